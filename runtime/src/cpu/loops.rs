//! Cutting a loop into chunks and handing them to threads.

use crate::graph::{EdgeRange, Graph, Points, Topology};
use crate::memory::{Cells, Integer, Scalar};
use crate::parallel::{self, Task};
use crate::stats;
use crate::stop;
use crate::sync::lock;
use crate::system::fresh_pages;
use crossbeam_utils::CachePadded;
use std::iter::Cloned;
use std::ops::Range;
use std::slice;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// The compiler's estimate of one iteration's cost.
#[derive(Clone, Copy)]
pub enum Work {
    /// No inner loop.
    Light,
    /// A loop over this many neighbours, typically.
    Neighbours(usize),
    /// An iteration parks its local Collections at a barrier, so each chunk must set up new ones.
    Parking,
    /// Anything else.
    Heavy,
}

impl Work {
    /// The fewest items worth a chunk.
    pub(super) fn least_items(self) -> usize {
        match self {
            Self::Light => 2048,
            // Such a loop waits for memory, so a second thread pays early.
            Self::Neighbours(degree) => (256 / (1 + degree)).max((4096 / (1 + degree)).clamp(1, 32)),
            Self::Parking | Self::Heavy => 1,
        }
    }
}

/// Enough chunks to even out the threads, and few enough that claiming them costs nothing.
const CHUNKS_PER_THREAD: usize = 128;
const PARKING_CHUNKS_PER_THREAD: usize = 4;

/// Hands out `0..total` in chunks. Each thread starts with a *share* of its own, and then helps with the others. So it
/// meets the same elements in every loop, and has its counter to itself until the end.
pub(super) struct ChunkQueue {
    /// How much of each share has been taken.
    taken: Vec<CachePadded<AtomicUsize>>,
    share_size: usize,
    chunk_size: usize,
    total: usize,
}

impl ChunkQueue {
    pub fn new(total: usize, work: Work) -> Self {
        let chunks = if matches!(work, Work::Parking) { PARKING_CHUNKS_PER_THREAD } else { CHUNKS_PER_THREAD };
        let chunk_size = (total / (parallel::thread_count() * chunks)).max(work.least_items());
        Self::with_shares(total, chunk_size, (total / chunk_size).clamp(1, parallel::thread_count()))
    }

    fn with_shares(total: usize, chunk_size: usize, shares: usize) -> Self {
        let taken = (0..shares).map(|_| CachePadded::default()).collect();
        Self { taken, share_size: total.div_ceil(shares), chunk_size, total }
    }

    /// How many threads can be kept busy.
    pub fn threads(&self) -> usize {
        self.taken.len()
    }

    /// False if none is left in this share.
    #[inline]
    fn run_next(&self, share: usize, body: &dyn Task<Range<usize>>) -> bool {
        let (taken, first) = (&self.taken[share], share * self.share_size);
        let end = self.total.min(first + self.share_size);
        if first + taken.load(Relaxed) >= end {
            return false;
        }
        stop::poll();
        let start = first + taken.fetch_add(self.chunk_size, Relaxed);
        if start < end {
            body.run(start..end.min(start + self.chunk_size));
        }
        start < end
    }

    fn run(&self, body: &dyn Task<Range<usize>>) {
        parallel::for_each_index(self.threads(), &|_| self.run_until_empty(body));
    }

    pub fn run_until_empty(&self, body: &dyn Task<Range<usize>>) {
        let own = parallel::thread_index() % self.threads();
        for share in (own..self.threads()).chain(0..own) {
            while self.run_next(share, body) {}
        }
    }
}

/// Returns `total`. `body` is `dyn` so that a generated crate compiles only its loops, each as a function of its own.
pub(super) fn in_chunks(total: usize, work: Work, body: &dyn Task<Range<usize>>) -> usize {
    #[cfg(feature = "mpi")]
    if let Some(conversation) = super::interleave::conversation() {
        let threads = ChunkQueue::new(total, work).threads();
        let queue = ChunkQueue::with_shares(total, super::interleave::chunk_size(total), 1);
        parallel::for_each_index(threads, &|_| conversation.run(&|| queue.run_next(0, body)));
        return total;
    }
    if total < 2 * work.least_items() {
        stop::poll();
        body.run(0..total);
    } else {
        ChunkQueue::new(total, work).run(body);
    }
    total
}

