//! Gives each point the combination of all values in its weak component.
//!
//! Each rank joins its own points and its mirrors in a union-find. As in Afforest (Sutton, Ben-Nun and Barak, 2018), it
//! links two edges of each point first, and then skips the points of its largest tree. The trees of different ranks that
//! share a point are neighbours in a small graph, over which the values then spread.

use super::merge::Merge;
use super::slots::{self, Slots};
use super::{Distributed, Element};
use crate::graph::{Direction, Graph, Point, Points, Topology};
use crate::memory::{Cells, Column, Place};
use crate::ranks::{self, CONTROL, Label, Purpose};
use crate::{cpu, set, stats, system};
use rustc_hash::{FxHashMap, FxHashSet};
use std::ops::Range;

const FIRST_EDGES: usize = 2;
const SAMPLED_POINTS: usize = 128;
const TREES: Label = ("(components)", Purpose::Other);

/// A union-find over a rank's slots. A Set's roots are its highest members, and first edges lead to low points, so it
/// numbers them from the end.
#[derive(Clone, Copy)]
struct Forest<'a> {
    steps: &'a Cells<u32>,
    /// Whether an edge to a mirror has been linked.
    is_linked: &'a Cells<bool>,
    last: u32,
}

impl Forest<'_> {
    #[inline]
    fn root(self, slot: usize) -> usize {
        (self.last - set::find(self.steps, Point(self.last - slot as u32)).0) as usize
    }

    #[inline]
    fn link(self, point: Point, slot: Point) {
        self.is_linked[slot].set(true);
        set::union(self.steps, Point(self.last - point.0), Point(self.last - slot.0));
    }

    /// The tree that has most of a sample of these points with edges, if one has.
    fn majority(self, graph: &Graph, own: Range<usize>) -> Option<usize> {
        let sample = own.clone().step_by(1 + own.len() / SAMPLED_POINTS);
        let roots = sample.filter(|&point| graph.out_degree(Point(point as u32)) > 0).map(|point| self.root(point));
        let vote = |(leader, lead): (Option<usize>, usize), root| match lead {
            _ if leader == Some(root) => (leader, lead + 1),
            0 => (Some(root), 1),
            _ => (leader, lead - 1),
        };
        roots.fold((None, 0), vote).0
    }
}

/// Whether this rank's `giant` is known to be in the component of the lowest rank's that has one. No edge between two such
/// trees needs linking.
fn joins_the_giant(forest: Forest, slots: &Slots, giant: Option<usize>) -> bool {
    const SHOWN: usize = 16;
    let is_member = |slot: usize| Some(forest.root(slot)) == giant;
    let shown = slots.links.mirrors.lists.iter().map(|list| {
        let members = (0..list.len()).filter(|&at| forest.is_linked[list.get(at)].get() && is_member(list.get(at)));
        ranks::encoded(members.take(SHOWN))
    });
    let received = ranks::all_to_all(TREES, shown.collect());
    let peers = received.iter().zip(&slots.links.copies.lists).enumerate();
    let joined = peers.filter(|(_, (bytes, list))| ranks::decoded(bytes).any(|at| is_member(list.get(at))));
    let mut nearest = [ranks::rank(); 8];
    nearest.iter_mut().zip(joined).for_each(|(entry, (peer, _))| *entry = peer);

    let (all, of_ranks) =
        (ranks::all_gather(CONTROL, (giant.is_some(), nearest)), Column::<u32>::zeroed(ranks::count()));
    let member = |rank: usize| Point(rank as u32);
    for (rank, (_, peers)) in all.iter().enumerate() {
        peers.iter().for_each(|&peer| _ = set::union(&of_ranks, member(rank), member(peer)));
    }
    let root = |rank| set::find(&of_ranks, member(rank));
    all.iter().position(|&(has_giant, _)| has_giant).is_some_and(|first| root(first) == root(ranks::rank()))
}

/// For each rank: the pairs of a tree here and one there that share a point. That rank has them the other way round.
fn touching_trees(forest: Forest, slots: &Slots) -> Vec<Vec<(u32, u32)>> {
    let shared = slots.links.mirrors.lists.iter().map(|list| {
        let linked = (0..list.len()).filter(|&at| forest.is_linked[list.get(at)].get());
        ranks::encoded(linked.map(|at| (at as u32, forest.root(list.get(at)) as u32)))
    });
    let received = ranks::all_to_all(TREES, shared.collect());
    let mut pairs = Vec::from_iter(received.iter().zip(&slots.links.copies.lists).map(|(bytes, list)| {
        let all =
            ranks::decoded::<(u32, u32)>(bytes).map(|(at, theirs)| (forest.root(list.get(at as usize)) as u32, theirs));
        let mut last = None;
        Vec::from_iter(FxHashSet::from_iter(all.filter(|&pair| last.replace(pair) != Some(pair))))
    }));
    let turned = pairs.iter().map(|pairs| ranks::encoded(pairs.iter().map(|&(ours, theirs)| (theirs, ours))));
    let received = ranks::all_to_all(TREES, turned.collect());
    pairs.iter_mut().zip(received).for_each(|(pairs, bytes)| pairs.extend(ranks::decoded::<(u32, u32)>(&bytes)));
    pairs
}

