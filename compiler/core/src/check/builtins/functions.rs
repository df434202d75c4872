//! Calls of built-in functions: finds the function by its name, and checks those for numbers, strings, files and
//! memory.

use super::atomics::ATOMICS;
use super::strings::STRING_FUNCTIONS;
use crate::check::types::{CHAR, INT, LONG, Ty, Value, common_type};
use crate::check::{Checked, Checker, fail};
use crate::ir::arithmetic::{Math, limits};
use crate::ir::{Action, Binary, Comparison, Expr, Library, Op, Scalar, StatementKind, TextOp, Type};
use Scalar::*;
use falcon_abi::{STDIN, STDOUT};
use falcon_syntax::ast::{self, Name};
use falcon_syntax::diagnostic::{error, warning};
use falcon_syntax::source::Span;

/// Each function with a fixed list of parameters, as its usage line names them.
#[rustfmt::skip]
const FUNCTIONS: &[(&str, &str)] = &[
    ("puts", "text"), ("fputs", "text, file"), ("putchar", "character"), ("fputc", "character, file"), ("putc", "character, file"),
    ("fgets", "array, size, file"), ("fgetc", "file"), ("getc", "file"), ("getchar", ""), ("feof", "file"),
    ("fopen", "path, mode"), ("fflush", "file"), ("fclose", "file"),
    ("atoi", "text"), ("atol", "text"), ("atoll", "text"), ("atof", "text"), ("atotime", "text"),
    ("strlen", "text"), ("strcmp", "a, b"), ("strncmp", "a, b, count"), ("strcpy", "array, text"), ("strcat", "array, text"),
    ("malloc", "bytes"), ("calloc", "count, bytes"), ("realloc", "pointer, bytes"), ("free", "pointer"),
    ("exit", "status"), ("abort", ""), ("assert", "condition"),
    ("rand", ""), ("srand", "seed"), ("random", "seed, i"), ("rtclock", ""), ("time", "NULL"),
    ("abs", "x"), ("labs", "x"), ("llabs", "x"), ("min", "a, b"), ("max", "a, b"), ("fmod", "x, y"), ("fmodf", "x, y"),
    ("isnan", "x"), ("isinf", "x"), ("isfinite", "x"),
    ("parallelism", ""), ("swap", "a, b"), ("barrier", ""), ("genericbarrier", ""),
];

const TABLE_USAGE: &str = "path, titles[, count[, title]]";

const FORMATTED: &[&str] = &["printf", "fprintf", "sprintf", "snprintf", "scanf", "fscanf", "sscanf"];

/// Each with its parameters.
pub fn built_in_functions() -> Vec<(&'static str, &'static str)> {
    let others = [
        ("openTable", TABLE_USAGE),
        ("CAS", "place, old, new"),
        ("EXCH", "place, new"),
        ("COMBINE", "place, value, function[, flag]"),
        ("single", "place"),
    ];
    (FUNCTIONS.iter().copied())
        .chain(ATOMICS.iter().map(|&(name, _)| (name, "place, value[, flag]")))
        .chain(STRING_FUNCTIONS.iter().map(|&(name, usage, _)| (name, usage)))
        .chain(Math::all().map(|function| (function.c_name(), if function.arity() == 1 { "x" } else { "x, y" })))
        .chain(FORMATTED.iter().map(|&name| (name, "...")))
        .chain(others)
        .collect()
}

