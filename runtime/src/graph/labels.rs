//! What the input file calls each point.

use super::{Names, Point};
use std::sync::Arc;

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
    pub(crate) fn resized(&self, former: usize, count: usize) -> Self {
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
