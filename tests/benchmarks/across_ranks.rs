//! The MPI target: its time against the CPU target's, its memory as ranks are added, and its traffic.
//!
//! An argument of `time`, `memory`, `traffic`, `cuts` or `link` runs only that part.

use falcon_tests::graphs::TestGraph;
use falcon_tests::runner::{clean, mpirun, output_of, two_hosts};
use falcon_tests::stats::{figure, output_and_stats, total};
use falcon_tests::timing::{build, median, option, summarise, timed};
use falcon_tests::{falconc, oracles, project, stem, work_folder};
use serde_json::Value;
use std::path::{Path, PathBuf};

const ROUNDS: f64 = 20.0;

fn on_ranks(name: &str, flags: &[&str]) -> PathBuf {
    build(&project(&format!("examples/{name}.fal")), &[&["--target", "mpi"], flags].concat())
}

/// As text and in the binary format. The files are kept between runs.
fn saved(name: &str, graph: impl FnOnce() -> TestGraph) -> [PathBuf; 2] {
    let [text, binary] = ["mtx", "fgraph"].map(|it| work_folder("benchmarks").join(format!("ranks-{name}.{it}")));
    if !binary.exists() {
        graph().save(&text);
        output_of(falconc().args(["graph", "convert"]).args([&text, &binary]));
    }
    [text, binary]
}

fn of_kind(kind: &str, scale: u32) -> [PathBuf; 2] {
    saved(&format!("{kind}-{scale}"), || TestGraph::for_benchmarks(kind, scale))
}

fn are_same(outputs: [&str; 2]) -> bool {
    outputs[0] == outputs[1] || {
        let [left, right] = outputs.map(|output| oracles::column::<f64>(output, 1));
        left.iter().any(|value| value.fract() != 0.0) && oracles::are_close(&left, &right, 1e-3)
    }
}

/// Both sides are optimised, as a user's would be.
fn time() {
    const PROGRAMS: [&str; 7] = [
        "examples/bfs_levels.fal",
        "examples/sssp_relax.fal",
        "examples/sssp_active.fal",
        "examples/components_edges.fal",
        "examples/pagerank_pull.fal",
        "stdlib/sssp.fal",
        "stdlib/cc.fal",
    ];
    println!("{:<18}{:<12}{:>10}{:>10}{:>8}", "program", "graph", "2 ranks", "2 threads", "ratio");
    let mut ratios = Vec::new();
    for source in PROGRAMS.map(project) {
        let (name, for_ranks, for_threads) = (stem(&source), build(&source, &["--target", "mpi"]), build(&source, &[]));
        for kind in ["kronecker", "uniform", "road"] {
            let ([_, path], start) = (of_kind(kind, 20), (name == "sssp").then_some("1"));
            let pairs = (0..option("--repeats", "3").parse().unwrap()).map(|_| {
                let ranks = timed(mpirun(&for_ranks, 2).arg(&path).args(start).env("FALCON_THREADS", "1"));
                let threads = timed(clean(&for_threads).arg(&path).args(start).env("FALCON_THREADS", "2"));
                assert!(are_same([&ranks.1, &threads.1]), "{name} differs");
                (ranks.0, threads.0)
            });
            let [ranks, threads] = <[_; 2]>::from(pairs.unzip::<_, _, Vec<_>, Vec<_>>()).map(median);
            println!("{name:<18}{kind:<12}{ranks:>10.3}{threads:>10.3}{:>8.2}", ranks / threads);
            ratios.push(ranks / threads);
        }
    }
    summarise("all", &ratios);
}

fn run(executable: &Path, ranks: usize, graph: &Path) -> (String, Value) {
    output_and_stats(mpirun(executable, ranks).arg(graph).env("FALCON_THREADS", "1"))
}

fn largest(stats: &Value, figure: &str) -> u64 {
    stats["ranks"].as_array().unwrap().iter().filter_map(|rank| rank[figure].as_u64()).max().unwrap_or(0)
}

/// An idle rank runs the same program on a tiny graph.
fn memory() {
    println!("the largest peak of any rank, less an idle rank's, for a text file");
    println!("{:<16}{:<12}{:>6}{:>8}{:>8}{:>15}", "program", "graph", "ranks", "idle MB", "MB", "of one rank's");
    let [tiny, _] = saved("tiny", || TestGraph::roads(16, 1));
    for name in ["sssp_relax", "pagerank_pull"] {
        let executable = on_ranks(name, &[]);
        for (kind, scale, counts) in [("road", 22, &[1, 8, 32][..]), ("uniform", 20, &[1, 8])] {
            let ([path, _], mut alone) = (of_kind(kind, scale), None);
            for &ranks in counts {
                let (output, stats) = run(&executable, ranks, &path);
                let [idle, peak] =
                    [&run(&executable, ranks, &tiny).1, &stats].map(|it| largest(it, "peak_memory_bytes") as f64 / 1e6);
                let (expected, whole) = alone.get_or_insert_with(|| (output.clone(), peak - idle));
                assert!(are_same([&output, expected]), "{name} differs");
                let share = 100.0 * (peak - idle) / *whole;
                println!("{name:<16}{kind:<12}{ranks:>6}{idle:>8.1}{:>8.1}{share:>14.1}%", peak - idle);
            }
        }
    }
}

