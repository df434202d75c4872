//! An XML document as its elements. Entities that it defines itself are refused, so none can grow or name a file.

use super::{MOST_DEPTH, too_deep};
use crate::formats::fault::{Fault, Outcome, line_number, shown};
use encoding_rs::{Encoding, WINDOWS_1252};
use quick_xml::escape::resolve_predefined_entity;
use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};
use std::borrow::Cow;

pub(super) struct Element {
    /// Without its prefix.
    pub name: String,
    attributes: Vec<(String, String)>,
    pub offset: usize,
}

pub(super) enum Step<'a> {
    Open(&'a Element),
    /// With the text since the last tag.
    Close(&'a Element, &'a str),
}

impl Element {
    fn of(tag: &BytesStart, offset: usize) -> Result<Self, quick_xml::Error> {
        let mut attributes = Vec::new();
        for attribute in tag.attributes() {
            let attribute = attribute?;
            attributes
                .push((attribute.key.0.to_owned(), attribute.normalized_value(XmlVersion::Implicit1_0)?.into_owned()));
        }
        Ok(Self { name: tag.name().0.rsplit(':').next().unwrap_or_default().to_owned(), attributes, offset })
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        self.attributes.iter().find(|(known, _)| known == name).map(|(_, value)| value.as_str())
    }

    pub fn require(&self, name: &str) -> Outcome<&[u8]> {
        let missing = || Fault::new(format!("this `<{}>` has no `{name}`", shown(self.name.as_bytes())));
        self.get(name).filter(|value| !value.is_empty()).map(str::as_bytes).ok_or_else(missing)
    }
}

/// In the encoding that its declaration names, unless it is valid UTF-8.
fn decoded(bytes: &[u8]) -> Cow<'_, str> {
    str::from_utf8(bytes).map(Cow::from).unwrap_or_else(|_| {
        let declaration = bytes.split(|&byte| byte == b'>').next().unwrap_or_default();
        let mut parts =
            declaration.split(|byte| b"\"'".contains(byte)).skip_while(|part| !part.ends_with(b"encoding="));
        let declared = parts.nth(1).and_then(Encoding::for_label_no_replacement).filter(|&it| it != encoding_rs::UTF_8);
        declared.unwrap_or(WINDOWS_1252).decode_without_bom_handling(bytes).0
    })
}

/// Gives `visit` each tag, and the elements around it.
pub(super) fn walk(bytes: &[u8], visit: &mut dyn FnMut(Step, &[Element]) -> Outcome<()>) -> Outcome<()> {
    let document = decoded(bytes);
    let (mut reader, mut open, mut text, mut has_root) =
        (Reader::from_str(&document), Vec::<Element>::new(), String::new(), false);
    reader.config_mut().expand_empty_elements = true;
    loop {
        let offset = (reader.buffer_position() as usize).min(document.len());
        let malformed = |cause: quick_xml::Error| {
            Fault::new(format!("this is not well-formed XML: {}", cause.to_string().escape_debug()))
        };
        let mut step = || {
            match reader.read_event().map_err(malformed)? {
                Event::Start(_) if open.len() == MOST_DEPTH => return Err(Fault::new(too_deep())),
                Event::Start(tag) => {
                    let element = Element::of(&tag, offset).map_err(malformed)?;
                    visit(Step::Open(&element), &open)?;
                    open.push(element);
                    (has_root, text) = (true, String::new());
                }
                Event::End(_) => {
                    open.pop().map_or(Ok(()), |element| visit(Step::Close(&element, &text), &open))?;
                    text.clear();
                }
                Event::Text(part) => text.push_str(&part.xml10_content()),
                Event::CData(part) => text.push_str(&part.xml10_content()),
                Event::GeneralRef(reference) => {
                    match (reference.resolve_char_ref().map_err(malformed)?, reference.xml10_content()) {
                        (Some(letter), _) => text.push(letter),
                        (None, name) => text.push_str(resolve_predefined_entity(&name).ok_or_else(|| {
                            Fault::new(format!("the entity `&{};` is unknown", shown(name.as_bytes())))
                        })?),
                    }
                }
                Event::DocType(definition) if definition.xml10_content().contains("<!ENTITY") => {
                    return Err(Fault::new(
                        "this file defines XML entities, which are not read; write them out with `xmllint --noent --dropdtd`",
                    ));
                }
                Event::Eof if !open.is_empty() || !has_root => {
                    return Err(Fault::new("the XML ends too early; is the file cut short?"));
                }
                Event::Eof => return Ok(true),
                _ => {}
            }
            Ok(false)
        };
        match step() {
            Ok(false) => {}
            Ok(true) => return Ok(()),
            // Decoding has moved the offsets.
            Err(fault) if matches!(document, Cow::Owned(_)) => {
                return Err(Fault::new(format!("line {}: {}", line_number(document.as_bytes(), offset), fault.cause)));
            }
            Err(fault) => return Err(fault.at(offset)),
        }
    }
}
