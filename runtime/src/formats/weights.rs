//! Converting a file's numbers to the program's type of weights. A weight travels as its type's 64-bit word.

use super::fault::Fault;
use crate::graph::WeightType;
use crate::memory::Scalar;
use std::fmt;

#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(super) enum Value {
    Integer(i128),
    Real(f64),
}

/// Why a number cannot be a weight.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum WeightError {
    NotANumber,
    Fraction,
    TooLarge,
    /// It has the other decimal mark than the file's.
    OtherMark,
    /// Its mark may also group thousands.
    UnclearMark,
}

impl fmt::Display for Value {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Integer(number) => write!(formatter, "{number}"),
            Self::Real(number) => write!(formatter, "{number:?}"),
        }
    }
}

impl WeightType {
    pub(crate) fn bytes(self) -> usize {
        match self {
            Self::Unused => 0,
            Self::Integer { bytes, .. } => bytes.into(),
            Self::Float => 4,
            Self::Double => 8,
        }
    }

    /// The weight of an edge that the file gives none.
    pub(super) fn one(self) -> u64 {
        self.word(Value::Integer(1)).unwrap_or(1)
    }

    /// An integer type takes only what it holds exactly; a real one rounds.
    #[inline(always)]
    pub(super) fn word(self, value: Value) -> Result<u64, WeightError> {
        match (self, value) {
            (_, Value::Real(number)) if number.is_nan() => Err(WeightError::NotANumber),
            (Self::Unused, _) => Ok(0),
            (Self::Integer { bytes, is_signed }, _) => {
                let number = match value {
                    Value::Integer(number) => number,
                    Value::Real(number) if number.fract() == 0.0 => number as i128,
                    Value::Real(_) => return Err(WeightError::Fraction),
                };
                let end = 1i128 << (8 * bytes - u8::from(is_signed));
                (if is_signed { -end } else { 0 }..end)
                    .contains(&number)
                    .then_some(number as u64)
                    .ok_or(WeightError::TooLarge)
            }
            (Self::Float, Value::Integer(number)) => {
                Ok(i64::try_from(number).map_or_else(|_| number as f32, |small| small as f32).to_word())
            }
            (Self::Double, Value::Integer(number)) => {
                Ok(i64::try_from(number).map_or_else(|_| number as f64, |small| small as f64).to_word())
            }
            (Self::Float, Value::Real(number)) if number.is_finite() != (number as f32).is_finite() => {
                Err(WeightError::TooLarge)
            }
            (Self::Float, Value::Real(number)) => Ok((number as f32).to_word()),
            (Self::Double, Value::Real(number)) => Ok(number.to_word()),
        }
    }

    /// The same for a number that most types hold as it is.
    #[cfg(target_arch = "x86_64")]
    #[inline(always)]
    pub(super) fn word_of_small(self, number: u32) -> Option<u64> {
        match self {
            Self::Unused | Self::Integer { bytes: 4.., .. } if number <= i32::MAX as u32 => Some(number.into()),
            _ => self.word(Value::Integer(number.into())).ok(),
        }
    }

    /// Only the type's own bytes of the word count.
    #[inline(always)]
    pub(super) fn value(self, word: u64) -> Value {
        let unused_bits = 64 - 8 * self.bytes() as u32;
        match self {
            Self::Unused => Value::Integer(1),
            Self::Integer { is_signed: true, .. } => {
                Value::Integer(((word << unused_bits) as i64 >> unused_bits).into())
            }
            Self::Integer { .. } => Value::Integer((word << unused_bits >> unused_bits).into()),
            Self::Float => Value::Real(f32::from_word(word).into()),
            Self::Double => Value::Real(f64::from_word(word)),
        }
    }

    /// The word of this type for a weight of another.
    #[inline]
    pub(crate) fn converted(self, from: Self, word: u64) -> Result<u64, String> {
        let value = from.value(word);
        self.word(value).map_err(|error| self.fault(format_args!("the weight {value}"), error).cause)
    }

    pub(super) fn negative(self, word: u64) -> Result<u64, WeightError> {
        self.word(match self.value(word) {
            Value::Integer(number) => Value::Integer(-number),
            Value::Real(number) => Value::Real(-number),
        })
    }

    /// `subject` is as in "the weight `2.5`".
    #[cold]
    pub(super) fn fault(self, subject: impl fmt::Display, error: WeightError) -> Fault {
        let purpose = if error == WeightError::Fraction { " to use real weights" } else { "" };
        let cause = self.cause(error, |wider| format!("call setWeightType({wider}) on the graph")) + purpose;
        let is_about_weight_type = matches!(error, WeightError::Fraction | WeightError::TooLarge);
        Fault { is_about_weight_type, ..Fault::new(format!("{subject} {cause}")) }
    }

    /// `remedy` says how a program gets another type.
    #[cold]
    pub(super) fn cause(self, error: WeightError, remedy: fn(&str) -> String) -> String {
        let (name, wider) = match self {
            Self::Integer { bytes, is_signed } => {
                let names = if is_signed {
                    ["char", "short", "int", "long"]
                } else {
                    ["unsigned char", "unsigned short", "unsigned", "unsigned long"]
                };
                (names[bytes.ilog2() as usize], ["int", "int", "long", "double"][bytes.ilog2() as usize])
            }
            Self::Float => ("float", "double"),
            Self::Double | Self::Unused => ("double", ""),
        };
        const SETTING: &str = "set FALCON_DECIMAL to point or comma";
        match error {
            WeightError::NotANumber => "is not a number".to_owned(),
            WeightError::Fraction => format!("is not an integer; {}", remedy("double")),
            WeightError::TooLarge if wider.is_empty() => format!("does not fit in `{name}`"),
            WeightError::TooLarge => format!("does not fit in `{name}`; {}", remedy(wider)),
            WeightError::OtherMark => format!("has another decimal mark than expected; {SETTING}"),
            WeightError::UnclearMark => format!("may have a decimal mark or one for thousands; {SETTING}"),
        }
    }
}
