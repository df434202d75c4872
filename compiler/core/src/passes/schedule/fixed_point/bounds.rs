//! Shows at run time that the loop as it is written would not have overflowed, or have reached a limit on its rounds.
//!
//! If each final value has come over at most `hops` edges, that many rounds settle the loop. On the way no value is worse
//! than the worst seed's by more than `hops` of the longest step.

use super::Attempt;
use super::values::{Crossing, Values};
use crate::ir::build::{Builder, all, int, plus, query, real};
use crate::ir::*;
use crate::passes::raise::{Ending, Send, StepKind};

/// Keeps the bounds, which are doubles, clear of their own rounding.
const MARGIN: f64 = 1.0 / (1u64 << 40) as f64;

pub struct Bounds {
    /// The most edges over which a value has come, if that is worth counting.
    pub hops: Option<Place>,
    pub is_irregular: Place,
    /// What the messages add to a value, each with the most that it has been if that differs between edges.
    steps: Vec<(Expr, Option<Place>)>,
}

/// An integer's bits as an unsigned one, so that one maximum also finds the negative ones.
fn magnitude(step: Expr) -> Expr {
    match step.scalar() {
        scalar if scalar.is_float() => step,
        scalar => step.cast(if scalar.bytes() == 8 { Scalar::U64 } else { Scalar::U32 }),
    }
}

fn as_real(number: &Expr, sign: f64) -> Expr {
    number.clone().cast(Scalar::F64).combine(Binary::Mul, real(sign))
}

fn absolute(number: Expr) -> Expr {
    number.clone().combine(Binary::Max, as_real(&number, -1.0))
}

/// Whether no limit of the loop ends it before its values have come over this many `hops`.
pub fn rounds_suffice(ir: &Builder, ending: &Ending, hops: Expr) -> Expr {
    all(ending.limits.iter().map(|limit| {
        let (sign, later) = (limit.step as f64, limit.ahead * limit.step + ending.spare_rounds as i64 - 1);
        let first = as_real(&ir.load(&limit.counter.place()), sign);
        let last =
            first.clone().combine(Binary::Add, hops.clone().cast(Scalar::F64)).combine(Binary::Add, real(later as f64));
        last.compare(Comparison::Lt, as_real(&limit.bound, sign))
            .and(absolute(first).compare(Comparison::Lt, real(1.0 / MARGIN)))
    }))
}

/// Whether the program may start points so near the limit of their type that it matters how far a value has come.
/// Counting hops costs time, so this is a guess; without the count, a path is taken to have all points.
fn may_be_near_limit(program: &Program, values: &Values) -> bool {
    let is_large = |node: &Expr| {
        let magnitude =
            node.as_constant().filter(|_| node.ty == values.scalar.into()).map(|word| (word as i64).unsigned_abs());
        magnitude.is_some_and(|magnitude| magnitude > arithmetic::limits(values.scalar).1 / 4 * 3)
    };
    let is_narrow = values.scalar.is_integer() && values.scalar.bytes() < 8;
    let has_low_ceiling = values.ceilings().iter().any(|ceiling| ceiling.as_constant().is_some() && !is_large(ceiling));
    let mut nodes = program.statements().flat_map(Statement::exprs).flat_map(Expr::nodes);
    values.relaxation.offers_must_beat_sentinel || is_narrow && !has_low_ceiling && nodes.any(is_large)
}

/// A path has no more edges than this.
pub fn longest_path(graph: GraphId) -> Expr {
    plus(query(graph, Query::PointCount, []), -1)
}

impl Bounds {
    pub fn declare(ir: &mut Builder, block: &mut Block, attempt: &Attempt) -> Self {
        let relaxation = attempt.values.relaxation;
        let has_ceiling = relaxation.has_step(StepKind::Worsen)
            && (attempt.values.scalar.is_integer() || relaxation.offers_must_beat_sentinel);
        let mut steps: Vec<(Expr, Option<Place>)> = Vec::new();
        for send in attempt.values.sends.iter().filter(|_| has_ceiling) {
            for step in send.message.operands(StepKind::Worsen).chain(send.message.operands(StepKind::Clamp)) {
                let longest = (!relaxation.is_uniform(step))
                    .then(|| ir.declare_shared_variable(block, "longest_step", Expr::zero(magnitude(step.clone()).ty)));
                steps.push((step.clone(), longest));
            }
        }
        let needs_hops = has_ceiling && may_be_near_limit(ir.program, &attempt.values)
            || !attempt.fixed_point.ending.limits.is_empty();
        let hops = (needs_hops && attempt.fixed_point.ending.is_prompt)
            .then(|| ir.declare_shared_variable(block, "most_hops", int(0)));
        Self { hops, is_irregular: ir.declare_shared_variable(block, "is_irregular", Expr::truth(false)), steps }
    }

