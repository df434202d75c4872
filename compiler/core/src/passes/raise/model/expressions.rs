//! Evaluates expressions on abstract values.

use super::super::message::without_widening;
use super::super::relaxation::Sentinel;
use super::run::{Run, Step};
use super::state::{End, RECENT_ROUNDS, Rank, Ranked, Slot, Value};
use super::{Limit, Phase};
use crate::analysis::Variable;
use crate::ir::*;
use std::cmp::Ordering;

/// Arithmetic that gives more than this is not followed, so that there are only so many states.
const LARGEST_WORD: i64 = 4;

fn outcome(comparison: Comparison, ordering: Ordering) -> bool {
    arithmetic::compare(comparison, Scalar::I64, ordering as i64 as u64, 0)
}

/// The comparison's outcome for all numbers from `least` up, if they agree.
fn for_all_from(least: i64, comparison: Comparison, scalar: Scalar, bound: u64) -> Value {
    let least = arithmetic::cast(Scalar::I64, scalar, least as u64);
    let is_decided = arithmetic::compare(Comparison::Gt, scalar, least, bound)
        || least == bound && matches!(comparison, Comparison::Lt | Comparison::Ge);
    if is_decided { Value::truth(arithmetic::compare(comparison, scalar, least, bound)) } else { Value::Unknown }
}

/// `left operator right`, for values that are no ranks.
pub fn combined(operator: Binary, scalar: Scalar, left: Value, right: Value) -> Value {
    let is_count = |value| matches!(value, Value::Word(word) if word as i64 >= 0) || value == Value::Positive;
    match (operator, left, right) {
        (_, Value::Word(left), Value::Word(right))
            if let Some(word) = arithmetic::binary(operator, scalar, left, right)
                .filter(|&word| (word as i64).unsigned_abs() <= LARGEST_WORD as u64) =>
        {
            Value::Word(word)
        }
        (Binary::Add, Value::Counter(counter, ahead), Value::Word(1)) => Value::Counter(counter, ahead + 1),
        (Binary::Sub, Value::Counter(counter, ahead), Value::Word(1)) => Value::Counter(counter, ahead - 1),
        // It would take 2^31 changes in one round to make a count wrap.
        (Binary::Add, ..) if is_count(left) && is_count(right) && scalar.is_integer() && scalar.bytes() >= 4 => {
            Value::Positive
        }
        _ => Value::Unknown,
    }
}

fn is_same_number(one: &Expr, other: &Expr) -> bool {
    let (one, other) = (without_widening(one), without_widening(other));
    let is_copy = |wide: &Expr, narrow: &Expr| {
        holds_all_of(wide.scalar(), narrow.scalar()) && narrow.clone().cast(wide.scalar()) == *wide
    };
    is_copy(one, other) || is_copy(other, one)
}

impl Run<'_, '_> {
    pub fn test(&mut self, test: &Expr) -> Step<bool> {
        match self.value(test)? {
            Value::Word(word) => Ok(word != 0),
            _ => Ok(self.choose(2)? == 0),
        }
    }

    pub fn value(&mut self, expr: &Expr) -> Step<Value> {
        let guards = if expr.ty == Scalar::Bool.into() { &self.model.roles.guards[..] } else { &[] };
        let guards = guards.iter().filter(|guard| guard.test == *expr || guard.opposite == *expr);
        match (self.edge.and_then(|edge| edge.probed), guards.clone().next()) {
            (Some(probed), _) if let Some(guard) = guards.clone().find(|guard| guard.sends == probed) => {
                Ok(Value::truth(guard.test == *expr))
            }
            (None, Some(first)) if self.edge.is_none() && self.kernel.is_some() => {
                // A best value that fails a guard need not be sent.
                let (is_guard, was_stale) = (first.test == *expr, std::mem::take(&mut self.has_read_stale));
                let holds = match self.unguarded(expr)? {
                    Value::Word(word) => word != 0,
                    _ => self.choose(2)? == 0,
                };
                if holds != is_guard {
                    let sends = guards
                        .filter(|guard| guard.is_from_centre && (guard.test == *expr) == is_guard)
                        .fold(0, |all, guard| all | guard.sends);
                    let has_due = self.state.rank(self.model.value_slot()) <= self.state.rank(Slot::Due);
                    self.state.owed &= if self.has_read_stale { !0 } else { !sends };
                    self.state.overdue &= if self.has_read_stale && !has_due { !0 } else { !sends };
                }
                self.has_read_stale |= was_stale;
                Ok(Value::truth(holds))
            }
            _ => self.unguarded(expr),
        }
    }

