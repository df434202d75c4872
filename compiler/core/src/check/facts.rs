//! What one pass of the checker learns for the next.
//!
//! ```text
//! int count = 0;                          // must be declared as shared ...
//! foreach (p In graph.points) count++;    // ... which shows only here
//! ```

use super::Checker;
use super::index::Index;
use super::types::{Property, StructInfo, Ty};
use crate::ir::{GraphId, Site, StructId};
use falcon_syntax::source::Span;
use la_arena::{Arena, ArenaMap};
use rustc_hash::{FxHashMap as HashMap, FxHashSet as HashSet};
use std::cell::RefCell;

/// Something true of the variable, function, loop or property that is declared at a span.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Fact {
    Reassigned,
    /// A variable that must live on the heap, because a pointer to it is kept.
    InHeap,
    /// A local that is written by a kernel or section inside its scope.
    Shared,
    Recursive,
    /// A function that does more than compute a number from numbers.
    Impure,
    /// A loop such as `foreach (t In p.outnbrs)` whose body assigns to `p`.
    CentreChanges,
    /// A loop over neighbours that has a barrier, and so cannot run in order.
    HasBarrier,
    /// A loop over neighbours that changes a graph or claims a Collection.
    Mutates,
    /// A `Point` without a parent graph, or a function that returns one, which has coordinates of its own.
    HasCoordinates,
    /// These three say how a property is reached: as `p.name`, as `e.name` or as `graph.name[i]`.
    UsedThroughPoints,
    UsedThroughEdges,
    UsedAsArray,
    /// Of the whole program: the address of a Collection parameter is taken.
    ParametersPointedTo,
}

#[derive(Default)]
pub struct Knowledge {
    facts: HashSet<(Fact, Span)>,
    /// By declaration, and by the graphs that were passed to the declaring function.
    pub graphs: HashMap<(Span, Vec<GraphId>), GraphId>,
    /// The function that declares each local graph.
    pub graph_owners: ArenaMap<GraphId, Span>,
    /// Stands for whatever graph an uncalled function might get.
    pub placeholder_graph: Option<GraphId>,
    /// The struct that represents a point with [`Fact::HasCoordinates`].
    pub coordinates: Option<StructId>,
    pub struct_ids: HashMap<Span, StructId>,
    /// The structs that the compiler makes, by their name and the types of their fields.
    pub records: Vec<((String, Vec<Ty>), StructId)>,
    pub structs: ArenaMap<StructId, StructInfo>,
    pub properties: Arena<Property>,
    /// The functions that some code calls, each as the span of its name.
    pub callees: HashSet<Span>,
    /// By their spans, and the calls that lead into the library.
    pub sites: HashMap<(Span, Option<Span>), Site>,
    /// Set for an editor. Each pass starts it afresh.
    pub index: Option<RefCell<Index>>,
    /// Whether this pass has learnt something, so that another must follow.
    pub grew: bool,
}

impl Checker<'_> {
    pub fn learn(&mut self, fact: Fact, subject: Span) {
        self.known.grew |= self.known.facts.insert((fact, subject));
    }

    pub fn knows(&self, fact: Fact, subject: Span) -> bool {
        self.known.facts.contains(&(fact, subject))
    }
}
