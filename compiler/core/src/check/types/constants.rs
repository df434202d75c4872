//! The constants that every program has, such as `INT_MAX`, `M_PI` and `stdout`.

use super::ty::Ty;
use super::values::Value;
use crate::ir::arithmetic::real_word;
use crate::ir::{Expr, Scalar};
use Scalar::*;
use falcon_abi::INVALID;
use falcon_abi::{STDERR, STDIN, STDOUT};

#[rustfmt::skip]
const INTEGERS: &[(&str, Scalar, i64)] = &[
    ("true", Bool, 1), ("false", Bool, 0), ("INVALID", I32, INVALID), ("EOF", I32, -1),
    ("EXIT_SUCCESS", I32, 0), ("EXIT_FAILURE", I32, 1), ("RAND_MAX", I32, i32::MAX as i64), ("CHAR_BIT", I32, 8),
    ("CHAR_MIN", I32, -128), ("CHAR_MAX", I32, 127), ("UCHAR_MAX", I32, 255),
    ("SHRT_MIN", I32, -32768), ("SHRT_MAX", I32, 32767), ("USHRT_MAX", I32, 65535),
    ("INT_MIN", I32, i32::MIN as i64), ("INT_MAX", I32, i32::MAX as i64), ("MAX_INT", I32, i32::MAX as i64), ("UINT_MAX", U32, -1),
    ("INT32_MIN", I32, i32::MIN as i64), ("INT32_MAX", I32, i32::MAX as i64), ("UINT32_MAX", U32, -1),
    ("LONG_MIN", I64, i64::MIN), ("LONG_MAX", I64, i64::MAX), ("ULONG_MAX", U64, -1),
    ("LLONG_MIN", I64, i64::MIN), ("LLONG_MAX", I64, i64::MAX), ("ULLONG_MAX", U64, -1),
    ("INT64_MIN", I64, i64::MIN), ("INT64_MAX", I64, i64::MAX), ("UINT64_MAX", U64, -1), ("SIZE_MAX", U64, -1),
];

#[rustfmt::skip]
const REALS: &[(&str, Scalar, f64)] = &[
    ("INFINITY", F32, f64::INFINITY), ("NAN", F32, f64::NAN), ("HUGE_VAL", F64, f64::INFINITY),
    ("FLT_MIN", F32, f32::MIN_POSITIVE as f64), ("FLT_MAX", F32, f32::MAX as f64), ("FLT_EPSILON", F32, f32::EPSILON as f64),
    ("DBL_MIN", F64, f64::MIN_POSITIVE), ("DBL_MAX", F64, f64::MAX), ("DBL_EPSILON", F64, f64::EPSILON),
    ("M_PI", F64, std::f64::consts::PI), ("M_E", F64, std::f64::consts::E),
    ("M_SQRT2", F64, std::f64::consts::SQRT_2), ("M_LN2", F64, std::f64::consts::LN_2),
];

const STREAMS: &[(&str, u64)] = &[("stdin", STDIN), ("stdout", STDOUT), ("stderr", STDERR)];

pub fn constant(name: &str) -> Option<Value> {
    let integer =
        INTEGERS.iter().find(|&&(known, _, _)| known == name).map(|&(_, scalar, value)| Expr::number(scalar, value));
    let real = REALS
        .iter()
        .find(|&&(known, _, _)| known == name)
        .map(|&(_, scalar, value)| Expr::constant(scalar, real_word(scalar, value)));
    let stream = STREAMS
        .iter()
        .find(|&&(known, _)| known == name)
        .map(|&(_, handle)| Value::Rvalue(Expr::constant(Pointer, handle), Ty::File.pointer_to()));
    let null = (name == "NULL").then(|| Value::Rvalue(Expr::zero(Pointer), Ty::Void.pointer_to()));
    integer.or(real).map(Value::number).or(stream).or(null)
}

pub fn constant_names<'a>() -> impl Iterator<Item = &'a str> {
    let numbers = INTEGERS.iter().map(|&(name, _, _)| name).chain(REALS.iter().map(|&(name, _, _)| name));
    numbers.chain(STREAMS.iter().map(|&(name, _)| name)).chain(["NULL"])
}
