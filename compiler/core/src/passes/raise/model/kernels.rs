//! What a whole kernel, or a whole loop over neighbours, can do to the tracked point.

use super::super::roles::{EdgeLoop, Sends};
use super::expressions::combined;
use super::run::{Edge, Run, Step, Stop};
use super::state::{End, Slot, State, Value};
use super::{Model, States};
use crate::analysis::Variable;
use crate::ir::*;
use crate::passes::notes::{Verdict, obstacle};
use std::rc::Rc;

/// What one iteration can do that all others see.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum SharedEffect {
    Nothing,
    Store(Variable, Value),
    /// Adds a positive number.
    Count(Variable),
    Fill(usize),
}

impl SharedEffect {
    pub fn store(variable: Variable, value: Value) -> Self {
        Self::Store(
            variable,
            if matches!(value, Value::Ranked(_) | Value::Witness(_)) { Value::Unknown } else { value },
        )
    }

    pub fn update(variable: Variable, change: &Change, operand: Value, is_same_type: bool) -> Self {
        match (change, operand) {
            (Change::Combine(Binary::Add | Binary::Or), Value::Word(0)) => Self::Nothing,
            (Change::Combine(Binary::Add), Value::Word(1) | Value::Positive) if is_same_type => Self::Count(variable),
            (Change::Combine(Binary::Or), Value::Word(1)) => Self::Count(variable),
            _ => Self::Store(variable, Value::Unknown),
        }
    }

    fn apply(self, program: &Program, state: &mut State) {
        match self {
            Self::Nothing => {}
            Self::Store(variable, value) => state.set(Slot::Own(variable), value),
            Self::Count(variable) => {
                let (old, ty) = (state.get(Slot::Own(variable)), program.place_type(&variable.place()));
                let new = match ty.and_then(|ty| ty.scalar()) {
                    Some(Scalar::Bool) => Value::truth(true),
                    scalar => {
                        scalar.map_or(Value::Unknown, |scalar| combined(Binary::Add, scalar, old, Value::Positive))
                    }
                };
                state.set(Slot::Own(variable), new);
            }
            Self::Fill(queue) => state.set(Slot::Filled(queue), Value::truth(true)),
        }
    }
}

/// These states, and all that any number of steps can lead to.
fn closure(start: impl IntoIterator<Item = State>, step: impl Fn(&State) -> Verdict<Vec<State>>) -> Verdict<States> {
    let (mut reached, mut pending) = (States::new(), Vec::from_iter(start));
    while let Some(state) = pending.pop() {
        if !reached.contains(&state) {
            pending.extend(step(&state)?);
            reached.insert(state);
        }
    }
    Ok(reached)
}

/// A loop over neighbours, and whose iteration runs it.
#[derive(Clone, Copy)]
struct Traversal<'a> {
    kernel: &'a ForEach,
    centre: End,
    each: &'a ForEach,
    sends: EdgeLoop,
}

impl Traversal<'_> {
    /// The send from the tracked point, and the one to it. Either may be empty.
    fn outgoing_and_incoming(self) -> (Sends, Sends) {
        let EdgeLoop { from_centre, from_neighbour, .. } = self.sends;
        if self.centre == End::Tracked { (from_centre, from_neighbour) } else { (from_neighbour, from_centre) }
    }
}

/// What the tracked point surely offers along an edge that passes the guards.
#[derive(Clone, Copy, PartialEq)]
struct Delivery {
    is_sure: bool,
    is_best: bool,
    is_due: bool,
}

