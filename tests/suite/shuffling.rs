//! The interpreter's shuffled runs: `--shuffle` and `--check-order`.

use falcon_tests::runner::{Finished, finish};
use falcon_tests::{expected_output, falconc, programs_in, project, setting};
use std::fs;
use std::path::Path;

fn interpreted(program: &Path, flags: &[&str], graph: &str, stdin: &str) -> Finished {
    let mut command = falconc();
    finish(
        command.arg("run").arg(program).args(["--target", "interp"]).args(flags).arg("--").arg(project(graph)),
        stdin,
    )
}

/// The body starts on line 3.
fn tried(body: &str, flags: &[&str]) -> Finished {
    let folder = tempfile::tempdir().unwrap();
    let opening = "int main(int argc, char *argv[]) { Graph g; g.addPointProperty(mate, int); g.read(argv[1]);\n\
        int count; scanf(\"%d\", &count); foreach (p In g.points) p.mate = -1;";
    let program = folder.path().join("order.fal");
    fs::write(&program, format!("{opening}\n{body}\nprintf(\"%f\\n%d\\n\", rtclock(), count); }}")).unwrap();
    interpreted(&program, flags, "examples/roads.gr", "1000")
}

const COUNT_ONE_SIDED: &str = "foreach (p In g.points) count += p.mate >= 0 && g.points[p.mate].mate != p;";

#[test]
fn the_loop_whose_order_matters_is_named() {
    for body in [
        // Any order of whole iterations leaves no one-sided pair, so only stale reads show this.
        format!(
            "foreach (e In g.edges) if (e.src.mate < 0 && e.dst.mate < 0) {{ e.src.mate = e.dst; e.dst.mate = e.src; }}\n{COUNT_ONE_SIDED}"
        ),
        "foreach (p In g.points) p.mate = count++;\ncount = g.points[9].mate;".to_owned(),
    ] {
        let told = tried(&body, &["--check-order"]);
        let (_, error) = told.stderr.split_once("depends on the order of this loop").expect(&told.stderr);
        assert!(told.status == Some(1) && error.contains("order.fal:3:") && error.contains("line 2 of"), "{error}");
        let count = |seed| tried(&body, &["--shuffle", seed]).stdout.lines().last().map(str::to_owned);
        assert!(count("1") == count("1") && count("1").as_deref() != told.stdout.lines().last());
    }
}

#[test]
fn orderly_programs_pass_with_their_input_and_their_times() {
    let claim = "foreach (e In g.edges) { Collection ends[Point(g)]; ends.add(e.src); ends.add(e.dst);\n\
        single (ends) { e.src.mate = e.dst; e.dst.mate = e.src; } }";
    let sum = "float sum = 0; foreach (p In g.points) sum += 1.0f / (p + 1); printf(\"%.9f\\n\", sum);";
    for body in [format!("{claim}\n{COUNT_ONE_SIDED}"), sum.to_owned()] {
        let told = tried(&body, &["--check-order"]);
        assert!(told.status == Some(0) && told.stderr.is_empty() && told.stdout.ends_with("\n1000\n"), "{told:?}");
    }
}

#[test]
fn a_program_that_appends_to_a_file_is_not_run_again() {
    let told = tried("FILE *log = fopen(\"/dev/null\", \"a\");", &["--check-order"]);
    assert!(told.status == Some(1) && told.stdout.is_empty() && told.stderr.contains("--shuffle"), "{told:?}");
}

/// They give one output on every target, so a difference would be a read that the memory model forbids.
#[test]
fn the_test_programs_keep_their_output() {
    let mut count = 0;
    for path in programs_in("tests/programs") {
        let text = fs::read_to_string(&path).unwrap();
        if setting(&text, "args") == Some("$TINY") && setting(&text, "stdin").is_none() {
            let told = interpreted(&path, &["--shuffle", "7"], "tests/graphs/tiny.txt", "");
            assert_eq!(told.stdout, expected_output(&text), "{path:?}");
            count += 1;
        }
    }
    assert!(count > 10);
}
