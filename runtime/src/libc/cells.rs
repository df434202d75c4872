//! What `fprintf` sends to a table: each conversion as a cell, and the text between them. A newline ends a row.

use super::format::{Conversion, Size};
use super::print::Argument;
use std::io::{self, Write};

/// The kinds of cells come first, from the narrowest.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Tag {
    Integer,
    Real,
    Text,
    Between,
    RowEnd,
}

const TAGS: [Tag; 5] = [Tag::Integer, Tag::Real, Tag::Text, Tag::Between, Tag::RowEnd];

pub(crate) const ROW_END: [u8; 5] = [Tag::RowEnd as u8, 0, 0, 0, 0];

/// Where the parts go.
pub(crate) trait Table: Send {
    fn take(&mut self, parts: &[u8]) -> io::Result<()>;
    /// Returns what is for standard output.
    fn finish(self: Box<Self>) -> io::Result<Vec<u8>>;
}

pub(crate) fn push(tag: Tag, text: &[u8], out: &mut Vec<u8>) {
    out.push(tag as u8);
    out.extend((text.len() as u32).to_le_bytes());
    out.extend_from_slice(text);
}

pub(crate) fn parts(mut bytes: &[u8]) -> impl Iterator<Item = (Tag, &[u8])> {
    std::iter::from_fn(move || {
        let [tag, length @ ..] = *bytes.split_off(..ROW_END.len())?.first_chunk::<5>()?;
        Some((*TAGS.get(usize::from(tag))?, bytes.split_off(..u32::from_le_bytes(length) as usize)?))
    })
}

pub(super) fn push_between(text: &[u8], out: &mut Vec<u8>) {
    for (index, line) in text.split(|&byte| byte == b'\n').enumerate() {
        out.extend_from_slice(if index > 0 { &ROW_END } else { &[] });
        push(Tag::Between, line, out);
    }
}

/// A cell has no padding and no flags. Without a precision, `%g` gives all the digits of a `float`, and `%lg` those of a `double`.
pub(super) fn push_cell(
    conversion: &Conversion,
    argument: Argument,
    print: impl FnOnce(&mut Vec<u8>),
    out: &mut Vec<u8>,
) {
    let (mut text, is_exact) = (Vec::new(), conversion.letter == b'g' && conversion.precision.is_none());
    match argument {
        Argument::Real(number) if is_exact && conversion.size == Size::Long => _ = write!(text, "{number:?}"),
        Argument::Real(number) if is_exact => _ = write!(text, "{:?}", number as f32),
        _ => print(&mut text),
    }
    let tag = match conversion.letter.to_ascii_lowercase() {
        b'd' | b'i' | b'u' if conversion.precision.is_none() => Tag::Integer,
        b'f' | b'e' | b'g' => Tag::Real,
        _ => Tag::Text,
    };
    push(tag, &text, out);
}
