//! Numbers as people and spreadsheets write them.

use super::fault::{Outcome, shown};
use super::weights::{Value, WeightError};
use super::{Decimal, Separator, Weight, WeightType};
use crate::memory::Scalar;

#[inline]
pub(super) fn whole(field: &[u8]) -> Option<u64> {
    if !(1..=19).contains(&field.len()) {
        return str::from_utf8(field).ok()?.parse().ok();
    }
    field.iter().try_fold(0, |number, byte| byte.is_ascii_digit().then(|| number * 10 + u64::from(byte - b'0')))
}

/// Whether it is digits that start with a needless zero, as a postcode may.
#[inline]
pub(super) fn is_zero_padded(field: &[u8]) -> bool {
    matches!(field, [b'0', _, ..]) && field.iter().all(u8::is_ascii_digit)
}

/// A whole number, also as `+3`, `3.0` or `1e+05`. But `1.000` may be a thousand, and a spreadsheet has rounded
/// `1.23457E+11`.
#[inline]
pub(super) fn id(field: &[u8]) -> Option<u64> {
    whole(field).or_else(|| id_written_as_real(field))
}

#[inline(never)]
fn id_written_as_real(field: &[u8]) -> Option<u64> {
    let text = str::from_utf8(field.trim_ascii()).ok()?;
    if let Some((mantissa, _)) = text.split_once(['e', 'E']).filter(|(_, exponent)| exponent.starts_with('+')) {
        let number: u64 = plain_weight(text, u64::TYPE).ok()?;
        let digits = mantissa.bytes().filter(u8::is_ascii_digit).count();
        return (number < 100_000_000_000 || digits > number.ilog10() as usize).then_some(number);
    }
    let (units, fraction) = text.split_once(['.', ',']).unwrap_or((text, ""));
    units.parse().ok().filter(|_| fraction.bytes().all(|digit| digit == b'0') && fraction.len() != 3)
}

/// Whether it was surely meant as a number, even if it is no valid [`id`].
pub(super) fn looks_like_id(field: &[u8]) -> bool {
    let digits = field.strip_prefix(b"-").unwrap_or(field);
    let is_scientific = || digits.windows(2).any(|pair| pair.eq_ignore_ascii_case(b"e+")) && is_number(digits);
    id(digits).is_some() || !digits.is_empty() && digits.iter().all(u8::is_ascii_digit) || is_scientific()
}

/// Whether it is a number with either decimal mark. NaN counts as one.
#[inline(never)]
pub(super) fn is_number(field: &[u8]) -> bool {
    [Decimal::Point, Decimal::Comma]
        .into_iter()
        .any(|decimal| in_rust_form(field, decimal).is_some_and(|text| text.parse::<f64>().is_ok()))
}

/// Whether it is digits in groups of three, such as `-12,345`.
fn is_grouped(text: &str, marks: &[char]) -> bool {
    let mut groups = text.trim_start_matches(['+', '-']).split(marks);
    let has_digits =
        |group: &str, least| (least..=3).contains(&group.len()) && group.bytes().all(|byte| byte.is_ascii_digit());
    groups.next().is_some_and(|first| has_digits(first, 1) && !first.starts_with('0'))
        && groups.all(|group| has_digits(group, 3))
}

/// The decimal mark, if this number shows it.
pub(super) fn decimal_mark_shown(field: &[u8]) -> Option<Decimal> {
    let text = str::from_utf8(field).ok()?;
    let last = text.rfind(['.', ','])?;
    let (mark, own, other) = if text[last..].starts_with('.') {
        ('.', Decimal::Point, Decimal::Comma)
    } else {
        (',', Decimal::Comma, Decimal::Point)
    };
    if text[..last].contains(mark) { Some(other) } else { (!is_grouped(text, &[mark])).then_some(own) }
}

/// The number as Rust parses it: with a decimal point, and without marks between groups of digits.
fn in_rust_form(field: &[u8], decimal: Decimal) -> Option<String> {
    let text = str::from_utf8(field).ok()?.trim().replace('\u{2212}', "-");
    let (mark, other) = if decimal == Decimal::Point { ('.', ',') } else { (',', '.') };
    let grouping = [other, ' ', '\'', '\u{2019}', '\u{a0}', '\u{202f}'];
    let (units, fraction) = text.split_at(text.find(mark).unwrap_or(text.len()));
    let is_valid = !fraction.contains(other) && (!units.contains(grouping) || is_grouped(units, &grouping));
    is_valid.then(|| units.replace(grouping, "") + &fraction.replacen(mark, ".", 1))
}

