//! The plain examples against the GAP Benchmark Suite, on the same graph, source and threads.
//!
//! ```text
//! --gap FOLDER      with GAP's bfs, sssp, cc and pr_spmv, built elsewhere
//! --scales 20,22    --graphs kronecker,uniform,road    --repeats 3    --threads 2
//! --programs LIST   names of examples or of `tests/reworded`; the five plain examples by default
//! --memory          also has GAP read the text file, for its peak memory on the same input
//! ```

use falcon_tests::graphs::TestGraph;
use falcon_tests::runner::{clean, output_of};
use falcon_tests::stats::figure;
use falcon_tests::timing::{build, median, timed};
use falcon_tests::{oracles, project, work_folder};
use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

const PLAIN: &str = "bfs_levels,sssp_relax,sssp_active,components_edges,pagerank_pull";

fn option(name: &str, default: &str) -> String {
    std::env::args().skip_while(|argument| argument != name).nth(1).unwrap_or(default.to_owned())
}

/// In GAP's serialised form, which loads at once.
fn save_for_gap(lists: &[Vec<(u32, i32)>], path: &Path, is_weighted: bool) {
    let mut file = BufWriter::new(File::create(path).unwrap());
    let ends: Vec<u64> =
        lists.iter().scan(0, |end, list| Some(*end + list.len() as u64).inspect(|next| *end = *next)).collect();
    file.write_all(&[0]).unwrap();
    [ends[ends.len() - 1], lists.len() as u64, 0]
        .iter()
        .chain(&ends)
        .for_each(|number| file.write_all(&number.to_le_bytes()).unwrap());
    for (target, weight) in lists.iter().flatten() {
        file.write_all(&[target.to_le_bytes(), weight.to_le_bytes()].as_flattened()[..if is_weighted { 8 } else { 4 }])
            .unwrap();
    }
    file.flush().unwrap();
}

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
        save_for_gap(&lists, &case.file("sg"), false);
        save_for_gap(&lists, &case.file("wsg"), true);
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

/// Prints a row and returns its ratio.
fn compare(case: &Case, name: &str, label: &str) -> f64 {
    let peers = [("bfs", "bfs"), ("sssp", "sssp"), ("components", "cc"), ("pagerank", "pr_spmv")];
    let peer = peers.iter().find(|peer| name.starts_with(peer.0)).expect("the program's name says what it computes").1;
    let source = ["examples", "tests/reworded"]
        .map(|folder| project(&format!("{folder}/{name}.fal")))
        .into_iter()
        .find(|it| it.exists());
    let (executable, answer, stats) =
        (build(&source.expect("there is such a program"), &[]), case.answer(peer), case.file("json"));
    let delta = if peer == "sssp" { case.best_delta() } else { 0 };
    let run = |_| {
        let mut command = clean(&executable);
        let (seconds, output) = timed(
            command.arg(case.file("mtx")).env("FALCON_THREADS", option("--threads", "2")).env("FALCON_STATS", &stats),
        );
        assert!(
            oracles::are_close(&oracles::column(&output, 1), &answer, if peer == "pr_spmv" { 1e-3 } else { 0.0 }),
            "{name} is wrong"
        );
        (seconds, case.time_peer(peer, delta, &answer))
    };
    let times: (Vec<f64>, Vec<f64>) = (0..option("--repeats", "3").parse::<usize>().unwrap()).map(run).unzip();
    let [ours, theirs] = <[_; 2]>::from(times).map(median);
    let memory = figure(&serde_json::from_slice(&fs::read(stats).unwrap()).unwrap(), "ranks", "0", "peak_memory_bytes");
    let their_memory =
        std::env::args().any(|it| it == "--memory").then(|| peak_memory(&mut case.peer(peer, "mtx", delta)));
    let their_memory = their_memory.map_or("-".to_owned(), |bytes| (bytes / 1_000_000).to_string());
    println!(
        "{name:<22}{label:<14}{ours:>9.3}{theirs:>9.3}{:>7.2}{:>8}{their_memory:>8}",
        ours / theirs,
        memory / 1_000_000
    );
    ours / theirs
}

fn main() {
    assert!(
        Path::new(&option("--gap", "")).join("pr_spmv").is_file(),
        "name the folder of GAP's executables with --gap"
    );
    println!("{:<22}{:<14}{:>9}{:>9}{:>7}{:>8}{:>8}", "program", "graph", "falconc", "GAP", "ratio", "MB", "GAP MB");
    let mut ratios = Vec::new();
    for scale in option("--scales", "20,22").split(',') {
        for kind in option("--graphs", "kronecker,uniform,road").split(',') {
            let case = Case::of(kind, scale.parse().unwrap());
            ratios.extend(
                option("--programs", PLAIN).split(',').map(|name| compare(&case, name, &format!("{kind} {scale}"))),
            );
        }
    }
    let (mean, worst) =
        (ratios.iter().product::<f64>().powf(1.0 / ratios.len() as f64), ratios.iter().copied().fold(0.0, f64::max));
    println!("geometric mean {mean:.2}, worst {worst:.2}");
}