impl<'a> Model<'a> {
    fn traversal(&self, kernel: &'a ForEach, centre: End, each: &'a ForEach, site: Site) -> Verdict<Traversal<'a>> {
        let Some(&sends) = self.roles.loops.get(&each.item) else {
            return obstacle(
                site,
                format!("this loop over neighbours passes on no `{}`", self.value_name()),
                "move it out of the loop that does",
            );
        };
        Ok(Traversal { kernel, centre, each, sends })
    }

    fn on_edge<T>(
        &self,
        traversal: Traversal<'a>,
        probed: Option<Sends>,
        state: &State,
        finish: impl Fn(Step<()>) -> Step<T>,
    ) -> Verdict<Vec<(State, T)>> {
        Run::outcomes(self, state, |run| {
            run.kernel = Some((traversal.kernel, traversal.centre));
            run.edge = Some(Edge { each: traversal.each, sends: traversal.sends, probed });
            finish(run.block(&traversal.each.body).map(drop))
        })
    }

    /// The states after one edge that brings the tracked point an offer.
    fn after_an_offer(&self, traversal: Traversal<'a>, state: &State) -> Verdict<Vec<State>> {
        if traversal.outgoing_and_incoming().1 == 0 {
            return Ok(Vec::new());
        }
        let is_of_edge = |slot| match slot {
            Slot::Own(Variable::Local(local)) => self.kernel_locals.get(&local) == Some(&true),
            _ => matches!(slot, Slot::Others(_) | Slot::OfferFrom(_)),
        };
        let finished = self.on_edge(traversal, None, state, |ended| ended)?.into_iter().map(|(mut state, ())| {
            state.forget(|slot, _| is_of_edge(slot));
            state.renumbered()
        });
        Ok(finished.collect())
    }

    fn probe(&self, traversal: Traversal<'a>, state: &State) -> Verdict<Delivery> {
        let nothing = Delivery { is_sure: false, is_best: false, is_due: false };
        let outcomes =
            self.on_edge(traversal, Some(traversal.outgoing_and_incoming().0), state, |ended| match ended {
                Ok(()) => Ok(nothing),
                Err(Stop::Sent { is_best, is_due }) => Ok(Delivery { is_sure: true, is_best, is_due }),
                Err(other) => Err(other),
            })?;
        if !state.may_send && outcomes.iter().any(|outcome| outcome.1.is_sure) {
            return Err(self.unsent(self.relaxation.site));
        }
        let holds =
            |property: fn(Delivery) -> bool| !outcomes.is_empty() && outcomes.iter().all(|outcome| property(outcome.1));
        Ok(Delivery {
            is_sure: holds(|sent| sent.is_sure),
            is_best: holds(|sent| sent.is_best),
            is_due: holds(|sent| sent.is_due),
        })
    }

    /// Runs `pass`, during which the tracked point's edges of these `traversals` are visited at moments that are not
    /// known. `pass` returns the states on the way, and those at its end.
    fn sending_during(
        &self,
        traversals: &[Traversal<'a>],
        covers_all: bool,
        start: &State,
        pass: impl Fn(&State) -> Verdict<[States; 2]>,
    ) -> Verdict<States> {
        let [on_the_way, unsent] = pass(start)?;
        let mut sent = start.clone();
        for &traversal in traversals {
            let send = traversal.outgoing_and_incoming().0;
            if send == 0 {
                continue;
            }
            // A point that may wait after an improvement need only be sure to send if it has none.
            let mut unimproved = States::new();
            if !self.is_prompt {
                [unimproved, _] = pass(&State { owed: start.owed & !send, ..start.clone() })?;
                unimproved.retain(|state| state.owed & send == 0);
            }
            let later = (if self.is_prompt { &on_the_way } else { &unimproved })
                .iter()
                .map(|state| self.probe(traversal, state))
                .collect::<Verdict<Vec<_>>>()?;
            let is_reached = traversal.centre == End::Tracked || covers_all && traversal.sends.is_always_reached;
            if is_reached && later.iter().all(|delivery| delivery.is_sure) {
                let first = self.probe(traversal, start)?;
                sent.owed &= if first.is_best { !send } else { !0 };
                sent.overdue &= if first.is_due { !send } else { !0 };
            }
        }
        if sent == *start { Ok(unsent) } else { pass(&sent.renumbered()).map(|[_, after]| after) }
    }

    fn after_iteration(&self, kernel: &'a ForEach, state: &State) -> Verdict<Vec<State>> {
        let outcomes = Run::outcomes(self, state, |run| {
            run.kernel = Some((kernel, End::Tracked));
            run.block(&kernel.body)
        })?;
        let finished = outcomes.into_iter().map(|(mut state, _)| {
            state.forget(
                |slot, _| matches!(slot, Slot::Own(Variable::Local(local)) if self.kernel_locals.contains_key(&local)),
            );
            state.renumbered()
        });
        Ok(finished.collect())
    }

    /// `visits` says whether the tracked point has an iteration, and `has_others` whether any other point has.
    fn after_kernel(&self, kernel: &'a ForEach, visits: bool, has_others: bool, start: &State) -> Verdict<States> {
        let inner = statements(&kernel.body)
            .filter_map(|statement| Some(self.traversal(kernel, End::Other, statement.as_loop()?, statement.site)));
        let traversals = inner.collect::<Verdict<Vec<_>>>()?;
        let by_others = |state: &State| -> Verdict<Vec<State>> {
            let each = traversals.iter().filter(|_| has_others).map(|&traversal| self.after_an_offer(traversal, state));
            Ok(each.collect::<Verdict<Vec<_>>>()?.concat())
        };
        // A Collection may have the point more than once.
        let is_over_all = kernel.source != Source::Collection;
        let afterwards = |state: &State| match visits && !is_over_all {
            true => Ok([by_others(state)?, self.after_iteration(kernel, state)?].concat()),
            false => by_others(state),
        };
        let is_always_reached = is_over_all && !jumps_to(&kernel.body, kernel.label) && !statements(&kernel.body).any(|statement| matches!(&statement.kind, StatementKind::Block(_, body) if statements(body).any(|inner| inner.as_loop().is_some())));
        self.sending_during(&traversals, is_always_reached, start, |start| {
            let before = closure([start.clone()], by_others)?;
            let own = before
                .iter()
                .map(|state| if visits { self.after_iteration(kernel, state) } else { Ok(vec![state.clone()]) });
            let after = closure(own.collect::<Verdict<Vec<_>>>()?.concat(), afterwards)?;
            Ok([&before | &after, after])
        })
    }

    fn remembered(
        &self,
        each: &ForEach,
        state: &State,
        find: impl FnOnce(&State) -> Verdict<States>,
    ) -> Verdict<Rc<States>> {
        let key = (each.item, state.clone().renumbered());
        if let Some(known) = self.after_loops.borrow().get(&key) {
            return known.clone();
        }
        let found = find(&key.1).map(Rc::new);
        self.after_loops.borrow_mut().insert(key, found.clone());
        found
    }
}

