//! The intermediate representation: serial host code, with a *kernel* for each parallel loop.
//!
//! It is a typed tree. Expressions have no side effects, though they may fail; statements do one thing each. A property
//! is a [`Column`], an array with an element for each point or edge. So `foreach (p In graph.points) p.dist = 0;`
//! becomes:
//!
//! ```text
//! kernel p: point in graph.points
//!     dist[p] = 0
//! ```
//!
//! Graphs and columns are known statically: a function names them directly, wherever they were declared. A [`Local`] is
//! private to the code that declares it, and kernels inside that code may only read it.

pub mod arithmetic;
pub mod build;
mod export;
mod expr;
mod loop_rewrites;
mod print;
mod statement;
mod types;
mod verify;
mod visit;

pub use export::{Export, Port, PortKind};
pub use expr::*;
pub use statement::*;
pub use types::*;
pub use verify::{Barriers, verify};
pub use visit::*;

use falcon_syntax::source::Span;
use la_arena::{Arena, Idx};
use std::collections::HashSet;

pub type StructId = Idx<Struct>;
pub type GraphId = Idx<Graph>;
pub type ColumnId = Idx<Column>;
pub type CollectionId = Idx<Collection>;
pub type LocalId = Idx<Local>;
pub type LabelId = Idx<Label>;
pub type FunctionId = Idx<Function>;

#[derive(Clone, Default)]
pub struct Program {
    pub structs: Arena<Struct>,
    pub graphs: Arena<Graph>,
    pub columns: Arena<Column>,
    pub collections: Arena<Collection>,
    pub locals: Arena<Local>,
    pub labels: Arena<Label>,
    pub functions: Arena<Function>,
    /// The functions that can run. The first is the entry, which declares the globals and goes on as `main`.
    pub live_functions: Vec<FunctionId>,
    /// Set if the entry is not `main`, but is called from Rust.
    pub export: Option<Export>,
    /// Indexed by [`Site`]: the span, its `file.fal:12`, and for library code the program's call that leads there.
    sites: Vec<(Span, String, Option<Span>)>,
    /// The highest statement id that has been given out.
    last_statement: StatementId,
}

#[derive(Clone, Default)]
pub struct Struct {
    pub name: String,
    pub fields: Vec<(String, Type)>,
}

#[derive(Clone, Default)]
pub struct Graph {
    pub name: String,
    /// None if the program never uses the weights.
    pub weights: Option<ColumnId>,
    /// The columns that must follow the edges when they are rearranged, the weights among them.
    pub edge_columns: Vec<ColumnId>,
    pub point_columns: Vec<ColumnId>,
    /// The columns of each graph-wide property.
    pub graph_wide_properties: Vec<Vec<ColumnId>>,
    /// Set once the mutation of its edges has been lowered.
    pub overlay: Option<Overlay>,
}

/// The columns that record the edges added and deleted since a graph's adjacency arrays, its *rows*, were built.
#[derive(Clone)]
pub struct Overlay {
    /// The source and the target of each added edge.
    pub ends: [ColumnId; 2],
    /// The edge column that is not zero for a deleted edge.
    pub states: Option<ColumnId>,
    /// For each edge column, the column that holds its values for the added edges.
    pub added_columns: std::collections::BTreeMap<ColumnId, ColumnId>,
}

/// An array of scalars that iterations can share: a property, or a shared variable. A struct is split into one column
/// for each of its scalar fields.
#[derive(Clone)]
pub struct Column {
    pub name: String,
    pub scalar: Scalar,
    pub domain: Domain,
    /// If each element is itself an array: its length. The entries of that array are the element's *slots*.
    pub width: Option<usize>,
}

/// What a column has an element for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Domain {
    /// A global, or a local that a kernel or section writes: one element.
    Variable,
    Points(GraphId),
    Edges(GraphId),
    /// A graph-wide property, which starts with `initial` elements.
    Elements {
        graph: GraphId,
        initial: usize,
    },
}

impl Domain {
    pub fn graph(self) -> Option<GraphId> {
        match self {
            Self::Variable => None,
            Self::Points(graph) | Self::Edges(graph) | Self::Elements { graph, .. } => Some(graph),
        }
    }
}

impl Column {
    /// Whether it is a shared variable that holds one number.
    pub fn is_scalar(&self) -> bool {
        self.domain == Domain::Variable && self.width.is_none()
    }

    #[inline]
    pub fn slots(&self) -> usize {
        self.width.unwrap_or(1)
    }
}

/// A Collection variable or parameter. Parameters and pointers can make two names for one Collection.
#[derive(Clone)]
pub struct Collection {
    pub name: String,
    pub item: Type,
    pub is_parameter: bool,
    pub address_taken: bool,
    pub role: CollectionRole,
}

/// What a Collection is for, if the compiler has made it itself.
#[derive(Clone, Copy, PartialEq)]
pub enum CollectionRole {
    Plain,
    /// Each item is the saved state of an iteration that waits to be resumed.
    SuspendedIterations,
    /// Its items are the points that may have changed. A superset does no harm.
    Frontier,
    /// On a cluster: what one rank's iterations leave to a later kernel. No other rank knows of the items.
    Deferred,
    /// The values that a kernel's `COMBINE` has for its places. A serial loop over them follows the kernel.
    Offers,
    /// On one CPU: only the serial code of one function reaches it, so it needs no lock.
    Serial,
    /// The same, and it [`is_plain_array`].
    SerialArray,
}

#[derive(Clone)]
pub struct Local {
    pub name: String,
    pub ty: Type,
}

