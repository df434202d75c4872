//! Recognises the serial loops that a GPU can run by itself, with no word from the host between their rounds:
//!
//! ```text
//! do { changed = 0; foreach (p In graph.points) relax(p, graph); } while (changed);
//! ```
//!
//! Besides launching kernels, such a loop computes with numbers, and empties, assigns and swaps Collections.

use super::{Changes, Effects};
use crate::ir::*;
use std::collections::BTreeSet;

/// Each launch stores its kernel's values anew.
const MOST_VALUE_SCALARS: usize = 64;
const MOST_KERNELS: usize = 63;

pub struct SteeredLoop {
    /// The loop, as the body of a kernel of one iteration.
    pub frame: ForEach,
    /// Of its first kernel.
    pub site: Site,
    /// The item of each kernel.
    pub kernels: Vec<LocalId>,
    /// The outer locals that it assigns to.
    pub locals: BTreeSet<LocalId>,
    changes: Changes,
}

/// The statements that are not inside a kernel.
fn serial_statements(block: &[Statement]) -> Vec<&Statement> {
    let with_inner = |statement| {
        let inner = if Statement::as_kernel(statement).is_some() { Vec::new() } else { statement.blocks() };
        [statement].into_iter().chain(inner.into_iter().flat_map(|block| serial_statements(block)))
    };
    block.iter().flat_map(with_inner).collect()
}

/// Whether it needs nothing of the host once its arrays are on the device.
fn is_self_contained(program: &Program, kernel: &ForEach) -> bool {
    let is_counted = match (kernel.source, &kernel.arguments[..]) {
        (Source::Points(_) | Source::Edges(_), _) => true,
        (Source::Range, [first, _]) => matches!(first.scalar(), Scalar::I32 | Scalar::U32 | Scalar::Index),
        (Source::Collection, [_, is_worklist]) => is_worklist.as_constant() == Some(0),
        _ => false,
    };
    let (own, mut outer) = (locals_declared(&kernel.body), locals_read(&kernel.body));
    outer.retain(|local| !own.contains(local));
    let has_pointer = |statement: &Statement| {
        let mut nodes = statement.exprs().into_iter().flat_map(Expr::nodes);
        nodes.any(|node| node.ty == Scalar::Pointer.into())
    };
    let is_unique = |statement: &Statement| {
        matches!(statement.as_action(), Some((Action::Collection(CollectionAction::AddUnique), _)))
    };
    let only_adds = Effects::of(program, kernel).collections.iter().all(|used| !used.changes && !used.reads);
    is_counted
        && kernel.covers_whole_source()
        && only_adds
        && !parks_collection(&kernel.body)
        && !program.reachable_statements(&kernel.body).any(|statement| has_pointer(statement) || is_unique(statement))
        && outer.iter().map(|&local| program.words(&program.locals[local].ty)).sum::<usize>() <= MOST_VALUE_SCALARS
}

impl SteeredLoop {
    /// None if the device cannot run it, or if the host can queue all its rounds without waiting anyway.
    pub fn of(program: &Program, serial_loop: &Statement) -> Option<Self> {
        let whole = std::slice::from_ref(serial_loop);
        serial_loop
            .label()
            .filter(|_| !matches!(serial_loop.kind, StatementKind::Block(..)) && serial_loop.as_kernel().is_none())?;
        let serial = serial_statements(whole);
        let kernels =
            Vec::from_iter(serial.iter().filter_map(|statement| Some((statement.as_kernel()?, statement.site))));
        let &(first, site) = kernels.first().filter(|_| kernels.len() <= MOST_KERNELS)?;
        let steered = Self {
            frame: ForEach::new(
                first.label,
                Source::Range,
                vec![build::int(0), build::int(1)],
                first.item,
                whole.to_vec(),
            ),
            site,
            kernels: kernels.iter().map(|(kernel, _)| kernel.item).collect(),
            locals: outer_locals_assigned(whole),
            changes: Changes::of(program, whole),
        };
        let labels = Vec::from_iter(serial.iter().filter_map(|statement| statement.label()));
        let has_numbers = steered.locals.iter().all(|&local| program.locals[local].ty.scalar().is_some());
        let is_possible = has_numbers && serial.iter().all(|statement| steered.can_run(program, statement, &labels));

        let on_device = BTreeSet::from_iter(
            kernels.iter().flat_map(|(kernel, _)| statements(&kernel.body)).flat_map(Statement::written_columns),
        );
        let needs_result = |node: &Expr| {
            matches!(node.ty, Type::Collection(_))
                || node.as_column().is_some_and(|(column, _)| on_device.contains(&column))
        };
        let waits = serial.iter().flat_map(|statement| statement.exprs()).flat_map(Expr::nodes).any(needs_result);
        (is_possible && waits).then_some(steered)
    }

