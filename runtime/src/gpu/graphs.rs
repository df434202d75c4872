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
use std::sync::Arc;

/// The words of a hub: its point, and its first and end piece.
pub const HUB_WORDS: usize = 3;

/// The words of a piece: its hub, its first and end position, and whether it comes before, at or after a loop edge.
pub const PIECE_WORDS: usize = 4;

/// Each neighbour of a point, with the edge to it if that is `wanted`.
fn row<'a>(graph: &'a Graph, rows: &str, point: Point, wanted: bool) -> Box<dyn Iterator<Item = (Point, usize)> + 'a> {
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

fn row_start(graph: &Graph, rows: &str, point: usize) -> u32 {
    Points::new(0..point).map(|earlier| degree(graph, rows, earlier)).sum()
}

/// Cuts each hub's edges into pieces. The edges to one neighbour stay in one piece, so that they keep their order.
fn hubs_and_pieces(graph: &Graph, rows: &str) -> [Vec<u32>; 2] {
    let own = graph.point_owners().own();
    let (mut hubs, mut pieces, mut start) = (Vec::new(), Vec::<u32>::new(), row_start(graph, rows, own.start));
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
fn plain_points(graph: &Graph, rows: &str) -> Vec<u32> {
    const NEARBY: usize = 2048;
    let degree = |point: &u32| degree(graph, rows, Point(*point));
    let mut points: Vec<u32> = graph
        .point_owners()
        .own()
        .map(|point| point as u32)
        .filter(|point| degree(point) as usize <= PIECE_EDGES)
        .collect();
    points.chunks_mut(NEARBY).for_each(|nearby| nearby.sort_by_key(degree));
    points
}

fn build(graph: &Graph, rows: &str, what: &str) -> Vec<u32> {
    let held = graph.held_points();
    let edges = row_start(graph, "out", held.start) as usize..row_start(graph, "out", held.end) as usize;
    let all = |wanted| Points::new(held.clone()).flat_map(move |point| row(graph, rows, point, wanted));
    match what {
        "sources" => graph.edges_in(edges).map(|(_, source)| source.0).collect(),
        "offsets" => {
            let ends = graph
                .points()
                .scan(0, |end, point| Some(*end + degree(graph, rows, point)).inspect(|next| *end = *next));
            [0].into_iter().chain(ends).collect()
        }
        "targets" if rows == "out" => edges.map(|edge| graph.target(edge).0).collect(),
        "targets" => all(false).map(|edge| edge.0.0).collect(),
        "plain" => plain_points(graph, rows),
        "edges" if rows == "out" => Vec::new(),
        "edges" => all(true).map(|edge| edge.1 as u32).collect(),
        _ => hubs_and_pieces(graph, rows).into_iter().nth(usize::from(what == "pieces")).unwrap_or_default(),
    }
}

#[derive(Clone)]
pub struct Part {
    pub array: Arc<Array>,
    /// For pieces: whether any has to wait for another, and whether many parallel edges make any of them long.
    pub has_stages: bool,
    pub has_long_piece: bool,
}

/// `part` is as in `in_offsets`, and `name` is the graph's.
pub fn part(graph: &Graph, index: usize, name: &str, part: &str) -> Part {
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
    graph.attachment(format!("{index} {rows} {what}"), || {
        let words = build(graph, rows, what);
        let any_piece = |test: fn(&[u32]) -> bool| what == "pieces" && words.chunks(PIECE_WORDS).any(test);
        let (has_stages, has_long_piece) =
            (any_piece(|piece| piece[3] != 0), any_piece(|piece| (piece[2] - piece[1]) as usize > 2 * PIECE_EDGES));
        let is_by_edge = ["sources", "targets", "edges"].contains(&what) && !words.is_empty();
        let first = if is_by_edge { row_start(graph, rows, graph.held_points().start) as usize } else { 0 };
        let array =
            device(index).upload(&format!("{name}.{rows}_{what}"), Word::U32, &words, words.len(), Growth::Never);
        Part { array: array.starting_at(first), has_stages, has_long_piece }
    })
}
