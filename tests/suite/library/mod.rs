//! The library's programs, against serial algorithms and checkers.

mod analytics;
mod cases;
mod dynamic;
mod importing;
mod meshes;
mod paths;
mod refusals;
mod structure;
mod survey;

use cases::Case;
use falcon_tests::runner::Runner;

fn agree(runner: Runner, cases: Vec<Case>) {
    for case in cases {
        paths::check(runner, &case);
        structure::check(runner, &case);
    }
}

#[test]
fn on_the_interpreter() {
    agree(Runner::Interpreter, cases::awkward());
}

#[test]
fn on_the_cpu() {
    agree(Runner::Cpu { threads: 1 }, cases::awkward());
    agree(Runner::Cpu { threads: 4 }, cases::awkward().into_iter().chain(cases::random(12)).collect());
}

#[test]
fn on_a_gpu() {
    agree(Runner::Gpu { limits: "" }, cases::awkward());
}

#[test]
fn on_ranks() {
    agree(Runner::Mpi { ranks: 2, threads: 1 }, cases::awkward());
}

#[test]
#[ignore = "takes minutes"]
fn on_every_target_at_full_size() {
    for runner in [Runner::Cpu { threads: 4 }, Runner::Gpu { limits: "" }, Runner::Mpi { ranks: 3, threads: 1 }] {
        agree(runner, cases::large().into_iter().chain(cases::random(2)).collect());
    }
}
