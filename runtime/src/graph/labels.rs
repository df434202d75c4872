//! What the input file calls each point.

use super::Point;
use hashbrown::HashTable;
use rustc_hash::FxBuildHasher;
use std::hash::BuildHasher;
use std::sync::{Arc, OnceLock};

/// The points beyond a list, such as a growing graph's spare ones, have the labels that [`Labels::resized`] would give them.
#[derive(Clone)]
pub enum Labels {
    /// Consecutive numbers, from this one.
    From(u64),
    /// Rising numbers, one for each point.
    Numbers(Arc<Vec<u64>>),
    Names(Arc<Names>),
}

impl Labels {
    pub(crate) fn of_numbers(rising: Vec<u64>) -> Self {
        match rising[..] {
            [] => Self::From(0),
            [first, ..] if rising[rising.len() - 1] - first == rising.len() as u64 - 1 => Self::From(first),
            _ => Self::Numbers(rising.into()),
        }
    }

    /// For `count` points in place of `former`. Numbers go on from the highest. A new name is its point's index, with as
    /// many `_` after it as make it new.
    pub(super) fn resized(&self, former: usize, count: usize) -> Self {
        let last = former.checked_sub(1).map(|last| self.number(Point(last as u32)));
        match (self, last) {
            (Self::From(first), _) if first.checked_add(count as u64).is_some() => self.clone(),
            (Self::Numbers(_), Some(Some(last))) if last.checked_add(count as u64).is_some() => {
                Self::Numbers(Vec::from_iter((0..count as u32).filter_map(|point| self.number(Point(point)))).into())
            }
            _ => {
                let mut names: Names = (0..former.min(count) as u32).map(|point| self.of(Point(point))).collect();
                names.extend_to(count);
                Self::Names(names.into())
            }
        }
    }

    /// Gives a new label to the last point in use. All become names, unless it is a number above the others.
    pub(super) fn name_last(&mut self, point: usize, label: &[u8]) {
        let number = str::from_utf8(label)
            .ok()
            .and_then(|text| text.parse::<i64>().ok().filter(|number| number.to_string() == text));
        let before = point.checked_sub(1).map(|before| self.number(Point(before as u32)));
        match (number.and_then(|number| u64::try_from(number).ok()), before) {
            (Some(number), None) => *self = Self::From(number),
            (Some(number), Some(Some(before))) if number > before => {
                let mut numbers = match std::mem::replace(self, Self::From(0)) {
                    Self::From(first) if number == before + 1 => return *self = Self::From(first),
                    Self::Numbers(numbers) => Arc::unwrap_or_clone(numbers),
                    _ => vec![before + 1 - point as u64],
                };
                numbers.truncate(point);
                numbers.extend(numbers[numbers.len() - 1] + 1..=before);
                numbers.push(number);
                *self = Self::Numbers(numbers.into());
            }
            _ => {
                let mut names = match std::mem::replace(self, Self::From(0)) {
                    Self::Names(names) => Arc::unwrap_or_clone(names),
                    numbers => (0..point as u32).map(|point| numbers.of(Point(point))).collect(),
                };
                names.truncate(point);
                names.extend_to(point);
                names.add(label);
                *self = Self::Names(names.into());
            }
        }
    }

    /// Negative numbers are kept as their digits.
    pub(super) fn are_names(&self) -> bool {
        matches!(self, Self::Names(names) if !names.are_signed_numbers())
    }

    /// None for a name.
    #[inline]
    pub(crate) fn number(&self, point: Point) -> Option<u64> {
        match self {
            Self::From(first) => Some(first + u64::from(point.0)),
            Self::Numbers(numbers) => {
                let listed = point.index().min(numbers.len() - 1);
                Some(numbers[listed] + (point.index() - listed) as u64)
            }
            Self::Names(_) => None,
        }
    }

    pub(crate) fn of(&self, point: Point) -> Vec<u8> {
        match self {
            Self::Names(names) if point.index() >= names.count() => names.spare_name(point.index()),
            Self::Names(names) => names.get(point.0).to_vec(),
            _ => itoa::Buffer::new().format(self.number(point).unwrap_or_default()).into(),
        }
    }

