//! A program's own bookkeeping of which points are due, such as an `active` flag and a copy of the last value.
//!
//! Each point's bookkeeping is a small automaton, as it only copies and compares values and sets constants. All its
//! states are tried. If from the second round on a point is due just when it has been improved, a worklist can take
//! the bookkeeping's place.

use super::changes::{loaded, written_column};
use super::relaxation::Relaxation;
use super::rounds::evaluate;
use super::{Verdict, obstacle};
use crate::ir::*;
use std::collections::{BTreeMap, BTreeSet};

/// What stands for the point's value. Only the order of it and its copies matters, so those are 1 to 3.
const HELD: u64 = 2;

const MOST_STATES: usize = 500;

type State = BTreeMap<ColumnId, u64>;

pub struct Activity {
    /// What the columns hold after the last relaxation: a constant, or None for the point's value. It is empty if
    /// nothing reads them afterwards.
    pub finally: Vec<(ColumnId, Option<u64>)>,
}

struct Automaton<'a> {
    relaxation: &'a Relaxation,
    kernel: &'a ForEach,
    /// The kernels between one relaxation and the next.
    others: &'a [&'a ForEach],
    columns: BTreeSet<ColumnId>,
    /// Those that get copies of the point's value.
    copies: BTreeSet<ColumnId>,
}

/// Each of `states` with each of `values` in a column.
fn with_each(states: &[State], column: ColumnId, values: &[u64]) -> Vec<State> {
    states
        .iter()
        .flat_map(|state| values.iter().map(move |&value| state.clone().into_iter().chain([(column, value)]).collect()))
        .collect()
}

/// The stores of a kernel that are outside its loops over neighbours.
fn stores(block: &[Statement]) -> Vec<&Statement> {
    fn of(statement: &Statement) -> Vec<&Statement> {
        match &statement.kind {
            StatementKind::If(_, then, otherwise) => [stores(then), stores(otherwise)].concat(),
            StatementKind::Store(..) => vec![statement],
            _ => Vec::new(),
        }
    }
    block.iter().flat_map(of).collect()
}

