//! What the optimiser found in each loop, what it did, and what kept it from doing more.

use crate::ir::{Program, Site};
use std::collections::BTreeMap;
use std::fmt;

/// Why a loop could not be raised, or could not get a schedule.
#[derive(Clone)]
pub struct Obstacle {
    pub site: Site,
    pub cause: String,
    /// The smallest edit that would help.
    pub advice: String,
}

pub type Verdict<T> = Result<T, Obstacle>;

impl Obstacle {
    pub fn new(site: Site, cause: impl Into<String>, advice: impl Into<String>) -> Self {
        Self { site, cause: cause.into(), advice: advice.into() }
    }
}

pub fn obstacle<T>(site: Site, cause: impl Into<String>, advice: impl Into<String>) -> Verdict<T> {
    Err(Obstacle::new(site, cause, advice))
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Schedule {
    Buckets,
    Levels,
    UnionFind,
    Frontier,
    Direction,
    Intersection,
    Orientation,
    Hoisting,
    Fusion,
    Swap,
    Tiling,
}

impl fmt::Display for Schedule {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(match self {
            Self::Buckets => "priority order",
            Self::Levels => "levels",
            Self::UnionFind => "union-find",
            Self::Frontier => "frontier",
            Self::Direction => "direction",
            Self::Intersection => "intersection",
            Self::Orientation => "orientation",
            Self::Hoisting => "hoisting",
            Self::Fusion => "fusion",
            Self::Swap => "swap",
            Self::Tiling => "tiling",
        })
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Finding {
    Raised,
    Applied(Schedule),
    Prevented(Schedule),
}

#[derive(PartialEq)]
pub struct Note {
    /// The parallel loop's `file.fal:12`.
    pub location: String,
    pub finding: Finding,
    pub text: String,
}

/// By their locations.
#[derive(Default)]
pub struct Notes(BTreeMap<String, Vec<Note>>);

impl Notes {
    fn insert(&mut self, note: Note) {
        let known = self.0.entry(note.location.clone()).or_default();
        if !known.contains(&note) {
            known.push(note);
        }
    }

    fn add(&mut self, program: &Program, kernel: Site, finding: Finding, text: String) {
        self.insert(Note { location: program.location(kernel).to_owned(), finding, text });
    }

    pub(super) fn raised(&mut self, program: &Program, kernel: Site, form: &str) {
        self.add(program, kernel, Finding::Raised, format!("raised: {form}"));
    }

    pub(super) fn applied(&mut self, program: &Program, kernel: Site, schedule: Schedule, effect: &str) {
        self.add(program, kernel, Finding::Applied(schedule), format!("applied {schedule}: {effect}"));
    }

    pub(super) fn prevented(&mut self, program: &Program, kernel: Site, schedule: Schedule, obstacle: Obstacle) {
        let Obstacle { site, cause, advice } = obstacle;
        let text = format!("no {schedule}, because of {}: {cause}; {advice}", program.location(site));
        self.add(program, kernel, Finding::Prevented(schedule), text);
    }

    /// Takes over what was applied to a loop that the optimiser has written itself.
    pub(super) fn adopt_schedules(&mut self, other: Self) {
        other
            .0
            .into_values()
            .flatten()
            .filter(|note| matches!(note.finding, Finding::Applied(_)))
            .for_each(|note| self.insert(note));
    }

    pub fn all(&self) -> impl Iterator<Item = &Note> {
        self.0.values().flatten()
    }

    pub fn applied_schedules(&self) -> impl Iterator<Item = Schedule> {
        self.all().filter_map(|note| if let Finding::Applied(schedule) = note.finding { Some(schedule) } else { None })
    }

    /// Whether it is an obstacle in a loop that has got a schedule just as good.
    fn is_moot(&self, note: &Note) -> bool {
        let is_as_good = |finding| match note.finding {
            Finding::Prevented(Schedule::Buckets) => finding == Finding::Applied(Schedule::Direction),
            Finding::Prevented(_) => finding == Finding::Raised,
            _ => false,
        };
        self.0[&note.location].iter().any(|other| is_as_good(other.finding))
    }

    /// Those that `explain` prints.
    pub fn shown(&self) -> impl Iterator<Item = &Note> {
        self.all().filter(|note| !self.is_moot(note))
    }

    /// The obstacles that cost time.
    pub fn unraised(&self) -> impl Iterator<Item = &Note> {
        self.shown().filter(|note| matches!(note.finding, Finding::Prevented(_)))
    }
}

/// A paragraph, if there is anything to say.
impl fmt::Display for Notes {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut notes = Vec::from_iter(self.shown());
        notes.sort_by_key(|note| note.location.rsplit_once(':').map(|(file, line)| (file, line.parse::<usize>().ok())));
        notes.iter().try_for_each(|note| writeln!(out, "{}: {}", note.location, note.text))?;
        if notes.is_empty() { Ok(()) } else { writeln!(out) }
    }
}
