//! Seeded graphs come back the same from every format.

use super::read;
use falcon_runtime::formats::{Loaded, Weight};
use falcon_runtime::memory::{Column, Scalar};
use falcon_tests::files::{as_galois, as_gap, described, load, read_as};
use falcon_tests::graphs::TestGraph;
use fastrand::Rng;
use std::fmt::Debug;

const NAMES: [&str; 12] = [
    "g.parquet",
    "g",
    "g.gr",
    "g.el",
    "g.wel",
    "g.txt",
    "g.csv",
    "g.TSV",
    "g.fgraph",
    "g.mtx.gz",
    "g.csv.zst",
    "g.fgraph.gz",
];

pub fn saved<W: Scalar + Weight>(loaded: &Loaded<W>, name: &str) -> Vec<u8> {
    let folder = tempfile::tempdir().unwrap();
    assert!(loaded.graph.save(&folder.path().join(name), &Column::from(loaded.weights.clone())).is_ok(), "{name}");
    assert_eq!(folder.path().read_dir().unwrap().count(), 1);
    std::fs::read(folder.path().join(name)).unwrap()
}

fn random_graph(random: &mut Rng) -> TestGraph {
    let (points, edges) =
        (random.usize(1..[4, 60][random.clone().usize(..2)]), random.usize(..[4, 300][random.clone().usize(..2)]));
    TestGraph::uniform(points, edges, random.bool(), random.u64(..))
}

/// What a reader must find, worked out without one.
fn expected(graph: &TestGraph, labels: &[String]) -> String {
    let mut arcs: Vec<_> = graph.arcs().collect();
    arcs.sort_unstable();
    let edges: String = arcs
        .iter()
        .map(|&(source, target, weight)| format!(" {}>{}/{weight}", labels[source], labels[target]))
        .collect();
    format!("[{}] {}:{edges}", labels.join(" "), if graph.directed { "directed" } else { "undirected" })
}

#[test]
fn every_reader_finds_the_graph_that_was_put_in() {
    let mut random = Rng::with_seed(1);
    for _ in 0..100 {
        let graph = random_graph(&mut random);
        let from = |first: usize| Vec::from_iter((first..first + graph.points).map(|id| id.to_string()));
        let (lists, end) = (graph.adjacency(), random.choice(["\n", "\r\n", "\r", " \n"]).unwrap());
        assert_eq!(read(as_gap(&lists, graph.directed, true)), expected(&graph, &from(0)));
        let edges = graph.arcs().map(|(source, target, weight)| (source as u32, target as u32, weight)).collect();
        let directed = TestGraph { edges, directed: true, ..graph };
        assert_eq!(read(as_galois(&lists, random.u64(1..=2), 4)), expected(&directed, &from(0)));
        assert_eq!(read(graph.to_dimacs("x").replace('\n', end)), expected(&directed, &from(1)));

        let row = |list: &Vec<(u32, i32)>| {
            String::from_iter(list.iter().map(|(target, weight)| format!("{} {weight} ", target + 1))) + end
        };
        let metis =
            format!("{} {} 1{end}{}", graph.points, directed.edges.len(), String::from_iter(lists.iter().map(row)));
        if !directed.edges.is_empty() {
            assert_eq!(read_as::<i32>("g", "FORMAT=metis", metis), expected(&directed, &from(1)));
        }

        // Ids of every length, close together or far apart.
        let (step, mut id) = (1 << random.u32(..58), random.u64(..10));
        let ids = Vec::from_iter((0..graph.points).map(|_| {
            id += random.u64(1..=step);
            id.to_string()
        }));
        let separator = random.choice([" ", "\t", ",", ";", ", "]).unwrap();
        let line = |(source, target, weight): (usize, usize, i32)| {
            [&*ids[source], &ids[target], &weight.to_string()].join(separator) + end
        };
        let ring = (0..graph.points as u32).map(|point| (point, (point + 1) % graph.points as u32, 1));
        let joined = TestGraph { edges: ring.chain(directed.edges).collect(), directed: true, ..graph };
        assert_eq!(read_as::<i32>("g.wel", "", String::from_iter(joined.arcs().map(line))), expected(&joined, &ids));
    }
}

