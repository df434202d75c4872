//! Lines of `SOURCE TARGET [WEIGHT]`, as SNAP, GAP, spreadsheets and scripts write them.

use super::fields::{Field, Line};
use super::layout::Layout;
use super::lines::Text;
use super::notes::{self, Notes};
use super::numbering::{Ends, Numbering};
use super::pieces::Pieces;
use super::table::WeightColumn;
use super::{encoding, header, ids, records};
use crate::formats::columns::Tables;
use crate::formats::dictionary::{self, Numbered};
use crate::formats::fault::{Fault, Outcome, shown, warn};
use crate::formats::reading::{Found, Listing, Reading};
use crate::formats::{Options, Separator, WeightType};
use crate::graph::{HeldLabels, Labels, Names};
use crate::ranks::{self, CONTROL};
use std::sync::atomic::Ordering::Relaxed;

/// Points that something other than the edges lists.
pub(super) struct Listed {
    pub labels: Labels,
    pub count: usize,
    /// What lists them, as messages name it.
    pub list: String,
}

pub(in crate::formats) fn read(text: Text, reading: Reading) -> Outcome<Found> {
    let notes = Notes::of(text.opening_comments(), reading)?;
    let says_undirected = |comment: Line| comment.text().to_ascii_lowercase().starts_with(b"# undirected graph");
    if !notes.is_undirected && !reading.options.undirected && text.opening_comments().any(says_undirected) {
        warn(
            reading.path,
            "a comment calls this graph undirected; set FALCON_UNDIRECTED=1 to read each edge in both directions",
        );
    }
    if text.lines().with_comments().next().is_none() {
        warn(reading.path, "this file is empty, so the graph has no points");
    }
    let listing = notes.listing();
    read_edges(text, notes.points, listing, Reading { options: &with_noted_header(text, reading.options), ..reading })
}

fn with_noted_header(text: Text, options: &Options) -> Options {
    Options { header_lines: options.header_lines.or(notes::has(text, "header").then_some(1)), ..options.clone() }
}

pub(in crate::formats) fn tables<'a>(text: Text<'a>, reading: Reading) -> Outcome<Tables<'a>> {
    let options = with_noted_header(text, reading.options);
    Ok(records::of_edges(Layout::of(text, Reading { options: &options, ..reading })?, &options))
}

/// Unless the points are `listed`, they are the ids that occur in the edges.
pub(super) fn read_edges(text: Text, listed: Option<Listed>, listing: Listing, reading: Reading) -> Outcome<Found> {
    let has_names =
        listed.as_ref().map(|listed| matches!(listed.labels, Labels::Names(_))).or(reading.options.has_names);
    let attempt = |listed, has_names| {
        let layout =
            Layout::of(text, Reading { options: &Options { has_names, ..reading.options.clone() }, ..reading })?;
        let found = read_rows(&layout, listed, listing, reading)?;
        tell_doubts(&layout, reading);
        Outcome::Ok(found)
    };
    match attempt(listed, has_names) {
        Err(fault) if fault.wants_names => attempt(None, Some(true)),
        outcome => outcome,
    }
}

fn tell_doubts(layout: &Layout, reading: Reading) {
    layout.doubts.iter().for_each(|doubt| warn(reading.path, doubt));
    if layout.has_edge_like_header && !ranks::all_agree(!layout.table.has_repeated_header.load(Relaxed)) {
        warn(reading.path, "a line that repeats the header is skipped; set FALCON_HEADER=1 if it is an edge");
    }
    let is_unsettled = reading.options.header_lines.is_none() && layout.lines_above == 0;
    let mut lines = layout.body.data();
    if let (true, Some(first), Some(_)) = (is_unsettled, lines.next(), lines.next())
        && layout.table.syntax.separator != Separator::Blanks
        && header::counts_columns(&first.filled_fields())
        && !recurs_below_first(layout, &[&b"0"[..].into(), &b"1"[..].into()])
    {
        let line = shown(first.text());
        warn(
            reading.path,
            &format!(
                "`{line}` is read as an edge, but 0 and 1 occur nowhere else; set FALCON_HEADER=1 if it is a header"
            ),
        );
    }
}

fn read_rows(layout: &Layout, listed: Option<Listed>, listing: Listing, reading: Reading) -> Outcome<Found> {
    let (table, body) = (&layout.table, layout.body);
    let is_weighted = table.weight != WeightColumn::None;
    // If the guess is wrong, or the file, the two passes below find out which.
    if let Some(bound) = ids::likely_bound(table, body).filter(|_| listed.is_none())
        && reading.begin(bound, 0, listing).is_ok()
        && Ends::among(&Numbering::run(0, bound)).read(table, body, reading).is_ok()
    {
        return Ok(Found { listing, labels: None, is_weighted });
    }
    let labels = match listed {
        Some(listed) => read_among(listed, 0, layout, listing, reading)?.into(),
        None if table.syntax.has_names => read_with_names(layout, listing, reading)?,
        None => read_with_ids(layout, listing, reading)?,
    };
    Ok(Found { listing, labels: Some(labels), is_weighted })
}

/// What lists the points that a first pass has found.
const FIRST_PASS: &str = "the file as it was a moment ago";

