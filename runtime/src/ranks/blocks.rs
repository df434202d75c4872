//! What serial code has fetched from the owners, a block at a time.
//!
//! Every rank runs that code, so all ask for the same blocks in the same order. Code that goes through the indices in
//! order, as printing a result does, holds one block. Code that jumps about keeps those that it has seen.

use super::Partition;
use std::collections::BTreeMap;
use std::ops::Range;

/// Past this many bytes, all blocks are dropped.
const MOST_BYTES: usize = 256 << 20;

pub(crate) trait Block {
    fn bytes(&self) -> usize;
}

impl<T> Block for Vec<T> {
    fn bytes(&self) -> usize {
        size_of_val(&self[..])
    }
}

pub(crate) struct Blocks<B> {
    /// The block of the pass that goes in order.
    streamed: Option<(Range<usize>, B)>,
    /// The others, by where they start, each with where it ends.
    kept: BTreeMap<usize, (usize, B)>,
    bytes: usize,
    /// Of the block that was fetched last.
    last_end: usize,
}

impl<B> Default for Blocks<B> {
    fn default() -> Self {
        Self { streamed: None, kept: BTreeMap::new(), bytes: 0, last_end: 0 }
    }
}

impl<B: Block> Blocks<B> {
    #[cfg(feature = "mpi")]
    pub fn clear(&mut self) {
        if self.streamed.is_some() || self.bytes > 0 {
            *self = Self::default();
        }
    }

    /// The block that has `index`, and its place there.
    #[inline]
    pub fn known(&mut self, index: usize) -> Option<(&mut B, usize)> {
        if let Some((run, block)) = self.streamed.as_mut().filter(|(run, _)| run.contains(&index)) {
            return Some((block, index - run.start));
        }
        let (start, (_, block)) = self.kept.range_mut(..=index).next_back().filter(|(_, (end, _))| index < *end)?;
        Some((block, index - start))
    }

    /// The same for any index. `fetch` is given an owner, and a run of at most `size` of its indices.
    #[inline]
    pub fn get(
        &mut self,
        index: usize,
        owners: &Partition,
        size: usize,
        fetch: impl FnOnce(usize, Range<usize>) -> B,
    ) -> (&mut B, usize) {
        if self.known(index).is_none() {
            let (owner, owned) = (owners.owner(index), owners.of(owners.owner(index)));
            let start = index - (index - owned.start) % size;
            let run = start..owned.end.min(start + size);
            self.insert(run.clone(), fetch(owner, run));
        }
        self.known(index).expect("it has just been fetched")
    }

    fn insert(&mut self, run: Range<usize>, block: B) {
        // The pass may have gone through blocks that were kept already.
        let mut next = self.streamed.as_ref().map_or(run.start, |(last, _)| last.end);
        while let Some(&(end, _)) = self.kept.get(&next) {
            next = end;
        }
        let follows_last = std::mem::replace(&mut self.last_end, run.end) == run.start;
        if run.start == next || follows_last {
            self.streamed = Some((run, block));
            return;
        } else if self.bytes > MOST_BYTES {
            (self.kept, self.bytes) = (BTreeMap::new(), 0);
        }
        self.bytes += block.bytes().max(1);
        self.kept.insert(run.start, (run.end, block));
    }
}
