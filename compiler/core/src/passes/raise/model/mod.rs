//! Shows that a serial loop computes the fixed point of its [`Relaxation`], by trying all its abstract states.
//!
//! The model runs the loop's own statements for one *tracked* point, one iteration at a time, which is an order that
//! the memory model allows. Values are known only by their order. Any offer may arrive along any edge, and the other
//! points do to shared variables and queues whatever the tracked one can. In all these runs:
//!
//! - the point keeps the best offer, and takes no value that was not offered;
//! - it sends each new best value in the same round or the next, and the loop does not end before;
//! - once no offer is better, the loop ends, and leaves the same in each variable that is read afterwards.
//!
//! So no pattern describes a flag, a mask, a queue or a `CAS` loop. They pass if they do their job.

mod ending;
mod expressions;
mod kernels;
mod run;
mod start;
mod state;
mod statements;

pub use ending::{Ending, Final, Limit};
pub use start::{Class, Decision, Feature, Stamp, Start};

use super::relaxation::Relaxation;
use super::roles::{Roles, Sends};
use crate::analysis::{Changes, Variable, Variables};
use crate::ir::*;
use crate::passes::notes::{Obstacle, Verdict, obstacle};
use kernels::SharedEffect;
use run::Run;
use state::{Slot, State, Value};
use statements::Flow;
use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::rc::Rc;

/// How many statements the model may run for one loop. Shortest paths with two masks take a tenth of that.
const MOST_STEPS: usize = 100_000;

/// One way out of the loop. A `Break` for its label stands in its place.
pub(super) struct Exit {
    pub label: LabelId,
    pub block: Block,
    pub live: Variables,
}

pub(super) struct SerialLoop<'a> {
    pub body: &'a Block,
    pub changes: &'a Changes,
    /// At the start of a round.
    pub live: Variables,
    pub exits: &'a [Exit],
}

#[derive(Clone, Copy, PartialEq)]
enum Phase {
    Improving,
    /// No offer is better than what its target has.
    Settled,
    /// The same, and a limit on the rounds has been reached.
    AtLimit,
}

type States = BTreeSet<State>;
type Outcomes = Verdict<Rc<States>>;

/// How one round can end.
#[derive(Default)]
struct Round {
    next: States,
    exits: BTreeSet<(LabelId, State)>,
}

struct Model<'a> {
    program: &'a Program,
    serial: &'a SerialLoop<'a>,
    relaxation: &'a Relaxation,
    roles: &'a Roles,
    /// The Collections that the loop names, and those that its pointers lead to when it starts.
    queues: Vec<Expr>,
    /// With what each round adds to them.
    counters: BTreeMap<Variable, i64>,
    /// The properties that the loop writes and that may be read after it.
    results: Vec<ColumnId>,
    /// The locals of the kernels, each with whether it is declared inside a loop over neighbours.
    kernel_locals: BTreeMap<LocalId, bool>,
    /// If not, a point that is improved again before its turn may wait for the next round.
    is_prompt: bool,
    phase: Cell<Phase>,
    steps: Cell<usize>,
    limits: RefCell<Vec<Limit>>,
    /// The counters that some round has left alone, or has stepped twice.
    uneven_counters: RefCell<Variables>,
    /// The counters that have been compared with a copy.
    stamping_counters: RefCell<Variables>,
    /// Whether an iteration has read a variable that others may write. What is remembered then depends on `effects`.
    reads_effects: Cell<bool>,
    /// What the iterations of each kernel, named by its item, have been seen to do.
    effects: RefCell<BTreeSet<(LocalId, SharedEffect)>>,
    /// The states after each kernel and inner loop, for those before it.
    after_loops: RefCell<HashMap<(LocalId, State), Outcomes>>,
}

fn counters(program: &Program, body: &Block) -> BTreeMap<Variable, i64> {
    let mut steps = BTreeMap::<Variable, Option<i64>>::new();
    for statement in statements(body) {
        let Some(variable) = statement.target().and_then(Variable::of) else { continue };
        let step = match &statement.kind {
            StatementKind::Store(place, value)
                if place.exprs().is_empty()
                    && program
                        .place_type(place)
                        .and_then(|ty| ty.scalar())
                        .is_some_and(|scalar| scalar.is_integer() && scalar.bytes() >= 4) =>
            {
                match value.as_apply() {
                    Some((Op::Binary(Binary::Add), [_, one])) if one.as_constant() == Some(1) => Some(1),
                    Some((Op::Binary(Binary::Sub), [_, one])) if one.as_constant() == Some(1) => Some(-1),
                    _ => None,
                }
            }
            _ => None,
        };
        let known = steps.entry(variable).or_insert(step);
        *known = known.filter(|_| *known == step);
    }
    steps.into_iter().filter_map(|(variable, step)| Some((variable, step?))).collect()
}

