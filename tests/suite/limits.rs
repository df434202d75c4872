//! Limits on memory and on the size of files, and signals: what must still work, and what a failure may leave behind.

#![cfg(target_os = "linux")]

use falcon_tests::graphs::TestGraph;
use falcon_tests::meshes::Mesh;
use falcon_tests::runner::{Finished, Runner, build_modules, clean, finish, output_of};
use falcon_tests::{emit, falconc, project, work_folder, write};
use falconc::emit::Target;
use std::collections::BTreeMap;
use std::fs;
use std::io::{BufRead, BufReader};
use std::os::unix::process::ExitStatusExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::LazyLock;

const LITTLE_MEMORY: &str = "ulimit -v 300000";

/// A write past the first few kilobytes fails.
const SMALL_FILES: &str = "ulimit -f 8; trap '' XFSZ";

/// A write past the first few kilobytes kills the process.
const FATAL_WRITES: &str = "ulimit -f 8; ulimit -c 0";

const PROGRAMS: [(&str, &str); 6] = [
    (
        "degrees",
        r#"int total;
        int main(int argc, char *argv[]) {
            Graph g;
            g.read(argv[1]);
            foreach (p In g.points) foreach (t In p.innbrs) total += 1;
            printf("%d\n", total);
            if (argc > 2) g.write(argv[2]);
            return 0;
        }"#,
    ),
    (
        "recursion",
        r#"int depth(int n) { return n == 0 ? 0 : 1 + depth(n - 1); }
        int main(int argc, char *argv[]) { printf("%d\n", depth(atoi(argv[1]))); return 0; }"#,
    ),
    (
        "endless",
        r#"int forever(int n) { return forever(n + 1) + forever(n + 2); }
        int main(int argc, char *argv[]) { return forever(0); }"#,
    ),
    (
        "frames",
        r#"long total;
        int main(int argc, char *argv[]) {
            Graph g;
            g.read(argv[1]);
            foreach (p In g.points) {
                long a[1000000], b[1000000], c[1000000], d[1000000], e[1000000], f[1000000];
                a[p] = b[p] = c[p] = d[p] = e[p] = f[p] = 1;
                total += a[argc] + b[argc] + c[argc] + d[argc] + e[argc] + f[argc];
            }
            return total == 0;
        }"#,
    ),
    (
        "greedy",
        r#"struct wide { long words[64]; };
        int main(int argc, char *argv[]) {
            char *huge = malloc(1000000000);
            printf("%d\n", huge == NULL);
            Collection all[struct wide];
            struct wide item;
            while (all.size >= 0) all.add(item);
            return 0;
        }"#,
    ),
    (
        "drafts",
        r#"int main(int argc, char *argv[]) {
            FILE *first = fopen("first", "wd");
            FILE *second = fopen("second", "wd");
            fprintf(first, "new");
            fclose(first);
            for (int i = 0; i < 10000; i++) fprintf(second, "new");
            fflush(second);
            printf("waiting\n");
            fflush(stdout);
            if (getchar() == 'x') exit(3);
            fclose(second);
            return 0;
        }"#,
    ),
];

/// Commands that run one of the programs above, interpreted and compiled.
fn both_ways(name: &str, threads: usize) -> [Command; 2] {
    static BUILT: LazyLock<(PathBuf, PathBuf)> = LazyLock::new(|| {
        let folder = work_folder("limits");
        let modules = PROGRAMS.map(|(name, text)| {
            write(&folder.join(format!("{name}.fal")), text);
            (name.to_owned(), emit(name, text, Target::Cpu, true).unwrap_or_else(|told| panic!("{told}")))
        });
        (folder, build_modules("limits", Target::Cpu, modules.into()))
    });
    let (folder, executable) = &*BUILT;
    [Runner::Interpreter.command(&folder.join(format!("{name}.fal"))), Runner::Cpu { threads }.start(executable, name)]
}

/// Runs `command` in `folder`, after the shell has set these `limits`.
fn limited(limits: &str, command: &Command, folder: &Path) -> Finished {
    let mut shell = clean(Path::new("sh"));
    shell.args(["-c", &format!("{limits}; exec \"$@\""), "sh"]).arg(command.get_program()).args(command.get_args());
    shell.envs(command.get_envs().filter_map(|(name, value)| Some((name, value?))));
    finish(shell.current_dir(folder), "")
}

/// Every file and folder below `folder`, the hidden ones too, with each file's bytes.
fn contents(folder: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let mut found = BTreeMap::new();
    for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        if path.is_dir() {
            found.extend(contents(&path));
        }
        found.insert(path.clone(), fs::read(&path).unwrap_or_default());
    }
    found
}

