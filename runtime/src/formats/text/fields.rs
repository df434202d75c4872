//! A line as fields.

use super::numbers;
use crate::formats::Separator;
use crate::formats::fault::{Fault, Outcome, shown};
use memchr::{memchr, memchr3};
use std::borrow::Cow;

pub(super) type Field<'a> = Cow<'a, [u8]>;

#[derive(Clone, Copy)]
pub(super) struct Syntax {
    pub separator: Separator,
    /// A name may have a `#` or `%` in it.
    pub has_names: bool,
    pub has_comments: bool,
    /// Whether a quoted field may go on in the next line.
    pub spans_lines: bool,
    /// Whether a quoted field may start with the `'` that keeps a spreadsheet from taking it for a formula.
    pub has_guards: bool,
}

impl Syntax {
    pub const PLAIN: Self = Self {
        separator: Separator::Blanks,
        has_names: false,
        has_comments: true,
        spans_lines: false,
        has_guards: false,
    };
}

/// One line of a file. Iterating over it gives its fields.
#[derive(Clone)]
pub(super) struct Line<'a> {
    pub offset: usize,
    rest: &'a [u8],
    syntax: Syntax,
    /// After a separator comes a field, even an empty one.
    is_field_due: bool,
    /// Whether a field so far has lacked its closing quote.
    pub has_open_quote: bool,
}

/// The length of the quoted field that `text` starts with, including its quotes. Two quotes in a row stand for one.
fn quoted_length(text: &[u8]) -> Option<usize> {
    let mut length = 1;
    loop {
        length += memchr(b'"', &text[length..])? + 1;
        if text.get(length) != Some(&b'"') {
            return Some(length);
        }
        length += 1;
    }
}

/// Without the blanks at its start, other than `separator`.
fn unpadded(mut text: &[u8], separator: u8) -> &[u8] {
    while let [blank @ (b' ' | b'\t'), rest @ ..] = text
        && *blank != separator
    {
        text = rest;
    }
    text
}

/// The length up to the first line ending that is not in a quoted field.
pub(super) fn record_length(text: &[u8], separator: u8) -> usize {
    let mut rest = text;
    loop {
        rest = unpadded(rest, separator);
        let after = rest.starts_with(b"\"").then(|| quoted_length(rest)).flatten().map(|length| &rest[length..]);
        let ends_field = |after: &&[u8]| {
            unpadded(after, separator).first().is_none_or(|byte| [separator, b'\n', b'\r'].contains(byte))
        };
        rest = after.filter(ends_field).unwrap_or(rest);
        match memchr3(separator, b'\n', b'\r', rest) {
            Some(length) if rest[length] == separator => rest = &rest[length + 1..],
            found => return text.len() - rest.len() + found.unwrap_or(rest.len()),
        }
    }
}

#[inline]
fn is_spreadsheet_error(text: &[u8]) -> bool {
    let errors = ["N/A", "DIV/0!", "VALUE!", "REF!", "NAME?", "NUM!", "NULL!"];
    text.strip_prefix(b"#").is_some_and(|rest| errors.iter().any(|error| rest.starts_with(error.as_bytes())))
}

/// Whether a spreadsheet would compute this text, or would if it lacked the `'` at its start.
pub(in crate::formats) fn needs_guard(text: &[u8]) -> bool {
    let bare = text[text.iter().take_while(|&&byte| byte == b'\'').count()..].trim_ascii_start();
    // After these three, only a call or a link does harm. Names such as `@ann` stay as they are.
    matches!(bare, [b'=', ..])
        || matches!(bare, [b'+' | b'-' | b'@', ..]) && bare.iter().any(|byte| b"(|!".contains(byte))
}

fn unquoted(quoted: &[u8], has_guards: bool) -> Field<'_> {
    let inside = &quoted[1..quoted.len() - 1];
    let inside = inside.strip_prefix(b"'").filter(|rest| has_guards && needs_guard(rest)).unwrap_or(inside);
    if !inside.contains(&b'"') {
        return inside.into();
    }
    let mut quotes = 0;
    let is_kept = |&byte: &u8| {
        quotes += usize::from(byte == b'"');
        byte != b'"' || quotes % 2 == 0
    };
    inside.iter().copied().filter(is_kept).collect()
}

/// Spreadsheets and web pages also pad with no-break spaces.
fn trimmed(mut field: &[u8]) -> &[u8] {
    const NO_BREAK: &[u8] = "\u{a0}".as_bytes();
    loop {
        field = field.trim_ascii();
        match field.strip_prefix(NO_BREAK).or_else(|| field.strip_suffix(NO_BREAK)) {
            Some(rest) => field = rest,
            None => return field,
        }
    }
}

impl<'a> Iterator for Line<'a> {
    type Item = Field<'a>;

