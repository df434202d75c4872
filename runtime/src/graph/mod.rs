//! A graph's structure in compressed sparse rows. Its properties, the weights too, are separate columns.

mod arcs;
mod build;
mod common;
mod compact;
mod derive;
mod distribute;
pub mod generate;
mod growth;
#[cfg(feature = "mpi")]
mod halo;
mod iter;
mod labels;
mod names;
mod point;
mod properties;
mod reshape;
mod sort;
mod spread_labels;
mod symmetry;
mod topology;
mod weight;

pub use arcs::{Arc, Arcs, BATCH};
pub use build::Rows;
pub(crate) use derive::{DerivedGraph, LEFT_OUT};
pub use distribute::Payload;
pub(crate) use distribute::balanced;
#[cfg(feature = "mpi")]
pub(crate) use halo::Halo;
pub use iter::{EdgeRange, Points};
pub use labels::Labels;
pub use names::Names;
pub use point::Point;
pub use reshape::EdgeMap;
pub(crate) use reshape::Extent;
pub(crate) use sort::compare_weights;
pub(crate) use spread_labels::HeldLabels;
pub use spread_labels::leave_labels_spread;
#[cfg(any(feature = "gpu", feature = "mpi"))]
pub(crate) use topology::no_edge;
pub use topology::{Topology, View};
pub use weight::{Weight, WeightType, Weighted};

use crate::memory::{COPY_GRAIN, Cells, Column, Place};
use crate::parallel;
use crate::ranks::Partition;
use crate::sync::lock;
use crate::system;
use std::any::Any;
use std::ops::Range;
use std::sync::{self, Mutex, OnceLock};

/// Falcon counts points with an `int`.
pub const MAX_POINTS: usize = i32::MAX as usize;

/// Stands for the weights of a program that does not use them: all edges weigh the same.
pub const NO_WEIGHTS: &Cells<i32> = &[];

#[derive(Clone, Copy)]
pub enum Direction {
    Out,
    In,
    Both,
}

type Attachment = (String, Box<dyn Any + Send>);

/// What is worked out from the out-edges when a program first needs it.
#[derive(Clone, Default)]
struct Derived {
    incoming: OnceLock<Rows<()>>,
    /// The in-edges again, each with its index among the out-edges.
    incoming_edges: OnceLock<Rows<u64>>,
    /// The source of each of this rank's own edges.
    sources: OnceLock<Vec<Point>>,
    /// Out-degrees, which take half the bytes of the offsets, for loops that look up those of points all over the graph;
    /// and in-degrees. A rank has those of other ranks' points only here.
    degrees: [OnceLock<sync::Arc<Column<i32>>>; 2],
    /// If the rows lead to slots: the first, and the point of each.
    slots: (usize, Vec<Point>),
    /// What a file of points had, until the program has copied it.
    coordinates: Vec<[f64; 3]>,
    typical_degree: OnceLock<usize>,
    /// Whether each row rises strictly and has no loop.
    is_simple: OnceLock<bool>,
    /// What a target keeps for this structure, such as its copy on a device.
    attachments: sync::Arc<Mutex<Vec<Attachment>>>,
}

#[derive(Clone)]
struct Structure {
    out: Rows<()>,
    /// False once `sortEdges` has ordered some point's edges by weight instead of by target.
    by_target: bool,
    directed: bool,
    labels: HeldLabels,
    point_owners: Partition,
    /// An edge belongs to the owner of its source.
    edge_owners: Partition,
    /// Whether this rank has the rows of some points that it does not own.
    has_other_rows: bool,
    derived: Derived,
}

/// Cloning is cheap: the clones share their structure until one of them changes it.
#[derive(Clone)]
pub struct Graph(sync::Arc<Structure>, Staging);

/// What the readers of files keep between the calls that make up one `read`. A clone has none of it.
#[derive(Default)]
struct Staging(Mutex<Option<Box<dyn Any + Send>>>);

impl Clone for Staging {
    fn clone(&self) -> Self {
        Self::default()
    }
}

