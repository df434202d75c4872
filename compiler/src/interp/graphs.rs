//! Queries, loops and actions on graphs and their columns, by calls of the runtime.

use super::Machine;
use crate::ir::*;
use falcon_runtime::formats::{Owner, Title};
use falcon_runtime::graph::{Graph as RuntimeGraph, Point, Topology};
use falcon_runtime::memory::{Column as RuntimeColumn, Place as _, Pointer, Scalar as Word};
use falcon_runtime::set;

/// Evaluates `$body` with `$type` as the Rust type of a weight.
macro_rules! with_weight_type {
    ($scalar:expr, $type:ident => $body:expr) => {
        with_weight_type!($scalar, $type, $body, I8 i8, U8 u8, I16 i16, U16 u16, I32 i32, U32 u32, I64 i64, U64 u64, F32 f32, F64 f64)
    };
    ($scalar:expr, $type:ident, $body:expr, $($variant:ident $rust:ty),*) => {
        match $scalar {
            $(Scalar::$variant => {
                type $type = $rust;
                $body
            })*
            other => unreachable!("{other:?} is no weight"),
        }
    };
}

/// A copy of a column with another element type. The interpreter keeps words, and the runtime wants typed weights.
pub(super) fn retyped<From: Word, To: Word>(column: &RuntimeColumn<From>) -> RuntimeColumn<To> {
    RuntimeColumn::tabulate(column.len(), |index| To::from_word(column[index].get().to_word()))
}

/// Each item of a loop with its companion.
type Items<'a> = Box<dyn DoubleEndedIterator<Item = [u64; 2]> + 'a>;

fn points<'a>(points: impl DoubleEndedIterator<Item = Point> + 'a) -> Items<'a> {
    Box::new(points.map(|point| [point.0.into(), 0]))
}

fn with_edges<'a>(neighbours: impl DoubleEndedIterator<Item = (Point, usize)> + 'a) -> Items<'a> {
    Box::new(neighbours.map(|(point, edge)| [point.0.into(), edge as u64]))
}

