//! The `falconc` command, as a user meets it.

use falcon_tests::runner::{Finished, clean, finish, output_of};
use falcon_tests::{falconc, project, work_folder};
use std::fs;
use std::path::Path;
use std::process::Command;

const COUNT_EDGES: &str =
    "int main(int argc, char *argv[]) { Graph g; g.read(argv[1]); printf(\"%d\\n\", g.nedges); return argc; }";

fn folder_with(name: &str, text: impl AsRef<[u8]>) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join(name), text).unwrap();
    fs::write(folder.path().join("graph.txt"), "1 2\n2 3\n").unwrap();
    folder
}

fn run_in(folder: &Path, arguments: &[&str]) -> Finished {
    finish(falconc().current_dir(folder).args(arguments), "")
}

#[test]
fn a_written_crate_builds_by_itself_without_warnings() {
    let out = work_folder("written").join("out");
    output_of(falconc().arg(project("examples/sssp_relax.fal")).args(["--target", "cpu", "-o"]).arg(&out));
    let target = work_folder("cache").join("target");
    let built = finish(
        Command::new(env!("CARGO")).args(["build", "--release"]).env("CARGO_TARGET_DIR", &target).current_dir(&out),
        "",
    );
    assert!(built.status == Some(0) && !built.stderr.contains("warning"), "{built:?}");
    let distances = output_of(clean(&target.join("release/sssp_relax")).arg(project("tests/graphs/tiny.txt")));
    assert!(distances.starts_with("0 0\n1 3\n2 1\n3 7\n"));
}

#[test]
fn nothing_of_the_users_is_overwritten() {
    let folder = folder_with("count.fal", COUNT_EDGES);
    fs::create_dir(folder.path().join("mine")).unwrap();
    fs::write(folder.path().join("mine/Cargo.toml"), "mine").unwrap();
    for arguments in [
        &["count.fal", "-o", "mine"][..],
        &["count.fal", "-o", "graph.txt"],
        &["build", "count.fal", "-o", "count.fal"],
        &["build", "count.fal", "-o", "mine"],
    ] {
        let refused = run_in(folder.path(), arguments);
        assert!(refused.status == Some(1) && refused.stderr.contains("with -o"), "{refused:?}");
    }
    assert_eq!(fs::read_to_string(folder.path().join("mine/Cargo.toml")).unwrap(), "mine");
    assert_eq!(fs::read_to_string(folder.path().join("count.fal")).unwrap(), COUNT_EDGES);
    for _ in 0..2 {
        assert_eq!(run_in(folder.path(), &["count.fal"]).status, Some(0));
    }
    assert!(folder.path().join("count/src/main.rs").is_file());
}

#[test]
fn writing_a_crate_again_removes_only_its_outdated_files() {
    let folder = folder_with("count.fal", "int main() { int n; foreach (i In range(0, 9)) n += i; return n; }");
    let (kernels, mine) = (folder.path().join("count/src/kernels"), folder.path().join("count/src/mine.rs"));
    assert_eq!(run_in(folder.path(), &["count.fal", "--target", "gpu"]).status, Some(0));
    assert_eq!(fs::read_dir(&kernels).unwrap().count(), 1);
    fs::write(&mine, "").unwrap();
    assert_eq!(run_in(folder.path(), &["count.fal"]).status, Some(0));
    assert!(fs::read_dir(&kernels).unwrap().count() == 0 && mine.is_file());
}

#[test]
fn run_and_build_pass_on_arguments_settings_and_status() {
    let name = "my \"odd\" $(name)\n.fal";
    let folder = folder_with(name, COUNT_EDGES);
    for target in ["cpu", "interp"] {
        let finished = run_in(
            folder.path(),
            &["run", name, "--target", target, "--threads", "3", "--undirected", "--", "graph.txt", "--more"],
        );
        assert_eq!((finished.status, &*finished.stdout), (Some(3), "4\n"), "{finished:?}");
    }
    assert_eq!(run_in(folder.path(), &["build", name, "-o", "bin/count"]).status, Some(0));
    let mut built = clean(&folder.path().join("bin/count"));
    let missing = finish(built.current_dir(folder.path()).arg("absent.mtx"), "");
    assert!(
        missing.status == Some(1)
            && missing.stderr.starts_with("error: absent.mtx: ")
            && missing.stderr.lines().count() == 1
    );
    let mistyped = finish(built.env("FALCON_THREADS", "many"), "");
    assert!(mistyped.status == Some(1) && mistyped.stderr.contains("FALCON_THREADS is `many`"));
}

#[test]
fn programs_of_one_name_can_be_built_at_the_same_time() {
    std::thread::scope(|scope| {
        for status in 10..13 {
            scope.spawn(move || {
                let folder = folder_with("same.fal", format!("int main() {{ return {status}; }}"));
                assert_eq!(run_in(folder.path(), &["run", "same.fal"]).status, Some(status));
            });
        }
    });
}

#[test]
fn a_program_is_right_even_if_cargo_finds_its_predecessor_up_to_date() {
    let nonce = fastrand::u32(..);
    let folder = folder_with("new.fal", format!("int main() {{ printf(\"{nonce}\"); }}"));
    // It answers for the shared name as cargo does when a clock has gone back.
    let stale = r#"{"reason": "compiler-artifact", "fresh": true, "executable": "/no/such/program"}"#;
    let script = format!(
        "#!/bin/sh\ngrep -q latest_program Cargo.toml && exec echo '{stale}'\nexec '{}' \"$@\"\n",
        env!("CARGO")
    );
    fs::write(folder.path().join("script"), script).unwrap();
    // A file that this process has written may still be open in another test's child, and then cannot be run.
    output_of(Command::new("install").args(["script", "cargo"]).current_dir(&folder));
    let mut command = falconc();
    command.env("CARGO", folder.path().join("cargo")).args(["run", "new.fal"]).current_dir(&folder);
    assert_eq!(output_of(&mut command), nonce.to_string());
}

