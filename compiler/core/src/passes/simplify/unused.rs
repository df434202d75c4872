//! Drops the functions, arguments, properties and variables that a program does not use.

use crate::analysis::graph_changes::{GraphChanges, GraphUse};
use crate::ir::*;
use std::collections::{BTreeMap, BTreeSet};

pub fn drop_functions(program: &mut Program) {
    let called = program.callees(&program.functions[program.entry()].body);
    program.live_functions.truncate(1);
    program.live_functions.extend(called);
}

/// Replaces by zero each argument that its function never reads.
pub fn drop_arguments(program: &mut Program) {
    let unread = |function: &Function| -> Vec<bool> {
        let read = locals_read(&function.body);
        function
            .parameters
            .iter()
            .map(|parameter| matches!(parameter, Parameter::Value(local) if !read.contains(local)))
            .collect()
    };
    let unread: BTreeMap<_, _> =
        program.live_functions.iter().map(|&id| (id, unread(&program.functions[id]))).collect();
    program.edit_bodies(|body| {
        rewrite(body, &mut |statement| {
            if let StatementKind::Do { action: Action::Call(callee), arguments, .. } = &mut statement.kind {
                let dropped = arguments
                    .iter_mut()
                    .zip(&unread[callee])
                    .filter(|(argument, unread)| **unread && !argument.may_divide_by_zero());
                dropped.for_each(|(argument, _)| *argument = Expr::zero(argument.ty.clone()));
            }
        });
    });
}

/// The resource that a statement merely sets up, which matters only if something else uses it.
fn sets_up(statement: &Statement) -> Option<Resource> {
    match statement.kind {
        StatementKind::Declare(resource @ (Resource::Column(_) | Resource::Collection(_))) => Some(resource),
        StatementKind::Do { action: Action::Column(_, ColumnAction::Send(_) | ColumnAction::Receive(_)), .. } => None,
        StatementKind::Do { action: Action::Column(column, _), .. } => Some(Resource::Column(column)),
        _ => None,
    }
}

fn used_resources(program: &Program) -> BTreeSet<Resource> {
    // `getEdge` finds the lightest of parallel edges, which only stored rows have first.
    let searched = program.statements().flat_map(Statement::exprs).flat_map(Expr::nodes).filter_map(|node| {
        if let (Op::Graph(graph, Query::EdgeBetween), _) = node.as_apply()? { Some(graph) } else { None }
    });
    let changes = GraphChanges::of(program);
    let weights = searched
        .filter(|&graph| changes.has(graph, GraphUse::AddsEdges))
        .filter_map(|graph| program.graphs[graph].weights);
    let mut used: BTreeSet<Resource> = weights.map(Resource::Column).collect();
    loop {
        let before = used.len();
        for statement in program.statements() {
            if let Some((Action::Graph(graph, action), arguments)) = statement.as_action()
                && action != GraphAction::Absorb
            {
                let Graph { weights, edge_columns, .. } = &program.graphs[graph];
                let needs_weights = match action {
                    GraphAction::Write | GraphAction::SortEdges => true,
                    // The weights decide which of two parallel edges keeps its properties.
                    GraphAction::MakeUndirected | GraphAction::Simplify | GraphAction::Compact => {
                        edge_columns.iter().any(|&column| used.contains(&Resource::Column(column)))
                    }
                    _ => false,
                };
                used.extend(weights.filter(|_| needs_weights).map(Resource::Column));
                if let GraphAction::KeepEdges(marks) = action {
                    used.insert(Resource::Column(marks));
                }
                if let GraphAction::Derive(Derivation { source, members, groups }) = action {
                    let are_taken = weights.is_some_and(|weights| used.contains(&Resource::Column(weights)));
                    let weights = program.graphs[source].weights.filter(|_| are_taken);
                    let columns = [Some(members), groups.map(|(groups, _)| groups), weights];
                    used.extend(columns.into_iter().flatten().map(Resource::Column));
                }
                used.extend(arguments.iter().flat_map(Expr::nodes).filter_map(Expr::resource));
            } else if sets_up(statement).is_none_or(|resource| used.contains(&resource)) {
                used.extend(statement.resources(program).into_iter().map(|(resource, _)| resource));
            }
        }
        if used.len() == before {
            return used;
        }
    }
}

pub fn drop_resources(program: &mut Program) {
    let used = used_resources(program);
    for graph in program.graphs.values_mut() {
        graph.weights = graph.weights.filter(|&weights| used.contains(&Resource::Column(weights)));
        graph.edge_columns.retain(|&column| used.contains(&Resource::Column(column)));
    }
    program.edit_bodies(|body| {
        rewrite_blocks(body, &mut |block| {
            block.retain(|statement| sets_up(statement).is_none_or(|resource| used.contains(&resource)))
        });
    });
}
