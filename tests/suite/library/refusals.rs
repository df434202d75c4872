//! Wrong arguments, unfit weights, overflows, and files whose ids are names.

use falcon_tests::programs_in;
use falcon_tests::runner::{Finished, Runner, finish};
use std::fs;

const CPU: Runner = Runner::Cpu { threads: 2 };

/// `edges` has a `;` for each line's end.
fn run(runner: Runner, line: &str, edges: &str) -> Finished {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, edges.replace(';', "\n")).unwrap();
    finish(&mut runner.library(line, file.path()), "")
}

#[test]
fn wrong_arguments_print_a_usage_line() {
    let is_usage = |it: &Finished| it.status == Some(2) && it.stderr.starts_with("usage: ") && it.stdout.is_empty();
    for program in programs_in("stdlib").into_iter().filter(|it| falcon_tests::is_program(it)) {
        let finished = finish(&mut CPU.command(&program), "");
        assert!(is_usage(&finished), "{program:?}: {finished:?}");
    }
    let lines = "bfs,bfs 1 2,sssp 1 2,sssp 1 to 2,apsp fast,cc x,scc 1,mst edges prim,mis luby x,pagerank -1,\
                 pagerank 2x,pagerank 99999999999,cdlp,cdlp 1.5,maxflow 1,walk 1 2 3";
    for line in lines.split(',') {
        assert!(is_usage(&run(CPU, line, "1 2")), "{line}");
    }
}

#[test]
fn unfit_input_is_an_error_that_names_it() {
    let (large, huge) = ("1 2 9007199254740991;2 3 2", "1 2 1e308;2 3 1e308");
    let faults = [
        ("sssp 1", "1 2 5;7 8 -2.5", "from 7 to 8 has the weight -2.5; sssp takes no negative weights"),
        ("bellman_ford 1", "1 2 1;2 3 1;3 4 -3;4 2 1;4 5 1", "negative cycle can be reached from 1"),
        ("maxflow 1 77", "1 2", "no point labelled `77`"),
        ("sssp 1", huge, "overflows"),
        ("bfs nobody", "1 2", "no point labelled `nobody`"),
        ("bc 1 9", "1 2", "no point labelled `9`"),
        ("maxflow 2 2", "1 2", "2 is both the source and the sink"),
        ("maxflow 1 2", "1 2 -1;2 3 1", "from 1 to 2 has the weight -1"),
        ("bellman_ford 1", "1 2 4;2 2 -1;2 3 1", "negative cycle"),
        ("apsp", "1 2 1;2 1 -2", "negative cycle"),
        ("apsp dijkstra", "1 2 1;2 3 -2", "floyd_warshall"),
        ("apsp seidel", "1 2 1;2 3 2", "without weights"),
        ("mst", "1 2 1;2 3 inf", "from 2 to 3 has the weight inf"),
        ("walk 2000000000", "1 2", "take fewer"),
        ("spmv", "1 2 9007199254740991;1 3 2", "2^53"),
        ("maxflow 1 2", "1 2 9007199254740991;1 2 2", "2^53"),
    ];
    let sums = ["sssp 1", "bellman_ford 1", "apsp", "apsp floyd_warshall", "mst"];
    let overflows = sums.into_iter().flat_map(|line| [(line, large, "2^53"), (line, huge, "overflows")]);
    let elsewhere = [Runner::Gpu { limits: "" }, Runner::Mpi { ranks: 2, threads: 1 }];
    let runs = elsewhere.into_iter().flat_map(|runner| faults[..4].iter().map(move |&fault| (runner, fault)));
    for (runner, (line, edges, message)) in runs.chain(faults.into_iter().chain(overflows).map(|fault| (CPU, fault))) {
        let told = run(runner, line, edges);
        assert!(told.status == Some(1) && told.stderr.contains(message) && told.stdout.is_empty(), "{line}: {told:?}");
    }
}

#[test]
fn a_negative_cycle_is_found_long_before_the_last_round() {
    let tail: String = (3..5000).map(|point| format!(";{point} {} 1", point + 1)).collect();
    let (file, stats) = (tempfile::NamedTempFile::new().unwrap(), tempfile::NamedTempFile::new().unwrap());
    fs::write(&file, format!("1 2 1;2 3 1;3 2 -2{tail}").replace(';', "\n")).unwrap();
    let told = finish(CPU.library("bellman_ford 1", file.path()).env("FALCON_STATS", stats.path()), "");
    let stats: serde_json::Value = serde_json::from_slice(&fs::read(&stats).unwrap()).unwrap();
    let launches: u64 = stats["loops"].as_array().unwrap().iter().map(|it| it["launches"].as_u64().unwrap()).sum();
    assert!(told.status == Some(1) && (1..200).contains(&launches), "{launches} launches: {told:?}");
}

#[test]
fn output_speaks_in_the_files_own_ids() {
    let (names, gaps) = ("pear fig 2;fig pear 0.5;plum apple 3;apple fig 1", "30 7;7 30;18446744073709551615 100");
    for (line, edges, expected) in [
        ("cc", names, "pear apple;fig apple;plum apple;apple apple;"),
        ("scc", names, "pear fig;fig fig;plum plum;apple apple;"),
        ("sssp fig", names, "pear 0.5;fig 0;plum inf;apple inf;"),
        ("sssp plum path pear", names, "plum 0;apple 3;fig 4;pear 4.5;"),
        ("sssp pear path plum", names, "plum inf;"),
        ("mst", names, "4.5;"),
        ("cc", gaps, "7 7;30 7;100 100;18446744073709551615 100;"),
        ("bfs 30", gaps, "7 1;30 0;100 inf;18446744073709551615 inf;"),
        ("sssp 1", "1 2 2147483647;2 3 2147483647", "1 0;2 2147483647;3 4294967294;"),
        ("bellman_ford 1", "1 2 -1;3 4 -1;4 3 -1", "1 0;2 -1;3 inf;4 inf;"),
    ] {
        assert_eq!(run(CPU, line, edges).stdout.replace('\n', ";"), expected, "{line}");
    }
}

#[test]
fn spmv_reads_its_vector() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let times = |vector: &str| {
        fs::write(&file, vector).unwrap();
        run(CPU, &format!("spmv {}", file.path().display()), "from,to,weight;a,b c,2;a,d,3;d,a,5")
    };
    assert_eq!(times("\u{feff}b c 1.5\r\n\n# a is left out\nd\t-2").stdout, "a -3\nb c 0\nd 0\n");
    for (vector, message) in
        [("a 1\nd", ":2: expected"), ("a 1x", ":1: expected"), ("a 1\na 2", ":2: this"), ("e 1", "`e`")]
    {
        let told = times(vector);
        assert!(told.status == Some(1) && told.stderr.contains(message), "{told:?}");
    }
}
