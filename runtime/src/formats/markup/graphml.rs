//! GraphML. The points of a graph inside a point are points of the whole.

use super::SEVERAL_GRAPHS;
use super::xml::{self, Element, Step};
use crate::formats::Options;
use crate::formats::document::{Document, Draft};
use crate::formats::fault::{Fault, Outcome};
use rustc_hash::FxHashMap;

#[derive(Default)]
struct Reader {
    draft: Draft,
    /// The title of each key.
    titles: FxHashMap<Vec<u8>, String>,
    graphs: usize,
    /// Those of the edges that are open.
    rows: Vec<usize>,
}

impl Reader {
    fn open(&mut self, element: &Element, around: &[Element]) -> Outcome<()> {
        let graph = around.iter().rfind(|outer| outer.name == "graph");
        let is_in_graph = around.last().is_some_and(|parent| parent.name == "graph");
        match &*element.name {
            "key" => {
                let id = element.require("id")?;
                // yEd's keys are for pictures, which have a label somewhere inside.
                let title = element.get("attr.name").or(element.get("yfiles.type").map(|_| "")).or(element.get("id"));
                self.titles.insert(id.to_vec(), title.unwrap_or_default().to_owned());
            }
            "graph" if graph.is_none() => {
                self.graphs += 1;
                self.draft.is_undirected = element.get("edgedefault") == Some("undirected");
                (self.graphs == 1).then_some(()).ok_or_else(|| Fault::new(SEVERAL_GRAPHS))?;
            }
            "node" if is_in_graph => _ = self.draft.point(element.require("id")?),
            "edge" if is_in_graph => {
                let ends = [self.draft.point(element.require("source")?), self.draft.point(element.require("target")?)];
                let usual = graph.is_none_or(|graph| graph.get("edgedefault") != Some("undirected"));
                let is_directed =
                    element.get("directed").map_or(usual, |said| said.eq_ignore_ascii_case("true") || said == "1");
                self.rows.push(self.draft.edge(ends, is_directed, element.offset));
            }
            "hyperedge" => return Err(Fault::new("hyperedges are not read; replace each by a point with edges")),
            _ => {}
        }
        Ok(())
    }

    fn set(&mut self, owner: &Element, title: &str, text: &str) -> Outcome<()> {
        match (&*owner.name, self.rows.last()) {
            _ if title.is_empty() => Ok(()),
            ("node", _) => {
                let row = self.draft.point(owner.require("id")?) as usize;
                self.draft.of_points.set(row, title.as_bytes(), text.as_bytes())
            }
            ("edge", Some(&row)) => self.draft.of_edges.set(row, title.as_bytes(), text.as_bytes()),
            _ => Ok(()),
        }
    }

    fn title(&self, key: &[u8]) -> String {
        self.titles.get(key).cloned().unwrap_or_else(|| String::from_utf8_lossy(key).into_owned())
    }

    fn close(&mut self, element: &Element, text: &str, around: &[Element]) -> Outcome<()> {
        let Some(parent) = around.last() else { return Ok(()) };
        match &*element.name {
            "data" => self.set(parent, &self.title(element.require("key")?), text)?,
            "NodeLabel" if let Some(node) = around.iter().rfind(|outer| outer.name == "node") => {
                self.set(node, "label", text.trim())?
            }
            "default" if parent.name == "key" => {
                let (title, owner) = (self.title(parent.require("id")?), parent.get("for").unwrap_or("all"));
                for (sheet, name) in [(&mut self.draft.of_points, "node"), (&mut self.draft.of_edges, "edge")] {
                    if owner == name || owner == "all" {
                        sheet.set_default(title.as_bytes(), text.as_bytes())?;
                    }
                }
            }
            "edge" if parent.name == "graph" => _ = self.rows.pop(),
            _ => {}
        }
        Ok(())
    }
}

pub(super) fn read(bytes: &[u8], options: &Options) -> Outcome<Document> {
    let mut reader = Reader::default();
    xml::walk(bytes, &mut |step, around| match step {
        Step::Open(element) => reader.open(element, around),
        Step::Close(element, text) => reader.close(element, text, around),
    })?;
    if reader.graphs == 0 {
        return Err(Fault::new("this file has no `<graph>`"));
    }
    // igraph calls its points n0, n1 and so on, and keeps their names in an attribute.
    let names: &[&str] = if reader.draft.has_counting_ids("n") { &["name"] } else { &[] };
    Ok(reader.draft.finish(names, options))
}
