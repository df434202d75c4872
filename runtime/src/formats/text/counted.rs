//! Falcon's own edge list: a `POINTS EDGES` line, and then `SOURCE TARGET WEIGHT` with ids from 0.

use super::fields::Line;
use super::lines::Text;
use super::numbering::{Ends, Numbering};
use super::numbers::id;
use super::table::Table;
use super::{check_edge_count, dialect};
use crate::formats::fault::Outcome;
use crate::formats::reading::{Found, Listing, Reading};
use crate::graph::Labels;

/// The line's fields, if all are whole numbers.
fn whole_numbers(line: &Line) -> Option<Vec<u64>> {
    dialect::split_on_its_own(line).filled_fields().iter().map(|field| id(field)).collect()
}

/// The first line is shorter than an edge. Without weights it is not, and then only its counts tell.
pub(super) fn recognises(text: Text, is_named_edge_list: bool) -> Outcome<bool> {
    let sample = text.lines().sample();
    let Some(&[points, edges]) = sample.first().and_then(whole_numbers).as_deref() else { return Ok(false) };
    let second = sample.get(1).map(|line| dialect::split_on_its_own(line).filled_fields());
    if second.is_some_and(|fields| fields.len() > 2 && super::numbers::is_number(&fields[2])) {
        return Ok(true);
    }
    let is_in_range = |line| whole_numbers(line).is_some_and(|ids| ids.len() == 2 && ids.iter().all(|&id| id < points));
    let has_count = || text.lines().data().take((edges as usize).saturating_add(2)).count() as u64 - 1 == edges;
    if is_named_edge_list || !sample[1..].iter().all(is_in_range) || !has_count() {
        return Ok(false);
    }
    Err(sample[0].fault(format!(
        "`{points} {edges}` may be an edge, or count the points and edges; set FALCON_FORMAT to edges for the first, or falcon for the second"
    )))
}

pub(in crate::formats) fn read(text: Text, reading: Reading) -> Outcome<Found> {
    let mut body = text.lines();
    let header = body.next_data().ok_or_else(|| text.fault_at_end("the file ends before its `POINTS EDGES` line"))?;
    let mut header = dialect::split_on_its_own(&header);
    let (points, edges) = (header.number("the number of points")?, header.number("the number of edges")?);
    header.end()?;
    reading.begin(points, edges, Listing::Directed).map_err(|fault| fault.at(header.offset))?;
    let table = Table::like_first(&body.sample(), reading.options);
    check_edge_count(&header, edges, Ends::among(&Numbering::run(0, points)).read(&table, body, reading)?)?;
    Ok(Found { listing: Listing::Directed, labels: Some(Labels::From(0).into()), is_weighted: table.usual_fields > 2 })
}
