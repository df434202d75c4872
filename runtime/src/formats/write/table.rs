//! The tables of results that a program prints into. The file's name chooses the format.

use super::destination::Destination;
use super::text::push_quoted;
use super::{ending, parquet, unwritable};
use crate::formats::columns::Cell;
use crate::formats::converter::WRITE_CELLS;
use crate::formats::fault::{Fault, agree_on_fault};
use crate::formats::scratch;
use crate::formats::text::needs_guard;
use crate::libc::cells::{self, Table, Tag};
use crate::libc::{Argument, Printable, Process, path_from};
use crate::memory::Pointer;
use crate::{ranks, stop};
use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::Path;
use std::process::Command;

enum Style {
    /// Just as it is printed.
    Plain,
    Separated(u8),
    JsonLines,
    /// The cells wait in a file for the converter.
    Parquet(Box<Command>, BufWriter<File>),
}

/// The rows that are kept back, because only the first or the largest are wanted.
struct Selection {
    count: usize,
    column: Option<usize>,
    rows: Vec<(f64, Vec<u8>)>,
}

struct TableFile {
    titles: Vec<String>,
    style: Style,
    /// None for standard output.
    destination: Option<Destination>,
    text: Vec<u8>,
    /// The parts of the row that has begun.
    row: Vec<u8>,
    selection: Option<Selection>,
}

fn real(text: &[u8]) -> Option<f64> {
    str::from_utf8(text).ok()?.parse().ok().filter(|number: &f64| number.is_finite())
}

fn cells_of(row: &[u8]) -> impl Iterator<Item = (Tag, &[u8])> {
    cells::parts(row).filter(|part| !matches!(part.0, Tag::Between | Tag::RowEnd))
}

impl Selection {
    /// Equal rows keep their order.
    fn trim(&mut self) {
        self.rows.sort_by(|one, other| other.0.total_cmp(&one.0));
        self.rows.truncate(self.count);
    }

    fn add(&mut self, row: Vec<u8>) {
        let key = self.column.and_then(|column| real(cells_of(&row).nth(column)?.1));
        self.rows.push((key.unwrap_or(f64::NEG_INFINITY) + 0.0, row));
        if self.rows.len() / 2 > self.count.max(1000) {
            self.trim();
        }
    }
}

fn push_field(text: &[u8], separator: u8, line: &mut Vec<u8>) {
    let is_special = |byte: &u8| [separator, b'"', b'\n', b'\r'].contains(byte);
    let needs_quotes = text.iter().any(is_special)
        || text.trim_ascii() != text
        || matches!(text, [b'#' | b'%', ..])
        || needs_guard(text);
    if needs_quotes { push_quoted(text, true, line) } else { line.extend_from_slice(text) }
}

fn push_json_string(text: &[u8], line: &mut Vec<u8>) {
    line.push(b'"');
    for &byte in Cell::of_text(text).into_text().iter() {
        match byte {
            b'"' | b'\\' => line.extend([b'\\', byte]),
            ..b' ' => _ = write!(line, "\\u{byte:04x}"),
            _ => line.push(byte),
        }
    }
    line.push(b'"');
}

impl TableFile {
    fn create(path: &Path, titles: Vec<String>, selection: Option<Selection>) -> io::Result<Self> {
        let style = match &*ending(path) {
            "csv" => Style::Separated(b','),
            "tsv" => Style::Separated(b'\t'),
            "jsonl" | "ndjson" => Style::JsonLines,
            "parquet" => {
                let mut command = parquet::converter(WRITE_CELLS, path, "write CSV")?;
                command.args(&titles);
                Style::Parquet(command.into(), BufWriter::new(scratch::own()?))
            }
            other @ ("json" | "xls" | "xlsx" | "feather" | "arrow" | "graphml" | "fgraph" | "bz2" | "xz" | "zip") => {
                return Err(io::Error::new(
                    io::ErrorKind::Unsupported,
                    unwritable(path, other, ".csv, .tsv, .jsonl, .parquet or .txt"),
                ));
            }
            _ => Style::Plain,
        };
        let mut text = Vec::new();
        if let Style::Separated(separator) = style {
            for (index, title) in titles.iter().enumerate() {
                text.extend((index > 0).then_some(separator));
                push_field(title.as_bytes(), separator, &mut text);
            }
            text.push(b'\n');
        }
        let destination = (path != "-" && path != "/dev/stdout").then(|| Destination::create(path)).transpose()?;
        Ok(Self { titles, style, destination, text, row: Vec::new(), selection })
    }

