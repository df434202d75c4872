//! Loops over points whose cost is in their edges.
//!
//! A *hub* is a point with so many edges that one thread would hold up the others. Its neighbour loop is cut into
//! *pieces*, which threads share.

use super::loops::{Work, in_chunks_of};
use crate::graph::{Direction, Graph, Point, Points, Topology};
use crate::parallel::{self, Disjoint, Task};
use crate::{ops, stats};
use std::ops::Range;

/// Fewer edges than this are not worth sharing out.
const LEAST_HUB_EDGES: usize = 8192;

/// A hub has more than this part of one thread's edges, and is cut into this many pieces for each thread.
const PARTS_PER_THREAD: usize = 8;

/// Chunks have equal numbers of edges, not of points. `hubs` are left out.
fn in_even_chunks(graph: &Graph, direction: Direction, hubs: &[usize], body: &dyn Task<Points>) {
    let (offsets, own) = (graph.rows(direction).0, graph.point_owners().own());
    // The first point at or after a position, where each point and each edge is one step.
    let point_at = |position: usize| ops::first_where(own.clone(), |point| offsets[point] + point >= position);
    in_chunks_of(own.start + offsets[own.start]..own.end + offsets[own.end], Work::Light, |steps| {
        let (mut first, end) = (point_at(steps.start), point_at(steps.end));
        for &hub in hubs.iter().filter(|hub| (point_at(steps.start)..end).contains(hub)) {
            body.run(Points::new(std::mem::replace(&mut first, hub + 1)..hub));
        }
        body.run(Points::new(first..end));
    });
}

pub fn points_by_degree(at: &str, graph: &Graph, direction: Direction, body: impl Fn(Points) + Sync) {
    launch(at, graph, direction, &body, None);
}

/// The same, for a kernel whose neighbour loop can be cut into [`pieces`]. `hub` is the iteration that does so.
pub fn points_and_hubs(
    at: &str,
    graph: &Graph,
    direction: Direction,
    body: impl Fn(Points) + Sync,
    hub: impl Fn(Point),
) {
    launch(at, graph, direction, &body, Some(&hub));
}

/// Like `Fn(Point)`, for the same reason as [`Task`].
trait HubIteration {
    fn run(&self, hub: Point);
}

impl<F: Fn(Point)> HubIteration for F {
    fn run(&self, hub: Point) {
        self(hub);
    }
}

fn launch(at: &str, graph: &Graph, direction: Direction, body: &dyn Task<Points>, hub: Option<&dyn HubIteration>) {
    stats::measure(at, || {
        let hubs = hub.map_or_else(Vec::new, |iteration| {
            let hubs = hubs(graph, direction);
            hubs.iter().for_each(|&point| iteration.run(Point(point as u32)));
            hubs
        });
        in_even_chunks(graph, direction, &hubs, body);
        graph.point_owners().own().len()
    });
}

fn hubs(graph: &Graph, direction: Direction) -> Vec<usize> {
    let threads = parallel::thread_count();
    // Pieces must keep the edges to one neighbour together, so those must be adjacent.
    if threads == 1 || !graph.is_by_target() || matches!(direction, Direction::Both) && graph.is_directed() {
        return Vec::new();
    }
    let (offsets, own) = (graph.rows(direction).0, graph.point_owners().own());
    let edges = offsets[own.start]..offsets[own.end];
    let least = LEAST_HUB_EDGES.max(edges.len() / (threads * PARTS_PER_THREAD));
    // A row that long has one of these positions in it.
    let owners =
        edges.step_by(least).map(|position| ops::first_where(own.clone(), |point| offsets[point + 1] > position));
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
    let cuts = Cuts::new(graph, direction, hub, is_staged);
    stats::count_edges(cuts.bounds[cuts.piece_count()]);
    let mut results = Vec::<R>::with_capacity(cuts.piece_count());
    let slots = Disjoint::new(results.as_mut_ptr());
    // SAFETY: the index is below the capacity, and no other piece has it.
    cuts.run(&|(index, range)| unsafe { slots.element(index).write(piece(range)) });
    // SAFETY: each piece has written its result.
    unsafe { results.set_len(cuts.piece_count()) };
    results
}

/// Where a hub's row is cut. Piece `i` is `bounds[i]..bounds[i + 1]`.
struct Cuts {
    bounds: Vec<usize>,
    /// The pieces of each stage.
    stages: [Range<usize>; 3],
}

impl Cuts {
    fn new(graph: &Graph, direction: Direction, hub: Point, is_staged: bool) -> Self {
        let (offsets, targets) = graph.rows(direction);
        let row = &targets[offsets[hub.index()]..offsets[hub.index() + 1]];
        let loops = row.partition_point(|&other| other < hub)..row.partition_point(|&other| other <= hub);
        let stage_ends =
            if is_staged && !loops.is_empty() { [loops.start, loops.end, row.len()] } else { [0, 0, row.len()] };
        let (size, mut bounds) = (row.len().div_ceil(parallel::thread_count() * PARTS_PER_THREAD), vec![0]);
        let stages = stage_ends.map(|end| {
            let first = bounds.len() - 1;
            // A cut moves back to the first of the edges to one neighbour.
            let starts =
                (bounds[first]..end).step_by(size).map(|start| row.partition_point(|&other| other < row[start]));
            bounds.extend(starts.chain([end]));
            bounds.dedup();
            first..bounds.len() - 1
        });
        Self { bounds, stages }
    }

    #[inline]
    fn piece_count(&self) -> usize {
        self.stages[2].end
    }

    /// Gives `piece` the index and the range of each piece, exactly once.
    fn run(&self, piece: &dyn Task<(usize, Range<usize>)>) {
        for stage in &self.stages {
            parallel::for_each_index(stage.len(), &|offset: usize| {
                let index = stage.start + offset;
                piece.run((index, self.bounds[index]..self.bounds[index + 1]));
            });
        }
    }
}