    fn unguarded(&mut self, expr: &Expr) -> Step<Value> {
        let (op, operands) = match &expr.kind {
            ExprKind::Constant(word) if expr.ty.scalar().is_some() => return Ok(Value::Word(*word)),
            ExprKind::Collection(_) => {
                return Ok(self
                    .model
                    .queues
                    .iter()
                    .position(|queue| queue == expr)
                    .map_or(Value::Unknown, Value::Queue));
            }
            ExprKind::Load(place) => return self.load(place),
            ExprKind::Apply(op, operands) => (*op, &operands[..]),
            _ => return Ok(Value::Unknown),
        };
        Ok(match (op, operands) {
            (Op::AndThen, [left, right]) => {
                if self.test(left)? {
                    self.value(right)?
                } else {
                    Value::truth(false)
                }
            }
            (Op::OrElse, [left, right]) => {
                if self.test(left)? {
                    Value::truth(true)
                } else {
                    self.value(right)?
                }
            }
            (Op::Select, [test, then, otherwise]) => {
                if self.test(test)? {
                    self.value(then)?
                } else {
                    self.value(otherwise)?
                }
            }
            (Op::Compare(comparison), [left, right]) => {
                let values = [self.value(left)?, self.value(right)?];
                self.compare(comparison, [left, right], values)?
            }
            (Op::Collection(CollectionQuery::Same), [left, right]) => {
                Value::truth(self.queue(left)? == self.queue(right)?)
            }
            (Op::Collection(CollectionQuery::Pointee | CollectionQuery::Address), [queue]) => self.value(queue)?,
            (Op::Collection(CollectionQuery::Size), [queue]) if self.kernel.is_none() => {
                let queue = self.queue(queue)?;
                if self.state.holds(Slot::Member(queue)) || self.state.holds(Slot::Filled(queue)) {
                    Value::Positive
                } else {
                    Value::Word(0)
                }
            }
            (Op::Cast, [operand]) => match self.value(operand)? {
                Value::Word(word) => Value::Word(arithmetic::cast(operand.scalar(), expr.scalar(), word)),
                value if matches!(value, Value::Ranked(_)) || holds_all_of(expr.scalar(), operand.scalar()) => value,
                _ => Value::Unknown,
            },
            (Op::Binary(operator), [left, right]) => match [self.value(left)?, self.value(right)?] {
                [Value::Ranked(left), Value::Ranked(right)] => Value::Ranked(self.extreme(operator, left, right)?),
                [Value::Ranked(ranked), _] | [_, Value::Ranked(ranked)] => Value::Ranked(self.offer_from(ranked)?),
                [left, right] => combined(operator, expr.scalar(), left, right),
            },
            (Op::Not | Op::Negate, [operand]) if let Value::Word(word) = self.value(operand)? => {
                arithmetic::evaluate(op, operand.scalar(), expr.scalar(), &[word]).map_or(Value::Unknown, Value::Word)
            }
            _ => Value::Unknown,
        })
    }

    pub fn queue(&mut self, collection: &Expr) -> Step<usize> {
        if let Value::Queue(queue) = self.value(collection)? { Ok(queue) } else { self.cannot_follow() }
    }

    /// Whose it is, for a property's element or a local of the centre.
    pub fn owner(&self, place: &Place) -> Option<End> {
        match place {
            Place::Local { local, path } if path.is_empty() && self.model.kernel_locals.get(local) == Some(&false) => {
                Some(self.kernel?.1)
            }
            Place::Column { element: Some(point), slot: None, .. } => self.end_of(point),
            _ => None,
        }
    }

