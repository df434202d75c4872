//! Iterators over a graph's points and edges.

use super::Point;
use std::borrow::Cow;
use std::ops::Range;

pub struct Points(Range<u32>);

impl Points {
    #[inline]
    pub(crate) fn new(range: Range<usize>) -> Self {
        Self(range.start as u32..range.end as u32)
    }
}

impl Iterator for Points {
    type Item = Point;

    #[inline]
    fn next(&mut self) -> Option<Point> {
        self.0.next().map(Point)
    }

    #[inline]
    fn size_hint(&self) -> (usize, Option<usize>) {
        self.0.size_hint()
    }
}

impl ExactSizeIterator for Points {}

impl DoubleEndedIterator for Points {
    #[inline]
    fn next_back(&mut self) -> Option<Point> {
        self.0.next_back().map(Point)
    }
}

/// Consecutive edges, each with its source, which is tracked and not stored.
#[derive(Clone)]
pub struct EdgeRange<'a> {
    offsets: &'a [usize],
    edges: Range<usize>,
    source: usize,
    row_end: usize,
}

pub(super) fn source_of(offsets: &[usize], edge: usize) -> usize {
    offsets.partition_point(|&start| start <= edge) - 1
}

impl<'a> EdgeRange<'a> {
    pub(super) fn new(offsets: &'a [usize], edges: Range<usize>) -> Self {
        let source = source_of(offsets, edges.start);
        Self { offsets, edges, source, row_end: offsets.get(source + 1).copied().unwrap_or_default() }
    }
}

impl Iterator for EdgeRange<'_> {
    type Item = (usize, Point);

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        let edge = self.edges.next()?;
        while edge >= self.row_end {
            self.source += 1;
            self.row_end = self.offsets[self.source + 1];
        }
        Some((edge, Point(self.source as u32)))
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.edges.size_hint()
    }
}

impl DoubleEndedIterator for EdgeRange<'_> {
    fn next_back(&mut self) -> Option<Self::Item> {
        self.edges.next_back().map(|edge| (edge, Point(source_of(self.offsets, edge) as u32)))
    }
}

/// The points that two sorted lists have in common, once each.
pub(super) struct Common<'a> {
    lists: [Cow<'a, [Point]>; 2],
    left: [Range<usize>; 2],
}

impl<'a> Common<'a> {
    pub fn new(lists: [Cow<'a, [Point]>; 2]) -> Self {
        Self { left: [0..lists[0].len(), 0..lists[1].len()], lists }
    }
}

const BLOCK: usize = 4;

/// Compares every pair at once, with the vector instructions that every x86-64 processor has.
#[cfg(target_arch = "x86_64")]
#[inline]
fn overlap(first: &[Point; BLOCK], second: &[Point; BLOCK]) -> bool {
    use std::arch::x86_64::*;
    // SAFETY: each load is of one whole array, and SSE2 is part of x86-64.
    unsafe {
        let [first, second] = [first, second].map(|block| _mm_loadu_si128(block.as_ptr().cast()));
        let turns = [
            second,
            _mm_shuffle_epi32::<0x39>(second),
            _mm_shuffle_epi32::<0x4e>(second),
            _mm_shuffle_epi32::<0x93>(second),
        ];
        let [a, b, c, d] = turns.map(|turn| _mm_cmpeq_epi32(first, turn));
        _mm_movemask_epi8(_mm_or_si128(_mm_or_si128(a, b), _mm_or_si128(c, d))) != 0
    }
}

#[cfg(not(target_arch = "x86_64"))]
#[inline]
fn overlap(first: &[Point; BLOCK], second: &[Point; BLOCK]) -> bool {
    first.iter().any(|point| second.contains(point))
}

impl Iterator for Common<'_> {
    type Item = Point;

    #[inline]
    fn next(&mut self) -> Option<Point> {
        let first = &self.lists[0][..self.left[0].end];
        let second = &self.lists[1][..self.left[1].end];
        let (mut i, mut j) = (self.left[0].start, self.left[1].start);
        while let (Some(ours), Some(theirs)) = (first[i..].first_chunk(), second[j..].first_chunk())
            && !overlap(ours, theirs)
        {
            let is_behind = ours[BLOCK - 1] < theirs[BLOCK - 1];
            i += BLOCK * usize::from(is_behind);
            j += BLOCK * usize::from(!is_behind);
        }
        while let (Some(&a), Some(&b)) = (first.get(i), second.get(j)) {
            if a == b {
                self.left[0].start = i + first[i..].iter().take_while(|&&point| point == a).count();
                self.left[1].start = j + 1;
                return Some(a);
            }
            i += usize::from(a < b);
            j += usize::from(b < a);
        }
        None
    }
}

impl DoubleEndedIterator for Common<'_> {
    fn next_back(&mut self) -> Option<Point> {
        loop {
            let first = &self.lists[0][self.left[0].clone()];
            let &point = first.last()?;
            self.left[0].end -= first.iter().rev().take_while(|&&other| other == point).count();
            if self.lists[1][self.left[1].clone()].binary_search(&point).is_ok() {
                return Some(point);
            }
        }
    }
}
