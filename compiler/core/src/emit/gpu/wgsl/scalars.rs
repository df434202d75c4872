//! Scalars in WGSL. Small integers are held in 32 bits, and a point or index is a `u32`. A `long`, a `float` and a
//! `double` are their bits, on which the functions of `helpers/` compute, so no shader needs an optional type.

use super::steps::without_parentheses;
use crate::ir::{Binary, Comparison, Scalar, arithmetic};
use Scalar::*;
use falcon_abi::shader::Word;

pub fn name(scalar: Scalar) -> &'static str {
    match scalar {
        Bool => "bool",
        I8 | I16 | I32 => "i32",
        U8 | U16 | U32 | Point | Index => "u32",
        I64 => "i64_bits",
        U64 | Pointer => "u64_bits",
        F32 => "f32_bits",
        F64 => "f64_bits",
    }
}

/// How the names of the helpers for this type end.
pub fn suffix(scalar: Scalar) -> &'static str {
    name(scalar).trim_end_matches("_bits")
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

pub fn word_count(scalar: Scalar) -> usize {
    word(scalar).bytes() / 4
}

pub fn is_wide(scalar: Scalar) -> bool {
    word_count(scalar) == 2
}

fn call(function: &str, argument: &str) -> String {
    format!("{function}({})", without_parentheses(argument))
}

/// Calls the helper `function` for this type.
pub fn helper(function: &str, scalar: Scalar, operands: &[&str]) -> String {
    format!(
        "{function}_{}({})",
        suffix(scalar),
        Vec::from_iter(operands.iter().map(|it| without_parentheses(it))).join(", ")
    )
}

/// The same bits as another type of the same size.
pub fn reinterpret(from: Scalar, to: Scalar, value: &str) -> String {
    let plain = |scalar| if scalar == F32 { "u32" } else { name(scalar) };
    match to {
        _ if is_wide(to) || plain(from) == plain(to) => value.to_owned(),
        Bool => format!("({value} != 0)"),
        _ => call(plain(to), value),
    }
}

pub fn constant(scalar: Scalar, word: u64) -> String {
    let (low, high) = (word as u32, word >> 32);
    match scalar {
        Bool => (word != 0).to_string(),
        I8 | I16 | I32 if word as i32 == i32::MIN => "i32(-2147483648)".to_owned(),
        I8 | I16 | I32 if (word as i32) < 0 => format!("({}i)", word as i32),
        I8 | I16 | I32 => word.to_string(),
        Index => format!("{}u", i32::try_from(word as i64).unwrap_or(-1) as u32),
        U8 | U16 | U32 | Point => format!("{word}u"),
        I64 | U64 | Pointer => format!("{}({low}u, {high}u)", name(scalar)),
        F32 => format!("f32_bits({low:#x}u /* {:?} */)", f32::from_bits(low)),
        F64 => format!("f64_bits({low:#x}u, {high:#x}u /* {:?} */)", f64::from_bits(word)),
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
        (Bool, _) if to.is_float() || is_wide(to) => cast(U32, to, &call("u32", value)),
        (I64 | U64, Index) => call("index_of_long", value),
        (F32 | F64, Point | Index) => cast(I32, to, &cast(from, I32, value)),
        (F32 | F64, I8 | U8 | I16 | U16) => {
            let (low, high) = arithmetic::limits(to);
            reinterpret(I32, to, &format!("clamp({}, {}, {high})", cast(from, I32, value), low as i64))
        }
        _ if from.is_float() || to.is_float() => helper(&format!("{}_of", suffix(to)), from, &[value]),
        _ if is_wide(from) && is_wide(to) => value.to_owned(),
        _ if is_wide(from) => cast(U32, to, &format!("{value}.x")),
        _ if is_wide(to) => call(if from.is_signed() { "i64_of_i32" } else { "u64_of_u32" }, value),
        _ if name(from) == name(to) => narrowed(to, value.to_owned()),
        _ => narrowed(to, call(name(to), value)),
    }
}

/// A division that may fail comes with the number of its fault.
pub fn binary(operator: Binary, scalar: Scalar, left: &str, right: &str, fault: Option<usize>) -> String {
    let right = &fault.map_or(right.to_owned(), |fault| helper("divisor", scalar, &[right, &format!("{fault}u")]));
    let function = format!("{operator:?}").to_lowercase();
    let whole = match (operator, operator.symbol()) {
        (Binary::And | Binary::Or | Binary::Xor, Some(symbol)) => format!("({left} {symbol} {right})"),
        _ if scalar.is_float() || is_wide(scalar) => helper(&function, scalar, &[left, right]),
        (_, None) => format!("{function}({}, {})", without_parentheses(left), without_parentheses(right)),
        (Binary::Shl | Binary::Shr, Some(symbol)) => {
            let bits = 8 * scalar.bytes() as u32;
            let count = right.strip_suffix('u').and_then(|digits| digits.parse::<u32>().ok());
            format!(
                "({left} {symbol} {})",
                count.map_or(format!("({right} & {}u)", bits - 1), |count| format!("{}u", count % bits))
            )
        }
        (_, Some(symbol)) => format!("({left} {symbol} {right})"),
    };
    narrowed(scalar, whole)
}

/// Whether the helper for this operation has a long loop.
pub fn may_loop(operator: Binary, scalar: Scalar) -> bool {
    operator == Binary::Rem && scalar.is_float() || matches!((operator, scalar), (Binary::Div | Binary::Rem, I64 | U64))
}

pub fn compare(comparison: Comparison, scalar: Scalar, left: &str, right: &str) -> String {
    match comparison {
        _ if !scalar.is_float() && !is_wide(scalar) => format!("({left} {} {right})", comparison.symbol()),
        Comparison::Eq if !scalar.is_float() => format!("all({left} == {right})"),
        Comparison::Ne if !scalar.is_float() => format!("any({left} != {right})"),
        _ => helper(&format!("is_{comparison:?}").to_lowercase(), scalar, &[left, right]),
    }
}

pub fn negate(scalar: Scalar, value: &str) -> String {
    match name(scalar) {
        "i32" => narrowed(scalar, format!("(-{value})")),
        "u32" => narrowed(scalar, format!("(0u - {value})")),
        _ => helper("negate", scalar, &[value]),
    }
}

/// The 32-bit words of a value.
pub fn to_words(scalar: Scalar, value: &str) -> Vec<String> {
    if is_wide(scalar) {
        vec![format!("{value}.x"), format!("{value}.y")]
    } else {
        vec![reinterpret(scalar, U32, value)]
    }
}

/// The inverse of [`to_words`]. `word` gives the text of each word.
pub fn from_words(scalar: Scalar, word: impl Fn(usize) -> String) -> String {
    if is_wide(scalar) {
        format!("{}({}, {})", name(scalar), word(0), word(1))
    } else {
        reinterpret(U32, scalar, &word(0))
    }
}
