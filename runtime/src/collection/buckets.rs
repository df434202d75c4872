//! One thread's pending work in a loop over an ordered Collection.

use rustc_hash::FxHashMap;
use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// The buckets just above the current one are reached by index; most items go there.
const WINDOW: usize = 1024;

pub(crate) struct Buckets<T> {
    /// The key of the current bucket.
    floor: i64,
    /// A ring: `key` is at `key % WINDOW`, for the keys from `floor` on.
    near: Vec<Vec<T>>,
    in_near: usize,
    /// The other buckets, in the slots that `far_slots` gives them.
    far: Vec<Vec<T>>,
    far_slots: FarSlots,
}

/// A slot for each key. It knows nothing of the items, so it is compiled with the runtime.
#[derive(Default)]
struct FarSlots {
    by_key: FxHashMap<i64, usize>,
    keys: BinaryHeap<Reverse<i64>>,
    free: Vec<usize>,
}

impl FarSlots {
    #[inline(never)]
    fn get_or_add(&mut self, key: i64) -> usize {
        *self.by_key.entry(key).or_insert_with(|| {
            self.keys.push(Reverse(key));
            self.free.pop().unwrap_or(self.keys.len() - 1)
        })
    }

    #[inline]
    fn lowest_key(&self) -> Option<i64> {
        self.keys.peek().map(|key| key.0)
    }

    /// No key may be lower than `key`.
    #[inline(never)]
    fn remove_lowest(&mut self, key: i64) -> Option<usize> {
        let slot = self.by_key.remove(&key)?;
        self.keys.pop();
        self.free.push(slot);
        Some(slot)
    }
}

impl<T> Default for Buckets<T> {
    fn default() -> Self {
        Self { floor: 0, near: Vec::new(), in_near: 0, far: Vec::new(), far_slots: FarSlots::default() }
    }
}

#[inline]
fn slot(key: i64) -> usize {
    key as usize % WINDOW
}

impl<T> Buckets<T> {
    /// An item below the current bucket joins the current one.
    #[inline]
    pub fn push(&mut self, key: i64, item: T) {
        let key = key.max(self.floor);
        let bucket = if key.abs_diff(self.floor) < self.near.len() as u64 {
            self.in_near += 1;
            &mut self.near[slot(key)]
        } else {
            let slot = self.far_slots.get_or_add(key);
            if slot == self.far.len() {
                self.far.push(Vec::new());
            }
            &mut self.far[slot]
        };
        bucket.push(item);
    }

    /// Readies empty buckets for a loop in which any key may come first.
    pub fn restart(&mut self) {
        self.near.resize_with(WINDOW, Vec::new);
        self.floor = i64::MIN;
    }

    pub fn lowest(&self) -> Option<i64> {
        let far = self.far_slots.lowest_key();
        if self.in_near == 0 {
            return far;
        }
        let mut key = self.floor;
        while self.near[slot(key)].is_empty() {
            key += 1;
        }
        Some(key.min(far.unwrap_or(key)))
    }

    /// Makes `key`, below which nothing is left, the current bucket, and moves its items to `into`.
    pub fn advance(&mut self, key: i64, into: &mut Vec<T>) {
        self.floor = key;
        self.take_current_if_below(usize::MAX, into);
        if let Some(slot) = self.far_slots.remove_lowest(key) {
            into.append(&mut std::mem::take(&mut self.far[slot]));
        }
    }

    /// Moves the current bucket's items to `into`, if there are some but fewer than `limit`. True if it did.
    pub fn take_current_if_below(&mut self, limit: usize, into: &mut Vec<T>) -> bool {
        let current = &mut self.near[slot(self.floor)];
        let is_taken = (1..limit).contains(&current.len());
        if is_taken {
            self.in_near -= current.len();
            into.append(current);
        }
        is_taken
    }
}

/// For a rank, which runs ahead of the lowest bucket of all ranks, and may still be sent items for that.
#[cfg(feature = "mpi")]
impl<T> Buckets<T> {
    /// No item may be below `key`, unless it is also below the floor. Returns the floor.
    pub fn raise_floor(&mut self, key: i64) -> i64 {
        self.floor = self.floor.max(key);
        self.floor
    }

    /// Moves the lowest bucket's items to `into`, which is empty, unless its key is above `limit`.
    pub fn take_lowest_up_to(&mut self, limit: i64, into: &mut Vec<T>) {
        let Some(key) = self.lowest().filter(|&key| key <= limit) else { return };
        if key.abs_diff(self.floor) < WINDOW as u64 {
            std::mem::swap(into, &mut self.near[slot(key)]);
            self.in_near -= into.len();
        }
        if let Some(slot) = self.far_slots.remove_lowest(key) {
            into.append(&mut std::mem::take(&mut self.far[slot]));
        }
    }

    pub fn items(&self) -> impl Iterator<Item = &T> {
        self.near.iter().chain(&self.far).flatten()
    }
}
