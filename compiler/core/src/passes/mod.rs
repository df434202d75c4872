//! Rewrites from IR to IR. The list in `pipeline.rs` says which of them run for a target, and in what order.

pub mod distribute;
pub mod legalise;
pub mod lower;
pub mod mutation;
pub mod opt;
pub mod simplify;
