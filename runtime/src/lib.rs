//! The run-time support of programs compiled by `falconc`.
//!
//! Generated code is safe Rust over the types of the [`prelude`]. Everything that iterations can share is
//! atomic or locked, so a race in a Falcon program may give a wrong value but never undefined behaviour.
//! A parameter named `at` is the `file:line` of the Falcon source to blame if the operation fails.
//!
//! The modules form layers, and each imports only from those before it: `sync`, `stop`, `system`, `parallel`,
//! `memory`, `ops`, `ranks`, `progress`, `settings`, `advice`, `stats`, `libc`, `graph`, `set`, `collection`, `formats`,
//! `cpu`, `embed`, `gpu`, `mpi`.

mod advice;
pub mod collection;
pub mod cpu;
pub mod embed;
pub mod formats;
#[cfg(feature = "gpu")]
pub mod gpu;
pub mod graph;
pub mod libc;
pub mod memory;
#[cfg(feature = "mpi")]
pub mod mpi;
pub mod ops;
mod parallel;
mod progress;
pub mod ranks;
pub mod set;
pub mod settings;
pub mod stats;
pub mod stop;
mod sync;
pub mod system;

pub use falcon_abi::shader;

/// What generated code imports.
pub mod prelude {
    pub use crate::collection::{Collection, Items, LocalCollection, PlainCollection, PointedCollection};
    pub use crate::cpu::{Flag, Partial, Work};
    pub use crate::graph::{Direction, Graph, NO_WEIGHTS, Point, Topology};
    pub use crate::memory::{Cells, Column, Place, Pointer, Scalar, Shared, heap};
    pub use crate::{collection_item, cpu, libc, ops, set, stop};
    #[cfg(feature = "gpu")]
    pub use crate::{device_value, gpu, gpu::Mirrored, gpu::Resident};
    #[cfg(feature = "mpi")]
    pub use crate::{mpi, mpi::Deal, mpi::Distributed, mpi::Merge, mpi::Mirrors, wire_value};
}
