//! Operations on a whole Collection, Set or property: sorting, union, intersection, difference and prefix sums.

use crate::check::facts::Fact;
use crate::check::types::{PropertyId, PropertyKind, Ty, Value};
use crate::check::{Checked, Checker, fail};
use crate::ir::build::{int, size};
use crate::ir::{self, Action, CollectionAction, ColumnId, Expr, GraphId, Op, Query, Scalar, StatementKind};
use falcon_syntax::ast::{self, Name};
use falcon_syntax::diagnostic::error;
use falcon_syntax::source::Span;

const KEYS: &str = "write `sort()`, `sort(field)`, `sort(function)` or `sort(graph.property)`";

impl Checker<'_> {
    /// `union`, `intersect` and `subtract`.
    pub fn merge_collections(&mut self, own: (Expr, Ty), name: &str, other: &ast::Expr, span: Span) -> Checked<Value> {
        let other = self.matching_collection(&own, other)?;
        let kept = [name != "intersect", name == "union", name != "subtract"].map(Expr::truth).map(Value::number);
        let both = [own.0, other].map(|side| Value::Collection(side, own.1.clone()));
        self.call_prelude("merge_items", both.into_iter().chain(kept), span)
    }

    /// Items with equal keys are ordered by their own values, so the result does not depend on how they were added.
    pub fn sort_collection(
        &mut self,
        (items, item): (Expr, Ty),
        key: Option<&ast::Expr>,
        span: Span,
    ) -> Checked<Value> {
        let items = self.evaluate_collection_once(items, span);
        let Some(key) = key else {
            let copy = self.new_collection("sorted", &item, span);
            self.replace_items(CollectionAction::Assign, vec![copy.clone(), items.clone()], span)?;
            self.call_prelude("sort_items", [Value::Collection(copy.clone(), item)], span)?;
            return self.replace_items(CollectionAction::Assign, vec![items, copy], span).map(|()| Value::Void);
        };
        let sample = Value::Rvalue(Expr::zero(item.lowered()), item.clone());
        let key_type = Ty::Number(self.capture(|this| this.key_of(sample, key)).1?.scalar());
        let pair = Ty::Struct(self.record("keyed_item", &[("key", key_type), ("item", item.clone())]));
        let pairs = self.new_collection("sorted", &pair, span);
        self.for_each_position(&items, span, |this, value| {
            let number = this.key_of(Value::Rvalue(value.clone(), item), key)?;
            let whole = this.spill_to_local(Expr::zero(pair.lowered()), pair.clone(), span);
            for (field, part) in [number, value].into_iter().enumerate() {
                this.store(&this.field(&whole, field), part, span);
            }
            let operands = vec![pairs.clone(), this.load(&whole, span)?];
            this.emit_action(Action::Collection(CollectionAction::Add), operands, span);
            Ok(())
        })?;
        self.call_prelude("sort_items", [Value::Collection(pairs.clone(), pair.clone())], span)?;
        self.replace_items(CollectionAction::Clear, vec![items.clone()], span)?;
        self.for_each_position(&pairs, span, |this, value| {
            let whole = this.spill_to_local(value, pair, span);
            let operands = vec![items, this.load(&this.field(&whole, 1), span)?];
            this.emit_action(Action::Collection(CollectionAction::Add), operands, span);
            Ok(())
        })?;
        Ok(Value::Void)
    }

    /// An ordinary loop, whose `body` is given each item.
    fn for_each_position(
        &mut self,
        items: &Expr,
        span: Span,
        body: impl FnOnce(&mut Self, Expr) -> Checked<()>,
    ) -> Checked<()> {
        let position = self.program.add_local("position", Scalar::I32.into());
        let was_in_foreach = std::mem::replace(&mut self.pass.code.in_foreach, true);
        let (body, outcome) = self.capture(|this| {
            let item = this.item_at(items.clone(), this.program.load_local(position), span);
            let item = this.evaluate_once("item", item, span);
            body(this, item)
        });
        self.pass.code.in_foreach = was_in_foreach;
        let (label, bounds) = (self.program.add_label("each"), vec![int(0), size(items)]);
        self.emit(
            StatementKind::ForEach(ir::ForEach::new(label, ir::Source::Range, bounds, position, body).into()),
            span,
        );
        outcome
    }

    fn key_of(&mut self, item: Value, key: &ast::Expr) -> Checked<Expr> {
        let (span, ty) = (key.span, item.ty().cloned());
        let field = |this: &Self, id| key.name().and_then(|name| this.field_index(id, name).ok());
        let value = match (ty, key.name()) {
            (Some(Ty::Element(id, _)), _) if let Some(field) = field(self, id) => {
                let whole = self.referenced_element(item, span)?;
                Value::Place(self.field(&whole, field))
            }
            (Some(Ty::Struct(id)), _) if let Some(field) = field(self, id) => {
                let (whole, ty) = self.as_rvalue(item, span)?;
                let whole = self.spill_to_local(whole, ty, span);
                Value::Place(self.field(&whole, field))
            }
            (_, Some(name)) => match self.function_named(name)? {
                Some(callee) if callee.1.parameters.len() == 1 => {
                    self.pass.called.insert(callee.1.name.span);
                    self.known.callees.insert(callee.1.name.span);
                    self.call_with(callee, vec![(item, span)], span)?
                }
                Some(_) => return fail(error(span, "a key function takes one parameter, the item")),
                None => {
                    let message = format!("`{}` is neither a field of the items nor a function", name.text);
                    return fail(error(span, message).help(KEYS));
                }
            },
            (ty, None) => match self.value(key)? {
                Value::Property(id) if ty.is_some_and(|ty| self.indexes(&ty, id)) => {
                    let index = self.as_integer(item, span)?;
                    Value::Place(self.property_at(id, index, span))
                }
                _ => return fail(error(span, "this is no key for these items").help(KEYS)),
            },
        };
        self.as_number(value, span)
    }

    /// Whether a value of this type selects an element of the property.
    fn indexes(&self, ty: &Ty, property: PropertyId) -> bool {
        let property = &self.known.properties[property];
        ty.parent().is_none_or(|graph| graph == property.graph)
            && match ty {
                Ty::Point(_) => property.kind == PropertyKind::Points,
                Ty::Edge(_) => property.kind == PropertyKind::Edges,
                _ => matches!(ty, Ty::Number(scalar) if scalar.is_integer()),
            }
    }

    /// `union(other)`, `intersect(other)` and `members(p, collection)`.
    pub fn whole_set_method(
        &mut self,
        (set, graph): (ColumnId, GraphId),
        name: &Name,
        arguments: &[ast::Expr],
        span: Span,
    ) -> Checked<Value> {
        let (own, point) = ([Value::Graph(graph), Value::Set(set, graph)], Ty::Point(Some(graph)));
        if name.text == "members" {
            self.check_arity("members", arguments, 2..=2, "p, collection", span)?;
            let (member, value) = (self.point_of(graph, &arguments[0])?, self.value(&arguments[1])?);
            let (collection, item) = self.collection_argument(value.clone(), arguments[1].span)?;
            if !item.matches(&point) {
                let wanted = format!("a `Collection[{}]`", self.type_text(&point));
                return fail(self.type_mismatch(&wanted, &value, arguments[1].span));
            }
            let rest = [Value::Rvalue(member, point), Value::Collection(collection, item)];
            return self.call_prelude("add_members", own.into_iter().chain(rest), span);
        }
        self.check_arity(&name.text, arguments, 1..=1, "other", span)?;
        self.require_outside_foreach("whole Sets cannot be combined", span)?;
        match self.value(&arguments[0])? {
            other @ Value::Set(_, of) if of == graph => {
                let function = if name.text == "intersect" { "intersect_sets" } else { "join_sets" };
                self.call_prelude(function, own.into_iter().chain([other]), span)
            }
            other => {
                let wanted = format!("a Set of `{}`", self.type_text(&point));
                fail(self.type_mismatch(&wanted, &other, arguments[0].span))
            }
        }
    }

    /// `graph.offset.prefixSum()`
    pub fn prefix_sum(&mut self, id: PropertyId, arguments: &[ast::Expr], span: Span) -> Checked<Value> {
        self.check_arity("prefixSum", arguments, 0..=0, "", span)?;
        self.require_outside_foreach("a prefix sum cannot be taken", span)?;
        let property = self.known.properties[id].clone();
        if !matches!(property.ty, Ty::Number(scalar) if scalar != Scalar::Bool) {
            let message = format!("a property of type `{}` cannot hold sums", self.type_text(&property.ty));
            return fail(error(span, message).help("copy it to an `int` or `long` property first"));
        }
        let count = match property.kind {
            PropertyKind::Points => self.query(property.graph, Query::PointCount, Vec::new(), Scalar::I32, span),
            PropertyKind::Edges => self.query(property.graph, Query::EdgeCount, Vec::new(), Scalar::I64, span),
            PropertyKind::Elements { .. } => {
                self.learn(Fact::UsedAsArray, property.span);
                Expr::pure(Op::Length(property.columns[0]), [], Scalar::I32)
            }
        };
        self.call_prelude(
            "sum_prefixes",
            [Value::Graph(property.graph), Value::Property(id), Value::number(count)],
            span,
        )
    }
}