    /// Those of the program that are in no other, each with the id of its statement.
    pub fn all(program: &Program) -> Vec<(StatementId, Self)> {
        let serial =
            program.live_functions.iter().map(|&id| &program.functions[id]).filter(|function| !function.in_parallel);
        let (mut pending, mut found) = (Vec::from_iter(serial.flat_map(|function| &function.body).rev()), Vec::new());
        while let Some(statement) = pending.pop() {
            match Self::of(program, statement) {
                Some(steered) => found.push((statement.id, steered)),
                None if statement.as_kernel().is_none() => {
                    pending.extend(statement.blocks().into_iter().flatten().rev())
                }
                None => {}
            }
        }
        found
    }

    /// Whether the host computes this once, before the loop.
    pub fn is_left_to_host(&self, expr: &Expr) -> bool {
        // An index may be in range only under a test that the loop makes.
        let has_index = |node: &Expr| match (node.as_apply(), node.as_place()) {
            (Some((op, operands)), _) => matches!(op, Op::Graph(..)) && !operands.is_empty(),
            (_, place) => place.is_some_and(|place| !place.exprs().is_empty()),
        };
        let is_fixed =
            |node: &Expr| node.as_column().is_none() && !has_index(node) && self.changes.is_invariant_node(node);
        expr.as_apply().is_some() && expr.ty.scalar().is_some() && expr.nodes().all(is_fixed) && !expr.may_fail()
    }

    /// Whether a shader gets exactly what the host would.
    fn can_evaluate(&self, program: &Program, expr: &Expr) -> bool {
        let is_exact = match &expr.kind {
            _ if expr.ty == Scalar::Pointer.into() => false,
            _ if self.is_left_to_host(expr) => return true,
            ExprKind::Constant(_) | ExprKind::Collection(_) | ExprKind::Load(_) => {
                program.words(&expr.ty) <= MOST_VALUE_SCALARS
            }
            ExprKind::Text(_) => false,
            ExprKind::Apply(op, _) => match op {
                // A device may round a float's quotient differently, and drop a subnormal.
                Op::Binary(operator) => expr.scalar() != Scalar::F32 || matches!(operator, Binary::Min | Binary::Max),
                Op::Graph(_, query) => matches!(query, Query::OutDegree | Query::InDegree),
                Op::Collection(query) => *query == CollectionQuery::Size,
                Op::Math(_) | Op::Find(_) | Op::Offset | Op::Text(_) | Op::Scanned(_) => false,
                _ => true,
            },
        };
        is_exact && expr.operands().into_iter().all(|operand| self.can_evaluate(program, operand))
    }

    fn can_run(&self, program: &Program, statement: &Statement, labels: &[LabelId]) -> bool {
        use CollectionAction::{Assign, Clear, Swap};
        // A loop without a kernel is far quicker on the host.
        let has_kernel = || statements(std::slice::from_ref(statement)).any(|inner| inner.as_kernel().is_some());
        let is_known = match &statement.kind {
            StatementKind::Let(..) | StatementKind::Store(..) | StatementKind::If(..) | StatementKind::Block(..) => {
                true
            }
            StatementKind::Update(update) => update.value.scalar() != Scalar::F32,
            StatementKind::Loop(..) => has_kernel(),
            StatementKind::ForEach(kernel) if kernel.parallel => is_self_contained(program, kernel),
            StatementKind::ForEach(each) => matches!(each.source, Source::Range | Source::Points(_)) && has_kernel(),
            StatementKind::Break(label) | StatementKind::Continue(label) => labels.contains(label),
            StatementKind::Do { action, .. } => {
                matches!(action, Action::Collection(Clear | Swap | Assign) | Action::Graph(_, GraphAction::Prepare(_)))
            }
            _ => false,
        };
        is_known && statement.exprs().into_iter().all(|expr| self.can_evaluate(program, expr))
    }
}
