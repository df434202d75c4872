//! A relaxation as an ordered worklist: delta-stepping, for any monotone function.
//!
//! The order is only a hint. A point is queued whenever it is improved, so negative weights stay right.

use super::activity::Activity;
use super::relaxation::{Relaxation, Step};
use crate::ir::build::{Builder, all, element, int, query, substituted};
use crate::ir::*;

/// How many points, and at most how many edges of each, show what an edge adds to a value.
const SAMPLED_POINTS: i64 = 256;
const SAMPLED_EDGES: i64 = 4;

/// A bucket is this many typical edges wide, divided by the square of the mean degree.
const WIDTH_FACTOR: f64 = 16.0;

/// The fields of a request.
const POINT: usize = 0;
const VALUE: usize = 1;
const BUCKET: usize = 2;

fn real(value: f64) -> Expr {
    Expr::constant(Scalar::F64, value.to_bits())
}

struct Worklist<'a> {
    relaxation: &'a Relaxation,
    scalar: Scalar,
    pending: Expr,
    /// Multiplies a value into its bucket, unless the value can be shifted into it.
    scale: Option<Expr>,
}

/// The loop over one step's edges from `point`, whose value is `held`. `body` gets the other end and its offer.
fn across(
    ir: &mut Builder,
    relaxation: &Relaxation,
    step: &Step,
    [point, held]: [&Expr; 2],
    body: impl FnOnce(&mut Builder, Expr, Expr, LabelId) -> Block,
) -> Statement {
    let edge = ir.new_local("edge", Scalar::Index);
    let each = ir.neighbours(relaxation.graph, step.direction, point.clone(), |ir, other, label| {
        let ends = [(relaxation.from, point.clone()), (relaxation.to, other.clone()), (relaxation.edge, ir.get(edge))];
        let own = |expr: &Expr| {
            let with_value = substituted(expr, |node| relaxation.is_source(node).then(|| held.clone()));
            substituted(&with_value, |node| {
                ends.iter().find(|end| Some(end.0) == node.as_local()).map(|end| end.1.clone())
            })
        };
        let mut block = Vec::new();
        let offer = ir.bind(&mut block, "offer", own(&step.value));
        block.extend(body(ir, other, offer, label));
        vec![ir.when(all(step.guards.iter().map(own)), block)]
    });
    ir.loop_statement(ForEach { companion: Some(edge), ..each })
}

/// The width of a bucket, as an `F64`.
fn bucket_width(ir: &mut Builder, block: &mut Block, relaxation: &Relaxation, scalar: Scalar) -> Expr {
    let (graph, step) = (relaxation.graph, &relaxation.steps[0]);
    let [sum, count] = ["length", "sampled"].map(|name| ir.declare_shared_variable(block, name, real(0.0)));
    // A sum starts from 0. The narrowest or widest edge of a path shows only from the best value there is.
    let is_sum = step.value.nodes().any(|it| matches!(it.as_apply(), Some((Op::Binary(Binary::Add | Binary::Sub), _))));
    let (lowest, highest) = arithmetic::limits(scalar);
    let start = Expr::constant(
        scalar,
        if is_sum {
            0
        } else if relaxation.operator == Binary::Min {
            lowest
        } else {
            highest
        },
    );
    let sampling = ir.new_loop(Source::Range, vec![int(0), int(SAMPLED_POINTS)], Scalar::I32.into(), |ir, index, _| {
        let mut body = Vec::new();
        let (point, seen) =
            (ir.sampled_point(graph, index, SAMPLED_POINTS), ir.declare_local(&mut body, "seen", int(0)));
        let point = ir.bind(&mut body, "p", point);
        body.push(across(ir, relaxation, step, [&point, &start], |ir, _, offer, label| {
            let offer = offer.cast(Scalar::F64);
            let size = offer.clone().combine(Binary::Max, Expr::pure(Op::Negate, [offer], Scalar::F64));
            vec![
                ir.combine(sum.clone(), Binary::Add, size),
                ir.combine(count.clone(), Binary::Add, real(1.0)),
                ir.set(seen, ir.get(seen).combine(Binary::Add, int(1))),
                Statement::break_if(ir.get(seen).compare(Comparison::Eq, int(SAMPLED_EDGES)), label, ir.site),
            ]
        }));
        body
    });
    let [points, edges] = [Query::PointCount, Query::EdgeCount].map(|it| query(graph, it, []).cast(Scalar::F64));
    let sampling = ir.kernel(sampling);
    block.push(ir.when(points.clone().compare(Comparison::Gt, real(0.0)), vec![sampling]));
    let typical = ir.load(&sum).combine(Binary::Div, ir.load(&count).combine(Binary::Max, real(1.0)));
    let sparseness = points.combine(Binary::Div, edges.combine(Binary::Max, real(1.0))).combine(Binary::Min, real(1.0));
    let share = if is_sum {
        sparseness.clone().combine(Binary::Mul, sparseness).combine(Binary::Mul, real(WIDTH_FACTOR))
    } else {
        real(1.0 / 128.0)
    };
    ir.bind(block, "bucket_width", typical.combine(Binary::Mul, share))
}

