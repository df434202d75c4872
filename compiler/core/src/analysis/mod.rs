//! What code does to the state that it shares. Nothing here changes the IR.

pub mod cluster;
mod effects;
mod explain;
pub mod graph_changes;
mod needs;
pub mod races;
mod residence;
mod rounds;
mod sections;
mod spread;

pub use effects::{Access, CollectionUse, Effects, Element, How};
pub use explain::explain;
pub use needs::Needs;
pub use residence::{Residence, Transfer, columns_used};
pub use rounds::{FixedPoint, fixed_point};
pub use sections::check_sections;
pub use spread::{Accumulation, Spread, spread_loops};
