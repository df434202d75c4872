//! The examples, against serial algorithms.

use crate::on_every_target;
use falcon_tests::graphs::TestGraph;
use falcon_tests::oracles::{self, column};
use falcon_tests::project;
use falcon_tests::runner::{Runner, finish, output_of};

fn graphs() -> [(&'static str, TestGraph); 6] {
    [
        ("directed", TestGraph::uniform(5000, 12_000, true, 1)),
        ("kronecker", TestGraph::kronecker(11, 6, 2)),
        ("roads", TestGraph::roads(30, 3)),
        ("star", TestGraph::star(9000)),
        ("path", TestGraph::path(150)),
        ("one point", TestGraph::path(1)),
    ]
}

fn match_serial_algorithms(runner: Runner) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("graph.mtx");
    for (name, graph) in graphs() {
        graph.save(&path);
        let run = |program: &str| output_of(runner.command(&project(&format!("examples/{program}.fal"))).arg(&path));
        let (hops, costs, (weight, groups)) =
            (oracles::distances(&graph, false), oracles::distances(&graph, true), oracles::forest(&graph));
        let columns = [
            ("bfs_levels", 1, &hops),
            ("bfs_worklist", 1, &hops),
            ("sssp_relax", 1, &costs),
            ("sssp_active", 1, &costs),
            ("sssp_delta", 1, &costs),
            ("sections", 1, &hops),
            ("sections", 2, &costs),
            ("components_edges", 1, &groups),
            ("mst_boruvka", 0, &vec![weight]),
            ("triangles", 0, &vec![oracles::triangles(&graph) as i64]),
        ];
        for (program, index, expected) in columns {
            let finished = finish(runner.command(&project(&format!("examples/{program}.fal"))).arg(&path), "");
            let is_right = finished.status == Some(0) && column::<i64>(&finished.stdout, index) == *expected;
            assert!(is_right, "{program} on {name}: {}", finished.stderr);
        }
        assert!(
            oracles::are_close(&column(&run("pagerank_pull"), 1), &oracles::pagerank(&graph), 1e-3),
            "pagerank_pull on {name}"
        );
    }
}
on_every_target!(match_serial_algorithms);

#[test]
fn the_example_graph_is_the_generated_one() {
    let generated = TestGraph::roads(12, 1).to_dimacs("A generated road-like graph: a 12 by 12 lattice with gaps.");
    assert_eq!(std::fs::read_to_string(project("examples/roads.gr")).unwrap(), generated);
}
