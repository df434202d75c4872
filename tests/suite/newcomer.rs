//! Algorithms that are not in the library, written as the manual suggests, against serial ones.

use falcon_tests::graphs::TestGraph;
use falcon_tests::oracles::{self, column};
use falcon_tests::project;
use falcon_tests::runner::{Runner, output_of};
use std::collections::BTreeMap;

fn hits(graph: &TestGraph) -> [Vec<f64>; 2] {
    let gathered = |graph: &TestGraph, scores: &[f64]| {
        let mut sums = vec![0.0; graph.points];
        graph.arcs().for_each(|(from, to, _)| sums[to] += scores[from]);
        let length = sums.iter().map(|sum| sum * sum).sum::<f64>().sqrt();
        Vec::from_iter(sums.iter().map(|sum| if length > 0.0 { sum / length } else { 0.0 }))
    };
    (0..20).fold([vec![1.0; graph.points], Vec::new()], |[hubs, _], _| {
        let authorities = gathered(graph, &hubs);
        [gathered(&graph.reversed(), &authorities), authorities]
    })
}

fn truss_sizes(graph: &TestGraph) -> Vec<usize> {
    let (mut lists, mut sizes) = (graph.neighbours(true), Vec::new());
    while lists.iter().any(|list| !list.is_empty()) {
        let kept = |list: &Vec<usize>| {
            Vec::from_iter(list.iter().copied().filter(|&to| oracles::common(list, &lists[to]) > sizes.len()))
        };
        let next = Vec::from_iter(lists.iter().map(kept));
        if next == lists || next.iter().all(Vec::is_empty) {
            sizes.push(next.iter().map(Vec::len).sum::<usize>() / 2);
        }
        lists = next;
    }
    sizes
}

fn levels(graph: &TestGraph) -> Vec<i64> {
    let (sources, mut levels) = (graph.reversed().adjacency(), vec![-1; graph.points]);
    for level in 0.. {
        let is_ready = |&point: &usize| levels[point] < 0 && sources[point].iter().all(|it| levels[it.0 as usize] >= 0);
        let ready = Vec::from_iter((0..graph.points).filter(is_ready));
        if ready.is_empty() {
            break;
        }
        ready.into_iter().for_each(|point| levels[point] = level);
    }
    levels
}

/// The points in the order in which a queue finds them, starting from the first.
fn queue_order(graph: &TestGraph) -> Vec<usize> {
    let (mut lists, mut queue, mut is_seen) = (graph.adjacency(), vec![0], vec![false; graph.points]);
    is_seen[0] = true;
    let mut head = 0;
    while let Some(&point) = queue.get(head) {
        lists[point].sort_unstable();
        let targets = lists[point].iter().map(|edge| edge.0 as usize);
        queue.extend(targets.filter(|&target| !std::mem::replace(&mut is_seen[target], true)));
        head += 1;
    }
    queue
}

/// A hub's loop is long enough to be shared among threads, if it were parallel.
fn serial_searches_keep_their_order(runner: Runner) {
    let file = tempfile::Builder::new().suffix(".mtx").tempfile().unwrap();
    let mut with_hubs = TestGraph::uniform(6000, 12_000, true, 3);
    with_hubs
        .edges
        .extend((1..5000).flat_map(|point| [(0, point, 50 + point as i32 % 97), (point / 2000, point, 200)]));
    for graph in [with_hubs, TestGraph::star(5000), TestGraph::roads(20, 2)] {
        graph.save(file.path());
        let run = |name| output_of(runner.command(&project(&format!("tests/newcomer/{name}.fal"))).arg(file.path()));
        let distance = oracles::distances_from(&graph.adjacency(), 0)[graph.points - 1];
        assert!(distance.is_finite(), "the goal cannot be reached");
        assert_eq!(column::<f64>(&run("a_star"), 0), [distance], "{runner:?}");
        assert_eq!(column::<usize>(&run("queue_bfs"), 0), queue_order(&graph), "{runner:?}");
    }
}
crate::on_every_target!(serial_searches_keep_their_order);

