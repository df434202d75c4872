//! Scalars in WGSL. Small integers are held in 32 bits, and a point or index is a `u32`.

use super::steps::without_parentheses;
use crate::ir::{Binary, Comparison, Scalar, arithmetic};
use Scalar::*;
use falcon_abi::shader::Word;

pub fn name(scalar: Scalar) -> &'static str {
    match scalar {
        Bool => "bool",
        I8 | I16 | I32 => "i32",
        U8 | U16 | U32 | Point | Index => "u32",
        I64 => "i64",
        U64 => "u64",
        F32 => "f32",
        F64 => "f64",
        Pointer => "vec2<u32>",
    }
}

/// The type of the elements of an array of this scalar. The runtime's `Element` agrees.
pub fn word(scalar: Scalar) -> Word {
    match scalar {
        I8 | I16 | I32 | Point | Index => Word::I32,
        Bool | U8 | U16 | U32 | F32 => Word::U32,
        I64 => Word::I64,
        U64 | F64 | Pointer => Word::U64,
    }
}

pub fn word_scalar(word: Word) -> Scalar {
    [I32, U32, I64, U64][word as usize]
}

fn call(function: &str, argument: &str) -> String {
    format!("{function}({})", without_parentheses(argument))
}

/// The same bits as another type of the same size.
pub fn reinterpret(from: Scalar, to: Scalar, value: &str) -> String {
    match (from, to) {
        _ if name(from) == name(to) => value.to_owned(),
        (_, Bool) => format!("({value} != 0)"),
        _ if from.is_float() || to.is_float() => call(&format!("bitcast<{}>", name(to)), value),
        _ => call(name(to), value),
    }
}

pub fn constant(scalar: Scalar, word: u64) -> String {
    match scalar {
        Bool => (word != 0).to_string(),
        I8 | I16 | I32 if word as i32 == i32::MIN => "i32(-2147483648)".to_owned(),
        I8 | I16 | I32 if (word as i32) < 0 => format!("({}i)", word as i32),
        I8 | I16 | I32 => word.to_string(),
        Index => format!("{}u", i32::try_from(word as i64).unwrap_or(-1) as u32),
        U8 | U16 | U32 | Point => format!("{word}u"),
        I64 if word as i64 == i64::MIN => "i64(-9223372036854775807 - 1)".to_owned(),
        I64 => format!("i64({})", word as i64),
        U64 => format!("u64({word}lu)"),
        Pointer => format!("vec2<u32>({}u, {}u)", word as u32, word >> 32),
        // WGSL has no literal for infinity or NaN, and drivers may drop the sign of a literal zero.
        F32 | F64 => match (arithmetic::real(scalar, word), scalar) {
            (real, F32) if real.is_finite() && real.to_bits() != (-0.0f64).to_bits() => format!("({:?}f)", real as f32),
            (real, _) if real.is_finite() && real.to_bits() != (-0.0f64).to_bits() => format!("f64({real:?})"),
            (_, F32) => format!("f32_of_bits({word:#x}u)"),
            _ => format!("f64_of_bits({word:#x}lu)"),
        },
    }
}

/// Cuts a 32-bit value down to a small integer type.
fn narrowed(scalar: Scalar, value: String) -> String {
    match scalar {
        I8 | I16 => format!("extractBits({}, 0u, {}u)", without_parentheses(&value), 8 * scalar.bytes()),
        U8 | U16 => format!("({value} & {}u)", arithmetic::limits(scalar).1),
        _ => value,
    }
}