#[test]
fn small_ids_give_the_same_with_gaps_and_with_one_beyond_all_others() {
    for (first, step, last, is_directed) in
        [(0, 1, 99, true), (1, 1, 100, false), (5, 3, 400, true), (5, 3, 400, false), (0, 1, 7_000, true)]
    {
        let mut graph = TestGraph::uniform(99, 4000, is_directed, step);
        graph = if is_directed { graph } else { graph.simple() };
        graph.points += 1;
        graph.edges.insert(graph.edges.len() / 3 + 7, (0, 99, 5));
        let ids = Vec::from_iter((0..99).map(|point| first + step * point).chain([last]).map(|id| id.to_string()));
        let text = String::from_iter(
            graph.edges.iter().map(|it| format!("{} {} {}\n", ids[it.0 as usize], ids[it.1 as usize], it.2)),
        );
        assert_eq!(read_as::<i32>("g", if is_directed { "" } else { "UNDIRECTED=1" }, text), expected(&graph, &ids));
    }
}

fn comes_back<W: Scalar + Weight + Debug>(random: &mut Rng, weight: impl Fn(&mut Rng) -> W) {
    let graph = random_graph(random);
    let awkward = ["a b", "#c", "%", "\"", "1", "01", "é", ",", ";", "\t", "source", "target", " ", "=1", "'=c"];
    let notes: String = match random.u8(..3) {
        0 => format!("% falcon: numbers 0 {}\n", graph.points - 1),
        1 => (0..graph.points).map(|point| format!("% falcon: numbers {0} {0}\n", point * point * 1000)).collect(),
        _ => (0..graph.points)
            .map(|point| awkward[point % 15].repeat(1 + point / 15))
            .map(|name| {
                format!("% falcon: name {}\n", String::from_iter(name.bytes().map(|byte| format!("%{byte:02x}"))))
            })
            .collect(),
    };
    let entries: String =
        graph.edges.iter().map(|edge| format!("{} {} {:?}\n", edge.0 + 1, edge.1 + 1, weight(random))).collect();
    let (symmetry, points) = (if graph.directed { "general" } else { "symmetric" }, graph.points);
    let text = format!("{} real {symmetry}\n{notes}{points} {points} {}\n{entries}", super::BANNER, graph.edges.len());
    let loaded = load::<W>("g", "", text).unwrap();
    for name in NAMES {
        let bytes = saved(&loaded, name);
        assert_eq!(
            read_as::<W>(name, "", &bytes),
            described(&loaded.graph, &loaded.weights),
            "{name}:\n{}",
            String::from_utf8_lossy(&bytes)
        );
    }
}

#[test]
fn a_written_graph_reads_back_with_its_labels_weights_and_direction() {
    let mut random = Rng::with_seed(2);
    for _ in 0..8 {
        comes_back(&mut random, |_| 1i32);
        comes_back(&mut random, |random| random.i8(..));
        comes_back(&mut random, |random| random.u32(..));
        comes_back(&mut random, |random| random.i64(..));
        comes_back(&mut random, |random| random.u64(..));
        comes_back(&mut random, |random| (random.f32() - 0.5) * 10f32.powi(random.i32(-30..30)));
        comes_back(&mut random, |random| if random.u8(..9) == 0 { f64::INFINITY } else { random.f64() * 1e5 });
    }
}

#[test]
fn names_with_line_breaks_survive_being_cut_into_pieces() {
    let name = |point: usize| format!("n{}\n1,2\n{point}", "\"".repeat(point % 3));
    let quoted = |point| format!("\"{}\"", name(point).replace('"', "\"\""));
    let text = String::from_iter((0..300).map(|point| format!("{},{},2\n", quoted(point), quoted(point + 1))));
    let path = TestGraph { directed: true, ..TestGraph::path(301) };
    assert_eq!(read(format!("from,to,weight\n{text}")), expected(&path, &Vec::from_iter((0..301).map(name))));
}

#[test]
fn a_binary_file_gives_weights_of_any_type_that_holds_them() {
    let bytes = saved(&load::<f64>("g", "", "1 2 3\n2 1 1e10\n").unwrap(), "g.fgraph");
    assert_eq!(read_as::<i64>("g", "", &bytes), "[1 2] directed: 1>2/3 2>1/10000000000");
    assert_eq!(read_as::<i64>("g", "UNDIRECTED=1", &bytes), "[1 2] undirected: 1>2/3 2>1/3");
    super::assert_refused(
        &read(&bytes),
        "g: the weight `10000000000.0` of edge 1 does not fit in `int`",
        "setWeightType(long)",
    );
}
