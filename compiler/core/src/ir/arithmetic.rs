//! What operations on scalars mean. Constant folding and the interpreter both come here.
//!
//! A scalar is a 64-bit word: an integer extended by its sign or with zeros, a float as its bits.

use super::{Binary, Bound, Comparison, Op, Scalar};

macro_rules! math {
    ($($c_name:literal => $method:ident($($second:ident)?),)*) => {
        /// The functions of `math.h`: each one's name in C, in Rust, and its number of operands.
        const MATH: &[(&str, &str, usize)] = &[$(($c_name, stringify!($method), 1 + [$(stringify!($second),)? ""].len() - 1)),*];

        impl Math {
            fn apply(self, scalar: Scalar, words: &[u64]) -> u64 {
                match (self.c_name(), scalar) {
                    $(
                        ($c_name, Scalar::F32) => {
                            $(let $second = f32::from_bits(words[1] as u32);)?
                            f32::from_bits(words[0] as u32).$method($($second)?).to_bits().into()
                        }
                        ($c_name, _) => {
                            $(let $second = f64::from_bits(words[1]);)?
                            f64::from_bits(words[0]).$method($($second)?).to_bits()
                        }
                    )*
                    _ => unreachable!("every function has an arm"),
                }
            }
        }
    };
}

math! {
    "sqrt" => sqrt(), "cbrt" => cbrt(), "fabs" => abs(), "pow" => powf(y), "hypot" => hypot(y),
    "exp" => exp(), "exp2" => exp2(), "expm1" => exp_m1(), "log" => ln(), "log2" => log2(), "log10" => log10(),
    "log1p" => ln_1p(), "floor" => floor(), "ceil" => ceil(), "round" => round(), "trunc" => trunc(),
    "rint" => round_ties_even(), "fmin" => min(y), "fmax" => max(y), "copysign" => copysign(y),
    "sin" => sin(), "cos" => cos(), "tan" => tan(), "asin" => asin(), "acos" => acos(), "atan" => atan(),
    "atan2" => atan2(y), "sinh" => sinh(), "cosh" => cosh(), "tanh" => tanh(),
    "asinh" => asinh(), "acosh" => acosh(), "atanh" => atanh(),
}

/// A function of `math.h`, as its position in the table above.
#[derive(Clone, Copy, PartialEq)]
pub struct Math(u8);

impl std::fmt::Debug for Math {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str(self.c_name())
    }
}

impl Math {
    pub fn all() -> impl Iterator<Item = Self> {
        (0..MATH.len() as u8).map(Self)
    }

    pub fn named(name: &str) -> Option<Self> {
        Self::all().find(|function| function.c_name() == name)
    }

    pub fn c_name(self) -> &'static str {
        MATH[usize::from(self.0)].0
    }

    pub fn rust_name(self) -> &'static str {
        MATH[usize::from(self.0)].1
    }

    pub fn arity(self) -> usize {
        MATH[usize::from(self.0)].2
    }
}

/// Truncates a word to the width of `scalar`, as integers wrap.
#[inline]
pub fn wrap(scalar: Scalar, word: u64) -> u64 {
    let unused = 64 - 8 * scalar.bytes() as u32;
    match scalar {
        Scalar::Bool => (word != 0).into(),
        _ if scalar.is_signed() => ((word << unused) as i64 >> unused) as u64,
        _ => word << unused >> unused,
    }
}

/// The number that a float's bits stand for.
#[inline]
pub fn real(scalar: Scalar, word: u64) -> f64 {
    if scalar == Scalar::F32 { f32::from_bits(word as u32).into() } else { f64::from_bits(word) }
}

/// The inverse of [`real`].
#[inline]
pub fn real_word(scalar: Scalar, value: f64) -> u64 {
    if scalar == Scalar::F32 { (value as f32).to_bits().into() } else { value.to_bits() }
}

/// The smallest and the largest value of a number type.
pub fn limits(scalar: Scalar) -> (u64, u64) {
    let top_bit = 1 << (8 * scalar.bytes() - 1);
    match scalar {
        _ if scalar.is_float() => (real_word(scalar, f64::NEG_INFINITY), real_word(scalar, f64::INFINITY)),
        _ if scalar.is_signed() => (wrap(scalar, top_bit), top_bit - 1),
        _ => (0, wrap(scalar, u64::MAX)),
    }
}

/// The operator's identity element, such as 0 for `Add`. None unless it is commutative and associative.
pub fn identity(operator: Binary, scalar: Scalar) -> Option<u64> {
    match operator {
        // -0.0 + 0.0 is 0.0, so for floats only the negative zero changes nothing.
        Binary::Add if scalar.is_float() => Some(real_word(scalar, -0.0)),
        Binary::Add | Binary::Or | Binary::Xor => Some(0),
        Binary::Mul => Some(cast(Scalar::I32, scalar, 1)),
        Binary::And | Binary::Min => {
            Some(if operator == Binary::And { wrap(scalar, u64::MAX) } else { limits(scalar).1 })
        }
        Binary::Max => Some(limits(scalar).0),
        Binary::Sub | Binary::Div | Binary::Rem | Binary::Shl | Binary::Shr => None,
    }
}