    fn put(&mut self, row: &[u8]) -> io::Result<()> {
        let (line, padded) = (&mut self.text, cells_of(row).chain(std::iter::repeat((Tag::Real, &[][..]))));
        let cells = padded.zip(&self.titles).enumerate();
        match &mut self.style {
            Style::Plain => cells::parts(row).for_each(|(_, text)| line.extend_from_slice(text)),
            Style::Parquet(_, file) => return file.write_all(row).and_then(|()| file.write_all(&cells::ROW_END)),
            Style::Separated(separator) => cells.for_each(|(index, ((_, text), _))| {
                line.extend((index > 0).then_some(*separator));
                push_field(text, *separator, line);
            }),
            Style::JsonLines => {
                for (index, ((tag, text), title)) in cells {
                    line.push(if index == 0 { b'{' } else { b',' });
                    push_json_string(title.as_bytes(), line);
                    line.push(b':');
                    match tag {
                        Tag::Text => push_json_string(text, line),
                        _ => line.extend_from_slice(if real(text).is_some() { text } else { b"null" }),
                    }
                }
                line.push(b'}');
            }
        }
        line.push(b'\n');
        match &mut self.destination {
            Some(destination) => destination.write_all(line).map(|()| line.clear()),
            None => Ok(()),
        }
    }

    fn end_row(&mut self) -> io::Result<()> {
        let (row, most) = (std::mem::take(&mut self.row), self.titles.len());
        match (cells_of(&row).count(), &mut self.selection) {
            (0, _) => Ok(()),
            (count, _) if count > most => {
                Err(io::Error::other(format!("a row has {count} cells, but the table has {most} columns")))
            }
            (_, Some(selection)) => {
                selection.add(row);
                Ok(())
            }
            (_, None) => self.put(&row),
        }
    }
}

impl Table for TableFile {
    fn take(&mut self, parts: &[u8]) -> io::Result<()> {
        for (tag, text) in cells::parts(parts) {
            if tag == Tag::RowEnd { self.end_row()? } else { cells::push(tag, text, &mut self.row) }
        }
        Ok(())
    }

    fn finish(mut self: Box<Self>) -> io::Result<Vec<u8>> {
        self.end_row()?;
        if let Some(mut selection) = self.selection.take() {
            selection.trim();
            selection.rows.iter().try_for_each(|(_, row)| self.put(row))?;
        }
        let Some(mut destination) = self.destination else { return Ok(self.text) };
        destination.write_all(&self.text)?;
        if let Style::Parquet(command, file) = self.style {
            parquet::convert(*command, file.into_inner()?, &mut destination)?;
        }
        destination.finish().map(|()| Vec::new())
    }
}

/// Falcon's `openTable`. A negative `count` keeps all rows. After the path and the title to rank by, `texts` has the
/// titles, or one text with commas between them.
pub fn open_table(process: &Process, count: i64, texts: &[&dyn Printable], at: &str) -> Pointer {
    let texts =
        Vec::from_iter(texts.iter().map(|text| if let Argument::Text(text) = text.argument() { text } else { &[] }));
    let (path, ranked_by) = (path_from(texts[0]), String::from_utf8_lossy(texts[1]));
    let titles = if let [list] = texts[2..] {
        list.split(|&byte| byte == b',').map(<[u8]>::trim_ascii).collect()
    } else {
        texts[2..].to_vec()
    };
    let titles = Vec::from_iter(titles.into_iter().map(|title| String::from_utf8_lossy(title).into_owned()));
    let column = titles.iter().position(|title| *title == ranked_by).filter(|_| !ranked_by.is_empty());
    if column.is_none() && !ranked_by.is_empty() {
        stop::fail(format_args!("the table has no column `{ranked_by}` to rank its rows by"), at);
    } else if let Some(twice) = (1..titles.len()).find(|&index| titles[..index].contains(&titles[index])) {
        stop::fail(format_args!("the table has two columns `{}`; give one another title", titles[twice]), at);
    }
    let selection = usize::try_from(count).ok().map(|count| Selection { count, column, rows: Vec::new() });
    let created = (ranks::rank() == 0).then(|| TableFile::create(&path, titles, selection)).transpose();
    let created = agree_on_fault(created.map_err(|cause| match cause.kind() {
        io::ErrorKind::Unsupported => Fault::new(cause.to_string()),
        _ => Fault::new(format!("cannot write {}: {cause}", path.display())),
    }));
    let table = created.unwrap_or_else(|fault| stop::error(fault.cause));
    process.open_table(&path.display().to_string(), table.map(|table| Box::new(table) as Box<dyn Table>))
}
