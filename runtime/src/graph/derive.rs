//! Graphs that are made from another: a subgraph, and a contraction. Weights are words here, whatever their type.

use super::distribute::balanced;
use super::{Arc, Arcs, BATCH, Graph, Labels, Point, Points, Rows, Topology};
use crate::memory::{Cells, Place, Scalar};
use crate::parallel;
use crate::ranks::{self, GRAPH, Wire};
use std::ops::Range;

/// The image of a point that has none.
pub(crate) const LEFT_OUT: u32 = u32::MAX;

/// How many points one thread takes at a time.
const RUN: usize = 1024;

pub(crate) struct DerivedGraph {
    pub graph: Graph,
    /// Those of this rank's edges.
    pub weights: Vec<u64>,
    /// For each point of the source, the point that it has become.
    pub images: Vec<u32>,
}

/// Numbers the members' distinct values in rising order. Also returns how many there are.
fn ranks_of(values: &[i64], members: &[bool]) -> (Vec<u32>, usize) {
    let counted = || values.iter().zip(members).filter(|(_, is_member)| **is_member).map(|(value, _)| *value);
    let images = |rank: &dyn Fn(i64) -> u32| {
        Vec::from_iter(
            values.iter().zip(members).map(|(&value, &is_member)| if is_member { rank(value) } else { LEFT_OUT }),
        )
    };
    // Values are mostly points, which need no sorting.
    if counted().all(|value| (0..values.len() as i64).contains(&value)) {
        let (mut ranks, mut count) = (vec![0; values.len()], 0);
        counted().for_each(|value| ranks[value as usize] = 1);
        ranks.iter_mut().for_each(|rank| count += std::mem::replace(rank, count));
        return (images(&|value| ranks[value as usize]), count as usize);
    }
    let mut distinct = Vec::from_iter(counted());
    distinct.sort_unstable();
    distinct.dedup();
    (images(&|value| distinct.partition_point(|&other| other < value) as u32), distinct.len())
}

impl Graph {
    /// A point property with the values of all ranks.
    fn gathered<T: Scalar + Wire>(&self, cells: &Cells<T>) -> Vec<T> {
        ranks::each_list(GRAPH, cells[self.point_owners().own()].iter().map(Place::get).collect()).flatten().collect()
    }

    /// The members keep their order, their labels and their owners.
    pub(crate) fn subgraph(&self, weight: &dyn Fn(usize) -> u64, members: &Cells<bool>) -> DerivedGraph {
        let members = self.gathered(members);
        let kept = Vec::from_iter(self.points().filter(|point| members[point.index()]));
        let mut images = vec![LEFT_OUT; members.len()];
        kept.iter().zip(0..).for_each(|(point, image)| images[point.index()] = image);
        let owners = self.point_owners().map(|start| kept.partition_point(|point| point.index() < start));
        let (mut offsets, mut targets, mut weights) = (vec![0; kept.len() + 1], Vec::new(), Vec::new());
        for image in owners.own() {
            for (target, edge) in self.out_edges(kept[image]).filter(|(target, _)| members[target.index()]) {
                targets.push(Point(images[target.index()]));
                weights.push(weight(edge));
            }
            offsets[image + 1] = targets.len();
        }
        let labels = match self.labels() {
            all @ Labels::Names(_) => {
                Labels::Names(std::sync::Arc::new(kept.iter().map(|&point| all.of(point)).collect()))
            }
            all => Labels::of_numbers(kept.iter().filter_map(|&point| all.number(point)).collect()),
        };
        let rows = Rows { offsets: offsets.into(), payloads: vec![(); targets.len()], targets: targets.into() };
        let graph =
            Self::in_any_order(rows.placed(&owners), self.is_by_target(), self.is_directed(), labels.into(), owners);
        DerivedGraph { graph, weights, images }
    }

    /// Weights are combined in an order that depends on neither threads nor ranks, and is the same in both directions.
    pub(crate) fn contraction(
        &self,
        weight: &(dyn Fn(usize) -> u64 + Sync),
        (members, groups): (&Cells<bool>, &Cells<i64>),
        combine: &(dyn Fn(u64, u64) -> u64 + Sync),
    ) -> DerivedGraph {
        let (images, count) = ranks_of(&self.gathered(groups), &self.gathered(members));
        let arcs = Arcs::new(count);
        parallel::for_each_run(self.point_owners().own(), RUN, &|run: Range<usize>| {
            let mut batch = Vec::new();
            for point in Points::new(run).filter(|point| images[point.index()] != LEFT_OUT) {
                // Most edges stay inside their group. Combined here, they need not be sorted.
                let (source, mut inner) = (images[point.index()], None);
                for (target, edge) in self.out_edges(point) {
                    match (images[target.index()], weight(edge)) {
                        (LEFT_OUT, _) => {}
                        (target, payload) if target != source => batch.push(Arc { source, target, payload }),
                        (_, payload) => inner = Some(inner.map_or(payload, |total| combine(total, payload))),
                    }
                }
                batch.extend(inner.map(|payload| Arc { source, target: source, payload }));
                if batch.len() >= BATCH {
                    arcs.add(batch.iter().copied());
                    batch.clear();
                }
            }
            arcs.add(batch.iter().copied());
        });
        let owners = balanced(&arcs);
        let mut rows = Rows::of_owners(&owners, arcs);
        rows.arrange_parallel_edges(owners.own(), &|group| {
            group[0] = group[1..].iter().fold(group[0], |total, &weight| combine(total, weight));
        });
        let (rows, weights) = rows.without_parallel_edges(owners.own()).split_payloads();
        let graph = Self::new(rows.placed(&owners), self.is_directed(), Labels::From(0), owners);
        DerivedGraph { graph, weights, images }
    }
}
