//! Writing a graph so that it reads back as the same graph. The file's name chooses the format.

mod destination;
mod graphml;
mod native;
mod parquet;
mod table;
mod text;

#[cfg(feature = "converter")]
pub(super) use parquet::cells_as_parquet;
pub use table::open_table;

use super::columns::{Attribute, Owner};
use super::fault::{shown, warn};
use super::{Compression, Loaded, Weight, WeightType, extension};
use crate::graph::{Graph, Topology};
use crate::libc::{self, BROKEN_PIPE_STATUS, STDOUT};
use crate::memory::{Cells, Place, Scalar};
use crate::parallel;
use crate::ranks::{self, FILES};
use crate::{progress, stop};
use destination::Destination;
use std::io::{self, ErrorKind, Write};
use std::ops::Range;
use std::path::Path;
use text::Style;

pub enum WriteError {
    /// Whoever was reading has gone.
    ClosedPipe,
    Failed(String),
}

#[derive(Clone, Copy)]
enum Writer {
    Text(Style),
    Native,
    GraphMl,
    Parquet,
}

fn unwritable(path: &Path, ending: &str, choices: &str) -> String {
    format!(
        "cannot write {}: falconc writes no .{ending} files; end the name in {choices}, and perhaps .gz or .zst",
        path.display()
    )
}

/// The ending of a file's name, without that of a compression that can be written.
fn ending(path: &Path) -> String {
    match Compression::of_name(path) {
        (Some(Compression::Gzip | Compression::Zstd), plain) => extension(&plain),
        _ => extension(path),
    }
}

/// The format that the file's name asks for.
fn writer(path: &Path) -> Result<Writer, String> {
    Ok(Writer::Text(match &*ending(path) {
        "fgraph" => return Ok(Writer::Native),
        "graphml" => return Ok(Writer::GraphMl),
        "parquet" => return Ok(Writer::Parquet),
        "gr" => Style::Dimacs,
        "el" | "edges" | "edgelist" => Style::Edges { separator: b' ', is_always_weighted: false },
        "txt" => Style::Text,
        "wel" => Style::Edges { separator: b' ', is_always_weighted: true },
        "csv" => Style::Edges { separator: b',', is_always_weighted: false },
        "tsv" => Style::Edges { separator: b'\t', is_always_weighted: false },
        other @ ("sg" | "wsg" | "graph" | "metis" | "e" | "v" | "bz2" | "xz" | "zip") => {
            return Err(unwritable(
                path,
                other,
                ".mtx, .gr, .el, .wel, .txt, .csv, .tsv, .graphml, .parquet or .fgraph",
            ));
        }
        _ => Style::MatrixMarket,
    }))
}

/// Refuses a format that cannot be written.
pub fn check_output_name(path: &Path) -> Result<(), String> {
    writer(path).map(drop)
}

/// Appends the bytes of a run of edges.
type Encoder<'a> = dyn Fn(Range<usize>, &mut Vec<u8>) + Sync + 'a;

/// A graph with its weights, whatever their type.
#[derive(Clone, Copy)]
struct WeightedGraph<'a> {
    graph: &'a Graph,
    /// `Unused` if it has none.
    weights: WeightType,
    /// The word of one of this rank's edges.
    weight: &'a (dyn Fn(usize) -> u64 + Sync),
    /// Only a lone process has any.
    columns: &'a [Attribute],
}

