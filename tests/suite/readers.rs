//! Graph files, good and bad.

use falcon_runtime::formats::{self, Weight};
use falcon_runtime::graph::Topology;
use std::fmt::Debug;

/// The graph as `points direction: source>target/weight ...` in the file's own ids, or the error.
fn read<W: Weight + Debug>(bytes: impl AsRef<[u8]>) -> String {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("g");
    std::fs::write(&path, bytes).unwrap();
    match formats::read::<W>(&path) {
        Err(error) => error.to_string().replace(path.to_str().unwrap(), "g"),
        Ok((graph, weights)) => {
            let label = |point| String::from_utf8(graph.label(point)).unwrap();
            let edges = graph
                .edges()
                .map(|(edge, source)| format!(" {}>{}/{:?}", label(source), label(graph.target(edge)), weights[edge]));
            format!(
                "{} {}:{}",
                graph.point_count(),
                if graph.is_directed() { "directed" } else { "undirected" },
                edges.collect::<String>()
            )
        }
    }
}

const BANNER: &str = "%%MatrixMarket matrix coordinate";

#[test]
fn matrix_market() {
    assert_eq!(read::<i32>(format!("{BANNER} pattern general\n% note\n3 3 2\n3 1\n1 2\n")), "3 directed: 1>2/1 3>1/1");
    assert_eq!(
        read::<i32>(format!("{BANNER} integer symmetric\n3 3 2\n2 1 0\n2 2 7\n")),
        "3 undirected: 1>2/0 2>1/0 2>2/7"
    );
    assert_eq!(read::<f32>(format!("{BANNER} real skew-symmetric\n2 2 1\n2 1 1.5\n")), "2 directed: 1>2/-1.5 2>1/1.5");
}

#[test]
fn dimacs() {
    assert_eq!(read::<i32>("c roads\np sp 3 2\na 1 2 5\nc more\na 2 1 -4\n"), "3 directed: 1>2/5 2>1/-4");
}

#[test]
fn edge_lists() {
    assert_eq!(read::<i32>("# from to\n90 7\n7 18446744073709551615\n"), "3 directed: 7>18446744073709551615/1 90>7/1");
    assert_eq!(read::<i32>("1 2 3.0\n2 1 1e3\n2 1 4\n"), "2 directed: 1>2/3 2>1/4 2>1/1000");
    assert_eq!(read::<i32>("4 1\n0 2 9\n"), "4 directed: 0>2/9");
}

#[test]
fn any_way_of_saving_gives_the_same_graph() {
    let clean = "1 2 3\n2 3 4\n";
    let utf16: Vec<u8> = format!("\u{feff}{clean}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    assert_eq!(read::<i32>(utf16), read::<i32>(clean));
    for saved in ["\u{feff}1 2 3\r\n2 3 4", "\n1\t2\t3\r\r2,3,4\n,,\n", "  1, 2, 3 # note\n\"2\" \"3\" 4 \n"] {
        assert_eq!(read::<i32>(saved), "3 directed: 1>2/3 2>3/4", "{saved:?}");
    }
}

#[test]
fn a_broken_file_gives_its_line_and_the_cause() {
    let cases = [
        (
            format!("{BANNER} pattern general\n3 3 2\n1 2\n"),
            "g:2: the header declares 2 edges, but the file has 1; is the file cut short?",
        ),
        (format!("{BANNER} pattern general\n3 3 1\n0 2\n"), "g:3: point 0 is out of range"),
        (format!("{BANNER} complex general\n"), "g:1: cannot read `complex` matrices"),
        (format!("{BANNER} pattern general\n9999999999 9999999999 0\n"), "g:2: 9999999999 points are too many"),
        ("p sp 2 1\na 1 2\n".to_owned(), "g:2: expected a weight, but the line ends"),
        ("1 2 3\n\n2 3 4.5\n".to_owned(), "g:3: the weight `4.5` is not an integer; call setWeightType(double)"),
        ("1 2 3000000000\n".to_owned(), "g:1: the weight `3000000000` does not fit in `int`; call setWeightType(long)"),
        ("1 2 nan\n".to_owned(), "g:1: the weight `nan` is not a number"),
        ("1 2\n3\n".to_owned(), "g:2: expected a target point"),
        ("1 2\n-3 4\n".to_owned(), "g:2: expected a source point"),
    ];
    for (text, message) in cases {
        let told = read::<i32>(&text);
        assert!(told.starts_with(message) && !told.contains('\n'), "{text:?} gave: {told}");
    }
}
