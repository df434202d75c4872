//! Rows that are shared out among ranks.
//!
//! Points and edges have the same indices on every rank, and every rank has all offsets. Its other arrays are as long
//! as the whole graph's, but only its own rows are filled; the rest are pages that were never touched.

use super::build::zeroed_points;
use super::{Arc, Arcs, BATCH, Rows};
use crate::ranks::{self, GRAPH, Partition, Wire};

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
pub(crate) fn balanced<P: Payload>(arcs: &Arcs<P>) -> Partition {
    const MOST_BLOCKS: usize = 1 << 18;
    let point_count = arcs.point_count();
    if ranks::count() == 1 {
        return Partition::even(point_count);
    }
    let shift = point_count.div_ceil(MOST_BLOCKS).next_power_of_two().ilog2();
    let mut costs = vec![0; point_count.div_ceil(1 << shift)];
    arcs.for_each(|arc| [arc.source, arc.target].into_iter().for_each(|end| costs[(end >> shift) as usize] += 1));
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

impl<P: Payload> Rows<P> {
    /// Sends each arc to the owner of its source, and builds this rank's rows, with its edges numbered from 0.
    pub(crate) fn of_owners(owners: &Partition, arcs: Arcs<P>) -> Self {
        /// Only one of this many parts is under way at a time.
        const PARTS: usize = 32;
        if ranks::count() == 1 {
            return Self::build(arcs);
        }
        let own = Arcs::new(owners.total());
        let parts = PARTS.min(arcs.blocks.len().div_ceil(ranks::count()));
        for part in 0..parts {
            let leaving = arcs.take_part(part, parts).map(|arc| (owners.owner(arc.source as usize), arc));
            ranks::route(GRAPH, leaving).chunks(BATCH).for_each(|batch| own.add(batch.iter().copied()));
        }
        Self::build(own)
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
        let (mut all_targets, mut all_payloads) = (zeroed_points(edges.total()), vec![P::default(); edges.total()]);
        all_targets[edges.own()].copy_from_slice(&targets);
        drop(targets);
        all_payloads[edges.own()].copy_from_slice(&payloads);
        Self { offsets, targets: all_targets.into(), payloads: all_payloads }
    }
}
