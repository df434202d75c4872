//! Ways for one thread to use a Collection without taking a lock for each item.

use super::{Bag, Collection, Contents, Item, Items, item_at};
use std::cell::{Cell, RefCell};

/// A Collection that only one iteration can reach.
pub struct LocalCollection<T>(RefCell<Bag<T>>);

impl<T> Default for LocalCollection<T> {
    fn default() -> Self {
        Self(RefCell::default())
    }
}

impl<T: Item> LocalCollection<T> {
    /// Readies the Collection for another iteration, which reuses its memory.
    #[inline]
    pub fn reset(&self) {
        self.with(Bag::reset);
    }
}

impl<T: Item> Items<T> for LocalCollection<T> {
    #[inline]
    fn with<R>(&self, operation: impl FnOnce(&mut Bag<T>) -> R) -> R {
        operation(&mut self.0.borrow_mut())
    }
}

type Delivery<T> = fn(&mut Bag<T>, &mut Vec<T>);

/// See [`Collection::adder`]. Any operation but adding delivers first, so an iteration sees its own additions.
pub struct Adder<'a, T: Item> {
    /// An error is the location of a bad pointer, which matters only once the loop uses it.
    target: Result<&'a Collection<T>, &'a str>,
    added: RefCell<Vec<T>>,
    offered: RefCell<Vec<T>>,
    /// Set by the first offer, so that a program that makes none does not compile [`Bag::add_unique`].
    deliver_offers: Cell<Option<Delivery<T>>>,
}

impl<'a, T: Item> Adder<'a, T> {
    pub(super) fn new(target: &'a Collection<T>) -> Self {
        Self::to(Ok(target))
    }

    pub(super) fn to(target: Result<&'a Collection<T>, &'a str>) -> Self {
        Self { target, added: RefCell::default(), offered: RefCell::default(), deliver_offers: Cell::new(None) }
    }

    #[inline]
    fn target(&self) -> &'a Collection<T> {
        self.target.unwrap_or_else(|at| super::pointed::bad_pointer(at))
    }

    /// For the loop that serves this Collection, once a chunk is done. While the Collection is ordered, and the chunk has added
    /// only a few items, these are the ones whose turn has come. On a long path, a round for each would cost more than it does.
    #[inline]
    pub fn shortcuts(&self) -> impl Iterator<Item = T> {
        const MOST_ITEMS: usize = 4;
        let (mut serving, mut count) = (None, 0);
        std::iter::from_fn(move || {
            let mut added = self.added.borrow_mut();
            let is_few = (1..=MOST_ITEMS).contains(&added.len());
            if is_few && count == 0 {
                serving = self.target().inboxes.serving().map(|order| (order.field_limit(), order));
            }
            let (limit, order) = serving.as_ref()?;
            let item = if is_few { order.take_lowest(&mut added, *limit) } else { None };
            match item {
                Some(_) => count += 1,
                None => order.count_shortcuts(count),
            }
            item
        })
    }

    fn deliver_to(&self, bag: &mut Bag<T>) {
        bag.add_all(&mut self.added.borrow_mut());
        if let Some(deliver_offers) = self.deliver_offers.get() {
            deliver_offers(bag, &mut self.offered.borrow_mut());
        }
    }

    #[inline(never)]
    fn deliver_all(&self) {
        self.with(|_| ());
    }

    /// The first addition, one that needs more room, and one that may follow an offer.
    #[cold]
    #[inline(never)]
    fn add_slowly(&self, item: T) {
        /// Growing from nothing would take half a dozen allocations in each chunk.
        const FIRST_BYTES: usize = 1024;
        self.target();
        if !self.offered.borrow().is_empty() {
            // An earlier offer must not lose to this later addition.
            self.deliver_all();
        }
        let mut added = self.added.borrow_mut();
        added.reserve((FIRST_BYTES / size_of::<T>().max(1)).max(1));
        added.push(item);
    }
}

impl<T: Item> Items<T> for Adder<'_, T> {
    fn with<R>(&self, operation: impl FnOnce(&mut Bag<T>) -> R) -> R {
        self.target().with(|bag| {
            self.deliver_to(bag);
            operation(bag)
        })
    }

    #[inline(always)]
    fn add(&self, item: T) {
        let mut added = self.added.borrow_mut();
        if added.len() < added.capacity() && self.deliver_offers.get().is_none() {
            added.push(item);
        } else {
            drop(added);
            self.add_slowly(item);
        }
    }

    #[inline]
    fn offer(&self, item: T) {
        self.target();
        self.deliver_offers.set(Some(|bag, offered| offered.drain(..).for_each(|item| _ = bag.add_unique(item))));
        self.offered.borrow_mut().push(item);
    }
}

impl<T: Item> Drop for Adder<'_, T> {
    fn drop(&mut self) {
        if !self.offered.get_mut().is_empty() {
            self.deliver_all();
        } else if !self.added.get_mut().is_empty() {
            self.target().deliver(self.added.get_mut());
        }
    }
}

/// See [`Collection::reader`].
pub struct Reader<'a, T> {
    source: &'a Collection<T>,
    /// None for an ordered Collection, which a loop over it changes after all.
    contents: Option<Contents<T>>,
}

impl<'a, T: Item> Reader<'a, T> {
    pub(super) fn new(source: &'a Collection<T>) -> Self {
        Self { source, contents: source.with(|bag| bag.order().is_none().then(|| bag.share())) }
    }
}

impl<T: Item> Items<T> for Reader<'_, T> {
    fn with<R>(&self, operation: impl FnOnce(&mut Bag<T>) -> R) -> R {
        self.source.with(operation)
    }

    #[inline]
    fn size(&self) -> i32 {
        self.contents.as_ref().map_or_else(|| self.source.size(), |items| items.len() as i32)
    }

    #[inline]
    fn item(&self, index: i64, at: &str) -> T {
        self.contents.as_ref().map_or_else(|| self.source.item(index, at), |items| item_at(items, index, at))
    }

    #[inline]
    fn visit(&self, _adds: bool) -> impl Iterator<Item = T> {
        let mut items = self.contents.as_ref().map(|items| items.iter());
        std::iter::from_fn(move || match &mut items {
            Some(items) => items.next().cloned(),
            None => self.source.with(Bag::take_next),
        })
    }
}
