//! What a Rust program needs to call Falcon functions: a [`Graph`] to pass, and the [`Error`] that may come back.

mod bytes;
mod calls;
#[doc(hidden)]
pub mod dynamic;
mod error;
#[doc(hidden)]
pub mod foreign;
#[doc(hidden)]
pub mod glue;
mod graph;
mod rows;
mod weights;

pub use crate::graph::Weight;
pub use error::Error;
pub use graph::{Graph, IntoEdge};

/// Falcon's `INVALID`, as an `int`.
pub const INVALID: i32 = crate::ops::INVALID as i32;

/// Falcon's `INVALID`, as a point.
pub const NO_POINT: u32 = INVALID as u32;
