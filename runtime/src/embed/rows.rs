//! Testing, in one quick pass, whether a caller's compressed rows can be used as they are.

use crate::graph::{Direction, Graph, Point, Topology};
use crate::parallel;
use std::num::Wrapping;
use std::ops::Range;

/// How many points one thread takes at a time.
const RUN: usize = 4096;

/// Whether each row rises strictly and stays within the graph, and in an undirected graph each edge has a reverse.
pub(super) fn are_canonical(graph: &Graph) -> bool {
    let (offsets, targets) = graph.rows(Direction::Out);
    let of_run = |run: Range<usize>| {
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2") {
            // SAFETY: the processor has the feature.
            return unsafe { survey_with_avx2(offsets, targets, run, graph.is_directed()) };
        }
        survey(offsets, targets, run, graph.is_directed())
    };
    parallel::map_runs(0..graph.point_count(), RUN, of_run).into_iter().sum::<Option<Wrapping<u64>>>()
        == Some(Wrapping(0))
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2")]
fn survey_with_avx2(
    offsets: &[usize],
    targets: &[Point],
    run: Range<usize>,
    is_directed: bool,
) -> Option<Wrapping<u64>> {
    survey(offsets, targets, run, is_directed)
}

/// None if a row is out of order or out of range. Otherwise a sum, in which an edge and its reverse cancel out.
#[inline(always)]
fn survey(offsets: &[usize], targets: &[Point], run: Range<usize>, is_directed: bool) -> Option<Wrapping<u64>> {
    let (start, end, point_count) = (offsets[run.start], offsets[run.end], offsets.len() - 1);
    // Counted over all the rows at once, the falls are found side by side. They must all be where a row starts.
    let all = &targets[start..end];
    let mut falls = 0;
    for (one, next) in all.chunks(1 << 16).zip(all.get(1..).unwrap_or_default().chunks(1 << 16)) {
        falls += one.iter().zip(next).map(|(one, next)| u32::from(one.0 >= next.0)).sum::<u32>() as usize;
    }
    let (mut is_inside, mut balance) = (true, Wrapping(0));
    for from in run {
        let (first, row) = (offsets[from], &targets[offsets[from]..offsets[from + 1]]);
        let Some(last) = row.last() else { continue };
        falls -= usize::from(first > start && targets[first - 1].0 >= row[0].0);
        is_inside &= last.index() < point_count;
        if !is_directed {
            let (mut firsts, mut seconds) = (Wrapping(0), Wrapping(0));
            for to in row {
                let [first, second] = hashes(to.0);
                (firsts, seconds) = (firsts + first, seconds + second);
            }
            let [first, second] = hashes(from as u32);
            balance += first * seconds - second * firsts;
        }
    }
    (falls == 0 && is_inside).then_some(balance)
}

#[inline(always)]
fn hashes(point: u32) -> [Wrapping<u64>; 2] {
    let mix = |value: u32, factor: u32| value.wrapping_mul(factor) ^ value.wrapping_mul(factor) >> 15;
    // No index becomes 0, which would hide its edges.
    let first = mix(mix(!point, 0x9e37_79b1), 0x85eb_ca77);
    [first, mix(first, 0xc2b2_ae3d)].map(|hash| Wrapping(hash.into()))
}
