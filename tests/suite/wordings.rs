//! The wordings and mutants of `support/wordings/`. `FALCON_TEST_SEEDS=FIRST..END` tries others.

use crate::generated::seeds;
use falcon_tests::runner::{Runner, build_modules, finish};
use falcon_tests::wordings::{self, Algorithm, Wording};
use falcon_tests::{after_stage, emit, interpreted, lowered, oracles};
use falconc::emit::Target;
use falconc::pipeline::Stage;

fn answer(Wording { algorithm, graph, .. }: &Wording) -> Vec<f64> {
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

/// The status and output of the plain program, and of the program as it is optimised for `target`.
fn plain_and_optimised(wording: &Wording, target: Target) -> [(i32, String); 2] {
    let file = tempfile::Builder::new().suffix(".mtx").tempfile().unwrap();
    wording.graph.save(file.path());
    let plain = lowered(&wording.source);
    let optimised = after_stage(Stage::Optimise, &plain, target).program;
    [plain, optimised].map(|program| interpreted(&program, file.path()))
}

fn target_of(seed: u64) -> Target {
    if seed % 7 == 6 { Target::Gpu } else { Target::Cpu }
}

#[test]
fn every_wording_gives_its_algorithms_answer() {
    falconc::with_large_stack(|| {
        for seed in seeds(600) {
            let wording = wordings::wording(seed);
            let tolerance = if wording.algorithm == Algorithm::PageRank { 1e-4 } else { 0.0 };
            for (status, output) in plain_and_optimised(&wording, target_of(seed)) {
                let is_right =
                    status == 0 && oracles::are_close(&oracles::column(&output, 1), &answer(&wording), tolerance);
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

fn compiled_mutants_agree_with_the_interpreter(count: u64, runner: Runner) {
    let (target, file) = (runner.target().unwrap(), tempfile::Builder::new().suffix(".mtx").tempfile().unwrap());
    let modules = seeds(count).map(|seed| {
        let sources = emit("mutant.fal", &wordings::mutant(seed).source, target, true);
        (format!("seed_{seed}"), sources.unwrap_or_else(|told| panic!("seed {seed}: {told}")))
    });
    let executable = build_modules("mutants", target, modules.collect());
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
    compiled_mutants_agree_with_the_interpreter(30, Runner::Mpi { ranks: 2, threads: 1 });
}
