//! One pass over the points before the work starts. It copies their values, and checks that each starts in a state for
//! which the loop has been shown to reach the fixed point.

use super::values::{Sender, Values};
use crate::analysis::Variable;
use crate::ir::build::{Builder, all, any, element, equals, is_point_of, plus, query, size, with_locals};
use crate::ir::*;
use crate::passes::raise::{Class, Decision, Feature, FixedPoint, Sentinel, Stamp, Start, differs};
use std::collections::BTreeMap;

pub struct Survey {
    point: LocalId,
    is_seed: Expr,
    /// Of all values at the start.
    pub worst: Expr,
    /// Of the seeds that pass the guards on their own value.
    pub best_seed: Expr,
    pub worst_seed: Expr,
    /// If so, it would do no harm to treat them as seeds.
    pub idle_points_are_worst: Expr,
}

/// Tells a point's class.
struct Classifier<'a> {
    values: &'a Values<'a>,
    /// The marks of the points in each queue that need not be empty.
    members: BTreeMap<usize, ColumnId>,
    point: Expr,
}

impl Classifier<'_> {
    fn has(&self, ir: &Builder, feature: Feature) -> Expr {
        let load = |variable: Variable| match variable {
            Variable::Column(column) if !ir.program.columns[column].is_scalar() => {
                ir.load(&element(column, self.point.clone()))
            }
            _ => ir.load(&variable.place()),
        };
        let held = |holder: Option<ColumnId>| {
            holder
                .map(|column| self.values.converted(ir, column, &self.point))
                .or(self.values.sentinel())
                .expect("there is a sentinel")
        };
        match feature {
            Feature::Equals(variable, word) => {
                load(variable).compare(Comparison::Eq, Expr::constant(load(variable).ty, word))
            }
            Feature::IsPositive(variable) => load(variable).compare(Comparison::Gt, Expr::zero(load(variable).ty)),
            Feature::Stamp(Stamp { column, counter, step, ahead }) => {
                let [stamp, counter] =
                    [Variable::Column(column), counter].map(|variable| load(variable).cast(Scalar::I64));
                let lead = stamp.combine(Binary::Sub, counter);
                let rounds = lead.clone().combine(Binary::Mul, Expr::number(Scalar::I64, step));
                let last_round = plus(
                    query(self.values.relaxation.graph, Query::PointCount, []).cast(Scalar::I64),
                    Stamp::SPARE_ROUNDS,
                );
                let is_past = rounds.clone().compare(Comparison::Lt, Expr::number(Scalar::I64, -Stamp::RECENT));
                ahead.map_or(is_past.or(rounds.compare(Comparison::Gt, last_round)), |ahead| equals(lead, ahead))
            }
            Feature::IsIn(queue) => self
                .members
                .get(&queue)
                .map_or(Expr::truth(false), |&marks| ir.load(&element(marks, self.point.clone()))),
            Feature::IsBetter(one, other) => self.values.is_better(held(one), held(other)),
        }
    }

    fn is(&self, ir: &Builder, class: Class, decision: &Decision) -> Expr {
        let (feature, [with, without]) = match decision {
            Decision::Is(own) => return Expr::truth(*own == class),
            Decision::If(feature, branches) => {
                (self.has(ir, *feature), branches.each_ref().map(|branch| self.is(ir, class, branch)))
            }
        };
        match [&with, &without].map(Expr::as_constant) {
            _ if with == without => with,
            [Some(0), _] => feature.negated().and(without),
            [_, Some(0)] => feature.and(with),
            _ => feature.select(with, without),
        }
    }

    /// Whether what it holds in a column has no place in the order of the values.
    fn is_unordered(&self, ir: &Builder, column: ColumnId) -> Expr {
        let (value, values) = (ir.load(&element(column, self.point.clone())).cast(self.values.scalar), self.values);
        // Adding 0 shows a NaN, and a zero that is equal to the other one.
        let is_odd = Expr::truth(values.scalar.is_float())
            .and(differs(value.clone().combine(Binary::Add, Expr::zero(values.scalar)), value.clone()));
        let is_negative = values.converted(ir, column, &self.point).compare(Comparison::Lt, Expr::zero(values.scalar));
        let is_like_sentinel = is_negative.or(value.compare(Comparison::Eq, values.worst_possible()));
        is_odd.or(Expr::truth(values.relaxation.sentinel == Some(Sentinel::MinusOne)).and(is_like_sentinel))
    }
}

