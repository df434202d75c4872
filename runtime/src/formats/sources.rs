//! The reader of each format.

use super::binary::native::NativeFile;
use super::bytes::Bytes;
use super::columns::{Request, Tables};
use super::fault::Outcome;
use super::reading::{Found, Reading, Source};
use super::text::Text;
use super::{Format, Options, binary, text};
use std::path::Path;
use std::sync::Arc;

pub(super) enum Opened<'a> {
    /// It can also be used in place.
    Native(NativeFile<'a>),
    Other(Box<dyn Source + 'a>),
}

/// A file whose edges go straight from its bytes to the sink.
struct Streamed<'a>(Format, &'a Bytes);

impl Source for Streamed<'_> {
    fn read(&self, reading: Reading) -> Outcome<Found> {
        let (&Self(format, bytes), text) = (self, Text::of(self.1));
        match format {
            Format::MatrixMarket => text::matrix_market::read(text, reading),
            Format::EdgeList => text::edge_list::read(text, reading),
            Format::Counted => text::counted::read(text, reading),
            Format::Konect => text::konect::read(text, reading),
            Format::Ldbc => text::ldbc::read(text, reading),
            Format::Dimacs => text::dimacs::read(text, reading),
            Format::Metis => text::metis::read(text, reading),
            Format::Pbbs => text::pbbs::read(text, reading),
            Format::Galois => binary::galois::read(bytes, reading),
            Format::Gap => binary::gap::read(bytes, reading),
            _ => unreachable!("it is collected whole, or converted"),
        }
    }

    fn tables(&self, reading: Reading) -> Outcome<Tables<'_>> {
        match self.0 {
            Format::EdgeList => text::edge_list::tables(Text::of(self.1), reading),
            Format::Dimacs => text::dimacs::tables(Text::of(self.1)),
            _ => Ok(Tables::default()),
        }
    }
}

impl<'a> Opened<'a> {
    /// The format must be built in.
    #[cfg_attr(not(feature = "arrow"), allow(unused_variables))]
    pub fn of(
        format: Format,
        bytes: &'a Arc<Bytes>,
        path: &Path,
        options: &Options,
        request: &Request,
    ) -> Outcome<Self> {
        let text = Text::of(bytes);
        let document = match format {
            Format::Native => return NativeFile::open(bytes, options).map(Self::Native),
            Format::Konect if let Some(document) = text::konect::after_changes(text, options)? => document,
            Format::Matrix => text::matrix::read(text, options)?,
            Format::AdjacencyList => text::adjacency::read(text, options)?,
            Format::Lgl => text::adjacency::read_lgl(text, options)?,
            Format::Pajek => text::pajek::read(text, path, options)?,
            Format::Ucinet => text::ucinet::read(text, options)?,
            #[cfg(feature = "converter")]
            Format::GraphMl | Format::Gexf | Format::Gml | Format::Dot | Format::Json => {
                super::markup::read(format, bytes, options)?
            }
            #[cfg(feature = "converter")]
            Format::NumPy => return Ok(Self::Other(Box::new(binary::numpy::Matrix::open(bytes, options)?))),
            #[cfg(feature = "arrow")]
            Format::Parquet | Format::Arrow => {
                return super::arrow::edge_table(format, bytes, options, request).map(Self::Other);
            }
            _ => return Ok(Self::Other(Box::new(Streamed(format, bytes)))),
        };
        Ok(Self::Other(Box::new(document)))
    }

    pub fn source(&self) -> &dyn Source {
        match self {
            Self::Native(file) => file,
            Self::Other(source) => &**source,
        }
    }
}
