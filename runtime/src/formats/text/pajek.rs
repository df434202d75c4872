//! Pajek's `.net`: `*Vertices`, with a number from 1 and a label on each line, and then sections of edges.

use super::dialect;
use super::fields::{Line, Syntax};
use super::lines::Text;
use super::matrix::is_zero;
use super::numbers::{id, is_number};
use crate::formats::Options;
use crate::formats::columns::Cell;
use crate::formats::document::{Document, Draft};
use crate::formats::fault::{Outcome, shown, warn};
use std::borrow::Cow;
use std::path::Path;

const SHAPES: [&str; 8] = ["ellipse", "box", "diamond", "triangle", "cross", "empty", "house", "circle"];

#[derive(Clone, Copy, PartialEq)]
enum Section {
    Title,
    Vertices,
    /// With whether they are directed.
    Pairs(bool),
    Lists(bool),
    /// With the next row.
    Matrix(u32),
}

fn heading(line: &Line) -> Option<Vec<u8>> {
    let word = line.text().strip_prefix(b"*")?.trim_ascii_start().iter().take_while(|byte| byte.is_ascii_alphabetic());
    Some(word.map(u8::to_ascii_lowercase).collect())
}

pub(super) fn recognises(text: Text) -> bool {
    text.lines()
        .next_data()
        .and_then(|line| heading(&line))
        .is_some_and(|word| word == b"vertices" || word == b"network")
}

fn unescaped(text: Cow<[u8]>) -> Cow<[u8]> {
    if !text.iter().any(|byte| b"\\&".contains(byte)) {
        return text;
    }
    let (text, escapes) =
        (String::from_utf8_lossy(&text).into_owned(), [("\\\"", "\""), ("&#34;", "\""), ("\\\\", "\\")]);
    escapes.into_iter().fold(text, |text, (escape, letter)| text.replace(escape, letter)).into_bytes().into()
}

/// A label is in quotes, where `\"` stands for one, or else has no blanks.
fn fields<'a>(line: &Line<'a>) -> Vec<Cow<'a, [u8]>> {
    let (mut rest, mut fields) = (line.text(), Vec::new());
    while let [first, after @ ..] = rest {
        let mut length = rest.iter().position(u8::is_ascii_whitespace).unwrap_or(rest.len());
        let mut field = &rest[..length];
        let is_end = |&at: &usize| after[at] == b'"' && after.get(at + 1).is_none_or(u8::is_ascii_whitespace);
        let mut ends = (0..if *first == b'"' { after.len() } else { 0 }).filter(is_end);
        if let Some(end) = ends.clone().find(|&at| rest[at] != b'\\').or_else(|| ends.next()) {
            (field, length) = (&after[..end], end + 2);
        }
        fields.push(unescaped(Cell::of_text(field).into_text()));
        rest = rest[length..].trim_ascii_start();
    }
    fields
}

struct Reader {
    draft: Draft,
    /// Of a network with two kinds of points, how many the first has.
    rows: Option<u32>,
    has_labels: bool,
}

impl Reader {
    fn point(&self, field: &[u8], line: &Line) -> Outcome<u32> {
        let count = self.draft.ids.count();
        let number = id(field).filter(|number| (1..=count as u64).contains(number));
        number
            .map(|number| number as u32 - 1)
            .ok_or_else(|| line.fault(format!("expected a point from 1 to {count}, but found `{}`", shown(field))))
    }

    fn section(&mut self, word: &[u8], line: &Line, options: &Options) -> Outcome<Section> {
        Ok(match word {
            b"network" | b"vertices" if self.draft.ids.count() > 0 => {
                return Err(line.fault("this file has several networks; save one alone"));
            }
            b"network" => Section::Title,
            b"vertices" => {
                let counts = Vec::from_iter(dialect::split_on_its_own(line).filter_map(|field| id(&field)));
                let count =
                    *counts.first().ok_or_else(|| line.fault("expected the number of points after `*Vertices`"))?;
                self.draft.count_points(1, count, options).map_err(|fault| fault.at(line.offset))?;
                self.rows = counts.get(1).map(|&rows| rows.min(count) as u32);
                Section::Vertices
            }
            b"arcs" | b"edges" => Section::Pairs(word == b"arcs"),
            b"arcslist" | b"edgeslist" => Section::Lists(word == b"arcslist"),
            b"matrix" => Section::Matrix(0),
            _ => {
                return Err(line.fault(format!(
                    "cannot read Pajek's section `*{}`; save the network alone, as .net",
                    shown(word)
                )));
            }
        })
    }

