//! Graphs for the library, and running a program on one.

use falcon_tests::graphs::TestGraph;
use falcon_tests::runner::{Finished, Runner, finish};
use tempfile::NamedTempFile;

pub struct Case {
    name: String,
    pub graph: TestGraph,
    /// The file's weights are the graph's times this.
    pub unit: f64,
    file: NamedTempFile,
}

/// The numbers of each line.
pub type Table = Vec<Vec<f64>>;

/// A line for each point, whose label in a Matrix Market file is its index plus 1.
pub fn by_point(values: impl IntoIterator<Item = f64>) -> Table {
    (1..).zip(values).map(|(label, value)| vec![f64::from(label), value]).collect()
}

impl Case {
    pub fn new(name: &str, graph: TestGraph, unit: f64) -> Self {
        let file = NamedTempFile::new().unwrap();
        graph.save_scaled(file.path(), unit);
        Self { name: name.to_owned(), graph, unit, file }
    }

    /// Whether all pairs of points are few enough.
    pub fn is_small(&self) -> bool {
        self.graph.points <= 100
    }

    pub fn output(&self, runner: Runner, line: &str) -> Table {
        let Finished { status, stdout, stderr } = finish(&mut runner.library(line, self.file.path()), "");
        let has_time = stderr.lines().filter(|line| line.starts_with("time ")).count() == 1;
        assert!(status == Some(0) && has_time, "`{line}` on {}, {runner:?}: {stderr}", self.name);
        stdout.lines().map(|line| line.split(' ').map(|number| number.parse().unwrap()).collect()).collect()
    }

    /// For an output that has more than one right form.
    pub fn check(&self, runner: Runner, line: &str, is_right: impl FnOnce(&Table) -> bool) {
        let found = self.output(runner, line);
        assert!(is_right(&found), "`{line}` on {}, {runner:?}: {:?}", self.name, &found[..found.len().min(50)]);
    }

    pub fn expect_near(&self, runner: Runner, line: &str, expected: &Table, tolerance: f64) {
        let found = self.output(runner, line);
        let is_near = |(one, other): (&f64, &f64)| one == other || (one / other - 1.0).abs() <= tolerance;
        let differs =
            |(one, other): &(&Vec<f64>, &Vec<f64>)| one.len() != other.len() || !one.iter().zip(*other).all(is_near);
        let outcome = (found.len(), found.iter().zip(expected).find(differs));
        assert_eq!(outcome, (expected.len(), None), "`{line}` on {}, {runner:?}", self.name);
    }

    pub fn expect(&self, runner: Runner, line: &str, expected: &Table) {
        self.expect_near(runner, line, expected, 0.0);
    }
}

/// Two pieces and a lone point, with loops, parallel edges and weights of 0.
fn tangle() -> TestGraph {
    let piece = |first: u32, seed| {
        let edges = TestGraph::uniform(12, 45, true, seed).edges.into_iter();
        edges.map(move |(source, target, weight)| (first + source, first + target, weight % 4))
    };
    TestGraph { points: 25, edges: piece(0, 5).chain(piece(13, 6)).collect(), directed: true }
}

pub fn awkward() -> Vec<Case> {
    vec![
        Case::new("no points", TestGraph::path(0), 1.0),
        Case::new("one point", TestGraph::path(1), 1.0),
        Case::new("a tangle", tangle(), 0.25),
        Case::new("equal weights", TestGraph::roads(6, 3).unweighted(), 1.0),
        Case::new("a hub", TestGraph::star(2000), 1.0),
        // Each weight is an `int`, but their sums are not.
        Case::new("a long path", TestGraph::path(200), 1e9),
        Case::new("a random digraph", TestGraph::uniform(1500, 2700, true, 1), 1.0),
        Case::new("a Kronecker graph", TestGraph::kronecker(9, 8, 2), 0.5),
    ]
}

pub fn random(count: u64) -> Vec<Case> {
    let case = |seed: u64| {
        let mut random = fastrand::Rng::with_seed(seed);
        let points = random.usize(2..[90, 6000][seed as usize % 2]);
        let graph = TestGraph::uniform(points, random.usize(points / 2..points * 5), !seed.is_multiple_of(3), seed);
        Case::new(&format!("seed {seed}"), graph, [1.0, 0.125, 8e6, 1e8][random.usize(..4)])
    };
    (0..count).map(case).collect()
}

pub fn large() -> Vec<Case> {
    let mut clique = TestGraph::path(300);
    clique.edges = (0..300).flat_map(|source| (0..source).map(move |target| (source, target, 1))).collect();
    vec![
        Case::new("a large hub", TestGraph::star(70_000), 1.0),
        Case::new("a longer path", TestGraph::path(3000), 1.0),
        Case::new("a clique", clique, 1.0),
    ]
}
