//! Declaring and copying graphs, and the methods of graphs, points and edges, such as `graph.read(path)` and
//! `p.getOutDegree()`.

use super::derivation::weight_operator;
use super::suggestions::suggest_falcon_name;
use crate::check::types::{BOOL, GraphKind, Part, Property, PropertyId, PropertyKind, PropertyOrigin, Ty, Value};
use crate::check::{Checked, Checker, fail};
use crate::ir::{
    self, Action, Binary, Bound, ColumnAction, ColumnId, Expr, GraphAction, GraphId, Op, Query, Resource, Scalar,
    StatementKind, TextOp, Type,
};
use falcon_abi::INVALID;
use falcon_syntax::ast::{self, Name, Specifier};
use falcon_syntax::diagnostic::error;
use falcon_syntax::source::Span;

pub const GRAPH_METHODS: &[&str] = &[
    "read",
    "tryRead",
    "write",
    "getWeight",
    "getEdge",
    "hasEdge",
    "hasPoint",
    "point",
    "sortEdges",
    "makeUndirected",
    "simplify",
    "keepEdges",
    "contract",
    "subgraph",
    "setWeightType",
    "addPointProperty",
    "addEdgeProperty",
    "addProperty",
    "commonNbrs",
    "addPoint",
    "addEdge",
    "delPoint",
    "delEdge",
    "compact",
    "readPoints",
    "readPointTable",
    "writeTable",
];

pub const POINT_METHODS: &[&str] = &["getOutDegree", "getInDegree", "reset", "del"];

