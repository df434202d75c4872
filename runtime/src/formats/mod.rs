//! Reading and writing graph files. `docs/input.md` describes the formats.
//!
//! A reader turns a file's bytes into batches of edges for a [`reading::Sink`]. Weights travel as 64-bit words, so
//! that only the sink is compiled for each of their types.

mod binary;
mod bytes;
mod compression;
mod dictionary;
mod fault;
mod format;
mod load;
mod memory;
mod options;
mod reading;
mod scratch;
mod text;
mod weights;
mod write;

pub use crate::graph::{Weight, WeightType};
pub use compression::Compression;
pub use format::Format;
pub(crate) use memory::can_spare;
pub use memory::check_room;
pub use options::{Decimal, Options, Separator};
pub use text::points::read_points;
pub use write::{WriteError, check_output_name};

use crate::graph::Graph;
use crate::memory::Array;
use crate::{progress, stats};
use bytes::Bytes;
use reading::{Builder, Reading};
use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use text::Text;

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

/// A file that has been unpacked and decoded, and whose format is known.
pub struct GraphFile {
    /// The name for messages.
    name: String,
    /// Without the compression's extension.
    plain_path: PathBuf,
    bytes: Arc<Bytes>,
    options: Options,
    pub compression: Option<Compression>,
    pub format: Format,
}

pub struct Loaded<W> {
    pub graph: Graph,
    /// The weights of this rank's edges.
    pub weights: Array<W>,
    /// Whether the file has weights of its own.
    pub is_weighted: bool,
}

impl GraphFile {
    /// `-` is standard input.
    pub fn open(path: &Path, options: Options) -> Result<Self, ReadError> {
        let bytes = Bytes::open(path).map_err(|cause| format!("{}: {cause}", shown_path(path)))?;
        Self::of(path, bytes, options)
    }

    /// As if the file at `path` held these bytes.
    pub fn from_bytes(path: &Path, bytes: Vec<u8>, options: Options) -> Result<Self, ReadError> {
        Self::of(path, Bytes::Owned(bytes), options)
    }

    fn of(path: &Path, bytes: Bytes, options: Options) -> Result<Self, ReadError> {
        let (name, plain_path) = (shown_path(path), Compression::of_name(path).1);
        let _bar = progress::show(&name);
        let in_file = |cause: String| format!("{name}: {cause}");
        let (bytes, compression) = compression::unpacked(bytes, &options).map_err(in_file)?;
        let known = options.format.or_else(|| binary::recognise(&bytes));
        let bytes = if known.is_some_and(Format::is_binary) {
            bytes
        } else {
            text::decoded(bytes, &options).map_err(in_file)?
        };
        let format = known.map_or_else(|| text::recognise(Text::of(&bytes), &plain_path, &options), Ok);
        let format = format.map_err(|fault| fault.in_file(&name, &bytes))?;
        Ok(Self { name, plain_path, bytes: bytes.into(), options, compression, format })
    }

    /// `W` is `()` to ignore the weights.
    pub fn read<W: Weight>(&self) -> Result<Loaded<W>, ReadError> {
        let _bar = progress::show(&self.name);
        let loaded = if self.format == Format::Native && !self.options.undirected {
            binary::map_native(&self.bytes, &self.options)
        } else {
            let builder = Builder::default();
            let reading = Reading { options: &self.options, path: &self.plain_path, weights: W::TYPE, sink: &builder };
            self.format.read(&self.bytes, reading).and_then(|found| builder.finish(found, &self.options))
        };
        let loaded = loaded.map_err(|fault| fault.in_file(&self.name, &self.bytes))?;
        stats::count_rank("points", loaded.graph.point_owners().own().len());
        stats::count_rank("edges", loaded.weights.len());
        Ok(loaded)
    }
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
