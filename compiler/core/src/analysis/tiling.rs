//! Finds a kernel's loop over neighbours that can run for many points before their iterations do, edge by edge.
//!
//! ```text
//! foreach (p In graph.points) {
//!     float sum = 0;
//!     foreach (t In p.innbrs) sum += t.share;    // it only combines into locals what the kernel does not write
//!     p.rank = sum;
//! }
//! ```

use super::{Accumulation, Effects, splittable_loops};
use crate::ir::*;
use std::collections::BTreeMap;

pub struct TiledLoop<'k> {
    pub inner: &'k ForEach,
    pub graph: GraphId,
    pub direction: Direction,
    pub accumulators: BTreeMap<LocalId, Binary>,
}

pub fn tiled_loop<'k>(program: &Program, kernel: &'k ForEach, effects: &Effects) -> Option<TiledLoop<'k>> {
    let [inner] = Vec::from_iter(statements(&kernel.body).filter_map(Statement::as_loop))[..] else { return None };
    let (graph, direction) = inner.around(kernel.item)?;
    let runs_for_all = kernel.covers_whole_source()
        && !jumps_to(&kernel.body, kernel.label)
        && kernel.body.iter().any(|statement| statement.as_loop().is_some());
    let is_plain = |statement: &Statement| {
        matches!(
            statement.kind,
            StatementKind::Let(..) | StatementKind::If(..) | StatementKind::Store(Place::Local { .. }, _)
        )
    };
    let reads_only_columns = expressions(&inner.body).all(|node| {
        !node.may_fail()
            && (!node.reads_state() || matches!(node.resource(), Some(Resource::Column(_) | Resource::Graph(_))))
    });
    let is_pure = statements(&inner.body).all(is_plain)
        && reads_only_columns
        && effects.within(program, &inner.body).columns().into_iter().all(|column| !effects.writes(column));
    (runs_for_all && is_pure && inner.companion.is_none() && !effects.has_opaque_call).then_some(())?;

    let split = splittable_loops(program, kernel, effects)?.1.pop()?;
    let operator = |(local, accumulation)| match accumulation {
        Accumulation::Combine(operator) => Some((local, operator)),
        Accumulation::SetFlag(_) => None,
    };
    let accumulators: BTreeMap<_, _> = split.accumulators.into_iter().map(operator).collect::<Option<_>>()?;
    let (of_iteration, of_edge) = (locals_declared(&kernel.body), locals_declared(&inner.body));
    let is_known_ahead = |local: LocalId| {
        !of_iteration.contains(&local)
            || local == inner.item
            || of_edge.contains(&local)
            || accumulators.contains_key(&local)
    };
    (!accumulators.is_empty() && locals_read(&inner.body).into_iter().all(is_known_ahead)).then_some(TiledLoop {
        inner,
        graph,
        direction,
        accumulators,
    })
}
