//! Collections whose items are on a device.

use super::memory::{Array, Growth};
use super::words::{Words, packed, unpacked};
use super::{current, device};
use crate::collection::{Away, Bag, Collection, Item, Items};
use crate::shader::Word;
use crate::sync::lock;
use std::any::Any;
use std::sync::{Arc, Mutex};

const LEAST_CAPACITY: usize = 1024;

pub struct Storage {
    pub device: usize,
    pub size: Arc<Array>,
    pub items: Arc<Array>,
    /// The words of an item.
    pub width: usize,
    /// None once a loop may have changed it.
    pub known_size: Mutex<Option<usize>>,
}

impl Storage {
    pub fn new(name: &str, words: &[u32], width: usize, capacity: usize) -> Arc<Self> {
        let (index, count) = (current(), words.len() / width);
        let least = LEAST_CAPACITY.min(device(index).memory.spare_words() / 4 / width).max(2);
        let size = device(index).upload(&format!("{name}.size"), Word::U32, &[count as u32], 1, Growth::Never);
        let items =
            device(index).upload(name, Word::U32, words, count.max(capacity).max(least) * width, Growth::Extend);
        Arc::new(Self { device: index, size, items, width, known_size: Mutex::new(Some(count)) })
    }

    pub fn size(&self) -> usize {
        *lock(&self.known_size).get_or_insert_with(|| device(self.device).read(&self.size, 0..1)[0] as usize)
    }

    pub fn words(&self) -> Vec<u32> {
        match self.size() {
            0 => Vec::new(),
            size => device(self.device).download("items of a Collection", &self.items, 0..size * self.width),
        }
    }

    /// A hash table of its items, which are of one word.
    pub fn table(&self) -> Arc<Array> {
        let table = table_of(self.words().into_iter(), (4 * self.items.length()).next_power_of_two());
        device(self.device).upload("table of unique items", Word::U32, &table, table.len(), Growth::Rehash)
    }
}

/// A slot holds its item plus 1. The last slot is for the item that this turns into 0. Kernels hash alike.
fn table_of(items: impl Iterator<Item = u32>, slots: usize) -> Vec<u32> {
    let mut table = vec![0; slots + 1];
    for item in items {
        let start = crate::ops::random(0, item) as usize;
        let free = (start..).map(|slot| slot % slots).find(|&slot| [0, item.wrapping_add(1)].contains(&table[slot]));
        match item.checked_add(1) {
            Some(stored) => table[free.expect("a table is never full")] = stored,
            None => table[slots] = 1,
        }
    }
    table
}

pub fn rehashed(table: &[u32]) -> Vec<u32> {
    let (last, slots) = table.split_last().expect("a table has a last slot");
    table_of(
        slots.iter().filter_map(|stored| stored.checked_sub(1)).chain((*last != 0).then_some(u32::MAX)),
        4 * slots.len(),
    )
}

/// Collections that were assigned to each other share one of these.
struct OnDevice(Arc<Storage>);

impl<T: Words> Away<T> for OnDevice {
    fn size(&self) -> usize {
        self.0.size()
    }

    fn items(&self) -> Vec<T> {
        unpacked(&self.0.words()).collect()
    }
}

/// Moves a Collection to the current device. If it is to be `changed`, no other keeps sharing its items.
pub fn to_device<T: Item + Words>(
    name: &str,
    collection: &Collection<T>,
    changed: bool,
    capacity: usize,
) -> Arc<Storage> {
    if let Some(away) = collection.away()
        && let Some(OnDevice(storage)) = (&*away as &dyn Any).downcast_ref()
        && storage.device == current()
        && (!changed || Arc::strong_count(&away) == 2)
    {
        return storage.clone();
    }
    let storage = Storage::new(name, &packed(collection.with(Bag::take_all).into_iter()), T::COUNT, capacity);
    collection.send_away(Arc::new(OnDevice(storage.clone())));
    storage
}
