//! UCINET's DL: a header such as `DL n=4 format=edgelist1`, perhaps `labels:`, and then `data:`.

use super::lines::{Lines, Text};
use super::matrix::is_zero;
use super::numbers::id;
use crate::formats::Options;
use crate::formats::document::{Document, Draft, unknown_point};
use crate::formats::fault::{Fault, Outcome, shown};
use crate::graph::Names;

/// Commas and blanks separate them, and in the header also `=` and `:`.
fn words<'a>(mut rest: &'a [u8], marks: &[u8]) -> Vec<&'a [u8]> {
    let (is_gap, mut words) = (|byte: &u8| byte.is_ascii_whitespace() || marks.contains(byte), Vec::new());
    while let Some(start) = rest.iter().position(|byte| !is_gap(byte)) {
        rest = &rest[start..];
        let closing = rest.strip_prefix(b"\"").and_then(|inside| inside.iter().position(|&byte| byte == b'"'));
        let length = closing.map_or_else(|| rest.iter().position(is_gap).unwrap_or(rest.len()), |length| length + 2);
        words.push(closing.map_or(&rest[..length], |length| &rest[1..=length]));
        rest = &rest[length..];
    }
    words
}

pub(super) fn recognises(text: Text) -> bool {
    let mut words =
        text.lines().data().take(3).flat_map(|line| words(line.text(), b",=:")).map(<[u8]>::to_ascii_lowercase);
    let is_data = |line: &[u8]| line.len() >= 5 && line[line.len() - 5..].eq_ignore_ascii_case(b"data:");
    words.next().is_some_and(|word| word == b"dl")
        && words.next().is_some_and(|word| [&b"n"[..], b"nr", b"nc", b"nm", b"format"].contains(&&*word))
        && (text.lines().data().take(3).any(|line| line.text().contains(&b'='))
            || text.lines().data().any(|line| is_data(line.text())))
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Form {
    #[default]
    FullMatrix,
    LowerHalf,
    UpperHalf,
    EdgeList,
    NodeList,
}

/// Of each pair, the first is for the rows and the second for the columns.
#[derive(Default)]
struct Header {
    form: Form,
    counts: [u64; 2],
    has_two_sides: bool,
    labels: [Names; 2],
    are_embedded: [bool; 2],
    lacks_diagonal: bool,
}

impl Header {
    /// Leaves `lines` at the data.
    fn of(lines: &mut Lines) -> Outcome<Self> {
        let (mut header, mut listed) = (Self::default(), None::<usize>);
        while let Some(line) = lines.next_data() {
            // Among labels, only a colon or `=` shows a keyword.
            let lower = line.text().to_ascii_lowercase();
            let is_keyword = lower.ends_with(b":")
                || lower.contains(&b'=') && !lower.contains(&b'"')
                || lower.ends_with(b"embedded");
            if let Some(side) = listed.filter(|_| !is_keyword) {
                header.add_labels(side, words(line.text(), b",")).map_err(|fault| fault.at(line.offset))?;
                continue;
            }
            let (mut words, mut sides) = (words(line.text(), b",=:").into_iter().peekable(), 0..2);
            while let Some(word) = words.next() {
                let word = word.to_ascii_lowercase();
                let mut number = || {
                    words
                        .next()
                        .and_then(id)
                        .ok_or_else(|| line.fault(format!("expected a number after `{}`", shown(&word))))
                };
                match &word[..] {
                    b"dl" | b"format" | b"diagonal" | b"present" => {}
                    b"n" => header.counts = [number()?; 2],
                    b"nr" | b"nc" => {
                        (header.counts[usize::from(word == b"nc")], header.has_two_sides) = (number()?, true)
                    }
                    b"nm" if number()? == 1 => {}
                    b"nm" | b"matrix" | b"level" => {
                        return Err(line.fault("this file has several matrices; save one alone"));
                    }
                    b"absent" => header.lacks_diagonal = true,
                    b"fullmatrix" | b"fm" => header.form = Form::FullMatrix,
                    b"lowerhalf" | b"lh" => header.form = Form::LowerHalf,
                    b"upperhalf" | b"uh" => header.form = Form::UpperHalf,
                    b"edgelist1" | b"edgelist2" | b"el1" | b"el2" => header.form = Form::EdgeList,
                    b"nodelist1" | b"nodelist2" | b"nl1" | b"nl2" => header.form = Form::NodeList,
                    b"row" => sides = 0..1,
                    b"column" | b"col" => sides = 1..2,
                    b"labels" if words.next_if(|next| next.eq_ignore_ascii_case(b"embedded")).is_some() => {
                        header.are_embedded[std::mem::replace(&mut sides, 0..2)].fill(true);
                    }
                    b"labels" => {
                        listed = Some(sides.start);
                        header
                            .add_labels(sides.start, words.by_ref().collect())
                            .map_err(|fault| fault.at(line.offset))?;
                    }
                    b"data" if words.peek().is_none() => return Ok(header),
                    _ => return Err(line.fault(format!("cannot read `{}` in the header of a DL file", shown(&word)))),
                }
            }
        }
        Err(Fault::new("the file ends before `data:`"))
    }

    fn add_labels(&mut self, side: usize, labels: Vec<&[u8]>) -> Outcome<()> {
        let repeated = labels.into_iter().find(|label| !self.labels[side].add(label));
        repeated.map_or(Ok(()), |label| Err(Fault::new(format!("the label `{}` stands twice", shown(label)))))
    }

    /// `side` is 1 for a column. Columns of their own come after the rows.
    fn point(&mut self, side: usize, word: &[u8]) -> Outcome<u32> {
        let (is_embedded, side) = (self.are_embedded[side], side * usize::from(self.has_two_sides));
        let index = if is_embedded {
            Some(self.labels[side].number_of(word).into())
        } else {
            id(word).and_then(|it| it.checked_sub(1))
        };
        let index = index.filter(|&index| index < self.counts[side]).ok_or_else(|| unknown_point(word))?;
        Ok((index + side as u64 * self.counts[0]) as u32)
    }

    fn read_matrix(&mut self, lines: Lines, draft: &mut Draft) -> Outcome<()> {
        let mut all =
            lines.data().flat_map(|line| words(line.text(), b",").into_iter().map(move |word| (word, line.offset)));
        let mut next =
            || all.next().ok_or_else(|| Fault::new("the matrix lacks entries; is the file cut short?").at(lines.end));
        let point = |header: &mut Self, side: usize, index: u64, label: Option<(&[u8], usize)>| match label {
            Some((word, offset)) => header.point(side, word).map_err(|fault| fault.at(offset)),
            None => header.point(side, (index + 1).to_string().as_bytes()),
        };
        let [has_row_labels, has_column_labels] = self.are_embedded;
        let ([rows, columns], is_directed) = (self.counts, self.form == Form::FullMatrix && !self.has_two_sides);
        let targets = (0..columns)
            .map(|column| point(self, 1, column, has_column_labels.then(&mut next).transpose()?))
            .collect::<Outcome<Vec<_>>>()?;
        for row in 0..rows {
            let source = point(self, 0, row, has_row_labels.then(&mut next).transpose()?)?;
            let listed = match self.form {
                Form::LowerHalf => 0..columns.min(row + 1),
                Form::UpperHalf => row..columns,
                _ => 0..columns,
            };
            for column in listed.filter(|&column| !self.lacks_diagonal || column != row) {
                let (entry, offset) = next()?;
                if !is_zero(entry) {
                    draft.weighted_edge([source, targets[column as usize]], is_directed, offset, Some(entry))?;
                }
            }
        }
        all.next().map_or(Ok(()), |(_, offset)| {
            Err(Fault::new("the matrix has more entries than its header declares").at(offset))
        })
    }

    fn read_list(&mut self, words: &[&[u8]], offset: usize, draft: &mut Draft) -> Outcome<()> {
        let (Some((source, rest)), is_directed) = (words.split_first(), !self.has_two_sides) else { return Ok(()) };
        let source = self.point(0, source)?;
        match (self.form, rest) {
            (Form::EdgeList, [target, weight]) => {
                draft.weighted_edge([source, self.point(1, target)?], is_directed, offset, Some(weight))
            }
            (Form::EdgeList, [_, _, extra, ..]) => {
                Err(Fault::new(format!("unexpected `{}` at the end of the line", shown(extra))))
            }
            _ => rest.iter().try_for_each(|target| {
                draft.weighted_edge([source, self.point(1, target)?], is_directed, offset, None)
            }),
        }
    }
}

pub(in crate::formats) fn read(text: Text, options: &Options) -> Outcome<Document> {
    let (mut lines, mut draft) = (text.lines(), Draft::default());
    let mut header = Header::of(&mut lines)?;
    let [rows, columns] = header.counts;
    draft.count_points(1, if header.has_two_sides { rows.saturating_add(columns) } else { rows }, options)?;
    match header.form {
        Form::EdgeList | Form::NodeList => lines.data().try_for_each(|line| {
            header.read_list(&words(line.text(), b","), line.offset, &mut draft).map_err(|fault| fault.at(line.offset))
        }),
        _ => header.read_matrix(lines, &mut draft),
    }?;
    for side in (0..=usize::from(header.has_two_sides)).filter(|&side| header.labels[side].count() > 0) {
        let (labels, count) = (&header.labels[side], header.counts[side] as usize);
        if labels.count() > count {
            return Err(Fault::new(format!("the header declares {count} points, but lists {} labels", labels.count())));
        }
        // A point that is never named keeps its number.
        for (index, point) in (side * rows as usize..).take(count).enumerate() {
            let label = if index < labels.count() {
                labels.get(index as u32).to_vec()
            } else {
                (point + 1).to_string().into_bytes()
            };
            draft.of_points.set(point, b"label", &label)?;
        }
    }
    Ok(draft.finish(&["label"], options))
}
