//! Each format, recognised by its content.

use super::{BANNER, assert_refused, read, read_with};
use falcon_runtime::formats;
use falcon_tests::files::{as_galois, as_gap, described, read_all, read_as};
use falcon_tests::project;
use std::fs;

#[test]
fn matrix_market_coordinates() {
    assert_eq!(read(format!("{BANNER} pattern general\n% note\n4 4 2\n3 1\n1 2\n")), "[1 2 3 4] directed: 1>2/1 3>1/1");
    assert_eq!(
        read(format!("{BANNER} integer symmetric\n3 3 2\n2 1 0\n2 2 7\n")),
        "[1 2 3] undirected: 1>2/0 2>1/0 2>2/7"
    );
    let skew = format!("{BANNER} real skew-symmetric\n2 2 1\n2 1 1.5\n");
    assert_eq!(read_as::<f32>("g", "", skew), "[1 2] directed: 1>2/-1.5 2>1/1.5");
    assert_eq!(read(format!("{BANNER} integer general\n2 3 2\n1 1 5\n2 3 6\n")), "[1 2 3 4 5] directed: 1>3/5 2>5/6");
    assert_eq!(read(format!("{BANNER} pattern general\n0 0 0\n")), "[] directed:");
}

#[test]
fn matrix_market_arrays() {
    let array = |rest: &str| read(format!("%%MatrixMarket matrix array integer {rest}"));
    assert_eq!(array("general\n2 2\n1\n2\n0\n4\n"), "[1 2] directed: 1>1/1 1>2/0 2>1/2 2>2/4");
    assert_eq!(array("general\n1 2\n8\n9\n"), "[1 2 3] directed: 1>2/8 1>3/9");
    assert_eq!(array("symmetric\n2 2\n1\n2\n3\n"), "[1 2] undirected: 1>1/1 1>2/2 2>1/2 2>2/3");
    assert_eq!(array("skew-symmetric\n3 3\n1\n2\n3\n"), "[1 2 3] directed: 1>2/-1 1>3/-2 2>1/1 2>3/-3 3>1/2 3>2/3");
    let values: String = (0..400).map(|entry| format!("{entry}\n")).collect();
    assert!(array(&format!("general\n20 20\n{values}")).ends_with(" 20>19/379 20>20/399"));
    assert_refused(
        &array("general\n2 2\n1\n2\n3\n"),
        "g:2: the header declares 4 edges, but the file has 3",
        "cut short",
    );
}

#[test]
fn dimacs() {
    assert_eq!(read("c roads\np sp 3 2\na 1 2 5\nc more\na 2 1 -4\n"), "[1 2 3] directed: 1>2/5 2>1/-4");
    assert_eq!(read("c d\np a\na c\n"), "[c d p a] directed: c>d/1 p>a/1 a>c/1");
}

#[test]
fn edge_lists_have_the_ids_that_occur() {
    let snap = "# Directed graph\n# FromNodeId\tToNodeId\n90\t7\n7\t18446744073709551615\n";
    assert_eq!(read(snap), "[7 90 18446744073709551615] directed: 7>18446744073709551615/1 90>7/1");
    assert_eq!(read("1 2 3.0\n2 1 1e3\n2 1 4\n"), "[1 2] directed: 1>2/3 2>1/4 2>1/1000");
    assert_eq!(read("10 -3\n-20 9\n"), "[-20 -3 9 10] directed: -20>9/1 10>-3/1");
    assert_eq!(read("zed amy 2\namy 1917 3\n"), "[zed amy 1917] directed: zed>amy/2 amy>1917/3");
    assert_eq!(read_with("IDS=names", "9 007\n7 9\n"), "[9 007 7] directed: 9>007/1 7>9/1");
    assert_eq!(read("0 1 {'weight': 4, 'kind': 'a b'}\n1 2 {}\n"), "[0 1 2] directed: 0>1/4 1>2/1");
    assert_eq!(read("# nothing\n"), "[] directed:");
}

