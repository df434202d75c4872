//! Whether every edge has a reverse.

use super::sort::sort_row;
use super::{Graph, Point, Points, Topology};
use crate::parallel;
use crate::ranks::{self, CONTROL};
use std::num::Wrapping;

impl Graph {
    /// Whether each edge has a reverse with the same `weight`.
    pub(crate) fn is_symmetric(&self, weight: &(dyn Fn(usize) -> u64 + Sync)) -> bool {
        let incoming = self.0.own_in_edges(weight);
        let is_matched = Points::new(self.point_owners().own()).all(|point| {
            let (mut targets, mut weights) = (self.0.out.targets[self.0.out.row(point)].to_vec(), Vec::new());
            weights.extend(self.0.out.row(point).map(weight));
            sort_row(&mut targets, &mut weights, &mut Vec::new());
            targets == incoming.targets[incoming.row(point)] && weights == incoming.payloads[incoming.row(point)]
        });
        ranks::all_agree(is_matched)
    }

    /// Whether each edge has a reverse, by a 64-bit hash in which the two cancel out. It needs no in-edges.
    pub(crate) fn seems_symmetric(&self) -> bool {
        self.seems_symmetric_with(|_| 0)
    }

    /// The same, where the reverse must also have the same `weight`.
    pub(crate) fn seems_symmetric_with(&self, weight: impl Fn(usize) -> u64 + Sync) -> bool {
        let hash = |from: u32, to: u32, weight: u64| {
            let pair = (u64::from(from) << 32 | u64::from(to)).wrapping_mul(0x9e37_79b9_7f4a_7c15) ^ weight;
            let wide = u128::from(pair ^ pair >> 29) * 0xd6e8_feb8_6659_fd93;
            Wrapping(wide as u64 ^ (wide >> 64) as u64)
        };
        let of_row = |from: usize| -> Wrapping<u64> {
            let (edges, from) = (self.out_edges(Point(from as u32)), from as u32);
            edges.map(|(to, edge)| hash(from, to.0, weight(edge)) - hash(to.0, from, weight(edge))).sum()
        };
        let of_runs = parallel::map_runs(self.point_owners().own(), 1024, |run| run.map(of_row).sum::<Wrapping<u64>>());
        let own: Wrapping<u64> = of_runs.into_iter().sum();
        ranks::all_gather(CONTROL, own.0).into_iter().fold(0, u64::wrapping_add) == 0
    }
}
