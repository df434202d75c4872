//! The condition under which code does anything at all.
//!
//! ```text
//! if (p.found) { p.active = 1; n++; }    // p.found
//! p.active = p.found; p.found = 0;       // p.active != p.found || p.found != 0
//! MIN(t.cost, offer, changed);           // t.cost > offer
//! ```
//!
//! The code is followed on the assumption that nothing has happened so far, so all reads see the state at its start. A
//! condition may hold when nothing happens, but never fails when something does.

use crate::ir::arithmetic::Math;
use crate::ir::build::{conjuncts, substituted};
use crate::ir::*;
use std::collections::{BTreeMap, BTreeSet};

/// These bound the work for each statement, and the size of a condition.
const MOST_FACTS: usize = 32;
const MOST_NODES: usize = 96;

#[derive(Clone)]
pub struct Condition {
    /// For what happens outside loops over neighbours.
    pub at_point: Expr,
    /// For what happens inside them. It may mention their variables, and is then meant for some edge.
    pub along_edges: Expr,
}

fn bounded(condition: Expr) -> Expr {
    if condition.nodes().nth(MOST_NODES).is_some() { Expr::truth(true) } else { condition }
}

fn either(one: Expr, other: Expr) -> Expr {
    if one == other || other.as_constant() == Some(1) { other } else { bounded(one.or(other)) }
}

fn both(one: Expr, other: Expr) -> Expr {
    if one == other || other.as_constant() == Some(0) { other } else { one.and(other) }
}

/// Whether storing `new` over `old` changes anything. The two zeros of a float are equal, but not the same.
pub fn differs(old: Expr, new: Expr) -> Expr {
    let sign = |value: &Expr| {
        let one = Expr::number(value.scalar(), 1);
        Expr::pure(Op::Math(Math::named("copysign").expect("math.h has it")), [one, value.clone()], value.scalar())
    };
    match (old.scalar(), new.as_constant()) {
        _ if old == new => Expr::truth(false),
        (Scalar::Bool, Some(word)) => {
            if word == 0 {
                old
            } else {
                old.negated()
            }
        }
        (scalar, _) if scalar.is_float() => {
            old.clone().compare(Comparison::Ne, new.clone()).or(sign(&old).compare(Comparison::Ne, sign(&new)))
        }
        _ => old.compare(Comparison::Ne, new),
    }
}

/// `condition` with only the tests that `keep` accepts. The others count as true.
pub fn weakened(condition: &Expr, keep: &dyn Fn(&Expr) -> bool) -> Expr {
    match condition.as_apply() {
        Some((Op::AndThen, [left, right])) => both(weakened(left, keep), weakened(right, keep)),
        Some((Op::OrElse, [left, right])) => either(weakened(left, keep), weakened(right, keep)),
        _ if condition.as_constant().is_some() || keep(condition) => condition.clone(),
        _ => Expr::truth(true),
    }
}

/// `condition` where `test`, one of its single tests, fails.
pub fn without(condition: &Expr, test: &Expr) -> Expr {
    match condition.as_apply() {
        Some((Op::AndThen, [left, right])) => both(without(left, test), without(right, test)),
        Some((Op::OrElse, [left, right])) => either(without(left, test), without(right, test)),
        _ => Expr::truth(condition != test).and(condition.clone()),
    }
}

/// The tests under which `block` does all that it does, none of which can fail, and what it does then.
pub fn guarded_work(mut block: &Block) -> (Vec<Expr>, &Block) {
    let mut tests = Vec::new();
    while let [only] = &block[..]
        && let Some((test, then)) = only.as_guarded().filter(|(test, _)| !test.may_fail())
    {
        tests.extend(conjuncts(test));
        block = then;
    }
    (tests, block)
}

/// Whether `rest` does nothing unless the `update` before it changes its place, or as a swap finds what it expects.
pub fn acts_only_with(program: &Program, update: &Statement, rest: &[Statement]) -> bool {
    let StatementKind::Update(own) = &update.kind else { return false };
    let Update { change, changed, .. } = &**own;
    let only_tests_change = |statement: &Statement| {
        statement.as_guarded().is_some_and(|(test, _)| changed.is_some() && test.as_local() == *changed)
    };
    // Only for these is the condition of the update alone exact.
    let is_exact = matches!(change, Change::SwapIf(_) | Change::Combine(Binary::Min | Binary::Max));
    let [alone, together] =
        [&[][..], rest].map(|rest| Condition::of(program, &[std::slice::from_ref(update), rest].concat()));
    rest.iter().all(only_tests_change)
        || is_exact && alone.at_point.as_constant().is_none() && together.anywhere() == alone.at_point
}

/// The single tests that a condition is made of.
pub fn tests_of(condition: &Expr) -> Vec<&Expr> {
    match condition.as_apply() {
        Some((Op::AndThen | Op::OrElse, parts)) => parts.iter().flat_map(tests_of).collect(),
        _ => vec![condition],
    }
}

