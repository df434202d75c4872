//! The settings that say how to read a file. Each that is missing is worked out from the file.

use super::Format;
use crate::settings;
use encoding_rs::Encoding;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Separator {
    /// Any run of spaces and tabs.
    Blanks,
    Byte(u8),
}

/// The mark before a number's fraction. The other one groups digits.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Decimal {
    Point,
    Comma,
}

#[derive(Clone, Default)]
pub struct Options {
    pub format: Option<Format>,
    /// Stores each pair of points once in each direction.
    pub undirected: bool,
    pub separator: Option<Separator>,
    /// How many lines of an edge list come before its edges, not counting blank ones and comments.
    pub header_lines: Option<usize>,
    /// Those of the source, the target and perhaps the weight: each a name, or a number from 1.
    pub columns: Option<Vec<String>>,
    pub has_names: Option<bool>,
    pub has_comments: Option<bool>,
    pub decimal: Option<Decimal>,
    pub encoding: Option<&'static Encoding>,
    /// For the binary formats that do not say.
    pub has_real_weights: Option<bool>,
    pub memory_bytes: Option<u64>,
}

impl Options {
    pub fn from_settings() -> Result<Self, String> {
        Ok(Self { undirected: settings::undirected(), ..Self::parse(settings::text)? })
    }

    /// From a lookup of the settings' values; all but `undirected`.
    pub fn parse(setting: impl Fn(&str) -> Option<String>) -> Result<Self, String> {
        fn value<T>(
            name: &str,
            text: Option<String>,
            expected: &str,
            parse: impl Fn(&str) -> Option<T>,
        ) -> Result<Option<T>, String> {
            let parsed = |text: String| {
                parse(&text.to_lowercase()).ok_or_else(|| format!("{name} is `{text}`; set it to {expected}"))
            };
            text.map(parsed).transpose()
        }
        macro_rules! read {
            ($name:literal, $expected:expr, $parse:expr) => {
                value($name, setting($name), $expected, $parse)?
            };
        }
        let either =
            |no: &'static str, yes: &'static str| move |text: &str| [no, yes].contains(&text).then_some(text == yes);
        let columns = |text: &str| {
            Some(Vec::from_iter(text.split(',').map(|column| column.trim().to_owned())))
                .filter(|columns| (2..=3).contains(&columns.len()))
        };
        let separator = |text: &str| match text.as_bytes() {
            b"blank" | b"space" => Some(Separator::Blanks),
            b"tab" | b"\\t" => Some(Separator::Byte(b'\t')),
            b"comma" => Some(Separator::Byte(b',')),
            b"semicolon" => Some(Separator::Byte(b';')),
            &[byte] if byte.is_ascii_punctuation() && !b"\"+-.".contains(&byte) => Some(Separator::Byte(byte)),
            _ => None,
        };
        let is_comma = read!("FALCON_DECIMAL", "point or comma", either("point", "comma"));
        let megabytes: Option<u64> = read!("FALCON_MEMORY_MB", "a number of megabytes", |text| text.parse().ok());
        Ok(Self {
            format: read!("FALCON_FORMAT", &Format::choices(), Format::named),
            undirected: false,
            separator: read!("FALCON_SEPARATOR", "blank, tab, comma, semicolon or a mark such as |", separator),
            header_lines: read!("FALCON_HEADER", "the number of lines above the edges", |text| text.parse().ok()),
            columns: read!("FALCON_COLUMNS", "SOURCE,TARGET or SOURCE,TARGET,WEIGHT, by name or from 1", columns),
            has_names: read!("FALCON_IDS", "numbers or names", either("numbers", "names")),
            has_comments: read!("FALCON_COMMENTS", "1 or 0", either("0", "1")),
            decimal: is_comma.map(|is_comma| if is_comma { Decimal::Comma } else { Decimal::Point }),
            encoding: read!("FALCON_ENCODING", "one such as utf-8, windows-1251 or shift_jis", |text| {
                Encoding::for_label_no_replacement(text.as_bytes())
            }),
            has_real_weights: read!("FALCON_BINARY_WEIGHTS", "integer or real", either("integer", "real")),
            memory_bytes: megabytes.map(|megabytes| megabytes.saturating_mul(1_000_000)),
        })
    }
}
