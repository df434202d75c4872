//! hMETIS: a line `HYPEREDGES POINTS [FORMAT]`, and then a line for each hyperedge with its pins, from 1.
//!
//! With the format 1 or 11, such a line starts with the hyperedge's weight. With 10 or 11, a line with each point's weight
//! follows them all.

use super::fields::Line;
use super::lines::Text;
use crate::formats::fault::{Fault, Outcome};
use crate::formats::{Options, check_room, extension};
use std::path::Path;

/// A hypergraph as a file lists it.
#[derive(Default)]
pub(in crate::formats) struct Incidences {
    /// Each is a hyperedge and one of its points.
    pub pins: Vec<[u32; 2]>,
    pub point_weights: Vec<u32>,
    pub hyperedge_weights: Vec<u32>,
}

pub(in crate::formats) fn is_named(path: &Path) -> bool {
    ["hgr", "hmetis"].contains(&&*extension(path))
}

pub(in crate::formats) fn looks_like_table(text: Text) -> bool {
    let widths = Vec::from_iter(text.lines().sample().into_iter().map(Iterator::count));
    widths.iter().all(|&width| width == widths[0])
}

fn weight(line: &mut Line, what: &str) -> Outcome<u32> {
    let number = line.number(what)?;
    i32::try_from(number)
        .map(i32::unsigned_abs)
        .map_err(|_| line.fault(format!("the weight {number} does not fit an `int`")))
}

pub(in crate::formats) fn read(text: Text, options: &Options) -> Outcome<Incidences> {
    let mut lines = text.lines();
    let mut next = |what: &str| {
        lines.next_data().ok_or_else(|| text.fault_at_end(&format!("the file ends before {what}; is it cut short?")))
    };
    let mut header = next("its line `HYPEREDGES POINTS`")?;
    let (hyperedges, points) = (header.number("the number of hyperedges")?, header.number("the number of points")?);
    let format = if header.clone().next().is_some() { header.number("the format")? } else { 0 };
    header.end()?;
    if ![0, 1, 10, 11].contains(&format) {
        return Err(header.fault("expected `HYPEREDGES POINTS`, and perhaps the format 1, 10 or 11"));
    }
    check_room(points.saturating_add(hyperedges), 0, 0, options)
        .map_err(|cause| Fault::new(cause).at(header.offset))?;

    let mut found = Incidences { point_weights: vec![1; points as usize], ..Incidences::default() };
    for hyperedge in 0..hyperedges as u32 {
        let mut line = next("its last hyperedge")?;
        found.hyperedge_weights.push(if format % 10 == 1 { weight(&mut line, "the hyperedge's weight")? } else { 1 });
        while line.clone().next().is_some() {
            let point = line.number("a point")?;
            if !(1..=points).contains(&point) {
                return Err(
                    line.fault(format!("point {point} is out of range: the header declares {points} points, from 1"))
                );
            }
            found.pins.push([hyperedge, point as u32 - 1]);
        }
    }
    for own in found.point_weights.iter_mut().filter(|_| format >= 10) {
        let mut line = next("the weight of its last point")?;
        *own = weight(&mut line, "a point's weight")?;
        line.end()?;
    }
    match next("") {
        Ok(line) => Err(line.fault(format!("the header declares {hyperedges} hyperedges, but more lines follow"))),
        Err(_) => Ok(found),
    }
}
