//! Five algorithms in the many ways in which people write them, and mutants of those wordings.
//!
//! All wordings of an algorithm print the same answer, as `index value` lines. A mutant has one small change that gives
//! it another meaning. It still has only one possible output, whatever the order of its iterations.

mod control;
mod mutations;
mod ranking;
mod relaxing;
mod searching;
mod traversals;
mod triangles;

use crate::graphs::TestGraph;
use fastrand::Rng;
use mutations::Mutation;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Algorithm {
    /// Hops from point 0, or -1.
    Bfs,
    /// Distances from point 0, or -1.
    ShortestPaths,
    /// The lowest point of each point's weakly connected component.
    Components,
    /// After 20 rounds with a damping of 0.85. A point without edges passes nothing on.
    PageRank,
    /// One line with their number. The graph must be undirected and simple.
    Triangles,
}

pub struct Wording {
    pub algorithm: Algorithm,
    pub source: String,
    /// A small graph that suits it.
    pub graph: TestGraph,
}

pub fn wording(seed: u64) -> Wording {
    use Algorithm::*;
    let algorithms =
        [Bfs, ShortestPaths, Components, Bfs, ShortestPaths, PageRank, Bfs, ShortestPaths, Components, Triangles];
    Writer::new(seed, None).program(algorithms[seed as usize % algorithms.len()], seed)
}

pub fn mutant(seed: u64) -> Wording {
    use Algorithm::*;
    let mutation = Mutation::ALL[seed as usize % Mutation::ALL.len()];
    let mut writer = Writer::new(seed, Some(mutation));
    let algorithm = match writer.random.u8(..14) {
        0 => Triangles,
        1..3 => Components,
        3..7 => Bfs,
        _ => ShortestPaths,
    };
    writer.program(algorithm, seed)
}

struct Writer {
    random: Rng,
    mutation: Option<Mutation>,
    /// Declarations and functions before `main`.
    globals: String,
    properties: String,
    /// How a point's value is named: `value`, or a field of a struct property.
    value_path: &'static str,
    value_type: &'static str,
    /// Statements that run after the clock has stopped.
    epilogue: String,
    wants_star: bool,
}

/// The timed code, and the expression of `p` that is printed for each point.
struct Body {
    code: String,
    shown: String,
}

impl Writer {
    fn new(seed: u64, mutation: Option<Mutation>) -> Self {
        let (globals, properties, epilogue, wants_star) = Default::default();
        Self {
            random: Rng::with_seed(seed),
            mutation,
            globals,
            properties,
            value_path: "value",
            value_type: "int",
            epilogue,
            wants_star,
        }
    }

    fn pick<T: Copy, const N: usize>(&mut self, choices: [T; N]) -> T {
        choices[self.random.usize(..N)]
    }

    fn property(&mut self, name: &str, ty: &str) {
        self.properties += &format!("g.addPointProperty({name}, {ty});\n");
    }

    fn declare_value(&mut self, ty: &'static str) {
        self.value_type = ty;
        if self.random.u8(..5) == 0 {
            self.globals += &format!("struct state {{ {ty} value; int spare; }};\n");
            self.globals +=
                "struct state better(struct state a, struct state b) { return a.value < b.value ? a : b; }\n";
            self.value_path = "state.value";
            self.property("state", "struct state");
        } else {
            self.property("value", ty);
        }
    }

    fn value(&self, point: &str) -> String {
        format!("{point}.{}", self.value_path)
    }

    fn program(mut self, algorithm: Algorithm, seed: u64) -> Wording {
        let Body { code, shown } = match algorithm {
            Algorithm::Bfs if self.random.u8(..5) > 0 => self.search_by_levels(),
            Algorithm::Components if self.random.u8(..4) == 0 => self.components_by_set(),
            Algorithm::Bfs | Algorithm::ShortestPaths | Algorithm::Components => self.relaxation(algorithm),
            Algorithm::PageRank => self.page_rank(),
            Algorithm::Triangles => self.triangles(),
        };
        let graph = self.graph(algorithm, seed);
        let Self { globals, properties, epilogue, .. } = self;
        let count = if algorithm == Algorithm::Triangles { "1" } else { "g.npoints" };
        let source = format!(
            "Graph g;\nint changed, level;\n{globals}int main(int argc, char *argv[]) {{\n{properties}g.read(argv[1]);\n\
             double start = rtclock();\n{code}fprintf(stderr, \"time %f\\n\", rtclock() - start);\n{epilogue}\
             for (int i = 0; i < {count}; i++) {{\nPoint (g) p = i;\nprintf(\"%d %.10g\\n\", i, (double)({shown}));\n}}\n}}\n"
        );
        Wording { algorithm, source, graph }
    }

    fn graph(&mut self, algorithm: Algorithm, seed: u64) -> TestGraph {
        let graph = match self.random.u8(..5) {
            _ if self.wants_star => {
                let centre = self.random.u32(1..30);
                let edges = (0..40).filter(|&leaf| leaf != centre).map(|leaf| (centre, leaf, 1)).collect();
                TestGraph { points: 40, edges, directed: true }
            }
            0 => TestGraph::uniform(40, 90, true, seed),
            1 => TestGraph::uniform(50, 60, false, seed),
            2 => TestGraph::roads(8, seed),
            3 => TestGraph { directed: self.random.bool(), ..TestGraph::kronecker(5, 3, seed) },
            _ => TestGraph::uniform(6, 9, true, seed),
        };
        if algorithm == Algorithm::Triangles && (self.mutation.is_none() || self.random.u8(..4) > 0) {
            TestGraph { directed: self.mutation.is_some() && graph.directed && self.random.bool(), ..graph }.simple()
        } else {
            self.mutated(graph)
        }
    }
}
