//! Writing a graph in a form that reads back as the same graph.

use crate::graph::{Graph, Topology};
use crate::memory::{Cells, Number, Place};
use crate::stop::fail;
use std::fmt::Debug;
use std::fs::File;
use std::io::{self, BufWriter, Write};

impl Graph {
    /// Writes Matrix Market, the one text format that keeps isolated points and whether edges have a direction.
    pub fn write<W: Number + Debug>(&self, path: impl AsRef<[u8]>, weights: &Cells<W>, at: &str) {
        let path = crate::libc::path_from(path.as_ref());
        if let Err(cause) = File::create(&path).and_then(|file| self.write_matrix(BufWriter::new(file), weights)) {
            fail(format_args!("cannot write {}: {cause}", path.display()), at);
        }
    }

    fn write_matrix<W: Number + Debug>(&self, mut out: impl Write, weights: &Cells<W>) -> io::Result<()> {
        let weight = |edge: usize| weights[edge].get();
        // A program may have given the two directions of an edge different weights.
        let symmetric = !self.is_directed() && {
            let mut forward: Vec<_> =
                self.edges().map(|(edge, from)| (from, self.target(edge), weight(edge).to_word())).collect();
            let mut backward: Vec<_> = forward.iter().map(|&(from, to, weight)| (to, from, weight)).collect();
            forward.sort_unstable();
            backward.sort_unstable();
            forward == backward
        };
        let entries = || self.edges().filter(|&(edge, source)| !symmetric || self.target(edge) <= source);
        let field = if W::IS_INTEGER { "integer" } else { "real" };
        let symmetry = if symmetric { "symmetric" } else { "general" };
        writeln!(out, "%%MatrixMarket matrix coordinate {field} {symmetry}")?;
        writeln!(out, "{0} {0} {1}", self.point_count(), entries().count())?;
        for (edge, source) in entries() {
            writeln!(out, "{} {} {:?}", source.0 + 1, self.target(edge).0 + 1, weight(edge))?;
        }
        out.flush()
    }
}
