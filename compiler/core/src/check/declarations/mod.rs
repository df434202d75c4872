//! Declarations of variables, types and functions, and the entry point through which `main` or a Rust caller starts the
//! program.

mod arrays;
mod exports;
mod functions;
mod inference;
mod signatures;
mod trials;
mod type_names;
mod variables;

pub use exports::is_public;
pub use signatures::{Callee, ParameterBinding, Signature};
pub use variables::VariableOptions;
