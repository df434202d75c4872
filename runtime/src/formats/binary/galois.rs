//! Galois's `.gr`: its version, the bytes of a weight, and the counts; where each row ends; the targets, of four bytes
//! in version 1 and eight in version 2; and from the next multiple of eight, the weights.

use super::stored::{Numbers, StoredRows};
use super::{check_size, number, short_header};
use crate::formats::bytes::Bytes;
use crate::formats::fault::{Fault, Outcome};
use crate::formats::reading::{Found, Listing, Reading};
use crate::graph::Labels;

const HEADER: usize = 32;

pub(super) fn recognises(bytes: &[u8]) -> bool {
    matches!(number::<8>(bytes, 0), Some(1 | 2))
}

pub(in crate::formats) fn read(bytes: &Bytes, reading: Reading) -> Outcome<Found> {
    let [Some(version), Some(weight_bytes), Some(points), Some(edges)] =
        [0, 8, 16, 24].map(|at| number::<8>(bytes, at))
    else {
        return Err(short_header());
    };
    if !recognises(bytes) {
        return Err(Fault::new("this is no Galois graph of version 1 or 2"));
    } else if ![0, 4, 8].contains(&weight_bytes) {
        return Err(Fault::new(format!(
            "this Galois graph has {weight_bytes} bytes on each edge; a weight has 4 or 8"
        )));
    }
    reading.begin(points, edges, Listing::Directed)?;
    let targets = HEADER as u128 + 8 * u128::from(points);
    let after_targets = targets + u128::from(edges) * u128::from(4 * version);
    // Padding that aligns nothing may be there or not.
    let size_from = |weights: u128| weights + u128::from(edges) * u128::from(weight_bytes);
    let padded = after_targets + u128::from(edges % 2 * 4 * version);
    let may_go_unpadded = weight_bytes == 0 || version == 2;
    let weights =
        if may_go_unpadded && size_from(after_targets) == bytes.len() as u128 { after_targets } else { padded };
    check_size(bytes, size_from(weights), points, edges)?;

    let weights = (weight_bytes > 0).then(|| Numbers::packed(weights as usize, weight_bytes as usize));
    let weights =
        weights.map(|words| Outcome::Ok((words, words.weight_type(bytes, edges as usize, reading)?))).transpose()?;
    let (ends, targets) = (Numbers::packed(HEADER, 8), Numbers::packed(targets as usize, 4 * version as usize));
    StoredRows { points: points as usize, edges: edges as usize, ends, targets, weights }.read(bytes, reading)?;
    Ok(Found { listing: Listing::Directed, labels: Some(Labels::From(0).into()), is_weighted: weights.is_some() })
}