impl Condition {
    fn at_point(at_point: Expr) -> Self {
        Self { at_point, along_edges: Expr::truth(false) }
    }

    fn or(self, other: Self) -> Self {
        Self {
            at_point: either(self.at_point, other.at_point),
            along_edges: either(self.along_edges, other.along_edges),
        }
    }

    pub fn anywhere(&self) -> Expr {
        either(self.at_point.clone(), self.along_edges.clone())
    }

    /// Locals that `block` does not declare stand for themselves.
    pub fn of(program: &Program, block: &Block) -> Self {
        Self::read(program, block, true)
    }

    /// The same, but what a loop leaves in a local only counts once it has an effect. So the tests after the loop count.
    pub fn of_effects(program: &Program, block: &Block) -> Self {
        Self::read(program, block, false)
    }

    fn read(program: &Program, block: &Block, counts_locals: bool) -> Self {
        let (values, facts, assignments, depth) = Default::default();
        Reader { program, values, facts, assignments, lasting: outer_locals_assigned(block), counts_locals, depth }
            .block(block)
    }
}

struct Reader<'a> {
    program: &'a Program,
    /// None for a local whose value is not known.
    values: BTreeMap<LocalId, Option<Expr>>,
    /// Tests that are known to hold.
    facts: Vec<Expr>,
    assignments: Vec<LocalId>,
    /// The locals that outlast the innermost loop. To assign to one counts as doing something.
    lasting: BTreeSet<LocalId>,
    counts_locals: bool,
    /// How many tests stand around the statement.
    depth: usize,
}

