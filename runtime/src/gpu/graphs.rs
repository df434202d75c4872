//! A graph's structure on a device. Each part is uploaded when first needed, and kept until the graph changes.
//!
//! The parts are `sources`, and for each kind of rows (`out`, `in`, `all`, and `sorted`, which is `out` by target)
//! its `offsets`, `targets`, `edges`, `plain` (the points that are no hubs), `hubs` and `pieces`.
//! An empty `edges` means that positions are edges. On a cluster, a device has all offsets but only its rank's rows.

use super::device;
use super::memory::{Array, Growth};
use crate::graph::{Graph, Point, Points, Topology};
use crate::shader::{PIECE_EDGES, Word};
use crate::stop;
use std::ops::Range;
use std::sync::Arc;

/// The words of a hub: its point, and its first and end piece.
pub const HUB_WORDS: usize = 3;

/// The words of a piece: its hub, its first and end position, and whether it comes before, at or after a loop edge.
pub const PIECE_WORDS: usize = 4;

/// Each neighbour of a point, with the edge to it if that is `wanted`.
pub fn row<'a>(
    graph: &'a Graph,
    rows: &str,
    point: Point,
    wanted: bool,
) -> Box<dyn Iterator<Item = (Point, usize)> + 'a> {
    match rows {
        "in" if wanted => Box::new(graph.in_edges(point)),
        "in" => Box::new(graph.in_neighbours(point).map(|neighbour| (neighbour, 0))),
        "all" if wanted => Box::new(graph.all_edges(point)),
        "all" => Box::new(graph.neighbours(point).map(|neighbour| (neighbour, 0))),
        "sorted" => {
            let mut edges: Vec<_> = graph.out_edges(point).collect();
            edges.sort_unstable();
            Box::new(edges.into_iter())
        }
        _ => Box::new(graph.out_edges(point)),
    }
}

fn degree(graph: &Graph, rows: &str, point: Point) -> u32 {
    let incoming = if matches!(rows, "in" | "all") { graph.in_degree(point) } else { 0 };
    (incoming + if rows == "in" { 0 } else { graph.out_degree(point) }) as u32
}

/// A run of points, and the position of its first edge in the rows.
#[derive(Clone)]
pub struct Run {
    pub points: Range<usize>,
    pub start: usize,
}

impl Run {
    fn of(graph: &Graph, rows: &str, points: Range<usize>) -> Self {
        Self { start: Points::new(0..points.start).map(|earlier| degree(graph, rows, earlier) as usize).sum(), points }
    }
}

/// Cuts each hub's edges into pieces. The edges to one neighbour stay in one piece, so that they keep their order.
fn hubs_and_pieces(graph: &Graph, rows: &str, Run { points: own, start }: Run) -> [Vec<u32>; 2] {
    let (mut hubs, mut pieces, mut start) = (Vec::new(), Vec::<u32>::new(), start as u32);
    for point in Points::new(own) {
        let end = start + degree(graph, rows, point);
        if (end - start) as usize > PIECE_EDGES {
            let targets: Vec<Point> = row(graph, rows, point, false).map(|edge| edge.0).collect();
            let mut runs: Vec<&[Point]> = targets.chunk_by(PartialEq::eq).collect();
            if !targets.is_sorted()
                && runs.iter().map(|run| run[0]).collect::<std::collections::BTreeSet<_>>().len() < runs.len()
            {
                runs = vec![&targets];
            }
            let (hub, first, mut position, mut stage) = ((hubs.len() / HUB_WORDS) as u32, pieces.len(), start, 0);
            for run in runs {
                let run_stage = if run.len() < targets.len() && run[0] == point { 1 } else { stage };
                match &mut pieces[first..] {
                    [.., from, to, last_stage]
                        if *last_stage == run_stage && ((*to - *from) as usize) < PIECE_EDGES =>
                    {
                        *to += run.len() as u32
                    }
                    _ => pieces.extend([hub, position, position + run.len() as u32, run_stage]),
                }
                (position, stage) = (position + run.len() as u32, if run_stage == 0 { 0 } else { 2 });
            }
            hubs.extend([point.0, (first / PIECE_WORDS) as u32, (pieces.len() / PIECE_WORDS) as u32]);
        }
        start = end;
    }
    [hubs, pieces]
}

