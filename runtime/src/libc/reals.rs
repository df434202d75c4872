//! `printf`'s `%f`, `%e` and `%g`. Most numbers are rounded exactly in 128 bits, and the rest by Rust's formatter.

use std::io::Write;

const MANTISSA_BITS: u32 = 52;

/// A mantissa times five to this power fits in 128 bits.
const MOST_DECIMALS: usize = 32;

const POWERS_OF_FIVE: [u128; MOST_DECIMALS + 1] = {
    let (mut powers, mut exponent) = ([1; MOST_DECIMALS + 1], 1);
    while exponent <= MOST_DECIMALS {
        powers[exponent] = 5 * powers[exponent - 1];
        exponent += 1;
    }
    powers
};

/// The power of two of a normal number's first bit.
fn binary_exponent(size: f64) -> i64 {
    (size.to_bits() >> MANTISSA_BITS) as i64 - 1023
}

/// `size` times ten to the power `decimals`, rounded to the nearest integer, or at a tie to the even one.
fn scaled(size: f64, decimals: i64) -> Option<u64> {
    if size == 0.0 {
        return Some(0);
    }
    let mantissa = size.to_bits() & ((1 << MANTISSA_BITS) - 1) | 1 << MANTISSA_BITS;
    let product = u128::from(mantissa) * POWERS_OF_FIVE.get(usize::try_from(decimals).ok()?)?;
    let shift = Some(i64::from(MANTISSA_BITS) - binary_exponent(size) - decimals).filter(|it| (1..128).contains(it))?;
    let (whole, rest, half) = (product >> shift, product & ((1 << shift) - 1), 1 << (shift - 1));
    (whole + u128::from(rest > half || rest == half && whole % 2 == 1)).try_into().ok()
}

/// Writes the first `count` digits. Returns the power of ten of the first.
fn leading_digits(out: &mut Vec<u8>, size: f64, count: usize) -> i64 {
    // 1233 / 4096 is close to the logarithm of 2.
    let estimate = (binary_exponent(size) * 1233) >> 12;
    let mut buffer = itoa::Buffer::new();
    for exponent in estimate..estimate + 3 {
        let Some(digits) = scaled(size, count as i64 - 1 - exponent).filter(|&digits| digits != 0) else { break };
        let digits = buffer.format(digits);
        if digits.len() == count {
            out.extend_from_slice(digits.as_bytes());
            return exponent;
        }
    }
    let text = format!("{size:.*e}", count - 1);
    let (digits, exponent) = text.split_once('e').unwrap_or_default();
    out.extend(digits.bytes().filter(|&byte| byte != b'.'));
    exponent.parse().unwrap_or_default()
}

/// Puts a decimal point before the last `decimals` of the digits from `start` on, and zeros where they are too few.
fn insert_point(out: &mut Vec<u8>, start: usize, decimals: usize) {
    for _ in out.len() - start..=decimals {
        out.insert(start, b'0');
    }
    out.insert(out.len() - decimals, b'.');
}

/// `size` has no sign. `letter` is in lower case, and `alternate` is the flag `#`.
pub(super) fn print(out: &mut Vec<u8>, size: f64, letter: u8, precision: usize, alternate: bool) {
    if !size.is_finite() {
        return out.extend_from_slice(if size.is_nan() { b"nan" } else { b"inf" });
    }
    let (start, mut shown_exponent) = (out.len(), None);
    if letter != b'f' {
        let count = if letter == b'g' { precision.max(1) } else { precision + 1 };
        let exponent = leading_digits(out, size, count);
        shown_exponent = Some(exponent).filter(|it| letter == b'e' || !(-4..count as i64).contains(it));
        insert_point(out, start, (count as i64 - 1 - if shown_exponent.is_some() { 0 } else { exponent }) as usize);
    } else if let Some(digits) = scaled(size, precision as i64).filter(|_| precision <= MOST_DECIMALS) {
        out.extend_from_slice(itoa::Buffer::new().format(digits).as_bytes());
        insert_point(out, start, precision);
    } else {
        // Writing to a vector cannot fail.
        _ = write!(out, "{size:.precision$}{}", if precision == 0 { "." } else { "" });
    }
    while letter == b'g' && !alternate && out.pop_if(|last| *last == b'0').is_some() {}
    out.pop_if(|last| *last == b'.' && !alternate);
    if let Some(exponent) = shown_exponent {
        out.extend_from_slice(if exponent < 0 { b"e-" } else { b"e+" });
        out.extend((exponent.abs() < 10).then_some(b'0'));
        out.extend_from_slice(itoa::Buffer::new().format(exponent.abs()).as_bytes());
    }
}

#[cfg(test)]
mod tests {
    use super::print;

    fn printed(size: f64, letter: u8, precision: usize) -> String {
        let mut out = Vec::new();
        print(&mut out, size, letter, precision, false);
        String::from_utf8(out).unwrap()
    }

    #[test]
    fn the_quick_path_agrees_with_rusts_formatter() {
        for seed in 0..200_000 {
            let [digits, scale, precision] = [0, 1, 2].map(|part| falcon_abi::random(seed, part));
            let size = match seed % 4 {
                0 => f64::from(digits) * 10f64.powi((scale % 60) as i32 - 40),
                1 => f64::from(digits % 4096) / f64::from(1 << (scale % 14)),
                2 => f64::from_bits(10f64.powi((scale % 50) as i32 - 30).to_bits() + u64::from(digits % 5) - 2),
                _ => f64::from_bits((u64::from(digits) << 31 | u64::from(scale)) % f64::MAX.to_bits()),
            };
            let precision = precision as usize % 20;
            assert_eq!(printed(size, b'f', precision), format!("{size:.precision$}"));
            let text = format!("{size:.precision$e}");
            let (digits, exponent) = text.split_once('e').unwrap();
            assert_eq!(printed(size, b'e', precision), format!("{digits}e{:+03}", exponent.parse::<i32>().unwrap()));
            assert_eq!(printed(size, b'g', precision + 1).parse::<f64>().unwrap(), text.parse::<f64>().unwrap());
        }
    }
}
