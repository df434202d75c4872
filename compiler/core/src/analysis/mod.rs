//! Analyses of the IR: what code does to the state that it shares, and what that means for each target. Nothing here
//! changes the IR.

mod changes;
pub mod cluster;
mod combiners;
mod device_transfers;
mod effects;
mod explain;
mod footprint;
pub mod graph_changes;
mod liveness;
mod loop_splitting;
pub mod races;
mod resource_usage;
mod sections;
mod steering;
mod tiling;

pub use changes::Changes;
pub use combiners::Combiner;
pub use device_transfers::{Transfer, TransferPlan, columns_used};
pub use effects::{Access, AccessKind, CollectionUse, Effects, Element};
pub use explain::{explain, explain_kernel};
pub use footprint::{Footprint, Window};
pub use liveness::{Liveness, Variable, Variables};
pub use loop_splitting::{Accumulation, SplitLoop, splittable_loops};
pub use resource_usage::ResourceUsage;
pub use sections::check_sections;
pub use steering::SteeredLoop;
pub use tiling::{TiledLoop, tiled_loop};
