//! The questions that a program asks of a graph's structure.

use super::common::Common;
use super::iter::source_of;
use super::{Direction, EdgeRange, Graph, Point, Points, Structure};
use crate::memory::{Cells, Place};
use crate::ops::out_of_range;
use crate::stop::fail;
use std::borrow::Cow;
use std::ops::Range;

/// A graph's arrays, borrowed. Held in a local, they stay in registers across atomic operations.
#[derive(Clone, Copy)]
pub struct View<'a> {
    offsets: &'a [usize],
    targets: &'a [Point],
    /// These two are empty unless they have been prepared.
    out_degrees: &'a Cells<i32>,
    incoming: (&'a [usize], &'a [Point]),
    structure: &'a Structure,
}

impl Topology for Graph {
    #[inline]
    fn view(&self) -> View<'_> {
        let out_degrees = self.0.derived.degrees[0].get().map_or(&[][..], |degrees| &degrees[..]);
        let incoming = self.0.incoming_if_built().unwrap_or_default();
        View { offsets: &self.0.out.offsets, targets: &self.0.out.targets, out_degrees, incoming, structure: &self.0 }
    }
}

impl Topology for View<'_> {
    #[inline]
    fn view(&self) -> View<'_> {
        *self
    }
}

/// Every [`Point`] and edge passed in must belong to the graph: [`Topology::point`] and [`Topology::edge`]
/// check that.
pub trait Topology {
    fn view(&self) -> View<'_>;

    #[inline]
    fn point_count(&self) -> usize {
        self.view().offsets.len() - 1
    }

    #[inline]
    fn edge_count(&self) -> usize {
        self.view().targets.len()
    }

    #[inline]
    fn npoints(&self) -> i32 {
        self.point_count() as i32
    }

    #[inline]
    fn nedges(&self) -> i64 {
        self.edge_count() as i64
    }

    /// Of a point that is reached along an edge, by a sample of this rank's. Hubs count for more than in the mean.
    fn typical_degree(&self) -> usize {
        const SAMPLED: usize = 32;
        let view = self.view();
        *view.structure.derived.typical_degree.get_or_init(|| {
            let Structure { point_owners, edge_owners, .. } = view.structure;
            let edges = edge_owners.own().step_by(1 + edge_owners.own().len() / SAMPLED);
            let sources = edges.map(|edge| Point(source_of(view.offsets, point_owners.own(), edge) as u32));
            sources.map(|source| view.row(source).len()).sum::<usize>() / SAMPLED
        })
    }

    /// The first point that this rank owns.
    #[inline]
    fn first_owned(&self) -> i32 {
        self.view().structure.point_owners.own().start as i32
    }

    /// The first point past those that this rank owns.
    #[inline]
    fn end_of_owned(&self) -> i32 {
        self.view().structure.point_owners.own().end as i32
    }

    #[inline]
    fn is_directed(&self) -> bool {
        self.view().structure.directed
    }

    /// Whether each point's edges are in the order of their targets.
    #[inline]
    fn is_by_target(&self) -> bool {
        self.view().structure.by_target
    }

    #[inline]
    fn point(&self, index: i64, at: &str) -> Point {
        if index as u64 >= self.point_count() as u64 {
            out_of_range("point", index, self.point_count(), "points", at);
        }
        Point(index as u32)
    }

    #[inline]
    fn edge(&self, index: i64, at: &str) -> usize {
        if index as u64 >= self.edge_count() as u64 {
            out_of_range("edge", index, self.edge_count(), "edges", at);
        }
        index as usize
    }

    /// Whether the labels are names, as opposed to numbers.
    fn has_names(&self) -> bool {
        self.view().structure.labels.are_names()
    }

    fn label(&self, point: Point) -> Vec<u8> {
        self.view().structure.labels.of(point)
    }

    /// `i32::MAX` if no point has the label.
    fn label_index(&self, label: impl AsRef<[u8]>) -> i32 {
        self.view().structure.labels.find(label.as_ref(), self.point_count()).map_or(i32::MAX, |point| point.0 as i32)
    }

