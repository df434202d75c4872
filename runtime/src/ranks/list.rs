//! The elements that two ranks share.

use super::changes::Marks;
use std::ops::Range;

/// Rising indices: a whole `run`, or those that are `picked` from it, counted from its start.
#[derive(Clone, Default)]
pub(crate) struct List {
    pub run: Range<usize>,
    pub picked: Option<Vec<u32>>,
}

impl List {
    pub fn whole(run: Range<usize>) -> Self {
        Self { run, picked: None }
    }

    pub fn len(&self) -> usize {
        self.picked.as_ref().map_or(self.run.len(), Vec::len)
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Whether its elements lie on about every page of its run.
    pub fn is_dense(&self) -> bool {
        const MOST_SPACING: usize = 16;
        self.len() * MOST_SPACING > self.run.len()
    }

    #[inline]
    pub fn get(&self, position: usize) -> usize {
        self.run.start + self.picked.as_ref().map_or(position, |picked| picked[position] as usize)
    }

    pub fn position(&self, index: usize) -> Option<usize> {
        let offset = self.run.contains(&index).then(|| index - self.run.start)?;
        self.picked.as_ref().map_or(Some(offset), |picked| picked.binary_search(&(offset as u32)).ok())
    }

    pub fn iter(&self) -> impl Iterator<Item = usize> {
        (0..self.len()).map(|position| self.get(position))
    }

    /// Gives `visit` each listed element of `all`, with the next of `others`.
    #[inline]
    pub fn zip<T, O>(&self, all: &[T], others: impl Iterator<Item = O>, mut visit: impl FnMut(&T, O)) {
        let run = &all[self.run.clone()];
        match &self.picked {
            None => run.iter().zip(others).for_each(|(element, other)| visit(element, other)),
            Some(picked) => picked.iter().zip(others).for_each(|(&offset, other)| visit(&run[offset as usize], other)),
        }
    }

    /// The positions whose elements of `all` pass a `test`. That also gets one of the `others` for a range of positions.
    #[inline]
    pub fn marks<T, O, I: Iterator<Item = O>>(
        &self,
        all: &[T],
        others: impl Fn(Range<usize>) -> I,
        test: impl Fn(&T, O) -> bool,
    ) -> Marks {
        let (run, length) = (&all[self.run.clone()], self.len());
        let word = |first: usize| {
            let (part, mut passes) = (first..length.min(first + 64), [0u8; 64]);
            let others = others(part.clone()).zip(&mut passes);
            match &self.picked {
                None => run[part].iter().zip(others).for_each(|(own, (other, pass))| *pass = test(own, other).into()),
                Some(picked) => (picked[part].iter().zip(others))
                    .for_each(|(&offset, (other, pass))| *pass = test(&run[offset as usize], other).into()),
            }
            // The product gathers the low bits of eight bytes in its highest byte.
            let bits = |bytes: &[u8; 8]| u64::from_le_bytes(*bytes).wrapping_mul(0x0102_0408_1020_4080) >> 56;
            passes.as_chunks().0.iter().rfold(0, |word, bytes| word << 8 | bits(bytes))
        };
        Marks::new((0..length).step_by(64).map(word).collect(), length)
    }
}
