//! Schedules for kernels that look for common neighbours.
//!
//! A count of triangles keeps only the edges that lead to a point of higher degree. That leaves each triangle one way
//! to be found, and no point more than sqrt(2m) edges (Schank and Wagner, 2005).

use crate::ir::build::{Builder, element, int, query};
use crate::ir::*;
use crate::passes::canonicalise::as_point_kernel;
use crate::passes::notes::{Notes, Schedule};
use crate::passes::raise::{Intersection, TriangleCount};

/// Up to this degree, it is quicker to try all pairs of a point's neighbours than to intersect lists.
const SMALL_DEGREE: i64 = 12;

fn has_large_degree(ir: &mut Builder, block: &mut Block, graph: GraphId) -> Expr {
    ir.exists_point(block, "has_large_degree", graph, |_, point| {
        query(graph, Query::OutDegree, [point]).compare(Comparison::Gt, int(SMALL_DEGREE))
    })
}

fn is_simple(graph: GraphId, needs_undirected: bool) -> Expr {
    Expr::truth(!needs_undirected).or(query(graph, Query::IsDirected, []).negated()).and(query(
        graph,
        Query::IsSimple,
        [],
    ))
}

/// The body of a kernel in which `point` counts triangles. `search` is given the way to add a number of them.
fn tally(
    ir: &mut Builder,
    count: &TriangleCount,
    point: &Expr,
    search: impl FnOnce(&mut Builder, &dyn Fn(&Builder, Expr) -> Statement) -> Statement,
) -> Block {
    let (Column { scalar, domain, .. }, mut body) = (ir.program.columns[count.total].clone(), Vec::new());
    let found = ir.declare_local(&mut body, "triangles", Expr::zero(Scalar::I64));
    body.push(search(ir, &|ir, more| ir.set(found, ir.get(found).combine(Binary::Add, more.cast(Scalar::I64)))));
    let total =
        if domain == Domain::Variable { Place::variable(count.total) } else { element(count.total, point.clone()) };
    let added = ir.get(found).combine(Binary::Mul, Expr::number(Scalar::I64, count.weight)).cast(scalar);
    body.push(if count.starts_afresh { ir.store(total, added) } else { ir.combine(total, Binary::Add, added) });
    body
}

/// A loop over the neighbours of `centre` that are below `ceiling`.
fn lower_neighbours(
    ir: &mut Builder,
    graph: GraphId,
    centre: &Expr,
    ceiling: &Expr,
    body: impl FnOnce(&mut Builder, Expr) -> Statement,
) -> Statement {
    let each = ir.neighbours(graph, Direction::Out, centre.clone(), |ir, other, label| {
        vec![ir.break_if(other.clone().compare(Comparison::Ge, ceiling.clone()), label), body(ir, other)]
    });
    ir.loop_statement(each)
}

fn by_pairs(ir: &mut Builder, count: &TriangleCount) -> Statement {
    let graph = count.graph;
    ir.over_points(graph, |ir, highest| {
        tally(ir, count, &highest, |ir, add| {
            lower_neighbours(ir, graph, &highest, &highest, |ir, middle| {
                lower_neighbours(ir, graph, &highest, &middle, |ir, lowest| {
                    add(ir, query(graph, Query::HasEdge, [middle.clone(), lowest]))
                })
            })
        })
    })
}

