//! Plans the communication between the processes, or *ranks*, of an MPI program.
//!
//! Each rank *owns* a range of the points, and their out-edges. Its copy of an element that another rank owns is a
//! *mirror*. A *broadcast* copies the owners' values to the mirrors; a *reduce* merges the mirrors' updates into the
//! owners.
//!
//! ```text
//! foreach (p In graph.points)
//!     foreach (t In p.outnbrs) MIN(t.dist, p.dist + 1);    // `t.dist` may be a mirror
//! ```
//!
//! Each kernel is first analysed by itself, which gives a [`KernelPlan`]. A dataflow analysis of the serial code then
//! follows each column from where it is written to where it is read, and places an [`Exchange`] just before the read.

mod collections;
mod columns;
mod exchanges;
mod explain;
mod flags;
mod kernel_plan;
mod reach;
mod unsupported;

pub use collections::{Adds, SharedCollection};
pub use columns::{ColumnUse, Merge, SyncMode};
pub use exchanges::Exchange;
pub use explain::explain;
pub use kernel_plan::KernelPlan;
pub use reach::{PartitionKey, Reach};

use crate::ir::*;
use falcon_syntax::diagnostic::Diagnostics;
use std::collections::BTreeMap;

/// The plan of each kernel, by the kernel's item.
pub type KernelPlans = BTreeMap<LocalId, KernelPlan>;

/// Also reports the kernels that cannot run on a cluster.
pub fn plan_kernels(program: &Program, diagnostics: &mut Diagnostics) -> KernelPlans {
    unsupported::check(program, diagnostics);
    program.kernels().map(|(kernel, _)| (kernel.item, KernelPlan::of(program, kernel, diagnostics))).collect()
}

pub struct ClusterPlan<'p> {
    pub program: &'p Program,
    kernel_plans: &'p KernelPlans,
    placement: exchanges::Placement,
}

impl<'p> ClusterPlan<'p> {
    /// Both arguments come from the `distribute` pass.
    pub fn of(program: &'p Program, kernel_plans: &'p KernelPlans) -> Self {
        Self { program, kernel_plans, placement: exchanges::place(program, kernel_plans) }
    }

    pub fn kernel_plan(&self, kernel: &ForEach) -> &'p KernelPlan {
        &self.kernel_plans[&kernel.item]
    }

    /// By a kernel's item: the graph whose owners run its iterations.
    pub fn partitioning_graphs(&self) -> BTreeMap<LocalId, GraphId> {
        self.kernel_plans
            .iter()
            .filter_map(|(&item, kernel_plan)| Some((item, kernel_plan.partition_key?.domain.graph()?)))
            .collect()
    }

    /// The exchanges that must precede a serial statement of [`Self::program`].
    pub fn before(&self, statement: &Statement) -> &[Exchange] {
        self.placement.before.get(&statement.id).map_or(&[], Vec::as_slice)
    }

    /// The exchanges that must precede a kernel, or each of its rounds if it runs over a worklist.
    pub fn before_round(&self, kernel: &ForEach) -> &[Exchange] {
        self.placement.before_round.get(&kernel.item).map_or(&[], Vec::as_slice)
    }

    /// Whether a kernel reaches an element of the column that its rank does not own.
    pub fn has_mirrors(&self, column: ColumnId) -> bool {
        self.kernel_plans
            .values()
            .filter_map(|kernel_plan| kernel_plan.columns.get(&column))
            .any(|used| used.reach() != Reach::OWN)
    }
}
