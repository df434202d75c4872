//! The columns, Collections and functions that keep what has been added to a graph and deleted from it.

use super::Linking;
use crate::analysis::graph_changes::{GraphChanges, GraphUse};
use crate::ir::build::{Builder, element};
use crate::ir::*;
use std::collections::BTreeMap;

/// The variables of a family that grows. For edges they count only the added ones.
#[derive(Clone)]
pub struct Counter {
    /// How many loops see.
    pub count: Place,
    /// How many have their index. Only a kernel makes it differ from `count`.
    pub taken: Place,
    pub room: Place,
    /// The columns that have that room.
    pub columns: Vec<ColumnId>,
    /// Makes room for a number of them.
    pub grow: FunctionId,
}

/// Lists of added edges. An entry is an edge's position among those plus 1, and 0 ends a list.
#[derive(Clone, Copy)]
pub struct Lists {
    pub heads: ColumnId,
    pub links: ColumnId,
}

pub struct Edges {
    /// How many the rows have. The added ones are numbered from here.
    pub stored: Place,
    /// For each source and, only while the graph is directed, for each target.
    pub by_end: [Option<Lists>; 2],
    /// For each hash of both ends.
    pub by_pair: Option<Lists>,
    /// How each point's out-degree and in-degree differ from those of the rows.
    pub degrees: [Option<ColumnId>; 2],
    /// How far an added edge's reverse is from it, in an undirected graph.
    pub partners: Option<ColumnId>,
    /// Those to be added after the kernel: first alone, and then with a reverse.
    pub deferred: Option<[Expr; 2]>,
    pub deleted: Option<Deleted>,
    /// Whether one is gone since the rows were built.
    pub has_gaps: Place,
}

pub struct Deleted {
    pub states: ColumnId,
    /// Those that the current kernel has deleted.
    pub dying: Expr,
}

pub struct Storage {
    pub site: Site,
    /// What is declared along with the graph.
    pub declarations: Block,
    /// The columns that a copy of the graph needs, in the same order for each of the two.
    pub copied: Vec<ColumnId>,
    pub edges: Option<Edges>,
    pub deleted_points: Option<Deleted>,
    /// Makes what a kernel has done to the graph visible.
    pub commit: FunctionId,
}

/// Each element has the highest key that has claimed it. Keys rise from loop to loop, so nothing needs clearing.
pub struct Claims {
    pub keys: ColumnId,
    pub highest: Place,
}

pub struct Layout {
    pub changes: GraphChanges,
    pub linking: Linking,
    pub graphs: BTreeMap<GraphId, Storage>,
    pub counters: BTreeMap<Family, Counter>,
    pub claims: BTreeMap<Family, Claims>,
}

impl Lists {
    pub fn head(self, key: Expr) -> Place {
        element(self.heads, key)
    }
}

/// Declares one graph's storage.
struct Planner<'a> {
    ir: Builder<'a>,
    graph: GraphId,
    changes: &'a GraphChanges,
    declarations: Block,
    copied: Vec<ColumnId>,
    counters: &'a mut BTreeMap<Family, Counter>,
}

impl Planner<'_> {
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
        let [count, taken, room] = ["count", "taken", "room"].map(|suffix| {
            self.ir.declare_shared_variable(&mut self.declarations, &format!("{name}_{suffix}"), first.clone())
        });
        let grow = self.function(format!("make_room_for_{name}"), Some(Scalar::I64));
        self.counters.insert(family, Counter { count, taken, room, columns, grow });
    }

    fn deleted(&mut self, name: &str, domain: Domain, item: Type) -> Deleted {
        let states = self.column(&format!("{name}_state"), Scalar::U8, domain);
        Deleted { states, dying: self.collection(&format!("dying_{name}s"), item) }
    }

    fn edges(&mut self) -> Edges {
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
            let twin = self.array(&format!("added_{name}"), scalar);
            self.ir.program.columns[twin].width = width;
            // A property's twin is copied if the property is.
            self.copied.retain(|&copied| copied != twin || Some(column) == states);
            added_columns.insert(column, twin);
        }
        let by_end = [("out", adds), ("in", adds && self.has(GraphUse::InEdges))].map(|(name, is_needed)| {
            is_needed.then(|| Lists {
                heads: self.of_points(&format!("first_added_{name}"), Scalar::I32),
                links: self.array(&format!("next_added_{name}"), Scalar::I32),
            })
        });
        let by_pair = (adds && self.has(GraphUse::Searches)).then(|| Lists {
            heads: self.array("first_with_hash", Scalar::I32),
            links: self.array("next_with_hash", Scalar::I32),
        });
        let degrees = [("out", GraphUse::OutDegrees), ("in", GraphUse::InDegrees)]
            .map(|(name, used)| self.has(used).then(|| self.of_points(&format!("{name}_degree_change"), Scalar::I32)));
        let partners = (by_end[1].is_some() || adds && deleted.is_some()).then(|| self.array("partner", Scalar::I8));

        let links = by_end.iter().chain([&by_pair]).flatten().map(|lists| lists.links);
        let columns =
            added_ends.into_iter().chain(added_columns.values().copied()).chain(links).chain(partners).collect();
        self.counter(Family::Edges(graph), "added_edges", 0, columns);
        self.ir.program.graphs[graph].overlay = Some(Overlay { ends: added_ends, states, added_columns });
        let (stored, has_gaps) =
            (self.variable("stored_edges", Scalar::Index), self.variable("has_gaps", Scalar::Bool));
        Edges { stored, by_end, by_pair, degrees, partners, deferred, deleted, has_gaps }
    }

    fn storage(mut self) -> Storage {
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
        Storage {
            site: self.ir.site,
            declarations: self.declarations,
            copied: self.copied,
            edges,
            deleted_points,
            commit,
        }
    }
}

impl Layout {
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
                Planner { ir, graph, changes: &changes, declarations, copied, counters: &mut counters }.storage(),
            );
        }
        for (graph, mutation) in program.statements().filter_map(Statement::as_mutation).collect::<Vec<_>>() {
            if let (Mutation::BeginClaims(family), Some(Storage { site, declarations, .. })) =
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
    pub fn edges(&self, graph: GraphId) -> Option<&Edges> {
        self.graphs.get(&graph)?.edges.as_ref()
    }

    pub fn define_functions(&self, program: &mut Program) {
        for (&family, counter) in &self.counters {
            let Function { parameters, site, .. } = program.functions[counter.grow].clone();
            let [Parameter::Value(needed)] = parameters[..] else { unreachable!("it takes one number") };
            program.functions[counter.grow].body = self.growth(&mut Builder { program, site }, family, needed);
        }
        for (&graph, storage) in &self.graphs {
            let mut ir = Builder { program, site: storage.site };
            let body = [self.commit_additions(&mut ir, graph), self.commit_deletions(&mut ir, graph)].concat();
            program.functions[storage.commit].body = body;
        }
    }
}
