//! A relaxation as an ordered worklist: delta-stepping (Meyer and Sanders, 2003), for any monotone message.
//!
//! The order is only a hint. A point is queued whenever it is improved.

use super::Attempt;
use super::bounds::Bounds;
use super::values::{Crossing, Sender};
use super::witnesses::Log;
use crate::ir::arithmetic::Math;
use crate::ir::build::{Builder, equals, int, plus, query, real};
use crate::ir::*;
use crate::passes::raise::StepKind;
use crate::passes::schedule::sampling::over_sampled_points;
use crate::target::Target;

/// How many points, and at most how many edges of each, show what an edge does to a value.
const SAMPLED_POINTS: i64 = 256;
const SAMPLED_EDGES: i64 = 4;

/// Where steps add up, a bucket is this many typical edges wide, divided by the square of the mean degree.
const WIDTH_FACTOR: f64 = 16.0;

/// Where they do not, this many buckets cover a typical edge, or the seeds' values.
const BUCKETS_PER_RANGE: f64 = 128.0;

/// A few closed roads must not decide what is typical. So steps from this size on are left out, and the mean counts only up to
/// so many times the geometric mean.
const CLOSED: f64 = 1e30;
const MOST_SKEW: f64 = 64.0;

/// One CPU narrows its buckets as it goes, so it may start with wider ones. A computed bucket has these bits to spare for that.
const MOST_SKEW_IF_ADAPTIVE: f64 = 65536.0;
const SPARE_BITS: i64 = 24;

/// The first fields of a request. Its hops and its bucket follow, if it has those.
const POINT: usize = 0;
const VALUE: usize = 1;
const HOPS: usize = 2;

fn math(name: &str, operand: Expr) -> Expr {
    let scalar = operand.scalar();
    Expr::pure(Op::Math(Math::named(name).expect("math.h has it")), [operand], scalar)
}

fn absolute(number: Expr) -> Expr {
    math("fabs", number)
}

/// How values change along a path.
#[derive(Clone, Copy, PartialEq)]
enum Growth {
    Sums,
    Products,
    Extremes,
    None,
}

impl Growth {
    fn of(attempt: &Attempt) -> Self {
        let kinds =
            [(StepKind::Worsen, Self::Sums), (StepKind::Scale, Self::Products), (StepKind::Clamp, Self::Extremes)];
        kinds
            .into_iter()
            .find(|(kind, _)| attempt.values.relaxation.has_step(*kind))
            .map_or(Self::None, |(_, growth)| growth)
    }

    /// The value on the scale on which buckets are equally wide.
    fn position(self, value: Expr, real: Scalar) -> Expr {
        if self == Self::Products { math("log", value.cast(real)) } else { value.cast(real) }
    }
}

/// The types in which kernels compute positions and buckets. A GPU may have to do the wider ones in software.
fn precision(attempt: &Attempt) -> [Scalar; 2] {
    let is_narrow = attempt.target.has_devices() && attempt.values.scalar != Scalar::F64;
    if is_narrow { [Scalar::F32, Scalar::I32] } else { [Scalar::F64, Scalar::I64] }
}

/// How far a typical edge moves a value.
fn typical_step(ir: &mut Builder, block: &mut Block, attempt: &Attempt, growth: Growth) -> Expr {
    let (values, send) = (&attempt.values, &attempt.values.sends[0]);
    let value = match growth {
        Growth::Sums => Expr::zero(values.scalar),
        Growth::Products => Expr::number(values.scalar, 1),
        // The narrowest or widest edge of a path shows only from the best value there is.
        Growth::Extremes => values.identity_of(values.opposite()),
        Growth::None => {
            return attempt
                .survey
                .worst_seed
                .clone()
                .cast(Scalar::F64)
                .combine(Binary::Sub, attempt.survey.best_seed.clone().cast(Scalar::F64));
        }
    };
    let ([scalar, _], graph) = (precision(attempt), values.relaxation.graph);
    let [sum, count, bits, positive] = ["length", "sampled", "bits", "positive"]
        .map(|name| ir.declare_shared_variable(block, name, Expr::zero(scalar)));
    let sampling = over_sampled_points(ir, attempt.target, graph, SAMPLED_POINTS, |ir, point| {
        let mut body = Vec::new();
        let seen = ir.declare_local(&mut body, "seen", int(0));
        body.push(values.across(ir, send, &Sender { point, value }, |ir, crossing, label| {
            let mut work = Vec::new();
            let step = growth.position(values.of_crossing(&send.message.value, crossing), scalar);
            let step = ir.bind(&mut work, "step", absolute(step));
            let measuring = vec![
                ir.combine(sum.clone(), Binary::Add, step.clone()),
                ir.combine(bits.clone(), Binary::Add, math("log2", step.clone().cast(Scalar::F32)).cast(scalar)),
                ir.combine(positive.clone(), Binary::Add, Expr::number(scalar, 1)),
            ];
            let counting = vec![
                ir.combine(count.clone(), Binary::Add, Expr::number(scalar, 1)),
                ir.when(step.clone().cast(Scalar::F32).compare(Comparison::Gt, Expr::zero(Scalar::F32)), measuring),
            ];
            work.extend([
                ir.when(step.compare(Comparison::Lt, real(CLOSED).cast(scalar)), counting),
                ir.set(seen, plus(ir.get(seen), 1)),
                ir.break_if(equals(ir.get(seen), SAMPLED_EDGES), label),
            ]);
            work
        }));
        body
    });
    block.push(sampling);
    let mean = |total: &Place, count: &Place| {
        ir.load(total)
            .cast(Scalar::F64)
            .combine(Binary::Div, ir.load(count).cast(Scalar::F64).combine(Binary::Max, real(1.0)))
    };
    let skew = if attempt.target == Target::Cpu { MOST_SKEW_IF_ADAPTIVE } else { MOST_SKEW };
    mean(&sum, &count).combine(Binary::Min, math("exp2", mean(&bits, &positive)).combine(Binary::Mul, real(skew)))
}