impl<'a> Worklist<'a> {
    fn declare(ir: &mut Builder, block: &mut Block, relaxation: &'a Relaxation) -> Self {
        let scalar = ir.program.columns[relaxation.column].scalar;
        let width = bucket_width(ir, block, relaxation, scalar);
        let mut fields = vec![("point".to_owned(), Scalar::Point.into()), ("value".to_owned(), scalar.into())];
        let (shift, mut scale) = (ir.declare_local(block, "shift", Expr::zero(Scalar::U32)), None);
        if scalar.is_integer() && relaxation.operator == Binary::Min {
            block.push(ir.repeat(|ir, label| {
                let next = Expr::number(Scalar::I64, 2).combine(Binary::Shl, ir.get(shift)).cast(Scalar::F64);
                let fits = next
                    .compare(Comparison::Le, width.clone())
                    .and(ir.get(shift).compare(Comparison::Lt, Expr::number(Scalar::U32, 60)));
                vec![
                    Statement::break_if(fits.negated(), label, ir.site),
                    ir.set(shift, ir.get(shift).combine(Binary::Add, Expr::number(Scalar::U32, 1))),
                ]
            }));
        } else {
            let sign = real(if relaxation.operator == Binary::Min { 1.0 } else { -1.0 });
            scale = Some(ir.bind(block, "scale", sign.combine(Binary::Div, width)));
            fields.push(("bucket".to_owned(), Scalar::I64.into()));
        }
        let key = fields.len() - 1;
        let request = Type::Struct(ir.program.structs.alloc(Struct { name: "request".to_owned(), fields }));
        let pending = ir.declare_collection(block, "pending", request, CollectionRole::Plain);
        block.push(ir.collection_action(CollectionAction::Order(Some(key)), [pending.clone(), ir.get(shift)]));
        Self { relaxation, scalar, pending, scale }
    }

    fn queue(&self, ir: &mut Builder, point: Expr, value: Expr) -> Block {
        let mut block = Vec::new();
        let request = ir.declare_local(&mut block, "request", Expr::zero(self.pending.ty.item().clone()));
        let bucket = self
            .scale
            .clone()
            .map(|scale| (BUCKET, value.clone().cast(Scalar::F64).combine(Binary::Mul, scale).cast(Scalar::I64)));
        for (field, value) in [(POINT, point), (VALUE, value)].into_iter().chain(bucket) {
            block.push(ir.store(Place::Local { local: request, path: vec![crate::ir::Step::Field(field)] }, value));
        }
        block.push(ir.collection_action(CollectionAction::Add, [self.pending.clone(), ir.get(request)]));
        block
    }

    fn is_better(&self, value: Expr, other: Expr) -> Expr {
        value.compare(if self.relaxation.operator == Binary::Min { Comparison::Lt } else { Comparison::Gt }, other)
    }

    /// Queues the points that pass a test of them and their value.
    fn seed(&self, ir: &mut Builder, test: impl FnOnce(&Expr, &Expr) -> Expr) -> Statement {
        let Relaxation { graph, column, steps, .. } = self.relaxation;
        ir.over_points(*graph, |ir, point| {
            let mut body = Vec::new();
            let held = ir.bind(&mut body, "held", ir.load(&element(*column, point.clone())));
            let has_edges = query(*graph, Query::OutDegree, [point.clone()]).compare(Comparison::Gt, int(0));
            let has_work = Expr::truth(steps.iter().any(|step| step.direction != Direction::Out)).or(has_edges);
            let (test, queue) = (test(&point, &held).and(has_work), self.queue(ir, point, held));
            body.push(ir.when(test, queue));
            body
        })
    }

