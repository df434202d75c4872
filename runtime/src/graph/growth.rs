//! What a graph's rows must do when a program adds and deletes. The rest of that is generated code.

use super::reshape::{sorted, weight_of, without_weights};
use super::{Arcs, BATCH, Derived, EdgeMap, Graph, Labels, Point, Rows, Topology};
use crate::memory::{Cells, Place, Scalar};
use crate::ranks::{self, GRAPH, Partition};
use crate::{parallel, stats};
use std::ops::Range;
use std::sync::Arc;

#[inline]
fn stays(states: &Cells<u8>, edge: usize) -> bool {
    states.get(edge).is_none_or(|state| state.get() == 0)
}

impl Graph {
    /// Adds or drops points without edges, at the end.
    pub fn resize_points(&mut self, count: i32) {
        let (count, former, edge_count) = (count as usize, self.point_count(), self.edge_count());
        let structure = Arc::make_mut(&mut self.0);
        let kept = structure.out.offsets.iter().copied().chain(std::iter::repeat(edge_count));
        structure.out.offsets = Vec::from_iter(kept.take(count + 1)).into();
        structure.labels = structure.labels.whole().resized(former, count).into();
        // Rows stay with their rank.
        let start =
            |rank| if rank == ranks::count() { count } else { structure.point_owners.of(rank).start.min(count) };
        structure.point_owners = if edge_count == 0 { Partition::even(count) } else { Partition::new(start) };
        structure.derived = Derived::default();
    }

    /// Falcon's `addPoint(label)`, for the point that has just been added.
    pub fn name_point(&mut self, point: Point, label: impl AsRef<[u8]>) {
        let held = &mut Arc::make_mut(&mut self.0).labels;
        let mut labels = std::mem::replace(held, Labels::From(0).into()).whole().clone();
        labels.name_last(point.index(), label.as_ref());
        *held = labels.into();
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
        let stored = self.edge_count();
        let added = self.added_rows(&sources[..count as usize], targets, states[1]);
        self.rebuild(self.is_directed(), true, |graph, point| {
            let old = graph.out_edges(point).filter(|&(_, edge)| stays(states[0], edge));
            let new = added.payloads[added.row(point)].iter().map(|&position| position as usize);
            let new =
                new.map(|position| (targets[position].get(), (stored + position, weight_of(weights[1], position))));
            without_weights(sorted(old.map(|(target, edge)| (target, (edge, weight_of(weights[0], edge)))).chain(new)))
        })
    }

    /// Moves the borders between the ranks' points if growth has made their shares uneven. No index changes.
    pub fn rebalance(&mut self) -> EdgeMap {
        let (former, former_edges) = (self.point_owners().clone(), self.edge_owners().clone());
        let (out, total) = (&self.0.out, (former.total() + former_edges.total()) as u128);
        let share_up_to = |rank: usize| (total * rank as u128 / ranks::count() as u128) as usize;
        let load = |rank| former.of(rank).len() + former_edges.of(rank).len();
        if (0..ranks::count()).all(|rank| load(rank) <= share_up_to(1) + share_up_to(1) / 4 + 1) {
            return EdgeMap::UNCHANGED;
        }
        let loads_before = Vec::from_iter(former.own().map(|point| point + out.offsets[point]));
        let own_before = |rank| loads_before.partition_point(|&load| load < share_up_to(rank)) as u64;
        let mut starts = Vec::from_iter((0..=ranks::count()).map(own_before));
        ranks::sum(GRAPH, &mut starts);
        let owners = Partition::new(|rank| starts[rank] as usize);

        stats::count_rank("points_taken_over", owners.own().filter(|point| !former.own().contains(point)).count());
        let (points, mut rows) = (Vec::from_iter(owners.own()), vec![[0; 2]; owners.own().len()]);
        let row = |point: usize| [out.offsets[point], out.offsets[point + 1]];
        ranks::fetch(GRAPH, &former, &points, row, |position, row| rows[position] = row);
        let mut offsets = vec![0; owners.total() + 1];
        points.iter().zip(&rows).for_each(|(&point, [_, end])| offsets[point + 1] = end - rows[0][0]);
        let edges = Vec::from_iter(rows.into_iter().flat_map(|[start, end]| start..end));
        let mut targets = vec![Point(0); edges.len()];
        ranks::fetch(GRAPH, &former_edges, &edges, |edge| out.targets[edge], |position, to| targets[position] = to);
        self.replace_rows(owners, offsets, (targets, edges), self.is_directed(), self.0.by_target)
    }

    /// The added edges that stay and leave this rank's points, each with its position among the added ones.
    fn added_rows(&self, sources: &Cells<Point>, targets: &Cells<Point>, states: &Cells<u8>) -> Rows<u64> {
        let (arcs, own) = (Arcs::new(self.point_count()), self.point_owners().own());
        parallel::for_each_run(0..sources.len(), BATCH, &|run: Range<usize>| {
            let kept =
                run.filter(|&position| stays(states, position) && own.contains(&sources[position].get().index()));
            arcs.add(kept.map(|position| super::Arc {
                source: sources[position].get().0,
                target: targets[position].get().0,
                payload: position as u64,
            }));
        });
        Rows::build(arcs)
    }
}
