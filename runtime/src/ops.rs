//! The operations on plain values that Rust spells differently from Falcon, or lacks.

pub use falcon_abi::{INVALID, random};

use crate::memory::Integer;
use crate::stop::fail;

#[inline]
pub fn div<T: Integer>(dividend: T, divisor: T, at: &str) -> T {
    dividend.quotient(nonzero(divisor, at))
}

#[inline]
pub fn rem<T: Integer>(dividend: T, divisor: T, at: &str) -> T {
    dividend.remainder(nonzero(divisor, at))
}

#[inline]
fn nonzero<T: Integer>(divisor: T, at: &str) -> T {
    if divisor == T::default() {
        fail("division by zero", at);
    }
    divisor
}

/// `first`, unless `second` is smaller: a NaN never replaces a number.
#[inline]
pub fn min<T: PartialOrd>(first: T, second: T) -> T {
    if second < first { second } else { first }
}

#[inline]
pub fn max<T: PartialOrd>(first: T, second: T) -> T {
    if second > first { second } else { first }
}

/// Checks an index into an array of `length` elements.
#[inline]
pub fn index(index: i64, length: usize, at: &str) -> usize {
    if index as u64 >= length as u64 {
        out_of_range("index", index, length, "elements", at);
    }
    index as usize
}

/// Checks the index of a point, an edge or an element against their `count`, in a program that adds some.
#[inline]
pub fn counted(index: i64, count: usize, noun: &str, at: &str) -> usize {
    #[cold]
    #[inline(never)]
    fn beyond(index: i64, count: usize, noun: &str, at: &str) -> ! {
        out_of_range(if noun == "element" { "index" } else { noun }, index, count, &format!("{noun}s"), at)
    }
    if index as u64 >= count as u64 {
        beyond(index, count, noun, at);
    }
    index as usize
}

#[cold]
#[inline(never)]
pub(crate) fn out_of_range(what: &str, index: i64, length: usize, unit: &str, at: &str) -> ! {
    let note = if index == INVALID { " (INVALID)" } else { "" };
    fail(format_args!("{what} {index}{note} is out of range: there are {length} {unit}"), at)
}

/// The `k` of `foreach (item (+ k) In ...)`.
pub fn skip(count: i64, at: &str) -> usize {
    usize::try_from(count).unwrap_or_else(|_| fail(format_args!("a loop cannot skip {count} items"), at))
}

/// The number of elements of a graph-wide property.
pub fn count(count: i64, at: &str) -> usize {
    match i32::try_from(count) {
        Ok(count @ 0..) => count as usize,
        _ => fail(format_args!("a property cannot have {count} elements"), at),
    }
}

/// By bisection, for a test that holds from some index on. The range's end if it never does.
pub(crate) fn first_where(mut range: std::ops::Range<usize>, holds: impl Fn(usize) -> bool) -> usize {
    while !range.is_empty() {
        let middle = range.start.midpoint(range.end);
        if holds(middle) { range.end = middle } else { range.start = middle + 1 }
    }
    range.start
}
