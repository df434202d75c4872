//! `printf`'s conversions, digit for digit as C prints them.

use super::format::{self, Amount, Conversion, Dialect, MAX_AMOUNT, Piece};
use super::{cells, reals};
use crate::stop::fail;
use std::io::Write;

/// The compiler has converted each argument to the type that its conversion takes.
#[derive(Clone, Copy)]
pub enum Argument<'a> {
    Signed(i64),
    Unsigned(u64),
    Real(f64),
    Text(&'a [u8]),
}

pub trait Printable {
    fn argument(&self) -> Argument<'_>;
}

macro_rules! printable {
    ($($type:ty: |$value:ident| $argument:expr;)*) => {$(
        impl Printable for $type {
            fn argument(&self) -> Argument<'_> {
                let $value = self;
                $argument
            }
        }
    )*};
}
printable! {
    i32: |value| Argument::Signed((*value).into());
    i64: |value| Argument::Signed(*value);
    u32: |value| Argument::Unsigned((*value).into());
    u64: |value| Argument::Unsigned(*value);
    f32: |value| Argument::Real((*value).into());
    f64: |value| Argument::Real(*value);
    &str: |value| Argument::Text(value.as_bytes());
    &[u8]: |value| Argument::Text(value);
    Vec<u8>: |value| Argument::Text(value);
    Argument<'_>: |value| *value;
}

pub(super) fn print(out: &mut Vec<u8>, format: &[u8], arguments: &[&dyn Printable], at: &str) {
    print_as(false, out, format, arguments, at);
}

/// If it `is_for_table`, it gives [`cells`].
pub(super) fn print_as(is_for_table: bool, out: &mut Vec<u8>, format: &[u8], arguments: &[&dyn Printable], at: &str) {
    let mut arguments = arguments.iter().map(|argument| argument.argument());
    let mut next = || arguments.next().unwrap_or_else(|| fail("the format has more conversions than arguments", at));
    for piece in format::pieces(format, Dialect::Print) {
        match piece.unwrap_or_else(|cause| fail(cause, at)) {
            Piece::Text(text) if is_for_table => cells::push_between(text, out),
            Piece::Text(text) => out.extend_from_slice(text),
            Piece::Conversion(conversion) => {
                let mut resolve = |amount| match amount {
                    Amount::Fixed(amount) => amount as i64,
                    Amount::Argument => match next() {
                        Argument::Signed(amount) if amount.unsigned_abs() <= MAX_AMOUNT as u64 => amount,
                        _ => fail(format_args!("a width or precision can be {MAX_AMOUNT} at most"), at),
                    },
                };
                let width = conversion.width.map_or(0, &mut resolve);
                let precision = conversion.precision.and_then(|amount| usize::try_from(resolve(amount)).ok());
                let argument = next();
                if is_for_table {
                    let bare = Conversion { flags: &[], ..conversion };
                    cells::push_cell(&bare, argument, |text| convert(text, &bare, 0, precision, argument), out);
                } else {
                    convert(out, &conversion, width, precision, argument);
                }
            }
        }
    }
}

fn convert(out: &mut Vec<u8>, conversion: &Conversion, width: i64, precision: Option<usize>, argument: Argument) {
    let has = |flag| conversion.flags.contains(&flag);
    let letter = conversion.letter.to_ascii_lowercase();
    let sign = |negative| match negative {
        true => "-",
        false if has(b'+') => "+",
        false if has(b' ') => " ",
        false => "",
    };
    let start = out.len();
    // How much of what is written stays in front of padding with zeros; None if zeros may not pad it.
    let prefix = match argument {
        Argument::Text(text) => {
            out.extend_from_slice(&text[..precision.map_or(text.len(), |most| most.min(text.len()))]);
            None
        }
        Argument::Signed(code) if letter == b'c' => {
            out.push(code as u8);
            None
        }
        Argument::Signed(number) => integer(out, sign(number < 0), number.unsigned_abs(), b'd', precision, false),
        Argument::Unsigned(number) => {
            let prefix = if has(b'#') && letter == b'x' && number != 0 { "0x" } else { "" };
            integer(out, prefix, number, letter, precision, has(b'#'))
        }
        Argument::Real(number) => {
            let sign = sign(number.is_sign_negative() && !number.is_nan());
            out.extend_from_slice(sign.as_bytes());
            reals::print(out, number.abs(), letter, precision.unwrap_or(6), has(b'#'));
            number.is_finite().then_some(sign.len())
        }
    };
    if conversion.letter.is_ascii_uppercase() {
        out[start..].make_ascii_uppercase();
    }
    let padding = (width.unsigned_abs() as usize).saturating_sub(out.len() - start);
    let (position, filler) = match prefix {
        _ if padding == 0 => return,
        _ if has(b'-') || width < 0 => (out.len(), b' '),
        Some(prefix) if has(b'0') => (start + prefix, b'0'),
        _ => (start, b' '),
    };
    out.splice(position..position, std::iter::repeat_n(filler, padding));
}

fn integer(
    out: &mut Vec<u8>,
    prefix: &str,
    size: u64,
    letter: u8,
    precision: Option<usize>,
    alternate: bool,
) -> Option<usize> {
    out.extend_from_slice(prefix.as_bytes());
    let start = out.len();
    let digits = precision.unwrap_or(1);
    // Writing to a vector cannot fail.
    _ = match letter {
        _ if size == 0 && digits == 0 => Ok(()),
        b'x' => write!(out, "{size:0digits$x}"),
        b'o' => write!(out, "{size:0digits$o}"),
        _ if digits == 1 => out.write_all(itoa::Buffer::new().format(size).as_bytes()),
        _ => write!(out, "{size:0digits$}"),
    };
    if alternate && letter == b'o' && out.get(start) != Some(&b'0') {
        out.insert(start, b'0');
    }
    precision.is_none().then_some(prefix.len())
}
