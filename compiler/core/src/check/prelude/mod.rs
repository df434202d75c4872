//! The prelude: built-in operations that are written in Falcon. They are inlined, so they run on every target and need
//! nothing of the back ends. A program cannot name them, and their faults are reported where it uses them.

use super::types::Value;
use super::{Checked, Checker, fail};
use crate::ir::{Action, Comparison, Expr, Library, Scalar};
use falcon_syntax::diagnostic::error;
use falcon_syntax::source::Span;
use falcon_syntax::{Prelude, ast};

pub const PRELUDE: Prelude = Prelude {
    common: &[
        ("collections.fal", include_str!("collections.fal")),
        ("graphs.fal", include_str!("graphs.fal")),
        ("maps.fal", include_str!("maps.fal")),
        ("queues.fal", include_str!("queues.fal")),
        ("strings.fal", include_str!("strings.fal")),
    ],
    meshes: ("meshes.fal", include_str!("meshes.fal")),
};

/// A comparison of two items is written out for each of their numbers.
const MOST_COMPARED_NUMBERS: usize = 64;

impl Checker<'_> {
    pub fn is_in_prelude(&self) -> bool {
        self.modules[self.frame().module].is_prelude
    }

    pub fn call_prelude(&mut self, name: &str, values: impl IntoIterator<Item = Value>, span: Span) -> Checked<Value> {
        let modules = self.modules.iter().enumerate().filter(|(_, module)| module.is_prelude);
        let mut functions =
            modules.flat_map(|(index, module)| module.functions.iter().map(move |function| (index, function)));
        let Some(callee) = functions.find(|(_, function)| function.name.text == name) else {
            return fail(error(span, "this needs a `Mesh`").help("declare the graph as `Mesh`, not as `Graph`"));
        };
        self.call_with(callee, values.into_iter().map(|value| (value, span)).collect(), span)
    }

    /// The functions that only the prelude can call: `fail(message)`, and `precedes(a, b)` for two values of any type.
    pub fn intrinsic(&mut self, name: &str, arguments: &[ast::Expr], span: Span) -> Checked<Option<Value>> {
        Ok(match (name, arguments) {
            _ if !self.is_in_prelude() => None,
            ("fail", [message]) => {
                let message = self.string(message)?;
                self.emit_action(Action::Library(Library::Fail), vec![message], span);
                Some(Value::Void)
            }
            ("precedes", [first, second]) => {
                let (first, second) = (self.numbers_of(first)?, self.numbers_of(second)?);
                let pairs = first.into_iter().zip(second).rev();
                Some(Value::number(pairs.fold(Expr::truth(false), |by_the_rest, (one, other)| {
                    is_less(&one, &other).or(by_the_rest.and(is_less(&other, &one).negated()))
                })))
            }
            _ => None,
        })
    }

    fn numbers_of(&mut self, argument: &ast::Expr) -> Checked<Vec<Expr>> {
        let value = self.value(argument)?;
        let (value, ty) = self.as_rvalue(value, argument.span)?;
        let scalars = self.program.scalars(&value.ty);
        if scalars.len() > MOST_COMPARED_NUMBERS || scalars.contains(&Scalar::Pointer) {
            let message = format!("items with pointers or over {MOST_COMPARED_NUMBERS} numbers cannot be compared");
            return fail(error(argument.span, message).help("collect their indices instead"));
        }
        let whole = self.spill_to_local(value, ty, argument.span);
        let numbers = self.load_scalars(&whole, argument.span)?;
        Ok(numbers.into_iter().map(|number| number.clone().cast(number.scalar().promoted())).collect())
    }
}

/// NaN comes after all numbers, so that the order is total.
fn is_less(one: &Expr, other: &Expr) -> Expr {
    let is_number = |value: &Expr| value.clone().compare(Comparison::Eq, value.clone());
    let is_less = one.clone().compare(Comparison::Lt, other.clone());
    if one.scalar().is_float() { is_less.or(is_number(one).and(is_number(other).negated())) } else { is_less }
}