fn bucket_width(ir: &mut Builder, block: &mut Block, attempt: &Attempt, growth: Growth) -> Expr {
    let step = typical_step(ir, block, attempt, growth);
    let [points, edges] = [Query::PointCount, Query::EdgeCount]
        .map(|count| query(attempt.values.relaxation.graph, count, []).cast(Scalar::F64));
    let sparseness = points.combine(Binary::Div, edges).combine(Binary::Min, real(1.0));
    let share = match growth {
        Growth::Sums | Growth::Products => {
            sparseness.clone().combine(Binary::Mul, sparseness).combine(Binary::Mul, real(WIDTH_FACTOR))
        }
        Growth::Extremes | Growth::None => real(1.0 / BUCKETS_PER_RANGE),
    };
    let step = ir.bind(block, "typical_step", step);
    ir.bind(block, "bucket_width", absolute(step).combine(Binary::Mul, share))
}

struct Worklist<'a> {
    attempt: &'a Attempt<'a>,
    bounds: &'a Bounds,
    log: Option<&'a Log>,
    growth: Growth,
    pending: Expr,
    /// Multiplies a value's position into its bucket, unless the value can be shifted into it.
    scale: Option<Expr>,
}

impl<'a> Worklist<'a> {
    fn declare(
        ir: &mut Builder,
        block: &mut Block,
        attempt: &'a Attempt,
        bounds: &'a Bounds,
        log: Option<&'a Log>,
    ) -> Self {
        let (scalar, is_rising, growth) =
            (attempt.values.scalar, attempt.values.relaxation.operator == Binary::Min, Growth::of(attempt));
        let width = bucket_width(ir, block, attempt, growth);
        let can_shift = scalar.is_integer() && is_rising;
        let spare_bits = if attempt.target == Target::Cpu { SPARE_BITS } else { 0 };
        let scale = (!can_shift).then(|| {
            ir.bind(
                block,
                "scale",
                real(if is_rising { 1.0 } else { -1.0 } * (1u64 << spare_bits) as f64)
                    .combine(Binary::Div, width.clone())
                    .cast(precision(attempt)[0]),
            )
        });
        let shift =
            if can_shift { math("log2", width).cast(Scalar::U32) } else { Expr::number(Scalar::U32, spare_bits) };

        let optional = [
            bounds.hops.as_ref().map(|_| ("hops", Scalar::I32)),
            scale.as_ref().map(|_| ("bucket", precision(attempt)[1])),
        ];
        let fields = Vec::from_iter(
            [("point", Scalar::Point), ("value", scalar)].into_iter().chain(optional.into_iter().flatten()),
        );
        let key = if can_shift { VALUE } else { fields.len() - 1 };
        let request =
            ir.record_type("request", fields.into_iter().map(|(name, scalar)| (name.to_owned(), scalar.into())));
        let pending = ir.declare_collection(block, "pending", request, CollectionRole::Plain);
        block.push(ir.collection_action(CollectionAction::Order(Some(key)), [pending.clone(), shift]));
        Self { attempt, bounds, log, growth, pending, scale }
    }

