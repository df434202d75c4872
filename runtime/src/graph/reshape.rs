//! Operations that rearrange a graph's edges. Each tells where the edges came from, for their properties.

use super::{Derived, Graph, Point, Rows, Topology};
use crate::memory::{Cells, Place, Scalar};
use rayon::prelude::*;
use std::cmp::Ordering;
use std::sync::Arc;

/// For each edge after a change, the edge that it was before. See [`crate::memory::Column::follow`].
pub struct EdgeMap {
    pub(crate) origins: Vec<usize>,
    /// If only a run of edges was permuted: where that run starts.
    pub(crate) window_start: Option<usize>,
}

/// NaN comes last.
fn compare<W: PartialOrd>(first: W, second: W) -> Ordering {
    let is_nan = |weight: &W| weight.partial_cmp(weight).is_none();
    first.partial_cmp(&second).unwrap_or_else(|| is_nan(&first).cmp(&is_nan(&second)))
}

/// Orders edges by weight. With [`super::NO_WEIGHTS`] all are equal.
fn by_weight<W: Scalar>(weights: &Cells<W>) -> impl Fn(usize, usize) -> Ordering + Sync {
    move |first, second| compare(weights.get(first).map(Place::get), weights.get(second).map(Place::get))
}

/// A point's edges as (other end, edge), sorted by that end and then by `order`.
fn sorted(
    edges: impl Iterator<Item = (Point, usize)>,
    order: impl Fn(usize, usize) -> Ordering,
) -> Vec<(Point, usize)> {
    let mut edges: Vec<_> = edges.collect();
    edges.sort_by(|first, second| first.0.cmp(&second.0).then_with(|| order(first.1, second.1)));
    edges
}

impl Graph {
    /// Gives every edge a reverse. Where the graph has one already, the two become one undirected edge with
    /// the lighter weight.
    pub fn make_undirected<W: Scalar>(&mut self, weights: &Cells<W>) -> EdgeMap {
        if !self.is_directed() {
            return EdgeMap { origins: Vec::new(), window_start: Some(0) };
        }
        let order = by_weight(weights);
        self.prepare_in_edges();
        self.rebuild(false, true, |graph, point| {
            let mut outgoing = sorted(graph.out_edges(point), &order).into_iter().peekable();
            let mut row = Vec::new();
            for reverse in sorted(graph.in_edges(point), &order) {
                row.extend(std::iter::from_fn(|| outgoing.next_if(|own| own.0 < reverse.0)));
                let own = outgoing.next_if(|own| own.0 == reverse.0);
                row.push(own.filter(|own| order(own.1, reverse.1).is_le()).unwrap_or(reverse));
            }
            row.extend(outgoing);
            row
        })
    }

    /// Drops loops, and all but the lightest of parallel edges.
    pub fn simplify<W: Scalar>(&mut self, weights: &Cells<W>) -> EdgeMap {
        self.rebuild(self.is_directed(), true, |graph, point| {
            let mut row = sorted(graph.out_edges(point).filter(|edge| edge.0 != point), by_weight(weights));
            row.dedup_by_key(|edge| edge.0);
            row
        })
    }

    /// Orders one point's edges by weight; equal ones keep their order.
    pub fn sort_edges<W: Scalar>(&mut self, point: Point, weights: &Cells<W>) -> EdgeMap {
        self.sort_edges_by(point, |edge| weights[edge].get())
    }

    pub fn sort_edges_by<W: PartialOrd>(&mut self, point: Point, weight: impl Fn(usize) -> W) -> EdgeMap {
        let (targets, origins): (Vec<_>, _) = self.lightest_first(point, weight).into_iter().unzip();
        let structure = Arc::make_mut(&mut self.0);
        let row = structure.out.row(point);
        structure.out.targets[row.clone()].copy_from_slice(&targets);
        structure.by_target &= targets.is_sorted();
        structure.derived.incoming_edges.take();
        structure.derived.attachments = Arc::default();
        EdgeMap { origins, window_start: Some(row.start) }
    }

    pub fn sort_all_edges<W: Scalar>(&mut self, weights: &Cells<W>) -> EdgeMap {
        self.rebuild(self.is_directed(), false, |graph, point| graph.lightest_first(point, |edge| weights[edge].get()))
    }

    fn lightest_first<W: PartialOrd>(&self, point: Point, weight: impl Fn(usize) -> W) -> Vec<(Point, usize)> {
        let mut row: Vec<_> = self.out_edges(point).collect();
        row.sort_by(|first, second| compare(weight(first.1), weight(second.1)));
        row
    }

    /// Replaces each point's edges by its `row` of (target, former edge).
    fn rebuild(
        &mut self,
        directed: bool,
        by_target: bool,
        row: impl Fn(&Graph, Point) -> Vec<(Point, usize)> + Sync,
    ) -> EdgeMap {
        const RUN: usize = 1024;
        let count = self.point_count();
        let runs = (0..count.div_ceil(RUN)).into_par_iter().map(|run| {
            let (mut degrees, mut edges) = (Vec::new(), Vec::new());
            for point in super::Points::new(run * RUN..count.min((run + 1) * RUN)) {
                let mut row = row(self, point);
                degrees.push(row.len());
                edges.append(&mut row);
            }
            (degrees, edges)
        });
        let runs: Vec<_> = runs.collect();

        let edge_count = runs.iter().map(|run| run.1.len()).sum();
        let mut offsets = vec![0];
        let mut edges = (Vec::with_capacity(edge_count), Vec::with_capacity(edge_count));
        for (degrees, run) in runs {
            degrees.into_iter().for_each(|degree| offsets.push(offsets[offsets.len() - 1] + degree));
            edges.extend(run);
        }
        let (targets, origins) = edges;
        let out = Rows { offsets, targets, payloads: vec![(); edge_count] };
        let labels = self.0.labels.clone();
        self.0 = Arc::new(super::Structure { out, by_target, directed, labels, derived: Derived::default() });
        EdgeMap { origins, window_start: None }
    }
}
