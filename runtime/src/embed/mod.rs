//! What a Rust program needs to call Falcon functions: a [`Graph`] to pass, and the [`Error`] that may come back.

#[doc(hidden)]
pub mod glue;
mod graph;

pub use crate::graph::Weight;
pub use graph::{Graph, IntoEdge};

use crate::stop::Stop;
use std::fmt;

/// Falcon's `INVALID`, as an `int`.
pub const INVALID: i32 = crate::ops::INVALID as i32;

/// Falcon's `INVALID`, as a point.
pub const NO_POINT: u32 = INVALID as u32;

#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Error {
    /// Bad input, or a run-time error, which starts with its Falcon source line.
    Failed(String),
    /// The Falcon code called `exit` with this status.
    Exit(i32),
}

impl From<Stop> for Error {
    fn from(reason: Stop) -> Self {
        match reason {
            Stop::Error(message) => Self::Failed(message),
            Stop::Exit(status) => Self::Exit(status),
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Failed(message) => formatter.write_str(message),
            Self::Exit(status) => write!(formatter, "the Falcon code called exit({status})"),
        }
    }
}

impl std::error::Error for Error {}
