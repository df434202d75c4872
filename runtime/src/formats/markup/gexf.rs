//! Gephi's GEXF. Times are not applied: the graph has every edge that is listed, and each attribute its last value.

use super::SEVERAL_GRAPHS;
use super::xml::{self, Element, Step};
use crate::formats::Options;
use crate::formats::document::{Document, Draft};
use crate::formats::fault::{Fault, Outcome};
use rustc_hash::FxHashMap;

#[derive(Default)]
struct Reader {
    draft: Draft,
    /// By whether an attribute is of edges, and its id.
    titles: FxHashMap<(bool, Vec<u8>), Vec<u8>>,
    has_graph: bool,
}

fn is_for_edges(around: &[Element]) -> bool {
    around.iter().any(|outer| outer.name == "attributes" && outer.get("class") == Some("edge"))
}

impl Reader {
    fn title(&self, is_of_edges: bool, id: &[u8]) -> Vec<u8> {
        self.titles.get(&(is_of_edges, id.to_vec())).map_or(id, Vec::as_slice).to_vec()
    }

    /// An edge is the latest one.
    fn set(&mut self, owner: &Element, title: &[u8], text: &str) -> Outcome<()> {
        match self.draft.edges.len().checked_sub(1).filter(|_| owner.name == "edge") {
            Some(row) => self.draft.of_edges.set(row, title, text.as_bytes()),
            None => {
                let row = self.draft.point(owner.require("id")?) as usize;
                self.draft.of_points.set(row, title, text.as_bytes())
            }
        }
    }

    fn set_own(&mut self, element: &Element, names: &[&str]) -> Outcome<()> {
        names
            .iter()
            .try_for_each(|name| element.get(name).map_or(Ok(()), |text| self.set(element, name.as_bytes(), text)))
    }

    fn open(&mut self, element: &Element, around: &[Element]) -> Outcome<()> {
        match (&*element.name, around.iter().rfind(|outer| outer.name == "node" || outer.name == "edge")) {
            ("graph", _) if std::mem::replace(&mut self.has_graph, true) => return Err(Fault::new(SEVERAL_GRAPHS)),
            ("graph", _) => self.draft.is_undirected = element.get("defaultedgetype") != Some("directed"),
            ("attribute", _) => {
                let title = element.require("title").or_else(|_| element.require("id"))?;
                self.titles.insert((is_for_edges(around), element.require("id")?.to_vec()), title.to_vec());
            }
            ("node", _) => {
                self.draft.point(element.require("id")?);
                self.set_own(element, &["label", "start", "end"])?;
            }
            ("edge", _) => {
                let ends = [self.draft.point(element.require("source")?), self.draft.point(element.require("target")?)];
                self.draft.edge(
                    ends,
                    element.get("type").map_or(!self.draft.is_undirected, |kind| kind == "directed"),
                    element.offset,
                );
                self.set_own(element, &["weight", "label", "kind", "start", "end"])?;
            }
            ("attvalue", Some(owner)) => {
                let title =
                    self.title(owner.name == "edge", element.require("for").or_else(|_| element.require("id"))?);
                self.set(owner, &title, element.get("value").unwrap_or_default())?;
            }
            _ => {}
        }
        Ok(())
    }

    fn close(&mut self, element: &Element, text: &str, around: &[Element]) -> Outcome<()> {
        let Some(attribute) = around.last().filter(|parent| parent.name == "attribute" && element.name == "default")
        else {
            return Ok(());
        };
        let title = self.title(is_for_edges(around), attribute.require("id")?);
        let sheet = if is_for_edges(around) { &mut self.draft.of_edges } else { &mut self.draft.of_points };
        sheet.set_default(&title, text.as_bytes())
    }
}

pub(super) fn read(bytes: &[u8], options: &Options) -> Outcome<Document> {
    let mut reader = Reader::default();
    xml::walk(bytes, &mut |step, around| match step {
        Step::Open(element) => reader.open(element, around),
        Step::Close(element, text) => reader.close(element, text, around),
    })?;
    if reader.has_graph { Ok(reader.draft.finish(&[], options)) } else { Err(Fault::new("this file has no `<graph>`")) }
}