#[test]
fn statuses_tell_a_bad_program_from_bad_usage() {
    let folder = folder_with("bad.fal", "int main() { return nothing; }");
    let cases: [(&[&str], _); 9] = [
        (&["run", "std:bfs", "--check-races"], 2),
        (&["std:bfs", "--lib", "--target", "mpi"], 2),
        (&["check", "std:bfs"], 0),
        (&["check", "bad.fal"], 1),
        (&["check", "absent.fal"], 1),
        (&["run", "std:absent"], 1),
        (&["run", "bad.fal", "--threads", "0"], 2),
        (&["build", "std:bfs", "--target", "interp"], 2),
        (&[], 2),
    ];
    for (arguments, status) in cases {
        let finished = run_in(folder.path(), arguments);
        assert!(
            finished.status == Some(status)
                && finished.stdout.is_empty()
                && finished.stderr.is_empty() == (status == 0),
            "{finished:?}"
        );
    }
    assert!(run_in(folder.path(), &["list"]).stdout.contains("std:bfs"));
}

#[test]
fn a_source_may_be_saved_in_any_common_way() {
    let text = format!("// caf\u{e9}\n#define TWO 2\n{COUNT_EDGES}");
    let utf16 = format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_be_bytes).collect();
    let latin = text.chars().map(|letter| letter as u8).collect();
    for bytes in [
        utf16,
        latin,
        format!("\u{feff}{}", text.replace('\n', "\r\n")).into_bytes(),
        text.replace('\n', "\r").into_bytes(),
    ] {
        let folder = folder_with("count.fal", bytes);
        assert_eq!(run_in(folder.path(), &["run", "count.fal", "--target", "interp", "--", "graph.txt"]).stdout, "2\n");
    }
}

#[test]
fn stats_count_launches_and_elements() {
    let folder = tempfile::tempdir().unwrap();
    let (program, path) = (project("examples/pagerank_pull.fal"), folder.path().join("stats.json"));
    output_of(
        falcon_tests::runner::Runner::Cpu { threads: 2 }
            .command(&program)
            .arg(project("tests/graphs/tiny.txt"))
            .env("FALCON_STATS", &path),
    );
    let stats: serde_json::Value = serde_json::from_slice(&fs::read(path).unwrap()).unwrap();
    let gather = stats["loops"].as_array().unwrap().iter().find(|it| it["loop"] == "pagerank_pull.fal:19").unwrap();
    assert_eq!((gather["launches"].as_u64(), gather["elements"].as_u64()), (Some(20), Some(140)));
}

#[test]
fn editors_get_one_json_object_for_each_message() {
    let folder = folder_with("bad.fal", "int main() {\n    int total;\n    return \"\u{e9}\"[0] + totl;\n}");
    let told = |file| run_in(folder.path(), &["check", file, "--message-format", "json"]).stderr;
    let [mistyped, absent] = ["bad.fal", "absent.fal"].map(|file| told(file).parse::<serde_json::Value>().unwrap());
    assert!(mistyped["severity"] == "error" && mistyped["rendered"].as_str().unwrap().contains("total"), "{mistyped}");
    let span = &mistyped["spans"][0];
    assert!(
        span["file"] == "bad.fal" && span["line"] == 3 && span["column"] == 21 && span["end_column"] == 25,
        "{span}"
    );
    assert!(absent["message"].as_str().unwrap().contains("absent.fal"));
    assert!(!run_in(folder.path(), &["check", "bad.fal"]).stderr.contains('\u{1b}'), "a pipe gets no colour");
}

#[test]
fn the_ir_is_dumped_after_any_pass() {
    let source = "int main() { int n = 0; foreach (i In range(0, 3)) { n++; barrier(); n++; } printf(\"%d\", n); }";
    let folder = folder_with("count.fal", source);
    let check =
        |arguments: &[&str]| run_in(folder.path(), &[&["check", "count.fal", "--dump-after"], arguments].concat());
    assert!(check(&["check"]).stdout.contains("barrier") && !check(&["drop-unused"]).stdout.contains("barrier"));

    let all = check(&["all", "--target", "mpi-gpu"]).stdout;
    let dumped = Vec::from_iter(all.lines().filter_map(|line| line.strip_prefix("// After `")?.strip_suffix("`:")));
    let passes = falconc::pipeline::PASSES.iter().filter(|pass| pass.targets.contains(&falconc::emit::Target::MpiGpu));
    assert_eq!(dumped, Vec::from_iter(passes.map(|pass| pass.name)));

    for (pass, told) in [("distribute", "does not run for this target"), ("nothing", "skip-deleted")] {
        let refused = check(&[pass]);
        assert!(refused.status == Some(2) && refused.stderr.contains(told), "{refused:?}");
    }
    let ran = run_in(folder.path(), &["run", "count.fal", "--target", "interp", "--dump-after", "barriers"]);
    assert!(ran.stdout == "6" && ran.stderr.starts_with("// After `barriers`"), "{ran:?}");
}

#[test]
fn it_describes_itself() {
    for (arguments, expected) in [
        (&["--version"][..], "falconc 0."),
        (&["--help"], "Examples:"),
        (&["run", "--help"], "--check-races"),
        (&["completions", "bash"], "--ranks"),
        (&["completions", "fish"], "mpi-gpu"),
    ] {
        assert!(output_of(falconc().args(arguments)).contains(expected), "{arguments:?}");
    }
}
