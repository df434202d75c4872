//! A kernel that joins the two ends of every edge in a Set.
//!
//! ```text
//! foreach (e In g.edges) if (parts.union(e.src, e.dst)) count--;
//! ```

use super::message::without_widening;
use crate::ir::build::conjuncts;
use crate::ir::*;

/// It holds of an undirected graph, where a test such as `p < t` only leaves out the second copy of each edge.
pub struct UnionOverEdges {
    pub graph: GraphId,
    pub set: ColumnId,
    /// What follows each union that joins two sets. It is the same for all edges.
    pub on_merge: Block,
}

impl UnionOverEdges {
    /// `kernel` is canonical.
    pub fn of(kernel: &ForEach) -> Option<Self> {
        let [only] = &kernel.body[..] else { return None };
        let inner = only.as_loop()?;
        let (graph, _) = inner.around(kernel.item).filter(|(graph, _)| kernel.source == Source::Points(*graph))?;
        let (tests, work) = match &inner.body[..] {
            [only] if let Some((test, then)) = only.as_guarded() => (conjuncts(test), then),
            _ => (Vec::new(), &inner.body),
        };
        let (union, rest) = work.split_first()?;
        let StatementKind::Do { action: Action::Union(set), arguments, result } = &union.kind else { return None };
        let on_merge = match rest {
            [] => Vec::new(),
            [only] => only.as_guarded().filter(|(test, _)| result.is_some() && test.as_local() == *result)?.1.clone(),
            _ => return None,
        };

        let are_ends = |one: &Expr, other: &Expr| {
            let sides = [one, other].map(|side| without_widening(side).as_local());
            sides.contains(&Some(kernel.item)) && sides.contains(&Some(inner.item))
        };
        let root_of = |side: &Expr| {
            Some(without_widening(side))
                .filter(|find| find.set_of_find() == Some(*set))
                .map(|find| find.operands()[0].clone())
        };
        let (orders, others): (Vec<_>, Vec<_>) = tests.iter().partition(|test| {
            matches!(test.as_apply(), Some((Op::Compare(comparison), [left, right])) if comparison != Comparison::Eq && are_ends(left, right))
        });
        let spares_needless_union = |test: &&Expr| match test.as_apply() {
            Some((Op::Compare(Comparison::Ne), [left, right])) => {
                root_of(left).zip(root_of(right)).is_some_and(|(left, right)| are_ends(&left, &right))
            }
            _ => false,
        };
        let is_tally = |statement: &Statement| {
            let is_used = statement.declared_locals().next().is_some();
            statement.target().is_some_and(|place| matches!(place, Place::Column { element: None, slot: None, .. }))
                && !is_used
                && statement.exprs().iter().all(|expr| expr.as_constant().is_some())
        };
        let fits = are_ends(&arguments[0], &arguments[1])
            && orders.len() <= 1
            && others.iter().all(spares_needless_union)
            && on_merge.iter().all(is_tally);
        fits.then_some(Self { graph, set: *set, on_merge })
    }
}
