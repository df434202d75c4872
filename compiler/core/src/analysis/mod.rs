//! Analyses of the IR: what code does to the state that it shares, and what that means for each target. Nothing here
//! changes the IR.

mod changes;
pub mod cluster;
mod device_transfers;
mod effects;
mod explain;
mod fixed_points;
pub mod graph_changes;
mod liveness;
mod loop_splitting;
pub mod races;
mod resource_usage;
mod sections;

pub use changes::Changes;
pub use device_transfers::{Transfer, TransferPlan, columns_used};
pub use effects::{Access, AccessKind, CollectionUse, Effects, Element};
pub use explain::explain;
pub use fixed_points::{FixedPointLoop, as_fixed_point_loop};
pub use liveness::{Liveness, Variable, Variables};
pub use loop_splitting::{Accumulation, SplitLoop, splittable_loops};
pub use resource_usage::ResourceUsage;
pub use sections::check_sections;
