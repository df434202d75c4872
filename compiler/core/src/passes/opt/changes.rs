//! What can differ from one round of a serial loop to the next.

use super::{Verdict, obstacle};
use crate::ir::*;
use std::collections::BTreeSet;

pub struct Changes {
    pub columns: BTreeSet<ColumnId>,
    /// Those of the serial code.
    locals: BTreeSet<LocalId>,
    /// A statement that rebuilds a graph, or starts sections.
    upheaval: Option<Site>,
}

/// The column that a statement gives new values.
pub fn written_column(statement: &Statement) -> Option<ColumnId> {
    match (&statement.kind, statement.target()) {
        (StatementKind::Declare(Resource::Column(column)), _) | (_, Some(Place::Column { column, .. })) => {
            Some(*column)
        }
        (StatementKind::Do { action: Action::Union(column) | Action::Column(column, _), .. }, _) => Some(*column),
        _ => None,
    }
}

/// The column that this node loads, and the element.
pub fn loaded(node: &Expr) -> Option<(ColumnId, Option<&Expr>)> {
    if let Place::Column { column, element, .. } = node.as_place()? { Some((*column, element.as_ref())) } else { None }
}

pub fn mentions(expr: &Expr, local: LocalId) -> bool {
    expr.nodes().any(|node| node.local_read() == Some(local))
}

/// Whether a value may take the place of its local. Without a bound, locals that each use the last one twice would
/// double in size with every line.
pub fn is_small(value: &Expr) -> bool {
    const MOST_NODES: usize = 64;
    value.nodes().nth(MOST_NODES).is_none()
}

/// Whether evaluating it can stop the program. Such an expression must not be skipped, nor evaluated where it was not.
pub fn may_fail(expr: &Expr) -> bool {
    let fails = |node: &Expr| match &node.kind {
        ExprKind::Load(place) => matches!(**place, Place::Heap { .. }),
        ExprKind::Apply(op, _) => matches!(
            op,
            Op::Check(_)
                | Op::Graph(_, Query::EdgeBetween | Query::Labelled)
                | Op::Collection(CollectionQuery::Item | CollectionQuery::Pointee)
                | Op::Offset
                | Op::Text(TextOp::At | TextOp::Intern | TextOp::Argument)
        ),
        ExprKind::Constant(_) | ExprKind::Text(_) | ExprKind::Collection(_) => false,
    };
    expr.may_divide_by_zero() || expr.nodes().any(fails)
}

/// The statements of a serial loop's body that are outside kernels and inner loops, and those themselves.
fn own_statements(block: &[Statement]) -> Vec<&Statement> {
    fn with_inner(statement: &Statement) -> Vec<&Statement> {
        let is_branch = matches!(statement.kind, StatementKind::If(..) | StatementKind::Block(..));
        let inner = statement.blocks().into_iter().filter(|_| is_branch).flat_map(|inner| own_statements(inner));
        [statement].into_iter().chain(inner).collect()
    }
    block.iter().flat_map(with_inner).collect()
}

/// The kernels that run at most once in each round.
pub fn own_kernels(block: &[Statement]) -> Vec<(&ForEach, Site)> {
    own_statements(block)
        .into_iter()
        .filter_map(|it| Some((it.as_loop().filter(|each| each.parallel)?, it.site)))
        .collect()
}

pub fn replace_kernel(block: &mut Block, item: LocalId, replacement: Block) {
    let mut replacement = Some(replacement);
    expand(block, &mut |statement, out| match statement.as_loop() {
        Some(kernel) if kernel.item == item && replacement.is_some() => {
            out.extend(replacement.take().into_iter().flatten())
        }
        _ => out.push(statement),
    });
}

impl Changes {
    /// For a kernel's body it gives what can change while the kernel runs.
    pub fn of(program: &Program, body: &[Statement]) -> Self {
        let is_upheaval = |it: &&Statement| {
            let reshapes = it
                .resources(program)
                .into_iter()
                .any(|(resource, reshaped)| reshaped && matches!(resource, Resource::Graph(_)));
            reshapes || matches!(it.kind, StatementKind::Sections(_) | StatementKind::Declare(Resource::Graph(_)))
        };
        let mut changes = Self {
            columns: program.reachable_statements(body).filter_map(written_column).collect(),
            locals: outer_locals_assigned(body),
            upheaval: program.reachable_statements(body).find(is_upheaval).map(|it| it.site),
        };
        let assigned = locals_assigned(body);
        for statement in own_statements(body).into_iter().filter(|it| it.as_loop().is_none()) {
            if !matches!(&statement.kind, StatementKind::Let(local, value) if !assigned.contains(local) && changes.is_steady(value))
            {
                changes.locals.extend(statement.declared_locals());
            }
        }
        changes
    }

    pub fn keeps_graphs(&self) -> Verdict<()> {
        self.upheaval.map_or(Ok(()), |site| obstacle(site, "the loop around it changes a graph or starts sections"))
    }

    /// Whether this one node gives the same in every round, for the same operands.
    pub fn is_steady_node(&self, node: &Expr) -> bool {
        match (&node.kind, node.resource()) {
            (_, Some(Resource::Column(column))) => !self.columns.contains(&column),
            (_, Some(Resource::Graph(_))) => true,
            (ExprKind::Load(_), None) => node.local_read().is_some_and(|local| !self.locals.contains(&local)),
            _ => !node.reads_state(),
        }
    }

    /// A kernel's own locals count as steady.
    pub fn is_steady(&self, expr: &Expr) -> bool {
        expr.nodes().all(|node| self.is_steady_node(node))
    }
}
