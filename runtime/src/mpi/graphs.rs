//! Questions about rows that this rank may not have.

use super::links::{Links, Mirrors};
use crate::graph::{Direction, Graph, Halo, Point, Topology, no_edge};
use crate::ranks::{self, GRAPH, Wire};
use crate::sync::lock;
use std::sync::{Arc, Mutex};

/// The graph for a loop that reads the rows of these mirrors.
pub fn with_rows(graph: &Graph, mirrors: Mirrors) -> Graph {
    if ranks::count() == 1 {
        return graph.clone();
    }
    let links = Links::of(mirrors, 1).unwrap_or_else(|| Links::all(graph.point_owners()));
    graph.with_rows(&Halo { name: &links.name, sent: &links.copies.lists, received: &links.mirrors.lists })
}

/// Finds the mirrors of a graph's points as part of loading it.
pub fn prepare_mirrors(graph: &Graph, direction: Direction) {
    Links::of(Mirrors::Neighbours(graph, direction), 1);
}

fn owner(graph: &Graph, point: Point) -> usize {
    graph.point_owners().owner(point.index())
}

/// `e.dst` in serial code. Targets come in runs, as such code tends to go through the edges in order.
pub fn target(graph: &Graph, edge: usize) -> Point {
    const RUN: usize = 1024;
    let latest = graph.attachment("latest targets".to_owned(), Arc::<Mutex<(usize, Vec<Point>)>>::default);
    let (first, targets) = &mut *lock(&latest);
    if !(*first..*first + targets.len()).contains(&edge) {
        let owner = graph.edge_owners().owner(edge);
        let run = edge..graph.edge_owners().of(owner).end.min(edge + RUN);
        (*first, *targets) = (edge, ranks::list_from(GRAPH, owner, || run.map(|edge| graph.target(edge)).collect()));
    }
    targets[edge - *first]
}

fn find_edge(graph: &Graph, from: Point, to: Point) -> Option<usize> {
    let find = || graph.view().find_edge(from, to).unwrap_or(usize::MAX);
    Some(ranks::value_from(GRAPH, owner(graph, from), find)).filter(|&edge| edge != usize::MAX)
}

pub fn has_edge(graph: &Graph, from: Point, to: Point) -> bool {
    find_edge(graph, from, to).is_some()
}

pub fn edge_between(graph: &Graph, from: Point, to: Point, at: &str) -> usize {
    find_edge(graph, from, to).unwrap_or_else(|| no_edge(from.0, to.0, at))
}

pub fn next_between(graph: &Graph, from: Point, to: Point, least: usize) -> usize {
    ranks::value_from(GRAPH, owner(graph, from), || graph.next_between(from, to, least))
}

/// What the owner of `point` lists, on every rank.
pub fn from_owner<T: Wire, I: Iterator<Item = T>>(
    graph: &Graph,
    point: Point,
    list: impl FnOnce(Point) -> I,
) -> std::vec::IntoIter<T> {
    ranks::list_from(GRAPH, owner(graph, point), || list(point).collect()).into_iter()
}

pub fn common_neighbours(graph: &Graph, first: Point, second: Point) -> impl DoubleEndedIterator<Item = Point> {
    let [ours, theirs] =
        [first, second].map(|point| from_owner(graph, point, |_| graph.common_neighbours(point, point)));
    ours.filter(move |point| theirs.as_slice().binary_search(point).is_ok())
}

pub fn adjacent_edges(
    graph: &Graph,
    edge: usize,
    of_source: bool,
    of_target: bool,
) -> impl DoubleEndedIterator<Item = usize> {
    graph.view().edges_beside(edge, of_source.then(|| graph.source(edge)), of_target.then(|| target(graph, edge)))
}
