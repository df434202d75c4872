//! Falcon's types. They know more than the IR's: what a pointer points to, and a point's *parent*, which is the `graph`
//! of `Point (graph) p;`.

use crate::check::Checker;
use crate::ir::{GraphId, Scalar, StructId, Type};
use falcon_syntax::diagnostic::{Diagnostic, error};
use falcon_syntax::source::Span;
use std::rc::Rc;

/// The graph that a point, edge or element belongs to, if the program says so.
pub type Parent = Option<GraphId>;

#[derive(Clone, Debug, PartialEq)]
pub enum Ty {
    Void,
    Number(Scalar),
    Point(Parent),
    Edge(Parent),
    Struct(StructId),
    /// `struct node (graph)`: the index of an element of a graph-wide property.
    Element(StructId, Parent),
    /// A side of a Mesh or a hyperedge, as its number. A triangle is an `Element`.
    Part(Part, Parent),
    Array(Rc<Ty>, usize),
    /// A pointer to `Void` is the type of `NULL`.
    Pointer(Rc<Ty>),
    File,
    Graph(GraphKind),
    Set(Parent),
    /// The item type is `Void` in a parameter that leaves it out.
    Collection(Rc<Ty>),
    /// The items of a Collection that is a Map or a PriorityQueue. A parameter may leave out their struct.
    Entry(Container, Option<StructId>),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum GraphKind {
    Graph,
    Mesh,
    Hypergraph,
}

/// What a Mesh or a Hypergraph has beside its points.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Part {
    Triangle,
    Side,
    Hyperedge,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Container {
    Map,
    Queue,
}

impl Container {
    pub fn name(self) -> &'static str {
        if self == Self::Map { "Map" } else { "PriorityQueue" }
    }

    pub fn usage_error(self, span: Span) -> Diagnostic {
        let types = if self == Self::Map { "keys and values" } else { "items and a number for their priorities" };
        error(span, format!("expected the types of its {types}"))
            .help(format!("write `{} name[Point(graph), double];`", self.name()))
    }
}

/// Stands for the length of an array that is known only at run time.
pub const RUN_TIME_LENGTH: usize = 0;

pub const BOOL: Ty = Ty::Number(Scalar::Bool);
pub const CHAR: Ty = Ty::Number(Scalar::I8);
pub const INT: Ty = Ty::Number(Scalar::I32);
pub const LONG: Ty = Ty::Number(Scalar::I64);

#[derive(Clone, Default)]
pub struct StructInfo {
    /// Empty until the definition has been read.
    pub fields: Vec<Field>,
}

#[derive(Clone)]
pub struct Field {
    pub name: String,
    pub ty: Ty,
    /// The name of a parent graph that is not global, and so is looked up wherever the field is used.
    pub parent_name: Option<String>,
    /// Of its name, unless the compiler has made it.
    pub span: Option<Span>,
}

impl Ty {
    pub fn pointer_to(self) -> Self {
        Self::Pointer(self.into())
    }

    /// Whether variables of this type are plain values.
    pub fn is_data(&self) -> bool {
        !matches!(self, Self::Void | Self::File | Self::Graph(_) | Self::Set(_) | Self::Collection(_))
    }

    pub fn is_char(&self) -> bool {
        matches!(self, Self::Number(Scalar::I8 | Scalar::U8))
    }

    pub fn parent(&self) -> Parent {
        match self {
            Self::Point(parent)
            | Self::Edge(parent)
            | Self::Element(_, parent)
            | Self::Part(_, parent)
            | Self::Set(parent) => *parent,
            Self::Array(inner, _) | Self::Pointer(inner) | Self::Collection(inner) => inner.parent(),
            _ => None,
        }
    }

    pub fn with_parent(&self, parent: Parent) -> Self {
        match self {
            Self::Point(_) => Self::Point(parent),
            Self::Edge(_) => Self::Edge(parent),
            Self::Set(_) => Self::Set(parent),
            Self::Element(id, _) => Self::Element(*id, parent),
            Self::Part(part, _) => Self::Part(*part, parent),
            Self::Array(inner, length) => Self::Array(inner.with_parent(parent).into(), *length),
            Self::Pointer(inner) => Self::Pointer(inner.with_parent(parent).into()),
            Self::Collection(inner) => Self::Collection(inner.with_parent(parent).into()),
            other => other.clone(),
        }
    }

    /// Takes `parent` if it has none.
    pub fn or_parent(&self, parent: Parent) -> Self {
        self.with_parent(self.parent().or(parent))
    }

    /// Whether the types are equal, except that one may leave out its parent.
    pub fn matches(&self, other: &Self) -> bool {
        self.or_parent(other.parent()) == other.or_parent(self.parent())
    }

    /// The type in the IR.
    pub fn lowered(&self) -> Type {
        match self {
            Self::Number(scalar) => (*scalar).into(),
            Self::Point(_) => Scalar::Point.into(),
            Self::Part(..) => Scalar::I32.into(),
            Self::Edge(_) | Self::Element(..) => Scalar::Index.into(),
            Self::Struct(id) | Self::Entry(_, Some(id)) => Type::Struct(*id),
            Self::Array(element, length) => Type::Array(element.lowered().into(), *length),
            Self::Collection(item) => Type::Collection(item.lowered().into()),
            Self::Pointer(_) | Self::Void | Self::File | Self::Graph(_) | Self::Set(_) | Self::Entry(_, None) => {
                Scalar::Pointer.into()
            }
        }
    }
}

/// C's usual arithmetic conversions.
pub fn common_type(first: Scalar, second: Scalar) -> Scalar {
    use Scalar::*;
    let either = [first.promoted(), second.promoted()];
    [F64, F32, U64, I64, U32].into_iter().find(|wider| either.contains(wider)).unwrap_or(I32)
}

impl Checker<'_> {
    /// C's `sizeof` and alignment.
    pub fn size_and_alignment(&self, ty: &Type) -> (usize, usize) {
        match ty {
            Type::Array(element, length) => {
                let (size, alignment) = self.size_and_alignment(element);
                (size.saturating_mul(*length), alignment)
            }
            Type::Struct(id) => {
                let fields = self.program.structs[*id].fields.iter().map(|(_, field)| self.size_and_alignment(field));
                let (size, alignment) = fields.fold((0usize, 1), |(end, widest), (size, alignment)| {
                    (end.next_multiple_of(alignment) + size, alignment.max(widest))
                });
                (size.next_multiple_of(alignment).max(1), alignment)
            }
            _ => ty.scalar().map_or((8, 8), |scalar| (scalar.bytes(), scalar.bytes())),
        }
    }
}
