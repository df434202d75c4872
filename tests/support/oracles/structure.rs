//! What follows from a graph's edges, without their weights.

use super::depth_first;
use crate::graphs::TestGraph;
use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

/// Kosaraju's method: the smallest point of each point's strong component.
pub fn strong_components(graph: &TestGraph) -> Vec<usize> {
    let (forwards, backwards) = (graph.neighbours(false), graph.reversed().neighbours(false));
    let (mut seen, mut components) = (vec![false; graph.points], vec![0; graph.points]);
    let leave = |point| depth_first(&forwards, point, &mut seen).into_iter().skip(1).flatten();
    let order = Vec::from_iter((0..graph.points).flat_map(leave));
    seen.fill(false);
    for point in order.into_iter().rev() {
        let [members, _] = depth_first(&backwards, point, &mut seen);
        let smallest = members.iter().min();
        members.iter().for_each(|&member| components[member] = *smallest.unwrap());
    }
    components
}

/// By taking away a point of least degree, again and again.
pub fn cores(graph: &TestGraph) -> Vec<usize> {
    let lists = graph.neighbours(true);
    let (mut degrees, mut core) = (Vec::from_iter(lists.iter().map(Vec::len)), 0);
    let mut left = BTreeSet::from_iter(degrees.iter().copied().zip(0..));
    while let Some((degree, point)) = left.pop_first() {
        core = degree.max(core);
        degrees[point] = core;
        for &other in &lists[point] {
            if left.remove(&(degrees[other], other)) {
                degrees[other] -= 1;
                left.insert((degrees[other], other));
            }
        }
    }
    degrees
}

/// Twenty rounds. The rank of a point without edges is lost.
pub fn pagerank(graph: &TestGraph) -> Vec<f64> {
    power_iteration(graph, 20, 0.0)
}

/// PageRank as LDBC Graphalytics defines it.
pub fn ranks(graph: &TestGraph, rounds: usize) -> Vec<f64> {
    power_iteration(graph, rounds, 0.85)
}

/// With damping 0.85. A point without edges spreads the share `passed_on` of its rank over all points.
fn power_iteration(graph: &TestGraph, rounds: usize, passed_on: f64) -> Vec<f64> {
    let (mut degrees, even) = (vec![0.0; graph.points], 1.0 / graph.points as f64);
    graph.arcs().for_each(|(source, ..)| degrees[source] += 1.0);
    (0..rounds).fold(vec![even; graph.points], |ranks, _| {
        let stranded: f64 = ranks.iter().zip(&degrees).filter(|it| *it.1 == 0.0).map(|it| it.0).sum();
        let mut next = vec![(0.15 + passed_on * stranded) * even; graph.points];
        let shares = Vec::from_iter(ranks.iter().zip(&degrees).map(|(rank, degree)| 0.85 * rank / degree));
        graph.arcs().for_each(|(source, target, _)| next[target] += shares[source]);
        next
    })
}

/// How many points two sorted lists share.
pub fn common(one: &[usize], other: &[usize]) -> usize {
    let (short, long) = if one.len() < other.len() { (one, other) } else { (other, one) };
    short.iter().filter(|point| long.binary_search(point).is_ok()).count()
}

/// Local clustering as LDBC Graphalytics defines it.
pub fn clustering(graph: &TestGraph) -> Vec<f64> {
    let outgoing = graph.neighbours(false);
    let coefficient = |around: &Vec<usize>| {
        let links: usize = around.iter().map(|&other| common(&outgoing[other], around)).sum();
        links as f64 / (around.len() * around.len().saturating_sub(1)).max(1) as f64
    };
    graph.neighbours(true).iter().map(coefficient).collect()
}

/// Label propagation as LDBC Graphalytics defines it.
pub fn communities(graph: &TestGraph, rounds: usize) -> Vec<usize> {
    let (outgoing, incoming) = (graph.neighbours(false), graph.reversed().neighbours(false));
    (0..rounds).fold(Vec::from_iter(0..graph.points), |labels, _| {
        let most_common = |point: usize| {
            let mut counts = BTreeMap::from([(labels[point], 0)]);
            outgoing[point].iter().chain(&incoming[point]).for_each(|&it| *counts.entry(labels[it]).or_default() += 1);
            counts.into_iter().max_by_key(|&(label, count)| (count, Reverse(label))).unwrap().0
        };
        (0..graph.points).map(most_common).collect()
    })
}

pub fn is_maximal_independent(graph: &TestGraph, chosen: &[usize]) -> bool {
    let is_right = |(around, &own): (&Vec<usize>, &usize)| own == usize::from(around.iter().all(|&it| chosen[it] == 0));
    chosen.len() == graph.points && graph.neighbours(true).iter().zip(chosen).all(is_right)
}

/// Whether no neighbours share a colour, and each point has the lowest that is free.
pub fn is_greedy_colouring(graph: &TestGraph, colours: &[usize]) -> bool {
    let is_right = |(around, &own): (&Vec<usize>, &usize)| {
        let taken = BTreeSet::from_iter(around.iter().map(|&other| colours[other]));
        (0..).find(|colour| !taken.contains(colour)) == Some(own)
    };
    colours.len() == graph.points && graph.neighbours(true).iter().zip(colours).all(is_right)
}

/// Newman's, of an undirected graph with its weights. Communities are numbered below the number of points.
pub fn modularity(graph: &TestGraph, communities: &[usize]) -> f64 {
    let (mut inside, mut volumes) = (0.0, vec![0.0; graph.points]);
    for (from, to, weight) in graph.arcs() {
        volumes[communities[from]] += f64::from(weight);
        inside += if communities[from] == communities[to] { f64::from(weight) } else { 0.0 };
    }
    let total: f64 = volumes.iter().sum();
    inside / total - volumes.iter().map(|volume| (volume / total).powi(2)).sum::<f64>()
}
