//! What is particular to the MPI targets. These fail if Open MPI is missing.

mod checkpoints;
mod graphs;
mod hosts;
mod requests;
mod vertex_cut;

use falcon_tests::graphs::TestGraph;
use falcon_tests::oracles::{self, column};
use falcon_tests::runner::{Runner, build_modules, clean, finish, output_of};
use falcon_tests::stats::{figure, run_with_stats, total};
use falcon_tests::{cluster_plan, compile, compile_text, emit_plain, falconc, project};
use falconc::emit::Target;
use serde_json::Value;
use std::fs;
use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

const THREE: Runner = Runner::Mpi { ranks: 3, threads: 1 };

fn example(runner: Runner, name: &str) -> Command {
    runner.command(&project(&format!("examples/{name}.fal")))
}

/// The words of the plan for one property, from all its lines.
fn words(plan: &str, name: &str) -> String {
    let lines = plan.lines().filter_map(|line| line.trim().strip_prefix(name)?.strip_prefix(": ")?.split(" (").next());
    lines.collect::<Vec<_>>().join("; ")
}

fn bytes_sent(stats: &Value) -> u64 {
    let rows = stats["traffic"].as_array().unwrap().iter().filter(|row| row["data"] != "(graph)");
    rows.flat_map(|row| row.as_object().unwrap().values().filter_map(Value::as_u64)).sum()
}

#[test]
fn only_what_the_plan_names_travels() {
    let graph = TestGraph::kronecker(11, 8, 1);
    let [sssp, pagerank] =
        ["sssp_active", "pagerank_pull"].map(|name| cluster_plan(&compile(&project(&format!("examples/{name}.fal")))));
    assert_eq!(words(&sssp, "cost"), "local; reduce; local; stream");
    assert_eq!([words(&sssp, "before"), words(&sssp, "active"), words(&pagerank, "next")], ["local; local"; 3]);

    let (_, sssp) = run_with_stats(&mut THREE.plain_example("sssp_active"), &graph);
    let (_, pagerank) = run_with_stats(&mut THREE.plain_example("pagerank_pull"), &graph);
    assert!(
        figure(&sssp, "traffic", "cost", "reduce_bytes") > 0
            && figure(&pagerank, "traffic", "rank", "broadcast_bytes") > 0
    );
    assert_eq!(figure(&sssp, "traffic", "cost", "broadcast_bytes"), 0);
    // Printing costs one gather.
    assert!(figure(&sssp, "traffic", "cost", "replicate_bytes") <= 2 * (4 * graph.points as u64 + 3));
    assert!(figure(&sssp, "traffic", "cost", "request_bytes") < 100);
    for (stats, name) in [(&sssp, "before"), (&sssp, "active"), (&sssp, "weight"), (&pagerank, "next")] {
        assert!(stats["traffic"].as_array().unwrap().iter().all(|row| row["data"] != name), "{name} travels");
    }
}

#[test]
fn synchronising_everything_gives_the_same_and_sends_far_more() {
    let graph = TestGraph::kronecker(11, 8, 1);
    let [(planned, few), (everything, many)] = ["planned", "all"]
        .map(|sync| run_with_stats(THREE.plain_example("sssp_active").env("FALCON_SYNC", sync), &graph));
    assert!(planned == everything && column::<i64>(&planned, 1) == oracles::distances(&graph, true));
    assert!(bytes_sent(&many) >= 4 * bytes_sent(&few), "{} against {}", bytes_sent(&many), bytes_sent(&few));
    for name in ["bfs_levels", "sssp_delta", "components_edges", "mst_boruvka", "pagerank_pull"] {
        let [planned, everything] =
            ["planned", "all"].map(|sync| run_with_stats(example(THREE, name).env("FALCON_SYNC", sync), &graph).0);
        assert!(planned == everything, "{name}");
    }
}

