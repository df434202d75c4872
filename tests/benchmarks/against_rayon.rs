//! Generated code against the same loops written by hand with rayon, on a Kronecker graph of 2^20 points.
//! Both sides' answers are checked against serial algorithms.

use falcon_tests::graphs::TestGraph;
use falcon_tests::timing::{build, median, timed};
use falcon_tests::{oracles, project, runner, work_folder};
use rayon::prelude::*;
use std::sync::atomic::{AtomicBool, AtomicI32, Ordering::Relaxed};
use std::time::Instant;

const REPEATS: usize = 7;
const UNREACHED: i32 = oracles::UNREACHED as i32;

struct Csr {
    offsets: Vec<usize>,
    targets: Vec<u32>,
    weights: Vec<i32>,
}

impl Csr {
    fn new(graph: &TestGraph) -> Self {
        let mut csr = Self { offsets: vec![0], targets: Vec::new(), weights: Vec::new() };
        for mut list in graph.adjacency() {
            list.sort_unstable();
            csr.targets.extend(list.iter().map(|edge| edge.0));
            csr.weights.extend(list.iter().map(|edge| edge.1));
            csr.offsets.push(csr.targets.len());
        }
        csr
    }

    fn points(&self) -> impl IndexedParallelIterator<Item = usize> {
        (0..self.offsets.len() - 1).into_par_iter().with_min_len(1024).with_max_len(4096)
    }

    fn row(&self, point: usize) -> std::ops::Range<usize> {
        self.offsets[point]..self.offsets[point + 1]
    }

    fn unreached_but_first(&self) -> Vec<AtomicI32> {
        self.points().map(|point| AtomicI32::new(if point == 0 { 0 } else { UNREACHED })).collect()
    }
}

fn raise(flag: &AtomicBool) {
    if !flag.load(Relaxed) {
        flag.store(true, Relaxed);
    }
}

fn numbers(values: Vec<AtomicI32>) -> Vec<f64> {
    values.into_iter().map(|value| value.into_inner().into()).collect()
}

fn bfs_levels(graph: &Csr) -> (f64, Vec<f64>) {
    let start = Instant::now();
    let hops = graph.unreached_but_first();
    for level in 0.. {
        let grew = AtomicBool::new(false);
        graph.points().filter(|&point| hops[point].load(Relaxed) == level).for_each(|point| {
            for &target in &graph.targets[graph.row(point)] {
                if hops[target as usize].load(Relaxed) > level + 1 {
                    hops[target as usize].store(level + 1, Relaxed);
                    raise(&grew);
                }
            }
        });
        if !grew.into_inner() {
            break;
        }
    }
    (start.elapsed().as_secs_f64(), numbers(hops))
}

fn sssp_relax(graph: &Csr) -> (f64, Vec<f64>) {
    let start = Instant::now();
    let costs = graph.unreached_but_first();
    let improved = AtomicBool::new(true);
    while improved.swap(false, Relaxed) {
        graph.points().for_each(|point| {
            let own = costs[point].load(Relaxed);
            for (&target, weight) in graph.targets[graph.row(point)].iter().zip(&graph.weights[graph.row(point)]) {
                let (cost, through) = (&costs[target as usize], own + weight);
                if through < cost.load(Relaxed) && through < cost.fetch_min(through, Relaxed) {
                    raise(&improved);
                }
            }
        });
    }
    (start.elapsed().as_secs_f64(), numbers(costs))
}

fn pagerank_pull(graph: &Csr) -> (f64, Vec<f64>) {
    let start = Instant::now();
    let count = graph.offsets.len() - 1;
    let (mut ranks, mut next) = (vec![1.0 / count as f32; count], vec![0.0; count]);
    for _ in 0..20 {
        graph.points().zip(&mut next).for_each(|(point, next)| {
            let sources = graph.targets[graph.row(point)].iter().map(|&source| source as usize);
            let inflow: f32 = sources
                .map(|source| ranks[source] / (graph.offsets[source + 1] - graph.offsets[source]) as i32 as f32)
                .sum();
            *next = 0.15 / count as f32 + 0.85 * inflow;
        });
        ranks.par_iter_mut().zip(&next).with_min_len(4096).for_each(|(rank, next)| *rank = *next);
    }
    (start.elapsed().as_secs_f64(), ranks.into_iter().map(f64::from).collect())
}

fn main() {
    let graph = TestGraph::kronecker(20, 16, 1).simple();
    let path = work_folder("benchmarks").join("kronecker-20.mtx");
    graph.save(&path);
    let csr = Csr::new(&graph);
    let pool = rayon::ThreadPoolBuilder::new().num_threads(2).build().unwrap();
    let as_reals = |values: Vec<i64>| values.into_iter().map(|value| value as f64).collect::<Vec<_>>();
    let cases = [
        ("bfs_levels", bfs_levels as fn(&Csr) -> _, as_reals(oracles::distances(&graph, false)), 0.0),
        ("sssp_relax", sssp_relax, as_reals(oracles::distances(&graph, true)), 0.0),
        ("pagerank_pull", pagerank_pull, oracles::pagerank(&graph), 1e-3),
    ];
    println!("{} points, {} undirected edges; medians of {REPEATS} runs, in seconds", graph.points, graph.edges.len());
    println!("{:<16}{:>10}{:>10}{:>8}{:>12}{:>10}", "program", "falconc", "by hand", "ratio", "one thread", "speed-up");
    for (name, by_hand, expected, tolerance) in cases {
        let executable = build(&project(&format!("examples/{name}.fal")), &["-O0"]);
        let generated = |threads: &str| {
            let (seconds, output) = timed(runner::clean(&executable).arg(&path).env("FALCON_THREADS", threads));
            (seconds, oracles::column(&output, 1))
        };
        let mut times = [const { Vec::new() }; 3];
        for _ in 0..REPEATS {
            for ((seconds, answer), times) in
                [generated("2"), pool.install(|| by_hand(&csr)), generated("1")].into_iter().zip(&mut times)
            {
                assert!(oracles::are_close(&answer, &expected, tolerance), "{name} is wrong");
                times.push(seconds);
            }
        }
        let [ours, theirs, alone] = times.map(median);
        println!("{name:<16}{ours:>10.3}{theirs:>10.3}{:>8.2}{alone:>12.3}{:>10.2}", ours / theirs, alone / ours);
    }
}
