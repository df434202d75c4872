//! The index of a point, and how memory and files hold it.

use crate::memory::{Cells, Scalar, Shared, Stored};
use std::ops::Index;
use std::sync::atomic::AtomicU32;

/// A point's index in its graph. An edge's index is a `usize`, so there is room for more than 2^32 edges.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
#[repr(transparent)]
pub struct Point(pub u32);

impl Point {
    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

impl Scalar for Point {
    type Atomic = AtomicU32;

    #[inline]
    fn to_word(self) -> u64 {
        self.0.into()
    }

    #[inline]
    fn from_word(word: u64) -> Self {
        Self(word as u32)
    }
}

// SAFETY: it is a transparent `u32`.
unsafe impl Stored for Point {
    const BYTES: usize = 4;

    fn decode(bytes: &[u8]) -> Self {
        Self(u32::from_le_bytes(std::array::from_fn(|index| bytes[index])))
    }
}

impl<T: Scalar> Index<Point> for Cells<T> {
    type Output = Shared<T>;

    #[inline]
    fn index(&self, point: Point) -> &Shared<T> {
        &self[point.index()]
    }
}
