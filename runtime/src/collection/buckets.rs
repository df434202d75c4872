//! One thread's pending work in a loop over an ordered Collection.

use rustc_hash::FxHashMap;
use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// The buckets just above the current one are reached by index; most items go there.
const WINDOW: usize = 1024;

/// On one CPU, far buckets whose keys differ only in so many bits wait as one *group*, until the first is reached.
const GROUP_BITS: u32 = WINDOW.ilog2() - 1;

pub(crate) struct Buckets<T> {
    /// How many more bits of an item's field its key has than the Collection's order asks for.
    pub narrowing: u32,
    /// The key of the current bucket.
    floor: i64,
    /// A ring: `key` is at `key % WINDOW`, for the keys from `floor` on.
    near: Vec<Vec<T>>,
    in_near: usize,
    /// The other buckets' groups, in the slots that `far_slots` gives them.
    far: Vec<Group<T>>,
    far_slots: FarSlots,
    in_far: usize,
    group_bits: u32,
}

struct Group<T> {
    lowest_key: i64,
    items: Vec<(i64, T)>,
}

/// A slot for each group's key. It knows nothing of the items, so it is compiled with the runtime.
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
    fn lowest(&self) -> Option<usize> {
        self.keys.peek().map(|key| self.by_key[&key.0])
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
        let (narrowing, floor, near, in_near, far, far_slots, in_far, group_bits) = Default::default();
        Self { narrowing, floor, near, in_near, far, far_slots, in_far, group_bits }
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
        if key.abs_diff(self.floor) < self.near.len() as u64 {
            self.in_near += 1;
            self.near[slot(key)].push(item);
        } else {
            self.push_far(key, item);
        }
    }

    #[inline(never)]
    fn push_far(&mut self, key: i64, item: T) {
        let slot = self.far_slots.get_or_add(key >> self.group_bits);
        if slot == self.far.len() {
            self.far.push(Group { lowest_key: key, items: Vec::new() });
        }
        let group = &mut self.far[slot];
        group.lowest_key = if group.items.is_empty() { key } else { group.lowest_key.min(key) };
        group.items.push((key, item));
        self.in_far += 1;
    }

    /// The items of the group that has `key`, below which there is none.
    fn take_group(&mut self, key: i64) -> Vec<(i64, T)> {
        let slot = self.far_slots.remove_lowest(key >> self.group_bits);
        let items = slot.map(|slot| std::mem::take(&mut self.far[slot].items)).unwrap_or_default();
        self.in_far -= items.len();
        items
    }

    pub fn floor(&self) -> i64 {
        self.floor
    }

    /// Like [`Self::restart`], for a loop that takes its buckets by [`Self::advance`].
    pub fn restart_with_groups(&mut self) {
        self.restart();
        self.group_bits = GROUP_BITS;
    }

    /// Readies empty buckets for a loop in which any key may come first.
    pub fn restart(&mut self) {
        self.near.resize_with(WINDOW, Vec::new);
        (self.narrowing, self.floor) = (0, i64::MIN);
    }

    pub fn size(&self) -> usize {
        self.in_near + self.in_far
    }

    /// Moves all items to `into`, for them to be pushed again with keys of this `narrowing`.
    pub fn rescale(&mut self, narrowing: u32, into: &mut Vec<T>) {
        self.near.iter_mut().for_each(|bucket| into.append(bucket));
        into.extend(self.far.drain(..).flat_map(|group| group.items).map(|(_, item)| item));
        (self.in_near, self.in_far, self.far_slots) = Default::default();
        self.floor =
            (self.floor >> self.narrowing.saturating_sub(narrowing)) << narrowing.saturating_sub(self.narrowing);
        self.narrowing = narrowing;
    }

    pub fn lowest(&self) -> Option<i64> {
        let far = self.far_slots.lowest().map(|slot| self.far[slot].lowest_key);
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
        for (key, item) in self.take_group(key) {
            self.push(key, item);
        }
        self.take_current_if_below(usize::MAX, into);
    }

    /// Moves the current bucket's items to `into`, if there are some but fewer than `limit`. True if it did.
    pub fn take_current_if_below(&mut self, limit: usize, into: &mut Vec<T>) -> bool {
        let current = &mut self.near[slot(self.floor)];
        let is_taken = (1..limit).contains(&current.len());
        if is_taken {
            self.in_near -= current.len();
            if into.is_empty() { std::mem::swap(into, current) } else { into.append(current) }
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
        into.extend(self.take_group(key).into_iter().map(|(_, item)| item));
    }

    pub fn items(&self) -> impl Iterator<Item = &T> {
        self.near.iter().flatten().chain(self.far.iter().flat_map(|group| &group.items).map(|(_, item)| item))
    }
}
