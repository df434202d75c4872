//! For the benchmarks.

use crate::runner::{finish, output_of};
use crate::{falconc, stem, target_folder, work_folder};
use std::path::{Path, PathBuf};
use std::process::Command;

/// The value after a flag of the benchmark's command line.
pub fn option(name: &str, default: &str) -> String {
    std::env::args().skip_while(|argument| argument != name).nth(1).unwrap_or(default.to_owned())
}

pub fn has_flag(name: &str) -> bool {
    std::env::args().any(|argument| argument == name)
}

pub fn median(mut seconds: Vec<f64>) -> f64 {
    seconds.sort_by(f64::total_cmp);
    seconds[seconds.len() / 2]
}

/// The lowest and highest ratio of the runs that were made in turn.
pub fn spread(ours: &[f64], theirs: &[f64]) -> [f64; 2] {
    let in_turn = ours.iter().zip(theirs).map(|(own, peer)| own / peer);
    [f64::min, f64::max].map(|pick| in_turn.clone().reduce(pick).unwrap())
}

pub fn summarise(group: &str, ratios: &[f64]) {
    if let Some(worst) = ratios.iter().copied().reduce(f64::max) {
        let mean = ratios.iter().product::<f64>().powf(1.0 / ratios.len() as f64);
        println!("{group}: geometric mean {mean:.2}, worst {worst:.2}");
    }
}

/// Builds a program as a user would.
pub fn build(program: &Path, flags: &[&str]) -> PathBuf {
    let executable = work_folder("benchmarks").join(format!("{}{}", stem(program), flags.concat()));
    // Outside the work folders, everything is optimised.
    let cache = target_folder().join("benchmark-cache");
    output_of(falconc().env("FALCON_CACHE", cache).arg("build").arg(program).args(flags).arg("-o").arg(&executable));
    executable
}

/// The seconds that a program reports in its `time` line, and its output.
pub fn timed(command: &mut Command) -> (f64, String) {
    let finished = finish(command, "");
    assert_eq!(finished.status, Some(0), "{command:?}: {}", finished.stderr);
    (reported_time(&finished.stderr).expect("the program prints its time"), finished.stdout)
}

pub fn reported_time(stderr: &str) -> Option<f64> {
    stderr.lines().find_map(|line| line.strip_prefix("time ")?.parse().ok())
}
