//! The description of a graph's property: what it belongs to, who declared it, and the columns that store it.

use super::ty::Ty;
use crate::ir::{ColumnId, GraphId};
use falcon_syntax::source::Span;
use la_arena::Idx;

pub type PropertyId = Idx<Property>;

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Points,
    Edges,
    /// Graph-wide; `single` if it was declared without a count.
    Elements {
        single: bool,
    },
}

#[derive(Clone, Copy, PartialEq)]
pub enum Origin {
    /// `weight` and `lock`. A weight is `chosen` once `setWeightType` has named its type.
    BuiltIn {
        chosen: bool,
    },
    Module(usize),
    /// A property parameter of a function that Rust calls.
    Caller,
    /// The parents of a Set, or room for a swap. As a property, it follows its graph's size.
    Hidden,
}

#[derive(Clone)]
pub struct Property {
    pub graph: GraphId,
    pub name: String,
    pub kind: Kind,
    pub origin: Origin,
    /// Points and edges of its own graph are kept without a parent, so that another graph can inherit it.
    pub ty: Ty,
    pub leaves: Vec<ColumnId>,
    pub span: Span,
}

impl Property {
    pub fn is_graph_wide(&self) -> bool {
        matches!(self.kind, Kind::Elements { .. })
    }

    pub fn is_like(&self, other: &Property) -> bool {
        let same_origin = self.origin == other.origin
            || matches!((self.origin, other.origin), (Origin::BuiltIn { .. }, Origin::BuiltIn { .. }));
        self.name == other.name
            && self.kind == other.kind
            && same_origin
            && (self.origin != Origin::Hidden || self.span == other.span)
    }
}
