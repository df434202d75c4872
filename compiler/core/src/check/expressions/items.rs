//! The items of Collections and the values of Maps as places, as in `c[i] += x` and `map[key].count++`.

use crate::check::scope::JumpTarget;
use crate::check::types::{Container, Location, Lvalue, Ty, Value};
use crate::check::{Checked, Checker, fail};
use crate::ir::build::Builder;
use crate::ir::{Action, CollectionAction, Expr, ExprKind as Ir, Place, StatementKind};
use falcon_syntax::ast::{self, ExprKind};
use falcon_syntax::diagnostic::error;
use falcon_syntax::source::Span;

impl Checker<'_> {
    pub fn item_at(&mut self, collection: Expr, index: Expr, span: Span) -> Expr {
        let site = self.site(span);
        Builder { program: self.program, site }.item_at(&collection, index)
    }

    /// Whether other iterations may be using the Collection at this moment.
    pub fn is_shared(&self, collection: &Expr) -> bool {
        let code = &self.pass.code;
        code.parallel
            && !matches!(collection.kind, Ir::Collection(id) if code.private_collections.contains(&id))
            && !matches!(self.outermost_foreach(), Some(JumpTarget::InOrder(..)))
    }

    /// The place, if `expr` is an item or a part of one. Otherwise it emits nothing.
    pub fn item_place(&mut self, expr: &ast::Expr) -> Checked<Option<Lvalue>> {
        let base = match &*expr.kind {
            ExprKind::Index(base, _) => base,
            ExprKind::Member(base, _) if matches!(*base.kind, ExprKind::Index(..) | ExprKind::Member(..)) => base,
            _ => return Ok(None),
        };
        // The type decides first: in `map[key].dist = 0` the Map holds a point, and is only read.
        let (effects, Ok(whole)) = self.capture(|this| this.value(base)) else { return Ok(None) };
        Ok(match (&*expr.kind, whole.ty().cloned(), whole) {
            (ExprKind::Member(_, name), Some(Ty::Struct(id)), _) if let Some(whole) = self.item_place(base)? => {
                Some(self.field(&whole, self.field_index(id, name)?))
            }
            (ExprKind::Index(_, index), Some(Ty::Array(..)), _) if let Some(whole) = self.item_place(base)? => {
                let index = self.index(index)?;
                Some(self.array_element(&whole, index, expr.span))
            }
            (ExprKind::Index(_, index), _, Value::Collection(map, Ty::Entry(Container::Map, Some(entry)))) => {
                self.pass.code.out.extend(effects);
                Some(self.map_place(&map, entry, index, expr.span)?)
            }
            (ExprKind::Index(_, index), _, Value::Collection(items, item)) if !matches!(item, Ty::Entry(..)) => {
                self.pass.code.out.extend(effects);
                Some(Lvalue::item(items, self.index(index)?, item))
            }
            _ => None,
        })
    }

    /// A change to an item reads it and writes it back, which is not atomic.
    pub fn require_own_item(&self, target: &Lvalue, span: Span) -> Checked<()> {
        let Location::Item { collection, index, .. } = &target.location else { return Ok(()) };
        let index = std::iter::successors(Some(index), |index| {
            Some(index.without_cast())
                .filter(|inner| inner != index && inner.scalar().bytes() <= index.scalar().bytes())
        });
        let is_own = index.last().and_then(Expr::as_local).is_some_and(|it| Some(it) == self.pass.code.distinct_item);
        if is_own || !self.is_shared(collection) || self.is_in_prelude() {
            return Ok(());
        }
        fail(
            error(span, "other iterations may be changing this item of a shared Collection")
                .help("index it by the loop's own variable; or use an array or a property, whose updates are atomic"),
        )
    }

    /// None unless `source` is in a Collection.
    pub fn load_item(&mut self, source: &Lvalue, span: Span) -> Option<Expr> {
        let Location::Item { collection, index, path } = source.location.clone() else { return None };
        let item = self.item_at(collection, index, span);
        if path.is_empty() {
            return Some(item);
        }
        let local = self.temporary("item", item, span);
        Some(Expr::load(Place::Local { local, path }, source.ty.lowered(), self.site(span)))
    }

    /// `target` must be in a Collection.
    pub fn store_item(&mut self, target: &Lvalue, mut value: Expr, span: Span) {
        let Location::Item { collection, index, path } = target.location.clone() else { return };
        if !path.is_empty() {
            let item = self.item_at(collection.clone(), index.clone(), span);
            let local = self.temporary("item", item, span);
            self.emit(StatementKind::Store(Place::Local { local, path }, value), span);
            value = self.program.load_local(local);
        }
        self.emit_action(Action::Collection(CollectionAction::SetItem), vec![collection, index, value], span);
    }
}
