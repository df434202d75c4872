//! The Problem Based Benchmark Suite's `AdjacencyGraph`: the counts of points and edges, where each point's edges start,
//! their targets from 0, and in a `WeightedAdjacencyGraph` their weights.

use super::fields::{Field, not_a_whole_number};
use super::lines::Text;
use super::numbers::{Notation, whole};
use crate::formats::fault::{Fault, Outcome, agree_on_fault};
use crate::formats::reading::{Found, Listing, Reading};
use crate::graph::Labels;
use crate::ranks::Partition;

/// Whether it is weighted, if it is one at all.
pub(super) fn kind(text: Text) -> Option<bool> {
    let word = text.lines().next_data()?.next()?;
    ["AdjacencyGraph", "WeightedAdjacencyGraph"]
        .iter()
        .position(|name| word.eq_ignore_ascii_case(name.as_bytes()))
        .map(|it| it == 1)
}

/// Each word, with the offset of its line.
fn words(text: Text<'_>) -> impl Iterator<Item = (Field<'_>, usize)> {
    text.lines().data().flat_map(|line| line.clone().map(move |word| (word, line.offset))).skip(1)
}

pub(in crate::formats) fn read(text: Text, reading: Reading) -> Outcome<Found> {
    let is_weighted =
        kind(text).ok_or_else(|| Fault::new("expected `AdjacencyGraph` or `WeightedAdjacencyGraph`").at(0))?;
    let cut_short = |what: &str| text.fault_at_end(&format!("expected {what}; is the file cut short?"));
    let mut numbers = words(text);
    let mut next = |what: &str, most: u64| {
        let (word, offset) = numbers.next().ok_or_else(|| cut_short(what))?;
        let number = whole(&word).ok_or_else(|| not_a_whole_number(what, &word, "").at(offset))?;
        let too_large = || Fault::new(format!("expected {what} up to {most}, but found {number}")).at(offset);
        Some(number).filter(|&number| number <= most).ok_or_else(too_large)
    };
    let (points, edges) = (next("the number of points", u64::MAX)?, next("the number of edges", u64::MAX)?);
    reading.begin(points, edges, Listing::Directed)?;
    let starts = (0..points).map(|_| next("an offset", edges)).collect::<Outcome<Vec<_>>>()?;
    if !starts.is_sorted() || starts.first().map_or(edges, |&first| first) != 0 {
        return Err(Fault::new("the offsets do not rise from 0"));
    }
    let mut weights = words(text).skip((2 + points + edges) as usize);
    let (own, mut batch, mut source) = (Partition::even(edges as usize).own(), reading.batch(), 0);
    agree_on_fault((0..edges).try_for_each(|edge| {
        while starts.get(source + 1).is_some_and(|&start| start <= edge) {
            source += 1;
        }
        let (target, mut weight) = (next("a target point", points - 1)?, reading.weights.one());
        if is_weighted {
            let (word, offset) = weights.next().ok_or_else(|| cut_short("a weight"))?;
            weight = Notation::POINT.weight(&word, reading.weights).map_err(|fault| fault.at(offset))?;
        }
        if own.contains(&(edge as usize)) {
            batch.push(source as u32, target as u32, weight);
        }
        Ok(())
    }))?;
    match if is_weighted { weights.next() } else { numbers.next() } {
        Some((_, offset)) => Err(Fault::new(format!("the header declares {edges} edges, but more follows")).at(offset)),
        None => Ok(Found { listing: Listing::Directed, labels: Some(Labels::From(0).into()), is_weighted }),
    }
}