impl From<Structure> for Graph {
    fn from(structure: Structure) -> Self {
        Self(structure.into(), Staging::default())
    }
}

impl Default for Graph {
    fn default() -> Self {
        Self::new(Rows::build(Arcs::new(0)), true, Labels::From(0), Partition::even(0))
    }
}

impl Graph {
    pub fn new(out: Rows<()>, directed: bool, labels: Labels, point_owners: Partition) -> Self {
        Structure::new(out, directed, labels.into(), point_owners).into()
    }

    /// Like [`Self::new`], for rows whose edges may be in any order.
    pub(crate) fn in_any_order(
        out: Rows<()>,
        by_target: bool,
        directed: bool,
        labels: HeldLabels,
        owners: Partition,
    ) -> Self {
        Structure { by_target, ..Structure::new(out, directed, labels, owners) }.into()
    }

    /// On a cluster, all ranks must ask together.
    pub fn labels(&self) -> &Labels {
        self.0.labels.whole()
    }

    pub fn point_owners(&self) -> &Partition {
        &self.0.point_owners
    }

    pub fn edge_owners(&self) -> &Partition {
        &self.0.edge_owners
    }

    /// The points whose rows this rank may have.
    pub fn held_points(&self) -> Range<usize> {
        self.0.held_points()
    }

    /// A graph without edges, whose points are labelled from `first_label` on.
    pub(crate) fn of_coordinates(coordinates: Vec<[f64; 3]>, first_label: u64) -> Self {
        let (rows, owners) = (Rows::build(Arcs::new(coordinates.len())), Partition::even(coordinates.len()));
        let mut structure = Structure::new(rows, true, Labels::From(first_label).into(), owners);
        structure.derived.coordinates = coordinates;
        structure.into()
    }

    pub(crate) fn with_staging<T: Any + Default + Send, R>(&self, work: impl FnOnce(&mut T) -> R) -> R {
        let mut staging = lock(&self.1.0);
        work(staging.get_or_insert_with(|| Box::new(T::default())).downcast_mut().expect("it is of one type"))
    }

    pub fn coordinate(&self, point: Point, axis: i32) -> f64 {
        self.0.derived.coordinates[point.index()][axis as usize]
    }

    /// Builds the in-neighbour lists now, so that no loop has to wait for them.
    pub fn prepare_in_neighbours(&self) {
        self.0.incoming();
    }

    /// Builds the in-edges now, for loops that also need to know which in-edge they are on.
    pub fn prepare_in_edges(&self) {
        self.0.incoming_edges();
    }

    /// Builds the in-edges now for loops over both directions, which in an undirected graph need only the out-edges.
    pub fn prepare_all_edges(&self) {
        if self.0.directed {
            self.prepare_in_edges();
        }
    }

    /// Builds the table of degrees for `getOutDegree`, which works without this but is quicker with it.
    pub fn prepare_out_degrees(&self) {
        self.degrees(Direction::Out);
    }

    /// It has those of this rank's points. `direction` is not `Both`.
    pub(crate) fn degrees(&self, direction: Direction) -> &Column<i32> {
        let table: &sync::Arc<_> = derived(&self.0.derived.degrees[direction as usize], || {
            let (offsets, degrees) = (self.rows(direction).0, Column::zeroed(self.point_count()));
            // A device's offsets are the sums of all points' degrees.
            let points = if cfg!(feature = "gpu") { 0..self.point_count() } else { self.point_owners().own() };
            system::will_use(&degrees[points.clone()]);
            parallel::for_each_run(points, COPY_GRAIN, &|run: Range<usize>| {
                run.for_each(|point| degrees[..][point].set((offsets[point + 1] - offsets[point]) as i32));
            });
            degrees.into()
        });
        table
    }

    /// Builds the table of sources, for `e.src` outside a loop over edges.
    pub fn prepare_sources(&self) {
        self.0.sources();
    }

    /// Whether each point's edges are in the order of their targets.
    pub fn is_by_target(&self) -> bool {
        self.0.by_target
    }

