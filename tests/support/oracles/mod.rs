//! Textbook serial algorithms, which share no code with falconc.

mod paths;
mod structure;

pub use paths::*;
pub use structure::*;

use crate::graphs::TestGraph;
use std::cmp::Reverse;
use std::collections::{BTreeSet, BinaryHeap};

pub const UNREACHED: i64 = 1_234_567_890;

/// Dijkstra from point 0.
pub fn distances(graph: &TestGraph, weighted: bool) -> Vec<i64> {
    distances_below(graph, weighted, UNREACHED)
}

/// Whether the library has printed the distances from point 0, however long they are.
pub fn are_distances(output: &str, graph: &TestGraph) -> bool {
    let expected = distances_below(graph, true, i64::MAX).into_iter();
    expected.map(|it| if it == i64::MAX { f64::INFINITY } else { it as f64 }).eq(column::<f64>(output, 1))
}

fn distances_below(graph: &TestGraph, weighted: bool, unreached: i64) -> Vec<i64> {
    let lists = graph.adjacency();
    let mut distances = vec![unreached; graph.points];
    let mut queue = BinaryHeap::from([Reverse((0, 0))]);
    distances[0] = 0;
    while let Some(Reverse((distance, point))) = queue.pop() {
        if distance > distances[point] {
            continue;
        }
        for &(target, weight) in &lists[point] {
            let through = distance + if weighted { i64::from(weight) } else { 1 };
            if through < distances[target as usize] {
                distances[target as usize] = through;
                queue.push(Reverse((through, target as usize)));
            }
        }
    }
    distances
}

/// Kruskal: the weight of a minimum spanning forest, and the smallest point of each point's component.
pub fn forest(graph: &TestGraph) -> (i64, Vec<i64>) {
    fn root(parents: &mut [usize], mut point: usize) -> usize {
        while parents[point] != point {
            parents[point] = parents[parents[point]];
            point = parents[point];
        }
        point
    }
    let (mut parents, mut edges, mut total): (Vec<_>, _, _) = ((0..graph.points).collect(), graph.edges.clone(), 0);
    edges.sort_by_key(|edge| edge.2);
    for (source, target, weight) in edges {
        let (one, other) = (root(&mut parents, source as usize), root(&mut parents, target as usize));
        parents[one.max(other)] = one.min(other);
        total += if one == other { 0 } else { i64::from(weight) };
    }
    (total, (0..graph.points).map(|point| root(&mut parents, point) as i64).collect())
}

/// Of the simple undirected graph.
pub fn triangles(graph: &TestGraph) -> usize {
    let mut lower = vec![BTreeSet::new(); graph.points];
    for (source, target, _) in graph.arcs().filter(|arc| arc.0 != arc.1) {
        lower[source.max(target)].insert(source.min(target));
    }
    lower.iter().flat_map(|own| own.iter().map(|&other| own.intersection(&lower[other]).count())).sum()
}

/// One column of a program's output.
pub fn column<T: std::str::FromStr<Err: std::fmt::Debug>>(output: &str, index: usize) -> Vec<T> {
    output.lines().map(|line| line.split(' ').nth(index).unwrap().parse().unwrap()).collect()
}

pub fn are_close(found: &[f64], expected: &[f64], tolerance: f64) -> bool {
    found.len() == expected.len()
        && found.iter().zip(expected).all(|(found, expected)| (found - expected).abs() <= tolerance * expected.abs())
}

/// Programs mark a point that they have not reached with -1, or with anything from `INT_MAX / 2` up.
pub fn with_one_unreached(values: Vec<f64>) -> Vec<f64> {
    let is_unreached = |value: f64| value < 0.0 || value >= f64::from(i32::MAX / 2);
    values.into_iter().map(|value| if is_unreached(value) { UNREACHED as f64 } else { value }).collect()
}