impl<'a> Automaton<'a> {
    fn new(relaxation: &'a Relaxation, kernel: &'a ForEach, others: &'a [&'a ForEach]) -> Self {
        let all: Vec<_> = others.iter().chain([&kernel]).flat_map(|each| stores(&each.body)).collect();
        let marked = relaxation.steps.iter().flat_map(|step| &step.marks).map(|mark| mark.0);
        let copying =
            all.iter().filter(|it| loaded(it.exprs()[0]).is_some_and(|(column, _)| column == relaxation.column));
        let copies = copying.filter_map(|it| written_column(it)).collect();
        Self {
            relaxation,
            kernel,
            others,
            columns: all.into_iter().filter_map(written_column).chain(marked).collect(),
            copies,
        }
    }

    fn is_own(&self, place: &Place) -> bool {
        let mut items = self.others.iter().map(|it| it.item).chain([self.kernel.item, self.relaxation.from]);
        matches!(place, Place::Column { element: Some(point), slot: None, .. } if items.any(|item| point.as_local() == Some(item)))
    }

    fn is_ranked(&self, expr: &Expr) -> bool {
        loaded(expr).is_some_and(|(column, _)| self.is_ranked_column(column))
    }

    /// Whether it only compares values with each other, and flags with constants.
    fn is_abstract(&self, expr: &Expr) -> bool {
        let is_own = |it: &Expr| it.as_place().is_some_and(|place| self.is_own(place));
        match expr.as_apply() {
            Some((Op::Compare(_), sides)) if sides.iter().all(|it| self.is_ranked(it)) => sides.iter().all(is_own),
            Some((Op::Compare(_) | Op::Not | Op::AndThen | Op::OrElse | Op::Select | Op::Cast, operands)) => {
                operands.iter().all(|it| self.is_abstract(it))
            }
            _ => expr.as_constant().is_some() || is_own(expr) && !self.is_ranked(expr),
        }
    }

    /// The first statement that the automaton cannot stand for. It may be a relaxation if the block `relaxes`.
    fn misfit(&self, block: &Block, relaxes: bool) -> Option<Site> {
        block.iter().find_map(|statement| {
            let fits = match &statement.kind {
                _ if relaxes && stores(std::slice::from_ref(statement)).is_empty() => true,
                StatementKind::If(test, then, otherwise) if self.is_abstract(test) => {
                    return self.misfit(then, relaxes).or(self.misfit(otherwise, relaxes));
                }
                StatementKind::Store(place @ Place::Column { column, .. }, value)
                    if self.is_own(place) && *column != self.relaxation.column =>
                {
                    let is_copy = loaded(value).is_some_and(|it| it.0 == self.relaxation.column)
                        && value.as_place().is_some_and(|it| self.is_own(it));
                    if self.copies.contains(column) { is_copy } else { self.is_abstract(value) }
                }
                _ => false,
            };
            (!fits).then_some(statement.site)
        })
    }

    fn check(&self, site: Site) -> Verdict<()> {
        let (steps, own_stores) = (&self.relaxation.steps, stores(&self.kernel.body));
        let is_like_first = steps.iter().all(|it| it.is_due == steps[0].is_due && it.marks == steps[0].marks);
        let races = steps[0].marks.iter().any(|mark| {
            self.is_ranked_column(mark.0) || own_stores.iter().any(|it| written_column(it) == Some(mark.0))
        });
        // Whether a point is due is judged on what it holds when its iteration starts.
        let mut after_store = statements(&self.kernel.body)
            .skip_while(|it| own_stores.first().is_none_or(|first| !std::ptr::eq(*it, *first)));
        let reads_late = after_store.any(|it| {
            it.target().is_none()
                && it
                    .exprs()
                    .into_iter()
                    .flat_map(Expr::nodes)
                    .filter_map(loaded)
                    .any(|read| self.columns.contains(&read.0))
        });
        let covers = self.others.iter().all(|each| each.source == self.kernel.source && each.covers_whole_source());
        let fits =
            is_like_first && !races && !reads_late && covers && steps[0].is_due.iter().all(|it| self.is_abstract(it));
        let misfit = self
            .misfit(&self.kernel.body, true)
            .or_else(|| self.others.iter().find_map(|each| self.misfit(&each.body, false)));
        misfit
            .or((!fits).then_some(site))
            .map_or(Ok(()), |site| obstacle(site, "this does more than mark the points that have been improved"))
    }

    fn is_ranked_column(&self, column: ColumnId) -> bool {
        column == self.relaxation.column || self.copies.contains(&column)
    }

    fn value(&self, expr: &Expr, state: &State) -> Option<u64> {
        evaluate(expr, &|place| match place {
            Place::Column { column, .. } if *column == self.relaxation.column => Some(HELD),
            Place::Column { column, .. } => state.get(column).copied(),
            _ => None,
        })
    }

    fn run(&self, block: &Block, state: &mut State) -> Option<()> {
        for statement in block.iter().filter(|it| !stores(std::slice::from_ref(it)).is_empty()) {
            match &statement.kind {
                StatementKind::If(test, then, otherwise) => {
                    self.run(if self.value(test, state)? != 0 { then } else { otherwise }, state)?
                }
                _ => _ = state.insert(written_column(statement)?, self.value(statement.exprs()[0], state)?),
            }
        }
        Some(())
    }

    fn after(&self, kernels: &[&ForEach], mut state: State) -> Option<State> {
        kernels.iter().try_for_each(|kernel| self.run(&kernel.body, &mut state))?;
        Some(state)
    }

    fn is_due(&self, state: &State) -> Option<bool> {
        self.relaxation.steps[0].is_due.iter().try_fold(true, |all, test| Some(all & (self.value(test, state)? != 0)))
    }

    /// The state as it is, and each that an improvement can leave, with whether there was one.
    fn maybe_improved(&self, state: &State) -> Vec<(bool, State)> {
        let (better, worse) = if self.relaxation.operator == Binary::Min { (1, 3) } else { (3, 1) };
        let mut states =
            vec![state.clone().into_iter().chain(self.relaxation.steps[0].marks.iter().copied()).collect()];
        for copy in &self.copies {
            states = with_each(&states, *copy, &[worse, HELD, better][..if state[copy] == better { 3 } else { 1 }]);
        }
        states.into_iter().map(|it| (true, it)).chain([(false, state.clone())]).collect()
    }

    /// Each way a round can go: whether the point must be due in the next, whether it may be, and its state then.
    fn round(&self, state: &State) -> Option<Vec<(bool, bool, State)>> {
        let mut outcomes = Vec::new();
        for (is_early, before) in self.maybe_improved(state) {
            let is_relaxed = self.is_due(&before)?;
            for (is_late, late) in self.maybe_improved(&self.after(&[self.kernel], before)?) {
                outcomes.push((
                    is_late || is_early && !is_relaxed,
                    is_late || is_early || is_relaxed,
                    self.after(self.others, late)?,
                ));
            }
        }
        Some(outcomes)
    }

    /// A flag that is a number may start on either side of any constant that it is compared with.
    fn first_states(&self, program: &Program) -> Option<Vec<State>> {
        let tests = self
            .others
            .iter()
            .chain([&self.kernel])
            .flat_map(|each| expressions(&each.body))
            .filter(|it| self.is_abstract(it));
        let constants = tests.filter_map(Expr::as_constant).chain([0]);
        let numbers =
            Vec::from_iter(BTreeSet::from_iter(constants.flat_map(|it| [it.wrapping_sub(1), it, it.wrapping_add(1)])));
        self.columns.iter().try_fold(vec![State::new()], |states, &column| {
            let values = match program.columns[column].scalar {
                _ if self.copies.contains(&column) => &[1, 2, 3],
                Scalar::Bool => &[0, 1][..],
                _ => &numbers,
            };
            Some(with_each(&states, column, values)).filter(|it| it.len() <= MOST_STATES)
        })
    }

    /// The states after the last relaxation; None unless points are due just when they should be.
    fn final_states(&self, program: &Program) -> Option<BTreeSet<State>> {
        let second = self.first_states(program)?.iter().map(|it| self.round(it)).collect::<Option<Vec<_>>>()?;
        let mut pending: Vec<State> = second.into_iter().flatten().map(|outcome| outcome.2).collect();
        let mut seen = BTreeSet::new();
        while let Some(state) = pending.pop() {
            if seen.insert(state.clone()) {
                for (must, may, next) in self.round(&state)? {
                    (if self.is_due(&next)? { may } else { !must }).then_some(())?;
                    pending.push(next);
                }
            }
        }
        seen.into_iter().map(|state| self.after(&[self.kernel], state)).collect()
    }
}

