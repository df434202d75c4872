//! The programs that GAP lacks, against the fastest of NetworKit, igraph and rustworkx.
//!
//! ```text
//! --python PATH     an interpreter that can import those three, and numpy
//! --scale 20        --graphs kronecker,uniform,road    --threads 2
//! --programs mst,mis,kcore,coloring,scc,louvain,a_star
//! ```

use falcon_tests::graphs::TestGraph;
use falcon_tests::runner::{clean, output_of};
use falcon_tests::timing::{build, median, option, timed};
use falcon_tests::{oracles, project, work_folder};
use std::process::Command;

/// The figure that `other_libraries.py` gives. Where answers may differ, ours is checked here.
fn figure(algorithm: &str, graph: &TestGraph, output: &str) -> usize {
    let values: Vec<usize> = oracles::column(output, usize::from(!["mst", "a_star"].contains(&algorithm)));
    assert!(algorithm != "mis" || oracles::is_maximal_independent(graph, &values));
    assert!(algorithm != "coloring" || oracles::is_greedy_colouring(graph, &values));
    match algorithm {
        "scc" => (1..).zip(values).filter(|(label, first)| label == first).count(),
        "louvain" => (1000.0 * oracles::modularity(graph, &values)) as usize,
        "coloring" => values.into_iter().max().unwrap() + 1,
        _ => values.into_iter().sum(),
    }
}

fn compare(kind: &str, graph: &TestGraph, algorithms: &[&str]) {
    if algorithms.is_empty() {
        return;
    }
    let path = work_folder("benchmarks").join(format!("libraries-{kind}-{}.mtx", graph.directed));
    let threads = option("--threads", "2");
    graph.save(&path);
    let mut python = Command::new(option("--python", "python3"));
    python.arg(project("tests/benchmarks/other_libraries.py")).arg(&path).arg(&threads).args(algorithms);
    for (algorithm, line) in algorithms.iter().zip(output_of(&mut python).lines()) {
        let [library, seconds, theirs] = <[&str; 3]>::try_from(Vec::from_iter(line.split(' '))).unwrap();
        let [seconds, theirs] = [seconds, theirs].map(|number| number.parse::<f64>().unwrap());
        let folder = if ["louvain", "a_star"].contains(algorithm) { "examples" } else { "stdlib" };
        let executable = build(&project(&format!("{folder}/{algorithm}.fal")), &[]);
        let (times, outputs): (Vec<_>, Vec<_>) =
            (0..3).map(|_| timed(clean(&executable).arg(&path).env("FALCON_THREADS", &threads))).unzip();
        let (own, ours) = (median(times), figure(algorithm, graph, &outputs[0]));
        assert!(
            ours as f64 == theirs || ["mis", "coloring", "louvain"].contains(algorithm),
            "{algorithm}: {ours}, {line}"
        );
        println!(
            "{algorithm:<10}{kind:<11}{own:>8.3}{seconds:>8.3}{:>7.2}  {library:<10}{ours:>11}{theirs:>11}",
            own / seconds
        );
    }
}

fn main() {
    println!("program   graph       falconc    peer  ratio  fastest    our figure     theirs");
    let programs = option("--programs", "mst,mis,kcore,coloring,scc,louvain,a_star");
    let (of_digraphs, others): (Vec<_>, Vec<_>) = programs.split(',').partition(|&name| name == "scc");
    for kind in option("--graphs", "kronecker,uniform,road").split(',') {
        let mut graph = TestGraph::for_benchmarks(kind, option("--scale", "20").parse().unwrap());
        compare(kind, &graph, &Vec::from_iter(others.iter().copied().filter(|&it| it != "a_star" || kind == "road")));
        let mut random = fastrand::Rng::with_seed(1);
        graph.edges.iter_mut().filter(|_| random.bool()).for_each(|edge| (edge.0, edge.1) = (edge.1, edge.0));
        compare(kind, &TestGraph { directed: true, ..graph }, &of_digraphs);
    }
}
