//! Loops in which each point combines what its neighbours hold, run over *tiles* of the edges.
//!
//! A tile has the edges from one *segment* of sources to one *block* of receivers, in the order of the sources. So a block's
//! sums stay in the cache, the sources' values are read in order, and no branch depends on a degree. A point still meets its
//! neighbours in the order of its row. An edge takes four more bytes: its ends' positions in the segment and the block.

use super::prefetch::prefetch;
use crate::formats;
use crate::graph::{Direction, Graph, Point, Points, Topology};
use crate::parallel::{self, Task};
use crate::stats;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

const POSITION_BITS: u32 = u16::BITS;
const SEGMENT: usize = 1 << POSITION_BITS;

/// A smaller graph's values and branches are within the processor's memory anyway.
const LEAST_POINTS: usize = 1 << 15;

/// Tiles cost about as much as this many loops without them, so they are made only after those.
const PLAIN_LAUNCHES: usize = 2;

/// The sums of the smallest block fit the nearest cache. One is larger if it would otherwise use under one in so many of
/// the sources that it passes.
const SMALLEST_BLOCK_BITS: u32 = 13;
const SOURCES_PER_EDGE: usize = 4;

/// Each thread should get this many blocks, and none should have more than half a thread's edges.
const BLOCKS_PER_THREAD: usize = 4;

/// Edges are visited in groups of this size, and their sources are asked for so many groups ahead.
const GROUP: usize = 8;
const GROUPS_AHEAD: usize = 16;

struct Segment {
    edges: Vec<u32>,
    /// Where each block's tile starts, and where the last ends.
    starts: Vec<usize>,
}

struct Tiles {
    block_bits: u32,
    segments: Vec<Segment>,
}

/// What a graph keeps.
#[derive(Default)]
struct Kept {
    launches: AtomicUsize,
    tiles: OnceLock<Option<Tiles>>,
}

impl Segment {
    /// `offsets` are those of the segment's points, and the end of the last.
    fn count(offsets: &[usize], receivers: &[Point], block_bits: u32, blocks: usize) -> Vec<usize> {
        let mut starts = vec![0; blocks + 1];
        for receiver in &receivers[offsets[0]..offsets[offsets.len() - 1]] {
            starts[(receiver.index() >> block_bits) + 1] += 1;
        }
        (1..=blocks).for_each(|block| starts[block] += starts[block - 1]);
        starts
    }

    fn fill(offsets: &[usize], receivers: &[Point], block_bits: u32, starts: Vec<usize>) -> Self {
        let (mut edges, mut next) = (Vec::new(), starts.clone());
        // Zeroed memory would come in huge pages, which do nothing for what is read in order.
        edges.resize(offsets[offsets.len() - 1] - offsets[0], u32::MAX);
        for (source, row) in (0..).zip(offsets.windows(2)) {
            for receiver in &receivers[row[0]..row[1]] {
                let slot = &mut next[receiver.index() >> block_bits];
                edges[*slot] = source << POSITION_BITS | receiver.0 & ((1 << block_bits) - 1);
                *slot += 1;
            }
        }
        Self { edges, starts }
    }
}

/// Whether nearly all of a sample of the edges lead to a point with a similar index, so that a block passes few sources.
fn has_near_neighbours(graph: &Graph) -> bool {
    const SAMPLED: usize = 64;
    let edges =
        (0..SAMPLED).flat_map(|index| graph.edges_in(index * graph.edge_count() / SAMPLED..graph.edge_count()).next());
    edges.filter(|&(edge, source)| graph.target(edge).index().abs_diff(source.index()) > SEGMENT).count()
        <= SAMPLED / 16
}

impl Tiles {
    /// None if they would not pay, or not fit.
    fn of(graph: &Graph) -> Option<Self> {
        let (points, edges, threads) = (graph.point_count(), graph.edge_count(), parallel::thread_count());
        (graph.is_by_target() && edges >= points && formats::can_spare(edges * size_of::<u32>())).then_some(())?;
        let wanted =
            if has_near_neighbours(graph) { 0 } else { (points / SOURCES_PER_EDGE * points / edges).max(1).ilog2() };
        let most = (points / (BLOCKS_PER_THREAD * threads)).max(1).ilog2().min(POSITION_BITS);
        let block_bits = wanted.max(SMALLEST_BLOCK_BITS).min(most);
        let ((offsets, receivers), blocks) = (graph.rows(Direction::Out), points.div_ceil(1 << block_bits));
        // The starts of the tiles must stay small beside their edges.
        (blocks * points.div_ceil(SEGMENT) <= edges / 16).then_some(())?;

        let starts = parallel::map_runs(0..points, SEGMENT, |run| {
            Segment::count(&offsets[run.start..=run.end], receivers, block_bits, blocks)
        });
        let edges_of = |block: usize| starts.iter().map(|starts| starts[block + 1] - starts[block]).sum::<usize>();
        (0..blocks).all(|block| edges_of(block) <= edges / (2 * threads)).then_some(())?;
        let segments = parallel::map_runs(0..points, SEGMENT, |run| {
            Segment::fill(&offsets[run.start..=run.end], receivers, block_bits, starts[run.start / SEGMENT].clone())
        });
        Some(Self { block_bits, segments })
    }
}

