//! What code does to the state that it shares. Nothing here changes the IR.

mod effects;
mod explain;
mod needs;
mod sections;

pub use effects::{Access, CollectionUse, Effects, Element, How};
pub use explain::explain;
pub use needs::Needs;
pub use sections::check_sections;
