//! The ids that occur in an edge list. Unless they are small, that takes a pass of its own, which needs far less memory
//! than keeping each edge's ids.

use super::lines::{Lines, next_line_start};
use super::pieces::{Pieces, running_totals};
use super::table::Table;
use crate::formats::WeightType;
use crate::formats::fault::{Outcome, agreed};
use crate::graph::Names;
use crate::memory::{Column, Place, lock};
use crate::ranks::{self, GRAPH};
use std::sync::Mutex;

/// A number that all ids are likely to be below, from lines all over the file. None unless points for all those ids
/// would take little memory beside the edges.
pub(super) fn likely_bound(table: &Table, body: Lines) -> Option<u64> {
    const SPOTS: usize = 32;
    const SPOT_BYTES: usize = 512;
    let step = (body.end - body.position).checked_sub(SPOT_BYTES)? / SPOTS;
    (ranks::count() == 1 && !table.syntax.has_names && !table.syntax.spans_lines).then_some(())?;
    let (mut largest, mut edges, mut bytes) = (0, 0, 1);
    for spot in (0..=SPOTS).map(|spot| body.position + spot * step) {
        let [position, end] = [spot, spot + SPOT_BYTES].map(|at| next_line_start(body.file, at));
        let count = table.numbered_rows(Lines { position, end, ..body }, WeightType::Unused, |[source, target], _| {
            largest = source.max(target).max(largest);
            Ok(())
        });
        (edges, bytes) = (edges + count.ok()?, bytes + end - position);
    }
    let all_edges = edges as f64 * (body.end - body.position) as f64 / bytes as f64;
    Some(largest.saturating_add(largest / 8 + 64)).filter(|&bound| 4.0 * bound as f64 <= all_edges)
}

fn sort_out(ids: &mut Vec<u64>) {
    ids.sort_unstable();
    ids.dedup();
}

/// The ids in rising order, and how many edges there are.
pub(super) fn numbers(table: &Table, body: Lines, weights: WeightType) -> Outcome<(Vec<u64>, usize)> {
    // An id below the file's size gets a bit. The others are listed, with the list's length when it was last sorted.
    let (bits, listed) = (Column::<u64>::zeroed(body.end / 64 + 1), Mutex::new((Vec::new(), 0)));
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
        sort_out(&mut large);
        let (all, sorted_length) = &mut *lock(&listed);
        all.append(&mut large);
        if all.len() > 2 * *sorted_length {
            // This sort merges the sorted runs.
            all.sort();
            all.dedup();
            *sorted_length = all.len();
        }
        Ok((count, last_word))
    })?;
    let words = bits.iter().take(1 + of_pieces.iter().map(|piece| piece.1).max().unwrap_or_default()).map(Place::get);
    let in_word = |(index, word): (u64, u64)| {
        (0..64 - u64::from(word.leading_zeros()))
            .filter(move |bit| word >> bit & 1 != 0)
            .map(move |bit| 64 * index + bit)
    };
    let own = (0..).zip(words).flat_map(in_word).chain(std::mem::take(&mut lock(&listed).0)).collect();
    let mut all = Vec::new();
    for mut more in ranks::each_list(GRAPH, own) {
        more.append(&mut all);
        all = more;
        all.sort();
        all.dedup();
    }
    all.shrink_to_fit();
    Ok((all, running_totals(of_pieces.into_iter().map(|piece| piece.0)).1))
}

/// The names in the order in which they first appear, and how many edges there are.
pub(super) fn names(table: &Table, body: Lines, weights: WeightType) -> Outcome<(Names, usize)> {
    let (pieces, step) = (Pieces::of(body, "finding points"), 2 * rayon::current_num_threads());
    let (mut names, mut counts) = (Names::default(), Vec::new());
    // Threads look names up side by side. Only new ones are added by one alone.
    agreed((0..pieces.count()).step_by(step).try_for_each(|first| {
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
    Ok((if ranks::count() > 1 { of_all_ranks(&names) } else { names }, running_totals(counts.into_iter()).1))
}

fn of_all_ranks(own: &Names) -> Names {
    let lengths = ranks::each_list(GRAPH, own.iter().map(<[u8]>::len).collect());
    let mut all = Names::default();
    for (lengths, text) in lengths.zip(ranks::each_list(GRAPH, own.iter().flatten().copied().collect())) {
        let mut rest = &text[..];
        lengths.into_iter().for_each(|length| _ = all.add(rest.split_off(..length).unwrap_or_default()));
    }
    all
}
