//! Runs `tests/programs`. Each file ends in its expected output, `/* expect ... */`, which was worked out without
//! falconc, and may open with `// args:`, `// stdin:` and `// status:` lines. `// needs:` names what a
//! GPU without optional features lacks for it.

use crate::on_every_target;
use falcon_tests::runner::{LESSER_GPUS, Runner, finish, is_for_host};
use falcon_tests::{expected_output, programs_in, project, setting, stem};
use std::fs;

fn give_their_expected_output(runner: Runner) {
    let mut wrong = Vec::new();
    for path in programs_in("tests/programs").into_iter().filter(|path| stem(path) != "failures") {
        if matches!(runner, Runner::Gpu { .. }) && is_for_host(&path) {
            // Building the GPU programs has checked that this one is refused.
            continue;
        }
        let text = fs::read_to_string(&path).unwrap();
        let (setting, expected) = (|name| setting(&text, name), expected_output(&text));
        let scratch = tempfile::tempdir().unwrap();
        let arguments = setting("args").unwrap_or_default().split_whitespace().map(|argument| match argument {
            "$TINY" => project("tests/graphs/tiny.txt"),
            "$SCRATCH" => scratch.path().join("file"),
            _ => argument.into(),
        });
        let finished = finish(runner.command(&path).args(arguments), setting("stdin").unwrap_or_default());
        let is_right = finished.stdout == expected
            && finished.status == Some(setting("status").map_or(0, |it| it.parse().unwrap()));
        if !is_right {
            wrong.push(format!(
                "{} on {runner:?}: expected\n{expected}got status {:?} and\n{}{}",
                stem(&path),
                finished.status,
                finished.stdout,
                finished.stderr
            ));
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}
on_every_target!(give_their_expected_output);

#[test]
fn give_their_expected_output_on_metal_and_dx12() {
    LESSER_GPUS[1..].iter().copied().for_each(give_their_expected_output);
}

fn mistakes_stop_with_their_line(runner: Runner) {
    let messages = [
        "division by zero",
        "division by zero",
        "index 3 is out of range: there are 3 elements",
        "is out of range: there are 3 elements",
        "point 1234567890 (INVALID) is out of range: there are 7 points",
        "null pointer",
        "memory was freed",
        "index out of range",
        "del() on an empty Collection",
        "there is no edge from point 0 to point 6",
        "assertion failed: zero > 0",
        "does not fit in an array of 4",
        "the program needs argument 3, but was given 2",
        "no point labelled `nobody`",
        "the recursion is too deep",
        "there is no edge from point",
        "assertion failed: p != 5",
        "del() on an empty Collection",
        "index out of range",
    ];
    for (case, message) in messages.into_iter().enumerate() {
        let mut command = runner.command(&project("tests/programs/failures.fal"));
        let finished = finish(command.arg(project("tests/graphs/tiny.txt")).arg(case.to_string()), "");
        let line = if message.contains("recursion") { 2 } else { 13 + case };
        let errors: Vec<_> = finished.stderr.lines().filter(|line| line.starts_with("error")).collect();
        let is_told = matches!(errors[..], [only] if only.starts_with(&format!("error: failures.fal:{line}: ")) && only.contains(message));
        assert!(is_told && finished.status == Some(1) && finished.stdout == "before\n", "case {case}: {finished:?}");
    }
}
on_every_target!(mistakes_stop_with_their_line);
