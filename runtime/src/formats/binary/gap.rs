//! The GAP suite's `.sg` and `.wsg`: a byte that says whether the graph is directed, and the counts of edges and
//! points; the offsets; and the targets, each with its weight in a `.wsg`. A directed graph's in-edges follow.

use super::stored::{Numbers, StoredRows, offsets_out_of_order};
use super::{check_size, number, short_header};
use crate::formats::bytes::Bytes;
use crate::formats::extension;
use crate::formats::fault::{Fault, Outcome};
use crate::formats::reading::{Found, Listing, Reading};
use crate::graph::Labels;

const OFFSETS: usize = 17;

struct Header {
    is_directed: bool,
    edges: u64,
    points: u64,
}

impl Header {
    fn of(bytes: &[u8]) -> Option<Self> {
        Some(Self { is_directed: *bytes.first()? == 1, edges: number::<8>(bytes, 1)?, points: number::<8>(bytes, 9)? })
    }

    fn file_size(&self, edge_bytes: usize) -> u128 {
        let rows = 8 * (u128::from(self.points) + 1) + u128::from(self.edges) * edge_bytes as u128;
        OFFSETS as u128 + rows * (1 + u128::from(self.is_directed))
    }
}

/// The format has no signature, but its first offset is 0.
pub(super) fn recognises(bytes: &[u8]) -> bool {
    matches!(bytes, [0 | 1, ..]) && number::<8>(bytes, OFFSETS) == Some(0)
}

pub(super) fn fits_exactly(bytes: &[u8]) -> bool {
    recognises(bytes)
        && Header::of(bytes)
            .is_some_and(|header| [4, 8].map(|size| header.file_size(size)).contains(&(bytes.len() as u128)))
}

pub(in crate::formats) fn read(bytes: &Bytes, reading: Reading) -> Outcome<Found> {
    let header @ Header { is_directed, edges, points } = Header::of(bytes).ok_or_else(short_header)?;
    if bytes[0] > 1 {
        return Err(Fault::new("this is not one of GAP's serialised graphs"));
    }
    let listing = if is_directed { Listing::Directed } else { Listing::Twice };
    reading.begin(points, edges, listing)?;
    let is_weighted = extension(reading.path) == "wsg" || bytes.len() as u128 > header.file_size(4);
    let stride = if is_weighted { 8 } else { 4 };
    check_size(bytes, header.file_size(stride), points, edges)?;
    if !recognises(bytes) {
        return Err(offsets_out_of_order());
    }
    let (points, edges) = (points as usize, edges as usize);
    let targets = Numbers { start: OFFSETS + 8 * (points + 1), stride, width: 4 };
    let words = Numbers { start: targets.start + 4, ..targets };
    let weights = if is_weighted { Some((words, words.weight_type(bytes, edges, reading)?)) } else { None };
    StoredRows { points, edges, ends: Numbers::packed(OFFSETS + 8, 8), targets, weights }.read(bytes, reading)?;
    Ok(Found { listing, labels: Some(Labels::From(0).into()), is_weighted })
}