pub fn cast(from: Scalar, to: Scalar, value: &str) -> String {
    match (from, to) {
        _ if from == to => value.to_owned(),
        (_, Bool) => compare(Comparison::Ne, from, value, &constant(from, 0)),
        (Point | Index, _) if name(to) != "u32" => cast(I32, to, &call("i32", value)),
        (I64 | U64, Index) => call("index_of_long", &reinterpret(from, I64, value)),
        (F32 | F64, Point | Index) => cast(I32, to, &cast(from, I32, value)),
        (F32 | F64, I8 | U8 | I16 | U16) => {
            let (low, high) = arithmetic::limits(to);
            reinterpret(I32, to, &format!("clamp({}, {}, {high})", cast(from, I32, value), low as i64))
        }
        (F32 | F64, _) if !to.is_float() => call(&format!("{}_of_{}", name(to), name(from)), value),
        // A negative value must fill the high word before it loses its sign.
        (I8 | I16 | I32, U64) => call("u64", &call("i64", value)),
        (U8 | U16 | U32 | Bool, I64) => call("i64", &call("u64", &reinterpret(from, U32, value))),
        _ if name(from) == name(to) => narrowed(to, value.to_owned()),
        _ => narrowed(to, call(name(to), value)),
    }
}

/// A division that may fail comes with the number of its fault.
pub fn binary(operator: Binary, scalar: Scalar, left: &str, right: &str, fault: Option<usize>) -> String {
    let (ty, operands) = (name(scalar), format!("{}, {}", without_parentheses(left), without_parentheses(right)));
    let whole = match (operator, operator.symbol(), fault) {
        (_, None, _) if scalar.is_float() || word_count(scalar) == 2 => {
            format!("{}_{ty}({operands})", if operator == Binary::Min { "lesser" } else { "greater" })
        }
        (_, None, _) => format!("{}({operands})", if operator == Binary::Min { "min" } else { "max" }),
        (Binary::Rem, ..) if scalar.is_float() => format!("fmod_{ty}({operands})"),
        (Binary::Div | Binary::Rem, Some(symbol), Some(fault)) if !scalar.is_float() => {
            format!("({left} {symbol} divisor_{ty}({}, {fault}u))", without_parentheses(right))
        }
        (Binary::Shl | Binary::Shr, Some(symbol), _) => {
            let bits = 8 * scalar.bytes() as u32;
            let count = right.strip_suffix('u').and_then(|digits| digits.parse::<u32>().ok());
            format!(
                "({left} {symbol} {})",
                count.map_or(format!("({right} & {}u)", bits - 1), |count| format!("{}u", count % bits))
            )
        }
        (_, Some(symbol), _) => format!("({left} {symbol} {right})"),
    };
    narrowed(scalar, whole)
}

pub fn compare(comparison: Comparison, scalar: Scalar, left: &str, right: &str) -> String {
    let (symbol, ty) = (comparison.symbol(), name(scalar));
    match (scalar, comparison) {
        (I64 | U64, _) => format!("(compare_{ty}({left}, {right}) {symbol} 0)"),
        (Pointer, Comparison::Eq) => format!("all({left} == {right})"),
        (Pointer, _) => format!("any({left} != {right})"),
        _ => format!("({left} {symbol} {right})"),
    }
}

pub fn negate(scalar: Scalar, value: &str) -> String {
    narrowed(
        scalar,
        if name(scalar).starts_with('u') {
            format!("({} - {value})", constant(scalar, 0))
        } else {
            format!("(-{value})")
        },
    )
}

/// The 32-bit words of a value.
pub fn to_words(scalar: Scalar, value: &str) -> Vec<String> {
    match scalar {
        Pointer => vec![format!("{value}.x"), format!("{value}.y")],
        I64 | U64 | F64 => {
            let bits = reinterpret(scalar, U64, value);
            vec![call("u32", &bits), format!("u32({bits} >> 32u)")]
        }
        _ => vec![reinterpret(scalar, U32, value)],
    }
}

pub fn word_count(scalar: Scalar) -> usize {
    word(scalar).bytes() / 4
}

/// The inverse of [`to_words`]. `word` gives the text of each word.
pub fn from_words(scalar: Scalar, word: impl Fn(usize) -> String) -> String {
    match scalar {
        Pointer => format!("vec2<u32>({}, {})", word(0), word(1)),
        I64 | U64 | F64 => reinterpret(U64, scalar, &format!("(u64({}) | (u64({}) << 32u))", word(0), word(1))),
        _ => reinterpret(U32, scalar, &word(0)),
    }
}
