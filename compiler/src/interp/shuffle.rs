//! Runs a kernel as badly as the memory model allows: its iterations in a seeded order, and each with some values from the
//! kernel's start in place of what the others have written. A GPU and a cluster do the same.

use super::Machine;
use super::expressions::Cell;
use crate::ir::*;
use crate::source::Span;
use falcon_runtime::memory::heap;
use falcon_runtime::ops::random;
use std::collections::HashMap;

#[derive(Clone, Copy)]
pub struct Shuffle {
    pub seed: u32,
    /// Leaves all other loops in order.
    pub only: Option<Span>,
}

/// An index in a column, or an address on the heap.
type SharedPlace = (Option<ColumnId>, u64);

pub struct Shuffler {
    shuffle: Shuffle,
    /// Counts the iterations of all kernels.
    iteration: u32,
    /// Set while a kernel is shuffled: for each place written, its value at the start and the last iteration to write it.
    written: Option<HashMap<SharedPlace, (u64, u32)>>,
}

impl Shuffler {
    pub fn new(shuffle: Shuffle) -> Self {
        Self { shuffle, iteration: 0, written: None }
    }
}

impl Machine<'_> {
    /// Called with the kernel's site at its start, and with None at its end.
    pub(super) fn shuffle_kernel(&mut self, site: Option<Site>) {
        if let Some(Shuffler { shuffle, written, .. }) = &mut self.shuffler {
            let is_chosen = |site: &Site| shuffle.only.is_none_or(|only| only == self.program.span(*site));
            *written = site.filter(is_chosen).map(|_| HashMap::new());
        }
    }

    pub(super) fn is_shuffling(&self) -> bool {
        self.shuffler.as_ref().is_some_and(|shuffler| shuffler.written.is_some())
    }

    /// Begins a round of the kernel, which sees all that earlier rounds have written.
    pub(super) fn shuffled<T>(&mut self, items: impl Iterator<Item = T>) -> Vec<T> {
        let mut items = Vec::from_iter(items);
        if let Some(Shuffler { shuffle, iteration, written: Some(written) }) = &mut self.shuffler {
            written.clear();
            for last in 1..items.len() {
                items.swap(last, random(random(shuffle.seed, *iteration), last as u32) as usize % (last + 1));
            }
        }
        items
    }

    pub(super) fn shuffle_iteration(&mut self) {
        self.shuffler.iter_mut().for_each(|shuffler| shuffler.iteration = shuffler.iteration.wrapping_add(1));
    }

    fn shared_place(&self, cell: &Cell, site: Site) -> Option<SharedPlace> {
        match *cell {
            _ if !self.is_shuffling() => None,
            Cell::Stack(_) => None,
            Cell::Column(column, index) => Some((Some(column), index as u64)),
            Cell::Heap(_, pointer, offset) => Some((None, heap::offset(pointer, offset, self.at(site)).0)),
        }
    }

    /// Must precede each write and each atomic, after which the iteration sees the true value.
    pub(super) fn note_write(&mut self, cell: &Cell, site: Site) {
        let Some(place) = self.shared_place(cell, site) else { return };
        let value = self.get(cell, site);
        if let Some(Shuffler { iteration, written: Some(written), .. }) = &mut self.shuffler {
            written.entry(place).or_insert((value, 0)).1 = *iteration;
        }
    }

    /// What a plain read gives.
    pub(super) fn read(&self, cell: &Cell, site: Site) -> u64 {
        let stale = |Shuffler { shuffle, iteration, written }: &Shuffler| {
            let place = self.shared_place(cell, site)?;
            let &(start, writer) = written.as_ref()?.get(&place)?;
            (writer != *iteration && random(random(shuffle.seed, *iteration), place.1 as u32).is_multiple_of(2))
                .then_some(start)
        };
        self.shuffler.as_ref().and_then(stale).unwrap_or_else(|| self.get(cell, site))
    }
}
