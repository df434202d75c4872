//! Graphs that are larger than the device.

use super::GPU;
use falcon_tests::graphs::TestGraph;
use falcon_tests::oracles::{self, column};
use falcon_tests::project;
use falcon_tests::runner::{Runner, finish, output_of};
use falcon_tests::stats::{run_with_stats as run, total};
use std::process::Command;

/// The device gets a quarter of what the graph's offsets and targets take, and its weights if they are used.
fn with_a_quarter(mut command: Command, graph: &TestGraph, is_weighted: bool) -> Command {
    let bytes = 4 * (graph.points + (graph.arcs().count() << u8::from(is_weighted)));
    let limits =
        command.get_envs().find(|(name, _)| *name == "FALCON_GPU_LIMITS").and_then(|(_, value)| value?.to_str());
    let limits = format!("{},memory={}", limits.unwrap_or_default(), bytes / 4);
    command.env("FALCON_GPU_LIMITS", limits.trim_start_matches(','));
    command
}

fn graphs() -> [TestGraph; 3] {
    let mut band = TestGraph::path(20_000);
    band.edges
        .extend((0..19_000).flat_map(|point| [(point, point + 31, 1 + point as i32 % 9), (point, point + 1000, 5)]));
    [TestGraph::kronecker(12, 16, 3), TestGraph::uniform(4000, 90_000, true, 2), band]
}

#[test]
fn the_plain_examples_are_right_on_four_times_the_memory() {
    for graph in graphs() {
        let answer = |name: &str, is_weighted| {
            let command = GPU.command(&project(&format!("examples/{name}.fal")));
            let (output, stats) = run(&mut with_a_quarter(command, &graph, is_weighted), &graph);
            assert!(total(&stats, "transfers", "uploads") > 20, "{name} has not streamed");
            output
        };
        assert!(column::<i64>(&answer("bfs_levels", false), 1) == oracles::distances(&graph, false));
        assert!(column::<i64>(&answer("bfs_worklist", false), 1) == oracles::distances(&graph, false));
        assert!(column::<i64>(&answer("sssp_relax", true), 1) == oracles::distances(&graph, true));
        assert!(oracles::are_close(&column(&answer("pagerank_pull", false), 1), &oracles::pagerank(&graph), 1e-3));
    }
}

#[test]
fn so_are_the_library_programs() {
    let (graph, file) = (TestGraph::kronecker(12, 16, 3), tempfile::NamedTempFile::new().unwrap());
    graph.save(file.path());
    for (line, is_weighted) in [("bfs 1", false), ("sssp 1", true), ("pagerank 5", false), ("cc", false)] {
        let expected = output_of(&mut Runner::Cpu { threads: 2 }.library(line, file.path()));
        let found = output_of(&mut with_a_quarter(GPU.library(line, file.path()), &graph, is_weighted));
        let [found, expected] = [found, expected].map(|output| column::<f64>(&output.replace("inf", "-1"), 1));
        assert!(oracles::are_close(&found, &expected, 1e-5), "{line}");
    }
}

#[test]
fn a_loop_that_cannot_stream_says_what_it_needs_and_what_there_is() {
    let (graph, file) = (TestGraph::kronecker(12, 16, 3), tempfile::NamedTempFile::new().unwrap());
    graph.save(file.path());
    let finished = finish(GPU.library("triangles", file.path()).env("FALCON_GPU_LIMITS", "memory=65536"), "");
    let says = ["is out of memory: it needs ", "and has 65536"].iter().all(|part| finished.stderr.contains(part));
    assert!(finished.status == Some(1) && finished.stdout.is_empty() && says, "{finished:?}");
}
