//! The plain examples and the library against the GAP Benchmark Suite, on the same graph, source and threads.
//!
//! ```text
//! --gap FOLDER      with GAP's bfs, sssp, cc, pr_spmv, bc and tc, built elsewhere
//! --scales 20,22    --graphs kronecker,uniform,road    --repeats 3    --threads 2
//! --mpi             runs ours on two ranks of one thread
//! --gpu             runs ours on the GPU
//! --reworded        also runs the programs of `tests/reworded`
//! --library         also runs the library's
//! --programs LIST   only these; a name's start says what it computes
//! --memory          also has GAP read the text file, for its peak memory on the same input
//! ```

use falcon_tests::files::as_gap;
use falcon_tests::graphs::TestGraph;
use falcon_tests::runner::{clean, mpirun, output_of};
use falcon_tests::stats::figure;
use falcon_tests::timing::{build, has_flag, median, option, summarise, timed};
use falcon_tests::{oracles, programs_in, project, stem, work_folder};
use std::cell::LazyCell;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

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

/// One graph's files, and what the programs must find. They are kept between runs.
struct Case(PathBuf);

fn bytes(values: impl IntoIterator<Item = f64>) -> Vec<u8> {
    values.into_iter().flat_map(f64::to_le_bytes).collect()
}

impl Case {
    fn of(kind: &str, scale: u32) -> Self {
        let case = Self(work_folder("benchmarks").join(format!("gap-{kind}-{scale}")));
        let graph = LazyCell::new(|| TestGraph::for_benchmarks(kind, scale));
        let lists = LazyCell::new(|| {
            let mut lists = graph.adjacency();
            lists.iter_mut().for_each(|list| list.sort_unstable());
            lists
        });
        let integers = |values: Vec<i64>| bytes(values.into_iter().map(|value| value as f64));
        let save = |extension: &str, contents: &dyn Fn() -> Vec<u8>| {
            case.keep(extension, |path| fs::write(path, contents()).unwrap());
        };
        case.keep("mtx", |path| graph.save(path));
        save("sg", &|| as_gap(&lists, false, false));
        save("wsg", &|| as_gap(&lists, false, true));
        save("bfs", &|| integers(oracles::distances(&graph, false)));
        save("sssp", &|| integers(oracles::distances(&graph, true)));
        save("cc", &|| integers(oracles::forest(&graph).1));
        save("pr_spmv", &|| bytes(oracles::pagerank(&graph)));
        save("ranks", &|| bytes(oracles::ranks(&graph, 20)));
        save("bc", &|| bytes(oracles::betweenness(&graph, 0..1)));
        case
    }

    /// Has the file made, unless an earlier run finished it.
    fn keep(&self, extension: &str, make: impl FnOnce(&Path)) -> PathBuf {
        if !self.file(extension).exists() {
            make(&self.file("part"));
            fs::rename(self.file("part"), self.file(extension)).unwrap();
        }
        self.file(extension)
    }

    fn kept_number(&self, extension: &str, find: impl FnOnce() -> u64) -> u64 {
        let path = self.keep(extension, |path| fs::write(path, find().to_string()).unwrap());
        fs::read_to_string(path).unwrap().parse().unwrap()
    }

    fn file(&self, extension: &str) -> PathBuf {
        self.0.with_extension(extension)
    }

    fn answer(&self, peer: &str) -> Vec<f64> {
        fs::read(self.file(peer)).unwrap().as_chunks().0.iter().map(|&bytes| f64::from_le_bytes(bytes)).collect()
    }

    fn peer(&self, peer: &str, extension: &str, delta: u64) -> Command {
        let mut command = Command::new(Path::new(&option("--gap", "")).join(peer));
        command
            .env("OMP_NUM_THREADS", option("--threads", "2"))
            .arg("-f")
            .arg(self.file(extension))
            .args(["-n", "1", "-a"]);
        match peer {
            "bfs" | "bc" => command.args(["-r", "0"]),
            "sssp" => command.args(["-r", "0", "-d", &delta.to_string()]),
            "pr_spmv" => command.args(["-i", "20", "-t", "0"]),
            _ => &mut command,
        };
        command
    }

