//! From text to syntax trees: the logos lexer, two passes over its tokens, and the lalrpop grammar.
//!
//! This crate knows nothing of types or targets, and does no I/O: a [`Loader`] supplies the files that a program
//! imports.

pub mod ast;
mod context;
pub mod diagnostic;
mod directives;
pub mod format;
mod lexer;
pub mod literal;
mod modules;
mod parse;
pub mod source;
pub mod words;

lalrpop_util::lalrpop_mod!(
    #[allow(clippy::all)]
    grammar,
    "/grammar.rs"
);

pub use context::{HYPERGRAPH_TYPES, KEYWORDS, LIBRARY_TYPES, MESH_TYPES, TYPE_WORDS};
pub use modules::{Imports, Loader, MESH_MODULE, Prelude, SourceFile, StandardLibrary, parse_program};
