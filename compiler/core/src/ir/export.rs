//! How a Rust caller reaches a program whose entry wraps one Falcon function.

use super::{ColumnId, Parameter};

#[derive(Clone)]
pub struct Export {
    pub name: String,
    /// `file.fal:12`
    pub location: String,
    /// Those that the caller passes are in the order of the function's parameters.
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
    /// One of the entry's own. A Collection also goes back.
    Parameter(Parameter),
    /// A point or an edge, as an `I64` parameter of the entry that has yet to be checked.
    Index {
        is_point: bool,
    },
    GraphIn,
    GraphOut,
    PropertyIn(ColumnId),
    PropertyOut(ColumnId),
    /// A graph-wide property, which also goes back if it `is_written`. Its length is an `I64` parameter of the entry.
    Array {
        column: ColumnId,
        is_written: bool,
    },
}
