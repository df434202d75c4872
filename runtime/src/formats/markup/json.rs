//! JSON: NetworkX's node-link and adjacency forms, D3's, and plain lists of edges. Values are parsed only one level at a
//! time, so the file is never in memory as a tree, and each keeps its place in it.

use super::without_byte_order_mark;
use crate::formats::document::{Document, Draft, Sheet, unknown_point};
use crate::formats::fault::{Fault, Outcome, shown};
use crate::formats::{Options, titles};
use serde_core::Deserialize;
use serde_json::value::RawValue;
use std::borrow::Cow;
use std::collections::BTreeMap;

type Object<'a> = BTreeMap<String, &'a RawValue>;

/// Stands for `NaN`. It is as long, is JSON, and no tool writes it.
const NAN: &str = "[\t]";

struct Reader<'a> {
    whole: &'a str,
    draft: Draft,
}

/// A string without its quotes, nothing for null, and any other value as it is written.
fn text(value: &RawValue) -> Cow<'_, [u8]> {
    match value.get() {
        "null" => Cow::default(),
        NAN => b"NaN".into(),
        other if !other.starts_with('"') => other.as_bytes().into(),
        other if !other.contains('\\') => other.as_bytes()[1..other.len() - 1].into(),
        other => serde_json::from_str::<String>(other).map_or(other.as_bytes().into(), |text| text.into_bytes().into()),
    }
}

fn store(sheet: &mut Sheet, row: usize, attributes: &Object) -> Outcome<()> {
    attributes.iter().try_for_each(|(key, value)| sheet.set(row, key.as_bytes(), &text(value)))
}

/// Python writes `NaN` and `Infinity`, which JSON lacks. They become values of the same length.
fn in_strict_json(text: &str) -> Cow<'_, str> {
    if !text.contains("NaN") && !text.contains("Infinity") {
        return text.into();
    }
    let (mut is_inside, mut is_escaped) = (true, false);
    let part = |part: &str| {
        is_inside ^= !is_escaped;
        is_escaped = is_inside && part.bytes().rev().take_while(|&byte| byte == b'\\').count() % 2 == 1;
        let replacements = [("-Infinity", "\"-inf\"   "), ("Infinity", "\"inf\"   "), ("NaN", NAN)];
        replacements
            .into_iter()
            .filter(|_| !is_inside)
            .fold(part.to_owned(), |part, (word, value)| part.replace(word, value))
    };
    Vec::from_iter(text.split('"').map(part)).join("\"").into()
}

impl<'a> Reader<'a> {
    fn offset(&self, value: &RawValue) -> usize {
        value.get().as_ptr().addr() - self.whole.as_ptr().addr()
    }

