//! Sorts the states in which a point can be when the loop starts.

use super::super::relaxation::Sentinel;
use super::state::{RECENT_ROUNDS, Slot, State, Value};
use super::{Model, Round, SerialLoop, States};
use crate::analysis::Variable;
use crate::ir::*;
use crate::passes::notes::{Obstacle, Verdict, obstacle};
use std::collections::{BTreeSet, HashMap};
use std::rc::Rc;

const MOST_STARTS: usize = 1000;

#[derive(Clone, Copy, PartialEq)]
pub enum Class {
    /// It sends its value in the first round.
    Seed,
    /// It sends nothing until it is improved.
    Idle,
    /// Neither is sure, or the loop may go wrong for it. The loop must then run as it is written.
    Irregular,
}

/// A question about a point when the loop starts.
#[derive(Clone, Copy, PartialEq)]
pub enum Feature {
    /// Of a variable, or of the point's element of a property.
    Equals(Variable, u64),
    IsPositive(Variable),
    Stamp(Stamp),
    /// Takes the number of one of [`Start::queues`].
    IsIn(usize),
    /// None stands for the sentinel.
    IsBetter(Option<ColumnId>, Option<ColumnId>),
}

/// How a point's element of a property lies to a counter that each round changes by `step`.
#[derive(Clone, Copy, PartialEq)]
pub struct Stamp {
    pub column: ColumnId,
    pub counter: Variable,
    pub step: i64,
    /// How much higher it is. None asks whether it is one of the numbers that the counter has left behind or cannot reach.
    pub ahead: Option<i64>,
}

impl Stamp {
    /// The steps from the counter at which it is told apart. It cannot reach a number that lies this many more steps
    /// ahead than the graph has points.
    pub const RECENT: i64 = RECENT_ROUNDS;
    pub const SPARE_ROUNDS: i64 = 64;

    fn value(self) -> Value {
        self.ahead.map_or(Value::Stale(self.counter), |ahead| Value::Counter(self.counter, ahead))
    }
}

#[derive(Clone, PartialEq)]
pub enum Decision {
    Is(Class),
    If(Feature, Box<[Decision; 2]>),
}

pub struct Start {
    pub class: Decision,
    /// Each with its number. They must all exist, and be different Collections.
    pub queues: Vec<(usize, Expr)>,
    /// The properties with the points' values, or copies of them, whose first contents matter.
    pub holders: Vec<ColumnId>,
}

/// The Collections that the loop names, and then those that its pointers lead to.
pub(super) fn queues(program: &Program, serial: &SerialLoop) -> Vec<Expr> {
    let named = expressions(serial.body)
        .filter_map(|node| if let ExprKind::Collection(id) = node.kind { Some(id) } else { None });
    let named = BTreeSet::from_iter(named).into_iter().map(|id| program.load_collection(id));
    let pointee = expressions(serial.body).find(|node| node.as_pointee().is_some());
    let pointers =
        expressions(serial.body).filter(|node| node.ty == Scalar::Pointer.into() && node.operands().is_empty());
    let pointers = BTreeSet::from_iter(
        pointers.filter_map(|node| Variable::of(node.as_place()?)).filter(|pointer| serial.live.contains(pointer)),
    );
    let pointed = pointers.into_iter().filter_map(|pointer| {
        let pointer = Expr::load(pointer.place(), Scalar::Pointer.into(), Site::default());
        pointee
            .map(|model| Expr::apply(Op::Collection(CollectionQuery::Pointee), [pointer], model.ty.clone(), model.site))
    });
    named.chain(pointed).filter(|queue| *queue.ty.item() == Scalar::Point.into()).collect()
}

impl Feature {
    fn holds_in(self, state: &State) -> bool {
        let rank = |column: Option<ColumnId>| {
            state.rank(column.map_or(Slot::Sentinel, |column| Slot::Own(Variable::Column(column))))
        };
        match self {
            Self::Equals(variable, word) => state.get(Slot::Own(variable)) == Value::Word(word),
            Self::IsPositive(variable) => state.get(Slot::Own(variable)) == Value::Positive,
            Self::Stamp(stamp) => state.get(Slot::Own(Variable::Column(stamp.column))) == stamp.value(),
            Self::IsIn(queue) => state.holds(Slot::Member(queue)),
            Self::IsBetter(one, other) => rank(one) < rank(other),
        }
    }
}

impl Decision {
    fn of(classes: &[(&State, Class)], features: &[Feature]) -> Self {
        let Some((&feature, rest)) =
            features.split_first().filter(|_| classes.iter().any(|known| known.1 != classes[0].1))
        else {
            return Self::Is(classes[0].1);
        };
        let (with, without): (Vec<_>, Vec<_>) = classes.iter().partition(|known| feature.holds_in(known.0));
        if with.is_empty() || without.is_empty() {
            return Self::of(classes, rest);
        }
        let [with, without] = [with, without].map(|part| Self::of(&part, rest));
        if with == without { with } else { Self::If(feature, [with, without].into()) }
    }