/// Whether the queues exist and are different Collections, and those that can hold no seed are empty.
fn queues_are_sound(start: &Start) -> Expr {
    let pointers = start.queues.iter().filter_map(|(_, queue)| queue.as_pointee());
    let exist = pointers.map(|pointer| pointer.clone().compare(Comparison::Ne, Expr::zero(Scalar::Pointer)));
    let pairs = start.queues.iter().flat_map(|one| {
        start.queues.iter().filter(move |other| other.0 < one.0).map(move |other| [one.1.clone(), other.1.clone()])
    });
    let differ = pairs.map(|pair| Expr::pure(Op::Collection(CollectionQuery::Same), pair, Scalar::Bool).negated());
    let seedless = start.queues.iter().filter(|(number, _)| !start.class.allows(Class::Seed, *number, true));
    all(exist.chain(differ).chain(seedless.map(|(_, queue)| equals(size(queue), 0))))
}

fn mark_members(ir: &mut Builder, block: &mut Block, graph: GraphId, queue: &Expr, is_irregular: &Place) -> ColumnId {
    let marks = ir.declare_column(block, "is_queued", Scalar::Bool, Domain::Points(graph));
    let marking = ir.over_items(queue, |ir, point| {
        let [valid, invalid] =
            [element(marks, point.clone()), is_irregular.clone()].map(|flag| vec![ir.store(flag, Expr::truth(true))]);
        vec![ir.branch(is_point_of(graph, point), valid, invalid)]
    });
    block.push(ir.kernel(marking));
    marks
}

impl Survey {
    /// Breaks out of `give_up` if the start is irregular. The seeds' values are only found for a schedule that `needs_order`.
    pub fn take(
        ir: &mut Builder,
        block: &mut Block,
        fixed_point: &FixedPoint,
        values: &Values,
        needs_order: bool,
        give_up: LabelId,
    ) -> Self {
        let FixedPoint { relaxation, start, .. } = fixed_point;
        let (graph, operator) = (relaxation.graph, relaxation.operator);
        block.push(
            ir.break_if(equals(query(graph, Query::PointCount, []), 0).or(queues_are_sound(start).negated()), give_up),
        );
        let is_irregular = ir.declare_shared_variable(block, "is_irregular", Expr::truth(false));
        let with_seeds = start.queues.iter().filter(|(number, _)| start.class.allows(Class::Seed, *number, true));
        let members =
            with_seeds.map(|(number, queue)| (*number, mark_members(ir, block, graph, queue, &is_irregular))).collect();

        let (item, mut body) = (ir.new_local("p", Scalar::Point), Vec::new());
        let (point, classifier) = (ir.get(item), Classifier { values, members, point: ir.get(item) });
        let [is_seed, is_idle, has_irregular_class] =
            [Class::Seed, Class::Idle, Class::Irregular].map(|class| classifier.is(ir, class, &start.class));
        let value = ir.bind(&mut body, "value", values.at_start(ir, &point));
        let sends = ir.bind_unless_constant(
            &mut body,
            "sends",
            &is_seed.clone().and(values.may_send(&Sender { point: point.clone(), value: value.clone() })),
        );
        let sentinel = values.sentinel().filter(|_| relaxation.offers_must_beat_sentinel);
        let sends_sentinel =
            sentinel.map(|sentinel| sends.clone().and(values.is_better(value.clone(), sentinel).negated()));
        let faults = start
            .holders
            .iter()
            .map(|&holder| classifier.is_unordered(ir, holder))
            .chain(sends_sentinel)
            .chain([has_irregular_class]);
        body.extend([ir.store(values.place(&point), value.clone()), ir.raise_if(any(faults), &is_irregular)]);

        let ceilings = values.ceilings();
        let needs_worst = needs_order || !ceilings.is_empty() || is_idle.as_constant() != Some(0);
        let mut extreme = |name: &str, operator: Binary, among: Expr| {
            let neutral = values.identity_of(operator);
            if among.as_constant() == Some(0) {
                return neutral;
            }
            let found = ir.declare_shared_variable(block, name, neutral.clone());
            body.push(ir.combine(found.clone(), operator, among.select(value.clone(), neutral)));
            ir.load(&found)
        };
        let (worst, best_idle) =
            (extreme("worst", values.opposite(), Expr::truth(needs_worst)), extreme("best_idle", operator, is_idle));
        let seeds = Expr::truth(needs_order).and(sends);
        let (best_seed, worst_seed) =
            (extreme("best_seed", operator, seeds.clone()), extreme("worst_seed", values.opposite(), seeds));

        let label = ir.program.add_label("each");
        block.push(ir.kernel(ForEach::new(label, Source::Points(graph), Vec::new(), item, body)));
        let is_below_ceilings = all(ceilings.into_iter().map(|ceiling| values.is_as_good(worst.clone(), ceiling)));
        block.push(ir.break_if(ir.load(&is_irregular).or(is_below_ceilings.negated()), give_up));
        Self {
            point: item,
            is_seed,
            idle_points_are_worst: values.is_as_good(worst.clone(), best_idle),
            worst,
            best_seed,
            worst_seed,
        }
    }

    pub fn is_seed(&self, point: &Expr) -> Expr {
        with_locals(&self.is_seed, &[(self.point, point.clone())])
    }
}
