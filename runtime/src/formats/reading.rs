//! What every reader is given, and what becomes of the edges that it finds.

use super::fault::{Fault, Outcome};
use super::{Loaded, Options, Weight, WeightType, memory};
use crate::graph::{Arc, Arcs, BATCH, Graph, HeldLabels, Rows, balanced};
use std::path::Path;
use std::sync::{PoisonError, RwLock};

/// How a file lists its edges.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Listing {
    Directed,
    /// Undirected, each edge in one direction.
    Once,
    /// Undirected, each edge in both, which is checked.
    Twice,
}

pub(super) struct Found {
    pub listing: Listing,
    /// None if each point is its id, and those that are the end of no edge are to go.
    pub labels: Option<HeldLabels>,
    pub is_weighted: bool,
}

pub(super) trait Sink: Sync {
    /// Forgets all arcs so far. If `is_mirrored`, each arc but a loop also stands for its reverse.
    fn begin(&self, point_count: usize, is_mirrored: bool);
    fn add(&self, arcs: &[Arc<u64>]);
}

#[derive(Clone, Copy)]
pub(super) struct Reading<'a> {
    pub options: &'a Options,
    /// Without a compression's extension.
    pub path: &'a Path,
    pub weights: WeightType,
    pub sink: &'a dyn Sink,
}

impl<'a> Reading<'a> {
    /// Comes before any edge. `edges` is how many the file says that it lists.
    pub fn begin(self, points: u64, edges: u64, listing: Listing) -> Outcome<usize> {
        let is_mirrored = listing == Listing::Once || self.options.undirected;
        let stored = edges.saturating_mul(1 + u64::from(is_mirrored));
        memory::check_room(points, stored, self.weights.bytes(), self.options).map_err(Fault::new)?;
        self.sink.begin(points as usize, is_mirrored);
        Ok(points as usize)
    }

    pub fn batch(self) -> Batch<'a> {
        Batch { sink: self.sink, arcs: Vec::new() }
    }
}

/// One thread's latest arcs. They reach the sink when it is full or dropped.
pub(super) struct Batch<'a> {
    sink: &'a dyn Sink,
    arcs: Vec<Arc<u64>>,
}

impl Batch<'_> {
    #[inline]
    pub fn push(&mut self, source: u32, target: u32, weight: u64) {
        self.arcs.push(Arc { source, target, payload: weight });
        if self.arcs.len() == BATCH {
            self.sink.add(&self.arcs);
            self.arcs.clear();
        }
    }
}

impl Drop for Batch<'_> {
    fn drop(&mut self) {
        self.sink.add(&self.arcs);
    }
}

#[derive(Default)]
pub(super) struct Builder<W: Copy>(RwLock<Option<(Arcs<W>, bool)>>);

impl<W: Weight> Sink for Builder<W> {
    fn begin(&self, point_count: usize, is_mirrored: bool) {
        *self.0.write().unwrap_or_else(PoisonError::into_inner) = Some((Arcs::new(point_count), is_mirrored));
    }

    fn add(&self, arcs: &[Arc<u64>]) {
        let begun = self.0.read().unwrap_or_else(PoisonError::into_inner);
        let (all, is_mirrored) = begun.as_ref().expect("a reader begins before it adds");
        let typed = |source, target, word| Arc { source, target, payload: W::of_word(word) };
        let mirrored = if *is_mirrored { arcs } else { &[] };
        let reverses = mirrored.iter().filter(|arc| arc.source != arc.target);
        let reverses = reverses.map(|arc| typed(arc.target, arc.source, arc.payload));
        all.add(arcs.iter().map(|arc| typed(arc.source, arc.target, arc.payload)).chain(reverses));
    }
}

impl<W: Weight> Builder<W> {
    pub fn finish(self, found: Found, options: &Options) -> Outcome<Loaded<W>> {
        let (arcs, is_mirrored) = self.0.into_inner().ok().flatten().expect("a reader begins before it ends");
        let owners = balanced(&arcs);
        let rows = Rows::of_owners(&owners, arcs);
        let (rows, weights) =
            if options.undirected { rows.without_parallel_edges(owners.own()) } else { rows }.split_payloads();
        let is_directed = found.listing == Listing::Directed && !is_mirrored;
        let graph = match found.labels {
            Some(labels) => Graph::in_any_order(rows.placed(&owners), true, is_directed, labels, owners),
            None => Graph::without_isolated_points(rows, is_directed, is_mirrored),
        };
        if !is_directed && !is_mirrored && !graph.seems_symmetric() {
            return Err(Fault::new(
                "this graph is marked as undirected, but lists some edges in only one direction; set FALCON_UNDIRECTED=1 to add the others",
            ));
        }
        Ok(Loaded { graph, weights: weights.into(), is_weighted: found.is_weighted })
    }
}
