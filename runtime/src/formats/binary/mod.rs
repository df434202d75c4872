//! The binary formats. Each holds compressed sparse rows, with the low byte of a number first.

pub(super) mod columns;
pub(super) mod galois;
pub(super) mod gap;
mod mapped;
pub(super) mod native;
#[cfg(feature = "converter")]
pub(super) mod numpy;
mod stored;

pub(super) use mapped::map_native;

use super::Format;
use super::fault::{Fault, Outcome};

pub(super) fn recognise(bytes: &[u8]) -> Option<Format> {
    if bytes.starts_with(&native::MAGIC[..5]) {
        Some(Format::Native)
    } else if gap::fits_exactly(bytes) {
        Some(Format::Gap)
    } else if galois::recognises(bytes) {
        Some(Format::Galois)
    } else {
        gap::recognises(bytes).then_some(Format::Gap)
    }
}

/// The number of `WIDTH` bytes that starts at `offset`.
#[inline(always)]
fn number<const WIDTH: usize>(bytes: &[u8], offset: usize) -> Option<u64> {
    let mut word = [0; 8];
    word[..WIDTH].copy_from_slice(bytes.get(offset..)?.first_chunk::<WIDTH>()?);
    Some(u64::from_le_bytes(word))
}

fn short_header() -> Fault {
    Fault::new("the file is cut short: it ends within its header")
}

fn check_size(bytes: &[u8], expected: u128, points: u64, edges: u64) -> Outcome<()> {
    let found = bytes.len() as u128;
    if found == expected {
        return Ok(());
    }
    let hint = if found < expected { "; is the file cut short?" } else { "" };
    Err(Fault::new(format!(
        "the header declares {points} points and {edges} edges, which take {expected} bytes, but the file has {found}{hint}"
    )))
}
