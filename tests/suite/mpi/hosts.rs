//! Ranks on separate networks, under other MPI libraries, and with a cache that cannot be locked.

use falcon_tests::graphs::TestGraph;
use falcon_tests::runner::{Runner, finish, output_of, two_hosts};
use falcon_tests::{falconc, oracles, project, work_folder};
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

#[test]
fn ranks_on_two_hosts_talk_tcp() {
    let (graph, file) = (TestGraph::kronecker(12, 8, 1), tempfile::Builder::new().suffix(".mtx").tempfile().unwrap());
    graph.save(file.path());
    let (costs, groups) = (oracles::distances(&graph, true), oracles::forest(&graph));
    for (program, column, expected) in
        [("sssp_relax", 1, costs), ("components_edges", 1, groups.1), ("mst_boruvka", 0, vec![groups.0])]
    {
        let job = super::example(Runner::Mpi { ranks: 2, threads: 1 }, program);
        let mut command = two_hosts(job.get_args().last().unwrap().as_ref());
        command.arg(file.path());
        let finished =
            finish(command.env("SUITE_PROGRAM", format!("examples_{program}")).env("FALCON_THREADS", "1"), "");
        assert!(
            finished.status == Some(0) && oracles::column::<i64>(&finished.stdout, column) == expected,
            "{finished:?}"
        );
        let crossed: usize = finished.stderr.lines().last().unwrap().parse().unwrap();
        assert!(crossed > graph.edges.len(), "only {crossed} bytes have crossed");
    }
}

/// Sums its standard input, and runs the three ways in which ranks share a traversal: exchanges, updates that are left to
/// owners, and questions.
const PROGRAM: &str = "import std.cc; import std.sssp;
int main(int argc, char *argv[]) {
    Graph g;
    g.addPointProperty(cost, int);
    g.addPointProperty(first, Point);
    g.read(argv[1]);
    sssp(g, g.points[0], g.cost);
    cc(g, g.first);
    long term, sum = 0, costs = 0, firsts = 0;
    while (scanf(\"%ld\", &term) == 1) sum += term;
    foreach (p In g.points) {
        costs += p.cost;
        firsts += p.first;
        if (argc > 2 && p == g.npoints - 1) costs += 1 / (argc - 3);
    }
    printf(\"%ld %ld %ld\\n\", sum, costs, firsts);
}";

/// The MPI libraries under this folder each have one with `bin/mpicc`.
fn other_libraries() -> Vec<PathBuf> {
    let folder = std::env::var_os("FALCON_TEST_MPI").expect("FALCON_TEST_MPI names a folder of MPI libraries");
    let mut libraries = Vec::from_iter(fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()));
    libraries.sort();
    libraries
}

#[test]
#[ignore = "needs FALCON_TEST_MPI"]
fn other_mpi_libraries_run_a_job_from_one_cache() {
    let scratch = tempfile::tempdir().unwrap();
    let [program, graph] = ["both.fal", "graph.mtx"].map(|name| scratch.path().join(name));
    fs::write(&program, PROGRAM).unwrap();
    TestGraph::kronecker(11, 8, 1).save(&graph);
    let input: String = (0..400_000).map(|number| format!("{number}\n")).collect();
    let expected = finish(Runner::Interpreter.command(&program).arg(&graph), &input).stdout;
    assert!(expected.starts_with("79999800000 ") && other_libraries().len() >= 2);

    for library in other_libraries() {
        let run = || {
            let (mut command, loopback) = (falconc(), project("tests/support/loopback"));
            let path = format!("{}:{}/bin:{}", loopback.display(), library.display(), std::env::var("PATH").unwrap());
            // Their wrappers would call a compiler of their own distribution.
            command.env("PATH", path).env("OMPI_CC", "cc").env("MPICH_CC", "cc");
            // Each library has a build of its own, which serves only these two runs.
            command.env("CARGO_PROFILE_RELEASE_OPT_LEVEL", "0");
            command.arg("run").arg(&program).args(["--target", "mpi", "--ranks", "3", "--"]).arg(&graph);
            command
        };
        let finished = finish(&mut run(), &input);
        assert!(finished.status == Some(0) && finished.stdout == expected, "{library:?}: {finished:?}");
        let failed = finish(run().arg("fail"), "");
        let errors = failed.stderr.lines().filter(|line| line.starts_with("error: both.fal:14: division by zero"));
        assert!(failed.status == Some(1) && failed.stdout.is_empty() && errors.count() == 1, "{library:?}: {failed:?}");
    }
}

#[test]
fn two_builds_share_a_cache_without_flock() {
    let scratch = tempfile::tempdir().unwrap();
    let path = |name: &str| scratch.path().join(name);
    fs::write(path("no_flock.c"), "#include <errno.h>\nint flock(int file, int how) { errno = ENOSYS; return -1; }\n")
        .unwrap();
    output_of(Command::new("cc").args(["-shared", "-fPIC", "-o"]).args([path("no_flock.so"), path("no_flock.c")]));
    // No other test's build may come between, as those use `flock`.
    let _held = [("cache", "lock"), ("cache/target/release", ".cargo-lock")].map(|(folder, name)| {
        let file = fs::File::create(work_folder(folder).join(name)).unwrap();
        file.lock().unwrap();
        file
    });
    let start = |status: i32, program: &Path| {
        fs::write(program, format!("// {}\nint main() {{ return {status}; }}", program.display())).unwrap();
        let mut command = falconc();
        command.arg("run").arg(program).env("LD_PRELOAD", path("no_flock.so")).stderr(Stdio::null()).spawn().unwrap()
    };
    let jobs = [start(11, &path("one.fal")), start(12, &path("other.fal"))];
    assert_eq!(jobs.map(|mut job| job.wait().unwrap().code()), [Some(11), Some(12)]);
    assert!(!work_folder("cache").join("lock.held").exists());
}
