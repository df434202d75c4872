//! Finds out at run time how much of the graph passes a test. That only ever chooses between forms with one result.

use crate::ir::build::{Builder, as_count, equals, int, is_point_of, owned, plus, query, size};
use crate::ir::*;
use crate::target::Target;

const SAMPLED_POINTS: i64 = 512;

/// A prime, so that its multiples spread over any number of points.
const STRIDE: i64 = 2_654_435_761;

/// A number of points and of their edges, each with the whole that it is a part of.
pub struct Share {
    pub points: [Expr; 2],
    pub edges: Option<[Expr; 2]>,
}

/// Whether `part` is more than one in `divisor` of `whole`.
pub fn exceeds([part, whole]: &[Expr; 2], divisor: i64) -> Expr {
    let scaled = part.clone().cast(Scalar::I64).combine(Binary::Mul, Expr::number(Scalar::I64, divisor));
    scaled.compare(Comparison::Gt, whole.clone().cast(Scalar::I64))
}

pub fn degree(graph: GraphId, point: Expr) -> Expr {
    query(graph, Query::OutDegree, [point]).cast(Scalar::U32)
}

/// A variable that kernels add to. It may wrap.
pub fn declare_tally(ir: &mut Builder, block: &mut Block, name: &str) -> Place {
    ir.declare_shared_variable(block, name, Expr::zero(Scalar::U32))
}

/// Whether the listed points or their edges are more than one in `divisor`. The edges are only counted if typical
/// points would have so many. An item that is no point of the graph gives false.
pub fn is_long_list(ir: &mut Builder, block: &mut Block, graph: GraphId, points: &Expr, divisor: i64) -> Expr {
    // The optimiser's own lists have only points of the graph.
    let is_own =
        matches!(points.kind, ExprKind::Collection(id) if ir.program.collections[id].role == CollectionRole::Frontier);
    let has_many = Expr::truth(is_own).and(Share::of_graph(graph, size(points), None).exceeds(divisor));
    let (is_long, mut counting) = (ir.declare_local(block, "is_long", has_many), Vec::new());
    let (edges, is_invalid) = (
        declare_tally(ir, &mut counting, "listed_edges"),
        ir.declare_shared_variable(&mut counting, "is_invalid", Expr::truth(false)),
    );
    let each = ir.over_items(points, |ir, point| {
        let counted = ir.combine(edges.clone(), Binary::Add, degree(graph, point.clone()));
        vec![ir.branch(is_point_of(graph, point), vec![counted], vec![ir.store(is_invalid.clone(), Expr::truth(true))])]
    });
    let exact = Share::of_graph(graph, size(points), Some(ir.load(&edges)));
    counting.extend([ir.kernel(each), ir.set(is_long, ir.load(&is_invalid).negated().and(exact.exceeds(divisor)))]);
    let typical_edges =
        size(points).cast(Scalar::I64).combine(Binary::Mul, query(graph, Query::TypicalDegree, []).cast(Scalar::I64));
    let may_be_long = Share::of_graph(graph, size(points), Some(typical_edges)).exceeds(divisor);
    block.push(ir.when(ir.get(is_long).negated().and(may_be_long), counting));
    ir.get(is_long)
}

/// The `index`th of `count` evenly spaced positions below `end`.
pub fn evenly_spaced(index: Expr, count: i64, end: Expr) -> Expr {
    index
        .cast(Scalar::I64)
        .combine(Binary::Mul, end.cast(Scalar::I64))
        .combine(Binary::Div, Expr::number(Scalar::I64, count))
}

/// For one iteration of a sample. `choose` is given a number of points, and picks a position below it. On a cluster those are
/// the rank's own, so that the sample needs no message.
fn at_sampled_point(
    ir: &mut Builder,
    target: Target,
    graph: GraphId,
    choose: impl FnOnce(&Builder, Expr) -> Expr,
    body: impl FnOnce(&mut Builder, Expr) -> Block,
) -> Block {
    let mut block = Vec::new();
    if !target.has_ranks() {
        let point = choose(ir, query(graph, Query::PointCount, []).cast(Scalar::I64)).cast(Scalar::Point);
        let point = ir.bind(&mut block, "p", point);
        return [block, body(ir, point)].concat();
    }
    let [first, end] = [Query::FirstOwned, Query::EndOfOwned].map(|it| query(graph, it, []).cast(Scalar::I64));
    let point = first.clone().combine(Binary::Add, choose(ir, end.clone().combine(Binary::Sub, first.clone())));
    let point = ir.bind(&mut block, "p", owned(graph, point.cast(Scalar::Point)));
    block.extend(body(ir, point));
    vec![ir.when(first.compare(Comparison::Lt, end), block)]
}

