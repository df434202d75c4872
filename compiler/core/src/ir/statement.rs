//! Statements, the loops among them, and the actions that have side effects.

use super::{
    Binary, ColumnId, Expr, Family, FunctionId, GraphId, LabelId, LocalId, Op, Place, Query, Resource, Scalar, Site,
};

/// What a block declares lasts until its end.
pub type Block = Vec<Statement>;

/// Identifies a statement in the results of analyses. A new statement has the default id until the pipeline numbers it,
/// after its pass.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct StatementId(u32);

impl StatementId {
    pub(super) fn next(self) -> Self {
        Self(self.0 + 1)
    }
}

#[derive(Clone, Debug)]
pub struct Statement {
    pub id: StatementId,
    pub kind: StatementKind,
    pub site: Site,
}

#[derive(Clone, Debug)]
pub enum StatementKind {
    Let(LocalId, Expr),
    /// Declares a local that points to this many words of heap, which last as long as it does.
    Reserve(LocalId, Expr),
    /// Creates a graph with no points, a column of zeros or an empty Collection.
    Declare(Resource),
    /// Evaluates the value, then the place.
    Store(Place, Expr),
    Update(Box<Update>),
    /// Performs an action, and declares `result` if there is one.
    Do {
        action: Action,
        arguments: Vec<Expr>,
        result: Option<LocalId>,
    },
    If(Expr, Block, Block),
    Block(LabelId, Block),
    Loop(LabelId, Block),
    ForEach(Box<ForEach>),
    Sections(Vec<Block>),
    Break(LabelId),
    Continue(LabelId),
    Return(Option<Expr>),
    /// Only during lowering, which splits the kernel here.
    Barrier,
}

/// An atomic change of a shared place. It evaluates the place, then its operands.
#[derive(Clone, Debug)]
pub struct Update {
    pub place: Place,
    pub change: Change,
    /// For [`Change::Combine`], its type may differ from the place's: the place is cast to it, and back.
    pub value: Expr,
    /// The statement declares these two: the place's old value, and whether it changed.
    pub previous: Option<LocalId>,
    pub changed: Option<LocalId>,
}

#[derive(Clone, Debug)]
pub enum Change {
    Combine(Binary),
    /// Compare-and-swap: stores the value if the place equals this.
    SwapIf(Expr),
    /// Exchange: stores the value, whatever the place holds.
    Replace,
}

#[derive(Clone, Debug)]
pub struct ForEach {
    pub label: LabelId,
    /// A parallel loop is a kernel. It contains no other kernel, no sections and no way out but `Continue`.
    pub parallel: bool,
    /// Marks a kernel whose items must run in order, and which may `Break`. Lowering turns it into a kernel of one
    /// iteration.
    pub keeps_order: bool,
    /// Marks a kernel whose result is that of some serial order. After lowering, its iterations have nothing in common.
    pub speculates: bool,
    /// A hint for a kernel on one CPU: see `analysis::tiled_loop`.
    pub wants_tiles: bool,
    pub source: Source,
    pub arguments: Vec<Expr>,
    /// How many items to leave out at the start.
    pub skip: Option<Expr>,
    pub backwards: bool,
    pub item: LocalId,
    /// A second loop variable: the visited edge in a loop over neighbours, and the edge's source in a loop over edges.
    pub companion: Option<LocalId>,
    pub body: Block,
}

impl ForEach {
    /// Whether it skips no items and runs forwards.
    pub fn covers_whole_source(&self) -> bool {
        self.skip.is_none() && !self.backwards
    }

    /// The graph and the direction, if it visits all neighbours of `centre`.
    pub fn around(&self, centre: LocalId) -> Option<(GraphId, Direction)> {
        let Source::Neighbours(graph, direction) = self.source else { return None };
        (self.covers_whole_source() && self.arguments[0].as_local() == Some(centre)).then_some((graph, direction))
    }

    /// Its item and its companion.
    pub fn variables(&self) -> Vec<LocalId> {
        [self.item].into_iter().chain(self.companion).collect()
    }

    /// Leaves out the items that fail `test`.
    pub fn restrict(&mut self, test: Expr, site: Site) {
        match &mut self.body[..] {
            [Statement { kind: StatementKind::If(own, _, otherwise), .. }] if otherwise.is_empty() => {
                *own = test.and(own.clone());
            }
            _ => {
                self.body =
                    vec![Statement::new(StatementKind::If(test, std::mem::take(&mut self.body), Vec::new()), site)]
            }
        }
    }