    fn vertex(&mut self, line: &Line) -> Outcome<()> {
        let fields = fields(line);
        let row = self.point(&fields[0], line)? as usize;
        let sheet = &mut self.draft.of_points;
        let Some((label, mut rest)) = fields[1..].split_first() else { return Ok(()) };
        self.has_labels = true;
        sheet.set(row, b"label", label)?;
        for axis in [b"x", b"y", b"z"] {
            if let Some((coordinate, after)) = rest.split_first().filter(|(first, _)| is_number(first)) {
                sheet.set(row, axis, coordinate)?;
                rest = after;
            }
        }
        let has_shape =
            rest.first().is_some_and(|word| SHAPES.iter().any(|shape| word.eq_ignore_ascii_case(shape.as_bytes())));
        rest[usize::from(has_shape)..].as_chunks().0.iter().try_for_each(|[key, value]| sheet.set(row, key, value))
    }

    fn pair(&mut self, line: &Line, is_directed: bool) -> Outcome<()> {
        let mut fields = fields(line);
        // An edge may start with the number of its relation.
        fields.drain(..usize::from(fields[0].ends_with(b":")));
        let [source, target, rest @ ..] = &fields[..] else { return Err(line.fault("expected a source and a target")) };
        let row = self.draft.edge([self.point(source, line)?, self.point(target, line)?], is_directed, line.offset);
        let (weight, rest) =
            rest.split_at(usize::from(rest.first().is_some_and(|first| is_number(first) || rest.len() % 2 == 1)));
        let pairs = rest.as_chunks().0.iter().map(|[key, value]| (&key[..], value));
        let mut all = weight.iter().map(|weight| (&b"weight"[..], weight)).chain(pairs.filter(|pair| pair.0 != b"w"));
        all.try_for_each(|(key, value)| self.draft.of_edges.set(row, key, value))
    }

    fn matrix_size(&self) -> [u32; 2] {
        let count = self.draft.ids.count() as u32;
        self.rows.map_or([count; 2], |rows| [rows, count - rows])
    }

    fn matrix_row(&mut self, line: &Line, row: u32) -> Outcome<()> {
        let (entries, [rows, columns]) = (line.filled_fields(), self.matrix_size());
        if entries.len() != columns as usize || row >= rows {
            return Err(line.fault(format!("the matrix must have {rows} rows of {columns} entries")));
        }
        for (entry, target) in entries.iter().zip(self.rows.unwrap_or(0)..).filter(|(entry, _)| !is_zero(entry)) {
            self.draft.weighted_edge([row, target], self.rows.is_none(), line.offset, Some(entry))?;
        }
        Ok(())
    }

    fn check_end(&self, section: Section, text: Text) -> Outcome<()> {
        match section {
            Section::Matrix(rows) if rows < self.matrix_size()[0] => {
                Err(text.fault_at_end("the matrix lacks rows; is the file cut short?"))
            }
            _ => Ok(()),
        }
    }
}

pub(in crate::formats) fn read(text: Text, path: &Path, options: &Options) -> Outcome<Document> {
    let (mut reader, mut section) = (Reader { draft: Draft::default(), rows: None, has_labels: false }, Section::Title);
    for line in text.lines().in_syntax(Syntax { has_names: true, ..Syntax::PLAIN }).data() {
        if let Some(word) = heading(&line) {
            reader.check_end(section, text)?;
            section = reader.section(&word, &line, options)?;
            reader.draft.is_undirected |= matches!(section, Section::Pairs(false) | Section::Lists(false));
            continue;
        }
        match &mut section {
            Section::Title => return Err(line.fault("expected `*Vertices`")),
            Section::Vertices => reader.vertex(&line)?,
            Section::Pairs(is_directed) => reader.pair(&line, *is_directed)?,
            Section::Lists(is_directed) => {
                let points = line.clone().map(|field| reader.point(&field, &line)).collect::<Outcome<Vec<_>>>()?;
                points
                    .iter()
                    .skip(1)
                    .for_each(|&target| _ = reader.draft.edge([points[0], target], *is_directed, line.offset));
            }
            Section::Matrix(row) => reader.matrix_row(&line, std::mem::replace(row, *row + 1))?,
        }
    }
    reader.check_end(section, text)?;
    if reader.has_labels && reader.draft.distinct_labels("label").is_none() {
        warn(
            path,
            "some labels are missing or stand twice, so the points keep their numbers; the labels are in the column `label`",
        );
    }
    Ok(reader.draft.finish(&["label"], options))
}
