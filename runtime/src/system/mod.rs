//! What the runtime needs from the operating system: memory, stacks, and files that appear whole or not at all.
//!
//! A process whose global allocator is [`Allocator`] is *ours*: a standalone program, or the `falconc` command. Only
//! there does this module set signal handlers, tune `malloc` or end the process. A Rust caller's process is left alone.

mod address_space;
mod allocator;
mod draft;
pub(crate) mod fresh_pages;
mod hidden_files;
mod out_of_memory;
#[cfg(target_os = "linux")]
mod pages;
#[cfg(target_os = "linux")]
mod stack_overflow;
mod stacks;
mod standard_input;

pub(crate) use address_space::has_room_for;
pub use address_space::limit as address_space_limit;
pub(crate) use allocator::try_alloc_zeroed;
pub use allocator::{Allocator, set_guest};
pub use draft::{CommitError, Draft};
pub(crate) use hidden_files::remove_all as remove_hidden_files;
pub(crate) use out_of_memory::flush_with;
#[cfg(all(target_os = "linux", feature = "mpi"))]
pub(crate) use pages::leave_zeros_untouched;
#[cfg(target_os = "linux")]
pub(crate) use pages::will_use;
pub use stacks::on_large_stack;
pub(crate) use stacks::{note_new_stack, stack_plan};
pub(crate) use standard_input::borrowed as borrowed_standard_input;
pub use standard_input::lend as lend_standard_input;

/// Elsewhere the system's allocator decides when a page gets its memory.
#[cfg(all(not(target_os = "linux"), feature = "mpi"))]
pub(crate) fn leave_zeros_untouched() {}

#[cfg(not(target_os = "linux"))]
pub(crate) fn will_use<T>(_part: &[T]) {}
