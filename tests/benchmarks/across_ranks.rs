//! The MPI target: its time against the CPU target's, its memory as ranks are added, and its traffic.
//!
//! An argument of `time`, `memory` or `traffic` runs only that part.

use falcon_tests::graphs::TestGraph;
use falcon_tests::runner::{clean, mpirun};
use falcon_tests::stats::{figure, output_and_stats};
use falcon_tests::timing::{build, median, timed};
use falcon_tests::{oracles, project, work_folder};
use std::path::{Path, PathBuf};

const REPEATS: usize = 3;

fn example(name: &str, target: &str) -> PathBuf {
    build(&project(&format!("examples/{name}.fal")), &["--target", target, "-O0"])
}

fn saved(graph: &TestGraph) -> PathBuf {
    let path = work_folder("benchmarks").join("across-ranks.mtx");
    graph.save(&path);
    path
}

/// Both sides are optimised, as a user's would be.
fn time() {
    println!(
        "medians of {REPEATS} runs, in seconds\n{:<18}{:<12}{:>10}{:>10}{:>8}",
        "program", "graph", "2 ranks", "2 threads", "ratio"
    );
    let graphs: [(_, fn() -> _); 3] = [
        ("Kronecker", || TestGraph::kronecker(20, 16, 1).simple()),
        ("uniform", || TestGraph::uniform(1 << 20, 16 << 20, false, 1)),
        ("road", || TestGraph::roads(1024, 1)),
    ];
    let mut ratios = Vec::new();
    for (kind, graph) in graphs {
        let path = saved(&graph());
        for name in ["bfs_levels", "sssp_relax", "components_edges", "pagerank_pull"] {
            let (on_ranks, on_threads) = {
                let source = project(&format!("examples/{name}.fal"));
                (build(&source, &["--target", "mpi"]), build(&source, &[]))
            };
            let pairs = (0..REPEATS).map(|_| {
                let ranks = timed(mpirun(&on_ranks, 2).arg(&path).env("FALCON_THREADS", "1"));
                let threads = timed(clean(&on_threads).arg(&path).env("FALCON_THREADS", "2"));
                let tolerance = if name == "pagerank_pull" { 1e-3 } else { 0.0 };
                assert!(
                    oracles::are_close(&oracles::column(&ranks.1, 1), &oracles::column(&threads.1, 1), tolerance),
                    "{name} differs"
                );
                (ranks.0, threads.0)
            });
            let [ranks, threads] = <[_; 2]>::from(pairs.unzip::<_, _, Vec<_>, Vec<_>>()).map(median);
            println!("{name:<18}{kind:<12}{ranks:>10.3}{threads:>10.3}{:>8.2}", ranks / threads);
            ratios.push(ranks / threads);
        }
    }
    println!("geometric mean {:.2}", ratios.iter().product::<f64>().powf(1.0 / ratios.len() as f64));
}

fn run(executable: &Path, ranks: usize, graph: &Path) -> (String, serde_json::Value) {
    output_and_stats(mpirun(executable, ranks).arg(graph).env("FALCON_THREADS", "1"))
}

fn memory() {
    let path = saved(&TestGraph::uniform(1 << 22, 1 << 26, true, 1));
    println!(
        "2^22 points, 2^26 edges; the largest peak of any rank\n{:<18}{:>6}{:>8}{:>14}",
        "program", "ranks", "MB", "of one rank's"
    );
    for name in ["sssp_relax", "pagerank_pull"] {
        let (executable, mut alone) = (example(name, "mpi"), None);
        for ranks in [1, 2, 4, 8] {
            let (output, stats) = run(&executable, ranks, &path);
            let peak =
                (0..ranks).map(|rank| figure(&stats, "ranks", &rank.to_string(), "peak_memory_bytes")).max().unwrap();
            let (expected, whole) = alone.get_or_insert_with(|| (output.clone(), peak));
            assert!(output == *expected, "{name} differs");
            println!("{name:<18}{ranks:>6}{:>8}{:>13.0}%", peak / 1_000_000, 100.0 * peak as f64 / *whole as f64);
        }
    }
}

fn traffic() {
    const ROUNDS: f64 = 20.0;
    let (points, degree) = (1 << 20, 16);
    let (path, executable) =
        (saved(&TestGraph::uniform(points, degree * points, true, 1)), example("pagerank_pull", "mpi"));
    println!(
        "2^20 points, 2^24 edges; bytes of `rank` that one rank sends in one round\n{:>6}{:>12}{:>12}",
        "ranks", "measured", "all mirrors"
    );
    for ranks in [2, 4, 8, 16, 32] {
        let sent = figure(&run(&executable, ranks, &path).1, "traffic", "rank", "broadcast_bytes") as f64;
        let count = ranks as f64;
        let mirrors = points as f64 * (1.0 - 1.0 / count) * (1.0 - (-(degree as f64) / count).exp());
        println!("{ranks:>6}{:>12.0}{:>12.0}", sent / ROUNDS / count, 4.0 * mirrors);
    }
}

fn main() {
    let wanted: Vec<String> = std::env::args().skip(1).filter(|argument| !argument.starts_with('-')).collect();
    for (name, part) in [("time", time as fn()), ("memory", memory), ("traffic", traffic)] {
        if wanted.is_empty() || wanted.iter().any(|it| it == name) {
            part();
        }
    }
}
