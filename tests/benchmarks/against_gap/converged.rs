//! `std:pagerank` until it settles, against as many rounds of GAP's `pr` as give the same error.
//!
//! An error is the sum of the differences from the exact ranks. `pr` does not print its ranks, so its rounds are repeated here
//! on one thread, in floats as it has them. If those never get as close, it stops within a tenth of their least error.

use crate::case::{Case, bytes, trial_time};
use crate::{Cell, LONG_RUN, executable, print_row, repeats};
use falcon_runtime::graph::{Graph, Point, Topology};
use falcon_tests::oracles;
use falcon_tests::runner::{clean, output_of};
use falcon_tests::timing::{option, timed};
use std::cell::LazyCell;
use std::fs;

pub const NAME: &str = "std:pagerank converged";

const DAMPING: f64 = 0.85;
const EXACT_ENOUGH: f64 = 1e-10;

fn distance(ranks: impl Iterator<Item = f64>, exact: &[f64]) -> f64 {
    ranks.zip(exact).map(|(rank, exact)| (rank - exact).abs()).sum()
}

/// GAP drops the rank of points without edges, so its ranks are ours times this.
fn kept_share(graph: &Graph) -> f64 {
    let without_edges = graph.points().filter(|&point| graph.out_degree(point) == 0).count();
    1.0 - DAMPING * without_edges as f64 / graph.point_count() as f64
}

/// By sweeps in place, each scaled to the sum that the result must have. The graph is undirected.
fn exact_ranks(graph: &Graph) -> Vec<f64> {
    let (degree, count) = (|point: Point| f64::from(graph.out_degree(point)), graph.point_count() as f64);
    let base = (1.0 - DAMPING) / count / kept_share(graph);
    let linked = Vec::from_iter(graph.points().filter(|&point| degree(point) > 0.0));
    let mut shares = Vec::from_iter(graph.points().map(|point| base / degree(point).max(1.0)));
    let mut change = 1.0;
    while change > EXACT_ENOUGH {
        let sum: f64 = linked.iter().map(|&point| shares[point.index()] * degree(point)).sum();
        let scale = linked.len() as f64 * base / (1.0 - DAMPING) / sum;
        linked.iter().for_each(|point| shares[point.index()] *= scale);
        change = 0.0;
        for &point in &linked {
            let rank = base + DAMPING * graph.out_neighbours(point).map(|other| shares[other.index()]).sum::<f64>();
            change += (rank - shares[point.index()] * degree(point)).abs();
            shares[point.index()] = rank / degree(point);
        }
    }
    graph.points().map(|point| shares[point.index()] * degree(point).max(1.0)).collect()
}

/// After each of its rounds, for as long as they gain.
fn errors_of_gap(graph: &Graph, exact: &[f64]) -> Vec<f64> {
    let (degree, count) = (|point: Point| graph.out_degree(point).max(1) as f32, graph.point_count() as f32);
    let mut shares = Vec::from_iter(graph.points().map(|point| 1.0 / count / degree(point)));
    let (mut errors, kept) = (Vec::<f64>::new(), kept_share(graph));
    while errors.last_chunk().is_none_or(|[earlier, _, last]| *last < 0.98 * earlier) {
        let ranks = graph.points().map(|point| {
            let inflow: f32 = graph.out_neighbours(point).map(|other| shares[other.index()]).sum();
            let rank = (1.0 - DAMPING as f32) / count + DAMPING as f32 * inflow;
            shares[point.index()] = rank / degree(point);
            f64::from(rank) / kept
        });
        errors.push(distance(ranks, exact));
    }
    errors
}

pub fn compare(case: &Case, label: &str) -> Cell {
    let graph = LazyCell::new(|| falcon_runtime::formats::read::<()>(&case.file("sg")).unwrap().0);
    case.keep("exact", |path| fs::write(path, bytes(exact_ranks(&graph))).unwrap());
    let exact = case.answer("exact");
    case.keep("errors", |path| fs::write(path, bytes(errors_of_gap(&graph, &exact))).unwrap());
    drop(graph);
    let (errors, executable) = (case.answer("errors"), executable("std:pagerank"));
    let (mut ours, mut theirs, mut remark) = (Vec::new(), Vec::new(), String::new());
    for _ in 0..repeats() {
        let (seconds, output) =
            timed(clean(&executable).arg(case.file("mtx")).env("FALCON_THREADS", option("--threads", "2")));
        ours.push(seconds);
        let error = distance(oracles::column(&output, 1).into_iter(), &exact);
        assert!(error < 1e-5, "the ranks are off by {error}");
        let enough = error.max(1.1 * errors.iter().copied().fold(f64::INFINITY, f64::min));
        let rounds = 1 + errors.iter().position(|&theirs| theirs <= enough).unwrap();
        remark = format!("error {error:.1e}, GAP {:.1e} in {rounds} rounds", errors[rounds - 1]);
        if theirs.iter().all(|&seconds| seconds < LONG_RUN) {
            theirs.push(trial_time(&output_of(case.peer("pr", "sg", 0).args(["-t", "0", "-i", &rounds.to_string()]))));
        }
    }
    print_row(NAME, label, &ours, &theirs, &remark)
}
