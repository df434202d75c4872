//! Reduces the rarer loops over a changing graph's edges, such as `commonNbrs` and `e.nbrs`, to ordinary loops over all
//! of a point's neighbours. The rest of the pass then has only those to rewrite.

use crate::analysis::graph_changes::GraphChanges;
use crate::ir::build::{Builder, query};
use crate::ir::*;

pub fn simplify(program: &mut Program, changes: &GraphChanges, body: &mut Block) {
    let is_of_changing = |each: &ForEach| each.source.graph().is_some_and(|graph| changes.changes_edges(graph));
    let needs_list = |each: &ForEach| match each.source {
        Source::Neighbours(..) | Source::Common(_) => each.parallel || !each.covers_whole_source(),
        source => matches!(source, Source::Adjacent { .. }),
    };
    expand(body, &mut |statement, out| match statement.kind {
        StatementKind::ForEach(each) if is_of_changing(&each) && needs_list(&each) => {
            let mut ir = Builder { program, site: statement.site };
            let listed = ir.loop_over_snapshot(*each, out);
            out.push(ir.loop_statement(listed));
        }
        _ => out.push(statement),
    });
    expand(body, &mut |statement, out| {
        let mut ir = Builder { program, site: statement.site };
        match statement.as_loop().filter(|each| is_of_changing(each)).map(|each| (each, each.source)) {
            Some((each, Source::Common(graph))) => lower_common_neighbours(&mut ir, graph, each, out),
            Some((each, Source::Adjacent { graph, of_source, of_target })) => {
                let edge = ir.bind_unless_constant(out, "edge", &each.arguments[0]);
                let [source, target] =
                    [Query::Source, Query::Target].map(|end| ir.bind(out, "end", query(graph, end, [edge.clone()])));
                let is_other = Expr::truth(!of_source).or(source.clone().compare(Comparison::Ne, target.clone()));
                for (end, is_wanted) in
                    [(source, Expr::truth(of_source)), (target, Expr::truth(of_target).and(is_other))]
                {
                    let body =
                        vec![ir.when(ir.get(each.item).compare(Comparison::Ne, edge.clone()), each.body.clone())];
                    let around = ir.neighbours(graph, Direction::Out, end, |_, _, _| body);
                    let mut around = vec![ir.loop_statement(ForEach { companion: Some(each.item), ..around })];
                    ir.program.give_fresh_locals(&mut around);
                    out.push(ir.when(is_wanted, around));
                }
            }
            _ => out.push(statement),
        }
    });
}

/// Walks the neighbours of the point that has fewer, and searches for each at the other. Of parallel edges, only the
/// one that a search finds counts.
fn lower_common_neighbours(ir: &mut Builder, graph: GraphId, each: &ForEach, out: &mut Block) {
    let [first, second] = [0, 1].map(|position| ir.bind_unless_constant(out, "corner", &each.arguments[position]));
    let degree = |point: &Expr| query(graph, Query::OutDegree, [point.clone()]);
    let is_shorter = ir.bind(out, "is_shorter", degree(&first).compare(Comparison::Le, degree(&second)));
    let short = ir.bind(out, "short", is_shorter.clone().select(first.clone(), second.clone()));
    let long = ir.bind(out, "long", is_shorter.select(second, first));
    let (point, edge) = (ir.get(each.item), ir.new_local("edge", Scalar::Index));
    let is_first =
        query(graph, Query::EdgeBetween, [short.clone(), point.clone()]).compare(Comparison::Eq, ir.get(edge));
    let body = vec![ir.when(query(graph, Query::HasEdge, [long, point]).and(is_first), each.body.clone())];
    let around = ForEach::new(each.label, Source::Neighbours(graph, Direction::Out), vec![short], each.item, body);
    out.push(ir.loop_statement(ForEach { companion: Some(edge), ..around }));
}
