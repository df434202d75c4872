//! Columns in the types that a program asks for.

use super::assert_refused;
use falcon_runtime::formats::{Binding, DateOrder, Kind, Owner, Request, Weight};
use falcon_tests::files::{all_columns, load_columns, read_all, with_columns};
use fastrand::Rng;

fn asking(title: &str, kind: Kind, has_default: bool) -> Request {
    let binding = Binding { title: title.to_owned(), owner: Owner::Edges, kind: Some(kind), has_default };
    Request { bindings: vec![binding], ..Request::default() }
}

/// The cells stand on the edges of a path. Returns their values, or the error.
fn converted(request: &Request, cells: &[&str]) -> String {
    let rows = String::from_iter(cells.iter().enumerate().map(|(row, cell)| format!("{row};{};{cell}\n", row + 1)));
    let contents = load_columns::<()>("g", "", request, format!("from;to;Cell\n{rows}"));
    contents.map_or_else(|error| error, |contents| with_columns(&contents).rsplit(": ").next().unwrap().to_owned())
}

#[test]
fn a_cell_arrives_in_the_type_of_its_property() {
    let [int, real] = [i32::TYPE, f64::TYPE].map(|kind| asking("cell", Kind::Number(kind), false));
    assert_eq!(converted(&int, &["-3", "1e3", "007", "TRUE", "no", "1970-01-02"]), "-3|1000|7|1|0|86400");
    assert_eq!(converted(&real, &["1.234,5", "0,25", "1970-01-01T00:00:01.5Z"]), "1234.5|0.25|1.5");
    assert_eq!(converted(&asking("cell", Kind::Truth, false), &["Yes", "false", "1", "0"]), "true|false|true|false");
    assert_eq!(converted(&asking("cell", Kind::Text, true), &["007", "", "NA", "\"a;\"\"b\""]), "007||NA|a;\"b");
    assert_eq!(converted(&asking("cell", Kind::Number(i8::TYPE), true), &["1", "", "NA", "nan"]), "1|||");
    for (cells, start, hint) in [
        (["1", ""], "g:3: the cell of column `cell` is empty", "give a default"),
        (["1", "2,5"], "g:3: `2,5` in column `cell` is not an integer", "make the property a `double`"),
        (["3000000000", "1"], "g:2: `3000000000` in column `cell` does not fit in `int`", "`long`"),
        (["1", "tall"], "g:3: `tall` in column `cell` is neither a number nor a date", "`char *`"),
        (["2025-02-29", "1"], "g:2: `2025-02-29` in column", "nor a date"),
        (["01/02/2025", "02/03/2025"], "g:2: `01/02/2025` in column", "FALCON_DATES"),
    ] {
        assert_refused(&converted(&int, &cells), start, hint);
    }
    assert_refused(
        &converted(&asking("sell", Kind::Text, true), &["1"]),
        "g: the edges have no column `sell`",
        "`from`, `to`, `Cell`",
    );
}

#[test]
fn a_date_is_the_same_in_any_spelling() {
    let long = asking("cell", Kind::Number(i64::TYPE), false);
    let noon = [
        "2024-02-29 12:00",
        "2024-02-29T12:00:00.000Z",
        "2024/2/29 13:30+01:30",
        "2024-02-29 07:00:00 -0500",
        "29.02.2024 12:00:00",
        "29/02/2024, 12:00 UTC",
        "2/29/2024 12:00 PM",
        "29 Feb 2024 12:00",
        "29-FEB-2024 12:00",
        "February 29, 2024 12:00 pm",
    ];
    assert_eq!(converted(&long, &noon), ["1709208000"; 10].join("|"));
    assert_eq!(
        converted(&long, &["1969-12-31 23:59:59.5", "1600-03-01", "9999-12-31"]),
        "-1|-11670912000|253402214400"
    );
    assert_eq!(converted(&long, &["02/01/1970", "13/01/1970"]), "86400|1036800");
    assert_eq!(converted(&long, &["01/02/1970", "01/13/1970"]), "86400|1036800");
    assert_eq!(converted(&Request { dates: Some(DateOrder::MonthFirst), ..long }, &["01/02/1970"]), "86400");
}

#[test]
fn cells_stay_with_their_edges_through_sorting_and_merging() {
    let text = "from,to,weight,note\n2,1,5,a\n1,2,9,b\n1,2,3,c\n";
    assert_eq!(read_all("g", "", text), "[1 2] directed: 1>2/3.0 1>2/9.0 2>1/5.0; note text: c|b|a");
    assert_eq!(read_all("g", "UNDIRECTED=1", text), "[1 2] undirected: 1>2/3.0 2>1/3.0; note text: c|c");
    assert_eq!(read_all("g", "", "1 2 3 4\n"), "[1 2] directed: 1>2/3.0; 4 integer: 4");
    assert_eq!(read_all("g", "", "a b {'weight': 2, 'by': 'x y'}\n"), "[a b] directed: a>b/2.0; by text: x y");
}

#[test]
fn the_weights_stay_undecided_in_a_converted_file() {
    let (folder, text) = (tempfile::tempdir().unwrap(), "from,to,km,min\n1,2,3,9\n1,2,4,8\n");
    let (loaded, columns) = load_columns::<i32>("g", "", &all_columns(), text).unwrap();
    assert!(loaded.save(&columns, &folder.path().join("g.fgraph")).is_ok());
    let bytes = std::fs::read(folder.path().join("g.fgraph")).unwrap();
    assert_refused(&super::read(&bytes), "g: the weights may be `km` or `min`", "FALCON_COLUMNS");
    assert_eq!(super::read_with("COLUMNS=source,target,min", &bytes), "[1 2] directed: 1>2/8 1>2/9");
}

#[test]
fn seeded_columns_come_back_from_every_format_that_keeps_them() {
    let (mut random, folder) = (Rng::with_seed(3), tempfile::tempdir().unwrap());
    for round in 0..20 {
        let row = |random: &mut Rng, source: usize| {
            let text =
                String::from_iter((0..3).map(|_| random.choice(["<", "&", "\"\"", ",", "é", "\n", " x"]).unwrap()));
            let day = format!("{}-{:02}-{:02}", random.u32(1900..2100), random.u8(1..13), random.u8(1..29));
            let cells = [
                random.i64(..).to_string(),
                format!("{:?}", random.f64()),
                random.bool().to_string(),
                day,
                format!("\"a{text}\""),
            ];
            let cells = cells.map(|cell| if source > 0 && random.u8(..5) == 0 { String::new() } else { cell });
            format!("p{source},p{},{},{}\n", random.u8(..9), random.u8(..), cells.join(","))
        };
        let rows = String::from_iter((0..1 + 3 * round).map(|source| row(&mut random, source)));
        let contents =
            load_columns::<f64>("g", "", &all_columns(), format!("from,to,weight,n,x,ok,day,text\n{rows}")).unwrap();
        assert_eq!(
            Vec::from_iter(contents.1.iter().map(|it| it.kind.name()))[1..],
            ["integer", "real", "boolean", "time", "text"]
        );
        for name in ["g.fgraph", "g.graphml", "g.parquet", "g.graphml.gz"] {
            assert!(contents.0.save(&contents.1, &folder.path().join(name)).is_ok());
            assert_eq!(
                read_all(name, "", std::fs::read(folder.path().join(name)).unwrap()),
                with_columns(&contents),
                "{name}"
            );
        }
    }
}