impl<'a> Run<'_, 'a> {
    fn go_on_with_any(&mut self, states: &States) -> Step<()> {
        let choice = self.choose(states.len())?;
        self.state = states.iter().nth(choice).expect("the choice is in range").clone();
        Ok(())
    }

    pub fn run_kernel(&mut self, kernel: &'a ForEach) -> Step<()> {
        let (mut visits, mut has_others, model) = (true, true, self.model);
        if let [queue, adds] = &kernel.arguments[..] {
            let queue = self.queue(queue)?;
            (visits, has_others) = (self.state.holds(Slot::Member(queue)), self.state.holds(Slot::Filled(queue)));
            if self.test(adds)? {
                return self.cannot_follow();
            }
        }
        let after =
            model.remembered(kernel, &self.state, |start| model.after_kernel(kernel, visits, has_others, start))?;
        self.go_on_with_any(&after)?;
        // The tracked point's own edges lead to other points too.
        let effects = Vec::from_iter(
            model
                .effects
                .borrow()
                .iter()
                .filter(|effect| effect.0 == kernel.item && (visits || has_others))
                .map(|effect| effect.1),
        );
        let step = |state: &State| {
            let each = effects.iter().map(|effect| {
                let mut state = state.clone();
                effect.apply(model.program, &mut state);
                state
            });
            Ok(each.collect())
        };
        self.go_on_with_any(&closure([self.state.clone()], step)?)
    }

    pub fn run_neighbours(&mut self, each: &'a ForEach) -> Step<()> {
        let (model, (kernel, _)) = (self.model, self.kernel.expect("a loop over neighbours stands in a kernel"));
        let traversal = model.traversal(kernel, End::Tracked, each, self.site)?;
        let pass = |start: &State| {
            closure([start.clone()], |state| model.after_an_offer(traversal, state))
                .map(|states| [states.clone(), states])
        };
        let after =
            model.remembered(each, &self.state, |start| model.sending_during(&[traversal], true, start, pass))?;
        self.go_on_with_any(&after)
    }

    /// Reads a shared variable. In a kernel, another iteration may just have written it.
    pub fn shared_value(&mut self, variable: Variable) -> Step<Value> {
        if let Some((kernel, _)) = self.kernel.filter(|_| !self.model.counters.contains_key(&variable)) {
            let writes = |effect: &SharedEffect| matches!(effect, SharedEffect::Store(own, _) | SharedEffect::Count(own) if *own == variable);
            let effects = Vec::from_iter(
                self.model
                    .effects
                    .borrow()
                    .iter()
                    .filter(|(own, effect)| *own == kernel.item && writes(effect))
                    .map(|known| known.1),
            );
            self.model.reads_effects.set(true);
            effects
                .get(self.choose(effects.len() + 1)?)
                .into_iter()
                .for_each(|effect| effect.apply(self.model.program, &mut self.state));
        }
        Ok(self.state.get(Slot::Own(variable)))
    }

    /// Notes that other iterations of the running kernel may do this too.
    pub fn record(&self, effect: SharedEffect) {
        if let Some((kernel, _)) = self.kernel.filter(|_| effect != SharedEffect::Nothing && !self.is_probe()) {
            self.model.effects.borrow_mut().insert((kernel.item, effect));
        }
    }

    pub fn affect(&mut self, effect: SharedEffect) {
        self.record(effect);
        effect.apply(self.model.program, &mut self.state);
    }
}