    pub(crate) fn find(&self, label: &[u8], point_count: usize) -> Option<Point> {
        let number = || str::from_utf8(label).ok()?.trim().parse::<u64>().ok();
        let index = match self {
            Self::From(first) => usize::try_from(number()?.checked_sub(*first)?).ok()?,
            Self::Numbers(numbers) => match number()?.checked_sub(*numbers.last()?) {
                Some(beyond) => usize::try_from(beyond).ok()?.checked_add(numbers.len() - 1)?,
                None => numbers.binary_search(&number()?).ok()?,
            },
            Self::Names(names) => match names.find(label).or_else(|| names.find(label.trim_ascii())) {
                Some(index) => index as usize,
                None => {
                    let index = str::from_utf8(label).ok()?.trim_end_matches('_').parse().ok();
                    index.filter(|&index| index >= names.count() && names.spare_name(index) == label)?
                }
            },
        };
        (index < point_count).then_some(Point(index as u32))
    }
}

/// Distinct texts, numbered in the order in which they were added. All share one allocation.
#[derive(Clone, Default)]
pub struct Names {
    text: Vec<u8>,
    ends: Vec<usize>,
    numbers: HashTable<u32>,
    are_signed_numbers: OnceLock<bool>,
}

fn nth<'a>(text: &'a [u8], ends: &[usize], number: u32) -> &'a [u8] {
    &text[(number as usize).checked_sub(1).map_or(0, |before| ends[before])..ends[number as usize]]
}

impl Names {
    pub fn count(&self) -> usize {
        self.ends.len()
    }

    pub fn get(&self, number: u32) -> &[u8] {
        nth(&self.text, &self.ends, number)
    }

    pub fn iter(&self) -> impl Iterator<Item = &[u8]> + Clone {
        (0..self.count() as u32).map(|number| self.get(number))
    }

    #[inline]
    pub fn find(&self, name: &[u8]) -> Option<u32> {
        self.numbers.find(FxBuildHasher.hash_one(name), |&number| self.get(number) == name).copied()
    }

    /// For sending them to another rank.
    pub(crate) fn packed<'a>(names: impl IntoIterator<Item = &'a [u8]>) -> Vec<u8> {
        names.into_iter().flat_map(|name| name.len().to_le_bytes().into_iter().chain(name.iter().copied())).collect()
    }

    pub(crate) fn unpacked(mut bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
        std::iter::from_fn(move || {
            let length = usize::from_le_bytes(bytes.split_off(..size_of::<usize>())?.try_into().ok()?);
            bytes.split_off(..length)
        })
    }

    /// Whether they are integers that rise from a negative one.
    fn are_signed_numbers(&self) -> bool {
        let number = |name: &[u8]| str::from_utf8(name).ok()?.parse::<i128>().ok();
        let rise = || self.iter().map(number).is_sorted_by(|one, next| one.is_some() && one < next);
        *self
            .are_signed_numbers
            .get_or_init(|| self.iter().next().and_then(number).is_some_and(|first| first < 0) && rise())
    }

    fn spare_name(&self, index: usize) -> Vec<u8> {
        let mut name = index.to_string().into_bytes();
        while self.find(&name).is_some() {
            name.push(b'_');
        }
        name
    }

    fn extend_to(&mut self, count: usize) {
        (self.count()..count).for_each(|index| _ = self.add(&self.spare_name(index)));
    }

    fn truncate(&mut self, count: usize) {
        if count < self.count() {
            *self = self.iter().take(count).collect();
        }
    }

    /// Whether it is new.
    pub fn add(&mut self, name: &[u8]) -> bool {
        let count = self.count();
        self.number_of(name) as usize == count
    }

    /// It is added if it is new.
    pub(crate) fn number_of(&mut self, name: &[u8]) -> u32 {
        if let Some(number) = self.find(name) {
            return number;
        }
        self.are_signed_numbers = OnceLock::new();
        self.text.extend_from_slice(name);
        self.ends.push(self.text.len());
        let hash = |&number: &u32| FxBuildHasher.hash_one(nth(&self.text, &self.ends, number));
        self.numbers.insert_unique(FxBuildHasher.hash_one(name), (self.ends.len() - 1) as u32, hash);
        self.ends.len() as u32 - 1
    }
}

impl<N: AsRef<[u8]>> FromIterator<N> for Names {
    fn from_iter<I: IntoIterator<Item = N>>(all: I) -> Self {
        let mut names = Self::default();
        all.into_iter().for_each(|name| _ = names.add(name.as_ref()));
        names
    }
}
