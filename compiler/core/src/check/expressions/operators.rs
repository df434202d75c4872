//! C's unary and binary operators.

use crate::check::types::{Ty, Value, common_type};
use crate::check::{Checked, Checker, fail};
use crate::ir::{Binary, Comparison, Expr, Op, Scalar};
use falcon_syntax::ast::{self, Unary};
use falcon_syntax::diagnostic::{error, warning};
use falcon_syntax::source::Span;

/// None for the comparisons and the logical operators.
pub fn arithmetic(operator: ast::Binary) -> Option<Binary> {
    Some(match operator {
        ast::Binary::Add => Binary::Add,
        ast::Binary::Sub => Binary::Sub,
        ast::Binary::Mul => Binary::Mul,
        ast::Binary::Div => Binary::Div,
        ast::Binary::Rem => Binary::Rem,
        ast::Binary::And => Binary::And,
        ast::Binary::Or => Binary::Or,
        ast::Binary::Xor => Binary::Xor,
        ast::Binary::Shl => Binary::Shl,
        ast::Binary::Shr => Binary::Shr,
        _ => return None,
    })
}

fn comparison(operator: ast::Binary) -> Option<Comparison> {
    Some(match operator {
        ast::Binary::Eq => Comparison::Eq,
        ast::Binary::Ne => Comparison::Ne,
        ast::Binary::Lt => Comparison::Lt,
        ast::Binary::Le => Comparison::Le,
        ast::Binary::Gt => Comparison::Gt,
        ast::Binary::Ge => Comparison::Ge,
        _ => return None,
    })
}

impl Checker<'_> {
    pub fn unary(&mut self, operator: Unary, operand: &ast::Expr) -> Checked<Value> {
        if operator == Unary::Not {
            return Ok(Value::number(self.condition(operand)?.negated()));
        }
        let value = self.value(operand)?;
        let value = match operator {
            Unary::Complement => self.as_integer(value, operand.span)?,
            _ => self.as_number(value, operand.span)?,
        };
        let scalar = value.scalar().promoted();
        Ok(Value::number(match operator {
            Unary::Negate => Expr::pure(Op::Negate, [value.cast(scalar)], scalar),
            Unary::Complement => Expr::pure(Op::Not, [value.cast(scalar)], scalar),
            _ => value.cast(scalar),
        }))
    }

    pub fn binary(&mut self, operator: ast::Binary, left: &ast::Expr, right: &ast::Expr, span: Span) -> Checked<Value> {
        if matches!(operator, ast::Binary::AndThen | ast::Binary::OrElse) {
            let first = self.condition(left)?;
            let (effects, second) = self.capture(|this| this.condition(right));
            let decided = |value| (Vec::new(), Expr::truth(value));
            return Ok(Value::number(match (operator == ast::Binary::AndThen, effects.is_empty()) {
                (true, true) => first.and(second?),
                (false, true) => first.or(second?),
                (true, false) => self.select_with_effects(first, (effects, second?), decided(false), span),
                (false, false) => self.select_with_effects(first, decided(true), (effects, second?), span),
            }));
        }
        let (first, second) = (self.value(left)?, self.value(right)?);
        if let Some(comparison) = comparison(operator) {
            return self.comparison(comparison, [(first, left.span), (second, right.span)], span).map(Value::number);
        }
        let operator = arithmetic(operator).expect("the other operators are handled above");
        self.refuse_pointer_arithmetic(&first, span)?;
        self.refuse_pointer_arithmetic(&second, span)?;
        let (first, second) = (self.as_number(first, left.span)?, self.as_number(second, right.span)?);
        let (scalar, second) = self.operand_types(operator, first.scalar(), second, span)?;
        Ok(Value::number(Expr::apply(Op::Binary(operator), [first.cast(scalar), second], scalar, self.site(span))))
    }

    pub fn refuse_pointer_arithmetic(&self, operand: &Value, span: Span) -> Checked<()> {
        match operand.is_pointer() {
            true => fail(
                error(span, "pointer arithmetic is not supported").help("keep an index, and write `pointer[index]`"),
            ),
            false => Ok(()),
        }
    }

    /// The type in which `operator` works, and its right operand converted for it.
    pub fn operand_types(
        &mut self,
        operator: Binary,
        left: Scalar,
        right: Expr,
        span: Span,
    ) -> Checked<(Scalar, Expr)> {
        use Binary::*;
        let scalar = common_type(left, right.scalar());
        if scalar.is_float() && matches!(operator, Rem | And | Or | Xor | Shl | Shr) {
            let help =
                if operator == Rem { "use `fmod` for the remainder of real numbers" } else { "convert with `(int)`" };
            return fail(error(span, "this operator needs integers").help(help));
        }
        if !scalar.is_float() && matches!(operator, Div | Rem) && right.as_constant() == Some(0) {
            self.warn(warning(span, "this divides by zero, which stops the program"));
        }
        Ok(if matches!(operator, Shl | Shr) {
            (left.promoted(), right.cast(Scalar::U32))
        } else {
            (scalar, right.cast(scalar))
        })
    }

    fn comparison(&mut self, comparison: Comparison, operands: [(Value, Span); 2], span: Span) -> Checked<Expr> {
        let [(first, first_span), (second, second_span)] = operands;
        if !first.is_pointer() && !second.is_pointer() {
            let (first, second) = (self.as_number(first, first_span)?, self.as_number(second, second_span)?);
            let scalar = common_type(first.scalar(), second.scalar());
            // Points, edges and truth values can be told apart without widening them.
            let narrowed = [&first, &second].map(|side| side.without_cast().clone());
            let is_same_kind =
                narrowed[0].ty == narrowed[1].ty && matches!(narrowed[0].scalar(), Scalar::Point | Scalar::Index);
            return Ok(match (narrowed, comparison) {
                ([one, other], Comparison::Eq | Comparison::Ne)
                    if is_same_kind
                        && first.ty == second.ty
                        && first.scalar().bytes() == one.scalar().bytes()
                        && !first.scalar().is_float() =>
                {
                    one.compare(comparison, other)
                }
                (_, Comparison::Eq | Comparison::Ne)
                    if first.scalar() == Scalar::Bool
                        && !second.scalar().is_float()
                        && let Some(word @ (0 | 1)) = second.as_constant() =>
                {
                    if (word == 1) == (comparison == Comparison::Eq) { first } else { first.negated() }
                }
                _ => first.cast(scalar).compare(comparison, second.cast(scalar)),
            });
        }
        if first.is_string()
            && second.is_string()
            && [&first, &second].iter().any(|side| matches!(side, Value::Text(_)))
        {
            return fail(
                error(span, "this compares where two strings are, not what they say").help("use `strcmp(a, b) == 0`"),
            );
        }
        if !matches!(comparison, Comparison::Eq | Comparison::Ne) {
            return fail(
                error(span, "pointers can only be compared with `==` and `!=`").help("compare indices instead"),
            );
        }
        let (first, second) = (self.as_rvalue(first, first_span)?, self.as_rvalue(second, second_span)?);
        let ty =
            if matches!(&first.1, Ty::Pointer(target) if **target != Ty::Void) || !matches!(second.1, Ty::Pointer(_)) {
                first.1.clone()
            } else {
                second.1.clone()
            };
        let first = self.convert(Value::Rvalue(first.0, first.1), &ty, first_span)?;
        Ok(first.compare(comparison, self.convert(Value::Rvalue(second.0, second.1), &ty, second_span)?))
    }
}
