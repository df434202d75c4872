//! Reading and writing graph files. `docs/input.md` describes the formats.
//!
//! A reader turns a file's bytes into batches of edges for a [`reading::Sink`]. Weights travel as 64-bit words, so
//! that only the sink is compiled for each of their types.

#[cfg(feature = "converter")]
mod archive;
#[cfg(feature = "arrow")]
mod arrow;
mod binary;
mod binding;
mod bytes;
mod columns;
mod compression;
#[cfg(feature = "converter")]
mod conversion;
mod converter;
mod derived;
mod dictionary;
mod document;
mod fault;
mod file;
mod format;
mod hypergraph;
mod load;
#[cfg(feature = "converter")]
mod markup;
mod memory;
mod numbers;
mod options;
mod point_table;
mod reading;
mod scratch;
mod signatures;
mod sources;
mod staging;
mod text;
mod titles;
mod twins;
mod weights;
mod write;

pub use crate::graph::{Weight, WeightType};
pub use columns::{Attribute, Binding, DateOrder, Kind, Owner, Request, atotime};
pub use compression::Compression;
#[cfg(feature = "converter")]
pub use conversion::convert;
pub use converter::convert_with;
pub use file::{GraphFile, Task};
pub use format::Format;
pub(crate) use memory::can_spare;
pub use memory::check_room;
pub use options::{Decimal, Options, Separator};
pub use staging::{Bindable, Title};
pub use text::points::read_points;
pub use write::{WriteError, check_output_name, open_table};

use crate::graph::Graph;
use crate::memory::Array;
use bytes::Bytes;
use std::fmt;
use std::path::Path;

/// Why a file cannot be read, as one line for the user.
#[derive(Debug)]
pub struct ReadError {
    message: String,
    /// Whether another type of weights might do.
    pub is_about_weight_type: bool,
}

impl fmt::Display for ReadError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.message)
    }
}

impl std::error::Error for ReadError {}

impl From<String> for ReadError {
    fn from(message: String) -> Self {
        Self { message, is_about_weight_type: false }
    }
}

pub struct Loaded<W> {
    pub graph: Graph,
    /// The weights of this rank's edges.
    pub weights: Array<W>,
    /// Whether the file has weights of its own.
    pub is_weighted: bool,
}

fn shown_path(path: &Path) -> String {
    if path == "-" { "standard input".to_owned() } else { path.display().to_string() }
}

/// The file's extension, in lower case.
fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase()
}

/// Reads a graph and the weight of each of this rank's edges, as the environment's settings say.
pub fn read<W: Weight>(path: &Path) -> Result<(Graph, Array<W>), ReadError> {
    let Loaded { graph, weights, .. } = GraphFile::open(path, Options::from_settings()?)?.read()?;
    Ok((graph, weights))
}
