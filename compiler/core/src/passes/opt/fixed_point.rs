//! Replaces a relaxation that a serial loop repeats by something that reaches its fixed point at once.
//!
//! The serial loop stays, and ends after a trip or two, so that its own variables end as they would have.

use super::activity::Activity;
use super::changes::{Changes, own_kernels, replace_kernel, written_column};
use super::relaxation::{self, Relaxation};
use super::{Notes, Verdict, components, edges, obstacle, order, rounds};
use crate::ir::build::Builder;
use crate::ir::*;

struct Judged {
    relaxation: Relaxation,
    activity: Option<Activity>,
    /// The kernel as a loop over points, which tests a point once and not for each edge.
    over_points: ForEach,
}

fn judge(program: &mut Program, label: LabelId, body: &Block, kernel: &ForEach, site: Site) -> Verdict<Judged> {
    let changes = Changes::of(program, body);
    changes.keeps_graphs()?;
    let over_points = edges::as_point_loop(program, kernel, site)?;
    let relaxation = Relaxation::of(program, &over_points, &changes, site)?;
    let others = rounds::unobserved(label, body, kernel.item, relaxation.flag, site)?;
    let activity = Activity::of(program, &relaxation, &over_points, &others, label, site)?;

    // A round that improves nothing may take another way through the loop, and start something new there.
    let in_body = own_kernels(body).into_iter().map(|it| it.0).filter(|it| it.item == kernel.item);
    let judged: Vec<&Statement> =
        others.iter().copied().chain(in_body).flat_map(|each| statements(&each.body)).collect();
    let is_tracked = |column| column != relaxation.flag.0 && judged.iter().any(|it| written_column(it) == Some(column));
    let is_outside = |statement: &&Statement| !judged.iter().any(|it| std::ptr::eq(*it, *statement));
    match program.reachable(body).filter(is_outside).find(|it| written_column(it).is_some_and(is_tracked)) {
        Some(other) => obstacle(other.site, "this also changes what the rounds improve"),
        None => Ok(Judged { relaxation, activity, over_points }),
    }
}

fn replacement(
    ir: &mut Builder,
    Judged { relaxation, activity, over_points }: Judged,
    before: &mut Block,
    notes: &mut Notes,
) -> Block {
    let first_trip = ir.variable(before, "is_first_trip", Expr::truth(true));
    let is_first = ir.get(first_trip);
    let in_order = order::worklist(ir, &relaxation, activity.as_ref());
    let settling = match activity {
        // The first round is the program's own. It leaves the points marked that have yet to be relaxed.
        Some(_) => ir.branch(is_first, vec![ir.nested(over_points)], in_order),
        None => {
            let settled = components::where_possible(ir, &relaxation, in_order, notes);
            ir.when(is_first, settled)
        }
    };
    let block = vec![settling, ir.set(first_trip, Expr::truth(false))];
    if statements(&block).filter_map(Statement::as_loop).any(|each| each.source == Source::Collection) {
        notes.applied(
            ir.program,
            ir.site,
            "priority order",
            "the best values spread first, in buckets whose width suits the graph",
        );
    }
    block
}

/// Returns whether it has rewritten the loop with this `label` and `body`. What that needs goes at the end of `before`.
pub fn settle_at_once(
    program: &mut Program,
    label: LabelId,
    body: &mut Block,
    before: &mut Block,
    notes: &mut Notes,
) -> bool {
    let candidates = own_kernels(body).into_iter().filter(|(kernel, _)| relaxation::is_candidate(kernel));
    for (kernel, site) in candidates.map(|(kernel, site)| (kernel.clone(), site)).collect::<Vec<_>>() {
        match judge(program, label, body, &kernel, site) {
            Ok(judged) => {
                replace_kernel(body, kernel.item, replacement(&mut Builder { program, site }, judged, before, notes));
                return true;
            }
            Err(obstacle) => notes.prevented(program, site, "priority order", obstacle),
        }
    }
    false
}