impl Checker<'_> {
    /// The graph that the declaration at `span` makes. Each instance of a function has its own.
    fn graph_for(&mut self, name: &str, span: Span) -> Checked<GraphId> {
        let key = (
            span,
            self.pass
                .frames
                .iter()
                .rfind(|frame| frame.function.is_some())
                .map_or(Vec::new(), |frame| frame.graphs.clone()),
        );
        let new = || self.program.graphs.alloc(ir::Graph { name: name.to_owned(), ..ir::Graph::default() });
        let graph = *self.known.graphs.entry(key).or_insert_with(new);
        self.add_built_in_properties(graph, span)?;
        Ok(graph)
    }

    pub fn placeholder_graph(&mut self, span: Span) -> Checked<GraphId> {
        if let Some(graph) = self.known.placeholder_graph {
            return Ok(graph);
        }
        let graph = self.graph_for("graph", Span { end: span.start, ..span })?;
        Ok(*self.known.placeholder_graph.insert(graph))
    }

    /// Every column of the graph's properties.
    pub fn columns_of(&self, graph: GraphId, wanted: impl Fn(PropertyKind) -> bool) -> Vec<ColumnId> {
        self.properties_of(graph)
            .filter(|(_, property)| wanted(property.kind))
            .flat_map(|(_, property)| property.columns.clone())
            .collect()
    }

    pub fn declare_graph(&mut self, name: &Name, kind: GraphKind, specifiers: &[Specifier]) -> Checked<Value> {
        self.require_outside_foreach("a Graph cannot be declared", name.span)?;
        let graph = self.graph_for(&name.text, name.span)?;
        match kind {
            GraphKind::Graph => {}
            GraphKind::Mesh => self.add_mesh_properties(graph, name.span)?,
            GraphKind::Hypergraph => self.add_hypergraph_properties(graph, name.span)?,
        }
        let function = self.frame().function;
        if let Some(function) = function {
            self.known.graph_owners.insert(graph, function.name.span);
        }
        for specifier in specifiers {
            if let Specifier::LikeGraph(model) = specifier {
                let model = self.graph_named(model)?;
                self.inherit_properties(graph, model, |this, property| {
                    function.is_none()
                        || matches!(property.origin, PropertyOrigin::BuiltIn { .. })
                        || this.pass.declared_properties.contains(&property.span)
                })?;
            }
        }
        self.emit(StatementKind::Declare(Resource::Graph(graph)), name.span);
        for column in self.columns_of(graph, |_| true) {
            self.emit(StatementKind::Declare(Resource::Column(column)), name.span);
        }
        self.program.graphs[graph].edge_columns = self.columns_of(graph, |kind| kind == PropertyKind::Edges);
        self.program.graphs[graph].point_columns = self.columns_of(graph, |kind| kind == PropertyKind::Points);
        let arrays = self
            .properties_of(graph)
            .filter(|(_, property)| property.is_graph_wide() && property.part.is_none())
            .map(|(id, _)| self.columns_with_followers(id));
        self.program.graphs[graph].graph_wide_properties = arrays.collect();
        Ok(Value::Graph(graph))
    }

    /// Zeroes the point and edge properties of a graph that has just got a new structure and weights.
    pub fn reset_properties(&mut self, graph: GraphId, span: Span) {
        let weights = self.program.graphs[graph].weights;
        let emptied = self.columns_of(graph, |kind| matches!(kind, PropertyKind::Points | PropertyKind::Edges));
        for column in emptied.into_iter().filter(|&column| Some(column) != weights) {
            self.emit_action(Action::Column(column, ColumnAction::Reset), Vec::new(), span);
        }
    }

    pub fn copy_graph(&mut self, graph: GraphId, model: GraphId, span: Span) -> Checked<()> {
        self.require_outside_foreach("a Graph cannot be assigned", span)?;
        if graph == model {
            return Ok(());
        }
        if self.is_hypergraph(graph) != self.is_hypergraph(model) {
            return fail(self.type_mismatch(&self.describe(&Value::Graph(graph)), &Value::Graph(model), span));
        }
        let pairs = self.inherit_properties(graph, model, |_, _| true)?;
        self.inherit_properties(model, graph, |this, property| {
            this.known.properties[this.weights(graph)].columns == property.columns
        })?;
        self.inherit_properties(model, graph, |_, property| property.part == Some(Part::Triangle))?;
        self.emit_action(Action::Graph(graph, GraphAction::CopyOf(model)), Vec::new(), span);
        let columns = |id: PropertyId| self.known.properties[id].columns.clone();
        let copied: Vec<_> =
            pairs.into_iter().flat_map(|(own, source)| columns(own).into_iter().zip(columns(source))).collect();
        for column in self.columns_of(graph, |_| true) {
            let source =
                copied.iter().find(|&&(own, _)| own == column).map(|&(_, source)| ColumnAction::CloneOf(source));
            self.emit_action(Action::Column(column, source.unwrap_or(ColumnAction::Reset)), Vec::new(), span);
        }
        Ok(())
    }

    pub fn swap_properties(&mut self, first: PropertyId, second: &ast::Expr, span: Span) -> Checked<()> {
        let second = match self.value(second)? {
            Value::Property(second) => second,
            other => return fail(self.type_mismatch(&self.describe(&Value::Property(first)), &other, second.span)),
        };
        self.infer_kind(first, self.known.properties[second].kind);
        let model = self.known.properties[first].clone();
        let name = format!("swapped_{}", model.name);
        let spare = self.add_property(Property {
            name,
            origin: PropertyOrigin::Internal,
            columns: Vec::new(),
            span,
            ..model.clone()
        })?;
        if model.is_graph_wide() && model.part.is_none() {
            let length =
                self.bounds_checked(Bound::Count, Expr::pure(Op::Length(model.columns[0]), [], Scalar::I32), span);
            for column in self.known.properties[spare].columns.clone() {
                self.emit_action(Action::Column(column, ColumnAction::Resize), vec![length.clone()], span);
            }
        }
        [(spare, first), (first, second), (second, spare)]
            .into_iter()
            .try_for_each(|(target, source)| self.copy_property(target, source, span))
    }

    pub fn copy_property(&mut self, target: PropertyId, source: PropertyId, span: Span) -> Checked<()> {
        self.infer_kind(target, self.known.properties[source].kind);
        self.infer_kind(source, self.known.properties[target].kind);
        let [target, source] = [target, source].map(|id| self.known.properties[id].clone());
        if (target.kind, target.part) != (source.kind, source.part) || !target.ty.matches(&source.ty) {
            return fail(
                error(
                    span,
                    format!(
                        "the properties `{}` and `{}` differ in type or in what they belong to",
                        target.name, source.name
                    ),
                )
                .help("convert the values one by one, in a `foreach`"),
            );
        }
        self.copy_columns(&target.columns, &source.columns, span)
    }

    pub fn copy_columns(&mut self, targets: &[ColumnId], sources: &[ColumnId], span: Span) -> Checked<()> {
        self.require_outside_foreach("a whole property or Set cannot be assigned", span)?;
        for (&target, &source) in targets.iter().zip(sources).filter(|(target, source)| target != source) {
            self.emit_action(Action::Column(target, ColumnAction::CopyFrom(source)), Vec::new(), span);
        }
        Ok(())
    }

    fn edge_marks(&mut self, graph: GraphId, argument: &ast::Expr) -> Checked<ColumnId> {
        match self.value(argument)? {
            Value::Property(id)
                if let property = &self.known.properties[id]
                    && (property.graph, property.kind, &property.ty) == (graph, PropertyKind::Edges, &BOOL) =>
            {
                Ok(property.columns[0])
            }
            other => {
                let name = &self.program.graphs[graph].name;
                fail(
                    self.type_mismatch(&format!("a `bool` property of the edges of `{name}`"), &other, argument.span)
                        .help(format!(
                            "declare one with `{name}.addEdgeProperty(kept, bool)`, set it, and pass `{name}.kept`"
                        )),
                )
            }
        }
    }

    pub fn graph_method(&mut self, graph: GraphId, name: &Name, arguments: &[ast::Expr], span: Span) -> Checked<Value> {
        let text = name.text.as_str();
        let takes =
            |this: &Self, count: usize, usage: &str| this.check_arity(text, arguments, count..=count, usage, span);
        let special = match self.is_hypergraph(graph) {
            true => self.hypergraph_method(graph, name, arguments, span)?,
            false => self.mesh_method(graph, name, arguments, span)?,
        };
        match text {
            _ if let Some(result) = special => return Ok(result),
            "addPointProperty" | "addNodeProperty" | "addEdgeProperty" => {
                takes(self, 2, "name, type")?;
                self.declare_property(
                    graph,
                    if text == "addEdgeProperty" { PropertyKind::Edges } else { PropertyKind::Points },
                    None,
                    arguments,
                )?;
            }
            "addProperty" => {
                self.check_arity(text, arguments, 2..=3, "name, type[, count]", span)?;
                self.declare_property(graph, PropertyKind::Elements { single: arguments.len() == 2 }, None, arguments)?;
            }
            "setWeightType" => {
                takes(self, 1, "type")?;
                let ty = self.type_argument(&arguments[0])?;
                self.set_weight_type(graph, ty, arguments[0].span)?;
            }
            "read" | "tryRead" => {
                self.check_arity(text, arguments, 1..=usize::MAX, "path[, columns...]", span)?;
                self.require_outside_foreach("a graph cannot be read or written", span)?;
                self.read_graph(graph, arguments, text == "tryRead", span)?;
                if text == "tryRead" {
                    let points = self.query(graph, Query::PointCount, Vec::new(), Scalar::I32, span);
                    return Ok(Value::number(points.cast(Scalar::Bool)));
                }
            }
            "write" => {
                takes(self, 1, "path")?;
                self.require_outside_foreach("a graph cannot be read or written", span)?;
                let path = self.string(&arguments[0])?;
                self.emit_action(Action::Graph(graph, GraphAction::Write), vec![path], span);
            }
            "readPointTable" | "writeTable" => {
                self.check_arity(text, arguments, 1..=usize::MAX, "path[, columns...]", span)?;
                self.require_outside_foreach("a table cannot be read or written", span)?;
                let call = if text == "writeTable" { Self::write_table } else { Self::read_point_table };
                call(self, graph, arguments, span)?;
            }
            "contract" | "subgraph" => self.derive_graph(graph, text, arguments, span)?,
            "makeUndirected" | "simplify" | "compact" => {
                let (most, usage) = if text == "simplify" { (1, "[ADD]") } else { (0, "") };
                self.check_arity(text, arguments, 0..=most, usage, span)?;
                self.require_outside_foreach("a graph's edges cannot be changed", span)?;
                if let Some(operator @ (Binary::Add | Binary::Max)) =
                    arguments.first().map(weight_operator).transpose()?
                {
                    // Both directions of an undirected edge then sum in the same order.
                    self.emit_action(Action::Graph(graph, GraphAction::Compact), Vec::new(), span);
                    let sums = Value::number(Expr::truth(operator == Binary::Add));
                    self.call_prelude("merge_weights", [Value::Graph(graph), sums], span)?;
                }
                let action = match text {
                    "simplify" => GraphAction::Simplify,
                    "compact" => GraphAction::Compact,
                    _ => GraphAction::MakeUndirected,
                };
                self.emit_action(Action::Graph(graph, action), Vec::new(), span);
            }
            "keepEdges" => {
                takes(self, 1, "graph.property")?;
                self.require_outside_foreach("a graph's edges cannot be changed", span)?;
                let marks = self.edge_marks(graph, &arguments[0])?;
                self.emit_action(Action::Graph(graph, GraphAction::KeepEdges(marks)), Vec::new(), span);
            }
            "sortEdges" => {
                self.check_arity(text, arguments, 0..=1, "[p]", span)?;
                // In a kernel, lowering tells a loop that sorts the whole graph from any other.
                if !self.pass.code.parallel {
                    self.require_outside_foreach("edges cannot be sorted", span)?;
                }
                let point = arguments.iter().map(|point| self.point_of(graph, point)).collect::<Checked<_>>()?;
                self.emit_action(Action::Graph(graph, GraphAction::SortEdges), point, span);
            }
            "getWeight" | "getweight" | "getEdge" | "getedge" | "hasEdge" => {
                takes(self, 2, "p, t")?;
                let (from, to) = (self.point_of(graph, &arguments[0])?, self.point_of(graph, &arguments[1])?);
                if text == "hasEdge" {
                    return Ok(Value::number(self.query(graph, Query::HasEdge, vec![from, to], Scalar::Bool, span)));
                }
                let is_weight = text.eq_ignore_ascii_case("getWeight");
                let edge = self.edge_between(graph, from, to, is_weight, span);
                return Ok(match is_weight {
                    true => Value::Place(self.property_at(self.weights(graph), edge, span)),
                    false => Value::Rvalue(edge, Ty::Edge(Some(graph))),
                });
            }
            "point" | "hasPoint" => {
                takes(self, 1, "label")?;
                let label = match self.value(&arguments[0])? {
                    label if label.is_string() => self.as_text(label, arguments[0].span)?,
                    number => Expr::pure(
                        Op::Text(TextOp::Digits),
                        [self.as_integer(number, arguments[0].span)?.cast(Scalar::I64)],
                        Type::Text,
                    ),
                };
                if text == "hasPoint" {
                    let index = self.query(graph, Query::LabelIndex, vec![label], Scalar::I32, span);
                    return Ok(Value::number(index.compare(ir::Comparison::Lt, self.point_count(graph, span))));
                }
                let point = self.query(graph, Query::Labelled, vec![label], Scalar::Point, span);
                return Ok(Value::Rvalue(point, Ty::Point(Some(graph))));
            }
            "isDirected" => {
                return takes(self, 0, "")
                    .map(|()| Value::number(self.query(graph, Query::IsDirected, Vec::new(), Scalar::Bool, span)));
            }
            "addPoint" => return self.add_point(graph, arguments, span),
            "addEdge" => return self.add_edge(graph, arguments, span),
            "delPoint" | "delEdge" => return self.delete_from(graph, text, arguments, span),
            "readPoints" => {
                takes(self, 2, "path, dimensions")?;
                self.read_points(graph, &arguments[0], &arguments[1], span)?;
            }
            "commonNbrs" => {
                return fail(
                    error(name.span, "`commonNbrs` can only be looped over")
                        .help("write `foreach (u In graph.commonNbrs(p, t))`"),
                );
            }
            "npoints" | "nedges" | "hasNames" => {
                return fail(error(span, format!("`{text}` is not a function")).help("leave out the `()`"));
            }
            _ => {
                let diagnostic = error(name.span, format!("a Graph has no function `{text}`"));
                return fail(suggest_falcon_name(
                    diagnostic.help(format!("it has {}", GRAPH_METHODS.join(", "))).suggest(text, GRAPH_METHODS),
                    text,
                ));
            }
        }
        Ok(Value::Void)
    }

    /// A function of a point, an edge or a graph-wide property.
    pub fn element_method(
        &mut self,
        element: Value,
        base: &ast::Expr,
        name: &Name,
        arguments: &[ast::Expr],
        span: Span,
    ) -> Checked<Value> {
        let text = name.text.as_str();
        match (element.ty().cloned(), text) {
            (Some(Ty::Point(Some(graph))), _) if self.is_hypergraph(graph) && text != "reset" => fail(
                error(name.span, format!("a Hypergraph's point has no function `{text}`"))
                    .help("it has `hyperedges` and `nhyperedges`"),
            ),
            (Some(Ty::Part(Part::Side, parent)), "flip") => {
                self.check_arity(text, arguments, 0..=0, "", span)?;
                let mesh = self.mesh_of(parent, base.span)?;
                self.call_prelude("mesh_flip", [Value::Graph(mesh), element], span)
            }
            (Some(Ty::Point(_) | Ty::Edge(_)), "del") => {
                self.check_arity(text, arguments, 0..=0, "", span)?;
                self.delete(element, base.span, span)
            }
            (Some(Ty::Element(..) | Ty::Struct(_)) | None, "del") => fail(
                error(name.span, "only points, edges and the items of a Collection can be deleted")
                    .help("give the elements of a graph-wide property a field such as `isdel`, and set that"),
            ),
            (Some(Ty::Point(parent)), "getOutDegree" | "outDegree" | "getInDegree" | "inDegree") => {
                self.check_arity(text, arguments, 0..=0, "", span)?;
                let (graph, (point, _)) =
                    (self.graph_of(parent, |_| true, base.span)?, self.as_rvalue(element, base.span)?);
                let point = self.bounds_checked(Bound::Points(graph), point, base.span);
                let query = if text.ends_with("utDegree") { Query::OutDegree } else { Query::InDegree };
                Ok(Value::number(self.query(graph, query, vec![point], Scalar::I32, span)))
            }
            (Some(Ty::Point(_)), "reset") => {
                self.check_arity(text, arguments, 0..=0, "", span)?;
                let place =
                    if base.name().is_some() { self.place(base)? } else { self.require_place(element, base.span)? };
                self.check_write(&place, base.span)?;
                self.store(&place, Expr::number(Scalar::Point, INVALID), span);
                Ok(Value::Void)
            }
            (ty, _) => {
                let diagnostic = error(name.span, format!("{} has no function `{text}`", self.describe(&element)));
                fail(if matches!(ty, Some(Ty::Point(_))) {
                    suggest_falcon_name(
                        diagnostic.help("it has getOutDegree, getInDegree, reset and del").suggest(text, POINT_METHODS),
                        text,
                    )
                } else {
                    diagnostic
                })
            }
        }
    }
}
