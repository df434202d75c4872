//! The programs that take batches of updates, against serial algorithms after each batch.

use falcon_tests::graphs::TestGraph;
use falcon_tests::oracles::{self, UNREACHED};
use falcon_tests::runner::{Runner, finish, output_of};
use falcon_tests::stats::{output_and_stats, total};
use std::fmt::Write;
use std::fs;

const CPU: Runner = Runner::Cpu { threads: 3 };

/// The file's weights are these times `unit`. Many are 0 or equal.
fn follow_updates(runner: Runner, seed: u64, points: usize, unit: f64) {
    let (mut random, folder) = (fastrand::Rng::with_seed(seed), tempfile::tempdir().unwrap());
    let mut graph = TestGraph::uniform(points, points * (3 - seed as usize % 2) / 2, seed.is_multiple_of(2), seed);
    graph.edges.iter_mut().for_each(|edge| edge.2 %= 6);
    let [graph_path, updates_path] = ["graph.mtx", "updates"].map(|name| folder.path().join(name));
    graph.save_scaled(&graph_path, unit);

    let (mut updates, mut expected) = (String::new(), [const { Vec::new() }; 3]);
    for batch in 0..8 {
        for _ in 0..random.usize(1..points / 2) {
            let (mut from, mut to, weight) =
                (random.u32(..points as u32), random.u32(..points as u32), random.i32(0..6));
            if batch % 3 == 0 || random.bool() {
                graph.edges.push((from, to, weight));
                writeln!(updates, "+ {} {} {}", from + 1, to + 1, f64::from(weight) * unit).unwrap();
                continue;
            }
            // Often one that this batch has added.
            let back = random.usize(..graph.edges.len()) >> (6 * random.u32(..2));
            (from, to, _) = graph.edges[graph.edges.len() - 1 - back];
            graph.edges.retain(|it| (it.0, it.1) != (from, to) && (graph.directed || (it.1, it.0) != (from, to)));
            writeln!(updates, "- {} {}", from + 1, to + 1).unwrap();
        }
        updates += "\n";
        let scaled = |weighted, unit: f64| {
            let distances = oracles::distances(&graph, weighted).into_iter();
            distances.map(move |it| if it == UNREACHED { f64::INFINITY } else { it as f64 * unit }).collect()
        };
        let firsts = oracles::forest(&graph).1.into_iter().map(|first| first as f64 + 1.0).collect();
        let results: [Vec<f64>; 3] = [scaled(true, unit), scaled(false, 1.0), firsts];
        expected.iter_mut().zip(results).for_each(|(all, result)| all.push(result));
    }
    fs::write(&updates_path, updates).unwrap();

    for (line, expected) in ["dynamic_sssp 1", "dynamic_bfs 1", "dynamic_cc"].into_iter().zip(expected) {
        let finished = finish(runner.library(line, &graph_path).arg(&updates_path).arg("each"), "");
        let found: Vec<Vec<f64>> = finished.stdout.split("\n\n").map(|batch| oracles::column(batch, 1)).collect();
        let is_quiet = !finished.stderr.contains("removals");
        assert!(found == expected && is_quiet, "`{line}`, seed {seed}, {runner:?}: {}", finished.stderr);
    }
}

fn agree(runner: Runner) {
    follow_updates(runner, 2, 60, 1.0);
    follow_updates(runner, 3, 90, 0.25);
}

#[test]
fn on_the_interpreter() {
    agree(Runner::Interpreter);
}

#[test]
fn on_the_cpu() {
    (0..24).for_each(|seed| {
        follow_updates(CPU, seed, [12, 100, 3000][seed as usize % 3], [1.0, 0.25, 1e9, 1.0][seed as usize / 6])
    });
}

#[test]
fn on_a_gpu() {
    agree(Runner::Gpu { limits: "" });
}

#[test]
fn on_ranks() {
    [2, 3].into_iter().for_each(|ranks| agree(Runner::Mpi { ranks, threads: 1 }));
}

#[test]
fn a_batch_visits_what_it_changes() {
    let folder = tempfile::tempdir().unwrap();
    let [graph, updates] = ["graph.mtx", "updates"].map(|name| folder.path().join(name));
    TestGraph::path(20_000).save(&graph);
    let [none, some] = ["", "+ 19990 20000 1\n\n- 19995 19996\n"].map(|text| {
        fs::write(&updates, text).unwrap();
        total(&output_and_stats(CPU.library("dynamic_sssp 1", &graph).arg(&updates)).1, "loops", "elements")
    });
    assert!(some - none < 1000, "{none} and {some} elements");
}

#[test]
fn updates_are_read_with_care() {
    let folder = tempfile::tempdir().unwrap();
    let [graph, updates] = ["graph.csv", "updates"].map(|name| folder.path().join(name));
    fs::write(&graph, "from,to,weight\na,b c,2\nb c,d,3\n").unwrap();
    let command = |text: &str| {
        fs::write(&updates, text).unwrap();
        let mut command = CPU.library("dynamic_sssp a", &graph);
        command.arg(&updates);
        command
    };
    assert_eq!(
        output_of(&mut command("\u{feff}# first\r\n+ a\td 4.5\r\n\r\n\r\n- a \"b c\" # gone")),
        "a 0\nb c inf\nd 4.5\n"
    );
    assert!(
        finish(&mut command("- d a"), "").stderr.contains("1 of a batch's removals name an edge that is not there")
    );
    for (text, message) in [
        ("+ a d\n\n* a d", "updates:3: expected `+ from to weight` or `- from to`, found `*`"),
        ("+ a e 1", "updates:1: expected the label of one of the graph's points, found `e`"),
        ("+ a", "updates:1: expected the label of a point"),
        ("+ a d 1,5", "expected a finite weight, found `1,5`"),
        ("- a d 1", "expected the end of the line, found `1`"),
        ("+ a d -1", "no negative weights"),
        ("+\0 \0a\0\n\0", "updates:1: this is not plain text"),
        ("+ a d\n\n+\0 a d\n", "updates:3: this is not plain text"),
    ] {
        let told = finish(&mut command(text), "");
        assert!(told.status == Some(1) && told.stderr.contains(message) && told.stdout.is_empty(), "{text}: {told:?}");
    }
}
