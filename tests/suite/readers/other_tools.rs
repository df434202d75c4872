//! Files that NetworkX, igraph, pandas and SciPy write, and files that they must read.

use super::{assert_refused, read};
use falcon_runtime::graph::Topology;
use falcon_tests::files::{all_columns, check_any_bytes, described, load_columns, read_as};
use falcon_tests::python;
use serde_json::{Value, json};
use std::fs;

fn sorted(mut list: Vec<Value>) -> Vec<Value> {
    list.sort_by_key(Value::to_string);
    list
}

/// In the form in which the script describes it.
fn contents(file: &Value, bytes: &[u8]) -> Result<Value, String> {
    let (loaded, columns) = load_columns::<f64>(file["name"].as_str().unwrap(), "", &all_columns(), bytes)?;
    let (graph, has_ages) = (&loaded.graph, file["points"][0][1] != "");
    assert_eq!(read_as::<f64>(file["name"].as_str().unwrap(), "", bytes), described(graph, &loaded.weights));
    let label = |point| String::from_utf8(graph.label(point)).unwrap();
    let cell =
        |title: &str, index| columns.iter().find(|it| it.title == title).map_or(String::new(), |it| it.text(index));
    let points =
        graph.points().map(|it| json!([label(it), if has_ages { cell("age", it.index()) } else { String::new() }]));
    let edges = graph.edges().map(|(edge, source)| {
        json!([label(source), label(graph.target(edge)), format!("{:?}", loaded.weights[edge]), cell("kind", edge)])
    });
    Ok(
        json!({"name": file["name"], "is_directed": graph.is_directed(), "points": sorted(points.collect()), "edges": sorted(edges.collect())}),
    )
}

#[test]
fn their_files_give_their_graphs_and_never_panic_when_damaged() {
    let (folder, mut random, mut wrong) = (tempfile::tempdir().unwrap(), fastrand::Rng::with_seed(1), Vec::new());
    let files: Vec<Value> = serde_json::from_str(&python::run("write_files", folder.path())).unwrap();
    assert!(files.len() > 70);
    for mut file in files {
        ["points", "edges"]
            .into_iter()
            .for_each(|key| file[key] = sorted(file[key].as_array().unwrap().clone()).into());
        let bytes = fs::read(folder.path().join(file["name"].as_str().unwrap())).unwrap();
        match contents(&file, &bytes) {
            Ok(found) if found == file => {}
            found => wrong
                .push(format!("expected {file}\n   found {}", found.map_or_else(|error| error, |it| it.to_string()))),
        }
        for _ in 0..20 {
            let mut damaged = bytes.clone();
            damaged[random.usize(..bytes.len())] = random.u8(..);
            check_any_bytes(
                "",
                &damaged[..if random.u8(..4) == 0 { random.usize(..bytes.len()) } else { bytes.len() }],
            );
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
    for (name, start) in [("no-source", "g: in row 4, the source is empty"), ("half", "g: in row 4, the weight `0.5`")]
    {
        assert_refused(&read(fs::read(folder.path().join(format!("{name}.parquet"))).unwrap()), start, "");
    }
}

#[test]
fn they_read_the_graphs_that_falconc_writes() {
    let (folder, text) =
        (tempfile::tempdir().unwrap(), "from,to,weight,kind\n\"a \"\"b\"\"\",<é>,1.5,x & y\n<é>,007,2,z\n");
    let (loaded, columns) = load_columns::<f64>("g", "", &all_columns(), text).unwrap();
    for path in ["g.graphml", "g.parquet"].map(|name| folder.path().join(name)) {
        assert!(loaded.save(&columns, &path).is_ok());
        assert_eq!(python::run("read_file", &path).trim(), r#"[["a \"b\"","<é>",1.5,"x & y"],["<é>","007",2.0,"z"]]"#);
    }
}
