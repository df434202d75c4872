//! Iterators over a graph's points and edges.

use super::Point;
use std::ops::Range;

#[derive(Clone)]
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
    /// The points whose offsets are there.
    points: Range<usize>,
    edges: Range<usize>,
    source: usize,
    row_end: usize,
}

/// The source is one of `points`. No other offsets need be there.
pub(super) fn source_of(offsets: &[usize], points: Range<usize>, edge: usize) -> usize {
    points.start + offsets[points.start + 1..points.end + 1].partition_point(|&end| end <= edge)
}

impl<'a> EdgeRange<'a> {
    pub(super) fn new(offsets: &'a [usize], points: Range<usize>, edges: Range<usize>) -> Self {
        let source = source_of(offsets, points.clone(), edges.start);
        Self { offsets, points, edges, source, row_end: offsets.get(source + 1).copied().unwrap_or_default() }
    }
}

impl EdgeRange<'_> {
    /// The same edges, for a loop that ignores their sources.
    #[inline]
    pub fn without_sources(self) -> impl Iterator<Item = (usize, ())> {
        self.edges.map(|edge| (edge, ()))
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
        self.edges.next_back().map(|edge| (edge, Point(source_of(self.offsets, self.points.clone(), edge) as u32)))
    }
}