    /// Takes note of what an edge does to a value.
    pub fn observe(&self, ir: &Builder, attempt: &Attempt, send: &Send, crossing: &Crossing) -> Block {
        let (values, message) = (&attempt.values, &send.message);
        let varying = self.steps.iter().filter(|(step, _)| message.steps.iter().any(|own| own.operand == *step));
        let mut block = Vec::from_iter(varying.filter_map(|(step, longest)| {
            Some(ir.combine(longest.clone()?, Binary::Max, magnitude(values.of_crossing(step, crossing))))
        }));

        let reals = message
            .operands(StepKind::Worsen)
            .chain(message.operands(StepKind::Scale))
            .filter(|step| step.scalar().is_float());
        let are_monotone =
            all(reals
                .map(|step| values.of_crossing(step, crossing).compare(Comparison::Ge, Expr::zero(step.ty.clone()))));
        let sentinel = values
            .sentinel()
            .filter(|_| values.relaxation.offers_must_beat_sentinel && !message.is_strictly_monotone());
        let beats_sentinel =
            all(sentinel.map(|sentinel| values.is_better(values.of_crossing(&message.value, crossing), sentinel)));
        block.push(ir.raise_if(are_monotone.and(beats_sentinel).negated(), &self.is_irregular));
        block
    }

    /// Whether each offer fits its type, and beats the sentinel if it must. Worse values count as higher here.
    fn offers_fit(&self, ir: &Builder, attempt: &Attempt, hops: Expr) -> Expr {
        let (Attempt { values, survey, .. }, relaxation) = (attempt, attempt.values.relaxation);
        let sign = if relaxation.operator == Binary::Min { 1.0 } else { -1.0 };
        let longest = Vec::from_iter(
            self.steps
                .iter()
                .map(|(step, longest)| longest.as_ref().map_or(magnitude(step.clone()), |longest| ir.load(longest))),
        );
        let are_positive = self.steps.iter().zip(&longest).map(|((step, _), longest)| {
            let highest = Expr::constant(step.ty.clone(), arithmetic::limits(step.scalar()).1);
            longest.clone().compare(Comparison::Le, magnitude(highest))
        });
        // Rounding can at most double what a float gains in one step.
        let slack = if values.scalar.is_float() { 2.0 } else { 1.0 };
        let step = longest.iter().fold(real(0.0), |sum, longest| sum.combine(Binary::Add, as_real(longest, slack)));
        // A `max` can lift a negative value all the way to its operand.
        let lifted = |value: Expr| {
            if relaxation.has_step(StepKind::Clamp) { value.combine(Binary::Max, real(0.0)) } else { value }
        };
        let by_path = lifted(as_real(&survey.worst_seed, sign))
            .combine(Binary::Add, hops.cast(Scalar::F64).combine(Binary::Mul, step.clone()));
        let worst_offer = lifted(by_path.combine(Binary::Min, as_real(&survey.worst, sign))).combine(Binary::Add, step);

        let types = values
            .sends
            .iter()
            .flat_map(|send| &send.message.steps)
            .map(|step| step.operand.scalar())
            .filter(|scalar| scalar.is_integer());
        let limits = types.map(|scalar| {
            Expr::constant(scalar, arithmetic::identity(relaxation.operator, scalar).expect("it is `min` or `max`"))
        });
        let ceilings = limits
            .chain(values.sentinel().filter(|_| relaxation.offers_must_beat_sentinel))
            .map(|ceiling| as_real(&ceiling, sign));
        let padded = worst_offer.clone().combine(Binary::Add, as_real(&absolute(worst_offer), MARGIN));
        let lowest_ceiling = ceilings.reduce(|one, other| one.combine(Binary::Min, other));
        let has_no_seed = values.is_better(survey.worst_seed.clone(), survey.best_seed.clone());
        all(are_positive)
            .and(has_no_seed.or(all(lowest_ceiling.map(|ceiling| padded.compare(Comparison::Lt, ceiling)))))
    }

    /// Once the values have settled.
    pub fn hold(&self, ir: &Builder, attempt: &Attempt) -> Expr {
        let hops = self.hops.as_ref().map_or(longest_path(attempt.values.relaxation.graph), |hops| ir.load(hops));
        let fit = if self.steps.is_empty() { Expr::truth(true) } else { self.offers_fit(ir, attempt, hops.clone()) };
        ir.load(&self.is_irregular).negated().and(fit).and(rounds_suffice(ir, &attempt.fixed_point.ending, hops))
    }
}