fn by_orientation(ir: &mut Builder, count: &TriangleCount) -> Block {
    let (graph, rising) =
        (count.graph, ir.program.graphs.alloc(Graph { name: "rising".to_owned(), ..Graph::default() }));
    let mut block = vec![ir.graph_action(graph, GraphAction::Prepare(Derived::OutDegrees))];
    let (rises, edge) = (
        ir.declare_column(&mut block, "rises", Scalar::Bool, Domain::Edges(graph)),
        ir.new_local("edge", Scalar::Index),
    );
    block.push(ir.over_points(graph, |ir, point| {
        let mut body = Vec::new();
        let degree = ir.bind(&mut body, "degree", query(graph, Query::OutDegree, [point.clone()]));
        let each = ir.neighbours(graph, Direction::Out, point.clone(), |ir, other, _| {
            let breaks_tie = other.clone().compare(Comparison::Gt, point).cast(Scalar::I32);
            let is_higher = query(graph, Query::OutDegree, [other])
                .combine(Binary::Add, breaks_tie)
                .compare(Comparison::Gt, degree);
            vec![ir.store(element(rises, ir.get(edge)), is_higher)]
        });
        body.push(ir.loop_statement(ForEach { companion: Some(edge), ..each }));
        body
    }));
    block.push(ir.statement(StatementKind::Declare(Resource::Graph(rising))));
    block.extend(
        [GraphAction::CopyOf(graph), GraphAction::KeepEdges(rises)].map(|action| ir.graph_action(rising, action)),
    );
    block.push(ir.over_points(rising, |ir, point| {
        tally(ir, count, &point, |ir, add| {
            let each = ir.neighbours(rising, Direction::Out, point.clone(), |ir, other, _| {
                let common = ir.new_loop(
                    Source::Common(rising),
                    vec![point.clone(), other],
                    Scalar::Point.into(),
                    |ir, _, _| vec![add(ir, int(1))],
                );
                vec![ir.loop_statement(common)]
            });
            ir.loop_statement(each)
        })
    }));
    block
}

fn counted(ir: &mut Builder, count: &TriangleCount, literal: Statement, notes: &mut Notes) -> Block {
    let form = format!(
        "in a simple undirected graph, each triangle adds {} to `{}`",
        count.weight, ir.program.columns[count.total].name
    );
    notes.raised(ir.program, ir.site, &form);
    notes.applied(ir.program, ir.site, Schedule::Orientation, "only the edges that rise in degree are followed");
    // A point is in fewer triangles than the graph has edges.
    let parts_fit = query(count.graph, Query::EdgeCount, [])
        .compare(Comparison::Le, Expr::number(Scalar::I64, i64::from(i32::MAX) / count.weight));
    let (mut block, mut counting, mut fits) =
        (Vec::new(), Vec::new(), Expr::truth(!count.has_narrow_part).or(parts_fit));
    if !ir.program.columns[count.total].is_scalar() && !count.starts_afresh {
        let has_earlier_count = ir.exists_point(&mut block, "has_count", count.graph, |ir, point| {
            ir.load(&element(count.total, point)).cast(Scalar::Bool)
        });
        fits = fits.and(has_earlier_count.negated());
    }
    let (is_large, oriented, paired) =
        (has_large_degree(ir, &mut counting, count.graph), by_orientation(ir, count), by_pairs(ir, count));
    counting.push(ir.branch(is_large, oriented, vec![paired]));
    block.push(ir.branch(is_simple(count.graph, true).and(fits), counting, vec![literal]));
    block
}

fn intersected(
    ir: &mut Builder,
    Intersection { graph, kernel, needs_undirected }: Intersection,
    literal: Statement,
    notes: &mut Notes,
) -> Block {
    let kind = if needs_undirected { "simple undirected" } else { "simple" };
    notes.applied(
        ir.program,
        ir.site,
        Schedule::Intersection,
        &format!("in a {kind} graph, two sorted lists of neighbours are merged"),
    );
    let mut block = Vec::new();
    let (is_large, merging) = (has_large_degree(ir, &mut block, graph), ir.kernel(kernel));
    block.push(ir.branch(is_large.and(is_simple(graph, needs_undirected)), vec![merging], vec![literal]));
    block
}

pub fn intersect_neighbours(program: &mut Program, notes: &mut Notes) {
    // Added and deleted edges are not in the sorted rows.
    if program.statements().any(|statement| statement.as_mutation().is_some()) {
        return;
    }
    program.rewrite_bodies(|program, body| {
        expand(body, &mut |statement, out| {
            let kernel = statement.as_kernel().filter(|kernel| kernel.source.graph().is_some());
            let Some(kernel) = kernel.and_then(|kernel| as_point_kernel(program, kernel, statement.site)) else {
                return out.push(statement);
            };
            let mut ir = Builder { program, site: statement.site };
            if let Some(count) = TriangleCount::of(ir.program, &kernel, ir.site) {
                out.extend(counted(&mut ir, &count, statement, notes));
            } else if let Some(intersection) = Intersection::of(ir.program, &kernel) {
                out.extend(intersected(&mut ir, intersection, statement, notes));
            } else {
                out.push(statement);
            }
        });
    });
}
