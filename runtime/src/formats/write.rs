//! Writing a graph in a form that reads back as the same graph.

use crate::graph::{Graph, Topology};
use crate::memory::{Cells, Number, Place};
use crate::ranks::{self, CONTROL, FILES};
use crate::stop::fail;
use std::fmt::Debug;
use std::fs::File;
use std::io::{self, BufWriter, Write};

impl Graph {
    /// Writes Matrix Market, the one text format that keeps isolated points and whether edges have a direction.
    pub fn write<W: Number + Debug>(&self, path: impl AsRef<[u8]>, weights: &Cells<W>, at: &str) {
        let path = crate::libc::path_from(path.as_ref());
        let written = match ranks::rank() {
            0 => File::create(&path).and_then(|file| self.write_matrix(BufWriter::new(file), weights)),
            _ => self.write_matrix(io::sink(), weights),
        };
        if let Err(cause) = written {
            fail(format_args!("cannot write {}: {cause}", path.display()), at);
        }
    }

    fn write_matrix<W: Number + Debug>(&self, mut out: impl Write, weights: &Cells<W>) -> io::Result<()> {
        let weight = |edge: usize| weights[edge].get();
        // A program may have given the two directions of an edge different weights.
        let symmetric = !self.is_directed() && self.is_symmetric(|edge| weight(edge).to_word());
        let own = || self.edges_in(self.edge_owners().own());
        let entries = || own().filter(|&(edge, source)| !symmetric || self.target(edge) <= source);
        let write_own = |out: &mut dyn Write| {
            entries().try_for_each(|(edge, source)| {
                writeln!(out, "{} {} {:?}", source.0 + 1, self.target(edge).0 + 1, weight(edge))
            })
        };
        let field = if W::IS_INTEGER { "integer" } else { "real" };
        let symmetry = if symmetric { "symmetric" } else { "general" };
        writeln!(out, "%%MatrixMarket matrix coordinate {field} {symmetry}")?;
        writeln!(
            out,
            "{0} {0} {1}",
            self.point_count(),
            ranks::all_gather(CONTROL, entries().count()).iter().sum::<usize>()
        )?;
        let mut own_text = Vec::new();
        write_own(if ranks::rank() == 0 { &mut out } else { &mut own_text })?;
        for sender in 1..ranks::count() {
            out.write_all(&ranks::send_to_first(FILES, sender, || std::mem::take(&mut own_text)))?;
        }
        out.flush()
    }
}