/// A float that is too large for an integer type gives that type's limit, and NaN gives 0.
#[inline]
pub fn cast(from: Scalar, to: Scalar, word: u64) -> u64 {
    match (from.is_float(), to) {
        (true, Scalar::F32 | Scalar::F64) => real_word(to, real(from, word)),
        (true, _) if to.is_signed() => {
            let (low, high) = limits(to);
            (real(from, word) as i64).clamp(low as i64, high as i64) as u64
        }
        (true, _) => (real(from, word) as u64).min(limits(to).1),
        (false, Scalar::F32) => if from.is_signed() { word as i64 as f32 } else { word as f32 }.to_bits().into(),
        (false, Scalar::F64) => if from.is_signed() { word as i64 as f64 } else { word as f64 }.to_bits(),
        (false, _) => wrap(to, word),
    }
}

#[inline]
pub fn compare(comparison: Comparison, scalar: Scalar, left: u64, right: u64) -> bool {
    let ordering = match scalar {
        _ if scalar.is_float() => real(scalar, left).partial_cmp(&real(scalar, right)),
        _ if scalar.is_signed() => Some((left as i64).cmp(&(right as i64))),
        _ => Some(left.cmp(&right)),
    };
    ordering.map_or(comparison == Comparison::Ne, |ordering| match comparison {
        Comparison::Eq => ordering.is_eq(),
        Comparison::Ne => ordering.is_ne(),
        Comparison::Lt => ordering.is_lt(),
        Comparison::Le => ordering.is_le(),
        Comparison::Gt => ordering.is_gt(),
        Comparison::Ge => ordering.is_ge(),
    })
}

/// None for an integer division by zero.
#[inline]
pub fn binary(operator: Binary, scalar: Scalar, left: u64, right: u64) -> Option<u64> {
    let signed = scalar.is_signed();
    let shift = right as u32 % (8 * scalar.bytes() as u32);
    let word = match operator {
        Binary::Min => return Some(if compare(Comparison::Lt, scalar, right, left) { right } else { left }),
        Binary::Max => return Some(if compare(Comparison::Gt, scalar, right, left) { right } else { left }),
        _ if scalar.is_float() => {
            // A double has over twice a float's digits, so rounding twice gives the float result.
            let (left, right) = (real(scalar, left), real(scalar, right));
            let value = match operator {
                Binary::Add => left + right,
                Binary::Sub => left - right,
                Binary::Mul => left * right,
                Binary::Div => left / right,
                _ => left % right,
            };
            return Some(real_word(scalar, value));
        }
        Binary::Add => left.wrapping_add(right),
        Binary::Sub => left.wrapping_sub(right),
        Binary::Mul => left.wrapping_mul(right),
        Binary::Div | Binary::Rem if right == 0 => return None,
        Binary::Div if signed => (left as i64).wrapping_div(right as i64) as u64,
        Binary::Rem if signed => (left as i64).wrapping_rem(right as i64) as u64,
        Binary::Div => left / right,
        Binary::Rem => left % right,
        Binary::And => left & right,
        Binary::Or => left | right,
        Binary::Xor => left ^ right,
        Binary::Shl => left << shift,
        Binary::Shr if signed => (left as i64 >> shift) as u64,
        Binary::Shr => left >> shift,
    };
    Some(wrap(scalar, word))
}

/// Applies an operation that depends on its operands alone. None if it also reads state, or if it fails.
#[inline]
pub fn evaluate(op: Op, operand: Scalar, result: Scalar, words: &[u64]) -> Option<u64> {
    Some(match op {
        Op::Negate if operand.is_float() => real_word(operand, -real(operand, words[0])),
        Op::Negate => wrap(operand, words[0].wrapping_neg()),
        Op::Not if operand == Scalar::Bool => words[0] ^ 1,
        Op::Not => wrap(operand, !words[0]),
        Op::Binary(operator) => binary(operator, operand, words[0], words[1])?,
        Op::Compare(comparison) => compare(comparison, operand, words[0], words[1]).into(),
        Op::Cast => cast(operand, result, words[0]),
        Op::Math(function) => function.apply(operand, words),
        Op::Random => falcon_abi::random(words[0] as u32, words[1] as u32).into(),
        Op::Check(Bound::Length(length)) if words[0] < length as u64 => words[0],
        Op::Check(Bound::Skip | Bound::Count) if words[0] <= i32::MAX as u64 => words[0],
        _ => return None,
    })
}

/// What `place op= operand` stores; see [`super::Expr::updated`]. None for an integer division by zero.
#[inline]
pub fn updated(operator: Binary, stored: Scalar, place: u64, operand_type: Scalar, operand: u64) -> Option<u64> {
    let working = stored.working_type(operator, operand_type);
    let place = if stored == Scalar::Point { wrap(Scalar::I32, place) } else { place };
    let result = binary(
        operator,
        working,
        cast(if stored == Scalar::Point { Scalar::I32 } else { stored }, working, place),
        operand,
    )?;
    Some(match stored {
        Scalar::Bool => compare(Comparison::Ne, working, result, 0).into(),
        Scalar::Point => wrap(stored, cast(working, Scalar::I32, result)),
        _ => cast(working, stored, result),
    })
}
