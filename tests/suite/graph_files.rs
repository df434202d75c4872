//! Graph files as commands and programs meet them: `falconc graph`, pipes, disks and ranks.

use falcon_tests::files::{as_galois, read_as};
use falcon_tests::graphs::TestGraph;
use falcon_tests::runner::{Finished, Runner, finish, output_of};
use falcon_tests::{falconc, project};
use std::fs;
use std::io::Read;
use std::path::Path;
use std::process::Stdio;

fn graph_command(folder: &Path, arguments: &str, stdin: &str) -> Finished {
    finish(falconc().current_dir(folder).arg("graph").args(arguments.split(' ')), stdin)
}

#[test]
fn info_describes_standard_input() {
    let told = graph_command(Path::new("."), "info -", "5 4\n0 1 2.5\n0 1 -1\n0 2 3\n2 2 3\n");
    let facts = "format      Falcon edge list\npoints      5\nedges       4\ndirection   directed\nlabels      0 to 4\n\
        weights     -1.0 to 3.0; needs setWeightType(double)\nloops       1\nduplicates  1\nisolated    2\nmost edges  3\n";
    let (top, histogram) = told.stdout.split_once("\n\n").unwrap_or_else(|| panic!("{told:?}"));
    let counts: Vec<Vec<&str>> =
        histogram.lines().skip(1).map(|line| line.split_whitespace().take(2).collect()).collect();
    assert_eq!((top, counts), (facts.trim_end(), vec![vec!["0", "3"], vec!["1", "1"], vec!["2-3", "1"]]));
}

#[test]
fn gen_is_seeded_and_convert_loses_nothing() {
    let folder = tempfile::tempdir().unwrap();
    let run = |arguments: &str| {
        let finished = graph_command(folder.path(), arguments, "");
        assert_eq!((finished.status, &*finished.stderr), (Some(0), ""), "{arguments}");
        finished.stdout
    };
    for kind in ["kronecker", "uniform", "road"] {
        let text = run(&format!("gen {kind} --scale 6 --seed 5"));
        assert!(text.contains("\n64 64 ") && text != run(&format!("gen {kind} --scale 6 --seed 6")));
        run(&format!("gen {kind} a.csv.gz --scale 6 --seed 5"));
        run("convert a.csv.gz b.fgraph");
        run("convert b.fgraph b.fgraph");
        assert_eq!(run("convert b.fgraph -"), text);
    }
    assert!(run("info a.csv.gz").starts_with("format      edge list, packed with gzip\npoints      64\n"));
    fs::write(folder.path().join("long"), "1 2 9007199254740993\n").unwrap();
    assert!(run("convert long -").ends_with("\n1 2 9007199254740993\n"));
}

#[test]
fn a_failed_conversion_leaves_the_old_file() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("old.mtx"), "mine").unwrap();
    for (arguments, stdin, message) in [
        ("convert - old.mtx", "1 2\n3\n", "error: standard input:2: expected a target point"),
        ("convert - old.sg", "", "error: cannot write old.sg"),
        ("convert - absent/a.mtx", "1 2\n", "error: cannot write absent/a.mtx"),
        ("convert - a.el", "from,to\n\"a\nb\",c\n", "error: cannot write a.el: a name has a line break"),
        ("gen uniform a.el --scale 30 --degree 4000000000", "", "error: 1073741824 points"),
    ] {
        let told = graph_command(folder.path(), arguments, stdin);
        assert!(told.status == Some(1) && told.stderr.starts_with(message), "{told:?}");
    }
    assert_eq!(
        (fs::read(folder.path().join("old.mtx")).unwrap(), folder.path().read_dir().unwrap().count()),
        (b"mine".to_vec(), 1)
    );
}

fn copying(runner: Runner, from: &Path, to: &Path) -> std::process::Command {
    let mut command = runner.command(&project("tests/programs/copy_file.fal"));
    command.arg(from).arg(to);
    command
}

#[test]
#[cfg(target_os = "linux")]
fn a_closed_pipe_ends_a_program_quietly_and_a_full_disk_is_an_error() {
    let (runner, file) = (Runner::Cpu { threads: 2 }, tempfile::NamedTempFile::new().unwrap());
    TestGraph::path(50_000).save(file.path());
    let printing = || {
        let mut command = runner.command(&project("examples/pagerank_pull.fal"));
        command.arg(file.path());
        command
    };
    for mut command in [copying(runner, file.path(), Path::new("-")), printing()] {
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        child.stdout.take().unwrap().read_exact(&mut [0]).unwrap();
        let ended = child.wait_with_output().unwrap();
        assert!(
            ended.status.code() == Some(141) && !String::from_utf8_lossy(&ended.stderr).contains("error"),
            "{ended:?}"
        );

        let ended = command.stdout(fs::File::create("/dev/full").unwrap()).output().unwrap();
        assert!(
            ended.status.code() == Some(1) && String::from_utf8_lossy(&ended.stderr).contains("No space left"),
            "{ended:?}"
        );
    }
}

#[test]
fn ranks_read_and_write_what_one_process_does() {
    let (folder, graph) = (tempfile::tempdir().unwrap(), TestGraph::kronecker(6, 4, 1));
    let named: String =
        graph.arcs().map(|(source, target, weight)| format!("\"n\n{source}\",\"n\n{target}\",{weight}\n")).collect();
    let sparse: String = graph.arcs().map(|(source, target, _)| format!("{} {}\n", source << 40, target * 3)).collect();
    let simple = graph.clone().simple();
    let row = |list: Vec<(u32, i32)>| String::from_iter(list.iter().map(|edge| format!("{} ", edge.0 + 1))) + "\n";
    let metis = format!("64 {}\n{}", simple.edges.len(), String::from_iter(simple.adjacency().into_iter().map(row)));
    let files = [
        format!("from,to,w\n{named}").into_bytes(),
        sparse.into_bytes(),
        metis.into_bytes(),
        as_galois(&graph.adjacency(), 1, 4),
    ];
    let ranks = Runner::Mpi { ranks: 3, threads: 2 };
    for (bytes, last) in files.iter().zip(["a.csv", "a.el", "a.mtx.gz", "a.gr"]) {
        let [from, binary, to] = ["in", "a.fgraph", last].map(|name| folder.path().join(name));
        fs::write(&from, bytes).unwrap();
        output_of(&mut copying(ranks, &from, &binary));
        output_of(&mut copying(ranks, &binary, &to));
        let expected = read_as::<i32>("in", "", bytes);
        assert!(expected.starts_with('['), "{expected}");
        assert_eq!(read_as::<i32>(last, "", fs::read(to).unwrap()), expected);
    }
    let piped = finish(&mut copying(ranks, Path::new("-"), Path::new("-")), "1 2 3\n2 3 4\n");
    assert_eq!(piped.stdout, "%%MatrixMarket matrix coordinate integer general\n3 3 2\n1 2 3\n2 3 4\n");
}