    fn parsed<T: Deserialize<'a>>(&self, value: &'a RawValue, what: &str) -> Outcome<T> {
        let refused = |_| {
            Fault::new(format!("expected {what}, but found `{}`", shown(value.get().as_bytes()))).at(self.offset(value))
        };
        serde_json::from_str(value.get()).map_err(refused)
    }

    fn list(&self, value: &'a RawValue) -> Outcome<Vec<&'a RawValue>> {
        self.parsed(value, "a list")
    }

    /// Cytoscape keeps the attributes one level down.
    fn object(&self, value: &'a RawValue) -> Outcome<Object<'a>> {
        let outer: Object = self.parsed(value, "an object")?;
        let inner = outer.get("data").filter(|_| !outer.contains_key("id") && !outer.contains_key("source"));
        Ok(inner.and_then(|inner| self.parsed(inner, "").ok()).unwrap_or(outer))
    }

    /// Returns whether they have ids. Otherwise an edge may name them by their places in the list.
    fn points(&mut self, list: &'a RawValue) -> Outcome<bool> {
        let mut have_ids = true;
        for (row, value) in self.list(list)?.into_iter().enumerate() {
            let is_object = value.get().starts_with('{');
            let mut attributes = if is_object { self.object(value)? } else { [("id".to_owned(), value)].into() };
            let id = attributes.remove("id").or_else(|| attributes.remove("key"));
            have_ids &= id.is_some();
            let id = id.map_or(row.to_string().into_bytes().into(), text);
            if id.is_empty() || !self.draft.ids.add(&id) {
                return Err(
                    Fault::new(format!("the id `{}` is empty or stands twice", shown(&id))).at(self.offset(value))
                );
            }
            store(&mut self.draft.of_points, row, &attributes)?;
        }
        Ok(have_ids)
    }

    /// The ids of its ends, and its attributes.
    fn edge(&self, value: &'a RawValue) -> Outcome<([&'a RawValue; 2], Object<'a>)> {
        let no_edge = || Fault::new("expected an edge with a `source` and a `target`").at(self.offset(value));
        if value.get().starts_with('[') {
            return match self.list(value)?[..] {
                [source, target] => Ok(([source, target], Object::new())),
                [source, target, third] if third.get().starts_with('{') => Ok(([source, target], self.object(third)?)),
                [source, target, weight] => Ok(([source, target], [("weight".to_owned(), weight)].into())),
                _ => Err(no_edge()),
            };
        }
        let mut attributes = self.object(value)?;
        let mut take = |words: &[&str]| {
            attributes.remove(words[0]).or_else(|| {
                let keys = Vec::from_iter(attributes.keys().cloned());
                attributes.remove(&keys[titles::column_of(&keys, words)?])
            })
        };
        let ends = [take(&titles::SOURCES).ok_or_else(no_edge)?, take(&titles::TARGETS).ok_or_else(no_edge)?];
        Ok((ends, attributes))
    }

    fn add(&mut self, ends: [u32; 2], attributes: &Object, value: &RawValue) -> Outcome<()> {
        let row = self.draft.edge(ends, !self.draft.is_undirected, self.offset(value));
        store(&mut self.draft.of_edges, row, attributes)
    }

    /// If the points are `listed`, an edge may have no others.
    fn edges(&mut self, values: Vec<&'a RawValue>, listed: Option<&crate::graph::Names>) -> Outcome<()> {
        for value in values {
            let (ids, attributes) = self.edge(value)?;
            let mut ends = [0; 2];
            for (end, id) in ends.iter_mut().zip(ids.map(text)) {
                let found = match listed {
                    _ if id.is_empty() => return Err(Fault::new("an end of this edge is empty").at(self.offset(value))),
                    Some(names) => self.draft.ids.find(&id).or_else(|| names.find(&id)),
                    None => Some(self.draft.point(&id)),
                };
                *end = found.ok_or_else(|| unknown_point(&id).at(self.offset(value)))?;
            }
            self.add(ends, &attributes, value)?;
        }
        Ok(())
    }

    /// A list of neighbours for each point. An undirected edge stands in two of them.
    fn adjacency(&mut self, lists: &'a RawValue) -> Outcome<()> {
        for (source, list) in (0..).zip(self.list(lists)?) {
            for value in self.list(list)? {
                let mut attributes = self.object(value)?;
                let id = attributes.remove("id").map(text).unwrap_or_default();
                let target = self.draft.ids.find(&id).filter(|_| (source as usize) < self.draft.ids.count());
                let target = target.ok_or_else(|| unknown_point(&id).at(self.offset(value)))?;
                if !self.draft.is_undirected || source <= target {
                    self.add([source, target], &attributes, value)?;
                }
            }
        }
        Ok(())
    }

    /// Returns the attributes that may be the labels.
    fn graph(&mut self, graph: Object<'a>) -> Outcome<&'static [&'static str]> {
        self.draft.is_undirected = graph.get("directed").is_some_and(|said| said.get() == "false");
        let graph = graph.get("elements").map_or(Ok(graph.clone()), |elements| self.object(elements))?;
        let have_ids = graph.get("nodes").map(|list| self.points(list)).transpose()?;
        match (graph.get("links").or(graph.get("edges")), graph.get("adjacency")) {
            (Some(list), _) => {
                let names = have_ids
                    .map(|have_ids| self.draft.distinct_labels("name").filter(|_| !have_ids).unwrap_or_default());
                self.edges(self.list(list)?, names.as_ref())?;
            }
            (None, Some(lists)) => self.adjacency(lists)?,
            (None, None) => {
                return Err(Fault::new(
                    "this JSON has no `edges`, `links` or `adjacency`; save the graph with NetworkX's `node_link_data`",
                ));
            }
        }
        Ok(if have_ids == Some(false) { &["name"] } else { &[] })
    }
}

pub(super) fn read(bytes: &[u8], options: &Options) -> Outcome<Document> {
    let whole = str::from_utf8(without_byte_order_mark(bytes))
        .map_err(|error| Fault::new("JSON must be in UTF-8; set FALCON_ENCODING").at(error.valid_up_to()))?;
    let whole = in_strict_json(whole);
    let values = serde_json::Deserializer::from_str(&whole).into_iter().collect::<Result<Vec<&RawValue>, _>>();
    let values = values.map_err(|cause| Fault::new(format!("this is not valid JSON, or is cut short: {cause}")))?;
    let mut reader = Reader { whole: &whole, draft: Draft::default() };
    let labels = match values[..] {
        [list] if list.get().starts_with('[') => reader.edges(reader.list(list)?, None).map(|()| &[][..]),
        [graph] if reader.edge(graph).is_err() => reader.graph(reader.parsed(graph, "an object")?),
        _ => reader.edges(values, None).map(|()| &[][..]),
    }?;
    Ok(reader.draft.finish(labels, options))
}
