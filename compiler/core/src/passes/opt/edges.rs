//! Reads a loop over edges as one over points and their out-neighbours, which is one of the orders that it allows.

use super::changes::{Changes, may_fail, mentions};
use super::{Verdict, obstacle};
use crate::ir::build::{Builder, all, conjuncts};
use crate::ir::*;
use crate::passes::simplify::simplify_locals;

/// The kernel as a loop over all points. A condition on an edge's source alone is tested once for each point.
pub fn as_point_loop(program: &mut Program, kernel: &ForEach, site: Site) -> Verdict<ForEach> {
    let graph = match kernel.source {
        Source::Points(_) if kernel.covers_whole_source() => return Ok(kernel.clone()),
        Source::Edges(graph) if kernel.covers_whole_source() => graph,
        _ => return obstacle(site, "it is not a loop over all points or all edges"),
    };
    let mut ir = Builder { program, site };
    let (source, target) =
        (kernel.companion.unwrap_or_else(|| ir.new_local("p", Scalar::Point)), ir.new_local("t", Scalar::Point));
    let mut body = kernel.body.clone();
    rewrite_exprs(&mut body, &mut |node| {
        if let Some((Op::Graph(own, end @ (Query::Source | Query::Target)), [edge])) = node.as_apply()
            && own == graph
            && edge.as_local() == Some(kernel.item)
        {
            *node = ir.get(if end == Query::Source { source } else { target });
        }
    });
    simplify_locals(ir.program, &mut body);

    let mut of_source = Vec::new();
    if let [Statement { kind: StatementKind::If(test, then, otherwise), .. }] = &mut body[..]
        && otherwise.is_empty()
    {
        // Testing once reads what the loop may change only earlier, as any iteration may.
        let is_of_source = |test: &Expr| {
            !mentions(test, kernel.item) && !mentions(test, target) && Changes::of(ir.program, &[]).is_steady(test)
        };
        // A test that moved ahead of one that can fail would hide the failure.
        let mut movable = conjuncts(test);
        let fixed = movable.split_off(movable.iter().position(may_fail).unwrap_or(movable.len()));
        let (once, mut each): (Vec<_>, Vec<_>) = movable.into_iter().partition(is_of_source);
        each.extend(fixed);
        (of_source, *test) = (once, all(each));
        if test.as_constant().is_some() {
            body = std::mem::take(then);
        }
    }
    let companion = locals_read(&body).contains(&kernel.item).then_some(kernel.item);
    let inner =
        ForEach::new(kernel.label, Source::Neighbours(graph, Direction::Out), vec![ir.get(source)], target, body);
    let mut body = vec![ir.loop_statement(ForEach { companion, ..inner })];
    if !of_source.is_empty() {
        body = vec![ir.when(all(of_source), body)];
    }
    Ok(ForEach {
        parallel: true,
        ..ForEach::new(ir.program.add_label("each"), Source::Points(graph), Vec::new(), source, body)
    })
}
