//! Each example, and the programs of `tests/untuned`, with the optimiser against `-O0`.
//!
//! An argument of `gpu` or `mpi` measures that target, on smaller graphs.

use falcon_tests::graphs::TestGraph;
use falcon_tests::runner::{clean, mpirun};
use falcon_tests::timing::{build, median, timed};
use falcon_tests::{oracles, programs_in, stem, work_folder};

const REPEATS: usize = 3;

fn main() {
    let target =
        std::env::args().find(|argument| ["gpu", "mpi"].contains(&argument.as_str())).unwrap_or("cpu".to_owned());
    let scale = if target == "gpu" { 16 } else { 18 };
    let graphs = [
        TestGraph::kronecker(scale, 16, 1).simple(),
        TestGraph::uniform(1 << scale, 16 << scale, false, 1),
        TestGraph::roads(1 << (scale / 2), 1),
    ];
    let paths = [0, 1, 2].map(|index| work_folder("benchmarks").join(format!("against-plain-{index}.mtx")));
    graphs.iter().zip(&paths).for_each(|(graph, path)| graph.save(path));
    println!("2^{scale} points on {target}; optimised time over plain time, of medians of {REPEATS} runs");
    println!("{:<18}{:>10}{:>10}{:>10}", "program", "Kronecker", "uniform", "road");
    for program in programs_in("examples").into_iter().chain(programs_in("tests/untuned")) {
        let executables = ["-O1", "-O0"].map(|level| build(&program, &["--target", &target, level]));
        print!("{:<18}", stem(&program));
        if std::fs::read(&executables[0]).unwrap() == std::fs::read(&executables[1]).unwrap() {
            println!("{:>30}", "the same executable");
            continue;
        }
        for path in &paths {
            let run = |_| {
                let [optimised, plain] = executables
                    .each_ref()
                    .map(|it| timed(if target == "mpi" { mpirun(it, 2) } else { clean(it) }.arg(path)));
                let last =
                    |output: &str| oracles::column(output, output.lines().next().unwrap().split(' ').count() - 1);
                assert!(oracles::are_close(&last(&optimised.1), &last(&plain.1), 1e-4), "{program:?} differs");
                (optimised.0, plain.0)
            };
            let [optimised, plain] =
                <[Vec<f64>; 2]>::from((0..REPEATS).map(run).unzip::<_, _, Vec<_>, Vec<_>>()).map(median);
            print!("{:>10.3}", optimised / plain);
        }
        println!();
    }
}