/// The lanes of a SIMD group all take as long as its slowest, so nearby points are ordered by their degree.
fn plain_points(graph: &Graph, rows: &str, own: Range<usize>) -> Vec<u32> {
    const NEARBY: usize = 2048;
    let degree = |point: &u32| degree(graph, rows, Point(*point));
    let mut points: Vec<u32> =
        own.map(|point| point as u32).filter(|point| degree(point) as usize <= PIECE_EDGES).collect();
    points.chunks_mut(NEARBY).for_each(|nearby| nearby.sort_by_key(degree));
    points
}

fn build(graph: &Graph, rows: &str, what: &str, run: Run) -> Vec<u32> {
    let points = || Points::new(run.points.clone());
    let all = |wanted| points().flat_map(move |point| row(graph, rows, point, wanted));
    let edges = || run.start..run.start + points().map(|point| degree(graph, rows, point) as usize).sum::<usize>();
    match what {
        "sources" => graph.edges_in(edges()).map(|(_, source)| source.0).collect(),
        "offsets" => {
            let ends = points().scan(run.start as u32, |end, point| {
                Some(*end + degree(graph, rows, point)).inspect(|next| *end = *next)
            });
            [run.start as u32].into_iter().chain(ends).collect()
        }
        "targets" if rows == "out" => edges().map(|edge| graph.target(edge).0).collect(),
        "targets" => all(false).map(|edge| edge.0.0).collect(),
        "plain" => plain_points(graph, rows, run.points),
        "edges" if rows == "out" => Vec::new(),
        "edges" => all(true).map(|edge| edge.1 as u32).collect(),
        _ => hubs_and_pieces(graph, rows, run).into_iter().nth(usize::from(what == "pieces")).unwrap_or_default(),
    }
}

#[derive(Clone)]
pub struct Part {
    pub array: Arc<Array>,
    /// For pieces: whether any has to wait for another, and whether many parallel edges make any of them long.
    pub has_stages: bool,
    pub has_long_piece: bool,
}

/// The rows that serve for `part`, which is as in `in_offsets`, and what it holds of them. `name` is the graph's.
pub fn resolve<'a>(graph: &Graph, name: &str, part: &'a str) -> (&'a str, &'a str) {
    let (rows, what) = part.split_once('_').unwrap_or(("out", part));
    let is_out = match rows {
        "in" => !graph.is_directed() && graph.is_by_target() && what != "edges",
        "all" => !graph.is_directed(),
        _ => graph.is_by_target() || what == "offsets",
    };
    let rows = if is_out { "out" } else { rows };
    if graph.edge_count() > i32::MAX as usize / if rows == "all" { 2 } else { 1 } {
        stop::error(format_args!(
            "the graph `{name}` has too many edges for a GPU, which counts them in 31 bits; use --target cpu"
        ));
    }
    (rows, what)
}

pub fn part_for_run(graph: &Graph, index: usize, name: &str, (rows, what): (&str, &str), run: Run) -> Part {
    let words = build(graph, rows, what, run.clone());
    let any_piece = |test: fn(&[u32]) -> bool| what == "pieces" && words.chunks(PIECE_WORDS).any(test);
    let (has_stages, has_long_piece) =
        (any_piece(|piece| piece[3] != 0), any_piece(|piece| (piece[2] - piece[1]) as usize > 2 * PIECE_EDGES));
    let first = match what {
        "sources" | "targets" | "edges" if !words.is_empty() => run.start,
        "offsets" => run.points.start,
        _ => 0,
    };
    let array = device(index).upload(&format!("{name}.{rows}_{what}"), Word::U32, &words, words.len(), Growth::Never);
    Part { array: array.starting_at(first), has_stages, has_long_piece }
}

pub fn part(graph: &Graph, index: usize, name: &str, part: &str) -> Part {
    let (rows, what) = resolve(graph, name, part);
    let upload = || {
        let points = match what {
            "offsets" => 0..graph.point_owners().total(),
            "plain" | "hubs" | "pieces" => graph.point_owners().own(),
            _ => graph.held_points(),
        };
        part_for_run(graph, index, name, (rows, what), Run::of(graph, rows, points))
    };
    let streams = device(index).streams;
    if streams { upload() } else { graph.attachment(format!("{index} {rows} {what}"), upload) }
}
