//! From text to syntax trees: the logos lexer, two passes over its tokens, and the lalrpop grammar.

pub mod ast;
mod context;
mod directives;
mod lexer;
pub mod literal;
mod modules;
mod parse;

lalrpop_util::lalrpop_mod!(
    #[allow(clippy::all)]
    grammar,
    "/syntax/grammar.rs"
);

pub use context::{LIBRARY_TYPES, TYPE_WORDS};
pub use modules::{Loader, SourceFile, parse_program};
