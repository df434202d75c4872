//! `Map` and `PriorityQueue`. Each is a Collection of its entries, which the prelude keeps in order. A Map has a second
//! Collection, its hash table, which goes wherever the first goes.

use crate::check::types::{Container, Field, INT, Lvalue, StructInfo, Ty, Value};
use crate::check::{Checked, Checker, fail};
use crate::ir::{self, CollectionAction, Comparison, Expr, ExprKind, Scalar, StructId};
use falcon_syntax::ast::{self, Name};
use falcon_syntax::diagnostic::error;
use falcon_syntax::source::Span;

impl Container {
    pub fn methods(self) -> &'static [&'static str] {
        match self {
            Self::Map => &["has", "del", "empty", "clear", "swap"],
            Self::Queue => &["push", "pop", "top", "topPriority", "empty", "clear", "swap"],
        }
    }
}

impl Checker<'_> {
    /// A struct that the compiler makes. The same name and fields give the same one.
    pub fn record(&mut self, name: &str, fields: &[(&str, Ty)]) -> StructId {
        let key = (name.to_owned(), Vec::from_iter(fields.iter().map(|(_, ty)| ty.clone())));
        if let Some((_, id)) = self.known.records.iter().find(|(known, _)| *known == key) {
            return *id;
        }
        let lowered = fields.iter().map(|(name, ty)| ((*name).to_owned(), ty.lowered())).collect();
        let id = self.program.structs.alloc(ir::Struct { name: name.to_owned(), fields: lowered });
        let field =
            |(name, ty): &(&str, Ty)| Field { name: (*name).to_owned(), ty: ty.clone(), parent_name: None, span: None };
        self.known.structs.insert(id, StructInfo { fields: fields.iter().map(field).collect() });
        self.known.records.push((key, id));
        id
    }

    /// The type of `Map name[key, value]` or `PriorityQueue name[item, priority]`.
    pub fn container_type(&mut self, container: Container, types: Vec<Ty>, span: Span) -> Checked<Ty> {
        let is_key = |ty: &Ty| ty.lowered().scalar().is_some_and(|it| !it.is_float() && it != Scalar::Pointer);
        let entry = match (container, &types[..]) {
            (_, [Ty::Array(..), ..] | [_, Ty::Array(..)]) => {
                return fail(error(span, "an entry cannot hold an array").help("put the array in a struct"));
            }
            (Container::Map, [key, value]) if is_key(key) => {
                self.record("map_entry", &[("key", key.clone()), ("value", value.clone())])
            }
            (Container::Map, [key, _]) => {
                let message = format!("a Map's key cannot be a `{}`", self.type_text(key));
                return fail(
                    error(span, message).help("use a point, an edge or an integer; a `long` holds two points"),
                );
            }
            (Container::Queue, [item] | [item, Ty::Number(_)]) => {
                let priority = types.get(1).cloned().unwrap_or(Ty::Number(Scalar::F64));
                self.record("queue_entry", &[("item", item.clone()), ("priority", priority)])
            }
            _ => return fail(container.usage_error(span)),
        };
        Ok(Ty::Collection(Ty::Entry(container, Some(entry)).into()))
    }

    /// Whether a parameter for `wanted` items takes a Collection of `found` ones.
    pub fn takes_items(&self, wanted: &Ty, found: &Ty) -> bool {
        match (wanted, found) {
            (Ty::Entry(container, wanted), Ty::Entry(other, Some(found))) => {
                let fields = |id: StructId| self.known.structs[id].fields.iter().map(|field| &field.ty);
                let matches = |id| fields(id).zip(fields(*found)).all(|(one, other)| one.matches(other));
                container == other && wanted.is_none_or(matches)
            }
            (_, Ty::Entry(..)) => false,
            _ => *wanted == Ty::Void || wanted.matches(found),
        }
    }

    /// The hash table, if this Collection holds a Map's entries.
    pub fn table_of(&self, collection: &Expr) -> Option<Expr> {
        let ExprKind::Collection(id) = collection.kind else { return None };
        self.pass.map_tables.get(&id).map(|&table| self.program.load_collection(table))
    }

    /// The Collections that the prelude works on.
    fn storage(&self, collection: &Expr, entry: StructId) -> Vec<Value> {
        let table = self.table_of(collection).map(|table| Value::Collection(table, INT));
        [Value::Collection(collection.clone(), Ty::Struct(entry))].into_iter().chain(table).collect()
    }

    /// An argument for one of the entry's two fields.
    fn entry_part(&mut self, entry: StructId, field: usize, argument: &ast::Expr) -> Checked<Value> {
        let ty = self.known.structs[entry].fields[field].ty.clone();
        let part = self.converted(argument, &ty)?;
        Ok(Value::Rvalue(self.evaluate_once("part", part, argument.span), ty))
    }

    /// Calls a function of the prelude that takes a Map and a key.
    fn with_key(&mut self, function: &str, map: &Expr, entry: StructId, key: &ast::Expr, span: Span) -> Checked<Value> {
        let key = self.entry_part(entry, 0, key)?;
        self.call_prelude(function, self.storage(map, entry).into_iter().chain([key]), span)
    }

    pub fn require_unshared(&self, container: Container, collection: &Expr, what: &str, span: Span) -> Checked<()> {
        if !self.is_shared(collection) {
            return Ok(());
        }
        fail(
            error(span, format!("a parallel loop cannot {what} a {} that its iterations share", container.name()))
                .help("declare it inside the loop, or write `serial foreach`"),
        )
    }

    /// `map[key]`, which is zero for a key without an entry.
    pub fn map_value(&mut self, map: &Expr, item: &Ty, key: &ast::Expr, span: Span) -> Checked<Value> {
        let Ty::Entry(Container::Map, Some(entry)) = *item else {
            return fail(error(span, "a PriorityQueue has no positions").help("use `top()`, or loop over its entries"));
        };
        self.with_key("map_value", map, entry, key, span)
    }

    /// `map[key]` where it is written, which adds the entry.
    pub fn map_place(&mut self, map: &Expr, entry: StructId, key: &ast::Expr, span: Span) -> Checked<Lvalue> {
        self.require_unshared(Container::Map, map, "change", span)?;
        let position = self.with_key("map_enter", map, entry, key, span)?;
        let position = self.as_number(position, span)?.cast(Scalar::I64);
        Ok(self.field(&Lvalue::item(map.clone(), position, Ty::Struct(entry)), 1))
    }

    pub fn container_method(
        &mut self,
        collection: Expr,
        (container, entry): (Container, StructId),
        name: &Name,
        arguments: &[ast::Expr],
        span: Span,
    ) -> Checked<Value> {
        let (text, methods) = (name.text.as_str(), container.methods());
        if !methods.contains(&text) {
            let help = match (container, text) {
                (Container::Map, "add" | "put" | "set" | "insert" | "get") => "write `map[key]`, also to assign".into(),
                _ => format!("its functions are {}", methods.join(", ")),
            };
            let diagnostic = error(name.span, format!("a {} has no function `{text}`", container.name()));
            return fail(diagnostic.suggest(text, methods).help(help));
        }
        let usage = match text {
            "has" | "del" => "key",
            "push" => "item, priority",
            _ => "",
        };
        let count = usage.split_whitespace().count();
        self.check_arity(text, arguments, count..=count, usage, span)?;
        if ["del", "push", "pop"].contains(&text) {
            self.require_unshared(container, &collection, "change", span)?;
        }
        let storage = self.storage(&collection, entry);
        match text {
            "has" => {
                let position = self.with_key("map_position", &collection, entry, &arguments[0], span)?;
                Ok(Value::number(self.as_number(position, span)?.compare(Comparison::Ge, Expr::zero(Scalar::I32))))
            }
            "del" => self.with_key("map_delete", &collection, entry, &arguments[0], span),
            "push" => {
                let parts = [self.entry_part(entry, 0, &arguments[0])?, self.entry_part(entry, 1, &arguments[1])?];
                self.call_prelude("queue_push", storage.into_iter().chain(parts), span)
            }
            _ => {
                let first = self.call_prelude(if text == "pop" { "queue_pop" } else { "queue_top" }, storage, span)?;
                let (first, ty) = self.as_rvalue(first, span)?;
                let first = self.spill_to_local(first, ty, span);
                let part = self.field(&first, usize::from(text == "topPriority"));
                Ok(Value::Rvalue(self.load(&part, span)?, part.ty))
            }
        }
    }

    /// Does to the tables of Maps what has been done to their entries.
    pub fn replace_tables(&mut self, action: CollectionAction, arguments: &[Expr], span: Span) {
        let tables: Option<Vec<Expr>> = arguments.iter().map(|argument| self.table_of(argument)).collect();
        if let Some(tables) = tables.filter(|_| !self.is_in_prelude()) {
            self.emit_action(ir::Action::Collection(action), tables, span);
        }
    }
}
