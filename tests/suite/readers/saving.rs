//! Files as people, Windows and spreadsheets save them. Each gives the clean file's graph, or names a setting.

use super::{BANNER, assert_refused, read, read_with};
use falcon_tests::files::read_as;

#[test]
fn numbers_saved_in_any_way() {
    let forms = [
        "\u{feff}1 2 3\r\n2 3 4",
        "\n1\t2\t3\r\r2\t3\t4\r\u{1a}",
        "  1, 2, 3 # note\n,,\n% more\n\"2\",\"3\",4 \n",
        "1;2;3,0\n;;\n2;3;4,00\n",
        "1|2|3\n2|3|4\n",
        "1.000000000000000000e+00 2.000000000000000000e+00 3.000000000000000000e+00\n2E+00 3 4\n",
        "1.0 2.0 0.3e1\n+2 3 +4\n",
        "1 2 3 2020-01-01 first edge\n2 3 4 2020-01-02\n",
        "source,target,weight\n1,2,3\n2,3,4\n",
        "WEIGHT\tTo\tFrom\n3\t2\t1\n4\t3\t2\n",
        "Roads from A to B, 2020\n\nFromNodeId ToNodeId Cost\n1 2 3\n2 3 4\n",
        "sep=;\nExport;;\n;;\nVon;Nach;Länge\n1;2;3\n2;3;4\n",
        "My own graph of roads\n1 2 3\n2 3 4\n",
        "\"# saved, again\",,\n1,2,3\n2,3,4\n",
        ",src,dst,note,time,Length (km),\n0,1,2,\"two\nlines, \"\"quoted\"\"\",99,3,\n1,2,3,,98,4,\n",
        "id,a,b,km\n7,1,2,3\n8,2,3,4\n",
        "\"from\" \"to\" \"weight\"\n\"1\" 1 2 3\n\"2\" 2 3 4\n",
        "src,dst,w\n1,2,3\n\u{feff}src,dst,w\n2,3,4\n",
    ];
    for form in forms {
        assert_eq!(read(form), "[1 2 3] directed: 1>2/3 2>3/4", "{form:?}");
    }
    assert_eq!(read("src,dst,timestamp\n1,2,1600000000\n"), "[1 2] directed: 1>2/1");
    assert_eq!(read("1,2,friend\n2,1,foe\n"), "[1 2] directed: 1>2/1 2>1/1");
}

#[test]
fn other_formats_saved_in_any_way() {
    for clean in
        [format!("{BANNER} integer general\n3 3 2\n1 2 3\n2 3 4\n"), "c x\np sp 3 2\na 1 2 3\na 2 3 4\n".to_owned()]
    {
        let wide = |unit: fn(u16) -> [u8; 2], mark: &str| {
            Vec::from_iter(format!("{mark}{clean}").encode_utf16().flat_map(unit))
        };
        let texts = [
            format!("\u{feff}{clean}"),
            clean.replace('\n', " \r\n\r\n"),
            clean.replace(' ', "\t"),
            clean.trim().to_uppercase(),
        ];
        for form in texts.map(String::into_bytes).into_iter().chain([
            wide(u16::to_le_bytes, "\u{feff}"),
            wide(u16::to_be_bytes, "\u{feff}"),
            wide(u16::to_le_bytes, ""),
        ]) {
            assert_eq!(read(&form), "[1 2 3] directed: 1>2/3 2>3/4", "{}", form.escape_ascii());
        }
    }
}

