//! The text formats, and telling them apart.

pub(super) mod adjacency;
pub(super) mod counted;
mod dialect;
pub(super) mod dimacs;
pub(super) mod edge_list;
mod encoding;
mod fields;
mod header;
pub(super) mod hmetis;
mod ids;
pub(super) mod konect;
mod layout;
pub(super) mod ldbc;
mod lines;
pub(super) mod matrix;
pub(super) mod matrix_market;
pub(super) mod metis;
pub(super) mod notes;
mod numbering;
pub(super) mod pajek;
pub(super) mod pbbs;
mod pieces;
mod plain_rows;
pub(super) mod points;
pub(super) mod records;
mod table;
pub(super) mod ucinet;

pub(super) use encoding::decoded;
pub(super) use fields::needs_guard;
pub(super) use lines::Text;

use super::fault::{Fault, Outcome, warn};
use super::{Format, Options, extension, numbers};
use fields::Line;
use std::path::Path;

pub(super) fn is_named_edge_list(path: &Path) -> bool {
    ["el", "wel", "csv", "tsv", "e", "edges", "edgelist", "ncol"].contains(&&*extension(path))
}

/// The content decides. The name counts only where that may fit two formats, or where another file belongs to it.
pub(super) fn recognise(text: Text, path: &Path, options: &Options) -> Outcome<Format> {
    if hmetis::is_named(path) {
        return Err(Fault::new("this is a hypergraph; read it into a `Hypergraph`, or set FALCON_FORMAT if it is not"));
    }
    let is_named_edge_list = is_named_edge_list(path);
    let is_described_as_edge_list =
        options.header_lines.is_some() || options.columns.is_some() || options.has_names == Some(true);
    Ok(if matrix_market::recognises(text) || extension(path) == "mtx" {
        Format::MatrixMarket
    } else if konect::recognises(text) {
        Format::Konect
    } else if ldbc::recognises(path) {
        Format::Ldbc
    } else if is_described_as_edge_list || notes::has(text, "header") || notes::has(text, "edges") {
        Format::EdgeList
    } else if pajek::recognises(text) {
        Format::Pajek
    } else if ucinet::recognises(text) {
        Format::Ucinet
    } else if pbbs::kind(text).is_some() {
        Format::Pbbs
    } else if adjacency::is_named(text, path) && !is_named_edge_list {
        Format::AdjacencyList
    } else if adjacency::recognises_lgl(text, path) {
        Format::Lgl
    } else if dimacs::recognises(text) {
        Format::Dimacs
    } else if extension(path) != "wel" && !notes::has_any(text) && matrix::recognises(text, path, options) {
        Format::Matrix
    } else if !is_named_edge_list && metis::recognises(text, path)? {
        Format::Metis
    } else if adjacency::recognises(text, path, options) {
        Format::AdjacencyList
    } else if counted::recognises(text, is_named_edge_list)? {
        Format::Counted
    } else if let Some(has_values) = matrix_market::fits_without_banner(text).filter(|_| !is_named_edge_list) {
        if !has_values {
            return Ok(Format::MatrixMarket);
        }
        warn(path, "the first line is read as an edge; set FALCON_FORMAT=mtx if it is the size of a matrix");
        Format::EdgeList
    } else {
        Format::EdgeList
    })
}

fn check_edge_count(header: &Line, declared: u64, found: usize) -> Outcome<()> {
    if declared == found as u64 {
        return Ok(());
    }
    let hint = if declared > found as u64 { "; is the file cut short?" } else { "" };
    Err(header.fault(format!("the header declares {declared} edges, but the file has {found}{hint}")))
}
