//! From a file's name to a graph that is ready to compute on, against the GAP Benchmark Suite.
//!
//! ```text
//! --gap FOLDER      with GAP's bfs and sssp, built elsewhere; without it only falconc is measured
//! --lines 16,160    millions of lines; GAP reads only the first size
//! --repeats 3       --undirected: each line is an edge in both directions
//! ```

use falcon_tests::graphs::TestGraph;
use falcon_tests::runner::{clean, output_of};
use falcon_tests::stats::{figure, output_and_stats};
use falcon_tests::timing::{build, has_flag, median, option};
use falcon_tests::{work_folder, write};
use std::fs::{self, File};
use std::io::{self, BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::Command;

/// Prints the seconds and the counts, and then saves the graph if it is given a name for that.
fn program(name: &str, use_of_weights: &str) -> PathBuf {
    let path = work_folder("benchmarks").join(format!("{name}.fal"));
    let source = format!(
        r#"int main(int argc, char *argv[]) {{
    Graph g;
    double start = rtclock();
    g.read(argv[1]);
    printf("%f %d %ld\n", rtclock() - start, g.npoints, g.nedges);
    {use_of_weights}
}}"#
    );
    write(&path, &source);
    build(&path, &[])
}

fn is_undirected() -> bool {
    has_flag("--undirected")
}

/// A Kronecker graph whose lines are in no order, as `.mtx`, `.wel` and `.fgraph`.
fn files(millions: usize, converter: &Path) -> PathBuf {
    let stem = work_folder("benchmarks").join(format!("loading-{millions}-{}", is_undirected()));
    let [matrix, edges, binary] = ["mtx", "wel", "fgraph"].map(|extension| stem.with_extension(extension));
    if !binary.exists() {
        let scale = (millions * 1_000_000 / 15).ilog2();
        let lines = falcon_runtime::graph::generate::kronecker(scale, millions * 1_000_000, 1);
        TestGraph { points: 1 << scale, edges: lines, directed: !is_undirected() }.save(&matrix);
        let mut body = BufReader::new(File::open(&matrix).unwrap());
        (0..2).for_each(|_| _ = body.skip_until(b'\n').unwrap());
        io::copy(&mut body, &mut File::create(edges).unwrap()).unwrap();
        output_of(clean(converter).arg(&matrix).arg(binary));
    }
    stem
}

fn time_gap(folder: &str, peer: &str, file: &Path) -> f64 {
    let output = output_of(
        Command::new(Path::new(folder).join(peer))
            .arg("-f")
            .arg(file)
            .args(["-n", "0"])
            .args(is_undirected().then_some("-s")),
    );
    let seconds = |stage: &str| output.lines().find_map(|line| line.strip_prefix(stage)?.trim().parse::<f64>().ok());
    seconds("Read Time:").unwrap() + seconds("Build Time:").unwrap()
}

fn main() {
    let (gap, repeats) = (option("--gap", ""), option("--repeats", "3").parse::<usize>().unwrap());
    let programs = [
        ("no", "bfs", 4, program("load", "")),
        ("int", "sssp", 8, program("load_weights", "if (argc > 2) g.write(argv[2]);")),
    ];
    println!("lines file    weights  seconds ns/line  GAP's sooner  peak MB graph MB  ratio");
    for (size, millions) in option("--lines", "16,160").split(',').map(|it| it.parse::<usize>().unwrap()).enumerate() {
        let stem = files(millions, &programs[1].3);
        for extension in ["mtx", "wel", "fgraph"] {
            let file = stem.with_extension(extension);
            // Both sides find the file in the page cache.
            io::copy(&mut File::open(&file).unwrap(), &mut io::sink()).unwrap();
            for (weights, peer, edge_bytes, executable) in &programs {
                let has_peer = size == 0 && extension != "fgraph" && !gap.is_empty();
                let (mut ours, mut theirs, mut peak, mut graph) = (Vec::new(), Vec::new(), 0.0, 0.0);
                for _ in 0..repeats {
                    let mut command = clean(executable);
                    let (output, stats) = output_and_stats(
                        command
                            .arg(&file)
                            .env("FALCON_UNDIRECTED", if extension == "wel" && is_undirected() { "1" } else { "0" }),
                    );
                    let [seconds, points, edges] =
                        <[f64; 3]>::try_from(Vec::from_iter(output.split_whitespace().map(|it| it.parse().unwrap())))
                            .unwrap();
                    assert!(
                        edges >= if is_undirected() { 1.8e6 } else { 1e6 } * millions as f64,
                        "{file:?} has lost edges"
                    );
                    (peak, graph) = (
                        figure(&stats, "ranks", "0", "peak_memory_bytes") as f64,
                        8.0 * points + f64::from(*edge_bytes) * edges,
                    );
                    ours.push(seconds);
                    theirs.push(if has_peer { time_gap(&gap, peer, &file) } else { f64::NAN });
                }
                // All of a binary file is mapped at once. Text is let go piece by piece.
                let mapped = if extension == "fgraph" { fs::metadata(&file).unwrap().len() as f64 } else { 0.0 };
                let (ours, theirs, peak) = (median(ours), median(theirs), (peak - mapped).max(0.0));
                println!(
                    "{millions:>4}M {extension:<8}{weights:<7}{ours:>9.3}{:>8.1}{theirs:>7.2}{:>7.1}{:>9.0}{:>9.0}{:>7.2}",
                    1e3 * ours / millions as f64,
                    theirs / ours,
                    peak / 1e6,
                    graph / 1e6,
                    peak / graph
                );
            }
        }
    }
}
