//! A graph that a Rust program builds.

use super::bytes::{Bytes, word};
use super::error::Error;
use super::rows::are_canonical;
use super::weights::{Weights, packed};
use crate::graph::{self, Arc, Arcs, BATCH, Direction, Labels, MAX_POINTS, Point, Rows, Topology, Weight, WeightType};
use crate::memory::{Array, COPY_GRAIN};
use crate::parallel;
use crate::ranks::Partition;
use crate::with_rust_type;
use std::fmt::{self, Debug, Display};
use std::ops::Range;
use std::sync;

/// Points numbered from 0, and edges between them. Loops and parallel edges are kept.
///
/// No call changes it, and any number of threads can use it at once.
#[derive(Clone)]
pub struct Graph {
    pub(super) structure: graph::Graph,
    weights: sync::Arc<Weights>,
}

/// A graph's compressed rows, wherever they are.
pub struct Parts {
    /// Of `usize`.
    pub offsets: Bytes,
    /// Of `u32`.
    pub targets: Bytes,
    pub weights: Bytes,
    pub weight_type: WeightType,
    pub is_directed: bool,
    /// Whether each row is in the order of its targets.
    pub is_by_target: bool,
    /// Whether the two directions of an undirected edge may have different weights, of which the lighter then counts.
    pub weights_may_differ: bool,
}

/// A list of edges in any order, with each undirected one given once.
pub struct Edges<'a> {
    pub point_count: usize,
    pub ends: [&'a [u32]; 2],
    pub weights: Bytes,
    pub weight_type: WeightType,
    pub is_directed: bool,
}

/// `(source, target)` or `(source, target, weight)`, or a reference to one. The ends may be of any integer type.
pub trait IntoEdge {
    type Index: TryInto<usize> + Copy + Display;
    type Weight: Weight;
    fn into_edge(self) -> (Self::Index, Self::Index, Self::Weight);
}

impl<I: TryInto<usize> + Copy + Display> IntoEdge for (I, I) {
    type Index = I;
    type Weight = ();

    fn into_edge(self) -> (I, I, ()) {
        (self.0, self.1, ())
    }
}

impl<I: TryInto<usize> + Copy + Display, W: Weight> IntoEdge for (I, I, W) {
    type Index = I;
    type Weight = W;

    fn into_edge(self) -> Self {
        self
    }
}

impl<E: IntoEdge + Copy> IntoEdge for &E {
    type Index = E::Index;
    type Weight = E::Weight;

    fn into_edge(self) -> (E::Index, E::Index, E::Weight) {
        (*self).into_edge()
    }
}

impl Graph {
    /// A directed graph whose last point is the highest that an edge names.
    pub fn from_edges(edges: impl IntoIterator<Item: IntoEdge>) -> Result<Self, Error> {
        let edges = Vec::from_iter(edges.into_iter().map(IntoEdge::into_edge));
        let ends = edges.iter().flat_map(|edge| [edge.0, edge.1]).filter_map(|end| end.try_into().ok());
        Self::directed(ends.max().map_or(0, |last: usize| last.saturating_add(1)), edges)
    }

    pub fn directed(point_count: usize, edges: impl IntoIterator<Item: IntoEdge>) -> Result<Self, Error> {
        Self::build(point_count, edges.into_iter(), true)
    }

    /// Each edge is given once, and stored in both directions.
    pub fn undirected(point_count: usize, edges: impl IntoIterator<Item: IntoEdge>) -> Result<Self, Error> {
        Self::build(point_count, edges.into_iter(), false)
    }

    /// A directed graph in which the edges of point `p` lead to `targets[offsets[p]..offsets[p + 1]]`.
    pub fn from_csr<O, I>(offsets: &[O], targets: &[I]) -> Result<Self, Error>
    where
        O: TryInto<usize> + Copy,
        I: TryInto<usize> + Copy + Display,
    {
        Self::from_weighted_csr(offsets, targets, &vec![(); targets.len()])
    }

    /// The same, with a weight for each target.
    pub fn from_weighted_csr<O, I>(offsets: &[O], targets: &[I], weights: &[impl Weight]) -> Result<Self, Error>
    where
        O: TryInto<usize> + Copy,
        I: TryInto<usize> + Copy + Display,
    {
        let count = targets.len();
        if weights.len() != count {
            return Err(Error::Failed(format!("there are {count} targets, but {} weights", weights.len())));
        }
        let offsets = Vec::from_iter(offsets.iter().map(|&offset| offset.try_into().unwrap_or(usize::MAX)));
        let point_count = checked_offsets(&offsets, count)?;
        let targets = targets.iter().map(|&target| point(target, point_count)).collect::<Result<Vec<_>, _>>()?;
        if offsets.windows(2).all(|ends| targets[ends[0]..ends[1]].is_sorted_by(|one, next| one < next)) {
            let targets = Vec::from_iter(targets.into_iter().map(Point)).into();
            let rows = Rows { offsets: offsets.into(), targets, payloads: vec![(); count] };
            return Ok(Self::of(structure(rows, true), Weights::of(weights)));
        }
        let row = |(source, ends): (u32, &[usize])| (ends[0]..ends[1]).map(move |edge| (source, edge));
        let edges = (0..).zip(offsets.windows(2)).flat_map(row);
        Self::directed(point_count, edges.map(|(source, edge)| (source, targets[edge], weights[edge])))
    }

