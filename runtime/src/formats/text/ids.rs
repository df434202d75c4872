//! The ids that occur in an edge list. Unless they are small, that takes a pass of its own, which needs far less memory
//! than keeping each edge's ids.

use super::lines::{Lines, next_line_start};
use super::pieces::{Pieces, running_totals};
use super::table::Table;
use crate::formats::WeightType;
use crate::formats::dictionary::union;
use crate::formats::fault::{Outcome, agree_on_fault};
use crate::graph::Names;
use crate::memory::{Column, Place};
use crate::parallel;
use crate::ranks;
use crate::sync::lock;
use std::sync::Mutex;

/// A number that all ids are likely to be below, from lines all over the file. None unless points for all those ids
/// would take little memory beside the edges.
pub(super) fn likely_bound(table: &Table, body: Lines) -> Option<u64> {
    const SAMPLES: usize = 32;
    const SAMPLE_BYTES: usize = 512;
    let step = (body.end - body.position).checked_sub(SAMPLE_BYTES)? / SAMPLES;
    (ranks::count() == 1 && !table.syntax.has_names && !table.syntax.spans_lines).then_some(())?;
    let (mut largest, mut edges, mut bytes) = (0, 0, 1);
    for sample in (0..=SAMPLES).map(|sample| body.position + sample * step) {
        let [position, end] = [sample, sample + SAMPLE_BYTES].map(|at| next_line_start(body.file, at));
        let ([source, target], count) = table.largest_ids(Lines { position, end, ..body }, WeightType::Unused).ok()?;
        (largest, edges, bytes) = (source.max(target).max(largest), edges + count, bytes + end - position);
    }
    let all_edges = edges as f64 * (body.end - body.position) as f64 / bytes as f64;
    Some(largest.saturating_add(largest / 8 + 64)).filter(|&bound| 4.0 * bound as f64 <= all_edges)
}

/// The ids in this rank's part, in rising order, and how many edges all ranks have.
pub(super) fn numbers(table: &Table, body: Lines, weights: WeightType) -> Outcome<(Vec<u64>, usize)> {
    // An id below the file's size gets a bit. The others are listed, in sorted runs.
    let (bits, listed) = (Column::<u64>::zeroed(body.end / 64 + 1), Mutex::new(Vec::<Vec<u64>>::new()));
    let of_pieces = Pieces::of(body, "finding points").map_all(|_, piece| {
        let (bits, mut large, mut last_word) = (&bits[..], Vec::new(), 0);
        let count = table.numbered_rows(piece, weights, |ends, _| {
            for id in ends {
                match bits.get((id / 64) as usize) {
                    Some(word) if word.get() >> (id % 64) & 1 != 0 => {}
                    Some(word) => {
                        word.update(|bits| bits | 1 << (id % 64));
                        last_word = last_word.max(id as usize / 64);
                    }
                    None => large.push(id),
                }
            }
            Ok(())
        })?;
        large.sort_unstable();
        large.dedup();
        // Runs of similar length are merged, so an id takes part in few merges.
        let mut runs = lock(&listed);
        while let Some(run) = runs.pop_if(|run| run.len() <= 2 * large.len()) {
            large = union(&run, &large);
        }
        runs.push(large);
        Ok((count, last_word))
    })?;
    let words = bits.iter().take(1 + of_pieces.iter().map(|piece| piece.1).max().unwrap_or_default()).map(Place::get);
    let in_word = |(index, word): (u64, u64)| {
        (0..64 - u64::from(word.leading_zeros()))
            .filter(move |bit| word >> bit & 1 != 0)
            .map(move |bit| 64 * index + bit)
    };
    let large = std::mem::take(&mut *lock(&listed)).into_iter().rfold(Vec::new(), |all, run| union(&all, &run));
    let mut own = Vec::new();
    (0..).zip(words).flat_map(in_word).for_each(|id| own.push(id));
    own.extend_from_slice(&large);
    drop(large);
    own.shrink_to_fit();
    Ok((own, running_totals(of_pieces.into_iter().map(|piece| piece.0).collect()).1))
}

/// The names in this rank's part, in the order in which they first appear, and how many edges all ranks have.
pub(super) fn names(table: &Table, body: Lines, weights: WeightType) -> Outcome<(Names, usize)> {
    let (pieces, step) = (Pieces::of(body, "finding points"), 2 * parallel::thread_count());
    let (mut names, mut counts) = (Names::default(), Vec::new());
    // Threads look names up side by side. Only new ones are added by one alone.
    agree_on_fault((0..pieces.count()).step_by(step).try_for_each(|first| {
        let found = pieces.map(first..pieces.count().min(first + step), |_, piece| {
            let mut new = Names::default();
            let count = table.named_rows(piece, weights, |ends, _| {
                ends.iter().filter(|name| names.find(name).is_none()).for_each(|name| _ = new.add(name));
                Ok(())
            });
            Ok((new, count?))
        });
        for (new, count) in found? {
            new.iter().for_each(|name| _ = names.add(name));
            counts.push(count);
        }
        Ok(())
    }))?;
    Ok((names, running_totals(counts).1))
}
