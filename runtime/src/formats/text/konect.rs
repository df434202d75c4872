//! KONECT's edge lists, with ids from 1. The first comment is `sym`, `asym` or `bip` and a word about weights; a second
//! may count the edges, the sources and the targets. The two sides of a `bip` graph each have their own ids.
//! In a `dynamic` file, each line adds or removes its edge at some time.

use super::fields::{Line, Syntax};
use super::lines::Text;
use super::numbering::{Ends, Numbering};
use super::numbers::whole;
use super::pieces::Pieces;
use super::table::Table;
use super::{check_edge_count, edge_list};
use crate::formats::Options;
use crate::formats::document::{Document, Draft};
use crate::formats::fault::{Fault, Outcome};
use crate::formats::reading::{Found, Listing, Reading};
use crate::graph::Labels;
use crate::ranks::{self, CONTROL};
use rustc_hash::FxHashMap;

fn words(comment: &Line) -> Vec<Vec<u8>> {
    let text = comment.text().strip_prefix(b"%").unwrap_or_default();
    Line::new(0, text, Syntax::PLAIN).map(|word| word.to_ascii_lowercase()).collect()
}

/// How it lists its edges, and whether it has two sides.
fn kind(comment: &Line) -> Option<(Listing, bool)> {
    let words = words(comment);
    match words.first().filter(|_| words.len() <= 2)?.as_slice() {
        b"asym" => Some((Listing::Directed, false)),
        b"sym" => Some((Listing::Once, false)),
        b"bip" => Some((Listing::Once, true)),
        _ => None,
    }
}

pub(super) fn recognises(text: Text) -> bool {
    text.opening_comments().any(|comment| kind(&comment).is_some())
}

/// Of the edges, the sources and the targets.
fn counts(comment: Line) -> Option<([u64; 3], Line)> {
    let counts: Vec<u64> = words(&comment).iter().map(|word| whole(word)).collect::<Option<_>>()?;
    Some((counts.try_into().ok()?, comment))
}

/// The graph after the last change, if the file is `dynamic`.
pub(in crate::formats) fn after_changes(text: Text, options: &Options) -> Outcome<Option<Document>> {
    let mut comments = text.opening_comments();
    let first = comments.find_map(|comment| Some((kind(&comment)?, comment)));
    let Some(((listing, has_sides), _)) =
        first.filter(|(_, comment)| words(comment).last().is_some_and(|word| word == b"dynamic"))
    else {
        return Ok(None);
    };
    let (is_directed, mut changes) = (listing == Listing::Directed, Vec::new());
    for mut line in text.lines().data().map(|line| super::dialect::split_on_its_own(&line)) {
        let ends = [line.number("a source point")?, line.number("a target point")?];
        let mut real = || line.next().map(|field| str::from_utf8(&field).ok()?.parse::<f64>().ok());
        let (Some(Some(change @ (1.0 | -1.0))), Some(time)) = (real(), real().unwrap_or(Some(0.0))) else {
            return Err(line.fault("expected +1 or -1 after the edge, and perhaps a time"));
        };
        changes.push((time, ends, change > 0.0, line.offset));
    }
    let declared = comments.next().and_then(counts);
    declared.iter().try_for_each(|([edges, ..], comment)| check_edge_count(comment, *edges, changes.len()))?;
    let largest = |end: usize| changes.iter().map(|change| change.1[end]).max().unwrap_or_default();
    let [sources, targets] =
        declared.as_ref().map_or([largest(0), largest(1)], |([_, sources, targets], _)| [*sources, *targets]);
    let mut draft = Draft { is_undirected: !is_directed, ..Draft::default() };
    if declared.is_some() || has_sides {
        draft.count_points(
            1,
            if has_sides { sources.saturating_add(targets) } else { sources.max(targets) },
            options,
        )?;
    }
    changes.sort_by(|one, other| one.0.total_cmp(&other.0));
    let mut present = FxHashMap::default();
    for (_, [source, target], adds, offset) in changes {
        let target = target.saturating_add(if has_sides { sources } else { 0 });
        let mut ends = [source, target].map(|id| draft.point(id.to_string().as_bytes()));
        if !is_directed {
            ends.sort_unstable();
        }
        _ = if adds { present.insert(ends, offset) } else { present.remove(&ends) };
    }
    present.into_iter().for_each(|(ends, offset)| _ = draft.edge(ends, is_directed, offset));
    Ok(Some(draft.finish(&[], options)))
}

fn largest_ids(table: &Table, text: Text, reading: Reading) -> Outcome<[u64; 2]> {
    let larger = |one: [u64; 2], other: [u64; 2]| [one[0].max(other[0]), one[1].max(other[1])];
    let of_pieces = Pieces::of(text.lines().in_syntax(table.syntax), "finding points")
        .map_all(|_, piece| Ok(table.largest_ids(piece, reading.weights)?.0))?;
    Ok(ranks::all_gather(CONTROL, of_pieces.into_iter().fold([0; 2], larger)).into_iter().fold([0; 2], larger))
}

pub(in crate::formats) fn read(text: Text, reading: Reading) -> Outcome<Found> {
    let mut comments = text.opening_comments();
    let missing = || Fault::new("expected a comment that starts with `% sym`, `% asym` or `% bip`").at(0);
    let (listing, has_sides) = comments.find_map(|comment| kind(&comment)).ok_or_else(missing)?;
    let counts = comments.next().and_then(counts);
    let table = Table::like_first(&text.lines().sample(), reading.options);
    let [edges, sources, targets] = match &counts {
        Some((counts, _)) => *counts,
        None if has_sides => largest_ids(&table, text, reading).map(|[sources, targets]| [0, sources, targets])?,
        None => return edge_list::read_edges(text, None, listing, reading),
    };
    let points = if has_sides { sources.saturating_add(targets) } else { sources.max(targets) };
    reading
        .begin(points, edges, listing)
        .map_err(|fault| Fault { offset: counts.as_ref().map(|(_, comment)| comment.offset), ..fault })?;
    let (all, sides) = (Numbering::run(1, points), Numbering::two_sides(sources, targets));
    let found = Ends { numberings: if has_sides { sides.each_ref() } else { [&all; 2] }, ..Ends::among(&all) }.read(
        &table,
        text.lines(),
        reading,
    )?;
    counts.iter().try_for_each(|(_, comment)| check_edge_count(comment, edges, found))?;
    Ok(Found { listing, labels: Some(Labels::From(1).into()), is_weighted: table.usual_fields > 2 })
}
