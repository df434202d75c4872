//! The interface of a program that is called from Rust: which graphs, properties and values go in and out.

use super::{ColumnId, Parameter};

#[derive(Clone)]
pub struct Export {
    pub name: String,
    /// `file.fal:12`
    pub location: String,
    /// The inputs among them are in the order of the function's parameters.
    pub ports: Vec<Port>,
}

/// Something that goes into or comes out of a call, besides the function's own result.
#[derive(Clone)]
pub struct Port {
    pub name: String,
    pub kind: PortKind,
}

#[derive(Clone, Copy)]
pub enum PortKind {
    /// A parameter of the IR's entry function. A Collection is also passed back.
    Parameter(Parameter),
    /// A point or an edge, as an `I64` parameter of the entry that has yet to be checked.
    Index {
        is_point: bool,
    },
    GraphIn,
    GraphOut,
    PropertyIn(ColumnId),
    PropertyOut(ColumnId),
    /// A graph-wide property, which is also passed back if it `is_written`. Its length is an `I64` parameter of the
    /// entry.
    Array {
        column: ColumnId,
        is_written: bool,
    },
}
