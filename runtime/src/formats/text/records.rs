//! The cells of a text table. A row is the offset of its line, which is split again for each cell.

use super::fields::{Line, Syntax};
use super::layout::Layout;
use super::lines::{Lines, Text};
use super::numbers::Notation;
use super::table::WeightColumn;
use super::{dialect, header};
use crate::formats::columns::{Cell, Owner, Records, Tables, WeightChoice};
use crate::formats::fault::{Fault, Outcome};
use crate::formats::{Decimal, Options, Separator};

struct TextTable<'a> {
    body: Lines<'a>,
    titles: Vec<String>,
    decimal: Option<Decimal>,
    /// Whether the cells are in a dictionary at the end of each line, as NetworkX writes them.
    has_dictionaries: bool,
}

/// The keys and values of `{'weight': 3, 'kind': 'a, b'}`.
pub(super) fn entries(line: &[u8]) -> Vec<[&[u8]; 2]> {
    let inside = line.iter().position(|&byte| byte == b'{').and_then(|start| line[start + 1..].strip_suffix(b"}"));
    let (mut quote, mut depth, mut is_escaped) = (None, 0, false);
    let parts = inside.unwrap_or_default().split(|&byte| {
        match (quote, byte) {
            _ if std::mem::take(&mut is_escaped) => {}
            (Some(_), b'\\') => is_escaped = true,
            (Some(open), _) if open == byte => quote = None,
            (None, b'\'' | b'"') => quote = Some(byte),
            (None, b'(' | b'[' | b'{') => depth += 1,
            (None, b')' | b']' | b'}') => depth -= 1,
            _ => {}
        }
        quote.is_none() && depth == 0 && b",:".contains(&byte)
    });
    let parts = Vec::from_iter(parts.map(|part| match part.trim_ascii() {
        [b'\'' | b'"', text @ .., b'\'' | b'"'] | text => text,
    }));
    parts.as_chunks().0.to_vec()
}

impl<'a> TextTable<'a> {
    fn cell_of(&self, mut line: Line<'a>, column: usize) -> Cell<'a> {
        if self.has_dictionaries {
            let entry = entries(line.text()).into_iter().rfind(|[key, _]| *key == self.titles[column].as_bytes());
            return entry.map_or(Cell::Empty, |[_, value]| Cell::of_text(value));
        }
        line.nth(column).map_or(Cell::Empty, Cell::of_text)
    }
}

impl Records for TextTable<'_> {
    fn titles(&self) -> Vec<String> {
        self.titles.clone()
    }

    fn cell(&self, row: u64, column: usize) -> Cell<'_> {
        Lines { position: row as usize, ..self.body }.next_raw().map_or(Cell::Empty, |line| self.cell_of(line, column))
    }

    fn offset(&self, row: u64) -> Option<usize> {
        Some(row as usize)
    }

    fn notation(&self, column: usize) -> Notation {
        let sample = self.body.sample().into_iter().map(|line| self.cell_of(line, column).into_text());
        Notation::of(sample, self.body.syntax.separator, self.decimal)
    }
}

pub(super) fn of_edges<'a>(
    Layout { table, body, mut titles, mut weight, .. }: Layout<'a>,
    options: &Options,
) -> Tables<'a> {
    let (has_dictionaries, mut keys) =
        (table.weight == WeightColumn::InDictionary, table.ends.map(|end| (Owner::Edges, end)).to_vec());
    if has_dictionaries {
        (titles, weight, keys) = (vec!["weight".to_owned()], WeightChoice::At(0), Vec::new());
        for [key, _] in body.sample().iter().flat_map(|line| entries(line.text())) {
            titles.extend(Some(String::from_utf8_lossy(key).into_owned()).filter(|key| !titles.contains(key)));
        }
    }
    let edges = TextTable { body, titles, decimal: options.decimal, has_dictionaries };
    Tables { points: None, edges: Some(Box::new(edges)), keys, weight }
}

/// A table with a header, and its rows. The header is the first line with all the `wanted` titles, or else the first of all.
pub(in crate::formats) fn of_points<'a>(
    text: Text<'a>,
    wanted: &[&str],
    options: &Options,
) -> Outcome<(Box<dyn Records + 'a>, Vec<u64>)> {
    let lines_with = |separator| {
        let spans_lines = separator != Separator::Blanks;
        text.lines().in_syntax(Syntax { separator, spans_lines, has_names: true, has_comments: true, has_guards: true })
    };
    let header_with = |separator| {
        let rows = Vec::from_iter(lines_with(separator).sample().iter().map(Line::filled_fields));
        header::with_titles(&rows, wanted)
            .filter(|&position| rows[position].len() > 1)
            .map(|position| (separator, position))
    };
    // A single column of names may have blanks in them.
    let of_first =
        || Some(dialect::separator(&Vec::from_iter(text.lines().data().take(1)))).filter(|&it| it != Separator::Blanks);
    let (separator, above) = dialect::SEPARATORS
        .into_iter()
        .find_map(header_with)
        .unwrap_or_else(|| (of_first().unwrap_or(Separator::Byte(b'\t')), 0));
    let mut body = lines_with(separator);
    let header = (0..=above).filter_map(|_| body.next_data()).last().ok_or_else(|| Fault::new("the table is empty"))?;
    let titles = Vec::from_iter(header.clone().map(|title| String::from_utf8_lossy(&title).into_owned()));
    body.syntax.has_comments = options.has_comments == Some(true);
    let row = |mut line: Line| {
        let count =
            line.by_ref().enumerate().filter(|(_, field)| !field.is_empty()).last().map_or(0, |last| last.0 + 1);
        match count {
            _ if line.has_open_quote => Err(line.fault("a quote is not closed; is the file cut short?")),
            _ if count > titles.len() => {
                Err(line.fault(format!("this line has {count} fields, but the header has {}", titles.len())))
            }
            _ => Ok(line.offset as u64),
        }
    };
    let rows = body.data().map(row).collect::<Outcome<_>>()?;
    Ok((Box::new(TextTable { body, titles, decimal: options.decimal, has_dictionaries: false }), rows))
}
