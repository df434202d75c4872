//! `FALCON_CHECKPOINT`.

use falcon_tests::graphs::TestGraph;
use falcon_tests::runner::{Finished, Runner, finish, output_of};
use falcon_tests::{project, stem};
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Duration;

const TWO: Runner = Runner::Mpi { ranks: 2, threads: 1 };

/// Each edge joins the two ranks, so it takes a round of its own.
fn zigzag() -> TestGraph {
    let (mut path, side) = (TestGraph::path(3000), |point: u32| point / 2 + point % 2 * 1500);
    path.edges.iter_mut().for_each(|edge| (edge.0, edge.1) = (side(edge.0), side(edge.1)));
    path
}

fn saving(runner: Runner, program: &Path, graph: &Path, folder: &Path) -> Command {
    let mut command = runner.command(program);
    command.arg(graph).env("FALCON_CHECKPOINT", folder).env("FALCON_CHECKPOINT_SECONDS", "0");
    command
}

fn files(folder: &Path) -> Vec<PathBuf> {
    let paths = fs::read_dir(folder).into_iter().flatten().map(|entry| entry.unwrap().path());
    paths.filter(|path| path.extension().is_some_and(|extension| extension == "fstate")).collect()
}

fn latest_round(folder: &Path) -> u64 {
    files(folder).iter().filter_map(|path| stem(path).split('-').nth(1)?.parse().ok()).max().unwrap_or(0)
}

/// Kills one rank, once a loop has saved this round.
fn kill_at(round: u64, command: &mut Command, folder: &Path) {
    let mut job = command.stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
    while latest_round(folder) < round {
        assert!(job.try_wait().unwrap().is_none(), "{command:?} has ended before round {round}");
        std::thread::sleep(Duration::from_millis(1));
    }
    let ranks = fs::read_to_string(format!("/proc/{0}/task/{0}/children", job.id())).unwrap();
    let last = ranks.split_whitespace().last().expect("mpirun has started the ranks");
    assert!(Command::new("sh").args(["-c", "kill -9 \"$0\"", last]).status().unwrap().success());
    assert!(!job.wait().unwrap().success());
}

#[test]
fn a_killed_job_goes_on_to_the_same_answer() {
    let scratch = tempfile::tempdir().unwrap();
    let [graph, folder] = ["graph.mtx", "saved"].map(|name| scratch.path().join(name));
    zigzag().save(&graph);
    // Levels with frontiers, buckets, a worklist of the program's own, and loops within a loop.
    for (name, round) in [
        ("examples/bfs_levels", 40),
        ("examples/sssp_relax", 20),
        ("examples/sssp_delta", 20),
        ("tests/kernels/nested_rounds", 30),
    ] {
        let program = project(&format!("{name}.fal"));
        kill_at(round, &mut saving(TWO, &program, &graph, &folder), &folder);
        let resumed = finish(saving(TWO, &program, &graph, &folder).env("FALCON_CHECKPOINT_SECONDS", "600"), "");
        assert!(
            resumed.status == Some(0) && resumed.stderr.contains("goes on from its saved round"),
            "{}",
            resumed.stderr
        );
        assert!(resumed.stdout == output_of(Runner::Cpu { threads: 1 }.command(&program).arg(&graph)), "{name}");
        assert!(files(&folder).is_empty(), "{name}");
    }
}

#[test]
fn the_state_of_another_run_is_refused_and_kept() {
    let scratch = tempfile::tempdir().unwrap();
    let [graph, folder] = ["graph.mtx", "saved"].map(|name| scratch.path().join(name));
    let ([levels, costs], path) =
        (["bfs_levels", "sssp_relax"].map(|it| project(&format!("examples/{it}.fal"))), zigzag());
    path.save(&graph);
    kill_at(20, &mut saving(TWO, &costs, &graph, &folder), &folder);
    let is_refused = |command: &mut Command, cause: &str| {
        let Finished { status, stdout, stderr } = finish(command, "");
        assert!(status == Some(1) && stdout.is_empty() && stderr.contains(cause), "{cause}: {stderr}");
        assert!(latest_round(&folder) >= 19, "{cause}");
    };
    is_refused(&mut saving(TWO, &levels, &graph, &folder), "another program");
    is_refused(&mut saving(super::THREE, &costs, &graph, &folder), "a run on 2 ranks");
    is_refused(saving(TWO, &costs, &graph, &folder).arg("more"), "other arguments");
    let mut heavier = path.clone();
    heavier.edges[2999 - 1].2 += 1;
    heavier.save(&graph);
    is_refused(&mut saving(TWO, &costs, &graph, &folder), "another graph");

    path.save(&graph);
    for file in files(&folder) {
        let mut bytes = fs::read(&file).unwrap();
        bytes[200] ^= 1;
        fs::write(file, bytes).unwrap();
    }
    is_refused(&mut saving(TWO, &costs, &graph, &folder), "damaged");
    is_refused(saving(TWO, &costs, &graph, &folder).env("FALCON_CHECKPOINT_SECONDS", "soon"), "a number of seconds");
}
