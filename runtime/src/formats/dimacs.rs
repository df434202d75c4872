//! The DIMACS shortest-path format: `c` comments, one `p sp POINTS EDGES` line, and `a SRC DST WEIGHT` lines.

use super::text::{Fault, Line, Text, shown};
use super::{Edges, Weight, check_edge_count, declared_ends, declared_points};
use crate::graph::{Arc, Labels};

fn is_comment(line: &Line) -> bool {
    line.text()[0].eq_ignore_ascii_case(&b'c')
}

pub(super) fn recognises(text: &Text) -> bool {
    let mut lines = text.lines();
    let first = std::iter::from_fn(|| lines.next_data()).find(|line| !is_comment(line));
    matches!(first.and_then(|mut line| line.next()), Some(b"p" | b"P" | b"a" | b"A"))
}

pub(super) fn read<W: Weight>(text: &Text) -> Result<Edges<W>, Fault> {
    let mut lines = text.lines();
    let problem = std::iter::from_fn(|| lines.next_data()).find(|line| !is_comment(line));
    let mut problem = problem.ok_or_else(|| text.fault_at_end("the file ends before its `p sp POINTS EDGES` line"))?;
    let mut is_next = |word: &[u8]| problem.next().is_some_and(|field| field.eq_ignore_ascii_case(word));
    if !(is_next(b"p") && is_next(b"sp")) {
        return Err(problem.fault("expected `p sp POINTS EDGES` before anything but comments"));
    }
    let point_count = declared_points(&mut problem)?;
    let edge_count = problem.number("the number of edges")?;
    problem.end()?;

    let (lists, found) = lines.parse(|line, arcs| {
        if is_comment(line) {
            return Ok(());
        }
        let kind = line.field("`a`")?;
        if !kind.eq_ignore_ascii_case(b"a") {
            return Err(
                line.fault(format!("expected `a SRC DST WEIGHT` or a `c` comment, but found `{}`", shown(kind)))
            );
        }
        let (source, target) = declared_ends(line, 1, point_count)?;
        arcs.push(Arc { source, target, payload: line.weight()? });
        line.end()
    })?;
    check_edge_count(&problem, edge_count, found)?;
    Ok(Edges { point_count, lists, directed: true, labels: Labels::From(1) })
}
