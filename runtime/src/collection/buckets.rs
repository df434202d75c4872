//! One thread's pending work in a loop over an ordered Collection.

use std::collections::BTreeMap;

/// The buckets just above the current one are reached by index; most items go there.
const WINDOW: usize = 1024;

pub(crate) struct Buckets<T> {
    /// The key of the current bucket.
    floor: i64,
    /// A ring: `key` is at `key % WINDOW`, for the keys from `floor` on.
    near: Vec<Vec<T>>,
    in_near: usize,
    far: BTreeMap<i64, Vec<T>>,
}

impl<T> Default for Buckets<T> {
    fn default() -> Self {
        Self { floor: 0, near: Vec::new(), in_near: 0, far: BTreeMap::new() }
    }
}

fn slot(key: i64) -> usize {
    key as usize % WINDOW
}

impl<T> Buckets<T> {
    /// An item below the current bucket joins the current one.
    #[inline]
    pub fn push(&mut self, key: i64, item: T) {
        let key = key.max(self.floor);
        if key.abs_diff(self.floor) < self.near.len() as u64 {
            self.near[slot(key)].push(item);
            self.in_near += 1;
        } else {
            self.far.entry(key).or_default().push(item);
        }
    }

    /// Readies empty buckets for a loop in which any key may come first.
    pub fn restart(&mut self) {
        self.near.resize_with(WINDOW, Vec::new);
        self.floor = i64::MIN;
    }

    pub fn lowest(&self) -> Option<i64> {
        let keys = self.floor..=self.floor.saturating_add(WINDOW as i64 - 1);
        let near = (self.in_near > 0).then(|| keys.into_iter().find(|&key| !self.near[slot(key)].is_empty()));
        near.flatten().into_iter().chain(self.far.keys().next().copied()).min()
    }

    /// Makes `key`, below which nothing is left, the current bucket, and moves its items to `into`.
    pub fn advance(&mut self, key: i64, into: &mut Vec<T>) {
        self.floor = key;
        self.take_current(into);
        if let Some(mut items) = self.far.remove(&key) {
            into.append(&mut items);
        }
    }

    pub fn current_len(&self) -> usize {
        self.near[slot(self.floor)].len()
    }

    pub fn take_current(&mut self, into: &mut Vec<T>) {
        self.in_near -= self.current_len();
        into.append(&mut self.near[slot(self.floor)]);
    }
}
