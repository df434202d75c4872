//! Labels of which each rank holds only a run.

use super::{Graph, Labels, Names, Point};
use crate::ranks::{self, Block, Blocks, CONTROL, GRAPH, Partition};
use crate::sync::lock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, OnceLock};

/// How many labels serial code fetches at a time.
const BLOCK: usize = 4096;

static STAY_SPREAD: AtomicBool = AtomicBool::new(false);

/// For a program that uses labels only in serial code, which all ranks run together. In any other, each rank gets them all.
pub fn leave_labels_spread() {
    STAY_SPREAD.store(true, Relaxed);
}

/// A graph's labels, as this rank has them.
#[derive(Clone)]
pub(crate) enum HeldLabels {
    Whole(Labels),
    Spread(Arc<SpreadLabels>),
}

pub(crate) struct SpreadLabels {
    holders: Partition,
    /// Those of this rank's run, counted from its start. They are numbers or names, and of the same kind on all ranks.
    own: Labels,
    blocks: Mutex<Blocks<Labels>>,
    whole: OnceLock<Labels>,
}

impl Block for Labels {
    fn bytes(&self) -> usize {
        match self {
            Self::From(_) => 0,
            Self::Numbers(numbers) => numbers.bytes(),
            Self::Names(names) => names.iter().map(|name| name.len() + 16).sum(),
        }
    }
}

impl From<Labels> for HeldLabels {
    fn from(labels: Labels) -> Self {
        Self::Whole(labels)
    }
}

/// The ranks' runs, if this one's has `count` labels.
fn runs_of(count: usize) -> Partition {
    let counts = ranks::all_gather(CONTROL, count);
    Partition::new(|rank| counts[..rank].iter().sum())
}

impl HeldLabels {
    /// All ranks give their run. Together those must rise.
    pub fn of_numbers(own: Vec<u64>) -> Self {
        if ranks::count() == 1 {
            return Labels::of_numbers(own).into();
        }
        let holders = runs_of(own.len());
        let ends = ranks::all_gather(CONTROL, [own.first(), own.last()].map(|end| end.copied().unwrap_or_default()));
        let Some(last) = holders.total().checked_sub(1) else { return Labels::From(0).into() };
        let (lowest, highest) = (ends[holders.owner(0)][0], ends[holders.owner(last)][1]);
        if highest - lowest == last as u64 {
            return Labels::From(lowest).into();
        }
        Self::spread(holders, Labels::Numbers(own.into()))
    }

    /// All ranks give their run. No name may be in two.
    pub fn of_names(own: Names) -> Self {
        Self::spread(runs_of(own.count()), Labels::Names(own.into()))
    }

    fn spread(holders: Partition, own: Labels) -> Self {
        if ranks::count() == 1 {
            return own.into();
        }
        let spread = SpreadLabels { holders, own, blocks: Mutex::default(), whole: OnceLock::new() };
        // Only all of them show whether they are negative numbers.
        let may_be_signed = || matches!(&spread.own, Labels::Names(names) if names.iter().next().is_some_and(|name| name.starts_with(b"-")));
        if STAY_SPREAD.load(Relaxed) && ranks::all_agree(!may_be_signed()) {
            Self::Spread(spread.into())
        } else {
            spread.gathered().into()
        }
    }

    /// All ranks must ask together.
    pub fn whole(&self) -> &Labels {
        match self {
            Self::Whole(labels) => labels,
            Self::Spread(spread) => spread.whole.get_or_init(|| spread.gathered()),
        }
    }

    pub fn are_names(&self) -> bool {
        match self {
            Self::Whole(labels) => labels.are_names(),
            Self::Spread(spread) => matches!(spread.own, Labels::Names(_)),
        }
    }

    /// Unless this rank has them all.
    fn as_spread(&self) -> Option<&SpreadLabels> {
        match self {
            Self::Spread(spread) if ranks::count() > 1 && spread.whole.get().is_none() => Some(spread),
            _ => None,
        }
    }

    pub(super) fn of(&self, point: Point) -> Vec<u8> {
        let Some(spread) = self.as_spread() else { return self.whole().of(point) };
        let mut blocks = lock(&spread.blocks);
        let (block, offset) =
            blocks.get(point.index(), &spread.holders, BLOCK, |holder, run| spread.fetch(holder, run));
        block.of(Point(offset as u32))
    }

    pub(super) fn find(&self, label: &[u8], point_count: usize) -> Option<Point> {
        let Some(SpreadLabels { holders, own, .. }) = self.as_spread() else {
            return self.whole().find(label, point_count);
        };
        // One rank may have the name as it is given, and another without the blanks around it.
        let found = own
            .find(label, holders.own().len())
            .map_or((true, usize::MAX), |point| (own.of(point) != label, holders.own().start + point.index()));
        let (_, index) = ranks::all_gather(CONTROL, found).into_iter().min()?;
        (index < point_count).then_some(Point(index as u32))
    }
}

impl Graph {
    /// The labels that this rank has if they are names, and whether those are all.
    pub(crate) fn names_on_this_rank(&self) -> Option<(&Names, bool)> {
        let spread = self.0.labels.as_spread();
        match spread.map_or_else(|| self.labels(), |spread| &spread.own) {
            Labels::Names(names) => Some((names, spread.is_none())),
            _ => None,
        }
    }

    /// For a message, without asking another rank.
    pub(crate) fn label_on_this_rank(&self, point: Point) -> Option<Vec<u8>> {
        let Some(SpreadLabels { holders, own, .. }) = self.0.labels.as_spread() else {
            return Some(self.labels().of(point));
        };
        holders.own().contains(&point.index()).then(|| own.of(Point((point.index() - holders.own().start) as u32)))
    }
}

impl SpreadLabels {
    /// Some of one rank's labels, on every rank.
    fn fetch(&self, holder: usize, run: std::ops::Range<usize>) -> Labels {
        let first = self.holders.of(holder).start;
        let run = run.start - first..run.end - first;
        match &self.own {
            Labels::Names(names) => {
                let packed = || Names::packed(run.map(|number| names.get(number as u32)));
                Labels::Names(Names::from_iter(Names::unpacked(&ranks::list_from(GRAPH, holder, packed))).into())
            }
            own => {
                let numbers = || run.filter_map(|index| own.number(Point(index as u32))).collect();
                Labels::Numbers(ranks::list_from(GRAPH, holder, numbers).into())
            }
        }
    }

    fn gathered(&self) -> Labels {
        let (mut numbers, mut names) = (Vec::new(), Names::default());
        for holder in 0..ranks::count() {
            match self.fetch(holder, self.holders.of(holder)) {
                Labels::Names(run) => run.iter().for_each(|name| _ = names.add(name)),
                Labels::Numbers(run) => numbers.extend_from_slice(&run),
                Labels::From(_) => unreachable!("a run is listed"),
            }
        }
        if let Labels::Names(_) = self.own { Labels::Names(names.into()) } else { Labels::Numbers(numbers.into()) }
    }
}