    /// An ordinary loop over all of `source`.
    pub fn new(label: LabelId, source: Source, arguments: Vec<Expr>, item: LocalId, body: Block) -> Self {
        let (parallel, keeps_order, speculates, wants_tiles, skip, backwards, companion) = Default::default();
        Self {
            label,
            parallel,
            keeps_order,
            speculates,
            wants_tiles,
            source,
            arguments,
            skip,
            backwards,
            item,
            companion,
            body,
        }
    }
}

/// What a loop runs over. Its operands are in [`ForEach::arguments`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Source {
    Points(GraphId),
    Edges(GraphId),
    /// The neighbours of one point.
    Neighbours(GraphId, Direction),
    /// The other edges that leave one edge's ends.
    Adjacent {
        graph: GraphId,
        of_source: bool,
        of_target: bool,
    },
    /// The neighbours that two points have in common.
    Common(GraphId),
    /// From the first argument up to the second, both of the item's type.
    Range,
    /// Takes the Collection, and a bool that says whether the body can add to it, which makes it a *worklist*.
    Collection,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Direction {
    Out,
    In,
    Both,
}

impl Source {
    pub fn graph(self) -> Option<GraphId> {
        match self {
            Self::Points(graph) | Self::Edges(graph) | Self::Neighbours(graph, _) | Self::Common(graph) => Some(graph),
            Self::Adjacent { graph, .. } => Some(graph),
            Self::Range | Self::Collection => None,
        }
    }
}

/// An operation with a side effect.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Action {
    /// Evaluates its arguments, only because that may fail.
    Evaluate,
    Call(FunctionId),
    /// The first argument is the Collection.
    Collection(CollectionAction),
    /// Merges the sets of two points; the result says whether they were apart.
    Union(ColumnId),
    Graph(GraphId, GraphAction),
    /// No back end sees one: the `mutation` pass lowers them.
    Mutate(GraphId, Mutation),
    Column(ColumnId, ColumnAction),
    Library(Library),
}

/// A change to a graph that kernels may make as well as serial code.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Mutation {
    /// The result is the new element. An edge takes its ends and its weight.
    Add(Family),
    DeletePoint,
    /// Takes the edge and its ends.
    DeleteEdge,
    /// All edges from one point to another. The result says whether there was one.
    DeleteBetween,
    /// Precedes a kernel with claims, and takes its number of iterations. Their keys must be above the result.
    BeginClaims(Family),
    /// `single` on a Collection: tries to win all its elements at once. Lowering adds the iteration's key, and the
    /// number of iterations.
    Claim(Family),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum CollectionAction {
    Add,
    AddUnique,
    /// Takes out the newest item, or the lowest if the Collection is ordered.
    Del,
    /// Takes out one copy of a value.
    Remove,
    /// Takes an index and an item.
    SetItem,
    Clear,
    /// Keeps one copy of each point. Only for serial code, and not with devices.
    DropDuplicates(GraphId),
    Assign,
    Swap,
    /// On a cluster: passes on a list that each rank has kept to itself, for one more kernel. Its first field is a point.
    HandOver(Recipients),
    /// Orders by an integer field, or by the item itself, shifted right by the second argument.
    Order(Option<usize>),
    /// Saves the items of a suspended iteration's Collection. The result is a *ticket*, with which `Unpark` moves them
    /// into another Collection.
    Park,
    Unpark,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Recipients {
    Itself,
    /// The ranks that have some of a point's edges in this direction, under a vertex cut.
    Blocks(GraphId, Direction),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum GraphAction {
    /// Replaces the structure and the weights. Like `Write`, it takes a path, or the position of a [`super::Port`]. A second
    /// argument makes it `tryRead`.
    Read,
    /// Replaces the structure by points without edges. Takes a path and a number of dimensions.
    ReadPoints,
    /// Changes at most the labels.
    Table(TableStep),
    Write,
    /// Drops the deleted edges and stores the added ones in the rows. It is lowered to `Absorb`.
    Compact,
    /// Merges the [`super::Overlay`] into the rows and the edge columns. The argument is the number of added edges.
    Absorb,
    /// Sets the number of points. The points that this adds or drops have no stored edges.
    ResizePoints,
    /// On a cluster, gives points other owners if their shares are uneven. Their properties must then be fitted.
    Rebalance,
    /// Shares another graph's structure.
    CopyOf(GraphId),
    /// Replaces the structure. The weights then wait for a [`ColumnAction::Take`] from this graph, and each source point's
    /// image for one from the source.
    Derive(Derivation),
    /// These four also rearrange the graph's edge columns.
    MakeUndirected,
    Simplify,
    /// Keeps the edges for which this edge column is not zero.
    KeepEdges(ColumnId),
    /// Sorts the edges of the point that is its argument, or without one of all points.
    SortEdges,
    /// Builds derived data ahead of the loops that need it. It changes no result.
    Prepare(Derived),
}

/// How a graph is made from another.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Derivation {
    pub source: GraphId,
    /// A `Bool` column of the source: the points that count.
    pub members: ColumnId,
    /// For a contraction: an `I64` column whose equal values become one point, and how parallel edges are combined.
    pub groups: Option<(ColumnId, Binary)>,
}

impl Derivation {
    /// The columns of the source that it reads.
    pub fn columns(self, program: &super::Program) -> impl Iterator<Item = ColumnId> + use<> {
        let groups = self.groups.map(|(groups, _)| groups);
        [self.members].into_iter().chain(groups).chain(program.graphs[self.source].weights)
    }
}

/// The steps around a `Read` by which a program gets a file's columns. [`ColumnAction::Take`] is the last.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum TableStep {
    /// These two take the column's title, and whether it has a default.
    RequestForPoints(Scalar),
    RequestForEdges(Scalar),
    /// These three take a title.
    RequestSource,
    RequestTarget,
    RequestWeight,
    /// The file is to be read as a hypergraph.
    RequestHypergraph,
    /// Takes a path and the number of points. The result is how many points only the table has.
    ReadPointTable,
    /// Takes the newest point, and its label unless that is the table's next.
    NamePoint,
}

