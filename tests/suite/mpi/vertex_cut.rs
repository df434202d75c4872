//! `--partition vertex-cut`.

use super::example;
use falcon_tests::graphs::TestGraph;
use falcon_tests::runner::{Runner, build_modules, finish, output_of};
use falcon_tests::stats::run_with_stats;
use falcon_tests::{emit_vertex_cut, interpreted, lowered, oracles, project, stem, wordings};
use falconc::emit::Target;
use serde_json::Value;
use std::path::PathBuf;
use std::sync::LazyLock;

const PROGRAMS: [&str; 5] = [
    "examples/bfs_levels.fal",
    "examples/sssp_relax.fal",
    "examples/components_edges.fal",
    "examples/pagerank_pull.fal",
    "tests/kernels/neighbour_loops.fal",
];

const MUTANTS: u64 = 16;

static EXECUTABLE: LazyLock<PathBuf> = LazyLock::new(|| {
    let mut modules = Vec::new();
    for path in PROGRAMS.map(project) {
        let text = std::fs::read_to_string(&path).unwrap();
        for (level, is_optimised) in [("plain", false), ("optimised", true)] {
            let sources = emit_vertex_cut(path.to_str().unwrap(), &text, is_optimised);
            // That one's loop reads back what it has just written at its own point.
            let stays_whole = is_optimised || stem(&path) == "components_edges";
            assert!(stays_whole || sources[0].1.contains("mpi::with_block"), "{path:?} is not cut");
            modules.push((format!("{level}_{}", stem(&path)), sources));
        }
    }
    let of_seed = |seed| emit_vertex_cut("wording.fal", &wordings::mutant(seed).source, seed % 2 == 0);
    modules.extend((0..MUTANTS).map(|seed| (format!("seed_{seed}"), of_seed(seed))));
    build_modules("vertex-cut", Target::Mpi, modules)
});

#[test]
fn gives_what_the_interpreter_does() {
    let file = tempfile::Builder::new().suffix(".mtx").tempfile().unwrap();
    let cases = [
        (4, TestGraph::kronecker(9, 6, 2).simple()),
        (6, TestGraph { directed: true, ..TestGraph::kronecker(8, 6, 5) }),
    ];
    for (ranks, graph) in cases {
        graph.save(file.path());
        for path in PROGRAMS.map(project) {
            let expected = output_of(Runner::Interpreter.command(&path).arg(file.path()));
            for module in ["plain", "optimised"].map(|level| format!("{level}_{}", stem(&path))) {
                let found = output_of(Runner::Mpi { ranks, threads: 1 }.start(&EXECUTABLE, &module).arg(file.path()));
                let is_close = || oracles::are_close(&oracles::column(&found, 1), &oracles::column(&expected, 1), 1e-4);
                assert!(found == expected || module.contains("pagerank") && is_close(), "{module} on {ranks} ranks");
            }
        }
    }
    for seed in 0..MUTANTS {
        let mutant = wordings::mutant(seed);
        mutant.graph.save(file.path());
        let expected = falconc::with_large_stack(|| interpreted(&lowered(&mutant.source), file.path()));
        let mut command = Runner::Mpi { ranks: 4, threads: 1 }.start(&EXECUTABLE, &format!("seed_{seed}"));
        let finished = finish(command.arg(file.path()), "");
        assert_eq!((finished.status, finished.stdout), (Some(expected.0), expected.1), "{}", mutant.source);
    }
}

fn largest(stats: &Value, figure: &str) -> u64 {
    stats["ranks"].as_array().unwrap().iter().map(|rank| rank[figure].as_u64().unwrap()).max().unwrap()
}

#[test]
fn has_fewer_peers_and_a_better_balance_on_16_ranks() {
    let (runner, graph) = (Runner::Mpi { ranks: 16, threads: 1 }, TestGraph::kronecker(13, 16, 1).simple());
    let (by_points, edge_cut) = run_with_stats(&mut example(runner, "pagerank_pull"), &graph);
    let (by_blocks, vertex_cut) = run_with_stats(&mut runner.start(&EXECUTABLE, "optimised_pagerank_pull"), &graph);
    assert!(oracles::are_close(&oracles::column(&by_points, 1), &oracles::column(&by_blocks, 1), 1e-4));
    let figures = [(&edge_cut, "edges"), (&vertex_cut, "block_edges")]
        .map(|(stats, edges)| (largest(stats, "peers"), largest(stats, edges)));
    assert!(figures[0].0 == 15 && figures[1].0 <= 10 && figures[1].1 < figures[0].1, "{figures:?}");
}
