//! A graph that a Rust program builds.

use super::{Error, Weight};
use crate::formats::WeightType;
use crate::graph::{self, Arc, Arcs, BATCH, Labels, MAX_POINTS, Rows, Topology};
use crate::ranks::Partition;
use std::fmt::{self, Debug, Display};

/// Points numbered from 0, and edges between them. Loops and parallel edges are kept.
///
/// No call changes it, and any number of threads can use it at once.
#[derive(Clone)]
pub struct Graph {
    pub(super) structure: graph::Graph,
    weight_type: WeightType,
    /// Empty if the edges came without weights.
    weight_words: Vec<u64>,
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
        if offsets.first() != Some(&0) || offsets.last() != Some(&count) || !offsets.is_sorted() {
            return Err(Error::Failed(format!("the offsets must rise from 0 to {count}, the number of targets")));
        }
        let point_count = offsets.len() - 1;
        let targets = targets.iter().map(|&target| point(target, point_count)).collect::<Result<Vec<_>, _>>()?;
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
        if point_count > MAX_POINTS {
            return Err(Error::Failed(format!("a graph has at most {MAX_POINTS} points, not {point_count}")));
        }
        let (arcs, mut batch) = (Arcs::new(point_count), Vec::new());
        for (source, target, payload) in edges.map(IntoEdge::into_edge) {
            let (source, target) = (point(source, point_count)?, point(target, point_count)?);
            batch.push(Arc { source, target, payload });
            batch.extend((!is_directed && source != target).then_some(Arc { source: target, target: source, payload }));
            if batch.len() >= BATCH {
                arcs.add(batch.iter().copied());
                batch.clear();
            }
        }
        arcs.add(batch.iter().copied());
        let (rows, weights) = Rows::build(arcs).split_payloads();
        let structure = graph::Graph::new(rows, is_directed, Labels::From(0), Partition::even(point_count));
        Ok(Self::of(structure, weights.into_iter()))
    }

    pub(super) fn of<W: Weight>(structure: graph::Graph, weights: impl Iterator<Item = W>) -> Self {
        let weight_words = if W::TYPE == WeightType::Unused { Vec::new() } else { weights.map(W::word).collect() };
        Self { structure, weight_type: W::TYPE, weight_words }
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
        (0..self.edge_count()).map(|edge| self.weight(edge).map_err(Error::Failed)).collect()
    }

    #[inline]
    pub(super) fn weight<W: Weight>(&self, edge: usize) -> Result<W, String> {
        W::TYPE.converted(self.weight_type, self.weight_words.get(edge).copied().unwrap_or(0)).map(W::of_word)
    }
}

fn point(index: impl TryInto<usize> + Copy + Display, point_count: usize) -> Result<u32, Error> {
    match index.try_into() {
        Ok(index) if index < point_count => Ok(index as u32),
        _ => Err(Error::Failed(format!("an edge ends at point {index}, but the graph has {point_count}, from 0"))),
    }
}

impl Default for Graph {
    fn default() -> Self {
        Self::of(graph::Graph::default(), std::iter::empty::<()>())
    }
}

impl Debug for Graph {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "Graph of {} points and {} edges", self.point_count(), self.edge_count())
    }
}
