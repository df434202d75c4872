//! Leaves in the program's properties and variables what its loop would have left there.

use super::Attempt;
use crate::ir::build::{Builder, element, with_locals};
use crate::ir::*;
use crate::passes::raise::{Ending, Final, Relaxation};

pub fn has_witnesses(ending: &Ending) -> bool {
    ending.properties.iter().any(|(_, [_, improved])| matches!(improved, Final::Witness(_)))
}

/// `best` gives a point's final value.
pub fn store(ir: &mut Builder, attempt: &Attempt, best: impl FnOnce(&Builder, &Expr) -> Expr) -> Statement {
    let (values, Relaxation { graph, column, from, to, witnesses, .. }) = (&attempt.values, attempt.values.relaxation);
    ir.over_points(*graph, |ir, point| {
        let (own, mut body) = (element(*column, point.clone()), Vec::new());
        let best = ir.bind(&mut body, "best", best(ir, &point));
        let is_improved =
            ir.bind(&mut body, "is_improved", values.is_better(best.clone(), values.at_start(ir, &point)));
        let first = ir.load(&own);
        body.push(ir.store(own.clone(), is_improved.clone().select(best.cast(first.scalar()), first)));
        for &(property, finals) in
            attempt.fixed_point.ending.properties.iter().filter(|(_, finals)| *finals != [Final::Unchanged; 2])
        {
            let (place, scalar) = (element(property, point.clone()), ir.program.columns[property].scalar);
            let [unimproved, improved] = finals.map(|kind| match kind {
                Final::Unchanged => ir.load(&place),
                Final::Constant(word) => Expr::constant(scalar, word),
                Final::Value => ir.load(&own),
                Final::Witness(witness) => {
                    let sender = ir.load(&element(attempt.senders.expect("they have been found"), point.clone()));
                    with_locals(&witnesses[witness], &[(*from, sender.cast(Scalar::Point)), (*to, point.clone())])
                        .cast(scalar)
                }
            });
            body.push(ir.store(place, is_improved.clone().select(improved, unimproved)));
        }
        body
    })
}

pub fn store_variables(ir: &Builder, ending: &Ending) -> Block {
    let variables = ending
        .variables
        .iter()
        .map(|&(variable, word)| ir.store(variable.place(), Expr::constant(ir.load(&variable.place()).ty, word)));
    let queues = ending.emptied.iter().map(|queue| ir.collection_action(CollectionAction::Clear, [queue.clone()]));
    queues.chain(variables).collect()
}
