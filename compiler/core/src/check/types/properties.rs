//! The description of a graph's property: what it belongs to, who declared it, and the columns that store it.

use super::ty::{Part, Ty};
use crate::ir::{ColumnId, GraphId};
use falcon_syntax::source::Span;
use la_arena::Idx;

pub type PropertyId = Idx<Property>;

/// What a property has a value for.
#[derive(Clone, Copy, PartialEq)]
pub enum PropertyKind {
    Points,
    Edges,
    /// Graph-wide; `single` if it was declared without a count.
    Elements {
        single: bool,
    },
}

/// Who declared a property, which decides who can name it.
#[derive(Clone, Copy, PartialEq)]
pub enum PropertyOrigin {
    /// `weight`, `lock` and the coordinates. A weight has an explicit type once `setWeightType` has named one.
    BuiltIn {
        has_explicit_type: bool,
    },
    Module(usize),
    /// A property parameter of a function that Rust calls.
    Caller,
    /// The parents of a Set, or the temporary of a swap. It is a property so that it follows its graph's size.
    Internal,
}

#[derive(Clone)]
pub struct Property {
    pub graph: GraphId,
    pub name: String,
    pub kind: PropertyKind,
    /// Set if it has a value for each triangle, as a graph-wide one; or for each hyperedge, as one of points.
    pub part: Option<Part>,
    pub origin: PropertyOrigin,
    /// Points and edges of its own graph are kept without a parent, so that another graph can inherit it.
    pub ty: Ty,
    /// One for each scalar field of its type.
    pub columns: Vec<ColumnId>,
    pub span: Span,
}

impl Property {
    /// Its columns are made when it is added to its graph.
    pub fn new(graph: GraphId, name: &str, kind: PropertyKind, origin: PropertyOrigin, ty: Ty, span: Span) -> Self {
        Self { graph, name: name.to_owned(), kind, part: None, origin, ty, columns: Vec::new(), span }
    }

    pub fn is_graph_wide(&self) -> bool {
        matches!(self.kind, PropertyKind::Elements { .. })
    }

    /// Whether it belongs to the points or edges themselves.
    pub fn is_of(&self, kind: PropertyKind) -> bool {
        self.kind == kind && self.part.is_none()
    }

    pub fn is_same_property(&self, other: &Property) -> bool {
        let same_origin = self.origin == other.origin
            || matches!((self.origin, other.origin), (PropertyOrigin::BuiltIn { .. }, PropertyOrigin::BuiltIn { .. }));
        self.name == other.name
            && (self.kind, self.part) == (other.kind, other.part)
            && same_origin
            && (self.origin != PropertyOrigin::Internal || self.span == other.span)
    }
}
