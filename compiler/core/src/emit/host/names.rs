//! Chooses Rust identifiers for Falcon's names: as close as Rust's rules allow, and never two alike in one scope.

use heck::{ToSnakeCase, ToUpperCamelCase};
use proc_macro2::{Ident, Span};

#[rustfmt::skip]
const KEYWORDS: &[&str] = &[
    "abstract", "as", "async", "await", "become", "box", "break", "const", "continue", "crate", "do", "dyn", "else",
    "enum", "extern", "false", "final", "fn", "for", "gen", "if", "impl", "in", "let", "loop", "macro", "match", "mod",
    "move", "mut", "override", "priv", "pub", "ref", "return", "self", "static", "struct", "super", "trait", "true",
    "try", "type", "typeof", "unsafe", "unsized", "use", "virtual", "where", "while", "yield",
];

/// The types and traits that generated code relies on.
#[rustfmt::skip]
const TYPES: &[&str] = &[
    "Cells", "Clone", "Collection", "Column", "Copy", "Default", "Direction", "DoubleEndedIterator", "Flag", "From",
    "Graph", "Items", "Mirrored", "Resident", "Iterator", "LocalCollection", "PartialEq", "Partial", "Place",
    "Point", "PointedCollection", "Pointer", "Scalar", "Self", "Shared", "Topology", "Work", "Deal", "Distributed",
    "Merge", "Mirrors", "Vec",
];

/// The names that are in scope.
#[derive(Clone, Default)]
pub struct Names(Vec<String>);

impl Names {
    /// Reserves a name for a variable, function or field.
    pub fn value(&mut self, wanted: &str) -> Ident {
        let name = starting_with_letter(wanted.to_snake_case(), "v");
        self.reserve_unique(if KEYWORDS.contains(&&*name) { name + "_" } else { name }, "_")
    }

    /// For a value that is never read.
    pub fn unused(&mut self, wanted: &str) -> Ident {
        self.reserve_unique(format!("_{}", starting_with_letter(wanted.to_snake_case(), "v")), "_")
    }

    pub fn of_type(&mut self, wanted: &str) -> Ident {
        let name = starting_with_letter(wanted.to_upper_camel_case(), "Record");
        self.reserve_unique(if TYPES.contains(&&*name) { name + "Record" } else { name }, "")
    }

    fn reserve_unique(&mut self, name: String, separator: &str) -> Ident {
        let numbered = (2..).map(|number| format!("{}{separator}{number}", name.trim_end_matches('_')));
        let free = std::iter::once(name.clone())
            .chain(numbered)
            .find(|candidate| !self.0.contains(candidate))
            .expect("there are more numbers than names");
        self.0.push(free.clone());
        Ident::new(&free, Span::call_site())
    }

    pub fn depth(&self) -> usize {
        self.0.len()
    }

    /// Frees the names that were taken since [`Self::depth`] was this.
    pub fn release(&mut self, depth: usize) {
        self.0.truncate(depth);
    }
}

fn starting_with_letter(name: String, prefix: &str) -> String {
    if name.starts_with(|first: char| first.is_ascii_alphabetic()) { name } else { format!("{prefix}{name}") }
}
