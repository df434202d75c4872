//! GML: keys, each with a number, a text in quotes, or a list of more keys in brackets.

use super::{MOST_DEPTH, SEVERAL_GRAPHS, too_deep, without_byte_order_mark};
use crate::formats::Options;
use crate::formats::document::{Document, Draft, unknown_point};
use crate::formats::fault::{Fault, Outcome, shown};
use quick_xml::escape::resolve_predefined_entity;
use std::borrow::Cow;

struct Parser<'a> {
    length: usize,
    rest: &'a [u8],
}

/// A key and its value. The keys of inner lists are joined by dots, as in `graphics.x`.
type Entry<'a> = (Vec<u8>, Cow<'a, [u8]>);

/// With `&#233;` and `&amp;` written out. Any other `&` stays.
fn unescaped(text: &[u8]) -> Cow<'_, [u8]> {
    if !text.contains(&b'&') {
        return text.into();
    }
    let mut parts = text.split(|&byte| byte == b'&');
    let mut plain = parts.next().unwrap_or_default().to_vec();
    for part in parts {
        let resolved = part.iter().position(|&byte| byte == b';').and_then(|end| {
            let name = str::from_utf8(&part[..end]).ok()?;
            let code = name
                .strip_prefix('#')
                .map(|digits| digits.strip_prefix('x').map_or(digits.parse(), |hex| u32::from_str_radix(hex, 16)));
            let letters = code.map_or(resolve_predefined_entity(name).map(str::to_owned), |code| {
                Some(char::from_u32(code.ok()?)?.into())
            })?;
            Some([letters.as_bytes(), &part[end + 1..]].concat())
        });
        plain.extend(resolved.unwrap_or_else(|| [b"&", part].concat()));
    }
    plain.into()
}

impl<'a> Parser<'a> {
    fn offset(&self) -> usize {
        self.length - self.rest.len()
    }

    fn fault(&self, cause: impl Into<String>) -> Fault {
        Fault::new(cause).at(self.offset())
    }

    /// A bracket, a word, or a text with its quotes. It is empty at the end.
    fn token(&mut self) -> Outcome<&'a [u8]> {
        loop {
            self.rest = self.rest.trim_ascii_start();
            let until = |test: fn(&u8) -> bool| self.rest.iter().position(test).unwrap_or(self.rest.len());
            let length = match self.rest {
                [b'#', ..] => {
                    self.rest = &self.rest[until(|byte| b"\r\n".contains(byte))..];
                    continue;
                }
                [b'[' | b']', ..] => 1,
                [b'"', inside @ ..] => {
                    2 + memchr::memchr(b'"', inside)
                        .ok_or_else(|| self.fault("a quote is not closed; is the file cut short?"))?
                }
                _ => until(|byte| byte.is_ascii_whitespace() || b"[]\"".contains(byte)),
            };
            return Ok(self.rest.split_off(..length).unwrap_or_default());
        }
    }

    /// The next key of a list with the first token of its value. None at the `closing` token.
    fn pair(&mut self, closing: &[u8]) -> Outcome<Option<[&'a [u8]; 2]>> {
        match self.token()? {
            key if key == closing => Ok(None),
            [] => Err(self.fault("a `[` is not closed; is the file cut short?")),
            key if !key[0].is_ascii_alphabetic() && key[0] != b'_' => {
                Err(self.fault(format!("expected a key, but found `{}`", shown(key))))
            }
            key => match self.token()? {
                [] | b"]" => Err(self.fault(format!("`{}` has no value", shown(key)))),
                value => Ok(Some([key, value])),
            },
        }
    }

    /// Those of the list whose `[` has just been taken.
    fn entries(&mut self, prefix: &[u8], depth: usize, entries: &mut Vec<Entry<'a>>) -> Outcome<()> {
        while let Some([key, value]) = self.pair(b"]")? {
            match value {
                b"[" if depth == MOST_DEPTH => return Err(self.fault(too_deep())),
                b"[" => self.entries(&[prefix, key, b"."].concat(), depth + 1, entries)?,
                [b'"', text @ .., _] | text => entries.push(([prefix, key].concat(), unescaped(text))),
            }
        }
        Ok(())
    }

    fn graph(&mut self, draft: &mut Draft) -> Outcome<()> {
        let (mut is_directed, mut ends) = (false, Vec::new());
        while let Some([key, value]) = self.pair(b"]")? {
            let (offset, mut entries) = (self.offset(), Vec::new());
            if value == b"[" {
                self.entries(b"", 0, &mut entries)?;
            }
            let mut take = |name: &str| {
                let position = entries
                    .iter()
                    .position(|(key, value)| key.eq_ignore_ascii_case(name.as_bytes()) && !value.is_empty());
                position
                    .map(|position| entries.remove(position).1)
                    .ok_or_else(|| Fault::new(format!("this {} has no `{name}`", shown(key))).at(offset))
            };
            let (sheet, row) = match &key.to_ascii_lowercase()[..] {
                b"node" => {
                    let id = take("id")?;
                    if !draft.ids.add(&id) {
                        return Err(Fault::new(format!("the id `{}` stands twice", shown(&id))).at(offset));
                    }
                    (&mut draft.of_points, draft.ids.count() - 1)
                }
                b"edge" => {
                    ends.push(([take("source")?, take("target")?], offset));
                    (&mut draft.of_edges, ends.len() - 1)
                }
                other => {
                    is_directed |= other == b"directed" && value != b"0";
                    continue;
                }
            };
            entries.iter().try_for_each(|(key, value)| sheet.set(row, key, value)).map_err(|fault| fault.at(offset))?;
        }
        draft.is_undirected = !is_directed;
        for ([source, target], offset) in ends {
            let point = |id: &[u8]| draft.ids.find(id).ok_or_else(|| unknown_point(id).at(offset));
            draft.edge([point(&source)?, point(&target)?], is_directed, offset);
        }
        Ok(())
    }
}

pub(super) fn read(bytes: &[u8], options: &Options) -> Outcome<Document> {
    let (mut parser, mut draft) = (Parser { length: bytes.len(), rest: without_byte_order_mark(bytes) }, None);
    while let Some([key, value]) = parser.pair(b"")? {
        match (key.eq_ignore_ascii_case(b"graph"), value) {
            (true, b"[") if draft.is_some() => return Err(parser.fault(SEVERAL_GRAPHS)),
            (true, b"[") => parser.graph(draft.insert(Draft::default()))?,
            (false, b"[") => parser.entries(b"", 0, &mut Vec::new())?,
            _ => {}
        }
    }
    Ok(draft.ok_or_else(|| Fault::new("this file has no `graph [`"))?.finish(&["label", "name"], options))
}
