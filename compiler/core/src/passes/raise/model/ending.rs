//! Shows that the loop ends once the values have settled, and finds what it leaves behind.

use super::state::{Slot, State, Value};
use super::{Model, Phase, Round, States};
use crate::analysis::Variable;
use crate::ir::*;
use crate::passes::notes::{Obstacle, Verdict, obstacle};
use std::collections::BTreeSet;

/// After the last improvement, the loop must have ended or be repeating itself within this many rounds.
const MOST_SETTLED_ROUNDS: usize = 6;

/// A test of a counter of rounds. It goes as in the first rounds while `counter + ahead` is short of `bound`.
#[derive(Clone, PartialEq)]
pub struct Limit {
    pub counter: Variable,
    /// What each round adds to the counter: 1 or -1.
    pub step: i64,
    pub ahead: i64,
    pub bound: Expr,
    site: Site,
}

impl Limit {
    pub(super) fn new(
        counter: Variable,
        step: i64,
        ahead: i64,
        comparison: Comparison,
        bound: Expr,
        site: Site,
    ) -> Self {
        let includes_bound = matches!(
            (comparison, step > 0),
            (Comparison::Le | Comparison::Gt, true) | (Comparison::Ge | Comparison::Lt, false)
        );
        Self { counter, step, ahead: ahead - step * i64::from(includes_bound), bound, site }
    }
}

/// What the loop leaves in a point's element of a property.
#[derive(Clone, Copy, PartialEq)]
pub enum Final {
    Unchanged,
    Constant(u64),
    /// The point's value.
    Value,
    /// One of the relaxation's witnesses, for the edge that brought that value.
    Witness(usize),
}

pub struct Ending {
    pub(in super::super) exit: LabelId,
    pub variables: Vec<(Variable, u64)>,
    /// For a point that has not been improved, and for one that has.
    pub properties: Vec<(ColumnId, [Final; 2])>,
    pub emptied: Vec<Expr>,
    /// None of these may be reached before the values have settled and `spare_rounds` more have run.
    pub limits: Vec<Limit>,
    pub spare_rounds: usize,
    /// Whether a value crosses an edge in each round. Otherwise only the best of those that wait is sure to.
    pub is_prompt: bool,
}

type Exits = BTreeSet<(LabelId, State)>;

