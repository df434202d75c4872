//! Rewrites the actions that read, copy, write or rearrange a whole graph or column, so that they include what has been
//! added and deleted.

use super::Linking;
use super::additions::{overlay, resize};
use super::layout::{GrowthCounters, MutationLayout};
use crate::ir::build::{Builder, equals, int, query};
use crate::ir::*;

fn act(ir: &Builder, action: Action) -> Statement {
    Statement::act(action, [], None, ir.site)
}

fn reset(ir: &Builder, column: ColumnId) -> Statement {
    act(ir, Action::Column(column, ColumnAction::Reset))
}

impl GrowthCounters {
    fn set_count_and_capacity(&self, ir: &Builder, count: Expr) -> Block {
        self.set_count(ir, count).into_iter().chain([ir.store(self.capacity.clone(), ir.load(&self.count))]).collect()
    }

    fn copy(&self, ir: &Builder, model: &Self) -> Block {
        self.set_count(ir, ir.load(&model.count))
            .into_iter()
            .chain([ir.store(self.capacity.clone(), ir.load(&model.capacity))])
            .collect()
    }
}

impl MutationLayout {
    /// Puts the statement at the end of `out`, with whatever must go with it.
    pub fn lower_whole_graph_action(&self, ir: &mut Builder, statement: Statement, out: &mut Block) {
        match (&statement.kind, statement.as_action()) {
            (&StatementKind::Declare(Resource::Graph(graph)), _) => {
                out.extend([statement].into_iter().chain(self.graphs[&graph].declarations.clone()));
            }
            (_, Some((Action::Graph(graph, action), _))) => self.graph_action(ir, graph, action, statement, out),
            (_, Some((Action::Column(column, action), _))) => self.column_action(ir, column, action, statement, out),
            _ => out.push(statement),
        }
    }

    fn graph_action(
        &self,
        ir: &mut Builder,
        graph: GraphId,
        action: GraphAction,
        statement: Statement,
        out: &mut Block,
    ) {
        let storage = &self.graphs[&graph];
        match action {
            // `derive_ahead` places these again, at the end of the pass.
            GraphAction::Prepare(_) => {}
            GraphAction::Table(_) => out.push(statement),
            GraphAction::Read | GraphAction::ReadPoints | GraphAction::Derive(_) => {
                out.push(statement);
                out.extend(self.clear_added_edges(ir, graph).into_iter().chain(self.record_new_rows(ir, graph)));
                out.extend(storage.deleted_points.iter().map(|deleted| reset(ir, deleted.states)));
                out.extend(
                    self.counters_if_growing(Family::Points(graph))
                        .into_iter()
                        .flat_map(|counter| counter.set_count_and_capacity(ir, query(graph, Query::PointCount, []))),
                );
            }
            GraphAction::CopyOf(model) => {
                out.push(statement);
                for (&own, &theirs) in storage.copied.iter().zip(&self.graphs[&model].copied) {
                    out.push(match ir.program.columns[own].domain {
                        Domain::Variable => ir.store(Place::variable(own), ir.load(&Place::variable(theirs))),
                        _ => act(ir, Action::Column(own, ColumnAction::CloneOf(theirs))),
                    });
                }
                for family in [Family::Points, Family::Edges] {
                    out.extend(
                        self.counters
                            .get(&family(graph))
                            .into_iter()
                            .flat_map(|counter| counter.copy(ir, &self.counters[&family(model)])),
                    );
                }
            }
            GraphAction::Write => self.write(ir, graph, statement, out),
            _ => {
                if let Some(edges) = self.edges(graph) {
                    let count = ir.load(&self.counters[&Family::Edges(graph)].count);
                    let mut block =
                        vec![Statement::act(Action::Graph(graph, GraphAction::Absorb), [count.clone()], None, ir.site)];
                    block.extend(self.spread_new_points(ir, graph));
                    block.extend(self.clear_added_edges(ir, graph).into_iter().chain(self.record_new_rows(ir, graph)));
                    out.push(ir.when(equals(count, 0).negated().or(ir.load(&edges.has_deleted_edges)), block));
                }
                if action != GraphAction::Compact {
                    let is_rebuilt = statement.rebuilt_graph().is_some();
                    out.push(statement);
                    out.extend(self.record_new_rows(ir, graph).into_iter().filter(|_| is_rebuilt));
                }
            }
        }
    }

