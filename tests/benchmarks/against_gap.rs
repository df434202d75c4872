//! The plain examples against the GAP Benchmark Suite, on the same graph, source and threads.
//!
//! ```text
//! --gap FOLDER      with GAP's bfs, sssp, cc and pr_spmv, built elsewhere
//! --scales 20,22    --graphs kronecker,uniform,road    --repeats 3    --threads 2
//! --reworded        also runs the programs of `tests/reworded`
//! --programs LIST   only these; a name's start says what it computes
//! --memory          also has GAP read the text file, for its peak memory on the same input
//! ```

use falcon_tests::files::as_gap;
use falcon_tests::graphs::TestGraph;
use falcon_tests::runner::{clean, output_of};
use falcon_tests::stats::figure;
use falcon_tests::timing::{build, median, option, timed};
use falcon_tests::{oracles, project, work_folder};
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

const PLAIN: &str = "bfs_levels,sssp_relax,sssp_active,components_edges,pagerank_pull";
const REWORDED: &str =
    "bfs_by_edges,sssp_by_helper,sssp_awake_edges,components_by_points,pagerank_by_edges,pagerank_by_helpers";

/// One graph's files, and what the programs must find. They are kept between runs.
struct Case(PathBuf);

impl Case {
    fn of(kind: &str, scale: u32) -> Self {
        let case = Self(work_folder("benchmarks").join(format!("gap-{kind}-{scale}")));
        if case.file("done").exists() {
            return case;
        }
        let graph = match kind {
            "kronecker" => TestGraph::kronecker(scale, 16, 1).simple(),
            "uniform" => TestGraph::uniform(1 << scale, 16 << scale, false, 1).simple(),
            "road" => TestGraph::roads(f64::from(1 << scale).sqrt() as u32, 1),
            _ => panic!("there is no graph called {kind}"),
        };
        graph.save(&case.file("mtx"));
        let mut lists = graph.adjacency();
        lists.iter_mut().for_each(|list| list.sort_unstable());
        fs::write(case.file("sg"), as_gap(&lists, false, false)).unwrap();
        fs::write(case.file("wsg"), as_gap(&lists, false, true)).unwrap();
        drop(lists);
        let reals = |values: Vec<i64>| values.into_iter().map(|value| value as f64).collect::<Vec<_>>();
        let answers = [
            ("bfs", reals(oracles::distances(&graph, false))),
            ("sssp", reals(oracles::distances(&graph, true))),
            ("cc", reals(oracles::forest(&graph).1)),
            ("pr_spmv", oracles::pagerank(&graph)),
        ];
        for (peer, answer) in answers {
            fs::write(case.file(peer), answer.iter().flat_map(|value| value.to_le_bytes()).collect::<Vec<_>>())
                .unwrap();
        }
        fs::write(case.file("done"), "").unwrap();
        case
    }

    fn file(&self, extension: &str) -> PathBuf {
        self.0.with_extension(extension)
    }

    fn answer(&self, peer: &str) -> Vec<f64> {
        fs::read(self.file(peer)).unwrap().as_chunks().0.iter().map(|&bytes| f64::from_le_bytes(bytes)).collect()
    }

    fn peer(&self, peer: &str, extension: &str, delta: u32) -> Command {
        let mut command = Command::new(Path::new(&option("--gap", "")).join(peer));
        command
            .env("OMP_NUM_THREADS", option("--threads", "2"))
            .arg("-f")
            .arg(self.file(extension))
            .args(["-n", "1", "-a"]);
        match peer {
            "bfs" => command.args(["-r", "0"]),
            "sssp" => command.args(["-r", "0", "-d", &delta.to_string()]),
            "pr_spmv" => command.args(["-i", "20", "-t", "0"]),
            _ => &mut command,
        };
        command
    }

    /// GAP prints a summary of its answer, which must fit ours.
    fn time_peer(&self, peer: &str, delta: u32, answer: &[f64]) -> f64 {
        let output = output_of(&mut self.peer(peer, if peer == "sssp" { "wsg" } else { "sg" }, delta));
        let reached = answer.iter().filter(|&&value| value != oracles::UNREACHED as f64).count();
        let summary = match peer {
            "bfs" => format!("Tree has {reached} nodes"),
            "sssp" => format!("reaches {reached} nodes"),
            "cc" => format!(
                "are {} components",
                (0..).zip(answer).filter(|&(point, &group)| f64::from(point) == group).count()
            ),
            _ => format!(
                "\n{}:",
                (0..answer.len()).max_by(|&one, &other| answer[one].total_cmp(&answer[other])).unwrap()
            ),
        };
        assert!(output.contains(&summary), "{peer} does not say {summary:?}:\n{output}");
        output.lines().find_map(|line| line.strip_prefix("Trial Time:")).unwrap().trim().parse().unwrap()
    }

