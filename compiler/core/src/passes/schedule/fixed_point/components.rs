//! A value that spreads unchanged, both ways along every edge, ends as the best of its component. A union-find gives
//! that in one pass.

use super::{Attempt, results};
use crate::ir::build::{Builder, query};
use crate::ir::*;
use crate::passes::raise::{Relaxation, Send, UnionOverEdges, without_widening};
use crate::passes::schedule::forest::{Forest, spread};

/// Whether the send crosses each of its edges that leads to a higher point, or each that leads to a lower one.
fn crosses(relaxation: &Relaxation, send: &Send, is_rising: bool) -> bool {
    let ends = if is_rising { [relaxation.from, relaxation.to] } else { [relaxation.to, relaxation.from] };
    let position = |side: &Expr| {
        ends.iter().position(|&end| Some(end) == without_widening(side).as_local()).map(|position| position as u64)
    };
    let holds = |guard: &Expr| match guard.as_apply() {
        Some((Op::Compare(comparison), [left, right]))
            if let Some((left, right)) = position(left).zip(position(right)) =>
        {
            arithmetic::compare(comparison, Scalar::U64, left, right)
        }
        // What is shut out is the worst value, which would improve no point.
        _ => relaxation.shut_out_by(guard).is_some(),
    };
    send.guards.iter().all(holds)
}

/// For which graphs a union-find gives the fixed point, if for any.
pub fn condition(relaxation: &Relaxation) -> Option<Expr> {
    let covers = |directions: &[Direction]| {
        [true, false].into_iter().all(|is_rising| {
            relaxation
                .sends
                .iter()
                .any(|send| directions.contains(&send.direction) && crosses(relaxation, send, is_rising))
        })
    };
    let is_symmetric = covers(&[Direction::Out, Direction::Both]) && covers(&[Direction::In, Direction::Both]);
    let is_possible = relaxation.sends.iter().all(|send| send.message.is_identity())
        && covers(&[Direction::Out, Direction::In, Direction::Both]);
    is_possible.then(|| Expr::truth(is_symmetric).or(query(relaxation.graph, Query::IsDirected, []).negated()))
}

pub fn join(ir: &mut Builder, attempt: &Attempt) -> Block {
    let (values, graph, mut block) = (&attempt.values, attempt.values.relaxation.graph, Vec::new());
    if attempt.target.has_ranks() {
        let spreading = spread(ir, values.column, values.relaxation.operator);
        return vec![spreading, results::store(ir, attempt, |ir, point| values.at(ir, point))];
    }
    let unions = UnionOverEdges {
        graph,
        set: ir.declare_column(&mut block, "components", Scalar::U32, Domain::Points(graph)),
        on_merge: Vec::new(),
    };
    let forest = Forest { unions: &unions, is_mirrored: true };
    block.extend(forest.link_all(ir, attempt.target));
    block.push(ir.over_points(graph, |ir, point| {
        vec![ir.combine(values.place(&forest.root(point.clone())), values.relaxation.operator, values.at(ir, &point))]
    }));
    block.push(results::store(ir, attempt, |ir, point| values.at(ir, &forest.root(point.clone()))));
    block
}