/// Each tree's value, at its root.
#[derive(Clone, Copy)]
struct TreeValues<'a, T: Element> {
    /// The bits in which it differs from the neutral value, so that untouched pages stand for that.
    differences: &'a Column<T>,
    merge: Merge<T>,
}

impl<T: Element> TreeValues<'_, T> {
    #[inline]
    fn flipped(self, value: T) -> T {
        T::from_word(value.to_word() ^ self.merge.neutral().to_word())
    }

    #[inline]
    fn get(self, root: usize) -> T {
        self.flipped(self.differences[..][root].get())
    }

    /// Returns whether that changed it.
    fn include(self, root: usize, value: T) -> bool {
        self.differences[..][root].update(|old| self.flipped(self.merge.apply(self.flipped(old), value))).changed
    }
}

/// Passes the values of the trees on until none changes.
fn settle<T: Element>(label: Label, pairs: &[Vec<(u32, u32)>], trees: TreeValues<T>) {
    let mut neighbours = FxHashMap::<u32, Vec<(usize, u32)>>::default();
    for (peer, pairs) in pairs.iter().enumerate() {
        pairs.iter().for_each(|&(ours, theirs)| neighbours.entry(ours).or_default().push((peer, theirs)));
    }
    let mut changed = Vec::from_iter(neighbours.keys().copied());
    while !ranks::all_agree(changed.is_empty()) {
        let offers = changed.iter().flat_map(|&ours| {
            neighbours[&ours].iter().map(move |&(peer, theirs)| (peer, (theirs, trees.get(ours as usize))))
        });
        let taken = ranks::route(label, offers).into_iter();
        let taken = taken.filter(|&(tree, offer)| trees.include(tree as usize, offer));
        changed = Vec::from_iter(FxHashSet::from_iter(taken.map(|(tree, _)| tree)));
    }
}

impl<T: Element> Distributed<Column<T>> {
    /// The `merge` must be idempotent. `at` names the loop whose work this does.
    pub fn spread(&self, graph: &Graph, merge: Merge<T>, at: &str) {
        self.will_write();
        let (slots, graph) = (slots::of(graph, Direction::Out), &slots::with_slots(graph, Direction::Out));
        let (own, length, values) = (graph.point_owners().own(), slots.window.end, &self[..]);
        let (steps, is_linked) = (Column::<u32>::zeroed(length), Column::<bool>::zeroed(length));
        system::will_use(&steps[length - own.end..length - own.start]);
        system::will_use(&is_linked[own.clone()]);
        for list in slots.links.mirrors.lists.iter().filter(|list| list.is_dense()) {
            system::will_use(&steps[length - list.run.end..length - list.run.start]);
            system::will_use(&is_linked[list.run.clone()]);
        }
        let forest = Forest { steps: &steps, is_linked: &is_linked, last: length.saturating_sub(1) as u32 };
        let over_points = |body: &(dyn Fn(Points) + Sync)| cpu::points(at, graph, cpu::Work::Light, body);

        over_points(&|chunk| {
            let (graph, forest) = (graph.view(), forest);
            stats::count_edges(FIRST_EDGES * chunk.len());
            for point in cpu::looking_ahead(chunk, graph, |point| point, |_| (), |_| ()) {
                graph.out_neighbours(point).take(FIRST_EDGES).for_each(|slot| forest.link(point, slot));
            }
        });
        // In a directed graph, an edge that leaves the giant is seen from there alone.
        let giant = forest.majority(graph, own.clone()).filter(|_| !graph.is_directed());
        let is_skipped = joins_the_giant(forest, &slots, giant);
        over_points(&|chunk| {
            let (graph, forest, mut visited) = (graph.view(), forest, 0);
            for point in chunk.filter(|&point| graph.out_degree(point) as usize > FIRST_EDGES) {
                if !giant.is_some_and(|giant| is_skipped && forest.root(point.index()) == forest.root(giant)) {
                    let rest = cpu::counted(graph.out_neighbours(point).skip(FIRST_EDGES), &mut visited);
                    rest.for_each(|slot| forest.link(point, slot));
                }
            }
            stats::count_edges(visited);
        });

        let trees = TreeValues { differences: &Column::zeroed(length), merge };
        system::will_use(&trees.differences[own]);
        over_points(&|chunk| {
            let (forest, mut run) = (forest, None);
            for (root, value) in chunk.map(|point| (forest.root(point.index()), values[point].get())) {
                // Most points are in the same tree as the one before.
                match &mut run {
                    Some((same, combined)) if *same == root => *combined = merge.apply(*combined, value),
                    _ => {
                        run.replace((root, value)).into_iter().for_each(|(root, value)| _ = trees.include(root, value))
                    }
                }
            }
            run.into_iter().for_each(|(root, value)| _ = trees.include(root, value));
        });
        settle((self.0.replica.name, Purpose::Reduce), &touching_trees(forest, &slots), trees);
        over_points(&|chunk| {
            let (forest, trees) = (forest, trees);
            chunk.for_each(|point| values[point].set(trees.get(forest.root(point.index()))));
        });
    }
}
