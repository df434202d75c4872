//! Joins adjacent loops over the same points or edges, if an iteration of the second needs only its twin in the first.

use crate::analysis::{Effects, Element};
use crate::ir::*;
use crate::passes::notes::{Notes, Schedule};

/// A kernel of this size gains nothing from more, and each attempt would go through all of it.
const MOST_STATEMENTS: usize = 100;

/// Whether all that it does shows in its effects, and it runs to its end.
fn is_plain(kernel: &ForEach) -> bool {
    let is_plain = |statement: &Statement| {
        let uses_heap = statement
            .exprs()
            .into_iter()
            .flat_map(Expr::nodes)
            .any(|node| node.reads_state() && node.resource().is_none());
        !uses_heap
            && !matches!(statement.target(), Some(Place::Heap { .. }))
            && statement.as_action().is_none()
            && !statement.exprs().into_iter().any(Expr::may_fail)
    };
    let is_whole = kernel.parallel
        && kernel.covers_whole_source()
        && matches!(kernel.source, Source::Points(_) | Source::Edges(_));
    is_whole && !jumps_to(&kernel.body, kernel.label) && statements(&kernel.body).all(is_plain)
}

fn can_fuse(program: &Program, first: &ForEach, second: &ForEach) -> bool {
    // A second loop over neighbours would keep the first's hubs from being shared out.
    let has_one_loop =
        [first, second].iter().filter(|kernel| statements(&kernel.body).any(|inner| inner.as_loop().is_some())).count()
            <= 1;
    if first.source != second.source || !is_plain(first) || !is_plain(second) || !has_one_loop {
        return false;
    }
    let (one, other) = (Effects::of(program, first), Effects::of(program, second));
    let domain = match first.source {
        Source::Points(graph) => Domain::Points(graph),
        source => Domain::Edges(source.graph().expect("it is over a graph")),
    };
    let is_apart = |column: ColumnId| {
        let is_own = program.columns[column].domain == domain
            && one.accesses_to(column).chain(other.accesses_to(column)).all(|access| access.element == Element::Own);
        is_own || other.accesses_to(column).next().is_none() || !(one.writes(column) || other.writes(column))
    };
    one.collections.is_empty() && other.collections.is_empty() && one.columns().into_iter().all(is_apart)
}

/// Appends the second kernel's work to the first, if that is possible.
pub fn join(program: &Program, first: &mut ForEach, second: &ForEach) -> bool {
    if statements(&first.body).nth(MOST_STATEMENTS).is_some() || !can_fuse(program, first, second) {
        return false;
    }
    first.companion = first.companion.or(second.companion);
    let twins = [(Some(second.item), Some(first.item)), (second.companion, first.companion)];
    let mut joined = second.body.clone();
    rewrite_exprs(&mut joined, &mut |node| {
        if let Some((_, Some(twin))) = twins.iter().find(|(own, _)| own.is_some() && *own == node.as_local()) {
            *node = program.load_local(*twin);
        }
    });
    first.body.extend(joined);
    true
}

pub fn adjacent_loops(program: &mut Program, notes: &mut Notes) {
    program.rewrite_bodies(|program, body| {
        expand(body, &mut |statement, out| {
            if let (Some(Statement { kind: StatementKind::ForEach(first), site, .. }), Some(second)) =
                (out.last_mut(), statement.as_loop())
                && join(program, first, second)
            {
                // The parts of one schedule share a site, and are nothing that the user wrote.
                if program.span(*site) != program.span(statement.site) {
                    notes.applied(
                        program,
                        statement.site,
                        Schedule::Fusion,
                        &format!("it runs as part of the loop at {}", program.location(*site)),
                    );
                }
                return;
            }
            out.push(statement);
        });
    });
}
