//! Each example, and the programs of `tests/untuned`, with the optimiser against `-O0`.
//!
//! An argument of `gpu` or `mpi` measures that target. `--library` adds the library's programs that take only a graph and
//! numbers, and those of `tests/newcomer`.

use falcon_tests::graphs::TestGraph;
use falcon_tests::runner::{clean, finish, mpirun};
use falcon_tests::timing::{build, has_flag, median, reported_time};
use falcon_tests::{oracles, programs_in, project, stem, work_folder};
use std::process::Command;
use std::time::Instant;

const REPEATS: usize = 3;

/// Each with its arguments after the graph.
const LIBRARY: [&str; 11] = [
    "bc 1",
    "bellman_ford 1",
    "bfs 1",
    "cdlp 5",
    "jaccard",
    "kcore",
    "maxflow 1 3",
    "pagerank 20",
    "scc",
    "sssp 1",
    "triangles",
];

/// The time that a program reports, or else that of its whole run; and the last number of each line that it prints.
fn time_and_answer(command: &mut Command) -> (f64, Vec<f64>) {
    let start = Instant::now();
    let finished = finish(command, "");
    assert_eq!(finished.status, Some(0), "{command:?}: {}", finished.stderr);
    let seconds = reported_time(&finished.stderr).unwrap_or(start.elapsed().as_secs_f64());
    let last = |line: &str| line.rsplit(' ').next()?.parse().ok().filter(|number: &f64| number.is_finite());
    (seconds, finished.stdout.lines().map(|line| last(line).unwrap_or(-1.0)).collect())
}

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
    let in_folder = |folder| programs_in(folder).into_iter().map(|path| (path, ""));
    let mut programs = Vec::from_iter(in_folder("examples").chain(in_folder("tests/untuned")));
    if has_flag("--library") {
        let lines = LIBRARY.map(|line| line.split_once(' ').unwrap_or((line, "")));
        programs.extend(lines.map(|(name, arguments)| (project(&format!("stdlib/{name}.fal")), arguments)));
        programs.extend(in_folder("tests/newcomer"));
    }
    for (program, arguments) in programs {
        let executables = ["-O1", "-O0"].map(|level| build(&program, &["--target", &target, level]));
        print!("{:<18}", stem(&program));
        if std::fs::read(&executables[0]).unwrap() == std::fs::read(&executables[1]).unwrap() {
            println!("{:>30}", "the same executable");
            continue;
        }
        for path in &paths {
            let run = |_| {
                let [optimised, plain] = executables.each_ref().map(|it| {
                    let mut command = if target == "mpi" { mpirun(it, 2) } else { clean(it) };
                    time_and_answer(command.arg(path).args(arguments.split_whitespace()))
                });
                assert!(oracles::are_close(&optimised.1, &plain.1, 1e-4), "{program:?} differs");
                (optimised.0, plain.0)
            };
            let [optimised, plain] =
                <[Vec<f64>; 2]>::from((0..REPEATS).map(run).unzip::<_, _, Vec<_>, Vec<_>>()).map(median);
            print!("{:>10.3}", optimised / plain);
        }
        println!();
    }
}
