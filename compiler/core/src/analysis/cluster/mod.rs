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

mod checkpoints;
mod collections;
mod columns;
mod exchanges;
mod explain;
mod flags;
mod kernel_plan;
mod reach;
mod unsupported;

pub use checkpoints::LoopState;
pub use collections::{Adds, SharedCollection};
pub use columns::{ColumnUse, Filter, Merge, SyncMode};
pub use exchanges::Exchange;
pub use explain::explain;
pub use kernel_plan::{Deferral, KernelPlan};
pub use reach::{PartitionKey, Reach, ReachAnalysis};

use crate::analysis::ResourceUsage;
use crate::ir::*;
use crate::target::Target;
use falcon_syntax::diagnostic::Diagnostics;
use std::collections::{BTreeMap, BTreeSet, HashMap};

/// The plan of each kernel, by the kernel's item.
pub type KernelPlans = BTreeMap<LocalId, KernelPlan>;

/// Also by the kernel's item.
pub type Deferrals = BTreeMap<LocalId, Vec<Deferral>>;

/// The properties whose mirrors a rank keeps side by side, and not at their points' indices.
#[derive(Default)]
pub struct Slots {
    pub columns: BTreeSet<ColumnId>,
    /// The neighbours that have slots. All those properties of a graph share them.
    pub reaches: BTreeMap<GraphId, Reach>,
}

impl Slots {
    pub fn direction(&self, graph: GraphId) -> Direction {
        self.reaches[&graph].direction(Domain::Points(graph))
    }

    pub fn direction_for(&self, program: &Program, column: ColumnId) -> Option<Direction> {
        program.columns[column].domain.graph().filter(|_| self.columns.contains(&column)).map(|it| self.direction(it))
    }
}

/// What the `distribute` pass decides.
#[derive(Default)]
pub struct Distribution {
    pub kernels: KernelPlans,
    pub slots: Slots,
    /// For a vertex cut: the direction in which each graph's edges are cut.
    pub cuts: BTreeMap<GraphId, Direction>,
}

/// Also reports the kernels that cannot run on a cluster.
pub fn plan_kernels(
    program: &Program,
    target: Target,
    mut deferrals: Deferrals,
    diagnostics: &mut Diagnostics,
) -> KernelPlans {
    unsupported::check(program, diagnostics);
    let followers = BTreeSet::from_iter(deferrals.values().flatten().map(|deferral| deferral.follower));
    let planned = program.kernels().map(|(kernel, _)| {
        let plan = match followers.contains(&kernel.item) {
            true => KernelPlan { is_follower: true, ..KernelPlan::default() },
            false => {
                let deferrals = deferrals.remove(&kernel.item).unwrap_or_default();
                KernelPlan::of(program, kernel, target, deferrals, diagnostics)
            }
        };
        (kernel.item, plan)
    });
    planned.collect()
}

pub struct ClusterPlan<'p> {
    pub program: &'p Program,
    kernel_plans: &'p KernelPlans,
    pub slots: &'p Slots,
    pub cuts: &'p BTreeMap<GraphId, Direction>,
    placement: exchanges::Placement,
    checkpoints: HashMap<StatementId, Result<LoopState, &'static str>>,
}

impl<'p> ClusterPlan<'p> {
    /// Both arguments come from the `distribute` pass.
    pub fn of(program: &'p Program, Distribution { kernels, slots, cuts }: &'p Distribution) -> Self {
        let usage = ResourceUsage::of(program, BTreeMap::new());
        let loops = program.statements().filter(|statement| checkpoints::has_rounds(program, statement));
        let checkpoints = loops.map(|statement| (statement.id, LoopState::of(program, &usage, statement))).collect();
        Self { program, kernel_plans: kernels, slots, cuts, placement: exchanges::place(program, kernels), checkpoints }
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

    /// For a loop with rounds: its state, or what it does that cannot be saved. None for any other statement.
    pub fn checkpoint(&self, statement: &Statement) -> Option<&Result<LoopState, &'static str>> {
        self.checkpoints.get(&statement.id)
    }

    pub fn has_checkpoints(&self) -> bool {
        self.checkpoints.values().any(Result::is_ok)
    }

    /// The exchanges that bring the mirrors of a column back to what a round of this loop counts on.
    pub fn after_restoring(&self, statement: &Statement, column: ColumnId) -> Vec<Exchange> {
        let Some(stale) = self.placement.stale_at_heads.get(&statement.id) else { return Vec::new() };
        let stale = stale.get(&column).copied().unwrap_or_default();
        let needed = self.kernel_plans.values().filter_map(|plan| Some(plan.columns.get(&column)?.mirrors_needed()));
        let (of_blocks, halos): (Vec<_>, _) =
            needed.filter(|reach| !reach.anywhere).partition(|reach| reach.is_of_block());
        let fresh = [of_blocks, halos].map(|reaches| reaches.into_iter().fold(Reach::OWN, Reach::or).without(stale));
        let reaches = if stale.anywhere { &fresh[..] } else { &[Reach::ALL] };
        reaches.iter().filter(|&&reach| reach != Reach::OWN).map(|&reach| Exchange::Broadcast(column, reach)).collect()
    }

    /// Whether a kernel reaches an element of the column that its rank does not own.
    pub fn has_mirrors(&self, column: ColumnId) -> bool {
        self.kernel_plans
            .values()
            .filter_map(|kernel_plan| kernel_plan.columns.get(&column))
            .any(|used| used.reach() != Reach::OWN)
    }
}
