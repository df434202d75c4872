//! Generated programs, compiled for each target and compared with the interpreter.
//!
//! `FALCON_TEST_SEEDS=FIRST..END` tries other programs.

use falcon_tests::runner::{Runner, build_modules, finish, output_of};
use falcon_tests::{emit_file, generator, work_folder, write};
use std::ops::Range;

pub fn seeds(count: u64) -> Range<u64> {
    let Ok(range) = std::env::var("FALCON_TEST_SEEDS") else { return 0..count };
    let (first, end) = range.split_once("..").expect("FALCON_TEST_SEEDS is a range");
    first.parse().unwrap()..end.parse().unwrap()
}

/// The programs take the `runners` in turn.
fn agree_with_the_interpreter(count: u64, runners: &[Runner]) {
    let target = runners[0].target().unwrap();
    let folder = work_folder(&format!("generated-{target:?}"));
    let program = |seed: u64| folder.join(format!("seed_{seed}.fal"));
    let modules = seeds(count).map(|seed| {
        write(&program(seed), &generator::program(seed));
        (format!("seed_{seed}"), emit_file(&program(seed), target).unwrap_or_else(|told| panic!("{told}")))
    });
    let executable = build_modules("generated", target, modules.collect());
    for (seed, runner) in seeds(count).zip(runners.iter().cycle()) {
        let graph = folder.join("graph.mtx");
        generator::graph(seed).save(&graph);
        let expected = output_of(Runner::Interpreter.command(&program(seed)).arg(&graph));
        let finished = finish(runner.start(&executable, &format!("seed_{seed}")).arg(&graph), "");
        assert!(
            finished.status == Some(0) && finished.stdout == expected,
            "{:?} on {runner:?}, {graph:?}: expected\n{expected}got {finished:?}",
            program(seed)
        );
    }
}

#[test]
fn cpu() {
    agree_with_the_interpreter(20, &[Runner::Cpu { threads: 3 }]);
}

#[test]
fn gpu() {
    agree_with_the_interpreter(6, &[Runner::Gpu { limits: "" }]);
}

#[test]
fn mpi() {
    agree_with_the_interpreter(12, &[(2, 2), (3, 1), (4, 1)].map(|(ranks, threads)| Runner::Mpi { ranks, threads }));
}

#[test]
fn mpi_gpu() {
    agree_with_the_interpreter(3, &["gpu0", "cpu,gpu0"].map(|devices| Runner::MpiGpu { ranks: 2, devices }));
}
