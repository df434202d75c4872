//! One kernel on a cluster: where its iterations run, and what they need of other ranks.

use super::collections::{self, Adds, SharedCollection};
use super::columns::{self, ColumnUse, Filter, SyncMode};
use super::reach::{PartitionKey, Reach, ReachAnalysis};
use crate::ir::*;
use crate::target::Target;
use falcon_syntax::diagnostic::Diagnostics;
use std::collections::{BTreeMap, BTreeSet};

/// An iteration whose locals have more scalars than this needs its thread's own stack.
const MOST_PAUSED_WORDS: usize = 2048;

/// An update whose result is used, and which the iteration leaves to the owner of its point.
pub struct Deferral {
    pub column: ColumnId,
    /// None if each such update travels, and no mirror is touched.
    pub filter: Option<Filter>,
    /// The Collection of those updates. The first field of each is its point.
    pub updates: Expr,
    /// The item of the kernel in which the owners make them.
    pub follower: LocalId,
}

#[derive(Default)]
pub struct KernelPlan {
    /// None if the iterations are distributed evenly, or stay on their rank.
    pub partition_key: Option<PartitionKey>,
    /// Whether each iteration must run on the rank that has its item: that has been handed over, or holds pointers into
    /// the rank's memory.
    pub stays_on_rank: bool,
    pub columns: BTreeMap<ColumnId, ColumnUse>,
    /// The other ranks' points whose edges it reads.
    pub remote_rows: BTreeMap<GraphId, Reach>,
    /// Those of which it reads only the degree in a direction.
    pub remote_degrees: BTreeMap<(GraphId, Direction), Reach>,
    /// The graphs whose neighbours it reaches by their slots.
    pub slotted_graphs: BTreeSet<GraphId>,
    /// The graph of which it visits the rank's block, under a vertex cut.
    pub cut_graph: Option<GraphId>,
    pub collections: Vec<SharedCollection>,
    pub deferrals: Vec<Deferral>,
    /// Whether it is the kernel of a [`Deferral`], which runs as a part of the one before it and under that one's plan.
    pub is_follower: bool,
    pub writes_heap: bool,
    pub updates_heap: bool,
    pub calls_rand: bool,
    /// Whether an iteration that waits for an answer can make way for others.
    pub can_pause: bool,
    /// Whether ranks must wait for each other at its end, to share output or to learn of a failure in time.
    pub ends_together: bool,
}

/// For each thing that is `found` at other ranks, all the places.
fn remote<K: Ord>(found: impl Iterator<Item = (K, Reach)>) -> BTreeMap<K, Reach> {
    let mut all = BTreeMap::<K, Reach>::new();
    for (key, reach) in found.filter(|&(_, reach)| reach != Reach::OWN) {
        let known = all.entry(key).or_default();
        *known = known.or(reach);
    }
    all
}

fn can_pause(program: &Program, kernel: &ForEach) -> bool {
    let locals = program.reachable_statements(&kernel.body).flat_map(Statement::declared_locals);
    let words = locals.fold(0, |sum: usize, local| sum.saturating_add(program.words(&program.locals[local].ty)));
    words <= MOST_PAUSED_WORDS && program.callees(&kernel.body).iter().all(|&id| !program.functions[id].recursive)
}

/// `is_followed` if all ranks exchange something right after the kernel anyway.
fn ends_together(program: &Program, kernel: &ForEach, is_followed: bool) -> bool {
    program.reachable_statements(&kernel.body).any(|statement| {
        let may_fail = statement.exprs().into_iter().any(Expr::may_fail)
            || matches!(statement.kind, StatementKind::Do { .. } | StatementKind::Reserve(..));
        matches!(statement.as_action(), Some((Action::Library(_), _)))
            || matches!(statement.target(), Some(Place::Heap { .. }))
            || may_fail && !is_followed
    })
}

/// For a loop over numbers or structs: the key that leaves the fewest accesses that can go to any rank.
fn best_partition_key(program: &Program, kernel: &ForEach) -> Option<PartitionKey> {
    let is_index = |ty: &Type| ty.scalar().is_some_and(|scalar| scalar == Scalar::Point || scalar.is_integer());
    let fields: Vec<Option<usize>> = match &program.locals[kernel.item].ty {
        Type::Struct(id) => (0..)
            .zip(&program.structs[*id].fields)
            .filter(|(_, (_, ty))| is_index(ty))
            .map(|(field, _)| Some(field))
            .collect(),
        ty => Vec::from_iter(is_index(ty).then_some(None)),
    };
    let domains = program.graphs.iter().flat_map(|(graph, _)| [Domain::Points(graph), Domain::Edges(graph)]);
    let partitioning_graphs =
        domains.flat_map(|domain| fields.iter().map(move |&field| Some(PartitionKey { domain, field })));
    let cost = |partition_key: &Option<PartitionKey>| {
        let reaches = ReachAnalysis::new(kernel, *partition_key);
        let remote_rows = program
            .reachable_statements(&kernel.body)
            .flat_map(|statement| reaches.rows(statement))
            .filter(|(_, reach)| reach.anywhere);
        let degrees = program.reachable_statements(&kernel.body).flat_map(|statement| reaches.degrees(statement));
        (
            remote_rows.count(),
            columns::accesses(program, kernel, &reaches, &[]).iter().filter(|access| access.reach.anywhere).count()
                + degrees.filter(|(_, reach)| reach.anywhere).count(),
        )
    };
    [None].into_iter().chain(partitioning_graphs).min_by_key(cost).flatten()
}

