//! DIMACS's formats: `c` comments, one `p PROBLEM POINTS EDGES` line, and a line for each edge. For shortest paths and flows
//! that is `a SOURCE TARGET WEIGHT`, and for undirected graphs `e SOURCE TARGET`. An `n` line says something of a point.

use super::fields::Line;
use super::lines::{Lines, SAMPLE, Text};
use super::notes::Notes;
use super::numbering::{Ends, Numbering};
use super::numbers::{id, is_number};
use super::table::Table;
use super::{check_edge_count, dialect};
use crate::formats::columns::{Cell, Records, Tables};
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
pub(super) fn take_tag(line: &mut Line, tag: u8) -> Outcome<bool> {
    if is_comment(line) {
        return Ok(false);
    }
    let found = line.field("a letter")?;
    let form = if tag == b'a' { "a SOURCE TARGET WEIGHT" } else { "e SOURCE TARGET" };
    match *found.to_ascii_lowercase() {
        [letter] if letter == tag || letter == b'n' => Ok(letter == tag),
        _ => Err(line.fault(format!("expected `{form}` or a `c` comment, but found `{}`", shown(&found)))),
    }
}

/// The `p` line after its problem, the letter of the edges, and the lines below.
fn problem(text: Text<'_>) -> Outcome<(Line<'_>, u8, Lines<'_>)> {
    let mut body = text.lines();
    let line = std::iter::from_fn(|| body.next_data()).find(|line| !is_comment(line));
    let mut line = dialect::split_on_its_own(
        &line.ok_or_else(|| text.fault_at_end("the file ends before its `p sp POINTS EDGES` line"))?,
    );
    let [tag, problem] = [(); 2].map(|()| line.next().unwrap_or_default().to_ascii_lowercase());
    match (&tag[..], &problem[..]) {
        (b"p", b"sp" | b"max") => Ok((line, b'a', body)),
        (b"p", b"edge" | b"edges" | b"col") => Ok((line, b'e', body)),
        (b"p", other) => {
            Err(line.fault(format!("cannot read DIMACS's problem `{}`, only sp, max, edge and col", shown(other))))
        }
        _ => Err(line.fault("expected `p sp POINTS EDGES` before anything but comments")),
    }
}

pub(in crate::formats) fn read<'a>(text: Text<'a>, reading: Reading) -> Outcome<Found> {
    let (mut problem, tag, body) = problem(text)?;
    let (points, edges) = (problem.number("the number of points")?, problem.number("the number of edges")?);
    problem.end()?;
    let notes = Notes::of(text.lines().data().take_while(is_comment), reading)?;
    let listing = if tag == b'e' { Listing::OnceOrTwice } else { notes.listing() };
    let point_count = reading.begin(points, edges, listing).map_err(|fault| fault.at(problem.offset))?;

    let untagged = |line: Line<'a>| {
        Some(Line::new(line.offset, &line.text()[line.text().iter().position(u8::is_ascii_digit)?..], body.syntax))
    };
    let is_edge = |line: &Line| {
        line.text().iter().find(|&&byte| byte != b'"').is_some_and(|first| first.eq_ignore_ascii_case(&tag))
    };
    let sample: Vec<_> = body.data().filter(is_edge).take(SAMPLE).filter_map(untagged).collect();
    let table = if tag == b'e' {
        Table::like_first(&sample, reading.options)
    } else {
        Table::fixed(&sample, true, 3, reading.options)
    };
    let table = Table { tag: Some(tag), ..table };
    let found = Ends::among(&Numbering::run(1, points)).read(&table, body, reading)?;
    // Some collections of undirected graphs count each edge twice.
    if tag != b'e' || edges != 2 * found as u64 {
        check_edge_count(&problem, edges, found)?;
    }
    Ok(Found { listing, labels: Some(notes.labels(point_count)?.into()), is_weighted: table.usual_fields > 2 })
}

/// A flow's source and sink, as a column of the points.
struct Terminals([Option<u64>; 2]);

impl Records for Terminals {
    fn titles(&self) -> Vec<String> {
        vec!["terminal".to_owned()]
    }

    fn cell(&self, row: u64, _: usize) -> Cell<'_> {
        let role = self.0.iter().position(|&id| id == Some(row + 1));
        role.map_or(Cell::Empty, |role| Cell::of_text(["source", "sink"][role].as_bytes()))
    }
}

pub(in crate::formats) fn tables(text: Text) -> Outcome<Tables<'static>> {
    let lines = problem(text)?.2.data().filter(|line| !is_comment(line));
    let mut terminals = [None; 2];
    for line in lines.take_while(|line| matches!(line.text(), [b'n' | b'N', ..])) {
        if let [_, point, role] = &dialect::split_on_its_own(&line).filled_fields()[..]
            && let Some(role) = [b"s", b"t"].iter().position(|letter| role.eq_ignore_ascii_case(*letter))
            && terminals[role].replace(id(point).unwrap_or_default()).is_some()
        {
            return Err(line.fault("a flow has one source and one sink"));
        }
    }
    let points = (terminals != [None; 2]).then(|| Box::new(Terminals(terminals)) as Box<dyn Records>);
    Ok(Tables { points, ..Tables::default() })
}
