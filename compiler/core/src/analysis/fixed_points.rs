//! Recognises fixed-point loops whose rounds a GPU can queue ahead of their exit test:
//!
//! ```text
//! do { changed = 0; foreach (p In graph.points) relax(p, graph); } while (changed);
//! ```
//!
//! Besides launching kernels, such a loop only computes with its own variables, in ways that cannot fail. Rounds that
//! turn out to be too many are masked on the device, and the host needs only to restore those variables.

use super::Effects;
use crate::ir::*;
use std::collections::BTreeSet;

pub struct FixedPointLoop {
    /// The `if` that leaves the loop. It does so when `(flag == value) == is_equal`.
    pub exit: StatementId,
    pub flag: ColumnId,
    pub is_equal: bool,
    pub value: Expr,
    /// The variables and outer locals that the host assigns to.
    pub variables: BTreeSet<ColumnId>,
    pub locals: BTreeSet<LocalId>,
}

/// Matches a comparison of a shared variable with a constant: the variable, whether it is `==`, and the constant.
fn as_flag_test(test: &Expr) -> Option<(ColumnId, bool, Expr)> {
    let (read, is_equal, value) = match test.as_apply() {
        None => (test, true, Expr::truth(true)),
        Some((Op::Not, [flag])) => (flag, true, Expr::truth(false)),
        Some((Op::Compare(comparison @ (Comparison::Eq | Comparison::Ne)), [flag, value]))
            if value.as_constant().is_some() =>
        {
            (flag, comparison == Comparison::Eq, value.clone())
        }
        _ => return None,
    };
    match read.as_place()? {
        Place::Column { column, element: None, slot: None }
            if read.scalar().bytes() <= 4 && !read.scalar().is_float() =>
        {
            Some((*column, is_equal, value))
        }
        _ => None,
    }
}

pub fn as_fixed_point_loop(program: &Program, label: LabelId, body: &Block) -> Option<FixedPointLoop> {
    let kernels: Vec<_> = body
        .iter()
        .filter_map(Statement::as_loop)
        .filter(|each| each.parallel)
        .map(|each| Effects::of(program, each))
        .collect();
    let is_from_device = |column: ColumnId| kernels.iter().any(|effects| effects.writes(column));
    let is_harmless = |expr: &Expr| {
        !expr.may_divide_by_zero()
            && expr.nodes().all(|node| match &node.kind {
                ExprKind::Load(place) if let Place::Column { column, element: None, slot: None } = **place => {
                    !is_from_device(column)
                }
                ExprKind::Apply(Op::Graph(_, Query::PointCount | Query::EdgeCount | Query::IsDirected), _) => true,
                ExprKind::Apply(Op::Check(_), _) => false,
                _ => !node.reads_state(),
            })
    };
    let (mut exit, mut variables) = (None, BTreeSet::new());
    for statement in body {
        let is_simple = match &statement.kind {
            StatementKind::ForEach(each) => {
                let uses_heap = expressions(&each.body)
                    .filter_map(Expr::as_place)
                    .chain(statements(&each.body).filter_map(Statement::target))
                    .any(|place| matches!(place, Place::Heap { .. }));
                each.parallel
                    && !uses_heap
                    && matches!(each.source, Source::Points(_) | Source::Edges(_) | Source::Range)
            }
            StatementKind::If(test, then, otherwise) => {
                (otherwise.is_empty()
                    && matches!(then[..], [Statement { kind: StatementKind::Break(target), .. }] if target == label))
                .then_some(())?;
                if let Some(found) = as_flag_test(test).filter(|&(flag, ..)| exit.is_none() && is_from_device(flag)) {
                    exit = Some((statement.id, found));
                    continue;
                }
                true
            }
            StatementKind::Store(Place::Column { column, element: None, slot: None }, _) => {
                variables.insert(*column);
                true
            }
            _ => matches!(statement.kind, StatementKind::Let(..) | StatementKind::Store(Place::Local { .. }, _)),
        };
        (is_simple && statement.exprs().into_iter().all(is_harmless)).then_some(())?;
    }
    let (exit, (flag, is_equal, value)) =
        exit.filter(|_| kernels.iter().all(|effects| effects.collections.is_empty()))?;
    let locals = outer_locals_assigned(body);
    Some(FixedPointLoop { exit, flag, is_equal, value, variables, locals })
}
