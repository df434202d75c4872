//! The `printf` and `scanf` families. Each argument is checked against its `%` conversion.

use crate::check::types::{INT, Lvalue, Ty, Value, scalar_name};
use crate::check::{Checked, Checker, fail};
use crate::ir::{Comparison, Expr, ExprKind, Library, Op, Query, Scalar, StatementKind, Type};
use falcon_abi::format::{self, Amount, Conversion, Dialect, Piece, Size};
use falcon_abi::{STDIN, STDOUT};
use falcon_syntax::ast;
use falcon_syntax::diagnostic::{Diagnostic, error, warning};
use falcon_syntax::source::Span;

fn conversion_text(conversion: &Conversion) -> String {
    String::from_utf8_lossy(conversion.text).into_owned()
}

fn integer_type(conversion: &Conversion) -> Scalar {
    let (signed, unsigned) = match conversion.size {
        Size::Char => (Scalar::I8, Scalar::U8),
        Size::Short => (Scalar::I16, Scalar::U16),
        Size::Plain => (Scalar::I32, Scalar::U32),
        Size::Long => (Scalar::I64, Scalar::U64),
    };
    if b"dic".contains(&conversion.letter) { signed } else { unsigned }
}

fn is_real(conversion: &Conversion) -> bool {
    b"feg".contains(&conversion.letter.to_ascii_lowercase())
}

fn conversion_for(scalar: Scalar, dialect: Dialect) -> &'static str {
    match scalar {
        Scalar::F64 if dialect == Dialect::Scan => "%lf",
        Scalar::F32 | Scalar::F64 => "%f",
        Scalar::I64 | Scalar::Index => "%ld",
        Scalar::U64 => "%lu",
        Scalar::U32 => "%u",
        Scalar::I16 | Scalar::U16 if dialect == Dialect::Scan => "%hd",
        Scalar::I8 | Scalar::U8 if dialect == Dialect::Scan => "%hhd",
        _ => "%d",
    }
}

