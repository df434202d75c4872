//! What an expression can stand for: a value or a place as in C, or something that exists only at compile time, such as
//! a graph.

use super::properties::PropertyId;
use super::ty::{Parent, Part, Ty};
use crate::ir::{ColumnId, Expr, GraphId, LocalId, Step};
use falcon_syntax::source::Span;
use std::rc::Rc;

#[derive(Clone)]
pub enum Value {
    Void,
    /// A value that cannot be assigned to.
    Rvalue(Expr, Ty),
    Place(Lvalue),
    /// A string literal or a label.
    Text(Expr),
    /// `&x`. It becomes a real pointer only if it is kept.
    Address(Box<Value>),
    /// A call of `malloc` or `realloc`, which is made once the pointer's type is known.
    Allocation {
        bytes: Expr,
        old: Option<Expr>,
    },
    Graph(GraphId),
    /// The column of the Set's parents, and the graph whose points it holds.
    Set(ColumnId, GraphId),
    /// With its item type.
    Collection(Expr, Ty),
    /// `graph.points`
    Points(GraphId),
    /// `graph.edges`
    Edges(GraphId),
    /// `mesh.sides` and `hypergraph.hyperedges`
    Parts(Part, GraphId),
    /// `graph.dist`, or a graph-wide property.
    Property(PropertyId),
    /// An imported module, by its index.
    Module(usize),
}

/// A place of any type. Unlike the IR's `Place`, it can be a struct or array that is split over several columns.
#[derive(Clone)]
pub struct Lvalue {
    pub location: Location,
    pub ty: Ty,
    pub root: PlaceRoot,
    /// The graph of the points and edges inside it whose type names none.
    pub default_parent: Parent,
}

#[derive(Clone)]
pub enum Location {
    Local {
        local: LocalId,
        path: Vec<Step>,
    },
    /// One column for each scalar field. `slot` counts through all the arrays around the place.
    Columns {
        columns: Vec<ColumnId>,
        element: Option<Expr>,
        slot: Option<Expr>,
    },
    Heap {
        pointer: Expr,
        offset: Expr,
    },
    /// An item of a Collection, or a part of one. It is read and written whole.
    Item {
        collection: Expr,
        index: Expr,
        path: Vec<Step>,
    },
    /// An array whose elements are the items of this Collection.
    Items(Expr),
}

/// What a place is part of, which decides whether it may be written.
#[derive(Clone)]
pub enum PlaceRoot {
    Variable(Rc<Variable>),
    Property(PropertyId),
    /// A property that is reached through a point or edge without a parent graph, and so is read-only. `text` is that
    /// expression, and `with_parent` the type to suggest.
    Copy {
        text: String,
        with_parent: String,
    },
    /// A value that a call returned.
    Temporary,
    /// An item of a Collection, or a value of a Map.
    Item,
    Heap,
}

pub struct Variable {
    pub name: String,
    pub span: Span,
    /// How many kernels and sections are around its declaration. A write from deeper inside makes it shared.
    pub parallel_depth: u32,
    pub constant: bool,
    /// Set for a struct parameter that was copied from an element of this graph.
    pub copied_from: Parent,
}

impl Value {
    pub fn number(value: Expr) -> Self {
        let ty = Ty::Number(value.scalar());
        Self::Rvalue(value, ty)
    }

    /// The type, if it is a value or a place.
    pub fn ty(&self) -> Option<&Ty> {
        match self {
            Self::Rvalue(_, ty) | Self::Place(Lvalue { ty, .. }) => Some(ty),
            _ => None,
        }
    }

    /// Whether it points to something that is known without running the program.
    pub fn is_static_pointer(&self) -> bool {
        matches!(self, Self::Address(_) | Self::Place(Lvalue { ty: Ty::Array(..), .. }))
    }

    pub fn is_string(&self) -> bool {
        match self {
            Self::Text(_) => true,
            Self::Address(target) => target.ty().is_some_and(Ty::is_char),
            _ => matches!(self.ty(), Some(Ty::Pointer(element) | Ty::Array(element, _)) if element.is_char()),
        }
    }

    pub fn is_pointer(&self) -> bool {
        matches!(self, Self::Text(_) | Self::Address(_)) || matches!(self.ty(), Some(Ty::Pointer(_) | Ty::Array(..)))
    }

    pub fn points_to_collection(&self) -> bool {
        match self {
            Self::Address(target) => matches!(**target, Self::Collection(..)),
            _ => matches!(self.ty(), Some(Ty::Pointer(target)) if matches!(**target, Ty::Collection(_))),
        }
    }
}

impl Lvalue {
    pub fn item(collection: Expr, index: Expr, ty: Ty) -> Self {
        let location = Location::Item { collection, index, path: Vec::new() };
        Self { location, ty, root: PlaceRoot::Item, default_parent: None }
    }

    pub fn temporary(local: LocalId, ty: Ty) -> Self {
        Self {
            location: Location::Local { local, path: Vec::new() },
            ty,
            root: PlaceRoot::Temporary,
            default_parent: None,
        }
    }
}
