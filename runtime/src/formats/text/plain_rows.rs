//! The quick way through the lines that nearly all large files consist of: bare numbers, one separator apart. Anything
//! else, and anything wrong, is left to the [table](super::table).

use super::numbers::plain_weight;
use crate::formats::WeightType;
use crate::formats::weights::Value;

/// A line must end within this many bytes. Its window is longer, so that no read needs a check of its own.
const MOST_LINE_BYTES: usize = 128;
const WINDOW: usize = MOST_LINE_BYTES + 8;

#[derive(Clone, Copy)]
pub(super) struct PlainRows {
    /// A letter that starts each line.
    pub tag: Option<u8>,
    pub separators: [u8; 2],
    pub has_weight: bool,
    /// How many more integers follow.
    pub extras: usize,
    /// Whether a weight may have a decimal point.
    pub reads_points: bool,
}

/// The value of the digits among the eight bytes from `at` on, and how many there are.
#[inline(always)]
fn eight_digits(window: &[u8; WINDOW], at: usize) -> (u64, usize) {
    let bytes = window[at % MOST_LINE_BYTES..].first_chunk().copied().unwrap_or_default();
    let digits = u64::from_le_bytes(bytes) ^ 0x3030_3030_3030_3030;
    // Adding 118 sets the top bit of each byte from 10 on. A carry disturbs only bytes after the first of those.
    let others = (digits.wrapping_add(0x7676_7676_7676_7676) | digits) & 0x8080_8080_8080_8080;
    let count = others.trailing_zeros() / 8;
    // Neighbours are joined into numbers of two, four and eight digits.
    let ones = digits.unbounded_shl(64 - 8 * count);
    let twos = (ones.wrapping_mul(10 << 8 | 1) >> 8) & 0x00ff_00ff_00ff_00ff;
    let fours = (twos.wrapping_mul(100 << 16 | 1) >> 16) & 0x0000_ffff_0000_ffff;
    (fours.wrapping_mul(10_000 << 32 | 1) >> 32, count as usize)
}

/// Moves `at` past a number, and no further than [`MOST_LINE_BYTES`].
#[inline(always)]
fn number(window: &[u8; WINDOW], at: &mut usize) -> Option<u64> {
    let (mut value, mut count) = eight_digits(window, *at);
    let is_zero_padded = count > 1 && window[*at % MOST_LINE_BYTES] == b'0';
    *at += count;
    if count == 0 || is_zero_padded {
        return None;
    }
    while count == 8 && *at < MOST_LINE_BYTES {
        let more;
        (more, count) = eight_digits(window, *at);
        value = value.checked_mul(10u64.pow(count as u32))?.checked_add(more)?;
        *at += count;
    }
    (*at < MOST_LINE_BYTES - 2).then_some(value)
}

impl PlainRows {
    /// The ends and the weight of the line that `bytes` start with, and its length.
    #[inline(always)]
    pub fn row(self, bytes: &[u8], weights: WeightType, one: u64) -> Option<([u64; 2], u64, usize)> {
        let window: &[u8; WINDOW] = bytes.first_chunk()?;
        #[cfg(target_arch = "x86_64")]
        if let Some(([source, target, weight], length)) = self.short_row(window) {
            let weight = if self.has_weight { weights.word_of_small(weight)? } else { one };
            return Some(([source.into(), target.into()], weight, length));
        }
        let separator = |at: &mut usize| {
            let byte = window[*at % MOST_LINE_BYTES];
            *at += 1;
            (byte == self.separators[0] || byte == self.separators[1]).then_some(())
        };
        let mut at = 0;
        if let Some(tag) = self.tag {
            at = 1;
            separator(&mut at).filter(|()| window[0] == tag)?;
        }
        let source = number(window, &mut at)?;
        separator(&mut at)?;
        let target = number(window, &mut at)?;
        let mut weight = one;
        if self.has_weight {
            separator(&mut at)?;
            let start = at;
            weight = match number(window, &mut at) {
                Some(integer) if !matches!(window[at % MOST_LINE_BYTES], b'.' | b'e' | b'E') => {
                    weights.word(Value::Integer(integer.into())).ok()?
                }
                _ => {
                    let word;
                    (word, at) = self.other_weight(window, start, weights)?;
                    word
                }
            };
        }
        for _ in 0..self.extras {
            separator(&mut at)?;
            number(window, &mut at)?;
        }
        match window[at % MOST_LINE_BYTES..] {
            [b'\n', ..] => Some(([source, target], weight, at + 1)),
            [b'\r', b'\n', ..] => Some(([source, target], weight, at + 2)),
            _ => None,
        }
    }