#[test]
fn falcons_edge_list_keeps_isolated_points() {
    assert_eq!(read("4 1\n0 2 9\n"), "[0 1 2 3] directed: 0>2/9");
    for (text, as_counts, as_edges) in [
        ("2 0\n", "[0 1] directed:", "[0 2] directed: 2>0/1"),
        ("3 1\n0 2\n", "[0 1 2] directed: 0>2/1", "[0 1 2 3] directed: 0>2/1 3>1/1"),
    ] {
        assert_refused(&read(text), "g:1: ", "set FALCON_FORMAT");
        assert_eq!([read_with("FORMAT=falcon", text), read_with("FORMAT=edges", text)], [as_counts, as_edges]);
        assert_eq!(read_as::<i32>("g.el", "", text), as_edges);
    }
}

#[test]
fn konect() {
    assert_eq!(read("% asym posweighted\n% 1 3 3\n1 2\t5\t1234567890\n"), "[1 2 3] directed: 1>2/5");
    assert_eq!(read("% sym unweighted\n4 9\n"), "[4 9] undirected: 4>9/1 9>4/1");
    assert_eq!(read("% bip unweighted\n% 1 2 2\n1 1\n"), "[1 2 3 4] undirected: 1>3/1 3>1/1");
    assert_eq!(read("% bip unweighted\n2 1\n"), "[1 2 3] undirected: 2>3/1 3>2/1");
    assert_refused(&read("% sym unweighted\n% 2 3 3\n1 2\n"), "g:2: the header declares 2 edges", "cut short");
}

#[test]
fn metis() {
    let path = "[1 2 3 4] undirected: 1>3/1 3>1/1 3>4/1 4>3/1";
    assert_eq!(read("% a path\n4 2\n3\n\n1 4\n3\n"), path);
    assert_eq!(read("4 2 110 2\n1 5 5 3\n1 5 5\n1 5 5 1 4\n1 5 5 3\n"), path);
    assert_eq!(read("3 1 001\r\n2 7\r\n1 7\r\n"), "[1 2 3] undirected: 1>2/7 2>1/7");
    assert_eq!(read("3 3 100\n2 3\n\n1\n"), "[1 2 3] directed: 1>2/1 1>3/1 3>1/1");

    let triangle = "3 3\n2 3\n1 3\n1 2\n";
    assert_refused(&read(triangle), "g:1: this may be a METIS file or an edge list", "FALCON_FORMAT");
    assert!(read_with("FORMAT=metis", triangle).starts_with("[1 2 3] undirected: 1>2/1 1>3/1 2>1/1"));
    assert_eq!(read_as::<i32>("g.graph", "", triangle), read_with("FORMAT=metis", triangle));
    assert_eq!(read_as::<i32>("g.graph", "", "0 1\n1 2\n"), "[0 1 2] directed: 0>1/1 1>2/1");
    assert_refused(
        &read_as::<i32>("g.graph", "", "4 2\n3\n\n1 4\n"),
        "g.graph:1: the header declares 4 points",
        "cut short",
    );
    assert_refused(&read("3 1\n2\n3\n\n"), "g: this graph is marked as undirected", "FALCON_UNDIRECTED=1");
}

#[test]
fn ldbc_takes_its_points_and_direction_from_other_files() {
    let folder = tempfile::tempdir().unwrap();
    let write = |name: &str, text: &str| fs::write(folder.path().join(name), text).unwrap();
    let read = |name: &str| {
        let told = formats::read::<f64>(&folder.path().join(name)).map(|(graph, weights)| described(&graph, &weights));
        told.unwrap_or_else(|error| error.to_string().replace(&format!("{}/", folder.path().display()), ""))
    };
    write("a.e", "9 2 0.5\n");
    assert_eq!(read("a.e"), "[2 9] directed: 9>2/0.5");
    write("a.v", "9\n4\n2\n");
    assert_eq!([read("a.e"), read("a.v")], ["[2 4 9] directed: 9>2/0.5"; 2]);
    write("a.properties", "graph.a.directed = false\n");
    assert_eq!(read("a.e"), "[2 4 9] undirected: 2>9/0.5 9>2/0.5");
    write("a.v", "9\n4\n");
    assert_eq!([read("a.e"), read("a.v")], ["a.e:1: point 2 is not listed in a.v"; 2]);
    write("a.v", "9\n2\n9\n");
    assert_eq!(read("a.e"), "a.v:3: point 9 is listed twice");
}

