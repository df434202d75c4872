//! Numbering the ids or names that the ranks have found in their parts of a file, without any rank holding them all.

use crate::graph::{Labels, Names};
use crate::ranks::{self, CONTROL, GRAPH, Wire};
use rustc_hash::FxBuildHasher;
use std::hash::BuildHasher;

/// Merges two strictly rising lists into one.
pub(super) fn union(first: &[u64], second: &[u64]) -> Vec<u64> {
    let (mut merged, mut in_first, mut in_second) = (Vec::with_capacity(first.len().max(second.len())), 0, 0);
    while let (Some(&one), Some(&other)) = (first.get(in_first), second.get(in_second)) {
        merged.push(one.min(other));
        in_first += usize::from(one <= other);
        in_second += usize::from(other <= one);
    }
    merged.extend_from_slice(&first[in_first..]);
    merged.extend_from_slice(&second[in_second..]);
    merged
}

pub(super) struct Numbered<Run> {
    /// The labels that this rank is to hold. The ranks' runs follow each other.
    pub run: Run,
    /// The point for each id or name that it has found.
    pub points: Vec<u32>,
    /// Of all ranks.
    pub count: usize,
}

/// How many the lower ranks have, and all.
fn before_and_all(own: usize) -> (usize, usize) {
    let counts = ranks::all_gather(CONTROL, own);
    (counts[..ranks::rank()].iter().sum(), counts.iter().sum())
}

/// Points are in the order of their ids. This is a sample sort of what the ranks have `found`, which must rise.
pub(super) fn of_ids(found: &[u64]) -> Numbered<Vec<u64>> {
    const SAMPLES: usize = 64;
    let own = Vec::from_iter(found.iter().copied().step_by(1 + found.len() / SAMPLES));
    let mut samples = Vec::from_iter(ranks::each_list(GRAPH, own).flatten());
    samples.sort_unstable();
    let start = |rank: usize| match samples.get(samples.len() * rank / ranks::count()) {
        _ if rank == 0 => 0,
        Some(&least) => found.partition_point(|&id| id < least),
        None => found.len(),
    };
    let outgoing = (0..ranks::count()).map(|rank| ranks::encoded(found[start(rank)..start(rank + 1)].iter().copied()));
    let asked = ranks::all_to_all(GRAPH, outgoing.collect());
    let mut run = Vec::from_iter(asked.iter().flat_map(|ids| ranks::decoded::<u64>(ids)));
    run.sort();
    run.dedup();
    run.shrink_to_fit();

    let (before, count) = before_and_all(run.len());
    let point = |id: u64| (before + run.partition_point(|&other| other < id)) as u32;
    let answers = ranks::all_to_all(
        GRAPH,
        asked.into_iter().map(|ids| ranks::encoded(ranks::decoded(&ids).map(point))).collect(),
    );
    Numbered { points: answers.iter().flat_map(|points| ranks::decoded::<u32>(points)).collect(), run, count }
}

/// Points are in the order in which their names first appear, rank after rank. A hash says which rank judges that for a name.
pub(super) fn of_names(found: &Names) -> Numbered<Names> {
    let judges =
        Vec::from_iter(found.iter().map(|name| (FxBuildHasher.hash_one(name) >> 16) as usize % ranks::count()));
    let mut outgoing = vec![Vec::new(); ranks::count()];
    found.iter().zip(&judges).for_each(|(name, &judge)| outgoing[judge].extend(Names::packed([name])));

    // For each name that a rank asks about: whether it is new, and its number among those that are judged here.
    let mut judged = Names::default();
    let mut judge = |name: &[u8]| (judged.add(name), judged.find(name).expect("it has been added"));
    let asked = ranks::all_to_all(GRAPH, outgoing).into_iter();
    let asked = Vec::from_iter(asked.map(|names| Vec::from_iter(Names::unpacked(&names).map(&mut judge))));
    let are_first: Vec<bool> =
        answers(&judges, asked.iter().map(|names| ranks::encoded(names.iter().map(|name| name.0))));

    let firsts = || found.iter().zip(&judges).zip(&are_first).filter(|(_, is_first)| **is_first).map(|first| first.0);
    let ((before, count), mut outgoing) = (before_and_all(firsts().count()), vec![Vec::new(); ranks::count()]);
    firsts().zip(before..).for_each(|((_, &judge), point)| (point as u32).write(&mut outgoing[judge]));
    // They arrive in the order in which the names were added.
    let told =
        Vec::from_iter(ranks::all_to_all(GRAPH, outgoing).iter().flat_map(|points| ranks::decoded::<u32>(points)));
    let points =
        answers(&judges, asked.iter().map(|names| ranks::encoded(names.iter().map(|name| told[name.1 as usize]))));
    Numbered { run: firsts().map(|first| first.0).collect(), points, count }
}

/// Sends each rank its answers, and returns those to this rank's questions, which went to `judges`.
fn answers<T: Wire>(judges: &[usize], outgoing: impl Iterator<Item = Vec<u8>>) -> Vec<T> {
    let received = ranks::all_to_all(GRAPH, outgoing.collect());
    let mut unread = Vec::from_iter(received.iter().map(Vec::as_slice));
    judges.iter().map(|&judge| T::read(&mut unread[judge])).collect()
}

/// The names of all parts, on every rank.
pub(super) fn of_all_ranks(own: Names) -> Names {
    if ranks::count() == 1 {
        return own;
    }
    let mut all = Names::default();
    for packed in ranks::each_list(GRAPH, Names::packed(own.iter())) {
        Names::unpacked(&packed).for_each(|name| _ = all.add(name));
    }
    all
}

/// The integer that a name spells, if that would be printed as the name.
pub(super) fn as_integer(name: &[u8]) -> Option<i128> {
    let number: i128 = str::from_utf8(name).ok()?.parse().ok()?;
    (itoa::Buffer::new().format(number).as_bytes() == name).then_some(number)
}

/// The labels for some names, and the point of each name. Integers are put in rising order.
pub(super) fn labels_of(names: Names) -> (Labels, Vec<u32>) {
    let mut points = Vec::from_iter(0..names.count() as u32);
    let numbered = names.iter().zip(0u32..).map(|(name, index)| Some((as_integer(name)?, index)));
    let Some(mut numbered) = numbered.collect::<Option<Vec<_>>>() else { return (Labels::Names(names.into()), points) };
    numbered.sort_unstable();
    numbered.iter().zip(0..).for_each(|(&(_, index), point)| points[index as usize] = point);
    let labels = match numbered.iter().map(|pair| u64::try_from(pair.0).ok()).collect() {
        Some(numbers) => Labels::of_numbers(numbers),
        None => Labels::Names(Names::from_iter(numbered.iter().map(|pair| names.get(pair.1))).into()),
    };
    (labels, points)
}
