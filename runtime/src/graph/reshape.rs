//! Operations that rearrange a graph's edges. Each tells where the edges came from, for their properties.

use super::build::zeroed_points;
use super::sort::compare_weights;
use super::{Graph, Point, Rows, Topology};
use crate::memory::{Cells, Place, Scalar, Shared};
use crate::parallel;
use crate::ranks::{self, CONTROL, Partition};
use std::ops::Range;
use std::sync::Arc;

/// For each of this rank's edges after a change, the edge that it was before. See [`crate::memory::Column::follow`].
pub struct EdgeMap {
    pub(crate) origins: Vec<usize>,
    pub(crate) extent: Extent,
}

pub(crate) enum Extent {
    /// The edges from this one on were permuted.
    Run(usize),
    /// All rows were rebuilt. It has the owners of the edges before and after.
    All(Partition, Partition),
}

impl EdgeMap {
    pub(super) const UNCHANGED: Self = Self { origins: Vec::new(), extent: Extent::Run(0) };
}

/// How many points one thread takes at a time.
const RUN: usize = 1024;

/// With [`super::NO_WEIGHTS`] all edges weigh 0.
pub(super) fn weight_of<W: Scalar>(weights: &Cells<W>, edge: usize) -> W {
    weights.get(edge).map(Place::get).unwrap_or_default()
}

/// An edge's other end, its index and its weight.
pub(super) type Entry<W> = (Point, (usize, W));

/// Sorts by the other end, and then by weight.
pub(super) fn sorted<W: Scalar>(edges: impl Iterator<Item = Entry<W>>) -> Vec<Entry<W>> {
    let mut edges: Vec<_> = edges.collect();
    edges.sort_by(|first, second| first.0.cmp(&second.0).then_with(|| compare_weights(first.1.1, second.1.1)));
    edges
}

pub(super) fn without_weights<W>(row: Vec<Entry<W>>) -> Vec<(Point, usize)> {
    row.into_iter().map(|(end, (edge, _))| (end, edge)).collect()
}

impl Graph {
    /// Gives every edge a reverse. Where the graph has one already, the two become one undirected edge with
    /// the lighter weight.
    pub fn make_undirected<W: Scalar>(&mut self, weights: &Cells<W>) -> EdgeMap {
        if !self.is_directed() {
            return EdgeMap::UNCHANGED;
        }
        let incoming = self.0.own_in_edges(|edge| (edge, weight_of(weights, edge)));
        self.rebuild(false, true, |graph, point| {
            let mut outgoing = graph.sorted_row(point, weights).into_iter().peekable();
            let mut row = Vec::new();
            for reverse in sorted(incoming.entries(point)) {
                row.extend(std::iter::from_fn(|| outgoing.next_if(|own| own.0 < reverse.0)));
                let own = outgoing.next_if(|own| own.0 == reverse.0);
                row.push(own.filter(|own| compare_weights(own.1.1, reverse.1.1).is_le()).unwrap_or(reverse));
            }
            row.extend(outgoing);
            without_weights(row)
        })
    }

    /// Drops loops, and all but the lightest of parallel edges.
    pub fn simplify<W: Scalar>(&mut self, weights: &Cells<W>) -> EdgeMap {
        if self.is_simple() {
            return EdgeMap::UNCHANGED;
        }
        self.rebuild(self.is_directed(), true, |graph, point| {
            let mut row = graph.sorted_row(point, weights);
            row.retain(|edge| edge.0 != point);
            row.dedup_by_key(|edge| edge.0);
            without_weights(row)
        })
    }

    /// Whether each point's edges lead to other points, once each and in rising order.
    pub fn is_simple(&self) -> bool {
        let is_simple = |point: usize| {
            let row = &self.0.out.targets[self.0.out.row(Point(point as u32))];
            // Without an early exit, the comparisons are made side by side.
            let pairs = row.iter().zip(row.get(1..).unwrap_or_default());
            pairs.fold(row.first().is_none_or(|first| first.index() != point), |holds, (one, next)| {
                holds & (one.0 < next.0) & (next.0 != point as u32)
            })
        };
        let check = || {
            ranks::all_gather(
                CONTROL,
                !parallel::any_run(self.point_owners().own(), RUN, &|mut run| !run.all(is_simple)),
            )
        };
        self.is_by_target() && *super::derived(&self.0.derived.is_simple, || !check().contains(&false))
    }

