//! What the input file calls each point.

use super::Point;
use hashbrown::HashTable;
use rustc_hash::FxBuildHasher;
use std::hash::BuildHasher;
use std::sync::Arc;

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
            (Self::Numbers(numbers), Some(Some(last))) if last.checked_add(count as u64).is_some() => {
                Self::Numbers(Vec::from_iter(numbers.iter().copied().chain(last + 1..).take(count)).into())
            }
            _ => {
                let mut names: Names = (0..former.min(count) as u32).map(|point| self.of(Point(point))).collect();
                for point in former..count {
                    let mut name = point.to_string();
                    while !names.add(name.as_bytes()) {
                        name.push('_');
                    }
                }
                Self::Names(names.into())
            }
        }
    }

    /// None for a name.
    #[inline]
    pub(crate) fn number(&self, point: Point) -> Option<u64> {
        match self {
            Self::From(first) => Some(first + u64::from(point.0)),
            Self::Numbers(numbers) => Some(numbers[point.index()]),
            Self::Names(_) => None,
        }
    }

    pub(super) fn of(&self, point: Point) -> Vec<u8> {
        match self {
            Self::Names(names) => names.get(point.0).to_vec(),
            _ => itoa::Buffer::new().format(self.number(point).unwrap_or_default()).into(),
        }
    }

    pub(super) fn find(&self, label: &[u8], point_count: usize) -> Option<Point> {
        let number = || str::from_utf8(label).ok()?.trim().parse::<u64>().ok();
        let index = match self {
            Self::From(first) => usize::try_from(number()?.checked_sub(*first)?).ok()?,
            Self::Numbers(numbers) => numbers.binary_search(&number()?).ok()?,
            Self::Names(names) => names.find(label).or_else(|| names.find(label.trim_ascii()))? as usize,
        };
        (index < point_count).then_some(Point(index as u32))
    }
}

/// Distinct texts, numbered in the order in which they were added. All share one allocation.
#[derive(Default)]
pub struct Names {
    text: Vec<u8>,
    ends: Vec<usize>,
    numbers: HashTable<u32>,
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

    /// Whether it is new.
    pub fn add(&mut self, name: &[u8]) -> bool {
        if self.find(name).is_some() {
            return false;
        }
        self.text.extend_from_slice(name);
        self.ends.push(self.text.len());
        let hash = |&number: &u32| FxBuildHasher.hash_one(nth(&self.text, &self.ends, number));
        self.numbers.insert_unique(FxBuildHasher.hash_one(name), (self.ends.len() - 1) as u32, hash);
        true
    }
}

impl<N: AsRef<[u8]>> FromIterator<N> for Names {
    fn from_iter<I: IntoIterator<Item = N>>(all: I) -> Self {
        let mut names = Self::default();
        all.into_iter().for_each(|name| _ = names.add(name.as_ref()));
        names
    }
}