/// Data that the runtime computes from a graph's out-edges on demand.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Derived {
    /// It sorts before `InNeighbours`, which can then be served from the in-edges.
    InEdges,
    /// In-edges, if the graph turns out to be directed.
    InEdgesIfDirected,
    InNeighbours,
    OutDegrees,
    /// The source of each edge.
    Sources,
    /// On a cluster: the neighbours that other ranks own.
    Mirrors(Direction),
    /// The same, and rows that lead to the slots in which a rank keeps them.
    Slots(Direction),
    /// This rank's block of a vertex cut.
    Block(Direction),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ColumnAction {
    /// Becomes zeros, as many as its domain now has.
    Reset,
    /// Sets the number of elements to the argument.
    Resize,
    /// Keeps its values, and gets as many elements as its graph now has points.
    Fit,
    /// Becomes a copy of another column, of whatever length.
    CloneOf(ColumnId),
    /// Becomes a column of the file that this graph has just read. Takes the number of its request, and the default.
    Take(GraphId),
    /// Takes the values of a column, which must be equally long.
    CopyFrom(ColumnId),
    /// Trades values with a column of the same kind. Not with devices.
    Swap(ColumnId),
    /// Each point gets the combination of all values in its weak component, by an idempotent operator. Only for `mpi`.
    Spread(Binary),
    /// Gives a fresh column its memory ahead of a kernel. It changes no value. Only for `cpu`.
    Populate,
    /// Takes its values from the [`super::Port`] at this position. The argument is the number of elements.
    Receive(usize),
    /// Gives its values to the port at this position, with the same argument.
    Send(usize),
}

/// The arguments are those of the C function, with strings as texts, unless a variant says otherwise.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Library {
    Fprintf,
    Snprintf,
    /// After the format come only the arrays that take strings. The result has this many words.
    Fscanf(usize),
    Sscanf(usize),
    Fgets,
    Fgetc,
    Feof,
    Fopen,
    /// Takes how many rows to keep, the path, the title by which they are ranked, and the titles.
    OpenTable,
    /// `atotime`
    ParseTime,
    Fflush,
    Fclose,
    /// Takes a number of elements and the words of each.
    Malloc,
    /// Takes a pointer, and then what `Malloc` does.
    Realloc,
    Free,
    Rand,
    Srand,
    Clock,
    Parallelism,
    Exit,
    /// Stops with a message.
    Fail,
}

impl Statement {
    pub fn new(kind: StatementKind, site: Site) -> Self {
        Self { id: StatementId::default(), kind, site }
    }

    pub fn act(action: Action, arguments: impl Into<Vec<Expr>>, result: Option<LocalId>, site: Site) -> Self {
        Self::new(StatementKind::Do { action, arguments: arguments.into(), result }, site)
    }

    /// The statement that must remain of a value that nothing uses. Its reads are not made, but a division may still
    /// fail.
    pub fn discard(value: Expr, site: Site) -> Option<Self> {
        value.may_divide_by_zero().then(|| Self::act(Action::Evaluate, [value], None, site))
    }

    /// `if (condition) break label;`
    pub fn break_if(condition: Expr, label: LabelId, site: Site) -> Self {
        Self::new(StatementKind::If(condition, vec![Self::new(StatementKind::Break(label), site)], Vec::new()), site)
    }

    pub fn as_loop(&self) -> Option<&ForEach> {
        match &self.kind {
            StatementKind::ForEach(each) => Some(each),
            _ => None,
        }
    }

