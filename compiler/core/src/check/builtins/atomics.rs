//! The atomic operations: `MIN`, `ADD` and the like, `CAS`, `EXCH` and `single`.

use crate::check::expressions::WantedResults;
use crate::check::types::{Location, Lvalue, Part, PlaceRoot, Ty, Value};
use crate::check::{Checked, Checker, fail};
use crate::ir::{Binary, Change, Expr, Scalar, StatementKind};
use falcon_syntax::ast::{self, ExprKind, Unary};
use falcon_syntax::diagnostic::{error, warning};
use falcon_syntax::source::Span;

pub const ATOMICS: &[(&str, Binary)] = &[
    ("MIN", Binary::Min),
    ("MAX", Binary::Max),
    ("ADD", Binary::Add),
    ("SUB", Binary::Sub),
    ("AND", Binary::And),
    ("OR", Binary::Or),
    ("XOR", Binary::Xor),
];

pub(super) fn without_ampersand(expr: &ast::Expr) -> &ast::Expr {
    match &*expr.kind {
        ExprKind::Unary(Unary::Address, operand) => operand,
        _ => expr,
    }
}

impl Checker<'_> {
    /// What the first argument of an atomic operation stands for. Where a call `may_be_plain`, a Collection's item is only a
    /// value, because programs rely on `x = MIN(c[0], 5)` to leave it alone.
    fn atomic_target(&mut self, argument: &ast::Expr, may_be_plain: bool) -> Checked<Value> {
        let is_value = |place: &Lvalue| match (&place.root, &place.location) {
            (PlaceRoot::Variable(variable), _) => variable.constant,
            (PlaceRoot::Item, Location::Item { path, .. }) => may_be_plain && path.is_empty(),
            _ => false,
        };
        let argument = without_ampersand(argument);
        match self.writable(argument)? {
            Value::Place(ref place) if is_value(place) => {
                Ok(Value::Rvalue(self.load(place, argument.span)?, place.ty.clone()))
            }
            value => Ok(value),
        }
    }

    /// `MIN(place, value[, flag])` and the others of [`ATOMICS`].
    pub fn atomic(
        &mut self,
        name: &str,
        operator: Binary,
        arguments: &[ast::Expr],
        used: bool,
        span: Span,
    ) -> Checked<Value> {
        self.check_arity(name, arguments, 2..=3, "place, value[, flag]", span)?;
        let place = match self.atomic_target(&arguments[0], used && arguments.len() == 2)? {
            Value::Place(place) => place,
            _ if arguments.len() == 3 => {
                return fail(
                    error(arguments[0].span, "this is no place, so the flag could never be set")
                        .help("pass a variable or property"),
                );
            }
            plain => {
                let (first, second) = (self.as_number(plain, arguments[0].span)?, self.number(&arguments[1])?);
                let (scalar, second) = self.operand_types(operator, first.scalar(), second, span)?;
                return Ok(Value::number(first.cast(scalar).combine(operator, second)));
            }
        };
        let scalar = self.numeric_place(&place, arguments[0].span)?;
        let operand = self.number(&arguments[1])?;
        let (_, operand) = self.operand_types(operator, scalar, operand, span)?;
        let flag = arguments.get(2).map(|flag| self.place(without_ampersand(flag))).transpose()?;
        if let Some(flag) = &flag {
            self.numeric_place(flag, arguments[2].span)?;
        } else if used
            && matches!(operator, Binary::Min | Binary::Max)
            && matches!(place.location, Location::Local { .. })
        {
            let message = format!("`{name}` changes `{}` and returns its previous value", self.text(arguments[0].span));
            self.warn(warning(span, message).help(format!("`{}` is the plain function", name.to_lowercase())));
        }
        let outcome = self.update(
            &place,
            Change::Combine(operator),
            operand,
            WantedResults { previous: used, changed: flag.is_some() },
            span,
        )?;
        if let (Some(flag), Some(changed)) = (flag, outcome.changed) {
            self.raise_flag(&flag, changed, span);
        }
        Ok(outcome.previous.map_or(Value::Void, |previous| Value::Rvalue(previous, place.ty)))
    }

    pub(super) fn raise_flag(&mut self, flag: &Lvalue, test: Expr, span: Span) {
        let one = self.cast_to_place_type(Expr::number(Scalar::I32, 1), flag);
        let (raise, ()) = self.capture(|this| this.store(flag, one, span));
        self.emit(StatementKind::If(test, raise, Vec::new()), span);
    }

    pub fn compare_and_swap(&mut self, arguments: &[ast::Expr], span: Span) -> Checked<Value> {
        self.check_arity("CAS", arguments, 3..=3, "place, old, new", span)?;
        let place = self.place(without_ampersand(&arguments[0]))?;
        self.numeric_place(&place, arguments[0].span)?;
        let (expected, new) = (self.converted(&arguments[1], &place.ty)?, self.converted(&arguments[2], &place.ty)?);
        let outcome =
            self.update(&place, Change::SwapIf(expected), new, WantedResults { previous: true, changed: false }, span)?;
        Ok(outcome.previous.map_or(Value::Void, |previous| Value::Rvalue(previous, place.ty)))
    }

    pub fn exchange(&mut self, arguments: &[ast::Expr], span: Span) -> Checked<Value> {
        self.check_arity("EXCH", arguments, 2..=2, "place, new", span)?;
        let place = self.place(without_ampersand(&arguments[0]))?;
        self.numeric_place(&place, arguments[0].span)?;
        let (new, wanted) =
            (self.converted(&arguments[1], &place.ty)?, WantedResults { previous: true, changed: false });
        let outcome = self.update(&place, Change::Replace, new, wanted, span)?;
        Ok(outcome.previous.map_or(Value::Void, |previous| Value::Rvalue(previous, place.ty)))
    }

    /// `single(place)` is true for the one iteration that changes the place from 0 to 1. A point or edge stands for its
    /// `lock`.
    pub fn single(&mut self, arguments: &[ast::Expr], span: Span) -> Checked<Value> {
        self.check_arity("single", arguments, 1..=1, "place", span)?;
        let argument = without_ampersand(&arguments[0]);
        let (_, peeked) = self.capture(|this| this.value(argument));
        let place = match peeked? {
            value if matches!(value, Value::Collection(..)) || value.points_to_collection() => {
                return self.claim(argument, span);
            }
            value if matches!(value.ty(), Some(Ty::Point(_) | Ty::Edge(_) | Ty::Part(Part::Hyperedge, _))) => {
                let lock = ast::Name { text: "lock".to_owned(), span: argument.span };
                let Value::Place(place) = self.member(argument, &lock, argument.span)? else {
                    unreachable!("`lock` is a property")
                };
                place
            }
            _ => self.place(argument)?,
        };
        self.numeric_place(&place, argument.span)?;
        let [free, taken] = [0, 1].map(|state| self.cast_to_place_type(Expr::number(Scalar::I32, state), &place));
        let outcome =
            self.update(&place, Change::SwapIf(free), taken, WantedResults { previous: false, changed: true }, span)?;
        Ok(outcome.changed.map_or(Value::Void, Value::number))
    }

    /// Warns of `x = MIN(x, y);`.
    pub fn warn_of_assigned_atomic(&mut self, target: &ast::Expr, source: &ast::Expr) {
        if let ExprKind::Call(callee, arguments) = &*source.kind
            && let (Some(name), Some(first)) = (callee.name(), arguments.first())
            && ATOMICS.iter().any(|&(atomic, _)| atomic == name.text)
            && self.text(first.span) == self.text(target.span)
            && self.function_named(name).is_ok_and(|own| own.is_none())
        {
            let message = format!("`{}` returns the previous value, so this assignment undoes it", name.text);
            self.warn(
                warning(target.span.to(source.span), message).help(format!("write just `{};`", self.text(source.span))),
            );
        }
    }
}
