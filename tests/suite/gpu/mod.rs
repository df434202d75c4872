//! What is particular to the GPU target. These fail if there is no adapter.

mod numbers;
mod schedules;
mod shaders;
mod streaming;

use falcon_tests::graphs::TestGraph;
use falcon_tests::oracles::{self, column};
use falcon_tests::project;
use falcon_tests::runner::{Runner, finish, output_of};
use falcon_tests::stats::{figure, output_and_stats, run_with_stats as run, total};
use std::process::Command;

const GPU: Runner = Runner::Gpu { limits: "" };

fn example(name: &str) -> Command {
    GPU.command(&project(&format!("examples/{name}.fal")))
}

#[test]
fn a_hub_with_more_edges_than_a_loop_may_have_rounds() {
    let star = TestGraph::star(300_000);
    let answer = |name| run(&mut example(name), &star).0;
    assert!(column::<i64>(&answer("bfs_levels"), 1) == oracles::distances(&star, false));
    assert!(column::<i64>(&answer("bfs_worklist"), 1) == oracles::distances(&star, false));
    assert!(column::<i64>(&answer("sssp_relax"), 1) == oracles::distances(&star, true));
    assert!(column::<i64>(&answer("components_edges"), 1) == oracles::forest(&star).1);
    assert!(oracles::are_close(&column(&answer("pagerank_pull"), 1), &oracles::pagerank(&star), 1e-3));
}

#[test]
fn a_wheel_has_a_triangle_for_each_spoke() {
    let mut wheel = TestGraph::star(100_000);
    wheel.edges.extend((1..=100_000).map(|rim| (rim, rim % 100_000 + 1, 1)));
    assert_eq!(run(&mut example("triangles"), &wheel).0, "100000\n");
}

#[test]
fn the_graph_goes_up_once_and_the_result_comes_down_once() {
    let roads = TestGraph::roads(40, 1);
    let (_, stats) = run(&mut example("sssp_relax"), &roads);
    for data in ["g.out_offsets", "g.out_targets", "weight"] {
        assert_eq!(
            [figure(&stats, "transfers", data, "uploads"), figure(&stats, "transfers", data, "downloads")],
            [1, 0]
        );
    }
    assert_eq!(
        [figure(&stats, "transfers", "cost", "uploads"), figure(&stats, "transfers", "cost", "downloads")],
        [0, 1]
    );
    assert!(stats["devices"][0]["bytes_from_device"].as_u64().unwrap() < 2 * 4 * roads.points as u64 + 8192);
}

#[test]
fn rounds_share_submissions() {
    let path = TestGraph::path(1000);
    let (levels, stats) = run(&mut GPU.plain_example("bfs_levels"), &path);
    assert!(column::<i64>(&levels, 1) == oracles::distances(&path, false));
    assert!(stats["devices"][0]["submissions"].as_u64().unwrap() < 1000 / 16);
}

#[test]
fn an_array_may_span_several_bindings() {
    let graph = TestGraph::uniform(3000, 40_000, true, 4);
    let (costs, _) = run(example("sssp_relax").env("FALCON_GPU_LIMITS", "binding=65536"), &graph);
    assert!(column::<i64>(&costs, 1) == oracles::distances(&graph, true));
}

#[test]
fn arrays_that_grow_do_not_have_a_loop_compiled_again() {
    let (file, program) = (tempfile::NamedTempFile::new().unwrap(), project("tests/on_devices/growing_lists.fal"));
    TestGraph::uniform(2000, 20_000, true, 4).save(file.path());
    let [few, many] = ["4", "40"].map(|rounds| {
        let mut on_device = numbers::command(Runner::Gpu { limits: "webgpu" }, "growing_lists");
        let (output, stats) = output_and_stats(on_device.arg(file.path()).arg(rounds));
        assert_eq!(output, output_of(Runner::Interpreter.command(&program).arg(file.path()).arg(rounds)));
        ["resumptions", "shaders"].map(|figure| total(&stats, "devices", figure))
    });
    assert!(many[0] >= few[0] + 4 && many[1] == few[1], "{few:?} against {many:?}");
}

