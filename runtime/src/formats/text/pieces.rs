//! Cutting lines into pieces for ranks and threads.

use super::lines::{Lines, next_line_start};
use crate::formats::fault::{Outcome, agree_on_fault};
use crate::parallel;
use crate::progress;
use crate::ranks::{self, CONTROL, Partition};
use crate::sync::lock;
use std::ops::Range;
use std::sync::Mutex;

const PIECE_BYTES: Range<usize> = 32..2 << 20;
const PIECES_PER_THREAD: usize = 8;

/// Reading one page of a file maps up to this much around it.
const FAULT_AROUND_BYTES: usize = 1 << 16;

/// What to do with a piece, given its index.
type Work<'a, 'w> = dyn Fn(usize, Lines<'a>) -> Outcome<()> + Sync + 'w;

/// This rank's share of some lines.
pub(super) struct Pieces<'a> {
    lines: Lines<'a>,
    /// Unless fields span lines, a piece starts with the line after its cut. The thread that takes it finds that.
    cuts: Vec<usize>,
}

impl<'a> Pieces<'a> {
    /// `stage` is for the progress bar.
    pub fn of(lines: Lines<'a>, stage: &'static str) -> Self {
        let share = Partition::even(lines.end - lines.position).own();
        let share = lines.position + share.start..lines.position + share.end;
        let size =
            (share.len() / (PIECES_PER_THREAD * parallel::thread_count())).clamp(PIECE_BYTES.start, PIECE_BYTES.end);
        progress::stage(stage, share.len());
        let mut cuts: Vec<usize> = share.clone().step_by(size).chain([share.end]).collect();
        if lines.syntax.spans_lines {
            let mut walk = lines;
            cuts.iter_mut().for_each(|cut| *cut = record_start(&mut walk, *cut));
        }
        Self { lines, cuts }
    }

    pub fn count(&self) -> usize {
        self.cuts.len() - 1
    }

    fn piece(&self, index: usize) -> Lines<'a> {
        let [position, end] = [self.cuts[index], self.cuts[index + 1]].map(|cut| {
            if self.lines.syntax.spans_lines || cut == self.lines.position {
                cut
            } else {
                next_line_start(self.lines.file, cut)
            }
        });
        Lines { position, end, ..self.lines }
    }

    /// In parallel, on this rank alone. Of several faults, the first in the file is returned.
    pub fn for_each(&self, indices: Range<usize>, work: &Work<'a, '_>) -> Outcome<()> {
        parallel::try_each_index(indices.len(), &|offset| {
            let piece = self.piece(indices.start + offset);
            let outcome = work(indices.start + offset, piece);
            piece.file.release(
                piece.position.saturating_sub(FAULT_AROUND_BYTES)..piece.file.len().min(piece.end + FAULT_AROUND_BYTES),
            );
            progress::advance(piece.end - piece.position);
            outcome
        })
    }

    /// The same for all pieces, where all ranks get the first fault.
    pub fn for_all(&self, work: &Work<'a, '_>) -> Outcome<()> {
        agree_on_fault(self.for_each(0..self.count(), work))
    }

    /// Like [`Self::for_each`], with each piece's result.
    pub fn map<T: Default + Send>(
        &self,
        indices: Range<usize>,
        work: impl Fn(usize, Lines<'a>) -> Outcome<T> + Sync,
    ) -> Outcome<Vec<T>> {
        let mut results = Vec::new();
        results.resize_with(indices.len(), T::default);
        let slots = Mutex::new(&mut results);
        self.for_each(indices.clone(), &|index, piece| {
            work(index, piece).map(|result| lock(&slots)[index - indices.start] = result)
        })?;
        Ok(results)
    }

    pub fn map_all<T: Default + Send>(&self, work: impl Fn(usize, Lines<'a>) -> Outcome<T> + Sync) -> Outcome<Vec<T>> {
        agree_on_fault(self.map(0..self.count(), work))
    }
}

/// Moves `walk` on to the first record that starts at or after `target`. Only a quote makes it go line by line.
fn record_start(walk: &mut Lines, target: usize) -> usize {
    let from = walk.position;
    if from < target {
        let candidate = next_line_start(walk.file, target - 1);
        if memchr::memchr(b'"', &walk.file[from..candidate]).is_none() {
            walk.position = candidate;
        }
        while walk.position < target && walk.next_raw().is_some() {}
        walk.file.release(from..walk.position);
    }
    walk.position
}

/// Takes a count for each of this rank's pieces. Returns the sum over all pieces before each, and over all there are.
pub(super) fn running_totals(counts: Vec<usize>) -> (Vec<usize>, usize) {
    let of_ranks = ranks::all_gather(CONTROL, counts.iter().sum::<usize>());
    let before: usize = of_ranks[..ranks::rank()].iter().sum();
    (
        counts.iter().scan(before, |total, count| Some(std::mem::replace(total, *total + count))).collect(),
        of_ranks.iter().sum(),
    )
}
