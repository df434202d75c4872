//! A Cartesian vertex cut (Boman, Devine and Rajamanickam, 2013).
//!
//! The ranks form a grid. An edge lies in the *block* of the rank that is in the row of its point's owner, and in the column of
//! its other end's owner. So a rank's peers are those of its row and its column.
//!
//! Where that would leave a row's blocks unequal, the borders between them move, and a block reaches into the next column.

use super::collections::Layers;
use super::links::Links;
use super::{Distributed, Element};
use crate::collection::{Bag, Collection, Item, Items};
use crate::graph::{Arc, Arcs, BATCH, Direction, Graph, Point, Points, Rows, Topology};
use crate::memory::{Column, Place};
use crate::ranks::{self, GRAPH, Partition, Purpose, Wire};
use crate::stats;
use std::ops::Range;
use std::sync;

/// A border can lie at this many places in each rank's points.
const STEPS_PER_RANK: usize = 256;

/// It stays between two columns if that is off by less than one in this many of a block's edges.
const TOLERANCE: u64 = 400;

struct Grid {
    columns: usize,
}

impl Grid {
    /// As near to a square as the number of ranks allows.
    fn new() -> Self {
        let count = ranks::count();
        Self { columns: (1..=count.isqrt()).rfind(|&columns| count.is_multiple_of(columns)).unwrap_or(1) }
    }

    fn own_row(&self) -> Range<usize> {
        let first = ranks::rank() / self.columns * self.columns;
        first..first + self.columns
    }

    /// Where a point stands when all are put in the order of their owners' columns.
    fn step_of(&self, owners: &Partition, point: Point) -> usize {
        let (owner, rows) = (owners.owner(point.index()), ranks::count() / self.columns);
        let within = (point.index() - owners.of(owner).start) * STEPS_PER_RANK / owners.of(owner).len();
        (owner % self.columns * rows + owner / self.columns) * STEPS_PER_RANK + within
    }

    /// Takes how many of this rank's edges lead to each step. Returns the first step of each block of its row but the first.
    fn borders(&self, own: Vec<u64>) -> Vec<usize> {
        let is_peer =
            Vec::from_iter((0..ranks::count()).map(|peer| peer != ranks::rank() && self.own_row().contains(&peer)));
        let outgoing =
            Vec::from_iter(is_peer.iter().map(|&is_sent| is_sent.then(|| ranks::encoded(own.iter().copied()))));
        let mut counts = own;
        for bytes in ranks::exchange(GRAPH, &outgoing, &is_peer) {
            counts.iter_mut().zip(ranks::decoded::<u64>(&bytes)).for_each(|(count, more)| *count += more);
        }
        let before =
            Vec::from_iter([0].iter().chain(&counts).scan(0, |sum, count| Some(*sum + count).inspect(|it| *sum = *it)));
        let share = before[counts.len()] / self.columns as u64;
        let border = |column: usize| {
            let (plain, wanted) = (column * counts.len() / self.columns, column as u64 * share);
            let nearest = (0..before.len()).min_by_key(|&step| before[step].abs_diff(wanted)).unwrap_or(plain);
            if before[plain].abs_diff(wanted) <= share / TOLERANCE { plain } else { nearest }
        };
        (1..self.columns).map(border).collect()
    }
}

/// This rank's part of a graph's edges.
pub(super) struct Block {
    /// It has the block as its out-edges.
    graph: Graph,
    /// What each of them is in the whole graph.
    edges: Vec<usize>,
    /// The points whose edges it has, and their other ends.
    pub centres: sync::Arc<Links>,
    pub ends: sync::Arc<Links>,
    pub both: sync::Arc<Links>,
}

/// Each of this rank's edges in a direction, with its index if that is the direction out.
fn own_arcs(graph: &Graph, direction: Direction, points: Range<usize>) -> impl Iterator<Item = Arc<usize>> {
    let has_incoming =
        matches!(direction, Direction::In) || matches!(direction, Direction::Both) && graph.is_directed();
    Points::new(points).flat_map(move |point| {
        let outgoing = (!matches!(direction, Direction::In)).then(|| graph.out_edges(point)).into_iter().flatten();
        let incoming = has_incoming.then(|| graph.in_neighbours(point)).into_iter().flatten().map(|other| (other, 0));
        outgoing.chain(incoming).map(move |(other, edge)| Arc { source: point.0, target: other.0, payload: edge })
    })
}

