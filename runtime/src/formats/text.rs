//! A text file as lines and fields, whichever way it was saved.

use super::file::Bytes;
use super::numbers::{self, Weight};
use crate::ranks::{self, CONTROL, Partition};
use rayon::prelude::*;
use std::path::Path;

/// A fault, located by its byte offset so that lines need counting only when there is one.
#[derive(Default)]
pub(super) struct Fault {
    pub offset: usize,
    pub cause: String,
}

pub(super) struct Text {
    bytes: Bytes,
    /// Past the byte-order mark.
    start: usize,
}

/// The share of the file that one thread parses at a time.
const PIECE: usize = 4 << 20;

fn from_utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<Bytes, String> {
    let (pairs, []) = bytes.as_chunks() else { return Err("this UTF-16 file is cut short".to_owned()) };
    let units = pairs.iter().map(|&pair| unit(pair));
    Ok(Bytes::Owned(char::decode_utf16(units).map(|unit| unit.unwrap_or('\u{fffd}')).collect::<String>().into_bytes()))
}

impl Text {
    pub fn open(path: &Path) -> Result<Self, String> {
        let bytes = Bytes::open(path)?;
        let bytes = match bytes[..] {
            [0x1f, 0x8b, ..] | [0x28, 0xb5, 0x2f, 0xfd, ..] | [b'P', b'K', 3, 4, ..] => {
                return Err("this file is compressed; unpack it first".to_owned());
            }
            [0xff, 0xfe, ..] | [9..=0x7e, 0, 9..=0x7e, 0, ..] => from_utf16(&bytes, u16::from_le_bytes)?,
            [0xfe, 0xff, ..] | [0, 9..=0x7e, 0, 9..=0x7e, ..] => from_utf16(&bytes, u16::from_be_bytes)?,
            _ => bytes,
        };
        if bytes.iter().take(1024).any(|&byte| byte == 0) {
            return Err("this is not a text file; Matrix Market, DIMACS .gr and edge lists can be read".to_owned());
        }
        let start = if bytes.starts_with("\u{feff}".as_bytes()) { 3 } else { 0 };
        Ok(Self { bytes, start })
    }

    pub fn line_number(&self, offset: usize) -> usize {
        let ends_line = |&at: &usize| match self.bytes[at] {
            b'\r' => self.bytes.get(at + 1) != Some(&b'\n'),
            byte => byte == b'\n',
        };
        1 + (0..offset).filter(ends_line).count()
    }

    pub fn fault_at_end(&self, cause: &str) -> Fault {
        Fault { offset: self.bytes.trim_ascii_end().len(), cause: cause.to_owned() }
    }

    /// The lines that are not blank.
    pub fn lines(&self) -> Lines<'_> {
        Lines { file: &self.bytes, bytes: &self.bytes, position: self.start }
    }
}

#[derive(Clone)]
pub(super) struct Lines<'a> {
    file: &'a Bytes,
    /// From the start of the file to the end of these lines.
    bytes: &'a [u8],
    position: usize,
}

#[inline]
fn line_end(bytes: &[u8], from: usize) -> usize {
    bytes[from..].iter().position(|&byte| byte == b'\n' || byte == b'\r').map_or(bytes.len(), |length| from + length)
}

impl<'a> Iterator for Lines<'a> {
    type Item = Line<'a>;

    #[inline]
    fn next(&mut self) -> Option<Line<'a>> {
        while self.position < self.bytes.len() {
            let (offset, end) = (self.position, line_end(self.bytes, self.position));
            self.position = end + 1;
            let rest = self.bytes[offset..end].trim_ascii_start();
            // A spreadsheet saves an empty row as its commas.
            if !rest.iter().all(|&byte| byte == b',') {
                return Some(Line { offset, rest });
            }
        }
        None
    }
}