impl Reader<'_> {
    fn value(&self, expr: &Expr) -> Option<Expr> {
        let is_unknown = |node: &Expr| {
            node.local_read()
                .and_then(|local| self.values.get(&local))
                .is_some_and(|value| value.is_none() || node.as_local().is_none())
        };
        let value = substituted(expr, |node| self.values.get(&node.as_local()?)?.clone());
        (!expr.nodes().any(is_unknown) && !value.may_fail() && value.nodes().nth(MOST_NODES).is_none()).then_some(value)
    }

    /// A condition that holds whenever `test` gives `outcome`.
    fn giving(&self, test: &Expr, outcome: bool) -> Expr {
        match test.as_apply() {
            Some((Op::Not, [inner])) => self.giving(inner, !outcome),
            Some((op @ (Op::AndThen | Op::OrElse), [left, right])) => {
                let join = if (op == Op::AndThen) == outcome { both } else { either };
                join(self.giving(left, outcome), self.giving(right, outcome))
            }
            _ => self
                .value(test)
                .map_or(Expr::truth(true), |test| self.in_light_of_facts(if outcome { test } else { test.negated() })),
        }
    }

    fn in_light_of_facts(&self, test: Expr) -> Expr {
        match test.as_apply() {
            Some((Op::AndThen, [left, right])) => {
                both(self.in_light_of_facts(left.clone()), self.in_light_of_facts(right.clone()))
            }
            Some((Op::OrElse, [left, right])) => {
                either(self.in_light_of_facts(left.clone()), self.in_light_of_facts(right.clone()))
            }
            // A NaN differs from itself, but to store it again changes nothing.
            Some((Op::Compare(comparison), [left, right]))
                if left == right
                    && (!left.scalar().is_float() || matches!(comparison, Comparison::Lt | Comparison::Gt)) =>
            {
                Expr::truth(matches!(comparison, Comparison::Eq | Comparison::Le | Comparison::Ge))
            }
            _ if self.is_fact(&test) => Expr::truth(true),
            _ if self.is_fact(&test.clone().negated()) => Expr::truth(false),
            _ => test,
        }
    }

    fn is_fact(&self, test: &Expr) -> bool {
        let mirrored = match test.as_apply() {
            Some((Op::Compare(comparison), [left, right])) => {
                Some(right.clone().compare(comparison.mirrored(), left.clone()))
            }
            _ => None,
        };
        self.facts.iter().any(|fact| fact == test || Some(fact) == mirrored.as_ref())
    }

    fn assume(&mut self, test: &Expr) {
        let room = MOST_FACTS.saturating_sub(self.facts.len());
        self.facts.extend(conjuncts(test).into_iter().take(room));
    }

    fn block(&mut self, block: &Block) -> Condition {
        block.iter().fold(Condition::at_point(Expr::truth(false)), |so_far, statement| {
            let own = self.statement(statement);
            if own.at_point.as_constant().is_none() {
                self.assume(&own.at_point.clone().negated());
            }
            so_far.or(own)
        })
    }

    /// For a block that may not run, or not to its end. What it assigns is unknown afterwards.
    fn branch(&mut self, test: Expr, block: &Block) -> Condition {
        let (facts, assignments) = (self.facts.len(), self.assignments.len());
        if test.as_constant() == Some(0) {
            return Condition::at_point(test);
        }
        let is_real_test = usize::from(test.as_constant().is_none());
        self.assume(&test);
        self.depth += is_real_test;
        let inner = self.block(block);
        self.depth -= is_real_test;
        self.facts.truncate(facts);
        self.assignments[assignments..].iter().for_each(|&local| _ = self.values.insert(local, None));
        Condition { at_point: both(test.clone(), inner.at_point), along_edges: both(test, inner.along_edges) }
    }

    /// Only the copying of values is worth a test of whether it changes anything, and only if no other test guards it.
    fn copied(&self, value: &Expr) -> Option<Expr> {
        let is_computed = |node: &Expr| matches!(node.as_apply(), Some((Op::Binary(_) | Op::Math(_) | Op::Random, _)));
        self.value(value).filter(|value| self.depth == 0 && !value.nodes().any(is_computed))
    }

    fn held(&self, place: &Place) -> Option<Expr> {
        let ty = self.program.place_type(place).filter(|_| place.element().is_some())?;
        self.value(&Expr::load(place.clone(), ty, Site::default()))
    }

    fn changes(&self, update: &Update) -> Option<Expr> {
        let operand = &update.value;
        if matches!(update.change, Change::Combine(Binary::Add | Binary::Sub | Binary::Or))
            && operand.scalar().is_integer()
        {
            return Some(differs(self.copied(operand)?, Expr::zero(operand.ty.clone())));
        }
        let held = self.held(&update.place)?;
        Some(match &update.change {
            Change::SwapIf(expected) => held.compare(Comparison::Eq, self.value(expected)?),
            _ if held.ty != operand.ty => return None,
            Change::Combine(Binary::Min) => held.compare(Comparison::Gt, self.value(operand)?),
            Change::Combine(Binary::Max) => held.compare(Comparison::Lt, self.value(operand)?),
            Change::Combine(Binary::Add) => differs(held.clone(), held.combine(Binary::Add, self.copied(operand)?)),
            Change::Combine(_) | Change::Replace => return None,
        })
    }

    fn statement(&mut self, statement: &Statement) -> Condition {
        let acts = self.own_effect(statement);
        if statement.exprs().into_iter().any(Expr::may_fail) { Condition::at_point(Expr::truth(true)) } else { acts }
    }

    fn own_effect(&mut self, statement: &Statement) -> Condition {
        statement.declared_locals().for_each(|local| _ = self.values.insert(local, None));
        let acts = match &statement.kind {
            StatementKind::Let(local, value) => {
                self.values.insert(*local, self.value(value));
                Some(Expr::truth(false))
            }
            StatementKind::Store(place @ Place::Local { local, .. }, value) if self.lasting.contains(local) => {
                match value.as_apply() {
                    Some((Op::Binary(Binary::Add | Binary::Or), [old, operand]))
                        if old.as_place() == Some(place) && old.scalar().is_integer() =>
                    {
                        let mask = self.value(operand).filter(|operand| operand.without_cast().as_column().is_some());
                        mask.map(|mask| differs(mask, Expr::zero(old.ty.clone())))
                    }
                    _ => None,
                }
            }
            StatementKind::Store(Place::Local { local, path }, value) => {
                self.values.insert(*local, self.value(value).filter(|_| path.is_empty()));
                self.assignments.push(*local);
                Some(Expr::truth(false))
            }
            StatementKind::Store(place, value) => {
                self.held(place).zip(self.copied(value)).map(|(old, new)| differs(old, new))
            }
            StatementKind::Update(update) => {
                self.values.extend(update.previous.map(|previous| (previous, self.held(&update.place))));
                self.values.extend(update.changed.map(|changed| (changed, Some(Expr::truth(false)))));
                self.changes(update)
            }
            StatementKind::If(test, then, otherwise) => {
                let [holds, fails] = [true, false].map(|outcome| self.giving(test, outcome));
                return self.branch(holds, then).or(self.branch(fails, otherwise));
            }
            StatementKind::Block(_, body) => {
                // A jump may skip any assignment.
                let skippable = outer_locals_assigned(body);
                let inner = self.branch(Expr::truth(true), body);
                self.values.extend(skippable.into_iter().map(|local| (local, None)));
                return inner;
            }
            StatementKind::ForEach(each) if matches!(each.source, Source::Neighbours(..)) => {
                each.variables().iter().for_each(|variable| _ = self.values.remove(variable));
                let (mut lasting, outer) = (outer_locals_assigned(&each.body), std::mem::take(&mut self.lasting));
                if !self.counts_locals {
                    self.values
                        .extend(lasting.extract_if(.., |local| !outer.contains(local)).map(|local| (local, None)));
                }
                self.lasting = lasting;
                let inner = self.branch(Expr::truth(true), &each.body);
                self.lasting = outer;
                return Condition { at_point: Expr::truth(false), along_edges: inner.anywhere() };
            }
            StatementKind::Break(_) | StatementKind::Continue(_) => Some(Expr::truth(false)),
            _ => None,
        };
        Condition::at_point(acts.map_or(Expr::truth(true), |acts| self.in_light_of_facts(acts)))
    }
}