fn folder_with(names: &[&str]) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    names.iter().for_each(|name| fs::write(folder.path().join(name), "old").unwrap());
    folder
}

fn is_error(finished: &Finished, message: &str) -> bool {
    finished.status == Some(1) && finished.stderr.starts_with("error") && finished.stderr.contains(message)
}

#[test]
fn small_jobs_fit_in_300_mb_with_any_number_of_threads() {
    let folder = tempfile::tempdir().unwrap();
    let run = |command: &Command| {
        let finished = limited(LITTLE_MEMORY, command, folder.path());
        assert_eq!((finished.status, &*finished.stderr), (Some(0), ""), "{command:?}");
        finished.stdout
    };
    run(falconc().arg("check").arg(project("examples/sssp_relax.fal")));
    // With this many edges, the reader would reserve a megabyte for each of its 512 blocks.
    run(falconc().args("graph gen uniform a.mtx --scale 15 --degree 24 --directed".split(' ')));
    for threads in [1, 16, 64, 4096] {
        let told = run(falconc().args(["graph", "info", "a.mtx"]).env("FALCON_THREADS", threads.to_string()));
        let edges = told.lines().find_map(|line| line.strip_prefix("edges")).unwrap().trim();
        let [interpreted, compiled] = both_ways("degrees", threads);
        for mut command in [compiled].into_iter().chain((threads == 1).then_some(interpreted)) {
            assert_eq!(run(command.arg("a.mtx")).trim(), edges);
        }
    }
}

#[test]
fn a_program_that_cannot_be_built_in_300_mb_is_interpreted() {
    let (program, cache) = (project("examples/sssp_relax.fal"), tempfile::tempdir().unwrap());
    let with = |verb: &str, rest: &[PathBuf]| {
        limited(
            LITTLE_MEMORY,
            falconc().env("FALCON_CACHE", cache.path()).arg(verb).arg(&program).args(rest),
            cache.path(),
        )
    };
    let ran = with("run", &[project("tests/graphs/tiny.txt")]);
    assert!(ran.stdout.starts_with("0 0\n1 3\n2 1\n3 7\n") && ran.stderr.contains("slow interpreter"), "{ran:?}");
    assert!(is_error(&with("build", &[]), "without that limit"));
}

#[test]
fn a_mesh_is_replaced_whole_or_not_at_all() {
    let folder = folder_with(&["out.node", "out.ele", "out.poly"]);
    let mut random = fastrand::Rng::with_seed(1);
    // The points fit under the limit on files, and the triangles, which are written next, do not.
    let points = Vec::from_iter((0..250).map(|_| [random.u8(..), random.u8(..)].map(f64::from)));
    Mesh { points, triangles: Vec::new() }.save(&folder.path().join("in"));
    let before = contents(folder.path());
    for runner in [Runner::Interpreter, Runner::Cpu { threads: 2 }] {
        let command = runner.library("delaunay -o out", Path::new("in.node"));
        let failed = limited(SMALL_FILES, &command, folder.path());
        assert!(failed.status == Some(1) && failed.stderr.contains("out.ele"), "{failed:?}");
        assert_eq!(limited(FATAL_WRITES, &command, folder.path()).status, None);
        assert!(contents(folder.path()) == before, "{runner:?}");
    }
}

#[test]
fn recursion_goes_deep_and_is_an_error_when_endless() {
    for (mut unlimited, mut short) in both_ways("recursion", 16).into_iter().zip(both_ways("recursion", 16)) {
        assert_eq!(output_of(unlimited.arg("200000")), "200000\n");
        assert_eq!(limited(LITTLE_MEMORY, short.arg("2000"), Path::new(".")).stdout, "2000\n");
    }
    for command in both_ways("endless", 16) {
        let finished = limited(LITTLE_MEMORY, &command, Path::new("."));
        assert!(is_error(&finished, "the recursion is too deep"), "{finished:?}");
    }
}

#[test]
fn a_stack_that_large_arrays_fill_is_an_error() {
    let [_, mut compiled] = both_ways("frames", 2);
    let finished = limited(LITTLE_MEMORY, compiled.arg(project("tests/graphs/tiny.txt")), Path::new("."));
    assert!(is_error(&finished, "out of memory: a stack of"), "{finished:?}");
}

#[test]
fn deeply_nested_source_does_not_crash_the_compiler_in_300_mb() {
    let folder = tempfile::tempdir().unwrap();
    let check = |body: String| {
        fs::write(folder.path().join("a.fal"), format!("int main(int argc, char *argv[]) {{\n{body}; }}")).unwrap();
        limited(LITTLE_MEMORY, falconc().args(["check", "a.fal"]), folder.path())
    };
    for (depth, status) in [(150, 0), (5000, 1), (400_000, 1)] {
        for (start, repeated, end) in
            [("return ", "!\n", "argc"), ("return argc", "\n+ argc", ""), ("", "if (argc)\n", "return 1")]
        {
            let finished = check(format!("{start}{}{end}", repeated.repeat(depth)));
            let is_explained = status == 0 || is_error(&finished, "nested") || is_error(&finished, "out of memory");
            assert!(finished.status == Some(status) && is_explained, "{depth} of {repeated:?}: {finished:?}");
        }
    }
}