    /// GAP prints a summary of its answer, which must fit ours.
    fn time_peer(&self, peer: &str, delta: u64, answer: &[f64]) -> f64 {
        let output = output_of(&mut self.peer(peer, if peer == "sssp" { "wsg" } else { "sg" }, delta));
        let reached = answer.iter().filter(|&&value| value != oracles::UNREACHED as f64).count();
        let summary = match peer {
            "bfs" => format!("Tree has {reached} nodes"),
            "sssp" => format!("reaches {reached} nodes"),
            "cc" => format!(
                "are {} components",
                (0..).zip(answer).filter(|&(point, &group)| f64::from(point) == group).count()
            ),
            "tc" => format!("\n{} triangles", answer[0]),
            // Its counts of paths overflow on a large road graph.
            "bc" if output.contains("nan") => String::new(),
            _ => format!(
                "\n{}:",
                (0..answer.len()).max_by(|&one, &other| answer[one].total_cmp(&answer[other])).unwrap()
            ),
        };
        assert!(output.contains(&summary), "{peer} does not say {summary:?}:\n{output}");
        output.lines().find_map(|line| line.strip_prefix("Trial Time:")).unwrap().trim().parse().unwrap()
    }

    /// Found once for each graph.
    fn best_delta(&self) -> u64 {
        self.kept_number("delta", || {
            let answer = self.answer("sssp");
            let time = |delta| median((0..3).map(|_| self.time_peer("sssp", delta, &answer)).collect());
            let deltas =
                if self.0.to_string_lossy().contains("road") { [64, 128, 256, 512, 1024] } else { [1, 2, 4, 8, 16] };
            let times = deltas.map(|delta| (time(delta), delta));
            times.into_iter().min_by(|one, other| one.0.total_cmp(&other.0)).unwrap().1
        })
    }

    /// Checks a program's output, and returns what GAP must find too. Triangles are only checked against GAP.
    fn checked(&self, peer: &str, name: &str, output: &str) -> Vec<f64> {
        if peer == "tc" {
            return oracles::column(output, 0);
        }
        let mut found = oracles::with_one_unreached(oracles::column(output, 1));
        found.iter_mut().filter(|_| name == "std:cc").for_each(|label| *label -= 1.0);
        let expected = self.answer(if name == "std:pagerank" { "ranks" } else { peer });
        let tolerance = match peer {
            "pr_spmv" => 1e-3,
            "bc" => 1e-7,
            _ => 0.0,
        };
        assert!(oracles::are_close(&found, &expected, tolerance), "{name} is wrong");
        self.answer(peer)
    }
}

/// In bytes, as Linux last reported it while the command ran.
fn peak_memory(command: &mut Command) -> u64 {
    let (mut child, mut peak) = (command.stdout(Stdio::null()).spawn().unwrap(), 0);
    while child.try_wait().unwrap().is_none() {
        let status = fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap_or_default();
        let kilobytes =
            status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.split_whitespace().next()?.parse::<u64>().ok());
        peak = kilobytes.map_or(peak, |it| 1024 * it);
        std::thread::sleep(std::time::Duration::from_millis(5));
    }
    peak
}

fn executable(name: &str) -> PathBuf {
    let file = name.trim_start_matches("std:");
    let folders = if file == name { &["examples", "tests/reworded"][..] } else { &["stdlib"] };
    let source = folders.iter().map(|it| project(&format!("{it}/{file}.fal"))).find(|it| it.exists());
    let target = ["mpi", "gpu"].into_iter().find(|target| has_flag(&format!("--{target}")));
    build(&source.expect("there is such a program"), &target.map_or(Vec::new(), |target| vec!["--target", target]))
}

