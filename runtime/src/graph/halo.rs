//! Copies of other ranks' rows, for loops that look past their own points' edges.

use super::build::zeroed_points;
use super::distribute::Payload;
use super::{Derived, Graph, Point, Rows, Structure};
use crate::ranks::{self, List, Purpose, Wire};
use std::ops::Range;
use std::sync::{Arc, OnceLock};

/// The points whose rows travel, with a list for each other rank.
pub(crate) struct Halo<'a> {
    pub name: &'a str,
    pub sent: &'a [List],
    pub received: &'a [List],
}

impl<P: Payload> Rows<P> {
    fn with_rows(&self, own: Range<usize>, halo: &Halo) -> Self {
        let row = |point: usize| self.offsets[point]..self.offsets[point + 1];
        let (mut targets, mut payloads) = (zeroed_points(self.targets.len()), vec![P::default(); self.targets.len()]);
        own.flat_map(row).for_each(|edge| (targets[edge], payloads[edge]) = (self.targets[edge], self.payloads[edge]));
        let outgoing = halo.sent.iter().map(|points| {
            ranks::encoded(points.iter().flat_map(row).map(|edge| (self.targets[edge], self.payloads[edge])))
        });
        let received = ranks::all_to_all(("(graph)", Purpose::Replicate), outgoing.collect());
        for (points, bytes) in halo.received.iter().zip(received) {
            let mut bytes = &bytes[..];
            points
                .iter()
                .flat_map(row)
                .for_each(|edge| (targets[edge], payloads[edge]) = <(Point, P)>::read(&mut bytes));
        }
        Self { offsets: self.offsets.clone(), targets: targets.into(), payloads }
    }
}

fn extended<P: Payload>(rows: &OnceLock<Rows<P>>, own: Range<usize>, halo: &Halo) -> OnceLock<Rows<P>> {
    rows.get().map_or_else(OnceLock::new, |rows| rows.with_rows(own, halo).into())
}

impl Graph {
    /// The same graph, with the rows of the halo too. It has the in-edges that have been prepared.
    pub(crate) fn with_rows(&self, halo: &Halo) -> Self {
        let Structure { out, by_target, directed, labels, point_owners, edge_owners, derived, .. } = &*self.0;
        let built = (derived.incoming.get().is_some(), derived.incoming_edges.get().is_some());
        self.attachment(format!("rows of {} {built:?}", halo.name), || {
            let own = || point_owners.own();
            Self(Arc::new(Structure {
                out: out.with_rows(own(), halo),
                by_target: *by_target,
                directed: *directed,
                labels: labels.clone(),
                point_owners: point_owners.clone(),
                edge_owners: edge_owners.clone(),
                has_other_rows: true,
                derived: Derived {
                    incoming: extended(&derived.incoming, own(), halo),
                    incoming_edges: extended(&derived.incoming_edges, own(), halo),
                    sources: derived.sources.clone(),
                    out_degrees: derived.out_degrees.clone(),
                    ..Derived::default()
                },
            }))
        })
    }
}
