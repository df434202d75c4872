//! Whole processes, from the Matrix Market file to the end. Ours print each point's answer to a file, and GAP's only a summary.

use crate::case::Case;
use crate::{LONG_RUN, executable, print_row, repeats};
use falcon_tests::runner::clean;
use falcon_tests::timing::option;
use std::fs::{self, File};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

/// Its seconds, and its peak memory in MB as Linux last reported that.
fn run(command: &mut Command, case: &Case) -> (f64, u64) {
    command.stdout(File::create(case.file("out")).unwrap()).stderr(Stdio::null());
    let (start, mut child, mut peak) = (Instant::now(), command.spawn().unwrap(), 0);
    while child.try_wait().unwrap().is_none() {
        let status = fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap_or_default();
        let kilobytes =
            status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.split_whitespace().next()?.parse::<u64>().ok());
        peak = kilobytes.map_or(peak, |it| it * 1024 / 1_000_000);
        std::thread::sleep(Duration::from_millis(2));
    }
    assert!(child.wait().unwrap().success(), "{command:?} has failed");
    (start.elapsed().as_secs_f64(), peak)
}

pub fn compare(case: &Case, graph: &str) {
    for (name, peer, source) in [
        ("std:bfs", "bfs", Some("1")),
        ("std:sssp", "sssp", Some("1")),
        ("std:cc", "cc", None),
        ("std:pagerank", "pr", None),
    ] {
        let (mut ours, mut theirs, mut memories) = (Vec::new(), Vec::new(), [0; 2]);
        let (mut own, mut other) = (clean(&executable(name)), case.peer(peer, "mtx", case.best_delta()));
        own.arg(case.file("mtx")).args(source).env("FALCON_THREADS", option("--threads", "2"));
        for _ in 0..repeats() {
            for ((command, times), memory) in
                [(&mut own, &mut ours), (&mut other, &mut theirs)].into_iter().zip(&mut memories)
            {
                if times.iter().sum::<f64>() < LONG_RUN {
                    let (seconds, peak) = run(command, case);
                    times.push(seconds);
                    *memory = peak;
                }
            }
        }
        print_row(
            &format!("{name}, whole"),
            graph,
            &ours,
            &theirs,
            &format!("{} MB, GAP {} MB", memories[0], memories[1]),
        );
    }
}
