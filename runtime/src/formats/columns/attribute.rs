//! A column's values in one type, in the order of the points or edges.

use super::cell::{Cell, Records};
use super::request::Binding;
use super::times::{self, DateOrder, SECOND, TimeError};
use crate::formats::fault::{Fault, Outcome, agree_on_fault, shown};
use crate::formats::numbers::{Notation, is_zero_padded};
use crate::formats::weights::{Value, WeightError};
use crate::formats::{Weight, WeightType, dictionary};
use crate::graph::Names;
use crate::parallel;
use crate::ranks::{self, CONTROL};
use crate::sync::lock;
use std::sync::Mutex;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Owner {
    Points,
    Edges,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Number(WeightType),
    Truth,
    Time,
    Text,
}

#[derive(Clone, Copy, PartialEq)]
pub(in crate::formats) enum Role {
    Plain,
    /// It only gives the graph's weights their title, and has no values of its own.
    Weight,
    /// One of several columns that may be the weights.
    PossibleWeight,
}

pub struct Attribute {
    pub title: String,
    pub owner: Owner,
    pub kind: Kind,
    pub(in crate::formats) role: Role,
    /// A text is its number among `texts`, which are the same on all ranks.
    pub(in crate::formats) words: Vec<u64>,
    pub(in crate::formats) is_empty: Vec<bool>,
    pub(in crate::formats) texts: Names,
}

impl Owner {
    pub fn plural(self) -> &'static str {
        if self == Self::Points { "points" } else { "edges" }
    }
}

impl Kind {
    /// By their codes in a `.fgraph` file.
    pub(in crate::formats) const ALL: [Self; 13] = [
        Self::Text,
        Self::Truth,
        Self::Time,
        Self::Number(i8::TYPE),
        Self::Number(u8::TYPE),
        Self::Number(i16::TYPE),
        Self::Number(u16::TYPE),
        Self::Number(i32::TYPE),
        Self::Number(u32::TYPE),
        Self::Number(i64::TYPE),
        Self::Number(u64::TYPE),
        Self::Number(f32::TYPE),
        Self::Number(f64::TYPE),
    ];

    pub(in crate::formats) fn code(self) -> u8 {
        Self::ALL.iter().position(|&known| known == self).unwrap_or_default() as u8
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Number(WeightType::Integer { .. }) => "integer",
            Self::Number(_) => "real",
            Self::Truth => "boolean",
            Self::Time => "time",
            Self::Text => "text",
        }
    }

    /// The cell that a word stands for. `text` finds a text by its number.
    pub(in crate::formats) fn cell<'a>(self, word: u64, text: impl FnOnce(u64) -> &'a [u8]) -> Cell<'a> {
        match self {
            Self::Number(kind) => Cell::Number(kind.value(word)),
            Self::Truth => Cell::Truth(word != 0),
            Self::Time => Cell::Time(word as i64),
            Self::Text => Cell::of_text(text(word)),
        }
    }
}

impl Attribute {
    pub(in crate::formats) fn without_values(title: String, owner: Owner, kind: Kind, role: Role) -> Self {
        Self { title, owner, kind, role, words: Vec::new(), is_empty: Vec::new(), texts: Names::default() }
    }

    pub fn is_weight(&self) -> bool {
        self.role == Role::Weight
    }

    /// That of a third column without a header is its number.
    pub(in crate::formats) fn has_usual_title_of_weights(&self) -> bool {
        self.title.eq_ignore_ascii_case("weight") || self.title == "3"
    }

    pub fn empty_count(&self) -> usize {
        self.is_empty.iter().filter(|&&is_empty| is_empty).count()
    }

    /// A time is in microseconds since 1970, and a text is its number among [`Self::texts`].
    pub fn words(&self) -> &[u64] {
        &self.words
    }

    pub fn gaps(&self) -> &[bool] {
        &self.is_empty
    }

    pub fn texts(&self) -> &Names {
        &self.texts
    }

    pub(in crate::formats) fn cell(&self, index: usize) -> Cell<'_> {
        if self.is_empty[index] {
            Cell::Empty
        } else {
            self.kind.cell(self.words[index], |text| self.texts.get(text as u32))
        }
    }

    /// The value as a text property would get it.
    pub fn text(&self, index: usize) -> String {
        String::from_utf8_lossy(&self.cell(index).into_text()).into_owned()
    }
}

