//! The columns, Collections and functions that record what has been added to a graph and deleted from it.

use super::Linking;
use crate::analysis::graph_changes::{GraphChanges, GraphUse};
use crate::ir::build::{Builder, element};
use crate::ir::*;
use std::collections::BTreeMap;

/// The variables of a family that grows. For edges they count only the added ones.
#[derive(Clone)]
pub struct GrowthCounters {
    /// How many elements loops see.
    pub count: Place,
    /// How many indices have been given out. Only during a kernel does it differ from `count`.
    pub allocated: Place,
    pub capacity: Place,
    /// The columns that have that capacity.
    pub columns: Vec<ColumnId>,
    /// The function that raises the capacity to at least its argument.
    pub grow: FunctionId,
}

/// Linked lists of added edges. An entry is an edge's position among those plus 1, and 0 ends a list.
#[derive(Clone, Copy)]
pub struct EdgeLists {
    pub heads: ColumnId,
    pub links: ColumnId,
}

pub struct EdgeStorage {
    /// The number of edges in the rows. The added ones are numbered from here.
    pub stored: Place,
    /// A list for each source and, only while the graph is directed, one for each target.
    pub lists_by_end: [Option<EdgeLists>; 2],
    /// A hash table by both ends, for searches.
    pub lists_by_pair: Option<EdgeLists>,
    /// How each point's out-degree and in-degree differ from those of the rows.
    pub degrees: [Option<ColumnId>; 2],
    /// How far an added edge's reverse is from it, in an undirected graph.
    pub reverse_offsets: Option<ColumnId>,
    /// The edges to add after the kernel: those without a reverse, and those with one.
    pub deferred: Option<[Expr; 2]>,
    pub deleted: Option<Deletions>,
    /// Whether an edge has been deleted since the rows were built.
    pub has_deleted_edges: Place,
}

pub struct Deletions {
    /// For each element: 0, [`DELETION_PENDING`] or [`DELETED`].
    pub states: ColumnId,
    /// The elements that the current kernel has deleted.
    pub pending: Expr,
}

pub struct GraphStorage {
    pub site: Site,
    /// What is declared along with the graph.
    pub declarations: Block,
    /// The columns that a copy of the graph needs, in the same order for each of the two.
    pub copied: Vec<ColumnId>,
    pub edges: Option<EdgeStorage>,
    pub deleted_points: Option<Deletions>,
    /// Makes what a kernel has done to the graph visible.
    pub commit: FunctionId,
}

/// Each element has the highest key that has claimed it. Keys rise from loop to loop, so nothing needs clearing.
pub struct Claims {
    pub keys: ColumnId,
    pub highest: Place,
}

pub struct MutationLayout {
    pub changes: GraphChanges,
    pub linking: Linking,
    pub graphs: BTreeMap<GraphId, GraphStorage>,
    pub counters: BTreeMap<Family, GrowthCounters>,
    pub claims: BTreeMap<Family, Claims>,
}

impl EdgeLists {
    pub fn head(self, key: Expr) -> Place {
        element(self.heads, key)
    }
}

/// Declares one graph's storage.
struct StorageBuilder<'a> {
    ir: Builder<'a>,
    graph: GraphId,
    changes: &'a GraphChanges,
    declarations: Block,
    copied: Vec<ColumnId>,
    counters: &'a mut BTreeMap<Family, GrowthCounters>,
}

