//! Which elements each pair of ranks shares. Both know the list, so messages name positions in it.

use crate::graph::{Direction, Graph, Points, Topology};
use crate::ranks::{self, GRAPH, List, Partition, changes};
use std::ops::Range;
use std::sync::Arc;

/// The elements of other ranks that a loop reaches.
#[derive(Clone, Copy)]
pub enum Mirrors<'a> {
    /// Of this rank's points.
    Neighbours(&'a Graph, Direction),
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
    fn new(lists: impl Iterator<Item = List>) -> Self {
        Self {
            lists: lists.collect(),
            #[cfg(feature = "gpu")]
            on_device: Default::default(),
        }
    }
}

pub(crate) struct Links {
    pub name: String,
    /// What each other rank owns and this one mirrors.
    pub mirrors: Side,
    /// What this rank owns and each other one mirrors.
    pub copies: Side,
}

impl Links {
    pub fn all(owners: &Partition) -> Arc<Self> {
        let side = |run: &dyn Fn(usize) -> Range<usize>| {
            let others = (0..ranks::count()).map(|peer| if peer == ranks::rank() { 0..0 } else { run(peer) });
            Side::new(others.map(|run| List { run, picked: Vec::new() }))
        };
        Arc::new(Self {
            name: "all".to_owned(),
            mirrors: side(&|peer| owners.of(peer)),
            copies: side(&|_| owners.own()),
        })
    }

    /// For a property with `width` slots in each element. None for [`Mirrors::All`].
    pub fn of(mirrors: Mirrors, width: usize) -> Option<Arc<Self>> {
        let (graph, owners, name) = match mirrors {
            Mirrors::All => return None,
            Mirrors::Edges(graph, Direction::Both) if !graph.is_directed() => (graph, graph.edge_owners(), "none"),
            Mirrors::Edges(graph, _) => (graph, graph.edge_owners(), "in-edges"),
            Mirrors::Neighbours(graph, _) if !graph.is_directed() => (graph, graph.point_owners(), "out"),
            Mirrors::Neighbours(graph, direction) => {
                (graph, graph.point_owners(), ["out", "in", "both"][direction as usize])
            }
        };
        Some(graph.attachment(format!("links {name} {width}"), || {
            let mut bits = vec![0u64; owners.total().div_ceil(64)];
            let mut mark = |index: usize| bits[index / 64] |= 1 << (index % 64);
            let points = Points::new(graph.point_owners().own());
            // Building in-edges takes all ranks, even one that has no points.
            match name {
                _ if ranks::count() == 1 || name == "none" => {}
                "in-edges" => {
                    graph.prepare_in_edges();
                    points.flat_map(|point| graph.in_edges(point)).for_each(|(_, edge)| mark(edge));
                }
                _ => {
                    let directions = [(Direction::Out, name != "in"), (Direction::In, name != "out")];
                    for (offsets, ends) in directions
                        .into_iter()
                        .filter(|&(_, is_used)| is_used)
                        .map(|(direction, _)| graph.rows(direction))
                    {
                        let own = graph.point_owners().own();
                        ends[offsets[own.start]..offsets[own.end]].iter().for_each(|end| mark(end.index()));
                    }
                }
            }
            Arc::new(Self::agree(name, owners, width, |index| bits[index / 64] >> (index % 64) & 1 != 0))
        }))
    }

    /// Tells each owner which of its elements this rank mirrors.
    fn agree(name: &str, owners: &Partition, width: usize, is_wanted: impl Fn(usize) -> bool) -> Self {
        let list = |first: usize, positions: &[usize]| {
            let slots =
                positions.iter().flat_map(|position| (first + position) * width..(first + position + 1) * width);
            List { run: 0..0, picked: slots.collect() }
        };
        let requests = (0..ranks::count()).map(|peer| {
            let run = if peer == ranks::rank() { 0..0 } else { owners.of(peer) };
            let wanted: Vec<usize> = (0..run.len()).filter(|position| is_wanted(run.start + position)).collect();
            (list(run.start, &wanted), changes::encode(run.len(), &wanted, |_| ()))
        });
        let (mirrors, requests): (Vec<_>, _) = requests.unzip();
        let copies = ranks::all_to_all(GRAPH, requests).into_iter().map(|request| {
            let mut wanted = Vec::new();
            changes::decode(owners.own().len(), &request, |position, ()| wanted.push(position));
            list(owners.own().start, &wanted)
        });
        Self { name: name.to_owned(), mirrors: Side::new(mirrors.into_iter()), copies: Side::new(copies) }
    }
}
