//! *Arcs*: directed edges that are waiting to be built into rows, grouped by blocks of source points.
//!
//! An edge takes six bytes and its payload here, and each block's memory is given back as soon as its rows are built.

use crate::sync::lock;
use crate::{parallel, system};
use std::sync::Mutex;

#[derive(Clone, Copy, Default)]
pub struct Arc<P> {
    pub source: u32,
    pub target: u32,
    pub payload: P,
}

#[derive(Clone, Copy, Default)]
#[repr(C, packed(2))]
pub(super) struct Entry<P: Copy> {
    pub payload: P,
    pub target: u32,
    /// Counted from its block's first point.
    pub row: u16,
}

/// There are more only if a block would have more rows than an [`Entry`] can tell apart.
const BLOCKS: usize = 512;

/// How many arcs are best added at once: enough to have several for each block, and few enough for the cache.
pub const BATCH: usize = 1 << 14;

/// From this size on, allocators take memory straight from the system and give it straight back.
const OWN_MAPPING_BYTES: usize = 1 << 20;

pub struct Arcs<P: Copy> {
    pub(super) point_count: usize,
    /// A block has `1 << shift` points.
    pub(super) shift: u32,
    pub(super) blocks: Vec<Mutex<Vec<Entry<P>>>>,
}

impl<P: Copy + Default> Arcs<P> {
    pub fn new(point_count: usize) -> Self {
        let shift = point_count.div_ceil(BLOCKS).next_power_of_two().ilog2().min(u16::BITS);
        Self { point_count, shift, blocks: (0..point_count.div_ceil(1 << shift)).map(|_| Mutex::default()).collect() }
    }

    pub fn point_count(&self) -> usize {
        self.point_count
    }

    /// Both ends of each arc must be points of the graph. Any number of threads may add at once.
    #[inline]
    pub fn add(&self, arcs: impl Iterator<Item = Arc<P>> + Clone) {
        let (shift, mut ends) = (self.shift, vec![0; self.blocks.len()]);
        arcs.clone().for_each(|arc| ends[(arc.source >> shift) as usize] += 1);
        let mut sorted = vec![Entry::default(); counts_to_starts(&mut ends)];
        arcs.for_each(|Arc { source, target, payload }| {
            let end = &mut ends[(source >> shift) as usize];
            sorted[*end] = Entry { payload, target, row: (source & ((1 << shift) - 1)) as u16 };
            *end += 1;
        });
        self.append(&sorted, &ends);
    }

    /// `sorted` has each block's entries together, up to its end in `ends`.
    #[inline(never)]
    fn append(&self, sorted: &[Entry<P>], ends: &[usize]) {
        let may_reserve = system::has_room_for(self.blocks.len() * OWN_MAPPING_BYTES);
        // Each thread starts at another block, so that they do not queue up behind each other.
        let first = parallel::thread_index() * ends.len() / parallel::thread_count();
        for index in (first..ends.len()).chain(0..first) {
            let entries = &sorted[index.checked_sub(1).map_or(0, |before| ends[before])..ends[index]];
            if !entries.is_empty() {
                let mut block = lock(&self.blocks[index]);
                let own_mapping = OWN_MAPPING_BYTES.div_ceil(size_of::<Entry<P>>());
                if may_reserve && block.len() + entries.len() > own_mapping / 256 && block.capacity() < own_mapping {
                    block.reserve(own_mapping);
                }
                block.extend_from_slice(entries);
            }
        }
    }

    fn arc(&self, block: usize, Entry { payload, target, row }: Entry<P>) -> Arc<P> {
        Arc { source: (block << self.shift) as u32 + u32::from(row), target, payload }
    }

    pub(super) fn for_each(&self, mut visit: impl FnMut(Arc<P>)) {
        for (index, block) in self.blocks.iter().enumerate() {
            lock(block).iter().for_each(|&entry| visit(self.arc(index, entry)));
        }
    }

    /// Takes out one of `parts` parts, each of which has points from all over the graph.
    pub(super) fn take_part(&self, part: usize, parts: usize) -> impl Iterator<Item = Arc<P>> {
        self.blocks.iter().enumerate().skip(part).step_by(parts).flat_map(move |(index, block)| {
            std::mem::take(&mut *lock(block)).into_iter().map(move |entry| self.arc(index, entry))
        })
    }
}

/// Replaces each count by the sum of those before it, and returns the sum of all.
pub(super) fn counts_to_starts(counts: &mut [usize]) -> usize {
    counts.iter_mut().fold(0, |total, count| total + std::mem::replace(count, total))
}
