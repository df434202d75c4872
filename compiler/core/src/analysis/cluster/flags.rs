//! The flag of an atomic, as in `MIN(t.cost, x, improved)`, which must be raised only if the place really changed.
//!
//! A stale mirror can change where its owner would not. So an update of a mirror raises nothing, and the owner raises
//! the flag if merging the mirrors' values changes its own.

use crate::ir::*;
use std::collections::BTreeMap;

#[derive(Clone, Copy, PartialEq)]
pub struct Flag {
    pub variable: ColumnId,
    pub value: u64,
}

/// Matches an update that is followed by `if (changed) flag = constant`. Returns `changed` and the flag.
fn as_update_with_flag(pair: &[Statement]) -> Option<(LocalId, Flag)> {
    let [StatementKind::Update(update), StatementKind::If(test, then, otherwise)] = [&pair[0].kind, &pair[1].kind]
    else {
        return None;
    };
    let ([Statement { kind: StatementKind::Store(place, value), .. }], []) = (&then[..], &otherwise[..]) else {
        return None;
    };
    let Place::Column { column, element: None, slot: None } = *place else { return None };
    Some((
        update.changed.filter(|&changed| test.as_local() == Some(changed))?,
        Flag { variable: column, value: value.as_constant()? },
    ))
}

/// Whether this is an `if` that adds to a frontier. A mirror changes whenever its owner will, which is exact enough for
/// that.
fn only_extends_frontier(program: &Program, statement: &Statement) -> bool {
    let StatementKind::If(_, then, _) = &statement.kind else { return false };
    let Some((_, [collection, _])) = then.first().and_then(Statement::as_action) else { return false };
    matches!(collection.kind, ExprKind::Collection(id) if program.collections[id].role == CollectionRole::Frontier)
}

/// How often `body` needs the exact value of a local.
pub(super) fn exact_uses(program: &Program, body: &Block, local: LocalId) -> usize {
    let exprs = program
        .reachable_statements(body)
        .filter(|statement| !only_extends_frontier(program, statement))
        .flat_map(Statement::exprs);
    exprs.flat_map(Expr::nodes).filter(|node| node.local_read() == Some(local)).count()
}

/// The flag of each update whose result is used for nothing else, by the local of that result.
pub(super) fn raised_by(program: &Program, body: &Block) -> BTreeMap<LocalId, Flag> {
    let blocks = statements(body).flat_map(Statement::blocks).chain([body]);
    blocks
        .flat_map(|block| block.windows(2))
        .filter_map(as_update_with_flag)
        .filter(|&(changed, _)| exact_uses(program, body, changed) == 1)
        .collect()
}
