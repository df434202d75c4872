//! A kernel over a list of points, and the forms of one that is written to pull.

use super::list::List;
use super::{Frontiers, Setup, wakes};
use crate::ir::build::{Builder, all, conjuncts, element, int, plus, without_branches};
use crate::ir::*;
use crate::passes::raise::{Pull, Round};
use crate::passes::schedule::direction::Reversal;
use crate::target::Target;

pub struct Sparse<'a> {
    frontiers: &'a Frontiers<'a>,
    list: &'a List<'a>,
    pub is_possible: Expr,
    /// For a kernel that pulls: the way from an active point to those that read it.
    reversal: Option<Reversal>,
    /// Counts the sparse runs.
    pub run: LocalId,
    /// The last run that has visited each point, unless a second visit does no harm.
    visits: Option<ColumnId>,
    frontier: Expr,
    /// For a kernel that pulls: the points that have work.
    readers: Expr,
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
        // Many lanes of a device find the same neighbour open at once, and their copies would multiply.
        let is_repeatable = frontiers.target == Target::Cpu
            && list.stays_active.as_constant() == Some(0)
            && round.search.as_ref().is_some_and(|search| search.is_repeatable);
        let mut points = |name| ir.declare_collection(lasting, name, Scalar::Point.into(), CollectionRole::Frontier);
        let (frontier, readers) = (points("frontier"), points("readers"));
        Self {
            frontiers,
            list,
            is_possible: reversal.as_ref().map_or(Expr::truth(true), |reversal| reversal.is_possible.clone()),
            reversal,
            run: ir.declare_local(lasting, "run", int(0)),
            visits: (!is_repeatable)
                .then(|| ir.declare_column(lasting, "last_visit", Scalar::I32, Domain::Points(round.graph))),
            frontier,
            readers,
        }
    }

    fn on_first_visit(&self, ir: &mut Builder, point: &Expr, work: Block) -> Block {
        match self.visits {
            Some(visits) => {
                ir.combine_and_if_changed(element(visits, point.clone()), Binary::Max, ir.get(self.run), work).into()
            }
            None => work,
        }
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

    /// The active points tell those that read them. Where any neighbour has the same effect, they do that work too.
    fn pushed(&self, ir: &mut Builder, pull: &Pull, reversal: &Reversal) -> Block {
        let (round, readers) = (self.list.round, &self.readers);
        let tell = |ir: &Builder, reader: &Expr| {
            vec![ir.collection_action(CollectionAction::Add, [readers.clone(), reader.clone()])]
        };
        let telling = ir.over_items(&self.frontier, |ir, source| {
            let each = ir.neighbours(round.graph, reversal.direction, source.clone(), |ir, reader, _| {
                let work = pull.work_for_any.as_ref().map(|work| with_inner_loop(round, work.clone())).map(|body| {
                    [
                        vec![ir.statement(StatementKind::Let(round.kernel.item, reader.clone()))],
                        self.iteration(ir, body),
                    ]
                    .concat()
                });
                let work = work.unwrap_or_else(|| tell(ir, &reader));
                let visit = self.on_first_visit(ir, &reader, work);
                ir.under(round.at(&pull.target_guard, &reader), visit)
            });
            let own_visit = self.on_first_visit(ir, &source, tell(ir, &source));
            let neighbours = ir.under(round.at(&pull.source_guard, &source), vec![ir.loop_statement(each)]);
            [ir.under(round.at(&pull.acts_alone, &source), own_visit), neighbours, self.list.keep(ir, &source)].concat()
        });
        let mut block = vec![ir.kernel(telling)];
        if pull.work_for_any.is_none() || pull.acts_alone.as_constant() != Some(0) {
            let iteration = self.iteration(ir, round.kernel.body.clone());
            block.extend([
                self.over(ir, readers, iteration),
                ir.collection_action(CollectionAction::Clear, [readers.clone()]),
            ]);
        }
        block
    }

    pub fn write(&self, ir: &mut Builder) -> Block {
        let (List { round, woken, .. }, frontier) = (self.list, &self.frontier);
        let mut block = vec![
            ir.set(self.run, plus(ir.get(self.run), 1)),
            ir.collection_action(CollectionAction::Swap, [frontier.clone(), woken.clone()]),
        ];
        block.extend(self.list.clear(ir));
        if let Some((pull, reversal)) = round.pull.as_ref().zip(self.reversal.as_ref()) {
            return [block, self.pushed(ir, pull, reversal)].concat();
        }
        let iteration = self.iteration(ir, round.kernel.body.clone());
        let visit = self.on_first_visit(ir, &ir.get(round.kernel.item), iteration);
        let may_be_stale = self.list.stays_active.as_constant() != Some(0);
        block.push(self.over(ir, frontier, ir.under(Expr::truth(!may_be_stale).or(round.is_active.clone()), visit)));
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

/// A kernel that is written to pull stops once its point is settled. If all that it asks of a neighbour is whether that
/// is active, it reads a mark of one byte.
pub fn dense_pull(ir: &mut Builder, round: &Round, pull: &Pull, marks: impl FnOnce(&mut Builder) -> ColumnId) -> Block {
    let (mut inner, mut block) = (pull.inner.clone(), Vec::new());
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
            let is_active = neighbour
                .clone()
                .compare(Comparison::Eq, centre)
                .select(all(asked), ir.load(&element(marks, neighbour)));
            *test = is_active.and(all(others));
        }
        if falls_through(then) && !jumps_to(then, inner.label) {
            then.push(
                ir.break_if(Expr::truth(pull.work_for_any.is_some()).or(pull.is_open.clone().negated()), inner.label),
            );
        }
    }
    let mut kernel = ForEach { body: with_inner_loop(round, vec![ir.loop_statement(inner)]), ..round.kernel.clone() };
    if kernel.body.len() > 1 || kernel.body[0].as_guarded().is_none() {
        kernel.body = ir.under(pull.target_guard.clone(), kernel.body);
    }
    block.push(ir.kernel(kernel));
    block
}
