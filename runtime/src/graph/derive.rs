//! Graphs that are made from another: a subgraph, and a contraction. Weights are words here, whatever their type.

use super::build::zeroed_points;
use super::distribute::balanced;
use super::{Arc, Arcs, BATCH, Graph, Labels, Point, Points, Rows, Topology};
use crate::memory::{Cells, Place, Scalar};
use crate::parallel::{self, PerThread};
use crate::ranks::{self, GRAPH, Partition, Wire};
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

    /// For a lone process. Each group gathers its edges in a table, so only what is left of them is sorted.
    pub(crate) fn contraction_in_any_order(
        &self,
        weight: impl Fn(usize) -> u64 + Sync,
        (members, groups): (&Cells<bool>, &Cells<i64>),
        combine: impl Fn(u64, u64) -> u64 + Sync,
    ) -> DerivedGraph {
        let (images, count) = ranks_of(&self.gathered(groups), &self.gathered(members));
        let ((starts, members), tables, view) =
            (members_of_groups(&images, count), PerThread::<Vec<u32>>::default(), self.view());
        let runs = parallel::map_runs(0..count, count.div_ceil(64 * parallel::thread_count()).clamp(1, RUN), |run| {
            let (mut positions, mut edges, mut degrees) = (tables.own(), Vec::<(Point, u64)>::new(), Vec::new());
            positions.resize(count, LEFT_OUT);
            for group in run {
                let first = edges.len();
                for &point in &members[starts[group]..starts[group + 1]] {
                    for (target, edge) in view.out_edges(point) {
                        let image = images[target.index()];
                        match positions.get_mut(image as usize) {
                            None => {}
                            Some(position @ &mut LEFT_OUT) => {
                                *position = (edges.len() - first) as u32;
                                edges.push((Point(image), weight(edge)));
                            }
                            Some(&mut position) => {
                                let total = &mut edges[first + position as usize].1;
                                *total = combine(*total, weight(edge));
                            }
                        }
                    }
                }
                edges[first..].iter().for_each(|(target, _)| positions[target.index()] = LEFT_OUT);
                sort_by_target(&mut edges[first..]);
                degrees.push(edges.len() - first);
            }
            (degrees, edges)
        });
        let (graph, weights) = self.of_runs(runs);
        DerivedGraph { graph, weights, images }
    }

    /// Each run has its points' degrees, and their edges.
    fn of_runs(&self, runs: Vec<RunOfRows>) -> (Self, Vec<u64>) {
        let mut offsets = vec![0];
        runs.iter().flat_map(|run| &run.0).for_each(|degree| offsets.push(offsets[offsets.len() - 1] + degree));
        let (edge_count, owners) = (offsets[offsets.len() - 1], Partition::even(offsets.len() - 1));
        let (mut targets, mut weights) = (zeroed_points(edge_count), vec![0; edge_count]);
        let mut free = (&mut targets[..], &mut weights[..]);
        let mut parts = Vec::from_iter(runs.into_iter().map(|(_, edges)| {
            (free.0.split_off_mut(..edges.len()).zip(free.1.split_off_mut(..edges.len())).unwrap_or_default(), edges)
        }));
        parallel::for_each_chunk(&mut parts, 1, |_, part| {
            let ((targets, weights), edges) = std::mem::take(&mut part[0]);
            targets.iter_mut().zip(weights).zip(edges).for_each(|((target, weight), edge)| (*target, *weight) = edge);
        });
        let rows = Rows { offsets: offsets.into(), targets: targets.into(), payloads: vec![(); edge_count] };
        (Self::new(rows, self.is_directed(), Labels::From(0), owners), weights)
    }
}

type RunOfRows = (Vec<usize>, Vec<(Point, u64)>);

/// Where each group's points start, and those points.
fn members_of_groups(images: &[u32], count: usize) -> (Vec<usize>, Vec<Point>) {
    let (listed, mut starts) = ((0..).zip(images).filter(|(_, image)| **image != LEFT_OUT), vec![0; count + 2]);
    listed.clone().for_each(|(_, &image)| starts[image as usize + 2] += 1);
    (1..starts.len()).for_each(|group| starts[group] += starts[group - 1]);
    let mut members = zeroed_points(starts[count + 1]);
    for (point, &image) in listed {
        members[starts[image as usize + 1]] = Point(point);
        starts[image as usize + 1] += 1;
    }
    (starts, members)
}

/// It is not generic, so that the sort is compiled with the runtime.
#[inline(never)]
fn sort_by_target(edges: &mut [(Point, u64)]) {
    edges.sort_unstable_by_key(|edge| edge.0.0);
}