    /// Points are the nodes' indices. `weight` gives each edge a number, or `()`.
    #[cfg(feature = "petgraph")]
    pub fn from_petgraph<G, W: Weight>(graph: G, weight: impl Fn(&G::EdgeWeight) -> W) -> Result<Self, Error>
    where
        G: petgraph::visit::IntoEdgeReferences + petgraph::visit::NodeIndexable + petgraph::visit::GraphProp,
    {
        use petgraph::visit::EdgeRef;
        let edges = graph.edge_references();
        let edges =
            edges.map(|edge| (graph.to_index(edge.source()), graph.to_index(edge.target()), weight(edge.weight())));
        Self::build(graph.node_bound(), edges, graph.is_directed())
    }

    fn build<E: IntoEdge>(
        point_count: usize,
        edges: impl Iterator<Item = E>,
        is_directed: bool,
    ) -> Result<Self, Error> {
        let (arcs, mut batch) = (Arcs::new(checked_count(point_count)?), Vec::new());
        for (source, target, payload) in edges.map(IntoEdge::into_edge) {
            let (source, target) = (point(source, point_count)?, point(target, point_count)?);
            batch.extend(directions(Arc { source, target, payload }, is_directed));
            if batch.len() >= BATCH {
                arcs.add(batch.iter().copied());
                batch.clear();
            }
        }
        arcs.add(batch.iter().copied());
        let (rows, weights) = Rows::build(arcs).split_payloads();
        Ok(Self::of(structure(rows, is_directed), Weights::of(&weights)))
    }

    pub(super) fn of(structure: graph::Graph, weights: Weights) -> Self {
        Self { structure, weights: weights.into() }
    }

    pub fn point_count(&self) -> usize {
        self.structure.point_count()
    }

    /// An undirected edge counts in both directions.
    pub fn edge_count(&self) -> usize {
        self.structure.edge_count()
    }

    pub fn is_directed(&self) -> bool {
        self.structure.is_directed()
    }

    /// The source and target of each edge, in the order of edge properties: by source, then target, then weight.
    pub fn edges(&self) -> impl Iterator<Item = (u32, u32)> {
        self.structure.edges().map(|(edge, source)| (source.0, self.structure.target(edge).0))
    }

    /// In the order of [`Self::edges`]. An integer type must hold each exactly. An edge without a weight has 1.
    pub fn weights<W: Weight>(&self) -> Result<Vec<W>, Error> {
        let (bytes, size) = (self.weights_as(W::TYPE)?, W::TYPE.bytes());
        Ok((0..self.edge_count()).map(|edge| W::of_word(word(&bytes[edge * size..][..size]))).collect())
    }
}

/// For callers that keep their arrays.
#[doc(hidden)]
impl Graph {
    /// Copies nothing, and does not look at the targets: see [`Self::is_canonical`].
    pub fn from_parts(parts: Parts) -> Result<Self, Error> {
        let offsets: Array<usize> = parts.offsets.in_place(|offsets: &[usize]| offsets.to_vec());
        let targets: Array<Point> =
            parts.targets.in_place(|targets: &[u32]| targets.iter().copied().map(Point).collect());
        let (count, owners) = (targets.len(), Partition::even(checked_offsets(&offsets, targets.len())?));
        if parts.weights.len() != count * parts.weight_type.bytes() {
            return Err(Error::Failed(format!("there are {count} targets, and not as many weights")));
        }
        let (rows, labels) = (Rows { offsets, targets, payloads: vec![(); count] }, Labels::From(0).into());
        let structure = graph::Graph::in_any_order(rows, parts.is_by_target, parts.is_directed, labels, owners);
        Ok(Self::of(structure, Weights::new(parts.weight_type, parts.weights, parts.weights_may_differ)))
    }

    /// Whether each row rises strictly and stays within the graph, and each undirected edge has both directions.
    pub fn is_canonical(&self) -> bool {
        are_canonical(&self.structure)
    }

