//! Seeded graphs.

use falcon_runtime::graph::generate;
use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;

#[derive(Clone)]
pub struct TestGraph {
    pub points: usize,
    /// Source, target and weight. An undirected graph lists each edge once.
    pub edges: Vec<(u32, u32, i32)>,
    pub directed: bool,
}

/// The kinds of [`TestGraph::awkward`].
pub const AWKWARD: [&str; 7] = ["log-uniform", "closed roads", "two scales", "path", "star", "fan", "small components"];

impl TestGraph {
    /// It may have loops and parallel edges.
    pub fn uniform(points: usize, edges: usize, directed: bool, seed: u64) -> Self {
        Self { points, edges: generate::uniform(points as u32, edges, seed).collect(), directed }
    }

    pub fn kronecker(scale: u32, edges_per_point: usize, seed: u64) -> Self {
        Self { points: 1 << scale, edges: generate::kronecker(scale, edges_per_point << scale, seed), directed: false }
    }

    pub fn roads(side: u32, seed: u64) -> Self {
        Self { points: (side * side) as usize, edges: generate::roads(side, seed).collect(), directed: false }
    }

    /// A simple undirected graph of about 2^`scale` points.
    pub fn for_benchmarks(kind: &str, scale: u32) -> Self {
        match kind {
            "kronecker" => Self::kronecker(scale, 16, 1).simple(),
            "uniform" => Self::uniform(1 << scale, 16 << scale, false, 1).simple(),
            "road" => Self::roads(f64::from(1 << scale).sqrt() as u32, 1),
            _ => panic!("there is no graph called {kind}"),
        }
    }

    /// Point 0 with an edge to each other point.
    pub fn star(leaves: u32) -> Self {
        let edges = (1..=leaves).map(|leaf| (0, leaf, 1 + leaf as i32 % 9)).collect();
        Self { points: leaves as usize + 1, edges, directed: false }
    }

    pub fn path(points: u32) -> Self {
        Self {
            points: points as usize,
            edges: (1..points).map(|point| (point - 1, point, 2)).collect(),
            directed: false,
        }
    }

    /// A shape or weights that a schedule may stumble on, with about so many points.
    pub fn awkward(kind: &str, points: u32) -> Self {
        let (mut random, side) = (fastrand::Rng::with_seed(1), f64::from(points).sqrt() as u32);
        let mut lattice = |weight: &mut dyn FnMut(&mut fastrand::Rng, u32) -> i32| {
            let rightwards = (0..side * side).filter(|point| point % side + 1 < side).map(|point| (point, point + 1));
            let ends = rightwards.chain((side..side * side).map(|point| (point - side, point)));
            let edges = ends.map(|(from, to)| (from, to, weight(&mut random, from))).collect();
            Self { points: (side * side) as usize, edges, directed: false }
        };
        let with_edges = |edges| Self { points: points as usize, edges, directed: false };
        match kind {
            "log-uniform" => lattice(&mut |random, _| 1e9f64.powf(random.f64()) as i32),
            "closed roads" => {
                lattice(&mut |random, _| if random.u32(..100) == 0 { 1_000_000_000 } else { random.i32(1..256) })
            }
            "two scales" => {
                lattice(&mut |random, from| random.i32(1..256) * if from < points / 2 { 1 } else { 100_000 })
            }
            "path" => Self::path(points),
            "star" => Self::star(points - 1),
            // Each point is best reached along the rim, and the hub's offers are ever worse.
            "fan" => {
                with_edges((1..points).flat_map(|to| [(0, to, 3 * to as i32), (to - 1, to, 1)]).collect()).simple()
            }
            "small components" => with_edges((1..points).filter(|to| to % 5 != 0).map(|to| (to - 1, to, 7)).collect()),
            _ => panic!("there is no graph called {kind}"),
        }
    }

    /// Without loops and parallel edges; for an undirected graph.
    pub fn simple(mut self) -> Self {
        self.edges.iter_mut().for_each(|edge| (edge.0, edge.1) = (edge.0.max(edge.1), edge.0.min(edge.1)));
        self.edges.sort_unstable();
        self.edges.dedup_by_key(|edge| (edge.0, edge.1));
        self.edges.retain(|edge| edge.0 != edge.1);
        self
    }

    pub fn unweighted(mut self) -> Self {
        self.edges.iter_mut().for_each(|edge| edge.2 = 1);
        self
    }

    pub fn reversed(&self) -> Self {
        Self { edges: self.edges.iter().map(|&(source, target, weight)| (target, source, weight)).collect(), ..*self }
    }

    /// The other points that each has an edge to, or with `both_ways` to or from; sorted, and once each.
    pub fn neighbours(&self, both_ways: bool) -> Vec<Vec<usize>> {
        let mut lists = vec![Vec::new(); self.points];
        for (source, target, _) in self.arcs().filter(|arc| arc.0 != arc.1) {
            lists[source].push(target);
            lists[target].extend((both_ways && self.directed).then_some(source));
        }
        for list in &mut lists {
            list.sort_unstable();
            list.dedup();
        }
        lists
    }

    /// Every directed edge.
    pub fn arcs(&self) -> impl Iterator<Item = (usize, usize, i32)> + Clone {
        let forwards = self.edges.iter().map(|&(source, target, weight)| (source as usize, target as usize, weight));
        let backwards = forwards.clone().filter(|arc| !self.directed && arc.0 != arc.1);
        forwards.chain(backwards.map(|(source, target, weight)| (target, source, weight)))
    }

    /// Each point's targets and weights.
    pub fn adjacency(&self) -> Vec<Vec<(u32, i32)>> {
        let mut degrees = vec![0; self.points];
        self.arcs().for_each(|(source, ..)| degrees[source] += 1);
        let mut lists = Vec::from_iter(degrees.into_iter().map(Vec::with_capacity));
        self.arcs().for_each(|(source, target, weight)| lists[source].push((target as u32, weight)));
        lists
    }

    /// As Matrix Market.
    pub fn save(&self, path: &Path) {
        self.save_scaled(path, 1.0);
    }

    /// With each weight times `unit`.
    pub fn save_scaled(&self, path: &Path, unit: f64) {
        let field = if unit.fract() == 0.0 { "integer" } else { "real" };
        let mut file = BufWriter::new(File::create(path).unwrap());
        let symmetry = if self.directed { "general" } else { "symmetric" };
        writeln!(file, "%%MatrixMarket matrix coordinate {field} {symmetry}").unwrap();
        writeln!(file, "{0} {0} {1}", self.points, self.edges.len()).unwrap();
        for (source, target, weight) in &self.edges {
            writeln!(file, "{} {} {}", source + 1, target + 1, f64::from(*weight) * unit).unwrap();
        }
        file.flush().unwrap();
    }

    pub fn to_dimacs(&self, comment: &str) -> String {
        let arcs: String =
            self.arcs().map(|(source, target, weight)| format!("a {} {} {weight}\n", source + 1, target + 1)).collect();
        format!("c {comment}\np sp {} {}\n{arcs}", self.points, self.arcs().count())
    }
}
