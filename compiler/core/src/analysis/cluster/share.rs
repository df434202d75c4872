//! One kernel on a cluster: where its iterations run, and what they need of other ranks.

use super::collections::{self, Adds, SharedCollection};
use super::columns::{self, ColumnUse, Mode};
use super::reach::{Home, Locator, Reach};
use crate::ir::*;
use falcon_syntax::diagnostic::Diagnostics;
use std::collections::BTreeMap;

pub struct Share {
    /// None if the iterations are dealt out evenly, or are `pinned`.
    pub home: Option<Home>,
    /// Whether each iteration must go on where it stopped at a barrier, as it holds that rank's memory.
    pub is_pinned: bool,
    pub columns: BTreeMap<ColumnId, ColumnUse>,
    /// The other ranks' points whose edges it reads.
    pub rows: BTreeMap<GraphId, Reach>,
    pub collections: Vec<SharedCollection>,
    pub writes_heap: bool,
    pub updates_heap: bool,
    pub calls_rand: bool,
}

fn rows(program: &Program, kernel: &ForEach, locator: &Locator) -> BTreeMap<GraphId, Reach> {
    let mut rows = BTreeMap::<GraphId, Reach>::new();
    for (graph, reach) in program
        .reachable_statements(&kernel.body)
        .flat_map(|statement| locator.rows(statement))
        .filter(|&(_, reach)| reach != Reach::OWN)
    {
        let known = rows.entry(graph).or_default();
        *known = known.or(reach);
    }
    rows
}

/// Of all that could be the home of a number or a struct, the one that leaves least to other ranks.
fn best_home(program: &Program, kernel: &ForEach) -> Option<Home> {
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
    let homes = domains.flat_map(|domain| fields.iter().map(move |&field| Some(Home { domain, field })));
    let cost = |home: &Option<Home>| {
        let locator = Locator::new(kernel, *home);
        let rows = program
            .reachable_statements(&kernel.body)
            .flat_map(|statement| locator.rows(statement))
            .filter(|(_, reach)| reach.anywhere);
        (
            rows.count(),
            columns::touches(program, kernel, &locator).iter().filter(|access| access.reach.anywhere).count(),
        )
    };
    [None].into_iter().chain(homes).min_by_key(cost).flatten()
}

impl Share {
    pub(super) fn of(program: &Program, kernel: &ForEach, diagnostics: &mut Diagnostics) -> Self {
        let is_pinned = matches!(kernel.arguments.first(), Some(Expr { kind: ExprKind::Collection(id), .. })
            if program.collections[*id].role == CollectionRole::SuspendedIterations && program.scalars(&program.collections[*id].item).contains(&Scalar::Pointer));
        let home = match kernel.source {
            Source::Points(graph) | Source::Neighbours(graph, _) | Source::Common(graph) => {
                Some(Home { domain: Domain::Points(graph), field: None })
            }
            Source::Edges(graph) | Source::Adjacent { graph, .. } => {
                Some(Home { domain: Domain::Edges(graph), field: None })
            }
            Source::Range | Source::Collection => best_home(program, kernel).filter(|_| !is_pinned),
        };
        let locator = Locator::new(kernel, home);
        let all = || program.reachable_statements(&kernel.body);
        let heap_writes = || all().filter(|statement| matches!(statement.target(), Some(Place::Heap { .. })));
        Self {
            home,
            is_pinned,
            columns: columns::uses(program, kernel, &locator),
            rows: rows(program, kernel, &locator),
            collections: collections::shared(program, kernel, diagnostics),
            writes_heap: heap_writes().next().is_some(),
            updates_heap: heap_writes().any(|statement| matches!(statement.kind, StatementKind::Update(_))),
            calls_rand: all()
                .any(|statement| matches!(statement.as_action(), Some((Action::Library(Library::Rand), _)))),
        }
    }

    pub fn asks_owners(&self, column: ColumnId) -> bool {
        self.columns.get(&column).is_some_and(|used| matches!(used.mode, Mode::Ask(_)))
    }

    pub fn asks_keepers(&self, collection: &Expr) -> bool {
        self.collections
            .iter()
            .any(|shared| shared.collection == *collection && shared.adds == Some(Adds::UniqueAtOnce))
    }

    /// Why its iterations must be able to talk to other ranks while they run, which those on a device cannot.
    pub fn needs_host(&self, program: &Program) -> Option<String> {
        let column = self.columns.keys().find(|&&column| self.asks_owners(column));
        let column =
            column.map(|&column| format!("the owners of `{}` must make its writes", program.columns[column].name));
        let collection = self.collections.iter().find(|shared| self.asks_keepers(&shared.collection));
        let collection = collection.map(|_| "it uses the result of `addUnique`".to_owned());
        column.or(collection).or(self.writes_heap.then(|| "it writes through a pointer".to_owned()))
    }
}
