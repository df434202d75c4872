//! Checks an expression by its kind, and handles the simple kinds: literals, `&`, `*`, `sizeof` and `?:`.

use crate::check::facts::Fact;
use crate::check::scope::{Binding, Meaning};
use crate::check::types::{CHAR, INT, Location, Lvalue, PlaceRoot, Ty, Value, common_type};
use crate::check::{Checked, Checker, Failed, fail};
use crate::ir::{Action, CollectionQuery, Expr, ExprKind as Ir, Op, Place, Scalar, Statement, StatementKind, Type};
use falcon_syntax::ast::{self, ExprKind, Unary};
use falcon_syntax::diagnostic::error;
use falcon_syntax::literal::{self, Number};
use falcon_syntax::source::Span;

/// The first of C's types for the literal that its value fits in.
fn number(number: Number) -> Expr {
    match number {
        Number::Float(value) => Expr::constant(Scalar::F32, value.to_bits().into()),
        Number::Double(value) => Expr::constant(Scalar::F64, value.to_bits()),
        Number::Integer { value, decimal, unsigned, long } => {
            let scalar = match () {
                () if !long && !unsigned && value <= i32::MAX as u64 => Scalar::I32,
                () if !long && (unsigned || !decimal) && value <= u32::MAX.into() => Scalar::U32,
                () if !unsigned && value <= i64::MAX as u64 => Scalar::I64,
                () => Scalar::U64,
            };
            Expr::constant(scalar, value)
        }
    }
}

