//! Turning edges into compressed sparse rows, in parallel and without atomics.
//!
//! Each block of [`Arcs`] is counted, filled and sorted by one thread, within its cache.

use super::arcs::{Arc, Arcs, BATCH, Entry, counts_to_starts};
use super::sort::sort_row;
use super::{EdgeRange, Point};
use crate::memory::Array;
use crate::parallel;
use crate::progress;
use crate::sync::lock;
use std::mem::ManuallyDrop;
use std::ops::Range;
use std::sync::Mutex;

/// Each point's edges lie together, sorted by target and then by payload.
#[derive(Clone)]
pub struct Rows<P> {
    pub(crate) offsets: Array<usize>,
    pub(crate) targets: Array<Point>,
    pub(crate) payloads: Vec<P>,
}

/// Its pages take memory only once they are touched.
pub(super) fn zeroed_points(count: usize) -> Vec<Point> {
    let mut numbers = ManuallyDrop::new(vec![0u32; count]);
    // SAFETY: a `Point` is a transparent `u32`, and `numbers` gives up its memory.
    unsafe { Vec::from_raw_parts(numbers.as_mut_ptr().cast(), count, numbers.capacity()) }
}

impl<P: Copy + Default + PartialOrd + Send + Sync> Rows<P> {
    pub fn build(arcs: Arcs<P>) -> Self {
        Self::build_part(0..arcs.point_count, arcs)
    }

    /// All arcs leave these `points`, and only their offsets are set.
    pub(crate) fn build_part(points: Range<usize>, arcs: Arcs<P>) -> Self {
        let edge_count = arcs.blocks.iter().map(|block| lock(block).len()).sum();
        let mut offsets = vec![0; arcs.point_count + 1];
        let (mut targets, mut payloads) = (zeroed_points(edge_count), vec![P::default(); edge_count]);
        let (mut free_targets, mut free_payloads, mut first_edge) = (&mut targets[..], &mut payloads[..], 0);
        let mut blocks = Vec::new();
        let all = arcs.blocks.iter().zip(offsets[1..].chunks_mut(1 << arcs.shift));
        for (entries, ends) in all.take(points.end.div_ceil(1 << arcs.shift)).skip(points.start >> arcs.shift) {
            let entries = std::mem::take(&mut *lock(entries));
            let size = entries.len();
            let targets = free_targets.split_off_mut(..size).unwrap_or_default();
            let payloads = free_payloads.split_off_mut(..size).unwrap_or_default();
            blocks.push(Block { entries, first_edge, ends, targets, payloads });
            first_edge += size;
        }
        progress::stage("sorting edges", edge_count);
        let spares = Mutex::new(Vec::new());
        parallel::for_each_chunk(&mut blocks, 1, |_, block| {
            let mut spare = lock(&spares).pop().unwrap_or_default();
            block[0].fill(arcs.point_count, &mut spare);
            lock(&spares).push(spare);
        });
        drop(blocks);
        Self { offsets: offsets.into(), targets: targets.into(), payloads }
    }

    /// Gives `arrange` the payloads of each group of parallel edges. All edges leave these `points`.
    pub(crate) fn arrange_parallel_edges(&mut self, points: Range<usize>, arrange: &dyn Fn(&mut [P])) {
        let mut start = 0;
        for &end in &self.offsets[1..][points] {
            for group in self.targets[start..end].chunk_by(PartialEq::eq) {
                if group.len() > 1 {
                    arrange(&mut self.payloads[start..start + group.len()]);
                }
                start += group.len();
            }
        }
    }

    /// Keeps only the first of the edges from one point to another. All edges leave these `points`.
    pub(crate) fn without_parallel_edges(mut self, points: Range<usize>) -> Self {
        const RUN: usize = 1 << 12;
        let (mut targets, mut payloads, mut runs, mut start) =
            (&mut self.targets[..], &mut self.payloads[..], Vec::new(), 0);
        for ends in self.offsets[1..][points.clone()].chunks_mut(RUN) {
            let end = ends[ends.len() - 1];
            let own = (targets.split_off_mut(..end - start), payloads.split_off_mut(..end - start));
            let (targets, payloads) = (own.0.unwrap_or_default(), own.1.unwrap_or_default());
            runs.push(Mutex::new((std::mem::replace(&mut start, end), ends, targets, payloads)));
        }
        // Each run closes its own gaps, and then those between runs are closed.
        let close_gaps = |index: usize| {
            let (first, ends, targets, payloads) = std::mem::take(&mut *lock(&runs[index]));
            let (mut kept, mut start) = (0, 0);
            for end in ends {
                let mut last = None;
                for edge in start..*end - first {
                    let target = targets[edge];
                    (targets[kept], payloads[kept]) = (target, payloads[edge]);
                    kept += usize::from(last.replace(target) != Some(target));
                }
                start = std::mem::replace(end, kept) - first;
            }
            first..first + kept
        };
        let (left, mut kept) = (parallel::tabulate(runs.len(), 1, close_gaps), 0);
        for (edges, ends) in left.into_iter().zip(self.offsets[1..][points.clone()].chunks_mut(RUN)) {
            self.targets.copy_within(edges.clone(), kept);
            self.payloads.copy_within(edges.clone(), kept);
            ends.iter_mut().for_each(|end| *end += kept);
            kept += edges.len();
        }
        self.targets.truncate(kept);
        self.payloads.truncate(kept);
        self.payloads.shrink_to_fit();
        self
    }

