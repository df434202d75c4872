//! Statements: C's control flow, and Falcon's `foreach`, `parallel sections` and reductions.

mod control_flow;
mod jumps;
mod loops;
mod reductions;

pub use loops::VisitedEdge;
pub use reductions::Reduction;
