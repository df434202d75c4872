//! What a Collection needs to know of its items, and the index behind `addUnique`.

use crate::graph::Point;
use crate::memory::{Pointer, Scalar};
use rustc_hash::FxHashMap;
use std::hash::{Hash, Hasher};

pub trait Item: Clone + PartialEq + Send + Sync + 'static {
    /// Equal items must feed the same bytes.
    fn feed(&self, hasher: &mut impl Hasher);

    /// A number that only equal items share, if the item has one.
    #[inline]
    fn number(&self) -> Option<u64> {
        None
    }
}

macro_rules! scalar_item {
    ($($type:ty),*) => {$(
        impl Item for $type {
            #[inline]
            fn feed(&self, hasher: &mut impl Hasher) {
                hasher.write_u64(self.to_word());
            }
            #[inline]
            fn number(&self) -> Option<u64> {
                Some(self.to_word())
            }
        }
    )*};
}
scalar_item!(bool, i8, u8, i16, u16, i32, u32, i64, u64, usize, Point, Pointer);

impl Item for f64 {
    fn feed(&self, hasher: &mut impl Hasher) {
        // Adding zero turns -0.0 into the 0.0 that it equals.
        hasher.write_u64((self + 0.0).to_bits());
    }
}

impl Item for f32 {
    fn feed(&self, hasher: &mut impl Hasher) {
        f64::from(*self).feed(hasher);
    }
}

impl<T: Item, const N: usize> Item for [T; N] {
    fn feed(&self, hasher: &mut impl Hasher) {
        self.iter().for_each(|element| element.feed(hasher));
    }
}

/// Lets a struct be the item of a Collection: `collection_item!(Request: point, cost)`.
#[macro_export]
macro_rules! collection_item {
    ($type:ty: $($field:ident),+) => {
        impl $crate::collection::Item for $type {
            fn feed(&self, hasher: &mut impl ::std::hash::Hasher) {
                $($crate::collection::Item::feed(&self.$field, hasher);)+
            }
        }
    };
}

#[derive(PartialEq)]
struct Key<T>(T);

// An item with a NaN equals nothing, so it is never found and never a duplicate.
impl<T: PartialEq> Eq for Key<T> {}

impl<T: Item> Hash for Key<T> {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.0.feed(hasher);
    }
}

/// How many copies of each item a bag holds. Small numbers, such as points, move from the hash table to an
/// array once the table has done enough work to pay for one.
pub(super) struct Members<T> {
    dense: Vec<u32>,
    /// It is `dyn` so that only a program that calls `addUnique` compiles the table.
    sparse: Box<dyn Sparse<T>>,
}

trait Sparse<T>: Send + Sync {
    fn contains(&self, item: &T) -> bool;
    /// It may move all counts to `dense`.
    fn insert(&mut self, item: &T, dense: &mut Vec<u32>);
    fn remove(&mut self, item: &T);
}

struct Table<T> {
    counts: FxHashMap<Key<T>, u32>,
    largest: u64,
    inserted: u64,
}

/// An array slot costs this many times less than an insertion into the table.
const SLOTS_PER_INSERTION: u64 = 64;

impl<T: Item> Members<T> {
    pub fn of(items: &[T]) -> Self {
        let sparse = Box::new(Table { counts: FxHashMap::default(), largest: 0, inserted: 0 });
        let mut members = Self { dense: Vec::new(), sparse };
        items.iter().for_each(|item| members.insert(item));
        members
    }

    #[inline]
    fn slot(&self, item: &T) -> Option<usize> {
        item.number().filter(|&number| number < self.dense.len() as u64).map(|number| number as usize)
    }

    #[inline]
    pub fn contains(&self, item: &T) -> bool {
        match self.slot(item) {
            Some(slot) => self.dense[slot] > 0,
            None => self.sparse.contains(item),
        }
    }

    #[inline]
    pub fn insert(&mut self, item: &T) {
        match self.slot(item) {
            Some(slot) => self.dense[slot] += 1,
            None => self.sparse.insert(item, &mut self.dense),
        }
    }

    #[inline]
    pub fn remove(&mut self, item: &T) {
        match self.slot(item) {
            Some(slot) => self.dense[slot] -= 1,
            None => self.sparse.remove(item),
        }
    }
}

impl<T: Item> Sparse<T> for Table<T> {
    fn contains(&self, item: &T) -> bool {
        self.counts.contains_key(&Key(item.clone()))
    }

    fn insert(&mut self, item: &T, dense: &mut Vec<u32>) {
        *self.counts.entry(Key(item.clone())).or_default() += 1;
        let Some(number) = item.number() else { return };
        self.largest = self.largest.max(number);
        self.inserted += 1;
        if self.largest / SLOTS_PER_INSERTION < self.inserted.min(self.counts.len() as u64 * SLOTS_PER_INSERTION) {
            dense.resize((self.largest as usize + 1).next_power_of_two(), 0);
            for (Key(item), count) in self.counts.drain() {
                dense[item.number().unwrap_or_default() as usize] = count;
            }
        }
    }

    fn remove(&mut self, item: &T) {
        let key = Key(item.clone());
        match self.counts.get_mut(&key) {
            Some(count @ 2..) => *count -= 1,
            _ => _ = self.counts.remove(&key),
        }
    }
}
