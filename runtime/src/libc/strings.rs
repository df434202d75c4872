//! The functions on strings.

use super::print::{Printable, print};
use super::scan::Scanner;
use crate::memory::{Pointer, heap};

pub fn atol(text: impl AsRef<[u8]>) -> i64 {
    let number = Scanner::new(&mut text.as_ref()).integer(10, usize::MAX);
    number.map_or(0, |number| number.clamp(i64::MIN.into(), i64::MAX.into()) as i64)
}

pub fn atof(text: impl AsRef<[u8]>) -> f64 {
    Scanner::new(&mut text.as_ref()).real(usize::MAX).unwrap_or(0.0)
}

/// -1, 0 or 1.
pub fn strcmp(first: impl AsRef<[u8]>, second: impl AsRef<[u8]>) -> i32 {
    strncmp(first, second, u64::MAX)
}

pub fn strncmp(first: impl AsRef<[u8]>, second: impl AsRef<[u8]>, limit: u64) -> i32 {
    let limit = usize::try_from(limit).unwrap_or(usize::MAX);
    first.as_ref().iter().take(limit).cmp(second.as_ref().iter().take(limit)) as i32
}

pub fn snprintf(array: Pointer, room: u64, format: impl AsRef<[u8]>, arguments: &[&dyn Printable], at: &str) -> i32 {
    let mut text = Vec::new();
    print(&mut text, format.as_ref(), arguments, at);
    if let Some(most) = room.checked_sub(1) {
        heap::write_text(array, &text[..most.min(text.len() as u64) as usize], at);
    }
    text.len() as i32
}

/// See [`super::Process::fscanf`].
pub fn sscanf(
    text: impl AsRef<[u8]>,
    format: impl AsRef<[u8]>,
    strings: &[Pointer],
    slots: usize,
    at: &str,
) -> Vec<u64> {
    Scanner::new(&mut text.as_ref()).scan(format.as_ref()).store(strings, slots, at)
}
