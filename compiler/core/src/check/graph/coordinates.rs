//! The coordinates of points, for meshes. Those of a graph's points are three properties, `x`, `y` and `z`. A `Point`
//! without a parent graph that is given coordinates becomes a struct of three numbers:
//!
//! ```text
//! Point centre;
//! centre.y = 1.5;
//! graph.addPoint(centre);
//! ```

use crate::check::facts::Fact;
use crate::check::types::{Lvalue, PlaceRoot, Property, PropertyId, PropertyKind, PropertyOrigin, Ty, Value};
use crate::check::{Checked, Checker};
use crate::ir::build::{Builder, int, query};
use crate::ir::{self, Action, ColumnAction, Expr, GraphAction, GraphId, Op, Query, Scalar, StructId};
use falcon_syntax::ast::{self, Name};
use falcon_syntax::source::Span;

const AXES: [&str; 3] = ["x", "y", "z"];
const REAL: Ty = Ty::Number(Scalar::F64);

impl Checker<'_> {
    pub(super) fn add_coordinate_properties(&mut self, graph: GraphId, span: Span) -> Checked<Vec<PropertyId>> {
        let (kind, origin) = (PropertyKind::Points, PropertyOrigin::BuiltIn { has_explicit_type: false });
        let property = |name: &str| Property::new(graph, name, kind, origin, REAL, span);
        AXES.into_iter().map(|name| self.add_property(property(name))).collect()
    }

    /// The properties `x`, `y` and `z`. Empty if the graph has no coordinates.
    fn axes(&self, graph: GraphId) -> Vec<PropertyId> {
        let is_axis = |property: &Property| {
            matches!(property.origin, PropertyOrigin::BuiltIn { .. }) && AXES.contains(&&*property.name)
        };
        self.properties_of(graph).filter(|(_, property)| is_axis(property)).map(|(id, _)| id).collect()
    }

    /// Stores a point's first coordinates, as many as are given.
    pub fn store_coordinates(
        &mut self,
        graph: GraphId,
        point: &Expr,
        coordinates: Vec<Expr>,
        span: Span,
    ) -> Checked<()> {
        for (axis, coordinate) in coordinates.into_iter().enumerate() {
            let property = self.add_coordinate_properties(graph, span)?[axis];
            let place = self.property_at(property, point.clone(), span);
            self.store(&place, coordinate, span);
        }
        Ok(())
    }

    pub fn read_points(&mut self, graph: GraphId, path: &ast::Expr, dimensions: &ast::Expr, span: Span) -> Checked<()> {
        self.require_outside_foreach("points cannot be read", span)?;
        let (path, dimensions) = (self.string(path)?, self.index(dimensions)?.cast(Scalar::I32));
        let axes = dimensions.as_constant().map_or(3, |count| count.clamp(1, 3)) as i64;
        self.emit_action(Action::Graph(graph, GraphAction::ReadPoints), vec![path, dimensions], span);
        for column in self.columns_of(graph, |kind| matches!(kind, PropertyKind::Points | PropertyKind::Edges)) {
            self.emit_action(Action::Column(column, ColumnAction::Reset), Vec::new(), span);
        }
        let (item, site) = (self.program.add_local("i", Scalar::I32.into()), self.site(span));
        let point = self.program.load_local(item).cast(Scalar::Point);
        let coordinates = (0..axes)
            .map(|axis| Expr::pure(Op::Graph(graph, Query::Coordinate), [point.clone(), int(axis)], Scalar::F64));
        let (body, placed) = self.capture(|this| this.store_coordinates(graph, &point, coordinates.collect(), span));
        let bounds = vec![int(0), query(graph, Query::PointCount, [])];
        let each = ir::ForEach::new(self.program.add_label("copy"), ir::Source::Range, bounds, item, body);
        self.pass.code.out.extend(Builder { program: self.program, site }.range_as_plain_loop(each));
        placed
    }

    pub fn has_own_coordinates(&self, value: &Value) -> bool {
        self.known.coordinates.is_some_and(|id| value.ty() == Some(&Ty::Struct(id)))
    }

    /// The coordinates of a point of either kind. Empty if it has none.
    pub fn coordinates_of(&mut self, point: Value, span: Span) -> Checked<Vec<Expr>> {
        let (value, ty) = self.as_rvalue(point, span)?;
        let places: Vec<Lvalue> = if let Ty::Point(parent) = ty {
            let (graph, point) = (
                self.graph_of(parent, |graph| !self.axes(graph).is_empty(), span)?,
                self.evaluate_once("point", value, span),
            );
            self.axes(graph).into_iter().map(|axis| self.property_at(axis, point.clone(), span)).collect()
        } else {
            let whole = self.spill_to_local(value, ty, span);
            (0..AXES.len()).map(|axis| self.field(&whole, axis)).collect()
        };
        places.iter().map(|place| self.load(place, span)).collect()
    }

    /// Converts a point of a graph to the struct of coordinates. If the graph has none, `x` is the point's index.
    pub fn copy_of_point(&mut self, point: Value, id: StructId, span: Span) -> Checked<Expr> {
        let (index, ty) = self.as_rvalue(point, span)?;
        let mut coordinates = self.coordinates_of(Value::Rvalue(index.clone(), ty), span)?;
        coordinates.extend(coordinates.is_empty().then(|| index.cast(Scalar::F64)));
        let copy = Lvalue::temporary(self.temporary("copy", Expr::zero(ir::Type::Struct(id)), span), Ty::Struct(id));
        for (axis, coordinate) in coordinates.into_iter().enumerate() {
            self.store(&self.field(&copy, axis), coordinate, span);
        }
        self.load(&copy, span)
    }

    /// The type of what is declared at `span` as a `ty`: the struct of coordinates, if it is a point that gets some.
    pub fn with_coordinates_if_needed(&mut self, ty: Ty, span: Span) -> Ty {
        match ty {
            Ty::Point(None) if self.knows(Fact::HasCoordinates, span) => {
                let id = self.record("coordinates", &AXES.map(|name| (name, REAL)));
                Ty::Struct(*self.known.coordinates.insert(id))
            }
            Ty::Array(element, length) => {
                Ty::Array(self.with_coordinates_if_needed((*element).clone(), span).into(), length)
            }
            ty => ty,
        }
    }

    /// The type that replaces `ty`, a parentless point or a pointer to one, if `value` has coordinates of its own.
    pub fn coordinate_type_for(&self, value: &Value, ty: &Ty) -> Option<Ty> {
        let located = Ty::Struct(self.known.coordinates?);
        let target = if let Value::Address(target) = value { target.ty() } else { None };
        match (ty, value.ty()) {
            (Ty::Point(None), Some(found)) if *found == located => Some(located),
            (Ty::Pointer(wanted), found) if **wanted == Ty::Point(None) => {
                let element = if let Some(Ty::Array(element, _) | Ty::Pointer(element)) = found {
                    Some(&**element)
                } else {
                    target
                };
                (element == Some(&located)).then(|| located.pointer_to())
            }
            _ => None,
        }
    }

    /// Learns that the point declared at `span` needs coordinates, if `value`, which it is about to get, has some.
    pub fn note_coordinates(&mut self, value: &Value, ty: &Ty, span: Span) {
        if ty.matches(&Ty::Point(None)) && self.has_own_coordinates(value) {
            self.learn(Fact::HasCoordinates, span);
        }
    }

    /// `base.name` is about to be written, which may give `base` coordinates. Returns true if the write goes to `base`
    /// itself: without coordinates, the `x` of a parentless point is its index.
    pub fn prepare_coordinate_write(&mut self, base: &ast::Expr, name: &Name) -> bool {
        if !AXES.contains(&&*name.text) {
            return false;
        }
        let (_, Ok(point)) = self.capture(|this| this.value(base)) else { return false };
        let is_own = |this: &Self, graph| {
            this.find_property(graph, &name.text, |property| property.kind == PropertyKind::Points).is_some()
        };
        match (point.ty(), &point) {
            (Some(&Ty::Point(Some(graph))), _) if name.text != "x" && !is_own(self, graph) => {
                let given = self.add_coordinate_properties(graph, name.span);
                self.report(given);
            }
            (Some(Ty::Point(None)), Value::Place(place)) => {
                let means_index =
                    name.text == "x" && self.visible_graphs().into_iter().all(|graph| self.axes(graph).is_empty());
                if let (false, PlaceRoot::Variable(variable)) = (means_index, &place.root) {
                    self.learn(Fact::HasCoordinates, variable.span);
                }
                return means_index;
            }
            _ => {}
        }
        false
    }
}
