//! The programs for centrality, communities, trusses, orders and matchings. `compiler/python/tests` also compares them with NetworkX.

use super::cases::{Case, Table, by_point};
use falcon_tests::graphs::TestGraph;
use falcon_tests::oracles;
use falcon_tests::runner::Runner;

fn column(table: &Table, index: usize) -> Vec<f64> {
    table.iter().map(|row| row[index]).collect()
}

/// For each point, the sum over the edges that enter it of their weights times their sources' values.
fn inflows(graph: &TestGraph, values: &[f64]) -> Vec<f64> {
    let mut sums = vec![0.0; graph.points];
    graph.arcs().for_each(|(source, target, weight)| sums[target] += f64::from(weight) * values[source]);
    sums
}

fn are_in_proportion(one: &[f64], other: &[f64]) -> bool {
    let [first, second] = [one, other].map(|values| values.iter().sum::<f64>());
    one.iter().zip(other).all(|(one, other)| (one / first - other / second).abs() < 1e-4)
}

/// Each must be a fixed point of its equation.
fn scores(runner: Runner, case: &Case) {
    let (graph, count) = (&case.graph, case.graph.points);
    let totals = inflows(&graph.reversed(), &vec![1.0; count]);
    case.check(runner, "ppr 0.5 2", |found| {
        let ranks = column(found, 1);
        let shares = Vec::from_iter(
            ranks.iter().zip(&totals).map(|(rank, total)| if *total > 0.0 { rank / total } else { 0.0 }),
        );
        let mut next = Vec::from_iter(inflows(graph, &shares).into_iter().map(|sum| sum / 2.0));
        next[1] += 1.0 - next.iter().sum::<f64>();
        ranks.iter().zip(next).all(|(rank, next)| (rank - next).abs() < 1e-8)
    });
    case.check(runner, "katz 0.0001", |found| {
        let scores = column(found, 1);
        let bases = Vec::from_iter(scores.iter().zip(inflows(graph, &scores)).map(|(score, sum)| score - 0.0001 * sum));
        are_in_proportion(&bases, &vec![1.0; count])
    });
    case.check(runner, "eigenvector 1e-5", |found| {
        are_in_proportion(&column(found, 1), &inflows(graph, &column(found, 1)))
    });
    case.check(runner, "hits 1e-5", |found| {
        let (hubs, authorities) = (column(found, 1), column(found, 2));
        are_in_proportion(&authorities, &inflows(graph, &hubs))
            && are_in_proportion(&hubs, &inflows(&graph.reversed(), &authorities))
    });
}

fn distances(runner: Runner, case: &Case) {
    let (graph, count) = (&case.graph, case.graph.points);
    for (option, against) in [("", graph.reversed().unweighted()), (" weighted", graph.reversed())] {
        let lists = against.adjacency();
        let others =
            |point| Vec::from_iter(oracles::distances_from(&lists, point).into_iter().filter(|far| far.is_normal()));
        let closeness = |far: Vec<f64>| far.len().pow(2) as f64 / far.iter().sum::<f64>().max(1.0) / (count - 1) as f64;
        case.expect_near(
            runner,
            &format!("closeness{option}"),
            &by_point((0..count).map(others).map(closeness)),
            1e-12,
        );
        let harmonic = (0..count).map(|point| others(point).iter().map(|far| far.recip()).sum());
        case.expect_near(runner, &format!("harmonic{option}"), &by_point(harmonic), 1e-12);
    }
    case.expect_near(runner, "betweenness", &by_point(oracles::betweenness(graph, 0..count)), 1e-9);
    // All shortest paths are spread over their edges.
    let lists = graph.adjacency();
    let total: f64 =
        (0..count).flat_map(|source| oracles::distances_from(&lists, source)).filter(|far| far.is_finite()).sum();
    case.check(runner, "betweenness weighted edges", |found| {
        let weight = |row: &[f64]| {
            lists[row[0] as usize - 1].iter().filter(|edge| f64::from(edge.0 + 1) == row[1]).map(|edge| edge.1).min()
        };
        let carried: f64 = found.iter().map(|row| row[2] * f64::from(weight(row).unwrap())).sum();
        (carried * if graph.directed { 1.0 } else { 2.0 } / total - 1.0).abs() < 1e-9
    });
}

fn trusses(graph: &TestGraph) -> Table {
    let (mut lists, mut rows, mut k) = (graph.neighbours(true), Vec::new(), 2);
    while let Some(first) = lists.iter().position(|list| !list.is_empty()) {
        let mut edges = (first..lists.len()).flat_map(|one| lists[one].iter().map(move |&other| (one, other)));
        let Some((one, other)) = edges.find(|&(one, other)| oracles::common(&lists[one], &lists[other]) + 2 <= k)
        else {
            k += 1;
            continue;
        };
        [(one, other), (other, one)].into_iter().for_each(|(from, to)| lists[from].retain(|&end| end != to));
        rows.push([one + 1, other + 1, k]);
    }
    rows.sort_unstable();
    rows.into_iter().map(|row| row.map(|number| number as f64).into()).collect()
}

fn structure(runner: Runner, case: &Case) {
    let graph = &case.graph;
    case.expect(runner, "ktruss", &trusses(graph));
    case.check(runner, "matching 3", |found| {
        let (lists, mut ends) = (graph.neighbours(true), vec![0; graph.points]);
        found.iter().flatten().for_each(|&label| ends[label as usize - 1] += 1);
        found.iter().all(|pair| lists[pair[0] as usize - 1].contains(&(pair[1] as usize - 1)))
            && (0..graph.points)
                .all(|point| ends[point] == 1 || ends[point] == 0 && lists[point].iter().all(|&other| ends[other] == 1))
    });
    let edges = graph.edges.iter().copied().filter(|edge| edge.0 > edge.1).collect();
    let forward = Case::new("no cycles", TestGraph { points: graph.points, edges, directed: true }, 1.0);
    forward.check(runner, "toposort", |found| {
        forward.graph.arcs().all(|(source, target, _)| found[source][1] < found[target][1])
    });
}

/// Cliques in a ring, each of which is a community.
fn communities(runner: Runner) {
    let inside = (0..40).flat_map(|one| (one / 5 * 5..one).map(move |other| (one, other, 2)));
    let edges = inside.chain((0..8).map(|clique| (5 * clique, (5 * clique + 6) % 40, 1))).collect();
    let case = Case::new("a ring of cliques", TestGraph { points: 40, edges, directed: false }, 1.0);
    for line in ["louvain", "leiden 1 7"] {
        case.check(runner, line, |found| {
            (0..40).all(|one| (0..40).all(|other| (found[one][1] == found[other][1]) == (one / 5 == other / 5)))
                && *found == case.output(Runner::Interpreter, line)
        });
    }
}

fn agree_with_serial_checks(runner: Runner) {
    let is_quick = matches!(runner, Runner::Interpreter | Runner::Cpu { .. });
    let graphs = [TestGraph::uniform(70, 500, true, 1), TestGraph::kronecker(5, 6, 2)];
    for graph in graphs.into_iter().skip(usize::from(!is_quick)) {
        let case = Case::new("a random graph", graph, 1.0);
        [scores, distances, structure].into_iter().for_each(|check| check(runner, &case));
    }
    communities(runner);
}
crate::on_every_target!(agree_with_serial_checks);
