//! A kernel over a list of points, and the forms of one that is written to pull.

use super::list::List;
use super::{Frontiers, Setup, wakes};
use crate::analysis::Changes;
use crate::ir::build::{Builder, all, any, conjuncts, element, equals, int, plus, with_locals, without_branches};
use crate::ir::*;
use crate::passes::raise::{Pull, Round};
use crate::passes::schedule::direction::Reversal;

pub struct Sparse<'a> {
    frontiers: &'a Frontiers<'a>,
    list: &'a List<'a>,
    pub is_possible: Expr,
    /// For a kernel that pulls: the way from an active point to those that read it.
    reversal: Option<Reversal>,
    /// With devices: the number of sparse runs so far, and the last one that has visited each point.
    visits: Option<(LocalId, ColumnId)>,
    frontier: Expr,
    /// For a kernel that pulls: the points that have work.
    readers: Expr,
}

/// Whether two runs of the block, even at once, do what one does.
fn is_repeatable(block: &Block, changes: &Changes, point: LocalId) -> bool {
    match &block[..] {
        [only] if let Some((test, then)) = only.as_guarded() => !test.may_fail() && is_repeatable(then, changes, point),
        _ => block.iter().all(|statement| matches!(&statement.kind, StatementKind::Store(_, value) if changes.is_invariant(value, &[point]))),
    }
}

impl<'a> Sparse<'a> {
    pub fn declare(
        ir: &mut Builder,
        frontiers: &'a Frontiers,
        list: &'a List,
        Setup { lasting, .. }: &mut Setup,
    ) -> Self {
        let round = list.round;
        let reversal =
            round.pull.as_ref().and_then(|pull| Reversal::of(ir.program, round.graph, pull.direction, false));
        let is_possible = reversal.as_ref().map_or(Expr::truth(true), |reversal| reversal.is_possible.clone());
        let [frontier, readers] = ["frontier", "readers"]
            .map(|name| ir.declare_collection(lasting, name, Scalar::Point.into(), CollectionRole::Frontier));
        let visits = frontiers.target.has_devices().then(|| {
            (
                ir.declare_local(lasting, "run", int(0)),
                ir.declare_column(lasting, "last_visit", Scalar::I32, Domain::Points(round.graph)),
            )
        });
        Self { frontiers, list, is_possible, reversal, visits, frontier, readers }
    }

    /// Once the runs can be counted no further, they cannot tell a point that is listed twice.
    pub fn is_exhausted(&self, ir: &Builder) -> Expr {
        any(self.visits.map(|(run, _)| equals(ir.get(run), i32::MAX.into())))
    }

    /// An iteration of the kernel, which has this `body`.
    fn iteration(&self, ir: &mut Builder, body: Block) -> Block {
        let ForEach { item, label, .. } = self.list.round.kernel;
        wakes::watched(ir, self.frontiers, body, Some((item, label)))
    }

    fn over(&self, ir: &mut Builder, points: &Expr, body: Block) -> Statement {
        let ForEach { item, label, .. } = self.list.round.kernel;
        ir.kernel(ForEach::new(label, Source::Collection, vec![points.clone(), Expr::truth(false)], item, body))
    }

    fn over_each_once(&self, ir: &mut Builder, points: &Expr, body: Block) -> Block {
        let Round { graph, kernel, .. } = self.list.round;
        let Some((run, visits)) = self.visits else {
            return vec![
                ir.collection_action(CollectionAction::DropDuplicates(*graph), [points.clone()]),
                self.over(ir, points, body),
            ];
        };
        let once = ir.combine_and_if_changed(element(visits, ir.get(kernel.item)), Binary::Max, ir.get(run), body);
        vec![ir.set(run, plus(ir.get(run), 1)), self.over(ir, points, once.into())]
    }

    /// The active points tell those that read them. Where that does no harm, they do the readers' work themselves.
    fn pushed(&self, ir: &mut Builder, pull: &Pull, reversal: &Reversal) -> Block {
        let (List { round, changes, .. }, readers) = (self.list, &self.readers);
        let shortened = pull.work_for_any.clone().map(|work| with_inner_loop(round, work));
        let direct = shortened
            .clone()
            .filter(|body| pull.acts_alone.as_constant() == Some(0) && is_repeatable(body, changes, round.kernel.item));
        let tell = |ir: &Builder, reader: &Expr| {
            vec![ir.collection_action(CollectionAction::Add, [readers.clone(), reader.clone()])]
        };
        let telling = ir.over_items(&self.frontier, |ir, source| {
            let each = ir.neighbours(round.graph, reversal.direction, source.clone(), |ir, reader, _| {
                let work = match direct.clone() {
                    Some(body) => [
                        vec![ir.statement(StatementKind::Let(round.kernel.item, reader.clone()))],
                        self.iteration(ir, body),
                    ]
                    .concat(),
                    None => tell(ir, &reader),
                };
                ir.under(round.at(&pull.reader_guard, &reader), work)
            });
            let neighbours = ir.under(round.at(&pull.source_guard, &source), vec![ir.loop_statement(each)]);
            [ir.under(round.at(&pull.acts_alone, &source), tell(ir, &source)), neighbours].concat()
        });
        let mut block = vec![ir.kernel(telling)];
        if direct.is_none() {
            // A point that has work of its own may have no active neighbour.
            let whole = with_inner_loop(round, vec![ir.loop_statement(with_early_stop(ir, pull))]);
            let body =
                shortened.map_or(whole.clone(), |shortened| vec![ir.branch(pull.acts_alone.clone(), whole, shortened)]);
            let iteration = self.iteration(ir, body);
            block.extend(self.over_each_once(ir, readers, iteration));
            block.push(ir.collection_action(CollectionAction::Clear, [readers.clone()]));
        }
        block
    }