#[test]
fn dropping_a_planned_exchange_changes_the_result() {
    let cases = [("pagerank_pull", "rank.broadcast("), ("bfs_levels", "hops.reduce(")];
    let modules = cases.map(|(name, exchange)| {
        let mut sources = emit_plain(&project(&format!("examples/{name}.fal")), Target::Mpi);
        assert!(sources[0].1.contains(exchange));
        sources[0].1 = sources[0].1.replacen(exchange, &format!("// {exchange}"), 1);
        (name.to_owned(), sources)
    });
    let (executable, graph) =
        (build_modules("dropped", Target::Mpi, modules.into()), TestGraph::uniform(300, 900, true, 1));
    for (name, _) in cases {
        let [whole, damaged] =
            [example(THREE, name), THREE.start(&executable, name)].map(|mut it| run_with_stats(&mut it, &graph).0);
        assert!(whole != damaged, "{name}");
    }
}

#[test]
fn the_plan_follows_values_through_loops_and_calls() {
    let words = |functions: &str, body: &str| {
        let opening = "int main(int argc, char *argv[]) { g.addPointProperty(a, int); g.read(argv[1]); int n = 0;";
        let source = format!("Graph g; {functions} {opening} {body} return n; }}");
        words(&cluster_plan(&compile_text("test.fal", &source).program.unwrap()), "a")
    };
    let (push, pull) =
        ("foreach (p In g) foreach (t In p.outnbrs) t.a++;", "foreach (p In g) foreach (t In p.innbrs) n += t.a;");
    let set = "foreach (p In g) p.a = p;";
    assert_eq!(words("", &format!("{push} {set} n = g.points[0].a;")), "local; local");
    assert_eq!(words("", &format!("{push} {push} n = g.points[0].a;")), "reduce; reduce");
    assert_eq!(words("", &format!("{set} {pull} {pull}")), "local; broadcast; local");
    assert_eq!(words("", &format!("{pull} {set}")), "local; local");
    assert_eq!(words("", &format!("while (n < 9) {{ {pull} if (n) continue; {set} }}")), "broadcast; local");
    assert_eq!(words("", &format!("while (n < 9) {{ {pull} if (n) {{ {set} break; }} }}")), "local; local");
    assert_eq!(words(&format!("void set() {{ {set} }}"), &format!("{pull} set(); {pull}")), "local; broadcast; local");
    assert_eq!(
        words("void other() { printf(\"x\"); }", &format!("{set} other(); {pull} other(); {pull}")),
        "local; broadcast; local"
    );
    assert_eq!(words("", &format!("{set} {pull} g.makeUndirected(); {pull}")), "local; broadcast; broadcast");
    assert_eq!(words("", &format!("{set} foreach (p In g) n += g.points[p / 2].a;")), "local; fetch");
}

#[test]
fn a_flag_is_exact_though_mirrors_are_stale() {
    let program = project("tests/kernels/exact_flags.fal");
    assert_eq!(run_with_stats(&mut THREE.command(&program), &TestGraph::uniform(300, 900, true, 1)).0, "0 1 0 0 1 0\n");
}

#[test]
fn ranks_get_equal_shares_and_long_messages_are_split() {
    let graph = TestGraph::kronecker(12, 8, 3);
    let (costs, stats) = run_with_stats(example(THREE, "sssp_relax").env("FALCON_MESSAGE_BYTES", "24"), &graph);
    assert!(column::<i64>(&costs, 1) == oracles::distances(&graph, true));
    let edges = total(&stats, "ranks", "edges");
    assert_eq!(edges, graph.arcs().count() as u64);
    assert!(["0", "1", "2"].iter().all(|rank| figure(&stats, "ranks", rank, "edges") < edges * 2 / 5), "{stats}");
}

