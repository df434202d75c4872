//! Where all edges are equally long and all seeds equally good, a relaxation is a breadth-first search. Its levels get
//! frontiers, and pull when they are large.

use super::bounds::Bounds;
use super::values::{Sender, Values};
use super::{Attempt, with_frontiers, witnesses};
use crate::ir::build::{Builder, element, plus};
use crate::ir::*;
use crate::passes::notes::{Notes, Schedule};
use crate::passes::raise::StepKind;
use crate::passes::schedule::direction::has_long_rows;

fn search(ir: &mut Builder, attempt: &Attempt, bounds: &Bounds, notes: &mut Notes) -> Block {
    let (Attempt { values, survey, .. }, mut block) = (attempt, attempt.values.prepare_edges(ir));
    let level = ir.declare_local(&mut block, "level", survey.best_seed.clone());
    let grew = ir.declare_shared_variable(&mut block, "grew", Expr::truth(false));
    let rounds = ir.repeat(|ir, label| {
        let (any_sender, mut body) = (Sender { point: Expr::zero(Scalar::Point), value: ir.get(level) }, Vec::new());
        let offer = ir.bind(&mut body, "offer", values.of_sender(&values.sends[0].message.value, &any_sender));
        body.extend([
            ir.break_if(values.is_better(offer.clone(), survey.worst.clone()).negated(), label),
            ir.store(grew.clone(), Expr::truth(false)),
        ]);
        let next = ir.bind(&mut body, "next_level", offer.cast(values.scalar));
        body.push(ir.over_points(values.relaxation.graph, |ir, point| {
            let visits = values.offers(
                ir,
                &Sender { point: point.clone(), value: ir.get(level) },
                &|_, _, _| Vec::new(),
                &|ir, crossing, _| {
                    let mut found = vec![
                        ir.store(values.place(&crossing.target), next.clone()),
                        ir.store(grew.clone(), Expr::truth(true)),
                    ];
                    found.extend(attempt.senders.map(|senders| {
                        ir.store(element(senders, crossing.target.clone()), point.clone().cast(Scalar::I32))
                    }));
                    vec![ir.when(values.at(ir, &crossing.target).compare(Comparison::Eq, survey.worst.clone()), found)]
                },
            );
            vec![ir.when(values.at(ir, &point).compare(Comparison::Eq, ir.get(level)), visits)]
        }));
        body.extend([ir.break_if(ir.load(&grew).negated(), label), ir.set(level, next)]);
        body.extend(bounds.hops.clone().map(|hops| ir.store(hops.clone(), plus(ir.load(&hops), 1))));
        body
    });
    let mut of_levels = Notes::default();
    block.extend(with_frontiers(ir.program, rounds, attempt.target, &mut of_levels));
    notes.adopt_schedules(of_levels);
    let pulled_senders = attempt.senders.filter(|_| values.relaxation.is_pulled);
    block.extend(pulled_senders.map(|senders| witnesses::first_in_own_order(ir, attempt, senders, None)));
    block
}

/// What every edge adds, if that is all that a message does.
pub fn common_step<'a>(values: &'a Values) -> Option<&'a Expr> {
    let message = &values.sends[0].message;
    let [step] = Vec::from_iter(message.operands(StepKind::Worsen))[..] else { return None };
    let is_same_everywhere =
        values.relaxation.is_uniform(step) && values.sends.iter().all(|send| send.message == *message);
    (is_same_everywhere && message.is_strictly_monotone()).then_some(step)
}

/// When the search will do, and the search. What decides that is appended to `block`.
pub fn where_possible(
    ir: &mut Builder,
    block: &mut Block,
    attempt: &Attempt,
    bounds: &Bounds,
    notes: &mut Notes,
) -> Option<(Expr, Block)> {
    let (Attempt { values, survey, .. }, step) = (attempt, common_step(&attempt.values)?);
    notes.applied(
        ir.program,
        ir.site,
        Schedule::Levels,
        "from seeds with one value, the points are found breadth-first",
    );

    let has_third_value = ir.exists_point(block, "has_third_value", values.relaxation.graph, |ir, point| {
        let differs_from = |known: &Expr| values.at(ir, &point).compare(Comparison::Ne, known.clone());
        differs_from(&survey.worst).and(differs_from(&survey.best_seed))
    });
    let is_possible = step
        .clone()
        .compare(Comparison::Gt, Expr::zero(step.ty.clone()))
        .and(values.is_better(survey.best_seed.clone(), survey.worst.clone()))
        .and(survey.idle_points_are_worst.clone())
        .and(has_third_value.negated())
        // Where no level can pull, ranks do better with buckets, of which they can go through several alone.
        .and(Expr::truth(!attempt.target.has_ranks()).or(has_long_rows(values.relaxation.graph)));
    Some((is_possible, search(ir, attempt, bounds, notes)))
}
