//! Arrays whose length is known only at run time. Serial code has one on the heap. An iteration has it in a Collection,
//! whose memory the next iteration reuses, and which a GPU can make.

use super::variables::VariableOptions;
use crate::check::facts::Fact;
use crate::check::types::{Location, RUN_TIME_LENGTH, Ty};
use crate::check::{Checked, Checker, fail};
use crate::ir::build::{Builder, int};
use crate::ir::{Binary, CollectionAction, Comparison, Expr, Scalar, StatementKind};
use falcon_syntax::ast::{self, Declarator, Specifier, Suffix, has_word};
use falcon_syntax::diagnostic::error;

impl Checker<'_> {
    /// The length, if this declares a local array whose first length is no constant.
    pub(super) fn run_time_length<'d>(
        &mut self,
        specifiers: &[Specifier],
        base: &Ty,
        declarator: &'d Declarator,
    ) -> Option<&'d ast::Expr> {
        let [Suffix::Length(length), ..] = &declarator.shape.suffixes[..] else { return None };
        let is_local =
            self.frame().function.is_some() && !["static", "typedef"].iter().any(|it| has_word(specifiers, it));
        (is_local && !matches!(base, Ty::Set(_) | Ty::Collection(_))).then_some(())?;
        let (effects, value) = self.capture(|this| this.index(length));
        value.is_ok_and(|value| !effects.is_empty() || value.as_constant().is_none()).then_some(length)
    }

    pub(super) fn declare_run_time_array(
        &mut self,
        base: Ty,
        declarator: &Declarator,
        length: &ast::Expr,
    ) -> Checked<()> {
        let Declarator { name, shape, initializer } = declarator;
        if initializer.is_some() {
            let message = "an array of run-time length cannot have initial values";
            return fail(error(name.span, message).help("it starts at zero; fill it with a loop"));
        }
        let base = self.with_declared_parent(base, shape)?;
        let element = self.apply_pointers_and_suffixes(base, shape.pointers, &shape.suffixes[1..], None, name.span)?;
        self.require_data(&element, "an array's element", name.span)?;
        let count = self.index(length)?;
        let (count, site) = (self.evaluate_once("length", count, length.span), self.site(length.span));
        let is_invalid =
            count.clone().cast(Scalar::U64).compare(Comparison::Gt, Expr::number(Scalar::U64, i32::MAX.into()));
        let check =
            Builder { program: self.program, site }.fail_if(is_invalid, "an array's length must be from 0 to 2^31 - 1");
        self.pass.code.out.push(check);
        let location = if self.pass.code.parallel && !self.knows(Fact::InHeap, name.span) {
            self.require_fits_on_stack(&element.lowered(), name.span)?;
            Location::Items(self.zeroed_items(&element, count, name))
        } else {
            let width = Expr::constant(Scalar::Index, self.program.words(&element.lowered()) as u64);
            let pointer = self.reserve(&name.text, count.cast(Scalar::Index).combine(Binary::Mul, width), name.span);
            Location::Heap { pointer, offset: Expr::zero(Scalar::I64) }
        };
        self.bind_place(name, location, Ty::Array(element.into(), RUN_TIME_LENGTH), VariableOptions::default());
        Ok(())
    }

    /// An item cannot be an array, so a row is put in a struct.
    fn zeroed_items(&mut self, element: &Ty, count: Expr, name: &ast::Name) -> Expr {
        let item = match element {
            Ty::Array(..) => Ty::Struct(self.record("row", &[("elements", element.clone())])),
            _ => element.clone(),
        };
        let (items, site) = (self.new_collection(&name.text, &item, name.span), self.site(name.span));
        let filling = Builder { program: self.program, site }.range(int(0), count.cast(Scalar::I32), |ir, _| {
            vec![ir.collection_action(CollectionAction::Add, [items.clone(), Expr::zero(item.lowered())])]
        });
        self.emit(StatementKind::ForEach(filling.into()), name.span);
        items
    }
}
