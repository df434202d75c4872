//! How ranks read a graph together, and share out its labels and its growth.

use super::THREE;
use falcon_tests::graphs::TestGraph;
use falcon_tests::runner::{Runner, finish, output_of};
use falcon_tests::stats::{figure, output_and_stats, run_with_stats, total};
use falcon_tests::{falconc, project};
use std::fs;

#[test]
fn ranks_read_each_format_together() {
    let folder = tempfile::tempdir().unwrap();
    let (path, graph) = (folder.path().join("graph"), TestGraph::uniform(200, 900, true, 5));
    let listed = |scale: u64| -> String {
        graph.arcs().map(|(from, to, _)| format!("{} {}\r\n", from as u64 * scale, to as u64 * scale)).collect()
    };
    let broken = listed(1).replacen("\r\n", "\n\n", 500) + "7 x\n1 y\n";
    for text in [
        graph.to_dimacs("x"),
        listed(1),
        listed(1_000_003),
        "0 1".to_owned(),
        String::new(),
        broken,
        "p sp 2 2\na 1 2 3\n".to_owned(),
    ] {
        fs::write(&path, &text).unwrap();
        let source = if text.starts_with("c x") { "1" } else { "0" };
        let [expected, finished] = [Runner::Interpreter, THREE].map(|runner| {
            let finished = finish(
                runner.command(&project("stdlib/bfs.fal")).arg(&path).arg(source).env("FALCON_UNDIRECTED", "1"),
                "",
            );
            (
                finished.status,
                finished.stdout,
                finished.stderr.lines().filter(|line| line.starts_with("error")).collect::<String>(),
            )
        });
        assert_eq!(finished, expected);
    }
}

fn listed(graph: &TestGraph, label: impl Fn(usize) -> String) -> String {
    graph.arcs().map(|(from, to, _)| format!("{} {}\n", label(from), label(to))).collect()
}

#[test]
fn labels_are_the_same_however_ranks_share_them() {
    let (folder, graph) = (tempfile::tempdir().unwrap(), TestGraph::uniform(15_000, 20_000, true, 5));
    let path = |name: &str| folder.path().join(name);
    let labels: [fn(usize) -> String; 4] = [
        |point| (point * point).to_string(),
        |point| format!("town-{point}"),
        |point| (point as i64 - 700).to_string(),
        |point| (u64::MAX - 3 * point as u64).to_string(),
    ];
    for (case, label) in labels.into_iter().enumerate() {
        fs::write(path("graph.el"), listed(&graph, label)).unwrap();
        for other in ["graph.fgraph", "graph.el.gz"] {
            output_of(falconc().args(["graph", "convert"]).args([path("graph.el"), path(other)]));
        }
        let source = label(graph.edges[19_000].0 as usize);
        let runs = [
            ("stdlib/bfs.fal", "graph.el", &*source),
            ("stdlib/bfs.fal", "graph.fgraph", &source),
            ("stdlib/bfs.fal", "graph.el.gz", "2 nowhere"),
            ("tests/on_ranks/labels_in_loops.fal", "graph.el.gz", &source),
            ("tests/on_ranks/labels_written.fal", "graph.el", &source),
        ];
        for (program, file, source) in runs.into_iter().take(if case < 2 { runs.len() } else { 1 }) {
            let [expected, found] = [Runner::Interpreter, THREE].map(|runner| {
                let finished = finish(runner.command(&project(program)).arg(path(file)).arg(source), "");
                (finished.status, finished.stdout)
            });
            assert!(
                found == expected && (expected.0 == Some(0)) == (source != "2 nowhere"),
                "{program} {file} {source}"
            );
        }
    }
}

#[test]
fn no_rank_unpacks_a_file_into_its_memory() {
    let folder = tempfile::tempdir().unwrap();
    let [text, packed, scratch] = ["graph.el", "graph.el.gz", "scratch"].map(|name| folder.path().join(name));
    fs::write(&text, format!("0 1{:1000}\n1 2\n", "").repeat(150_000)).unwrap();
    let compressed = std::process::Command::new("gzip").arg("-1").arg(&text).status().unwrap();
    assert!(compressed.success());
    let peak_with = |folder| {
        let (output, stats) =
            output_and_stats(super::example(THREE, "bfs_levels").arg(&packed).env("FALCON_SCRATCH", folder));
        assert_eq!(output, "0 0\n1 1\n2 2\n");
        figure(&stats, "ranks", "1", "peak_memory_bytes") / 1_000_000
    };
    assert!(peak_with(&scratch) > 150, "without a folder, each rank unpacks it");
    fs::create_dir(&scratch).unwrap();
    assert!(peak_with(&scratch) < 100 && fs::read_dir(&scratch).unwrap().count() == 0);
}

#[test]
fn new_points_are_spread_when_the_graph_is_compacted() {
    let (program, graph) = (project("tests/on_ranks/growing_tail.fal"), TestGraph::uniform(300, 900, true, 5));
    let (output, stats) = run_with_stats(&mut THREE.command(&program), &graph);
    assert_eq!(output, run_with_stats(&mut Runner::Interpreter.command(&program), &graph).0);
    assert!(total(&stats, "ranks", "points_taken_over") > 1000, "{stats}");
}