/// Names a block or a loop, for `break` and `continue`.
#[derive(Clone)]
pub struct Label {
    pub name: String,
}

#[derive(Clone, Copy)]
pub enum Parameter {
    Value(LocalId),
    Collection(CollectionId),
}

#[derive(Clone, Default)]
pub struct Function {
    pub name: String,
    pub parameters: Vec<Parameter>,
    pub returns: Option<Type>,
    pub body: Block,
    /// Whether it is called from inside parallel loops.
    pub in_parallel: bool,
    pub recursive: bool,
    pub site: Site,
    /// Set if it tells whether a `COMBINE` in a kernel would change its place. It takes the scalars of the place and
    /// then those of the value, and its one call is of the user's function.
    pub combine_test: Option<CombineTest>,
}

#[derive(Clone, Copy)]
pub struct CombineTest {
    pub selection: Option<Selection>,
}

/// How a function picks one of two structs. Each criterion is the position of a scalar, with `Min` or `Max`.
#[derive(Clone, Copy, PartialEq)]
pub struct Selection {
    pub key: (usize, Binary),
    pub tie_break: Option<(usize, Binary)>,
}

/// State that outlives an expression and is not a [`Local`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Resource {
    Graph(GraphId),
    Column(ColumnId),
    Collection(CollectionId),
}

/// A place in the source. All sites are equal, so that comparing expressions compares what they mean.
#[derive(Clone, Copy, Debug, Default)]
pub struct Site(u32);

impl PartialEq for Site {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Program {
    pub fn entry(&self) -> FunctionId {
        self.live_functions[0]
    }

    /// Gives a fresh id to each statement that is new, or is a copy of an earlier one. The others keep theirs.
    pub fn number_statements(&mut self) {
        let mut seen = HashSet::from([StatementId::default()]);
        for &function in &self.live_functions {
            rewrite(&mut self.functions[function].body, &mut |statement| {
                if !seen.insert(statement.id) {
                    self.last_statement = self.last_statement.next();
                    statement.id = self.last_statement;
                }
            });
        }
    }

    pub fn add_site(&mut self, span: Span, location: String, caller: Option<Span>) -> Site {
        self.sites.push((span, location, caller));
        Site(self.sites.len() as u32 - 1)
    }

    pub fn span(&self, site: Site) -> Span {
        self.sites[site.0 as usize].0
    }

    pub fn caller(&self, site: Site) -> Option<Span> {
        self.sites[site.0 as usize].2
    }

    /// `file.fal:12`, or in the library `heap.fal:20, called from file.fal:12`
    #[inline]
    pub fn location(&self, site: Site) -> &str {
        &self.sites[site.0 as usize].1
    }

    pub fn add_local(&mut self, name: &str, ty: Type) -> LocalId {
        self.locals.alloc(Local { name: name.to_owned(), ty })
    }

    pub fn add_label(&mut self, name: &str) -> LabelId {
        self.labels.alloc(Label { name: name.to_owned() })
    }

    pub fn load_local(&self, local: LocalId) -> Expr {
        Expr::load(Place::local(local), self.locals[local].ty.clone(), Site::default())
    }

    pub fn load_collection(&self, collection: CollectionId) -> Expr {
        let ty = Type::Collection(self.collections[collection].item.clone().into());
        Expr { ty, kind: ExprKind::Collection(collection), site: Site::default() }
    }

    pub fn graph_of(&self, family: Family) -> GraphId {
        match family {
            Family::Points(graph) | Family::Edges(graph) => graph,
            Family::Elements(first) => self.columns[first].domain.graph().expect("a property has a graph"),
        }
    }

    pub fn resource_name(&self, resource: Resource) -> &str {
        match resource {
            Resource::Graph(graph) => &self.graphs[graph].name,
            Resource::Column(column) => &self.columns[column].name,
            Resource::Collection(collection) => &self.collections[collection].name,
        }
    }

    /// How many scalars a value of this type consists of.
    pub fn words(&self, ty: &Type) -> usize {
        match ty {
            Type::Struct(id) => self.field_offset(*id, self.structs[*id].fields.len()),
            Type::Array(element, length) => self.words(element).saturating_mul(*length),
            _ => 1,
        }
    }

    /// The scalars that a value of this type consists of, in order.
    pub fn scalars(&self, ty: &Type) -> Vec<Scalar> {
        match ty {
            Type::Struct(id) => self.structs[*id].fields.iter().flat_map(|(_, field)| self.scalars(field)).collect(),
            Type::Array(element, length) => self.scalars(element).repeat(*length),
            _ => ty.scalar().into_iter().collect(),
        }
    }

    /// How many scalars precede the field.
    pub fn field_offset(&self, id: StructId, field: usize) -> usize {
        self.structs[id].fields[..field].iter().fold(0, |offset, (_, ty)| offset.saturating_add(self.words(ty)))
    }

    /// The type of what `place` holds; None if its path does not fit its local.
    pub fn place_type(&self, place: &Place) -> Option<Type> {
        match place {
            Place::Local { local, path } => {
                path.iter().try_fold(self.locals[*local].ty.clone(), |ty, step| match (ty, step) {
                    (Type::Struct(id), Step::Field(field)) => Some(self.structs[id].fields.get(*field)?.1.clone()),
                    (Type::Array(element, _), Step::Index(_)) => Some((*element).clone()),
                    _ => None,
                })
            }
            Place::Column { column, .. } => Some(self.columns[*column].scalar.into()),
            Place::Heap { scalar, .. } => Some((*scalar).into()),
        }
    }
}