    /// The same for the commonest line of all, whose two or three numbers have up to eight digits. Vector
    /// instructions that every x86-64 processor has find all their ends at once, and then all their values.
    #[cfg(target_arch = "x86_64")]
    #[inline(always)]
    fn short_row(self, window: &[u8; WINDOW]) -> Option<([u32; 3], usize)> {
        use std::arch::x86_64::*;
        let is_separator = |at: usize| (window[at] == self.separators[0]) | (window[at] == self.separators[1]);
        let first = match self.tag {
            _ if self.extras > 0 => return None,
            Some(tag) => (window[0] == tag && is_separator(1)).then_some(2)?,
            None => 0,
        };
        // SAFETY: the loads are within the window, and SSE2 is part of x86-64.
        unsafe {
            let digits_from = |at: usize| {
                let shifted =
                    _mm_add_epi8(_mm_loadu_si128(window[at..].as_ptr().cast()), _mm_set1_epi8(127 - b'9' as i8));
                _mm_movemask_epi8(_mm_cmpgt_epi8(shifted, _mm_set1_epi8(127 - 10))) as u64
            };
            let mut others = !(digits_from(first) | digits_from(first + 16) << 16) << first;
            let (mut start, mut is_short) = (first, true);
            // A number's digits at the top of a word, and its end.
            let mut next = || {
                let end = others.trailing_zeros() as usize % 64;
                let count = end.wrapping_sub(start);
                let word = u64::from_le_bytes(window[start..].first_chunk().copied().unwrap_or_default());
                // After a zero, more digits make a name.
                let most_digits = if word as u8 == b'0' { 1 } else { 8 };
                (others, start, is_short) =
                    (others & others.wrapping_sub(1), end + 1, is_short & (count.wrapping_sub(1) < most_digits));
                (word.wrapping_shl(64u32.wrapping_sub((count as u32).wrapping_mul(8))) as i64, end)
            };
            let ((source, source_end), (target, target_end)) = (next(), next());
            let (weight, end) = if self.has_weight { next() } else { (0, target_end) };
            let last = if window[end] == b'\n' { end } else { (window[end] == b'\r').then_some(end + 1)? };
            (is_short
                && is_separator(source_end)
                && (!self.has_weight || is_separator(target_end))
                && window[last] == b'\n')
                .then_some(())?;

            let in_fours = |words: __m128i| {
                let ones = _mm_and_si128(words, _mm_set1_epi8(15));
                let twos = _mm_srli_epi16::<8>(_mm_mullo_epi16(ones, _mm_set1_epi16(10 << 8 | 1)));
                _mm_madd_epi16(twos, _mm_set1_epi32(1 << 16 | 100))
            };
            let fours = _mm_packs_epi32(in_fours(_mm_set_epi64x(target, source)), in_fours(_mm_set_epi64x(0, weight)));
            let numbers = _mm_madd_epi16(fours, _mm_set1_epi32(1 << 16 | 10_000));
            let [source, target, weight, _] = std::mem::transmute::<__m128i, [u32; 4]>(numbers);
            Some(([source, target, weight], last + 1))
        }
    }

    /// A real or negative weight, and where it ends.
    fn other_weight(self, window: &[u8; WINDOW], start: usize, weights: WeightType) -> Option<(u64, usize)> {
        let rest = window.get(start..MOST_LINE_BYTES - 2).filter(|_| self.reads_points)?;
        let length = rest.iter().position(|byte| !matches!(byte, b'0'..=b'9' | b'.' | b'e' | b'E' | b'+' | b'-'))?;
        Some((plain_weight(str::from_utf8(&rest[..length]).ok()?, weights).ok()?, start + length))
    }
}
