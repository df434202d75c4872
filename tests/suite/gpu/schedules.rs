//! The work that the optimiser's schedules leave on a GPU.

use super::{GPU, example};
use falcon_tests::graphs::TestGraph;
use falcon_tests::oracles::{self, column};
use falcon_tests::runner::{Runner, build_modules, output_of};
use falcon_tests::stats::{run_with_stats as run, total};
use falcon_tests::{emit_file, project};
use falconc::emit::Target;

#[test]
fn fixed_points_visit_at_most_five_times_the_elements_that_they_do_on_the_cpu() {
    for kind in ["kronecker", "road"] {
        let graph = TestGraph::for_benchmarks(kind, if kind == "road" { 15 } else { 12 });
        for name in ["sssp_relax", "components_edges"] {
            let program = project(&format!("examples/{name}.fal"));
            let [on_gpu, on_cpu] =
                [GPU, Runner::Cpu { threads: 2 }].map(|runner| run(&mut runner.command(&program), &graph));
            let elements = [&on_gpu, &on_cpu].map(|(_, stats)| total(stats, "loops", "elements"));
            assert!(on_gpu.0 == on_cpu.0 && elements[0] <= 5 * elements[1], "{name} on {kind}: {elements:?}");
        }
    }
}

#[test]
fn a_search_makes_one_submission_for_sixteen_levels() {
    let roads = TestGraph::roads(200, 1);
    let expected = oracles::distances(&roads, false);
    let levels = *expected.iter().filter(|&&level| level != oracles::UNREACHED).max().unwrap() as u64;
    for name in ["bfs_levels", "bfs_worklist"] {
        let (output, stats) = run(&mut example(name), &roads);
        let submissions = total(&stats, "devices", "submissions");
        assert!(
            column::<i64>(&output, 1) == expected && 16 * submissions <= levels,
            "{name}: {submissions} for {levels}"
        );
    }
}

#[test]
fn the_edges_of_a_listed_hub_are_shared_out_without_pausing() {
    // Each leaf has parallel edges, which lie across the bounds of the pieces.
    let mut star = TestGraph { directed: true, ..TestGraph::star(20_000) };
    star.edges.extend((0..40_000).map(|edge| (0, 1 + edge / 2, 2 + edge as i32 % 3)));
    for (name, is_weighted) in [("bfs_worklist", false), ("sssp_relax", true)] {
        let (output, stats) = run(&mut example(name), &star);
        assert!(column::<i64>(&output, 1) == oracles::distances(&star, is_weighted));
        assert!(total(&stats, "devices", "resumptions") < 8, "{name}: {stats}");
    }
}

#[test]
fn other_wordings_give_the_interpreters_answers() {
    let names = [
        "bfs_bottom_up",
        "bfs_swapped_masks",
        "bfs_two_queues",
        "components_by_set",
        "sssp_two_queues",
        "triangles_common",
    ];
    let path = |name: &str| project(&format!("tests/reworded/{name}.fal"));
    let executable = build_modules(
        "reworded",
        Target::Gpu,
        names.map(|name| (name.to_owned(), emit_file(&path(name), Target::Gpu).unwrap())).into(),
    );
    let file = tempfile::NamedTempFile::new().unwrap();
    TestGraph::kronecker(10, 8, 1).save(file.path());
    for name in names {
        let expected = output_of(Runner::Interpreter.command(&path(name)).arg(file.path()));
        assert!(output_of(GPU.start(&executable, name).arg(file.path())) == expected, "{name}");
    }

    // So large a graph has the kernels warmed up. The schedule's checks, which are wide totals, must still pass.
    let (_, stats) = run(&mut GPU.start(&executable, "sssp_two_queues"), &TestGraph::uniform(9000, 140_000, true, 1));
    assert!(
        !stats["loops"]
            .as_array()
            .unwrap()
            .iter()
            .any(|row| row["loop"] == "sssp_two_queues.fal:15" && row["launches"] != 0),
        "{stats}"
    );
}