/// For points that every rank knows.
fn read_among(listed: Listed, edges: usize, layout: &Layout, listing: Listing, reading: Reading) -> Outcome<Labels> {
    let Listed { labels, count, list } = listed;
    reading.begin(count as u64, edges as u64, listing)?;
    let Labels::Names(names) = &labels else {
        let numbering = Numbering::of(&labels, count);
        Ends { list: Some(&list), ..Ends::among(&numbering) }.read(&layout.table, layout.body, reading)?;
        return Ok(labels);
    };
    read_named(layout, &|name| names.find(name), &list, reading)?;
    Ok(encoding::in_utf8(names, reading.path)?.map_or_else(|| labels.clone(), |names| Labels::Names(names.into())))
}

fn read_with_ids(layout: &Layout, listing: Listing, reading: Reading) -> Outcome<HeldLabels> {
    let (found, edges) = ids::numbers(&layout.table, layout.body, reading.weights)?;
    if ranks::count() == 1 {
        let listed = Listed { count: found.len(), labels: Labels::of_numbers(found), list: FIRST_PASS.to_owned() };
        return read_among(listed, edges, layout, listing, reading).map(HeldLabels::from);
    }
    let Numbered { run, points, count } = dictionary::of_ids(&found);
    reading.begin(count as u64, edges as u64, listing)?;
    let (labels, known) = (HeldLabels::of_numbers(run), found.into_iter().zip(points));
    let numbering = match &labels {
        HeldLabels::Whole(whole) => {
            drop(known);
            Numbering::of(whole, count)
        }
        HeldLabels::Spread(_) => Numbering::Hashed(known.collect()),
    };
    Ends { list: Some(FIRST_PASS), ..Ends::among(&numbering) }.read(&layout.table, layout.body, reading)?;
    Ok(labels)
}

fn read_with_names(layout: &Layout, listing: Listing, reading: Reading) -> Outcome<HeldLabels> {
    let (found, edges) = ids::names(&layout.table, layout.body, reading.weights)?;
    // Sorting names, and guessing their encoding, takes all of them.
    let needs_all = || layout.has_signed_ids || found.iter().any(|name| str::from_utf8(name).is_err());
    if ranks::count() == 1 || ranks::all_gather(CONTROL, needs_all()).contains(&true) {
        let names = dictionary::of_all_ranks(found);
        let names = if layout.has_signed_ids { in_rising_order(names) } else { names };
        let listed = Listed { count: names.count(), labels: Labels::Names(names.into()), list: FIRST_PASS.to_owned() };
        return read_among(listed, edges, layout, listing, reading).map(HeldLabels::from);
    }
    let Numbered { run, points, count } = dictionary::of_names(&found);
    reading.begin(count as u64, edges as u64, listing)?;
    read_named(layout, &|name| Some(points[found.find(name)? as usize]), FIRST_PASS, reading)?;
    Ok(HeldLabels::of_names(run))
}

/// Sorts the names by value, if all of them are integers.
fn in_rising_order(names: Names) -> Names {
    let numbered = names.iter().map(|name| Some((str::from_utf8(name).ok()?.parse::<i128>().ok()?, name)));
    let Some(mut numbered) = numbered.collect::<Option<Vec<_>>>() else { return names };
    numbered.sort_unstable();
    numbered.into_iter().map(|pair| pair.1).collect()
}

fn read_named(
    layout: &Layout,
    find: &(impl Fn(&[u8]) -> Option<u32> + Sync),
    list: &str,
    reading: Reading,
) -> Outcome<()> {
    layout.possible_header.iter().try_for_each(|line| check_first_edge(layout, line))?;
    let point =
        |name: &[u8]| find(name).ok_or_else(|| Fault::new(format!("point `{}` is not listed in {list}", shown(name))));
    Pieces::of(layout.body, "reading").for_all(&|_, piece| {
        let mut batch = reading.batch();
        layout
            .table
            .named_rows(piece, reading.weights, |[source, target], weight| {
                batch.push(point(&source)?, point(&target)?, weight);
                Ok(())
            })
            .map(drop)
    })
}

/// Whether one of these is an end of an edge other than the first.
fn recurs_below_first(layout: &Layout, names: &[&Field]) -> bool {
    let mut below = layout.body;
    below.next_data();
    // Finding one ends the search as a fault would.
    let search = |lines| {
        let check = |ends: [Field; 2], _| {
            if ends.iter().any(|name| names.contains(&name)) { Err(Fault::default()) } else { Ok(()) }
        };
        layout.table.named_rows(lines, WeightType::Unused, check).map(drop)
    };
    let pieces = Pieces::of(below, "checking the first line");
    !ranks::all_agree(pieces.for_each(0..pieces.count(), &|_, piece| search(piece)).is_ok())
}

/// A first line whose names occur in no other edge may as well be a header.
fn check_first_edge(layout: &Layout, first: &Line) -> Outcome<()> {
    let fields = first.filled_fields();
    let own: Vec<_> = layout.table.ends.iter().filter_map(|&end| fields.get(end)).collect();
    if own.len() < 2
        || own[0] == own[1]
        || own.iter().any(|name| super::numbers::is_number(name))
        || recurs_below_first(layout, &own)
    {
        return Ok(());
    }
    let (source, target, above) = (shown(own[0]), shown(own[1]), layout.lines_above);
    Err(first.fault(format!("`{source}` and `{target}` occur only here; set FALCON_HEADER={} if this is a header, or FALCON_HEADER={above} if it is an edge", above + 1)))
}
