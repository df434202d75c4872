//! Matrix Market files: a banner, a size line, and one line for each entry.
//!
//! An entry is an edge from its row to its column. Unless the matrix is square, the columns are points of their own.

use super::fields::{Line, Syntax};
use super::lines::{Lines, Text};
use super::notes::Notes;
use super::numbering::{Ends, Numbering, negative};
use super::numbers::{Notation, whole};
use super::pieces::{Pieces, running_totals};
use super::table::Table;
use super::{check_edge_count, dialect};
use crate::formats::Separator;
use crate::formats::fault::{Fault, Outcome, shown, warn};
use crate::formats::reading::{Found, Listing, Reading};
use crate::ops::first_where;

#[derive(Clone, Copy, PartialEq)]
enum Symmetry {
    General,
    Symmetric,
    Skew,
}

struct Banner {
    /// Whether it lists all entries, column by column.
    is_array: bool,
    has_values: bool,
    symmetry: Symmetry,
}

/// The banner may stand anywhere among the leading comments: read as a comment, it would turn the size line
/// into an edge.
fn banner(text: Text<'_>) -> Option<Line<'_>> {
    text.opening_comments().find(|line| words(line).next().is_some_and(|word| word == "matrixmarket"))
}

fn words(banner: &Line) -> impl Iterator<Item = String> {
    let words = banner.text().split(|byte| byte.is_ascii_whitespace() || b"%,;\"".contains(byte));
    words.filter(|word| !word.is_empty()).map(|word| shown(word).to_lowercase())
}

/// Also where something stands above the banner, which is then an error.
pub(super) fn recognises(text: Text) -> bool {
    let is_banner =
        |line: Line| line.text().windows(14).take(80).any(|word| word.eq_ignore_ascii_case(b"%%MatrixMarket"));
    banner(text).is_some() || text.lines().with_comments().take(20).any(is_banner)
}

impl Banner {
    fn of(line: &Line) -> Outcome<Self> {
        let words: Vec<String> = words(line).collect();
        let words: Vec<&str> = words.iter().map(String::as_str).collect();
        let ["matrixmarket", "matrix", layout, values, symmetry] = words[..] else {
            return Err(line.fault("expected a banner such as `%%MatrixMarket matrix coordinate integer general`"));
        };
        let unsupported = |word, known| Err(line.fault(format!("cannot read `{word}` matrices, only {known}")));
        let is_array = match layout {
            "coordinate" | "array" => layout == "array",
            other => return unsupported(other, "coordinate and array ones"),
        };
        let has_values = match values {
            "pattern" if !is_array => false,
            "integer" | "real" | "double" | "unsigned-integer" => true,
            other => return unsupported(other, "integer and real ones, and patterns of coordinates"),
        };
        let symmetry = match symmetry {
            "general" => Symmetry::General,
            "symmetric" | "hermitian" => Symmetry::Symmetric,
            "skew-symmetric" | "skew" => Symmetry::Skew,
            other => return unsupported(other, "general, symmetric and skew-symmetric ones"),
        };
        Ok(Self { is_array, has_values, symmetry })
    }
}

/// A matrix of at most 2^31 rows and columns whose entries are all listed, or all those of its lower triangle.
struct Array {
    rows: usize,
    columns: usize,
    symmetry: Symmetry,
}

impl Array {
    fn first_row(&self, column: usize) -> usize {
        [0, column, column + 1][self.symmetry as usize]
    }

    fn entries_before(&self, column: usize) -> usize {
        column * self.rows
            - [0, column * column.saturating_sub(1) / 2, column * (column + 1) / 2][self.symmetry as usize]
    }

    fn read(&self, body: Lines, size: &Line, reading: Reading) -> Outcome<()> {
        let pieces = Pieces::of(body, "counting");
        let (starts, found) = running_totals(pieces.map_all(|_, piece| Ok(piece.data().count()))?);
        check_edge_count(size, self.entries_before(self.columns) as u64, found)?;
        let notation = Notation::of(body.sample().iter().map(Line::text), Separator::Blanks, reading.options.decimal);
        let first_target = if self.rows == self.columns { 0 } else { self.rows };
        Pieces::of(body, "reading").for_all(&|index, piece| {
            let mut batch = reading.batch();
            let mut column = first_where(0..self.columns, |column| self.entries_before(column + 1) > starts[index]);
            (starts[index]..).zip(piece.data()).try_for_each(|(entry, mut line)| {
                column += usize::from(self.entries_before(column + 1) <= entry);
                let (row, offset) = (self.first_row(column) + entry - self.entries_before(column), line.offset);
                let weight =
                    notation.weight(&line.field("a weight")?, reading.weights).map_err(|fault| fault.at(offset))?;
                batch.push(row as u32, (first_target + column) as u32, weight);
                if self.symmetry == Symmetry::Skew {
                    batch.push(column as u32, row as u32, negative(weight, reading).map_err(|fault| fault.at(offset))?);
                }
                line.end()
            })
        })
    }
}

/// The three numbers of a line that may give a matrix's size.
fn as_size(line: &Line) -> Option<[u64; 3]> {
    let numbers: Vec<u64> =
        dialect::split_on_its_own(line).filled_fields().iter().map(|it| whole(it)).collect::<Option<_>>()?;
    numbers.try_into().ok()
}

fn width(line: &Line) -> usize {
    dialect::split_on_its_own(line).filled_fields().len()
}

fn has_lines(lines: Lines, count: u64) -> bool {
    lines.data().take((count as usize).saturating_add(1)).count() as u64 == count
}

/// If the first line gives the size of a square matrix, and its entries follow: whether they have values.
pub(super) fn fits_without_banner(text: Text) -> Option<bool> {
    let mut body = text.lines();
    let [rows, _, entries] =
        as_size(&body.next_data()?).filter(|&[rows, columns, entries]| rows == columns && entries > 0)?;
    let is_inside =
        |line: &Line| line.clone().take(2).all(|field| whole(&field).is_some_and(|id| (1..=rows).contains(&id)));
    let sample = body.sample();
    (sample.iter().all(is_inside) && has_lines(body, entries)).then(|| width(&sample[0]) > 2)
}

/// What a file without a banner must be, if it starts with a size.
fn implied_banner(text: Text, reading: Reading) -> Outcome<Banner> {
    let mut body = text.lines();
    let size = body.next_data().and_then(|line| as_size(&line));
    let has_values = body.next_data().is_some_and(|entry| width(&entry) > 2);
    let is_size = |&[rows, columns, entries]: &[u64; 3]| {
        rows == columns || !has_values || has_lines(text.lines(), entries.saturating_add(1))
    };
    if !size.as_ref().is_some_and(is_size) {
        let cause =
            "expected a `%%MatrixMarket` banner before anything but comments; set FALCON_FORMAT=edges for an edge list";
        return Err(Fault::new(cause).at(0));
    }
    warn(
        reading.path,
        "there is no `%%MatrixMarket` banner, so the first line is read as the size of a general matrix; set FALCON_FORMAT=edges if it is an edge, or FALCON_UNDIRECTED=1 if the matrix is symmetric",
    );
    Ok(Banner { is_array: false, has_values, symmetry: Symmetry::General })
}

/// Some collections have the size in the last comment.
fn size_in_comment(text: Text<'_>) -> Option<Line<'_>> {
    let comment = text.opening_comments().last()?;
    let line = Line::new(comment.offset, &comment.text()[1..], Syntax::PLAIN);
    let entries = as_size(&line)?[2];
    let first = text.lines().next_data().and_then(|first| as_size(&first));
    first
        .is_none_or(|own| !has_lines(text.lines(), own[2].saturating_add(1)) && has_lines(text.lines(), entries))
        .then_some(line)
}

pub(in crate::formats) fn read(text: Text, reading: Reading) -> Outcome<Found> {
    let Banner { is_array, has_values, symmetry } =
        banner(text).map_or_else(|| implied_banner(text, reading), |line| Banner::of(&line))?;
    let mut body = text.lines();
    let noted = size_in_comment(text).filter(|_| !is_array);
    noted.iter().for_each(|_| warn(reading.path, "there is no size line, so the last comment is read as one"));
    let size =
        noted.or_else(|| body.next_data()).ok_or_else(|| text.fault_at_end("the file ends before its size line"))?;
    let mut size = dialect::split_on_its_own(&size);
    let (rows, columns) = (size.number("the number of rows")?, size.number("the number of columns")?);
    let entries = match is_array {
        true => rows.saturating_mul(columns) / if symmetry == Symmetry::General { 1 } else { 2 },
        false => size.number("the number of entries")?,
    };
    size.end()?;
    if rows != columns && symmetry != Symmetry::General {
        return Err(size.fault(format!("a symmetric matrix must be square, but this one is {rows} by {columns}")));
    }
    let notes = Notes::of(text.opening_comments(), reading)?;
    let listing = if symmetry == Symmetry::Symmetric { Listing::Once } else { notes.listing() };
    let points = if rows == columns { rows } else { rows.saturating_add(columns) };
    let point_count = reading.begin(points, entries, listing).map_err(|fault| fault.at(size.offset))?;

    if is_array {
        Array { rows: rows as usize, columns: columns as usize, symmetry }.read(body, &size, reading)?;
    } else {
        let table = Table::fixed(&body.sample(), has_values, 2 + usize::from(has_values), reading.options);
        let sides = Numbering::two_sides(rows, columns);
        let ends = Ends {
            numberings: [&sides[0], &sides[usize::from(rows != columns)]],
            list: None,
            is_skew: symmetry == Symmetry::Skew,
        };
        check_edge_count(&size, entries, ends.read(&table, body, reading)?)?;
    }
    Ok(Found { listing, labels: Some(notes.labels(point_count)?.into()), is_weighted: has_values })
}
