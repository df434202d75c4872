//! Finding the lines above an edge list's edges.

use super::fields::Field;
use super::numbers::{is_number, looks_like_id};
use crate::formats::Separator;
use crate::formats::columns::position_of_title;
use crate::formats::titles::{SOURCES, TARGETS, are_usual_ends, column_of, is_one_of};

pub(super) type Row<'a> = Vec<Field<'a>>;

/// A title and a header take at most this many lines.
const MOST_LINES: usize = 20;

/// A line of two of these, which occur nowhere below, is a header.
const KINDS: [&str; 22] = [
    "",
    "film",
    "movie",
    "title",
    "actor",
    "user",
    "item",
    "product",
    "customer",
    "person",
    "friend",
    "author",
    "paper",
    "page",
    "link",
    "city",
    "airport",
    "station",
    "gene",
    "protein",
    "character",
    "account",
];

pub(super) fn column_named(header: &Row, name: &str) -> Option<usize> {
    header.iter().position(|title| String::from_utf8_lossy(title).to_lowercase() == name)
}

/// The first row that has all these titles. None without any.
pub(super) fn with_titles(rows: &[Row], titles: &[&str]) -> Option<usize> {
    let has_all = |row: &Row| !titles.is_empty() && titles.iter().all(|title| position_of_title(row, title).is_some());
    rows.iter().take(MOST_LINES).position(has_all)
}

/// Whether it has as many fields as an edge, and numbers in the same ones.
pub(super) fn is_like(row: &Row, edge: &Row) -> bool {
    let form = |field: &Field| (field.is_empty(), is_number(field));
    row.iter().map(form).eq(edge.iter().map(form))
}

/// Whether a field of this row also stands in another, as the name of a point would.
fn recurs(rows: &[Row], position: usize, column: usize) -> bool {
    rows.iter().any(|row| *row != rows[position] && row.contains(&rows[position][column]))
}

fn named_ends(row: &Row) -> Option<[usize; 2]> {
    Some([column_of(row, &SOURCES)?, column_of(row, &TARGETS)?])
}

/// Whether the row is a header as most files have it, whose words are no point's names.
pub(super) fn is_beyond_doubt(rows: &[Row], position: usize) -> bool {
    named_ends(&rows[position]).is_some_and(|[source, target]| {
        are_usual_ends(&rows[position][source], &rows[position][target])
            && !recurs(rows, position, source)
            && !recurs(rows, position, target)
    })
}

/// The row that has all these `names`, or without any, that names a source and a target.
pub(super) fn naming_the_ends(rows: &[Row], separator: Separator, names: &[&str]) -> Option<usize> {
    (0..rows.len().min(MOST_LINES)).find(|&position| {
        let row = &rows[position];
        if !names.is_empty() {
            return names.iter().all(|name| column_named(row, name).is_some());
        }
        let Some([source, target]) = named_ends(row) else { return false };
        // A sentence has `from` and `to` too.
        let fits_next = rows.get(position + 1).is_none_or(|next| {
            next.len() > source.max(target) && (separator != Separator::Blanks || next.len() >= row.len())
        });
        fits_next && !row.iter().any(|title| is_number(title) || title.starts_with(b"{"))
    })
}

/// Whether a row that names the ends, such as `start end`, is more likely an edge between points of those names.
pub(super) fn is_rather_an_edge(rows: &[Row], position: usize, separator: Separator) -> bool {
    let (row, edge) = (&rows[position], rows.get(position + 1).unwrap_or(&rows[position]));
    let Some(ends @ [source, target]) = named_ends(row) else { return false };
    let edges_above = Vec::from_iter((0..position).filter(|&above| is_like(&rows[above], edge)));
    let is_usual = are_usual_ends(&row[source], &row[target]);
    if edges_above.iter().any(|&above| ends.into_iter().any(|end| recurs(rows, above, end))) {
        return true;
    } else if !is_like(row, edge) || !edges_above.is_empty() {
        return is_like(row, edge) && !is_usual;
    }
    let recurring = ends.into_iter().filter(|&end| recurs(rows, position, end)).count();
    !is_usual && recurring > usize::from(separator != Separator::Blanks)
}

