//! Adjacency matrices, bare or with labels. An entry is an edge from its row to its column, unless it is zero or empty.

use super::dialect;
use super::fields::{Field, Line, Syntax};
use super::header::{self, Row};
use super::lines::{Lines, Text};
use super::numbers::{Notation, is_number, looks_like_id};
use crate::formats::document::{Document, Draft};
use crate::formats::fault::{Outcome, shown, warn};
use crate::formats::{Options, Separator};
use std::path::Path;

/// Below this size, a square of numbers is more likely a few edges with several columns.
const LEAST_SURE_SIZE: usize = 9;

/// How many rows are looked at to recognise one.
const SAMPLE_ROWS: usize = 16;

const MAY_BE_MATRIX: &str = "each line is read as an edge; set FALCON_FORMAT=matrix if they are an adjacency matrix";

pub(super) fn is_zero(entry: &[u8]) -> bool {
    let mantissa = entry.iter().take_while(|byte| !b"eE".contains(byte));
    entry.is_empty()
        || mantissa.clone().any(|&byte| byte == b'0') && mantissa.into_iter().all(|byte| b"0.,+-".contains(byte))
}

fn is_one(entry: &[u8]) -> bool {
    str::from_utf8(entry).is_ok_and(|text| text.parse() == Ok(1.0))
}

struct Shape<'a> {
    /// The columns' labels, or none.
    titles: Row<'a>,
    has_row_labels: bool,
    body: Lines<'a>,
    width: usize,
}

impl<'a> Shape<'a> {
    fn of(text: Text<'a>, options: &Options) -> Option<Self> {
        let lines = Vec::from_iter(text.lines().data().take(SAMPLE_ROWS));
        let separator = options.separator.unwrap_or_else(|| dialect::separator(&lines));
        let syntax =
            Syntax { separator, has_names: true, spans_lines: separator != Separator::Blanks, ..Syntax::PLAIN };
        let (all, mut below) = (text.lines().in_syntax(syntax), text.lines().in_syntax(syntax));
        let (mut first, second) =
            (below.next_data()?.filled_fields(), below.data().next().map(Vec::from_iter).unwrap_or_default());
        let has_corner = first.first().is_some_and(|corner| corner.is_empty());
        let is_header = has_corner
            || !first.iter().all(|field| field.is_empty() || is_number(field))
            || first.len() > 2
                && header::counts_columns(&first)
                && below.data().take(first.len() + 1).count() == first.len();
        if !is_header {
            let width = first.len().max(all.data().next()?.count().min(all.data().take(first.len() + 1).count()));
            return Some(Self { titles: Vec::new(), has_row_labels: false, body: all, width });
        }
        // R writes no corner.
        let lacks_corner =
            !has_corner && second.len() == first.len() + 1 && second.last().is_some_and(|last| !last.is_empty());
        let has_row_labels = has_corner
            || lacks_corner
            || second.first().is_some_and(|label| !is_number(label) || first[1..].contains(label));
        if has_row_labels && !lacks_corner {
            first.remove(0);
        }
        Some(Self { width: first.len(), titles: first, has_row_labels, body: below })
    }

    fn row(&self, mut line: Line<'a>) -> (Option<Field<'a>>, Row<'a>) {
        let label = self.has_row_labels.then(|| line.next().unwrap_or_default());
        let mut entries: Row = line.collect();
        while entries.len() > self.width && entries.pop_if(|entry| entry.is_empty()).is_some() {}
        (label, entries)
    }

    fn names_ends(&self) -> bool {
        header::naming_the_ends(std::slice::from_ref(&self.titles), Separator::Blanks, &[]).is_some()
    }

    fn is_square(&self) -> bool {
        self.body.data().take(self.width + 1).count() == self.width
    }
}

