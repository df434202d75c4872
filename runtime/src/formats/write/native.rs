//! Writing `.fgraph`.

use super::WeightedGraph;
use crate::formats::WeightType;
use crate::formats::binary::columns;
use crate::formats::binary::native::Header;
use crate::graph::{Direction, Labels, Topology};
use std::io::{self, Write};

struct Checksumming<'a> {
    out: &'a mut dyn Write,
    checksum: crc32fast::Hasher,
    count: usize,
}

impl Write for Checksumming<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.checksum.update(bytes);
        self.count += bytes.len();
        self.out.write_all(bytes).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}

fn write_numbers(out: &mut dyn Write, numbers: impl Iterator<Item = u64>) -> io::Result<()> {
    let mut out = io::BufWriter::with_capacity(1 << 16, out);
    numbers.into_iter().try_for_each(|number| out.write_all(&number.to_le_bytes()))?;
    out.into_inner().map(drop).map_err(io::IntoInnerError::into_error)
}

pub(super) fn write(weighted: WeightedGraph, out: &mut dyn Write) -> io::Result<()> {
    let WeightedGraph { graph, weights, weight, columns } = weighted;
    let (targets, edges) = (graph.rows(Direction::Out).1, graph.edge_count());
    let mut header = Header::new(graph.point_count(), edges, graph.is_directed(), weights, graph.labels());
    header.has_columns = columns.iter().any(|column| !column.is_weight() || !column.has_usual_title_of_weights());
    let padding = |width: usize| &[0; 8][..(edges * width).next_multiple_of(8) - edges * width];
    let mut out = Checksumming { out, checksum: crc32fast::Hasher::new(), count: 0 };
    out.write_all(&header.to_bytes())?;
    write_numbers(&mut out, graph.offsets_of_ranks().map(|offset| offset as u64))?;
    weighted.write_edges(&mut out, &|run, bytes| {
        bytes.extend(targets[run].iter().flat_map(|target| target.0.to_le_bytes()))
    })?;
    out.write_all(padding(4))?;
    if weights != WeightType::Unused {
        // An integer's word is sign-extended, so it can be cut to any width that holds it.
        let width = header.weights.bytes();
        weighted.write_edges(&mut out, &|run, bytes| {
            if width == 4 {
                bytes.extend(run.flat_map(|edge| (weight(edge) as u32).to_le_bytes()))
            } else {
                bytes.extend(run.flat_map(|edge| weight(edge).to_le_bytes()))
            }
        })?;
        out.write_all(padding(width))?;
    }
    match graph.labels() {
        Labels::From(_) => {}
        Labels::Numbers(numbers) => write_numbers(&mut out, numbers.iter().copied())?,
        Labels::Names(names) => {
            write_numbers(
                &mut out,
                names.iter().scan(0, |end, name| Some(*end + name.len() as u64).inspect(|next| *end = *next)),
            )?;
            names.iter().try_for_each(|name| out.write_all(name))?;
        }
    }
    if header.has_columns {
        columns::write(columns, out.count, &mut out)?;
    }
    out.out.write_all(&out.checksum.finalize().to_le_bytes())
}