    /// On a cluster, they have all gone to the last rank.
    fn spread_new_points(&self, ir: &Builder, graph: GraphId) -> Block {
        let counters = self.counters_if_growing(Family::Points(graph)).filter(|_| self.linking == Linking::Serially);
        let Some(GrowthCounters { columns, .. }) = counters else { return Vec::new() };
        let fits = columns.iter().map(|&column| Action::Column(column, ColumnAction::Fit));
        [Action::Graph(graph, GraphAction::Rebalance)].into_iter().chain(fits).map(|action| act(ir, action)).collect()
    }

    fn clear_added_edges(&self, ir: &Builder, graph: GraphId) -> Block {
        let Some(edges) = self.edges(graph) else { return Vec::new() };
        let counter = &self.counters[&Family::Edges(graph)];
        let arrays = counter.columns.iter().copied().chain(edges.lists_by_pair.map(|lists| lists.heads));
        let of_points =
            edges.lists_by_end.iter().flatten().map(|lists| lists.heads).chain(edges.degrees.into_iter().flatten());
        let mut block: Block =
            arrays.map(|column| resize(ir, column, int(0))).chain(of_points.map(|column| reset(ir, column))).collect();
        block.extend(
            counter
                .set_count_and_capacity(ir, int(0))
                .into_iter()
                .chain([ir.store(edges.has_deleted_edges.clone(), Expr::truth(false))]),
        );
        block
    }

    /// For a graph that has new rows.
    fn record_new_rows(&self, ir: &Builder, graph: GraphId) -> Block {
        let Some(edges) = self.edges(graph) else { return Vec::new() };
        let count = ir.store(edges.stored.clone(), query(graph, Query::EdgeCount, []).cast(Scalar::Index));
        edges.deleted.iter().map(|deleted| reset(ir, deleted.states)).chain([count]).collect()
    }

    /// Writes a copy of the graph, so that its own edges keep their indices.
    fn write(&self, ir: &mut Builder, graph: GraphId, mut statement: Statement, out: &mut Block) {
        let (points, Some(weights)) =
            (self.counters_if_growing(Family::Points(graph)), ir.program.graphs[graph].weights)
        else {
            return;
        };
        if points.is_none() && self.edges(graph).is_none() {
            return out.push(statement);
        }
        let copy = ir.program.graphs.alloc(Graph { name: "written".to_owned(), ..Graph::default() });
        let mut block = vec![ir.statement(StatementKind::Declare(Resource::Graph(copy)))];
        let copied =
            ir.declare_column(&mut block, "written_weight", ir.program.columns[weights].scalar, Domain::Edges(copy));
        block.push(act(ir, Action::Graph(copy, GraphAction::CopyOf(graph))));
        block.push(act(ir, Action::Column(copied, ColumnAction::CloneOf(weights))));
        (ir.program.graphs[copy].weights, ir.program.graphs[copy].edge_columns) = (Some(copied), vec![copied]);
        let changed =
            [(GraphAction::Absorb, self.counters.get(&Family::Edges(graph))), (GraphAction::ResizePoints, points)];
        for (action, counter) in changed {
            block.extend(
                counter.map(|counter| {
                    Statement::act(Action::Graph(copy, action), [ir.load(&counter.count)], None, ir.site)
                }),
            );
        }
        if let Some(mut overlay) = ir.program.graphs[graph].overlay.clone() {
            overlay.added_columns.insert(copied, overlay.added_columns[&weights]);
            ir.program.graphs[copy].overlay = Some(overlay);
        }
        if let StatementKind::Do { action, .. } = &mut statement.kind {
            *action = Action::Graph(copy, GraphAction::Write);
        }
        block.push(statement);
        let label = ir.program.add_label("writing");
        out.push(ir.statement(StatementKind::Block(label, block)));
    }