/// Whether it is what pandas calls columns without names: 0, 1 and so on.
pub(super) fn counts_columns(titles: &[Field]) -> bool {
    titles.len() > 1 && (0u64..).zip(titles).all(|(number, title)| **title == *number.to_string().as_bytes())
}

/// The titles and the header that stand above the edges.
pub(super) struct Preamble {
    pub lines: usize,
    /// Whether the last of them names the columns.
    pub has_header: bool,
}

/// The preamble of a file whose `ends` columns hold numbers. None if they do not.
pub(super) fn above_numbers(rows: &[Row], ends: [usize; 2]) -> Option<Preamble> {
    let numbered_ends =
        |row: &Row| ends.iter().filter(|&&end| row.get(end).is_some_and(|field| looks_like_id(field))).count();
    let first = rows.iter().take(MOST_LINES).position(|row| numbered_ends(row) == 2)?;
    let (above, edges) = rows.split_at(first);
    let is_alike = |row: &&Row| row.len() == edges[0].len();
    let is_damaged_edge =
        |row: &Row| is_alike(&row) && numbered_ends(row) > 0 || row.iter().all(|field| is_number(field));
    let lines = above.iter().position(is_damaged_edge).unwrap_or(first);
    let alike = above[..lines].iter().filter(is_alike).count();
    let are_numbers = 4 * edges.iter().filter(|row| numbered_ends(row) == 2).count() > 3 * edges.len();
    let has_header = above[..lines].last().is_some_and(|row| row.len() == edges[0].len());
    (are_numbers && (alike <= 1 || 2 * alike <= edges.len())).then_some(Preamble { lines, has_header })
}

/// The preamble of a file whose points have names. A first row that this does not take for a header may still be one.
pub(super) fn above_names(rows: &[Row], separator: Separator) -> Preamble {
    let is_title = |row: &&Row| separator != Separator::Blanks && row.len() == 1 && !is_number(&row[0]);
    let titles = rows.iter().take(MOST_LINES).take_while(is_title).count();
    let Some((first, below)) = rows[titles..].split_first() else { return Preamble { lines: 0, has_header: false } };
    let is_above_column_of_numbers = |column: usize| {
        !below.is_empty()
            && first[column].iter().any(u8::is_ascii_alphabetic)
            && !is_number(&first[column])
            && below.iter().all(|row| row.get(column).is_some_and(|field| is_number(field)))
    };
    let is_kind = |column: usize| {
        let stem = first[column].strip_suffix(b"1").or(first[column].strip_suffix(b"2")).unwrap_or(&first[column]);
        stem.len() > 1 && is_one_of(stem, &KINDS) && !recurs(rows, titles, column)
    };
    let filled = Vec::from_iter((0..first.len()).filter(|&column| !first[column].is_empty()));
    let Some((ends, others)) = filled.split_at_checked(2) else { return Preamble { lines: titles, has_header: false } };
    let is_unique = ends.iter().all(|&column| !is_number(&first[column]) && !recurs(rows, titles, column));
    let is_above_numbers = below.len() > 1 && ends.iter().copied().any(is_above_column_of_numbers)
        || others.iter().copied().any(is_above_column_of_numbers);
    let names_kinds = !below.is_empty() && ends.iter().copied().all(is_kind) && !is_numbered_series(first, below);
    let has_header = is_unique && (is_above_numbers || names_kinds);
    Preamble { lines: titles + usize::from(has_header), has_header }
}

/// Whether the rows go on as `user1 user2` does with `user3 user4`.
fn is_numbered_series(first: &Row, below: &[Row]) -> bool {
    let stem = |name: &Field| Vec::from_iter(name.iter().copied().filter(|byte| !byte.is_ascii_digit()));
    below.iter().flatten().any(|name| first[..2].iter().any(|title| stem(title) == stem(name)))
}