    pub fn load(&mut self, place: &Place) -> Step<Value> {
        let Some(variable) = Variable::of(place) else { return Ok(Value::Unknown) };
        let (is_holder, owner) = (self.model.roles.holders.has(variable), self.owner(place));
        let value = match (place, owner) {
            (_, Some(End::Other)) if is_holder => self.others_value(variable)?,
            (_, Some(End::Other)) => self.state.get(Slot::Others(variable)),
            (_, Some(End::Tracked)) => self.state.get(Slot::Own(variable)),
            (Place::Local { path, .. }, _) if path.is_empty() => self.state.get(Slot::Own(variable)),
            (Place::Column { element: None, slot: None, .. }, _) => self.shared_value(variable)?,
            _ => Value::Unknown,
        };
        match value {
            Value::Ranked(ranked) => {
                self.has_read_stale |= ranked.end == End::Tracked && ranked.rank > self.state.rank(Slot::Best)
            }
            _ if is_holder => {
                return self.refuse(
                    format!(
                        "this reads `{}` where it holds no value of the point itself",
                        variable.name(self.model.program)
                    ),
                    "read it only at the two ends of an edge",
                );
            }
            _ => {}
        }
        Ok(value)
    }

    fn others_value(&mut self, holder: Variable) -> Step<Value> {
        if self.state.get(Slot::Others(holder)) == Value::Unknown {
            let (is_source, is_target) = (self.sends_from(End::Other), self.sends_from(End::Tracked));
            let is_offer = is_source && self.is_identity() && !self.is_probe();
            let rank =
                if is_source && (is_target || self.is_identity()) { Some(self.any_rank(is_offer)?) } else { None };
            let mut ranked = Ranked { rank, end: End::Other, holder: Some(holder), is_offer: false };
            if matches!(holder, Variable::Local(local) if self.model.roles.offers.contains(&local)) {
                ranked = self.offer_from(ranked)?;
            }
            self.state.set(Slot::Others(holder), Value::Ranked(ranked));
        }
        Ok(self.state.get(Slot::Others(holder)))
    }

    /// What a step of the message makes of a value.
    fn offer_from(&mut self, value: Ranked) -> Step<Ranked> {
        let Some(holder) = value.holder.filter(|_| !value.is_offer) else {
            return Ok(Ranked { is_offer: true, ..value });
        };
        if self.state.get(Slot::OfferFrom(holder)) == Value::Unknown {
            let rank = self.any_rank(true)?;
            self.state.set(Slot::OfferFrom(holder), Value::own(rank));
        }
        Ok(Ranked { rank: self.state.rank(Slot::OfferFrom(holder)), is_offer: true, ..value })
    }

    /// How the numbers behind two ranks compare.
    fn numeric_order(&self, left: Rank, right: Rank) -> Ordering {
        let is_minus_one = |rank| {
            self.model.relaxation.sentinel == Some(Sentinel::MinusOne) && self.state.rank(Slot::Sentinel) == Some(rank)
        };
        let is_reversed = matches!(self.model.relaxation.operator, Binary::Max | Binary::Or)
            || is_minus_one(left)
            || is_minus_one(right);
        if is_reversed { right.cmp(&left) } else { left.cmp(&right) }
    }

    /// None if the ranks say nothing of it.
    pub fn order(&self, left: Ranked, right: Ranked) -> Option<Ordering> {
        let is_own_offer = |value: Ranked| value.is_offer && value.end == End::Tracked;
        let are_comparable = match left.end == right.end {
            true => left.is_offer == right.is_offer && !is_own_offer(left),
            false => !(left.is_offer && right.is_offer),
        };
        let ranks = left.rank.zip(right.rank).filter(|_| are_comparable);
        ranks.map(|(left, right)| self.numeric_order(left, right)).or((left == right).then_some(Ordering::Equal))
    }

    /// The result of `min` or `max`. The values that a point holds in turn are ordered even as sets of bits, so `|` and
    /// `&` act like those.
    pub fn extreme(&mut self, operator: Binary, left: Ranked, right: Ranked) -> Step<Ranked> {
        self.meet(left, right)?;
        self.meet(right, left)?;
        self.pick(operator, left, right)
    }

    pub fn pick(&mut self, operator: Binary, left: Ranked, right: Ranked) -> Step<Ranked> {
        let is_bitwise = self.model.relaxation.is_bitwise();
        let fits = if is_bitwise {
            operator == self.model.relaxation.operator
        } else {
            matches!(operator, Binary::Min | Binary::Max)
        };
        let Some(ordering) = self.order(left, right).filter(|_| fits) else { return self.cannot_follow() };
        let keeps_left =
            if matches!(operator, Binary::Min | Binary::And) { ordering.is_le() } else { ordering.is_ge() };
        let picked = if keeps_left { left } else { right };
        Ok(if is_bitwise && left.end != right.end {
            Ranked { end: End::Tracked, holder: None, ..picked }
        } else {
            picked
        })
    }

