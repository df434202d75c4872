//! The examples for hypergraphs against serial algorithms, and the faults of their files.

use falcon_tests::graphs::TestGraph;
use falcon_tests::oracles::{self, column};
use falcon_tests::project;
use falcon_tests::runner::{Finished, Runner, finish};
use std::collections::BTreeSet;
use std::fs;

const POINTS: usize = 2000;

/// Each with its weight.
fn hyperedges() -> Vec<(usize, BTreeSet<usize>)> {
    let mut random = fastrand::Rng::with_seed(1);
    let mut hyperedge =
        |most: usize| (random.usize(1..9), (0..random.usize(1..=most)).map(|_| random.usize(..POINTS)).collect());
    (0..900).map(|index| hyperedge(if index == 7 { 400 } else { 4 })).collect()
}

fn ranks(hyperedges: &[(usize, BTreeSet<usize>)]) -> Vec<f64> {
    let mut strengths = vec![0; POINTS];
    hyperedges.iter().for_each(|(weight, pins)| pins.iter().for_each(|&pin| strengths[pin] += weight));
    (0..200).fold(vec![1.0 / POINTS as f64; POINTS], |ranks, _| {
        let stranded: f64 = (0..POINTS).filter(|&point| strengths[point] == 0).map(|point| ranks[point]).sum();
        let mut next = vec![(0.15 + 0.85 * stranded) / POINTS as f64; POINTS];
        for (weight, pins) in hyperedges {
            let entering: f64 = pins.iter().map(|&pin| ranks[pin] * *weight as f64 / strengths[pin] as f64).sum();
            pins.iter().for_each(|&pin| next[pin] += 0.85 * entering / pins.len() as f64);
        }
        next
    })
}

fn run(runner: Runner, program: &str, name: &str, text: &str) -> Finished {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join(name), text).unwrap();
    finish(runner.command(&project(&format!("examples/hypergraphs/{program}.fal"))).arg(folder.path().join(name)), "")
}

fn match_serial_algorithms(runner: Runner) {
    let hyperedges = hyperedges();
    let line = |(weight, pins): &(usize, BTreeSet<usize>)| {
        format!("{weight}{}\n", String::from_iter(pins.iter().map(|pin| format!(" {}", pin + 1))))
    };
    let hmetis = format!("{} {POINTS} 1\n{}", hyperedges.len(), String::from_iter(hyperedges.iter().map(line)));
    let edges =
        hyperedges.iter().flat_map(|(_, pins)| pins.iter().map(|&pin| (pin as u32, *pins.first().unwrap() as u32, 1)));
    let lowest = oracles::forest(&TestGraph { points: POINTS, edges: edges.collect(), directed: false }).1;
    let labels = Vec::from_iter(lowest.iter().map(|point| point + 1));
    assert_eq!(column::<i64>(&run(runner, "components", "nets.hgr", &hmetis).stdout, 1), labels, "{runner:?}");
    let found = column(&run(runner, "pagerank", "nets", &hmetis).stdout, 1);
    assert!(oracles::are_close(&found, &ranks(&hyperedges), 1e-3), "{runner:?}");

    let pins = hyperedges.iter().enumerate().flat_map(|(index, (_, pins))| pins.iter().map(move |&pin| (index, pin)));
    let table = String::from_iter(pins.clone().map(|(index, pin)| format!("{index},{pin}\n")));
    let expected =
        BTreeSet::from_iter(pins.map(|pin| pin.1)).into_iter().map(|point| format!("{point} {}\n", lowest[point]));
    assert!(
        run(runner, "components", "pins.csv", &format!("net,cell\n{table}")).stdout == String::from_iter(expected),
        "{runner:?}"
    );
}
crate::on_every_target!(match_serial_algorithms);

#[test]
fn faults_name_their_line() {
    for (name, text, fault) in [
        ("a.hgr", "", "a.hgr:1: the file ends before its line `HYPEREDGES POINTS`"),
        ("a.hgr", "2 3\n1 2 3\n", "a.hgr:2: the file ends before its last hyperedge"),
        ("a.hgr", "1 3\n1 2\n2 3\n", "a.hgr:3: the header declares 1 hyperedges, but more lines follow"),
        ("a.hgr", "1 3\n0 2\n", "a.hgr:2: point 0 is out of range"),
        ("a.hgr", "1 3 2\n1 2\n", "a.hgr:1: expected `HYPEREDGES POINTS`, and perhaps the format"),
        ("a.hgr", "1 2 10\n1 2\n5\n", "a.hgr:3: the file ends before the weight of its last point"),
        ("a.hgr", "1 2 1\n3000000000 2\n", "a.hgr:2: the weight 3000000000 does not fit"),
        ("a.hgr", "1 99999999999\n1\n", "a.hgr:1: "),
        ("a.txt", "2 3\n1 2\n2 3\n", "may be an hMETIS file or a table of pins"),
        (
            "a.mtx",
            "%%MatrixMarket matrix coordinate pattern symmetric\n3 3 2\n2 1\n3 2\n",
            "which end is the hyperedge",
        ),
    ] {
        let told = run(Runner::Interpreter, "components", name, text);
        assert!(told.status == Some(1) && told.stderr.contains(fault), "{text}: {told:?}");
    }
}
