//! LDBC Graphalytics: an edge list `NAME.e`, its points in `NAME.v`, and perhaps its direction in `NAME.properties`.

use super::edge_list::{self, Listed};
use super::lines::Text;
use crate::formats::fault::{Fault, Outcome};
use crate::formats::reading::{Found, Listing, Reading};
use crate::formats::{Format, GraphFile, Options, extension};
use crate::graph::Labels;
use crate::ranks::{self, CONTROL};
use std::path::{Path, PathBuf};

/// The file of this name with another extension, packed or not.
fn beside(path: &Path, extension: &str) -> Option<PathBuf> {
    let names = ["", ".gz", ".zst"].map(|packing| path.with_extension(format!("{extension}{packing}")));
    let found = ranks::value_from(CONTROL, 0, || names.iter().position(|name| name.is_file()).unwrap_or(usize::MAX));
    names.into_iter().nth(found)
}

pub(super) fn recognises(path: &Path) -> bool {
    match &*extension(path) {
        "e" => beside(path, "v").is_some(),
        "v" => beside(path, "e").is_some(),
        _ => false,
    }
}

fn with_text<T>(path: &Path, options: &Options, read: impl FnOnce(Text) -> Outcome<T>) -> Outcome<T> {
    let file = GraphFile::open(path, Options { format: Some(Format::EdgeList), ..options.clone() })?;
    Ok(read(Text::of(&file.bytes)).map_err(|fault| fault.in_file(&file.name, &file.bytes))?)
}

fn points(text: Text) -> Outcome<(Labels, usize)> {
    let lines = || text.lines().data();
    let mut ids = lines().map(|mut line| line.number("a point")).collect::<Outcome<Vec<_>>>()?;
    ids.sort_unstable();
    if let Some(&[repeated, _]) = ids.array_windows().find(|[one, next]| one == next) {
        let second = lines().filter(|line| line.clone().number("").is_ok_and(|id| id == repeated)).nth(1);
        return Err(Fault {
            offset: second.map(|line| line.offset),
            ..Fault::new(format!("point {repeated} is listed twice"))
        });
    }
    let count = ids.len();
    Ok((Labels::of_numbers(ids), count))
}

/// The line is `graph.NAME.directed = false`.
fn says_undirected(text: Text) -> Outcome<bool> {
    let without_blanks = |text: &[u8]| {
        Vec::from_iter(text.iter().filter(|byte| !byte.is_ascii_whitespace()).map(u8::to_ascii_lowercase))
    };
    Ok(text.lines().data().any(|line| without_blanks(line.text()).ends_with(b".directed=false")))
}

pub(in crate::formats) fn read(text: Text, reading: Reading) -> Outcome<Found> {
    let Reading { path, options, .. } = reading;
    let other = |extension: &str| {
        beside(path, extension).ok_or_else(|| {
            Fault::new(format!("an LDBC graph needs {} beside it", path.with_extension(extension).display()))
        })
    };
    let is_undirected =
        beside(path, "properties").map_or(Ok(false), |path| with_text(&path, options, says_undirected))?;
    let listing = if is_undirected { Listing::Once } else { Listing::Directed };
    let edges = |text: Text, (labels, count), list: &Path| {
        edge_list::read_edges(text, Some(Listed { labels, count, list: list.display().to_string() }), listing, reading)
    };
    if extension(path) == "v" {
        let points = points(text)?;
        return with_text(&other("e")?, options, |text| edges(text, points, path));
    }
    let list = other("v")?;
    edges(text, with_text(&list, options, points)?, &list)
}
