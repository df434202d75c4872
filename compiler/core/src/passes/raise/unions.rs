//! A kernel that joins the two ends of every edge in a Set.
//!
//! ```text
//! foreach (e In g.edges) if (parts.union(e.src, e.dst)) count--;
//! ```

use super::conditions::guarded_work;
use super::message::without_widening;
use crate::ir::*;
use crate::passes::canonicalise::Definitions;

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
        let (mut body, mut definitions) = (inner.body.clone(), Definitions::within(&inner.body));
        // A union gives the same for any members of two sets, so it does not matter when their roots are found.
        let is_of_sets = |value: &Expr| value.nodes().all(|node| node.set_of_find().is_some() || !node.reads_state());
        rewrite_blocks(&mut body, &mut |block| block.retain(|statement| !definitions.learn(statement, is_of_sets)));
        (0..2).for_each(|_| definitions.expand_all(&mut body));
        let (tests, work) = guarded_work(&body);
        let union = work.iter().find(|statement| statement.as_action().is_some())?;
        let StatementKind::Do { action: Action::Union(set), arguments, result } = &union.kind else { return None };
        let rest = Vec::from_iter(work.iter().filter(|statement| !std::ptr::eq(*statement, union)).cloned());
        let if_merged = rest
            .first()
            .and_then(Statement::as_guarded)
            .filter(|(test, _)| rest.len() == 1 && result.is_some() && test.as_local() == *result);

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
            statement.target().is_some_and(Place::is_variable)
                && !is_used
                && statement.exprs().iter().all(|expr| expr.as_constant().is_some())
        };
        // One iteration at a time, each union that follows a test of the roots joins two sets.
        let on_merge =
            if_merged.map(|(_, then)| then).or(Some(&rest).filter(|_| rest.is_empty() || !others.is_empty()))?.clone();
        let [one, other] = [0, 1].map(|position| root_of(&arguments[position]).unwrap_or(arguments[position].clone()));
        let fits = are_ends(&one, &other)
            && orders.len() <= 1
            && others.iter().all(spares_needless_union)
            && on_merge.iter().all(is_tally);
        fits.then_some(Self { graph, set: *set, on_merge })
    }
}