    /// Found once for each graph.
    fn best_delta(&self) -> u32 {
        if !self.file("delta").exists() {
            let answer = self.answer("sssp");
            let time = |delta| median((0..3).map(|_| self.time_peer("sssp", delta, &answer)).collect());
            let deltas =
                if self.0.to_string_lossy().contains("road") { [64, 128, 256, 512, 1024] } else { [1, 2, 4, 8, 16] };
            let best =
                deltas.map(|delta| (time(delta), delta)).into_iter().min_by(|one, other| one.0.total_cmp(&other.0));
            fs::write(self.file("delta"), best.unwrap().1.to_string()).unwrap();
        }
        fs::read_to_string(self.file("delta")).unwrap().parse().unwrap()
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

/// Runs the programs that compute what `peer` does, in turn with it. Prints a row for each, and returns their ratios.
fn compare(case: &Case, peer: &str, names: &[&str], label: &str) -> Vec<f64> {
    let source = |name: &str| {
        ["examples", "tests/reworded"].map(|it| project(&format!("{it}/{name}.fal"))).into_iter().find(|it| it.exists())
    };
    let executables =
        Vec::from_iter(names.iter().map(|name| build(&source(name).expect("there is such a program"), &[])));
    let (answer, stats, delta) =
        (case.answer(peer), case.file("json"), if peer == "sssp" { case.best_delta() } else { 0 });
    let (mut ours, mut theirs, mut memories) = (vec![Vec::new(); names.len()], Vec::new(), vec![0; names.len()]);
    for _ in 0..option("--repeats", "3").parse().unwrap() {
        for (index, executable) in executables.iter().enumerate() {
            let mut command = clean(executable);
            let (seconds, output) = timed(
                command
                    .arg(case.file("mtx"))
                    .env("FALCON_THREADS", option("--threads", "2"))
                    .env("FALCON_STATS", &stats),
            );
            assert!(
                oracles::are_close(&oracles::column(&output, 1), &answer, if peer == "pr_spmv" { 1e-3 } else { 0.0 }),
                "{} is wrong",
                names[index]
            );
            ours[index].push(seconds);
            memories[index] =
                figure(&serde_json::from_slice(&fs::read(&stats).unwrap()).unwrap(), "ranks", "0", "peak_memory_bytes")
                    / 1_000_000;
        }
        theirs.push(case.time_peer(peer, delta, &answer));
    }
    let their_memory =
        std::env::args().any(|it| it == "--memory").then(|| peak_memory(&mut case.peer(peer, "mtx", delta)));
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
    let reworded = if std::env::args().any(|it| it == "--reworded") { REWORDED } else { "" };
    let programs = option("--programs", &format!("{PLAIN},{reworded}"));
    println!(
        "{:<22}{:<14}{:>9}{:>9}{:>7}{:>9}{:>8}{:>8}",
        "program", "graph", "falconc", "GAP", "ratio", "to first", "MB", "GAP MB"
    );
    let mut of_plain = Vec::new();
    for scale in option("--scales", "20,22").split(',') {
        for kind in option("--graphs", "kronecker,uniform,road").split(',') {
            let case = Case::of(kind, scale.parse().unwrap());
            for (start, peer) in [("bfs", "bfs"), ("sssp", "sssp"), ("components", "cc"), ("pagerank", "pr_spmv")] {
                let names = Vec::from_iter(programs.split(',').filter(|name| name.starts_with(start)));
                let ratios = if names.is_empty() {
                    Vec::new()
                } else {
                    compare(&case, peer, &names, &format!("{kind} {scale}"))
                };
                of_plain.extend(names.iter().zip(ratios).filter(|it| PLAIN.contains(it.0)).map(|it| it.1));
            }
        }
    }
    let mean = of_plain.iter().product::<f64>().powf(1.0 / of_plain.len() as f64);
    println!("the plain examples: geometric mean {mean:.2}, worst {:.2}", of_plain.into_iter().fold(0.0, f64::max));
}
