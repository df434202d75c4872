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

/// `changed` are rising positions in a list of `length` elements.
pub fn encode<T: Wire>(length: usize, changed: &[usize], value: impl Fn(usize) -> T) -> Vec<u8> {
    if changed.is_empty() {
        return Vec::new();
    }
    let (width, values) = (position_bytes(length), changed.len() * T::BYTES);
    let sizes = [
        (if T::BYTES == 0 { usize::MAX } else { length * T::BYTES }, DENSE),
        (length.div_ceil(8) + values, BITMAP),
        (changed.len() * width + values, POSITIONS),
    ];
    let (size, form) = sizes.into_iter().min().unwrap_or_default();
    let mut message = Vec::with_capacity(1 + size);
    message.push(form);
    match form {
        DENSE => (0..length).for_each(|position| value(position).write(&mut message)),
        BITMAP => {
            message.resize(1 + length.div_ceil(8), 0);
            changed.iter().for_each(|position| message[1 + position / 8] |= 1 << (position % 8));
            changed.iter().for_each(|&position| value(position).write(&mut message));
        }
        _ => {
            for &position in changed {
                message.extend_from_slice(&position.to_le_bytes()[..width]);
                value(position).write(&mut message);
            }
        }
    }
    message
}

/// Calls `take` with each position and value. The dense form includes those that have not changed.
pub fn decode<T: Wire>(length: usize, message: &[u8], mut take: impl FnMut(usize, T)) {
    let Some((&form, mut rest)) = message.split_first() else { return };
    match form {
        DENSE => (0..length).for_each(|position| take(position, T::read(&mut rest))),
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