    fn next(&mut self) -> Option<Field<'a>> {
        let (separator, rest) = match self.syntax.separator {
            Separator::Blanks => (None, self.rest.trim_ascii_start()),
            Separator::Byte(separator) => (Some(separator), unpadded(self.rest, separator)),
        };
        if !std::mem::take(&mut self.is_field_due) && rest.is_empty() || self.starts_comment(rest) {
            self.rest = &[];
            return None;
        }
        let is_separator = |byte: &u8| separator.map_or(byte.is_ascii_whitespace(), |separator| *byte == separator);
        let quoted = rest.starts_with(b"\"").then(|| quoted_length(rest));
        self.has_open_quote |= quoted == Some(None);
        let from = quoted.flatten().unwrap_or(0);
        let mut length = rest[from..].iter().position(is_separator).map_or(rest.len(), |length| from + length);
        (self.rest, self.is_field_due) =
            (rest.get(length + 1..).unwrap_or_default(), separator.is_some() && length < rest.len());
        if separator.is_some()
            && let Some(blank) = (from..length).find(|&at| rest[at] == b' ' && self.starts_comment(&rest[at + 1..]))
        {
            (length, self.rest, self.is_field_due) = (blank, &[], false);
        }
        let field = trimmed(&rest[..length]);
        Some(if from > 0 && field.len() == from { unquoted(field, self.syntax.has_guards) } else { field.into() })
    }
}

impl<'a> Line<'a> {
    #[inline]
    pub fn new(offset: usize, text: &'a [u8], syntax: Syntax) -> Self {
        Self { offset, rest: text, syntax, is_field_due: false, has_open_quote: false }
    }

    pub fn in_syntax(&self, syntax: Syntax) -> Self {
        Self::new(self.offset, self.rest, syntax)
    }

    pub fn separated_by(&self, separator: Separator) -> Self {
        self.in_syntax(Syntax { separator, ..self.syntax })
    }

    /// Without a dictionary such as `{'weight': 3}` at its end.
    pub fn before_dictionary(&self) -> Self {
        let start = memchr::memmem::find(self.rest, b"{'").filter(|_| self.text().ends_with(b"}"));
        Self::new(self.offset, &self.rest[..start.unwrap_or(self.rest.len())], self.syntax)
    }

    /// What has not been taken as fields.
    pub fn text(&self) -> &'a [u8] {
        self.rest.trim_ascii()
    }

    /// Its fields, without the empty ones at the end.
    #[inline(never)]
    pub fn filled_fields(&self) -> Vec<Field<'a>> {
        let mut fields: Vec<_> = self.clone().collect();
        while fields.pop_if(|field| field.is_empty()).is_some() {}
        fields
    }

    /// A spreadsheet saves an empty row as its separators, and DOS ends a file with Ctrl-Z.
    pub fn is_blank(&self) -> bool {
        self.rest.iter().all(|&byte| {
            byte.is_ascii_whitespace() || b",;|\"\x1a".contains(&byte) || self.syntax.separator == Separator::Byte(byte)
        })
    }

    /// A spreadsheet also quotes a comment, and has values such as `#N/A` that are none.
    pub fn is_comment(&self) -> bool {
        match self.rest.trim_ascii_start() {
            text if is_spreadsheet_error(text) => false,
            [b'#' | b'%', ..] => self.syntax.has_comments,
            [b'"', b'#' | b'%', ..] => self.syntax.has_comments && !self.syntax.has_names,
            _ => false,
        }
    }

    /// Whether a comment starts here, after other fields.
    #[inline]
    fn starts_comment(&self, text: &[u8]) -> bool {
        let Syntax { separator, has_names, has_comments, .. } = self.syntax;
        match text {
            _ if !has_comments || has_names && separator != Separator::Blanks => false,
            _ if is_spreadsheet_error(text) => false,
            [b'#' | b'%', b' ', ..] => true,
            // In a column of its own or after a number, a lone sign is no comment.
            [b'#' | b'%', next, ..] => {
                !has_names && separator != Separator::Byte(*next) && (separator == Separator::Blanks || text[0] == b'#')
            }
            [b'#'] => !has_names,
            _ => false,
        }
    }

    #[cold]
    pub fn fault(&self, cause: impl Into<String>) -> Fault {
        Fault::new(cause).at(self.offset)
    }

    pub fn field(&mut self, what: &str) -> Outcome<Field<'a>> {
        self.next().ok_or_else(|| self.fault(format!("expected {what}, but the line ends")))
    }

    #[inline(never)]
    pub fn number(&mut self, what: &str) -> Outcome<u64> {
        let field = self.field(what)?;
        numbers::id(&field).ok_or_else(|| not_a_whole_number(what, &field, "").at(self.offset))
    }

    /// For lines with a fixed number of fields, where one more means that the line was misread.
    pub fn end(&mut self) -> Outcome<()> {
        let extra = self.find(|field| !field.is_empty());
        extra.map_or(Ok(()), |extra| Err(self.fault(format!("unexpected `{}` at the end of the line", shown(&extra)))))
    }
}

#[cold]
pub(super) fn not_a_whole_number(what: &str, field: &[u8], hint: &str) -> Fault {
    Fault::new(format!("expected {what} (a whole number from 0 to 2^64 - 1), but found `{}`{hint}", shown(field)))
}