    /// Lists again the points of the last run that are still active, unless their iterations have done so. By now other
    /// kernels have usually switched them off.
    pub fn keep_survivors(&self, ir: &mut Builder) -> Block {
        let is_needed = !self.list.is_kept_by_iterations() && self.list.stays_active.as_constant() != Some(0);
        let keeping = is_needed.then(|| ir.over_items(&self.frontier, |ir, point| self.list.keep(ir, &point)));
        Vec::from_iter(keeping.map(|each| ir.kernel(each)))
    }

    pub fn write(&self, ir: &mut Builder) -> Block {
        let (List { round, woken, stays_active, .. }, frontier) = (self.list, &self.frontier);
        let mut block = vec![ir.collection_action(CollectionAction::Swap, [frontier.clone(), woken.clone()])];
        block.extend(self.list.clear(ir));
        if let Some((pull, reversal)) = round.pull.as_ref().zip(self.reversal.as_ref()) {
            return [block, self.pushed(ir, pull, reversal)].concat();
        }
        let iteration = self.iteration(ir, round.kernel.body.clone());
        let is_repeatable =
            stays_active.as_constant() == Some(0) && round.search.as_ref().is_some_and(|search| search.is_repeatable);
        // Lanes in lockstep all find a point open, so that its copies would multiply from round to round.
        match is_repeatable && self.visits.is_none() {
            true => block.push(self.over(ir, frontier, iteration)),
            false => block.extend(self.over_each_once(ir, frontier, iteration)),
        }
        block
    }
}

/// The kernel's body with `replacement` in place of its loop over neighbours.
fn with_inner_loop(round: &Round, replacement: Block) -> Block {
    let mut body = round.kernel.body.clone();
    expand(&mut body, &mut |statement, out| {
        if statement.as_loop().is_some() { out.extend(replacement.clone()) } else { out.push(statement) }
    });
    body
}

/// The loop of a kernel that is written to pull, which now stops once its point is settled.
fn with_early_stop(ir: &Builder, pull: &Pull) -> ForEach {
    let mut inner = pull.inner.clone();
    if let [Statement { kind: StatementKind::If(_, then, otherwise), .. }] = &mut inner.body[..]
        && otherwise.is_empty()
        && falls_through(then)
        && !jumps_to(then, inner.label)
    {
        then.push(
            ir.break_if(Expr::truth(pull.work_for_any.is_some()).or(pull.is_open.clone().negated()), inner.label),
        );
    }
    inner
}

/// If all that such a kernel asks of a neighbour is whether that is active, it reads a mark of one byte.
pub fn dense_pull(ir: &mut Builder, round: &Round, pull: &Pull, marks: impl FnOnce(&mut Builder) -> ColumnId) -> Block {
    let (mut inner, mut block) = (with_early_stop(ir, pull), Vec::new());
    let (centre, neighbour) = (ir.get(round.kernel.item), ir.get(inner.item));
    if let [Statement { kind: StatementKind::If(test, then, otherwise), .. }] = &mut inner.body[..]
        && otherwise.is_empty()
    {
        let of_source = conjuncts(&round.at(&pull.source_guard, &neighbour));
        let (asked, others): (Vec<_>, Vec<_>) = conjuncts(test).into_iter().partition(|test| of_source.contains(test));
        let is_neighbours = |node: &Expr| node.column_at(inner.item).is_some();
        let bytes: usize = asked
            .iter()
            .flat_map(Expr::nodes)
            .filter(|node| is_neighbours(node))
            .map(|load| load.scalar().bytes())
            .sum();
        if asked.len() == of_source.len()
            && bytes > 1
            && !test.may_fail()
            && !expressions(then).chain(others.iter().flat_map(Expr::nodes)).any(is_neighbours)
        {
            let marks = marks(ir);
            block.push(ir.over_points(round.graph, |ir, point| {
                vec![ir.store(element(marks, point.clone()), without_branches(&round.at(&pull.source_guard, &point)))]
            }));
            // An iteration sees its own writes, even through a self-loop.
            let of_itself = with_locals(&all(asked), &[(inner.item, centre.clone())]);
            let is_active = neighbour
                .clone()
                .compare(Comparison::Eq, centre)
                .select(of_itself, ir.load(&element(marks, neighbour)));
            *test = is_active.and(all(others));
        }
    }
    let mut kernel = ForEach { body: with_inner_loop(round, vec![ir.loop_statement(inner)]), ..round.kernel.clone() };
    if kernel.body.len() > 1 || kernel.body[0].as_guarded().is_none() {
        kernel.body = ir.under(pull.target_guard.clone(), kernel.body);
    }
    block.push(ir.kernel(kernel));
    block
}
