//! Where each thread leaves what it adds to a shared Collection, so that threads share no lock.
//!
//! The items join the Collection in the order of the threads. A loop over it deals them out in that order too, so an item
//! mostly returns to the thread whose cache has its surroundings.

use super::order::Order;
use super::{Bag, Item};
use crate::parallel::PerThread;
use crate::sync::lock;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

struct Inbox<T> {
    items: Vec<T>,
    /// The order, while a parallel loop is serving it. Additions then go straight to its buckets.
    serving: Option<Arc<dyn Order<T>>>,
}

impl<T> Default for Inbox<T> {
    fn default() -> Self {
        Self { items: Vec::new(), serving: None }
    }
}

pub(super) struct Inboxes<T> {
    inboxes: PerThread<Inbox<T>>,
    /// It is raised under an inbox's lock, and lowered before all of them are emptied.
    has_items: AtomicBool,
}

impl<T> Default for Inboxes<T> {
    fn default() -> Self {
        Self { inboxes: PerThread::default(), has_items: false.into() }
    }
}

impl<T: Item> Inboxes<T> {
    pub fn deliver(&self, items: &mut Vec<T>) {
        let mut inbox = self.inboxes.own();
        if let Some(order) = &inbox.serving {
            return order.push_all(items);
        }
        inbox.items.append(items);
        if !self.has_items() {
            self.has_items.store(true, Relaxed);
        }
    }

    #[inline]
    pub fn has_items(&self) -> bool {
        self.has_items.load(Relaxed)
    }

    #[inline(never)]
    pub fn empty_into(&self, bag: &mut Bag<T>) {
        self.has_items.store(false, Relaxed);
        for inbox in self.inboxes.all() {
            bag.add_all(&mut lock(inbox).items);
        }
    }

    pub fn serving(&self) -> Option<Arc<dyn Order<T>>> {
        self.inboxes.own().serving.clone()
    }

    pub fn route_to(&self, order: Option<Arc<dyn Order<T>>>) {
        for inbox in self.inboxes.all() {
            lock(inbox).serving = order.clone();
        }
    }
}
