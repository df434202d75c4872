//! Makes loops over all points or edges skip those that were deleted before the loop began.
//!
//! The test is a condition like any other, so the optimiser needs to know nothing about deletion.

use crate::analysis::graph_changes::{GraphChanges, GraphUse};
use crate::ir::build::{equals, query};
use crate::ir::*;

pub fn skip(program: &mut Program) {
    let changes = GraphChanges::of(program);
    let can_be_deleted = |graph: GraphId, state: Query| {
        changes.has(graph, if state == Query::PointState { GraphUse::DeletesPoints } else { GraphUse::DeletesEdges })
    };
    program.rewrite_bodies(|program, body| {
        rewrite_exprs(body, &mut |node| {
            if let Some((Op::Graph(graph, state @ (Query::PointState | Query::EdgeState)), _)) = node.as_apply()
                && !can_be_deleted(graph, state)
            {
                *node = Expr::zero(Scalar::U8);
            } else if let ExprKind::Apply(op, operands) = &mut node.kind
                && operands.iter().any(|operand| operand.as_constant().is_some())
            {
                *node = Expr::apply(*op, std::mem::take(operands), node.ty.clone(), node.site);
            }
        });
        expand(body, &mut |mut statement, out| {
            if let Some((Action::Graph(graph, GraphAction::Compact), _)) = statement.as_action()
                && !changes.changes_edges(graph)
            {
                return;
            }
            if let StatementKind::ForEach(each) = &mut statement.kind
                && let Source::Points(graph) | Source::Edges(graph) = each.source
                && let state = if each.source == Source::Points(graph) { Query::PointState } else { Query::EdgeState }
                && can_be_deleted(graph, state)
            {
                let exists = equals(query(graph, state, [program.load_local(each.item)]), DELETED).negated();
                each.restrict(exists, statement.site);
            }
            out.push(statement);
        });
    });
}
