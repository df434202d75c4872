//! The flag of an atomic, as in `MIN(t.cost, x, improved)`, which must be raised only if the place really changed.
//!
//! A stale mirror can change where its owner would not. So mirrors raise nothing, and an owner raises the flag if
//! their values change it.

use crate::ir::*;
use std::collections::BTreeMap;

#[derive(Clone, Copy, PartialEq)]
pub struct Flag {
    pub variable: ColumnId,
    pub value: u64,
}

/// The local that says whether an update changed its place, if the next statement stores a constant for it.
fn raised(pair: &[Statement]) -> Option<(LocalId, Flag)> {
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

/// Whether it adds to a frontier. A mirror changes whenever its owner will, which is exact enough for that.
fn is_hint(program: &Program, statement: &Statement) -> bool {
    let StatementKind::If(_, then, _) = &statement.kind else { return false };
    matches!(then.first().and_then(Statement::as_action), Some((_, [Expr { kind: ExprKind::Collection(id), .. }, _])) if program.collections[*id].role == CollectionRole::Frontier)
}

/// How often `body` needs the exact value of a local.
pub(super) fn exact_uses(program: &Program, body: &Block, local: LocalId) -> usize {
    let exprs =
        program.reachable_statements(body).filter(|statement| !is_hint(program, statement)).flat_map(Statement::exprs);
    exprs.flat_map(Expr::nodes).filter(|node| node.local_read() == Some(local)).count()
}

/// The flag of each update whose result is used for nothing else, by the local of that result.
pub(super) fn raised_by(program: &Program, body: &Block) -> BTreeMap<LocalId, Flag> {
    let blocks = statements(body).flat_map(Statement::blocks).chain([body]);
    blocks
        .flat_map(|block| block.windows(2))
        .filter_map(raised)
        .filter(|&(changed, _)| exact_uses(program, body, changed) == 1)
        .collect()
}
