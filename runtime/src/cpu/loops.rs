//! Cutting a loop into chunks and handing them to threads.

use crate::graph::{EdgeRange, Graph, Points, Topology};
use crate::memory::Integer;
use crate::parallel::{self, Task};
use crate::stats;
use crate::sync::lock;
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
            Self::Neighbours(degree) => (384 / (1 + degree)).max((4096 / (1 + degree)).clamp(1, 32)),
            Self::Parking | Self::Heavy => 1,
        }
    }
}

/// Enough chunks to even out the threads, and few enough that claiming them costs nothing.
const CHUNKS_PER_THREAD: usize = 128;
const PARKING_CHUNKS_PER_THREAD: usize = 4;

/// Hands out `0..total` in chunks, to whichever thread asks next.
pub(super) struct ChunkQueue {
    next: AtomicUsize,
    size: usize,
    total: usize,
}

impl ChunkQueue {
    pub fn new(total: usize, work: Work) -> Self {
        let chunks = if matches!(work, Work::Parking) { PARKING_CHUNKS_PER_THREAD } else { CHUNKS_PER_THREAD };
        let size = (total / (parallel::thread_count() * chunks)).max(work.least_items());
        Self { next: AtomicUsize::new(0), size, total }
    }

    /// How many threads can be kept busy.
    pub fn threads(&self) -> usize {
        (self.total / self.size).min(parallel::thread_count())
    }

    /// False if none is left.
    #[inline]
    fn run_next(&self, body: &dyn Task<Range<usize>>) -> bool {
        let start = self.next.fetch_add(self.size, Relaxed);
        if start < self.total {
            body.run(start..self.total.min(start + self.size));
        }
        start < self.total
    }

    pub fn run_until_empty(&self, body: &dyn Task<Range<usize>>) {
        while self.run_next(body) {}
    }
}

/// Returns `total`. `body` is `dyn` so that a generated crate compiles only its loops, each as a function of its own.
pub(super) fn in_chunks(total: usize, work: Work, body: &dyn Task<Range<usize>>) -> usize {
    #[cfg(feature = "mpi")]
    if let Some(conversation) = super::interleave::conversation() {
        let threads = ChunkQueue::new(total, work).threads().max(1);
        let queue = ChunkQueue { next: AtomicUsize::new(0), size: super::interleave::chunk_size(total), total };
        parallel::for_each_index(threads, &|_| conversation.run(&|| queue.run_next(body)));
        return total;
    }
    if total < 2 * work.least_items() {
        body.run(0..total);
    } else {
        let queue = ChunkQueue::new(total, work);
        parallel::for_each_index(queue.threads().max(1), &|_| queue.run_until_empty(body));
    }
    total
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
