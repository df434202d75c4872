//! The formats of other tools, in the forms that their manuals allow.

use super::{assert_refused, read, read_with};
use falcon_tests::files::{read_all, read_as};

/// Each text with its graph and its columns.
pub const SAMPLES: [(&str, &str); 30] = [
    ("0 2 0 0\n0 0 0.5 0\n0 0 0 0\n1 0 0 0\n", "[0 1 2 3] directed: 0>1/2.0 1>2/0.5 3>0/1.0"),
    ("0 1 0\n1 0 1\n0 1 0\n", "[0 1 2] directed: 0>1/1.0 1>0/1.0 1>2/1.0 2>1/1.0"),
    ("1,0,0,1\n0,1,0,0\n0,0,0,1\n", "[0 1 2 3 4 5 6] directed: 0>3/1.0 0>6/1.0 1>4/1.0 2>6/1.0"),
    ("to;\"b c\";a\na;1,5;\nb c;0;2\n", "[a b c] directed: a>b c/1.5 b c>a/2.0"),
    ("\"a\" \"b\"\n\"a\" 0 3\n\"b\" 0 0\n", "[a b] directed: a>b/3.0"),
    ("a,b,c\n0,1,0\n0,0,1\n0,0,0\n", "[a b c] directed: a>b/1.0 b>c/1.0"),
    (",x,y,z\nann,1,0,1\nbo,0,1,0\n", "[ann bo x y z] directed: ann>x/1.0 ann>z/1.0 bo>y/1.0"),
    ("1: 2 3\n2: 3\n3:\n", "[1 2 3] directed: 1>2/1.0 1>3/1.0 2>3/1.0"),
    ("a 2\nb {'weight': 3, 'by': 'x, y'}\nc {}\nb 0\n", "[a b c] directed: a>b/3.0 a>c/1.0; by text: x, y|"),
    ("# a\nb 2\nc\n# b\nc 4\n# d\n", "[a b c d] directed: a>b/2.0 a>c/1.0 b>c/4.0"),
    ("WeightedAdjacencyGraph\n3\n2\n0\n2\n2\n1\n2\n7\n8\n", "[0 1 2] directed: 0>1/7.0 0>2/8.0"),
    ("p col 3 4\nn 1 9\ne 1 2\ne 2 1\ne 3 2\ne 2 3\n", "[1 2 3] undirected: 1>2/1.0 2>1/1.0 2>3/1.0 3>2/1.0"),
    ("p max 3 1\nn 3 s\nn 1 t\na 3 1 4\n", "[1 2 3] directed: 3>1/4.0; terminal text: sink||source"),
    ("% asym dynamic\n1 2 +1 30\n1 2 -1 20\n2 3 1 5\n2 3 -1 6\n", "[1 2 3] directed: 1>2/1.0"),
    (
        "*Network n\n*Vertices 3\n2 \"b \\\"2\\\"\" 0.5 1 box ic Red\n1 a\n3 c\n*Arcs\n1 2 4 c Blue\n*Edges\n2 3\n",
        "[a b \"2\" c] directed: a>b \"2\"/4.0 b \"2\">c/1.0 c>b \"2\"/1.0; x real: |0.5|; y integer: |1|; ic text: |Red|; c text: Blue||",
    ),
    ("*Vertices 3\n*Edgeslist\n1 2 3\n", "[1 2 3] undirected: 1>2/1.0 1>3/1.0 2>1/1.0 3>1/1.0"),
    ("*Vertices 3 1\n*Matrix\n0 5\n", "[1 2 3] undirected: 1>3/5.0 3>1/5.0"),
    ("dl n=3\nlabels:\nann,\"b o\"\ncy\ndata:\n0 1 0 0\n0 2\n0 0 0\n", "[ann b o cy] directed: ann>b o/1.0 b o>cy/2.0"),
    ("DL N = 3 FORMAT = lowerhalf DIAGONAL ABSENT\nDATA:\n4\n0 0\n", "[1 2 3] undirected: 1>2/4.0 2>1/4.0"),
    ("dl n=3 format=nodelist1\nlabels embedded\ndata:\nb a\na b c\n", "[b a c] directed: b>a/1.0 a>b/1.0 a>c/1.0"),
    ("dl nr=1, nc=2\nlabels embedded\ndata:\nx y\nann 0 3\n", "[ann x y] undirected: ann>y/3.0 y>ann/3.0"),
    (
        "<?xml version=\"1.0\"?>\n<!-- <gexf> -->\n<graphml><key id=\"k\" for=\"node\" attr.name=\"hue\"><default>red</default></key>\n\
         <key id=\"w\" attr.name=\"weight\"/><graph edgedefault=\"undirected\">\n<edge source=\"a&amp;\" target=\"b\"><data key=\"w\">2</data></edge>\n\
         <node id=\"b\"><data key=\"k\">x &lt;<![CDATA[&]]>&#233;</data><graph><node id=\"c\"/></graph></node></graph></graphml>",
        "[a& b c] undirected: a&>b/2.0 b>a&/2.0; hue text: red|x <&é|red",
    ),
    (
        "<gexf><graph defaultedgetype=\"directed\"><attributes class=\"edge\"><attribute id=\"0\" title=\"n\"><default>7</default></attribute>\n\
         </attributes><nodes><node id=\"2\" label=\"b\"/><node id=\"1\" label=\"a\"/></nodes><edges><edge source=\"1\" target=\"2\" weight=\"3\"/>\n\
         <edge source=\"2\" target=\"2\"><attvalues><attvalue for=\"0\" value=\"8\"/></attvalues></edge></edges></graph></gexf>",
        "[1 2] directed: 1>2/3.0 2>2/1.0; label text: a|b; n integer: 7|8",
    ),
    (
        "Creator \"x\"\n# note\ngraph\n[ edge [ source 5 target 4 value 2 ]\nnode [ id 4 label \"a&quot;&#233;&\" at [ x 1 ] ] node [ id 5 label \"b\" ] ]\n",
        "[a\"é& b] undirected: a\"é&>b/2.0 b>a\"é&/2.0; at.x integer: 1|",
    ),
    (
        "/* c */ strict digraph \"g\" { rankdir=LR; node [hue=red]; a:n -> { b \"c\\\"\" + \"d\" } -> e [weight=2]\n// note\na -> b [weight=1e+1]; e [hue=<<b>x</b>>] }\n",
        "[a b c\"d e] directed: a>b/10.0 a>c\"d/2.0 b>e/2.0 c\"d>e/2.0; hue text: red|red|red|<b>x</b>",
    ),
    (
        "graph{-1--2;subgraph s{edge[weight=3] 2--5} 5--5}",
        "[-1 2 5] undirected: -1>2/1.0 2>-1/1.0 2>5/3.0 5>2/3.0 5>5/1.0",
    ),
    (
        "{\"directed\": false, \"links\": [{\"source\": \"NaN\", \"target\": 2, \"x\": NaN}], \"nodes\": [{\"id\": \"NaN\", \"x\": [1]}, {\"id\": 2}]}",
        "[NaN 2] undirected: NaN>2/1.0 2>NaN/1.0; x text: [1]|; x integer: |",
    ),
    (
        "{\"nodes\": [{\"name\": \"a\"}, {\"name\": \"b\"}], \"links\": [{\"source\": 1, \"target\": 0, \"value\": 4}]}",
        "[a b] directed: b>a/4.0",
    ),
    (
        "{\"from\": 1, \"to\": 2, \"ok\": true}\n{\"from\": 2, \"to\": 3, \"ok\": null}\n",
        "[1 2 3] directed: 1>2/1.0 2>3/1.0; ok boolean: true|",
    ),
    ("[[1, 2, 5], [2, 1]]", "[1 2] directed: 1>2/5.0 2>1/1.0"),
];

