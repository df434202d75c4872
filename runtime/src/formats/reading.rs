//! What every reader is given, and what becomes of the edges that it finds.

use super::columns::{Request, Tables};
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
    /// Undirected, each edge in one direction or in both. Parallel edges cannot be told from that, and become one.
    OnceOrTwice,
}

pub(super) struct Found {
    pub listing: Listing,
    /// None if each point is its id, and those that are the end of no edge are to go.
    pub labels: Option<HeldLabels>,
    pub is_weighted: bool,
}

/// An open file of some format.
pub(super) trait Source: Sync {
    fn read(&self, reading: Reading) -> Outcome<Found>;
    fn tables(&self, reading: Reading) -> Outcome<Tables<'_>>;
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
    pub request: &'a Request,
    /// Whether each edge comes with its row of the file's [`Tables`], in place of its weight.
    pub gives_rows: bool,
    pub sink: &'a dyn Sink,
}

impl<'a> Reading<'a> {
    /// The title of the weights' column, if the user or the program has chosen one. `Some(None)` is for no weights.
    pub fn chosen_weight(self) -> Option<Option<&'a str>> {
        let of_user = self.options.columns.as_ref().map(|columns| columns.get(2).map(String::as_str));
        of_user.or(self.request.weight.as_deref().map(Some))
    }

    /// Whether it is an error if several columns may be the weights.
    pub fn needs_one_weight(self) -> bool {
        self.weights != WeightType::Unused && !self.request.takes_all
    }

    /// Comes before any edge. `edges` is how many the file says that it lists.
    pub fn begin(self, points: u64, edges: u64, listing: Listing) -> Outcome<usize> {
        let is_mirrored = matches!(listing, Listing::Once | Listing::OnceOrTwice) || self.options.undirected;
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

type Arrange<'a, W> = dyn Fn(&mut [W]) + 'a;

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
    /// `arrange` may reorder the payloads of parallel edges.
    pub fn finish(&self, found: Found, options: &Options, arrange: Option<&Arrange<W>>) -> Outcome<Loaded<W>> {
        let (arcs, is_mirrored) =
            self.0.write().ok().and_then(|mut begun| begun.take()).expect("a reader begins before it ends");
        let owners = balanced(&arcs);
        let mut rows = Rows::of_owners(&owners, arcs);
        if let Some(arrange) = arrange {
            rows.arrange_parallel_edges(owners.own(), arrange);
        }
        let merges = options.undirected || found.listing == Listing::OnceOrTwice;
        let (rows, weights) = if merges { rows.without_parallel_edges(owners.own()) } else { rows }.split_payloads();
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
