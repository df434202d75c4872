//! Writing Parquet, here if it is built in, and otherwise through the converter.

use super::WeightedGraph;
use crate::formats::converter::{self, WRITE};
use crate::formats::scratch;
use crate::ranks;
use std::fs::File;
use std::io::{self, Seek, Write};
use std::path::Path;
use std::process::Command;

pub(super) fn converter(job: &str, path: &Path, remedy: &str) -> io::Result<Command> {
    let refusal = || format!("a built program does not write Parquet by itself; {remedy}");
    converter::command(job, &path.display().to_string(), refusal).map_err(io::Error::other)
}

pub(super) fn convert(command: Command, input: File, out: &mut dyn Write) -> io::Result<()> {
    let mut output = scratch::own()?;
    converter::run(command, input, &output).map_err(io::Error::other)?;
    output.rewind()?;
    io::copy(&mut output, out).map(drop)
}

pub(super) fn write(weighted: WeightedGraph, path: &Path, out: &mut dyn Write) -> io::Result<()> {
    #[cfg(feature = "arrow")]
    if ranks::count() == 1 {
        return built_in::write_graph(weighted, out);
    }
    let command = converter(WRITE, path, "write .fgraph and run `falconc graph convert` on that")?;
    if ranks::rank() != 0 {
        return super::native::write(weighted, &mut io::sink());
    }
    let mut native = scratch::own()?;
    super::native::write(weighted, &mut native)?;
    convert(command, native, out)
}

/// `cells` are as a table's stream gets them.
#[cfg(feature = "converter")]
pub(in crate::formats) fn cells_as_parquet(titles: &[String], cells: &[u8], out: &mut dyn Write) -> io::Result<()> {
    #[cfg(feature = "arrow")]
    return built_in::write_cells(titles, cells, out);
    #[cfg(not(feature = "arrow"))]
    {
        let (mut command, mut input) = (converter(converter::WRITE_CELLS, Path::new("-"), "")?, scratch::own()?);
        command.args(titles);
        input.write_all(cells)?;
        convert(command, input, out)
    }
}

#[cfg(feature = "arrow")]
mod built_in {
    use super::WeightedGraph;
    use crate::formats::Weight;
    use crate::formats::arrow::{OutputColumn, write_parquet};
    use crate::formats::columns::{Cell, Kind, Owner};
    use crate::formats::dictionary::as_integer;
    use crate::formats::weights::Value;
    use crate::formats::write::text;
    use crate::graph::{Labels, Point, Topology};
    use crate::libc::cells::{self, Tag};
    use std::io::{self, Write};

    pub fn write_graph(weighted: WeightedGraph, out: &mut dyn Write) -> io::Result<()> {
        let WeightedGraph { graph, weights, weight, .. } = weighted;
        let (labels, mut notes) = (graph.labels(), Vec::new());
        text::write_notes(weighted, &mut notes, '#', false, weighted.edges_show_points())?;
        let kind = match graph.points().next_back().map(|last| labels.number(last)) {
            Some(None) => Kind::Text,
            Some(Some(largest)) if i64::try_from(largest).is_err() => Kind::Number(u64::TYPE),
            _ => Kind::Number(i64::TYPE),
        };
        let label = move |point: Point| match labels {
            Labels::Names(names) => Cell::of_text(names.get(point.0)),
            _ => Cell::Number(Value::Integer(labels.number(point).unwrap_or_default().into())),
        };
        let others = Vec::from_iter(weighted.other_columns(Owner::Edges));
        let mut columns = vec![
            OutputColumn { title: "source", kind, cell: Box::new(move |edge| label(graph.source(edge))) },
            OutputColumn { title: "target", kind, cell: Box::new(move |edge| label(graph.target(edge))) },
        ];
        for title in weighted.weight_titles() {
            let cell = Box::new(move |edge| Cell::Number(weights.value(weight(edge))));
            columns.push(OutputColumn { title, kind: Kind::Number(weights), cell });
        }
        columns.extend(others.iter().map(|(title, column)| OutputColumn {
            title,
            kind: column.kind,
            cell: Box::new(|edge| column.cell(edge)),
        }));
        write_parquet(&columns, graph.edge_count(), String::from_utf8_lossy(&notes).into_owned(), out)
    }

    /// A column has the widest kind of its cells.
    pub fn write_cells(titles: &[String], bytes: &[u8], out: &mut dyn Write) -> io::Result<()> {
        let (mut cells, mut rows, mut column) = (vec![Vec::new(); titles.len()], 0, 0);
        for (tag, text) in cells::parts(bytes) {
            if tag == Tag::RowEnd {
                (rows, column) = (rows + 1, 0);
                cells.iter_mut().for_each(|cells| cells.resize(rows, (Tag::Integer, &[][..])));
            } else if let Some(cells) = cells.get_mut(column).filter(|_| tag != Tag::Between) {
                cells.push((tag, text));
                column += 1;
            }
        }
        let columns = titles.iter().zip(&cells).map(|(title, cells)| {
            let filled = || cells.iter().filter(|cell| !cell.1.is_empty());
            let number = |text: &[u8]| {
                let text = str::from_utf8(text).ok()?;
                text.parse().map(Value::Integer).or_else(|_| text.parse().map(Value::Real)).ok()
            };
            // Labels are printed as text, even if they are numbers.
            let widest = filled()
                .map(|&(tag, text)| if as_integer(text).is_some() && tag == Tag::Text { Tag::Integer } else { tag })
                .max();
            let fits = |least: i128, most: i128| {
                filled().all(|cell| as_integer(cell.1).is_some_and(|number| (least..=most).contains(&number)))
            };
            let kind = match widest {
                Some(Tag::Integer) if fits(i64::MIN.into(), i64::MAX.into()) => Kind::Number(i64::TYPE),
                Some(Tag::Integer) if fits(0, u64::MAX.into()) => Kind::Number(u64::TYPE),
                Some(Tag::Real) => Kind::Number(f64::TYPE),
                _ => Kind::Text,
            };
            let cell = move |row: usize| {
                number(cells[row].1).filter(|_| kind != Kind::Text).map_or(Cell::of_text(cells[row].1), Cell::Number)
            };
            OutputColumn { title, kind, cell: Box::new(cell) }
        });
        write_parquet(&Vec::from_iter(columns), rows, String::new(), out)
    }
}
