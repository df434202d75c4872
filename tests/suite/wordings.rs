//! The wordings and mutants of `support/wordings/`. `FALCON_TEST_SEEDS=FIRST..END` tries others.

use crate::generated::seeds;
use falcon_tests::graphs::TestGraph;
use falcon_tests::runner::{Runner, build_modules, finish};
use falcon_tests::stats::{output_and_stats, total};
use falcon_tests::wordings::{self, Algorithm, Wording};
use falcon_tests::{after_stage, emit, interpreted, lowered, oracles};
use falconc::emit::Target;
use falconc::pipeline::Stage;
use std::path::PathBuf;

fn answer(algorithm: Algorithm, graph: &TestGraph) -> Vec<f64> {
    let distances = |is_weighted| {
        let all = oracles::distances(graph, is_weighted).into_iter();
        all.map(|distance| if distance == oracles::UNREACHED { -1.0 } else { distance as f64 }).collect()
    };
    match algorithm {
        Algorithm::Bfs => distances(false),
        Algorithm::ShortestPaths => distances(true),
        Algorithm::Components => oracles::forest(graph).1.into_iter().map(|lowest| lowest as f64).collect(),
        Algorithm::PageRank => oracles::pagerank(graph),
        Algorithm::Triangles => vec![oracles::triangles(graph) as f64],
    }
}

fn is_right(algorithm: Algorithm, answer: &[f64], output: &str) -> bool {
    oracles::are_close(&oracles::column(output, 1), answer, if algorithm == Algorithm::PageRank { 1e-4 } else { 0.0 })
}

/// The status and output of the plain program, and of the program as it is optimised for `target`.
fn plain_and_optimised(wording: &Wording, target: Target) -> [(i32, String); 2] {
    let file = tempfile::Builder::new().suffix(".mtx").tempfile().unwrap();
    wording.graph.save(file.path());
    let plain = lowered(&wording.source);
    let optimised = after_stage(Stage::Optimise, &plain, target).program;
    [plain, optimised].map(|program| interpreted(&program, file.path()))
}

fn target_of(seed: u64) -> Target {
    match seed % 7 {
        6 => Target::Gpu,
        4 | 5 => Target::Mpi,
        _ => Target::Cpu,
    }
}

#[test]
fn every_wording_gives_its_algorithms_answer() {
    falconc::with_large_stack(|| {
        for seed in seeds(600) {
            let wording = wordings::wording(seed);
            for (status, output) in plain_and_optimised(&wording, target_of(seed)) {
                let is_right =
                    status == 0 && is_right(wording.algorithm, &answer(wording.algorithm, &wording.graph), &output);
                assert!(is_right, "seed {seed} ends with {status} and\n{output}{}", wording.source);
            }
        }
    });
}

#[test]
fn mutants_give_the_same_when_optimised() {
    let mut failures = 0;
    falconc::with_large_stack(|| {
        for seed in seeds(4000) {
            let mutant = wordings::mutant(seed);
            let [plain, optimised] = plain_and_optimised(&mutant, target_of(seed));
            assert_eq!(plain, optimised, "seed {seed}:\n{}", mutant.source);
            failures += usize::from(plain.0 != 0);
        }
    });
    assert!(failures >= seeds(4000).count() / 50, "only {failures} mutants stop with an error");
}

/// One executable, with a module `seed_N` for each seed.
fn build(name: &str, count: u64, target: Target, generate: fn(u64) -> Wording) -> PathBuf {
    let modules = seeds(count).map(|seed| {
        let sources = emit("wording.fal", &generate(seed).source, target, true);
        (format!("seed_{seed}"), sources.unwrap_or_else(|told| panic!("seed {seed}: {told}")))
    });
    build_modules(name, target, modules.collect())
}

#[test]
fn wordings_visit_at_most_twice_the_edges_that_the_library_does() {
    use Algorithm::*;
    const COUNT: u64 = 300;
    let (runner, file) = (Runner::Cpu { threads: 2 }, tempfile::Builder::new().suffix(".mtx").tempfile().unwrap());
    let (executable, mut wasteful) = (build("wordings", COUNT, Target::Cpu, wordings::wording), String::new());
    for (kind, graph) in
        [("road", TestGraph::roads(100, 1).simple()), ("Kronecker", TestGraph::kronecker(12, 16, 1).simple())]
    {
        graph.save(file.path());
        for (algorithm, library) in [
            (Bfs, "bfs 1"),
            (ShortestPaths, "sssp 1"),
            (Components, "cc"),
            (PageRank, "pagerank 20"),
            (Triangles, "triangles"),
        ] {
            let (answer, allowed) = (
                answer(algorithm, &graph),
                2 * total(&output_and_stats(&mut runner.library(library, file.path())).1, "loops", "edges"),
            );
            for (seed, wording) in seeds(COUNT)
                .map(|seed| (seed, wordings::wording(seed)))
                .filter(|(_, wording)| wording.algorithm == algorithm)
            {
                let (output, stats) =
                    output_and_stats(runner.start(&executable, &format!("seed_{seed}")).arg(file.path()));
                assert!(
                    is_right(algorithm, &answer, &output),
                    "seed {seed} is wrong on the {kind} graph:\n{}",
                    wording.source
                );
                let edges = total(&stats, "loops", "edges");
                if !(1..=allowed).contains(&edges) {
                    wasteful += &format!(
                        "seed {seed}, {algorithm:?}, visits {edges} edges of the {kind} graph; {allowed} are allowed\n"
                    );
                }
            }
        }
    }
    assert!(wasteful.is_empty(), "{wasteful}");
}

fn compiled_mutants_agree_with_the_interpreter(count: u64, runner: Runner) {
    let executable = build("mutants", count, runner.target().unwrap(), wordings::mutant);
    let file = tempfile::Builder::new().suffix(".mtx").tempfile().unwrap();
    for seed in seeds(count) {
        let Wording { source, graph, .. } = wordings::mutant(seed);
        graph.save(file.path());
        let (status, output) = falconc::with_large_stack(|| interpreted(&lowered(&source), file.path()));
        let finished = finish(runner.start(&executable, &format!("seed_{seed}")).arg(file.path()), "");
        let agrees = finished.status == Some(status) && finished.stdout == output;
        assert!(agrees, "seed {seed} should end with {status} and\n{output}but gave {finished:?}\n{source}");
    }
}

#[test]
fn cpu() {
    compiled_mutants_agree_with_the_interpreter(200, Runner::Cpu { threads: 3 });
}

#[test]
fn gpu() {
    compiled_mutants_agree_with_the_interpreter(30, Runner::Gpu { limits: "" });
}

#[test]
fn mpi() {
    compiled_mutants_agree_with_the_interpreter(60, Runner::Mpi { ranks: 3, threads: 1 });
}

#[test]
fn mpi_gpu() {
    compiled_mutants_agree_with_the_interpreter(30, Runner::MpiGpu { ranks: 2, devices: "gpu0,cpu" });
}
