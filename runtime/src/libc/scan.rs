//! `scanf`'s conversions.

use super::format::{self, Amount, Conversion, Dialect, Piece, Size};
use crate::memory::{Place, Pointer, Scalar, heap};
use std::io::{self, BufRead};

pub(super) const EOF: i32 = -1;

pub(super) struct Scanner<'a> {
    input: &'a mut dyn BufRead,
    /// How many more bytes the current field may take.
    room: usize,
    field: Vec<u8>,
    pub reached_end: bool,
    pub failure: Option<io::Error>,
}

/// What a `scanf` call read. Storing it may fail, so that is done apart, when no file is locked.
#[derive(Default)]
pub(super) struct Scanned {
    result: i32,
    words: Vec<u64>,
    /// Each with whether it gets a terminating zero.
    strings: Vec<(Vec<u8>, bool)>,
}

impl Scanned {
    pub fn store(mut self, arrays: &[Pointer], slots: usize, at: &str) -> Vec<u64> {
        for ((bytes, terminated), &array) in self.strings.into_iter().zip(arrays) {
            if terminated {
                heap::write_text(array, bytes, at);
            } else {
                (0..).zip(bytes).for_each(|(index, byte)| heap::place(array, index, at).set(byte as i8));
            }
        }
        self.words.insert(0, self.result.to_word());
        self.words.resize(slots, 0);
        self.words
    }
}

fn is_space(byte: u8) -> bool {
    byte.is_ascii_whitespace() || byte == 0x0b
}

fn in_set(set: &[u8], byte: u8) -> bool {
    let (negated, mut rest) = set.strip_prefix(b"^").map_or((false, set), |rest| (true, rest));
    loop {
        match rest {
            [low, b'-', high, ..] if (*low..=*high).contains(&byte) => return !negated,
            [_, b'-', _, after @ ..] => rest = after,
            [member, ..] if *member == byte => return !negated,
            [_, after @ ..] => rest = after,
            [] => return negated,
        }
    }
}

impl<'a> Scanner<'a> {
    pub fn new(input: &'a mut dyn BufRead) -> Self {
        Self { input, room: usize::MAX, field: Vec::new(), reached_end: false, failure: None }
    }

    /// The next byte, if the field has room for one.
    fn peek(&mut self) -> Option<u8> {
        if self.room == 0 {
            return None;
        }
        let buffer = self.input.fill_buf().map_err(|cause| self.failure = Some(cause)).unwrap_or_default();
        self.reached_end = buffer.is_empty();
        buffer.first().copied()
    }

    fn take(&mut self, byte: u8) {
        self.field.push(byte);
        self.input.consume(1);
        self.room -= 1;
    }

    /// Moves the next byte to the field if it is wanted.
    fn accept(&mut self, wanted: impl Fn(u8) -> bool) -> bool {
        match self.peek() {
            Some(byte) if wanted(byte) => self.take(byte),
            _ => return false,
        }
        true
    }

    fn accept_all(&mut self, wanted: impl Fn(u8) -> bool) -> bool {
        let before = self.field.len();
        while self.accept(&wanted) {}
        self.field.len() > before
    }

    fn accept_letter(&mut self, letter: u8) -> bool {
        self.accept(|byte| byte.eq_ignore_ascii_case(&letter))
    }

    fn start_field(&mut self, skip_space: bool, room: usize) {
        self.room = usize::MAX;
        if skip_space {
            self.accept_all(is_space);
        }
        self.field.clear();
        self.room = room;
    }

    /// Reads at most `room` bytes. Up to one line, if `line`.
    pub fn bytes(&mut self, room: usize, line: bool) -> &[u8] {
        self.start_field(false, room);
        while self.accept(|_| true) && !(line && self.field.ends_with(b"\n")) {}
        &self.field
    }

    /// A radix of 0 lets a prefix decide. Too large a number saturates, as in C.
    pub fn integer(&mut self, mut radix: u32, room: usize) -> Option<i128> {
        self.start_field(true, room);
        self.accept(|byte| byte == b'+' || byte == b'-');
        let zero = radix != 10 && self.accept_letter(b'0');
        if zero && radix != 8 && self.accept_letter(b'x') {
            radix = 16;
        } else if radix == 0 {
            radix = if zero { 8 } else { 10 };
        }
        let start = self.field.len();
        if !self.accept_all(|byte| char::from(byte).is_digit(radix)) && !zero {
            return None;
        }
        let digits = self.field[start..].iter().filter_map(|&byte| char::from(byte).to_digit(radix));
        let size = digits.fold(0u64, |size, digit| size.saturating_mul(radix.into()).saturating_add(digit.into()));
        Some(if self.field[0] == b'-' { -i128::from(size) } else { size.into() })
    }

    fn accept_nan(&mut self) -> bool {
        b"nan".iter().all(|&letter| self.accept_letter(letter))
    }