impl Model<'_> {
    /// One round of all points, in any of these states.
    fn settled_round(&self, states: &States, phase: Phase) -> Verdict<Round> {
        self.enter(phase);
        self.with_all_effects(|| {
            states.iter().try_fold(Round::default(), |mut all, state| {
                let mut own = self.round(state)?;
                all.next.append(&mut own.next);
                all.exits.append(&mut own.exits);
                Ok(all)
            })
        })
    }

    fn observed(&self, variable: Variable, site: Site) -> Obstacle {
        let name = variable.name(self.program);
        let cause = format!("`{name}` is read after the loop, and what it holds then depends on how the rounds went");
        Obstacle::new(site, cause, format!("compute `{name}` from the result after the loop, or do without it"))
    }

    /// The last statement that writes the variable.
    fn site_of(&self, variable: Variable) -> Site {
        let writes = statements(self.serial.body).filter(|statement| {
            statement.target().and_then(Variable::of) == Some(variable)
                || statement.written_columns().any(|column| Variable::Column(column) == variable)
        });
        writes.last().map_or(self.relaxation.site, |statement| statement.site)
    }

    fn final_of(&self, column: ColumnId, states: &[&State]) -> Option<Final> {
        let (slot, position) =
            (Slot::Own(Variable::Column(column)), self.results.iter().position(|&result| result == column)?);
        if states.iter().all(|state| state.rewritten.checked_shr(position as u32).is_some_and(|bits| bits & 1 == 0)) {
            return Some(Final::Unchanged);
        }
        let in_state = |state: &State| match state.get(slot) {
            Value::Word(word) => Some(Final::Constant(word)),
            Value::Witness(witness)
                if self.relaxation.sends.iter().all(|send| send.message.is_strictly_monotone())
                    && !self.relaxation.is_bitwise() =>
            {
                Some(Final::Witness(witness))
            }
            value => (value.rank().is_some() && value.rank() == state.rank(Slot::Best)).then_some(Final::Value),
        };
        in_state(states[0]).filter(|&first| states.iter().all(|state| in_state(state) == Some(first)))
    }

    /// What all these exits agree on.
    fn agreed(&self, exits: &Exits, spare_rounds: usize) -> Verdict<Ending> {
        let (site, body) = (self.relaxation.site, self.serial.body);
        let Some(exit) = exits.first().map(|first| first.0).filter(|&label| exits.iter().all(|other| other.0 == label))
        else {
            return obstacle(
                site,
                "how the rounds go decides which way the loop is left",
                "leave it in one place, when nothing has changed",
            );
        };
        let states = Vec::from_iter(exits.iter().map(|exit| &exit.1));
        let live = self
            .serial
            .exits
            .iter()
            .filter(|own| own.label == exit)
            .flat_map(|own| &own.live)
            .copied()
            .collect::<BTreeSet<_>>();
        let (variables, properties, emptied) = Default::default();
        let mut ending = Ending {
            exit,
            variables,
            properties,
            emptied,
            limits: self.limits.borrow().clone(),
            spare_rounds,
            is_prompt: self.is_prompt,
        };

        let declared = locals_declared(body).into_iter().map(Variable::Local);
        for variable in self.written().chain(declared).filter(|variable| live.contains(variable)) {
            let observed = || self.observed(variable, self.site_of(variable));
            match variable {
                Variable::Local(local) if locals_declared(body).contains(&local) => return Err(observed()),
                Variable::Column(column) if declares(body, Resource::Column(column)) => return Err(observed()),
                Variable::Column(column) if column == self.relaxation.column => {}
                Variable::Column(column) if self.results.contains(&column) => {
                    let finals = [false, true].map(|is_improved| {
                        self.final_of(
                            column,
                            &Vec::from_iter(states.iter().copied().filter(|state| state.is_improved == is_improved)),
                        )
                    });
                    let [Some(unimproved), Some(improved)] = finals else { return Err(observed()) };
                    ending.properties.push((column, [unimproved, improved]));
                }
                _ => match states[0].get(Slot::Own(variable)) {
                    first @ Value::Word(word) if states.iter().all(|state| state.get(Slot::Own(variable)) == first) => {
                        ending.variables.push((variable, word))
                    }
                    _ => return Err(observed()),
                },
            }
        }
        for (position, queue) in self.queues.iter().enumerate() {
            let named = if let ExprKind::Collection(id) = queue.kind { Some(id) } else { None };
            // Pointers and parameters give a Collection other names, which liveness does not follow.
            let has_one_name = |id: CollectionId| {
                !self.program.collections[id].is_parameter
                    && !self.program.collections[id].address_taken
                    && !self.may_be_passed(id)
            };
            if named.is_some_and(|id| has_one_name(id) && !live.contains(&Variable::Collection(id))) {
                continue;
            }
            let is_inner = named.is_some_and(|id| declares(body, Resource::Collection(id)));
            if is_inner
                || states.iter().any(|state| state.holds(Slot::Member(position)) || state.holds(Slot::Filled(position)))
            {
                return obstacle(
                    site,
                    "a Collection that may be read after the loop is left with what the last round put there",
                    "clear it before the loop ends",
                );
            }
            ending.emptied.push(queue.clone());
        }
        Ok(ending)
    }

    /// Whether a function may know the Collection under the name of a parameter.
    fn may_be_passed(&self, id: CollectionId) -> bool {
        self.program.statements().filter_map(Statement::as_action).any(|(action, arguments)| {
            matches!(action, Action::Call(_))
                && arguments.iter().any(|argument| argument.kind == ExprKind::Collection(id))
        })
    }

    pub(super) fn ending(&self, reached: Round) -> Verdict<Ending> {
        let mut settled = vec![reached.next];
        while let Some(last) = settled.last().filter(|last| !last.is_empty() && settled.len() <= MOST_SETTLED_ROUNDS) {
            let next = self.settled_round(last, Phase::Settled)?.next;
            if settled.contains(&next) {
                break;
            }
            settled.push(next);
        }
        let limits = self.limits.borrow().clone();
        if let Some(limit) = limits.iter().find(|limit| self.uneven_counters.borrow().contains(&limit.counter)) {
            return obstacle(
                limit.site,
                "this tests a counter that does not count each round once",
                "step it once in each round",
            );
        }
        if let Some(&counter) = self.stamping_counters.borrow().intersection(&self.uneven_counters.borrow()).next() {
            return obstacle(
                self.site_of(counter),
                "this counter marks the active points, but does not count each round once",
                "step it once in each round",
            );
        }
        // Best of all is a limit that changes nothing if it ends the loop as soon as the values have settled.
        if limits.len() == 1
            && settled.len() <= MOST_SETTLED_ROUNDS
            && let Ok(at_limit) = self.settled_round(&settled.iter().flatten().cloned().collect(), Phase::AtLimit)
            && at_limit.next.is_empty()
            && let Ok(ending) = self.agreed(&(&at_limit.exits | &reached.exits), 0)
        {
            return Ok(ending);
        }
        if settled.last().is_some_and(States::is_empty) {
            return self.agreed(&reached.exits, settled.len() - 1);
        }
        obstacle(
            self.relaxation.site,
            "the loop may go on although no value improves",
            "ask for another round only when a value has become strictly better",
        )
    }
}
