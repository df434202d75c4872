//! The elements that two ranks share.

use std::ops::Range;

/// Rising indices: a whole `run`, or those `picked`.
#[derive(Default)]
pub(crate) struct List {
    pub run: Range<usize>,
    pub picked: Vec<usize>,
}

impl List {
    pub fn len(&self) -> usize {
        self.run.len() + self.picked.len()
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    #[inline]
    pub fn get(&self, position: usize) -> usize {
        self.picked.get(position).copied().unwrap_or(self.run.start + position)
    }

    pub fn iter(&self) -> impl Iterator<Item = usize> {
        self.run.clone().chain(self.picked.iter().copied())
    }
}
