//! Where a rank keeps its mirrors, so that a property takes memory only for those and for the rank's own points.
//!
//! A *slot* is an index into a property on one rank. An own point's slot is its index. The mirrors of lower points lie just
//! below those, and the others just above, so slots are in the order of their points. The rest of the array is never
//! touched, and costs only address space.
//!
//! ```text
//! points    0 . . 3 . . . . [8 9 10] . . . 14 . . 17
//! slots                 6 7 [8 9 10] 11 12
//! ```
//!
//! A loop reaches slots through a copy of the rank's rows that leads to them. Where the mirrors fill their pages anyway,
//! that copy would cost more than it saves, and each slot is its point's index.

use super::links::{Links, Mirrors, Side};
use crate::graph::{Direction, Graph, Point};
use crate::ranks::{self, List, Partition};
use crate::settings;
use crate::sync::lock;
use std::ops::Range;
use std::sync::{Arc, Mutex};

/// In a property of four bytes.
const POINTS_PER_PAGE: usize = 1024;

/// A copy of so few edges costs nothing.
const FEW_EDGES: usize = 1 << 14;

pub(super) struct Slots {
    pub links: Arc<Links>,
    /// Those in use.
    pub window: Range<usize>,
    /// The links by the points' own indices. None if each slot is that index.
    by_index: Option<Arc<Links>>,
    /// The graph whose rows lead to slots, and which derived data it was made with.
    graph: Mutex<Option<([bool; 4], Graph)>>,
}

fn pages_touched(list: &List) -> usize {
    let mut last = None;
    list.iter().map(|index| index / POINTS_PER_PAGE).filter(|&page| last.replace(page) != Some(page)).count()
}

fn assign(graph: &Graph, direction: Direction) -> Slots {
    let links = Links::of(Mirrors::Neighbours(graph, direction), 1).expect("neighbours have links");
    let (owners, lists, edges) = (graph.point_owners(), &links.mirrors.lists, graph.edge_owners().own().len());
    let (own, count) = (owners.own(), lists.iter().map(List::len).sum::<usize>());
    let scattered = lists.iter().map(pages_touched).sum::<usize>() * POINTS_PER_PAGE;
    let pays = edges < FEW_EDGES || scattered > edges + 2 * (own.len() + count);
    // To synchronise everything, each element needs its own place.
    if count == 0 || !pays || settings::synchronises_all() {
        return Slots { links, window: 0..owners.total(), by_index: None, graph: Mutex::default() };
    }
    let first = own.start - lists[..ranks::rank()].iter().map(List::len).sum::<usize>();
    let runs = lists.iter().enumerate().scan(first, |next, (peer, list)| {
        let start = *next;
        *next += if peer == ranks::rank() { own.len() } else { list.len() };
        Some(List::whole(start..start + list.len()))
    });
    let (mirrors, copies) = (Side::new(runs), Side::new(links.copies.lists.iter().cloned()));
    let (by_slot, window) = (Arc::new(Links { name: links.name, mirrors, copies }), first..first + own.len() + count);
    Slots { links: by_slot, window, by_index: Some(links), graph: Mutex::default() }
}

impl Slots {
    /// A point that has none stands for itself. That is only in rows that are never read.
    pub fn slot_of(&self, owners: &Partition, point: usize) -> usize {
        let peer = owners.owner(point);
        let position = self.by_index.as_ref().and_then(|links| links.mirrors.lists[peer].position(point));
        position.map_or(point, |position| self.links.mirrors.lists[peer].get(position))
    }

    /// For a mirror's slot.
    pub fn point_of(&self, slot: usize) -> usize {
        let Some(by_index) = &self.by_index else { return slot };
        let runs = &self.links.mirrors.lists;
        let peer = runs.partition_point(|list| list.run.end <= slot);
        by_index.mirrors.lists[peer].get(slot - runs[peer].run.start)
    }

    fn renumbered(&self, graph: &Graph, by_index: &Links) -> Graph {
        let (owners, lists, mut points) = (graph.point_owners(), &by_index.mirrors.lists, Vec::new());
        for (peer, list) in lists.iter().enumerate() {
            let own = if peer == ranks::rank() { owners.own() } else { 0..0 };
            points.extend(list.iter().chain(own).map(|index| Point(index as u32)));
        }
        graph.with_slots(&|point| Point(self.slot_of(owners, point.index()) as u32), (self.window.start, points))
    }
}

pub(super) fn of(graph: &Graph, direction: Direction) -> Arc<Slots> {
    let name = match Links::name_of(graph, direction) {
        "out" => "slots out",
        "in" => "slots in",
        _ => "slots both",
    };
    graph.attachment(name, || Arc::new(assign(graph, direction)))
}

/// The graph for a loop that reaches its neighbours in this direction by their slots.
pub fn with_slots(graph: &Graph, direction: Direction) -> Graph {
    let slots = of(graph, direction);
    let Some(by_index) = &slots.by_index else { return graph.clone() };
    let mut made = lock(&slots.graph);
    made.take_if(|(prepared, _)| *prepared != graph.prepared());
    made.get_or_insert_with(|| (graph.prepared(), slots.renumbered(graph, by_index))).1.clone()
}
