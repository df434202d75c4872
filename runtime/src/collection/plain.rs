//! A Collection that is only a growing array, as those behind a Map or a heap are.

use super::item_at;
use super::members::Item;
use crate::ops;
use crate::stop::fail;

/// It has those methods of [`super::Items`] that need no order, no index of members and no sharing. Without a cell
/// around it, its length and address stay in registers.
pub struct PlainCollection<T>(Vec<T>);

impl<T> Default for PlainCollection<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T: Item> PlainCollection<T> {
    #[inline(always)]
    pub fn add(&mut self, item: T) {
        self.0.push(item);
    }

    #[inline(always)]
    pub fn del(&mut self, at: &str) -> T {
        self.0.pop().unwrap_or_else(|| fail("del() on an empty Collection", at))
    }

    #[inline(always)]
    pub fn size(&self) -> i32 {
        self.0.len() as i32
    }

    #[inline(always)]
    pub fn item(&self, index: i64, at: &str) -> T {
        item_at(&self.0, index, at)
    }

    #[inline(always)]
    pub fn set_item(&mut self, index: i64, item: T, at: &str) {
        let index = ops::index(index, self.0.len(), at);
        self.0[index] = item;
    }

    #[inline(always)]
    pub fn clear(&mut self) {
        self.0.clear();
    }

    /// Readies the Collection for another iteration, which reuses its memory.
    #[inline(always)]
    pub fn reset(&mut self) {
        self.clear();
    }
}
