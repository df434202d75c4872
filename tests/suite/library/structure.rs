//! The programs that ignore weights.

use super::cases::{Case, Table, by_point};
use falcon_tests::oracles;
use falcon_tests::runner::Runner;

fn labels(points: impl IntoIterator<Item = usize>) -> Table {
    by_point(points.into_iter().map(|point| point as f64 + 1.0))
}

pub fn check(runner: Runner, case: &Case) {
    let graph = &case.graph;
    let components = labels(oracles::forest(graph).1.into_iter().map(|point| point as usize));
    case.expect(runner, "cc", &components);
    case.expect(runner, "cc fastsv", &components);
    case.expect(runner, "scc", &labels(oracles::strong_components(graph)));
    case.expect(runner, "cdlp 3", &labels(oracles::communities(graph, 3)));
    case.expect(runner, "kcore", &by_point(oracles::cores(graph).into_iter().map(|core| core as f64)));
    case.expect(runner, "triangles", &vec![vec![oracles::triangles(graph) as f64]]);
    case.expect_near(runner, "lcc", &by_point(oracles::clustering(graph)), 1e-12);
    case.expect_near(runner, "pagerank 3", &by_point(oracles::ranks(graph, 3)), 2e-6);
    case.expect_near(runner, "pagerank", &by_point(oracles::ranks(graph, 200)), 2e-5);

    let lists = graph.neighbours(true);
    let edges = lists.iter().enumerate().flat_map(|(one, around)| around.iter().map(move |&other| (one, other)));
    let similarity = |(one, other): (usize, usize)| {
        let common = oracles::common(&lists[one], &lists[other]);
        vec![
            one as f64 + 1.0,
            other as f64 + 1.0,
            common as f64 / (lists[one].len() + lists[other].len() - common) as f64,
        ]
    };
    case.expect_near(runner, "jaccard", &edges.filter(|it| it.0 < it.1).map(similarity).collect(), 1e-12);

    for line in ["mis", "mis luby 5", "coloring"] {
        let holds = if line == "coloring" { oracles::is_greedy_colouring } else { oracles::is_maximal_independent };
        case.check(runner, line, |found| {
            holds(graph, &Vec::from_iter(found.iter().map(|line| line[1] as usize)))
                && *found == case.output(Runner::Cpu { threads: 1 }, line)
        });
    }
}