impl StorageBuilder<'_> {
    fn has(&self, used: GraphUse) -> bool {
        self.changes.has(self.graph, used)
    }

    fn column(&mut self, name: &str, scalar: Scalar, domain: Domain) -> ColumnId {
        let column = self.ir.declare_column(&mut self.declarations, name, scalar, domain);
        self.copied.push(column);
        column
    }

    fn variable(&mut self, name: &str, scalar: Scalar) -> Place {
        Place::variable(self.column(name, scalar, Domain::Variable))
    }

    fn array(&mut self, name: &str, scalar: Scalar) -> ColumnId {
        self.column(name, scalar, Domain::Elements { graph: self.graph, initial: 0 })
    }

    fn of_points(&mut self, name: &str, scalar: Scalar) -> ColumnId {
        self.column(name, scalar, Domain::Points(self.graph))
    }

    fn collection(&mut self, name: &str, item: Type) -> Expr {
        self.ir.declare_collection(&mut self.declarations, name, item, CollectionRole::Plain)
    }

    fn function(&mut self, name: String, parameter: Option<Scalar>) -> FunctionId {
        let parameters = Vec::from_iter(parameter.map(|scalar| Parameter::Value(self.ir.new_local("needed", scalar))));
        self.ir.program.functions.alloc(Function { name, parameters, site: self.ir.site, ..Function::default() })
    }

    fn counter(&mut self, family: Family, name: &str, initial: usize, columns: Vec<ColumnId>) {
        let first = Expr::number(Scalar::I32, initial as i64);
        let [count, allocated, capacity] = ["count", "taken", "room"].map(|suffix| {
            self.ir.declare_shared_variable(&mut self.declarations, &format!("{name}_{suffix}"), first.clone())
        });
        let grow = self.function(format!("make_room_for_{name}"), Some(Scalar::I64));
        self.counters.insert(family, GrowthCounters { count, allocated, capacity, columns, grow });
    }

    fn deleted(&mut self, name: &str, domain: Domain, item: Type) -> Deletions {
        let states = self.column(&format!("{name}_state"), Scalar::U8, domain);
        Deletions { states, pending: self.collection(&format!("dying_{name}s"), item) }
    }

    fn edges(&mut self) -> EdgeStorage {
        let (graph, adds) = (self.graph, self.has(GraphUse::AddsEdges));
        let Graph { weights, edge_columns, .. } = self.ir.program.graphs[graph].clone();
        let ends = |last: Option<(&str, Scalar)>| {
            let fields = [("source", Scalar::Point), ("target", Scalar::Point)].into_iter().chain(last);
            fields.map(|(name, scalar)| (name.to_owned(), Type::from(scalar))).collect::<Vec<_>>()
        };
        let deleted = self.has(GraphUse::DeletesEdges).then(|| {
            let item = self.ir.record_type("dying_edge", ends(Some(("edge", Scalar::Index))));
            self.deleted("edge", Domain::Edges(graph), item)
        });
        let deferred = self.has(GraphUse::DefersEdges).then(|| {
            let weight = weights.map(|weights| ("weight", self.ir.program.columns[weights].scalar));
            let item = self.ir.record_type("new_edge", ends(weight));
            ["new_edges", "new_edge_pairs"].map(|name| self.collection(name, item.clone()))
        });

        let states = deleted.as_ref().map(|deleted| deleted.states);
        let added_ends = ["added_source", "added_target"].map(|name| self.array(name, Scalar::Point));
        let mut added_columns = BTreeMap::new();
        for column in edge_columns.into_iter().chain(states) {
            let Column { name, scalar, width, .. } = self.ir.program.columns[column].clone();
            let added_column = self.array(&format!("added_{name}"), scalar);
            self.ir.program.columns[added_column].width = width;
            // A property's column for the added edges is copied only if the property is.
            self.copied.retain(|&copied| copied != added_column || Some(column) == states);
            added_columns.insert(column, added_column);
        }
        let lists_by_end = [("out", adds), ("in", adds && self.has(GraphUse::InEdges))].map(|(name, is_needed)| {
            is_needed.then(|| EdgeLists {
                heads: self.of_points(&format!("first_added_{name}"), Scalar::I32),
                links: self.array(&format!("next_added_{name}"), Scalar::I32),
            })
        });
        let lists_by_pair = (adds && self.has(GraphUse::Searches)).then(|| EdgeLists {
            heads: self.array("first_with_hash", Scalar::I32),
            links: self.array("next_with_hash", Scalar::I32),
        });
        let degrees = [("out", GraphUse::OutDegrees), ("in", GraphUse::InDegrees)]
            .map(|(name, used)| self.has(used).then(|| self.of_points(&format!("{name}_degree_change"), Scalar::I32)));
        let reverse_offsets =
            (lists_by_end[1].is_some() || adds && deleted.is_some()).then(|| self.array("partner", Scalar::I8));

        let links = lists_by_end.iter().chain([&lists_by_pair]).flatten().map(|lists| lists.links);
        let columns =
            added_ends.into_iter().chain(added_columns.values().copied()).chain(links).chain(reverse_offsets).collect();
        self.counter(Family::Edges(graph), "added_edges", 0, columns);
        self.ir.program.graphs[graph].overlay = Some(Overlay { ends: added_ends, states, added_columns });
        let (stored, has_deleted_edges) =
            (self.variable("stored_edges", Scalar::Index), self.variable("has_gaps", Scalar::Bool));
        EdgeStorage {
            stored,
            lists_by_end,
            lists_by_pair,
            degrees,
            reverse_offsets,
            deferred,
            deleted,
            has_deleted_edges,
        }
    }

    fn storage(mut self) -> GraphStorage {
        let (graph, Graph { name, point_columns, graph_wide_properties, .. }) =
            (self.graph, self.ir.program.graphs[self.graph].clone());
        let edges = self.changes.changes_edges(graph).then(|| self.edges());
        let deleted_points = self
            .has(GraphUse::DeletesPoints)
            .then(|| self.deleted("point", Domain::Points(graph), Scalar::Point.into()));
        let declared = |this: &Self, columns: &[ColumnId]| -> Vec<ColumnId> {
            let bodies = || this.ir.program.live_functions.iter().map(|&id| &this.ir.program.functions[id].body);
            columns
                .iter()
                .copied()
                .filter(|&column| bodies().any(|body| declares(body, Resource::Column(column))))
                .collect()
        };
        if self.has(GraphUse::AddsPoints) {
            let own = self
                .copied
                .iter()
                .copied()
                .filter(|&column| self.ir.program.columns[column].domain == Domain::Points(graph));
            let columns = declared(&self, &point_columns).into_iter().chain(own).collect();
            self.counter(Family::Points(graph), "points", 0, columns);
        }
        for array in graph_wide_properties.iter().filter(|array| self.changes.growing.contains(&array[0])) {
            if let Column { name, domain: Domain::Elements { initial, .. }, .. } =
                self.ir.program.columns[array[0]].clone()
            {
                self.counter(Family::Elements(array[0]), &name, initial, declared(&self, array));
            }
        }
        let commit = self.function(format!("commit_changes_to_{name}"), None);
        GraphStorage {
            site: self.ir.site,
            declarations: self.declarations,
            copied: self.copied,
            edges,
            deleted_points,
            commit,
        }
    }
}

