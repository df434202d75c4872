//! One kernel on a cluster: where its iterations run, and what they need of other ranks.

use super::collections::{self, Adds, SharedCollection};
use super::columns::{self, ColumnUse, SyncMode};
use super::reach::{PartitionKey, Reach, ReachAnalysis};
use crate::ir::*;
use falcon_syntax::diagnostic::Diagnostics;
use std::collections::BTreeMap;

pub struct KernelPlan {
    /// None if the iterations are distributed evenly, or stay on their rank.
    pub partition_key: Option<PartitionKey>,
    /// Whether each iteration must resume on the rank where it was suspended, as it holds pointers into that rank's
    /// memory.
    pub stays_on_rank: bool,
    pub columns: BTreeMap<ColumnId, ColumnUse>,
    /// The other ranks' points whose edges it reads.
    pub remote_rows: BTreeMap<GraphId, Reach>,
    pub collections: Vec<SharedCollection>,
    pub writes_heap: bool,
    pub updates_heap: bool,
    pub calls_rand: bool,
}

fn remote_rows(program: &Program, kernel: &ForEach, reaches: &ReachAnalysis) -> BTreeMap<GraphId, Reach> {
    let mut remote_rows = BTreeMap::<GraphId, Reach>::new();
    for (graph, reach) in program
        .reachable_statements(&kernel.body)
        .flat_map(|statement| reaches.rows(statement))
        .filter(|&(_, reach)| reach != Reach::OWN)
    {
        let known = remote_rows.entry(graph).or_default();
        *known = known.or(reach);
    }
    remote_rows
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
        (
            remote_rows.count(),
            columns::accesses(program, kernel, &reaches).iter().filter(|access| access.reach.anywhere).count(),
        )
    };
    [None].into_iter().chain(partitioning_graphs).min_by_key(cost).flatten()
}

impl KernelPlan {
    pub(super) fn of(program: &Program, kernel: &ForEach, diagnostics: &mut Diagnostics) -> Self {
        let stays_on_rank = match kernel.arguments.first() {
            Some(Expr { kind: ExprKind::Collection(id), .. }) => {
                let Collection { role, item, .. } = &program.collections[*id];
                *role == CollectionRole::SuspendedIterations && program.scalars(item).contains(&Scalar::Pointer)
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
        Self {
            partition_key,
            stays_on_rank,
            columns: columns::uses(program, kernel, &reaches),
            remote_rows: remote_rows(program, kernel, &reaches),
            collections: collections::shared(program, kernel, diagnostics),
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
