//! Files that could be misread. Each gives the right graph, and a note where another reading fits too.

use super::{read, read_with};
use falcon_tests::files::read_as;
use falcon_tests::runner::{Finished, finish};
use falcon_tests::{falconc, project};
use std::fs;
use std::path::Path;

/// Each file of `tests/inputs`, its graph, and a part of its note.
const INPUTS: [(&str, &str, &str); 19] = [
    ("bare-matrix.txt", "[0 1 2 3 4] directed: 0>1/1.0 0>2/1.0 1>3/1.0 3>4/1.0", ""),
    ("colouring.col", "[1 2 3 4] undirected: 1>2/1.0 2>1/1.0 2>3/1.0 3>2/1.0 3>4/1.0 4>3/1.0", ""),
    ("flow.max", "[1 2 3 4] directed: 1>2/9.0 2>3/4.0 3>4/7.0", ""),
    ("header-word-as-point.csv", "[Ash Birch Target] directed: Ash>Birch/1.0 Birch>Target/1.0", "read as the header"),
    (
        "header-words-as-edge.txt",
        "[a b c start end d] directed: a>b/1.0 b>c/1.0 c>d/1.0 start>end/1.0",
        "read as an edge",
    ),
    ("isolated.dl", "[1 2 3 4] directed: 1>2/1.0 2>3/1.0", ""),
    (
        "labelled-matrix.csv",
        "[ash birch cedar] directed: ash>birch/2.0 birch>ash/2.0 birch>cedar/5.0 cedar>birch/5.0",
        "",
    ),
    ("matrix.net", "[ash birch cedar] directed: ash>birch/1.0 birch>cedar/1.0", ""),
    ("negative-ids.txt", "[-2 -1 3] directed: -2>3/1.0 -1>-2/1.0", ""),
    ("no-banner.mtx", "[1 2 3 4] directed: 2>1/5.0 3>2/5.0 4>3/5.0", "no `%%MatrixMarket` banner"),
    ("pandas-default-header-and-index.csv", "[5 6 7] directed: 5>6/1.0 6>7/1.0", ""),
    ("pandas-default-header.csv", "[0 1 5 6 7] directed: 0>1/1.0 5>6/1.0 6>7/1.0", "FALCON_HEADER=1"),
    ("removed-edge.konect", "[1 2 3] undirected: 2>3/1.0 3>2/1.0", ""),
    ("rows.adjlist", "[ash birch cedar elm fir] directed: ash>birch/1.0 ash>cedar/1.0 ash>elm/1.0 birch>cedar/1.0", ""),
    (
        "size-in-comment.mtx",
        "[1 2 3 4] undirected: 1>2/1.0 2>1/1.0 2>3/1.0 3>2/1.0 3>4/1.0 4>3/1.0",
        "the last comment",
    ),
    ("source-and-sink.csv", "[source a sink] directed: source>a/1.0 a>sink/2.0", ""),
    (
        "timestamps.txt",
        "[1 2 3 4] directed: 1>2/1082040961.0 1>2/1082439619.0 2>3/1082414391.0 3>4/1082155839.0",
        "FALCON_COLUMNS=1,2 ",
    ),
    ("zero-cycle.txt", "[1 2 3] directed: 1>2/1.1 2>3/4.4 3>2/-4.4", ""),
    ("zero-padded.csv", "[01067 04109 10115 1067] directed: 01067>04109/112.0 04109>10115/190.0 1067>10115/7.0", ""),
];

#[track_caller]
fn assert_note(path: &Path, part: &str) {
    let Finished { status, stderr, .. } = finish(falconc().args(["graph", "info"]).arg(path), "");
    let is_right = if part.is_empty() {
        stderr.is_empty()
    } else {
        stderr.starts_with("note: ") && stderr.contains(part) && stderr.lines().count() == 1
    };
    assert!(status == Some(0) && is_right, "{:?}: expected {part:?}: {stderr}", fs::read_to_string(path));
}

#[test]
fn each_input_gives_its_graph_and_its_note() {
    assert_eq!(fs::read_dir(project("tests/inputs")).unwrap().count(), INPUTS.len());
    for (name, graph, note) in INPUTS {
        let path = project(&format!("tests/inputs/{name}"));
        assert_eq!(read_as::<f64>(name, "", fs::read(&path).unwrap()), graph, "{name}");
        assert_note(&path, note);
    }
}

#[test]
fn a_header_is_told_from_an_edge_and_no_edge_is_dropped_in_silence() {
    let cases = [
        ("from,to\na,b\n", "[a b] directed: a>b/1", ""),
        ("from,to\nfrom,to b\n", "[from to b] directed: from>to b/1", "`from to` is read as the header"),
        ("start end\na b\n", "[a b] directed: a>b/1", "FALCON_HEADER=0"),
        ("start end\nend b\n", "[start end b] directed: start>end/1 end>b/1", "FALCON_HEADER=1"),
        ("Social network\nsource target\na b\n", "[a b] directed: a>b/1", "`Social network` is read as a title"),
        ("source,target,weight\nsource,target,5\n", "[source target] directed: source>target/5", ""),
        ("from,to\na,b\nfrom,to\nb,c\n", "[a b c] directed: a>b/1 b>c/1", "repeats the header"),
        ("time,a,b\n5,1,2\n", "[1 2] directed: 1>2/1", ""),
        ("payment_id,to_account,from_account\n9,1,2\n", "[1 2] directed: 2>1/1", ""),
        (",A,B,C\na,0,2,1\nb,2,0,5\n", "[0 2] directed: 0>2/1 2>0/5", "FALCON_FORMAT=matrix"),
        (",from,to,km\na,0,2,1\nb,2,0,5\n", "[0 2] directed: 0>2/1 2>0/5", ""),
        ("0,1\n1,2\n", "[0 1 2] directed: 0>1/1 1>2/1", ""),
        ("3 3 1\n1 2 5\n", "[1 2 3] directed: 1>2/5 3>3/1", "FALCON_FORMAT=mtx"),
        ("3 3 1\n1 2\n", "[1 2 3] directed: 1>2/1", "banner"),
        ("Ann bo\nbo ann\n", "[Ann bo ann] directed: Ann>bo/1 bo>ann/1", "`ann` and `Ann` differ only in letter case"),
        ("\u{e9} e\u{301}\n", "[\u{e9} e\u{301}] directed: \u{e9}>e\u{301}/1", "how an accent is encoded"),
    ];
    let folder = tempfile::tempdir().unwrap();
    for (text, graph, note) in cases {
        assert_eq!(read(text), graph, "{text:?}");
        fs::write(folder.path().join("g"), text).unwrap();
        assert_note(&folder.path().join("g"), note);
    }
}

#[test]
fn one_id_with_a_leading_zero_makes_all_names_wherever_it_is() {
    for (line, padded) in [(0, "07 7"), (700, "7 07"), (2999, "7 0000000007")] {
        let text: String =
            (0..3000).map(|it| if it == line { format!("{padded}\n") } else { format!("{} 0\n", it % 8) }).collect();
        let points = |told: String| told.split(']').next().unwrap().split(' ').count();
        assert_eq!([points(read(&text)), points(read_with("IDS=numbers", &text))], [9, 8], "{padded}");
    }
    assert_eq!(read("p sp 2 1\na 01 02 03\n"), "[1 2] directed: 1>2/3");
}
