//! Which loops can be saved between two rounds, and what their state is.

use crate::analysis::{Changes, ResourceUsage};
use crate::ir::*;
use std::collections::BTreeSet;

/// What a loop uses that is declared outside it. Each column and local comes with whether the loop changes it.
pub struct LoopState {
    pub graphs: Vec<GraphId>,
    pub columns: Vec<(ColumnId, bool)>,
    pub collections: Vec<CollectionId>,
    pub locals: Vec<(LocalId, bool)>,
}

/// Whether it is a serial loop around parallel ones, or a worklist.
pub fn has_rounds(program: &Program, statement: &Statement) -> bool {
    match &statement.kind {
        StatementKind::Loop(_, body) => program.reachable_statements(body).any(|inner| inner.as_kernel().is_some()),
        StatementKind::ForEach(each) => {
            each.parallel && each.source == Source::Collection && each.arguments[1].as_constant() == Some(1)
        }
        _ => false,
    }
}

fn obstacle(program: &Program, statement: &Statement) -> Option<&'static str> {
    // The standard streams are constants.
    let is_pointer = |node: &Expr| node.as_constant().is_none() && program.scalars(&node.ty).contains(&Scalar::Pointer);
    match statement.as_action() {
        Some((Action::Library(Library::Fail | Library::Exit), _)) => None,
        Some((Action::Library(_) | Action::Graph(_, GraphAction::Write | GraphAction::Table(_)), _)) => {
            Some("uses files, the clock, `rand` or `malloc`")
        }
        Some((Action::Column(_, ColumnAction::Resize | ColumnAction::Fit | ColumnAction::CloneOf(_)), _)) => {
            Some("changes a graph")
        }
        _ => statement.exprs().into_iter().flat_map(Expr::nodes).any(is_pointer).then_some("uses pointers"),
    }
}

impl LoopState {
    /// For a statement that [has rounds](has_rounds). An error is what it does that cannot be saved.
    pub fn of(program: &Program, usage: &ResourceUsage, statement: &Statement) -> Result<Self, &'static str> {
        let whole = std::slice::from_ref(statement);
        let (changes, free) =
            (Changes::of(program, whole), BTreeSet::from_iter(usage.free(program, whole).into_keys()));
        changes.restructuring.map_or(Ok(()), |_| Err("changes a graph, or starts sections"))?;
        program.reachable_statements(whole).find_map(|inner| obstacle(program, inner)).map_or(Ok(()), Err)?;
        let is_outer = |collection: &Expr| match collection.kind {
            ExprKind::Collection(id) => {
                free.contains(&Resource::Collection(id)) || program.collections[id].is_parameter
            }
            _ => true,
        };
        let mut actions = program.reachable_statements(whole).filter_map(Statement::as_action);
        if actions.any(|(action, arguments)| {
            matches!(action, Action::Collection(CollectionAction::Order(_))) && is_outer(&arguments[0])
        }) {
            return Err("orders a Collection that it does not declare");
        }

        let (assigned, declared) = (locals_assigned(whole), locals_declared(whole));
        let locals = locals_read(whole).into_iter().chain(assigned.iter().copied()).filter(|it| !declared.contains(it));
        let locals =
            Vec::from_iter(BTreeSet::from_iter(locals).into_iter().map(|local| (local, assigned.contains(&local))));
        let mut state = Self { graphs: Vec::new(), columns: Vec::new(), collections: Vec::new(), locals };
        let of_worklist = statement.as_loop().and_then(|each| each.arguments[0].resource());
        for &resource in free.iter().filter(|&&resource| Some(resource) != of_worklist) {
            match resource {
                Resource::Graph(graph) => state.graphs.push(graph),
                Resource::Column(column) => state.columns.push((column, changes.columns.contains(&column))),
                Resource::Collection(collection) => state.collections.push(collection),
            }
        }
        // Its mirrors are restored through its graph.
        let lacks_graph = |&(column, is_changed): &(ColumnId, bool)| matches!(program.columns[column].domain, Domain::Points(graph) | Domain::Edges(graph) if is_changed && !state.graphs.contains(&graph));
        if state.columns.iter().any(lacks_graph) {
            Err("changes a property of a graph that it does not visit")
        } else {
            Ok(state)
        }
    }
}