/// The edges that `regions.fal` prints, with labels from 1 for the subgraph.
fn regions(graph: &TestGraph) -> String {
    let (mut contracted, mut kept) = (BTreeMap::new(), BTreeMap::new());
    for (from, to, weight) in graph.arcs() {
        *contracted.entry((from % 37, to % 37)).or_insert(0) += weight;
        if from % 3 != 1 && to % 3 != 1 && from != to {
            *kept.entry((from + 1, to + 1)).or_insert(0) += weight;
        }
    }
    contracted.iter().chain(&kept).map(|((from, to), weight)| format!("{from} {to} {weight}\n")).collect()
}

fn derived_graphs_match_serial_ones(runner: Runner) {
    let file = tempfile::Builder::new().suffix(".mtx").tempfile().unwrap();
    for graph in [TestGraph::kronecker(11, 8, 5), TestGraph::uniform(3000, 9000, true, 6), TestGraph::path(1)] {
        graph.save(file.path());
        let output = output_of(runner.command(&project("tests/newcomer/regions.fal")).arg(file.path()));
        assert!(output == regions(&graph), "{} points on {runner:?}", graph.points);
    }
}
crate::on_every_target!(derived_graphs_match_serial_ones);

fn the_examples_find_communities_and_routes(runner: Runner) {
    let file = tempfile::Builder::new().suffix(".mtx").tempfile().unwrap();
    let run = |name: &str, graph: &TestGraph| {
        graph.save(file.path());
        output_of(runner.command(&project(&format!("examples/{name}.fal"))).arg(file.path()))
    };
    // Twelve cliques of ten points in a ring, which are its best communities.
    let pairs = (0..120).flat_map(|point| (point / 10 * 10..point).map(move |other| (point, other, 3)));
    let bridges = (0..12).map(|clique| (10 * clique, (10 * clique + 11) % 120, 1));
    let cliques = TestGraph { points: 120, edges: pairs.chain(bridges).collect(), directed: false };
    let found = oracles::modularity(&cliques, &column(&run("louvain", &cliques), 1));
    let best = oracles::modularity(&cliques, &Vec::from_iter((0..120).map(|point| point / 10)));
    assert!((found - best).abs() < 1e-9, "{found} against {best} on {runner:?}");
    for roads in [TestGraph::roads(20, 2), TestGraph::roads(31, 3)] {
        let distance = oracles::distances_from(&roads.adjacency(), 0)[roads.points - 1];
        assert_eq!(column::<f64>(&run("a_star", &roads), 0), [if distance.is_finite() { distance } else { -1.0 }]);
    }
}
crate::on_every_target!(the_examples_find_communities_and_routes);

fn match_serial_algorithms(runner: Runner) {
    let file = tempfile::Builder::new().suffix(".mtx").tempfile().unwrap();
    let mut acyclic = TestGraph { directed: true, ..TestGraph::kronecker(9, 8, 4) };
    acyclic.edges.retain(|edge| edge.0 < edge.1);
    for graph in [acyclic, TestGraph::uniform(600, 700, true, 1), TestGraph::kronecker(7, 6, 2), TestGraph::path(1)] {
        graph.save(file.path());
        let run = |name| output_of(runner.command(&project(&format!("tests/newcomer/{name}.fal"))).arg(file.path()));
        let (scores, depths) = (run("hits"), run("levels"));
        for (index, expected) in (1..).zip(hits(&graph)) {
            let found = column::<f64>(&scores, index);
            let is_close = found.iter().zip(&expected).all(|(found, expected)| (found - expected).abs() < 1e-9);
            assert!(is_close && found.len() == graph.points, "hits on {runner:?}");
            assert_eq!(column::<i64>(&depths, index), levels(&graph), "column {index} on {runner:?}");
        }
        assert_eq!(column::<usize>(&run("truss"), 1), truss_sizes(&graph), "{runner:?}");
    }
}

#[test]
fn cpu() {
    [Runner::Interpreter, Runner::Cpu { threads: 4 }].into_iter().for_each(match_serial_algorithms);
}

#[test]
fn gpu() {
    match_serial_algorithms(Runner::Gpu { limits: "" });
}

#[test]
fn mpi() {
    [2, 3].into_iter().for_each(|ranks| match_serial_algorithms(Runner::Mpi { ranks, threads: 1 }));
}