#[test]
fn each_form_gives_its_graph_and_columns_however_its_lines_end() {
    let mut wrong = Vec::new();
    for (text, expected) in SAMPLES {
        for form in [text.to_owned(), text.replace('\n', "\r\n"), text.replace('\n', "\r"), format!("\u{feff}{text}")] {
            let wide = Vec::from_iter(
                format!("\u{feff}{}", form.trim_start_matches('\u{feff}')).encode_utf16().flat_map(u16::to_le_bytes),
            );
            let told = [read_all("g", "", &form), read_all("g", "", wide)];
            wrong.extend(told.into_iter().find(|told| told != expected).map(|told| format!("{form:?}\n{told}")));
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

#[test]
fn keywords_have_any_letter_case_and_fields_any_separator() {
    let path = "[1 2 3] directed: 1>2/3 2>3/4";
    let texts = [
        "*Vertices 3\n*Arcs\n1 2 3\n2 3 4\n",
        "dl n=3 format=edgelist1\ndata:\n1 2 3\n2 3 4\n",
        "p max 3 2\na 1 2 3\na 2 3 4\n",
        "digraph { 1 -> 2 [weight=3] 2 -> 3 [weight=4] }",
        "graph [ directed 1 node [ id 1 ] node [ id 2 ] node [ id 3 ] edge [ source 1 target 2 weight 3 ] edge [ source 2 target 3 weight 4 ] ]",
    ];
    for text in texts {
        assert_eq!([read(text), read(text.to_uppercase()), read(text.replace(' ', "\t"))], [path; 3], "{text}");
    }
    for separator in [" ", "\t", ",", ";", "|"] {
        assert_eq!(read("x 1 2 3\n1 0 3 0\n2 0 0 4\n3 0 0 0\n".replace(' ', separator)), path, "{separator}");
        assert_eq!(
            read("a b c\nb c\nc\n".replace(' ', separator)),
            "[a b c] directed: a>b/1 a>c/1 b>c/1",
            "{separator}"
        );
    }
}

#[test]
fn a_broken_document_gives_its_line_and_the_cause() {
    let deep = |start: &str, open: &str| format!("{start}{}", open.repeat(200));
    let cases = [
        ("*Vertices 2\n*Arcs\n1 3\n".to_owned(), "g:3: expected a point from 1 to 2"),
        ("*Vertices 2\n*Matrix\n0 1\n".to_owned(), "g:3: the matrix lacks rows"),
        ("*Vertices 99999999999\n".to_owned(), "g:1: 99999999999 points are too many"),
        ("dl n=2\ndata:\n0 1 0\n".to_owned(), "g:4: the matrix lacks entries"),
        ("dl n=2 nm=2\ndata:\n".to_owned(), "g:1: this file has several matrices"),
        ("AdjacencyGraph\n2\n1\n0\n1\n2\n".to_owned(), "g:6: expected a target point up to 1"),
        ("p cnf 2 1\n1 2 0\n".to_owned(), "g:1: cannot read DIMACS's problem `cnf`"),
        ("% sym dynamic\n1 2 5 1\n".to_owned(), "g:2: expected +1 or -1"),
        ("<graphml><graph>\n<edge source=\"a\"/></graph></graphml>".to_owned(), "g:2: this `<edge>` has no `target`"),
        ("<graphml><graph>\n<node id=\"a\"/>".to_owned(), "g:2: the XML ends too early"),
        ("<!DOCTYPE g [<!ENTITY a \"aa\">]><graphml/>".to_owned(), "g:1: this file defines XML entities"),
        (deep("<graphml>", "<a>"), "g:1: this nests over 128 deep"),
        (deep("graph [ node [", " a ["), "g:1: this nests over 128 deep"),
        (deep("graph {", "{"), "g:1: this nests over 128 deep"),
        ("graph [\nedge [ source 1 target 2 ] ]".to_owned(), "g:2: point `1` is not among"),
        ("digraph {\na -- b }".to_owned(), "g:2: expected a name, but found `--`"),
        ("digraph { a -> b [weight=0.5] }".to_owned(), "g:1: the weight `0.5` is not an integer; call setWeightType"),
        (
            "{\"nodes\": [{\"id\": 1}],\n\"edges\": [{\"source\": 1, \"target\": 2}]}".to_owned(),
            "g:2: point `2` is not among",
        ),
        ("// note\n{\"a\": 1, \"b\": 2}".to_owned(), "g: this is not valid JSON"),
        ("[[1, 2, 3],\n[2, 1, NaN]]".to_owned(), "g:2: the weight `NaN`"),
        ("[[1, null]]".to_owned(), "g:1: an end of this edge is empty"),
        ("{\"a\": 1}".to_owned(), "g: this JSON has no `edges`"),
    ];
    cases.iter().for_each(|(text, start)| assert_refused(&read(text), start, ""));
    assert_refused(&read_with("FORMAT=matrix", "\t\t\"#1\";\"[0]\t"), "g:1: ", "");
}

#[test]
fn an_unknown_format_is_refused_by_its_name() {
    let cases: [(&[u8], &str); 8] = [
        (b"\x80\x04\x95", "a Python pickle"),
        (b"\x89HDF\r\n\x1a\n", "an HDF5 file"),
        (b"<!DOCTYPE html>\n<html>", "a web page"),
        (b"<?xml version='1.0'?><gxl></gxl>", "an XML file of `<gxl>`"),
        (b"nodedef>name VARCHAR\n", "a GDF file"),
        (b"version https://git-lfs.github.com/spec/v1\n", "a Git LFS pointer"),
        (b"<http://a> <http://b> <http://c> .\n", "an RDF file"),
        (b"title\n 5 1 1 3\nRUA 5 5 13 0\n(16I5) (16I5)\n", "a Harwell-Boeing"),
    ];
    cases.iter().for_each(|(bytes, name)| assert_refused(&read(bytes), &format!("g: this is {name}"), "does not read"));
}

#[test]
fn an_edge_list_that_resembles_another_format_stays_one() {
    for (text, labels) in [
        ("# triangle\n1 2\n2 3\n# tail\n3 4\n", "[1 2 3 4]"),
        ("graph tree\ntree leaf\n", "[graph tree leaf]"),
        ("graph a {'weight': 2}\n", "[graph a]"),
        ("dl n\nn m\n", "[dl n m]"),
        ("<a> <b>\n", "[<a> <b>]"),
        ("ORC\nPARE,ORC\nORC,x\n", "[PARE ORC x]"),
        ("0 1 5\n1 0 3\n1 2 0\n", "[0 1 2]"),
        ("1 2 3 4\n2 3 4 5\n3 4 5 7\n4 1 1 1\n", "[1 2 3 4]"),
    ] {
        assert!(read(text).starts_with(labels), "{text:?}: {}", read(text));
    }
    assert_eq!(read_with("FORMAT=matrix", "0 1\n0 0\n"), "[0 1] directed: 0>1/1");
    assert_eq!(read_as::<i32>("g.adjlist", "", "1 2 3\n"), "[1 2 3] directed: 1>2/1 1>3/1");
}
