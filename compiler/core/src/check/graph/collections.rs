//! Collections: their declarations, their methods, and assignments to their items and size.

use super::suggestions::suggest_falcon_name;
use crate::check::facts::Fact;
use crate::check::types::{Container, INT, Ty, Value};
use crate::check::{Checked, Checker, fail};
use crate::ir::{
    self, Action, CollectionAction, CollectionQuery, Comparison, Expr, ExprKind, Op, Resource, Scalar, StatementKind,
};
use falcon_syntax::ast::{self, Name};
use falcon_syntax::diagnostic::error;
use falcon_syntax::source::Span;

pub const COLLECTION_METHODS: &[&str] =
    &["add", "addUnique", "del", "empty", "clear", "swap", "sort", "union", "intersect", "subtract", "OrderByIntValue"];

impl Checker<'_> {
    pub fn declare_collection(&mut self, name: &Name, item: Ty) -> Checked<Value> {
        if item == Ty::Void {
            return fail(
                error(name.span, "this Collection does not say what it holds")
                    .help(format!("write `Collection {}[Point(graph)];`", name.text)),
            );
        }
        if let Ty::Entry(container, None) = item {
            return fail(container.usage_error(name.span));
        }
        let collection = self.new_collection(&name.text, &item, name.span);
        if let (Ty::Entry(Container::Map, _), ExprKind::Collection(entries)) = (&item, &collection.kind)
            && let ExprKind::Collection(table) =
                self.new_collection(&format!("{}_table", name.text), &INT, name.span).kind
        {
            self.pass.map_tables.insert(*entries, table);
        }
        Ok(Value::Collection(collection, item))
    }

    /// Declares one that has no name in any scope.
    pub fn new_collection(&mut self, name: &str, item: &Ty, span: Span) -> Expr {
        let id = self.program.collections.alloc(ir::Collection {
            name: name.to_owned(),
            item: item.lowered(),
            is_parameter: false,
            address_taken: self.knows(Fact::ParametersPointedTo, Span::default()),
            role: ir::CollectionRole::Plain,
        });
        self.emit(StatementKind::Declare(Resource::Collection(id)), span);
        if self.pass.code.parallel {
            self.pass.code.private_collections.insert(id);
        }
        self.program.load_collection(id)
    }

    /// A Collection, or a pointer to one.
    pub fn collection_argument(&mut self, value: Value, span: Span) -> Checked<(Expr, Ty)> {
        match value {
            Value::Collection(collection, item) => Ok((collection, item)),
            pointer if pointer.points_to_collection() => {
                let collection = self.pointee(pointer, Expr::zero(Scalar::I64), span)?;
                self.collection_argument(collection, span)
            }
            other => fail(self.type_mismatch("a Collection", &other, span)),
        }
    }

    /// Fixes the Collection that a pointer leads to now, even if the pointer changes later.
    pub fn evaluate_collection_once(&mut self, mut collection: Expr, span: Span) -> Expr {
        if let ExprKind::Apply(_, pointer) = &mut collection.kind {
            pointer[0] = self.evaluate_once("pointer", pointer[0].clone(), span);
        }
        collection
    }

    /// An action on whole Collections, which other iterations must not be using.
    pub fn replace_items(&mut self, action: CollectionAction, arguments: Vec<Expr>, span: Span) -> Checked<()> {
        let is_shared = |argument: &Expr| match argument.kind {
            ExprKind::Collection(id) => {
                !self.pass.code.private_collections.contains(&id) && !self.program.collections[id].is_parameter
            }
            _ => false,
        };
        // A Map's table is rebuilt as it grows, which is safe in a loop that keeps its order.
        let is_in_order = self.is_in_prelude() && !arguments.iter().any(|argument| self.is_shared(argument));
        if self.pass.code.parallel
            && !is_in_order
            && arguments.iter().take(if action == CollectionAction::Swap { 2 } else { 1 }).any(is_shared)
        {
            self.require_outside_foreach("a shared Collection cannot be cleared, replaced or reordered", span)?;
        }
        self.replace_tables(action, &arguments, span);
        self.emit_action(Action::Collection(action), arguments, span);
        Ok(())
    }

    /// An argument that must have the same items as `model`.
    pub fn matching_collection(&mut self, model: &(Expr, Ty), argument: &ast::Expr) -> Checked<Expr> {
        let value = self.value(argument)?;
        let (other, item) = self.collection_argument(value.clone(), argument.span)?;
        if !item.matches(&model.1) {
            let wanted = self.describe(&Value::Collection(model.0.clone(), model.1.clone()));
            return fail(self.type_mismatch(&wanted, &value, argument.span));
        }
        Ok(other)
    }

    pub fn swap_collections(&mut self, first: (Expr, Ty), second: &ast::Expr, span: Span) -> Checked<Value> {
        let other = self.matching_collection(&first, second)?;
        self.replace_items(CollectionAction::Swap, vec![first.0, other], span).map(|()| Value::Void)
    }

    pub fn collection_method(
        &mut self,
        collection: Expr,
        item: Ty,
        name: &Name,
        arguments: &[ast::Expr],
        span: Span,
    ) -> Checked<Value> {
        use CollectionAction::*;
        let text = name.text.as_str();
        let takes =
            |this: &Self, count: usize, usage: &str| this.check_arity(text, arguments, count..=count, usage, span);
        let size = Expr::pure(Op::Collection(CollectionQuery::Size), [collection.clone()], Scalar::I32);
        match text {
            _ if let Ty::Entry(container, Some(entry)) = item
                && !["size", "empty", "clear", "swap"].contains(&text) =>
            {
                return self.container_method(collection, (container, entry), name, arguments, span);
            }
            "sort" => {
                self.check_arity(text, arguments, 0..=1, "[key]", span)?;
                return self.sort_collection((collection, item), arguments.first(), span);
            }
            "union" | "intersect" | "subtract" => {
                takes(self, 1, "other")?;
                return self.merge_collections((collection, item), text, &arguments[0], span);
            }
            "del" if arguments.is_empty() => {
                return Ok(Value::Rvalue(
                    self.emit_action_with_result(
                        "taken",
                        Action::Collection(Del),
                        vec![collection],
                        item.lowered(),
                        span,
                    ),
                    item,
                ));
            }
            "add" | "addUnique" | "del" => {
                takes(self, 1, "item")?;
                let operands = vec![collection, self.converted(&arguments[0], &item)?];
                if text != "add" {
                    let (name, action) = if text == "del" { ("removed", Remove) } else { ("added", AddUnique) };
                    return Ok(Value::number(self.emit_action_with_result(
                        name,
                        Action::Collection(action),
                        operands,
                        Scalar::Bool.into(),
                        span,
                    )));
                }
                self.emit_action(Action::Collection(Add), operands, span);
            }
            "size" => return takes(self, 0, "").map(|()| Value::number(size)),
            "empty" => {
                return takes(self, 0, "")
                    .map(|()| Value::number(size.compare(Comparison::Eq, Expr::zero(Scalar::I32))));
            }
            "clear" => takes(self, 0, "").and_then(|()| self.replace_items(Clear, vec![collection], span))?,
            "swap" => {
                return takes(self, 1, "other")
                    .and_then(|()| self.swap_collections((collection, item), &arguments[0], span));
            }
            "OrderByIntValue" => {
                let field = match item {
                    Ty::Struct(id) => {
                        takes(self, 2, "field, shift").and_then(|()| self.order_field(id, &arguments[0])).map(Some)?
                    }
                    Ty::Number(scalar) if scalar.is_integer() => takes(self, 1, "shift").map(|()| None)?,
                    _ => {
                        return fail(
                            error(span, format!("items of type `{}` have no field to order by", self.type_text(&item)))
                                .help("collect a struct that holds the item and its priority"),
                        );
                    }
                };
                let shift = self.index(&arguments[arguments.len() - 1])?.cast(Scalar::U32);
                self.replace_items(Order(field), vec![collection, shift], span)?;
            }
            _ => {
                let diagnostic = error(name.span, format!("a Collection has no function `{text}`"));
                let diagnostic = diagnostic.help(format!("it has {}", COLLECTION_METHODS.join(", ")));
                return fail(suggest_falcon_name(diagnostic.suggest(text, COLLECTION_METHODS), text));
            }
        }
        Ok(Value::Void)
    }

    fn order_field(&self, id: ir::StructId, argument: &ast::Expr) -> Checked<usize> {
        let name = argument.name().ok_or_else(|| error(argument.span, "expected the name of a field"))?;
        let field = self.field_index(id, name)?;
        match &self.known.structs[id].fields[field].ty {
            Ty::Number(scalar) if scalar.is_integer() => Ok(field),
            ty => fail(
                error(name.span, format!("`{}` is of type `{}`, not an integer", name.text, self.type_text(ty)))
                    .help("add an integer field for the priority"),
            ),
        }
    }

    pub fn assign_item(
        &mut self,
        base: &ast::Expr,
        index: &ast::Expr,
        source: &ast::Expr,
        span: Span,
    ) -> Checked<Value> {
        let value = self.value(base)?;
        let (collection, item) = self.collection_argument(value, base.span)?;
        let (index, value) = (self.index(index)?, self.converted(source, &item)?);
        let value = self.evaluate_once("item", value, span);
        self.emit_action(Action::Collection(CollectionAction::SetItem), vec![collection, index, value.clone()], span);
        Ok(Value::Rvalue(value, item))
    }

    pub fn assign_size(&mut self, base: &ast::Expr, source: &ast::Expr, span: Span) -> Checked<Value> {
        let value = self.receiver(base)?;
        let (collection, _) = self.collection_argument(value, base.span)?;
        let size = self.index(source)?;
        if !self.is_known_zero(size.without_cast()) {
            return fail(error(source.span, "a Collection's `size` can only be set to 0").help(
                "`a = b` already brings the size along; use `swap(a, b)` to exchange two, and `clear()` to empty one",
            ));
        }
        self.replace_items(CollectionAction::Clear, vec![collection], span)?;
        Ok(Value::number(Expr::zero(Scalar::I32)))
    }

    /// Looks back through the statements of this block for what was last stored in a variable.
    fn is_known_zero(&self, value: &Expr) -> bool {
        let Some(place) = value.as_place() else { return value.as_constant() == Some(0) };
        for statement in self.pass.code.out.iter().rev() {
            match &statement.kind {
                StatementKind::Store(target, stored) if target == place => return stored.as_constant() == Some(0),
                StatementKind::Let(local, stored) if value.as_local() == Some(*local) => {
                    return stored.as_constant() == Some(0);
                }
                StatementKind::Let(..) | StatementKind::Do { action: Action::Collection(_), .. } => {}
                _ if value
                    .as_local()
                    .is_some_and(|local| !ir::locals_assigned(std::slice::from_ref(statement)).contains(&local)) => {}
                _ => break,
            }
        }
        false
    }
}
