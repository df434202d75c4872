//! Finding the lines above an edge list's edges, and what a header says of the columns.

use super::fields::Field;
use super::numbers::{is_number, looks_like_id};
use crate::formats::Separator;

pub(super) type Row<'a> = Vec<Field<'a>>;

/// A title and a header take at most this many lines.
const MOST_LINES: usize = 20;

const SOURCES: [&str; 10] =
    ["source", "src", "from", "origin", "start", "sender", "follower", "parent", "citing", "caller"];
const TARGETS: [&str; 15] = [
    "target",
    "dst",
    "to",
    "dest",
    "destination",
    "tgt",
    "end",
    "sink",
    "receiver",
    "recipient",
    "followee",
    "followed",
    "child",
    "cited",
    "callee",
];
const WEIGHTS: [&str; 13] =
    ["weight", "w", "wt", "cost", "distance", "dist", "length", "capacity", "value", "val", "score", "rating", "count"];
/// Numbers, but neither ends nor weights.
const ROW_NUMBERS: [&str; 7] = ["", "index", "row", "no", "nr", "edge", "unnamed0"];
const OTHER_NUMBERS: [&str; 9] = ["time", "timestamp", "ts", "date", "year", "key", "type", "label", "zip"];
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

/// A title without letter case, punctuation, a unit in brackets, and words such as `id`: `FromNodeId` gives `from`.
fn keyword(title: &[u8]) -> String {
    let letters = title
        .iter()
        .take_while(|byte| !b"([".contains(byte))
        .filter(|byte| byte.is_ascii_alphanumeric() || !byte.is_ascii());
    let word: String = letters.map(|&byte| char::from(byte.to_ascii_lowercase())).collect();
    ["node", "vertex", "point", "name", "id"].into_iter().fold(word, |word, filler| word.replace(filler, ""))
}

fn is_one_of(title: &[u8], words: &[&str]) -> bool {
    let keyword = keyword(title);
    let unqualified = keyword.strip_prefix("edge").filter(|rest| !rest.is_empty()).unwrap_or(&keyword);
    words
        .iter()
        .any(|word| unqualified.strip_prefix(word).is_some_and(|rest| rest.is_empty() || rest == "s" && word.len() > 3))
}

/// The column of the earliest of `words`.
fn column_of(header: &Row, words: &[&str]) -> Option<usize> {
    words.iter().find_map(|&word| header.iter().position(|title| is_one_of(title, &[word])))
}

pub(super) fn column_named(header: &Row, name: &str) -> Option<usize> {
    header.iter().position(|title| String::from_utf8_lossy(title).to_lowercase() == name)
}

/// The columns of the source and the target: as named, or else the first two that are nothing else.
pub(super) fn ends(header: &Row) -> [usize; 2] {
    let named = |strong: &[&str], weak: &str| column_of(header, strong).or_else(|| column_of(header, &[weak]));
    let (source, target) = (named(&SOURCES, "u"), named(&TARGETS, "v"));
    let is_free = |&column: &usize| {
        let is_row_number =
            column == 0 && header.len() > 2 && is_one_of(&header[0], &ROW_NUMBERS) && !names_a_point(&header[0]);
        let is_untitled = header.get(column).is_some_and(|title| title.is_empty());
        ![source, target].contains(&Some(column))
            && !is_row_number
            && !is_untitled
            && header.get(column).is_none_or(|title| header.len() == 2 || !is_one_of(title, &["weight"]))
    };
    let mut free = (0..).filter(is_free);
    [source, target].map(|column| column.or_else(|| free.next()).unwrap_or_default())
}

/// Whether the title has only filler words, as `node` and `name` do.
fn names_a_point(title: &[u8]) -> bool {
    keyword(title).is_empty() && title.len() > 2
}

/// The columns that may be the weights, given the `rows` below the header.
pub(super) fn weights(header: &Row, ends: [usize; 2], rows: &[Row]) -> Vec<usize> {
    let others = || (0..header.len()).filter(|column| !ends.contains(column));
    let named = |words: &[&str]| Vec::from_iter(others().filter(|&column| is_one_of(&header[column], words)));
    let has_numbers = |column: usize| {
        let (numbers, filled) = rows
            .iter()
            .filter_map(|row| row.get(column))
            .filter(|field| !field.is_empty())
            .fold((0, 0), |(numbers, filled), field| (numbers + usize::from(is_number(field)), filled + 1));
        2 * numbers > filled
    };
    let is_unknown = |column: usize| {
        !is_one_of(&header[column], &ROW_NUMBERS)
            && !is_one_of(&header[column], &OTHER_NUMBERS)
            && !header[column].to_ascii_lowercase().ends_with(b"id")
    };
    let unknown = others().filter(|&column| is_unknown(column) && has_numbers(column)).collect();
    [named(&WEIGHTS[..1]), named(&WEIGHTS), unknown].into_iter().find(|columns| !columns.is_empty()).unwrap_or_default()
}

/// Whether a field of this row also stands in another, as the name of a point would.
fn recurs(rows: &[Row], position: usize, column: usize) -> bool {
    rows.iter().any(|row| *row != rows[position] && row.contains(&rows[position][column]))
}

/// The row that has all these `names`, or without any, that names a source and a target.
pub(super) fn naming_the_ends(rows: &[Row], separator: Separator, names: &[&str]) -> Option<usize> {
    (0..rows.len().min(MOST_LINES)).find(|&position| {
        let row = &rows[position];
        if !names.is_empty() {
            return names.iter().all(|name| column_named(row, name).is_some());
        }
        let Some((source, target)) = column_of(row, &SOURCES).zip(column_of(row, &TARGETS)) else { return false };
        // A sentence has `from` and `to` too.
        let fits_next = rows.get(position + 1).is_none_or(|next| {
            next.len() > source.max(target) && (separator != Separator::Blanks || next.len() >= row.len())
        });
        fits_next
            && !row.iter().any(|title| is_number(title))
            && !recurs(rows, position, source)
            && !recurs(rows, position, target)
    })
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