#[test]
fn sections_spread_over_the_devices() {
    let graph = TestGraph::uniform(2000, 9000, true, 7);
    for (devices, gpus) in [("gpu0,gpu0", 2), ("cpu,gpu0", 1), ("gpu0,cpu", 1)] {
        let (output, stats) = run(example("sections").env("FALCON_DEVICES", devices), &graph);
        assert!(
            column::<i64>(&output, 1) == oracles::distances(&graph, false)
                && column::<i64>(&output, 2) == oracles::distances(&graph, true)
        );
        let busy = stats["devices"].as_array().unwrap().iter().filter(|device| device["dispatches"].as_u64() > Some(0));
        assert_eq!(busy.count(), gpus, "{devices}");

        let mut mixed = GPU.command(&project("tests/programs/parallel_sections.fal"));
        assert_eq!(output_of(mixed.arg(project("tests/graphs/tiny.txt")).env("FALCON_DEVICES", devices)), "10 3 8\n");
    }
}

#[test]
fn a_missing_or_failing_device_is_a_clear_error() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("graph.mtx");
    TestGraph::uniform(3000, 40_000, true, 4).save(&path);
    let cases = [
        ("FALCON_DEVICES", "gpu99", "FALCON_DEVICES names `gpu99`, but the devices are cpu, gpu0 ("),
        ("FALCON_DEVICES", "cpu", "FALCON_DEVICES names no GPU"),
        ("WGPU_BACKEND", "noop", "no GPU adapter was found"),
        ("FALCON_GPU_LIMITS", "watchdog=1", "was lost (it has left work undone)"),
        ("FALCON_GPU_LIMITS", "vulkan", "list any of webgpu, metal, dx12"),
    ];
    for (setting, value, message) in cases {
        let finished = finish(example("sssp_relax").arg(&path).env(setting, value), "");
        assert!(
            finished.status == Some(1) && finished.stdout.is_empty() && finished.stderr.contains(message),
            "{finished:?}"
        );
    }
}

#[test]
fn the_command_line_builds_for_a_gpu() {
    let mut run = falcon_tests::falconc();
    let output = output_of(
        run.arg("run")
            .arg(project("examples/sssp_relax.fal"))
            .args(["--target", "gpu"])
            .arg(project("tests/graphs/tiny.txt")),
    );
    assert!(output.starts_with("0 0\n1 3\n2 1\n3 7\n"));
}

#[test]
fn the_doctor_reports_each_device_and_its_self_test() {
    let report = output_of(falcon_tests::falconc().arg("doctor"));
    for part in [
        "cargo: cargo 1.",
        "MPI: mpirun",
        "gpu0: ",
        "self-test with its features: passed",
        "self-test without them: passed",
    ] {
        assert!(report.contains(part), "{report}");
    }
    let failed = finish(falcon_tests::falconc().arg("doctor").env("FALCON_GPU_LIMITS", "watchdog=1"), "");
    assert!(failed.status == Some(1) && failed.stdout.contains("FAILED: error: gpu0"), "{failed:?}");
    let without = output_of(falcon_tests::falconc().arg("doctor").env("WGPU_BACKEND", "noop"));
    assert!(without.contains("GPU: no GPU adapter was found"), "{without}");
}

#[test]
#[ignore = "takes minutes; see docs/gpu.md"]
fn at_full_size() {
    for graph in [TestGraph::path(20_000), TestGraph::uniform(2_000_000, 40_000_000, true, 1)] {
        let (levels, _) = run(example("bfs_levels").env("FALCON_GPU_LIMITS", "webgpu"), &graph);
        assert!(column::<i64>(&levels, 1) == oracles::distances(&graph, false));
    }
}
