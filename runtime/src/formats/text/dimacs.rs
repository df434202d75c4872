//! The DIMACS shortest-path format: `c` comments, one `p sp POINTS EDGES` line, and `a SOURCE TARGET WEIGHT` lines.

use super::fields::Line;
use super::lines::{SAMPLE, Text};
use super::notes::Notes;
use super::numbering::{Ends, Numbering};
use super::numbers::{id, is_number};
use super::table::Table;
use super::{check_edge_count, dialect};
use crate::formats::fault::{Outcome, shown};
use crate::formats::reading::{Found, Listing, Reading};

fn is_comment(line: &Line) -> bool {
    matches!(line.text(), [b'c' | b'C', ..] | [b'"', b'c' | b'C', ..])
}

/// An edge list may have points called `a`, `c` and `p`, so the whole line must fit.
pub(super) fn recognises(text: Text) -> bool {
    let Some(first) = text.lines().data().find(|line| !is_comment(line)) else { return false };
    match &dialect::split_on_its_own(&first).filled_fields()[..] {
        [tag, kind, points, edges] if tag.eq_ignore_ascii_case(b"p") => {
            !is_number(kind) && id(points).and(id(edges)).is_some()
        }
        [tag, source, target, weight] if tag.eq_ignore_ascii_case(b"a") => {
            id(source).and(id(target)).is_some() && is_number(weight)
        }
        [tag, kind, ..] => tag.eq_ignore_ascii_case(b"p") && kind.eq_ignore_ascii_case(b"sp"),
        _ => false,
    }
}

/// Whether an edge follows.
pub(super) fn take_tag(line: &mut Line) -> Outcome<bool> {
    if is_comment(line) {
        return Ok(false);
    }
    let tag = line.field("`a`")?;
    let unexpected =
        || line.fault(format!("expected `a SOURCE TARGET WEIGHT` or a `c` comment, but found `{}`", shown(&tag)));
    tag.eq_ignore_ascii_case(b"a").then_some(true).ok_or_else(unexpected)
}

pub(in crate::formats) fn read<'a>(text: Text<'a>, reading: Reading) -> Outcome<Found> {
    let mut body = text.lines();
    let problem = std::iter::from_fn(|| body.next_data()).find(|line| !is_comment(line));
    let mut problem = dialect::split_on_its_own(
        &problem.ok_or_else(|| text.fault_at_end("the file ends before its `p sp POINTS EDGES` line"))?,
    );
    let mut is_next = |word: &[u8]| problem.next().is_some_and(|field| field.eq_ignore_ascii_case(word));
    if !(is_next(b"p") && is_next(b"sp")) {
        return Err(problem.fault("expected `p sp POINTS EDGES` before anything but comments"));
    }
    let (points, edges) = (problem.number("the number of points")?, problem.number("the number of edges")?);
    problem.end()?;
    let notes = Notes::of(text.lines().data().take_while(is_comment), reading)?;
    let listing = if notes.is_undirected { Listing::Twice } else { Listing::Directed };
    let point_count = reading.begin(points, edges, listing).map_err(|fault| fault.at(problem.offset))?;

    let untagged = |line: Line<'a>| {
        Some(Line::new(line.offset, &line.text()[line.text().iter().position(u8::is_ascii_digit)?..], body.syntax))
    };
    let sample: Vec<_> = body.data().filter(|line| !is_comment(line)).take(SAMPLE).filter_map(untagged).collect();
    let table = Table { is_tagged: true, ..Table::fixed(&sample, true, 3, reading.options) };
    check_edge_count(&problem, edges, Ends::among(&Numbering::run(1, points)).read(&table, body, reading)?)?;
    Ok(Found { listing, labels: Some(notes.labels(point_count)?.into()), is_weighted: true })
}
