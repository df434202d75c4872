//! `Mesh`: a graph with a graph-wide property of `std.mesh`'s triangles. Any graph that has one such property serves as a
//! Mesh. Side `i` of a triangle leads from its corner `i` to the next, and has the number `4 * triangle + i`.

use crate::check::scope::Meaning;
use crate::check::types::{
    GraphKind, Lvalue, Parent, Part, Property, PropertyId, PropertyKind, PropertyOrigin, Ty, Value,
};
use crate::check::{Checked, Checker, Failed, fail};
use crate::ir::build::{equals, int, plus};
use crate::ir::{Binary, Bound, ColumnId, Comparison, Expr, GraphId, Op, Scalar, StructId};
use falcon_syntax::MESH_MODULE;
use falcon_syntax::ast::{self, Name};
use falcon_syntax::diagnostic::error;
use falcon_syntax::source::Span;

/// The fields of `struct triangle`, each an array of three.
const CORNER: usize = 0;
const ACROSS: usize = 1;
const SEGMENT: usize = 2;

pub const SIDE_MEMBERS: &[&str] =
    &["from", "to", "opposite", "next", "previous", "across", "triangle", "segment", "isBorder"];

pub fn side_at(triangle: Expr, position: Expr) -> Expr {
    triangle.combine(Binary::Mul, int(4)).combine(Binary::Add, position)
}