#[test]
fn galois_and_gap() {
    let lists = [vec![(2, 7), (1, -5)], vec![], vec![(0, 3)], vec![]];
    let (weighted, plain) = ("[0 1 2 3] directed: 0>1/-5 0>2/7 2>0/3", "[0 1 2 3] directed: 0>1/1 0>2/1 2>0/1");
    for bytes in [as_galois(&lists, 1, 4), as_galois(&lists, 1, 8), as_galois(&lists, 2, 4), as_gap(&lists, true, true)]
    {
        assert_eq!(read(&bytes), weighted);
        assert_refused(&read(&bytes[..bytes.len() - 2]), "g: the header declares 4 points and 3 edges", "cut short");
    }
    assert_eq!([read(as_galois(&lists, 1, 0)), read(as_gap(&lists, true, false))], [plain; 2]);
    assert_eq!(read(as_gap(&[vec![(1, 4)], vec![(0, 4)]], false, true)), "[0 1] undirected: 0>1/4 1>0/4");
    assert_refused(&read(as_gap(&lists, false, true)), "g: this graph is marked as undirected", "");
    assert_refused(&read(as_galois(&[vec![(5, 1)]], 1, 4)), "g: edge 0 leads to point 5", "out of range");

    let real = as_galois(&[vec![(0, 2.5f32.to_bits() as i32)]], 1, 4);
    assert_refused(&read(&real), "g: this format does not say", "FALCON_BINARY_WEIGHTS");
    assert_eq!(read_as::<f64>("g", "BINARY_WEIGHTS=real", &real), "[0] directed: 0>0/2.5");
    assert_refused(&read_with("BINARY_WEIGHTS=real", &real), "g: the weight `2.5` of edge 0", "setWeightType(double)");
}

#[test]
fn every_version_of_the_binary_format_opens() {
    let (graph, weights) = formats::read::<f64>(&project("tests/graphs/version-1.fgraph")).unwrap();
    assert_eq!(
        described(&graph, &weights),
        "[Oslo Tromsø Bergen] undirected: Oslo>Tromsø/1.5 Oslo>Bergen/-2.0 Tromsø>Oslo/1.5 Bergen>Oslo/-2.0"
    );
    assert_eq!(
        read_all("g", "", fs::read(project("tests/graphs/version-2.fgraph")).unwrap()),
        "[Oslo Tromsø] directed: Oslo>Tromsø/1.5 Tromsø>Oslo/2.0; people integer: 717710|; is_open boolean: true|false; \
         since time: 2025-03-01|2025-03-01T12:30:00Z; by text: sea|; fee real: 0.25|3.0"
    );
}

#[test]
fn undirected_stores_each_pair_once_in_each_direction() {
    let told = read_with("UNDIRECTED=1", "1 2 5\n2 1 3\n1 2 4\n3 3 1\n3 3 2\n3 1 9\n");
    assert_eq!(told, "[1 2 3] undirected: 1>2/3 1>3/9 2>1/3 3>1/9 3>3/1");
}

#[test]
fn a_mistyped_setting_is_named() {
    for name in [
        "FORMAT",
        "SEPARATOR",
        "HEADER",
        "COLUMNS",
        "IDS",
        "COMMENTS",
        "DECIMAL",
        "ENCODING",
        "BINARY_WEIGHTS",
        "MEMORY_MB",
    ] {
        assert_refused(
            &read_with(&format!("{name}=what"), "1 2\n"),
            &format!("FALCON_{name} is `what`; set it to "),
            "",
        );
    }
}
