//! Sums that run along edges, kept in a local of the point that receives them.

use super::changes::{Changes, may_fail, written_column};
use super::direction::{reverse_way, without_leading_locals};
use super::{Notes, edges};
use crate::analysis::Effects;
use crate::ir::build::{Builder, element};
use crate::ir::*;
use std::collections::BTreeSet;

/// The column and the operator, if the statement combines a value of the right type into an element of `point`.
fn contribution(program: &Program, statement: &Statement, point: LocalId) -> Option<(ColumnId, Binary)> {
    let StatementKind::Update(update) = &statement.kind else { return None };
    let (Place::Column { column, element: Some(end), slot: None }, Change::Combine(operator)) =
        (&update.place, &update.change)
    else {
        return None;
    };
    let is_plain =
        update.previous.or(update.changed).is_none() && update.value.ty == program.columns[*column].scalar.into();
    let commutes = *operator == Binary::Sub || arithmetic::identity(*operator, update.value.scalar()).is_some();
    (is_plain && commutes && end.as_local() == Some(point)).then_some((*column, *operator))
}

/// A loop that only adds to neighbours, as one in which each point collects from its own. That needs no atomics.
fn as_pull(ir: &mut Builder, kernel: &ForEach) -> Option<(Expr, Statement)> {
    let (pushing, during) =
        (edges::as_point_loop(ir.program, kernel, ir.site).ok()?, Changes::of(ir.program, &kernel.body));
    let body = without_leading_locals(pushing.body, &during);
    let [Statement { kind: StatementKind::ForEach(inner), .. }] = &body[..] else { return None };
    let Source::Neighbours(graph, direction) = inner.source else { return None };
    let [only] = &without_leading_locals(inner.body.clone(), &during)[..] else { return None };
    contribution(ir.program, only, inner.item)?;
    let is_around_item = pushing.source == Source::Points(graph)
        && inner.covers_whole_source()
        && inner.arguments[0].as_local() == Some(pushing.item);
    (is_around_item && only.exprs().into_iter().all(|it| during.is_steady(it) && !may_fail(it))).then_some(())?;
    let (is_possible, direction) = reverse_way(ir.program, graph, direction, inner.companion.is_some())?;
    let sources = ForEach::new(
        inner.label,
        Source::Neighbours(graph, direction),
        vec![ir.get(inner.item)],
        pushing.item,
        vec![only.clone()],
    );
    let body = vec![ir.loop_statement(ForEach { companion: inner.companion, ..sources })];
    Some((is_possible, ir.kernel(ForEach::new(pushing.label, pushing.source, Vec::new(), inner.item, body))))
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
            let sums = statements(&inner.body).filter_map(|it| Some(contribution(ir.program, it, point)?.0));
            for column in BTreeSet::from_iter(sums) {
                let is_only_summed = statements(&inner.body)
                    .all(|it| written_column(it) != Some(column) || contribution(ir.program, it, point).is_some())
                    && !expressions(&inner.body).any(|node| node.resource() == Some(Resource::Column(column)));
                if !is_only_summed || !effects.is_exclusive(column) {
                    continue;
                }
                let (own, name) = (element(column, ir.get(point)), ir.program.columns[column].name.clone());
                let sum = ir.declare_local(out, &name, ir.load(&own));
                rewrite(&mut inner.body, &mut |it| {
                    if let Some((_, operator)) = contribution(ir.program, it, point).filter(|found| found.0 == column)
                        && let StatementKind::Update(update) = &it.kind
                    {
                        it.kind = ir.set(sum, ir.get(sum).combine(operator, update.value.clone())).kind;
                    }
                });
                after.push(ir.store(own, ir.get(sum)));
            }
        }
        out.extend([statement].into_iter().chain(after));
    });
}

/// Whether nothing in the loop jumps past its end.
fn ends_normally(each: &ForEach) -> bool {
    let labels: Vec<LabelId> = statements(&each.body).filter_map(Statement::label).chain([each.label]).collect();
    statements(&each.body).all(|it| match it.kind {
        StatementKind::Break(label) | StatementKind::Continue(label) => labels.contains(&label),
        _ => true,
    })
}

pub fn sums(program: &mut Program, body: &mut Block, notes: &mut Notes) {
    rewrite(body, &mut |statement| {
        let mut ir = Builder { program, site: statement.site };
        if let Some((is_possible, pull)) =
            statement.as_loop().filter(|it| it.parallel).and_then(|kernel| as_pull(&mut ir, kernel))
        {
            let when = if is_possible.as_constant().is_some() { "" } else { "in an undirected graph, " };
            notes.applied(
                ir.program,
                ir.site,
                "direction",
                &format!("{when}each point collects from its neighbours, without atomics"),
            );
            *statement = ir.branch(is_possible, vec![pull], vec![statement.clone()]);
        }
    });
    rewrite(body, &mut |statement| match &mut statement.kind {
        StatementKind::ForEach(kernel) if kernel.parallel && matches!(kernel.source, Source::Points(_)) => {
            in_local(&mut Builder { program, site: statement.site }, kernel)
        }
        _ => {}
    });
}
