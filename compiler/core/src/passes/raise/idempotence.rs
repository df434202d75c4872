//! Kernels whose iterations do nothing the second time, unless their point has changed in between.
//!
//! ```text
//! foreach (p In g.points) foreach (t In p.outnbrs) OR(t.sources, p.sources, changed);
//! ```

use crate::analysis::Changes;
use crate::ir::build::conjuncts;
use crate::ir::*;
use crate::passes::canonicalise::Definitions;
use std::collections::BTreeSet;

struct Judge<'a> {
    centre: LocalId,
    in_loop: &'a Changes,
    /// The columns that only move one way.
    monotone: BTreeSet<ColumnId>,
    definitions: Definitions,
    variables: Vec<LocalId>,
    inputs: BTreeSet<ColumnId>,
}

fn idempotent_operator(program: &Program, statement: &Statement) -> Option<Binary> {
    let StatementKind::Update(update) = &statement.kind else { return None };
    let Change::Combine(operator @ (Binary::Min | Binary::Max | Binary::And | Binary::Or)) = update.change else {
        return None;
    };
    (program.place_type(&update.place).as_ref() == Some(&update.value.ty)).then_some(operator)
}

impl Judge<'_> {
    /// Whether the point's own monotone properties decide it. They then count as inputs.
    fn is_decided(&mut self, expr: &Expr) -> bool {
        let expr = self.definitions.expand(expr);
        let is_known = |node: &Expr| {
            self.in_loop.is_invariant_node(node)
                || node.as_local().is_some_and(|local| self.variables.contains(&local))
                || node.column_at(self.centre).is_some_and(|column| self.monotone.contains(&column))
        };
        expr.nodes().all(is_known).then(|| self.inputs.extend(self.in_loop.inputs_of(&expr))).is_some()
    }

    /// Whether `test` says that the update's operand is better than `held`.
    fn says_better(&self, test: &Expr, update: &Update, is_held: impl Fn(&Expr) -> bool) -> bool {
        let better = match update.change {
            Change::Combine(Binary::Min) => Comparison::Lt,
            Change::Combine(Binary::Max) => Comparison::Gt,
            _ => return false,
        };
        let (test, offer) = (self.definitions.expand(test), self.definitions.expand(&update.value));
        let Some((Op::Compare(comparison), [left, right])) = test.as_apply() else { return false };
        comparison == better && *left == offer && is_held(right)
            || comparison.mirrored() == better && *right == offer && is_held(left)
    }

    fn is_idempotent_update(&mut self, statement: &Statement) -> bool {
        statement.written_column().is_some_and(|column| self.monotone.contains(&column))
            && statement.exprs().into_iter().all(|expr| self.is_decided(expr))
    }

    /// Whether `test` lets `then` run only to make the update at its start, which then fails the test.
    fn is_update_with_test(&mut self, test: &Expr, then: &Block) -> bool {
        let Some(first @ Statement { kind: StatementKind::Update(update), .. }) = then.first() else { return false };
        let is_pretest =
            |judge: &Self, test: &Expr| judge.says_better(test, update, |held| held.as_place() == Some(&update.place));
        let (pretests, others): (Vec<_>, Vec<_>) = conjuncts(test).into_iter().partition(|test| is_pretest(self, test));
        !pretests.is_empty() && others.iter().all(|test| self.is_decided(test)) && self.is_idempotent_update(first)
    }

    fn block(&mut self, block: &Block) -> bool {
        let mut last: Option<&Update> = None;
        block.iter().all(|statement| match &statement.kind {
            StatementKind::Let(_, value) => {
                let is_safe = !value.may_fail() || self.is_decided(value);
                let (centre, in_loop) = (self.centre, self.in_loop);
                self.definitions.learn(statement, |value| {
                    value.nodes().all(|node| {
                        node.as_column().is_none()
                            || node.column_at(centre).is_some()
                            || in_loop.is_invariant_node(node)
                    })
                });
                is_safe
            }
            StatementKind::Update(update) => {
                last = Some(update);
                self.is_idempotent_update(statement)
            }
            StatementKind::If(test, then, otherwise) => {
                let follows_change = last.is_some_and(|update| {
                    test.as_local().is_some_and(|local| Some(local) == update.changed)
                        || self.says_better(test, update, |held| {
                            held.as_local().is_some_and(|local| Some(local) == update.previous)
                        })
                });
                otherwise.is_empty() && (follows_change || self.is_update_with_test(test, then))
                    || self.is_decided(test) && self.block(then) && self.block(otherwise)
            }
            StatementKind::ForEach(inner) if inner.around(self.centre).is_some() => {
                self.variables.extend(inner.variables());
                self.block(&inner.body)
            }
            _ => false,
        })
    }
}

/// The point's own properties that decide all that an iteration does, if it does nothing while they stay the same.
/// `kernel` is canonical, and stands in the serial loop with this `body`.
pub fn idempotent_inputs(
    program: &Program,
    kernel: &ForEach,
    body: &Block,
    in_loop: &Changes,
) -> Option<BTreeSet<ColumnId>> {
    let mut operators = std::collections::BTreeMap::new();
    for statement in program.reachable_statements(body) {
        for column in statement.written_columns() {
            let operator = idempotent_operator(program, statement);
            let known = operators.entry(column).or_insert(operator);
            *known = known.filter(|_| *known == operator);
        }
    }
    let monotone = operators.into_iter().filter_map(|(column, operator)| operator.map(|_| column)).collect();
    let (centre, definitions) = (kernel.item, Definitions::within(&kernel.body));
    let mut judge = Judge { centre, in_loop, monotone, definitions, variables: vec![centre], inputs: BTreeSet::new() };
    let has_edges = statements(&kernel.body).any(|statement| statement.as_loop().is_some());
    (has_edges && judge.block(&kernel.body) && !judge.inputs.is_empty()).then_some(judge.inputs)
}