    fn labelled(&self, label: impl AsRef<[u8]>, at: &str) -> Point {
        let label = label.as_ref();
        self.view().structure.labels.find(label, self.point_count()).unwrap_or_else(|| {
            fail(format_args!("the graph has no point labelled `{}`", String::from_utf8_lossy(label)), at)
        })
    }

    #[inline]
    fn points(&self) -> Points {
        Points::new(0..self.point_count())
    }

    fn edges(&self) -> EdgeRange<'_> {
        self.edges_in(0..self.edge_count())
    }

    fn edges_in(&self, edges: Range<usize>) -> EdgeRange<'_> {
        EdgeRange::new(self.view().offsets, self.view().structure.held_points(), edges)
    }

    #[inline]
    fn source(&self, edge: usize) -> Point {
        let View { offsets, structure, .. } = self.view();

        let own = structure.sources().get(edge.wrapping_sub(structure.edge_owners.own().start)).copied();
        own.unwrap_or_else(|| Point(source_of(offsets, structure.held_points(), edge) as u32))
    }

    #[inline]
    fn target(&self, edge: usize) -> Point {
        self.view().targets[edge]
    }

    #[inline]
    fn out_degree(&self, point: Point) -> i32 {
        let view = self.view();
        view.out_degrees.get(point.index()).map_or_else(|| view.row(point).len() as i32, Place::get)
    }

    #[inline]
    fn in_degree(&self, point: Point) -> i32 {
        let view = self.view();
        let shared = view.structure.derived.degrees[1].get().filter(|_| cfg!(feature = "mpi"));
        shared.map_or_else(|| view.incoming(point).len() as i32, |degrees| degrees[..][point].get())
    }

    /// The same point, which generated code knows this rank to own.
    #[inline]
    fn owned(&self, point: Point) -> Point {
        debug_assert!(self.view().structure.point_owners.own().contains(&point.index()));
        point
    }

    /// On a cluster, the point for what a row leads to. That is the same, unless the graph has slots.
    #[inline]
    fn point_of_slot(&self, slot: Point) -> Point {
        let (first, points) = &self.view().structure.derived.slots;
        points.get(slot.index().wrapping_sub(*first)).copied().unwrap_or(slot)
    }

    #[inline]
    fn out_neighbours(&self, point: Point) -> impl DoubleEndedIterator<Item = Point> {
        self.view().outgoing(point).iter().copied()
    }

    #[inline]
    fn in_neighbours(&self, point: Point) -> impl DoubleEndedIterator<Item = Point> {
        self.view().incoming(point).iter().copied()
    }

    /// Both directions; in an undirected graph the out-neighbours are already all of them.
    #[inline]
    fn neighbours(&self, point: Point) -> impl DoubleEndedIterator<Item = Point> {
        let incoming = if self.is_directed() { self.view().incoming(point) } else { &[] };
        self.out_neighbours(point).chain(incoming.iter().copied())
    }

    /// Each out-neighbour with the edge that leads to it.
    #[inline]
    fn out_edges(&self, point: Point) -> impl DoubleEndedIterator<Item = (Point, usize)> {
        let view = self.view();
        let row = view.row(point);
        // One counter serves both arrays, and this slice spares it a check.
        let targets = &view.targets[..row.end];
        row.map(move |edge| (targets[edge], edge))
    }

    #[inline]
    fn in_edges(&self, point: Point) -> impl DoubleEndedIterator<Item = (Point, usize)> {
        self.view().structure.incoming_edges().entries(point).map(|(source, edge)| (source, edge as usize))
    }

    #[inline]
    fn all_edges(&self, point: Point) -> impl DoubleEndedIterator<Item = (Point, usize)> {
        self.out_edges(point).chain(self.is_directed().then(|| self.in_edges(point)).into_iter().flatten())
    }

    /// The edges, other than `edge`, that leave its source, its target, or either.
    fn adjacent_edges(&self, edge: usize, of_source: bool, of_target: bool) -> impl DoubleEndedIterator<Item = usize> {
        self.view().edges_beside(edge, of_source.then(|| self.source(edge)), of_target.then(|| self.target(edge)))
    }

    /// The points that both have an edge to, in rising order and once each.
    #[inline]
    fn common_neighbours(&self, first: Point, second: Point) -> impl DoubleEndedIterator<Item = Point> {
        let view = self.view();
        Common::new([first, second].map(|point| {
            let mut targets = Cow::Borrowed(view.outgoing(point));
            if !view.structure.by_target {
                targets.to_mut().sort_unstable();
            }
            targets
        }))
    }

    #[inline]
    fn has_edge(&self, from: Point, to: Point) -> bool {
        self.view().find_edge(from, to).is_some()
    }

    /// Of parallel edges, the first: the lightest, unless the program has changed weights.
    #[inline]
    fn edge_between(&self, from: Point, to: Point, at: &str) -> usize {
        self.view().find_edge(from, to).unwrap_or_else(|| no_edge(from.0, to.0, at))
    }

    /// The first edge from one point to another whose index is at least `least`, or else `usize::MAX`.
    #[inline]
    fn next_between(&self, from: Point, to: Point, least: usize) -> usize {
        let view = self.view();
        let Some(first) = view.find_edge(from, to) else { return usize::MAX };
        let tried = if view.structure.by_target { 1 } else { usize::MAX };
        (first.max(least)..view.row(from).end).take(tried).find(|&edge| view.targets[edge] == to).unwrap_or(usize::MAX)
    }
}