/// Runs the programs that compute what `peer` does, in turn with it. Prints a row for each, and returns their ratios.
fn compare(case: &Case, peer: &str, names: &[&str], arguments: &[&str], label: &str) -> Vec<f64> {
    let executables = Vec::from_iter(names.iter().map(|name| executable(name)));
    let (stats, delta) = (case.file("json"), if peer == "sssp" { case.best_delta() } else { 0 });
    let (mut ours, mut theirs, mut memories) = (vec![Vec::new(); names.len()], Vec::new(), vec![0; names.len()]);
    let mut answer = Vec::new();
    for _ in 0..option("--repeats", "3").parse().unwrap() {
        for (index, executable) in executables.iter().enumerate() {
            if ours[index].iter().any(|&seconds| seconds >= LONG_RUN) {
                continue;
            }
            let (mut command, threads) = match has_flag("--mpi") {
                true => (mpirun(executable, 2), "1".to_owned()),
                false => (clean(executable), option("--threads", "2")),
            };
            command.arg(case.file("mtx")).args(arguments.iter().filter(|_| LIBRARY.contains(names[index])));
            let (seconds, output) = timed(command.env("FALCON_THREADS", threads).env("FALCON_STATS", &stats));
            let earlier = std::mem::replace(&mut answer, case.checked(peer, names[index], &output));
            assert!(earlier.is_empty() || earlier == answer, "{} disagrees with the program before it", names[index]);
            ours[index].push(seconds);
            let stats = serde_json::from_slice(&fs::read(&stats).unwrap()).unwrap();
            memories[index] = figure(&stats, "ranks", "0", "peak_memory_bytes") / 1_000_000;
        }
        if theirs.iter().all(|&seconds| seconds < LONG_RUN) {
            theirs.push(case.time_peer(peer, delta, &answer));
        }
    }
    // Its peak comes while it builds the graph, so it depends only on whether there are weights.
    let their_memory = has_flag("--memory").then(|| {
        let reader = if peer == "sssp" { "sssp" } else { "bfs" };
        case.kept_number(&format!("{reader}-memory"), || peak_memory(&mut case.peer(reader, "mtx", delta)))
    });
    let their_memory = their_memory.map_or("-".to_owned(), |bytes| (bytes / 1_000_000).to_string());
    let (ours, theirs) = (Vec::from_iter(ours.into_iter().map(median)), median(theirs));
    for ((name, own), memory) in names.iter().zip(&ours).zip(memories) {
        println!(
            "{name:<22}{label:<14}{own:>9.3}{theirs:>9.3}{:>7.2}{:>9.2}{memory:>8}{their_memory:>8}",
            own / theirs,
            own / ours[0]
        );
    }
    ours.iter().map(|own| own / theirs).collect()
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
    println!(
        "{:<22}{:<14}{:>9}{:>9}{:>7}{:>9}{:>8}{:>8}",
        "program", "graph", "falconc", "GAP", "ratio", "to first", "MB", "GAP MB"
    );
    let (mut ratios, mut to_fastest) = (Vec::new(), Vec::new());
    for scale in option("--scales", "20,22").split(',') {
        for kind in option("--graphs", "kronecker,uniform,road").split(',') {
            let case = Case::of(kind, scale.parse().unwrap());
            for (peer, start, of_library, arguments) in PEERS {
                let names = Vec::from_iter(programs.split(',').filter(|&it| it.starts_with(start) || it == of_library));
                if !names.is_empty() {
                    let found = compare(&case, peer, &names, arguments, &format!("{kind} {scale}"));
                    let fastest = found.iter().copied().fold(f64::INFINITY, f64::min);
                    to_fastest.extend(found.iter().filter(|_| found.len() > 1).map(|ratio| ratio / fastest));
                    ratios.extend(names.into_iter().zip(found));
                }
            }
        }
    }
    for (group, names) in [("the plain examples", PLAIN), ("the rewordings", &all_reworded), ("the library", LIBRARY)] {
        let is_member = |name: &str| names.split(',').any(|member| member == name);
        summarise(group, &Vec::from_iter(ratios.iter().filter(|cell| is_member(cell.0)).map(|cell| cell.1)));
    }
    summarise("all, over our fastest for the same algorithm", &to_fastest);
}
