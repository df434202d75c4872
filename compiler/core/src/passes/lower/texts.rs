//! Turns a kernel's `strcmp(e.kind, "card") == 0` into a comparison of addresses, which is quick and which a GPU can do.
//!
//! Equal texts from files and from literals have one address. So this holds for a column that only files fill.

use crate::ir::build::Builder;
use crate::ir::*;
use std::collections::BTreeSet;

fn columns_from_files(program: &Program) -> BTreeSet<ColumnId> {
    let (mut filled, mut others) = (BTreeSet::new(), BTreeSet::new());
    for statement in program.statements() {
        match statement.as_action() {
            Some((Action::Column(column, ColumnAction::Take(_)), [_, default])) if default.as_interned().is_some() => {
                filled.insert(column);
            }
            Some((Action::Column(_, ColumnAction::Reset), _)) => {}
            _ if matches!(statement.kind, StatementKind::Declare(_)) => {}
            _ => others.extend(statement.written_columns()),
        }
    }
    &filled - &others
}

/// The load from one of these columns, and the literal, if this is a `strcmp` of the two.
fn as_comparison<'e>(node: &'e Expr, columns: &BTreeSet<ColumnId>) -> Option<(&'e Expr, &'e [u8])> {
    let (Op::Text(TextOp::Compare), [first, second, limit]) = node.as_apply()? else { return None };
    [(first, second), (second, first)].into_iter().find_map(|(text, literal)| match (text.as_apply()?, &literal.kind) {
        ((Op::Text(TextOp::At), [load]), ExprKind::Text(literal)) if limit.as_constant() == Some(u64::MAX) => {
            columns.contains(&load.as_column()?.0).then_some((load, &literal[..]))
        }
        _ => None,
    })
}

/// A point or an edge that was added has no text, and differs from every literal.
pub fn compare_addresses(program: &mut Program) {
    let columns = columns_from_files(program);
    if columns.is_empty() {
        return;
    }
    program.rewrite_bodies(|program, body| {
        let mut literals = Vec::new();
        rewrite(body, &mut |statement| {
            let (true, StatementKind::ForEach(kernel)) = (statement.as_kernel().is_some(), &mut statement.kind) else {
                return;
            };
            rewrite_exprs(&mut kernel.body, &mut |node| {
                let (tested, relation) = match node.as_apply() {
                    Some((
                        Op::Compare(relation @ (Comparison::Eq | Comparison::Ne)),
                        [tested, zero] | [zero, tested],
                    )) if zero.as_constant() == Some(0) => (tested, relation),
                    Some((Op::Cast, [tested])) if node.ty == Scalar::Bool.into() => (tested, Comparison::Ne),
                    _ => return,
                };
                if let Some((load, literal)) = as_comparison(tested, &columns) {
                    let address =
                        Expr::apply(Op::Text(TextOp::Intern), [Expr::text(literal)], Scalar::Pointer, load.site);
                    let address = Builder { program, site: load.site }.bind(&mut literals, "literal", address);
                    *node = load.clone().compare(relation, address);
                }
            });
        });
        body.splice(..0, literals);
    });
}
