//! The formats that describe a graph as a tree of elements with attributes.

mod dot;
mod gexf;
mod gml;
mod graphml;
mod json;
mod xml;

use super::document::Document;
use super::fault::Outcome;
use super::{Format, Options};

/// How deep elements may nest.
const MOST_DEPTH: usize = 128;

fn too_deep() -> String {
    format!("this nests over {MOST_DEPTH} deep")
}

const SEVERAL_GRAPHS: &str = "this file has several graphs; save one alone";

pub(super) fn read(format: Format, bytes: &[u8], options: &Options) -> Outcome<Document> {
    match format {
        Format::GraphMl => graphml::read(bytes, options),
        Format::Gexf => gexf::read(bytes, options),
        Format::Gml => gml::read(bytes, options),
        Format::Dot => dot::read(bytes, options),
        _ => json::read(bytes, options),
    }
}

fn without_byte_order_mark(bytes: &[u8]) -> &[u8] {
    bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes)
}