impl Machine<'_> {
    pub(super) fn zeroed(&self, id: ColumnId) -> RuntimeColumn<u64> {
        let column = &self.program.columns[id];
        let elements = match column.domain {
            Domain::Variable => 1,
            Domain::Points(graph) => self.graphs[graph].point_count(),
            Domain::Edges(graph) => self.graphs[graph].edge_count(),
            Domain::Elements { initial, .. } => initial,
        };
        RuntimeColumn::zeroed(elements.saturating_mul(column.slots()))
    }

    pub(super) fn items<'a>(&self, each: &ForEach, graph: Option<&'a RuntimeGraph>) -> Items<'a> {
        let (word, point) = (
            |position: usize| self.word(&each.arguments[position]),
            |position: usize| self.point(&each.arguments[position]),
        );
        let Some(graph) = graph else {
            return match each.arguments[0].scalar().is_signed() {
                true => Box::new((word(0) as i64..word(1) as i64).map(|item| [item as u64, 0])),
                false => Box::new((word(0)..word(1)).map(|item| [item, 0])),
            };
        };
        match (each.source, each.companion) {
            (Source::Edges(_), _) => Box::new(graph.edges().map(|(edge, source)| [edge as u64, source.0.into()])),
            (Source::Neighbours(_, Direction::Out), _) => with_edges(graph.out_edges(point(0))),
            (Source::Neighbours(_, Direction::In), None) => points(graph.in_neighbours(point(0))),
            (Source::Neighbours(_, Direction::In), Some(_)) => with_edges(graph.in_edges(point(0))),
            (Source::Neighbours(_, Direction::Both), None) => points(graph.neighbours(point(0))),
            (Source::Neighbours(_, Direction::Both), Some(_)) => with_edges(graph.all_edges(point(0))),
            (Source::Common(_), _) => points(graph.common_neighbours(point(0), point(1))),
            (Source::Adjacent { of_source, of_target, .. }, _) => {
                Box::new(graph.adjacent_edges(word(0) as usize, of_source, of_target).map(|edge| [edge as u64, 0]))
            }
            _ => points(graph.points()),
        }
    }

    pub(super) fn query(&self, graph: GraphId, query: Query, operands: &[Expr], at: &str) -> u64 {
        let graph = &self.graphs[graph];
        let point = |position: usize| self.point(&operands[position]);
        match query {
            Query::FirstOwned => 0,
            Query::Owned | Query::Centre | Query::PointOfSlot => point(0).0.into(),
            Query::PointCount | Query::EndOfOwned => graph.point_count() as u64,
            Query::EdgeCount => graph.edge_count() as u64,
            Query::IsDirected => graph.is_directed().into(),
            Query::IsByTarget => graph.is_by_target().into(),
            Query::IsSimple => graph.is_simple().into(),
            Query::TypicalDegree => graph.typical_degree() as u64,
            Query::HasNames => graph.has_names().into(),
            Query::OutDegree => graph.out_degree(point(0)).to_word(),
            Query::InDegree => graph.in_degree(point(0)).to_word(),
            Query::Source => graph.source(self.word(&operands[0]) as usize).to_word(),
            Query::Target => graph.target(self.word(&operands[0]) as usize).to_word(),
            Query::HasEdge => graph.has_edge(point(0), point(1)).into(),
            Query::EdgeBetween => graph.edge_between(point(0), point(1), at) as u64,
            Query::Labelled => graph.labelled(self.text(&operands[0]), at).to_word(),
            Query::LabelIndex => graph.label_index(self.text(&operands[0])).to_word(),
            Query::NextBetween => graph.next_between(point(0), point(1), self.word(&operands[2]) as usize) as u64,
            Query::Coordinate => graph.coordinate(point(0), self.word(&operands[1]) as i32).to_word(),
            Query::Label | Query::PointState | Query::EdgeState => unreachable!("it is a text, or has been lowered"),
        }
    }

    /// An edge column and its column for the added edges, or two empty ones.
    fn stored_and_added<T: Word>(&self, overlay: &Overlay, column: Option<ColumnId>) -> [RuntimeColumn<T>; 2] {
        column.map_or_else(Default::default, |column| {
            [column, overlay.added_columns[&column]].map(|column| retyped(&self.columns[column]))
        })
    }

    pub(super) fn graph_action(&mut self, id: GraphId, action: GraphAction, arguments: &[Expr], at: &str) {
        let Graph { weights, edge_columns, overlay, .. } = &self.program.graphs[id];
        let weight_type = weights.map_or(Scalar::I32, |weights| self.program.columns[weights].scalar);
        match action {
            GraphAction::Prepare(_) => {}
            GraphAction::Table(_) => unreachable!("it may have a result"),
            GraphAction::Compact => unreachable!("mutation has been lowered"),
            GraphAction::ReadPoints => {
                let (path, dimensions) = (self.text(&arguments[0]), self.word(&arguments[1]));
                self.graphs[id].read_points(path, dimensions as i32);
            }
            GraphAction::ResizePoints => {
                let count = self.word(&arguments[0]);
                self.graphs[id].resize_points(count as i32);
            }
            GraphAction::Rebalance => {}
            GraphAction::Absorb => {
                let (overlay, count) =
                    (overlay.as_ref().expect("it has been lowered"), self.word(&arguments[0]) as i32);
                let [sources, targets] = overlay.ends.map(|end| retyped(&self.columns[end]));
                let map = with_weight_type!(weight_type, W => {
                    let states = self.stored_and_added::<u8>(overlay, overlay.states);
                    let weights = self.stored_and_added::<W>(overlay, *weights);
                    let (states, weights) = ([&*states[0], &*states[1]], [&*weights[0], &*weights[1]]);
                    self.graphs[id].absorb(count, [&sources, &targets], states, weights)
                });
                for &column in edge_columns {
                    let added = &self.columns[overlay.added_columns[&column]];
                    self.columns[column] =
                        self.columns[column].joined(added, &map, self.program.columns[column].slots());
                }
            }
            GraphAction::CopyOf(source) => self.graphs[id] = self.graphs[source].clone(),
            GraphAction::Derive(derivation) => self.derive_graph(id, derivation),
            GraphAction::Read => {
                let path = self.text(&arguments[0]);
                match *weights {
                    None if arguments.len() == 1 => self.graphs[id].read(path),
                    None => self.graphs[id].try_read(path),
                    Some(weights) => {
                        self.columns[weights] = with_weight_type!(weight_type, W => retyped(&match arguments.len() {
                            1 => self.graphs[id].read_weighted::<W>(path),
                            _ => self.graphs[id].try_read_weighted::<W>(path),
                        }))
                    }
                }
            }
            GraphAction::Write => {
                let weights = &self.columns[weights.expect("writing uses the weights")];
                with_weight_type!(weight_type, W => {
                    self.graphs[id].write(self.text(&arguments[0]), &retyped::<u64, W>(weights), at)
                });
            }
            GraphAction::SortEdges if let [point] = arguments => {
                let (point, weights) = (self.point(point), &self.columns[weights.expect("sorting uses the weights")]);
                let map = with_weight_type!(weight_type, W => {
                    self.graphs[id].sort_edges_by(point, |edge| W::from_word(weights[edge].get()))
                });
                edge_columns
                    .iter()
                    .for_each(|&column| self.columns[column].follow(&map, self.program.columns[column].slots()));
            }
            GraphAction::MakeUndirected
            | GraphAction::Simplify
            | GraphAction::KeepEdges(_)
            | GraphAction::SortEdges => {
                let graph = &mut self.graphs[id];
                let map = with_weight_type!(weight_type, W => {
                    let weights: RuntimeColumn<W> =
                        weights.map_or_else(RuntimeColumn::default, |weights| retyped(&self.columns[weights]));
                    match action {
                        GraphAction::MakeUndirected => graph.make_undirected(&weights),
                        GraphAction::Simplify => graph.simplify(&weights),
                        GraphAction::KeepEdges(marks) => graph.keep_edges(&self.columns[marks]),
                        _ => graph.sort_all_edges(&weights),
                    }
                });
                edge_columns
                    .iter()
                    .for_each(|&column| self.columns[column].follow(&map, self.program.columns[column].slots()));
            }
        }
    }

    fn derive_graph(&mut self, id: GraphId, Derivation { source, members, groups }: Derivation) {
        let weights = self.program.graphs[source].weights;
        let scalar = weights.map_or(Scalar::I32, |weights| self.program.columns[weights].scalar);
        let weights = weights.map_or(&[][..], |weights| &self.columns[weights]);
        let (mut graph, source, members) =
            (RuntimeGraph::default(), &self.graphs[source], retyped(&self.columns[members]));
        match groups {
            None => graph.take_subgraph(source, weights, &members),
            Some((groups, operator)) => {
                let combine =
                    |one, other| arithmetic::binary(operator, scalar, one, other).expect("it does not divide");
                graph.take_contraction(source, weights, &members, &retyped(&self.columns[groups]), combine);
            }
        }
        self.graphs[id] = graph;
    }

    /// Returns the words of the result.
    pub(super) fn table_step(&mut self, id: GraphId, step: TableStep, arguments: &[Expr]) -> Vec<u64> {
        let (graph, text) = (&self.graphs[id], |position: usize| self.text(&arguments[position]));
        let request = |owner, scalar| {
            let (title, has_default) = (text(0), self.word(&arguments[1]) != 0);
            match scalar {
                Scalar::Bool => graph.request_column::<bool>(owner, title, has_default),
                Scalar::Pointer => graph.request_column::<Pointer>(owner, title, has_default),
                number => with_weight_type!(number, T => graph.request_column::<T>(owner, title, has_default)),
            }
        };
        match step {
            TableStep::RequestForPoints(scalar) => request(Owner::Points, scalar),
            TableStep::RequestForEdges(scalar) => request(Owner::Edges, scalar),
            TableStep::RequestSource => graph.request_title(Title::Source, text(0)),
            TableStep::RequestTarget => graph.request_title(Title::Target, text(0)),
            TableStep::RequestWeight => graph.request_title(Title::Weight, text(0)),
            TableStep::RequestHypergraph => graph.request_hypergraph(),
            TableStep::ReadPointTable => {
                return vec![graph.read_point_table(text(0), self.word(&arguments[1]) as i32).to_word()];
            }
            TableStep::NamePoint => match (self.point(&arguments[0]), arguments.get(1).map(|label| self.text(label))) {
                (point, Some(label)) => self.graphs[id].name_point(point, label),
                (point, None) => self.graphs[id].name_point_from_table(point),
            },
        }
        Vec::new()
    }

    fn spread(&self, column: ColumnId, operator: Binary) {
        let Column { scalar, domain, .. } = self.program.columns[column];
        let (graph, values) = (&self.graphs[domain.graph().expect("it is a property")], &self.columns[column][..]);
        let components = RuntimeColumn::<u32>::zeroed(values.len());
        graph.edges().for_each(|(edge, source)| _ = set::union(&components, source, graph.target(edge)));
        let root = |point| &values[set::find(&components, point)];
        for point in graph.points() {
            let both = [root(point).get(), values[point].get()];
            root(point).set(arithmetic::evaluate(Op::Binary(operator), scalar, scalar, &both).expect("it cannot fail"));
        }
        graph.points().for_each(|point| values[point].set(root(point).get()));
    }

    pub(super) fn column_action(&mut self, column: ColumnId, action: ColumnAction, arguments: &[Expr], at: &str) {
        match action {
            ColumnAction::Reset => self.columns[column] = self.zeroed(column),
            ColumnAction::CloneOf(source) => self.columns[column] = RuntimeColumn::copy_of(&self.columns[source]),
            ColumnAction::CopyFrom(source) => RuntimeColumn::copy(&self.columns[column], &self.columns[source], at),
            ColumnAction::Swap(other) => {
                let theirs = std::mem::take(&mut self.columns[other]);
                self.columns[other] = std::mem::replace(&mut self.columns[column], theirs);
            }
            ColumnAction::Receive(_) | ColumnAction::Send(_) => unreachable!("these have ports"),
            ColumnAction::Spread(operator) => self.spread(column, operator),
            ColumnAction::Take(graph) => {
                self.columns[column] =
                    self.graphs[graph].take_column(self.word(&arguments[0]) as i32, self.word(&arguments[1]));
            }
            ColumnAction::Populate => {}
            ColumnAction::Fit => {
                let length = self.zeroed(column).len();
                self.columns[column].resize(length);
            }
            ColumnAction::Resize => {
                let length = self.word(&arguments[0]) as usize * self.program.columns[column].slots();
                self.columns[column].resize(length);
            }
        }
    }
}
