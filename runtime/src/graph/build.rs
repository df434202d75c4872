//! Turning lists of edges into compressed sparse rows, in parallel and without atomics.
//!
//! Each list is first split by the block of points that its edges leave. A block's rows are then counted,
//! filled and sorted by one thread, within its cache.

use super::{EdgeRange, Point};
use rayon::prelude::*;
use std::cmp::Ordering;
use std::ops::Range;

/// An edge on its way into a graph.
#[derive(Clone, Copy, Default)]
pub struct Arc<P> {
    pub source: u32,
    pub target: u32,
    pub payload: P,
}

/// Each point's edges lie together, sorted by target and then by payload.
#[derive(Clone)]
pub struct Rows<P> {
    pub(super) offsets: Vec<usize>,
    pub(super) targets: Vec<Point>,
    pub(super) payloads: Vec<P>,
}

const BLOCKS: usize = 1024;

/// Sorts `arcs` by block and returns where each block starts.
fn split_by_block<P: Copy + Default>(arcs: &mut Vec<Arc<P>>, shift: u32) -> Vec<usize> {
    let mut starts = vec![0; BLOCKS + 1];
    arcs.iter().for_each(|arc| starts[(arc.source >> shift) as usize + 1] += 1);
    (0..BLOCKS).for_each(|block| starts[block + 1] += starts[block]);
    let mut next = starts.clone();
    let mut sorted = vec![Arc::default(); arcs.len()];
    for arc in arcs.iter() {
        let slot = &mut next[(arc.source >> shift) as usize];
        sorted[*slot] = *arc;
        *slot += 1;
    }
    *arcs = sorted;
    starts
}

impl<P: Copy + Default + PartialOrd + Send + Sync> Rows<P> {
    /// Every end of an arc must be below `point_count`.
    pub fn build(point_count: usize, mut lists: Vec<Vec<Arc<P>>>) -> Self {
        let edge_count = lists.iter().map(Vec::len).sum();
        let mut offsets = vec![0; point_count + 1];
        let (mut targets, mut payloads) = (vec![0; edge_count], vec![P::default(); edge_count]);
        if edge_count > 0 {
            let shift = point_count.div_ceil(BLOCKS).next_power_of_two().ilog2();
            let starts: Vec<_> = lists.par_iter_mut().map(|arcs| split_by_block(arcs, shift)).collect();
            let arcs_of =
                |block: usize| lists.iter().zip(&starts).map(move |(arcs, at)| &arcs[at[block]..at[block + 1]]);

            let (mut free_targets, mut free_payloads, mut first_edge) = (&mut targets[..], &mut payloads[..], 0);
            let mut blocks = Vec::new();
            for (block, ends) in offsets[1..].chunks_mut(1 << shift).enumerate() {
                let size: usize = arcs_of(block).map(<[_]>::len).sum();
                let targets = free_targets.split_off_mut(..size).unwrap_or_default();
                let payloads = free_payloads.split_off_mut(..size).unwrap_or_default();
                blocks.push((block, Block { first_point: block << shift, first_edge, ends, targets, payloads }));
                first_edge += size;
            }
            blocks.into_par_iter().with_max_len(1).for_each(|(index, block)| block.fill(|| arcs_of(index).flatten()));
        }
        Self { offsets, targets: targets.into_iter().map(Point).collect(), payloads }
    }

    pub fn split_payloads(self) -> (Rows<()>, Vec<P>) {
        (Rows { offsets: self.offsets, targets: self.targets, payloads: vec![(); self.payloads.len()] }, self.payloads)
    }

    #[inline]
    pub(super) fn row(&self, point: Point) -> Range<usize> {
        self.offsets[point.index()]..self.offsets[point.index() + 1]
    }

    #[inline]
    pub(super) fn entries(&self, point: Point) -> impl DoubleEndedIterator<Item = (Point, P)> {
        self.targets[self.row(point)].iter().copied().zip(self.payloads[self.row(point)].iter().copied())
    }

    pub(super) fn edges_in(&self, edges: Range<usize>) -> EdgeRange<'_> {
        EdgeRange::new(&self.offsets, edges)
    }

    /// The reverse of each of `edges`; `payload` is given the edge's index here.
    pub(super) fn reversed<Q: Send>(
        &self,
        edges: Range<usize>,
        payload: impl Fn(usize) -> Q + Sync,
    ) -> Vec<Vec<Arc<Q>>> {
        const RUN: usize = 1 << 18;
        let lists = edges.clone().into_par_iter().step_by(RUN).map(|start| {
            let edges = self.edges_in(start..edges.end.min(start + RUN));
            edges
                .map(|(edge, from)| Arc { source: self.targets[edge].0, target: from.0, payload: payload(edge) })
                .collect()
        });
        lists.collect()
    }
}

/// One block's part of the rows.
struct Block<'a, P> {
    first_point: usize,
    first_edge: usize,
    /// Where each point's row ends.
    ends: &'a mut [usize],
    targets: &'a mut [u32],
    payloads: &'a mut [P],
}

impl<P: Copy + Default + PartialOrd> Block<'_, P> {
    fn fill<'a, I: Iterator<Item = &'a Arc<P>>>(self, arcs: impl Fn() -> I)
    where
        P: 'a,
    {
        arcs().for_each(|arc| self.ends[arc.source as usize - self.first_point] += 1);
        let mut total = 0;
        for slot in self.ends.iter_mut() {
            total += std::mem::replace(slot, total);
        }
        let mut edges = vec![(0, P::default()); total];
        arcs().for_each(|arc| {
            let slot = &mut self.ends[arc.source as usize - self.first_point];
            edges[*slot] = (arc.target, arc.payload);
            *slot += 1;
        });
        let mut start = 0;
        for end in self.ends.iter_mut() {
            edges[start..*end].sort_unstable_by(|first, second| first.partial_cmp(second).unwrap_or(Ordering::Equal));
            start = *end;
            *end += self.first_edge;
        }
        for (index, (target, payload)) in edges.into_iter().enumerate() {
            (self.targets[index], self.payloads[index]) = (target, payload);
        }
    }
}
