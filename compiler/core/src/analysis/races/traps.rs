//! Loops that would be right if their iterations ran one at a time, and each saw what the last had done.

use super::{Definitions, Guards, assignment_sides};
use crate::ir::*;
use falcon_syntax::diagnostic::{Diagnostic, warning};
use falcon_syntax::source::Sources;

type Writes<'a> = [(&'a Statement, Guards<'a>)];

/// Whether the program uses more of a variable than whether it is zero.
fn is_exact_count(program: &Program, column: ColumnId) -> bool {
    let nodes = || program.statements().flat_map(Statement::exprs).flat_map(Expr::nodes);
    let is_read = |node: &Expr| node.as_column().is_some_and(|(read, _)| read == column);
    let is_zero_test = |node: &&Expr| match node.as_apply() {
        Some((Op::Compare(_), [tested, zero] | [zero, tested])) if zero.as_constant() == Some(0) => {
            is_read(tested.without_cast())
        }
        _ => false,
    };
    nodes().filter(|node| is_read(node)).count() > nodes().filter(is_zero_test).count()
}

impl<'a> Definitions<'a> {
    /// `if (t.mate < 0) { t.mate = p; p.mate = t; }`. Several iterations can pass the test, and all act as its winner.
    ///
    /// Writes to `t` alone get no warning, because any of the values may do, as in a search that records parents.
    pub(super) fn unprotected_claim(
        &self,
        program: &Program,
        sources: &Sources,
        writes: &Writes<'a>,
    ) -> Option<Diagnostic> {
        writes.iter().find_map(|(claim, guards)| {
            let StatementKind::Store(place, _) = &claim.kind else { return None };
            let element = place.element().map(|element| self.resolved(element));
            let is_tested = |test: &'a Expr| self.inputs(test, None).into_iter().any(|node| self.is_place(node, place));
            let &(test, truth) = guards.iter().find(|(test, _)| is_tested(test))?;
            let has_slot = matches!(place, Place::Column { slot: Some(_), .. });
            (!has_slot && element.is_none_or(|element| self.is_shared(element)) && !self.is_won(guards)).then_some(())?;
            let relies_on_it = |other: &'a Statement| match &other.kind {
                StatementKind::Store(target, value) => {
                    let is_elsewhere = target.element().is_some_and(|other| Some(self.resolved(other)) != element);
                    is_elsewhere && (self.varies(value, None) || other.written_column() != claim.written_column())
                }
                StatementKind::Update(update) => {
                    matches!(update.change, Change::Combine(Binary::Add | Binary::Sub))
                        && other.written_column().is_some_and(|column| is_exact_count(program, column))
                }
                _ => matches!(other.as_mutation(), Some((_, Mutation::Add(_)))),
            };
            let is_behind_test = |guards: &Guards| guards.iter().any(|it| std::ptr::eq(it.0, test) && it.1 == truth);
            let (follower, _) =
                writes.iter().find(|(other, guards)| is_behind_test(guards) && !self.is_won(guards) && relies_on_it(other))?;
            let span = program.span(claim.site);
            let (name, value) = assignment_sides(sources.snippet(span));
            Some(
                warning(span, format!("several iterations can pass the test of `{name}` before any of them writes it"))
                    .also(program.span(follower.site), "each of them then does this too")
                    .help(format!(
                        "`CAS({name}, old, {value}) == old` tests and writes in one step; `single` on a Collection claims \
                         several points at once"
                    )),
            )
        })
    }

    /// `if (!g.hasEdge(a, b)) g.addEdge(a, b);`, where the loop may come to the same two points again.
    pub(super) fn unseen_addition(&self, program: &Program, writes: &Writes<'a>) -> Option<Diagnostic> {
        writes.iter().find_map(|(addition, guards)| {
            let (Action::Mutate(graph, Mutation::Add(Family::Edges(_))), [from, to, ..]) = addition.as_action()? else {
                return None;
            };
            let ends = [from, to].map(|end| self.resolved(end));
            let is_search = |node: &&'a Expr| match node.as_apply() {
                Some((Op::Graph(searched, Query::HasEdge), [from, to])) => {
                    searched == graph && [from, to].map(|end| self.resolved(end)) == ends
                }
                _ => false,
            };
            let search = guards.iter().flat_map(|(test, _)| self.inputs(test, None)).find(is_search)?;
            (!self.is_won(guards) && !self.are_visited_once(ends)).then(|| {
                warning(program.span(search.site), "this does not see the edges that the loop itself adds")
                    .also(program.span(addition.site), "so the same edge can be added many times")
                    .help("add them all and call `simplify()` or `simplify(ADD)` afterwards, or write `serial foreach`")
            })
        })
    }

    /// Whether they are the two ends of the edge that the loop is on; or its item, and that of its one inner loop if it
    /// has one.
    fn are_visited_once(&self, ends: [&'a Expr; 2]) -> bool {
        let is_item = |end: &Expr| end.as_local() == Some(self.kernel.item);
        let is_own_end = |end: &'a Expr| match end.as_apply() {
            Some((Op::Graph(_, Query::Source | Query::Target), [edge])) => is_item(self.resolved(edge)),
            _ => end.as_local().is_some_and(|local| Some(local) == self.kernel.companion),
        };
        let loops = || statements(&self.kernel.body).filter_map(Statement::as_loop);
        let is_once = |other: &Expr| match Vec::from_iter(loops())[..] {
            [] => true,
            [only] => other.as_local() == Some(only.item),
            _ => false,
        };
        ends.into_iter().all(is_own_end) || is_item(ends[0]) && is_once(ends[1]) || is_item(ends[1]) && is_once(ends[0])
    }
}
