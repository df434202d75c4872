//! The message that says which elements of a list have changed, and to what. Both ranks know the list.
//!
//! It is empty if none has. Otherwise its first byte names its form, which is the shortest of three.

use super::Wire;

/// Every element's value.
const DENSE: u8 = 0;
/// A bit for each element, and then the values.
const BITMAP: u8 = 1;
/// Each position, in as few bytes as the list's length needs, with its value.
const POSITIONS: u8 = 2;

fn position_bytes(length: usize) -> usize {
    (usize::BITS - length.saturating_sub(1).leading_zeros()).div_ceil(8).max(1) as usize
}

/// Some positions of a list, as a bit for each.
pub struct Marks {
    words: Vec<u64>,
    length: usize,
    count: usize,
}

impl Marks {
    /// No bit past the `length` may be set.
    pub fn new(words: Vec<u64>, length: usize) -> Self {
        let count = words.iter().filter(|&&word| word != 0).map(|word| word.count_ones() as usize).sum();
        Self { words, length, count }
    }

    pub fn all(length: usize) -> Self {
        let words = (0..length).step_by(64).map(|first| u64::MAX >> (first + 64).saturating_sub(length));
        Self::new(words.collect(), length)
    }

    pub fn count(&self) -> usize {
        self.count
    }

    #[inline]
    pub fn for_each(&self, mut visit: impl FnMut(usize)) {
        for (index, mut bits) in self.words.iter().copied().enumerate() {
            while bits != 0 {
                visit(64 * index + bits.trailing_zeros() as usize);
                bits &= bits - 1;
            }
        }
    }

    /// The message with the `value` at each marked position.
    pub fn encode<T: Wire>(&self, value: impl Fn(usize) -> T) -> Vec<u8> {
        let &Self { length, count, .. } = self;
        if count == 0 {
            return Vec::new();
        }
        let (width, values) = (position_bytes(length), count * T::BYTES);
        let sizes = [
            (if T::BYTES == 0 { usize::MAX } else { length * T::BYTES }, DENSE),
            (length.div_ceil(8) + values, BITMAP),
            (count * width + values, POSITIONS),
        ];
        let (size, form) = sizes.into_iter().min().unwrap_or_default();
        // A position is written as eight bytes, and then cut to its width.
        let mut message = Vec::with_capacity(1 + size + 8);
        message.push(form);
        match form {
            DENSE => {
                message.resize(1 + size, 0);
                message[1..].chunks_exact_mut(T::BYTES).zip(0..).for_each(|(bytes, at)| value(at).write_over(bytes));
            }
            BITMAP => {
                message.extend(self.words.iter().flat_map(|word| word.to_le_bytes()).take(length.div_ceil(8)));
                let start = message.len();
                message.resize(1 + size, 0);
                let mut rest = message[start..].chunks_exact_mut(T::BYTES.max(1));
                self.for_each(|at| rest.next().into_iter().for_each(|bytes| value(at).write_over(bytes)));
            }
            _ => self.for_each(|position| {
                (position as u64).write(&mut message);
                message.truncate(message.len() - 8 + width);
                value(position).write(&mut message);
            }),
        }
        message
    }
}

/// `changed` are rising positions in a list of `length` elements.
pub fn encode<T: Wire>(length: usize, changed: &[usize], value: impl Fn(usize) -> T) -> Vec<u8> {
    let mut words = vec![0; length.div_ceil(64)];
    changed.iter().for_each(|position| words[position / 64] |= 1 << (position % 64));
    Marks::new(words, length).encode(value)
}

/// Calls `take` with each position and value. The dense form includes those that have not changed.
#[inline]
pub fn decode<T: Wire>(length: usize, message: &[u8], mut take: impl FnMut(usize, T)) {
    let Some((&form, mut rest)) = message.split_first() else { return };
    match form {
        DENSE => super::decoded(rest).enumerate().for_each(|(position, value)| take(position, value)),
        BITMAP => {
            let (bitmap, mut values) = rest.split_at(length.div_ceil(8));
            for (index, mut bits) in bitmap.iter().copied().enumerate() {
                while bits != 0 {
                    take(8 * index + bits.trailing_zeros() as usize, T::read(&mut values));
                    bits &= bits - 1;
                }
            }
        }
        _ => {
            while let Some(position) = rest.split_off(..position_bytes(length)) {
                take(position.iter().rfold(0, |high, &low| high << 8 | usize::from(low)), T::read(&mut rest));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_shortest_form_is_sent_and_read_back() {
        for (step, form, size) in [(1, DENSE, 4000), (2, BITMAP, 125 + 2000), (100, POSITIONS, 60)] {
            let changed: Vec<usize> = (0..1000).step_by(step).collect();
            let message = encode(1000, &changed, |position| -(position as i32));
            assert_eq!((message[0], message.len()), (form, 1 + size));
            let mut read = Vec::new();
            decode(1000, &message, |position, value: i32| read.push((position, value)));
            assert!(read.into_iter().eq(changed.iter().map(|&position| (position, -(position as i32)))));
        }
        assert!(encode(1000, &[], |_| 0).is_empty());
    }
}