    /// The sentinel's rank, if `expr` is the sentinel.
    pub fn as_sentinel(&self, expr: &Expr) -> Option<Rank> {
        let is_sentinel = match self.model.relaxation.sentinel.as_ref()? {
            Sentinel::Worst(sentinel) => is_same_number(expr, sentinel),
            Sentinel::MinusOne => is_same_number(expr, &Expr::number(Scalar::I8, -1)),
        };
        self.state.rank(Slot::Sentinel).filter(|_| is_sentinel)
    }

    pub fn compare(&mut self, comparison: Comparison, sides: [&Expr; 2], values: [Value; 2]) -> Step<Value> {
        let (scalar, relaxation) = (sides[0].scalar(), self.model.relaxation);
        let is_equality = matches!(comparison, Comparison::Eq | Comparison::Ne);
        Ok(match values {
            [Value::Word(left), Value::Word(right)] => {
                Value::truth(arithmetic::compare(comparison, scalar, left, right))
            }
            [Value::Queue(left), Value::Queue(right)] => Value::truth(outcome(comparison, left.cmp(&right))),
            [Value::Ranked(left), Value::Ranked(right)]
                if relaxation.is_bitwise() && (!is_equality || left.end != right.end) =>
            {
                return self.cannot_follow();
            }
            [Value::Ranked(left), Value::Ranked(right)] => {
                self.meet(left, right)?;
                self.meet(right, left)?;
                self.order(left, right).map_or(Value::Unknown, |ordering| Value::truth(outcome(comparison, ordering)))
            }
            [Value::Ranked(Ranked { rank: Some(rank), end, is_offer, .. }), bound]
                if !(is_offer && end == End::Tracked) =>
            {
                match (self.as_sentinel(sides[1]), bound) {
                    (Some(sentinel), _) if is_equality || !relaxation.is_bitwise() => {
                        Value::truth(outcome(comparison, self.numeric_order(rank, sentinel)))
                    }
                    (_, Value::Word(word)) if relaxation.sentinel == Some(Sentinel::MinusOne) => {
                        match self.state.rank(Slot::Sentinel) == Some(rank) {
                            true => Value::truth(arithmetic::compare(
                                comparison,
                                scalar,
                                arithmetic::cast(Scalar::I64, scalar, u64::MAX),
                                word,
                            )),
                            false => for_all_from(0, comparison, scalar, word),
                        }
                    }
                    _ => Value::Unknown,
                }
            }
            [Value::Positive, Value::Word(bound)] if scalar.is_integer() => for_all_from(1, comparison, scalar, bound),
            [Value::Counter(counter, one), Value::Counter(same, other)] if counter == same && is_equality => {
                self.model.stamping_counters.borrow_mut().insert(counter);
                Value::truth(outcome(comparison, one.cmp(&other)))
            }
            [Value::Counter(counter, ahead), Value::Stale(same)]
            | [Value::Stale(same), Value::Counter(counter, ahead)]
                if counter == same && is_equality && ahead.abs() <= RECENT_ROUNDS =>
            {
                self.model.stamping_counters.borrow_mut().insert(counter);
                Value::truth(comparison == Comparison::Ne)
            }
            [Value::Counter(counter, ahead), _]
                if self.kernel.is_none() && self.model.serial.changes.is_invariant(sides[1], &[]) =>
            {
                let step = self.model.counters[&counter];
                self.limit(Limit::new(counter, step, ahead, comparison, sides[1].clone(), self.site), comparison)
            }
            [Value::Word(_) | Value::Unknown, Value::Ranked(_) | Value::Positive | Value::Counter(..)] => {
                return self.compare(comparison.mirrored(), [sides[1], sides[0]], [values[1], values[0]]);
            }
            _ => Value::Unknown,
        })
    }

    /// A test of a counter of rounds is taken to go as it does early on. A guard at run time makes sure that it does.
    fn limit(&mut self, limit: Limit, comparison: Comparison) -> Value {
        let early = outcome(comparison, if limit.step > 0 { Ordering::Less } else { Ordering::Greater });
        let mut limits = self.model.limits.borrow_mut();
        if !limits.contains(&limit) {
            limits.push(limit);
        }
        Value::truth(early != (self.model.phase.get() == Phase::AtLimit))
    }
}
