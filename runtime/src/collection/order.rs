//! The order of a Collection, and the buckets from which a parallel loop serves it.
//!
//! Only `orderBy` makes an [`Order`], so a program that never calls it compiles none of this.

use super::buckets::Buckets;
use super::{Bag, Collection, Item, Items};
use crate::parallel::{self, Task};
use crate::sync::lock;
use crossbeam_utils::CachePadded;
use std::iter::Cloned;
use std::ops::Range;
use std::slice;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, OnceLock};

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

    /// Moves `items` to the calling thread's buckets. Only while [`Order::drain`] runs.
    fn push_all(&self, items: &mut Vec<T>);

    /// Runs `body` on the lowest bucket until `collection` is empty, and returns how many items that took. A thread
    /// that refills the current bucket with fewer than `most_fused` items runs them itself.
    fn drain(&self, collection: &Collection<T>, most_fused: usize, body: &Body<T>, scheduler: &dyn Scheduler) -> usize;
}

pub(super) struct ByKey<T, K> {
    key: K,
    /// One set for each thread.
    buckets: OnceLock<Vec<CachePadded<Mutex<Buckets<T>>>>>,
}

impl<T, K> ByKey<T, K> {
    pub fn new(key: K) -> Self {
        Self { key, buckets: OnceLock::new() }
    }

    fn all_buckets(&self) -> &[CachePadded<Mutex<Buckets<T>>>] {
        self.buckets.get_or_init(|| (0..parallel::thread_count()).map(|_| CachePadded::default()).collect())
    }

    #[inline(never)]
    fn buckets_of(&self, thread: usize) -> MutexGuard<'_, Buckets<T>> {
        let all = self.all_buckets();
        lock(&all[thread % all.len()])
    }
}

impl<T: Item, K: Fn(&T) -> i64 + Send + Sync> Order<T> for ByKey<T, K> {
    fn key(&self, item: &T) -> i64 {
        (self.key)(item)
    }

    fn sort_into(&self, items: &mut Vec<T>, buckets: &mut Buckets<T>) {
        for item in items.iter() {
            buckets.push(self.key(item), item.clone());
        }
        items.clear();
    }

    fn push_all(&self, items: &mut Vec<T>) {
        self.sort_into(items, &mut self.buckets_of(parallel::thread_index()));
    }

    fn drain(&self, collection: &Collection<T>, most_fused: usize, body: &Body<T>, scheduler: &dyn Scheduler) -> usize {
        let (threads, visited, mut round) = (self.all_buckets().len(), AtomicUsize::new(0), Vec::new());
        for thread in 0..threads {
            self.buckets_of(thread).restart();
        }
        let run_refills = |()| {
            let (thread, mut refill) = (parallel::thread_index(), Vec::new());
            while self.buckets_of(thread).take_current_if_below(most_fused, &mut refill) {
                visited.fetch_add(refill.len(), Relaxed);
                body.run(refill.iter().cloned());
                refill.clear();
            }
        };
        loop {
            // These were added to the Collection itself, without an `Adder`.
            self.push_all(&mut collection.with(Bag::take_all));
            let mut lowest = None;
            for thread in 0..threads {
                if let Some(key) = self.buckets_of(thread).lowest() {
                    lowest = Some(key.min(lowest.unwrap_or(key)));
                }
            }
            let Some(lowest) = lowest else { return visited.load(Relaxed) };
            round.clear();
            for thread in 0..threads {
                self.buckets_of(thread).advance(lowest, &mut round);
            }
            visited.fetch_add(round.len(), Relaxed);
            scheduler.run_bucket(
                round.len(),
                &|chunk: Range<usize>| body.run(round[chunk].iter().cloned()),
                &run_refills,
            );
        }
    }
}