impl Checker<'_> {
    /// A struct that the library's module for meshes knows.
    pub fn mesh_struct(&self, tag: &str) -> Option<StructId> {
        let is_it = |module: &ast::Module| module.is_library && !module.is_prelude && module.name == MESH_MODULE;
        let (module, key) = (self.modules.iter().position(is_it)?, format!("struct {tag}"));
        match self.pass.globals.get(module)?.get(&key).or_else(|| self.imported(module, &key))?.meaning {
            Meaning::Type(Ty::Struct(id)) => Some(id),
            _ => None,
        }
    }

    pub(super) fn add_mesh_properties(&mut self, graph: GraphId, span: Span) -> Checked<()> {
        let (kind, origin) =
            (PropertyKind::Elements { single: false }, PropertyOrigin::BuiltIn { has_explicit_type: false });
        for (name, tag) in [("triangles", "triangle"), ("segments", "segment"), ("holes", "place")] {
            let ty = Ty::Struct(self.mesh_struct(tag).ok_or(Failed(None))?);
            self.add_property(Property::new(graph, name, kind, origin, ty, span))?;
        }
        self.add_coordinate_properties(graph, span).map(drop)
    }

    fn triangles(&self, graph: GraphId) -> Option<PropertyId> {
        if let [only] = self.element_properties(graph, self.mesh_struct("triangle")?)[..] { Some(only) } else { None }
    }

    pub fn kind_of(&self, graph: GraphId) -> GraphKind {
        let is_built_in = |id: PropertyId| matches!(self.known.properties[id].origin, PropertyOrigin::BuiltIn { .. });
        match self.triangles(graph) {
            _ if self.is_hypergraph(graph) => GraphKind::Hypergraph,
            Some(triangles) if is_built_in(triangles) => GraphKind::Mesh,
            _ => GraphKind::Graph,
        }
    }

    /// Whether a parameter of this kind takes the graph.
    pub fn serves_as(&self, graph: GraphId, kind: GraphKind) -> bool {
        match kind {
            GraphKind::Graph => !self.is_hypergraph(graph),
            GraphKind::Mesh => self.triangles(graph).is_some(),
            GraphKind::Hypergraph => self.is_hypergraph(graph),
        }
    }

    /// The graph of this kind that a side or a hyperedge belongs to.
    pub(super) fn graph_of_kind(&self, kind: GraphKind, parent: Parent, span: Span) -> Checked<GraphId> {
        match self.graph_of(parent, |graph| self.serves_as(graph, kind), span)? {
            graph if self.serves_as(graph, kind) => Ok(graph),
            _ if self.pass.code.uncalled => Err(Failed(None)),
            graph => {
                let name = &self.program.graphs[graph].name;
                fail(error(span, format!("`{name}` is no {kind:?}")).help(format!("declare it as `{kind:?} {name};`")))
            }
        }
    }

    pub fn mesh_of(&self, parent: Parent, span: Span) -> Checked<GraphId> {
        self.graph_of_kind(GraphKind::Mesh, parent, span)
    }

    /// The columns of a graph-wide property. Those of a Mesh's triangles come with the triangles' properties.
    pub fn columns_with_followers(&self, id: PropertyId) -> Vec<ColumnId> {
        let Property { graph, columns, .. } = &self.known.properties[id];
        let is_followed = self.triangles(*graph) == Some(id);
        let followers =
            self.properties_of(*graph).filter(|(_, other)| is_followed && other.part == Some(Part::Triangle));
        columns.iter().chain(followers.flat_map(|(_, follower)| &follower.columns)).copied().collect()
    }

    /// The column that stands for a graph-wide property's number of elements.
    pub fn counted_column(&self, id: PropertyId) -> ColumnId {
        let Property { graph, part, .. } = self.known.properties[id];
        self.known.properties[part.and_then(|_| self.triangles(graph)).unwrap_or(id)].columns[0]
    }

    fn triangles_of_mesh(&self, mesh: GraphId) -> PropertyId {
        self.triangles(mesh).expect("it serves as a Mesh")
    }

    pub(super) fn triangle_count(&self, mesh: GraphId) -> Expr {
        Expr::pure(Op::Length(self.counted_column(self.triangles_of_mesh(mesh))), [], Scalar::I32)
    }

    pub(super) fn triangle_type(&self, mesh: GraphId) -> Ty {
        Ty::Element(self.mesh_struct("triangle").expect("it serves as a Mesh"), Some(mesh))
    }

    /// The mesh, if the value is one of its triangles and no copy.
    pub fn mesh_of_triangle(&self, value: &Value) -> Option<GraphId> {
        let (id, parent) = match value.ty()? {
            Ty::Element(id, parent) => (*id, *parent),
            Ty::Struct(id) => (*id, Some(self.as_element(value)?.0)),
            _ => return None,
        };
        (self.mesh_struct("triangle")? == id).then(|| self.mesh_of(parent, Span::default()).ok())?
    }

    fn slot(&mut self, mesh: GraphId, triangle: Expr, field: usize, position: Expr, span: Span) -> Lvalue {
        let triangle = self.property_at(self.triangles_of_mesh(mesh), triangle, span);
        self.array_element(&self.field(&triangle, field), position.cast(Scalar::I64), span)
    }

    fn read_slot(&mut self, mesh: GraphId, triangle: Expr, field: usize, position: Expr, span: Span) -> Expr {
        let slot = self.slot(mesh, triangle, field, position, span);
        Expr::load(self.as_ir_place(&slot).expect("it is a scalar"), slot.ty.lowered(), self.site(span))
    }

    pub(super) fn corner(&mut self, mesh: GraphId, triangle: Expr, position: Expr, span: Span) -> Expr {
        self.read_slot(mesh, triangle, CORNER, position, span)
    }

    pub(super) fn across(&mut self, mesh: GraphId, triangle: Expr, position: Expr, span: Span) -> Expr {
        self.read_slot(mesh, triangle, ACROSS, position, span)
    }

    pub fn mesh_member(&self, graph: GraphId, name: &str) -> Option<Value> {
        let triangles = self.triangles(graph)?;
        match name {
            "triangles" => Some(Value::Property(triangles)),
            "ntriangles" => Some(Value::number(self.triangle_count(graph))),
            "sides" => Some(Value::Parts(Part::Side, graph)),
            _ => None,
        }
    }

    /// None for what the value has as a struct.
    pub fn triangle_member(&mut self, triangle: &Value, name: &Name, span: Span) -> Checked<Option<Value>> {
        let Some(mesh) = self.mesh_of_triangle(triangle) else { return Ok(None) };
        let property = self.property_named(mesh, name, |property| property.part == Some(Part::Triangle));
        let place = match (property, name.text.as_str()) {
            (Some(property), _) => {
                let index = self.as_number(triangle.clone(), span)?;
                self.property_at(property, index, span)
            }
            (_, "corners") => {
                let index = self.as_number(triangle.clone(), span)?;
                let whole = self.property_at(self.triangles_of_mesh(mesh), index, span);
                self.field(&whole, CORNER)
            }
            (_, "corner" | "across" | "segment") => return Ok(None),
            (_, text @ ("sides" | "nbrs")) => {
                let help = format!("write `foreach (s In t.{text})`; `t.sides[i]` is one side");
                return fail(error(name.span, format!("`{text}` can only be looped over")).help(help));
            }
            (_, text) => {
                let graph = &self.program.graphs[mesh].name;
                let diagnostic = error(name.span, format!("the triangles of `{graph}` have no property `{text}`"));
                let help = format!("declare it: `{graph}.addTriangleProperty({text}, int);`");
                return fail(diagnostic.help(help).suggest(text, ["corners", "sides", "nbrs"]));
            }
        };
        Ok(Some(Value::Place(place)))
    }

    /// `triangle.sides[position]`
    pub fn side_of_triangle(&mut self, triangle: &ast::Expr, position: &ast::Expr, span: Span) -> Checked<Value> {
        let triangle = self.receiver(triangle)?;
        let (mesh, index, position) =
            (self.mesh_of_triangle(&triangle), self.as_number(triangle, span)?, self.index(position)?);
        let position = self.bounds_checked(Bound::Length(3), position, span).cast(Scalar::I32);
        Ok(Value::Rvalue(side_at(index.cast(Scalar::I32), position), Ty::Part(Part::Side, mesh)))
    }

    pub fn side_member(&mut self, side: Value, name: &Name, span: Span) -> Checked<Value> {
        let (side, ty) = self.as_rvalue(side, span)?;
        let (mesh, side) = (self.mesh_of(ty.parent(), span)?, self.evaluate_once("side", side, span));
        let ty = ty.with_parent(Some(mesh));
        let triangle = side.clone().combine(Binary::Shr, Expr::number(Scalar::U32, 2));
        let position = side.clone().combine(Binary::And, int(3));
        let onwards = |from: &Expr| equals(position.clone(), 2).select(plus(from.clone(), -2), plus(from.clone(), 1));
        let backwards = |from: &Expr| equals(position.clone(), 0).select(plus(from.clone(), 2), plus(from.clone(), -1));
        let mut slot = |field, position| self.slot(mesh, triangle.clone(), field, position, span);
        Ok(match name.text.as_str() {
            "from" => Value::Place(slot(CORNER, position.clone())),
            "to" => Value::Place(slot(CORNER, onwards(&position))),
            "opposite" => Value::Place(slot(CORNER, backwards(&position))),
            "across" => Value::Place(Lvalue { ty, ..slot(ACROSS, position.clone()) }),
            "segment" => Value::Place(slot(SEGMENT, position.clone())),
            "next" => Value::Rvalue(onwards(&side), ty),
            "previous" => Value::Rvalue(backwards(&side), ty),
            "triangle" => Value::Rvalue(triangle.cast(Scalar::Index), self.triangle_type(mesh)),
            "isBorder" => Value::number(self.across(mesh, triangle, position, span).compare(Comparison::Lt, int(0))),
            text => {
                let help = format!("it has {}, and the function flip", SIDE_MEMBERS.join(", "));
                return fail(
                    error(name.span, format!("a Side has no member `{text}`")).help(help).suggest(text, SIDE_MEMBERS),
                );
            }
        })
    }

    /// None for what the graph does as a Graph.
    pub(super) fn mesh_method(
        &mut self,
        graph: GraphId,
        name: &Name,
        arguments: &[ast::Expr],
        span: Span,
    ) -> Checked<Option<Value>> {
        let (text, is_declared) = (name.text.as_str(), self.kind_of(graph) == GraphKind::Mesh);
        let (function, usage) = match text {
            "addTriangleProperty" => {
                self.check_arity(text, arguments, 2..=2, "name, type", span)?;
                let (mesh, kind) = (self.mesh_of(Some(graph), name.span)?, PropertyKind::Elements { single: false });
                return self.declare_property(mesh, kind, Some(Part::Triangle), arguments).map(|()| Some(Value::Void));
            }
            "read" if is_declared => ("mesh_read", "path"),
            "write" if is_declared => ("mesh_write", "stem"),
            "link" if is_declared => ("mesh_link", ""),
            "addTriangle" if is_declared => ("mesh_add_triangle", "a, b, c"),
            _ => return Ok(None),
        };
        let count = usage.split_whitespace().count();
        self.check_arity(text, arguments, count..=count, usage, span)?;
        if text != "addTriangle" {
            self.require_outside_foreach("a Mesh cannot be read, written or linked", span)?;
        }
        let values = arguments.iter().map(|argument| self.value(argument)).collect::<Checked<Vec<_>>>()?;
        self.call_prelude(function, [Value::Graph(graph)].into_iter().chain(values), span).map(Some)
    }
}
