//! One value of a table, as its file has it.

use super::times;
use crate::formats::WeightType;
use crate::formats::fault::Outcome;
use crate::formats::numbers::{Notation, id, is_zero_padded};
use crate::formats::weights::Value;
use encoding_rs::WINDOWS_1252;
use std::borrow::Cow;

#[derive(Clone)]
pub(in crate::formats) enum Cell<'a> {
    Empty,
    Number(Value),
    Truth(bool),
    /// Microseconds since 1970, in UTC.
    Time(i64),
    Text(Cow<'a, [u8]>),
}

/// A table whose cells can be read in any order. What a row's number means is up to the reader.
pub(in crate::formats) trait Records: Sync {
    fn titles(&self) -> Vec<String>;
    fn cell(&self, row: u64, column: usize) -> Cell<'_>;

    /// Of a byte of the row's line, in a text.
    fn offset(&self, _row: u64) -> Option<usize> {
        None
    }

    fn notation(&self, _column: usize) -> Notation {
        Notation::POINT
    }
}

impl<'a> Cell<'a> {
    pub fn of_text(text: impl Into<Cow<'a, [u8]>>) -> Self {
        Some(text.into()).filter(|text| !text.is_empty()).map_or(Self::Empty, Self::Text)
    }

    /// Whether it has no value for a column that is not text. R, pandas and spreadsheets each have a word for that.
    pub fn is_missing(&self) -> bool {
        match self {
            Self::Empty => true,
            Self::Number(Value::Real(number)) => number.is_nan(),
            Self::Text(text) => ["na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "none"]
                .iter()
                .any(|word| text.eq_ignore_ascii_case(word.as_bytes())),
            _ => false,
        }
    }

    pub fn truth(&self) -> Option<bool> {
        let is_one_of =
            |text: &[u8], words: [&str; 4]| words.iter().any(|word| text.eq_ignore_ascii_case(word.as_bytes()));
        match self {
            Self::Truth(truth) => Some(*truth),
            Self::Text(text) if is_one_of(text, ["true", "yes", "t", "y"]) => Some(true),
            Self::Text(text) if is_one_of(text, ["false", "no", "f", "n"]) => Some(false),
            _ => None,
        }
    }

    /// An edge without one weighs 1.
    pub fn weight(self, notation: Notation, weights: WeightType) -> Outcome<u64> {
        match self {
            Self::Empty => Ok(weights.one()),
            Self::Number(value) => {
                weights.word(value).map_err(|error| weights.fault(format_args!("the weight `{value}`"), error))
            }
            other => notation.weight(&other.into_text(), weights),
        }
    }

    /// In UTF-8. Other bytes are taken for Western European, as they are in names.
    pub fn into_text(self) -> Cow<'a, [u8]> {
        match self {
            Self::Empty => Cow::default(),
            Self::Number(number) => number.to_string().into_bytes().into(),
            Self::Truth(truth) => if truth { &b"true"[..] } else { b"false" }.into(),
            Self::Time(time) => times::spelled(time).into_bytes().into(),
            Self::Text(text) if str::from_utf8(&text).is_ok() => text,
            Self::Text(text) => WINDOWS_1252.decode_without_bom_handling(&text).0.into_owned().into_bytes().into(),
        }
    }

    /// As the label of a point. Where the labels `are_numbers`, `3.0` is 3.
    pub fn into_label(self, are_numbers: bool) -> Cow<'a, [u8]> {
        let text = self.into_text();
        let number = (are_numbers && !is_zero_padded(&text)).then(|| id(&text)).flatten();
        number.map_or(text, |number| number.to_string().into_bytes().into())
    }
}
