//! Longs, doubles and floats on devices that lack features, and code that shader compilers find hard.

use falcon_tests::runner::{LESSER_GPUS, Runner, build_modules, finish, output_of};
use falcon_tests::{emit, emit_file, interpreted, lowered, programs_in, project, stem};
use falconc::emit::{Sources, Target};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

const WEBGPU: Runner = LESSER_GPUS[0];

/// As on a device that takes WGSL at its word: a float operation with an infinite or NaN operand or result gives 42.
fn with_finite_math(sources: Sources) -> Sources {
    let spoil = |line: &str| match line
        .split_once("{ return ")
        .filter(|_| line.starts_with("fn finite_") && line.contains("bitcast<f32>"))
    {
        Some((head, result)) => {
            let (result, second) = (result.trim_end_matches("; }"), if head.contains("b:") { "b" } else { "a" });
            let largest = format!("max(max(a << 1u, {second} << 1u), {result} << 1u)");
            format!("{head}{{ return select({result}, 0x42280000u, {largest} >= 0xff000000u); }}\n")
        }
        None => format!("{line}\n"),
    };
    let spoiled =
        Sources::from_iter(sources.iter().map(|(file, text)| (file.clone(), text.lines().map(spoil).collect())));
    assert!(spoiled != sources);
    spoiled
}

/// Helpers that each call the next twice. The last has a loop, so that all of them can pause.
fn doubling_helpers(depth: usize) -> String {
    let helpers = (0..depth)
        .rev()
        .map(|level| format!("int f{level}(int x) {{ return f{0}(x + 1) ^ f{0}(3 * x); }}\n", level + 1));
    let last = format!("int f{depth}(int x) {{ for (int i = 0; i < 3000; i++) x = 5 * x + i; return x; }}\n");
    last + &String::from_iter(helpers)
        + "int main() { int sum = 0; foreach (i In range(0, 70)) sum += f0(i); printf(\"%d\\n\", sum); }"
}

fn long_chains() -> String {
    let branches = String::from_iter((0..150).map(|case| format!("if (i == {case}) sum += {}; else ", case * case)));
    let choices = String::from_iter((0..150).map(|case| format!("i == {case} ? {} / (i + 1) : ", 700 * case)));
    format!(
        "int main() {{ int sum = 0; foreach (i In range(0, 200)) {{ {branches} sum--; sum += {choices} 3; }} printf(\"%d\\n\", sum); }}"
    )
}

fn generated() -> [(&'static str, String); 2] {
    [("helpers", doubling_helpers(3)), ("chains", long_chains())]
}

pub(super) fn command(runner: Runner, module: &str) -> Command {
    static EXECUTABLE: LazyLock<PathBuf> = LazyLock::new(|| {
        let files = programs_in("tests/on_devices")
            .into_iter()
            .map(|path| (stem(&path).to_owned(), with_finite_math(emit_file(&path, Target::Gpu).unwrap())));
        let texts =
            generated().map(|(name, text)| (name.to_owned(), emit("test.fal", &text, Target::Gpu, true).unwrap()));
        build_modules("devices", Target::Gpu, files.chain(texts).collect())
    });
    runner.start(&EXECUTABLE, module)
}

#[test]
fn software_doubles_agree_with_the_cpu_bit_for_bit() {
    // Other processors give an invalid result another sign.
    let signs = cfg!(target_arch = "x86_64").then_some("signs");
    for (runner, cases) in [(WEBGPU, "1000000"), (Runner::Gpu { limits: "" }, "50000")] {
        assert_eq!(output_of(command(runner, "wide_numbers").arg(cases).args(signs)), "0 wrong; rare results: 1\n");
    }
}

#[test]
fn functions_have_their_stated_accuracy() {
    for ty in ["float", "double"] {
        assert_eq!(output_of(command(super::GPU, "functions").arg(ty)), "0 wrong\n", "{ty}");
    }
}

#[test]
fn software_doubles_get_one_note_and_floats_none() {
    let notes = |line: &str| {
        let finished = finish(&mut WEBGPU.library(line, &project("tests/graphs/tiny.txt")), "");
        assert_eq!(finished.status, Some(0), "{finished:?}");
        finished.stderr.matches("doubles in software").count()
    };
    assert_eq!(["pagerank", "bfs 0", "triangles"].map(notes), [1, 0, 0]);
}

#[test]
fn helpers_pause_and_long_chains_of_tests_run() {
    for (name, text) in generated() {
        assert_eq!(output_of(&mut command(WEBGPU, name)), interpreted(&lowered(&text), Path::new("")).1, "{name}");
    }
}

#[test]
fn each_helper_is_written_once() {
    let sources = emit("test.fal", &doubling_helpers(30), Target::Gpu, true).unwrap();
    assert!(sources.iter().all(|(_, text)| text.len() < 100_000));
}