/// Where both readings fit, a note says which is taken.
pub(super) fn recognises(text: Text, path: &Path, options: &Options) -> bool {
    let Some(shape) = Shape::of(text, options).filter(|shape| shape.width > 1) else { return false };
    let (labels, rows): (Vec<_>, Vec<_>) = shape.body.data().take(SAMPLE_ROWS).map(|line| shape.row(line)).unzip();
    let entries = || rows.iter().flatten();
    if rows.is_empty()
        || rows.iter().any(|row| row.len() != shape.width)
        || !entries().all(|it| it.is_empty() || is_number(it))
    {
        return false;
    }
    let (size, is_square) = (shape.width, shape.is_square());
    let is_binary = entries().all(|entry| is_zero(entry) || is_one(entry));
    let has_no_loops = is_square && rows.iter().enumerate().all(|(index, row)| is_zero(&row[index]));
    let is_symmetric =
        is_square && (0..rows.len()).all(|row| (0..row).all(|column| rows[row][column] == rows[column][row]));
    if shape.has_row_labels {
        let labels = || labels.iter().flatten();
        let is_default = header::counts_columns(&shape.titles) && size <= 3;
        if is_square && labels().all(|label| shape.titles.contains(label)) {
            return !is_default || has_no_loops;
        }
        let first = text.lines().next_data().map(|line| line.separated_by(shape.body.syntax.separator));
        let has_corner = first.and_then(|mut line| line.next()).is_some_and(|corner| corner.is_empty());
        let may_have_two_sides = size > 2 && has_corner && !labels().any(|label| is_number(label));
        if may_have_two_sides && !is_binary && !shape.names_ends() {
            warn(path, MAY_BE_MATRIX);
        }
        return may_have_two_sides && is_binary;
    } else if !shape.titles.is_empty() {
        return !shape.names_ends() && size > 2 && has_no_loops && (size > 3 || is_binary || is_symmetric);
    }
    let has_no_ids = || rows.iter().any(|row| !looks_like_id(&row[0]) || !looks_like_id(&row[1]));
    let is_matrix = match size {
        2 => return false,
        3 => has_no_loops && (is_binary || is_symmetric),
        _ => {
            is_binary && rows.len() > 2
                || is_square && (has_no_loops || is_symmetric || size >= LEAST_SURE_SIZE || has_no_ids())
        }
    };
    if is_matrix && size == 3 {
        warn(path, "these lines are read as an adjacency matrix; set FALCON_FORMAT=edges if each is an edge");
    } else if !is_matrix && is_square && (size > 3 || has_no_loops) {
        warn(path, MAY_BE_MATRIX);
    }
    is_matrix
}

/// Unless its rows and columns are the same points, the columns come after the rows.
pub(in crate::formats) fn read(text: Text, options: &Options) -> Outcome<Document> {
    let shape = Shape::of(text, options).ok_or_else(|| text.fault_at_end("the file ends before its first row"))?;
    let (mut draft, height) = (Draft::default(), shape.body.data().count());
    if shape.titles.is_empty() {
        draft.count_points(0, (height + if height == shape.width { 0 } else { shape.width }) as u64, options)?;
    }
    let add_once = |draft: &mut Draft, seen: &mut Vec<bool>, label: &[u8], line: &Line| {
        let point = draft.point(label);
        seen.resize(draft.ids.count(), false);
        match std::mem::replace(&mut seen[point as usize], true) || label.is_empty() {
            true => Err(line.fault(format!("the label `{}` is empty or stands twice", shown(label)))),
            false => Ok(point),
        }
    };
    let (mut seen, mut sources) = (Vec::new(), Vec::new());
    for line in shape.body.data().filter(|_| shape.has_row_labels) {
        sources.push(add_once(&mut draft, &mut seen, &line.clone().next().unwrap_or_default(), &line)?);
    }
    seen.clear();
    let first = text.lines().in_syntax(shape.body.syntax).next_data().expect("it has a shape");
    let mut targets =
        shape.titles.iter().map(|title| add_once(&mut draft, &mut seen, title, &first)).collect::<Outcome<Vec<_>>>()?;
    if shape.titles.is_empty() {
        targets.extend((draft.ids.count() - shape.width) as u32..draft.ids.count() as u32);
    } else if !shape.has_row_labels && height != shape.width {
        return Err(first.fault(format!("the header has {} labels, but {height} rows follow", shape.width)));
    }
    let all = || shape.body.data().flat_map(|line| shape.row(line).1);
    let is_weighted = all().any(|entry| !is_zero(&entry) && !is_one(&entry));
    for (index, line) in shape.body.data().enumerate() {
        let (offset, source, entries) =
            (line.offset, sources.get(index).copied().unwrap_or(index as u32), shape.row(line.clone()).1);
        if entries.len() != shape.width {
            return Err(line.fault(format!(
                "this row has {} entries, but the matrix has {} columns",
                entries.len(),
                shape.width
            )));
        }
        for (entry, &target) in entries.iter().zip(&targets).filter(|(entry, _)| !is_zero(entry)) {
            draft.weighted_edge([source, target], true, offset, is_weighted.then_some(entry))?;
        }
    }
    let mut document = draft.finish(&[], options);
    document.notation = Notation::of(all().take(1 << 12), shape.body.syntax.separator, options.decimal);
    Ok(document)
}
