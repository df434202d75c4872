//! An open graph file: unpacking it, recognising its format, and reading it.

use super::binding::Plan;
use super::bytes::Bytes;
use super::columns::{Attribute, Request};
use super::converter::{self, READ, READ_WEIGHTED};
use super::fault::Outcome;
use super::reading::{Builder, Reading};
use super::sources::Opened;
use super::text::{self, Text};
use super::{
    Compression, Format, Loaded, Options, ReadError, Weight, WeightType, binary, compression, shown_path, signatures,
    twins,
};
use crate::memory::Scalar;
use crate::{progress, stats};
use std::fmt::Debug;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::Arc;

/// A file that has been unpacked and decoded, and whose format is known.
pub struct GraphFile {
    /// The name for messages.
    pub(super) name: String,
    /// Without the compression's extension.
    plain_path: PathBuf,
    pub(super) bytes: Arc<Bytes>,
    pub(super) options: Options,
    pub compression: Option<Compression>,
    pub format: Format,
}

/// What to do with a graph, whatever the type of its weights.
pub trait Task {
    type Output;
    fn run<W: Scalar + Weight + Debug>(self, loaded: Loaded<W>, columns: Vec<Attribute>) -> Self::Output;
}

type Contents<W> = (Loaded<W>, Vec<Attribute>);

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

    pub(super) fn of(path: &Path, bytes: Bytes, options: Options) -> Result<Self, ReadError> {
        Self::recognised(path, bytes, options, text::recognise)
    }

    /// `of_lines` tells the formats apart that have no signature.
    pub(super) fn recognised(
        path: &Path,
        bytes: Bytes,
        options: Options,
        of_lines: fn(Text, &Path, &Options) -> Outcome<Format>,
    ) -> Result<Self, ReadError> {
        let (name, mut plain_path) = (shown_path(path), Compression::of_name(path).1);
        let _bar = progress::show(&name);
        let in_file = |cause: String| format!("{name}: {cause}");
        let unpacked = compression::unpacked(bytes, &options).map_err(in_file)?;
        if let Some(inner) = unpacked.name.as_ref().and_then(|inner| Path::new(inner).extension()) {
            plain_path.set_extension(inner);
        }
        let (is_packed, compression, mut bytes) = (unpacked.is_packed(), unpacked.compression, unpacked.bytes);
        // What is still packed will come back from the converter in Falcon's own format.
        let mut known = is_packed.then_some(Format::Native).or(options.format).or_else(|| binary::recognise(&bytes));
        if known.is_none() {
            known = signatures::of_bytes(&bytes).map_err(in_file)?;
        }
        if !known.is_some_and(Format::is_binary) {
            bytes = text::decoded(bytes, &options).map_err(in_file)?;
            known = known.map_or_else(|| signatures::of_text(&bytes), |known| Ok(Some(known))).map_err(in_file)?;
        }
        let format = known.map_or_else(|| of_lines(Text::of(&bytes), &plain_path, &options), Ok);
        let format = format.map_err(|fault| fault.in_file(&name, &bytes))?;
        Ok(Self { name, plain_path, bytes: bytes.into(), options, compression, format })
    }

    fn packing_left(&self) -> Option<Compression> {
        self.compression.filter(|compression| !compression.is_built_in())
    }

    pub(super) fn needs_converter(&self) -> bool {
        self.packing_left().is_some() || !self.format.is_built_in()
    }

    /// `remedy` is for a program that has none.
    pub(super) fn converter(&self, job: &str, request: &Request, remedy: &str) -> Result<Command, String> {
        let kind = self.packing_left().map_or(self.format.title(), Compression::name);
        let refusal = || format!("a built program does not read {kind} files by itself; {remedy}");
        let mut command = converter::command(job, &self.name, refusal)?;
        command.args(request.to_arguments());
        if self.options.encoding.is_some() && !self.format.is_binary() {
            command.env("FALCON_ENCODING", "utf-8");
        }
        Ok(command)
    }

    /// The same graph in Falcon's own format, unless this one is built in.
    fn converted(&self, request: &Request, uses_weights: bool) -> Result<Option<Self>, ReadError> {
        if !self.needs_converter() {
            return Ok(None);
        }
        let remedy = format!("run `falconc graph convert {} graph.fgraph` first", self.name);
        let command = self.converter(if uses_weights { READ_WEIGHTED } else { READ }, request, &remedy);
        let bytes = converter::output_of(command, &self.bytes).map_err(|fault| self.error(fault))?.into();
        let (name, plain_path, options) =
            (self.name.clone(), self.plain_path.clone(), Options { columns: None, ..self.options.clone() });
        Ok(Some(Self { name, plain_path, bytes, options, compression: None, format: Format::Native }))
    }

    fn error(&self, fault: super::fault::Fault) -> ReadError {
        fault.in_file(&self.name, &self.bytes)
    }

    fn opened(&self, request: &Request) -> Result<Opened<'_>, ReadError> {
        Opened::of(self.format, &self.bytes, &self.plain_path, &self.options, request)
            .map_err(|fault| self.error(fault))
    }

    /// `W` is `()` to ignore the weights.
    pub fn read<W: Weight>(&self) -> Result<Loaded<W>, ReadError> {
        self.read_columns(&Request::default()).map(|contents| contents.0)
    }

    /// With a column for each binding.
    pub fn read_columns<W: Weight>(&self, request: &Request) -> Result<Contents<W>, ReadError> {
        let converted = self.converted(request, W::TYPE != WeightType::Unused)?;
        let (file, _bar) = (converted.as_ref().unwrap_or(self), progress::show(&self.name));
        file.read_opened(&file.opened(request)?, request)
    }

    /// The weights get the first type that holds them all exactly.
    pub fn read_in_any_type<T: Task>(&self, request: &Request, task: T) -> Result<T::Output, ReadError> {
        let converted = self.converted(request, true)?;
        let (file, bar) = (converted.as_ref().unwrap_or(self), progress::show(&self.name));
        let opened = file.opened(request)?;
        macro_rules! attempt {
            ($type:ty, $is_last:literal) => {
                match file.read_opened::<$type>(&opened, request) {
                    Err(error) if error.is_about_weight_type && !$is_last => {}
                    outcome => {
                        drop((opened, bar));
                        return outcome.map(|(loaded, columns)| task.run(loaded, columns));
                    }
                }
            };
        }
        attempt!(i32, false);
        attempt!(i64, false);
        attempt!(u64, false);
        attempt!(f64, true);
        unreachable!("the last attempt returns")
    }

    fn read_opened<W: Weight>(&self, opened: &Opened, request: &Request) -> Result<Contents<W>, ReadError> {
        let (builder, options, path) = (Builder::<W>::default(), &self.options, &*self.plain_path);
        let read = || {
            let reading = Reading { options, path, weights: W::TYPE, request, gives_rows: false, sink: &builder };
            let (plan, mut rows) = (Plan::of(opened, reading)?, None);
            let loaded = match opened {
                _ if plan.needs_rows => {
                    let (Loaded { graph, weights, is_weighted }, words) = plan.read_rows(opened, reading)?;
                    rows = Some(weights);
                    Loaded { graph, weights: Vec::from_iter(words.into_iter().map(W::of_word)).into(), is_weighted }
                }
                Opened::Native(file) if !options.undirected => binary::map_native(file, options)?,
                _ => builder.finish(opened.source().read(reading)?, options, None)?,
            };
            let columns = plan.columns(&loaded.graph, rows.as_deref(), reading)?;
            Outcome::Ok((loaded, columns))
        };
        let (loaded, columns) = read().map_err(|fault| self.error(fault))?;
        if self.format != Format::Native {
            twins::tell(&loaded.graph, path);
        }
        stats::count_rank("points", loaded.graph.point_owners().own().len());
        stats::count_rank("edges", loaded.weights.len());
        Ok((loaded, columns))
    }
}
