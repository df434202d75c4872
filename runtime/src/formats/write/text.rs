//! Writing the text formats. What one has no place for goes into [notes].

use super::WeightedGraph;
use crate::formats::WeightType;
use crate::formats::text::{needs_guard, notes};
use crate::formats::weights::Value;
use crate::graph::{Direction, Labels, Point, Topology};
use crate::ranks::{self, CONTROL};
use std::io::{self, Write};

#[derive(Clone, Copy)]
pub(super) enum Style {
    MatrixMarket,
    Dimacs,
    /// An edge list. Unless it `is_always_weighted`, it has weights only if some are not 1.
    Edges {
        separator: u8,
        is_always_weighted: bool,
    },
    /// An edge list whose name does not say so. A short one could pass for another format.
    Text,
}

/// How each edge becomes a line.
struct Rows<'a> {
    start: &'a [u8],
    labels: &'a Labels,
    separator: u8,
    has_weights: bool,
    /// Whether edges to a later point are left out.
    is_triangle: bool,
}

/// If it `is_for_spreadsheet`, a text that would be a formula gets a `'` before it.
pub(super) fn push_quoted(text: &[u8], is_for_spreadsheet: bool, line: &mut Vec<u8>) {
    line.extend_from_slice(if is_for_spreadsheet && needs_guard(text) { b"\"'" } else { b"\"" });
    text.iter().for_each(|&byte| line.extend(std::iter::repeat_n(byte, 1 + usize::from(byte == b'"'))));
    line.push(b'"');
}

impl WeightedGraph<'_> {
    /// As briefly as it reads back.
    pub(super) fn push_weight(&self, edge: usize, text: &mut Vec<u8>) {
        match self.weights.value((self.weight)(edge)) {
            Value::Integer(number) => text.extend_from_slice(itoa::Buffer::new().format(number).as_bytes()),
            Value::Real(number) if self.weights == WeightType::Float => _ = write!(text, "{:?}", number as f32),
            Value::Real(number) => _ = write!(text, "{number:?}"),
        }
    }

    /// Whether one direction of each edge says all. A program may have given the two different weights.
    pub(super) fn is_symmetric(&self) -> bool {
        !self.graph.is_directed() && (self.weights == WeightType::Unused || self.graph.is_symmetric(self.weight))
    }

    /// Whether an edge list gives the points by itself.
    pub(super) fn edges_show_points(self) -> bool {
        !matches!(self.graph.labels(), Labels::Names(_)) && !has_isolated_point(self)
    }
}

impl Rows<'_> {
    fn push_label(&self, point: Point, line: &mut Vec<u8>) {
        let Labels::Names(names) = self.labels else {
            return line.extend_from_slice(
                itoa::Buffer::new().format(self.labels.number(point).unwrap_or_default()).as_bytes(),
            );
        };
        push_quoted(names.get(point.0), self.separator != b' ', line);
    }

    fn write(&self, weighted: WeightedGraph, out: &mut dyn Write) -> io::Result<()> {
        let graph = weighted.graph.view();
        weighted.write_edges(out, &|run, text| {
            for (edge, source) in
                graph.edges_in(run).filter(|&(edge, source)| !self.is_triangle || graph.target(edge) <= source)
            {
                text.extend_from_slice(self.start);
                self.push_label(source, text);
                text.push(self.separator);
                self.push_label(graph.target(edge), text);
                if self.has_weights {
                    text.push(self.separator);
                    weighted.push_weight(edge, text);
                }
                text.push(b'\n');
            }
        })
    }
}

