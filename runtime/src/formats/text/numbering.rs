//! From a file's ids to points.

use super::lines::Lines;
use super::pieces::{Pieces, running_totals};
use super::table::Table;
use crate::formats::fault::{Fault, Outcome};
use crate::formats::reading::Reading;
use crate::graph::Labels;
use rustc_hash::FxHashMap;

pub(super) enum Numbering {
    /// `count` consecutive ids from `first` on, for the points from `point` on.
    Run {
        first: u64,
        count: u64,
        point: u32,
    },
    /// For each 32 ids, a bit for those that occur, and how many smaller ones do.
    Ranked(Vec<(u32, u32)>),
    Hashed(FxHashMap<u64, u32>),
}

/// Up to this many ids for each point, their bits take less room than a hash table.
const MOST_IDS_PER_POINT: u64 = 64;

impl Numbering {
    pub fn run(first: u64, count: u64) -> Self {
        Self::Run { first, count, point: 0 }
    }

    /// For a bipartite graph whose sides each count from 1. The targets come after the sources.
    pub fn two_sides(sources: u64, targets: u64) -> [Self; 2] {
        [Self::run(1, sources), Self::Run { first: 1, count: targets, point: sources as u32 }]
    }

    /// For labels that are numbers.
    pub fn of(labels: &Labels, count: usize) -> Self {
        let Labels::Numbers(rising) = labels else {
            return Self::run(if let Labels::From(first) = labels { *first } else { 0 }, count as u64);
        };
        let largest = rising.last().copied().unwrap_or_default();
        if largest / MOST_IDS_PER_POINT > count as u64 {
            return Self::Hashed(rising.iter().copied().zip(0..).collect());
        }
        let mut groups = vec![(0, 0); largest as usize / 32 + 1];
        for (point, &id) in rising.iter().enumerate().rev() {
            let group = &mut groups[id as usize / 32];
            *group = (group.0 | 1 << (id % 32), point as u32);
        }
        Self::Ranked(groups)
    }

    #[inline(always)]
    pub fn point(&self, id: u64) -> Option<u32> {
        match self {
            Self::Run { first, count, point } => {
                Some(id.wrapping_sub(*first)).filter(|offset| offset < count).map(|offset| point + offset as u32)
            }
            Self::Ranked(groups) => {
                let (bits, smaller) = *groups.get(usize::try_from(id / 32).ok()?)?;
                let up_to_own = bits << (31 - id % 32);
                (up_to_own >> 31 != 0).then(|| smaller + up_to_own.count_ones() - 1)
            }
            Self::Hashed(points) => points.get(&id).copied(),
        }
    }
}

/// How the edges of a table become arcs.
pub(super) struct Ends<'a> {
    /// One for the sources and one for the targets.
    pub numberings: [&'a Numbering; 2],
    /// What lists the points, unless a header only counts them.
    pub list: Option<&'a str>,
    /// Whether each edge also stands for its reverse, with the negative weight.
    pub is_skew: bool,
}

impl<'a> Ends<'a> {
    pub fn among(numbering: &'a Numbering) -> Self {
        Self { numberings: [numbering; 2], list: None, is_skew: false }
    }

    #[cold]
    fn unknown(&self, end: usize, id: u64) -> Fault {
        Fault::new(match (self.list, self.numberings[end]) {
            (None, Numbering::Run { first, count, .. }) => {
                let what = if std::ptr::eq(self.numberings[0], self.numberings[1]) {
                    "points"
                } else {
                    ["rows", "columns"][end]
                };
                format!("point {id} is out of range: the header declares {count} {what}, from {first}")
            }
            (list, _) => format!("point {id} is not listed in {}", list.unwrap_or("the file")),
        })
    }

    /// Returns how many edges all ranks have found.
    pub fn read(&self, table: &Table, body: Lines, reading: Reading) -> Outcome<usize> {
        let counts = Pieces::of(body.in_syntax(table.syntax), "reading").map_all(|_, piece| {
            let (mut batch, [sources, targets]) = (reading.batch(), self.numberings);
            table.numbered_rows(piece, reading.weights, |[from, to], weight| {
                let source = sources.point(from).ok_or_else(|| self.unknown(0, from))?;
                let target = targets.point(to).ok_or_else(|| self.unknown(1, to))?;
                batch.push(source, target, weight);
                if self.is_skew && source != target {
                    batch.push(target, source, negative(weight, reading)?);
                }
                Ok(())
            })
        })?;
        Ok(running_totals(counts).1)
    }
}

pub(super) fn negative(weight: u64, reading: Reading) -> Outcome<u64> {
    reading.weights.negative(weight).map_err(|error| reading.weights.fault("this weight's negative", error))
}