    /// Drops the edges whose mark is zero. An edge may lose its reverse, so the graph becomes directed.
    pub fn keep_edges<T: Scalar>(&mut self, marks: &Cells<T>) -> EdgeMap {
        let (own, out) = (self.point_owners().own(), &self.0.out);
        let is_kept = |mark: &Shared<T>| usize::from(mark.get().to_word() != 0);
        let runs = Vec::from_iter(own.clone().step_by(RUN).map(|start| start..own.end.min(start + RUN)));
        let count = |run: &Range<usize>| marks[out.offsets[run.start]..out.offsets[run.end]].iter().map(is_kept).sum();
        let counts: Vec<usize> = parallel::tabulate(runs.len(), 1, |index| count(&runs[index]));

        let total = counts.iter().sum();
        let (mut offsets, mut targets, mut origins) =
            (vec![0; self.point_count() + 1], zeroed_points(total), vec![0; total]);
        let (mut free, mut parts, mut first) = ((&mut targets[..], &mut origins[..]), Vec::new(), 0);
        for ((run, count), ends) in runs.into_iter().zip(counts).zip(offsets[1..][own.clone()].chunks_mut(RUN)) {
            let places = free.0.split_off_mut(..count).zip(free.1.split_off_mut(..count));
            parts.push((run, first, ends, places.unwrap_or_default()));
            first += count;
        }
        parallel::for_each_chunk(&mut parts, 1, |_, part| {
            let (run, first, ends, (targets, origins)) = std::mem::take(&mut part[0]);
            let mut kept = 0;
            for (point, end) in super::Points::new(run).zip(ends) {
                // Each edge is written, and the next overwrites one that is dropped. That spares a branch.
                for (target, edge) in self.out_edges(point) {
                    if kept < targets.len() {
                        (targets[kept], origins[kept]) = (target, edge);
                    }
                    kept += is_kept(&marks[edge]);
                }
                *end = first + kept;
            }
        });
        self.replace_rows(self.point_owners().clone(), offsets, (targets, origins), true, self.is_by_target())
    }

    fn sorted_row<W: Scalar>(&self, point: Point, weights: &Cells<W>) -> Vec<Entry<W>> {
        sorted(self.out_edges(point).map(|(target, edge)| (target, (edge, weight_of(weights, edge)))))
    }

    /// Orders one point's edges by weight; equal ones keep their order.
    pub fn sort_edges<W: Scalar>(&mut self, point: Point, weights: &Cells<W>) -> EdgeMap {
        self.sort_edges_by(point, |edge| weights[edge].get())
    }

    pub fn sort_edges_by<W: PartialOrd>(&mut self, point: Point, weight: impl Fn(usize) -> W) -> EdgeMap {
        let owner = self.point_owners().owner(point.index());
        let row = if owner == ranks::rank() { self.lightest_first(point, weight) } else { Vec::new() };
        let (targets, origins): (Vec<_>, _) = row.into_iter().unzip();
        let structure = Arc::make_mut(&mut self.0);
        let start = if owner == ranks::rank() { structure.out.row(point).start } else { 0 };
        structure.out.targets[start..][..targets.len()].copy_from_slice(&targets);
        structure.by_target &= ranks::value_from(CONTROL, owner, || targets.is_sorted());
        structure.derived.incoming_edges.take();
        structure.derived.attachments = Arc::default();
        EdgeMap { origins, extent: Extent::Run(start) }
    }

    pub fn sort_all_edges<W: Scalar>(&mut self, weights: &Cells<W>) -> EdgeMap {
        self.rebuild(self.is_directed(), false, |graph, point| graph.lightest_first(point, |edge| weights[edge].get()))
    }

    fn lightest_first<W: PartialOrd>(&self, point: Point, weight: impl Fn(usize) -> W) -> Vec<(Point, usize)> {
        let mut row: Vec<_> = self.out_edges(point).collect();
        row.sort_by(|first, second| compare_weights(weight(first.1), weight(second.1)));
        row
    }

    /// Replaces each point's edges by its `row` of (target, former edge).
    pub(super) fn rebuild(
        &mut self,
        directed: bool,
        by_target: bool,
        row: impl Fn(&Graph, Point) -> Vec<(Point, usize)> + Sync,
    ) -> EdgeMap {
        let own = self.point_owners().own();
        let runs = parallel::map_runs(own.clone(), RUN, |run| {
            let (mut degrees, mut edges) = (Vec::new(), Vec::new());
            for point in super::Points::new(run) {
                let mut row = row(self, point);
                degrees.push(row.len());
                edges.append(&mut row);
            }
            (degrees, edges)
        });

        let edge_count = runs.iter().map(|run| run.1.len()).sum();
        let (mut offsets, mut points) = (vec![0; self.point_count() + 1], own);
        let mut edges = (Vec::with_capacity(edge_count), Vec::with_capacity(edge_count));
        for (degrees, run) in runs {
            degrees
                .into_iter()
                .zip(&mut points)
                .for_each(|(degree, point)| offsets[point + 1] = offsets[point] + degree);
            edges.extend(run);
        }
        self.replace_rows(self.point_owners().clone(), offsets, edges, directed, by_target)
    }

    /// This rank's edges are numbered from 0, and only its own `offsets` are set.
    pub(super) fn replace_rows(
        &mut self,
        owners: Partition,
        offsets: Vec<usize>,
        (targets, origins): (Vec<Point>, Vec<usize>),
        directed: bool,
        by_target: bool,
    ) -> EdgeMap {
        let (former, edge_count) = (self.edge_owners().clone(), targets.len());
        let out =
            Rows { offsets: offsets.into(), targets: targets.into(), payloads: vec![(); edge_count] }.placed(&owners);
        *self = Self::in_any_order(out, by_target, directed, self.0.labels.clone(), owners);
        EdgeMap { origins, extent: Extent::All(former, self.edge_owners().clone()) }
    }
}