    pub fn split_payloads(self) -> (Rows<()>, Vec<P>) {
        (Rows { offsets: self.offsets, targets: self.targets, payloads: vec![(); self.payloads.len()] }, self.payloads)
    }

    #[inline]
    pub(super) fn row(&self, point: Point) -> Range<usize> {
        self.offsets[point.index()]..self.offsets[point.index() + 1]
    }

    #[inline]
    pub(super) fn entries(&self, point: Point) -> impl DoubleEndedIterator<Item = (Point, P)> {
        self.targets[self.row(point)].iter().copied().zip(self.payloads[self.row(point)].iter().copied())
    }

    /// The reverse of each edge of these `points`; `payload` is given the edge's index here.
    pub(super) fn reversed<Q: Copy + Default + Send>(
        &self,
        points: Range<usize>,
        payload: impl Fn(usize) -> Q + Sync,
    ) -> Arcs<Q> {
        let arcs = Arcs::new(self.offsets.len() - 1);
        parallel::for_each_run(self.offsets[points.start]..self.offsets[points.end], BATCH, &|run| {
            arcs.add(EdgeRange::new(&self.offsets, points.clone(), run).map(|(edge, from)| Arc {
                source: self.targets[edge].0,
                target: from.0,
                payload: payload(edge),
            }));
        });
        arcs
    }
}

/// One block's part of the rows.
struct Block<'a, P: Copy> {
    entries: Vec<Entry<P>>,
    first_edge: usize,
    /// Where each point's row ends.
    ends: &'a mut [usize],
    targets: &'a mut [Point],
    payloads: &'a mut [P],
}

/// Into how many ranges the targets are divided before they go to their rows.
const TARGET_RANGES: usize = 2048;

/// The same entries in `spare`, in the order of those ranges. That leaves most rows sorted, for much less than it
/// takes to sort each.
fn roughly_by_target<'a, P: Copy + Default>(
    entries: &[Entry<P>],
    point_count: usize,
    spare: &'a mut Vec<Entry<P>>,
) -> &'a [Entry<P>] {
    let (shift, mut next) = (point_count.div_ceil(TARGET_RANGES).next_power_of_two().ilog2(), [0; TARGET_RANGES]);
    let range = |entry: &Entry<P>| (entry.target >> shift) as usize % TARGET_RANGES;
    entries.iter().for_each(|entry| next[range(entry)] += 1);
    spare.resize(counts_to_starts(&mut next), Entry::default());
    for entry in entries {
        spare[next[range(entry)]] = *entry;
        next[range(entry)] += 1;
    }
    spare
}

impl<P: Copy + Default + PartialOrd> Block<'_, P> {
    #[inline(never)]
    fn fill(&mut self, point_count: usize, spare: &mut Vec<Entry<P>>) {
        // The entries are freed as soon as the rows are built.
        let unsorted = std::mem::take(&mut self.entries);
        // Short rows are quick to sort, and a hub's block would take too much memory twice.
        let is_worth_it = (TARGET_RANGES.max(6 * self.ends.len())..1 << 22).contains(&unsorted.len());
        let entries = if is_worth_it { roughly_by_target(&unsorted, point_count, spare) } else { &unsorted };
        entries.iter().for_each(|entry| self.ends[usize::from(entry.row)] += 1);
        progress::advance(counts_to_starts(self.ends));
        for &Entry { payload, target, row } in entries {
            let slot = &mut self.ends[usize::from(row)];
            (self.targets[*slot], self.payloads[*slot]) = (Point(target), payload);
            *slot += 1;
        }
        let (mut start, mut keys) = (0, Vec::new());
        for end in &mut *self.ends {
            sort_row(&mut self.targets[start..*end], &mut self.payloads[start..*end], &mut keys);
            start = *end;
            *end += self.first_edge;
        }
    }
}
