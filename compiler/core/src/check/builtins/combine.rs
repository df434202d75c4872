//! `COMBINE(place, value, function)`: an atomic update by a function of the user's.
//!
//! A function that works field by field becomes an atomic for each field. No target can change several fields at once, so
//! for any other an iteration only lists its offer. Lowering moves the loop over that list behind the kernel.

use super::atomics::without_ampersand;
use crate::analysis::Combiner;
use crate::check::declarations::ParameterBinding;
use crate::check::expressions::WantedResults;
use crate::check::facts::Fact;
use crate::check::types::{Location, Lvalue, PlaceRoot, Ty, Value};
use crate::check::{Checked, Checker, fail};
use crate::ir::build::{Builder, any, has_changed};
use crate::ir::{
    Action, Binary, Change, CollectionRole, CombineTest, Expr, ForEach, Function, FunctionId, Parameter, Scalar,
    Source, StatementKind,
};
use falcon_syntax::ast::{self, Name};
use falcon_syntax::diagnostic::error;
use falcon_syntax::source::Span;

/// Each number of a value is an argument and a field of its own.
const MOST_NUMBERS: usize = 64;

/// The user's function, as it is used on one type.
struct Combining {
    function: FunctionId,
    ty: Ty,
    /// Whether the offer is its first argument, so that the place keeps its value if the two are equally good.
    offer_goes_first: bool,
    span: Span,
}