/// The points of one block, and the tiles that lead to them.
pub struct Block<'a> {
    segments: &'a [Segment],
    index: usize,
    first: usize,
    length: usize,
}

impl Block<'_> {
    /// Each point with its sum. That starts as `nothing`, and `add` gets it with the point and each neighbour. `at_neighbour`
    /// is told early of some neighbours.
    #[inline(always)]
    pub fn sums<S: Copy>(
        &self,
        nothing: S,
        add: impl Fn(S, Point, Point) -> S,
        at_neighbour: impl Fn(usize),
    ) -> impl Iterator<Item = (Point, S)> {
        let mut sums = vec![nothing; self.length];
        for (segment, first_source) in self.segments.iter().zip((0..).step_by(SEGMENT)) {
            let source = |edge: u32| Point(first_source + (edge >> POSITION_BITS));
            let mut visit = |edge: u32| {
                let position = edge as u16 as usize;
                // SAFETY: `Segment::fill` has put the edge here because its receiver is at this position of this block.
                let sum = unsafe { sums.get_unchecked_mut(position) };
                *sum = add(*sum, Point((self.first + position) as u32), source(edge));
            };
            let tile = &segment.edges[segment.starts[self.index]..segment.starts[self.index + 1]];
            let (groups, rest) = tile.as_chunks::<GROUP>();
            for (index, group) in groups.iter().enumerate() {
                prefetch(groups, index + 4 * GROUPS_AHEAD);
                if let Some(later) = groups.get(index + GROUPS_AHEAD) {
                    [0, GROUP / 2].into_iter().for_each(|edge| at_neighbour(source(later[edge]).index()));
                }
                group.iter().copied().for_each(&mut visit);
            }
            rest.iter().copied().for_each(visit);
        }
        Points::new(self.first..self.first + self.length).zip(sums)
    }
}

/// False if it has done nothing, and the loop must run without tiles.
pub fn in_tiles(at: &str, graph: &Graph, direction: Direction, body: impl Fn(&Block) + Sync) -> bool {
    launch(at, graph, direction, &body)
}

fn launch(at: &str, graph: &Graph, direction: Direction, body: &dyn for<'a> Task<&'a Block<'a>>) -> bool {
    let points = graph.point_count();
    // Tiles are made from the sources' out-edges.
    if points < LEAST_POINTS || graph.is_directed() && !matches!(direction, Direction::In) {
        return false;
    }
    let kept: Arc<Kept> = graph.attachment("tiles", Arc::default);
    if kept.launches.fetch_add(1, Relaxed) < PLAIN_LAUNCHES {
        return false;
    }
    if kept.tiles.get().is_none() {
        // Not under the cell's lock: a thread that waits for others may pick up a section that needs it too.
        _ = kept.tiles.set(Tiles::of(graph));
    }
    let Some(Some(Tiles { block_bits, segments })) = kept.tiles.get() else { return false };
    stats::measure(at, || {
        stats::count_edges(graph.edge_count());
        parallel::for_each_run(0..points, 1 << block_bits, &|run: std::ops::Range<usize>| {
            body.run(&Block { segments, index: run.start >> block_bits, first: run.start, length: run.len() });
        });
        points
    });
    true
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::graph::{Arc, Arcs, Labels, Rows, generate};
    use crate::ranks::Partition;

    #[test]
    fn from_the_third_launch_each_point_meets_its_neighbours_in_order() {
        let points = 2 * SEGMENT + 5;
        let arcs = Arcs::new(points);
        let edges = Vec::from_iter(generate::uniform(points as u32, 3 * points, 1));
        arcs.add(edges.iter().map(|&(source, target, _)| Arc { source, target, payload: () }));
        let graph = Graph::new(Rows::build(arcs), true, Labels::From(0), Partition::even(points));
        let mix = |hash: u32, neighbour: Point| hash.wrapping_mul(31).wrapping_add(neighbour.0);
        let checked = AtomicUsize::new(0);
        let check = |block: &Block| {
            for (point, hash) in block.sums(1, |hash, _, neighbour| mix(hash, neighbour), |_| ()) {
                assert_eq!(hash, graph.in_neighbours(point).fold(1, mix));
                checked.fetch_add(1, Relaxed);
            }
        };
        let pool = crate::cpu::pool(2);
        assert_eq!([(); 3].map(|()| pool.install(|| in_tiles("", &graph, Direction::In, check))), [false, false, true]);
        assert_eq!(checked.into_inner(), points);
    }
}
