//! Seeded random edges: a source, a target and a weight from 1 to 255.

use super::{Arc, Arcs, BATCH, Graph, Labels, Rows};
use crate::ranks::Partition;
use fastrand::Rng;

pub type Edge = (u32, u32, i32);

fn weight(random: &mut Rng) -> i32 {
    random.i32(1..=255)
}

/// Between any two of `points`. There may be loops and parallel edges.
pub fn uniform(points: u32, edges: usize, seed: u64) -> impl Iterator<Item = Edge> {
    let mut random = Rng::with_seed(seed);
    (0..edges).map(move |_| (random.u32(..points), random.u32(..points), weight(&mut random)))
}

/// Among `1 << scale` shuffled points, with Graph500's parameters. There may be loops and parallel edges. Point 0 is
/// the first edge's source, so it is in the giant component.
pub fn kronecker(scale: u32, edges: usize, seed: u64) -> Vec<Edge> {
    let mut random = Rng::with_seed(seed);
    let mut edge = |_| {
        let (source, target) = (0..scale).fold((0, 0), |(source, target), _| {
            // The quadrants have 57, 19, 19 and 5 parts in 100.
            let part = random.u8(..100);
            (2 * source + u32::from(part >= 76), 2 * target + u32::from((57..76).contains(&part) | (part >= 95)))
        });
        (source, target, weight(&mut random))
    };
    let mut edges: Vec<Edge> = (0..edges).map(&mut edge).collect();
    let mut names: Vec<u32> = (0..1 << scale).collect();
    random.shuffle(&mut names);
    let zero = names.iter().position(|&name| name == 0).unwrap_or_default();
    names.swap(zero, edges.first().map_or(0, |first| first.0 as usize));
    edges.iter_mut().for_each(|edge| (edge.0, edge.1) = (names[edge.0 as usize], names[edge.1 as usize]));
    edges
}

/// A square lattice without 30% of its edges. The top row is whole, so point 0 is in the giant component.
pub fn roads(side: u32, seed: u64) -> impl Iterator<Item = Edge> {
    let mut random = Rng::with_seed(seed);
    let lattice = (0..side * side).flat_map(move |point| {
        let right = ((point + 1) % side != 0).then_some((point, point + 1));
        right.into_iter().chain((point + side < side * side).then_some((point, point + side)))
    });
    lattice.filter_map(move |(point, next)| {
        (random.u8(..10) >= 3 || next < side).then_some(())?;
        Some((point, next, weight(&mut random)))
    })
}

/// The simple graph of these edges, labelled from 0, and its weights. Of parallel edges the lightest stays.
pub fn graph(points: usize, edges: impl Iterator<Item = Edge>, is_directed: bool) -> (Graph, Vec<i32>) {
    let (arcs, mut edges) = (Arcs::new(points), edges.filter(|edge| edge.0 != edge.1).peekable());
    while edges.peek().is_some() {
        let batch: Vec<Edge> = edges.by_ref().take(BATCH).collect();
        arcs.add(batch.iter().map(|&(source, target, payload)| Arc { source, target, payload }));
        if !is_directed {
            arcs.add(batch.iter().map(|&(target, source, payload)| Arc { source, target, payload }));
        }
    }
    let (rows, weights) = Rows::build(arcs).without_parallel_edges(0..points).split_payloads();
    (Graph::new(rows, is_directed, Labels::From(0), Partition::even(points)), weights)
}
