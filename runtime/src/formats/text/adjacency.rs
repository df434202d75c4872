//! Lists of each point's neighbours: NetworkX's two forms, and LGL.

use super::fields::{Field, Line, Syntax};
use super::lines::{Lines, SAMPLE, Text};
use super::numbers::whole;
use super::{dialect, records};
use crate::formats::document::{Document, Draft};
use crate::formats::fault::{Outcome, warn};
use crate::formats::{Options, Separator, extension};
use crate::graph::Names;
use std::path::Path;

const NAMES: Syntax = Syntax { has_names: true, ..Syntax::PLAIN };

fn lines<'a>(text: Text<'a>, options: &Options) -> Lines<'a> {
    let longer = Vec::from_iter(
        text.lines().sample().into_iter().filter(|line| line.text().iter().any(|byte| b" \t,;|".contains(byte))),
    );
    let separator = options.separator.unwrap_or_else(|| dialect::separator(&longer));
    text.lines().in_syntax(Syntax { separator, has_comments: options.has_comments.unwrap_or(true), ..NAMES })
}

/// A point and its neighbours. The point may have a colon after it.
fn row(line: Line<'_>) -> Vec<Field<'_>> {
    let mut fields = Vec::from_iter(line.filter(|field| !field.is_empty() && **field != *b":"));
    if let Some(point) = fields.first().and_then(|point| point.strip_suffix(b":")) {
        fields[0] = point.to_vec().into();
    }
    fields
}

/// Whether a line `POINT DEGREE` comes before a line for each neighbour, which has a dictionary.
fn has_line_for_each_neighbour(lines: Lines) -> bool {
    let is_head = |line: &Line| matches!(&line.filled_fields()[..], [.., _, degree] if whole(degree).is_some());
    let sample = lines.sample();
    let first = sample.iter().position(|line| line.text().ends_with(b"}") && line.text().contains(&b'{'));
    first.is_some_and(|first| first > 0 && sample[..first].iter().all(is_head))
}

/// Whether no point has two lines, and each neighbour has one.
fn is_closed(lines: Lines) -> bool {
    let mut points = Names::default();
    lines.data().all(|line| row(line).first().is_some_and(|point| points.add(point)))
        && lines.data().flat_map(row).all(|neighbour| points.find(&neighbour).is_some())
}

pub(in crate::formats) fn is_named(text: Text, path: &Path) -> bool {
    ["adjlist", "adj"].contains(&&*extension(path))
        || text.opening_comments().any(|line| line.text().starts_with(b"# GMT "))
}

pub(super) fn recognises(text: Text, path: &Path, options: &Options) -> bool {
    let lines = lines(text, options);
    let mut widths = Vec::from_iter(lines.data().take(SAMPLE).map(|line| row(line).len()));
    let is_whole = widths.len() < SAMPLE;
    widths.sort_unstable();
    widths.dedup();
    if is_whole && matches!(widths[..], [(4..)]) && is_closed(lines) {
        warn(path, "each line is read as one edge; set FALCON_FORMAT=adjlist if it lists a point's neighbours");
    }
    has_line_for_each_neighbour(lines) || (widths.len() > 2 || matches!(widths[..], [_, (3..)])) && is_closed(lines)
}

pub(in crate::formats) fn read(text: Text, options: &Options) -> Outcome<Document> {
    let (mut lines, mut draft) = (lines(text, options), Draft::default());
    if has_line_for_each_neighbour(lines) {
        read_line_for_each_neighbour(lines, &mut draft)?;
        return Ok(draft.finish(&[], options));
    }
    while let Some(line) = lines.next_data() {
        let offset = line.offset;
        let points = Vec::from_iter(row(line).iter().map(|name| draft.point(name)));
        points.iter().skip(1).for_each(|&target| _ = draft.edge([points[0], target], true, offset));
    }
    Ok(draft.finish(&[], options))
}

fn read_line_for_each_neighbour(mut lines: Lines, draft: &mut Draft) -> Outcome<()> {
    let separator = if let Separator::Byte(byte) = lines.syntax.separator { byte } else { b' ' };
    let without_separator = |name: &[u8]| name.strip_suffix(&[separator]).unwrap_or(name).trim_ascii().to_vec();
    while let Some(head) = lines.next_data() {
        let (name, digits) = head
            .text()
            .split_at(head.text().iter().rposition(|byte| !byte.is_ascii_digit()).map_or(0, |last| last + 1));
        let degree =
            whole(digits).filter(|_| !name.is_empty()).ok_or_else(|| head.fault("expected a point and its degree"))?;
        let source = draft.point(&without_separator(name));
        for _ in 0..degree {
            let line = lines
                .next_data()
                .ok_or_else(|| head.fault(format!("{degree} neighbours must follow; is the file cut short?")))?;
            let target =
                draft.point(&without_separator(line.text().split(|&byte| byte == b'{').next().unwrap_or_default()));
            let edge = draft.edge([source, target], true, line.offset);
            records::entries(line.text())
                .into_iter()
                .try_for_each(|[key, value]| draft.of_edges.set(edge, key, value))?;
        }
    }
    Ok(())
}

/// The point that a line such as `# ash` starts.
fn lgl_head<'a>(line: &Line<'a>) -> Option<&'a [u8]> {
    Some(line.text().strip_prefix(b"#")?.trim_ascii())
        .filter(|name| !name.is_empty() && !name.iter().any(u8::is_ascii_whitespace))
}

/// An edge list may have comments of one word too, but they are not its points' names.
pub(super) fn recognises_lgl(text: Text, path: &Path) -> bool {
    let sample = Vec::from_iter(text.lines().in_syntax(NAMES).with_comments().take(SAMPLE));
    let (heads, others): (Vec<_>, Vec<_>) = sample.iter().partition(|line| line.is_comment());
    let is_neighbour =
        |name: &[u8]| others.iter().any(|&line| line.clone().next().is_some_and(|first| *first == *name));
    sample.first().is_some_and(Line::is_comment)
        && heads.iter().all(|line| lgl_head(line).is_some())
        && others.iter().all(|&line| line.clone().count() <= 2)
        && (extension(path) == "lgl"
            || !others.is_empty()
                && others
                    .iter()
                    .all(|&line| line.clone().count() == 1 && !line.text().iter().any(|byte| b",;|".contains(byte)))
            || heads.len() > 1 && heads.iter().filter_map(|line| lgl_head(line)).any(is_neighbour))
}

pub(in crate::formats) fn read_lgl(text: Text, options: &Options) -> Outcome<Document> {
    let (mut draft, mut source) = (Draft::default(), None);
    for mut line in text.lines().in_syntax(Syntax { has_comments: false, ..NAMES }).data() {
        if let Some(name) = lgl_head(&line) {
            source = Some(draft.point(name));
            continue;
        }
        let source = source
            .filter(|_| !line.text().starts_with(b"#"))
            .ok_or_else(|| line.fault("expected `#` and a point's name"))?;
        let (target, weight) = (draft.point(&line.field("a neighbour")?), line.next());
        line.end()?;
        draft.weighted_edge([source, target], true, line.offset, weight.as_deref())?;
    }
    Ok(draft.finish(&[], options))
}
