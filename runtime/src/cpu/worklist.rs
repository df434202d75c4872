//! Parallel loops over Collections.
//!
//! A worklist runs in rounds: all that is pending, or for an ordered Collection its lowest bucket. A thread
//! that refills the current bucket with only a few items runs them itself instead of waiting for the next
//! round (bucket fusion), which spares most rounds on graphs with long paths.

use super::loops::{Dealer, Work, in_chunks, on_threads};
use crate::collection::{Bag, Collection, Item, Items};
use crate::stats;
use std::iter::Cloned;
use std::slice;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// A thread keeps a refill of up to this many chunks' worth to itself.
const FUSED_CHUNKS: usize = 16;

/// If the loop `adds` to the Collection, or that is ordered, it runs until the Collection is empty.
pub fn items<T: Item>(
    at: &str,
    collection: &Collection<T>,
    adds: bool,
    work: Work,
    body: impl Fn(Cloned<slice::Iter<T>>) + Sync,
) {
    let body = |items: &[T]| body(items.iter().cloned());
    let run_all = |items: &[T]| in_chunks(items.len(), work, &|chunk| body(&items[chunk]));
    stats::measure(at, || {
        if let Some(order) = collection.order() {
            collection.serve(Some(order));
            let visited = in_order(collection, work, &body);
            collection.serve(None);
            visited
        } else if adds {
            let rounds = std::iter::repeat_with(|| collection.with(Bag::take_all));
            rounds.take_while(|round| !round.is_empty()).map(|round| run_all(&round)).sum()
        } else {
            run_all(&collection.snapshot())
        }
    });
}

fn in_order<T: Item>(collection: &Collection<T>, work: Work, body: &(dyn Fn(&[T]) + Sync)) -> usize {
    let visited = AtomicUsize::new(0);
    let mut round = Vec::new();
    loop {
        collection.sort_into_lane();
        let Some(lowest) = collection.lanes().filter_map(|lane| lane.lowest()).min() else {
            return visited.into_inner();
        };
        round.clear();
        collection.lanes().for_each(|mut lane| lane.advance(lowest, &mut round));
        visited.fetch_add(round.len(), Relaxed);

        let dealer = Dealer::new(round.len(), work);
        on_threads(dealer.threads(), &|| {
            dealer.deal(|chunk| body(&round[chunk]));
            let mut refill = Vec::new();
            loop {
                let mut lane = collection.own_lane();
                if !(1..FUSED_CHUNKS * work.least_items()).contains(&lane.current_len()) {
                    break;
                }
                lane.take_current(&mut refill);
                drop(lane);
                visited.fetch_add(refill.len(), Relaxed);
                body(&refill);
                refill.clear();
            }
        });
    }
}
