//! What an iteration needs of other ranks travels in batches.

use super::{THREE, words};
use falcon_tests::graphs::TestGraph;
use falcon_tests::stats::{figure, output_and_stats, run_with_stats, total};
use falcon_tests::{cluster_plan, lowered, oracles, project};

#[test]
fn no_library_program_sends_a_message_for_each_point() {
    // Some programs take a round for each neighbour of a hub. Many copies of a small graph have few rounds for their size.
    const COPIES: u32 = 64;
    let (small, file) = (TestGraph::kronecker(8, 4, 1), tempfile::Builder::new().suffix(".mtx").tempfile().unwrap());
    let copied = small.edges.iter().flat_map(|&(from, to, weight)| {
        (0..COPIES).map(move |copy| (from * COPIES + copy, to * COPIES + copy, weight))
    });
    let joined = (0..COPIES).map(|copy| (1, small.edges[0].0 * COPIES + copy, 1));
    let edges = copied.chain(joined).collect();
    let graph = TestGraph { points: small.points * COPIES as usize, edges, directed: false }.simple();
    graph.save(file.path());
    let programs = [
        "bc 1",
        "bellman_ford 1",
        "bfs 1",
        "cc",
        "cc fastsv",
        "cdlp 3",
        "coloring",
        "dfs 1",
        "jaccard",
        "kcore",
        "lcc",
        "maxflow 1 2",
        "mis",
        "mst",
        "pagerank 5",
        "scc",
        "spmv",
        "sssp 1",
        "sssp 1 path 2",
        "triangles",
    ];
    let counts = programs.map(|line| {
        let stats = output_and_stats(&mut THREE.library(line, file.path())).1;
        (line, total(&stats, "ranks", "messages") / 3)
    });
    assert!(counts.iter().all(|&(_, messages)| messages < graph.points as u64 / 4), "{counts:?}");
}

#[test]
fn a_hub_waits_for_no_answer() {
    let star = TestGraph::star(9000);
    for program in ["bfs_worklist", "sssp_delta"] {
        let (output, stats) = run_with_stats(&mut THREE.command(&project(&format!("examples/{program}.fal"))), &star);
        assert!(oracles::column::<i64>(&output, 1) == oracles::distances(&star, program == "sssp_delta"));
        assert!(figure(&stats, "ranks", "0", "messages") < 300, "{program}: {stats}");
    }
}

#[test]
fn an_update_is_left_to_its_owner_only_if_the_iteration_cannot_tell() {
    let plan = |body: &str| {
        let opening =
            "int main(int argc, char *argv[]) { Graph g; g.addPointProperty(a, int); g.addPointProperty(b, int);
            g.read(argv[1]); Collection found[Point(g)]; int n = 0; foreach (p In g) { int own = 0;";
        let closing = "p.b += own; } return n + found.size + g.points[0].a + g.points[0].b; }";
        cluster_plan(&lowered(&format!("{opening} foreach (t In p.outnbrs) {{ {body} }} {closing}")))
    };
    for body in [
        "if (MIN(t.a, p.a + 1) > p.a + 1) found.add(t);",
        "if (t.a == 0 && CAS(t.a, 0, p) == 0) n++;",
        "if (t.a == 0 && CAS(t.a, 0, 9 / p.b) == 0) found.add(t);",
        "if (--t.a == 0) found.add(t);",
        "n += ADD(t.a, 2);",
    ] {
        let plan = plan(body);
        assert!(!plan.contains("pause") && !words(&plan, "a").is_empty(), "{body}\n{plan}");
    }
    for body in [
        "if (MIN(t.a, 1) > 1) own++;",
        "if (MIN(t.a, 1) > 1) break;",
        "if (CAS(t.a, 0, p) == 0) n++; own += t.a;",
        "if (t.a > 0 && --t.a == 0) found.add(t);",
        "if (MIN(t.a, 1) > 1) t.b = 1; own += t.b;",
        "MAX(t.b, 5); if (--t.a == 0) n += t.b;",
        "if (MIN(t.a, 1) > 1) printf(\"x\");",
    ] {
        assert!(plan(body).contains("pause"), "{body}");
    }
}

#[test]
fn owners_add_to_a_queue_behind_a_pointer() {
    let program = falcon_tests::compile(&falcon_tests::project("tests/reworded/bfs_queue_pointers.fal"));
    let plan = falcon_tests::cluster_plan(&program);
    assert!(plan.contains("go to the owners, which also do what follows if they win"), "{plan}");
}
