//! The functions that every program has without an import: a part of C's library, and Falcon's atomic operations.

mod atomics;
mod combine;
mod formats;
mod functions;
mod strings;

pub use functions::built_in_functions;
