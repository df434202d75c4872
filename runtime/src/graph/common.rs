//! The points that two sorted lists have in common.

use super::Point;
use std::borrow::Cow;

/// How many points of the shorter list are looked for at a time: one for each bit of a word.
const WINDOW: usize = u64::BITS as usize;

/// From this ratio of the lists' lengths on, binary searches beat merging.
const SKEW: usize = 32;

/// Gives each common point once.
pub(super) struct Common<'a> {
    short: Cow<'a, [Point]>,
    long: Cow<'a, [Point]>,
    /// The part of `short` that has yet to be looked for.
    left: std::ops::Range<usize>,
    /// No point of `long` before this position is in that part.
    passed: usize,
    /// Where the last window starts, and a bit for each of its points that is still to be given.
    window: usize,
    found: u64,
}

impl<'a> Common<'a> {
    #[inline]
    pub fn new([first, second]: [Cow<'a, [Point]>; 2]) -> Self {
        let (short, long) = if first.len() <= second.len() { (first, second) } else { (second, first) };
        Self { left: 0..short.len(), short, long, passed: 0, window: 0, found: 0 }
    }

    /// The point at a position of `short`, unless parallel edges have put it there before.
    #[inline]
    fn first_copy(&self, position: usize) -> Option<Point> {
        Some(self.short[position]).filter(|point| self.short.get(position.wrapping_sub(1)) != Some(point))
    }
}

/// A bit for each of up to [`WINDOW`] `wanted` points that `list` has, and how many of `list` no larger point needs.
#[inline]
fn search(wanted: &[Point], list: &[Point]) -> (u64, usize) {
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("avx2") {
        // SAFETY: the processor has the one feature that it needs.
        return unsafe { merge_by_eights(wanted, list) };
    }
    search_each(wanted, list, |passed, point| {
        passed + list[passed..].iter().take_while(|&&other| other < point).count()
    })
}

/// `position_of` is given the position of the point before.
fn search_each(wanted: &[Point], list: &[Point], position_of: impl Fn(usize, Point) -> usize) -> (u64, usize) {
    wanted.iter().enumerate().fold((0, 0), |(found, passed), (bit, &point)| {
        let passed = position_of(passed, point);
        (found | u64::from(list.get(passed) == Some(&point)) << bit, passed)
    })
}

/// Compares eight points of each list at once, all with all.
#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2")]
fn merge_by_eights(wanted: &[Point], list: &[Point]) -> (u64, usize) {
    use std::arch::x86_64::*;
    // The lanes past a list's end get a negative number, which is no point.
    let block = |rest: &[Point], filler: i32| {
        let count = rest.len().min(8);
        let is_inside = _mm256_cmpgt_epi32(_mm256_set1_epi32(count as i32), _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7));
        // SAFETY: it reads only the lanes that lie inside `rest`.
        let points = unsafe { _mm256_maskload_epi32(rest.as_ptr().cast(), is_inside) };
        (_mm256_blendv_epi8(_mm256_set1_epi32(filler), points, is_inside), rest[count - 1])
    };
    let (mut found, mut done, mut passed) = (0, 0, 0);
    while done < wanted.len() && passed < list.len() {
        let ((ours, our_last), (theirs, their_last)) = (block(&wanted[done..], -1), block(&list[passed..], -2));
        let in_halves = |theirs| {
            let equal = |turned| _mm256_cmpeq_epi32(ours, turned);
            _mm256_or_si256(
                _mm256_or_si256(equal(theirs), equal(_mm256_shuffle_epi32::<0x39>(theirs))),
                _mm256_or_si256(
                    equal(_mm256_shuffle_epi32::<0x4e>(theirs)),
                    equal(_mm256_shuffle_epi32::<0x93>(theirs)),
                ),
            )
        };
        let equal = _mm256_or_si256(in_halves(theirs), in_halves(_mm256_permute4x64_epi64::<0x4e>(theirs)));
        found |= (_mm256_movemask_ps(_mm256_castsi256_ps(equal)) as u64) << done;
        done += 8 * usize::from(our_last <= their_last);
        passed += 8 * usize::from(their_last <= our_last);
    }
    (found, passed.min(list.len()))
}

impl Iterator for Common<'_> {
    type Item = Point;

    #[inline(always)]
    fn next(&mut self) -> Option<Point> {
        loop {
            while self.found == 0 {
                let (end, list) = (self.left.end.min(self.left.start + WINDOW), &self.long[self.passed..]);
                let wanted = Some(&self.short[self.left.start..end]).filter(|window| !window.is_empty())?;
                let (found, passed) = if list.len() > SKEW * self.left.len() {
                    // Searches that do not start at each other's result overlap in the processor.
                    search_each(wanted, list, |_, point| list.partition_point(|&other| other < point))
                } else {
                    search(wanted, list)
                };
                (self.window, self.found) = (std::mem::replace(&mut self.left.start, end), found);
                self.passed += passed;
            }
            let position = self.window + self.found.trailing_zeros() as usize;
            self.found &= self.found - 1;
            if let Some(point) = self.first_copy(position) {
                return Some(point);
            }
        }
    }
}

impl DoubleEndedIterator for Common<'_> {
    fn next_back(&mut self) -> Option<Point> {
        if self.found != 0 {
            (self.left.start, self.found) = (self.window + self.found.trailing_zeros() as usize, 0);
        }
        loop {
            let position = self.left.next_back()?;
            if let Some(point) = self.first_copy(position).filter(|point| self.long.binary_search(point).is_ok()) {
                return Some(point);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn common_points_come_once_each_from_either_end() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..3000 {
            let span = 1 << random.u32(1..12);
            let lists = [(); 2].map(|()| {
                let length = random.usize(..1 << 10) >> random.u32(..10);
                let mut list = Vec::from_iter((0..length).map(|_| Point(random.u32(..span))));
                list.sort_unstable();
                list
            });
            let mut expected =
                Vec::from_iter(lists[0].iter().copied().filter(|point| lists[1].binary_search(point).is_ok()));
            expected.dedup();
            let mut common = Common::new(lists.each_ref().map(|list| Cow::Borrowed(&list[..])));
            let mut found = Vec::from_iter(common.by_ref().take(random.usize(..=2 * expected.len())));
            found.extend(Vec::from_iter(common.rev()).into_iter().rev());
            assert_eq!(found, expected);
        }
    }
}
