//! Moves the `add` of `if (COMBINE(t.x, ...)) list.add(t);` to where the offer is applied.
//!
//! Until then, equal offers all seem to change the place. Each copy of a point in one round's list would put copies of its
//! own into the next, and the lists would grow with the number of paths.

use super::element_of;
use crate::ir::build::Builder;
use crate::ir::*;

pub fn move_adds(program: &mut Program) {
    program.rewrite_bodies(move_to_applying);
}

fn move_to_applying(program: &mut Program, block: &mut Block) {
    for position in 0..block.len() {
        block[position].blocks_mut().into_iter().for_each(|inner| move_to_applying(program, inner));
        let (before, [applying, ..]) = block.split_at_mut(position) else { continue };
        let (Some(offers), Some(each)) = (program.offers_of(applying), applying.as_loop()) else { continue };
        // The optimiser may have made several kernels of the one that lists the offers.
        let Some(emptied) = before.iter().rposition(|it| program.offers_of(it) == Some(offers)) else { continue };
        let listing = &mut before[emptied..];
        let (mut without, mut taken) = (listing.to_vec(), Vec::new());
        without.iter_mut().for_each(|it| take_adds(program, it, offers, &mut taken));
        let Some(Some(list)) = taken.first().filter(|first| taken.iter().all(|it| it == *first)) else { continue };
        let ExprKind::Collection(id) = list.kind else { continue };
        let uses_list = |it: &Statement| it.exprs().into_iter().flat_map(Expr::nodes).any(|node| node == list);
        let declares_list =
            |it: &Statement| matches!(it.kind, StatementKind::Declare(Resource::Collection(own)) if own == id);
        if statements(&without).any(|it| declares_list(it) || uses_list(it) && as_add(it).is_none()) {
            continue;
        }
        let ir = Builder { program, site: applying.site };
        let add = ir.collection_action(CollectionAction::Add, [list.clone(), element_of(&ir, each)]);
        if let Some(Statement { kind: StatementKind::If(_, storing, _), .. }) = applying.blocks_mut()[0].last_mut() {
            storing.push(add);
            listing.clone_from_slice(&without);
        }
    }
}

fn as_add(statement: &Statement) -> Option<(&Expr, &Expr)> {
    match statement.as_action()? {
        (Action::Collection(CollectionAction::Add), [list, item]) => Some((list, item)),
        _ => None,
    }
}

/// For each place that lists one of the `offers`: the Collection that then got the offer's element, and no longer does.
fn take_adds(program: &Program, statement: &mut Statement, offers: CollectionId, taken: &mut Vec<Option<Expr>>) {
    let is_listing = |it: &Statement| program.offers_of(it) == Some(offers) && as_add(it).is_some();
    for block in statement.blocks_mut() {
        taken.extend(block.iter().filter(|it| is_listing(it)).map(|_| None));
        for position in 0..block.len() {
            match &block[position].kind {
                StatementKind::If(_, then, _) if then.iter().any(is_listing) => {
                    taken.push(take_add(program, &mut block[position..]))
                }
                _ => take_adds(program, &mut block[position], offers, taken),
            }
        }
    }
}

/// `tests` starts with the `if` that lists an offer. Those right after it may ask the same.
fn take_add(program: &Program, tests: &mut [Statement]) -> Option<Expr> {
    let StatementKind::If(changes, listing, _) = tests[0].kind.clone() else { return None };
    let record = listing.iter().filter(|it| program.offers_of(it).is_some()).find_map(as_add)?.1.as_local()?;
    let field_in = |it: &Statement| match it.target() {
        Some(Place::Local { local, path }) if *local == record => Some(path.clone()),
        _ => None,
    };
    let element = *listing.iter().find(|it| field_in(it) == Some(vec![Step::Field(0)]))?.exprs().last()?;
    let is_private = |place: &Place| matches!(place, Place::Local { .. });
    if changes.as_local().is_none() || !element.nodes().filter_map(Expr::as_place).all(is_private) {
        return None;
    }
    for test in tests {
        let StatementKind::If(condition, then, _) = &mut test.kind else { return None };
        if *condition != changes {
            return None;
        }
        for (position, step) in then.iter().enumerate() {
            match as_add(step) {
                Some((list, item)) if item == element => {
                    let list = list.clone();
                    then.remove(position);
                    return Some(list);
                }
                Some(_) => {}
                None if field_in(step).is_some() || step.written_column().is_some() => {}
                None if matches!(step.kind, StatementKind::Let(..)) => {}
                None => return None,
            }
        }
    }
    None
}