impl KernelPlan {
    pub fn of(
        program: &Program,
        kernel: &ForEach,
        target: Target,
        deferrals: Vec<Deferral>,
        diagnostics: &mut Diagnostics,
    ) -> Self {
        let stays_on_rank = match kernel.arguments.first() {
            Some(Expr { kind: ExprKind::Collection(id), .. }) => {
                let Collection { role, item, .. } = &program.collections[*id];
                *role == CollectionRole::Deferred
                    || *role == CollectionRole::SuspendedIterations && program.scalars(item).contains(&Scalar::Pointer)
            }
            _ => false,
        };
        let partition_key = match kernel.source {
            Source::Points(graph) | Source::Neighbours(graph, _) | Source::Common(graph) => {
                Some(PartitionKey { domain: Domain::Points(graph), field: None })
            }
            Source::Edges(graph) | Source::Adjacent { graph, .. } => {
                Some(PartitionKey { domain: Domain::Edges(graph), field: None })
            }
            Source::Range | Source::Collection => best_partition_key(program, kernel).filter(|_| !stays_on_rank),
        };
        let reaches = ReachAnalysis::new(kernel, partition_key);
        let all = || program.reachable_statements(&kernel.body);
        let heap_writes = || all().filter(|statement| matches!(statement.target(), Some(Place::Heap { .. })));
        let remote_rows = remote(all().flat_map(|statement| reaches.rows(statement)));
        let degrees = all().flat_map(|statement| reaches.degrees(statement));
        let (collections, can_pause) = (collections::shared(program, kernel, diagnostics), can_pause(program, kernel));
        // One iteration has no others to ask with, and a rank that has the whole graph may as well have its properties.
        let is_single = kernel.source == Source::Range && kernel.arguments[1].as_constant() == Some(1);
        let can_fetch =
            can_pause && !target.has_devices() && !is_single && remote_rows.values().all(|reach| !reach.anywhere);
        let is_followed = collections.iter().any(|shared| shared.adds.is_some());
        Self {
            partition_key,
            stays_on_rank,
            columns: columns::uses(program, kernel, &reaches, &deferrals, can_fetch),
            remote_degrees: remote(degrees.filter(|((graph, _), _)| !remote_rows.contains_key(graph))),
            remote_rows,
            slotted_graphs: BTreeSet::new(),
            cut_graph: expressions(&kernel.body).find_map(|node| match node.as_apply()? {
                (Op::Graph(graph, Query::Centre), _) => Some(graph),
                _ => None,
            }),
            collections,
            deferrals,
            is_follower: false,
            can_pause,
            ends_together: target.has_devices() || ends_together(program, kernel, is_followed),
            writes_heap: heap_writes().next().is_some(),
            updates_heap: heap_writes().any(|statement| matches!(statement.kind, StatementKind::Update(_))),
            calls_rand: all()
                .any(|statement| matches!(statement.as_action(), Some((Action::Library(Library::Rand), _)))),
        }
    }

    pub fn writes_at_owners(&self, column: ColumnId) -> bool {
        self.columns.get(&column).is_some_and(|used| matches!(used.mode, SyncMode::AtOwner(_)))
    }

    /// Whether each `addUnique` goes at once to the rank that holds the equal items.
    pub fn adds_at_item_owners(&self, collection: &Expr) -> bool {
        self.collections
            .iter()
            .any(|shared| shared.collection == *collection && shared.adds == Some(Adds::UniqueAtOnce))
    }

    /// Why its iterations must talk to other ranks while they run, which those on a GPU cannot.
    pub fn reason_to_run_on_cpu(&self, program: &Program) -> Option<String> {
        let column = self.columns.keys().find(|&&column| self.writes_at_owners(column));
        let column =
            column.map(|&column| format!("the owners of `{}` must make its writes", program.columns[column].name));
        let collection = self.collections.iter().find(|shared| self.adds_at_item_owners(&shared.collection));
        let collection = collection.map(|_| "it uses the result of `addUnique`".to_owned());
        column.or(collection).or(self.writes_heap.then(|| "it writes through a pointer".to_owned()))
    }
}
