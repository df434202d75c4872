//! Rewrites from IR to IR. The list in `pipeline.rs` says which of them run for a target, and in what order.
//!
//! The optimiser is three of these folders: [`canonicalise`] removes differences of wording, [`raise`] finds out what a
//! loop computes, and [`schedule`] writes that out anew. Each rewrite leaves a result that the memory model allows the
//! original to give.

pub mod canonicalise;
pub mod combining;
pub mod distribute;
pub mod legalise;
pub mod lower;
pub mod mutation;
pub mod notes;
pub mod raise;
pub mod schedule;
pub mod simplify;
pub mod speculation;
