//! Sums that run along edges, kept in a local of the point that receives them.

use super::direction::Reversal;
use super::sampling::{Share, exceeds};
use crate::analysis::Effects;
use crate::ir::build::{Builder, element, with_locals};
use crate::ir::*;
use crate::passes::canonicalise::{as_point_kernel, without_leading_locals};
use crate::passes::notes::{Notes, Schedule};
use crate::passes::raise::Push;
use crate::target::Target;
use std::collections::BTreeSet;

/// Pulling visits all edges, and an atomic costs as much as this many reads.
const READS_PER_ATOMIC: i64 = 3;

/// The column and the operator, if the statement combines a value of the right kind into an element of `point`.
fn contribution(program: &Program, statement: &Statement, point: LocalId) -> Option<(ColumnId, Binary)> {
    let StatementKind::Update(update) = &statement.kind else { return None };
    let (column, Change::Combine(operator)) = (update.place.column_at(point)?, &update.change) else { return None };
    let [stored, operand] = [program.columns[column].scalar, update.value.scalar()];
    let is_plain =
        update.previous.or(update.changed).is_none() && (stored == operand || stored.is_float() && operand.is_float());
    let commutes = *operator == Binary::Sub || arithmetic::identity(*operator, operand).is_some();
    (is_plain && commutes).then_some((column, *operator))
}

/// A loop that only adds to neighbours, as one in which each point collects from its own. That needs no atomics.
fn as_pull(ir: &mut Builder, statement: &Statement, target: Target, notes: &mut Notes) -> Option<Block> {
    let kernel =
        as_point_kernel(ir.program, statement.as_kernel().filter(|kernel| kernel.source.graph().is_some())?, ir.site)?;
    let push = Push::of(ir.program, &kernel).filter(|push| push.shared_columns.is_empty())?;
    let variables = [push.edges.variables(), vec![push.centre]].concat();
    let [only] = &without_leading_locals(push.edges.body.clone(), &push.changes, &variables)[..] else { return None };
    contribution(ir.program, only, push.edges.item)?;
    let is_unguarded = push.source_guard.as_constant() == Some(1);
    let is_fixed = only
        .exprs()
        .into_iter()
        .chain([&push.source_guard])
        .all(|expr| push.changes.is_invariant(expr, &variables) && !expr.may_fail());
    let reversal =
        Reversal::of_push(ir.program, &push).filter(|_| is_fixed && (is_unguarded || !target.has_costly_lists()))?;
    notes.raised(ir.program, ir.site, SUM);
    notes.applied(
        ir.program,
        ir.site,
        Schedule::Direction,
        &reversal.describe("each point collects from its neighbours, without atomics"),
    );

    let (mut block, mut pays) = (Vec::new(), Expr::truth(true));
    if !is_unguarded {
        let share = Share::measure(ir, &mut block, target, push.graph, true, |point| {
            with_locals(&push.source_guard, &[(push.centre, point)])
        });
        pays = exceeds(&share.edges?, READS_PER_ATOMIC);
    }
    // The points' own work may change what the guard reads, and does not depend on the edges.
    let mut pulling =
        vec![reversal.kernel(ir, &push, Expr::truth(true), ir.under(push.source_guard.clone(), vec![only.clone()]))];
    pulling.extend((!push.own_work.is_empty()).then(|| ir.kernel(ForEach { body: push.own_work.clone(), ..kernel })));
    block.push(ir.branch(reversal.is_possible.and(pays), pulling, vec![statement.clone()]));
    Some(block)
}

/// Keeps an element that only its own iteration touches in a local while an inner loop does nothing but add to it.
fn in_local(ir: &mut Builder, kernel: &mut ForEach) {
    let (effects, point) = (Effects::of(ir.program, kernel), kernel.item);
    expand(&mut kernel.body, &mut |mut statement, out| {
        let mut after = Vec::new();
        if let StatementKind::ForEach(inner) = &mut statement.kind
            && !effects.has_opaque_call
            && ends_normally(inner)
        {
            let sums = statements(&inner.body).filter_map(|update| Some(contribution(ir.program, update, point)?.0));
            for column in BTreeSet::from_iter(sums) {
                let is_only_summed = statements(&inner.body).all(|write| {
                    write.written_column() != Some(column) || contribution(ir.program, write, point).is_some()
                }) && !expressions(&inner.body)
                    .any(|node| node.resource() == Some(Resource::Column(column)));
                if !is_only_summed || !effects.is_exclusive(column) {
                    continue;
                }
                let (own, name) = (element(column, ir.get(point)), ir.program.columns[column].name.clone());
                // A float that doubles are added to is rounded once.
                let terms = statements(&inner.body)
                    .filter(|write| write.written_column() == Some(column))
                    .flat_map(|write| write.exprs().pop());
                let stored = ir.program.columns[column].scalar;
                let widest = terms
                    .map(Expr::scalar)
                    .fold(stored, |widest, term| if term.bytes() > widest.bytes() { term } else { widest });
                let sum = ir.declare_local(out, &name, ir.load(&own).cast(widest));
                rewrite(&mut inner.body, &mut |write| {
                    if let Some((_, operator)) =
                        contribution(ir.program, write, point).filter(|found| found.0 == column)
                        && let StatementKind::Update(update) = &write.kind
                    {
                        write.kind = ir.set(sum, ir.get(sum).updated(operator, update.value.clone(), write.site)).kind;
                    }
                });
                after.push(ir.store(own, ir.get(sum).cast(stored)));
            }
        }
        out.extend([statement].into_iter().chain(after));
    });
}

/// Whether nothing in the loop jumps past its end.
fn ends_normally(each: &ForEach) -> bool {
    let labels: Vec<LabelId> = statements(&each.body).filter_map(Statement::label).chain([each.label]).collect();
    statements(&each.body).all(|statement| match statement.kind {
        StatementKind::Break(label) | StatementKind::Continue(label) => labels.contains(&label),
        _ => true,
    })
}

/// Whether the kernel has a loop over its neighbours that only adds to locals.
fn is_pulled_sum(kernel: &ForEach) -> bool {
    let is_term = |statement: &Statement| match &statement.kind {
        StatementKind::Store(place @ Place::Local { .. }, sum) => {
            matches!(sum.without_cast().as_apply(), Some((Op::Binary(Binary::Add), [old, _])) if old.without_cast().as_place() == Some(place))
        }
        kind => matches!(kind, StatementKind::Let(..) | StatementKind::If(..)),
    };
    let mut loops = statements(&kernel.body).filter_map(Statement::as_loop).peekable();
    loops.peek().is_some()
        && loops.all(|inner| inner.around(kernel.item).is_some() && statements(&inner.body).all(is_term))
}

const SUM: &str = "each point combines what its neighbours send";

pub fn sums(program: &mut Program, target: Target, notes: &mut Notes) {
    program.rewrite_bodies(|program, body| {
        expand(body, &mut |statement, out| match as_pull(
            &mut Builder { program, site: statement.site },
            &statement,
            target,
            notes,
        ) {
            Some(block) => out.extend(block),
            None => out.push(statement),
        });
        rewrite(body, &mut |statement| match &mut statement.kind {
            StatementKind::ForEach(kernel) if kernel.parallel && matches!(kernel.source, Source::Points(_)) => {
                in_local(&mut Builder { program, site: statement.site }, kernel);
                if is_pulled_sum(kernel) {
                    notes.raised(program, statement.site, SUM);
                }
            }
            _ => {}
        });
    });
}
