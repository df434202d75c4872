//! A Collection that several threads may reach.

use super::bag::{Bag, Order};
use super::buckets::Buckets;
use super::{Adder, Item, Items, Reader};
use crate::memory::{Place, Pointer, Shared, lock};
use crossbeam_utils::CachePadded;
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError, RwLock};

pub struct Collection<T> {
    bag: Mutex<Bag<T>>,
    /// The order, while a parallel loop is serving it. Plain additions then go straight to the `lanes`.
    serving: RwLock<Option<Order<T>>>,
    /// One set of buckets for each thread.
    lanes: OnceLock<Vec<CachePadded<Mutex<Buckets<T>>>>>,
    /// Null unless the program takes this Collection's address.
    pub(super) address: Shared<Pointer>,
}

impl<T> Default for Collection<T> {
    fn default() -> Self {
        Self { bag: Mutex::default(), serving: RwLock::default(), lanes: OnceLock::new(), address: Shared::default() }
    }
}

impl<T: Item> Items<T> for Collection<T> {
    #[inline]
    fn with<R>(&self, operation: impl FnOnce(&mut Bag<T>) -> R) -> R {
        operation(&mut lock(&self.bag))
    }
}

impl<T: Item> Collection<T> {
    /// A handle that gathers one thread's additions and delivers them together.
    pub fn adder(&self) -> Adder<'_, T> {
        Adder::new(self)
    }

    /// A handle that reads without locking, for a loop that does not change the Collection.
    pub fn reader(&self) -> Reader<'_, T> {
        Reader::new(self)
    }

    pub fn is(&self, other: &Self) -> bool {
        std::ptr::eq(self, other)
    }

    pub fn address(&self) -> Pointer {
        self.address.get()
    }

    pub(super) fn deliver(&self, items: &mut Vec<T>) {
        match &*self.serving.read().unwrap_or_else(PoisonError::into_inner) {
            Some(order) => {
                let mut lane = self.own_lane();
                items.drain(..).for_each(|item| lane.push(order(&item), item));
            }
            None => self.with(|bag| bag.add_all(items)),
        }
    }

    pub(crate) fn serve(&self, order: Option<Order<T>>) {
        self.lanes().for_each(|mut lane| lane.restart());
        *self.serving.write().unwrap_or_else(PoisonError::into_inner) = order;
    }

    /// Moves what was added to the bag itself, without an [`Adder`], to this thread's buckets.
    pub(crate) fn sort_into_lane(&self) {
        let mut items = self.with(Bag::take_all);
        if !items.is_empty() {
            self.deliver(&mut items);
        }
    }

    fn all_lanes(&self) -> &[CachePadded<Mutex<Buckets<T>>>] {
        self.lanes.get_or_init(|| (0..rayon::current_num_threads()).map(|_| CachePadded::default()).collect())
    }

    pub(crate) fn lanes(&self) -> impl Iterator<Item = MutexGuard<'_, Buckets<T>>> {
        self.all_lanes().iter().map(|lane| lock(lane))
    }

    pub(crate) fn own_lane(&self) -> MutexGuard<'_, Buckets<T>> {
        let lanes = self.all_lanes();
        lock(&lanes[rayon::current_thread_index().unwrap_or(0) % lanes.len()])
    }
}