impl Checker<'_> {
    /// Checks an expression whose value is used.
    pub fn value(&mut self, expr: &ast::Expr) -> Checked<Value> {
        self.with_depth_limit(expr.span, |this| this.evaluate(expr, true)).inspect(|value| self.note_value(expr, value))
    }

    /// An expression whose value nothing uses.
    pub fn evaluate_for_effect(&mut self, expr: &ast::Expr) -> Checked<()> {
        if let Value::Rvalue(value, _) = self.with_depth_limit(expr.span, |this| this.evaluate(expr, false))?
            && value.may_divide_by_zero()
        {
            self.emit_action(Action::Evaluate, vec![value], expr.span);
        }
        if let ExprKind::Binary(ast::Binary::Eq, ..) = &*expr.kind {
            let warning = falcon_syntax::diagnostic::warning(expr.span, "this comparison has no effect");
            self.warn(warning.help("to assign, write `=`"));
        }
        Ok(())
    }

    fn evaluate(&mut self, expr: &ast::Expr, used: bool) -> Checked<Value> {
        let span = expr.span;
        let malformed = |cause: String| Failed::from(error(span, cause));
        match &*expr.kind {
            ExprKind::Number(text) => Ok(Value::number(number(literal::number(text).map_err(malformed)?))),
            ExprKind::Character(text) => match literal::text(text).map_err(malformed)?[..] {
                [byte] => Ok(Value::Rvalue(Expr::number(Scalar::I32, (byte as i8).into()), INT)),
                _ => {
                    fail(error(span, "a character literal holds exactly one byte").help("a string takes double quotes"))
                }
            },
            ExprKind::Text(parts) => {
                let parts: Result<Vec<_>, _> = parts.iter().map(|part| literal::text(part)).collect();
                let mut bytes = parts.map_err(malformed)?.concat();
                bytes.truncate(bytes.iter().position(|&byte| byte == 0).unwrap_or(bytes.len()));
                Ok(Value::Text(Expr::text(bytes)))
            }
            ExprKind::Name(name) => self.name(name),
            ExprKind::Type(_) => {
                fail(error(span, "expected a value, found a type").help("leave out the type in a call"))
            }
            ExprKind::Unary(Unary::Address, operand) => self.address_of(operand),
            ExprKind::Unary(Unary::Deref, operand) => self.dereference(operand),
            ExprKind::Unary(operator, operand) => self.unary(*operator, operand),
            ExprKind::Binary(operator, left, right) => self.binary(*operator, left, right, span),
            ExprKind::Assign(None, target, source) => self.assign(target, source, used, span),
            ExprKind::Assign(Some(operator), target, source) => {
                self.compound_assignment(target, *operator, Some(source), used, false, span)
            }
            ExprKind::Step { place, by, postfix } => self.compound_assignment(place, *by, None, used, *postfix, span),
            ExprKind::Conditional(test, then, otherwise) => self.conditional(test, then, otherwise, span),
            ExprKind::Comma(first, second) => {
                self.evaluate_for_effect(first)?;
                self.with_depth_limit(span, |this| this.evaluate(second, used))
            }
            ExprKind::Cast(name, operand) => match self.type_name(name)? {
                Ty::Void => self.evaluate_for_effect(operand).map(|()| Value::Void),
                ty => {
                    let value = self.value(operand)?;
                    let ty = ty.or_parent(value.ty().and_then(Ty::parent));
                    Ok(Value::Rvalue(self.convert(value, &ty, operand.span)?, ty))
                }
            },
            ExprKind::SizeOf(operand) => self.size_of(operand),
            ExprKind::Index(base, index) => self.indexed(base, index, span),
            ExprKind::Member(base, name) => self.member(base, name, span),
            ExprKind::Call(callee, arguments) => self.call(callee, arguments, used, span),
        }
    }

    /// Like [`Self::value`], for an expression that is about to be changed.
    pub fn writable(&mut self, expr: &ast::Expr) -> Checked<Value> {
        let binding = expr.name().and_then(|name| self.lookup(&name.text));
        if let Some(binding) = binding.filter(|binding| matches!(binding.meaning, Meaning::Alias(_))) {
            self.learn(Fact::Reassigned, binding.span);
            return Err(Failed(None));
        }
        if let ExprKind::Member(base, name) = &*expr.kind
            && self.prepare_coordinate_write(base, name)
        {
            return self.writable(base);
        }
        if let Some(item) = self.item_place(expr)? {
            return Ok(Value::Place(item));
        }
        let value = self.value(expr)?;
        self.resolve_implicit_element(value, expr.span)
    }

    /// Checks an expression that is about to be assigned to.
    pub fn place(&mut self, expr: &ast::Expr) -> Checked<Lvalue> {
        let value = self.writable(expr)?;
        self.require_place(value, expr.span)
    }

    pub fn require_place(&self, value: Value, span: Span) -> Checked<Lvalue> {
        match value {
            Value::Place(place) => Ok(place),
            Value::Rvalue(value, _) if value.as_constant().is_some() => fail(
                error(span, format!("`{}` is a constant and cannot be changed", self.text(span)))
                    .help("declare a variable, without `const`"),
            ),
            _ => {
                fail(error(span, "this cannot be assigned to").help("only a variable, property, field or element can"))
            }
        }
    }

    fn address_of(&mut self, operand: &ast::Expr) -> Checked<Value> {
        match self.writable(operand)? {
            Value::Collection(_, Ty::Entry(container, _)) => fail(
                error(operand.span, format!("a {} has no address", container.name()))
                    .help("pass it as it is: a function gets the original, not a copy"),
            ),
            target @ (Value::Place(_) | Value::Collection(..) | Value::Graph(_) | Value::Set(..)) => {
                Ok(Value::Address(target.into()))
            }
            _ => fail(error(operand.span, "this has no address").help("keep it in a variable first")),
        }
    }

    fn dereference(&mut self, operand: &ast::Expr) -> Checked<Value> {
        let pointer = self.value(operand)?;
        // `*next.empty()` parses as `*(next.empty())`, but the star was meant for `next`.
        let mut base = operand;
        while let ExprKind::Call(inner, _) | ExprKind::Member(inner, _) = &*base.kind {
            base = inner;
        }
        if base.span != operand.span
            && let Some(name) = base.name()
            && !matches!(pointer.ty(), Some(Ty::Pointer(_)))
            && self.name(name)?.points_to_collection()
        {
            return Ok(pointer);
        }
        self.pointee(pointer, Expr::zero(Scalar::I64), operand.span)
    }

    /// `pointer[index]`
    pub fn pointee(&mut self, pointer: Value, index: Expr, span: Span) -> Checked<Value> {
        match pointer {
            Value::Address(target) if index.as_constant() == Some(0) => return Ok(*target),
            Value::Place(ref array @ Lvalue { ty: Ty::Array(..), .. }) => {
                return Ok(Value::Place(self.array_element(array, index, span)));
            }
            Value::Address(_) | Value::Text(_) => {}
            _ if matches!(pointer.ty(), Some(Ty::Pointer(_))) => {}
            _ => {
                let diagnostic = self.type_mismatch("an array or a pointer", &pointer, span);
                return fail(if pointer.ty().is_some() {
                    diagnostic.help("members of a value are reached with `.`")
                } else {
                    diagnostic
                });
            }
        }
        let (pointer, Ty::Pointer(target)) = self.as_rvalue(pointer, span)? else { return Err(Failed(None)) };
        if let Ty::Collection(item) = &*target
            && index.as_constant() == Some(0)
        {
            let op = Op::Collection(CollectionQuery::Pointee);
            return Ok(Value::Collection(
                Expr::apply(op, [pointer], target.lowered(), self.site(span)),
                (**item).clone(),
            ));
        }
        self.require_data(&target, "what is read through a pointer", span)?;
        let location = Location::Heap { pointer, offset: self.index_in_words(index, &target) };
        Ok(Value::Place(Lvalue { location, ty: (*target).clone(), root: PlaceRoot::Heap, default_parent: None }))
    }

    fn size_of(&mut self, operand: &ast::Expr) -> Checked<Value> {
        let is_type = |name: &ast::Name| {
            self.lookup(&name.text).is_none_or(|binding| matches!(binding.meaning, Meaning::Type(_)))
        };
        let ty = if matches!(*operand.kind, ExprKind::Type(_)) || operand.name().is_some_and(is_type) {
            self.type_argument(operand)?
        } else {
            match self.capture(|this| this.value(operand)).1? {
                Value::Text(Expr { kind: Ir::Text(bytes), .. }) if operand.name().is_none() => {
                    Ty::Array(CHAR.into(), bytes.len() + 1)
                }
                Value::Text(_) | Value::Address(_) => CHAR.pointer_to(),
                // A pointer that stands for an array is still a pointer.
                _ if operand.name().and_then(|name| self.lookup(&name.text)).is_some_and(is_array_alias) => {
                    CHAR.pointer_to()
                }
                value => {
                    value.ty().cloned().ok_or_else(|| self.type_mismatch("a value or a type", &value, operand.span))?
                }
            }
        };
        self.require_data(&ty, "the operand of `sizeof`", operand.span)?;
        Ok(Value::number(Expr::constant(Scalar::U64, self.size_and_alignment(&ty.lowered()).0 as u64)))
    }

    fn conditional(&mut self, test: &ast::Expr, then: &ast::Expr, otherwise: &ast::Expr, span: Span) -> Checked<Value> {
        let test = self.condition(test)?;
        let [first, second] = [then, otherwise].map(|branch| {
            let (effects, value) = self.capture(|this| match this.value(branch)? {
                Value::Void => Ok((Expr::truth(false), Ty::Void)),
                value => this.as_rvalue(value, branch.span),
            });
            value.map(|(value, ty)| (effects, value, ty))
        });
        let (first, second) = (first?, second?);
        let ty = match (&first.2, &second.2) {
            (Ty::Void, _) | (_, Ty::Void) => {
                self.emit(StatementKind::If(test, first.0, second.0), span);
                return Ok(Value::Void);
            }
            (one, other) if one.matches(other) => one.or_parent(other.parent()),
            (Ty::Pointer(target), other) if **target == Ty::Void => other.clone(),
            (ty @ (Ty::Pointer(_) | Ty::Struct(_)), _) | (_, ty @ (Ty::Pointer(_) | Ty::Struct(_))) => ty.clone(),
            _ => Ty::Number(common_type(first.1.scalar(), second.1.scalar())),
        };
        let [first, second] =
            [(first, then.span), (second, otherwise.span)].map(|((mut effects, value, from), span)| {
                let (more, value) = self.capture(|this| this.convert(Value::Rvalue(value, from), &ty, span));
                effects.extend(more);
                value.map(|value| (effects, value))
            });
        Ok(Value::Rvalue(self.select_with_effects(test, first?, second?, span), ty))
    }

    /// `test ? then : otherwise`, where each branch is the statements to run and then its value.
    pub fn select_with_effects(
        &mut self,
        test: Expr,
        then: (Vec<Statement>, Expr),
        otherwise: (Vec<Statement>, Expr),
        span: Span,
    ) -> Expr {
        if then.0.is_empty() && otherwise.0.is_empty() {
            return test.select(then.1, otherwise.1);
        }
        let ty: Type = then.1.ty.clone();
        let result = self.temporary("choice", Expr::zero(ty), span);
        let site = self.site(span);
        let [then, otherwise] = [then, otherwise].map(|(mut effects, value)| {
            if value.as_constant() != Some(0) {
                effects.push(Statement::new(StatementKind::Store(Place::local(result), value), site));
            }
            effects
        });
        self.emit(StatementKind::If(test, then, otherwise), span);
        self.program.load_local(result)
    }

    pub fn emit_action(&mut self, action: Action, arguments: Vec<Expr>, span: Span) {
        self.emit(StatementKind::Do { action, arguments, result: None }, span);
    }

    pub fn emit_action_with_result(
        &mut self,
        name: &str,
        action: Action,
        arguments: Vec<Expr>,
        ty: Type,
        span: Span,
    ) -> Expr {
        let result = self.program.add_local(name, ty);
        self.pass.immutable_locals.insert(result);
        self.emit(StatementKind::Do { action, arguments, result: Some(result) }, span);
        self.program.load_local(result)
    }
}

fn is_array_alias(binding: &Binding) -> bool {
    matches!(binding.meaning, Meaning::Alias(Value::Place(_)))
}
