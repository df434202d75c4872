//! Falcon's own binary format, `.fgraph`. `docs/input.md` gives its layout.

use super::columns::{self, StoredColumn, StoredTable};
use super::stored::{Numbers, StoredRows, offsets_out_of_order};
use super::{check_size, number, short_header};
use crate::formats::bytes::Bytes;
use crate::formats::columns::{Attribute, Gathering, Owner, Records, Request, Role, Tables, WeightChoice, find_title};
use crate::formats::fault::{Fault, Outcome, shown};
use crate::formats::reading::{Found, Listing, Reading, Source};
use crate::formats::{Options, Weight, WeightType, dictionary, memory};
use crate::graph::{HeldLabels, Labels, Names, Point};
use crate::parallel;
use crate::progress;
use crate::ranks::{self, CONTROL, Partition};
use crc32fast::Hasher;
use std::ops::Range;
use std::sync::Arc;

/// A transfer that clears high bits or changes line endings changes it.
pub(super) const MAGIC: [u8; 8] = *b"\x89FGRAPH\n";
/// It is written only where there are columns.
const VERSION: u32 = 2;
pub(super) const HEADER: usize = 40;
const CHECKSUM: usize = 4;

/// By their codes in the header.
const WEIGHT_TYPES: [WeightType; 6] = [WeightType::Unused, i32::TYPE, i64::TYPE, u64::TYPE, f32::TYPE, f64::TYPE];

const CONSECUTIVE: u8 = 0;
const NUMBERS: u8 = 1;
const NAMES: u8 = 2;

pub(in crate::formats) struct Header {
    pub has_columns: bool,
    pub is_directed: bool,
    pub weights: WeightType,
    label_kind: u8,
    pub points: u64,
    pub edges: u64,
    /// The first of consecutive labels, or the bytes of all names.
    label_parameter: u64,
}

/// Where each part starts.
pub(super) struct Layout {
    pub targets: usize,
    pub weights: usize,
    labels: Range<usize>,
    columns: Vec<StoredColumn>,
}

impl Header {
    /// The weights get the narrowest type that holds all values of theirs.
    pub fn new(points: usize, edges: usize, is_directed: bool, weights: WeightType, labels: &Labels) -> Self {
        let weights = match weights {
            _ if WEIGHT_TYPES.contains(&weights) => weights,
            _ if weights.bytes() < 4 => i32::TYPE,
            _ => i64::TYPE,
        };
        let (label_kind, label_parameter) = match labels {
            Labels::From(first) => (CONSECUTIVE, *first),
            Labels::Numbers(_) => (NUMBERS, 0),
            Labels::Names(names) => (NAMES, names.iter().map(|name| name.len() as u64).sum()),
        };
        let (points, edges) = (points as u64, edges as u64);
        Self { has_columns: false, is_directed, weights, label_kind, points, edges, label_parameter }
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let weight_code = WEIGHT_TYPES.iter().position(|&known| known == self.weights).unwrap_or_default() as u8;
        let counts = [self.points, self.edges, self.label_parameter].map(u64::to_le_bytes);
        [
            &MAGIC,
            &(1 + u32::from(self.has_columns)).to_le_bytes()[..],
            &[self.is_directed.into(), weight_code, self.label_kind, 0],
            counts.as_flattened(),
        ]
        .concat()
    }

    fn of(bytes: &[u8]) -> Outcome<Self> {
        if bytes.len() < HEADER {
            return Err(short_header());
        } else if !bytes.starts_with(&MAGIC) {
            return Err(Fault::new("this is not a Falcon binary graph, or it has been copied as text"));
        }
        let version = number::<4>(bytes, 8).unwrap_or_default();
        if !(1..=u64::from(VERSION)).contains(&version) {
            return Err(Fault::new(format!(
                "this file has version {version} of the binary format, and this falconc knows those up to {VERSION}; use a newer falconc"
            )));
        }
        let &[is_directed @ (0 | 1), weight_code @ 0..=5, label_kind @ CONSECUTIVE..=NAMES, 0] = &bytes[12..16] else {
            return Err(damaged("its header has an unknown code"));
        };
        let [points, edges, label_parameter] = [16, 24, 32].map(|at| number::<8>(bytes, at).unwrap_or_default());
        let weights = WEIGHT_TYPES[usize::from(weight_code)];
        Ok(Self {
            has_columns: version > 1,
            is_directed: is_directed == 1,
            weights,
            label_kind,
            points,
            edges,
            label_parameter,
        })
    }

