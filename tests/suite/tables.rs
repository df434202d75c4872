//! Programs that read columns and write tables, and the converter of the formats that they do not read by themselves.

use crate::on_every_target;
use falcon_tests::runner::{Runner, finish, output_of};
use falcon_tests::{falconc, is_program, programs_in, project, python, stem};
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

const RANKED: &str = "account,city,received\n0117,\"Frankfurt, Oder\",300.00\n0250,Tromsø,105.00\n0042,Oslo,0.00\n0309,Bergen,0.00\n0777,Turku,0.00\n";

fn payments(runner: Runner, graph: &Path, accounts: &Path, output: &Path) -> Command {
    let mut command = runner.command(&project("examples/payments.fal"));
    command.arg(graph).arg(accounts).arg("2025-03-01").arg(output);
    command
}

fn converted(source: &Path, folder: &Path, name: &str) -> PathBuf {
    output_of(falconc().args(["graph", "convert"]).arg(source).arg(folder.join(name)));
    folder.join(name)
}

fn the_payments_are_ranked(runner: Runner) {
    let (folder, text) = (tempfile::tempdir().unwrap(), project("examples/payments.csv"));
    let output = folder.path().join("ranked.csv");
    let others = ["g.fgraph", "g.graphml", "g.parquet"].map(|name| converted(&text, folder.path(), name));
    for graph in [text].iter().chain(&others) {
        let mut command = payments(runner, graph, &project("examples/accounts.csv"), &output);
        output_of(command.env("FALCON_CONVERTER", falconc().get_program()));
        assert_eq!(fs::read_to_string(&output).unwrap(), RANKED, "{graph:?}");
        fs::remove_file(&output).unwrap();
    }
}
on_every_target!(the_payments_are_ranked);

#[test]
fn the_payments_are_ranked_on_ranks_with_devices() {
    the_payments_are_ranked(Runner::MpiGpu { ranks: 2, devices: "" });
}

#[test]
fn a_gpu_compares_a_text_with_a_literal_itself() {
    let check = |name: &str| finish(falconc().args(["check", "--target", "gpu"]).arg(project(name)), "");
    let warnings = ["examples/payments.fal", "tests/programs/columns.fal"]
        .map(check)
        .map(|told| (told.stdout + &told.stderr).matches("runs on the CPU").count());
    assert_eq!(warnings, [0, 1]);
}

#[test]
fn the_manual_shows_that_program_and_its_result() {
    let (page, program) =
        ["docs/tables.md", "examples/payments.fal"].map(|path| fs::read_to_string(project(path)).unwrap()).into();
    assert!(page.contains(&program[program.find("int main").unwrap()..]) && page.contains(RANKED));
}

#[test]
fn a_faulty_table_is_named_with_its_line_and_the_old_result_stays() {
    let folder = tempfile::tempdir().unwrap();
    let [accounts, output] = ["accounts.csv", "ranked.csv"].map(|name| folder.path().join(name));
    fs::write(&output, "old").unwrap();
    for (text, told) in [
        ("account,town\n0042,Oslo\n", "accounts.csv: the points have no column `city`; they have `account`, `town`"),
        ("account,city\n0042,Oslo\n0042,Bonn\n", "accounts.csv:3: row 2 is the second for point `0042`"),
        ("account,city\n0042,Frankfurt, Oder\n", "accounts.csv:2: this line has 3 fields"),
        ("name,account,city\nAnn,0042,Oslo\n", "none of its labels, such as `Ann`, is a point of the graph"),
    ] {
        fs::write(&accounts, text).unwrap();
        let finished = finish(
            &mut payments(Runner::Cpu { threads: 2 }, &project("examples/payments.csv"), &accounts, &output),
            "",
        );
        assert!(finished.status == Some(1) && finished.stderr.contains(told), "{finished:?}");
    }
    assert_eq!(fs::read_to_string(output).unwrap(), "old");
}

#[test]
fn a_built_program_names_the_command_that_converts() {
    let folder = tempfile::tempdir().unwrap();
    let graph = converted(&project("examples/roads.gr"), folder.path(), "g.parquet");
    let finished = finish(&mut Runner::Cpu { threads: 1 }.library("cc", &graph), "");
    assert!(
        finished.status == Some(1) && finished.stderr.contains("Parquet files by itself; run `falconc graph convert "),
        "{finished:?}"
    );
}

