//! An iteration's own Collections while it waits at a barrier.
//!
//! A Collection trades its bag for an empty one in its thread's pool, and back, so after the first rounds nothing is
//! allocated. A ticket has the pool's shard in its high half, and the bag's index plus 1 in its low half.

use super::{Bag, Collection, Item, Items};
use crate::memory::Pointer;
use crate::parallel;
use crate::sync::lock;
use crossbeam_utils::CachePadded;
use std::any::Any;
use std::sync::Mutex;

const SHARDS: usize = 64;

type Shard = Mutex<Vec<Box<dyn Any + Send>>>;

/// Each has a [`BagPool`] for every type of items.
static POOLS: [CachePadded<Shard>; SHARDS] = [const { CachePadded::new(Mutex::new(Vec::new())) }; SHARDS];

struct BagPool<T> {
    bags: Vec<Bag<T>>,
    free: Vec<usize>,
}

fn with_pool<T: Item, R>(shard: usize, work: impl FnOnce(&mut BagPool<T>) -> R) -> R {
    let mut pools = lock(&POOLS[shard]);
    if let Some(pool) = pools.iter_mut().find_map(|pool| pool.downcast_mut()) {
        return work(pool);
    }
    let mut pool = BagPool { bags: Vec::new(), free: Vec::new() };
    let result = work(&mut pool);
    pools.push(Box::new(pool));
    result
}

impl<T: Item> Collection<T> {
    pub fn park(source: &impl Items<T>) -> Pointer {
        let shard = parallel::thread_index() % SHARDS;
        with_pool(shard, |BagPool { bags, free }| {
            let place = free.pop().unwrap_or(bags.len());
            bags.resize_with(bags.len().max(place + 1), Bag::default);
            source.with(|bag| std::mem::swap(bag, &mut bags[place]));
            Pointer((shard as u64) << 32 | (place as u64 + 1))
        })
    }

    /// `target` is empty, and stays so for a null ticket.
    pub fn unpark(target: &impl Items<T>, ticket: Pointer) {
        let Some(place) = (ticket.0 as u32 as usize).checked_sub(1) else { return };
        with_pool((ticket.0 >> 32) as usize, |BagPool { bags, free }| {
            target.with(|bag| std::mem::swap(bag, &mut bags[place]));
            free.push(place);
        });
    }
}
