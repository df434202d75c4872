//! Coordinates. A graph's are three properties. A parentless point that is given some becomes a struct of three numbers.

use crate::check::facts::Fact;
use crate::check::types::{Field, Kind, Lvalue, Origin, Owner, Property, PropertyId, StructInfo, Ty, Value};
use crate::check::{Checked, Checker};
use crate::ir::build::{Builder, int, query};
use crate::ir::{self, Action, ColumnAction, Expr, GraphAction, GraphId, Op, Query, Scalar, StructId};
use falcon_syntax::ast::{self, Name};
use falcon_syntax::source::Span;

const AXES: [&str; 3] = ["x", "y", "z"];
const REAL: Ty = Ty::Number(Scalar::F64);

impl Checker<'_> {
    fn give_coordinates(&mut self, graph: GraphId, span: Span) -> Checked<Vec<PropertyId>> {
        let (kind, origin) = (Kind::Points, Origin::BuiltIn { chosen: false });
        let property =
            |name: &str| Property { graph, name: name.to_owned(), kind, origin, ty: REAL, leaves: Vec::new(), span };
        AXES.into_iter().map(|name| self.add_property(property(name))).collect()
    }

    /// None of them if the graph has no coordinates.
    fn axes(&self, graph: GraphId) -> Vec<PropertyId> {
        let is_axis =
            |property: &Property| matches!(property.origin, Origin::BuiltIn { .. }) && AXES.contains(&&*property.name);
        self.properties_of(graph).filter(|(_, property)| is_axis(property)).map(|(id, _)| id).collect()
    }

    /// Stores as many coordinates as there are.
    pub fn place_point(&mut self, graph: GraphId, point: &Expr, coordinates: Vec<Expr>, span: Span) -> Checked<()> {
        for (axis, coordinate) in coordinates.into_iter().enumerate() {
            let property = self.give_coordinates(graph, span)?[axis];
            let place = self.property_at(property, point.clone(), span);
            self.store(&place, coordinate, span);
        }
        Ok(())
    }

    pub fn read_points(&mut self, graph: GraphId, path: &ast::Expr, dimensions: &ast::Expr, span: Span) -> Checked<()> {
        self.require_outside_foreach("points cannot be read", span)?;
        let (path, dimensions) = (self.string(path)?, self.index(dimensions)?.cast(Scalar::I32));
        let axes = dimensions.as_constant().map_or(3, |count| count.clamp(1, 3)) as i64;
        self.act(Action::Graph(graph, GraphAction::ReadPoints), vec![path, dimensions], span);
        for column in self.columns_of(graph, |kind| matches!(kind, Kind::Points | Kind::Edges)) {
            self.act(Action::Column(column, ColumnAction::Reset), Vec::new(), span);
        }
        let (item, site) = (self.program.add_local("i", Scalar::I32.into()), self.site(span));
        let point = self.program.load_local(item).cast(Scalar::Point);
        let coordinates = (0..axes)
            .map(|axis| Expr::pure(Op::Graph(graph, Query::Coordinate), [point.clone(), int(axis)], Scalar::F64));
        let (body, placed) = self.capture(|this| this.place_point(graph, &point, coordinates.collect(), span));
        let bounds = vec![int(0), query(graph, Query::PointCount, [])];
        let each = ir::ForEach::new(self.program.add_label("copy"), ir::Source::Range, bounds, item, body);
        self.pass.code.out.extend(Builder { program: self.program, site }.range_as_plain_loop(each));
        placed
    }

    pub fn is_located(&self, value: &Value) -> bool {
        self.known.coordinates.is_some_and(|id| value.ty() == Some(&Ty::Struct(id)))
    }

    /// Of any point; none if it has none.
    pub fn coordinates_of(&mut self, point: Value, span: Span) -> Checked<Vec<Expr>> {
        let (value, ty) = self.plain(point, span)?;
        let places: Vec<Lvalue> = if let Ty::Point(parent) = ty {
            let (graph, point) =
                (self.graph_of(parent, |graph| !self.axes(graph).is_empty(), span)?, self.pin("point", value, span));
            self.axes(graph).into_iter().map(|axis| self.property_at(axis, point.clone(), span)).collect()
        } else {
            let whole = self.as_place(value, ty, span);
            (0..AXES.len()).map(|axis| self.field(&whole, axis)).collect()
        };
        places.iter().map(|place| self.load(place, span)).collect()
    }

    /// The struct for a point of a graph. Without coordinates, that has its index as `x`.
    pub fn copy_of_point(&mut self, point: Value, id: StructId, span: Span) -> Checked<Expr> {
        let (index, ty) = self.plain(point, span)?;
        let mut coordinates = self.coordinates_of(Value::Plain(index.clone(), ty), span)?;
        coordinates.extend(coordinates.is_empty().then(|| index.cast(Scalar::F64)));
        let copy = Lvalue::temporary(self.temporary("copy", Expr::zero(ir::Type::Struct(id)), span), Ty::Struct(id));
        for (axis, coordinate) in coordinates.into_iter().enumerate() {
            self.store(&self.field(&copy, axis), coordinate, span);
        }
        self.load(&copy, span)
    }

    /// The type of what is declared at `span` as a `ty`.
    pub fn as_located(&mut self, ty: Ty, span: Span) -> Ty {
        match ty {
            Ty::Point(None) if self.knows(Fact::Located, span) => {
                Ty::Struct(*self.known.coordinates.get_or_insert_with(|| {
                    let fields = AXES.map(|name| (name.to_owned(), Scalar::F64.into())).into();
                    let id = self.program.structs.alloc(ir::Struct { name: "coordinates".to_owned(), fields });
                    let fields = AXES.map(|name| Field { name: name.to_owned(), ty: REAL, parent_name: None }).into();
                    self.known.structs.insert(id, StructInfo { fields });
                    id
                }))
            }
            Ty::Array(element, length) => Ty::Array(self.as_located((*element).clone(), span).into(), length),
            ty => ty,
        }
    }

    /// The type that a parentless point, or an array of them, must have to take this value, if that is another.
    pub fn located_for(&self, value: &Value, ty: &Ty) -> Option<Ty> {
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

    /// What is declared at `span` as a `ty` is about to get this value.
    pub fn note_located(&mut self, value: &Value, ty: &Ty, span: Span) {
        if ty.matches(&Ty::Point(None)) && self.is_located(value) {
            self.learn(Fact::Located, span);
        }
    }

    /// `base.name` is about to be written, which may give `base` coordinates. True if it stands for `base` itself: the
    /// `x` of a copy is its index, unless there are coordinates.
    pub fn writes_index(&mut self, base: &ast::Expr, name: &Name) -> bool {
        if !AXES.contains(&&*name.text) {
            return false;
        }
        let (_, Ok(point)) = self.capture(|this| this.value(base)) else { return false };
        let is_own = |this: &Self, graph| {
            this.find_property(graph, &name.text, |property| property.kind == Kind::Points).is_some()
        };
        match (point.ty(), &point) {
            (Some(&Ty::Point(Some(graph))), _) if name.text != "x" && !is_own(self, graph) => {
                let given = self.give_coordinates(graph, name.span);
                self.report(given);
            }
            (Some(Ty::Point(None)), Value::Place(place)) => {
                let means_index =
                    name.text == "x" && self.visible_graphs().into_iter().all(|graph| self.axes(graph).is_empty());
                if let (false, Owner::Variable(variable)) = (means_index, &place.owner) {
                    self.learn(Fact::Located, variable.span);
                }
                return means_index;
            }
            _ => {}
        }
        false
    }
}