/// Without loading the graph and printing the result.
fn bytes_of_loops(stats: &Value) -> u64 {
    let rows = stats["traffic"].as_array().unwrap().iter().filter(|row| row["data"] != "(graph)");
    let figures = rows.flat_map(|row| row.as_object().unwrap()).filter(|(name, _)| *name != "replicate_bytes");
    figures.filter_map(|(_, bytes)| bytes.as_u64()).sum()
}

fn traffic() {
    let (points, degree) = (1 << 20, 16);
    let [_, path] = saved("directed", || TestGraph::uniform(points, degree * points, true, 1));
    println!(
        "2^20 points, 2^24 edges; bytes of `rank` that one rank sends in one round\n{:>6}{:>12}{:>12}",
        "ranks", "measured", "all mirrors"
    );
    let executable = on_ranks("pagerank_pull", &["-O0"]);
    for ranks in [2, 4, 8, 16, 32] {
        let sent = figure(&run(&executable, ranks, &path).1, "traffic", "rank", "broadcast_bytes") as f64;
        let count = ranks as f64;
        let mirrors = points as f64 * (1.0 - 1.0 / count) * (1.0 - (-(degree as f64) / count).exp());
        println!("{ranks:>6}{:>12.0}{:>12.0}", sent / ROUNDS / count, 4.0 * mirrors);
    }
}

fn cuts() {
    const RANKS: usize = 16;
    println!("{RANKS} ranks, Kronecker 2^18; the most peers, the most edges over the mean, and what all ranks send");
    println!("{:<16}{:<12}{:>6}{:>9}{:>8}{:>10}", "program", "partition", "peers", "balance", "MB", "messages");
    let [_, path] = of_kind("kronecker", 18);
    for name in ["pagerank_pull", "sssp_relax"] {
        let outputs = [("edge-cut", "edges"), ("vertex-cut", "block_edges")].map(|(partition, edges)| {
            let (output, stats) = run(&on_ranks(name, &["--partition", partition]), RANKS, &path);
            let balance = (largest(&stats, edges) * RANKS as u64) as f64 / total(&stats, "ranks", edges) as f64;
            let (peers, messages) = (largest(&stats, "peers"), total(&stats, "ranks", "messages"));
            let sent = bytes_of_loops(&stats) as f64 / 1e6;
            println!("{name:<16}{partition:<12}{peers:>6}{balance:>9.2}{sent:>8.1}{messages:>10}");
            output
        });
        assert!(are_same([&outputs[0], &outputs[1]]), "{name} differs");
    }
}

/// In each round, every point takes a new value from its one neighbour.
const EXCHANGING: &str = "int main(int argc, char *argv[]) {
    Graph g; g.addPointProperty(value, int); g.addPointProperty(next, int); g.read(argv[1]);
    int rounds = atoi(argv[2]);
    double start = rtclock();
    for (int round = 0; round < rounds; round++) {
        foreach (p In g.points) foreach (t In p.outnbrs) p.next = t.value + 1;
        foreach (p In g.points) p.value = p.next;
    }
    fprintf(stderr, \"time %.9f\\n\", (rtclock() - start) / rounds);
    return g.points[0].value != rounds;
}";

/// What an exchange adds to a round, with the finding and packing of the values: for one value, and for each of very many.
fn link() {
    let source = work_folder("benchmarks").join("exchanging.fal");
    std::fs::write(&source, EXCHANGING).unwrap();
    let executable = build(&source, &["--target", "mpi", "-O0"]);
    println!("{:<16}{:>14}{:>10}", "two ranks over", "microseconds", "MB/s");
    for is_tcp in [false, true] {
        let added = |points: u32, rounds: &str| {
            let [within, across] = [1, points / 2].map(|distance| {
                let edges = (0..points).map(|point| (point, point ^ distance, 1)).collect();
                let graph = || TestGraph { points: points as usize, edges, directed: true };
                let [_, path] = saved(&format!("pairs-{points}-{distance}"), graph);
                let run = |_| {
                    let mut command = if is_tcp { two_hosts(&executable) } else { mpirun(&executable, 2) };
                    timed(command.arg(&path).arg(rounds).env("FALCON_THREADS", "1")).0
                };
                median((0..5).map(run).collect())
            });
            across - within
        };
        let (latency, bandwidth) = (added(4, "20000"), 4.0 * f64::from(1 << 20) / added(1 << 21, "40"));
        println!(
            "{:<16}{:>14.1}{:>10.0}",
            if is_tcp { "TCP" } else { "shared memory" },
            latency * 1e6,
            bandwidth / 1e6
        );
    }
}

fn main() {
    let parts = [("time", time as fn()), ("memory", memory), ("traffic", traffic), ("cuts", cuts), ("link", link)];
    let is_named = |name: &str| std::env::args().any(|argument| argument == name);
    let is_any_named = parts.iter().any(|(name, _)| is_named(name));
    parts.iter().filter(|(name, _)| !is_any_named || is_named(name)).for_each(|(_, part)| part());
}
