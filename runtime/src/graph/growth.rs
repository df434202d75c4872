//! What a graph's rows must do when a program adds and deletes. The rest of that is generated code.

use super::reshape::{sorted, weight_of, without_weights};
use super::{Derived, EdgeMap, Graph, Point, Topology};
use crate::memory::{Cells, Place, Scalar};
use crate::ranks::{self, Partition};
use rayon::slice::ParallelSliceMut;
use std::sync::Arc;

impl Graph {
    /// Adds or drops points without edges, at the end.
    pub fn resize_points(&mut self, count: i32) {
        let (count, former, edge_count) = (count as usize, self.point_count(), self.edge_count());
        let structure = Arc::make_mut(&mut self.0);
        let kept = structure.out.offsets.iter().copied().chain(std::iter::repeat(edge_count));
        structure.out.offsets = Vec::from_iter(kept.take(count + 1)).into();
        structure.labels = structure.labels.resized(former, count);
        // Rows stay with their rank.
        let start =
            |rank| if rank == ranks::count() { count } else { structure.point_owners.of(rank).start.min(count) };
        structure.point_owners = if edge_count == 0 { Partition::even(count) } else { Partition::new(start) };
        structure.derived = Derived::default();
    }

    /// Builds rows of the stored edges and `count` added ones, without those whose state is not zero. `states` and `weights`
    /// are first of the stored edges and then of the added ones, and may be empty. See [`crate::memory::Column::join`].
    pub fn absorb<W: Scalar>(
        &mut self,
        count: i32,
        [sources, targets]: [&Cells<Point>; 2],
        states: [&Cells<u8>; 2],
        weights: [&Cells<W>; 2],
    ) -> EdgeMap {
        let (stored, own) = (self.edge_count(), self.point_owners().own());
        let stays = |states: &Cells<u8>, index: usize| states.get(index).is_none_or(|state| state.get() == 0);
        let added = (0..count as u32).map(|position| (sources[position as usize].get(), position));
        let mut added: Vec<_> = added
            .filter(|&(source, position)| own.contains(&source.index()) && stays(states[1], position as usize))
            .collect();
        added.par_sort_unstable();
        self.rebuild(self.is_directed(), true, |graph, point| {
            let old = graph.out_edges(point).filter(|&(_, edge)| stays(states[0], edge));
            let new = added[added.partition_point(|it| it.0 < point)..]
                .iter()
                .take_while(|it| it.0 == point)
                .map(|it| it.1 as usize);
            let new =
                new.map(|position| (targets[position].get(), (stored + position, weight_of(weights[1], position))));
            without_weights(sorted(old.map(|(target, edge)| (target, (edge, weight_of(weights[0], edge)))).chain(new)))
        })
    }
}
