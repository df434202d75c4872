//! The items of a Collection, without any concern for threads.

use super::Lent;
use super::members::{Item, Members};
use super::order::Order;
use std::cell::RefCell;
use std::ops::{Deref, Range};
use std::sync::Arc;

/// Up to this many items, a search is quicker than keeping an index.
const SEARCH_LIMIT: usize = 16;

pub struct Bag<T> {
    /// Empty while the items are `lent`.
    own: Vec<T>,
    /// The items, while a copy or a loop may be sharing them.
    lent: Option<Arc<Vec<T>>>,
    /// The items before this position were taken from the front.
    head: usize,
    order: Option<Arc<dyn Order<T>>>,
    /// How many low bits of a key the order ignores.
    pub(super) shift: u32,
    /// How many leading items form a binary heap; the rest join it when the lowest is next needed.
    heaped: usize,
    /// Built by the first `add_unique` that needs it.
    members: Option<Box<Members<T>>>,
}

impl<T> Default for Bag<T> {
    fn default() -> Self {
        Self { own: Vec::new(), lent: None, head: 0, order: None, shift: 0, heaped: 0, members: None }
    }
}

impl<T: Item> Bag<T> {
    #[inline]
    pub fn items(&self) -> &[T] {
        &self.lent.as_deref().unwrap_or(&self.own)[self.head..]
    }

    #[inline]
    fn items_mut(&mut self) -> &mut Vec<T> {
        if self.lent.is_some() {
            self.reclaim();
        }
        &mut self.own
    }

    #[inline(never)]
    fn reclaim(&mut self) {
        self.own = self.lent.take().map(Arc::unwrap_or_clone).unwrap_or_default();
    }

    pub(crate) fn order(&self) -> Option<&Arc<dyn Order<T>>> {
        self.order.as_ref()
    }

    pub(super) fn order_by(&mut self, shift: u32, order: Arc<dyn Order<T>>) {
        self.drop_head();
        (self.order, self.shift) = (Some(order), shift);
        self.heaped = 0;
    }

    fn drop_head(&mut self) {
        let head = std::mem::take(&mut self.head);
        if head > 0 {
            self.items_mut().drain(..head);
        }
    }

    #[inline]
    pub(super) fn add(&mut self, item: T) {
        if let Some(members) = &mut self.members {
            members.insert(&item);
        }
        self.items_mut().push(item);
    }

    #[inline(never)]
    pub(crate) fn add_all(&mut self, items: &mut Vec<T>) {
        if let Some(members) = &mut self.members {
            items.iter().for_each(|item| members.insert(item));
        }
        let own = self.items_mut();
        if own.is_empty() && own.capacity() <= items.capacity() {
            std::mem::swap(own, items)
        } else {
            own.append(items)
        }
    }

    #[inline]
    pub(super) fn add_unique(&mut self, item: T) -> bool {
        if self.members.is_none() && self.items().len() > SEARCH_LIMIT {
            self.members = Some(Box::new(Members::of(self.items())));
        }
        let present = match &self.members {
            Some(members) => members.contains(&item),
            None => self.items().contains(&item),
        };
        if !present {
            self.add(item);
        }
        !present
    }

    #[inline]
    fn forget(&mut self, item: T) -> T {
        if let Some(members) = &mut self.members {
            members.remove(&item);
        }
        item
    }

    #[inline]
    pub(super) fn pop(&mut self) -> Option<T> {
        if self.items().is_empty() {
            return None;
        }
        let item = if self.order.is_some() { self.pop_lowest() } else { self.items_mut().pop() }?;
        Some(self.forget(item))
    }

    /// The oldest item, or the lowest of an ordered bag.
    #[inline]
    pub(super) fn take_next(&mut self) -> Option<T> {
        if self.order.is_some() {
            return self.pop();
        }
        let item = self.items().first()?.clone();
        self.head += 1;
        if self.head > 1024 && self.head > self.items().len() {
            self.drop_head();
        }
        Some(self.forget(item))
    }

    fn pop_lowest(&mut self) -> Option<T> {
        self.items_mut();
        let (heap, order) = (&mut self.own, self.order.as_deref()?);
        let key = |item: &T| order.key(item);
        for mut child in self.heaped..heap.len() {
            while child > 0 && key(&heap[child]) < key(&heap[(child - 1) / 2]) {
                heap.swap(child, (child - 1) / 2);
                child = (child - 1) / 2;
            }
        }
        let lowest = heap.swap_remove(0);
        let mut parent = 0;
        while let Some(child) = (2 * parent + 1..heap.len().min(2 * parent + 3)).min_by_key(|&child| key(&heap[child]))
            && key(&heap[child]) < key(&heap[parent])
        {
            heap.swap(parent, child);
            parent = child;
        }
        self.heaped = heap.len();
        Some(lowest)
    }

