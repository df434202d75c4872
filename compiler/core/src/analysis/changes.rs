//! What can differ from one round of a serial loop to the next, or while a kernel runs.

use crate::ir::*;
use std::collections::BTreeSet;

pub struct Changes {
    pub columns: BTreeSet<ColumnId>,
    /// The locals that it declares or assigns to.
    locals: BTreeSet<LocalId>,
    /// A statement that changes a graph's structure, or starts sections.
    pub restructuring: Option<Site>,
}

impl Changes {
    pub fn of(program: &Program, body: &[Statement]) -> Self {
        let restructures = |statement: &&Statement| {
            let mut resources = statement.resources(program).into_iter();
            resources.any(|(resource, reshaped)| reshaped && matches!(resource, Resource::Graph(_)))
                || matches!(statement.kind, StatementKind::Sections(_) | StatementKind::Declare(Resource::Graph(_)))
        };
        Self {
            columns: program.reachable_statements(body).flat_map(Statement::written_columns).collect(),
            locals: locals_assigned(body).into_iter().chain(locals_declared(body)).collect(),
            restructuring: program.reachable_statements(body).find(restructures).map(|statement| statement.site),
        }
    }

    /// Adds what another part of the same loop changes.
    pub fn include(&mut self, mut other: Self) {
        self.columns.append(&mut other.columns);
        self.locals.append(&mut other.locals);
    }

    /// Whether this one node always gives the same for the same operands.
    pub fn is_invariant_node(&self, node: &Expr) -> bool {
        match (&node.kind, node.resource()) {
            (_, Some(Resource::Column(column))) => !self.columns.contains(&column),
            (_, Some(Resource::Graph(_))) => true,
            (ExprKind::Load(_), None) => node.local_read().is_some_and(|local| !self.locals.contains(&local)),
            _ => !node.reads_state(),
        }
    }

    /// Whether it always gives the same for the same values of these loop `variables`.
    pub fn is_invariant(&self, expr: &Expr, variables: &[LocalId]) -> bool {
        let is_variable = |node: &Expr| node.as_local().is_some_and(|local| variables.contains(&local));
        expr.nodes().all(|node| is_variable(node) || self.is_invariant_node(node))
    }

    /// The columns that it reads and that change.
    pub fn inputs_of(&self, expr: &Expr) -> BTreeSet<ColumnId> {
        expr.nodes()
            .filter_map(Expr::as_column)
            .map(|load| load.0)
            .filter(|column| self.columns.contains(column))
            .collect()
    }
}
