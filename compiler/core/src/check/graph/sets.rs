//! Sets: union-find over the points of a graph, stored as a hidden point property of parents.

use crate::check::facts::Fact;
use crate::check::types::{Parent, Property, PropertyKind, PropertyOrigin, Ty, Value};
use crate::check::{Checked, Checker, fail};
use crate::ir::{Action, ColumnAction, ColumnId, Expr, GraphId, Op, Scalar};
use falcon_syntax::ast::{self, Name};
use falcon_syntax::diagnostic::error;
use falcon_syntax::source::Span;

pub const SET_METHODS: &[&str] = &["find", "union", "parent", "intersect", "members"];

impl Checker<'_> {
    pub fn declare_set(&mut self, name: &Name, parent: Parent) -> Checked<Value> {
        self.require_outside_foreach("a Set cannot be declared", name.span)?;
        let Some(graph) = parent else {
            return fail(
                error(name.span, "this Set does not say whose points it holds")
                    .help(format!("write `Set {}[Point(graph)];`", name.text)),
            );
        };
        if self.frame().function.is_some_and(|function| self.knows(Fact::Recursive, function.name.span)) {
            return fail(
                error(name.span, "a recursive function cannot declare a Set")
                    .help("declare it in the caller, and pass it"),
            );
        }
        let ty = Ty::Number(Scalar::U32);
        let parents = Property {
            graph,
            name: name.text.clone(),
            kind: PropertyKind::Points,
            part: None,
            origin: PropertyOrigin::Internal,
            ty,
            columns: Vec::new(),
            span: name.span,
        };
        let id = self.add_property(parents)?;
        let set = self.known.properties[id].columns[0];
        self.emit_action(Action::Column(set, ColumnAction::Reset), Vec::new(), name.span);
        Ok(Value::Set(set, graph))
    }

    pub fn set_method(
        &mut self,
        set: ColumnId,
        graph: GraphId,
        name: &Name,
        arguments: &[ast::Expr],
        span: Span,
    ) -> Checked<Value> {
        match name.text.as_str() {
            // Which member lies between a point and its representative depends on timing, so `parent` skips them.
            "find" | "Find" | "parent" => {
                self.check_arity(&name.text, arguments, 1..=1, "p", span)?;
                let point = self.point_of(graph, &arguments[0])?;
                Ok(Value::Rvalue(Expr::pure(Op::Find(set), [point], Scalar::Point), Ty::Point(Some(graph))))
            }
            "intersect" | "members" => self.whole_set_method((set, graph), name, arguments, span),
            "union" | "Union"
                if let [only] = arguments
                    && let (_, Ok(Value::Set(..))) = self.capture(|this| this.value(only)) =>
            {
                self.whole_set_method((set, graph), name, arguments, span)
            }
            "union" | "Union" => {
                self.check_arity(&name.text, arguments, 2..=2, "p, t", span)?;
                let points = vec![self.point_of(graph, &arguments[0])?, self.point_of(graph, &arguments[1])?];
                Ok(Value::number(self.emit_action_with_result(
                    "merged",
                    Action::Union(set),
                    points,
                    Scalar::Bool.into(),
                    span,
                )))
            }
            other => fail(
                error(name.span, format!("a Set has no function `{other}`"))
                    .help("it has find, union, parent, intersect and members; for items that you add, use a Collection")
                    .suggest(other, SET_METHODS),
            ),
        }
    }
}