#[test]
fn the_command_line_starts_a_job_and_the_executable_also_runs_alone() {
    let folder = tempfile::tempdir().unwrap();
    let [program, executable] = ["echo.fal", "echo"].map(|name| folder.path().join(name));
    let source = "int main(int argc, char *argv[]) { int n = 0; foreach (i In range(0, 10)) n += i;
        for (int i = 1; i < argc; i++) printf(\"[%s]\", argv[i]);
        if (argc == 2) { fflush(stdout); fprintf(stderr, \"running\\n\"); for (;;) foreach (i In range(0, 10)) n++; }
        if (argc == 3) foreach (i In range(0, 10)) if (i == 9) exit(7);
        return n; }";
    fs::write(&program, source).unwrap();
    let run = || {
        let mut command = falconc();
        command.arg("run").arg(&program).args(["--target", "mpi", "--ranks", "3", "--"]);
        command
    };
    output_of(falconc().arg("build").arg(&program).args(["--target", "mpi", "-o"]).arg(&executable));
    for mut command in [run(), clean(&executable)] {
        let finished = finish(command.args([":", "--mca", "a b", ""]), "");
        assert_eq!((finished.status, &*finished.stdout, &*finished.stderr), (Some(45), "[:][--mca][a b][]", ""));
    }
    let finished = finish(run().args(["x", "y"]), "");
    assert_eq!((finished.status, &*finished.stdout), (Some(7), "[x][y]"));

    let mut job =
        run().arg("forever").stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
    let mut told = BufReader::new(job.stderr.take().unwrap()).lines().map(Result::unwrap);
    assert_eq!(told.next().as_deref(), Some("running"));
    let ranks = fs::read_to_string(format!("/proc/{0}/task/{0}/children", job.id())).unwrap();
    let last = ranks.split_whitespace().nth(2).expect("mpirun has started three ranks");
    assert!(Command::new("sh").args(["-c", "kill -9 \"$0\"", last]).status().unwrap().success());
    assert_eq!(told.filter(|line| line.contains("signal 9")).count(), 1);
    assert!(!job.wait().unwrap().success());

    fs::write(&program, "int main() {}").unwrap();
    let without_mpi = finish(run().env("PATH", folder.path()), "");
    assert!(
        without_mpi.status == Some(1) && without_mpi.stderr.contains("install libopenmpi-dev, openmpi-bin"),
        "{without_mpi:?}"
    );
}

#[test]
fn ranks_compute_on_devices() {
    for (devices, ranks, graph) in
        [("gpu0", 2, TestGraph::kronecker(10, 8, 4)), ("cpu,gpu0", 3, TestGraph::uniform(900, 3000, true, 2))]
    {
        let answer = |name| run_with_stats(&mut example(Runner::MpiGpu { ranks, devices }, name), &graph).0;
        for (name, is_weighted) in
            [("bfs_levels", false), ("sssp_relax", true), ("sssp_active", true), ("sssp_delta", true)]
        {
            assert!(column::<i64>(&answer(name), 1) == oracles::distances(&graph, is_weighted), "{name} on {devices}");
        }
        assert!(column::<i64>(&answer("components_edges"), 1) == oracles::forest(&graph).1, "{devices}");
        assert!(
            oracles::are_close(&column(&answer("pagerank_pull"), 1), &oracles::pagerank(&graph), 1e-3),
            "{devices}"
        );
    }
}

#[test]
fn a_device_holds_its_ranks_edges_and_gives_up_only_changed_boundary_values() {
    let roads = TestGraph::roads(60, 1);
    let (_, stats) =
        run_with_stats(&mut Runner::MpiGpu { ranks: 2, devices: "gpu0" }.plain_example("bfs_levels"), &roads);
    assert_eq!(figure(&stats, "transfers", "g.out_targets", "bytes"), 4 * roads.arcs().count() as u64);
    assert_eq!(figure(&stats, "transfers", "hops", "downloads"), 2);
    // Each of the 120 points on the cut changes twice, on two ranks, and takes 8 bytes each way.
    assert!(figure(&stats, "transfers", "hops (boundary)", "bytes") <= 120 * 2 * 2 * 2 * 8, "{stats}");
}
