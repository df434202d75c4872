//! The plain examples and the library against the GAP Benchmark Suite, on the same graph, source and threads.
//!
//! ```text
//! --gap FOLDER      with GAP's bfs, sssp, cc, pr, pr_spmv, bc and tc, built elsewhere
//! --scales 20,22    --graphs kronecker,uniform,road    --repeats 3    --threads 2
//! --mpi             runs ours on two ranks of one thread
//! --gpu             runs ours on the GPU
//! --reworded        also runs the programs of `tests/reworded`
//! --library         also runs the library's
//! --programs LIST   only these; a name's start says what it computes
//! --converged       also runs PageRank until it settles, against GAP's pr
//! --whole           also times whole processes that read the text file, and compares their peak memory
//! --chart FILE      draws the ratios as SVG
//! ```

mod case;
mod chart;
mod converged;
mod whole;

use case::Case;
use falcon_tests::runner::{clean, mpirun};
use falcon_tests::timing::{build, has_flag, median, option, spread, summarise, timed};
use falcon_tests::{programs_in, project, stem};
use std::fs;
use std::path::{Path, PathBuf};

const PLAIN: &str = "bfs_levels,sssp_relax,sssp_active,components_edges,pagerank_pull";
const LIBRARY: &str = "std:bfs,std:sssp,std:cc,std:pagerank,std:bc,std:triangles";

/// GAP's program, how the names of our examples for it start, and the library's program with its arguments.
const PEERS: [(&str, &str, &str, &[&str]); 6] = [
    ("bfs", "bfs", "std:bfs", &["1"]),
    ("sssp", "sssp", "std:sssp", &["1"]),
    ("cc", "components", "std:cc", &[]),
    ("pr_spmv", "pagerank", "std:pagerank", &["20"]),
    ("bc", "betweenness", "std:bc", &["1"]),
    ("tc", "triangles", "std:triangles", &[]),
];

/// A run that takes more seconds is not repeated.
const LONG_RUN: f64 = 20.0;

/// One program on one graph.
struct Cell {
    program: String,
    graph: String,
    /// Our median time over GAP's.
    ratio: f64,
}

fn print_row(program: &str, graph: &str, ours: &[f64], theirs: &[f64], remark: &str) -> Cell {
    let (own, peer) = (median(ours.to_vec()), median(theirs.to_vec()));
    let [lowest, highest] = spread(ours, theirs);
    println!("{program:<24}{graph:<14}{own:>9.3}{peer:>9.3}{:>7.2}{lowest:>7.2}{highest:>8.2}  {remark}", own / peer);
    Cell { program: program.to_owned(), graph: graph.to_owned(), ratio: own / peer }
}

fn repeats() -> usize {
    option("--repeats", "3").parse().unwrap()
}

fn executable(name: &str) -> PathBuf {
    let file = name.trim_start_matches("std:");
    let folders = if file == name { &["examples", "tests/reworded"][..] } else { &["stdlib"] };
    let source = folders.iter().map(|it| project(&format!("{it}/{file}.fal"))).find(|it| it.exists());
    let target = ["mpi", "gpu"].into_iter().find(|target| has_flag(&format!("--{target}")));
    build(&source.expect("there is such a program"), &target.map_or(Vec::new(), |target| vec!["--target", target]))
}

/// Runs the programs that compute what `peer` does, in turn with it. Prints a row for each.
fn compare(case: &Case, peer: &str, names: &[&str], arguments: &[&str], graph: &str) -> Vec<Cell> {
    let executables = Vec::from_iter(names.iter().map(|name| executable(name)));
    let delta = if peer == "sssp" { case.best_delta() } else { 0 };
    let (mut ours, mut theirs, mut answer) = (vec![Vec::new(); names.len()], Vec::new(), Vec::new());
    for _ in 0..repeats() {
        for (index, executable) in executables.iter().enumerate() {
            if ours[index].iter().any(|&seconds| seconds >= LONG_RUN) {
                continue;
            }
            let (mut command, threads) = match has_flag("--mpi") {
                true => (mpirun(executable, 2), "1".to_owned()),
                false => (clean(executable), option("--threads", "2")),
            };
            command.arg(case.file("mtx")).args(arguments.iter().filter(|_| LIBRARY.contains(names[index])));
            let (seconds, output) = timed(command.env("FALCON_THREADS", threads));
            let earlier = std::mem::replace(&mut answer, case.checked(peer, names[index], &output));
            assert!(earlier.is_empty() || earlier == answer, "{} disagrees with the program before it", names[index]);
            ours[index].push(seconds);
        }
        if theirs.iter().all(|&seconds| seconds < LONG_RUN) {
            theirs.push(case.time_peer(peer, delta, &answer));
        }
    }
    names.iter().zip(&ours).map(|(name, own)| print_row(name, graph, own, &theirs, "")).collect()
}

fn main() {
    assert!(
        Path::new(&option("--gap", "")).join("pr_spmv").is_file(),
        "name the folder of GAP's executables with --gap"
    );
    let all_reworded = Vec::from_iter(programs_in("tests/reworded").iter().map(|path| stem(path).to_owned())).join(",");
    let [reworded, library] = [("--reworded", &*all_reworded), ("--library", LIBRARY)]
        .map(|(flag, names)| if has_flag(flag) { names } else { "" });
    let programs = option("--programs", &format!("{PLAIN},{reworded},{library}"));
    println!("program                 graph           falconc      GAP  ratio lowest highest");
    let (mut cells, mut to_fastest) = (Vec::new(), Vec::new());
    for scale in option("--scales", "20,22").split(',') {
        for kind in option("--graphs", "kronecker,uniform,road").split(',') {
            let (case, graph) = (Case::of(kind, scale.parse().unwrap()), format!("{kind} {scale}"));
            for (peer, start, of_library, arguments) in PEERS {
                let names = Vec::from_iter(programs.split(',').filter(|&it| it.starts_with(start) || it == of_library));
                if !names.is_empty() {
                    let found = compare(&case, peer, &names, arguments, &graph);
                    let fastest = found.iter().map(|cell| cell.ratio).fold(f64::INFINITY, f64::min);
                    to_fastest.extend(found.iter().filter(|_| found.len() > 1).map(|cell| cell.ratio / fastest));
                    cells.extend(found);
                }
            }
            cells.extend(has_flag("--converged").then(|| converged::compare(&case, &graph)));
            if has_flag("--whole") {
                whole::compare(&case, &graph);
            }
        }
    }
    let groups = [("the plain examples", PLAIN), ("the rewordings", &all_reworded), ("the library", LIBRARY)];
    for (group, names) in groups.into_iter().chain(LIBRARY.split(',').chain([converged::NAME]).map(|name| (name, name)))
    {
        let members = cells.iter().filter(|cell| names.split(',').any(|member| member == cell.program));
        summarise(group, &Vec::from_iter(members.map(|cell| cell.ratio)));
    }
    summarise("all, over our fastest for the same algorithm", &to_fastest);
    if has_flag("--chart") {
        fs::write(project(&option("--chart", "")), chart::svg(&cells)).unwrap();
    }
}