/// How the cells of one column become words.
#[derive(Clone, Copy)]
struct Conversion {
    kind: Kind,
    /// Whether the kind is only being tried. A cell must then be of that kind by itself.
    is_trial: bool,
    notation: Notation,
    dates: Option<DateOrder>,
}

impl Conversion {
    fn time(self, text: &[u8], otherwise: impl FnOnce() -> String) -> Result<i64, String> {
        times::parse(text, self.dates)
            .map_err(|error| if error == TimeError::NoTime { otherwise() } else { times::UNCLEAR_ORDER.to_owned() })
    }

    fn number(self, cell: &Cell, kind: WeightType) -> Result<u64, String> {
        let cause = |error| kind.cause(error, |wider| format!("make the property a `{wider}`"));
        let is_integer = matches!(kind, WeightType::Integer { .. });
        let seconds = |time: i64| match is_integer {
            true => Value::Integer(time.div_euclid(SECOND).into()),
            false => Value::Real(time as f64 / SECOND as f64),
        };
        // Codes, and integers that a real would round, are better kept as text.
        let is_code =
            |text: &[u8]| is_zero_padded(text) || !is_integer && text.len() > 15 && text.iter().all(u8::is_ascii_digit);
        let value = match cell {
            Cell::Number(Value::Real(_)) if self.is_trial && is_integer => return Err(String::new()),
            Cell::Number(value) => *value,
            Cell::Text(text) if self.is_trial && is_code(text) => return Err(String::new()),
            Cell::Text(text) => match (self.notation.word(text, kind), cell.truth()) {
                (Err(WeightError::NotANumber), Some(truth)) if !self.is_trial => Value::Integer(truth.into()),
                (Err(WeightError::NotANumber), None) if !self.is_trial => seconds(
                    self.time(text, || "is neither a number nor a date; a `char *` property takes text".to_owned())?,
                ),
                (word, _) => return word.map_err(cause),
            },
            _ if self.is_trial => return Err(String::new()),
            Cell::Time(time) => seconds(*time),
            _ => Value::Integer(cell.truth().unwrap_or_default().into()),
        };
        kind.word(value).map_err(cause)
    }

    /// The error says what is wrong with the cell.
    fn word(self, cell: &Cell, texts: &mut Names) -> Result<u64, String> {
        match (self.kind, cell) {
            (Kind::Number(kind), _) => self.number(cell, kind),
            (Kind::Text, _) => Ok(texts.number_of(&cell.clone().into_text()).into()),
            (Kind::Time, Cell::Time(time)) => Ok(*time as u64),
            (Kind::Time, Cell::Text(text)) => self.time(text, String::new).map(|time| time as u64),
            // Only these two words come back the same as text.
            (Kind::Truth, Cell::Text(text)) if self.is_trial && text.len() < "true".len() => Err(String::new()),
            (Kind::Truth, _) if let Some(truth) = cell.truth() => Ok(truth.into()),
            (Kind::Truth, _) if !self.is_trial => {
                let bit = self.number(cell, u8::TYPE).ok().filter(|&number| number <= 1);
                bit.ok_or_else(|| "is none of true, false, yes, no, 1 and 0".to_owned())
            }
            _ => Err(String::new()),
        }
    }
}

/// The rows of a table that this rank's points or edges have.
#[derive(Clone, Copy)]
pub(in crate::formats) struct Gathering<'a> {
    pub records: &'a dyn Records,
    pub count: usize,
    pub row: &'a (dyn Fn(usize) -> u64 + Sync),
    /// Names one of them, as in "point `7`", where the file has no lines.
    pub describe: &'a (dyn Fn(usize) -> String + Sync),
    pub dates: Option<DateOrder>,
}

const RUN: usize = 1 << 14;

