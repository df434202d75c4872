//! Which rank owns which index.

use super::{count, rank};
use std::ops::Range;
use std::sync::Arc;

/// Each rank owns one run of indices, in the order of the ranks. A run may be empty.
#[derive(Clone, PartialEq)]
pub struct Partition {
    starts: Arc<[usize]>,
    own: Range<usize>,
}

impl Partition {
    /// `start` gives each rank's first index, and for the number of ranks the end.
    pub fn new(mut start: impl FnMut(usize) -> usize) -> Self {
        Self::from_starts(&mut start)
    }

    #[inline(never)]
    fn from_starts(start: &mut dyn FnMut(usize) -> usize) -> Self {
        let starts: Arc<[usize]> = (0..=count()).map(start).collect();
        Self { own: starts[rank()]..starts[rank() + 1], starts }
    }

    pub fn even(length: usize) -> Self {
        Self::new(|rank| (length as u128 * rank as u128).div_ceil(count() as u128) as usize)
    }

    /// The same cuts, in another numbering.
    pub fn map(&self, position: impl Fn(usize) -> usize) -> Self {
        Self::new(|rank| position(self.starts[rank]))
    }

    pub fn total(&self) -> usize {
        self.starts[self.starts.len() - 1]
    }

    #[inline]
    pub fn of(&self, rank: usize) -> Range<usize> {
        self.starts[rank]..self.starts[rank + 1]
    }

    #[inline]
    pub fn own(&self) -> Range<usize> {
        self.own.clone()
    }

    /// What is out of range belongs to the last rank.
    #[inline]
    pub fn owner(&self, index: usize) -> usize {
        self.starts[1..self.starts.len() - 1].partition_point(|&start| start <= index)
    }
}