    pub fn as_action(&self) -> Option<(Action, &[Expr])> {
        match &self.kind {
            StatementKind::Do { action, arguments, .. } => Some((*action, arguments)),
            _ => None,
        }
    }

    pub fn as_mutation(&self) -> Option<(GraphId, Mutation)> {
        if let (Action::Mutate(graph, mutation), _) = self.as_action()? { Some((graph, mutation)) } else { None }
    }

    /// Its label, if it is a block or a loop.
    pub fn label(&self) -> Option<LabelId> {
        match &self.kind {
            StatementKind::Block(label, _) | StatementKind::Loop(label, _) => Some(*label),
            StatementKind::ForEach(each) => Some(each.label),
            _ => None,
        }
    }

    /// The graph to which it gives a whole new structure.
    pub fn rebuilt_graph(&self) -> Option<GraphId> {
        match self.as_action()? {
            (Action::Graph(_, GraphAction::Write | GraphAction::Prepare(_) | GraphAction::Table(_)), _)
            | (Action::Graph(_, GraphAction::SortEdges), [_]) => None,
            (Action::Graph(graph, _), _) => Some(graph),
            _ => None,
        }
    }

    /// The place that it writes.
    pub fn target(&self) -> Option<&Place> {
        match &self.kind {
            StatementKind::Store(place, _) => Some(place),
            StatementKind::Update(update) => Some(&update.place),
            _ => None,
        }
    }

    /// The column that it gives new values. A swap has a second: see [`Self::written_columns`].
    pub fn written_column(&self) -> Option<ColumnId> {
        match (&self.kind, self.target()) {
            (StatementKind::Declare(Resource::Column(column)), _) | (_, Some(Place::Column { column, .. })) => {
                Some(*column)
            }
            (StatementKind::Do { action: Action::Union(column) | Action::Column(column, _), .. }, _) => Some(*column),
            _ => None,
        }
    }

    pub fn written_columns(&self) -> impl Iterator<Item = ColumnId> + use<> {
        let swapped = match self.as_action() {
            Some((Action::Column(_, ColumnAction::Swap(other)), _)) => Some(other),
            _ => None,
        };
        self.written_column().into_iter().chain(swapped)
    }

    pub fn as_kernel(&self) -> Option<&ForEach> {
        self.as_loop().filter(|each| each.parallel)
    }

    /// The test and the branch of an `if` without `else`.
    pub fn as_guarded(&self) -> Option<(&Expr, &Block)> {
        match &self.kind {
            StatementKind::If(test, then, otherwise) if otherwise.is_empty() => Some((test, then)),
            _ => None,
        }
    }

    /// The local that it assigns to, in whole or in part, after that local's declaration.
    pub fn assigned_local(&self) -> Option<LocalId> {
        match self.target()? {
            Place::Local { local, .. } => Some(*local),
            _ => None,
        }
    }

    /// The locals that it declares, for the rest of its block or for its own body.
    pub fn declared_locals(&self) -> impl Iterator<Item = LocalId> + use<> {
        let declared = match &self.kind {
            StatementKind::Let(local, _) | StatementKind::Reserve(local, _) => [Some(*local), None],
            StatementKind::Update(update) => [update.previous, update.changed],
            StatementKind::Do { result, .. } => [*result, None],
            StatementKind::ForEach(each) => [Some(each.item), each.companion],
            _ => [None, None],
        };
        declared.into_iter().flatten()
    }

    /// The derived data of graphs that this statement itself uses.
    pub fn derived_data_needed(&self) -> Vec<(GraphId, Derived)> {
        let of_loop = self.as_loop().and_then(|each| match (each.source, each.companion) {
            (Source::Neighbours(graph, Direction::In | Direction::Both), None) => Some((graph, Derived::InNeighbours)),
            (Source::Neighbours(graph, Direction::In), Some(_)) => Some((graph, Derived::InEdges)),
            (Source::Neighbours(graph, Direction::Both), Some(_)) => Some((graph, Derived::InEdgesIfDirected)),
            (Source::Adjacent { graph, of_source: true, .. }, _) => Some((graph, Derived::Sources)),
            _ => None,
        });
        let of_queries = self.exprs().into_iter().flat_map(Expr::nodes).filter_map(|node| match node.as_apply()?.0 {
            Op::Graph(graph, Query::OutDegree) => Some((graph, Derived::OutDegrees)),
            Op::Graph(graph, Query::InDegree) => Some((graph, Derived::InNeighbours)),
            Op::Graph(graph, Query::Source) => Some((graph, Derived::Sources)),
            _ => None,
        });
        of_queries.chain(of_loop).collect()
    }
}