impl<'a> Lines<'a> {
    /// The next line that is no comment.
    #[inline]
    pub fn next_data(&mut self) -> Option<Line<'a>> {
        self.find(|line| !matches!(line.rest[0], b'#' | b'%'))
    }

    /// Parses this rank's share of the remaining lines in parallel. `parse` adds what a line holds to a list. Also
    /// counts the lines of all ranks that added something. Of several faults, the first in the file is returned.
    pub fn parse<T: Send>(
        self,
        parse: impl Fn(&mut Line, &mut Vec<T>) -> Result<(), Fault> + Sync,
    ) -> Result<(Vec<Vec<T>>, usize), Fault> {
        let mut pieces = Vec::new();
        let shares = Partition::even(self.bytes.len().saturating_sub(self.position));
        let share = shares
            .map(|skipped| if skipped == 0 { self.position } else { line_end(self.bytes, self.position + skipped) })
            .own();
        let mut position = share.start;
        while position < share.end {
            let end = line_end(self.bytes, share.end.min(position + PIECE));
            pieces.push(Lines { bytes: &self.bytes[..end], position, ..self });
            position = end + 1;
        }
        let parsed = pieces.into_par_iter().with_max_len(1).map(|mut lines| {
            let piece = lines.position..lines.bytes.len();
            let (mut list, mut count) = (Vec::new(), 0);
            while let Some(mut line) = lines.next_data() {
                let before = list.len();
                parse(&mut line, &mut list)?;
                count += usize::from(list.len() > before);
            }
            self.file.release(piece);
            Ok((list, count))
        });
        let parsed: Result<(Vec<_>, Vec<usize>), _> = parsed.collect::<Vec<_>>().into_iter().collect();
        let (lists, counts) = agreed(parsed)?;
        Ok((lists, ranks::all_gather(CONTROL, counts.iter().sum::<usize>()).iter().sum()))
    }
}

/// The fault of the first rank that has one, on all of them.
fn agreed<T>(outcome: Result<T, Fault>) -> Result<T, Fault> {
    let Some(first) = ranks::all_gather(CONTROL, outcome.is_err()).iter().position(|&failed| failed) else {
        return outcome;
    };
    let Fault { offset, cause } = outcome.err().unwrap_or_default();
    let cause = String::from_utf8_lossy(&ranks::list_from(CONTROL, first, || cause.into_bytes())).into_owned();
    Err(Fault { offset: ranks::value_from(CONTROL, first, || offset), cause })
}

/// What is left of a line. Fields are separated by blanks, or by a comma.
#[derive(Clone)]
pub(super) struct Line<'a> {
    offset: usize,
    rest: &'a [u8],
}

impl<'a> Iterator for Line<'a> {
    type Item = &'a [u8];

    #[inline]
    fn next(&mut self) -> Option<&'a [u8]> {
        if matches!(self.rest, [] | [b'#' | b'%', ..]) {
            return None;
        }
        let length = self.rest.iter().position(|&byte| matches!(byte, b' ' | b'\t' | b','));
        let (field, rest) = self.rest.split_at(length.unwrap_or(self.rest.len()));
        let rest = rest.trim_ascii_start();
        self.rest = rest.strip_prefix(b",").map_or(rest, <[u8]>::trim_ascii_start);
        Some(match field {
            [b'"', quoted @ .., b'"'] => quoted,
            _ => field,
        })
    }
}

/// A field as it may be shown in a one-line message.
pub(super) fn shown(field: &[u8]) -> String {
    let start = String::from_utf8_lossy(&field[..field.len().min(40)]).escape_debug().to_string();
    if field.len() > 40 { start + "..." } else { start }
}

impl<'a> Line<'a> {
    pub fn text(&self) -> &'a [u8] {
        self.rest
    }

    #[cold]
    pub fn fault(&self, cause: impl Into<String>) -> Fault {
        Fault { offset: self.offset, cause: cause.into() }
    }

    #[inline]
    pub fn field(&mut self, what: &str) -> Result<&'a [u8], Fault> {
        self.next().ok_or_else(|| self.fault(format!("expected {what}, but the line ends")))
    }

    #[inline]
    pub fn number(&mut self, what: &str) -> Result<u64, Fault> {
        let field = self.field(what)?;
        numbers::whole(field).ok_or_else(|| {
            self.fault(format!("expected {what} (a whole number from 0 to 2^64 - 1), but found `{}`", shown(field)))
        })
    }

    #[inline]
    pub fn weight<W: Weight>(&mut self) -> Result<W, Fault> {
        let field = self.field("a weight")?;
        W::parse(field).map_err(|cause| self.fault(format!("the weight `{}` {cause}", shown(field))))
    }

    /// For formats with a fixed number of fields, where one more means that the line was misread.
    #[inline]
    pub fn end(&mut self) -> Result<(), Fault> {
        self.next()
            .map_or(Ok(()), |extra| Err(self.fault(format!("unexpected `{}` at the end of the line", shown(extra)))))
    }
}
