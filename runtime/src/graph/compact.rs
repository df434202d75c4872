//! Dropping the points that an edge list's ids have left out.

use super::{Graph, Labels, Rows};
use crate::memory::{Column, Place};
use crate::parallel;
use crate::ranks::Partition;
use std::ops::Range;

const RUN: usize = 1 << 16;

impl Graph {
    /// On one rank. The points that stay are labelled with their indices in `rows`. If those are `symmetric`, a point
    /// without out-edges has no in-edges either.
    pub(crate) fn without_isolated_points(mut rows: Rows<()>, is_directed: bool, is_symmetric: bool) -> Self {
        let (offsets, count) = (&rows.offsets[..], rows.offsets.len() - 1);
        let is_target = Column::<bool>::zeroed(count);
        if !is_symmetric {
            let is_target = &is_target[..];
            parallel::for_each_run(0..rows.targets.len(), RUN, &|run: Range<usize>| {
                rows.targets[run].iter().for_each(|&target| is_target[target].set_if_different(true));
            });
        }
        let stays = |&id: &usize| offsets[id] < offsets[id + 1] || is_target[id].get();
        let ids: Vec<u64> = (0..count).filter(stays).map(|id| id as u64).collect();
        let (offsets, count) =
            (Vec::from_iter(ids.iter().map(|&id| offsets[id as usize]).chain([offsets[count]])), ids.len());
        rows.offsets = offsets.into();
        let labels = Labels::of_numbers(ids);
        match &labels {
            Labels::Numbers(ids) => {
                let mut points = vec![0; ids[count - 1] as usize + 1];
                ids.iter().zip(0..).for_each(|(&id, point)| points[id as usize] = point);
                parallel::for_each_chunk(&mut rows.targets, RUN, |_, run| {
                    run.iter_mut().for_each(|target| target.0 = points[target.index()])
                });
            }
            &Labels::From(first @ 1..) => parallel::for_each_chunk(&mut rows.targets, RUN, |_, run| {
                run.iter_mut().for_each(|target| target.0 -= first as u32)
            }),
            _ => {}
        }
        Self::new(rows, is_directed, labels, Partition::even(count))
    }
}