impl Checker<'_> {
    pub fn formatted_io_call(&mut self, name: &str, arguments: &[ast::Expr], span: Span) -> Checked<Value> {
        let usage = match name {
            "fprintf" | "fscanf" => "file, format, ...",
            "sprintf" => "array, format, ...",
            "snprintf" => "array, size, format, ...",
            "sscanf" => "text, format, ...",
            _ => "format, ...",
        };
        let position = usage.split(',').count() - 2;
        self.check_arity(name, arguments, position + 1..=usize::MAX, usage, span)?;
        let mut operands = match name {
            "printf" => vec![Expr::constant(Scalar::Pointer, STDOUT)],
            "scanf" => vec![Expr::constant(Scalar::Pointer, STDIN)],
            "sprintf" => vec![self.char_array(&arguments[0])?, Expr::number(Scalar::U64, -1)],
            "snprintf" => vec![self.char_array(&arguments[0])?, self.index(&arguments[1])?.cast(Scalar::U64)],
            "sscanf" => vec![self.string(&arguments[0])?],
            _ => vec![self.file(&arguments[0])?],
        };
        let (format, rest) = (&arguments[position], &arguments[position + 1..]);
        let Value::Text(Expr { kind: ExprKind::Text(bytes), .. }) = self.value(format)? else {
            return fail(
                error(format.span, "a format must be a string literal")
                    .help("to print a string, write `\"%s\"` before it"),
            );
        };
        let dialect = if name.ends_with("scanf") { Dialect::Scan } else { Dialect::Print };
        let pieces: Result<Vec<_>, _> = format::pieces(&bytes, dialect).collect();
        let conversions: Vec<_> = (pieces.map_err(|cause| error(format.span, cause))?.into_iter())
            .filter_map(|piece| if let Piece::Conversion(conversion) = piece { Some(conversion) } else { None })
            .filter(|conversion| !conversion.skip)
            .collect();
        let stars = |conversion: &Conversion| {
            [conversion.width, conversion.precision].iter().filter(|amount| **amount == Some(Amount::Argument)).count()
        };
        let needed: usize = conversions.iter().map(|conversion| 1 + stars(conversion)).sum();
        if needed != rest.len() {
            let message = format!(
                "this format takes {needed} argument{}, but is given {}",
                if needed == 1 { "" } else { "s" },
                rest.len()
            );
            return fail(error(format.span, message).help("each `%` conversion takes one; `%%` prints a `%`"));
        }
        operands.push(Expr::text(bytes.clone()));
        if dialect == Dialect::Scan {
            return self.scan(name == "sscanf", operands, &conversions, rest, span);
        }
        let mut rest = rest.iter();
        for conversion in &conversions {
            for amount in rest.by_ref().take(stars(conversion)) {
                operands.push(self.index(amount)?.cast(Scalar::I32));
            }
            for argument in rest.by_ref().take(1) {
                let printed = self.printf_argument(conversion, argument);
                operands.extend(self.report(printed));
            }
        }
        let function = if name.starts_with('s') { Library::Snprintf } else { Library::Fprintf };
        Ok(Value::Rvalue(self.library_result(function, operands, Scalar::I32.into(), span), INT))
    }

    fn wrong_argument(&self, conversion: &Conversion, wanted: &str, found: &Value, span: Span) -> Diagnostic {
        error(span, format!("`{}` takes {wanted}, but this is {}", conversion_text(conversion), self.describe(found)))
    }

    fn printf_argument(&mut self, conversion: &Conversion, argument: &ast::Expr) -> Checked<Expr> {
        let (value, span) = (self.value(argument)?, argument.span);
        let wanted = match conversion.letter {
            b's' if value.is_string() => return self.as_text(value, span),
            b's' => "a string",
            _ if is_real(conversion) => "a `float` or `double`",
            _ => "an integer",
        };
        let mismatch = self.wrong_argument(conversion, wanted, &value, span);
        if value.is_string() {
            return fail(mismatch.help("write `%s`"));
        }
        let number = self.as_number(value, span)?;
        let fitting = format!("write `{}`", conversion_for(number.scalar(), Dialect::Print));
        if conversion.letter == b's' || is_real(conversion) != number.scalar().is_float() {
            return fail(mismatch.help(format!("{fitting}, or convert the value with a cast")));
        }
        if number.scalar().is_float() {
            return Ok(number);
        }
        let mut scalar = integer_type(conversion);
        if number.scalar().bytes() == 8 && scalar.bytes() == 4 && conversion.letter != b'c' {
            // Existing programs print `nedges` with `%d`.
            if !number.nodes().any(|node| {
                matches!(node.as_apply(), Some((Op::Graph(_, Query::EdgeCount), _)))
                    || node.ty == Scalar::Index.into() && std::ptr::eq(node, number.without_cast())
            }) {
                let message = format!(
                    "`{}` is for 32 bits, but this `{}` is printed whole",
                    conversion_text(conversion),
                    scalar_name(number.scalar())
                );
                self.warn(warning(span, message).help(fitting));
            }
            scalar = if scalar.is_signed() { Scalar::I64 } else { Scalar::U64 };
        }
        Ok(number.cast(scalar).cast(match scalar {
            Scalar::I8 | Scalar::I16 => Scalar::I32,
            Scalar::U8 | Scalar::U16 => Scalar::U32,
            wide => wide,
        }))
    }

    /// Numbers come back as the call's result and are stored from there, so their variables need no address.
    fn scan(
        &mut self,
        from_text: bool,
        mut operands: Vec<Expr>,
        conversions: &[Conversion],
        arguments: &[ast::Expr],
        span: Span,
    ) -> Checked<Value> {
        let mut targets = Vec::new();
        for (word, (conversion, argument)) in (1..).zip(conversions.iter().zip(arguments)) {
            let is_character = conversion.letter == b'c' && !matches!(conversion.width, Some(Amount::Fixed(2..)));
            if b"sc[".contains(&conversion.letter) && !is_character {
                operands.push(self.char_array(argument)?);
                continue;
            }
            let scalar = match conversion.size {
                _ if is_character => Scalar::I8,
                Size::Long if is_real(conversion) => Scalar::F64,
                _ if is_real(conversion) => Scalar::F32,
                _ => integer_type(conversion),
            };
            targets.push((word, scalar, self.scanned_place(conversion, scalar, argument)?));
        }
        let words = conversions.len() + 1;
        let scanned = self.library_result(
            if from_text { Library::Sscanf(words) } else { Library::Fscanf(words) },
            operands,
            Type::Scanned,
            span,
        );
        let word = |index: usize, scalar: Scalar| Expr::pure(Op::Scanned(index), [scanned.clone()], scalar);
        for (index, scalar, place) in targets {
            let value = self.convert(Value::number(word(index, scalar)), &place.ty, span)?;
            let (store, ()) = self.capture(|this| this.store(&place, value, span));
            let was_read = word(0, Scalar::I32).compare(Comparison::Ge, Expr::number(Scalar::I32, index as i64));
            self.emit(StatementKind::If(was_read, store, Vec::new()), span);
        }
        Ok(Value::Rvalue(word(0, Scalar::I32), INT))
    }

    fn scanned_place(&mut self, conversion: &Conversion, scalar: Scalar, argument: &ast::Expr) -> Checked<Lvalue> {
        let (pointer, span) = (self.value(argument)?, argument.span);
        let mismatch =
            self.wrong_argument(conversion, &format!("a pointer to `{}`", scalar_name(scalar)), &pointer, span);
        if !pointer.is_pointer() {
            return fail(mismatch.help(format!("write `&{}`", self.text(span))));
        }
        let target = self.pointee(pointer, Expr::zero(Scalar::I64), span)?;
        let place = self.require_place(target, span)?;
        match (&place.ty, place.ty.lowered().scalar()) {
            (Ty::Pointer(_), _) | (_, None) => return fail(mismatch),
            (_, Some(found)) if found.bytes() != scalar.bytes() || found.is_float() != scalar.is_float() => {
                return fail(mismatch.help(format!("write `{}`", conversion_for(found, Dialect::Scan))));
            }
            _ => self.check_write(&place, span)?,
        }
        Ok(self.evaluate_place_once(place, span))
    }
}