    /// Checks the file's size and its checksum.
    fn layout(&self, bytes: &Bytes) -> Outcome<Layout> {
        let (points, edges) = (u128::from(self.points), u128::from(self.edges));
        let targets = HEADER as u128 + 8 * (points + 1);
        let weights = targets + (4 * edges).next_multiple_of(8);
        let labels = weights + (edges * self.weights.bytes() as u128).next_multiple_of(8);
        let label_bytes = [0, 8 * points, 8 * points + u128::from(self.label_parameter)][usize::from(self.label_kind)];
        let mut end = labels + label_bytes;
        let cut_short = || Fault::new("the file is cut short or damaged: its columns do not fit in it");
        let columns = if self.has_columns {
            columns::list(bytes, &mut end, [points, edges]).ok_or_else(cut_short)?
        } else {
            Vec::new()
        };
        check_size(bytes, end + CHECKSUM as u128, self.points, self.edges)?;
        if number::<CHECKSUM>(bytes, bytes.len() - CHECKSUM) != Some(checksum(bytes).into()) {
            return Err(damaged("its checksum is wrong"));
        }
        Ok(Layout {
            targets: targets as usize,
            weights: weights as usize,
            labels: labels as usize..(labels + label_bytes) as usize,
            columns,
        })
    }

    /// Each rank reads a run of them.
    fn labels(&self, bytes: &[u8], layout: &Layout) -> Outcome<HeldLabels> {
        let (run, number) = (Partition::even(self.points as usize).own(), |point| {
            Numbers::packed(layout.labels.start, 8).get(bytes, point)
        });
        let labels = match self.label_kind {
            CONSECUTIVE => self
                .label_parameter
                .checked_add(self.points.saturating_sub(1))
                .map(|_| Labels::From(self.label_parameter).into()),
            NUMBERS => ranks::all_agree((run.start.saturating_sub(1)..run.end).map(number).is_sorted_by(|a, b| a < b))
                .then(|| HeldLabels::of_numbers(run.map(number).collect())),
            _ => {
                let text = &bytes[layout.labels.start + 8 * self.points as usize..layout.labels.end];
                let name =
                    |point: usize| text.get(point.checked_sub(1).map_or(0, number) as usize..number(point) as usize);
                let names: Names = run.map_while(name).collect();
                let distinct = if ranks::count() > 1 { dictionary::of_names(&names).count } else { names.count() };
                (distinct as u64 == self.points).then(|| HeldLabels::of_names(names))
            }
        };
        labels.ok_or_else(|| damaged("its labels repeat or are out of order"))
    }
}

fn damaged(symptom: &str) -> Fault {
    Fault::new(format!("the file is damaged: {symptom}; convert the graph again"))
}

/// The CRC-32 of all that comes before the stored one. Ranks and threads share the work.
fn checksum(bytes: &Bytes) -> u32 {
    const RUN: usize = 4 << 20;
    let shares = Partition::even(bytes.len() - CHECKSUM);
    let own = shares.own();
    progress::stage("checking", own.len());
    let joined = |mut first: Hasher, second: Hasher| {
        first.combine(&second);
        first
    };
    let of_run = |run: Range<usize>| {
        let mut hasher = Hasher::new();
        hasher.update(&bytes[run.clone()]);
        progress::advance(run.len());
        if ranks::count() > 1 {
            bytes.release(run);
        }
        hasher
    };
    let of_own = parallel::map_runs(own, RUN, of_run).into_iter().fold(Hasher::new(), joined).finalize();
    let of_ranks = ranks::all_gather(CONTROL, of_own).into_iter().enumerate();
    of_ranks
        .map(|(rank, sum)| Hasher::new_with_initial_len(sum, shares.of(rank).len() as u64))
        .fold(Hasher::new(), joined)
        .finalize()
}

