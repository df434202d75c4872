//! Simplifies locals: removes dead ones, propagates copies, and declares each where it gets its value, so that fewer
//! are ever assigned to.

use crate::ir::*;
use std::collections::{BTreeMap, BTreeSet};

/// The local that the statement does nothing but set.
fn only_sets(statement: &Statement) -> Option<LocalId> {
    match &statement.kind {
        StatementKind::Let(local, _)
        | StatementKind::Reserve(local, _)
        | StatementKind::Store(Place::Local { local, .. }, _) => Some(*local),
        _ => None,
    }
}

/// Removes the locals that nothing needs. The language says that a read whose value is never used is not made, so it
/// cannot fail either.
pub fn drop_unread(body: &mut Block) {
    let (mut feeding, mut pending) = (BTreeMap::<LocalId, Vec<LocalId>>::new(), Vec::new());
    for statement in statements(body) {
        let exprs = statement.exprs();
        let read = exprs.iter().flat_map(|expr| expr.nodes()).filter_map(Expr::local_read);
        match only_sets(statement).filter(|_| !exprs.iter().any(|expr| expr.may_divide_by_zero())) {
            Some(local) => feeding.entry(local).or_default().extend(read),
            None => pending.extend(read),
        }
    }
    let mut needed = BTreeSet::new();
    while let Some(local) = pending.pop() {
        needed.insert(local);
        pending.extend(feeding.remove(&local).unwrap_or_default());
    }
    let keep = |local: &mut Option<LocalId>| *local = local.filter(|local| needed.contains(local));
    expand(body, &mut |mut statement, out| {
        match &mut statement.kind {
            StatementKind::Update(update) => [&mut update.previous, &mut update.changed].into_iter().for_each(keep),
            StatementKind::Do { result, .. } => keep(result),
            StatementKind::ForEach(each) => keep(&mut each.companion),
            _ => {}
        }
        match only_sets(&statement) {
            Some(local) if !needed.contains(&local) => {
                out.extend(
                    statement.exprs().into_iter().filter_map(|expr| Statement::discard(expr.clone(), statement.site)),
                );
            }
            _ => out.push(statement),
        }
    });
}

/// Uses the original in place of a copy, where neither changes.
pub fn propagate_copies(program: &mut Program, body: &mut Block) {
    let assigned = locals_assigned(body);
    let mut originals = BTreeMap::new();
    let results = statements(body)
        .filter(|statement| matches!(statement.kind, StatementKind::Do { .. } | StatementKind::Update(_)));
    let mut unnamed: BTreeSet<_> = results.flat_map(Statement::declared_locals).collect();
    for statement in statements(body) {
        if let StatementKind::Let(copy, value) = &statement.kind
            && let Some(original) = value.as_local()
            && !assigned.contains(copy)
            && !assigned.contains(&original)
        {
            // A call's result has no name of the user's until it is copied.
            if unnamed.remove(&original) {
                program.locals[original].name = program.locals[*copy].name.clone();
            }
            originals.insert(*copy, originals.get(&original).copied().unwrap_or(original));
        }
    }
    rewrite_exprs(body, &mut |expr| {
        if let ExprKind::Load(place) = &mut expr.kind
            && let Place::Local { local, .. } = &mut **place
        {
            *local = originals.get(local).copied().unwrap_or(*local);
        }
    });
}

/// The locals that the statement reads or assigns to, at any depth, each as often as it does.
fn mentioned(statement: &Statement) -> impl Iterator<Item = LocalId> {
    statements(std::slice::from_ref(statement)).flat_map(|inner| {
        inner.exprs().into_iter().flat_map(Expr::nodes).filter_map(Expr::local_read).chain(inner.assigned_local())
    })
}

fn mentions(statement: &Statement, local: LocalId) -> bool {
    mentioned(statement).any(|other| other == local)
}

fn overwrites(statement: &Statement, local: LocalId) -> bool {
    matches!(&statement.kind, StatementKind::Store(place, value)
        if *place == Place::local(local) && !value.mentions(local))
}

/// The one block of `statement` that mentions `local`, if nothing else in it does.
fn only_user(statement: &Statement, local: LocalId) -> Option<usize> {
    let blocks = statement.blocks();
    let mut users = (0..blocks.len()).filter(|&index| blocks[index].iter().any(|inner| mentions(inner, local)));
    users.next().filter(|_| users.next().is_none() && !statement.exprs().iter().any(|expr| expr.mentions(local)))
}

/// Whether `block` sets `local` before it can read it.
fn starts_by_overwriting(block: &Block, local: LocalId) -> bool {
    let mut users = block.iter().filter(|statement| mentions(statement, local));
    users.next().is_some_and(|first| {
        overwrites(first, local)
            || users.next().is_none()
                && only_user(first, local).is_some_and(|index| starts_by_overwriting(first.blocks()[index], local))
    })
}

/// Moves the declaration of `int x; ... x = 1;` to the assignment.
pub fn declare_late(block: &mut Block) {
    // For each local that has been declared, the later statements that mention it.
    let mut users = BTreeMap::<LocalId, Vec<usize>>::new();
    for (index, statement) in block.iter().enumerate() {
        if !users.is_empty() {
            for local in mentioned(statement) {
                users.entry(local).and_modify(|later| later.extend((later.last() != Some(&index)).then_some(index)));
            }
        }
        if let StatementKind::Let(local, _) = statement.kind {
            users.entry(local).or_default();
        }
    }
    let mut moved = vec![false; block.len()];
    for index in 0..block.len() {
        let StatementKind::Let(local, value) = &block[index].kind else { continue };
        let later: Vec<usize> = users.get(local).into_iter().flatten().copied().filter(|&user| user > index).collect();
        let (local, ty, Some(&first), false) = (*local, value.ty.clone(), later.first(), value.may_divide_by_zero())
        else {
            continue;
        };
        if let (true, StatementKind::Store(_, value)) = (overwrites(&block[first], local), &block[first].kind) {
            block[first].kind = StatementKind::Let(local, value.clone());
            moved[index] = true;
        } else if let Some(inner) = only_user(&block[first], local).filter(|_| later.len() == 1)
            && starts_by_overwriting(block[first].blocks()[inner], local)
        {
            let declaration = Statement::new(StatementKind::Let(local, Expr::zero(ty)), block[index].site);
            block[first].blocks_mut()[inner].insert(0, declaration);
            moved[index] = true;
        }
    }
    let mut moved = moved.into_iter();
    block.retain(|_| moved.next() == Some(false));
    block.iter_mut().flat_map(Statement::blocks_mut).for_each(declare_late);
}