/// An integer, also as `3.0` or `1e3`. It is read from the digits: a `double` would round large ones.
fn integer(text: &str) -> Result<i128, WeightError> {
    if !text.bytes().any(|byte| byte.is_ascii_digit()) {
        return Err(WeightError::Fraction);
    }
    let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let (units, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let digits = format!("{}{fraction}", units.trim_start_matches(['+', '-']));
    let significant = digits.trim_end_matches('0');
    if significant.is_empty() {
        return Ok(0);
    }
    let exponent: i32 = exponent.parse().unwrap_or(if exponent.starts_with('-') { i32::MIN } else { i32::MAX });
    let zeros = i64::from(exponent) + (digits.len() - significant.len()) as i64 - fraction.len() as i64;
    let scale = 10i128.saturating_pow(u32::try_from(zeros).map_err(|_| WeightError::Fraction)?);
    let size = significant.parse().unwrap_or(i128::MAX).saturating_mul(scale);
    Ok(if units.starts_with('-') { -size } else { size })
}

/// The word for a number as Rust writes it.
pub(super) fn plain_weight(text: &str, weights: WeightType) -> Result<u64, WeightError> {
    let (word, number) = match weights {
        WeightType::Float => text.parse::<f32>().map(|number| (number.to_word(), number.into())),
        _ => text.parse::<f64>().map(|number| (number.to_word(), number)),
    }
    .map_err(|_| WeightError::NotANumber)?;
    match weights {
        _ if number.is_nan() => Err(WeightError::NotANumber),
        WeightType::Integer { .. } => weights.word(Value::Integer(text.parse().or_else(|_| integer(text))?)),
        WeightType::Unused => Ok(0),
        _ if number.is_infinite() && text.bytes().any(|byte| byte.is_ascii_digit()) => Err(WeightError::TooLarge),
        _ => Ok(word),
    }
}

/// How one file writes its weights.
#[derive(Clone, Copy)]
pub(super) struct Notation {
    /// None if its first lines do not show it.
    pub decimal: Option<Decimal>,
    /// The usual one for its separator.
    pub likely: Decimal,
}

impl Notation {
    /// As programs write numbers.
    pub const POINT: Self = Self { decimal: Some(Decimal::Point), likely: Decimal::Point };

    pub fn of<F: AsRef<[u8]>>(
        sample: impl IntoIterator<Item = F>,
        separator: Separator,
        chosen: Option<Decimal>,
    ) -> Self {
        let decimal = chosen.or_else(|| {
            sample
                .into_iter()
                .filter(|field| is_number(field.as_ref()))
                .find_map(|field| decimal_mark_shown(field.as_ref()))
        });
        Self { decimal, likely: if separator == Separator::Byte(b';') { Decimal::Comma } else { Decimal::Point } }
    }

    pub fn reads_points(self) -> bool {
        self.decimal.unwrap_or(self.likely) == Decimal::Point
    }

    pub fn weight(self, field: &[u8], weights: WeightType) -> Outcome<u64> {
        self.word(field, weights).map_err(|error| weights.fault(format_args!("the weight `{}`", shown(field)), error))
    }

    pub fn word(self, field: &[u8], weights: WeightType) -> Result<u64, WeightError> {
        if let Some(number) = whole(field) {
            return weights.word(Value::Integer(number.into()));
        } else if let Some(text) = str::from_utf8(field).ok().filter(|_| self.reads_points())
            && let Ok(word) = plain_weight(text, weights)
        {
            return Ok(word);
        } else if !is_number(field) {
            return Err(WeightError::NotANumber);
        }
        let known = self.decimal.filter(|_| weights != WeightType::Unused).or_else(|| decimal_mark_shown(field));
        let is_unlikely = field.contains(if self.likely == Decimal::Point { &b',' } else { &b'.' });
        let text = in_rust_form(field, known.unwrap_or(self.likely))
            .filter(|_| known.is_some() || !is_unlikely || weights == WeightType::Unused);
        plain_weight(
            &text.ok_or(if known.is_some() { WeightError::OtherMark } else { WeightError::UnclearMark })?,
            weights,
        )
    }
}
