//! KONECT's edge lists, with ids from 1. The first comment is `sym`, `asym` or `bip` and a word about weights; a second
//! may count the edges, the sources and the targets. The two sides of a `bip` graph each have their own ids.

use super::fields::{Line, Syntax};
use super::lines::Text;
use super::numbering::{Ends, Numbering};
use super::numbers::whole;
use super::pieces::Pieces;
use super::table::Table;
use super::{check_edge_count, edge_list};
use crate::formats::fault::{Fault, Outcome};
use crate::formats::reading::{Found, Listing, Reading};
use crate::graph::Labels;
use crate::ranks::{self, CONTROL};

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
    let counts = comments.next().and_then(|comment| {
        let counts: Vec<u64> = words(&comment).iter().map(|word| whole(word)).collect::<Option<_>>()?;
        Some((<[u64; 3]>::try_from(counts).ok()?, comment))
    });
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
