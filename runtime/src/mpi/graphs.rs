//! Questions about rows that this rank may not have.

use super::links::{Links, Mirrors};
use crate::graph::{Direction, Graph, Halo, Point, Points, Topology, no_edge};
use crate::memory::Place;
use crate::ranks::{self, Block, Blocks, CONTROL, GRAPH, Partition, Purpose, Wire};
use crate::sync::lock;
use std::ops::Range;
use std::sync::{Arc, Mutex};

/// How many rows, and how many single values, serial code fetches at a time.
const ROWS: usize = 256;
const VALUES: usize = 4096;

fn links(graph: &Graph, mirrors: Mirrors) -> Arc<Links> {
    Links::of(mirrors, 1).unwrap_or_else(|| Links::all(graph.point_owners()))
}

/// The graph for a loop that reads the rows of these mirrors.
pub fn with_rows(graph: &Graph, mirrors: Mirrors) -> Graph {
    if ranks::count() == 1 {
        return graph.clone();
    }
    let links = links(graph, mirrors);
    graph.with_rows(&Halo { name: links.name, sent: &links.copies.lists, received: &links.mirrors.lists })
}

/// For a loop that asks these mirrors for their degrees in a direction.
pub fn share_degrees(graph: &Graph, direction: Direction, mirrors: Mirrors) {
    if ranks::count() == 1 {
        return;
    }
    let links = links(graph, mirrors);
    graph.attachment(format!("degrees {} of {}", direction as usize, links.name), || {
        let degrees = &graph.degrees(direction)[..];
        let outgoing = links.copies.lists.iter().map(|list| ranks::encoded(list.iter().map(|it| degrees[it].get())));
        let received = ranks::all_to_all((GRAPH.0, Purpose::Broadcast), outgoing.collect());
        for (list, bytes) in links.mirrors.lists.iter().zip(received) {
            list.zip(degrees, ranks::decoded(&bytes), |cell, degree| cell.set(degree));
        }
    });
}

/// Finds the mirrors of a graph's points as part of loading it.
pub fn prepare_mirrors(mirrors: Mirrors) {
    Links::of(mirrors, 1);
    if let Mirrors::Slots(graph, direction) = mirrors {
        super::with_slots(graph, direction);
    }
}

/// The same on every rank.
pub fn typical_degree(graph: &Graph) -> usize {
    graph.attachment("typical degree", || {
        let of_ranks = ranks::all_gather(CONTROL, graph.typical_degree()).into_iter().enumerate();
        let weighted = of_ranks.map(|(rank, degree)| degree as u128 * graph.edge_owners().of(rank).len() as u128);
        (weighted.sum::<u128>() / graph.edge_count().max(1) as u128) as usize
    })
}

/// For serial code: the `value` that the owner of `index` has for it. It is kept with the graph under `name`.
fn owned_value<T: Wire + Copy + Send + 'static>(
    graph: &Graph,
    name: &str,
    owners: &Partition,
    index: usize,
    values: impl FnOnce(Range<usize>) -> Vec<T>,
) -> T {
    let blocks = graph.attachment(name, Arc::<Mutex<Blocks<Vec<T>>>>::default);
    let mut blocks = lock(&blocks);
    let (block, offset) =
        blocks.get(index, owners, VALUES, |owner, run| ranks::list_from(GRAPH, owner, || values(run)));
    block[offset]
}

pub fn source(graph: &Graph, edge: usize) -> Point {
    owned_value(graph, "sources", graph.edge_owners(), edge, |run| graph.edges_in(run).map(|edge| edge.1).collect())
}

pub fn target(graph: &Graph, edge: usize) -> Point {
    owned_value(graph, "targets", graph.edge_owners(), edge, |run| run.map(|edge| graph.target(edge)).collect())
}

pub fn out_degree(graph: &Graph, point: Point) -> i32 {
    let degrees = |run| Points::new(run).map(|point| graph.out_degree(point)).collect();
    owned_value(graph, "out-degrees", graph.point_owners(), point.index(), degrees)
}

