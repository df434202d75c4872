//! The Falcon compiler from syntax trees to Rust and WGSL. It does no I/O and does not depend on the runtime.
//!
//! [`check`] builds the [`ir`]. The [`pipeline`] runs the [`passes`] over it, guided by [`analysis`], and [`emit`]
//! writes out the result.

pub mod analysis;
pub mod check;
mod compile;
pub mod emit;
pub mod ir;
mod library;
pub mod passes;
pub mod pipeline;
pub mod target;

pub use compile::{Compilation, compile};
pub use library::{Library, LibraryOptions, compile_functions, compile_library, lower_functions};
