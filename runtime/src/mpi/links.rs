//! Which elements each pair of ranks shares. Both know the list, so messages name positions in it.

use super::slots;
use super::vertex_cut::Block;
use crate::graph::{Direction, Graph, Points, Topology};
use crate::ranks::{self, GRAPH, List, Partition, changes};
use crate::system;
use std::ops::Range;
use std::sync::Arc;

/// The elements of other ranks that a loop reaches.
#[derive(Clone, Copy)]
pub enum Mirrors<'a> {
    /// Of this rank's points.
    Neighbours(&'a Graph, Direction),
    /// The same, for a column that keeps them in [slots](super::slots).
    Slots(&'a Graph, Direction),
    /// Under a [vertex cut](super::vertex_cut): the points whose edges this rank's block has, their other ends, or both.
    Centres(&'a Graph, Direction),
    Ends(&'a Graph, Direction),
    Block(&'a Graph, Direction),
    /// The edges at this rank's points, of which it owns those that leave them.
    Edges(&'a Graph, Direction),
    All,
}

/// A list for each rank.
pub(crate) struct Side {
    pub lists: Vec<List>,
    #[cfg(feature = "gpu")]
    pub on_device: crate::gpu::Listed,
}

impl Side {
    pub fn new(lists: impl Iterator<Item = List>) -> Self {
        Self {
            lists: lists.collect(),
            #[cfg(feature = "gpu")]
            on_device: Default::default(),
        }
    }

    /// Takes the memory at once for lists that will touch all of it.
    pub fn prepare<T>(&self, all: &[T]) {
        self.lists.iter().filter(|list| list.is_dense()).for_each(|list| system::will_use(&all[list.run.clone()]));
    }
}

pub(crate) struct Links {
    pub name: &'static str,
    /// What each other rank owns and this one mirrors.
    pub mirrors: Side,
    /// What this rank owns and each other one mirrors.
    pub copies: Side,
}

/// For each rank, the elements that it owns among at `most` so many `indices`, counted from its first.
fn wanted(owners: &Partition, most: usize, indices: impl Iterator<Item = usize>) -> Vec<Vec<usize>> {
    let (own, mut lists) = (owners.own(), vec![Vec::new(); ranks::count()]);
    // A bit for each element of the whole graph must take no more than this rank's edges do.
    if owners.total() / 32 > most {
        for index in indices.filter(|index| !own.contains(index)) {
            let owner = owners.owner(index);
            lists[owner].push(index - owners.of(owner).start);
        }
        lists.iter_mut().for_each(|list| list.sort_unstable());
        lists.iter_mut().for_each(Vec::dedup);
        return lists;
    }
    let mut bits = vec![0u64; owners.total().div_ceil(64)];
    indices.for_each(|index| bits[index / 64] |= 1 << (index % 64));
    for (peer, list) in lists.iter_mut().enumerate().filter(|&(peer, _)| peer != ranks::rank()) {
        let run = owners.of(peer);
        let is_wanted = |offset: &usize| bits[(run.start + offset) / 64] >> ((run.start + offset) % 64) & 1 != 0;
        if !is_nearly_all((0..run.len()).filter(is_wanted).count(), run.len()) {
            list.extend((0..run.len()).filter(is_wanted));
        } else {
            list.push(WHOLE);
        }
    }
    lists
}

/// Stands alone in a list of wanted elements, for all of a rank's.
const WHOLE: usize = usize::MAX;

/// A whole run needs no list, and is quicker to go through. But a device can only find the changes in a list.
fn is_nearly_all(count: usize, length: usize) -> bool {
    !cfg!(feature = "gpu") && count > length / 8 * 7 + 8
}

impl Links {
    pub fn all(owners: &Partition) -> Arc<Self> {
        let side = |run: &dyn Fn(usize) -> Range<usize>| {
            Side::new((0..ranks::count()).map(|peer| List::whole(if peer == ranks::rank() { 0..0 } else { run(peer) })))
        };
        Arc::new(Self { name: "all", mirrors: side(&|peer| owners.of(peer)), copies: side(&|_| owners.own()) })
    }

    /// For a property with `width` slots in each element. None for [`Mirrors::All`].
    pub fn of(mirrors: Mirrors, width: usize) -> Option<Arc<Self>> {
        let (graph, owners, name) = match mirrors {
            Mirrors::All => return None,
            Mirrors::Slots(graph, direction) => return Some(slots::of(graph, direction).links.clone()),
            Mirrors::Centres(graph, direction) => return Some(Block::of(graph, direction).centres.clone()),
            Mirrors::Ends(graph, direction) => return Some(Block::of(graph, direction).ends.clone()),
            Mirrors::Block(graph, direction) => return Some(Block::of(graph, direction).both.clone()),
            Mirrors::Edges(graph, Direction::Both) if !graph.is_directed() => (graph, graph.edge_owners(), "none"),
            Mirrors::Edges(graph, _) => (graph, graph.edge_owners(), "in-edges"),
            Mirrors::Neighbours(graph, direction) => (graph, graph.point_owners(), Self::name_of(graph, direction)),
        };
        let make = || Arc::new(Self::agree(name, owners, width, Self::find(graph, owners, name)));
        Some(if width == 1 { graph.attachment(name, make) } else { graph.attachment(format!("{name} {width}"), make) })
    }

    /// To at `most` so many `indices`, in a property with one value for each.
    pub fn to(name: &'static str, owners: &Partition, most: usize, indices: impl Iterator<Item = usize>) -> Arc<Self> {
        Arc::new(Self::agree(name, owners, 1, wanted(owners, most, indices)))
    }

    /// In an undirected graph all directions have the same neighbours.
    pub fn name_of(graph: &Graph, direction: Direction) -> &'static str {
        ["out", "in", "both"][if graph.is_directed() { direction as usize } else { 0 }]
    }

    fn find(graph: &Graph, owners: &Partition, name: &str) -> Vec<Vec<usize>> {
        let own = graph.point_owners().own();
        // Building in-edges takes all ranks, even one that has no points.
        match name {
            _ if ranks::count() == 1 || name == "none" => vec![Vec::new(); ranks::count()],
            "in-edges" => {
                graph.prepare_in_edges();
                let edges = || Points::new(own.clone()).flat_map(|point| graph.in_edges(point));
                wanted(owners, edges().count(), edges().map(|(_, edge)| edge))
            }
            _ => {
                let directions = [(Direction::Out, name != "in"), (Direction::In, name != "out")];
                let rows = directions.into_iter().filter(|&(_, is_used)| is_used).map(|(it, _)| graph.rows(it));
                let ends = Vec::from_iter(rows.map(|(offsets, ends)| &ends[offsets[own.start]..offsets[own.end]]));
                let most = ends.iter().map(|ends| ends.len()).sum();
                wanted(owners, most, ends.into_iter().flatten().map(|end| end.index()))
            }
        }
    }

    /// Tells each owner which of its elements this rank mirrors.
    fn agree(name: &'static str, owners: &Partition, width: usize, wanted: Vec<Vec<usize>>) -> Self {
        let list = |owned: Range<usize>, offsets: &[usize]| {
            let run = owned.start * width..owned.end * width;
            let slots = offsets.iter().flat_map(|offset| offset * width..(offset + 1) * width);
            let is_whole = offsets == [WHOLE] || run.len() > u32::MAX as usize && !offsets.is_empty();
            List { run, picked: (!is_whole).then(|| slots.map(|slot| slot as u32).collect()) }
        };
        let requests = wanted.into_iter().enumerate().map(|(peer, offsets)| {
            let run = owners.of(peer);
            let request = (offsets != [WHOLE]).then(|| changes::encode(run.len(), &offsets, |_| ()));
            (list(run, &offsets), request.unwrap_or(vec![u8::MAX]))
        });
        let (mirrors, requests): (Vec<_>, _) = requests.unzip();
        let copies = ranks::all_to_all(GRAPH, requests).into_iter().map(|request| {
            let mut offsets = Vec::new();
            match request[..] {
                [u8::MAX] => offsets.push(WHOLE),
                _ => changes::decode(owners.own().len(), &request, |offset, ()| offsets.push(offset)),
            }
            list(owners.own(), &offsets)
        });
        Self { name, mirrors: Side::new(mirrors.into_iter()), copies: Side::new(copies) }
    }
}