impl MutationLayout {
    pub fn new(program: &mut Program, changes: GraphChanges, linking: Linking) -> Self {
        let declared = program.statements().filter_map(|statement| match statement.kind {
            StatementKind::Declare(Resource::Graph(graph)) => Some((graph, statement.site)),
            _ => None,
        });
        let (mut graphs, mut counters, mut claims) = (BTreeMap::new(), BTreeMap::new(), BTreeMap::new());
        for (graph, site) in declared.collect::<BTreeMap<_, _>>() {
            let (ir, (declarations, copied)) = (Builder { program, site }, Default::default());
            graphs.insert(
                graph,
                StorageBuilder { ir, graph, changes: &changes, declarations, copied, counters: &mut counters }
                    .storage(),
            );
        }
        for (graph, mutation) in program.statements().filter_map(Statement::as_mutation).collect::<Vec<_>>() {
            if let (Mutation::BeginClaims(family), Some(GraphStorage { site, declarations, .. })) =
                (mutation, graphs.get_mut(&graph))
            {
                let mut ir = Builder { program, site: *site };
                claims.entry(family).or_insert_with(|| Claims {
                    keys: ir.declare_column(
                        declarations,
                        "claims",
                        Scalar::U32,
                        Domain::Elements { graph, initial: 0 },
                    ),
                    highest: ir.declare_shared_variable(declarations, "highest_key", Expr::zero(Scalar::U32)),
                });
            }
        }
        Self { changes, linking, graphs, counters, claims }
    }

    /// None if the graph's edges do not change.
    pub fn edges(&self, graph: GraphId) -> Option<&EdgeStorage> {
        self.graphs.get(&graph)?.edges.as_ref()
    }

    pub fn define_functions(&self, program: &mut Program) {
        for (&family, counter) in &self.counters {
            let Function { parameters, site, .. } = program.functions[counter.grow].clone();
            let [Parameter::Value(needed)] = parameters[..] else { unreachable!("it takes one number") };
            program.functions[counter.grow].body =
                self.grow_function_body(&mut Builder { program, site }, family, needed);
        }
        for (&graph, storage) in &self.graphs {
            let mut ir = Builder { program, site: storage.site };
            let body = [self.commit_additions(&mut ir, graph), self.commit_deletions(&mut ir, graph)].concat();
            program.functions[storage.commit].body = body;
        }
    }
}
