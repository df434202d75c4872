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

pub struct ClusterPlan {
    /// The program that the plan is for. Its mirrors raise no flags that their owners will raise.
    pub program: Program,
    /// By the kernel's item.
    shares: BTreeMap<LocalId, Share>,
    placement: flow::Placement,
}

impl ClusterPlan {
    /// None if a kernel cannot run on a cluster.
    pub fn of(program: &Program, diagnostics: &mut Diagnostics) -> Option<Self> {
        let program = &*without_mutation(program, Linking::Serially, diagnostics);
        refusals::check(program, diagnostics);
        let shares: BTreeMap<_, _> =
            program.kernels().map(|(kernel, _)| (kernel.item, Share::of(program, kernel, diagnostics))).collect();
        if diagnostics.has_errors() {
            return None;
        }
        let mut program = program.clone();
        flags::leave_to_owners(&mut program, &shares);
        let reaches = shares
            .values()
            .flat_map(|share| &share.columns)
            .flat_map(|(&column, used)| [(column, used.needed()), (column, used.written)]);
        let mirrors = reaches.filter_map(|(column, reach)| match program.columns[column].domain {
            domain @ Domain::Points(graph) if reach != Reach::OWN && !reach.anywhere => {
                Some((graph, Derived::Mirrors(reach.direction(domain))))
            }
            _ => None,
        });
        let mirrors = mirrors.collect();
        prepare_after_loading(&mut program, mirrors);
        let placement = flow::place(&program, &shares);
        Some(Self { program, shares, placement })
    }

    pub fn share(&self, kernel: &ForEach) -> &Share {
        &self.shares[&kernel.item]
    }

    /// By a kernel's item: the graph whose owners run its iterations.
    pub fn homes(&self) -> BTreeMap<LocalId, GraphId> {
        self.shares.iter().filter_map(|(&item, share)| Some((item, share.home?.domain.graph()?))).collect()
    }

    /// For what serial code reads and writes in this statement of [`Self::program`].
    pub fn before(&self, statement: &Statement) -> &[Exchange] {
        self.placement.before.get(&std::ptr::from_ref(statement)).map_or(&[], Vec::as_slice)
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