    /// Whether a point that is `inside` this queue, or outside, can be of the class.
    pub fn allows(&self, class: Class, queue: usize, inside: bool) -> bool {
        match self {
            Self::Is(own) => *own == class,
            Self::If(Feature::IsIn(own), branches) if *own == queue => {
                branches[usize::from(!inside)].allows(class, queue, inside)
            }
            Self::If(_, branches) => branches.iter().any(|branch| branch.allows(class, queue, inside)),
        }
    }
}

/// Each state with each of the `values` that it allows in `slot`.
fn with_each(states: Vec<State>, slot: Slot, values: impl Fn(&State) -> Vec<Value>) -> Vec<State> {
    let extend = |state: State| {
        values(&state).into_iter().map(move |value| {
            let mut state = state.clone();
            state.set(slot, value);
            state.renumbered()
        })
    };
    states.into_iter().flat_map(extend).take(MOST_STARTS + 1).collect()
}

/// The states at the start, and the questions that tell them apart.
#[derive(Default)]
struct Starts {
    states: Vec<State>,
    features: Vec<Feature>,
    /// The variables that are unknown in a state that stands for all their other values.
    marks: Vec<Variable>,
    holders: Vec<ColumnId>,
}

impl Model<'_> {
    fn is_outer(&self, queue: &Expr) -> bool {
        queue.resource().is_none_or(|resource| !declares(self.serial.body, resource))
    }

    fn add_values(&self, starts: &mut Starts) {
        let (column, sentinel) = (self.relaxation.column, self.relaxation.sentinel.as_ref());
        let mut first = State::default();
        sentinel.iter().for_each(|_| first.set(Slot::Sentinel, Value::own(1)));
        let values = |_: &State| Vec::from_iter((0..=i32::from(sentinel.is_some())).map(Value::own));
        (starts.states, starts.holders) = (with_each(vec![first], self.value_slot(), values), vec![column]);
        for copy in self
            .roles
            .holders
            .columns()
            .filter(|&copy| copy != column && self.serial.live.contains(&Variable::Column(copy)))
        {
            let values = |state: &State| {
                let highest = state.rank(Slot::Sentinel).filter(|_| sentinel == Some(&Sentinel::MinusOne));
                state
                    .places_for_a_value()
                    .into_iter()
                    .filter(|&rank| highest.is_none_or(|highest| rank <= highest))
                    .map(Value::own)
                    .collect()
            };
            starts.states = with_each(std::mem::take(&mut starts.states), Slot::Own(Variable::Column(copy)), values);
            starts.holders.push(copy);
        }
        let ranked = Vec::from_iter(starts.holders.iter().copied().map(Some).chain(sentinel.map(|_| None)));
        let pairs = ranked.iter().flat_map(|&one| {
            ranked.iter().filter(move |&&other| other != one).map(move |&other| Feature::IsBetter(one, other))
        });
        starts.features.extend(pairs);
    }

    /// Adds a property in which the loop stores the number of a round, if `variable` is one.
    fn add_stamp(&self, starts: &mut Starts, variable: Variable) -> Option<()> {
        let Variable::Column(column) = variable else { return None };
        let writes = statements(self.serial.body).filter(|write| {
            write.target().is_some_and(|place| place.element().is_some()) && write.written_column() == Some(column)
        });
        let mut read =
            writes.flat_map(Statement::exprs).flat_map(Expr::nodes).filter_map(|node| Variable::of(node.as_place()?));
        let (&counter, &step) = read.find_map(|variable| self.counters.get_key_value(&variable))?;
        let stamps = Vec::from_iter((-RECENT_ROUNDS..=RECENT_ROUNDS).map(Some).chain([None]).map(|ahead| Stamp {
            column,
            counter,
            step,
            ahead,
        }));
        let values = Vec::from_iter(stamps.iter().map(|stamp| stamp.value()).chain([Value::Unknown]));
        starts.states = with_each(std::mem::take(&mut starts.states), Slot::Own(variable), |_| values.clone());
        starts.features.extend(stamps.into_iter().map(Feature::Stamp));
        starts.marks.push(variable);
        Some(())
    }

    /// Adds a flag, a count or a mask: 0, 1, each constant that the loop stores there, and anything else.
    fn add_mark(&self, starts: &mut Starts, variable: Variable, scalar: Scalar) {
        let stores = statements(self.serial.body)
            .filter(|statement| statement.target().and_then(Variable::of) == Some(variable));
        let stored = stores.filter_map(|statement| {
            if let StatementKind::Store(_, value) = &statement.kind { value.as_constant() } else { None }
        });
        let words = BTreeSet::from_iter(stored.chain([0, 1]));
        let mut values = Vec::from_iter(words.iter().map(|&word| Value::Word(word)));
        starts.features.extend(words.into_iter().map(|word| Feature::Equals(variable, word)));
        if scalar != Scalar::Bool {
            let is_property = matches!(variable, Variable::Column(column) if !self.program.columns[column].is_scalar());
            starts.features.extend((!is_property).then_some(Feature::IsPositive(variable)));
            values.extend((!is_property).then_some(Value::Positive).into_iter().chain([Value::Unknown]));
            starts.marks.push(variable);
        }
        starts.states = with_each(std::mem::take(&mut starts.states), Slot::Own(variable), |_| values.clone());
    }

    fn starts(&self) -> Starts {
        let (mut starts, body) = (Starts::default(), self.serial.body);
        self.add_values(&mut starts);
        let is_mark = |variable: &Variable| {
            self.serial.live.contains(variable)
                && !self.roles.holders.has(*variable)
                && !self.counters.contains_key(variable)
        };
        let reads = crate::analysis::Liveness::reads(self.program, body);
        for variable in self.written().filter(is_mark).filter(|variable| reads.contains(variable)) {
            if starts.states.len() > MOST_STARTS {
                return starts;
            }
            let scalar = match variable {
                Variable::Column(column) => Some(&self.program.columns[column])
                    .filter(|column| column.width.is_none())
                    .map(|column| column.scalar),
                _ => self.program.place_type(&variable.place()).and_then(|ty| ty.scalar()),
            };
            if let Some(scalar) = scalar.filter(|&scalar| scalar.is_integer() || scalar == Scalar::Bool) {
                self.add_stamp(&mut starts, variable).unwrap_or_else(|| self.add_mark(&mut starts, variable, scalar));
            }
        }
        for (position, queue) in self.queues.iter().enumerate().filter(|(_, queue)| self.is_outer(queue)) {
            starts.states =
                with_each(starts.states, Slot::Member(position), |_| [false, true].map(Value::truth).into());
            starts.features.insert(0, Feature::IsIn(position));
            if let Some(pointer) = queue.as_pointee().and_then(|pointer| Variable::of(pointer.as_place()?)) {
                starts.states.iter_mut().for_each(|state| state.set(Slot::Own(pointer), Value::Queue(position)));
            }
        }
        for state in &mut starts.states {
            state.set(Slot::Best, state.get(self.value_slot()));
            self.counters.keys().for_each(|&counter| state.set(Slot::Own(counter), Value::Counter(counter, 0)));
        }
        starts
    }

    /// All that can follow from a point starting in this class. An obstacle comes with how many states had passed.
    fn reach(
        &self,
        start: &State,
        class: Class,
        rounds: &mut HashMap<State, Verdict<Rc<Round>>>,
    ) -> Result<Round, (usize, Obstacle)> {
        let (mut start, mut reached) = (start.clone(), Round::default());
        (start.owed, start.may_send) = if class == Class::Seed { (self.all_sends(), true) } else { (0, false) };
        let mut pending = (0..self.queues.len()).fold(vec![start], |states, queue| {
            with_each(states, Slot::Filled(queue), |_| [false, true].map(Value::truth).into())
        });
        while let Some(state) = pending.pop() {
            if reached.next.insert(state.clone()) {
                let round = rounds.entry(state).or_insert_with_key(|state| self.round(state).map(Rc::new)).clone();
                let round = round.map_err(|obstacle| (reached.next.len(), obstacle))?;
                pending.extend(round.next.iter().filter(|next| !reached.next.contains(next)).cloned());
                reached.exits.extend(round.exits.iter().cloned());
            }
        }
        Ok(reached)
    }

    /// Also returns all states at the start of a round, and at an exit, that a regular start can lead to.
    pub(super) fn classify_starts(&self) -> Verdict<(Start, Round)> {
        let Starts { states, features, marks, holders } = self.starts();
        if states.len() > MOST_STARTS || self.relaxation.is_bitwise() && holders.len() > 1 {
            return obstacle(
                self.relaxation.site,
                "the loop has too many states to try them all",
                "keep fewer marks and copies for each point",
            );
        }
        let (classes, reached, latest) = self.with_all_effects(|| {
            let (mut rounds, mut reached, mut latest) =
                (HashMap::new(), Round { next: States::new(), exits: BTreeSet::new() }, None);
            let mut classify = |state: &State| {
                let is_known = marks.iter().all(|&mark| state.get(Slot::Own(mark)) != Value::Unknown);
                let regular = [Class::Seed, Class::Idle].into_iter().filter(|_| is_known).find(|&class| {
                    match self.reach(state, class, &mut rounds) {
                        Ok(mut own) => {
                            reached.next.append(&mut own.next);
                            reached.exits.append(&mut own.exits);
                            true
                        }
                        Err(failure) => {
                            latest = latest.take().into_iter().chain([failure]).max_by_key(|failure| failure.0);
                            false
                        }
                    }
                });
                regular.unwrap_or(Class::Irregular)
            };
            (Vec::from_iter(states.iter().map(|state| (state, classify(state)))), reached, latest)
        });
        if let Some((_, obstacle)) = latest.filter(|_| classes.iter().all(|known| known.1 != Class::Seed)) {
            return Err(obstacle);
        }
        let queues = self.queues.iter().cloned().enumerate().filter(|(_, queue)| self.is_outer(queue));
        Ok((Start { class: Decision::of(&classes, &features), queues: queues.collect(), holders }, reached))
    }
}