impl Checker<'_> {
    pub fn library_result(&mut self, function: Library, arguments: Vec<Expr>, ty: Type, span: Span) -> Expr {
        self.emit_action_with_result("result", Action::Library(function), arguments, ty, span)
    }

    pub fn file(&mut self, argument: &ast::Expr) -> Checked<Expr> {
        self.converted(argument, &Ty::File.pointer_to())
    }

    pub fn library_call(&mut self, name: &Name, arguments: &[ast::Expr], used: bool, span: Span) -> Checked<Value> {
        let text = name.text.as_str();
        if let Some(&(_, usage)) = FUNCTIONS.iter().find(|&&(function, _)| function == text) {
            let count = usage.split(',').filter(|parameter| !parameter.is_empty()).count();
            self.check_arity(text, arguments, count..=count, usage, span)?;
            return self.fixed_arity_function(text, arguments, span);
        }
        let math = Math::named(text)
            .map(|function| (function, F64))
            .or_else(|| Some((Math::named(text.strip_suffix('f')?)?, F32)));
        if let Some((function, scalar)) = math {
            self.check_arity(
                text,
                arguments,
                function.arity()..=function.arity(),
                if function.arity() == 1 { "x" } else { "x, y" },
                span,
            )?;
            let operands = arguments
                .iter()
                .map(|argument| Ok(self.number(argument)?.cast(scalar)))
                .collect::<Checked<Vec<_>>>()?;
            return Ok(Value::number(Expr::pure(Op::Math(function), operands, scalar)));
        }
        match text {
            _ if let Some(&(_, operator)) = ATOMICS.iter().find(|&&(atomic, _)| atomic == text) => {
                self.atomic(text, operator, arguments, used, span)
            }
            _ if FORMATTED.contains(&text) => self.formatted_io_call(text, arguments, span),
            "openTable" => self.open_table(arguments, span),
            "CAS" => self.compare_and_swap(arguments, span),
            "COMBINE" => self.combine_call(arguments, used, span),
            "EXCH" => self.exchange(arguments, span),
            _ if let Some(&function) = STRING_FUNCTIONS.iter().find(|function| function.0 == text) => {
                self.string_function(function, arguments, span)
            }
            "single" => self.single(arguments, span),
            "range" => {
                fail(error(name.span, "`range` can only be looped over").help("write `foreach (i In range(a, b))`"))
            }
            "memset" | "memcpy" | "qsort" => {
                fail(error(name.span, format!("`{text}` is not supported")).help(match text {
                    "memset" => "write a loop; new memory is already zero",
                    "memcpy" => "write a loop; `g.a = g.b` copies a whole property",
                    _ => "put the items in a Collection, and call its `sort`",
                }))
            }
            _ if self.lookup(text).is_some() => fail(error(name.span, format!("`{text}` is not a function"))),
            _ => {
                let own = self.visible_functions().into_iter().map(|(_, function)| function.name.text.as_str());
                let known = own.chain(built_in_functions().into_iter().map(|(name, _)| name)).chain(["foreach"]);
                fail(
                    error(name.span, format!("unknown function `{text}`"))
                        .help("define it, or import the module that has it")
                        .suggest(text, known),
                )
            }
        }
    }

    fn open_table(&mut self, arguments: &[ast::Expr], span: Span) -> Checked<Value> {
        self.check_arity("openTable", arguments, 2..=4, TABLE_USAGE, span)?;
        let (path, titles) = (self.string(&arguments[0])?, self.string(&arguments[1])?);
        let count = arguments.get(2).map_or(Ok(Expr::number(I64, -1)), |count| self.index(count))?.cast(I64);
        let ranked_by = arguments.get(3).map_or(Ok(Expr::text("")), |title| self.string(title))?;
        let table = self.library_result(Library::OpenTable, vec![count, path, ranked_by, titles], Pointer.into(), span);
        Ok(Value::Rvalue(table, Ty::File.pointer_to()))
    }

    fn fixed_arity_function(&mut self, name: &str, arguments: &[ast::Expr], span: Span) -> Checked<Value> {
        match name {
            "assert" => {
                let test = self.condition(&arguments[0])?.negated();
                let message = Expr::text(format!("assertion failed: {}", self.text(arguments[0].span)));
                let (failure, ()) =
                    self.capture(|this| this.emit_action(Action::Library(Library::Fail), vec![message], span));
                self.emit(StatementKind::If(test, failure, Vec::new()), span);
            }
            "abort" => self.emit_action(Action::Library(Library::Fail), vec![Expr::text("abort() was called")], span),
            "exit" | "srand" => {
                let (function, scalar) = if name == "exit" { (Library::Exit, I32) } else { (Library::Srand, U32) };
                let value = self.number(&arguments[0])?.cast(scalar);
                self.emit_action(Action::Library(function), vec![value], span);
            }
            "free" => {
                let pointer = self.any_pointer(&arguments[0])?;
                self.emit_action(Action::Library(Library::Free), vec![pointer], span);
            }
            "barrier" | "genericbarrier" if self.pass.code.in_foreach => self.emit(StatementKind::Barrier, span),
            "barrier" | "genericbarrier" if self.pass.code.uncalled => {}
            "barrier" | "genericbarrier" => {
                self.warn(
                    warning(span, "this barrier is outside any parallel loop, so it does nothing")
                        .help("every `foreach` already ends in one"),
                );
            }
            "swap" => {
                let first = self.value(&arguments[0])?;
                if let Value::Property(first) = first {
                    return self.swap_properties(first, &arguments[1], span).map(|()| Value::Void);
                }
                let first = self.collection_argument(first, arguments[0].span)?;
                return self.swap_collections(first, &arguments[1], span);
            }
            "malloc" | "calloc" | "realloc" => {
                let old = (name == "realloc").then(|| self.any_pointer(&arguments[0])).transpose()?;
                let mut bytes = Expr::constant(U64, 1);
                for factor in &arguments[usize::from(old.is_some())..] {
                    bytes = self.index(factor)?.cast(U64).combine(Binary::Mul, bytes);
                }
                return Ok(Value::Allocation { bytes, old });
            }
            _ if let Some(number) = self.numeric_function(name, arguments, span)? => return Ok(Value::number(number)),
            _ => return self.text_function(name, arguments, span),
        }
        Ok(Value::Void)
    }

    fn any_pointer(&mut self, argument: &ast::Expr) -> Checked<Expr> {
        let value = self.value(argument)?;
        match self.as_rvalue(value, argument.span)? {
            (pointer, Ty::Pointer(target)) if target.is_data() || *target == Ty::Void => Ok(pointer),
            (other, ty) => {
                fail(self.type_mismatch("a pointer from `malloc`", &Value::Rvalue(other, ty), argument.span))
            }
        }
    }

    fn numeric_function(&mut self, name: &str, arguments: &[ast::Expr], span: Span) -> Checked<Option<Expr>> {
        Ok(Some(match name {
            "rand" => self.library_result(Library::Rand, Vec::new(), I32.into(), span),
            "parallelism" => self.library_result(Library::Parallelism, Vec::new(), I32.into(), span),
            "rtclock" => self.library_result(Library::Clock, Vec::new(), F64.into(), span),
            "time" => {
                self.converted(&arguments[0], &Ty::Void.pointer_to())?;
                self.library_result(Library::Clock, Vec::new(), F64.into(), span).cast(I64)
            }
            "random" => Expr::pure(
                Op::Random,
                [
                    self.index(&arguments[0])?.without_cast().clone().cast(U32),
                    self.index(&arguments[1])?.without_cast().clone().cast(U32),
                ],
                U32,
            ),
            "min" | "max" | "fmod" | "fmodf" => {
                let (first, second) = (self.number(&arguments[0])?, self.number(&arguments[1])?);
                let (operator, scalar) = match name {
                    "fmod" => (Binary::Rem, F64),
                    "fmodf" => (Binary::Rem, F32),
                    _ => (
                        if name == "min" { Binary::Min } else { Binary::Max },
                        common_type(first.scalar(), second.scalar()),
                    ),
                };
                first.cast(scalar).combine(operator, second.cast(scalar))
            }
            "abs" | "labs" | "llabs" => {
                let value = self.number(&arguments[0])?;
                let scalar = common_type(value.scalar(), if name == "abs" { I32 } else { I64 });
                if scalar.is_float() {
                    return fail(error(span, format!("`{name}` is for integers")).help("use `fabs`"));
                }
                let scalar = if scalar.bytes() == 4 { I32 } else { I64 };
                let value = self.evaluate_once("number", value.cast(scalar), span);
                value.clone().combine(Binary::Max, Expr::pure(Op::Negate, [value], scalar))
            }
            "isnan" | "isinf" | "isfinite" => {
                let value = self.number(&arguments[0])?;
                let scalar = common_type(value.scalar(), F32);
                let size =
                    Expr::pure(Op::Math(Math::named("fabs").expect("math.h has fabs")), [value.cast(scalar)], scalar);
                let infinity = Expr::constant(scalar, limits(scalar).1);
                match name {
                    "isnan" => size.compare(Comparison::Le, infinity).negated(),
                    "isinf" => size.compare(Comparison::Eq, infinity),
                    _ => size.compare(Comparison::Lt, infinity),
                }
            }
            _ => return Ok(None),
        }))
    }

    /// The functions on strings and files.
    fn text_function(&mut self, name: &str, arguments: &[ast::Expr], span: Span) -> Checked<Value> {
        let on_text = |op, operands: Vec<Expr>, scalar: Scalar| Expr::pure(Op::Text(op), operands, scalar);
        let stream = |this: &mut Self, position: usize, default: u64| {
            arguments.get(position).map_or(Ok(Expr::constant(Pointer, default)), |file| this.file(file))
        };
        let (function, operands, ty) = match name {
            "atoi" => {
                return Ok(Value::number(on_text(TextOp::ToInteger, vec![self.string(&arguments[0])?], I64).cast(I32)));
            }
            "atol" | "atoll" => {
                return Ok(Value::number(on_text(TextOp::ToInteger, vec![self.string(&arguments[0])?], I64)));
            }
            "atof" => return Ok(Value::number(on_text(TextOp::ToReal, vec![self.string(&arguments[0])?], F64))),
            "strlen" => return Ok(Value::number(on_text(TextOp::Length, vec![self.string(&arguments[0])?], U64))),
            "strcmp" | "strncmp" => {
                let limit = arguments.get(2).map_or(Ok(Expr::number(I64, -1)), |limit| self.index(limit))?.cast(U64);
                return Ok(Value::number(on_text(
                    TextOp::Compare,
                    vec![self.string(&arguments[0])?, self.string(&arguments[1])?, limit],
                    I32,
                )));
            }
            "strcpy" | "strcat" => {
                let array = self.char_array(&arguments[0])?;
                let array = self.evaluate_once("array", array, span);
                let start = if name == "strcat" {
                    Expr::apply(Op::Text(TextOp::At), [array.clone()], Type::Text, self.site(span))
                } else {
                    Expr::text("")
                };
                let operands =
                    vec![array.clone(), Expr::number(U64, -1), Expr::text("%s%s"), start, self.string(&arguments[1])?];
                self.emit_action(Action::Library(Library::Snprintf), operands, span);
                return Ok(Value::Rvalue(array, CHAR.pointer_to()));
            }
            "puts" | "fputs" => {
                let format = Expr::text(if name == "puts" { "%s\n" } else { "%s" });
                (Library::Fprintf, vec![stream(self, 1, STDOUT)?, format, self.string(&arguments[0])?], INT)
            }
            "putchar" | "fputc" | "putc" => {
                let character = self.number(&arguments[0])?.cast(I32);
                let character = self.evaluate_once("character", character, span);
                let operands = vec![stream(self, 1, STDOUT)?, Expr::text("%c"), character.clone()];
                self.emit_action(Action::Library(Library::Fprintf), operands, span);
                return Ok(Value::number(character));
            }
            "fgets" => {
                let operands = vec![
                    self.char_array(&arguments[0])?,
                    self.index(&arguments[1])?.cast(I32),
                    self.file(&arguments[2])?,
                ];
                (Library::Fgets, operands, CHAR.pointer_to())
            }
            "fopen" => {
                (Library::Fopen, vec![self.string(&arguments[0])?, self.string(&arguments[1])?], Ty::File.pointer_to())
            }
            "atotime" => (Library::ParseTime, vec![self.string(&arguments[0])?], LONG),
            "feof" => (Library::Feof, vec![self.file(&arguments[0])?], INT),
            "fflush" => (Library::Fflush, vec![self.file(&arguments[0])?], INT),
            "fclose" => (Library::Fclose, vec![self.file(&arguments[0])?], INT),
            _ => (Library::Fgetc, vec![stream(self, 0, STDIN)?], INT),
        };
        Ok(Value::Rvalue(self.library_result(function, operands, ty.lowered(), span), ty))
    }
}
