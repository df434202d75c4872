//! Between the protocol's lines and characters, and offsets in a text.

use serde_json::{Value, json};
use std::ops::Range;

/// What a position's `character` counts.
#[derive(Clone, Copy, Default)]
pub enum Encoding {
    Utf8,
    #[default]
    Utf16,
    Utf32,
}

impl Encoding {
    /// The cheapest of those that the client offers, with its name.
    pub fn chosen(offered: &Value) -> (Self, &'static str) {
        let is_offered = |name: &str| offered.as_array().is_some_and(|names| names.iter().any(|offer| offer == name));
        [(Self::Utf8, "utf-8"), (Self::Utf32, "utf-32")]
            .into_iter()
            .find(|(_, name)| is_offered(name))
            .unwrap_or((Self::Utf16, "utf-16"))
    }

    fn length(self, letter: char) -> usize {
        match self {
            Self::Utf8 => letter.len_utf8(),
            Self::Utf16 => letter.len_utf16(),
            Self::Utf32 => 1,
        }
    }

    pub fn position(self, text: &str, offset: usize) -> Value {
        let before = &text[..text.floor_char_boundary(offset)];
        let line = before.rsplit('\n').next().unwrap_or_default();
        json!({ "line": before.matches('\n').count(), "character": line.chars().map(|letter| self.length(letter)).sum::<usize>() })
    }

    pub fn range(self, text: &str, range: Range<usize>) -> Value {
        json!({ "start": self.position(text, range.start), "end": self.position(text, range.end) })
    }

    /// A position beyond its line, or beyond the text, means the end of that.
    pub fn offset(self, text: &str, position: &Value) -> usize {
        let [line, mut left] = ["line", "character"].map(|field| position[field].as_u64().unwrap_or_default() as usize);
        let start: usize = text.split_inclusive('\n').take(line).map(str::len).sum();
        let passed = text[start..]
            .lines()
            .next()
            .unwrap_or_default()
            .chars()
            .take_while(|&letter| left.checked_sub(self.length(letter)).map(|rest| left = rest).is_some());
        start + passed.map(char::len_utf8).sum::<usize>()
    }
}