/// A kernel over about `count` evenly spaced points. On a device it is one over all, as only that can stream.
pub fn over_sampled_points(
    ir: &mut Builder,
    target: Target,
    graph: GraphId,
    count: i64,
    body: impl FnOnce(&mut Builder, Expr) -> Block,
) -> Statement {
    if target.has_devices() {
        let stride = plus(query(graph, Query::PointCount, []).combine(Binary::Div, int(count)), 1);
        return ir.over_points(graph, |ir, point| {
            let rest =
                Expr::apply(Op::Binary(Binary::Rem), [point.clone().cast(Scalar::I32), stride], Scalar::I32, ir.site);
            let work = body(ir, point);
            vec![ir.when(equals(rest, 0), work)]
        });
    }
    let sampling = ir.range(int(0), int(count), |ir, index| {
        at_sampled_point(ir, target, graph, |_, end| evenly_spaced(index, count, end), body)
    });
    ir.kernel(sampling)
}

impl Share {
    pub fn of_graph(graph: GraphId, points: Expr, edges: Option<Expr>) -> Self {
        Self {
            points: [points, query(graph, Query::PointCount, [])],
            edges: edges.map(|edges| [edges, query(graph, Query::EdgeCount, [])]),
        }
    }

    /// Of the points that pass `test`, which cannot fail. A device cannot look at a sample cheaply, so there all are counted.
    pub fn measure(
        ir: &mut Builder,
        block: &mut Block,
        target: Target,
        graph: GraphId,
        with_edges: bool,
        test: impl Fn(Expr) -> Expr,
    ) -> Self {
        let points = declare_tally(ir, block, "active_points");
        let edges = with_edges.then(|| declare_tally(ir, block, "active_edges"));
        let count = |ir: &mut Builder, point: Expr| {
            let mut body = Vec::new();
            let passes = ir.bind(&mut body, "passes", as_count(&test(point.clone())).cast(Scalar::U32));
            body.push(ir.combine(points.clone(), Binary::Add, passes.clone()));
            body.extend(
                edges
                    .clone()
                    .map(|edges| ir.combine(edges, Binary::Add, passes.combine(Binary::Mul, degree(graph, point)))),
            );
            body
        };
        if target.has_devices() {
            block.push(ir.over_points(graph, count));
            return Self::of_graph(graph, ir.load(&points), edges.map(|edges| ir.load(&edges)));
        }
        let all_edges = with_edges.then(|| declare_tally(ir, block, "sampled_edges"));
        let sampled = query(graph, Query::PointCount, []).combine(Binary::Min, int(SAMPLED_POINTS));
        let sampling = ir.range(int(0), sampled.clone(), |ir, index| {
            let position = index.cast(Scalar::I64).combine(Binary::Mul, Expr::number(Scalar::I64, STRIDE));
            let choose = |ir: &Builder, count: Expr| {
                Expr::apply(Op::Binary(Binary::Rem), [position, count], Scalar::I64, ir.site)
            };
            at_sampled_point(ir, target, graph, choose, |ir, point| {
                let mut body = Vec::new();
                body.extend(all_edges.clone().map(|all| ir.combine(all, Binary::Add, degree(graph, point.clone()))));
                body.extend(count(ir, point));
                body
            })
        });
        block.push(ir.kernel(sampling));
        Self {
            points: [ir.load(&points), sampled],
            edges: edges.zip(all_edges).map(|(part, whole)| [ir.load(&part), ir.load(&whole)]),
        }
    }

    /// Whether the points or their edges are more than one in `divisor`.
    pub fn exceeds(&self, divisor: i64) -> Expr {
        self.edges.iter().fold(exceeds(&self.points, divisor), |by_points, edges| by_points.or(exceeds(edges, divisor)))
    }
}
