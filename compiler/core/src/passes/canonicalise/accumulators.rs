//! Locals that collect something over a point's edges.

use crate::ir::*;

/// The test, if `value` is a bool or the number that one converts to.
fn as_test(value: &Expr) -> Option<&Expr> {
    Some(value.without_cast()).filter(|test| test.ty == Scalar::Bool.into() && !test.may_fail())
}

/// `hit = hit || test;` and `count += test;` become statements under that test.
pub fn guard_self_updates(body: &mut Block) {
    let is_flag = |local: LocalId| {
        statements(body).all(|statement| match &statement.kind {
            StatementKind::Let(own, value) | StatementKind::Store(Place::Local { local: own, .. }, value)
                if *own == local =>
            {
                as_test(value).is_some() || value.as_constant().is_some_and(|word| word <= 1)
            }
            _ => true,
        })
    };
    let guarded = |statement: &Statement| {
        let StatementKind::Store(place @ Place::Local { local, .. }, value) = &statement.kind else { return None };
        // `|=` on a bool is computed in `int`.
        let bits = value.as_nonzero_test().filter(|bits| matches!(bits.as_apply(), Some((Op::Binary(Binary::Or), _))));
        let (op, [left, right]) = bits.or(as_test(value)).unwrap_or(value).as_apply()? else { return None };
        let (op, [left, right]) =
            if bits.is_some() { (Op::OrElse, [left, right].map(Expr::without_cast)) } else { (op, [left, right]) };
        let is_old = |side: &Expr| {
            side.as_nonzero_test().filter(|_| op == Op::OrElse).unwrap_or(side).as_local() == Some(*local)
        };
        let (old, test) = [(left, right), (right, left)]
            .into_iter()
            .find_map(|(old, other)| Some((old, as_test(other).filter(|_| is_old(old))?)))?;
        let one = Expr::number(value.scalar(), 1);
        let new = match op {
            _ if value.scalar().is_float() => return None,
            Op::OrElse if is_flag(*local) => one,
            Op::Binary(operator @ (Binary::Add | Binary::Or)) => old.clone().combine(operator, one),
            _ => return None,
        };
        Some(StatementKind::If(
            test.clone(),
            vec![Statement::new(StatementKind::Store(place.clone(), new), statement.site)],
            Vec::new(),
        ))
    };
    let mut copy = body.clone();
    rewrite(&mut copy, &mut |statement| guarded(statement).into_iter().for_each(|kind| statement.kind = kind));
    *body = copy;
}

/// What `write`, an assignment to a local, amounts to if `flush` is all that reads the local.
fn forwarded(write: &Statement, local: &Expr, flush: &Statement) -> Option<Block> {
    let StatementKind::Store(_, value) = &write.kind else { return None };
    let step = match value.as_apply() {
        Some((Op::Binary(Binary::Add), [old, one]))
            if old == local && one.as_constant() == Some(1) && local.scalar().bytes() >= 4 =>
        {
            true
        }
        None if value.as_constant() == Some(1) => false,
        _ => return None,
    };
    match &flush.kind {
        StatementKind::If(test, then, otherwise) if otherwise.is_empty() => {
            let is_raised = test == local
                || matches!(test.as_apply(), Some((Op::Compare(Comparison::Ne | Comparison::Gt), [own, zero])) if own == local && zero.as_constant() == Some(0));
            let raises_flag = |inner: &Statement| matches!(&inner.kind, StatementKind::Store(place, value) if place.is_variable() && value.as_constant().is_some());
            match &then[..] {
                [only] if is_raised && !raises_flag(only) && step => {
                    forwarded(write, local, only).filter(|_| only.as_guarded().is_none())
                }
                _ => (is_raised && then.iter().all(raises_flag)).then(|| then.clone()),
            }
        }
        StatementKind::Update(update)
            if update.place.is_variable()
                && update.previous.or(update.changed).is_none()
                && update.value.without_cast() == local =>
        {
            let is_same = matches!(
                (&update.change, step),
                (Change::Combine(Binary::Add), true) | (Change::Combine(Binary::Or), false)
            );
            let update = Update { value: Expr::number(update.value.scalar(), 1), ..(**update).clone() };
            let is_exact = is_same && update.value.scalar().is_integer();
            is_exact.then(|| vec![Statement::new(StatementKind::Update(update.into()), flush.site)])
        }
        _ => None,
    }
}

/// A flag or a count that one loop over neighbours keeps, and that then only goes into a shared variable, goes there at once:
///
/// ```text
/// int found = 0; foreach (t In p.outnbrs) if (...) found++; total += found;
/// foreach (t In p.outnbrs) if (...) total++;
/// ```
pub fn forward_tallies(block: &mut Block) {
    let Some(position) = block.iter().position(|statement| statement.as_loop().is_some()) else { return };
    let (before, [edges, after @ ..]) = block.split_at(position) else { return };
    let (Some(each), [flush]) = (edges.as_loop(), after) else { return };
    let is_plain =
        matches!(each.source, Source::Neighbours(..)) && statements(&each.body).all(|inner| inner.as_loop().is_none());
    let is_own_jump = |inner: &Statement| match inner.kind {
        StatementKind::Break(label) | StatementKind::Continue(label) => {
            statements(std::slice::from_ref(edges)).any(|around| around.label() == Some(label))
        }
        _ => true,
    };
    let [local] = Vec::from_iter(locals_read(after))[..] else { return };
    let Some(zero) = before.iter().find_map(|statement| {
        if let StatementKind::Let(own, zero) = &statement.kind { Some(zero).filter(|_| *own == local) } else { None }
    }) else {
        return;
    };
    let shared = Vec::from_iter(statements(after).filter_map(Statement::written_column).map(Resource::Column));
    let touches_shared = |inner: &Statement| {
        let reads = inner.exprs().into_iter().flat_map(Expr::nodes).filter_map(Expr::resource);
        matches!(inner.as_action(), Some((Action::Call(_), _)))
            || reads.chain(inner.written_column().map(Resource::Column)).any(|used| shared.contains(&used))
    };
    let starts_at_zero = zero.as_constant() == Some(0)
        && zero.ty.scalar().is_some_and(|scalar| !scalar.is_float())
        && !locals_assigned(before).contains(&local);
    if !is_plain
        || !starts_at_zero
        || !statements(&each.body).all(is_own_jump)
        || statements(&each.body).any(touches_shared)
    {
        return;
    }
    let (tally, mut rewritten) = (Expr::load(Place::local(local), zero.ty.clone(), zero.site), vec![edges.clone()]);
    expand(&mut rewritten, &mut |write, out| match forwarded(&write, &tally, flush)
        .filter(|_| write.assigned_local() == Some(local))
    {
        Some(direct) => out.extend(direct),
        None => out.push(write),
    });
    if !locals_read(&rewritten).contains(&local) && !locals_assigned(&rewritten).contains(&local) {
        block.splice(position.., rewritten);
    }
}