/// Gives a column its memory, if it has none yet. Each thread takes the pages of the elements that its shares will have.
pub fn populate<T: Scalar>(column: &Cells<T>) {
    fn populate_block(start: usize) {
        let Some(block) = fresh_pages::take(start) else { return };
        let part = block.len().div_ceil(parallel::thread_count()).next_multiple_of(fresh_pages::PAGE);
        let parts = block.len().div_ceil(part);
        ChunkQueue::with_shares(parts, 1, parts).run(&|taken: Range<usize>| {
            fresh_pages::populate(block.start + taken.start * part..block.end.min(block.start + taken.end * part));
        });
    }
    populate_block(column.as_ptr().addr());
}

/// Like [`in_chunks`], for a range that need not start at 0.
pub(super) fn in_chunks_of(range: Range<usize>, work: Work, body: impl Fn(Range<usize>) + Sync) -> usize {
    in_chunks(range.len(), work, &|chunk: Range<usize>| body(range.start + chunk.start..range.start + chunk.end))
}

/// Like all loops over a graph, it visits what this rank owns.
pub fn points(at: &str, graph: &Graph, work: Work, body: impl Fn(Points) + Sync) {
    fn launch(at: &str, graph: &Graph, work: Work, body: &dyn Task<Points>) {
        stats::measure(at, || in_chunks_of(graph.point_owners().own(), work, |chunk| body.run(Points::new(chunk))));
    }
    launch(at, graph, work, &body);
}

pub fn edges<'a>(at: &str, graph: &'a Graph, work: Work, body: impl Fn(EdgeRange<'a>) + Sync) {
    fn launch<'a>(at: &str, graph: &'a Graph, work: Work, body: &dyn Task<EdgeRange<'a>>) {
        stats::count_edges(graph.edge_owners().own().len());
        stats::measure(at, || in_chunks_of(graph.edge_owners().own(), work, |chunk| body.run(graph.edges_in(chunk))));
    }
    launch(at, graph, work, &body);
}

/// The same `edges`, all of which a loop will visit. They are added to a chunk's `count`.
#[inline(always)]
pub fn counted<I: Iterator>(edges: I, count: &mut usize) -> I {
    *count += edges.size_hint().0;
    edges
}

pub(crate) fn range_length<T: Integer>(range: &Range<T>) -> usize {
    if range.is_empty() { 0 } else { range.end.to_word().wrapping_sub(range.start.to_word()) as usize }
}

pub fn range<T: Integer>(at: &str, range: Range<T>, work: Work, body: impl Fn(Range<T>) + Sync) {
    let total = range_length(&range);
    let position = |offset: usize| T::from_word(range.start.to_word().wrapping_add(offset as u64));
    stats::measure(at, || {
        in_chunks(total, work, &|chunk: Range<usize>| body(position(chunk.start)..position(chunk.end)))
    });
}

/// A loop over any other source, which is listed first.
pub fn listed<T: Clone + Sync>(
    at: &str,
    source: impl Iterator<Item = T>,
    work: Work,
    body: impl Fn(Cloned<slice::Iter<T>>) + Sync,
) {
    stats::measure(at, || {
        let items: Vec<T> = source.collect();
        in_chunks(items.len(), work, &|chunk: Range<usize>| body(items[chunk].iter().cloned()))
    });
}

/// Falcon's `parallel sections`.
pub fn sections(sections: &mut [&mut (dyn FnMut() + Send)]) {
    let sections = Vec::from_iter(sections.iter_mut().map(Mutex::new));
    parallel::for_each_index(sections.len(), &|index: usize| lock(&sections[index])());
}
