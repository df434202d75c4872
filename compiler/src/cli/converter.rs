//! The converter of the formats that a program does not read by itself. falconc is that converter. For Parquet and Arrow,
//! whose crates take minutes to compile, it builds another one on first use.

use super::{Failure, Outcome, SUCCESS, Status, cache, graph};
use crate::emit::Product;
use falcon_runtime::formats;
use std::process::Command;

const MAIN: &str = r#"use falcon_runtime::{cpu, formats, settings};

fn main() {
    let arguments = Vec::from_iter(std::env::args().skip(1));
    if let Err(message) = cpu::on_pool(settings::threads(1), || formats::convert(&arguments)) {
        eprintln!("error: {message}");
        std::process::exit(1);
    }
}
"#;

pub fn for_arrow() -> Result<Command, String> {
    let sources = [("main.rs".to_owned(), MAIN.to_owned())];
    let built = cache::executable("the converter for Parquet and Arrow", Product::Converter, &sources);
    built.map(Command::new).map_err(|failure| match failure {
        Failure::NoCargo(_) => {
            "Parquet and Arrow need a converter that cargo builds; install Rust, or use CSV".to_owned()
        }
        failure => failure.message().unwrap_or_default(),
    })
}

pub fn run(arguments: &[String]) -> Outcome<Status> {
    graph::on_pool(|| formats::convert(arguments).map(|()| SUCCESS).map_err(Failure::Message))
}