#[cold]
pub(crate) fn no_edge(from: u32, to: u32, at: &str) -> ! {
    fail(format_args!("there is no edge from point {from} to point {to}; test with hasEdge first"), at)
}

impl<'a> View<'a> {
    /// The offsets and the neighbours. For both directions they are those of the out-edges.
    #[inline]
    pub(crate) fn rows(self, direction: Direction) -> (&'a [usize], &'a [Point]) {
        match direction {
            Direction::Out | Direction::Both => (self.offsets, self.targets),
            Direction::In if self.incoming.0.is_empty() => self.structure.incoming(),
            Direction::In => self.incoming,
        }
    }

    /// A view whose out-edges are this one's in-edges. It serves only for their rows and degrees.
    #[inline]
    pub fn transposed(self) -> Self {
        let (offsets, targets) = self.rows(Direction::In);
        Self { offsets, targets, out_degrees: &[], incoming: (self.offsets, self.targets), ..self }
    }

    /// The edges, other than `edge`, that leave either of these points.
    fn edges_beside(
        self,
        edge: usize,
        first: Option<Point>,
        second: Option<Point>,
    ) -> impl DoubleEndedIterator<Item = usize> {
        let ends = first.into_iter().chain(second.filter(|_| second != first));
        ends.flat_map(move |end| self.row(end)).filter(move |&other| other != edge)
    }

    #[inline]
    fn row(self, point: Point) -> Range<usize> {
        let ends = &self.offsets[point.index()..point.index() + 2];
        ends[0]..ends[1]
    }

    #[inline]
    fn outgoing(self, point: Point) -> &'a [Point] {
        &self.targets[self.row(point)]
    }

    #[inline]
    fn incoming(self, point: Point) -> &'a [Point] {
        let (offsets, sources) = self.rows(Direction::In);
        let ends = &offsets[point.index()..point.index() + 2];
        &sources[ends[0]..ends[1]]
    }

    #[inline]
    fn find_edge(self, from: Point, to: Point) -> Option<usize> {
        let targets = self.outgoing(from);
        let position = if self.structure.by_target {
            Some(targets.partition_point(|&target| target < to)).filter(|&found| targets.get(found) == Some(&to))
        } else {
            targets.iter().position(|&target| target == to)
        };
        position.map(|position| self.row(from).start + position)
    }
}
