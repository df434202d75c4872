//! Finds the statements by which something crosses an edge, with the tests around them.

use super::message::without_widening;
use crate::analysis::Changes;
use crate::ir::build::conjuncts;
use crate::ir::*;
use crate::passes::canonicalise::Definitions;
use std::collections::BTreeSet;

/// A write inside a loop over neighbours, to one end of the edge or to a local of the centre.
pub struct Flow<'a> {
    pub statement: &'a Statement,
    pub centre: LocalId,
    pub inner: &'a ForEach,
    pub source: LocalId,
    pub target: LocalId,
    /// What is written, with its locals written out, and without a `min` with what the target holds.
    pub value: Expr,
    /// How that is combined with what the target holds, if the statement says.
    pub operator: Option<Binary>,
    /// The tests around it, as they are written. The first `outer_tests` stand outside the inner loop.
    pub tests: Vec<Expr>,
    pub outer_tests: usize,
}

impl Flow<'_> {
    /// The changing number that it reads at the source.
    pub fn carried_column(&self, changes: &Changes) -> Option<ColumnId> {
        let mut read = self
            .value
            .nodes()
            .filter(|node| node.ty != Scalar::Bool.into())
            .filter_map(|node| node.column_at(self.source));
        let is_choice = self
            .operator
            .is_none_or(|operator| matches!(operator, Binary::Min | Binary::Max | Binary::And | Binary::Or));
        read.find(|column| changes.columns.contains(column)).filter(|_| is_choice)
    }
}

pub struct Flows<'a> {
    pub found: Vec<Flow<'a>>,
    pub definitions: Definitions,
    assigned: BTreeSet<LocalId>,
}

#[derive(Clone, Copy)]
struct Position<'a> {
    kernel: Option<&'a ForEach>,
    /// With the number of tests outside it.
    inner: Option<(&'a ForEach, usize)>,
}

impl<'a> Flows<'a> {
    pub fn of(body: &'a Block, changes: &Changes) -> Self {
        let mut flows =
            Self { found: Vec::new(), definitions: Definitions::within(body), assigned: locals_assigned(body) };
        flows.block(body, Position { kernel: None, inner: None }, &mut Vec::new(), changes);
        flows
    }

    fn block(&mut self, block: &'a Block, at: Position<'a>, tests: &mut Vec<Expr>, changes: &Changes) {
        for statement in block {
            self.definitions.learn(statement, |value| at.kernel.is_some() || changes.is_invariant(value, &[]));
            match &statement.kind {
                StatementKind::If(test, then, otherwise) if at.kernel.is_some() => {
                    for (test, branch) in [(test.clone(), then), (test.clone().negated(), otherwise)] {
                        let outer = tests.len();
                        tests.extend(conjuncts(&test));
                        self.block(branch, at, tests, changes);
                        tests.truncate(outer);
                    }
                }
                StatementKind::ForEach(each) if each.parallel => {
                    self.block(&each.body, Position { kernel: Some(each), ..at }, tests, changes)
                }
                StatementKind::ForEach(each) => {
                    self.block(&each.body, Position { inner: Some((each, tests.len())), ..at }, tests, changes)
                }
                _ => {
                    self.found.extend(self.flow(statement, at, tests));
                    statement.blocks().into_iter().for_each(|inner| self.block(inner, at, tests, changes));
                }
            }
        }
    }

    fn flow(&self, statement: &'a Statement, at: Position<'a>, tests: &[Expr]) -> Option<Flow<'a>> {
        let (centre, (inner, outer_tests)) = (at.kernel?.item, at.inner?);
        let (value, mut operator) = match &statement.kind {
            StatementKind::Store(_, value) => (value, None),
            StatementKind::Update(update) => {
                (&update.value, if let Change::Combine(operator) = update.change { Some(operator) } else { None })
            }
            _ => return None,
        };
        let target = match statement.target()? {
            Place::Local { local, .. } => Some(centre).filter(|_| !locals_declared(&inner.body).contains(local))?,
            place => [centre, inner.item].into_iter().find(|&end| place.column_at(end).is_some())?,
        };
        let is_held = |expr: &Expr| {
            let expr = without_widening(expr);
            expr.as_local().is_some_and(|local| self.assigned.contains(&local))
                || expr
                    .column_at(target)
                    .is_some_and(|column| statement.written_column().is_none_or(|written| written == column))
        };
        let whole = self.definitions.expand(value);
        let mut value = &whole;
        if let Some((Op::Binary(combining), [left, right])) = whole.without_cast().as_apply()
            && let Some(offer) =
                [(left, right), (right, left)].into_iter().find_map(|(held, offer)| is_held(held).then_some(offer))
        {
            operator = operator.or(Some(combining));
            value = offer;
        }
        let source = if target == centre { inner.item } else { centre };
        Some(Flow {
            statement,
            centre,
            inner,
            source,
            target,
            value: value.clone(),
            operator,
            tests: tests.to_vec(),
            outer_tests,
        })
    }
}