#[test]
fn a_failed_allocation_is_an_error_except_in_malloc() {
    for command in both_ways("greedy", 2) {
        let finished = limited(LITTLE_MEMORY, &command, Path::new("."));
        assert!(is_error(&finished, "out of memory") && finished.stdout == "1\n", "{finished:?}");
    }
    let folder = folder_with(&["a.mtx"]);
    let before = contents(folder.path());
    let finished =
        limited(LITTLE_MEMORY, falconc().args("graph gen kronecker a.mtx --scale 21".split(' ')), folder.path());
    assert!(is_error(&finished, "out of memory") && contents(folder.path()) == before, "{finished:?}");
}

#[test]
fn a_write_that_fails_or_is_killed_leaves_the_old_files_and_nothing_else() {
    let folder = folder_with(&["out.mtx", "first", "second"]);
    TestGraph::path(5000).save(&folder.path().join("in"));
    let [sssp, bfs] = ["examples/sssp_relax.fal", "examples/bfs_levels.fal"].map(project);
    output_of(falconc().arg(&sssp).args(["-o", "crate"]).current_dir(folder.path()));
    output_of(falconc().arg("build").arg(&sssp).args(["-o", "program"]).current_dir(folder.path()));
    let falconc_with = |line: &str, program: Option<&Path>| {
        let mut command = falconc();
        command.args(line.split(' ')).args(program);
        command
    };
    let mut commands = vec![
        falconc_with("graph convert in out.mtx", None),
        falconc_with("graph gen road out.mtx --scale 12", None),
        falconc_with("graph gen road new.fgraph --scale 12", None),
        falconc_with("-o crate", Some(&bfs)),
        falconc_with("-o new/crate", Some(&bfs)),
        falconc_with("build -o program", Some(&sssp)),
        falconc_with("build -o new/program", Some(&sssp)),
    ];
    commands.extend(both_ways("drafts", 2));
    for mut command in both_ways("degrees", 2) {
        command.args(["in", "out.mtx"]);
        commands.push(command);
    }
    let before = contents(folder.path());
    for command in commands {
        let failed = limited(SMALL_FILES, &command, folder.path());
        assert!(is_error(&failed, "cannot write"), "{command:?}: {failed:?}");
        assert_eq!(limited(FATAL_WRITES, &command, folder.path()).status, None, "{command:?}");
        assert!(contents(folder.path()) == before, "{command:?}");
    }
}

#[test]
fn drafts_replace_their_files_together_or_not_at_all() {
    for mut command in both_ways("drafts", 2) {
        let folder = folder_with(&["first", "second"]);
        let before = contents(folder.path());
        command.current_dir(folder.path());
        for signal in [15, 9] {
            let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
            let _open_input = child.stdin.take();
            BufReader::new(child.stdout.take().unwrap()).read_line(&mut String::new()).unwrap();
            output_of(Command::new("sh").args(["-c", &format!("kill -{signal} {}", child.id())]));
            assert_eq!(child.wait().unwrap().signal(), Some(signal));
            assert_eq!(contents(folder.path()), before);
        }
        assert_eq!(finish(&mut command, "x").status, Some(3));
        assert_eq!(contents(folder.path()), before);

        assert_eq!(finish(&mut command, "").status, Some(0));
        let written = Vec::from_iter(contents(folder.path()).into_values());
        assert_eq!(written, [b"new".to_vec(), b"new".repeat(10_000)]);
    }
}

#[test]
fn a_failed_replacement_puts_back_the_files_before_it() {
    let folder = tempfile::tempdir().unwrap();
    let write_crate = |program: &str| finish(falconc().arg(project(program)).arg("-o").arg(folder.path()), "");
    assert_eq!(write_crate("examples/sssp_relax.fal").status, Some(0));
    // The manifest is replaced first, and no file can take a folder's place.
    fs::write(folder.path().join("Cargo.toml"), "old").unwrap();
    let main = folder.path().join("src/main.rs");
    fs::remove_file(&main).and_then(|()| fs::create_dir(&main)).unwrap();
    let before = contents(folder.path());
    let finished = write_crate("examples/bfs_levels.fal");
    assert!(is_error(&finished, "cannot write") && contents(folder.path()) == before, "{finished:?}");
}