impl Block {
    fn build(graph: &Graph, direction: Direction) -> Self {
        /// Only one of this many parts of the edges is under way at a time.
        const PARTS: usize = 16;
        let (grid, owners) = (Grid::new(), graph.point_owners());
        if !matches!(direction, Direction::Out) {
            graph.prepare_in_neighbours();
        }
        let mut counts = vec![0; ranks::count() * STEPS_PER_RANK];
        own_arcs(graph, direction, owners.own()).for_each(|arc| counts[grid.step_of(owners, Point(arc.target))] += 1);
        let (borders, row, arcs) = (grid.borders(counts), grid.own_row(), Arcs::new(owners.total()));
        let rank_of = |arc: &Arc<usize>| {
            let step = grid.step_of(owners, Point(arc.target));
            row.start + borders.iter().filter(|&&border| border <= step).count()
        };
        for part in 0..PARTS {
            let [start, end] = [part, part + 1].map(|part| owners.own().start + owners.own().len() * part / PARTS);
            let leaving = own_arcs(graph, direction, start..end).map(|arc| (rank_of(&arc), arc));
            ranks::route(GRAPH, leaving).chunks(BATCH).for_each(|batch| arcs.add(batch.iter().copied()));
        }
        let points = owners.of(row.start).start..owners.of(row.end - 1).end;
        let (rows, edges) = Rows::build_part(points.clone(), arcs).split_payloads();
        stats::count_rank("block_edges", edges.len());

        let graph = graph.with_block(rows);
        let centres = || points.clone().filter(|&point| graph.out_neighbours(Point(point as u32)).next().is_some());
        let ends = || Points::new(points.clone()).flat_map(|point| graph.out_neighbours(point)).map(Point::index);
        let links = |name, indices: &mut dyn Iterator<Item = usize>| Links::to(name, owners, edges.len(), indices);
        let (both, centres, ends) = (
            links("block", &mut centres().chain(ends())),
            links("centres", &mut centres()),
            links("ends", &mut ends()),
        );
        Self { graph, edges, centres, ends, both }
    }

    pub fn of(graph: &Graph, direction: Direction) -> sync::Arc<Self> {
        let name = ["block out", "block in", "block both"][direction as usize];
        graph.attachment(name, || sync::Arc::new(Self::build(graph, direction)))
    }
}

/// The graph for a loop over this rank's block.
pub fn with_block(graph: &Graph, direction: Direction) -> Graph {
    Block::of(graph, direction).graph.clone()
}

/// Gives each of the items that this rank's iterations have listed to the ranks whose blocks have edges of its `point`.
pub fn hand_to_blocks<T: Item + Wire>(
    items: &Collection<T>,
    graph: &Graph,
    direction: Direction,
    point: fn(&T) -> Point,
) {
    let (block, mut own) = (Block::of(graph, direction), items.with(Bag::take_all));
    let Links { copies, mirrors, .. } = &*block.centres;
    let outgoing = Vec::from_iter(copies.lists.iter().map(|list| {
        let wanted = own.iter().filter(|item| list.position(point(item).index()).is_some());
        (!list.is_empty()).then(|| ranks::encoded(wanted.cloned()))
    }));
    let expected = Vec::from_iter(mirrors.lists.iter().map(|list| !list.is_empty()));
    let received = ranks::exchange(("(visits)", Purpose::Broadcast), &outgoing, &expected);
    received.iter().for_each(|bytes| own.extend(ranks::decoded::<T>(bytes)));
    items.send_away(sync::Arc::new(Layers::here(own)));
}

/// Keeps the items that this rank's iterations have listed, for a loop of its own.
pub fn hand_to_itself<T: Item + Wire>(items: &Collection<T>) {
    let own = items.with(Bag::take_all);
    items.send_away(sync::Arc::new(Layers::here(own)));
}

impl<T: Element> Distributed<Column<T>> {
    /// For a property of edges: its values for those of this rank's block.
    pub fn in_block(&self, graph: &Graph) -> sync::Arc<Column<T>> {
        let block = Block::of(graph, Direction::Out);
        self.copy_for(&block.centres, || {
            let (copy, replica) = (Column::zeroed(block.edges.len()), &self.0.replica);
            let (held, store) =
                (|edge: usize| self[..][edge].get(), |position: usize, value| copy[..][position].set(value));
            ranks::fetch((GRAPH.0, Purpose::Replicate), &replica.owners, &block.edges, held, store);
            copy
        })
    }
}
