//! Parallel loops across the ranks of an MPI job.
//!
//! Every rank runs the serial code, and its own share of each loop. Each element of a property has one *owner*;
//! other ranks may hold *mirrors* of it. The compiler's plan says when mirrors go to owners and owners to mirrors.

mod checkpoint;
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
mod merge;
mod remote;
mod requests;
mod shares;
mod slots;
mod spread;
mod transport;
mod variables;
mod vertex_cut;
mod worklist;

pub use crate::graph::leave_labels_spread;
pub use checkpoint::{Checkpoint, State, note_no_checkpoints};
pub use collections::{Adding, Adds, add_unique, drop_duplicates, read_whole};
pub use distributed::Distributed;
pub use graphs::{
    adjacent_edges, common_neighbours, edge_between, edges, from_owner, has_edge, in_degree, next_between, out_degree,
    prepare_mirrors, share_degrees, source, target, typical_degree, with_rows,
};
pub use heap::{ask_heap_owners, heap_place};
pub use job::run;
#[cfg(feature = "gpu")]
pub use job::run_on_devices;
pub use links::Mirrors;
pub use loops::{Ending, Waiting, in_order, rand, share_rand, start};
pub use merge::Merge;
pub use shares::{Deal, own_items, own_range};
pub use slots::with_slots;
pub use vertex_cut::{hand_to_blocks, hand_to_itself, with_block};
pub use worklist::Worklist;

#[cfg(feature = "gpu")]
use crate::gpu::{Element, Mirrored as LocalCopy};
#[cfg(not(feature = "gpu"))]
use {crate::memory::Scalar as Element, local_copy::LocalCopy};