/// Whether the loop with this `label` runs only once, and nothing but its kernels with these items reads the column.
pub fn is_read_only_by(program: &Program, label: LabelId, kernels: &[LocalId], column: ColumnId) -> bool {
    let main = &program.functions[program.entry()].body;
    let has_loop = |it: &&Statement| {
        matches!(it.kind, StatementKind::Loop(..))
            && statements(std::slice::from_ref(it)).any(|inner| inner.label() == Some(label))
    };
    let uses = |it: &&Statement| {
        let is_reset = matches!(it.as_action(), Some((Action::Column(_, ColumnAction::Reset), _)));
        let is_copied = !is_reset
            && it.as_action().is_some()
            && it.resources(program).iter().any(|used| used.0 == Resource::Column(column));
        is_copied
            || matches!(it.kind, StatementKind::Update(_)) && written_column(it) == Some(column)
            || it
                .exprs()
                .into_iter()
                .flat_map(Expr::nodes)
                .any(|node| node.resource() == Some(Resource::Column(column)))
    };
    let [only] = statements(main).filter(has_loop).collect::<Vec<_>>()[..] else { return false };
    let loops = statements(std::slice::from_ref(only)).filter_map(Statement::as_loop);
    let inside = loops.filter(|each| kernels.contains(&each.item)).flat_map(|each| statements(&each.body));
    program.statements().filter(uses).count() == inside.filter(uses).count()
}

impl Activity {
    /// None if there is no bookkeeping. `others` are the other kernels of a round. A column `is_dead` if
    /// nothing but the bookkeeping can see what the last round leaves in it.
    pub fn of(
        program: &Program,
        relaxation: &Relaxation,
        kernel: &ForEach,
        others: &[&ForEach],
        is_dead: &dyn Fn(ColumnId) -> bool,
        site: Site,
    ) -> Verdict<Option<Self>> {
        let automaton = Automaton::new(relaxation, kernel, others);
        if others.is_empty() && automaton.columns.is_empty() && relaxation.steps.iter().all(|it| it.is_due.is_empty()) {
            return Ok(None);
        }
        automaton.check(site)?;
        let Some(last) = automaton.final_states(program) else {
            return obstacle(site, "the points that it relaxes are not just those that have been improved");
        };
        let mut finally = Vec::new();
        // The bookkeeping may yet copy a dead column into a live one.
        let are_dead = automaton.columns.iter().all(|&column| is_dead(column));
        for &column in automaton.columns.iter().filter(|_| !are_dead) {
            match (
                &Vec::from_iter(BTreeSet::from_iter(last.iter().map(|it| it[&column])))[..],
                automaton.copies.contains(&column),
            ) {
                (&[word], false) => finally.push((column, Some(word))),
                ([HELD], true) => finally.push((column, None)),
                _ => {
                    return obstacle(
                        site,
                        format!("what it leaves in `{}` depends on its rounds", program.columns[column].name),
                    );
                }
            }
        }
        Ok(Some(Self { finally }))
    }
}