    pub fn parts(&self) -> Parts {
        Parts {
            offsets: Bytes::part_of(self.structure.clone(), |graph| graph.rows(Direction::Out).0),
            targets: Bytes::part_of(self.structure.clone(), |graph| {
                let targets = graph.rows(Direction::Out).1;
                // SAFETY: a `Point` is a transparent `u32`.
                unsafe { std::slice::from_raw_parts(targets.as_ptr().cast::<u32>(), targets.len()) }
            }),
            weights: self.weights.given.clone(),
            weight_type: self.weights.kind,
            is_directed: self.is_directed(),
            is_by_target: self.structure.is_by_target(),
            weights_may_differ: self.weights.may_differ,
        }
    }

    /// Without its labels.
    pub fn from_structure<W: Weight>(structure: graph::Graph, weights: &[W]) -> Result<Self, Error> {
        Self::from_parts(Self::of(structure, Weights::of(weights)).parts())
    }

    /// Also returns each edge's position in the list.
    pub fn from_list(edges: Edges) -> Result<(Self, Vec<u64>), Error> {
        let Edges { point_count, ends: [sources, targets], weights, weight_type, is_directed } = edges;
        if sources.len() != targets.len() || weights.len() != sources.len() * weight_type.bytes() {
            return Err(Error::Failed("the sources, targets and weights differ in number".to_owned()));
        }
        let arcs = Arcs::new(checked_count(point_count)?);
        parallel::try_each_run(0..sources.len(), COPY_GRAIN, &|run: Range<usize>| {
            let mut batch = Vec::new();
            for edge in run {
                let (source, target) = (point(sources[edge], point_count)?, point(targets[edge], point_count)?);
                batch.extend(directions(Arc { source, target, payload: edge as u64 }, is_directed));
            }
            arcs.add(batch.iter().copied());
            Ok::<_, Error>(())
        })?;
        let (mut rows, listed) = (Rows::build(arcs), Weights::new(weight_type, weights, false));
        let words = listed.words();
        with_rust_type!(weight_type, W => rows.arrange_parallel_edges(0..point_count, &|group| {
            let weight = |position: &u64| W::of_word(words(*position as usize));
            group.sort_by(|one, other| graph::compare_weights(weight(one), weight(other)));
        }));
        let (rows, positions) = rows.split_payloads();
        let weights = packed(weight_type, positions.len(), &|edge| words(positions[edge] as usize));
        Ok((Self::of(structure(rows, is_directed), Weights::new(weight_type, weights, false)), positions))
    }

    /// It shares the edges, and all that has been worked out from them.
    pub fn without_weights(&self) -> Self {
        Self::of(self.structure.clone(), Weights::of::<()>(&[]))
    }

    /// They are converted once, and kept.
    pub fn weights_as(&self, kind: WeightType) -> Result<Bytes, Error> {
        self.weights.converted(&self.structure, kind).map_err(Error::Failed)
    }
}

fn structure(rows: Rows<()>, is_directed: bool) -> graph::Graph {
    let owners = Partition::even(rows.offsets.len() - 1);
    graph::Graph::new(rows, is_directed, Labels::From(0), owners)
}

/// The arc, and in an undirected graph its reverse.
fn directions<P: Copy>(arc: Arc<P>, is_directed: bool) -> impl Iterator<Item = Arc<P>> {
    let Arc { source, target, payload } = arc;
    [arc].into_iter().chain((!is_directed && source != target).then_some(Arc {
        source: target,
        target: source,
        payload,
    }))
}

fn checked_count(point_count: usize) -> Result<usize, Error> {
    if point_count > MAX_POINTS {
        return Err(Error::Failed(format!("a graph has at most {MAX_POINTS} points, not {point_count}")));
    }
    Ok(point_count)
}

/// Returns the number of points.
fn checked_offsets(offsets: &[usize], count: usize) -> Result<usize, Error> {
    if offsets.first() != Some(&0) || offsets.last() != Some(&count) || !offsets.is_sorted() {
        return Err(Error::Failed(format!("the offsets must rise from 0 to {count}, the number of targets")));
    }
    checked_count(offsets.len() - 1)
}

fn point(index: impl TryInto<usize> + Copy + Display, point_count: usize) -> Result<u32, Error> {
    match index.try_into() {
        Ok(index) if index < point_count => Ok(index as u32),
        _ => Err(Error::Failed(format!("an edge ends at point {index}, but the graph has {point_count}, from 0"))),
    }
}

impl Default for Graph {
    fn default() -> Self {
        Self::of(graph::Graph::default(), Weights::of::<()>(&[]))
    }
}

impl Debug for Graph {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "Graph of {} points and {} edges", self.point_count(), self.edge_count())
    }
}
