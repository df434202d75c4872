//! The formats, by name.

use super::bytes::Bytes;
use super::fault::Outcome;
use super::reading::{Found, Reading};
use super::text::Text;
use super::{binary, text};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Format {
    MatrixMarket,
    EdgeList,
    Counted,
    Konect,
    Ldbc,
    Dimacs,
    Metis,
    Galois,
    Gap,
    Native,
}

/// Each format with its title, and its values of `FALCON_FORMAT`.
const FORMATS: [(Format, &str, &[&str]); 10] = [
    (Format::MatrixMarket, "Matrix Market", &["mtx", "matrixmarket"]),
    (Format::EdgeList, "edge list", &["edges", "snap", "el", "wel", "csv", "tsv"]),
    (Format::Counted, "Falcon edge list", &["falcon"]),
    (Format::Konect, "KONECT", &["konect"]),
    (Format::Ldbc, "LDBC", &["ldbc"]),
    (Format::Dimacs, "DIMACS", &["dimacs"]),
    (Format::Metis, "METIS", &["metis"]),
    (Format::Galois, "Galois binary", &["galois"]),
    (Format::Gap, "GAP binary", &["gap", "sg", "wsg"]),
    (Format::Native, "Falcon binary", &["fgraph"]),
];

impl Format {
    pub fn title(self) -> &'static str {
        FORMATS[self as usize].1
    }

    pub(super) fn named(name: &str) -> Option<Self> {
        FORMATS.iter().find(|format| format.2.contains(&name)).map(|format| format.0)
    }

    pub(super) fn choices() -> String {
        format!("one of {}", FORMATS.map(|format| format.2[0]).join(", "))
    }

    pub(super) fn is_binary(self) -> bool {
        matches!(self, Self::Galois | Self::Gap | Self::Native)
    }

    pub(super) fn read(self, bytes: &Bytes, reading: Reading) -> Outcome<Found> {
        let text = Text::of(bytes);
        match self {
            Self::MatrixMarket => text::matrix_market::read(text, reading),
            Self::EdgeList => text::edge_list::read(text, reading),
            Self::Counted => text::counted::read(text, reading),
            Self::Konect => text::konect::read(text, reading),
            Self::Ldbc => text::ldbc::read(text, reading),
            Self::Dimacs => text::dimacs::read(text, reading),
            Self::Metis => text::metis::read(text, reading),
            Self::Galois => binary::galois::read(bytes, reading),
            Self::Gap => binary::gap::read(bytes, reading),
            Self::Native => binary::native::read(bytes, reading),
        }
    }
}