impl Gathering<'_> {
    /// All ranks must call it together.
    pub fn column(self, binding: &Binding, column: usize) -> Outcome<Attribute> {
        let Some(kind) = binding.kind else {
            let trials = [Kind::Number(i64::TYPE), Kind::Number(f64::TYPE), Kind::Truth, Kind::Time];
            let fitting = trials.into_iter().find_map(|kind| self.as_kind(binding, column, kind).ok());
            return fitting.map_or_else(|| self.as_kind(binding, column, Kind::Text), Ok);
        };
        self.as_kind(binding, column, kind)
    }

    fn as_kind(self, binding: &Binding, column: usize, kind: Kind) -> Outcome<Attribute> {
        let (is_trial, notation) = (binding.kind.is_none(), self.records.notation(column));
        let conversion = Conversion { kind, is_trial, notation, dates: self.dates };
        match self.convert(binding, column, conversion) {
            Err(fault) if fault.cause.ends_with(times::UNCLEAR_ORDER) => {
                let dates = Some(self.date_order(column).ok_or(fault)?);
                self.convert(binding, column, Conversion { dates, ..conversion })
            }
            outcome => outcome,
        }
    }

    /// That of the first date that shows one.
    fn date_order(self, column: usize) -> Option<DateOrder> {
        let cells = (0..self.count).map(|index| self.records.cell((self.row)(index), column));
        let own = cells.filter_map(|cell| DateOrder::shown_by(&cell.into_text())).map(|order| order as usize).next();
        let of_ranks = ranks::all_gather(CONTROL, own.unwrap_or(usize::MAX));
        of_ranks.into_iter().find_map(|order| [DateOrder::DayFirst, DateOrder::MonthFirst].get(order).copied())
    }

    #[cold]
    fn fault(self, index: usize, what: String, cause: &str) -> Fault {
        match self.records.offset((self.row)(index)) {
            Some(offset) => Fault::new(format!("{what} {cause}")).at(offset),
            None => Fault::new(format!("for {}, {what} {cause}", (self.describe)(index))),
        }
    }

    fn convert(self, binding: &Binding, column: usize, conversion: Conversion) -> Outcome<Attribute> {
        let (kind, title) = (conversion.kind, shown(binding.title.as_bytes()));
        let (mut words, mut is_empty) = (vec![0; self.count], vec![false; self.count]);
        let runs = words.chunks_mut(RUN).zip(is_empty.chunks_mut(RUN));
        let runs = Vec::from_iter(runs.map(|(words, is_empty)| Mutex::new((words, is_empty, Names::default()))));
        agree_on_fault(parallel::try_each_index(runs.len(), &|run| {
            let (words, is_empty, texts) = &mut *lock(&runs[run]);
            for (index, (word, is_empty)) in (run * RUN..).zip(words.iter_mut().zip(is_empty.iter_mut())) {
                let cell = self.records.cell((self.row)(index), column);
                *is_empty = if kind == Kind::Text { matches!(cell, Cell::Empty) } else { cell.is_missing() };
                if *is_empty && !binding.has_default {
                    let cause =
                        format!("is empty; fill it in, or give a default, as in `column(g.property, \"{title}\", 0)`");
                    return Err(self.fault(index, format!("the cell of column `{title}`"), &cause));
                } else if !*is_empty {
                    let what = || format!("`{}` in column `{title}`", shown(&cell.clone().into_text()));
                    *word = conversion.word(&cell, texts).map_err(|cause| self.fault(index, what(), &cause))?;
                }
            }
            Ok(())
        }))?;
        let mut texts = Names::default();
        if kind == Kind::Text {
            runs.iter().for_each(|run| lock(run).2.iter().for_each(|text| _ = texts.add(text)));
            texts = dictionary::of_all_ranks(texts);
            parallel::for_each_index(runs.len(), &|run: usize| {
                let (words, _, own) = &mut *lock(&runs[run]);
                let numbers = Vec::from_iter(own.iter().filter_map(|text| texts.find(text)));
                words
                    .iter_mut()
                    .for_each(|word| *word = numbers.get(*word as usize).map_or(0, |&number| number.into()));
            });
        }
        drop(runs);
        Ok(Attribute {
            title: binding.title.clone(),
            owner: binding.owner,
            kind,
            role: Role::Plain,
            words,
            is_empty,
            texts,
        })
    }
}