    fn drain(&self, ir: &mut Builder, raises_flag: bool) -> Statement {
        let Relaxation { column, operator, flag: (flag, raised), steps, .. } = self.relaxation;
        let arguments = vec![self.pending.clone(), Expr::truth(true)];
        let each = ir.new_loop(Source::Collection, arguments, self.pending.ty.item().clone(), |ir, request, _| {
            let mut body = Vec::new();
            let [point, held] = [("p", POINT), ("held", VALUE)].map(|(name, field)| {
                let place = Place::Local {
                    local: request.as_local().expect("an item is a local"),
                    path: vec![crate::ir::Step::Field(field)],
                };
                ir.bind(&mut body, name, ir.load(&place))
            });
            let relax = |ir: &mut Builder, other: Expr, offer: Expr, _| {
                let mut then = self.queue(ir, other.clone(), offer.clone());
                then.extend(raises_flag.then(|| {
                    ir.store(Place::variable(*flag), Expr::constant(ir.program.columns[*flag].scalar, *raised))
                }));
                ir.combine_and_if_changed(element(*column, other), *operator, offer, then).into()
            };
            let loops = steps.iter().map(|step| across(ir, self.relaxation, step, [&point, &held], relax)).collect();
            // If the point has been improved since, a later request is on its way.
            body.push(ir.when(self.is_better(ir.load(&element(*column, point)), held).negated(), loops));
            body
        });
        ir.kernel(each)
    }

    /// Most points start from the same worst value. They wait until the others are done, and by then few still have it.
    fn all_points(&self, ir: &mut Builder, block: &mut Block) {
        let Relaxation { graph, column, operator, .. } = *self.relaxation;
        let opposite = if operator == Binary::Min { Binary::Max } else { Binary::Min };
        let worst = ir.declare_shared_variable(
            block,
            "worst",
            Expr::constant(self.scalar, arithmetic::identity(opposite, self.scalar).unwrap_or_default()),
        );
        block.push(ir.over_points(graph, |ir, point| {
            vec![ir.combine(worst.clone(), opposite, ir.load(&element(column, point)))]
        }));
        let is_first = ir.declare_local(block, "is_first_pass", Expr::truth(true));
        block.push(ir.repeat(|ir, label| {
            let (worst, first) = (ir.load(&worst), ir.get(is_first));
            let seed =
                self.seed(ir, |_, held| self.is_better(held.clone(), worst).compare(Comparison::Eq, first.clone()));
            vec![
                seed,
                self.drain(ir, true),
                Statement::break_if(first.negated(), label, ir.site),
                ir.set(is_first, Expr::truth(false)),
            ]
        }));
    }
}

/// What takes the relaxation to its fixed point, from all points or from those that the `activity` has marked.
pub fn worklist(ir: &mut Builder, relaxation: &Relaxation, activity: Option<&Activity>) -> Block {
    let Relaxation { graph, column, from, .. } = *relaxation;
    let mut block = Vec::new();
    for step in relaxation.steps.iter().filter(|step| step.direction != Direction::Out) {
        let has_edge = step.guards.iter().chain([&step.value]).any(|it| super::changes::mentions(it, relaxation.edge));
        let derived = match step.direction {
            _ if !has_edge => Derived::InNeighbours,
            Direction::In => Derived::InEdges,
            _ => Derived::InEdgesIfDirected,
        };
        block.push(Statement::act(Action::Graph(graph, GraphAction::Prepare(derived)), [], None, ir.site));
    }
    let worklist = Worklist::declare(ir, &mut block, relaxation);
    let Some(activity) = activity else {
        worklist.all_points(ir, &mut block);
        return block;
    };
    let is_due = all(relaxation.steps[0].is_due.clone());
    block.push(
        worklist
            .seed(ir, |point, _| substituted(&is_due, |node| (node.as_local() == Some(from)).then(|| point.clone()))),
    );
    block.push(worklist.drain(ir, false));
    block.push(ir.over_points(graph, |ir, point| {
        let settle = |&(marks, word): &(ColumnId, Option<u64>)| {
            let constant = word.map(|word| Expr::constant(ir.program.columns[marks].scalar, word));
            ir.store(
                element(marks, point.clone()),
                constant.unwrap_or_else(|| ir.load(&element(column, point.clone()))),
            )
        };
        activity.finally.iter().map(settle).collect()
    }));
    block
}
