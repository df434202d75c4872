//! What the model knows at one moment: the serial code's variables, and all that belongs to one *tracked* point.

use super::super::roles::Sends;
use crate::analysis::Variable;
use std::collections::BTreeSet;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum End {
    Tracked,
    /// Any other point. Nothing is known of it.
    Other,
}

/// Stands for a point's value. Only its order among the others matters, and a lower rank is better.
pub type Rank = i32;

/// Room for the new ranks that one edge can bring.
const RANK_SPACING: Rank = 1 << 8;

/// A point may be stamped with the round in which it is active. Stamps are told apart this far from the counter.
pub const RECENT_ROUNDS: i64 = 1;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Ranked {
    /// None for another point's value whose order does not matter.
    pub rank: Option<Rank>,
    pub end: End,
    /// Where the other point keeps it.
    pub holder: Option<Variable>,
    /// Whether it has passed through the message. The tracked point's offer has the rank of the value behind it.
    pub is_offer: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Value {
    Unknown,
    Word(u64),
    Positive,
    /// This much more than a counter of rounds held when the round began.
    Counter(Variable, i64),
    /// A number that the counter will never again come close to.
    Stale(Variable),
    /// A Collection or a pointer to it, as a position among the loop's queues.
    Queue(usize),
    /// One of the relaxation's witnesses, for the edge that brought the best value.
    Witness(usize),
    Ranked(Ranked),
}

impl Value {
    pub fn truth(holds: bool) -> Self {
        Self::Word(holds.into())
    }

    pub fn own(rank: Rank) -> Self {
        Self::Ranked(Ranked { rank: Some(rank), end: End::Tracked, holder: None, is_offer: false })
    }

    pub fn rank(self) -> Option<Rank> {
        if let Self::Ranked(ranked) = self { ranked.rank } else { None }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Slot {
    /// The best of the tracked point's first value and of all offers to it.
    Best,
    /// What that was when the round began, while the point has yet to send it.
    Due,
    Sentinel,
    /// A variable of the serial code or of the running iteration, or the tracked point's element of a property.
    Own(Variable),
    /// These two last for one edge.
    Others(Variable),
    OfferFrom(Variable),
    /// Whether the tracked point is in a queue, and whether another is.
    Member(usize),
    Filled(usize),
}

#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct State {
    /// In order, and without those that are unknown.
    pub(super) slots: Vec<(Slot, Value)>,
    /// The sends that have not passed on the best value, and those that must pass on the due one in this round.
    pub owed: Sends,
    pub overdue: Sends,
    /// Whether the tracked point is a seed or has been improved. Any other must not send.
    pub may_send: bool,
    pub is_improved: bool,
    /// The live properties that the loop has changed for the tracked point, with a bit for each.
    pub rewritten: u32,
}

impl State {
    pub fn get(&self, slot: Slot) -> Value {
        self.slots.iter().find(|known| known.0 == slot).map_or(Value::Unknown, |known| known.1)
    }

    pub fn set(&mut self, slot: Slot, value: Value) {
        match (self.slots.binary_search_by_key(&slot, |known| known.0), value) {
            (Ok(position), Value::Unknown) => _ = self.slots.remove(position),
            (Ok(position), _) => self.slots[position].1 = value,
            (Err(_), Value::Unknown) => {}
            (Err(position), _) => self.slots.insert(position, (slot, value)),
        }
    }

    pub fn holds(&self, slot: Slot) -> bool {
        self.get(slot) == Value::truth(true)
    }

    pub fn rank(&self, slot: Slot) -> Option<Rank> {
        self.get(slot).rank()
    }

    pub fn forget(&mut self, is_forgotten: impl Fn(Slot, Value) -> bool) {
        self.slots.retain(|&(slot, value)| !is_forgotten(slot, value));
    }

    /// Measures the copies of a counter from where the next round starts.
    pub fn step_counter(&mut self, counter: Variable, step: i64) {
        for (_, value) in &mut self.slots {
            match *value {
                Value::Counter(own, ahead) if own == counter && (ahead - step) * step < -RECENT_ROUNDS => {
                    *value = Value::Stale(counter)
                }
                Value::Counter(own, ahead) if own == counter => *value = Value::Counter(counter, ahead - step),
                _ => {}
            }
        }
        self.set(Slot::Own(counter), Value::Counter(counter, 0));
    }

    fn ranks(&self) -> Vec<Rank> {
        Vec::from_iter(BTreeSet::from_iter(self.slots.iter().filter_map(|known| known.1.rank())))
    }

    /// One rank for each way in which a new value can compare with those that there are.
    pub fn places_for_a_value(&self) -> Vec<Rank> {
        let ranks = self.ranks();
        let between = ranks.windows(2).map(|pair| pair[0].midpoint(pair[1]));
        let outside = ranks
            .first()
            .map(|first| first - RANK_SPACING)
            .into_iter()
            .chain(ranks.last().map(|last| last + RANK_SPACING));
        ranks.iter().copied().chain(between).chain(outside).collect()
    }

    /// Makes states equal that differ only in how they number their ranks.
    pub fn renumbered(mut self) -> Self {
        if self.overdue == 0 {
            self.set(Slot::Due, Value::Unknown);
        }
        let ranks = self.ranks();
        for (_, value) in &mut self.slots {
            if let Value::Ranked(Ranked { rank: Some(rank), .. }) = value {
                *rank = RANK_SPACING * ranks.partition_point(|other| other < rank) as Rank;
            }
        }
        self
    }
}