pub fn in_degree(graph: &Graph, point: Point) -> i32 {
    graph.prepare_in_neighbours();
    let degrees = |run| Points::new(run).map(|point| graph.in_degree(point)).collect();
    owned_value(graph, "in-degrees", graph.point_owners(), point.index(), degrees)
}

/// All edges, each with its source.
pub fn edges(graph: &Graph) -> impl DoubleEndedIterator<Item = (usize, Point)> {
    (0..graph.edge_count()).map(|edge| (edge, source(graph, edge)))
}

/// The lists of some consecutive points.
struct Lists<T> {
    ends: Vec<usize>,
    items: Vec<T>,
}

impl<T> Block for Lists<T> {
    fn bytes(&self) -> usize {
        self.ends.bytes() + self.items.bytes()
    }
}

/// Gives `read` what the owner of `point` lists for it. All lists of one `name` must be made in the same way.
fn read_list<T: Wire + Send + 'static, I: Iterator<Item = T>, R>(
    graph: &Graph,
    name: &str,
    point: Point,
    list: impl Fn(Point) -> I,
    read: impl FnOnce(&[T]) -> R,
) -> R {
    let blocks = graph.attachment(name, Arc::<Mutex<Blocks<Lists<T>>>>::default);
    let mut blocks = lock(&blocks);
    let (Lists { ends, items }, offset) = blocks.get(point.index(), graph.point_owners(), ROWS, |owner, run| {
        let mut items = Vec::new();
        let end_of = |point| {
            items.extend(list(point));
            items.len()
        };
        let ends = ranks::list_from(GRAPH, owner, || Points::new(run).map(end_of).collect());
        Lists { ends, items: ranks::list_from(GRAPH, owner, || items) }
    });
    read(&items[offset.checked_sub(1).map_or(0, |before| ends[before])..ends[offset]])
}

/// The same list, on every rank.
pub fn from_owner<T: Wire + Clone + Send + 'static, I: Iterator<Item = T>>(
    graph: &Graph,
    name: &str,
    point: Point,
    list: impl Fn(Point) -> I,
) -> std::vec::IntoIter<T> {
    read_list(graph, name, point, list, <[T]>::to_vec).into_iter()
}

fn read_edges<R>(graph: &Graph, point: Point, read: impl FnOnce(&[(Point, usize)]) -> R) -> R {
    read_list(graph, "out_edges", point, |point| graph.out_edges(point), read)
}

/// `usize::MAX` if there is none.
pub fn next_between(graph: &Graph, from: Point, to: Point, least: usize) -> usize {
    read_edges(graph, from, |row| {
        let start = if graph.is_by_target() { row.partition_point(|&edge| edge < (to, least)) } else { 0 };
        let tried = if graph.is_by_target() { 1 } else { row.len() };
        row[start..].iter().take(tried).find(|edge| edge.0 == to && edge.1 >= least).map_or(usize::MAX, |edge| edge.1)
    })
}

pub fn has_edge(graph: &Graph, from: Point, to: Point) -> bool {
    next_between(graph, from, to, 0) != usize::MAX
}

pub fn edge_between(graph: &Graph, from: Point, to: Point, at: &str) -> usize {
    let edge = next_between(graph, from, to, 0);
    if edge == usize::MAX { no_edge(from.0, to.0, at) } else { edge }
}

pub fn common_neighbours(graph: &Graph, first: Point, second: Point) -> impl DoubleEndedIterator<Item = Point> {
    let [ours, theirs] =
        [first, second].map(|point| from_owner(graph, "distinct", point, |own| graph.common_neighbours(own, own)));
    ours.filter(move |point| theirs.as_slice().binary_search(point).is_ok())
}

pub fn adjacent_edges(
    graph: &Graph,
    edge: usize,
    of_source: bool,
    of_target: bool,
) -> impl DoubleEndedIterator<Item = usize> {
    let (first, mut edges) = (of_source.then(|| source(graph, edge)), Vec::new());
    for end in first.into_iter().chain(of_target.then(|| target(graph, edge)).filter(|&end| Some(end) != first)) {
        read_edges(graph, end, |row| edges.extend(row.iter().map(|other| other.1).filter(|&other| other != edge)));
    }
    edges.into_iter()
}
