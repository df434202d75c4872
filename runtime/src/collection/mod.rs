//! Falcon's `Collection`, a growing multiset.
//!
//! A [`Bag`] holds the items. The other types are ways to reach one: [`Collection`] locks it,
//! [`LocalCollection`] belongs to one iteration, and [`Adder`] and [`Reader`] are one thread's handles on
//! a shared Collection during a parallel loop. All of them have the methods of [`Items`].

mod bag;
mod buckets;
mod handles;
mod inboxes;
mod members;
mod order;
mod parked;
mod plain;
mod pointed;
mod shared;
mod width;

pub use bag::{Bag, Contents};
pub use handles::{Adder, LocalCollection, Reader};
pub use members::Item;
pub(crate) use order::{Body, Scheduler};
pub use plain::PlainCollection;
pub use pointed::PointedCollection;
pub use shared::{Away, Collection};
#[cfg(feature = "mpi")]
pub(crate) use {bag::keep_first_copies, buckets::Buckets, order::Order};

use crate::stop::fail;
use std::sync::Arc;

/// See [`Items::lend`].
pub enum Lent<T> {
    Here(Contents<T>),
    Away(Arc<dyn Away<T>>),
}

pub trait Items<T: Item>: Sized {
    fn with<R>(&self, operation: impl FnOnce(&mut Bag<T>) -> R) -> R;

    #[inline]
    fn add(&self, item: T) {
        self.with(|bag| bag.add(item));
    }

    /// Adds the item unless an equal one is there; true if it did.
    #[inline]
    fn add_unique(&self, item: T) -> bool {
        self.with(|bag| bag.add_unique(item))
    }

    /// [`Items::add_unique`] for a caller that does not ask what happened, so that it can be deferred.
    #[inline]
    fn offer(&self, item: T) {
        self.add_unique(item);
    }

    /// Removes the newest item, or the lowest of an ordered Collection.
    #[inline]
    fn del(&self, at: &str) -> T {
        self.with(Bag::pop).unwrap_or_else(|| fail("del() on an empty Collection", at))
    }

    /// Removes one copy of the item; true if there was one.
    fn remove(&self, item: T) -> bool {
        self.with(|bag| bag.remove(&item))
    }

    #[inline]
    fn size(&self) -> i32 {
        self.with(|bag| bag.items().len() as i32)
    }

    #[inline]
    fn item(&self, index: i64, at: &str) -> T {
        self.with(|bag| item_at(bag.items(), index, at))
    }

    fn set_item(&self, index: i64, item: T, at: &str) {
        self.with(|bag| bag.set(crate::ops::index(index, bag.items().len(), at), item));
    }

    #[inline]
    fn clear(&self) {
        self.with(Bag::clear);
    }

    /// For a Collection of valid points.
    fn drop_duplicates(&self) {
        self.with(Bag::drop_duplicates);
    }

    /// Serves items in rising order of `key >> shift`.
    fn order_by_shifted(&self, shift: u32, key: impl Fn(&T) -> i64 + Send + Sync + 'static) {
        let shift = shift.min(63);
        self.with(|bag| bag.order_by(shift, Arc::new(order::ByKey::new(key, shift))));
    }

    /// The items, for another Collection to share.
    fn lend(&self) -> Lent<T> {
        Lent::Here(self.snapshot())
    }

    /// Replaces the items.
    fn receive(&self, items: Lent<T>) {
        self.with(|bag| bag.receive(items));
    }

    /// Falcon's `self = source`. The two share their items until one of them changes.
    fn assign(&self, source: &impl Items<T>) {
        self.receive(source.lend());
    }

    fn swap(&self, other: &impl Items<T>) {
        let (ours, theirs) = (self.lend(), other.lend());
        self.receive(theirs);
        other.receive(ours);
    }

    /// The items as they are now, unaffected by later changes.
    #[inline]
    fn snapshot(&self) -> Contents<T> {
        self.with(Bag::share)
    }

    /// The items of an ordinary loop. If the loop `adds` to this Collection, or it is ordered, each item is
    /// taken out when its turn comes, and those added meanwhile get theirs.
    #[inline]
    fn visit(&self, adds: bool) -> impl Iterator<Item = T> {
        let drains = adds || self.with(|bag| bag.order().is_some());
        let mut snapshot = (!drains).then(|| self.snapshot());
        std::iter::from_fn(move || match &mut snapshot {
            Some(items) => items.next(),
            None => self.with(Bag::take_next),
        })
    }
}

#[inline]
fn item_at<T: Item>(items: &[T], index: i64, at: &str) -> T {
    items[crate::ops::index(index, items.len(), at)].clone()
}
