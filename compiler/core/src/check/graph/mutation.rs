//! Calls that add or delete points, edges and elements, and `single` on a Collection. Each becomes a [`Mutation`], for
//! a later pass to lower.

use crate::check::facts::Fact;
use crate::check::types::{INT, PropertyId, Ty, Value};
use crate::check::{Checked, Checker, fail};
use crate::ir::{Action, Bound, Expr, Family, GraphId, Mutation, Query, Scalar};
use falcon_syntax::ast;
use falcon_syntax::diagnostic::{error, warning};
use falcon_syntax::source::Span;

impl Checker<'_> {
    pub(super) fn add(&mut self, graph: GraphId, family: Family, arguments: Vec<Expr>, span: Span) -> Expr {
        self.emit_action_with_result(
            "added",
            Action::Mutate(graph, Mutation::Add(family)),
            arguments,
            family.scalar().into(),
            span,
        )
    }

    pub fn add_point(&mut self, graph: GraphId, arguments: &[ast::Expr], span: Span) -> Checked<Value> {
        self.check_arity("addPoint", arguments, 0..=3, "x, y[, z]", span)?;
        let coordinates = match arguments {
            [model] => {
                let value = self.value(model)?;
                if value.is_string() {
                    let label = self.as_text(value, model.span)?;
                    return self.add_labelled_point(graph, label, span);
                }
                if !matches!(value.ty(), Some(Ty::Point(_))) && !self.has_own_coordinates(&value) {
                    let diagnostic = self.type_mismatch("a Point", &value, model.span);
                    return fail(
                        diagnostic.help("a new point gets the next index: write `addPoint()`, `addPoint(\"label\")` or `addPoint(x, y)`"),
                    );
                }
                let coordinates = self.coordinates_of(value, model.span)?;
                if coordinates.is_empty() {
                    let message = "this point has no coordinates, so the new one takes nothing from it";
                    self.warn(warning(model.span, message).help("write `addPoint()`, which gives the next index"));
                }
                coordinates
            }
            _ => arguments.iter().map(|argument| self.number(argument)).collect::<Checked<_>>()?,
        };
        let coordinates: Vec<Expr> = coordinates
            .into_iter()
            .map(|coordinate| self.evaluate_once("coordinate", coordinate.cast(Scalar::F64), span))
            .collect();
        let point = self.add(graph, Family::Points(graph), Vec::new(), span);
        self.store_coordinates(graph, &point, coordinates, span)?;
        Ok(Value::Rvalue(point, Ty::Point(Some(graph))))
    }

    pub fn add_edge(&mut self, graph: GraphId, arguments: &[ast::Expr], span: Span) -> Checked<Value> {
        self.check_arity("addEdge", arguments, 2..=3, "src, dst[, weight]", span)?;
        let (from, to) = (self.point_of(graph, &arguments[0])?, self.point_of(graph, &arguments[1])?);
        let ty = self.known.properties[self.weights(graph)].ty.clone();
        let weight = arguments.get(2).map_or(Ok(Expr::number(Scalar::I32, 1)), |weight| self.number(weight))?;
        if weight.scalar().is_float() && !matches!(ty, Ty::Number(scalar) if scalar.is_float()) {
            let message =
                format!("this weight loses its fraction, as the weights are of type `{}`", self.type_text(&ty));
            self.warn(warning(arguments[2].span, message).help("call `setWeightType(double)`, or cast it"));
        }
        let weight = self.convert(Value::number(weight), &ty, span)?;
        Ok(Value::Rvalue(self.add(graph, Family::Edges(graph), vec![from, to, weight], span), Ty::Edge(Some(graph))))
    }

    /// `graph.cells.add(value)` and `graph.cells.resize(count)`
    pub fn array_method(&mut self, id: PropertyId, name: &str, arguments: &[ast::Expr], span: Span) -> Checked<Value> {
        let property = self.known.properties[id].clone();
        if !property.is_graph_wide() || property.part.is_some() {
            let message = format!("`{}` has one value for each point, edge or triangle", property.name);
            return fail(error(span, message).help("it grows as those are added"));
        }
        self.learn(Fact::UsedAsArray, property.span);
        if name == "resize" {
            self.check_arity(name, arguments, 1..=1, "count", span)?;
            return self.resize_property(id, &arguments[0]).map(|()| Value::Void);
        }
        self.check_arity(name, arguments, 0..=1, "[value]", span)?;
        let value = arguments
            .first()
            .map(|argument| self.converted(argument, &property.ty.or_parent(Some(property.graph))))
            .transpose()?;
        let value = value.map(|value| self.evaluate_once("value", value, span));
        let index = self.add(property.graph, Family::Elements(property.columns[0]), Vec::new(), span);
        if let Some(value) = value {
            let place = self.property_at(id, index.clone(), span);
            self.store(&place, value, span);
        }
        Ok(match property.ty {
            Ty::Struct(id) => Value::Rvalue(index, Ty::Element(id, Some(property.graph))),
            _ => Value::Rvalue(index.cast(Scalar::I32), INT),
        })
    }

    /// `delPoint` and `delEdge`.
    pub fn delete_from(&mut self, graph: GraphId, name: &str, arguments: &[ast::Expr], span: Span) -> Checked<Value> {
        let is_point = name == "delPoint";
        self.check_arity(
            name,
            arguments,
            1..=2 - usize::from(is_point),
            if is_point { "p" } else { "src, dst" },
            span,
        )?;
        if let [from, to] = arguments {
            let (ends, action) = (
                vec![self.point_of(graph, from)?, self.point_of(graph, to)?],
                Action::Mutate(graph, Mutation::DeleteBetween),
            );
            return Ok(Value::number(self.emit_action_with_result("deleted", action, ends, Scalar::Bool.into(), span)));
        }
        let ty = if is_point { Ty::Point(Some(graph)) } else { Ty::Edge(Some(graph)) };
        let index = self.converted(&arguments[0], &ty)?;
        self.delete(Value::Rvalue(index, ty), arguments[0].span, span)
    }

    /// Deletes a point or an edge.
    pub fn delete(&mut self, element: Value, element_span: Span, span: Span) -> Checked<Value> {
        let (index, ty) = self.as_rvalue(element, element_span)?;
        let graph = self.graph_of(ty.parent(), |_| true, element_span)?;
        if let Ty::Point(_) = ty {
            let point = self.bounds_checked(Bound::Points(graph), index, element_span);
            self.emit_action(Action::Mutate(graph, Mutation::DeletePoint), vec![point], span);
        } else {
            let edge = self.bounds_checked(Bound::Edges(graph), index, element_span);
            let [from, to] = [Query::Source, Query::Target]
                .map(|end| self.query(graph, end, vec![edge.clone()], Scalar::Point, element_span));
            self.emit_action(Action::Mutate(graph, Mutation::DeleteEdge), vec![edge, from, to], span);
        }
        Ok(Value::Void)
    }

    /// `single (collection)`
    pub fn claim(&mut self, argument: &ast::Expr, span: Span) -> Checked<Value> {
        let value = self.value(argument)?;
        let (collection, item) = self.collection_argument(value, argument.span)?;
        let family = match item {
            Ty::Point(parent) => Family::Points(self.graph_of(parent, |_| true, argument.span)?),
            Ty::Edge(parent) => Family::Edges(self.graph_of(parent, |_| true, argument.span)?),
            Ty::Element(id, parent) => {
                Family::Elements(self.known.properties[self.referenced_property(id, parent, argument.span)?].columns[0])
            }
            _ => {
                let message =
                    format!("items of type `{}` are copies, which `single` cannot hold", self.type_text(&item));
                let help = "collect points, edges, or elements of a graph-wide property, as `struct node (graph)`";
                return fail(error(argument.span, message).help(help));
            }
        };
        if !self.pass.code.in_foreach {
            return Ok(Value::number(Expr::truth(true)));
        }
        let (collection, action) = (
            self.evaluate_collection_once(collection, span),
            Action::Mutate(self.program.graph_of(family), Mutation::Claim(family)),
        );
        Ok(Value::number(self.emit_action_with_result("has_won", action, vec![collection], Scalar::Bool.into(), span)))
    }
}
