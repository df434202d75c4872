//! Copies of a rank's rows: with those of other ranks, for loops that look past their own points' edges, or with slots.

use super::build::zeroed_points;
use super::distribute::Payload;
use super::{BATCH, Derived, Graph, Point, Rows, Structure, Topology};
use crate::ranks::{self, List, Partition, Purpose, Wire};
use crate::{parallel, system};
use std::sync::OnceLock;

/// The points whose rows travel, with a list for each other rank.
pub(crate) struct Halo<'a> {
    pub name: &'a str,
    pub sent: &'a [List],
    pub received: &'a [List],
}

impl<P: Payload> Rows<P> {
    fn with_rows(&self, owners: &Partition, halo: &Halo) -> Self {
        let (offsets, own) = (self.all_offsets(owners), owners.own());
        let row = |point: usize| offsets[point]..offsets[point + 1];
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
        Self { offsets: offsets.into(), targets: targets.into(), payloads }
    }

    /// This rank's rows, with `slot_of` each point in its place.
    fn with_slots(&self, owners: &Partition, slot_of: &(dyn Fn(Point) -> Point + Sync)) -> Self {
        let (own, mut offsets) = (owners.own(), vec![0; self.offsets.len()]);
        offsets[own.start..=own.end].copy_from_slice(&self.offsets[own.start..=own.end]);
        let (mut targets, mut payloads) = (zeroed_points(self.targets.len()), vec![P::default(); self.targets.len()]);
        let edges = offsets[own.start]..offsets[own.end];
        payloads[edges.clone()].copy_from_slice(&self.payloads[edges.clone()]);
        system::will_use(&targets[edges.clone()]);
        parallel::for_each_chunk(&mut targets[edges.clone()], BATCH, |first, slots| {
            slots
                .iter_mut()
                .zip(&self.targets[edges.start + first..])
                .for_each(|(slot, &point)| *slot = slot_of(point));
        });
        Self { offsets: offsets.into(), targets: targets.into(), payloads }
    }
}

fn changed<P>(rows: &OnceLock<Rows<P>>, change: impl FnOnce(&Rows<P>) -> Rows<P>) -> OnceLock<Rows<P>> {
    rows.get().map_or_else(OnceLock::new, |rows| change(rows).into())
}

impl Graph {
    fn with_other(&self, out: Rows<()>, has_other_rows: bool, derived: Derived) -> Self {
        let Structure { by_target, directed, labels, point_owners, edge_owners, .. } = &*self.0;
        let (labels, point_owners, edge_owners) = (labels.clone(), point_owners.clone(), edge_owners.clone());
        let (by_target, directed) = (*by_target, *directed);
        Structure { out, by_target, directed, labels, point_owners, edge_owners, has_other_rows, derived }.into()
    }

    /// The same graph, with the rows of the halo too, and all offsets. It has the in-edges that have been prepared.
    pub(crate) fn with_rows(&self, halo: &Halo) -> Self {
        let Structure { out, point_owners: owners, derived, .. } = &*self.0;
        let built = (derived.incoming.get().is_some(), derived.incoming_edges.get().is_some());
        self.attachment(format!("rows of {} {built:?}", halo.name), || {
            let derived = Derived {
                incoming: changed(&derived.incoming, |rows| rows.with_rows(owners, halo)),
                incoming_edges: changed(&derived.incoming_edges, |rows| rows.with_rows(owners, halo)),
                sources: derived.sources.clone(),
                ..Derived::default()
            };
            self.with_other(out.with_rows(owners, halo), true, derived)
        })
    }

    /// The same graph, with rows that lead to `slot_of` each point. It has the in-edges that have been prepared. `slots` are
    /// the first slot, and the point of each.
    pub(crate) fn with_slots(&self, slot_of: &(dyn Fn(Point) -> Point + Sync), slots: (usize, Vec<Point>)) -> Self {
        let Structure { out, point_owners: owners, derived, .. } = &*self.0;
        let derived = Derived {
            incoming: changed(&derived.incoming, |rows| rows.with_slots(owners, slot_of)),
            incoming_edges: changed(&derived.incoming_edges, |rows| rows.with_slots(owners, slot_of)),
            degrees: derived.degrees.clone(),
            slots,
            ..Derived::default()
        };
        self.with_other(out.with_slots(owners, slot_of), false, derived)
    }

    /// A graph with the same points and out-degrees, and with other edges: those of a block, which need not leave own points.
    pub(crate) fn with_block(&self, block: Rows<()>) -> Self {
        self.prepare_out_degrees();
        let (degrees, typical_degree) = (self.0.derived.degrees.clone(), self.typical_degree().into());
        self.with_other(block, false, Derived { degrees, typical_degree, ..Derived::default() })
    }

    /// Which derived data it has. A copy with slots is good only while that stays the same.
    pub(crate) fn prepared(&self) -> [bool; 4] {
        let Derived { incoming, incoming_edges, degrees, .. } = &self.0.derived;
        [
            incoming.get().is_some(),
            incoming_edges.get().is_some(),
            degrees[0].get().is_some(),
            degrees[1].get().is_some(),
        ]
    }
}
