//! A Collection that several threads may reach.

use super::bag::Bag;
use super::inboxes::Inboxes;
use super::order::Order;
use super::{Adder, Item, Items, Lent, Reader};
use crate::memory::{Place, Pointer, Shared};
use crate::sync::lock;
use std::any::Any;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard};

/// Items that a target keeps outside this process's memory.
pub trait Away<T>: Any + Send + Sync {
    fn size(&self) -> usize;
    fn items(&self) -> Vec<T>;
}

pub struct Collection<T> {
    /// Empty while the items are away. Whatever needs them brings them back.
    bag: Mutex<Bag<T>>,
    away: Mutex<Option<Arc<dyn Away<T>>>>,
    is_away: AtomicBool,
    pub(super) inboxes: Inboxes<T>,
    /// Null unless the program takes this Collection's address.
    pub(super) address: Shared<Pointer>,
}

impl<T> Default for Collection<T> {
    fn default() -> Self {
        Self {
            bag: Mutex::default(),
            away: Mutex::default(),
            is_away: false.into(),
            inboxes: Inboxes::default(),
            address: Shared::default(),
        }
    }
}

impl<T: Item> Items<T> for Collection<T> {
    #[inline]
    fn with<R>(&self, operation: impl FnOnce(&mut Bag<T>) -> R) -> R {
        operation(&mut self.lock_bag())
    }

    #[inline]
    fn size(&self) -> i32 {
        self.away().map_or_else(|| self.with(|bag| bag.items().len()), |away| away.size()) as i32
    }

    fn clear(&self) {
        self.take_away();
        self.with(Bag::clear);
    }

    fn lend(&self) -> Lent<T> {
        self.away().map_or_else(|| Lent::Here(self.snapshot()), Lent::Away)
    }

    fn receive(&self, items: Lent<T>) {
        self.take_away();
        match items {
            Lent::Away(away) => self.send_away(away),
            here => self.with(|bag| bag.receive(here)),
        }
    }
}

impl<T: Item> Collection<T> {
    fn lock_bag(&self) -> MutexGuard<'_, Bag<T>> {
        let mut bag = lock(&self.bag);
        if self.is_away.load(Relaxed) {
            self.bring_back(&mut bag);
        }
        if self.inboxes.has_items() {
            self.inboxes.empty_into(&mut bag);
        }
        bag
    }

    #[inline]
    pub fn away(&self) -> Option<Arc<dyn Away<T>>> {
        self.is_away.load(Relaxed).then(|| lock(&self.away).clone()).flatten()
    }

    /// Makes these the Collection's items.
    pub fn send_away(&self, items: Arc<dyn Away<T>>) {
        self.clear();
        *lock(&self.away) = Some(items);
        self.is_away.store(true, Relaxed);
    }

    fn take_away(&self) -> Option<Arc<dyn Away<T>>> {
        self.is_away.swap(false, Relaxed).then(|| lock(&self.away).take()).flatten()
    }

    #[cold]
    fn bring_back(&self, bag: &mut Bag<T>) {
        if let Some(away) = self.take_away() {
            bag.add_all(&mut away.items());
        }
    }

    pub(crate) fn order(&self) -> Option<Arc<dyn Order<T>>> {
        lock(&self.bag).order().cloned()
    }

    /// The width of its buckets, if it is ordered.
    pub fn shift(&self) -> Option<u32> {
        let bag = lock(&self.bag);
        bag.order().map(|_| bag.shift)
    }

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
        if self.is_away.load(Relaxed) {
            drop(self.lock_bag());
        }
        self.inboxes.deliver(items);
    }

    /// Says where an [`Adder`] delivers: to the buckets of this order, or else to the bag.
    pub(crate) fn route_additions(&self, order: Option<Arc<dyn Order<T>>>) {
        self.inboxes.route_to(order);
    }
}
