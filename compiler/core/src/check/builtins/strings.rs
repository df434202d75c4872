//! The functions on strings that the prelude has, and `char` arrays that are not in addressable memory.
//!
//! A property's array is split from its neighbours and may be on another rank, so a function gets a copy of it.

use crate::check::types::{CHAR, INT, Location, Lvalue, PlaceRoot, Ty, Value};
use crate::check::{Checked, Checker, fail};
use crate::ir::{Expr, Op, Scalar, TextOp};
use falcon_syntax::ast;
use falcon_syntax::diagnostic::error;
use falcon_syntax::source::Span;

/// Each with its usage, and its name in the prelude.
pub const STRING_FUNCTIONS: &[(&str, &str, &str)] = &[
    ("strchr", "text, character", "find_character"),
    ("strstr", "text, wanted", "find_text"),
    ("strncpy", "array, text, count", "copy_padded"),
    ("strtok", "buffer, separators", "next_token"),
    ("strtol", "text, &end, base", "parse_integer"),
    ("strtoll", "text, &end, base", "parse_integer"),
    ("strtod", "text, &end", "parse_real"),
];

fn without_address(value: &Value) -> Option<&Lvalue> {
    let Value::Place(array @ Lvalue { ty: Ty::Array(element, _), root, location, .. }) = value else { return None };
    let has_address = matches!(root, PlaceRoot::Variable(_)) || matches!(location, Location::Heap { .. });
    (element.is_char() && !has_address).then_some(array)
}

impl Checker<'_> {
    pub fn string_function(
        &mut self,
        (name, usage, function): (&str, &str, &str),
        arguments: &[ast::Expr],
        span: Span,
    ) -> Checked<Value> {
        let count = usage.split(", ").count();
        self.check_arity(name, arguments, count..=count, usage, span)?;
        if name == "strtok" && self.pass.code.parallel {
            let message = "`strtok` remembers its place, so a parallel loop cannot call it";
            return fail(error(span, message).help("use `strchr` or `sscanf`"));
        }
        let (string, mut values) = (CHAR.pointer_to(), Vec::new());
        for (parameter, argument) in usage.split(", ").zip(arguments) {
            let (value, ty) = match parameter {
                "character" | "base" => (self.converted(argument, &INT)?, INT),
                "count" => (self.index(argument)?.cast(Scalar::U64), Ty::Number(Scalar::U64)),
                "array" => (self.char_array(argument)?, string.clone()),
                "buffer" => (self.converted(argument, &string)?, string.clone()),
                "&end" => {
                    values.push(self.value(argument)?);
                    continue;
                }
                _ => (self.read_only_string(argument)?, string.clone()),
            };
            values.push(Value::Rvalue(self.evaluate_once(parameter, value, span), ty));
        }
        self.call_prelude(function, values, span)
    }

    /// Pointers into it stay valid, also if it is a copy.
    fn read_only_string(&mut self, argument: &ast::Expr) -> Checked<Expr> {
        let (value, span) = (self.value(argument)?, argument.span);
        if value.is_string() && without_address(&value).is_none() {
            return self.convert(value, &CHAR.pointer_to(), span);
        }
        let text = self.as_text(value, span)?;
        Ok(Expr::apply(Op::Text(TextOp::Intern), [text], Scalar::Pointer, self.site(span)))
    }

    /// A copy on the heap, which lasts until the end of the block, if the value is a `char` array without an address.
    pub fn addressable_copy(&mut self, value: &Value, span: Span) -> Checked<Option<Lvalue>> {
        let Some(array) = without_address(value) else { return Ok(None) };
        let words = Expr::constant(Scalar::Index, self.program.words(&array.ty.lowered()) as u64);
        let location = Location::Heap { pointer: self.reserve("text", words, span), offset: Expr::zero(Scalar::I64) };
        let copy = Lvalue { location, root: PlaceRoot::Heap, ..array.clone() };
        let characters = self.load(array, span)?;
        self.store(&copy, characters, span);
        Ok(Some(copy))
    }

    /// Memory that a string can be written to. If it is a copy, [`Self::with_written_strings`] stores it afterwards.
    pub fn char_array(&mut self, argument: &ast::Expr) -> Checked<Expr> {
        let span = argument.span;
        let item = self.item_place(argument)?.filter(|place| matches!(place.ty, Ty::Array(..)));
        let mut array = match item.map_or_else(|| self.value(argument), |place| Ok(Value::Place(place)))? {
            Value::Text(_) => {
                return fail(
                    error(span, "a string literal cannot be written to")
                        .help("declare an array, as in `char text[100];`"),
                );
            }
            // `&text` points to the same characters as `text`.
            Value::Address(array) if matches!(array.ty(), Some(Ty::Array(..))) => *array,
            array => array,
        };
        if let Some(original) = without_address(&array).cloned() {
            self.check_write(&original, span)?;
            let original = self.evaluate_place_once(original, span);
            let copy = self.addressable_copy(&Value::Place(original.clone()), span)?.expect("it has no address");
            self.pass.code.written_strings.push((original, copy.clone()));
            array = Value::Place(copy);
        }
        self.convert(array, &CHAR.pointer_to(), span)
    }

    /// Checks a call, and then stores the copies that it has written to.
    pub fn with_written_strings(
        &mut self,
        span: Span,
        call: impl FnOnce(&mut Self) -> Checked<Value>,
    ) -> Checked<Value> {
        let outer = self.pass.code.written_strings.len();
        let result = call(self);
        for (original, copy) in self.pass.code.written_strings.split_off(outer) {
            let characters = self.load(&copy, span)?;
            self.store(&original, characters, span);
        }
        result
    }
}
