//! Parallel loops on a rayon pool.
//!
//! A loop's body is a closure over a *chunk* of its items. What a thread keeps to itself (a [`Partial`] sum,
//! a [`Flag`], a Collection's adder) is declared at the top of that closure and merged when it is dropped.

mod hubs;
#[cfg(feature = "mpi")]
pub(crate) mod interleave;
mod loops;
mod partial;
mod prefetch;
mod program;
mod tiles;
mod worklist;

pub use crate::stats::count_edges;
pub use hubs::{pieces, points_and_hubs, points_by_degree};
#[cfg(any(feature = "gpu", feature = "mpi"))]
pub(crate) use loops::range_length;
pub use loops::{Work, counted, edges, listed, points, populate, range, sections};
pub use partial::{Flag, Partial, Subtotal};
pub use prefetch::{
    fetching_rows, in_step_with, looking_ahead, passing, soon, soon_for_edges, streaming, streaming_rows,
};
#[cfg(feature = "mpi")]
pub(crate) use program::in_pool;
pub(crate) use program::pool;
pub use program::{on_pool, run};
pub use tiles::{Block, in_tiles};
pub use worklist::items;