/// A file whose size and checksum are right.
pub(in crate::formats) struct NativeFile<'a> {
    pub(super) bytes: &'a Arc<Bytes>,
    pub(super) header: Header,
    pub(super) layout: Layout,
}

impl<'a> NativeFile<'a> {
    pub fn open(bytes: &'a Arc<Bytes>, options: &Options) -> Outcome<Self> {
        let header = Header::of(bytes)?;
        memory::check_room(header.points, header.edges, 0, options).map_err(Fault::new)?;
        Ok(Self { bytes, layout: header.layout(bytes)?, header })
    }

    pub(super) fn labels(&self) -> Outcome<HeldLabels> {
        self.header.labels(self.bytes, &self.layout)
    }

    fn weights(&self) -> Option<(Numbers, WeightType)> {
        let kind = self.header.weights;
        (kind != WeightType::Unused).then(|| (Numbers::packed(self.layout.weights, kind.bytes()), kind))
    }

    fn table(&self, owner: Owner) -> StoredTable<'_> {
        StoredTable::of(self.bytes, &self.layout.columns, owner, self.weights())
    }

    /// The one that has the stored weights.
    pub fn weight_column(&self) -> Option<usize> {
        self.table(Owner::Edges).with_role(Role::Weight).pop()
    }

    /// All labels, and the wanted columns of the points.
    pub fn point_table(&self, request: &Request) -> Outcome<(Names, Vec<Attribute>)> {
        let (labels, records, count) = (self.labels()?, &self.table(Owner::Points), self.header.points as usize);
        let labels = Names::from_iter((0..count as u32).map(|point| labels.whole().of(Point(point))));
        let describe = |index: usize| format!("point `{}`", shown(labels.get(index as u32)));
        let gathering =
            Gathering { records, count, row: &|index| index as u64, describe: &describe, dates: request.dates };
        let columns = request
            .bindings
            .iter()
            .map(|binding| gathering.column(binding, find_title(&records.titles(), &binding.title, Owner::Points)?));
        columns.collect::<Outcome<_>>().map(|columns| (labels, columns))
    }
}

impl Source for NativeFile<'_> {
    /// Edge by edge, for when the graph cannot be used as it is stored.
    fn read(&self, reading: Reading) -> Outcome<Found> {
        let Self { bytes, header, layout } = self;
        let listing = if header.is_directed { Listing::Directed } else { Listing::Twice };
        let points = reading.begin(header.points, header.edges, listing)?;
        if number::<8>(bytes, HEADER) != Some(0) {
            return Err(offsets_out_of_order());
        }
        let (ends, targets, weights) =
            (Numbers::packed(HEADER + 8, 8), Numbers::packed(layout.targets, 4), self.weights());
        StoredRows { points, edges: header.edges as usize, ends, targets, weights }.read(bytes, reading)?;
        Ok(Found { listing, labels: Some(self.labels()?), is_weighted: weights.is_some() })
    }

    fn tables(&self, reading: Reading) -> Outcome<Tables<'_>> {
        let edges = self.table(Owner::Edges);
        let own = WeightChoice::among([Role::Weight, Role::PossibleWeight].map(|role| edges.with_role(role)).concat());
        let weight = match reading
            .chosen_weight()
            .flatten()
            .map(|title| (title, find_title(&edges.titles(), title, Owner::Edges)))
        {
            Some((_, Ok(column))) => WeightChoice::At(column),
            // The setting may be left over from the file that this one was made of.
            Some((title, Err(fault)))
                if reading.options.columns.is_none() && title != "weight"
                    || own != WeightChoice::among(Vec::from_iter(self.weight_column())) =>
            {
                return Err(fault);
            }
            _ => own,
        };
        Ok(Tables {
            points: Some(Box::new(self.table(Owner::Points))),
            edges: Some(Box::new(edges)),
            keys: Vec::new(),
            weight,
        })
    }
}
