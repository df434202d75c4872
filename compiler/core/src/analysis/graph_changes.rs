//! Finds how a program changes each graph and what it asks of it, which decides what the graph must store. A copy
//! shares its original's storage, so the two count as one.

use crate::ir::*;
use std::collections::{BTreeMap, BTreeSet};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum GraphUse {
    AddsPoints,
    AddsEdges,
    /// A kernel adds an edge without using it, so the addition can wait until the kernel ends.
    DefersEdges,
    DeletesPoints,
    DeletesEdges,
    InEdges,
    /// Finds the edges between two points.
    Searches,
    OutDegrees,
    InDegrees,
}

pub struct GraphChanges {
    uses: BTreeSet<(GraphId, GraphUse)>,
    /// The graph-wide properties that grow, each as its first column.
    pub growing: BTreeSet<ColumnId>,
    /// The first column of the graph-wide property that each column belongs to.
    pub first_column_of: BTreeMap<ColumnId, ColumnId>,
}

fn uses(statement: &Statement) -> Vec<(GraphId, GraphUse)> {
    use GraphUse::*;
    let nodes = statement.exprs().into_iter().flat_map(Expr::nodes);
    let asked = nodes.filter_map(|node| match node.as_apply()?.0 {
        Op::Graph(graph, Query::HasEdge | Query::EdgeBetween) => Some((graph, Searches)),
        Op::Graph(graph, Query::OutDegree) => Some((graph, OutDegrees)),
        Op::Graph(graph, Query::InDegree) => Some((graph, InDegrees)),
        _ => None,
    });
    let own: Option<(GraphId, &[GraphUse])> =
        match (statement.as_mutation(), statement.as_loop().map(|each| each.source)) {
            (Some((graph, Mutation::Add(Family::Points(_)))), _) => Some((graph, &[AddsPoints])),
            (Some((graph, Mutation::Add(Family::Edges(_)))), _) => Some((graph, &[AddsEdges])),
            (Some((graph, Mutation::DeletePoint)), _) => Some((graph, &[DeletesPoints, DeletesEdges, InEdges])),
            (Some((graph, Mutation::DeleteEdge)), _) => Some((graph, &[DeletesEdges])),
            (Some((graph, Mutation::DeleteBetween)), _) => Some((graph, &[DeletesEdges, Searches])),
            (_, Some(Source::Neighbours(graph, Direction::In | Direction::Both))) => Some((graph, &[InEdges])),
            (_, Some(Source::Common(graph))) => Some((graph, &[Searches, OutDegrees])),
            _ => None,
        };
    asked.chain(own.into_iter().flat_map(|(graph, uses)| uses.iter().map(move |&used| (graph, used)))).collect()
}

/// The graph, if this adds an edge to one and does not use it.
pub fn adds_unused_edge(statement: &Statement) -> Option<GraphId> {
    match statement.kind {
        StatementKind::Do { action: Action::Mutate(graph, Mutation::Add(Family::Edges(_))), result: None, .. } => {
            Some(graph)
        }
        _ => None,
    }
}

impl GraphChanges {
    pub fn of(program: &Program) -> Self {
        let arrays = program.graphs.values().flat_map(|graph| &graph.graph_wide_properties);
        let first_column_of: BTreeMap<_, _> =
            arrays.flat_map(|array| array.iter().map(|&column| (column, array[0]))).collect();
        let deferred = program.parallel_code().flat_map(statements).filter_map(adds_unused_edge);
        let mut uses: BTreeSet<_> =
            program.statements().flat_map(uses).chain(deferred.map(|graph| (graph, GraphUse::DefersEdges))).collect();
        let (mut growing, mut graph_copies, mut array_copies) = (BTreeSet::new(), Vec::new(), Vec::new());
        for (action, _) in program.statements().filter_map(Statement::as_action) {
            match action {
                Action::Mutate(_, Mutation::Add(Family::Elements(first))) => _ = growing.insert(first),
                Action::Graph(copy, GraphAction::CopyOf(model)) => graph_copies.extend([(copy, model), (model, copy)]),
                Action::Column(copy, ColumnAction::CloneOf(model)) if first_column_of.contains_key(&copy) => {
                    array_copies.extend([
                        (first_column_of[&copy], first_column_of[&model]),
                        (first_column_of[&model], first_column_of[&copy]),
                    ]);
                }
                _ => {}
            }
        }
        // Each pass takes a use across at least one more copy.
        for _ in 0..graph_copies.len() {
            for &(to, from) in &graph_copies {
                let inherited: Vec<_> =
                    uses.iter().filter(|&&(graph, _)| graph == from).map(|&(_, used)| (to, used)).collect();
                uses.extend(inherited);
            }
        }
        while let Some(&(to, _)) =
            array_copies.iter().find(|(to, from)| growing.contains(from) && !growing.contains(to))
        {
            growing.insert(to);
        }
        Self { uses, growing, first_column_of }
    }

    pub fn has(&self, graph: GraphId, used: GraphUse) -> bool {
        self.uses.contains(&(graph, used))
    }

    pub fn changes_edges(&self, graph: GraphId) -> bool {
        self.has(graph, GraphUse::AddsEdges) || self.has(graph, GraphUse::DeletesEdges)
    }
}