    pub(super) fn remove(&mut self, item: &T) -> bool {
        let Some(index) = self.items().iter().position(|other| other == item) else { return false };
        let position = self.head + index;
        let removed = self.items_mut().remove(position);
        self.heaped = self.heaped.min(index);
        self.forget(removed);
        true
    }

    pub(super) fn set(&mut self, index: usize, item: T) {
        if let Some(members) = &mut self.members {
            members.insert(&item);
        }
        let position = self.head + index;
        let old = std::mem::replace(&mut self.items_mut()[position], item);
        self.heaped = self.heaped.min(index);
        self.forget(old);
    }

    #[inline]
    pub(super) fn clear(&mut self) {
        if let Some(mut members) = self.members.take() {
            self.items().iter().for_each(|item| members.remove(item));
            self.members = Some(members);
        }
        // Keep the allocation unless a copy still needs it.
        if let Some(lent) = self.lent.take() {
            self.own = Arc::into_inner(lent).unwrap_or_default();
        }
        self.own.clear();
        (self.head, self.heaped) = (0, 0);
    }

    /// Keeps the first copy of each item. Each must have a number, and a small one, as points do.
    pub(super) fn drop_duplicates(&mut self) {
        self.drop_head();
        (self.members, self.heaped) = (None, 0);
        keep_first_copies(self.items_mut(), 0);
    }

    /// Takes these items in place of its own, and leaves `items` empty.
    #[cfg(feature = "mpi")]
    pub(crate) fn replace(&mut self, items: &mut Vec<T>) {
        self.reset();
        std::mem::swap(&mut self.own, items);
    }

    /// Like [`Self::take_all`], but both keep their allocations. `items` must be empty.
    #[cfg(feature = "mpi")]
    pub(crate) fn move_into(&mut self, items: &mut Vec<T>) {
        self.own = std::mem::replace(items, self.take_all());
    }

    /// Makes the bag as good as new, but keeps its allocation.
    #[inline]
    pub(super) fn reset(&mut self) {
        (self.order, self.members) = (None, None);
        self.clear();
    }

    #[inline]
    pub(crate) fn share(&mut self) -> Contents<T> {
        let items = self.lent.get_or_insert_with(|| Arc::new(std::mem::take(&mut self.own)));
        Contents { range: self.head..items.len(), items: Arc::clone(items) }
    }

    pub(super) fn receive(&mut self, items: Lent<T>) {
        let contents = match items {
            Lent::Here(contents) => contents,
            Lent::Away(away) => Bag { own: away.items(), ..Self::default() }.share(),
        };
        *self = Self {
            head: contents.range.start,
            lent: Some(contents.items),
            order: self.order.take(),
            shift: self.shift,
            ..Self::default()
        };
        if self.order.is_some() {
            self.drop_head();
        }
    }

    /// Empties the bag into a vector.
    #[inline(never)]
    pub(crate) fn take_all(&mut self) -> Vec<T> {
        self.drop_head();
        let items = std::mem::take(self.items_mut());
        if let Some(members) = &mut self.members {
            items.iter().for_each(|item| members.remove(item));
        }
        self.heaped = 0;
        items
    }
}

/// Each item must have a number, from `lowest` on, and not far above.
pub(crate) fn keep_first_copies<T: Item>(items: &mut Vec<T>, lowest: usize) {
    thread_local! {
        /// A bit for each number, all clear between calls.
        static SEEN: RefCell<Vec<u64>> = const { RefCell::new(Vec::new()) };
    }
    let number = |item: &T| item.number().expect("it has a number") as usize - lowest;
    SEEN.with_borrow_mut(|seen| {
        let words = items.iter().map(number).max().map_or(0, |largest| largest / 64 + 1);
        if words > seen.len() {
            seen.resize(words.next_power_of_two(), 0);
        }
        // Each item is written, and the next overwrites a second copy. That spares a branch.
        let (all, seen, mut kept) = (&mut items[..], &mut seen[..], 0);
        for position in 0..all.len() {
            let (item, own) = (all[position].clone(), number(&all[position]));
            let (word, bit) = (seen[own / 64], 1 << (own % 64));
            (all[kept], seen[own / 64]) = (item, word | bit);
            kept += usize::from(word & bit == 0);
        }
        items.truncate(kept);
        items.iter().for_each(|item| seen[number(item) / 64] = 0);
    });
}

/// A Collection's items at one moment.
pub struct Contents<T> {
    items: Arc<Vec<T>>,
    range: Range<usize>,
}

impl<T> Deref for Contents<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        &self.items[self.range.clone()]
    }
}

impl<T: Clone> Iterator for Contents<T> {
    type Item = T;

    #[inline]
    fn next(&mut self) -> Option<T> {
        self.range.next().map(|index| self.items[index].clone())
    }
}

impl<T: Clone> DoubleEndedIterator for Contents<T> {
    #[inline]
    fn next_back(&mut self) -> Option<T> {
        self.range.next_back().map(|index| self.items[index].clone())
    }
}
