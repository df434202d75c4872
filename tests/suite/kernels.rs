//! The programs of `tests/kernels` have one possible output, on any graph. Each target must give the interpreter's.

use falcon_tests::graphs::TestGraph;
use falcon_tests::runner::{Runner, finish, output_of};
use falcon_tests::{programs_in, stem};

/// Hubs with loops and parallel edges, in both kinds of graph.
fn graphs() -> [TestGraph; 2] {
    let mut directed = TestGraph { directed: true, ..TestGraph::kronecker(11, 6, 5) };
    directed.edges.extend((0..9000).map(|edge| (0, edge % 2048, 1 + edge as i32 % 5)));
    let mut undirected = TestGraph::kronecker(12, 2, 6);
    undirected.edges.extend((0..9000).map(|edge| (0, edge % 4096, 3)));
    [directed, undirected]
}

fn agree_with_the_interpreter(runners: &[Runner]) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("graph.mtx");
    for graph in graphs() {
        graph.save(&path);
        for program in programs_in("tests/kernels") {
            let expected = output_of(Runner::Interpreter.command(&program).arg(&path));
            for runner in runners {
                let finished = finish(runner.command(&program).arg(&path), "");
                let is_right = finished.status == Some(0) && finished.stdout == expected;
                let (name, stdout, stderr) = (stem(&program), &finished.stdout, &finished.stderr);
                assert!(is_right, "{name} on {runner:?}: expected\n{expected}got\n{stdout}{stderr}");
            }
        }
    }
}

#[test]
fn cpu() {
    agree_with_the_interpreter(&[Runner::Cpu { threads: 3 }]);
}

#[test]
fn gpu() {
    // The largest loop takes 7.6 MB, in as few as the 8 bindings that `FALCON_TEST_GPU_LIMITS` may leave.
    let bindings =
        if std::env::var_os("FALCON_TEST_GPU_LIMITS").is_some() { "binding=2097152" } else { "binding=262144" };
    let limits = ["", "webgpu,workgroups=7", "metal", "dx12", bindings];
    agree_with_the_interpreter(&limits.map(|limits| Runner::Gpu { limits }));
}

#[test]
fn mpi() {
    agree_with_the_interpreter(
        &[(1, 1), (2, 3), (3, 1), (4, 1)].map(|(ranks, threads)| Runner::Mpi { ranks, threads }),
    );
}

#[test]
fn mpi_gpu() {
    agree_with_the_interpreter(&[Runner::MpiGpu { ranks: 3, devices: "gpu0,cpu" }]);
}
