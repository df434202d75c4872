//! What the input file calls each point.

use super::Point;

#[derive(Clone)]
pub enum Labels {
    /// Consecutive numbers, from this one.
    From(u64),
    /// Rising numbers, one for each point.
    Numbers(Vec<u64>),
}

impl Labels {
    pub(super) fn of(&self, point: Point) -> Vec<u8> {
        let number = match self {
            Self::From(first) => first + u64::from(point.0),
            Self::Numbers(numbers) => numbers[point.index()],
        };
        number.to_string().into_bytes()
    }

    pub(super) fn find(&self, label: &[u8], point_count: usize) -> Option<Point> {
        let number: u64 = str::from_utf8(label).ok()?.trim().parse().ok()?;
        let index = match self {
            Self::From(first) => usize::try_from(number.checked_sub(*first)?).ok()?,
            Self::Numbers(numbers) => numbers.binary_search(&number).ok()?,
        };
        (index < point_count).then_some(Point(index as u32))
    }
}