/// Whether some point is the end of no edge.
fn has_isolated_point(weighted: WeightedGraph) -> bool {
    let ((offsets, targets), own) = (weighted.graph.rows(Direction::Out), weighted.graph.edge_owners().own());
    let mut is_reached = vec![0u64; offsets.len().div_ceil(64)];
    targets[own].iter().for_each(|target| is_reached[target.index() / 64] |= 1 << (target.0 % 64));
    let either = |all: Vec<u64>, more: Vec<u64>| all.into_iter().zip(more).map(|(one, other)| one | other).collect();
    let is_reached = ranks::each_list(CONTROL, is_reached).reduce(either).unwrap_or_default();
    let is_isolated =
        |point: usize| offsets[point] == offsets[point + 1] && is_reached[point / 64] >> (point % 64) & 1 == 0;
    ranks::all_gather(CONTROL, weighted.graph.point_owners().own().any(is_isolated)).contains(&true)
}

/// The notes for the direction, unless the format `shows` it, and for the labels.
pub(super) fn write_notes(
    weighted: WeightedGraph,
    out: &mut dyn Write,
    sign: char,
    shows_direction: bool,
    shows_labels: bool,
) -> io::Result<()> {
    let graph = weighted.graph;
    if !graph.is_directed() && !shows_direction {
        notes::write(out, sign, "undirected")?;
    }
    if shows_labels { Ok(()) } else { notes::write_labels(out, sign, graph.labels(), graph.point_count()) }
}

pub(super) fn write(weighted: WeightedGraph, style: Style, out: &mut dyn Write) -> io::Result<()> {
    let WeightedGraph { graph, weights, weight, .. } = weighted;
    let (points, counts_from_one) = (graph.point_count(), matches!(graph.labels(), Labels::From(1)));
    let mut rows =
        Rows { start: b"", labels: &Labels::From(1), separator: b' ', has_weights: true, is_triangle: false };
    match style {
        Style::MatrixMarket => {
            rows.is_triangle = weighted.is_symmetric();
            rows.has_weights = weights != WeightType::Unused;
            let field = match weights {
                WeightType::Unused => "pattern",
                WeightType::Integer { .. } => "integer",
                WeightType::Float | WeightType::Double => "real",
            };
            writeln!(
                out,
                "%%MatrixMarket matrix coordinate {field} {}",
                if rows.is_triangle { "symmetric" } else { "general" }
            )?;
            write_notes(weighted, out, '%', rows.is_triangle, counts_from_one)?;
            let own = graph
                .edges_in(graph.edge_owners().own())
                .filter(|&(edge, source)| !rows.is_triangle || graph.target(edge) <= source);
            writeln!(out, "{points} {points} {}", ranks::all_gather(CONTROL, own.count()).iter().sum::<usize>())?;
        }
        Style::Dimacs => {
            rows.start = b"a ";
            write_notes(weighted, out, 'c', false, counts_from_one)?;
            writeln!(out, "p sp {points} {}", graph.edge_count())?;
        }
        Style::Text => {
            notes::write(out, '#', "edges")?;
            return write(weighted, Style::Edges { separator: b' ', is_always_weighted: false }, out);
        }
        Style::Edges { separator, is_always_weighted } => {
            let has_weights = is_always_weighted
                || weights != WeightType::Unused && weighted.has_edge(|edge| weight(edge) != weights.one());
            rows = Rows { labels: graph.labels(), separator, has_weights, ..rows };
            let has_names = matches!(rows.labels, Labels::Names(_));
            if let Labels::Names(names) = rows.labels
                && separator == b' '
                && names.iter().any(|name| name.contains(&b'\n') || name.contains(&b'\r'))
            {
                return Err(io::Error::other("a name has a line break in it; write a .csv file instead"));
            }
            write_notes(weighted, out, '#', false, weighted.edges_show_points())?;
            if matches!(rows.labels, Labels::Names(names) if separator != b' ' && names.iter().any(needs_guard)) {
                notes::write(out, '#', "guarded")?;
            }
            if has_names {
                notes::write(out, '#', "header")?;
            }
            if has_names || separator != b' ' {
                let titles = &["source", "target", "weight"][..2 + usize::from(has_weights)];
                writeln!(out, "{}", titles.join(&char::from(separator).to_string()))?;
            }
        }
    }
    rows.write(weighted, out)
}
