//! Runs statements on an abstract state.

use super::MOST_STEPS;
use super::expressions::combined;
use super::kernels::SharedEffect;
use super::run::{Run, Step};
use super::state::{End, Ranked, Slot, Value};
use crate::analysis::Variable;
use crate::ir::*;

/// A loop inside an iteration that runs alone, such as one around a `CAS`, ends at once.
const MOST_TRIPS: usize = 3;

#[derive(Clone, Copy, PartialEq)]
pub enum Flow {
    Next,
    Break(LabelId),
    Continue(LabelId),
}

impl<'a> Run<'_, 'a> {
    pub fn block(&mut self, block: &'a Block) -> Step<Flow> {
        for statement in block {
            self.site = statement.site;
            if self.model.steps.replace(self.model.steps.get() + 1) > MOST_STEPS {
                return self.refuse(
                    "the loop has too many states to try them all",
                    "keep fewer marks and copies for each point",
                );
            }
            match self.statement(statement)? {
                Flow::Next => {}
                jump => return Ok(jump),
            }
        }
        Ok(Flow::Next)
    }

    fn statement(&mut self, statement: &'a Statement) -> Step<Flow> {
        match &statement.kind {
            StatementKind::Let(local, value) => self.assign(statement, &Place::local(*local), value)?,
            StatementKind::Store(place, value) => self.assign(statement, place, value)?,
            StatementKind::Update(update) => self.update(statement, update)?,
            StatementKind::Declare(Resource::Column(column)) => self.set_column(*column, Value::Word(0))?,
            StatementKind::Declare(Resource::Collection(id)) if self.kernel.is_none() => {
                self.collection_action(CollectionAction::Clear, &[self.model.program.load_collection(*id)], None)?
            }
            StatementKind::Do { action: Action::Collection(action), arguments, result } => {
                self.collection_action(*action, arguments, *result)?
            }
            StatementKind::Do { action: Action::Column(column, action), .. } => self.column_action(*column, *action)?,
            StatementKind::Do { action: Action::Graph(..), .. } => {}
            StatementKind::If(test, then, otherwise) => {
                return if self.test(test)? { self.block(then) } else { self.block(otherwise) };
            }
            StatementKind::Block(label, body) => {
                return Ok(Some(self.block(body)?).filter(|flow| *flow != Flow::Break(*label)).unwrap_or(Flow::Next));
            }
            StatementKind::Loop(label, body) => return self.repeat(*label, body),
            StatementKind::ForEach(each) if each.parallel => self.run_kernel(each)?,
            StatementKind::ForEach(each) => self.run_neighbours(each)?,
            StatementKind::Break(label) => return Ok(Flow::Break(*label)),
            StatementKind::Continue(label) => return Ok(Flow::Continue(*label)),
            _ => return self.cannot_follow(),
        }
        Ok(Flow::Next)
    }

    fn repeat(&mut self, label: LabelId, body: &'a Block) -> Step<Flow> {
        for _ in 0..MOST_TRIPS {
            match self.block(body)? {
                Flow::Break(to) if to == label => return Ok(Flow::Next),
                Flow::Next => {}
                Flow::Continue(to) if to == label => {}
                jump => return Ok(jump),
            }
        }
        self.cannot_follow()
    }

    /// The value of `expr`, on its way into `place`.
    fn operand(&mut self, statement: &Statement, place: &Place, expr: &Expr) -> Step<Value> {
        let roles = self.model.roles;
        Ok(match (roles.witnessing.get(&std::ptr::from_ref(statement)), self.value(expr)?) {
            (Some(&witness), _) if self.has_improved && self.owner(place) == Some(End::Tracked) => {
                Value::Witness(witness)
            }
            (_, Value::Word(_) | Value::Unknown) if roles.holders.has_place(place) => match self.as_sentinel(expr) {
                Some(rank) => Value::Ranked(Ranked {
                    rank: Some(rank),
                    end: self.owner(place).unwrap_or(End::Tracked),
                    holder: None,
                    is_offer: false,
                }),
                None => return self.refuse("this stores a value that no edge has offered", "move it out of the loop"),
            },
            (_, value) => value,
        })
    }

    fn assign(&mut self, statement: &Statement, place: &Place, expr: &Expr) -> Step<()> {
        let value = self.operand(statement, place, expr)?;
        self.arrive(statement, place, value)?;
        self.store(place, value)
    }

    /// Notes that a value from the other end of the edge reaches `place`, if that is what happens.
    fn arrive(&mut self, statement: &Statement, place: &Place, value: Value) -> Step<()> {
        let (Value::Ranked(offer), Some(end)) = (value, self.owner(place)) else { return Ok(()) };
        if offer.end == end {
            return Ok(());
        } else if !self.model.roles.sending.contains(&std::ptr::from_ref(statement))
            || offer.is_offer == self.is_identity()
        {
            return self.refuse(
                "this takes something other than the offer across an edge",
                "pass on the source's current value",
            );
        }
        let held = if end == End::Other { self.load(place)?.rank() } else { None };
        self.meet(offer, Ranked { rank: held, end, holder: None, is_offer: false })
    }

    fn store(&mut self, place: &Place, value: Value) -> Step<()> {
        let (Some(variable), owner) = (Variable::of(place), self.owner(place)) else { return self.cannot_follow() };
        let is_local = matches!(variable, Variable::Local(_));
        let opposite = |end| if end == End::Tracked { End::Other } else { End::Tracked };
        let value = match (value, owner) {
            // What an edge does to its source is not followed.
            (_, Some(end)) if self.edge.is_some() && !self.sends_from(opposite(end)) => return self.cannot_follow(),
            (Value::Ranked(ranked), Some(end))
                if ranked.is_offer && ranked.end == end && (!is_local || self.edge.is_some()) =>
            {
                return self.cannot_follow();
            }
            (Value::Ranked(ranked), Some(end)) => {
                let holder = (end == End::Other).then_some(variable);
                Value::Ranked(Ranked { rank: ranked.rank, end, holder, is_offer: ranked.is_offer && ranked.end == end })
            }
            _ => value,
        };
        match (place, owner) {
            (_, Some(End::Other)) => {
                self.state.set(Slot::Others(variable), value);
                self.state.set(Slot::OfferFrom(variable), Value::Unknown);
            }
            (Place::Column { column, .. }, Some(End::Tracked)) => self.set_column(*column, value)?,
            (Place::Local { path, .. }, _) => {
                self.state.set(Slot::Own(variable), if path.is_empty() { value } else { Value::Unknown })
            }
            (Place::Column { element: None, slot: None, .. }, _) => self.affect(SharedEffect::store(variable, value)),
            _ => return self.cannot_follow(),
        }
        Ok(())
    }

    /// Gives the tracked point's element, or a variable, a new value.
    fn set_column(&mut self, column: ColumnId, value: Value) -> Step<()> {
        let (model, slot) = (self.model, Slot::Own(Variable::Column(column)));
        let (old, stored) = (self.state.get(slot), &model.program.columns[column]);
        let is_alike = !model.roles.holders.has(Variable::Column(column))
            || stored.scalar == model.program.columns[model.relaxation.column].scalar;
        if !is_alike
            || !(stored.is_scalar()
                || stored.domain == Domain::Points(model.relaxation.graph) && stored.width.is_none())
        {
            return self.cannot_follow();
        } else if slot == model.value_slot()
            && !value.rank().is_some_and(|rank| (self.state.rank(Slot::Best)..=old.rank()).contains(&Some(rank)))
        {
            return self.refuse(
                format!("this can make `{}` worse, or give it a value that no edge has offered", model.value_name()),
                "store an offer only if it is better, as `MIN` and `MAX` do",
            );
        }
        if let Some(position) = model
            .results
            .iter()
            .position(|&result| result == column)
            .filter(|_| old != value || value == Value::Unknown)
        {
            self.state.rewritten |= 1u32.checked_shl(position as u32).unwrap_or(u32::MAX);
        }
        self.state.set(slot, value);
        Ok(())
    }

    fn column_action(&mut self, column: ColumnId, action: ColumnAction) -> Step<()> {
        let held = |run: &Self, column| run.state.get(Slot::Own(Variable::Column(column)));
        match action {
            ColumnAction::Reset => self.set_column(column, Value::Word(0)),
            ColumnAction::CloneOf(source) | ColumnAction::CopyFrom(source) => {
                self.set_column(column, held(self, source))
            }
            ColumnAction::Swap(other) => {
                let old = held(self, column);
                self.set_column(column, held(self, other))?;
                self.set_column(other, old)
            }
            _ => self.cannot_follow(),
        }
    }

    fn update(&mut self, statement: &Statement, update: &Update) -> Step<()> {
        let Update { place, change, value: expr, previous, changed } = update;
        let operand = self.operand(statement, place, expr)?;
        self.arrive(statement, place, operand)?;
        // What an atomic finds in a shared variable is not followed.
        let old = if place.element().is_some() { self.load(place)? } else { Value::Unknown };
        let stored = self.model.program.place_type(place).and_then(|ty| ty.scalar()).unwrap_or(Scalar::Bool);
        let new = match (change, old, operand) {
            _ if let Place::Column { column, element: None, slot: None } = place => {
                self.affect(SharedEffect::update(Variable::Column(*column), change, operand, stored == expr.scalar()));
                None
            }
            (Change::Replace, ..) => Some(operand),
            (Change::SwapIf(expected), ..) => {
                let values = [old, self.value(expected)?];
                let is_equal = match self.compare(Comparison::Eq, [expected, expected], values)? {
                    Value::Word(word) => word != 0,
                    _ => self.choose(2)? == 0,
                };
                Some(if is_equal { operand } else { old })
            }
            (Change::Combine(operator), Value::Ranked(old), Value::Ranked(offer)) => {
                Some(Value::Ranked(self.pick(*operator, old, offer)?))
            }
            (Change::Combine(operator), Value::Word(old), Value::Word(word)) if stored != expr.scalar() => Some(
                arithmetic::updated(*operator, stored, old, expr.scalar(), word)
                    .filter(|&word| word <= 1)
                    .map_or(Value::Unknown, Value::Word),
            ),
            (Change::Combine(operator), ..) => {
                Some(if stored == expr.scalar() { combined(*operator, stored, old, operand) } else { Value::Unknown })
            }
        };
        let has_changed = match (old, new) {
            (Value::Word(_), Some(new @ Value::Word(_))) => Value::truth(old != new),
            (Value::Ranked(old), Some(Value::Ranked(new))) => Value::truth(old.rank != new.rank),
            _ => Value::Unknown,
        };
        if let Some(new) = new.filter(|_| has_changed != Value::truth(false)) {
            self.store(place, new)?;
        }
        for (local, value) in [(previous, old), (changed, has_changed)] {
            local.iter().for_each(|&local| self.state.set(Slot::Own(Variable::Local(local)), value));
        }
        Ok(())
    }

    fn collection_action(&mut self, action: CollectionAction, arguments: &[Expr], result: Option<LocalId>) -> Step<()> {
        let queue = self.queue(&arguments[0])?;
        let slots = [Slot::Member as fn(usize) -> Slot, Slot::Filled];
        match (action, self.kernel) {
            (CollectionAction::Add | CollectionAction::AddUnique, Some(_))
                if let Some(end) = self.end_of(&arguments[1]) =>
            {
                let source = if end == End::Tracked { End::Other } else { End::Tracked };
                if self.edge.is_some() && !self.sends_from(source) {
                    return self.cannot_follow();
                }
                let is_new = if end == End::Tracked {
                    Value::truth(!self.state.holds(Slot::Member(queue)))
                } else {
                    Value::Unknown
                };
                result.iter().for_each(|&local| self.state.set(Slot::Own(Variable::Local(local)), is_new));
                self.record(SharedEffect::Fill(queue));
                self.state.set(slots[usize::from(end == End::Other)](queue), Value::truth(true));
            }
            (CollectionAction::Clear, None) => {
                slots.iter().for_each(|slot| self.state.set(slot(queue), Value::truth(false)))
            }
            (CollectionAction::Assign | CollectionAction::Swap, None) => {
                let other = self.queue(&arguments[1])?;
                for slot in slots {
                    let old = self.state.get(slot(queue));
                    self.state.set(slot(queue), self.state.get(slot(other)));
                    if action == CollectionAction::Swap {
                        self.state.set(slot(other), old);
                    }
                }
            }
            _ => return self.cannot_follow(),
        }
        Ok(())
    }
}