impl Checker<'_> {
    pub fn combine_call(&mut self, arguments: &[ast::Expr], used: bool, span: Span) -> Checked<Value> {
        self.check_arity("COMBINE", arguments, 3..=4, "place, value, function[, flag]", span)?;
        let Some(function) = arguments[2].name() else {
            return fail(error(arguments[2].span, "expected the name of a function").help("write it without `(...)`"));
        };
        let place = self.place(without_ampersand(&arguments[0]))?;
        self.check_write(&place, arguments[0].span)?;
        let value = self.converted(&arguments[1], &place.ty)?;
        let flag = arguments.get(3).map(|flag| self.place(without_ampersand(flag))).transpose()?;
        flag.iter().try_for_each(|flag| self.numeric_place(flag, arguments[3].span).map(drop))?;
        let changed = self.combine(&place, value, function, used || flag.is_some(), span)?;
        flag.iter().for_each(|flag| self.raise_flag(flag, changed.clone(), span));
        Ok(Value::number(changed))
    }

    fn combining_function(&mut self, name: &Name, ty: &Ty) -> Checked<FunctionId> {
        let (text, shown) = (&name.text, self.type_text(&ty.with_parent(None)));
        let usage = format!("write `{shown} {text}({shown} a, {shown} b) {{ ... }}`");
        let Some(callee) = self.function_named(name)? else {
            return fail(error(name.span, format!("the program has no function `{text}`")).help(usage));
        };
        let declared = callee.1.name.span;
        self.pass.called.insert(declared);
        self.known.callees.insert(declared);
        let misfit = error(name.span, format!("`{text}` must take two values of type `{shown}`, and return one"));
        let misfit = misfit.also(declared, "declared here").help(usage);
        if callee.1.parameters.len() != 2 {
            return fail(misfit);
        }
        let argument = (Value::Rvalue(Expr::zero(ty.lowered()), ty.clone()), name.span);
        let signature = self.signature(callee, Some(&[argument.clone(), argument]))?;
        let fits = |input: &ParameterBinding| matches!(input, ParameterBinding::Data(own, _) if own.matches(ty));
        if !signature.returns.matches(ty) || !signature.inputs.iter().all(fits) {
            return fail(misfit);
        }
        let function = self.instance(callee, &signature);
        if self.knows(Fact::Impure, declared) {
            return fail(
                error(name.span, format!("`{text}` must compute its result from its two arguments alone"))
                    .also(declared, "this uses a property, a global or a pointer, or has an effect")
                    .help("put all that it needs into the struct"),
            );
        }
        Ok(function)
    }

    /// Returns whether the value changes the place, or just false unless that `is_wanted`.
    pub fn combine(&mut self, place: &Lvalue, value: Expr, name: &Name, is_wanted: bool, span: Span) -> Checked<Expr> {
        let scalars = self.program.scalars(&value.ty);
        if scalars.len() > MOST_NUMBERS || scalars.contains(&Scalar::Pointer) {
            let message = format!("a value with pointers or over {MOST_NUMBERS} numbers cannot be combined");
            return fail(error(span, message).help("combine its parts one by one, and keep indices for pointers"));
        }
        let function = self.combining_function(name, &place.ty)?;
        let place = self.evaluate_place_once(place.clone(), span);
        let offer = Lvalue::temporary(self.temporary("offer", value, span), place.ty.clone());
        let offered = self.load_scalars(&offer, span)?;
        let is_private = matches!(place.location, Location::Local { .. } | Location::Item { .. });
        let is_shared = self.pass.code.parallel && !self.pass.code.is_isolated && !is_private;
        let (selection, offer_goes_first) = match Combiner::of(self.program, function, &scalars) {
            Combiner::ByField(operators) if is_shared => {
                return self.combine_by_field(&place, operators.into_iter().zip(offered), is_wanted, span);
            }
            Combiner::Selects { selection, keeps_second } => (Some(selection), keeps_second),
            _ => (None, false),
        };
        let combining = Combining { function, ty: place.ty.clone(), offer_goes_first, span };
        let test = self.change_test(&combining, is_shared.then_some(CombineTest { selection }))?;
        self.if_changed(test, &place, &offered, span, |this| match is_shared {
            true => this.list_offer(&combining, test, &place, &offered),
            false => this.store_combination(&combining, &place, &offered),
        })
    }

    fn combine_by_field(
        &mut self,
        place: &Lvalue,
        operations: impl Iterator<Item = (Binary, Expr)>,
        is_wanted: bool,
        span: Span,
    ) -> Checked<Expr> {
        let mut changes = Vec::new();
        for (field, (operator, operand)) in self.scalar_places(place, span).iter().zip(operations) {
            let (_, operand) = self.operand_types(operator, operand.scalar(), operand, span)?;
            let wanted = WantedResults { previous: false, changed: is_wanted };
            changes.extend(self.update(field, Change::Combine(operator), operand, wanted, span)?.changed);
        }
        Ok(any(changes))
    }

    /// Calls the user's function on two values that are given as their scalars.
    fn combination(&mut self, combining: &Combining, held: &[Expr], offered: &[Expr]) -> Lvalue {
        let Combining { function, ty, offer_goes_first, span } = combining;
        let arguments = if *offer_goes_first { [offered, held] } else { [held, offered] }.map(|scalars| {
            let local = self.temporary("value", Expr::zero(ty.lowered()), *span);
            let places = self.scalar_places(&Lvalue::temporary(local, ty.clone()), *span);
            places.iter().zip(scalars).for_each(|(place, scalar)| self.store(place, scalar.clone(), *span));
            self.program.load_local(local)
        });
        let result =
            self.emit_action_with_result("combined", Action::Call(*function), arguments.into(), ty.lowered(), *span);
        self.spill_to_local(result, ty.clone(), *span)
    }

    fn store_combination(&mut self, combining: &Combining, place: &Lvalue, offered: &[Expr]) -> Checked<()> {
        let held = self.load_scalars(place, combining.span)?;
        let combined = self.combination(combining, &held, offered);
        let combined = self.load(&combined, combining.span)?;
        self.store(place, combined, combining.span);
        Ok(())
    }

    /// The function that [`Function::combine_test`] describes.
    fn change_test(&mut self, combining: &Combining, combine_test: Option<CombineTest>) -> Checked<FunctionId> {
        let (scalars, span) = (self.program.scalars(&combining.ty.lowered()), combining.span);
        let [held, offered] = ["held", "offered"]
            .map(|name| Vec::from_iter(scalars.iter().map(|&scalar| self.program.add_local(name, scalar.into()))));
        let parameters = held.iter().chain(&offered).copied().map(Parameter::Value).collect();
        let [held, offered] =
            [held, offered].map(|locals| Vec::from_iter(locals.iter().map(|&it| self.program.load_local(it))));
        let (body, outcome) = self.capture(|this| {
            let combined = this.combination(combining, &held, &offered);
            let changes = held.iter().zip(this.load_scalars(&combined, span)?).map(|(old, new)| has_changed(old, &new));
            this.emit(StatementKind::Return(Some(any(changes))), span);
            Checked::Ok(())
        });
        let (name, site) =
            (format!("is_changed_by_{}", self.program.functions[combining.function].name), self.site(span));
        let (returns, in_parallel) = (Some(Scalar::Bool.into()), self.pass.code.parallel);
        let test = Function { name, parameters, returns, body, in_parallel, recursive: false, site, combine_test };
        let id = self.program.functions.alloc(test);
        self.program.live_functions.extend((!self.pass.code.uncalled).then_some(id));
        outcome.map(|()| id)
    }

    /// Runs what `then` emits if the offer changes the place, and returns whether it does.
    fn if_changed(
        &mut self,
        test: FunctionId,
        place: &Lvalue,
        offered: &[Expr],
        span: Span,
        then: impl FnOnce(&mut Self) -> Checked<()>,
    ) -> Checked<Expr> {
        let arguments = [&self.load_scalars(place, span)?, offered].concat();
        let changes = self.emit_action_with_result("changes", Action::Call(test), arguments, Scalar::Bool.into(), span);
        let (then, outcome) = self.capture(then);
        self.emit(StatementKind::If(changes.clone(), then, Vec::new()), span);
        outcome.map(|()| changes)
    }

    /// An offer's fields are what selects its place, the element first, and then its scalars.
    fn list_offer(&mut self, combining: &Combining, test: FunctionId, place: &Lvalue, offered: &[Expr]) -> Checked<()> {
        let span = combining.span;
        let Location::Columns { columns, element, slot } = &place.location else {
            let what = if matches!(place.root, PlaceRoot::Heap) { "behind a pointer" } else { "whose address is kept" };
            let message =
                format!("a parallel loop cannot combine into a place {what}, unless that goes field by field");
            return fail(error(span, message).help("use a property, an array or a plain variable"));
        };
        let values = Vec::from_iter(element.iter().chain(slot).chain(offered).cloned());
        let fields = values.iter().enumerate().map(|(position, value)| (format!("part_{position}"), value.ty.clone()));
        let (site, mut listing) = (self.site(span), Vec::new());
        let mut ir = Builder { program: self.program, site };
        let record = ir.record_type("offer", fields);
        let offers = ir.declare_collection(&mut listing, "offers", record.clone(), CollectionRole::Offers);
        listing.extend(ir.add_record(&offers, values.clone()));
        let (item, label) = (ir.program.add_local("offer", record), ir.program.add_label("each"));
        let mut parts = Vec::from_iter((0..values.len()).map(|field| ir.field(&ir.get(item), field))).into_iter();
        self.pass.code.out.extend(listing);

        let (body, outcome) = self.capture(|this| {
            let [element, slot] = [element, slot].map(|selector| {
                selector.as_ref().and_then(|_| parts.next()).map(|part| this.evaluate_once("at", part, span))
            });
            let place =
                Lvalue { location: Location::Columns { columns: columns.clone(), element, slot }, ..place.clone() };
            let offered = Vec::from_iter(parts);
            this.if_changed(test, &place, &offered, span, |this| this.store_combination(combining, &place, &offered))
        });
        let each = ForEach::new(label, Source::Collection, vec![offers, Expr::truth(false)], item, body);
        self.emit(StatementKind::ForEach(each.into()), span);
        outcome.map(drop)
    }
}
