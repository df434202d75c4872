//! Reading graph files. `docs/input.md` describes the formats.

mod dimacs;
mod edge_list;
mod file;
mod matrix_market;
mod numbers;
mod text;
mod write;

pub use numbers::Weight;

use crate::graph::{Arc, Graph, Labels, MAX_POINTS, Rows, balanced};
use crate::{settings, stats};
use std::fmt;
use std::path::Path;
use text::{Fault, Line, Text};

/// Why a file cannot be read, as one line for the user.
#[derive(Debug)]
pub struct ReadError(String);

impl fmt::Display for ReadError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.0)
    }
}

impl std::error::Error for ReadError {}

/// What every reader produces.
struct Edges<W> {
    point_count: usize,
    lists: Vec<Vec<Arc<W>>>,
    directed: bool,
    labels: Labels,
}

#[derive(Clone, Copy)]
enum Format {
    MatrixMarket,
    Dimacs,
    EdgeList,
}

impl Format {
    fn of(text: &Text) -> Result<Self, ReadError> {
        match settings::format().as_deref() {
            None if matrix_market::recognises(text) => Ok(Self::MatrixMarket),
            None if dimacs::recognises(text) => Ok(Self::Dimacs),
            None | Some("edges") => Ok(Self::EdgeList),
            Some("mtx") => Ok(Self::MatrixMarket),
            Some("dimacs") => Ok(Self::Dimacs),
            Some(other) => Err(ReadError(format!("FALCON_FORMAT is `{other}`; set it to mtx, dimacs or edges"))),
        }
    }
}

/// Reads a graph and the weight of each of this rank's edges. `W` is `()` to ignore the weights.
pub fn read<W: Weight>(path: &Path) -> Result<(Graph, Vec<W>), ReadError> {
    let name = path.display();
    let text = Text::open(path).map_err(|cause| ReadError(format!("{name}: {cause}")))?;
    let edges = match Format::of(&text)? {
        Format::MatrixMarket => matrix_market::read(&text),
        Format::Dimacs => dimacs::read(&text),
        Format::EdgeList => edge_list::read(&text),
    };
    let edges =
        edges.map_err(|fault| ReadError(format!("{name}:{}: {}", text.line_number(fault.offset), fault.cause)))?;
    drop(text);
    let owners = balanced(edges.point_count, &edges.lists);
    let (rows, weights) = Rows::of_owners(&owners, edges.lists).split_payloads();
    stats::count_rank("points", owners.own().len());
    stats::count_rank("edges", weights.len());
    Ok((Graph::new(rows.placed(&owners), edges.directed, edges.labels, owners), weights))
}

/// Reads the number of points that a header declares.
fn declared_points(line: &mut Line) -> Result<usize, Fault> {
    let count = line.number("the number of points")?;
    if count > MAX_POINTS as u64 {
        return Err(line.fault(format!("{count} points are too many: the limit is {MAX_POINTS}")));
    }
    // Asking for the offsets' memory now turns a later abort into a message.
    if Vec::<usize>::new().try_reserve_exact(count as usize + 1).is_err() {
        return Err(line.fault(format!("{count} points do not fit in this machine's memory")));
    }
    Ok(count as usize)
}

/// Reads the two ends of an edge in a format whose ids are `first..first + count`.
#[inline]
fn declared_ends(line: &mut Line, first: u64, count: usize) -> Result<(u32, u32), Fault> {
    let mut end = |what| match line.number(what)? {
        id if id.wrapping_sub(first) < count as u64 => Ok((id - first) as u32),
        id => Err(line.fault(format!("point {id} is out of range: the header declares {count} points, from {first}"))),
    };
    Ok((end("a source point")?, end("a target point")?))
}

fn check_edge_count(header: &Line, declared: u64, found: usize) -> Result<(), Fault> {
    if declared == found as u64 {
        return Ok(());
    }
    let hint = if declared > found as u64 { "; is the file cut short?" } else { "" };
    Err(header.fault(format!("the header declares {declared} edges, but the file has {found}{hint}")))
}
