//! What ranks must tell each other.
//!
//! Each kernel is first judged by itself, as a [`Share`]. A dataflow pass over the serial code then follows each
//! column from where it is written to where it is read, and places an [`Exchange`] just before the read.

mod collections;
mod columns;
mod explain;
mod flags;
mod flow;
mod reach;
mod refusals;
mod share;

pub use collections::{Adds, SharedCollection};
pub use columns::{ColumnUse, Merge, Mode};
pub use explain::explain;
pub use flow::Exchange;
pub use reach::{Home, Reach};
pub use share::Share;

use crate::ir::*;
use falcon_syntax::diagnostic::Diagnostics;
use std::collections::BTreeMap;

/// How ranks share each kernel, by the kernel's item.
pub type Shares = BTreeMap<LocalId, Share>;

/// Also reports the kernels that cannot run on a cluster.
pub fn share_kernels(program: &Program, diagnostics: &mut Diagnostics) -> Shares {
    refusals::check(program, diagnostics);
    program.kernels().map(|(kernel, _)| (kernel.item, Share::of(program, kernel, diagnostics))).collect()
}

pub struct ClusterPlan<'p> {
    pub program: &'p Program,
    shares: &'p Shares,
    placement: flow::Placement,
}

impl<'p> ClusterPlan<'p> {
    /// Both come from the `distribute` pass.
    pub fn of(program: &'p Program, shares: &'p Shares) -> Self {
        Self { program, shares, placement: flow::place(program, shares) }
    }

    pub fn share(&self, kernel: &ForEach) -> &'p Share {
        &self.shares[&kernel.item]
    }

    /// By a kernel's item: the graph whose owners run its iterations.
    pub fn homes(&self) -> BTreeMap<LocalId, GraphId> {
        self.shares.iter().filter_map(|(&item, share)| Some((item, share.home?.domain.graph()?))).collect()
    }

    /// For what serial code reads and writes in this statement of [`Self::program`].
    pub fn before(&self, statement: &Statement) -> &[Exchange] {
        self.placement.before.get(&statement.id).map_or(&[], Vec::as_slice)
    }

    /// For the kernel's body, in each round if it is a worklist.
    pub fn before_round(&self, kernel: &ForEach) -> &[Exchange] {
        self.placement.before_round.get(&kernel.item).map_or(&[], Vec::as_slice)
    }

    /// Whether a kernel reaches an element of the column that its rank does not own.
    pub fn has_mirrors(&self, column: ColumnId) -> bool {
        self.shares.values().filter_map(|share| share.columns.get(&column)).any(|used| used.reach() != Reach::OWN)
    }
}
