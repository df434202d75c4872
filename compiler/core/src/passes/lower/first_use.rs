//! On one CPU, what only makes a kernel quicker is prepared just before it. That is part of the kernel's work, and not of
//! loading the graph, and a kernel that never runs costs nothing.

use crate::analysis::Effects;
use crate::ir::*;
use std::collections::BTreeSet;

/// A loop that asks for the degree of its own point reads the offsets in order, and needs no table.
fn tables_for(program: &Program, kernel: &ForEach) -> BTreeSet<(GraphId, Derived)> {
    let asks_other_degree = expressions(&kernel.body).filter_map(Expr::as_apply).any(|(op, operands)| {
        matches!(op, Op::Graph(_, Query::OutDegree)) && operands[0].as_local() != Some(kernel.item)
    });
    let needed = program.reachable_statements(&kernel.body).flat_map(Statement::derived_data_needed);
    needed
        .filter(|&(graph, derived)| match derived {
            Derived::OutDegrees => asks_other_degree && kernel.source.graph() == Some(graph),
            _ => derived == Derived::Sources,
        })
        .collect()
}

/// The columns that get all their values from a file or from one kernel. Their pages are written before they are read.
fn filled_columns(program: &Program) -> BTreeSet<ColumnId> {
    let by_kernels = program.statements().filter_map(Statement::as_kernel).flat_map(|kernel| {
        kernel.body.iter().filter_map(Statement::written_column).filter(|&column| kernel.overwrites(program, column))
    });
    by_kernels.chain(program.graphs.iter().filter_map(|(_, graph)| graph.weights)).collect()
}

pub fn prepare(program: &mut Program) {
    let filled = filled_columns(program);
    program.rewrite_bodies(|program, body| {
        expand(body, &mut |statement, out| {
            if let Some((Action::Graph(_, GraphAction::Prepare(Derived::OutDegrees | Derived::Sources)), _)) =
                statement.as_action()
            {
                return;
            }
            if let Some(kernel) = statement.as_kernel() {
                let tables = tables_for(program, kernel).into_iter();
                let tables = tables.map(|(graph, derived)| Action::Graph(graph, GraphAction::Prepare(derived)));
                let effects = Effects::of(program, kernel);
                let fresh = effects.columns().into_iter().filter(|&column| {
                    program.columns[column].domain.graph().is_some()
                        && effects.writes(column)
                        && !filled.contains(&column)
                });
                let actions = tables.chain(fresh.map(|column| Action::Column(column, ColumnAction::Populate)));
                out.extend(actions.map(|action| Statement::act(action, [], None, statement.site)));
            }
            out.push(statement);
        });
    });
}