impl WeightedGraph<'_> {
    /// Whether some edge on some rank passes.
    fn has_edge(self, test: impl Fn(usize) -> bool + Sync + Send) -> bool {
        let has_own = parallel::any_run(self.graph.edge_owners().own(), 1 << 15, &|mut run| run.any(&test));
        ranks::all_gather(ranks::CONTROL, has_own).contains(&true)
    }

    /// Writes what `encode` makes of all edges, run by run. Their owners do that on all threads.
    fn write_edges(self, out: &mut dyn Write, encode: &Encoder) -> io::Result<()> {
        const RUN: usize = 1 << 15;
        const RUNS_AT_ONCE: usize = 32;
        progress::stage("writing", self.graph.edge_count());
        let mut buffers = vec![Vec::new(); RUNS_AT_ONCE];
        for owner in 0..ranks::count() {
            let edges = self.graph.edge_owners().of(owner);
            for first in edges.clone().step_by(RUN * RUNS_AT_ONCE) {
                let end = edges.end.min(first + RUN * RUNS_AT_ONCE);
                let buffers = &mut buffers[..(end - first).div_ceil(RUN)];
                let fill = |buffers: &mut [Vec<u8>]| {
                    parallel::for_each_chunk(buffers, 1, |run, buffer| {
                        let mut bytes = std::mem::take(&mut buffer[0]);
                        bytes.clear();
                        encode(first + run * RUN..end.min(first + (run + 1) * RUN), &mut bytes);
                        buffer[0] = bytes;
                    })
                };
                if ranks::count() == 1 {
                    fill(buffers);
                    buffers.iter().try_for_each(|bytes| out.write_all(bytes))?;
                } else {
                    out.write_all(&ranks::send_to_first(FILES, owner, || {
                        fill(buffers);
                        buffers.concat()
                    }))?;
                }
                progress::advance(end - first);
            }
        }
        Ok(())
    }

    /// The columns that have values of their own, each with a title that no built-in column has.
    fn other_columns(&self, owner: Owner) -> impl Iterator<Item = (String, &Attribute)> {
        let is_taken = move |title: &str| owner == Owner::Edges && ["source", "target", "weight"].contains(&title);
        let columns = self.columns.iter().filter(move |column| column.owner == owner && !column.is_weight());
        columns
            .map(move |column| (format!("{}{}", column.title, if is_taken(&column.title) { "_" } else { "" }), column))
    }

    /// The weights are also written under the title that they had, so that a program still finds that column.
    fn weight_titles(&self) -> Vec<&str> {
        let own = self.columns.iter().filter(|column| column.is_weight() && !column.has_usual_title_of_weights());
        let titles = ["weight"].into_iter().chain(own.map(|column| column.title.as_str()));
        titles.filter(|_| self.weights != WeightType::Unused).collect()
    }

    fn write(self, writer: Writer, path: &Path, out: &mut dyn Write) -> io::Result<()> {
        let left_out: &[Owner] = match writer {
            Writer::Text(_) => &[Owner::Points, Owner::Edges],
            Writer::Parquet => &[Owner::Points],
            Writer::Native | Writer::GraphMl => &[],
        };
        if let Some((title, _)) = left_out.iter().find_map(|&owner| self.other_columns(owner).next()) {
            warn(
                path,
                &format!(
                    "columns such as `{}` are left out; .fgraph and .graphml keep them all",
                    shown(title.as_bytes())
                ),
            );
        }
        match writer {
            Writer::Text(style) => text::write(self, style, out),
            Writer::Native => native::write(self, out),
            Writer::GraphMl => graphml::write(self, out),
            Writer::Parquet => parquet::write(self, path, out),
        }
    }

    fn save(self, path: &Path) -> Result<(), WriteError> {
        let writer = writer(path).map_err(WriteError::Failed)?;
        // Only all ranks together can fetch labels, and below they write one at a time.
        self.graph.labels();
        let _bar = progress::show(&path.display().to_string());
        let write = || {
            if self.has_edge(|edge| {
                self.weights != WeightType::Unused
                    && WeightType::Unused.word(self.weights.value((self.weight)(edge))).is_err()
            }) {
                return Err(io::Error::other("a weight is NaN, which could not be read back"));
            }
            let mut out = Destination::create(path)?;
            self.write(writer, path, &mut out)?;
            out.finish()
        };
        write().map_err(|cause| match cause.kind() {
            ErrorKind::BrokenPipe => WriteError::ClosedPipe,
            _ => WriteError::Failed(format!("cannot write {}: {cause}", path.display())),
        })
    }
}

impl<W: Weight> Loaded<W> {
    fn weighted<T>(&self, columns: &[Attribute], work: impl FnOnce(WeightedGraph) -> T) -> T {
        let weights = if self.is_weighted { W::TYPE } else { WeightType::Unused };
        work(WeightedGraph { graph: &self.graph, weights, weight: &|edge| self.weights[edge].word(), columns })
    }

    /// With the columns that the format has a place for. Not for a cluster.
    pub fn save(&self, columns: &[Attribute], path: &Path) -> Result<(), WriteError> {
        self.weighted(columns, |weighted| weighted.save(path))
    }
}

/// As a file of this name would have it, but not packed.
#[cfg(feature = "converter")]
pub(super) fn to_stream<W: Weight>(
    loaded: &Loaded<W>,
    columns: &[Attribute],
    path: &Path,
    out: &mut dyn Write,
) -> io::Result<()> {
    loaded.weighted(columns, |weighted| weighted.write(writer(path).map_err(io::Error::other)?, path, out))
}

impl Graph {
    /// `-` is standard output. With [`crate::graph::NO_WEIGHTS`] the file has none.
    pub fn save<W: Scalar + Weight>(&self, path: &Path, weights: &Cells<W>) -> Result<(), WriteError> {
        let weight = |edge: usize| weights.get(edge).map_or(0, |cell| cell.get().to_word());
        let weights = if weights.len() < self.edge_count() { WeightType::Unused } else { W::TYPE };
        WeightedGraph { graph: self, weights, weight: &weight, columns: &[] }.save(path)
    }

    /// Falcon's `graph.write`.
    pub fn write<W: Scalar + Weight>(&self, path: impl AsRef<[u8]>, weights: &Cells<W>, at: &str) {
        let path = libc::path_from(path.as_ref());
        if path == Path::new("-") || path == Path::new("/dev/stdout") {
            libc::process().fflush(STDOUT, at);
        }
        match self.save(&path, weights) {
            Ok(()) => {}
            Err(WriteError::ClosedPipe) => stop::exit(BROKEN_PIPE_STATUS),
            Err(WriteError::Failed(message)) => stop::fail(message, at),
        }
    }
}
