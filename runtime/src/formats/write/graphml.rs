//! Writing GraphML.

use super::WeightedGraph;
use crate::formats::WeightType;
use crate::formats::columns::{Attribute, Kind, Owner};
use crate::formats::fault::shown;
use crate::graph::{Labels, Topology};
use std::io::{self, Write};

fn push_escaped(text: &[u8], out: &mut Vec<u8>) {
    for &byte in text {
        if b"<>&\"\t\n\r".contains(&byte) { _ = write!(out, "&#{byte};") } else { out.push(byte) }
    }
}

fn check(text: &[u8]) -> io::Result<()> {
    match text.iter().all(|byte| *byte >= b' ' || b"\t\n\r".contains(byte)) && str::from_utf8(text).is_ok() {
        true => Ok(()),
        false => {
            Err(io::Error::other(format!("XML cannot hold `{}`; write a .csv or .fgraph file instead", shown(text))))
        }
    }
}

fn push_key(id: &str, owner: &str, title: &str, kind: Kind, out: &mut Vec<u8>) {
    let kind = match kind {
        Kind::Number(WeightType::Integer { .. }) => "long",
        Kind::Number(_) => "double",
        Kind::Truth => "boolean",
        Kind::Time | Kind::Text => "string",
    };
    _ = write!(out, r#"  <key id="{id}" for="{owner}" attr.type="{kind}" attr.name=""#);
    push_escaped(title.as_bytes(), out);
    out.extend_from_slice(b"\"/>\n");
}

/// A column's key is `owner` with its number.
fn push_data(owner: &str, columns: &[(String, &Attribute)], index: usize, out: &mut Vec<u8>) {
    for (key, (_, column)) in columns.iter().enumerate().filter(|(_, (_, column))| !column.is_empty[index]) {
        _ = write!(out, r#"<data key="{owner}{key}">"#);
        push_escaped(&column.cell(index).into_text(), out);
        out.extend_from_slice(b"</data>");
    }
}

pub(super) fn write(weighted: WeightedGraph, out: &mut dyn Write) -> io::Result<()> {
    let (graph, labels, is_symmetric) = (weighted.graph.view(), weighted.graph.labels(), weighted.is_symmetric());
    let [of_points, of_edges] =
        [Owner::Points, Owner::Edges].map(|owner| Vec::from_iter(weighted.other_columns(owner)));
    if let Labels::Names(names) = labels {
        names.iter().try_for_each(check)?;
    }
    let mut text =
        b"<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<graphml xmlns=\"http://graphml.graphdrawing.org/xmlns\">\n"
            .to_vec();
    for (owner, columns) in [("node", &of_points), ("edge", &of_edges)] {
        for (key, (title, column)) in columns.iter().enumerate() {
            column.texts.iter().chain([title.as_bytes()]).try_for_each(check)?;
            push_key(&format!("{owner}{key}"), owner, title, column.kind, &mut text);
        }
    }
    let weight_titles = weighted.weight_titles();
    for (key, title) in weight_titles.iter().enumerate() {
        check(title.as_bytes())?;
        push_key(&format!("weight{key}"), "edge", title, Kind::Number(weighted.weights), &mut text);
    }
    writeln!(text, r#"  <graph edgedefault="{}directed">"#, if is_symmetric { "un" } else { "" })?;
    for point in graph.points() {
        text.extend_from_slice(b"    <node id=\"");
        push_escaped(&labels.of(point), &mut text);
        text.extend_from_slice(b"\">");
        push_data("node", &of_points, point.index(), &mut text);
        text.extend_from_slice(b"</node>\n");
        out.write_all(&text)?;
        text.clear();
    }
    out.write_all(&text)?;
    weighted.write_edges(out, &|run, text| {
        for (edge, source) in
            graph.edges_in(run).filter(|&(edge, source)| !is_symmetric || source <= graph.target(edge))
        {
            for (start, point) in [("    <edge source=\"", source), ("\" target=\"", graph.target(edge))] {
                text.extend_from_slice(start.as_bytes());
                push_escaped(&labels.of(point), text);
            }
            text.extend_from_slice(b"\">");
            for key in 0..weight_titles.len() {
                _ = write!(text, r#"<data key="weight{key}">"#);
                weighted.push_weight(edge, text);
                text.extend_from_slice(b"</data>");
            }
            push_data("edge", &of_edges, edge, text);
            text.extend_from_slice(b"</edge>\n");
        }
    })?;
    out.write_all(b"  </graph>\n</graphml>\n")
}
