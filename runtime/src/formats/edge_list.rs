//! Lines of `SRC DST [WEIGHT]`, bare or under a `POINTS EDGES` line.

use super::text::{Fault, Line, Lines, Text};
use super::{Edges, Weight, check_edge_count, declared_ends, declared_points};
use crate::graph::{Arc, Labels, MAX_POINTS};
use crate::ranks::{self, GRAPH};
use rayon::prelude::*;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

struct LabelledEdge<W> {
    ends: [u64; 2],
    weight: W,
}

pub(super) fn read<W: Weight>(text: &Text) -> Result<Edges<W>, Fault> {
    let mut rest = text.lines();
    let first = rest.next_data();
    let [first_width, second_width] = [first.clone(), rest.clone().next_data()].map(|line| line.map(Iterator::count));
    match (first, first_width, second_width) {
        (Some(header), Some(2), Some(3)) => read_declared(header, rest),
        _ => read_bare(text, first_width.unwrap_or(2)),
    }
}

fn read_declared<W: Weight>(mut header: Line, lines: Lines) -> Result<Edges<W>, Fault> {
    let point_count = declared_points(&mut header)?;
    let edge_count = header.number("the number of edges")?;
    let (lists, found) = lines.parse(|line, arcs| {
        let (source, target) = declared_ends(line, 0, point_count)?;
        arcs.push(Arc { source, target, payload: line.weight()? });
        line.end()
    })?;
    check_edge_count(&header, edge_count, found)?;
    Ok(Edges { point_count, lists, directed: true, labels: Labels::From(0) })
}

/// Every line must have the `width` of the first, so that a damaged one is not taken for an edge.
fn read_bare<W: Weight>(text: &Text, width: usize) -> Result<Edges<W>, Fault> {
    let (lists, edge_count) = text.lines().parse(|line, edges| {
        let ends = [line.number("a source point")?, line.number("a target point")?];
        let weight = if width > 2 { line.weight()? } else { W::ONE };
        let found = width.min(3) + line.by_ref().count();
        if found != width {
            return Err(line.fault(format!("this line has {found} fields, but the first edge has {width}")));
        }
        edges.push(LabelledEdge { ends, weight });
        Ok(())
    })?;

    let ids = Ids::occurring_in(&lists, edge_count);
    if ids.sorted.len() > MAX_POINTS {
        return Err(text.fault_at_end(&format!("there are too many points: the limit is {MAX_POINTS}")));
    }
    let renumber = |edge: LabelledEdge<W>| {
        let [source, target] = edge.ends.map(|id| ids.index(id));
        Arc { source, target, payload: edge.weight }
    };
    let lists = lists.into_par_iter().map(|edges| edges.into_iter().map(renumber).collect()).collect();
    let point_count = ids.sorted.len();
    let labels = match ids.sorted[..] {
        [first, .., last] if last - first == point_count as u64 - 1 => Labels::From(first),
        _ => Labels::Numbers(ids.sorted),
    };
    Ok(Edges { point_count, lists, directed: true, labels })
}

/// The ids that a file uses, which become the points in rising order.
struct Ids {
    sorted: Vec<u64>,
    /// Each id's point, unless the ids are too far apart for a table.
    table: Vec<AtomicU32>,
}

impl Ids {
    /// `lists` are this rank's part of the file's edges.
    fn occurring_in<W: Sync>(lists: &[Vec<LabelledEdge<W>>], edge_count: usize) -> Self {
        let all = || lists.par_iter().flat_map_iter(|edges| edges.iter().flat_map(|edge| edge.ends));
        match ranks::all_gather(GRAPH, all().max().unwrap_or_default()).into_iter().max() {
            Some(largest) if largest / 4 < (edge_count / ranks::count()) as u64 => {
                let table: Vec<AtomicU32> = (0..=largest).map(|_| AtomicU32::new(0)).collect();
                let unseen = all().map(|id| &table[id as usize]).filter(|seen| seen.load(Relaxed) == 0);
                unseen.for_each(|seen| seen.store(1, Relaxed));
                let sorted = of_all_ranks((0..=largest).filter(|&id| table[id as usize].load(Relaxed) != 0).collect());
                sorted.iter().enumerate().for_each(|(index, &id)| table[id as usize].store(index as u32, Relaxed));
                Self { sorted, table }
            }
            _ => {
                let mut sorted: Vec<u64> = all().collect();
                sorted.par_sort_unstable();
                sorted.dedup();
                sorted.shrink_to_fit();
                Self { sorted: of_all_ranks(sorted), table: Vec::new() }
            }
        }
    }

    #[inline]
    fn index(&self, id: u64) -> u32 {
        match self.table.get(id as usize) {
            Some(index) => index.load(Relaxed),
            None => self.sorted.partition_point(|&other| other < id) as u32,
        }
    }
}

/// Unites the ranks' sorted ids.
fn of_all_ranks(own: Vec<u64>) -> Vec<u64> {
    let united = ranks::each_list(GRAPH, own).reduce(|mut all, more| {
        all.extend(more);
        all.sort();
        all.dedup();
        all
    });
    united.unwrap_or_default()
}
