//! Rows that are shared out among ranks.
//!
//! Points and edges have the same indices on every rank. A rank's arrays are as long as the whole graph's, but only its own
//! rows are filled, and the offset at which each rank starts. The rest are pages that were never touched.

use super::build::zeroed_points;
use super::{Arc, Arcs, BATCH, Rows};
use crate::ranks::{self, GRAPH, Partition, Wire};
use crate::system;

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
    const BLOCKS_PER_RANK: usize = 1 << 10;
    const MOST_BLOCKS: usize = 1 << 18;
    let point_count = arcs.point_count();
    if ranks::count() == 1 {
        return Partition::even(point_count);
    }
    let shift = point_count.div_ceil(MOST_BLOCKS.min(BLOCKS_PER_RANK * ranks::count())).next_power_of_two().ilog2();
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
        Self::build_part(owners.own(), own)
    }

    /// Moves this rank's rows to where they stand among those of all ranks.
    pub(crate) fn placed(self, owners: &Partition) -> Self {
        if ranks::count() == 1 {
            return self;
        }
        let Self { mut offsets, targets, payloads } = self;
        let counts = ranks::all_gather(GRAPH, targets.len());
        let edges = Partition::new(|rank| counts[..rank].iter().sum());
        offsets[owners.own()].iter_mut().for_each(|offset| *offset += edges.own().start);
        (0..ranks::count()).for_each(|rank| offsets[owners.of(rank).end] = edges.of(rank).end);
        let all_targets = at_own_place(&targets, zeroed_points(edges.total()), &edges);
        drop(targets);
        let payloads = at_own_place(&payloads, vec![P::default(); edges.total()], &edges);
        let rows = Self { offsets, targets: all_targets.into(), payloads };
        // A device finds any point's degree from the offsets.
        if cfg!(feature = "gpu") { Self { offsets: rows.all_offsets(owners).into(), ..rows } } else { rows }
    }
}

impl<P> Rows<P> {
    /// Those of all ranks, one rank's at a time.
    pub(super) fn offsets_of_ranks(&self, owners: &Partition) -> impl Iterator<Item = usize> {
        [0].into_iter().chain(ranks::each_list(GRAPH, self.offsets[1..][owners.own()].to_vec()).flatten())
    }

    pub(super) fn all_offsets(&self, owners: &Partition) -> Vec<usize> {
        self.offsets_of_ranks(owners).collect()
    }
}

/// `all`, with this rank's part of it filled in.
fn at_own_place<T: Copy>(own: &[T], mut all: Vec<T>, owners: &Partition) -> Vec<T> {
    system::will_use(&all[owners.own()]);
    all[owners.own()].copy_from_slice(own);
    all
}
