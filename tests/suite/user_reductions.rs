//! `COMBINE` and `Redux`, against serial algorithms.

use falcon_tests::graphs::TestGraph;
use falcon_tests::runner::{Runner, finish, output_of};
use falcon_tests::stats::{output_and_stats, total};
use falcon_tests::{falconc, oracles, project};
use std::fs;

const INVALID: i64 = 1234567890;

/// What `routes.fal` prints.
fn routes(graph: &TestGraph) -> String {
    let edges = graph.edges.iter().map(|&(from, to, weight)| (from, to, weight % 4 + 1)).collect();
    let shortened = TestGraph { edges, points: graph.points, directed: graph.directed };
    let distances = oracles::distances_from(&shortened.adjacency(), 0);
    let (mut parents, mut weights) = (vec![None; graph.points], vec![vec![0, 0]; graph.points]);
    for (from, to, _) in shortened.arcs().filter(|&(from, to, step)| distances[from] + f64::from(step) == distances[to])
    {
        parents[to] = Some(parents[to].unwrap_or(from).min(from)).filter(|_| distances[to].is_finite());
    }
    graph.arcs().for_each(|(_, to, weight)| weights[to].push(weight));
    let (weight, source) =
        graph.arcs().map(|(from, _, weight)| (i64::from(weight), from)).min().unwrap_or((INVALID, 0));
    let rows = distances.iter().zip(parents).zip(weights).map(|((distance, parent), mut weights)| {
        weights.sort_by(|one, other| other.cmp(one));
        format!("{} {} {} {}\n", (*distance as i64).min(INVALID), parent.unwrap_or(0), weights[0], weights[1])
    });
    [format!("{weight} {source}\n")].into_iter().chain(rows).collect()
}

fn match_serial_algorithms(runner: Runner) {
    let file = tempfile::Builder::new().suffix(".mtx").tempfile().unwrap();
    for graph in [
        TestGraph::kronecker(10, 8, 1),
        TestGraph::uniform(3000, 9000, true, 2),
        TestGraph::star(5000),
        TestGraph::path(1),
    ] {
        graph.save(file.path());
        let output = output_of(runner.command(&project("tests/newcomer/routes.fal")).arg(file.path()));
        assert!(output == routes(&graph), "{} points on {runner:?}", graph.points);
    }
}
crate::on_every_target!(match_serial_algorithms);

fn equal_offers_add_a_point_once(runner: Runner) {
    let (mut graph, file) = (TestGraph::roads(40, 1), tempfile::Builder::new().suffix(".mtx").tempfile().unwrap());
    graph.edges.iter_mut().for_each(|edge| edge.2 = 1);
    graph.save(file.path());
    let hops = oracles::distances_from(&graph.adjacency(), 0);
    let expected = String::from_iter(hops.iter().map(|&hops| format!("{}\n", (hops as i64).min(INVALID))));
    assert_eq!(output_of(runner.command(&project("tests/newcomer/hops_with_parent.fal")).arg(file.path())), expected);
}
crate::on_every_target!(equal_offers_add_a_point_once);

#[test]
fn a_distance_with_its_parent_gets_priority_order() {
    let (graph, file) = (TestGraph::roads(60, 1), tempfile::Builder::new().suffix(".mtx").tempfile().unwrap());
    graph.save(file.path());
    let mut command = Runner::Cpu { threads: 2 }.command(&project("tests/newcomer/routes.fal"));
    let visited = total(&output_and_stats(command.arg(file.path())).1, "loops", "edges") as usize;
    assert!((1..12 * graph.arcs().count()).contains(&visited), "{visited} edges");
}

#[test]
fn the_race_check_tries_both_laws() {
    let program = tempfile::Builder::new().suffix(".fal").tempfile().unwrap();
    for (ty, result, fault) in [
        ("int", "a - b", Some("`f` is not commutative")),
        ("int", "a % 2 <= b % 2 ? a : b", Some("`f` is not commutative")),
        ("double", "(a + b) / 2", Some("`f` is not associative")),
        ("double", "sqrt(a * a + b * b)", None),
        ("int", "a + b + a * b", None),
    ] {
        let main = "int main(int argc, char *argv[]) { Graph g; g.read(argv[1]); T x; x Redux(f)= g.edges.weight; return x == -7; }";
        fs::write(program.path(), format!("T f(T a, T b) {{ return {result}; }}\n{main}").replace('T', ty)).unwrap();
        let mut command = falconc();
        command.arg("run").arg(program.path()).args(["--target", "interp", "--check-races", "--"]);
        let told = finish(command.arg(project("tests/graphs/tiny.txt")), "");
        let is_right = fault.map_or(told.stderr.is_empty(), |fault| told.stderr.contains(fault));
        assert!(is_right && told.status == Some(fault.is_some().into()), "{result}: {told:?}");
    }
}
