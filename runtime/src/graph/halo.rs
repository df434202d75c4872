//! Copies of other ranks' rows, for loops that look past their own points' edges.

use super::build::untouched_points;
use super::distribute::Payload;
use super::{Derived, Graph, Point, Rows, Structure};
use crate::mpi::Links;
use crate::ranks::{self, Wire};
use crate::stats::Purpose;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

impl<P: Payload> Rows<P> {
    fn with_rows(&self, own: Range<usize>, links: &Links) -> Self {
        let row = |point: usize| self.offsets[point]..self.offsets[point + 1];
        let (mut targets, mut payloads) =
            (untouched_points(self.targets.len()), vec![P::default(); self.targets.len()]);
        own.flat_map(row).for_each(|edge| (targets[edge], payloads[edge]) = (self.targets[edge], self.payloads[edge]));
        let outgoing = links.copies.lists.iter().map(|points| {
            ranks::encoded(points.iter().flat_map(row).map(|edge| (self.targets[edge], self.payloads[edge])))
        });
        let received = ranks::all_to_all(("(graph)", Purpose::Replicate), outgoing.collect());
        for (points, bytes) in links.mirrors.lists.iter().zip(received) {
            let mut bytes = &bytes[..];
            points
                .iter()
                .flat_map(row)
                .for_each(|edge| (targets[edge], payloads[edge]) = <(Point, P)>::read(&mut bytes));
        }
        Self { offsets: self.offsets.clone(), targets: targets.into(), payloads }
    }
}

fn extended<P: Payload>(rows: &OnceLock<Rows<P>>, own: Range<usize>, links: &Links) -> OnceLock<Rows<P>> {
    rows.get().map_or_else(OnceLock::new, |rows| rows.with_rows(own, links).into())
}

impl Graph {
    /// The same graph, with the rows of the mirrors of `links` too. It has the in-edges that have been prepared.
    pub(crate) fn with_rows(&self, links: &Links) -> Self {
        let Structure { out, by_target, directed, labels, point_owners, edge_owners, derived, .. } = &*self.0;
        let built = (derived.incoming.get().is_some(), derived.incoming_edges.get().is_some());
        self.attachment(format!("rows of {} {built:?}", links.name), || {
            let own = || point_owners.own();
            Self(Arc::new(Structure {
                out: out.with_rows(own(), links),
                by_target: *by_target,
                directed: *directed,
                labels: labels.clone(),
                point_owners: point_owners.clone(),
                edge_owners: edge_owners.clone(),
                has_other_rows: true,
                derived: Derived {
                    incoming: extended(&derived.incoming, own(), links),
                    incoming_edges: extended(&derived.incoming_edges, own(), links),
                    sources: derived.sources.clone(),
                    out_degrees: derived.out_degrees.clone(),
                    ..Derived::default()
                },
            }))
        })
    }
}
