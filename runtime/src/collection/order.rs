//! The order of a Collection, and the buckets from which a parallel loop serves it.
//!
//! Only `orderBy` makes an [`Order`], so a program that never calls it compiles none of this.

use super::buckets::Buckets;
use super::width::Width;
use super::{Bag, Collection, Item, Items};
use crate::parallel::{PerThread, Task};
use crate::sync::lock;
use std::iter::Cloned;
use std::ops::Range;
use std::slice;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

/// A thread keeps a refill of up to this many chunks' worth to itself.
const FUSED_CHUNKS: usize = 32;

/// The body of a parallel loop over a Collection, which takes a chunk of items.
pub(crate) type Body<'a, T> = dyn for<'i> Task<Cloned<slice::Iter<'i, T>>> + 'a;

/// Shares out one bucket among threads.
pub(crate) trait Scheduler {
    /// Runs `chunk` on ranges that cover `0..length`. Each thread that has taken part then runs `afterwards`.
    fn run_bucket(&self, length: usize, chunk: &dyn Task<Range<usize>>, afterwards: &dyn Task<()>);
}

pub(crate) trait Order<T>: Send + Sync {
    fn key(&self, item: &T) -> i64;

    fn sort_into(&self, items: &mut Vec<T>, buckets: &mut Buckets<T>);

    /// The highest field of an item that this thread may run at once, as no pending bucket comes before. Only while
    /// [`Order::drain`] runs.
    fn field_limit(&self) -> i64;

    /// Takes out the lowest of `items`, unless its field is above `limit`.
    fn take_lowest(&self, items: &mut Vec<T>, limit: i64) -> Option<T>;

    /// For items that have been run so, and were never in a bucket.
    fn count_shortcuts(&self, count: usize);

    /// Moves `items` to the calling thread's buckets. Only while [`Order::drain`] runs.
    fn push_all(&self, items: &mut Vec<T>);

    /// Runs `body` on the lowest bucket until `collection` is empty, and returns how many items that took. A chunk has
    /// `least_items`.
    fn drain(&self, collection: &Collection<T>, least_items: usize, body: &Body<T>, scheduler: &dyn Scheduler)
    -> usize;
}

/// The key is `field >> shift`.
pub(super) struct ByKey<T, F> {
    field: F,
    shift: u32,
    buckets: PerThread<Buckets<T>>,
    /// Whether one thread has all of the current round.
    is_serial: AtomicBool,
    shortcuts: AtomicUsize,
}

impl<T: Item, F: Fn(&T) -> i64 + Send + Sync> ByKey<T, F> {
    pub fn new(field: F, shift: u32) -> Self {
        Self { field, shift, buckets: PerThread::default(), is_serial: false.into(), shortcuts: 0.into() }
    }

    /// The lowest key of all threads, and the size of their buckets.
    fn survey(&self) -> (Option<i64>, usize) {
        let (mut lowest, mut size) = (None, 0);
        for buckets in self.buckets.all() {
            let buckets = lock(buckets);
            if let Some(key) = buckets.lowest() {
                lowest = Some(key.min(lowest.unwrap_or(key)));
            }
            size += buckets.size();
        }
        (lowest, size)
    }

    /// Sorts all that is pending, `items` too, into buckets of another width.
    fn rescale(&self, narrowing: u32, items: &mut Vec<T>) {
        for buckets in self.buckets.all() {
            let mut buckets = lock(buckets);
            buckets.rescale(narrowing, items);
            self.sort_into(items, &mut buckets);
        }
    }

    fn spread(&self, items: &[T]) -> u64 {
        let (mut lowest, mut highest) = (i64::MAX, i64::MIN);
        for item in items {
            (lowest, highest) = (lowest.min((self.field)(item)), highest.max((self.field)(item)));
        }
        highest.abs_diff(lowest)
    }

    /// Runs this thread's additions to the current bucket while they are few, and stops after about `most`. Returns how many
    /// it ran.
    fn run_refills(&self, least_items: usize, most: usize, body: &Body<T>) -> usize {
        let (mut count, mut refill) = (0, Vec::new());
        while count + self.shortcuts.load(Relaxed) < most
            && self.buckets.own().take_current_if_below(FUSED_CHUNKS * least_items, &mut refill)
        {
            count += refill.len();
            body.run(refill.iter().cloned());
            refill.clear();
        }
        count
    }
}

impl<T: Item, F: Fn(&T) -> i64 + Send + Sync> Order<T> for ByKey<T, F> {
    fn key(&self, item: &T) -> i64 {
        (self.field)(item) >> self.shift
    }

    fn sort_into(&self, items: &mut Vec<T>, buckets: &mut Buckets<T>) {
        let shift = self.shift - buckets.narrowing;
        for item in items.iter() {
            buckets.push((self.field)(item) >> shift, item.clone());
        }
        items.clear();
    }

    fn field_limit(&self) -> i64 {
        let (floor, narrowing) = {
            let own = self.buckets.own();
            (own.floor(), own.narrowing)
        };
        let key = if self.is_serial.load(Relaxed) { self.survey().0 } else { Some(floor) };
        let shift = self.shift - narrowing;
        key.map_or(i64::MAX, |key| key << shift | !(-1 << shift))
    }

    fn take_lowest(&self, items: &mut Vec<T>, limit: i64) -> Option<T> {
        let (field, position) = items.iter().map(&self.field).zip(0..).min()?;
        (field <= limit).then(|| items.swap_remove(position))
    }

    fn count_shortcuts(&self, count: usize) {
        self.shortcuts.fetch_add(count, Relaxed);
    }

    fn push_all(&self, items: &mut Vec<T>) {
        self.sort_into(items, &mut self.buckets.own());
    }

    fn drain(
        &self,
        collection: &Collection<T>,
        least_items: usize,
        body: &Body<T>,
        scheduler: &dyn Scheduler,
    ) -> usize {
        let all_buckets = self.buckets.all();
        all_buckets.iter().for_each(|buckets| lock(buckets).restart_with_groups());
        let mut width = Width::new(self.shift, least_items, all_buckets.len());
        let (mut visited, mut round, mut current) = (0, Vec::new(), None);
        loop {
            // These were added to the Collection itself, without an `Adder`.
            self.push_all(&mut collection.with(Bag::take_all));
            let (Some(lowest), pending) = self.survey() else { return visited };
            let is_new = current.replace(lowest) != Some(lowest);
            round.clear();
            let mut has_other_width = is_new && width.review(pending);
            if !has_other_width {
                all_buckets.iter().for_each(|buckets| lock(buckets).advance(lowest, &mut round));
                has_other_width = !is_new && width.refills_left() == 0 && width.narrow(self.spread(&round));
            }
            if has_other_width {
                self.rescale(width.narrowing(), &mut round);
                current = None;
                continue;
            }
            if is_new || width.refills_left() == 0 {
                width.start_bucket(round.len())
            } else {
                width.count_refills(round.len())
            }

            let (fused, most) = (AtomicUsize::new(0), width.refills_left());
            let run_chunk = |chunk: Range<usize>| body.run(round[chunk].iter().cloned());
            let run_refills = |()| _ = fused.fetch_add(self.run_refills(least_items, most, body), Relaxed);
            self.is_serial.store(round.len() < 2 * least_items, Relaxed);
            if self.is_serial.load(Relaxed) {
                run_chunk(0..round.len());
                run_refills(());
            } else {
                scheduler.run_bucket(round.len(), &run_chunk, &run_refills);
            }
            let refills = fused.into_inner() + self.shortcuts.swap(0, Relaxed);
            width.count_refills(refills);
            visited += round.len() + refills;
        }
    }
}
