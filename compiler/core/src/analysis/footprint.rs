//! Which parts of its arrays a kernel uses when it runs for only some points. A GPU can then hold one such run at a time.

use crate::ir::*;
use std::collections::BTreeMap;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Window {
    /// The elements of those points, or of their edges.
    Own,
    /// Also those of their neighbours.
    Near,
    Whole,
}

/// What a value is to the iteration.
#[derive(Clone, Copy, PartialEq)]
enum Role {
    Centre,
    Neighbour,
    OutEdge,
    /// An edge that may leave another point.
    Other,
}

#[derive(Default)]
pub struct Footprint {
    /// Set if each iteration is about one point: the item or its source, or else this field of the item.
    pub centre: Option<Option<usize>>,
    columns: BTreeMap<ColumnId, Window>,
    /// The window of each graph's edges, and that of its offsets.
    graphs: BTreeMap<GraphId, [Window; 2]>,
    roles: BTreeMap<LocalId, Role>,
    item: Option<LocalId>,
    /// The one whose edges lead to the neighbours.
    graph: Option<GraphId>,
}

impl Footprint {
    pub fn of(program: &Program, kernel: &ForEach) -> Self {
        let is_point = |ty: &Type| *ty == Scalar::Point.into();
        let centre = match (kernel.source, &program.locals[kernel.item].ty) {
            _ if !kernel.covers_whole_source() => None,
            (Source::Points(_) | Source::Edges(_), _) => Some(None),
            (Source::Collection, Type::Struct(id)) => {
                program.structs[*id].fields.iter().position(|field| is_point(&field.1)).map(Some)
            }
            (Source::Collection, ty) => is_point(ty).then_some(None),
            _ => None,
        };
        let assigned = locals_assigned(&kernel.body);
        let Some(field) = centre.filter(|_| !assigned.contains(&kernel.item)) else { return Self::default() };
        let mut footprint = Self { centre, item: Some(kernel.item), graph: kernel.source.graph(), ..Self::default() };
        match kernel.source {
            Source::Edges(_) => footprint.roles.extend(
                [(kernel.item, Role::OutEdge)].into_iter().chain(kernel.companion.map(|it| (it, Role::Centre))),
            ),
            _ => footprint.roles.extend(field.is_none().then_some((kernel.item, Role::Centre))),
        }
        footprint.graphs.extend(kernel.source.graph().map(|graph| (graph, [Window::Own; 2])));
        for statement in program.reachable_statements(&kernel.body) {
            footprint.note(program, statement);
            footprint.roles.retain(|local, _| !assigned.contains(local));
        }
        footprint
    }

    pub fn of_column(&self, column: ColumnId) -> Window {
        self.columns.get(&column).copied().unwrap_or(Window::Whole)
    }

    /// For its edges, and for its offsets.
    pub fn of_graph(&self, graph: GraphId) -> [Window; 2] {
        self.graphs.get(&graph).copied().unwrap_or([Window::Whole; 2])
    }

    fn role(&self, value: &Expr) -> Role {
        let value = value.as_checked().map_or(value, |(_, index)| index);
        match (value.as_apply(), value.as_place()) {
            (Some((Op::Graph(graph, end @ (Query::Source | Query::Target)), [edge])), _)
                if self.role(edge) == Role::OutEdge && Some(graph) == self.graph =>
            {
                if end == Query::Source {
                    Role::Centre
                } else {
                    Role::Neighbour
                }
            }
            (_, Some(Place::Local { local, path }))
                if Some(*local) == self.item
                    && matches!(path[..], [Step::Field(field)] if self.centre == Some(Some(field))) =>
            {
                Role::Centre
            }
            _ => value.as_local().and_then(|local| self.roles.get(&local).copied()).unwrap_or(Role::Other),
        }
    }

    fn of_point(&self, point: &Expr) -> Window {
        match self.role(point) {
            Role::Centre => Window::Own,
            Role::Neighbour => Window::Near,
            _ => Window::Whole,
        }
    }

    fn widen_graph(&mut self, graph: GraphId, windows: [Window; 2]) {
        let is_own = *self.graph.get_or_insert(graph) == graph;
        let known = self.graphs.entry(graph).or_insert([Window::Own; 2]);
        *known = [0, 1].map(|part| if is_own { known[part].max(windows[part]) } else { Window::Whole });
    }

    fn note_place(&mut self, program: &Program, place: &Place) {
        let Place::Column { column, element, slot } = place else { return };
        let window = match (program.columns[*column].domain, element, slot) {
            (Domain::Points(_), Some(point), None) => self.of_point(point),
            (Domain::Edges(graph), Some(edge), None)
                if self.role(edge) == Role::OutEdge && Some(graph) == self.graph =>
            {
                Window::Own
            }
            _ => Window::Whole,
        };
        self.widen_column(*column, window);
    }

    fn widen_column(&mut self, column: ColumnId, window: Window) {
        self.columns.entry(column).and_modify(|known| *known = window.max(*known)).or_insert(window);
    }

    fn note(&mut self, program: &Program, statement: &Statement) {
        for node in statement.exprs().into_iter().flat_map(Expr::nodes) {
            node.as_place().into_iter().for_each(|place| self.note_place(program, place));
            match node.as_apply() {
                Some((Op::Find(set), _)) => self.widen_column(set, Window::Whole),
                Some((Op::Graph(graph, Query::OutDegree | Query::InDegree), [point])) => {
                    self.widen_graph(graph, [Window::Own, self.of_point(point)])
                }
                Some((Op::Graph(graph, Query::Source | Query::Target), [edge])) if self.role(edge) == Role::OutEdge => {
                    self.widen_graph(graph, [Window::Own; 2])
                }
                Some((Op::Graph(graph, Query::HasEdge | Query::EdgeBetween), [point, _]))
                    if self.role(point) == Role::Centre =>
                {
                    self.widen_graph(graph, [Window::Own; 2])
                }
                Some((Op::Graph(graph, _), [_, ..])) => self.widen_graph(graph, [Window::Whole; 2]),
                _ => {}
            }
        }
        statement.target().into_iter().for_each(|place| self.note_place(program, place));
        match &statement.kind {
            StatementKind::Let(local, value) => _ = self.roles.insert(*local, self.role(value)),
            StatementKind::Do { action: Action::Union(set), .. } => self.widen_column(*set, Window::Whole),
            StatementKind::ForEach(each) => match each.source {
                Source::Neighbours(graph, direction)
                    if self.role(&each.arguments[0]) == Role::Centre && self.graph.is_none_or(|own| own == graph) =>
                {
                    self.widen_graph(graph, [Window::Own; 2]);
                    self.roles.insert(each.item, Role::Neighbour);
                    self.roles.extend(
                        each.companion.filter(|_| direction == Direction::Out).map(|edge| (edge, Role::OutEdge)),
                    );
                }
                source => source.graph().into_iter().for_each(|graph| self.widen_graph(graph, [Window::Whole; 2])),
            },
            _ => {}
        }
    }
}
