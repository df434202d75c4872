//! Rewords a `COMBINE` whose function picks the struct with the better key, so that the model can follow it:
//!
//! ```text
//! if (COMBINE(t.route, offer, shorter)) ...
//! if (MIN(t.route.length, offer.length) > offer.length) { t.route.parent = offer.parent; ... }
//! ```
//!
//! The second wording would race, and never runs.

use super::flows::Flows;
use super::model::{Ending, Final};
use super::relaxation::Relaxation;
use crate::analysis::Changes;
use crate::ir::build::Builder;
use crate::ir::*;
use crate::passes::canonicalise::split_structs;
use crate::passes::notes::{Verdict, obstacle};
use crate::passes::simplify::{declare_late, simplify_control, simplify_locals};

/// Which of several equally good offers a point keeps.
#[derive(Clone, Copy, PartialEq)]
pub enum Ties {
    Any,
    /// That of the lowest sender for `Min`, or the highest. The column has the sender that a point starts with.
    BySender(Binary, ColumnId),
}

/// What the `COMBINE`s of a loop have in common.
#[derive(Clone, Copy, PartialEq)]
pub struct Selected {
    key: ColumnId,
    ties: Ties,
    site: Site,
}

/// Rewords all that the `body` has, unless one cannot be.
pub fn as_atomics(program: &mut Program, body: &mut Block) -> Option<Selected> {
    let selected = |statement: &Statement| {
        let (test, held, _) = program.as_combine_test(statement)?;
        let column = |position: usize| Some(held[position].as_column()?.0);
        Some(test.selection.and_then(|Selection { key, tie_break }| {
            let ties =
                tie_break.map_or(Some(Ties::Any), |(at, operator)| Some(Ties::BySender(operator, column(at)?)))?;
            Some(Selected { key: column(key.0)?, ties, site: statement.site })
        }))
    };
    let all: Vec<Selected> = statements(body).filter_map(selected).collect::<Option<_>>()?;
    let first = *all.first().filter(|first| all.iter().all(|other| other == *first))?;

    let mut reworded = body.clone();
    rewrite_blocks(&mut reworded, &mut |block| block.retain(|statement| program.offers_of(statement).is_none()));
    let is_only_combined = statements(&reworded).all(|statement| statement.written_column() != Some(first.key));
    expand(&mut reworded, &mut |statement, out| {
        let Some((CombineTest { selection: Some(Selection { key, .. }) }, held, offered)) =
            program.as_combine_test(&statement)
        else {
            return out.push(statement);
        };
        let (ir, changed) = (Builder { program, site: statement.site }, statement.declared_locals().next());
        let mut parts = Vec::from_iter(held.iter().filter_map(Expr::as_place).cloned().zip(offered.iter().cloned()));
        let (place, value) = parts.remove(key.0);
        let value = value.clone().cast(value.scalar().promoted());
        out.push(ir.statement(StatementKind::Update(
            Update { place, change: Change::Combine(key.1), value, previous: None, changed }.into(),
        )));
        let stores = parts.into_iter().map(|(place, value)| ir.store(place, value)).collect();
        out.extend(changed.map(|changed| ir.when(ir.get(changed), stores)));
    });
    let tidy = |program: &mut Program, block: &mut Block| {
        let kernels = &mut |statement: &mut Statement| {
            if let StatementKind::ForEach(kernel) = &mut statement.kind
                && kernel.parallel
            {
                declare_late(&mut kernel.body);
                simplify_locals(program, &mut kernel.body);
                simplify_control(&mut kernel.body);
            }
        };
        rewrite(block, kernels)
    };
    tidy(program, &mut reworded);
    *body = split_structs(program, &reworded).filter(|_| is_only_combined)?;
    (0..3).for_each(|_| tidy(program, body));
    Some(first)
}

impl Selected {
    /// How a schedule must settle ties. None if a guard may hide some of them, which is then as without `COMBINE`.
    pub fn ties(
        self,
        relaxation: &Relaxation,
        ending: &Ending,
        flows: &Flows,
        changes: &Changes,
    ) -> Verdict<Option<Ties>> {
        let mut sending = flows.found.iter().filter(|flow| flow.statement.written_column() == Some(self.key));
        let sees_all = sending.all(|flow| {
            let mut read = flow.tests.iter().map(|test| flows.definitions.expand(test));
            read.all(|test| {
                test.nodes().filter_map(|node| node.column_at(flow.target)).all(|it| !changes.columns.contains(&it))
            })
        });
        let Ties::BySender(_, column) = self.ties else { return Ok(sees_all.then_some(Ties::Any)) };
        let is_sender = ending.properties.iter().any(|(own, [_, improved])| match improved {
            Final::Witness(witness) if *own == column => {
                let mut parts = relaxation.witnesses[*witness].nodes();
                parts.all(|node| {
                    node.as_local() == Some(relaxation.from)
                        || matches!(node.as_apply(), Some((Op::Cast, _))) && holds_all_of(node.scalar(), Scalar::I32)
                })
            }
            _ => false,
        });
        if is_sender && sees_all && ending.limits.is_empty() && relaxation.column == self.key {
            return Ok(Some(self.ties));
        }
        obstacle(
            self.site,
            "which of two equally good values stays may depend on how the rounds go",
            "settle ties by the point that sends the value, make every offer, and repeat until nothing changes",
        )
    }
}
