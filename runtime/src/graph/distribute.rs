//! Rows that are shared out among ranks.
//!
//! Points and edges have the same indices on every rank, and every rank has all offsets. Its other arrays are as long
//! as the whole graph's, but only its own rows are filled; the rest are pages that were never touched.

use super::{Arc, Point, Rows};
use crate::ranks::{self, CONTROL, GRAPH, Partition, Wire};
use std::mem::ManuallyDrop;

/// What an edge can carry on its way into a graph.
pub trait Payload: Copy + Default + PartialOrd + Send + Sync + Wire {}

impl<P: Copy + Default + PartialOrd + Send + Sync + Wire> Payload for P {}

impl<P: Wire> Wire for Arc<P> {
    const BYTES: usize = 8 + P::BYTES;

    #[inline]
    fn write(&self, bytes: &mut Vec<u8>) {
        (self.source, self.target).write(bytes);
        self.payload.write(bytes);
    }

    #[inline]
    fn read(bytes: &mut &[u8]) -> Self {
        Self { source: Wire::read(bytes), target: Wire::read(bytes), payload: Wire::read(bytes) }
    }
}

/// Gives each rank about as many edges. An edge counts at both its ends, so that in-edges are balanced too and
/// `makeUndirected` need not move any point.
pub(crate) fn balanced<P>(point_count: usize, lists: &[Vec<Arc<P>>]) -> Partition {
    const MOST_BLOCKS: usize = 1 << 18;
    if ranks::count() == 1 {
        return Partition::even(point_count);
    }
    let shift = point_count.div_ceil(MOST_BLOCKS).next_power_of_two().ilog2();
    let mut costs = vec![0; point_count.div_ceil(1 << shift)];
    for arc in lists.iter().flatten() {
        costs[(arc.source >> shift) as usize] += 1;
        costs[(arc.target >> shift) as usize] += 1;
    }
    ranks::sum(GRAPH, &mut costs);
    let mut total = 0;
    // A point costs as much as an edge. Each block goes to the rank whose share has its middle.
    for cost in &mut costs {
        let whole = *cost + (2 << shift);
        (*cost, total) = (total + whole / 2, total + whole);
    }
    Partition::new(|rank| {
        let start = (u128::from(total) * rank as u128 / ranks::count() as u128) as u64;
        point_count.min(costs.partition_point(|&middle| middle < start) << shift)
    })
}

/// Points of which none has been touched.
pub(super) fn untouched_points(count: usize) -> Vec<Point> {
    let mut numbers = ManuallyDrop::new(vec![0u32; count]);
    // SAFETY: a `Point` is a transparent `u32`, and `numbers` gives up its memory.
    unsafe { Vec::from_raw_parts(numbers.as_mut_ptr().cast(), count, numbers.capacity()) }
}

impl<P: Payload> Rows<P> {
    /// Sends each arc to the owner of its source, and builds this rank's rows, with its edges numbered from 0.
    pub(crate) fn of_owners(owners: &Partition, mut lists: Vec<Vec<Arc<P>>>) -> Self {
        if ranks::count() > 1 {
            let most = ranks::all_gather(CONTROL, lists.len()).into_iter().max().unwrap_or_default();
            lists.resize_with(most, Vec::new);
            for list in &mut lists {
                let arcs = std::mem::take(list).into_iter();
                *list = ranks::route(GRAPH, arcs.map(|arc| (owners.owner(arc.source as usize), arc)));
            }
        }
        Self::build(owners.total(), lists)
    }

    /// Moves this rank's rows to where they stand among those of all ranks.
    pub(crate) fn placed(self, owners: &Partition) -> Self {
        if ranks::count() == 1 {
            return self;
        }
        let Self { mut offsets, targets, payloads } = self;
        let degrees = owners.own().map(|point| offsets[point + 1] - offsets[point]).collect();
        for (point, degree) in ranks::each_list::<usize>(GRAPH, degrees).flatten().enumerate() {
            offsets[point + 1] = offsets[point] + degree;
        }
        let edges = owners.map(|point| offsets[point]);
        let (mut all_targets, mut all_payloads) = (untouched_points(edges.total()), vec![P::default(); edges.total()]);
        all_targets[edges.own()].copy_from_slice(&targets);
        drop(targets);
        all_payloads[edges.own()].copy_from_slice(&payloads);
        Self { offsets, targets: all_targets, payloads: all_payloads }
    }
}
