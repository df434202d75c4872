//! Runs `tests/near_misses`: programs that look as if a rewrite applied to them, but whose result it would change.
//!
//! Each names its graph in an `// edges:` line, and ends in its output as `/* expect ... */`. A `// fails:` line has the
//! error that must stop it.

use crate::on_every_target;
use falcon_tests::runner::{Runner, finish};
use falcon_tests::{expected_output, programs_in, setting};
use std::fs;

fn are_right_optimised_or_not(runner: Runner) {
    let graph = tempfile::Builder::new().suffix(".wel").tempfile().unwrap();
    for path in programs_in("tests/near_misses") {
        let text = fs::read_to_string(&path).unwrap();
        let (setting, expected) = (|name| setting(&text, name), expected_output(&text));
        fs::write(&graph, setting("edges").unwrap().replace(", ", "\n") + "\n").unwrap();
        let plain = runner.target().map(|_| runner.plain(&path));
        for mut command in [runner.command(&path)].into_iter().chain(plain) {
            let finished = finish(command.arg(graph.path()), "");
            let ends_rightly = match setting("fails") {
                Some(error) => finished.status == Some(1) && finished.stderr.contains(error),
                None => finished.status == Some(0),
            };
            assert!(ends_rightly && finished.stdout == expected, "{command:?} gave {finished:?}");
        }
    }
}
on_every_target!(are_right_optimised_or_not);

#[test]
fn mpi_gpu() {
    are_right_optimised_or_not(Runner::MpiGpu { ranks: 2, devices: "gpu0,cpu" });
}