#[test]
fn names_saved_in_any_way() {
    let expected = "[São Paulo Rio, RJ O'Hare] directed: São Paulo>Rio, RJ/2 Rio, RJ>O'Hare/3";
    let forms = [
        "\"São Paulo\" \"Rio, RJ\" 2\n\"Rio, RJ\" O'Hare 3\n",
        "São Paulo\tRio, RJ\t2\nRio, RJ\tO'Hare\t3\n",
        "São Paulo;Rio, RJ;2,0\nRio, RJ;O'Hare;3\n",
        "Flights\norigem,destino,horas\nSão Paulo , \"Rio, RJ\",2\n\"Rio, RJ\",O'Hare,3\n",
        "Destination,Origin,Weight\n\"Rio, RJ\",São Paulo,2\nO'Hare,\"Rio, RJ\",3\n",
    ];
    for form in forms {
        let latin = Vec::from_iter(form.chars().map(|letter| letter as u8));
        let wide = Vec::from_iter(format!("\u{feff}{form}").encode_utf16().flat_map(u16::to_le_bytes));
        assert_eq!([read(form), read(latin), read(wide)], [expected; 3], "{form:?}");
    }
    assert_eq!(read("film,,actor,weight\nUp,,Ann,2\n"), "[Up Ann] directed: Up>Ann/2");
    assert_eq!(read("Film,Actor\nUp,Ann\nIt,Bo\n"), "[Up Ann It Bo] directed: Up>Ann/1 It>Bo/1");
    assert_eq!(
        read("source a\nsource target\na target\n"),
        "[source a target] directed: source>a/1 source>target/1 a>target/1"
    );
    assert_eq!(read("a,\"5\"\" tall\"\n\"#b\",a\n"), "[a 5\" tall #b] directed: a>5\" tall/1 #b>a/1");
}

#[test]
fn weights_in_any_notation() {
    let weights = |settings: &str, text: &str| read_as::<f64>("g", settings, text).replace("[1 2] directed:", "");
    assert_eq!(weights("", "1;2;1.234,5\n2;1;\u{2212}1.500\n"), " 1>2/1234.5 2>1/-1500.0");
    assert_eq!(weights("", "1,2,\"1,234.5\"\n2,1,\"2,000\"\n"), " 1>2/1234.5 2>1/2000.0");
    assert_eq!(weights("", "1 2 0,5\n2 1 1,250\n"), " 1>2/0.5 2>1/1.25");
    assert_eq!(weights("", "1;2;1,250\n2;1;1 000\n"), " 1>2/1.25 2>1/1000.0");
    for (text, with_point, with_comma) in
        [("1;2;1.250\n", " 1>2/1.25", " 1>2/1250.0"), ("1\t2\t1,250\n", " 1>2/1250.0", " 1>2/1.25")]
    {
        assert_refused(&weights("", text), "g:1: the weight", "FALCON_DECIMAL");
        assert_eq!([weights("DECIMAL=point", text), weights("DECIMAL=comma", text)], [with_point, with_comma]);
    }
    assert_refused(&weights("", "1;2;0,5\n2;1;2.5\n"), "g:2: the weight `2.5`", "FALCON_DECIMAL");
}

#[test]
fn what_is_ambiguous_names_the_setting_that_settles_it() {
    let cases: [(&[u8], &str, &str, &str); 7] = [
        (b"left,right\na,b\n", "g:1: `left` and `right` occur only here", "HEADER=1", "[a b] directed: a>b/1"),
        (b"a,b\nc,d\n", "g:1: `a` and `b` occur only here", "HEADER=0", "[a b c d] directed: a>b/1 c>d/1"),
        (
            b"from,to,km,min\n1,2,3,4\n",
            "g:1: the weights may be `km` or `min`",
            "COLUMNS=to,from,min",
            "[1 2] directed: 2>1/4",
        ),
        (b"a,b\n#c,a\n", "g:2: `#c` may start a comment", "COMMENTS=0", "[a b #c] directed: a>b/1 #c>a/1"),
        (b"a b:c d\n", "g:1: this line has more than two names", "SEPARATOR=:", "[a b c d] directed: a b>c d/1"),
        (b"\xcc\xe8\xf0 x\n", "g: names such as", "ENCODING=windows-1251", "[Мир x] directed: Мир>x/1"),
        (
            b"1 2\n2 3\n3 4\n4 1\n1 x\n",
            "g:5: expected a target point",
            "IDS=names",
            "[1 2 3 4 x] directed: 1>2/1 1>x/1 2>3/1 3>4/1 4>1/1",
        ),
    ];
    for (text, start, setting, graph) in cases {
        assert_refused(&read(text), start, &format!("FALCON_{}", setting.split('=').next().unwrap()));
        assert_eq!(read_with(setting, text), graph);
    }
}
