//! An iteration's own Collections while it waits for the others.
//!
//! A Collection trades its bag for an empty one on its thread's shelf, and back, so after the first rounds nothing is
//! allocated. A ticket has the shelf in its high half, and the place on it plus 1 in its low half.

use super::{Bag, Collection, Item, Items};
use crate::memory::Pointer;
use crate::parallel;
use crate::sync::lock;
use crossbeam_utils::CachePadded;
use std::any::Any;
use std::sync::Mutex;

const SHELVES: usize = 64;

type Rack = Mutex<Vec<Box<dyn Any + Send>>>;

/// Each has a [`Shelf`] for every type of items.
static ALL: [CachePadded<Rack>; SHELVES] = [const { CachePadded::new(Mutex::new(Vec::new())) }; SHELVES];

struct Shelf<T> {
    bags: Vec<Bag<T>>,
    free: Vec<usize>,
}

fn on_shelf<T: Item, R>(number: usize, work: impl FnOnce(&mut Shelf<T>) -> R) -> R {
    let mut shelves = lock(&ALL[number]);
    if let Some(shelf) = shelves.iter_mut().find_map(|shelf| shelf.downcast_mut()) {
        return work(shelf);
    }
    let mut shelf = Shelf { bags: Vec::new(), free: Vec::new() };
    let result = work(&mut shelf);
    shelves.push(Box::new(shelf));
    result
}

impl<T: Item> Collection<T> {
    pub fn park(source: &impl Items<T>) -> Pointer {
        let number = parallel::thread_index() % SHELVES;
        on_shelf(number, |Shelf { bags, free }| {
            let place = free.pop().unwrap_or(bags.len());
            bags.resize_with(bags.len().max(place + 1), Bag::default);
            source.with(|bag| std::mem::swap(bag, &mut bags[place]));
            Pointer((number as u64) << 32 | (place as u64 + 1))
        })
    }

    /// `target` is empty, and stays so for a null ticket.
    pub fn unpark(target: &impl Items<T>, ticket: Pointer) {
        let Some(place) = (ticket.0 as u32 as usize).checked_sub(1) else { return };
        on_shelf((ticket.0 >> 32) as usize, |Shelf { bags, free }| {
            target.with(|bag| std::mem::swap(bag, &mut bags[place]));
            free.push(place);
        });
    }
}