fn library_programs_read_awkward_inputs(runner: Runner) {
    let run = |line: &str, name: &str| output_of(&mut runner.library(line, &project(&format!("tests/inputs/{name}"))));
    assert_eq!(run("maxflow", "flow.max"), "4\n");
    assert_eq!(run("cc", "negative-ids.txt"), "-2 -2\n-1 -2\n3 -2\n");
    assert_eq!(run("bellman_ford 1", "zero-cycle.txt"), "1 0\n2 1.1\n3 5.5\n");
    assert_eq!(run("bfs 1067 --top 3", "zero-padded.csv"), "10115 1\n1067 0\n01067 inf\n");
    assert_eq!(run("bfs ash", "labelled-matrix.csv"), "ash 0\nbirch 1\ncedar 2\n");
}
on_every_target!(library_programs_read_awkward_inputs);

#[test]
fn a_cycle_is_negative_only_beyond_rounding() {
    let (folder, mut random) = (tempfile::tempdir().unwrap(), fastrand::Rng::with_seed(1));
    for round in 0..40 {
        let mut cents = Vec::from_iter((0..random.usize(1..9)).map(|_| random.i64(-99_999..99_999)));
        cents.push(-cents.iter().sum::<i64>() - round % 2);
        let edge = |(index, step): (usize, &i64)| {
            format!("{} {} {}\n", index + 1, (index + 1) % cents.len() + 1, *step as f64 / 100.0)
        };
        fs::write(
            folder.path().join("g.wel"),
            format!("0 1 0.1\n{}", String::from_iter(cents.iter().enumerate().map(edge))),
        )
        .unwrap();
        let finished =
            finish(&mut Runner::Cpu { threads: 2 }.library("bellman_ford 0", &folder.path().join("g.wel")), "");
        assert_eq!(finished.stderr.contains("negative cycle"), round % 2 == 1, "{cents:?}");
    }
}

#[test]
fn pandas_reads_the_results_with_their_labels() {
    let folder = tempfile::tempdir().unwrap();
    let graph = folder.path().join("g.csv");
    fs::write(&graph, "from,to\n\"a \"\"b\"\", c\",\"=1\"\n\"é\tx\",\"=1\"\n").unwrap();
    for (name, formula) in [("r.csv", "'=1"), ("r.tsv", "'=1"), ("r.jsonl", "=1"), ("r.parquet", "=1")] {
        let (mut command, output) = (Runner::Cpu { threads: 2 }.library("kcore", &graph), folder.path().join(name));
        assert_eq!(
            output_of(command.arg("--output").arg(&output).env("FALCON_CONVERTER", falconc().get_program())),
            ""
        );
        assert_eq!(
            python::run("read_file", &output).trim(),
            format!(r#"[["a \"b\", c",1],["{formula}",1],["é\tx",1]]"#)
        );
    }
}

#[test]
fn every_library_program_takes_the_options() {
    let (folder, runner) = (tempfile::tempdir().unwrap(), Runner::Cpu { threads: 2 });
    let file = |name: &str, text: &str| fs::write(folder.path().join(name), text).unwrap();
    file("g", "1 2\n2 3\n1 3\n3 4\n5 6\n");
    file("points", "0 0\n4 0\n4 4\n0 4\n1 2\n");
    file("cnf", "p cnf 3 1\n1 2 3 0\n");
    file("updates", "+ 1 4\n");
    output_of(runner.library("delaunay -o mesh", Path::new("points")).current_dir(&folder));
    for path in programs_in("stdlib").into_iter().filter(|path| is_program(path)) {
        let (name, text) = (stem(&path), fs::read_to_string(&path).unwrap());
        let (arguments, purpose) = text.lines().next().unwrap().trim_start_matches("// ").split_once(": ").unwrap();
        let help = output_of(runner.command(&path).arg("--help"));
        assert!(
            help.starts_with(&format!("usage: {name} {arguments} [--output FILE]")) && help.contains(purpose),
            "{help}"
        );
        let given = arguments.split(" [").next().unwrap().split(' ').map(|word| match word {
            "GRAPH" => "g".to_owned(),
            "SOURCE" | "ROUNDS" => "1".to_owned(),
            file => file.to_lowercase(),
        });
        let mut command = runner.command(&path);
        command.current_dir(&folder).arg("--top=2").args(given).args(["1", "4"].iter().filter(|_| name == "maxflow"));
        output_of(command.args(["--output", "out.csv"]));
        let table = fs::read_to_string(folder.path().join("out.csv")).unwrap();
        let widths = Vec::from_iter(table.lines().map(|line| line.split(',').count()));
        assert!(widths == [widths[0]; 3] || widths == [1; 2], "{name}: {table}");
    }
    assert_eq!(finish(&mut runner.library("cc --top some", Path::new("g")), "").status, Some(2));
}

#[test]
fn info_lists_the_columns() {
    let told = output_of(falconc().args(["graph", "info"]).arg(project("examples/payments.csv")));
    assert!(
        told.contains(
            "of edges    \"amount\": real, the weights\nof edges    \"time\": time\nof edges    \"kind\": text\n"
        ),
        "{told}"
    );
}
