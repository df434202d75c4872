//! `base.name` and `base[index]`, for structs, arrays, graphs, points, edges and Collections.

use crate::check::facts::Fact;
use crate::check::graph::{COLLECTION_METHODS, GRAPH_METHODS, POINT_METHODS, suggest_falcon_name};
use crate::check::types::{Field, INT, LONG, Lvalue, Parent, Part, PlaceRoot, Property, PropertyKind, Ty, Value};
use crate::check::{Checked, Checker, Failed, fail};
use crate::ir::{Bound, CollectionQuery, Expr, GraphId, Op, Query, Scalar, StructId, Type};
use falcon_syntax::ast::{self, ExprKind, Name};
use falcon_syntax::diagnostic::{Diagnostic, error};
use falcon_syntax::source::Span;

pub const GRAPH_MEMBERS: &[&str] = &["npoints", "nedges", "points", "edges", "isDirected", "hasNames"];
pub const POINT_MEMBERS: &[&str] = &["x", "label", "isdel", "outDegree", "inDegree", "outnbrs", "innbrs", "nbrs"];
pub const EDGE_MEMBERS: &[&str] = &["src", "dst", "isdel", "nbrs", "nbr1", "nbr2"];

/// The error for a member that exists, but only as a call or as the source of a loop.
fn misused_member_error(name: &Name, methods: &[&str]) -> Option<Diagnostic> {
    let text = name.text.as_str();
    if ["outnbrs", "innbrs", "nbrs", "nbr1", "nbr2", "hyperedges"].contains(&text) {
        return Some(error(name.span, format!("`{text}` can only be looped over")).help(format!(
            "write `foreach (t In p.{text})`; `getOutDegree()` and `getInDegree()` count a point's edges"
        )));
    }
    methods
        .contains(&text)
        .then(|| error(name.span, format!("`{text}` is a function")).help(format!("call it: `{text}(...)`")))
}