    /// What was made under this name since the structure last changed.
    pub fn attachment<T: Any + Clone + Send>(&self, name: impl AsRef<str>, make: impl FnOnce() -> T) -> T {
        let (name, attachments) = (name.as_ref(), &self.0.derived.attachments);
        let known = lock(attachments)
            .iter()
            .rfind(|(known, _)| known == name)
            .and_then(|(_, value)| value.downcast_ref().cloned());
        known.unwrap_or_else(|| {
            let made = make();
            lock(attachments).push((name.to_owned(), Box::new(made.clone())));
            made
        })
    }

    /// Where each point's edges start, and where the last end. All ranks must go through them together.
    pub(crate) fn offsets_of_ranks(&self) -> impl Iterator<Item = usize> {
        self.0.out.offsets_of_ranks(self.point_owners())
    }

    pub(crate) fn rows(&self, direction: Direction) -> (&[usize], &[Point]) {
        self.view().rows(direction)
    }
}

/// Computes outside the cell's lock: a thread that waits for rayon may pick up work that needs the same cell.
#[inline]
fn derived<T>(cell: &OnceLock<T>, compute: impl FnOnce() -> T) -> &T {
    #[cold]
    fn fill<T>(cell: &OnceLock<T>, compute: impl FnOnce() -> T) -> &T {
        let value = compute();
        cell.get_or_init(|| value)
    }
    cell.get().unwrap_or_else(|| fill(cell, compute))
}

impl Structure {
    fn new(out: Rows<()>, directed: bool, labels: HeldLabels, point_owners: Partition) -> Self {
        let (edge_owners, derived) = (point_owners.map(|point| out.offsets[point]), Derived::default());
        Self { out, by_target: true, directed, labels, point_owners, edge_owners, has_other_rows: false, derived }
    }

    #[inline]
    fn held_points(&self) -> Range<usize> {
        if self.has_other_rows { 0..self.point_owners.total() } else { self.point_owners.own() }
    }

    /// The in-edges of this rank's own points, numbered from 0. `payload` is given each one's index as an out-edge.
    fn own_in_edges<P: Payload>(&self, payload: impl Fn(usize) -> P + Sync) -> Rows<P> {
        Rows::of_owners(&self.point_owners, self.out.reversed(self.point_owners.own(), payload))
    }

    #[inline]
    fn incoming_if_built(&self) -> Option<(&[usize], &[Point])> {
        if !self.directed && self.by_target {
            return Some((&self.out.offsets, &self.out.targets));
        }
        let with_edges = self.derived.incoming_edges.get().map(|rows| (&rows.offsets, &rows.targets));
        let rows = with_edges.or_else(|| self.derived.incoming.get().map(|rows| (&rows.offsets, &rows.targets)));
        rows.map(|(offsets, sources)| (&offsets[..], &sources[..]))
    }

    #[cold]
    fn incoming(&self) -> (&[usize], &[Point]) {
        self.incoming_if_built().unwrap_or_else(|| {
            let rows = derived(&self.derived.incoming, || self.own_in_edges(|_| ()).placed(&self.point_owners));
            (&rows.offsets, &rows.targets)
        })
    }

    #[inline]
    fn incoming_edges(&self) -> &Rows<u64> {
        derived(&self.derived.incoming_edges, || self.build_incoming_edges())
    }

    #[inline(never)]
    fn build_incoming_edges(&self) -> Rows<u64> {
        self.own_in_edges(|edge| edge as u64).placed(&self.point_owners)
    }

    #[inline]
    fn sources(&self) -> &[Point] {
        derived(&self.derived.sources, || self.build_sources()).as_slice()
    }

    #[inline(never)]
    fn build_sources(&self) -> Vec<Point> {
        let own = self.edge_owners.own();
        let mut sources = vec![Point(0); own.len()];
        const RUN: usize = 1 << 16;
        parallel::for_each_chunk(&mut sources, RUN, |first, slots| {
            let start = own.start + first;
            let edges = EdgeRange::new(&self.out.offsets, self.point_owners.own(), start..start + slots.len());
            slots.iter_mut().zip(edges).for_each(|(slot, (_, source))| *slot = source);
        });
        sources
    }
}
