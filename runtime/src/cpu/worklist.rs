//! Parallel loops over Collections.
//!
//! A worklist runs in rounds: all that is pending, or for an ordered Collection its lowest bucket. A thread
//! that refills the current bucket with only a few items runs them itself instead of waiting for the next
//! round (bucket fusion), which spares most rounds on graphs with long paths.

use super::loops::{ChunkQueue, Work, in_chunks};
use crate::collection::{Bag, Body, Collection, Item, Items, Scheduler};
use crate::parallel::{self, Task};
use crate::stats;
use std::iter::Cloned;
use std::ops::Range;
use std::slice;

/// If the loop `adds` to the Collection, or that is ordered, it runs until the Collection is empty.
pub fn items<T: Item>(
    at: &str,
    collection: &Collection<T>,
    adds: bool,
    work: Work,
    body: impl Fn(Cloned<slice::Iter<T>>) + Sync,
) {
    launch(at, collection, adds, work, &body);
}

/// It is compiled for each type of items, and not for each loop.
fn launch<T: Item>(at: &str, collection: &Collection<T>, adds: bool, work: Work, body: &Body<T>) {
    let run_chunk = |items: &[T], chunk: Range<usize>| body.run(items[chunk].iter().cloned());
    let run_all = |items: &[T]| in_chunks(items.len(), work, &|chunk| run_chunk(items, chunk));
    stats::measure(at, || {
        let mut visited = 0;
        if let Some(order) = collection.order() {
            collection.route_additions(Some(order.clone()));
            visited = order.drain(collection, work.least_items(), body, &work);
            collection.route_additions(None);
        } else if adds {
            loop {
                let round = collection.with(Bag::take_all);
                if round.is_empty() {
                    break;
                }
                visited += run_all(&round);
            }
        } else {
            visited = run_all(&collection.snapshot());
        }
        visited
    });
}

impl Scheduler for Work {
    fn run_bucket(&self, length: usize, chunk: &dyn Task<Range<usize>>, afterwards: &dyn Task<()>) {
        let queue = ChunkQueue::new(length, *self);
        parallel::for_each_index(queue.threads(), &|_| {
            queue.run_until_empty(chunk);
            afterwards.run(());
        });
    }
}
