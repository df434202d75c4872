//! A text as lines, whichever way they end.

use super::fields::{Line, Syntax, record_length};
use crate::formats::Separator;
use crate::formats::bytes::Bytes;
use crate::formats::fault::Fault;
use memchr::{memchr, memchr2};

/// How many lines decide how a file is read. A later one that does not fit is an error.
pub(super) const SAMPLE: usize = 200;

#[derive(Clone, Copy)]
pub(in crate::formats) struct Text<'a>(&'a Bytes);

impl<'a> Text<'a> {
    pub fn of(file: &'a Bytes) -> Self {
        Self(file)
    }

    pub(super) fn lines(self) -> Lines<'a> {
        Lines { file: self.0, position: 0, end: self.0.len(), syntax: Syntax::PLAIN }
    }

    /// The comments above the first other line.
    pub(super) fn opening_comments(self) -> impl Iterator<Item = Line<'a>> {
        self.lines().with_comments().take_while(Line::is_comment)
    }

    pub(super) fn fault_at_end(self, cause: &str) -> Fault {
        Fault::new(cause).at(self.0.trim_ascii_end().len())
    }
}

#[derive(Clone, Copy)]
pub(super) struct Lines<'a> {
    pub file: &'a Bytes,
    /// Both are at the start of a line.
    pub position: usize,
    pub end: usize,
    pub syntax: Syntax,
}

#[inline]
fn line_end(bytes: &[u8], from: usize) -> usize {
    memchr2(b'\n', b'\r', &bytes[from..]).map_or(bytes.len(), |length| from + length)
}

#[inline]
fn past_line_end(bytes: &[u8], end: usize) -> usize {
    bytes.len().min(end + 1 + usize::from(bytes[end..].starts_with(b"\r\n")))
}

pub(super) fn next_line_start(bytes: &[u8], from: usize) -> usize {
    past_line_end(bytes, line_end(bytes, from))
}

impl<'a> Lines<'a> {
    pub fn in_syntax(self, syntax: Syntax) -> Self {
        Self { syntax, ..self }
    }

    /// The next line of any kind.
    #[inline(never)]
    pub fn next_raw(&mut self) -> Option<Line<'a>> {
        let (bytes, offset): (&'a [u8], _) = (self.file, self.position);
        if offset >= self.end {
            return None;
        }
        // Files that were joined have a byte-order mark in the middle.
        let start = offset + if bytes[offset..].starts_with("\u{feff}".as_bytes()) { 3 } else { 0 };
        let mut end = line_end(bytes, start);
        if let (true, Separator::Byte(separator)) = (self.syntax.spans_lines, self.syntax.separator)
            && memchr(b'"', &bytes[start..end]).is_some()
            && !Line::new(offset, &bytes[start..end], self.syntax).is_comment()
        {
            end = start + record_length(&bytes[start..], separator);
        }
        self.position = past_line_end(bytes, end);
        Some(Line::new(offset, &bytes[start..end], self.syntax))
    }

    pub fn with_comments(mut self) -> impl Iterator<Item = Line<'a>> {
        std::iter::from_fn(move || self.next_raw()).filter(|line| !line.is_blank())
    }

    pub fn with_blanks(mut self) -> impl Iterator<Item = Line<'a>> {
        std::iter::from_fn(move || self.next_raw()).filter(|line| !line.is_comment())
    }

    #[inline(never)]
    pub fn next_data(&mut self) -> Option<Line<'a>> {
        loop {
            let line = self.next_raw()?;
            if !line.is_blank() && !line.is_comment() {
                return Some(line);
            }
        }
    }

    /// Those that are neither blank nor comments.
    pub fn data(mut self) -> impl Iterator<Item = Line<'a>> {
        std::iter::from_fn(move || self.next_data())
    }

    pub fn sample(self) -> Vec<Line<'a>> {
        self.data().take(SAMPLE).collect()
    }
}
