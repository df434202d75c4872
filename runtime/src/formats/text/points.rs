//! Points with coordinates: Triangle's `.node` file, the first part of its `.poly` file, or one point on each line.

use super::lines::Lines;
use super::{Text, decoded, numbers};
use crate::formats::fault::{Fault, Outcome, shown, warn};
use crate::formats::{Bytes, Compression, Options, ReadError, compression, extension, shown_path};
use crate::graph::MAX_POINTS;
use std::path::Path;

/// Each point's coordinates, and the first point's number.
type Points = (Vec<[f64; 3]>, u64);

/// Where a line starts, and its fields.
type Row<'a> = (usize, Vec<&'a [u8]>);

/// `dimensions` is how many coordinates a point must have.
pub fn read_points(path: &Path, dimensions: i32) -> Result<Points, ReadError> {
    let (name, options) = (shown_path(path), Options::from_settings()?);
    let unpacked = Bytes::open(path).and_then(|bytes| compression::unpacked(bytes, &options)?.whole());
    let bytes = unpacked.and_then(|bytes| decoded(bytes, &options)).map_err(|cause| format!("{name}: {cause}"))?;
    let Ok(dimensions @ 1..=3) = usize::try_from(dimensions) else {
        return Err(format!("{name}: points have 1 to 3 coordinates, but the program asks for {dimensions}").into());
    };
    let mut lines = Text::of(&bytes).lines();
    let mut rows = std::iter::from_fn(|| next_row(&mut lines)).peekable();
    let kind = extension(&Compression::of_name(path).1);
    let is_header = |row: &Row| row.1.len() > dimensions && row.1.iter().all(|field| numbers::whole(field).is_some());
    let points = match rows.next_if(|first| kind == "node" || kind == "poly" || is_header(first) && first.1.len() == 4)
    {
        Some(header) => numbered(header, rows, dimensions, kind == "poly", path),
        None if kind == "node" => Err(Fault::new("the file is empty")),
        None => {
            let is_names =
                |row: &Row| row.1.iter().all(|field| field[0].is_ascii_alphabetic() && !numbers::is_number(field));
            rows.next_if(is_names);
            rows.map(|row| coordinates(&row, 0, dimensions, 0)).collect::<Outcome<_>>().map(|points| (points, 0))
        }
    };
    points.map_err(|fault| fault.in_file(&name, &bytes))
}

/// The next line that has fields.
#[inline(never)]
fn next_row<'a>(lines: &mut Lines<'a>) -> Option<Row<'a>> {
    loop {
        let line = lines.next_raw()?;
        let fields = fields(line.text());
        if !fields.is_empty() {
            return Some((line.offset, fields));
        }
    }
}

/// Commas separate fields only where nothing else does, so a decimal comma is an error and not two numbers.
fn fields(line: &[u8]) -> Vec<&[u8]> {
    let data = line.split(|&byte| byte == b'#').next().unwrap_or_default().trim_ascii();
    let parts = data.split(|byte| byte.is_ascii_whitespace() || *byte == b';');
    let parts: Vec<&[u8]> =
        parts.map(|part| part.strip_suffix(b",").unwrap_or(part)).filter(|part| !part.is_empty()).collect();
    if parts.len() == 1 { parts[0].split(|&byte| byte == b',').collect() } else { parts }
}

/// The row has `before` other fields first, and `after` last.
fn coordinates((offset, fields): &Row, before: usize, dimensions: usize, after: usize) -> Outcome<[f64; 3]> {
    let expected = before + dimensions + after;
    if fields.len() != expected {
        return Err(Fault::new(format!("expected {expected} numbers, found {}", fields.len())).at(*offset));
    }
    let mut point = [0.0; 3];
    for (coordinate, field) in point.iter_mut().zip(&fields[before..before + dimensions]) {
        let number =
            str::from_utf8(field).ok().and_then(|text| text.parse().ok()).filter(|number: &f64| number.is_finite());
        *coordinate =
            number.ok_or_else(|| Fault::new(format!("`{}` is not a finite number", shown(field))).at(*offset))?;
    }
    Ok(point)
}

fn numbered<'a>(
    (offset, header): Row,
    mut rows: impl Iterator<Item = Row<'a>>,
    dimensions: usize,
    goes_on: bool,
    path: &Path,
) -> Outcome<Points> {
    let figures: Option<Vec<usize>> = header.iter().map(|field| usize::try_from(numbers::whole(field)?).ok()).collect();
    let fits = |figures: &Vec<usize>| figures.len() <= 4 && figures.iter().all(|&figure| figure <= MAX_POINTS);
    let usage = "expected the numbers of points, dimensions, attributes and boundary markers";
    let figures = figures.filter(fits).ok_or_else(|| Fault::new(usage).at(offset))?;
    let [count, found, attributes, markers] =
        [(0, 0), (1, dimensions), (2, 0), (3, 0)].map(|(at, default)| figures.get(at).copied().unwrap_or(default));
    if found != dimensions {
        return Err(
            Fault::new(format!("the points have {found} coordinates, but the program reads {dimensions}")).at(offset)
        );
    } else if attributes > 0 {
        warn(path, "the points' attributes are not read");
    }
    let (mut points, mut first) = (Vec::new(), 0);
    while points.len() < count {
        let row = rows
            .next()
            .ok_or_else(|| Fault::new(format!("the file ends after {} of its {count} points", points.len())))?;
        let number = numbers::whole(row.1[0]);
        first = if points.is_empty() { number.filter(|&number| number <= 1).unwrap_or(1) } else { first };
        let expected = first + points.len() as u64;
        if number != Some(expected) {
            return Err(Fault::new(format!("expected point {expected}, found `{}`", shown(row.1[0]))).at(row.0));
        }
        // Triangle lets a line leave out what follows the coordinates.
        points.push(coordinates(
            &row,
            1,
            dimensions,
            row.1.len().saturating_sub(1 + dimensions).min(attributes + markers),
        )?);
    }
    match rows.next().filter(|_| !goes_on) {
        Some((offset, _)) => Err(Fault::new(format!("the first line announces only {count} points")).at(offset)),
        None => Ok((points, first)),
    }
}
