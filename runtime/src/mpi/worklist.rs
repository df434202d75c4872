//! A parallel loop over a Collection, in rounds.
//!
//! A *round* starts with an exchange, which takes each item to its rank. In a worklist that is ordered, a rank then goes on
//! by itself through the lowest buckets, and what it adds to them: one *batch* after another. The fewer items cross between
//! ranks, the more buckets a round has.

use super::collections::{ITEMS, KeptOpen, Layers};
use super::shares::Deal;
use crate::collection::{Bag, Buckets, Collection, Item, Items, Order};
use crate::cpu::interleave;
use crate::ranks::{self, Wire};
use std::sync::Arc;

/// A round spans more buckets than the last if less than the first share of its items crossed, and fewer if more than the
/// second did.
const RARELY: usize = 32;
const OFTEN: usize = 8;
const MOST_BUCKETS: i64 = 16;

/// What a rank tells all others with its items: its lowest key unless it has none, and how many items it ran and how many
/// it was sent or sends.
type Report = ((bool, i64), [usize; 2]);

pub struct Worklist<'a, T: Item + Wire> {
    collection: &'a Collection<T>,
    adds: bool,
    deal: Deal<T>,
    /// Set if the loop's additions stay in the Collection's own memory.
    open: Option<KeptOpen>,
    order: Option<Arc<dyn Order<T>>>,
    /// This rank's items. Without an order, all have the key 0.
    buckets: Buckets<T>,
    /// Those for each other rank, and their lowest key.
    leaving: Vec<Vec<u8>>,
    lowest_leaving: Option<i64>,
    /// The highest key of this round, until it is over.
    limit: Option<i64>,
    span: i64,
    /// How many items this round has run, and how many have crossed.
    counts: [usize; 2],
    batch: Collection<T>,
    items: Vec<T>,
    is_first: bool,
}

impl<'a, T: Item + Wire> Worklist<'a, T> {
    /// The loop runs until the Collection is empty if it `adds` to it. It `is_plain` unless it uses `addUnique`.
    pub fn new(collection: &'a Collection<T>, adds: bool, is_plain: bool, deal: Deal<T>) -> Self {
        let (layers, order, mut buckets) = (Layers::of(collection), collection.order(), Buckets::default());
        let (items, is_drained) = (layers.dealt(&deal), adds || order.is_some());
        if is_drained {
            collection.clear();
        }
        if adds {
            buckets.restart();
        }
        let (open, leaving) = ((adds && is_plain).then(|| KeptOpen::new(collection)), vec![Vec::new(); ranks::count()]);
        let (lowest_leaving, limit, counts, batch) = Default::default();
        Self {
            collection,
            adds,
            deal,
            open,
            order,
            buckets,
            leaving,
            lowest_leaving,
            limit,
            span: 1,
            counts,
            batch,
            items,
            is_first: true,
        }
    }

    fn keep(&mut self) {
        match &self.order {
            Some(order) => order.sort_into(&mut self.items, &mut self.buckets),
            None => self.items.drain(..).for_each(|item| self.buckets.push(0, item)),
        }
    }

    /// Takes what the loop has added to the Collection here.
    fn collect(&mut self) {
        let Self { collection, items, deal, order, leaving, lowest_leaving, counts, .. } = self;
        collection.with(|bag| bag.move_into(items));
        deal.split_off_others(items, |peer, item| {
            let key = order.as_ref().map_or(0, |order| order.key(item));
            *lowest_leaving = Some(key.min(lowest_leaving.unwrap_or(key)));
            counts[1] += 1;
            item.write(&mut leaving[peer]);
        });
        self.keep();
    }

    /// All ranks call it together. False once no rank has an item.
    pub fn next_round(&mut self) -> bool {
        let is_first = std::mem::take(&mut self.is_first);
        if !self.adds {
            self.limit = Some(0);
            return is_first;
        } else if is_first {
            self.keep();
        } else if self.open.is_some() {
            self.collect();
        } else {
            self.items = Layers::of(self.collection).dealt(&self.deal);
            self.collection.clear();
            self.keep();
        }
        let lowest = self.buckets.lowest().into_iter().chain(self.lowest_leaving.take()).min();
        let own: Report = ((lowest.is_none(), lowest.unwrap_or_default()), std::mem::take(&mut self.counts));
        let mut outgoing = std::mem::replace(&mut self.leaving, vec![Vec::new(); ranks::count()]);
        outgoing.iter_mut().for_each(|bytes| own.write(bytes));
        let (mut lowest, mut ran, mut crossed) = (own.0, 0, 0);
        for bytes in ranks::all_to_all(ITEMS, outgoing) {
            let (items, mut report) = bytes.split_at(bytes.len() - Report::BYTES);
            let (key, counts) = Report::read(&mut report);
            (lowest, ran, crossed) = (lowest.min(key), ran + counts[0], crossed + counts[1]);
            self.items.extend(ranks::decoded::<T>(items));
        }
        self.keep();
        let (false, lowest) = lowest else { return false };
        // A handful of items says little.
        self.span = match crossed {
            _ if crossed * OFTEN > ran => (self.span / 2).max(1),
            _ if (crossed + 1) * RARELY < ran => (self.span * 2).min(MOST_BUCKETS),
            _ => self.span,
        };
        self.limit = Some(self.buckets.raise_floor(lowest).saturating_add(self.span - 1));
        true
    }

    /// Counts items that the round has made cross in another way.
    pub fn count_crossings(&mut self, count: usize) {
        self.counts[1] += count;
    }

    /// This rank's next items in the current round. There is at least one batch, though it may be empty.
    pub fn next_batch(&mut self) -> Option<&Collection<T>> {
        let (limit, is_first) = (self.limit?, self.counts[0] == 0);
        // An answer from another rank may tell of writes that only the next exchange brings.
        let goes_on = self.open.is_some() && self.order.is_some() && interleave::conversation().is_none();
        if self.adds {
            if goes_on && !is_first {
                self.collect();
            }
            self.buckets.take_lowest_up_to(limit, &mut self.items);
        }
        if !goes_on || self.items.is_empty() {
            self.limit = None;
        }
        if self.items.is_empty() && !is_first {
            return None;
        }
        self.counts[0] += self.items.len();
        self.batch.with(|bag: &mut Bag<T>| bag.replace(&mut self.items));
        Some(&self.batch)
    }

    /// This rank's items, at the start of a round.
    pub(super) fn waiting(&self) -> Vec<T> {
        self.buckets.items().cloned().collect()
    }

    pub(super) fn replace_waiting(&mut self, items: Vec<T>) {
        (self.buckets, self.items) = (Buckets::default(), items);
        self.buckets.restart();
        self.keep();
    }
}