    /// What follows `0x`, as in `1.8p3`.
    fn hexadecimal_real(&mut self) -> f64 {
        let start = self.field.len();
        self.accept_all(|byte| byte.is_ascii_hexdigit());
        let units = self.field.len() - start;
        self.accept_letter(b'.');
        self.accept_all(|byte| byte.is_ascii_hexdigit());
        let (mut mantissa, mut exponent) = (0u64, 4 * units as i64);
        for digit in self.field[start..].iter().filter_map(|&byte| char::from(byte).to_digit(16)) {
            // Of the digits that do not fit, the last bit remembers whether any was set.
            let fits = mantissa >> 60 == 0;
            mantissa = if fits { mantissa << 4 | u64::from(digit) } else { mantissa | u64::from(digit != 0) };
            exponent -= if fits { 4 } else { 0 };
        }
        if self.accept_letter(b'p') {
            let start = self.field.len();
            self.accept(|byte| byte == b'+' || byte == b'-');
            self.accept_all(|byte| byte.is_ascii_digit());
            exponent +=
                String::from_utf8_lossy(&self.field[start..]).parse::<f64>().unwrap_or_default().clamp(-1e9, 1e9)
                    as i64;
        }
        // Rounded here, so that a subnormal result is not rounded twice.
        let dropped = (i64::from(u64::BITS - mantissa.leading_zeros()) - 53).max(-1074 - exponent).clamp(0, 65) as u32;
        let (whole, unit) = (u128::from(mantissa) >> dropped, 1u128 << dropped);
        let twice_rest = 2 * (u128::from(mantissa) % unit);
        let rounded = (whole + u128::from(twice_rest > unit || twice_rest == unit && whole % 2 == 1)) as f64;
        let exponent = (exponent + i64::from(dropped)).clamp(-2000, 2000) as i32;
        rounded * 2f64.powi(exponent / 2) * 2f64.powi(exponent - exponent / 2)
    }

    pub fn real<T: std::str::FromStr>(&mut self, room: usize) -> Option<T> {
        self.start_field(true, room);
        self.accept(|byte| byte == b'+' || byte == b'-');
        let mut word = |word: &[u8]| word.iter().all(|&letter| self.accept_letter(letter));
        if word(b"inf") {
            word(b"inity");
        } else if word(b"0x") {
            let sign = if self.field[0] == b'-' { -1.0 } else { 1.0 };
            return (sign * self.hexadecimal_real()).to_string().parse().ok();
        } else if self.field.ends_with(b"0") || !self.accept_nan() {
            self.accept_all(|byte| byte.is_ascii_digit());
            self.accept_letter(b'.');
            self.accept_all(|byte| byte.is_ascii_digit());
            let mantissa = self.field.len();
            if self.field.iter().any(u8::is_ascii_digit) && self.accept_letter(b'e') {
                self.accept(|byte| byte == b'+' || byte == b'-');
                if !self.accept_all(|byte| byte.is_ascii_digit()) {
                    self.field.truncate(mantissa);
                }
            }
        }
        str::from_utf8(&self.field).ok()?.parse().ok()
    }

    /// The field as a word. A string is added to `strings` instead.
    fn convert(&mut self, conversion: &Conversion, strings: &mut Vec<(Vec<u8>, bool)>) -> Option<u64> {
        let room = match conversion.width {
            Some(Amount::Fixed(width @ 1..)) => width,
            _ if conversion.letter == b'c' => 1,
            _ => usize::MAX,
        };
        let signed = |number: i128| number.clamp(i64::MIN.into(), i64::MAX.into()) as u64;
        match conversion.letter.to_ascii_lowercase() {
            b'd' => self.integer(10, room).map(signed),
            b'i' => self.integer(0, room).map(signed),
            b'u' => self.integer(10, room).map(|number| number as u64),
            b'x' => self.integer(16, room).map(|number| number as u64),
            b'o' => self.integer(8, room).map(|number| number as u64),
            b'f' | b'e' | b'g' if conversion.size == Size::Long => self.real::<f64>(room).map(Scalar::to_word),
            b'f' | b'e' | b'g' => self.real::<f32>(room).map(Scalar::to_word),
            b'c' if room == 1 => self.bytes(1, false).first().map(|&byte| byte.into()),
            letter => {
                self.start_field(letter == b's', room);
                let wanted = |byte| {
                    if letter == b's' { !is_space(byte) } else { letter == b'c' || in_set(conversion.set, byte) }
                };
                self.accept_all(wanted).then_some(())?;
                strings.extend((!conversion.skip).then(|| (self.field.clone(), letter != b'c')));
                Some(0)
            }
        }
    }

    pub fn scan(&mut self, format: &[u8]) -> Scanned {
        let mut scanned = Scanned::default();
        let complete = format::pieces(format, Dialect::Scan).all(|piece| match piece {
            Err(_) => false,
            Ok(Piece::Text(text)) => text.iter().all(|&expected| {
                self.start_field(is_space(expected) || expected == b'%', 1);
                is_space(expected) || self.accept(|byte| byte == expected)
            }),
            Ok(Piece::Conversion(conversion)) => {
                let word = self.convert(&conversion, &mut scanned.strings);
                scanned.words.extend(word.filter(|_| !conversion.skip));
                word.is_some()
            }
        });
        let stored = scanned.words.len() as i32;
        scanned.result = if stored == 0 && !complete && self.reached_end { EOF } else { stored };
        scanned
    }
}
