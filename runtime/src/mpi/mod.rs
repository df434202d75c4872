//! Parallel loops across the ranks of an MPI job.
//!
//! Every rank runs the serial code, and its own share of each loop. Each element of a property has one *owner*;
//! other ranks may hold *mirrors* of it. The compiler's plan says when mirrors go to owners and owners to mirrors.

mod collections;
mod distributed;
mod exchanges;
mod graphs;
mod heap;
mod job;
mod links;
#[cfg(not(feature = "gpu"))]
mod local_copy;
mod loops;
mod requests;
mod shares;
mod transport;

pub use collections::{Adding, Adds, add_unique, read_whole};
pub use distributed::Distributed;
pub use exchanges::Merge;
pub use graphs::{
    adjacent_edges, common_neighbours, edge_between, from_owner, has_edge, next_between, prepare_mirrors, target,
    with_rows,
};
pub use heap::{ask_heap_owners, heap_place};
pub use job::run;
#[cfg(feature = "gpu")]
pub use job::run_on_devices;
pub use links::Mirrors;
pub use loops::{rand, share_rand, start};
pub use shares::{Deal, own_items, own_range, rounds};

#[cfg(feature = "gpu")]
use crate::gpu::{Element, Mirrored as LocalCopy};
#[cfg(not(feature = "gpu"))]
use {crate::memory::Scalar as Element, local_copy::LocalCopy};