impl<'a> Model<'a> {
    fn new(program: &'a Program, serial: &'a SerialLoop, relaxation: &'a Relaxation, roles: &'a Roles) -> Self {
        let mut kernel_locals = BTreeMap::new();
        for each in statements(serial.body).filter_map(Statement::as_loop) {
            kernel_locals.extend(locals_declared(&each.body).into_iter().map(|local| (local, !each.parallel)));
        }
        let is_result = |column: &ColumnId| {
            program.columns[*column].domain != Domain::Variable
                && serial.exits.iter().any(|exit| exit.live.contains(&Variable::Column(*column)))
        };
        let (steps, limits, uneven_counters, stamping_counters, reads_effects, effects, after_loops) =
            Default::default();
        Self {
            program,
            serial,
            relaxation,
            roles,
            queues: start::queues(program, serial),
            counters: counters(program, serial.body)
                .into_iter()
                .filter(|counter| serial.live.contains(&counter.0))
                .collect(),
            results: serial.changes.columns.iter().copied().filter(is_result).collect(),
            kernel_locals,
            is_prompt: true,
            phase: Cell::new(Phase::Improving),
            steps,
            limits,
            uneven_counters,
            stamping_counters,
            reads_effects,
            effects,
            after_loops,
        }
    }

    /// The columns that the loop writes, and the locals that it assigns to.
    fn written(&self) -> impl Iterator<Item = Variable> {
        let locals = locals_assigned(self.serial.body).into_iter().map(Variable::Local);
        self.serial.changes.columns.iter().copied().map(Variable::Column).chain(locals)
    }

    fn all_sends(&self) -> Sends {
        Sends::MAX >> (Sends::BITS as usize - self.relaxation.sends.len())
    }

    fn value_slot(&self) -> Slot {
        Slot::Own(Variable::Column(self.relaxation.column))
    }

    fn value_name(&self) -> &str {
        &self.program.columns[self.relaxation.column].name
    }

    fn enter(&self, phase: Phase) {
        self.phase.set(phase);
        self.effects.take();
        self.after_loops.take();
    }

    fn unsent(&self, site: Site) -> Obstacle {
        let cause =
            format!("a point whose `{}` has improved may not pass that on by the next round", self.value_name());
        Obstacle::new(site, cause, "mark each point that improves, visit all its edges, and go on while there is one")
    }

    fn round(&self, state: &State) -> Verdict<Round> {
        let (mut start, mut round) = (state.clone(), Round::default());
        start.overdue = start.owed;
        start.set(Slot::Due, start.get(Slot::Best));
        for (mut state, (flow, site)) in
            Run::outcomes(self, &start.renumbered(), |run| Ok((run.block(self.serial.body)?, run.site)))?
        {
            match flow {
                Flow::Break(_) if self.phase.get() != Phase::AtLimit && state.owed != 0 => {
                    return Err(self.unsent(site));
                }
                Flow::Break(_) if state.rank(self.value_slot()) != state.rank(Slot::Best) => {
                    return obstacle(
                        site,
                        format!("the loop can end here before `{}` has the best offer", self.value_name()),
                        "keep each offer that is better",
                    );
                }
                Flow::Break(label) => _ = round.exits.insert((label, state.renumbered())),
                _ if state.overdue != 0 => return Err(self.unsent(self.relaxation.site)),
                _ => {
                    for (&counter, &step) in &self.counters {
                        if state.get(Slot::Own(counter)) != Value::Counter(counter, step) {
                            self.uneven_counters.borrow_mut().insert(counter);
                        }
                        state.step_counter(counter, step);
                    }
                    state.forget(|slot, _| {
                        slot != self.value_slot()
                            && matches!(slot, Slot::Own(variable) if !self.serial.live.contains(&variable))
                    });
                    round.next.insert(state.renumbered());
                }
            }
        }
        Ok(round)
    }

    /// Repeats `attempt` until the other points have done all that the tracked one has shown to be possible.
    fn with_all_effects<T>(&self, mut attempt: impl FnMut() -> T) -> T {
        loop {
            let known = self.effects.borrow().len();
            let result = attempt();
            if self.effects.borrow().len() == known {
                return result;
            } else if self.reads_effects.get() {
                self.after_loops.take();
            }
        }
    }
}

/// Which points start the relaxation, and how the loop ends.
pub(super) fn check(
    program: &Program,
    serial: &SerialLoop,
    relaxation: &Relaxation,
    roles: &Roles,
) -> Verdict<(Start, Ending)> {
    let attempt = |is_prompt| {
        let model = Model { is_prompt, ..Model::new(program, serial, relaxation, roles) };
        let (start, reached) = model.classify_starts()?;
        Ok((start, model.ending(reached)?))
    };
    attempt(true)
        .or_else(|obstacle| if relaxation.is_bitwise() { Err(obstacle) } else { attempt(false).or(Err(obstacle)) })
}
