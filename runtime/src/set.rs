//! Falcon's `Set`: a lock-free union-find in a column of points.
//!
//! A point stores how far above it its parent is, so a zeroed column is a forest of single points. Links
//! only ever lead to larger points. That makes the largest member the representative and rules out cycles,
//! whatever the threads do.

use crate::graph::Point;
use crate::memory::{Cells, Place, Scalar};

#[inline]
pub fn find<T: Scalar>(set: &Cells<T>, point: Point) -> Point {
    let step_at = |point: u32| set[point as usize].get().to_word() as u32;
    let mut current = point.0;
    loop {
        let step = step_at(current);
        let parent = current + step;
        let next_step = step_at(parent);
        if next_step == 0 {
            return Point(parent);
        }
        // Path halving. `current` is no root, so no link can be lost, and any ancestor is a valid parent.
        if step != 0 {
            set[current as usize].set(T::from_word((step + next_step).into()));
        }
        current = parent + next_step;
    }
}

/// Merges the sets of two points; false if they were one already.
#[inline]
pub fn union<T: Scalar>(set: &Cells<T>, first: Point, second: Point) -> bool {
    union_with(set, first, second, |root, step| set[root].replace(T::default(), step).is_ok())
}

/// The same, with another way to `link` a root. If that finds the root linked already, it must leave the link in `set`.
#[inline]
pub(crate) fn union_with<T: Scalar>(
    set: &Cells<T>,
    mut first: Point,
    mut second: Point,
    link: impl Fn(usize, T) -> bool,
) -> bool {
    loop {
        (first, second) = (find(set, first), find(set, second));
        if first == second {
            return false;
        }
        let (low, high) = (first.0.min(second.0), first.0.max(second.0));
        if link(low as usize, T::from_word((high - low).into())) {
            return true;
        }
    }
}
