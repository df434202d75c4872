//! Loops over points whose cost is in their edges.

use super::loops::{Work, in_chunks_of};
use crate::graph::{Direction, Graph, Point, Points, Topology};
use crate::{ops, stats};
use rayon::prelude::*;
use std::ops::Range;

/// Fewer edges than this are not worth sharing out.
const LEAST_HUB_EDGES: usize = 8192;

/// A hub has more than this part of one thread's edges, and is cut into this many pieces for each thread.
const PARTS_PER_THREAD: usize = 8;

/// Chunks have equal numbers of edges, not of points. `hubs` are left out.
fn in_even_chunks(graph: &Graph, direction: Direction, hubs: &[usize], body: &(dyn Fn(Points) + Sync)) {
    let (offsets, own) = (graph.rows(direction).0, graph.point_owners().own());
    // The first point at or after a position, where each point and each edge is one step.
    let point_at = |position: usize| ops::first_where(own.clone(), |point| offsets[point] + point >= position);
    in_chunks_of(own.start + offsets[own.start]..own.end + offsets[own.end], Work::Light, |steps| {
        let (mut first, end) = (point_at(steps.start), point_at(steps.end));
        for &hub in hubs.iter().filter(|hub| (point_at(steps.start)..end).contains(hub)) {
            body(Points::new(std::mem::replace(&mut first, hub + 1)..hub));
        }
        body(Points::new(first..end));
    });
}

pub fn points_by_degree(at: &str, graph: &Graph, direction: Direction, body: impl Fn(Points) + Sync) {
    stats::measure(at, || {
        in_even_chunks(graph, direction, &[], &body);
        graph.point_owners().own().len()
    });
}

/// The same, for a kernel whose neighbour loop can be cut into [`pieces`]. `hub` is the iteration that does so.
pub fn points_and_hubs(
    at: &str,
    graph: &Graph,
    direction: Direction,
    body: impl Fn(Points) + Sync,
    hub: impl Fn(Point),
) {
    stats::measure(at, || {
        let hubs = hubs(graph, direction);
        hubs.iter().for_each(|&point| hub(Point(point as u32)));
        in_even_chunks(graph, direction, &hubs, &body);
        graph.point_owners().own().len()
    });
}

fn hubs(graph: &Graph, direction: Direction) -> Vec<usize> {
    let threads = rayon::current_num_threads();
    // Pieces must keep the edges to one neighbour together, so those must be adjacent.
    if threads == 1 || !graph.is_by_target() || matches!(direction, Direction::Both) && graph.is_directed() {
        return Vec::new();
    }
    let (offsets, own) = (graph.rows(direction).0, graph.point_owners().own());
    let edges = offsets[own.start]..offsets[own.end];
    let least = LEAST_HUB_EDGES.max(edges.len() / (threads * PARTS_PER_THREAD));
    // A row that long has one of these positions in it.
    let owners = edges.step_by(least).map(|position| offsets.partition_point(|&start| start <= position) - 1);
    let mut hubs: Vec<usize> = owners.filter(|&point| offsets[point + 1] - offsets[point] >= least).collect();
    hubs.dedup();
    hubs
}

/// Runs `piece` on ranges of a hub's neighbours, side by side, and returns the results in order. If it `is_staged`,
/// the hub's edges to itself run after the pieces before them, and before the rest.
pub fn pieces<R: Send>(
    graph: &Graph,
    direction: Direction,
    hub: Point,
    is_staged: bool,
    piece: impl Fn(Range<usize>) -> R + Sync,
) -> Vec<R> {
    let (offsets, targets) = graph.rows(direction);
    let row = &targets[offsets[hub.index()]..offsets[hub.index() + 1]];
    let own = row.partition_point(|&other| other < hub)..row.partition_point(|&other| other <= hub);
    let stages = if is_staged && !own.is_empty() {
        [0..own.start, own.clone(), own.end..row.len()]
    } else {
        [0..0, 0..0, 0..row.len()]
    };
    let size = row.len().div_ceil(rayon::current_num_threads() * PARTS_PER_THREAD);
    let run_stage = |stage: Range<usize>| -> Vec<R> {
        let starts = stage.clone().step_by(size).map(|start| row.partition_point(|&other| other < row[start]));
        let mut bounds: Vec<usize> = starts.chain([stage.end]).collect();
        bounds.dedup();
        bounds.par_windows(2).with_max_len(1).map(|bounds| piece(bounds[0]..bounds[1])).collect()
    };
    stages.into_iter().flat_map(run_stage).collect()
}