    fn family_of(&self, ir: &Builder, column: ColumnId) -> Option<Family> {
        match ir.program.columns[column].domain {
            Domain::Variable => None,
            Domain::Points(graph) => Some(Family::Points(graph)),
            Domain::Edges(graph) => Some(Family::Edges(graph)),
            Domain::Elements { .. } => self.changes.first_column_of.get(&column).copied().map(Family::Elements),
        }
    }

    fn column_action(
        &self,
        ir: &mut Builder,
        column: ColumnId,
        action: ColumnAction,
        statement: Statement,
        out: &mut Block,
    ) {
        let Some(family) = self.family_of(ir, column) else { return out.push(statement) };
        if let ColumnAction::CopyFrom(source) = action
            && let Some(theirs) = self.family_of(ir, source)
            && (self.counters_if_growing(family).is_some() || self.counters_if_growing(theirs).is_some())
            && (family != theirs || !matches!(family, Family::Points(_)))
        {
            return self.copy_each(ir, [(column, family), (source, theirs)], out);
        }
        let count = statement.as_action().and_then(|(_, arguments)| arguments.first().cloned());
        out.push(statement);
        let Some(counter) = self.counters.get(&family) else { return };
        let twin = |ir: &Builder, column: ColumnId| {
            overlay(ir, ir.program.columns[column].domain.graph().expect("it is of edges")).added_columns[&column]
        };
        match (family, action, ir.program.columns[column].domain) {
            (Family::Edges(_), ColumnAction::Reset | ColumnAction::Take(_), _) => {
                out.extend([int(0), ir.load(&counter.capacity)].map(|length| resize(ir, twin(ir, column), length)));
            }
            (Family::Edges(_), ColumnAction::CloneOf(other), _) => {
                out.push(act(ir, Action::Column(twin(ir, column), ColumnAction::CloneOf(twin(ir, other)))));
            }
            (Family::Edges(_), ColumnAction::Swap(other), _) => {
                out.push(act(ir, Action::Column(twin(ir, column), ColumnAction::Swap(twin(ir, other)))));
            }
            (Family::Elements(_), ColumnAction::CloneOf(model), _) => {
                out.extend(counter.copy(ir, &self.counters[&Family::Elements(self.changes.first_column_of[&model])]));
            }
            (_, ColumnAction::Reset | ColumnAction::Resize, Domain::Elements { initial, .. }) => {
                out.extend(
                    counter
                        .set_count_and_capacity(ir, count.map_or(int(initial as i64), |count| count.cast(Scalar::I32))),
                );
            }
            _ => {}
        }
    }

    /// Copies element by element, for two columns whose capacities may differ.
    fn copy_each(&self, ir: &mut Builder, [target, source]: [(ColumnId, Family); 2], out: &mut Block) {
        let [count, theirs] =
            [target, source].map(|(column, family)| match (family, self.counters_if_growing(family)) {
                (Family::Elements(_), None) => self.count_or_capacity(ir, Family::Elements(column), false),
                _ => self.count_or_capacity(ir, family, false),
            });
        let message = "cannot copy a property to one with another number of elements";
        out.push(ir.fail_if(count.clone().compare(Comparison::Ne, theirs), message));
        let width = ir.program.columns[target.0].width;
        let each = ir.range(Expr::zero(Scalar::Index), count, |ir, index| {
            let copy = |ir: &mut Builder, slot: Option<Expr>| {
                let element = Some(index.clone().cast(target.1.scalar()));
                let [to, from] = [target.0, source.0].map(|column| Place::Column {
                    column,
                    element: element.clone(),
                    slot: slot.clone(),
                });
                vec![ir.store(to, ir.load(&from))]
            };
            let Some(width) = width else { return copy(ir, None) };
            let slots = ir.range(int(0), int(width as i64), |ir, slot| copy(ir, Some(slot.cast(Scalar::Index))));
            vec![ir.loop_statement(slots)]
        });
        out.push(ir.kernel(each));
    }
}
