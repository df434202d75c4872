//! The programs that follow paths or use weights.

use super::cases::{Case, Table, by_point};
use falcon_tests::graphs::TestGraph;
use falcon_tests::oracles;
use falcon_tests::runner::Runner;

pub fn check(runner: Runner, case: &Case) {
    if case.graph.points > 0 {
        from_the_first_point(runner, case);
    }
    if case.is_small() {
        all_pairs(runner, case);
    }
    forests(runner, case);
    let lists = case.graph.adjacency();
    let row_sum = |row: &Vec<(u32, i32)>| row.iter().map(|edge| f64::from(edge.1) * case.unit).sum();
    case.expect(runner, "spmv", &by_point(lists.iter().map(row_sum)));
    case.check(runner, "walk 5 7", |walks| {
        let row = |label: f64| &lists[label as usize - 1];
        let is_walk = |walk: &Vec<f64>| {
            walk.windows(2).all(|step| row(step[0]).iter().any(|edge| f64::from(edge.0 + 1) == step[1]))
                && (walk.len() == 6 || row(walk[walk.len() - 1]).is_empty())
        };
        walks.iter().map(|walk| walk[0] as usize).eq(1..=lists.len())
            && walks.iter().all(is_walk)
            && *walks == case.output(Runner::Cpu { threads: 1 }, "walk 5 7")
    });
}

fn distances(case: &Case, source: usize) -> Vec<f64> {
    oracles::distances_from(&case.graph.adjacency(), source).into_iter().map(|it| it * case.unit).collect()
}

/// Shifting each point's level leaves every cycle's weight as it was.
fn with_negative_weights(case: &Case) -> Case {
    let level = |point: u32| (point * 7919 % 300) as i32;
    let shifted = |(from, to, weight)| (from as u32, to as u32, weight + level(from as u32) - level(to as u32));
    let graph =
        TestGraph { points: case.graph.points, edges: case.graph.arcs().map(shifted).collect(), directed: true };
    Case::new("a graph with negative weights", graph, case.unit)
}

fn from_the_first_point(runner: Runner, case: &Case) {
    let graph = &case.graph;
    case.expect(runner, "bfs 1", &by_point(oracles::distances_from(&graph.clone().unweighted().adjacency(), 0)));
    let costs = distances(case, 0);
    case.expect(runner, "sssp 1", &by_point(costs.clone()));
    let signed = with_negative_weights(case);
    signed.expect(runner, "bellman_ford 1", &by_point(distances(&signed, 0)));
    case.expect_near(runner, "bc 1", &by_point(oracles::betweenness(graph, 0..1)), 1e-9);

    let mut places = vec![f64::INFINITY; graph.points];
    let [entered, _] = oracles::depth_first(&graph.neighbours(false), 0, &mut vec![false; graph.points]);
    (0..).zip(&entered).for_each(|(place, &point)| places[point] = f64::from(place));
    case.expect(runner, "dfs 1", &by_point(places));

    let far = entered[entered.len() - 1];
    case.check(runner, &format!("sssp 1 path {}", far + 1), |path| {
        let lists = graph.adjacency();
        let is_step = |step: &[Vec<f64>]| {
            let is_it =
                |edge: &(u32, i32)| [f64::from(edge.0 + 1), step[0][1] + f64::from(edge.1) * case.unit] == *step[1];
            lists[step[0][0] as usize - 1].iter().any(is_it)
        };
        path[0] == [1.0, 0.0] && path.windows(2).all(is_step) && path[path.len() - 1] == [far as f64 + 1.0, costs[far]]
    });
    if graph.points > 1 {
        let sink = far.max(1);
        let flow = oracles::maximum_flow(graph, 0, sink) as f64 * case.unit;
        case.expect(runner, &format!("maxflow 1 {}", sink + 1), &vec![vec![flow]]);
    }
}

fn all_pairs(runner: Runner, case: &Case) {
    let rows = |case: &Case| -> Table {
        (0..case.graph.points).map(|source| [vec![source as f64 + 1.0], distances(case, source)].concat()).collect()
    };
    case.expect(runner, "apsp", &rows(case));
    let signed = with_negative_weights(case);
    signed.expect(runner, "apsp floyd_warshall", &rows(&signed));
    let plain = Case::new("an unweighted graph", TestGraph { directed: false, ..case.graph.clone().unweighted() }, 1.0);
    plain.expect(runner, "apsp seidel", &rows(&plain));
    case.expect_near(runner, "bc", &by_point(oracles::betweenness(&case.graph, 0..case.graph.points)), 1e-9);
}

fn forests(runner: Runner, case: &Case) {
    let (weight, components) = oracles::forest(&case.graph);
    let edges_by = |method: &str| {
        let output = case.output(runner, &format!("mst {method} edges"));
        let edge = |line: &Vec<f64>| {
            let (one, other) = (line[0] as u32 - 1, line[1] as u32 - 1);
            (one.min(other), one.max(other), (line[2] / case.unit) as i32)
        };
        let mut edges = Vec::from_iter(output[1..].iter().map(edge));
        edges.sort_unstable();
        assert_eq!(output[0], [weight as f64 * case.unit], "{method} on {runner:?}");
        edges
    };
    let edges = edges_by("boruvka");
    assert_eq!(edges, edges_by("prim"), "{runner:?}");
    let all = std::collections::HashSet::<_>::from_iter(
        case.graph.edges.iter().map(|it| (it.0.min(it.1), it.0.max(it.1), it.2)),
    );
    let trees = (0..).zip(&components).filter(|(point, first)| point == *first).count();
    assert!(edges.len() + trees == case.graph.points && edges.iter().all(|edge| all.contains(edge)), "{runner:?}");
    assert_eq!(oracles::forest(&TestGraph { edges, ..case.graph.clone() }), (weight, components), "{runner:?}");
}

#[test]
fn path_counts_past_a_double_are_scaled() {
    // Each layer has three times the paths of the one before.
    let edges = (0..2400).flat_map(|from| (0..3).map(move |to| (from, from / 3 * 3 + 3 + to, 1)));
    let case = Case::new("layers", TestGraph { points: 2403, edges: edges.collect(), directed: true }, 1.0);
    let expected = by_point(oracles::betweenness(&case.graph, [0, 5].into_iter()));
    case.expect_near(Runner::Cpu { threads: 2 }, "bc 1 6 1", &expected, 1e-9);
}

#[test]
fn walks_choose_evenly_and_follow_their_seed() {
    let (case, runner) = (Case::new("a star", TestGraph::star(4), 1.0), Runner::Cpu { threads: 2 });
    let walk = case.output(runner, "walk 8000").swap_remove(0);
    let visits = [2.0, 3.0, 4.0, 5.0].map(|leaf| walk.iter().filter(|&&label| label == leaf).count());
    assert!(visits.iter().all(|count| (900..1100).contains(count)), "{visits:?}");
    assert_ne!(walk, case.output(runner, "walk 8000 1")[0]);
}
