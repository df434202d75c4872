//! Finds the Collections that only one function's serial code reaches. They need no lock, which would cost a heap or a
//! Map more than its own work does.

use crate::ir::*;
use std::collections::BTreeSet;

fn named<'a>(exprs: impl Iterator<Item = &'a Expr>) -> impl Iterator<Item = CollectionId> {
    exprs.filter_map(|node| if let ExprKind::Collection(id) = node.kind { Some(id) } else { None })
}

/// Whether other threads or functions get the Collections that it names.
fn passes_on(statement: &Statement) -> bool {
    let compares = |node: &Expr| {
        matches!(node.as_apply(), Some((Op::Collection(CollectionQuery::Same | CollectionQuery::Address), _)))
    };
    statement.as_kernel().is_some()
        || matches!(statement.kind, StatementKind::Sections(_))
        || matches!(statement.as_action(), Some((Action::Call(_), _)))
        || statement.exprs().into_iter().flat_map(Expr::nodes).any(compares)
}

pub fn mark_collections(program: &mut Program) {
    let (mut declared, mut shared) = (Vec::new(), BTreeSet::new());
    for function in program.live_functions.iter().map(|&id| &program.functions[id]) {
        let own = BTreeSet::from_iter(statements(&function.body).filter_map(|statement| match statement.kind {
            StatementKind::Declare(Resource::Collection(id)) => Some(id),
            _ => None,
        }));
        shared.extend(named(expressions(&function.body)).filter(|id| function.in_parallel || !own.contains(id)));
        for statement in statements(&function.body).filter(|statement| passes_on(statement)) {
            shared.extend(named(expressions(std::slice::from_ref(statement))));
        }
        declared.extend(own.into_iter().map(|id| (id, is_plain_array(&function.body, id))));
    }
    for (id, is_plain) in declared.into_iter().filter(|(id, _)| !shared.contains(id)) {
        let collection = &mut program.collections[id];
        if !collection.address_taken && collection.role == CollectionRole::Plain {
            collection.role = if is_plain { CollectionRole::SerialArray } else { CollectionRole::Serial };
        }
    }
}
