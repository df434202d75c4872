//! Replaces a relaxation that a serial loop repeats by something that reaches its fixed point at once.
//!
//! The serial loop stays, and ends after a trip or two, so that its own variables end as they would have.

use super::activity::{self, Activity};
use super::changes::{Changes, own_kernels, replace_kernel, written_column};
use super::relaxation::{self, Relaxation};
use super::rounds::Rounds;
use super::{Notes, Verdict, components, edges, obstacle, order, rounds};
use crate::ir::build::{Builder, substituted};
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
    let Rounds { others, ends_when_idle } = rounds::unobserved(label, body, kernel.item, relaxation.flag, site)?;
    let bookkeepers = Vec::from_iter(others.iter().map(|each| each.item).chain([kernel.item]));
    let is_dead = |column| ends_when_idle && activity::is_read_only_by(program, label, &bookkeepers, column);
    let activity = Activity::of(program, &relaxation, &over_points, &others, &is_dead, site)?;

    // A round that improves nothing may take another way through the loop, and start something new there.
    let in_body = own_kernels(body).into_iter().map(|it| it.0).filter(|it| it.item == kernel.item);
    let judged: Vec<&Statement> =
        others.iter().copied().chain(in_body).flat_map(|each| statements(&each.body)).collect();
    let is_tracked = |column| column != relaxation.flag.0 && judged.iter().any(|it| written_column(it) == Some(column));
    let is_outside = |statement: &&Statement| !judged.iter().any(|it| std::ptr::eq(*it, *statement));
    match program.reachable_statements(body).filter(is_outside).find(|it| written_column(it).is_some_and(is_tracked)) {
        Some(other) => obstacle(other.site, "this also changes what the rounds improve"),
        None => Ok(Judged { relaxation, activity, over_points }),
    }
}

/// Whether the relaxation's guards will stay true, given what the points hold now.
fn guards_stay_true(ir: &mut Builder, relaxation: &Relaxation, block: &mut Block) -> Expr {
    let can_reach = relaxation.can_reach_placeholder();
    if can_reach.as_constant() == Some(0) {
        return Expr::truth(true);
    }
    let found = ir.declare_shared_variable(block, "can_reach_placeholder", Expr::truth(false));
    block.push(ir.over_points(relaxation.graph, |ir, point| {
        let test = substituted(&can_reach, |node| (node.as_local() == Some(relaxation.from)).then(|| point.clone()));
        vec![ir.when(test, vec![ir.store(found.clone(), Expr::truth(true))])]
    }));
    ir.load(&found).negated()
}

/// Settles at once, after which no round has anything to do.
fn in_the_first_round(
    ir: &mut Builder,
    relaxation: &Relaxation,
    own_round: Statement,
    settling: Block,
    before: &mut Block,
) -> Block {
    let is_unsettled = ir.declare_local(before, "is_unsettled", Expr::truth(true));
    let mut attempt = Vec::new();
    let can_settle = guards_stay_true(ir, relaxation, &mut attempt);
    let settling = [settling, vec![ir.set(is_unsettled, Expr::truth(false))]].concat();
    attempt.push(ir.branch(can_settle, settling, vec![own_round]));
    vec![ir.when(ir.get(is_unsettled), attempt)]
}

/// For a program that marks its active points. The marks are known to be right only after a round of its own that
/// has raised the flag. `settling` then stands for all rounds up to the next that improves nothing, so it raises none.
fn after_an_improving_round(
    ir: &mut Builder,
    relaxation: &Relaxation,
    own_round: Statement,
    settling: Block,
    before: &mut Block,
) -> Block {
    let can_settle = ir.declare_local(before, "can_settle", Expr::truth(false));
    let flag = ir.load(&Place::variable(relaxation.flag.0));
    let is_raised = flag.clone().compare(Comparison::Eq, Expr::constant(flag.ty, relaxation.flag.1));
    let mut own = vec![own_round];
    let is_ready = is_raised.and(guards_stay_true(ir, relaxation, &mut own));
    own.push(ir.set(can_settle, is_ready));
    let settling = [settling, vec![ir.set(can_settle, Expr::truth(false))]].concat();
    vec![ir.branch(ir.get(can_settle), settling, own)]
}

fn replacement(
    ir: &mut Builder,
    Judged { relaxation, activity, over_points }: Judged,
    before: &mut Block,
    notes: &mut Notes,
) -> Block {
    let in_order = order::worklist(ir, &relaxation, activity.as_ref());
    let own_round = ir.loop_statement(over_points);
    let block = match activity {
        Some(_) => after_an_improving_round(ir, &relaxation, own_round, in_order, before),
        None => {
            let settling = components::where_possible(ir, &relaxation, in_order, notes);
            in_the_first_round(ir, &relaxation, own_round, settling, before)
        }
    };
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
