//! Public graphs with known answers. `tests/run` includes these when `FALCON_TEST_DATA` names their folder.

use falcon_tests::oracles::{are_close, column};
use falcon_tests::project;
use falcon_tests::runner::{LESSER_GPUS, Runner, output_of};
use std::path::PathBuf;

fn data(path: &str) -> PathBuf {
    PathBuf::from(std::env::var_os("FALCON_TEST_DATA").expect("FALCON_TEST_DATA names the folder")).join(path)
}

#[test]
#[ignore = "needs FALCON_TEST_DATA"]
fn suitesparse_matrices_have_their_known_depths_and_triangles() {
    for (name, depth, sum, triangles) in
        [("karate", 3, 58, 45), ("west0067", 5, 219, 120), ("jagmesh7", 54, 31836, 2016), ("cryg2500", 97, 120100, 50)]
    {
        for runner in [Runner::Interpreter, Runner::Cpu { threads: 2 }] {
            let run = |program: &str| {
                output_of(runner.command(&project(program)).arg(data(&format!("suitesparse/{name}.mtx"))))
            };
            let levels: Vec<i64> = column(&run("examples/bfs_levels.fal"), 1);
            assert_eq!((levels.iter().max(), levels.iter().sum::<i64>()), (Some(&depth), sum), "{name}");
            assert_eq!(column::<i64>(&run("examples/triangles.fal"), 0), [triangles], "{name}");
        }
    }
}

#[test]
#[ignore = "needs FALCON_TEST_DATA"]
fn gap_files_hold_the_same_graph() {
    use falcon_runtime::graph::{NO_WEIGHTS, Topology};
    // One of the 14 points has no edges, so a bare edge list does not mention it.
    let declared = ["4.gr", "4.mtx", "4w.mtx", "4.graph", "4w.graph"].map(|name| (name, 14));
    for (name, points) in declared.into_iter().chain([("4.el", 13), ("4.wel", 13)]) {
        let (mut graph, _) = falcon_runtime::formats::read::<()>(&data("gap").join(name)).unwrap();
        graph.simplify(NO_WEIGHTS);
        assert_eq!((graph.point_count(), graph.edge_count()), (points, 53), "{name}");
    }
}

#[test]
#[ignore = "needs FALCON_TEST_DATA"]
fn suitesparse_and_ldbc_files_have_their_known_sizes() {
    use falcon_runtime::graph::Topology;
    for (name, size) in [
        ("suitesparse/karate.mtx", (34, 156)),
        ("suitesparse/west0067.mtx", (67, 294)),
        ("suitesparse/jagmesh7.mtx", (1138, 7450)),
        ("suitesparse/cryg2500.mtx", (2500, 12349)),
        ("ldbc/example-directed.e", (10, 17)),
        ("ldbc/example-undirected.e", (9, 12)),
    ] {
        let (graph, _) = falcon_runtime::formats::read::<f64>(&data(name)).unwrap();
        assert_eq!((graph.point_count(), graph.edge_count()), size, "{name}");
    }
}

fn library_output(runner: Runner, line: &str, graph: &str, is_undirected: bool) -> String {
    output_of(runner.library(line, &data(graph)).env("FALCON_UNDIRECTED", if is_undirected { "1" } else { "0" }))
}

const TARGETS: [Runner; 3] =
    [Runner::Cpu { threads: 2 }, Runner::Gpu { limits: "" }, Runner::Mpi { ranks: 3, threads: 1 }];

#[test]
#[ignore = "needs FALCON_TEST_DATA"]
fn the_library_gives_the_ldbc_answers() {
    for (kind, source) in [("directed", 1), ("undirected", 2)] {
        let (bfs, sssp) = (format!("bfs {source}"), format!("sssp {source}"));
        let lines =
            [("BFS", &*bfs), ("SSSP", &sssp), ("PR", "pagerank 2"), ("WCC", "cc"), ("CDLP", "cdlp 2"), ("LCC", "lcc")];
        for (runner, (name, line)) in
            TARGETS.into_iter().chain(LESSER_GPUS).flat_map(|runner| lines.map(|line| (runner, line)))
        {
            let numbers = |text: &str| {
                let text = text.replace(&i64::MAX.to_string(), "-1").replace("Infinity", "-1").replace("inf", "-1");
                Vec::from_iter(text.split_whitespace().map(|number| number.parse::<f64>().unwrap()))
            };
            let expected = std::fs::read_to_string(data(&format!("ldbc/example-{kind}-{name}"))).unwrap();
            let found = library_output(runner, line, &format!("ldbc/example-{kind}.e"), kind == "undirected");
            assert!(are_close(&numbers(&found), &numbers(&expected), 1e-4), "{name}, {kind}, {runner:?}:\n{found}");
        }
    }
}

#[test]
#[ignore = "needs FALCON_TEST_DATA"]
fn the_library_finds_the_known_triangles_and_cores() {
    let known = [("karate", 45, 4), ("west0067", 120, 6), ("jagmesh7", 2016, 3), ("cryg2500", 50, 3)];
    for (runner, (name, triangles, core)) in TARGETS.into_iter().flat_map(|runner| known.map(|it| (runner, it))) {
        let run = |line| library_output(runner, line, &format!("suitesparse/{name}.mtx"), false);
        assert_eq!(column::<i64>(&run("triangles"), 0), [triangles], "{name}, {runner:?}");
        assert_eq!(column::<i64>(&run("kcore"), 1).into_iter().max(), Some(core), "{name}, {runner:?}");
    }
}
