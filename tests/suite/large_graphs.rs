//! What the CPU target does only on large graphs: it adapts the width of buckets, and sums in tiles.

use falcon_tests::graphs::{AWKWARD, TestGraph};
use falcon_tests::runner::{Runner, output_of};
use falcon_tests::stats::{output_and_stats, run_with_stats, total};
use falcon_tests::{oracles, project};

const CPU: Runner = Runner::Cpu { threads: 2 };

#[test]
fn no_weights_make_shortest_paths_visit_edges_often() {
    let file = tempfile::NamedTempFile::new().unwrap();
    for kind in AWKWARD {
        let graph = TestGraph::awkward(kind, 90_000);
        // Halves are read as doubles, and add up exactly.
        for unit in [1.0, 0.5] {
            graph.save_scaled(file.path(), unit);
            let (output, stats) = output_and_stats(&mut CPU.library("sssp 1", file.path()));
            let whole =
                oracles::column::<f64>(&output, 1).into_iter().map(|distance| format!("- {}\n", distance / unit));
            assert!(oracles::are_distances(&whole.collect::<String>(), &graph), "{kind}");
            // Two passes are checks.
            let passes = total(&stats, "loops", "edges") as f64 / graph.arcs().count() as f64;
            assert!(passes < 5.5, "{kind} in units of {unit}: each edge is visited {passes} times");
        }
    }
}

#[test]
fn sums_in_tiles_are_those_of_the_interpreter() {
    let program = project("tests/kernels/tiled_sums.fal");
    for graph in [TestGraph::uniform(70_001, 150_000, true, 1), TestGraph::roads(270, 1)] {
        let file = tempfile::NamedTempFile::new().unwrap();
        graph.save(file.path());
        let [found, expected] =
            [CPU, Runner::Interpreter].map(|runner| output_of(runner.command(&program).arg(file.path())));
        assert!(found == expected, "directed: {}", graph.directed);
    }
}

#[test]
fn pagerank_settles_in_few_rounds_on_an_undirected_graph() {
    let graph = TestGraph::roads(200, 1);
    let (output, stats) = run_with_stats(&mut CPU.command(&project("stdlib/pagerank.fal")), &graph);
    assert!(oracles::are_close(&oracles::column(&output, 1), &oracles::ranks(&graph, 150), 1e-5));
    assert!(total(&stats, "loops", "launches") <= 40, "{stats}");
}
