//! Whether anything can tell how many rounds a fixed-point loop takes.
//!
//! The loop's serial code is followed from the kernel, with its flag raised, round to the kernel again. It may only
//! move constants about, and the second time round must be like the first.

use super::changes::loaded;
use super::{Verdict, obstacle};
use crate::ir::*;
use std::collections::BTreeMap;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Variable {
    Local(LocalId),
    Shared(ColumnId),
}

fn variable(place: &Place) -> Option<Variable> {
    match place {
        Place::Local { local, path } if path.is_empty() => Some(Variable::Local(*local)),
        Place::Column { column, element: None, slot: None } => Some(Variable::Shared(*column)),
        _ => None,
    }
}

/// The value of `expr`, if `known` gives that of each place that it needs.
pub fn evaluate(expr: &Expr, known: &dyn Fn(&Place) -> Option<u64>) -> Option<u64> {
    match &expr.kind {
        ExprKind::Constant(word) => Some(*word),
        ExprKind::Load(place) => known(place),
        ExprKind::Apply(op, operands) => {
            let folded = operands
                .iter()
                .map(|it| evaluate(it, known).map_or_else(|| it.clone(), |word| Expr::constant(it.ty.clone(), word)));
            Expr::apply(*op, folded.collect::<Vec<_>>(), expr.ty.clone(), expr.site).as_constant()
        }
        _ => None,
    }
}

struct Walk<'a> {
    kernel: LocalId,
    known: BTreeMap<Variable, u64>,
    /// Whether the walk has started, which it does at the kernel.
    is_past: bool,
    others: Vec<&'a ForEach>,
}

#[derive(PartialEq)]
enum Ending {
    Next,
    AtKernel,
    Break(LabelId),
    Continue,
}

impl<'a> Walk<'a> {
    fn value(&self, expr: &Expr, site: Site) -> Verdict<u64> {
        let word = evaluate(expr, &|place| self.known.get(&variable(place)?).copied());
        word.filter(|_| expr.ty.scalar().is_some())
            .map_or_else(|| obstacle(site, "this can tell how many rounds have run"), Ok)
    }

    fn block(&mut self, block: &'a Block) -> Verdict<Ending> {
        for statement in block {
            let has_kernel =
                |block: &[Statement]| statements(block).filter_map(Statement::as_loop).any(|it| it.item == self.kernel);
            let ending = match &statement.kind {
                StatementKind::ForEach(each) if each.item == self.kernel => {
                    if std::mem::replace(&mut self.is_past, true) { Ending::AtKernel } else { Ending::Next }
                }
                _ if !self.is_past => match statement.blocks().into_iter().find(|inner| has_kernel(inner)) {
                    Some(inner) => self.inner(statement, inner)?,
                    None => Ending::Next,
                },
                _ => self.statement(statement)?,
            };
            if ending != Ending::Next {
                return Ok(ending);
            }
        }
        Ok(Ending::Next)
    }

    fn inner(&mut self, statement: &Statement, block: &'a Block) -> Verdict<Ending> {
        Ok(Some(self.block(block)?)
            .filter(|ending| statement.label().is_none_or(|label| *ending != Ending::Break(label)))
            .unwrap_or(Ending::Next))
    }

    fn statement(&mut self, statement: &'a Statement) -> Verdict<Ending> {
        let (assigned, value) = match &statement.kind {
            StatementKind::If(test, then, otherwise) => {
                return self.block(if self.value(test, statement.site)? != 0 { then } else { otherwise });
            }
            StatementKind::Block(_, body) => return self.inner(statement, body),
            StatementKind::Break(label) => return Ok(Ending::Break(*label)),
            StatementKind::Continue(_) => return Ok(Ending::Continue),
            StatementKind::ForEach(other) if other.parallel => {
                self.others.push(other);
                return Ok(Ending::Next);
            }
            // A copy of what the loop does not change is the same in every round.
            StatementKind::Let(local, value)
                if self.value(value, statement.site).is_err()
                    && value.nodes().all(|it| loaded(it).is_none() && !it.reads_state()) =>
            {
                self.known.remove(&Variable::Local(*local));
                return Ok(Ending::Next);
            }
            StatementKind::Let(local, value) => (Some(Variable::Local(*local)), self.value(value, statement.site)?),
            StatementKind::Store(place, value) => (variable(place), self.value(value, statement.site)?),
            StatementKind::Declare(Resource::Column(column)) => (Some(Variable::Shared(*column)), 0),
            _ => (None, 0),
        };
        let Some(assigned) = assigned else {
            return obstacle(statement.site, "this can tell how many rounds have run");
        };
        self.known.insert(assigned, value);
        Ok(Ending::Next)
    }
}

pub struct Rounds<'a> {
    /// The other kernels between one run of the kernel that raises its flag and the next.
    pub others: Vec<&'a ForEach>,
    /// Whether it is sure that the first run after those to raise nothing is the last.
    pub ends_when_idle: bool,
}

pub fn unobserved(
    label: LabelId,
    body: &Block,
    kernel: LocalId,
    (flag, raised): (ColumnId, u64),
    site: Site,
) -> Verdict<Rounds<'_>> {
    let go_round = |mut known: BTreeMap<Variable, u64>| {
        known.insert(Variable::Shared(flag), raised);
        let mut walk = Walk { kernel, known, is_past: false, others: Vec::new() };
        for _ in 0..2 {
            match walk.block(body)? {
                Ending::AtKernel => return Ok(walk),
                Ending::Break(_) => break,
                Ending::Next | Ending::Continue => {}
            }
        }
        obstacle(site, "it is not repeated whenever it improves a point")
    };
    let continues_outside = statements(body).any(|it| matches!(it.kind, StatementKind::Continue(to) if to != label && statements(body).all(|inner| inner.label() != Some(to))));
    let first = go_round(BTreeMap::new())?;
    let is_lowered = first.known[&Variable::Shared(flag)] != raised;
    if continues_outside || !is_lowered || go_round(first.known.clone())?.known != first.known {
        return obstacle(site, "its rounds are not all alike");
    }
    let mut idle = Walk { kernel, known: first.known, is_past: false, others: Vec::new() };
    // A `while` has its exit test at the start of the next trip.
    let ending = (0..2).map(|_| idle.block(body)).find(|ending| !matches!(ending, Ok(Ending::Next | Ending::Continue)));
    Ok(Rounds { others: first.others, ends_when_idle: matches!(ending, Some(Ok(Ending::Break(_)))) })
}