impl Checker<'_> {
    /// What stands before a `.`. A pointer to a Collection or a Graph may stand for it.
    pub fn receiver(&mut self, base: &ast::Expr) -> Checked<Value> {
        match self.value(base)? {
            Value::Address(target) if matches!(*target, Value::Graph(_) | Value::Set(..)) => Ok(*target),
            pointer if pointer.points_to_collection() => self.pointee(pointer, Expr::zero(Scalar::I64), base.span),
            value => self.resolve_implicit_element(value, base.span),
        }
    }

    /// Gives the one element that a whole stands for: that of a graph-wide property without a count, or inside a
    /// reduction the current point of `graph.points`. Any other value stays as it is.
    pub fn resolve_implicit_element(&mut self, value: Value, span: Span) -> Checked<Value> {
        match value {
            Value::Property(id) if self.known.properties[id].kind == (PropertyKind::Elements { single: true }) => {
                self.learn(Fact::UsedAsArray, self.known.properties[id].span);
                Ok(Value::Place(self.property_at(id, Expr::zero(Scalar::I64), span)))
            }
            Value::Points(_) | Value::Edges(_) | Value::Parts(..) | Value::Property(_)
                if self.pass.code.reduction.is_some() =>
            {
                self.reduced_item(value, span)
            }
            value => Ok(value),
        }
    }

    pub fn query(
        &mut self,
        graph: GraphId,
        query: Query,
        operands: Vec<Expr>,
        ty: impl Into<Type>,
        span: Span,
    ) -> Expr {
        Expr::apply(Op::Graph(graph, query), operands, ty, self.site(span))
    }

    pub fn member(&mut self, base: &ast::Expr, name: &Name, span: Span) -> Checked<Value> {
        let value = self.receiver(base)?;
        if let Some(member) = self.triangle_member(&value, name, base.span)? {
            return Ok(member);
        }
        match (value.ty().cloned(), value) {
            (Some(Ty::Part(Part::Side, _)), side) => self.side_member(side, name, base.span),
            (Some(Ty::Part(..)), hyperedge) => self.hyperedge_member(hyperedge, name, base.span),
            (_, Value::Graph(graph)) => self.graph_member(graph, name, span),
            (_, Value::Collection(collection, _)) if name.text == "size" => {
                Ok(Value::Rvalue(Expr::pure(Op::Collection(CollectionQuery::Size), [collection], Scalar::I32), INT))
            }
            (_, items @ Value::Collection(..)) if name.text == "items" && self.pass.code.reduction.is_some() => {
                self.reduced_item(items, span)
            }
            (_, Value::Collection(..)) => fail(misused_member_error(name, COLLECTION_METHODS).unwrap_or_else(|| {
                error(name.span, format!("a Collection has no member `{}`", name.text)).help("its length is `size`")
            })),
            (Some(Ty::Point(parent)), value) => self.point_member(value, parent, base.span, name),
            (Some(Ty::Edge(parent)), value) => self.edge_member(value, parent, base.span, name),
            (Some(Ty::Element(id, _)), value) => {
                let element = self.referenced_element(value, base.span)?;
                Ok(Value::Place(self.field(&element, self.field_index(id, name)?)))
            }
            (Some(Ty::Struct(id)), Value::Place(whole)) => {
                Ok(Value::Place(self.field(&whole, self.field_index(id, name)?)))
            }
            (Some(Ty::Struct(id)), Value::Rvalue(whole, ty)) => {
                let whole = self.spill_to_local(whole, ty, base.span);
                Ok(Value::Place(self.field(&whole, self.field_index(id, name)?)))
            }
            (ty, value) => {
                let diagnostic = error(name.span, format!("{} has no member `{}`", self.describe(&value), name.text));
                fail(match (ty, value) {
                    (Some(Ty::Pointer(_)), _) | (_, Value::Address(_)) => {
                        diagnostic.help(format!("write `->{}`", name.text))
                    }
                    (Some(Ty::Number(_)), _) => diagnostic
                        .help(format!("for the point with this index, write `graph.points[{}]`", self.text(base.span))),
                    (_, Value::Points(_) | Value::Edges(_) | Value::Parts(..)) => {
                        diagnostic.help("choose one with `[i]`, or reduce over all with `ReduxSum=`")
                    }
                    (_, Value::Module(_)) => {
                        diagnostic.help("a module shares its functions and types; its globals are private")
                    }
                    (_, Value::Set(..)) => diagnostic.help("a Set has `find(p)`, `union(p, t)` and `parent(p)`"),
                    _ => diagnostic,
                })
            }
        }
    }

    pub fn field_index(&self, id: StructId, name: &Name) -> Checked<usize> {
        let fields = || self.program.structs[id].fields.iter().map(|(field, _)| field);
        let mut declared = self.known.structs.get(id).into_iter().flat_map(|info| &info.fields);
        if let Some(Field { span: Some(span), ty, .. }) = declared.find(|field| field.name == name.text) {
            self.note_field(name, *span, ty);
        }
        fields().position(|field| *field == name.text).ok_or_else(|| {
            let message = format!("`struct {}` has no field `{}`", self.program.structs[id].name, name.text);
            let all: Vec<_> = fields().map(|field| format!("`{field}`")).collect();
            error(name.span, message).help(format!("it has {}", all.join(", "))).suggest(&name.text, fields()).into()
        })
    }

    fn graph_member(&mut self, graph: GraphId, name: &Name, span: Span) -> Checked<Value> {
        let text = name.text.as_str();
        let counted = text.strip_prefix('n').and_then(|rest| self.find_property(graph, rest, Property::is_graph_wide));
        Ok(match text {
            _ if let Some(member) = self.hypergraph_member(graph, name, span)? => member,
            "points" => Value::Points(graph),
            "edges" => Value::Edges(graph),
            "npoints" => Value::Rvalue(self.point_count(graph, span), INT),
            "nedges" => Value::Rvalue(self.query(graph, Query::EdgeCount, Vec::new(), Scalar::I64, span), LONG),
            _ if let Some(property) = self.property_named(graph, name, |_| true) => Value::Property(property),
            "isDirected" => Value::number(self.query(graph, Query::IsDirected, Vec::new(), Scalar::Bool, span)),
            "hasNames" => Value::number(self.query(graph, Query::HasNames, Vec::new(), Scalar::Bool, span)),
            _ if let Some(id) = counted => {
                let property = self.known.properties[id].clone();
                self.note_property(Span { start: name.span.start + 1, ..name.span }, &text[1..], id);
                self.learn(Fact::UsedAsArray, property.span);
                Value::number(Expr::pure(Op::Length(self.counted_column(id)), [], Scalar::I32))
            }
            _ if let Some(member) = self.mesh_member(graph, text) => member,
            _ if self.pass.code.uncalled => return Err(Failed(None)),
            _ => {
                let properties = self.visible_properties(graph).into_iter().map(|(name, _)| name);
                let diagnostic =
                    error(name.span, format!("the graph `{}` has no member `{text}`", self.program.graphs[graph].name))
                        .help("a graph has `points`, `edges`, `npoints`, `nedges` and the properties that you add")
                        .suggest(text, properties.chain(GRAPH_MEMBERS.iter().copied()));
                let misused = misused_member_error(name, GRAPH_METHODS).filter(|_| text != "point");
                return Err(
                    self.unknown_name_error(name, misused.unwrap_or_else(|| suggest_falcon_name(diagnostic, text)))
                );
            }
        })
    }

    /// The graph of a point or edge. One without a parent is taken to be of the only visible graph that `fits`.
    pub fn graph_of(&self, parent: Parent, fits: impl Fn(GraphId) -> bool, span: Span) -> Checked<GraphId> {
        let mut graphs = parent.map_or_else(|| self.visible_graphs(), |graph| vec![graph]);
        if graphs.iter().any(|&graph| fits(graph)) {
            graphs.retain(|&graph| fits(graph));
        }
        match graphs[..] {
            [graph] => Ok(graph),
            _ if self.pass.code.uncalled => Err(Failed(None)),
            _ => fail(
                error(span, format!("cannot tell which graph `{}` belongs to", self.text(span)))
                    .help("give it a parent, as in `Point (graph) p;`, or write `graph.points[p]`"),
            ),
        }
    }

    /// The property `name` of a point or edge, if it has one; and in any case its graph.
    fn own_property(
        &mut self,
        index: &Expr,
        parent: Parent,
        kind: PropertyKind,
        base: Span,
        name: &Name,
    ) -> Checked<(GraphId, Option<Value>)> {
        let parameters =
            self.frame().properties.iter().filter(|(parameter, _)| *parameter == name.text).map(|&(_, id)| id);
        for id in Vec::from_iter(parameters.filter(|&id| self.known.properties[id].is_graph_wide())) {
            self.infer_kind(id, kind);
        }
        let find = |graph| self.find_property(graph, &name.text, |property| property.is_of(kind));
        let graph = self.graph_of(parent, |graph| find(graph).is_some(), base)?;
        let place = self
            .property_named(graph, name, |property| property.is_of(kind))
            .map(|property| self.property_at(property, index.clone(), base));
        let with_parent = format!(
            "{} ({})",
            if kind == PropertyKind::Points { "Point" } else { "Edge" },
            self.program.graphs[graph].name
        );
        let copy = PlaceRoot::Copy { text: self.text(base).to_owned(), with_parent };
        Ok((
            graph,
            place.map(|place| Value::Place(if parent.is_some() { place } else { Lvalue { root: copy, ..place } })),
        ))
    }

    fn point_member(&mut self, point: Value, parent: Parent, base: Span, name: &Name) -> Checked<Value> {
        let (point, _) = self.as_rvalue(point, base)?;
        let found = self.own_property(&point, parent, PropertyKind::Points, base, name);
        // In a function that nothing calls, the graph may yet have coordinates.
        if name.text == "x" && !matches!(found, Ok((_, Some(_)))) && !self.pass.code.uncalled {
            return Ok(Value::Rvalue(point.cast(Scalar::I32), INT));
        }
        let (graph, property) = found?;
        let point = vec![self.bounds_checked(Bound::Points(graph), point, base)];
        Ok(match name.text.as_str() {
            _ if let Some(property) = property => property,
            "label" => Value::Text(self.query(graph, Query::Label, point, Type::Text, base)),
            "isdel" => Value::number(self.query(graph, Query::PointState, point, Scalar::U8, base).cast(Scalar::Bool)),
            "nhyperedges" if self.is_hypergraph(graph) => {
                Value::number(self.query(graph, Query::OutDegree, point, Scalar::I32, base))
            }
            "outDegree" => Value::number(self.query(graph, Query::OutDegree, point, Scalar::I32, base)),
            "inDegree" => Value::number(self.query(graph, Query::InDegree, point, Scalar::I32, base)),
            "y" | "z" if !self.pass.code.uncalled => {
                let graph = &self.program.graphs[graph].name;
                return fail(error(name.span, format!("the points of `{graph}` have no coordinates")).help(format!(
                    "read them with `{graph}.readPoints(path, 2)`, or add them with `{graph}.addPoint(x, y)`"
                )));
            }
            _ if let Some(diagnostic) = misused_member_error(name, POINT_METHODS) => return fail(diagnostic),
            _ => return Err(self.no_such_property(graph, PropertyKind::Points, name, POINT_MEMBERS)),
        })
    }

    fn edge_member(&mut self, edge: Value, parent: Parent, base: Span, name: &Name) -> Checked<Value> {
        let (edge, _) = self.as_rvalue(edge, base)?;
        let (graph, property) = self.own_property(&edge, parent, PropertyKind::Edges, base, name)?;
        let edge = vec![self.bounds_checked(Bound::Edges(graph), edge, base)];
        Ok(match name.text.as_str() {
            _ if let Some(property) = property => property,
            "src" => Value::Rvalue(self.query(graph, Query::Source, edge, Scalar::Point, base), Ty::Point(Some(graph))),
            "dst" => Value::Rvalue(self.query(graph, Query::Target, edge, Scalar::Point, base), Ty::Point(Some(graph))),
            "isdel" => Value::number(self.query(graph, Query::EdgeState, edge, Scalar::U8, base).cast(Scalar::Bool)),
            _ if let Some(diagnostic) = misused_member_error(name, &["del"]) => return fail(diagnostic),
            _ => return Err(self.no_such_property(graph, PropertyKind::Edges, name, EDGE_MEMBERS)),
        })
    }

    pub fn indexed(&mut self, base: &ast::Expr, index: &ast::Expr, span: Span) -> Checked<Value> {
        if let ExprKind::Member(set, name) = &*base.kind
            && name.text == "parent"
            && let (_, Ok(Value::Set(set, graph))) = self.capture(|this| this.value(set))
        {
            return self.set_method(set, graph, name, std::slice::from_ref(index), span);
        }
        if let ExprKind::Member(triangle, name) = &*base.kind
            && name.text == "sides"
            && let (_, Ok(value)) = self.capture(|this| this.receiver(triangle))
            && self.mesh_of_triangle(&value).is_some()
        {
            return self.side_of_triangle(triangle, index, span);
        }
        let whole = self.value(base)?;
        if let Value::Collection(map, item @ Ty::Entry(..)) = &whole {
            return self.map_value(map, item, index, span);
        }
        let position = self.index(index)?;
        Ok(match whole {
            Value::Points(graph) => {
                Value::Rvalue(self.bounds_checked(Bound::Points(graph), position, span), Ty::Point(Some(graph)))
            }
            Value::Edges(graph) => {
                Value::Rvalue(self.bounds_checked(Bound::Edges(graph), position, span), Ty::Edge(Some(graph)))
            }
            Value::Parts(Part::Hyperedge, graph) => {
                let position = self.evaluate_once("index", position, span);
                Value::Rvalue(self.checked_hyperedge(graph, position, span), Ty::Part(Part::Hyperedge, Some(graph)))
            }
            Value::Property(id) => {
                self.learn(Fact::UsedAsArray, self.known.properties[id].span);
                Value::Place(self.property_at(id, position, span))
            }
            Value::Collection(collection, item) => Value::Rvalue(self.item_at(collection, position, span), item),
            pointer => self.pointee(pointer, position, span)?,
        })
    }
}