    fn queue(&self, ir: &mut Builder, Sender { point, value }: Sender, hops: Expr) -> Block {
        let [real, whole] = precision(self.attempt);
        let bucket = self
            .scale
            .clone()
            .map(|scale| self.growth.position(value.clone(), real).combine(Binary::Mul, scale).cast(whole));
        ir.add_record(
            &self.pending,
            [point, value].into_iter().chain(self.bounds.hops.as_ref().map(|_| hops)).chain(bucket),
        )
    }

    /// Queues the seeds that still have their first value: those with the worst of all values, or the others.
    fn seed(&self, ir: &mut Builder, takes_worst: Expr) -> Statement {
        let Attempt { values, survey, .. } = self.attempt;
        ir.over_points(values.relaxation.graph, |ir, point| {
            let sender = values.sender(ir, &point);
            let is_due =
                values.is_better(sender.value.clone(), survey.worst.clone()).compare(Comparison::Ne, takes_worst);
            let has_edges = equals(query(values.relaxation.graph, Query::OutDegree, [point.clone()]), 0).negated();
            let has_work = Expr::truth(values.sends.iter().any(|send| send.direction != Direction::Out)).or(has_edges);
            let test = is_due.and(survey.is_seed(&point)).and(values.may_send(&sender)).and(has_work);
            let queueing = self.queue(ir, sender, int(0));
            vec![ir.when(test, queueing)]
        })
    }

    fn relax(&self, ir: &mut Builder, crossing: &Crossing, offer: Expr, hops: &Expr) -> Block {
        let (values, mut block) = (&self.attempt.values, Vec::new());
        let offer = ir.bind(&mut block, "offer", offer);
        let improved = Sender { point: crossing.target.clone(), value: offer.clone().cast(values.scalar) };
        // An offer that is better than its sender's value might go round a cycle for ever.
        let (is_gain, queueing) = (
            values.is_better(offer.clone(), crossing.sender.value.clone()),
            self.queue(ir, improved, plus(hops.clone(), 1)),
        );
        let on_change =
            vec![ir.branch(is_gain, vec![ir.store(self.bounds.is_irregular.clone(), Expr::truth(true))], queueing)];
        let (place, operator) = (values.place(&crossing.target), values.relaxation.operator);
        match self.log {
            Some(log) => block.extend(log.offer(ir, values, crossing, offer, on_change)),
            None => block.extend(ir.combine_and_if_changed(place, operator, offer, on_change)),
        }
        block
    }

    fn serve(&self, ir: &mut Builder) -> Statement {
        let (values, arguments) = (&self.attempt.values, vec![self.pending.clone(), Expr::truth(true)]);
        let each = ir.new_loop(Source::Collection, arguments, self.pending.ty.item().clone(), |ir, request, _| {
            let mut body = Vec::new();
            let [point, value] = [("p", POINT), ("held", VALUE)]
                .map(|(name, field)| ir.bind(&mut body, name, ir.field(&request, field)));
            let hops = self.bounds.hops.as_ref().map_or(int(0), |_| ir.field(&request, HOPS));
            // If the point has been improved since, a later request is on its way.
            let is_current = values.is_as_good(value.clone(), values.at(ir, &point));
            let mut work =
                Vec::from_iter(self.bounds.hops.clone().map(|most| ir.combine(most, Binary::Max, hops.clone())));
            work.extend(values.offers(
                ir,
                &Sender { point, value },
                &|ir, send, crossing| self.bounds.observe(ir, self.attempt, send, crossing),
                &|ir, crossing, offer| self.relax(ir, crossing, offer, &hops),
            ));
            body.push(ir.when(is_current, work));
            body
        });
        ir.kernel(each)
    }
}

/// Most seeds start from the same worst value. They wait until the others are done, and by then few still have it.
pub fn drain(ir: &mut Builder, attempt: &Attempt, bounds: &Bounds, log: Option<&Log>) -> Block {
    let (Attempt { values, survey, .. }, mut block) = (attempt, attempt.values.prepare_edges(ir));
    let worklist = Worklist::declare(ir, &mut block, attempt, bounds, log);
    let takes_worst = ir.declare_local(&mut block, "takes_worst", Expr::truth(false));
    block.push(ir.repeat(|ir, label| {
        let is_done = ir.get(takes_worst).or(values.is_better(survey.worst_seed.clone(), survey.worst.clone()));
        vec![
            worklist.seed(ir, ir.get(takes_worst)),
            worklist.serve(ir),
            ir.break_if(is_done, label),
            ir.set(takes_worst, Expr::truth(true)),
        ]
    }));
    block
}
