//! Writing a graph so that it reads back as the same graph. The file's name chooses the format.

mod destination;
mod native;
mod text;

use super::{Compression, Weight, WeightType, extension};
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

/// The text format that the file's name asks for; None for the binary format.
fn style(path: &Path) -> Result<Option<Style>, String> {
    Ok(Some(match &*extension(&Compression::of_name(path).1) {
        "fgraph" => return Ok(None),
        "gr" => Style::Dimacs,
        "el" | "edges" | "edgelist" => Style::Edges { separator: b' ', is_always_weighted: false },
        "txt" => Style::Text,
        "wel" => Style::Edges { separator: b' ', is_always_weighted: true },
        "csv" => Style::Edges { separator: b',', is_always_weighted: false },
        "tsv" => Style::Edges { separator: b'\t', is_always_weighted: false },
        other @ ("sg" | "wsg" | "graph" | "metis" | "e" | "v" | "bz2" | "xz" | "zip") => {
            return Err(format!(
                "cannot write {}: falconc writes no .{other} files; end the name in .mtx, .gr, .el, .wel, .txt, .csv, .tsv or .fgraph, and perhaps .gz or .zst",
                path.display()
            ));
        }
        _ => Style::MatrixMarket,
    }))
}

/// Refuses a format that cannot be written.
pub fn check_output_name(path: &Path) -> Result<(), String> {
    style(path).map(drop)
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
        for owner in 0..ranks::count() {
            let edges = self.graph.edge_owners().of(owner);
            for first in edges.clone().step_by(RUN * RUNS_AT_ONCE) {
                let end = edges.end.min(first + RUN * RUNS_AT_ONCE);
                let encoded = |run| {
                    let mut bytes = Vec::new();
                    encode(run, &mut bytes);
                    bytes
                };
                let all = || parallel::map_runs(first..end, RUN, encoded).concat();
                out.write_all(&ranks::send_to_first(FILES, owner, all))?;
                progress::advance(end - first);
            }
        }
        Ok(())
    }

    fn save(self, path: &Path) -> Result<(), WriteError> {
        let style = style(path).map_err(WriteError::Failed)?;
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
            match style {
                Some(style) => text::write(self, style, &mut out),
                None => native::write(self, &mut out),
            }?;
            out.finish()
        };
        write().map_err(|cause| match cause.kind() {
            ErrorKind::BrokenPipe => WriteError::ClosedPipe,
            _ => WriteError::Failed(format!("cannot write {}: {cause}", path.display())),
        })
    }
}

impl Graph {
    /// `-` is standard output. With [`crate::graph::NO_WEIGHTS`] the file has none.
    pub fn save<W: Scalar + Weight>(&self, path: &Path, weights: &Cells<W>) -> Result<(), WriteError> {
        let weight = |edge: usize| weights.get(edge).map_or(0, |cell| cell.get().to_word());
        let weights = if weights.len() < self.edge_count() { WeightType::Unused } else { W::TYPE };
        WeightedGraph { graph: self, weights, weight: &weight }.save(path)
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
