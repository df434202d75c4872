//! A graph in our format and GAP's, with the right answers.

use crate::repeats;
use falcon_tests::files::as_gap;
use falcon_tests::graphs::TestGraph;
use falcon_tests::runner::output_of;
use falcon_tests::timing::{median, option};
use falcon_tests::{oracles, work_folder};
use std::cell::LazyCell;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

/// One graph's files, and what the programs must find. They are kept between runs.
pub struct Case(PathBuf);

pub fn bytes(values: impl IntoIterator<Item = f64>) -> Vec<u8> {
    values.into_iter().flat_map(f64::to_le_bytes).collect()
}

pub fn trial_time(output: &str) -> f64 {
    output.lines().find_map(|line| line.strip_prefix("Trial Time:")).unwrap().trim().parse().unwrap()
}

impl Case {
    pub fn of(kind: &str, scale: u32) -> Self {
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
        drop(lists);
        save("bfs", &|| integers(oracles::distances(&graph, false)));
        save("sssp", &|| integers(oracles::distances(&graph, true)));
        save("cc", &|| integers(oracles::forest(&graph).1));
        save("pr_spmv", &|| bytes(oracles::pagerank(&graph)));
        save("ranks", &|| bytes(oracles::ranks(&graph, 20)));
        save("bc", &|| bytes(oracles::betweenness(&graph, 0..1)));
        case
    }

    /// Has the file made, unless an earlier run finished it.
    pub fn keep(&self, extension: &str, make: impl FnOnce(&Path)) -> PathBuf {
        if !self.file(extension).exists() {
            make(&self.file("part"));
            fs::rename(self.file("part"), self.file(extension)).unwrap();
        }
        self.file(extension)
    }

    pub fn kept_number(&self, extension: &str, find: impl FnOnce() -> u64) -> u64 {
        let path = self.keep(extension, |path| fs::write(path, find().to_string()).unwrap());
        fs::read_to_string(path).unwrap().parse().unwrap()
    }

    pub fn file(&self, extension: &str) -> PathBuf {
        self.0.with_extension(extension)
    }

    pub fn answer(&self, peer: &str) -> Vec<f64> {
        fs::read(self.file(peer)).unwrap().as_chunks().0.iter().map(|&bytes| f64::from_le_bytes(bytes)).collect()
    }

    pub fn peer(&self, peer: &str, extension: &str, delta: u64) -> Command {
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
    pub fn time_peer(&self, peer: &str, delta: u64, answer: &[f64]) -> f64 {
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
        trial_time(&output)
    }

    /// Found once for each graph.
    pub fn best_delta(&self) -> u64 {
        self.kept_number("delta", || {
            let answer = self.answer("sssp");
            let time = |delta| median((0..repeats()).map(|_| self.time_peer("sssp", delta, &answer)).collect());
            let deltas =
                if self.0.to_string_lossy().contains("road") { [64, 128, 256, 512, 1024] } else { [1, 2, 4, 8, 16] };
            let times = deltas.map(|delta| (time(delta), delta));
            times.into_iter().min_by(|one, other| one.0.total_cmp(&other.0)).unwrap().1
        })
    }

    /// Checks a program's output, and returns what GAP must find too. Triangles are only checked against GAP.
    pub fn checked(&self, peer: &str, name: &str, output: &str) -> Vec<f64> {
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
