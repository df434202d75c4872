//! The figures of `FALCON_STATS`.

use crate::graphs::TestGraph;
use crate::runner::output_of;
use serde_json::Value;
use std::process::Command;

/// The program's output and its statistics.
pub fn output_and_stats(command: &mut Command) -> (String, Value) {
    let stats = tempfile::NamedTempFile::new().unwrap();
    let output = output_of(command.env("FALCON_STATS", stats.path()));
    (output, serde_json::from_slice(&std::fs::read(stats.path()).unwrap()).unwrap())
}

/// The same, with this graph as its next argument.
pub fn run_with_stats(command: &mut Command, graph: &TestGraph) -> (String, Value) {
    let file = tempfile::NamedTempFile::new().unwrap();
    graph.save(file.path());
    output_and_stats(command.arg(file.path()))
}

pub fn figure(stats: &Value, section: &str, name: &str, figure: &str) -> u64 {
    let row = stats[section]
        .as_array()
        .unwrap()
        .iter()
        .find(|row| row.as_object().unwrap().values().any(|value| value == name));
    row.unwrap_or_else(|| panic!("no {name} in {stats}"))[figure].as_u64().unwrap()
}

/// Over all rows.
pub fn total(stats: &Value, section: &str, figure: &str) -> u64 {
    stats[section].as_array().unwrap().iter().map(|row| row[figure].as_u64().unwrap()).sum()
}
