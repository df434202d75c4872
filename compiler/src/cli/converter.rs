//! The converter of the formats that a program does not read by itself. falconc is that converter. For Parquet and Arrow,
//! whose crates take minutes to compile, it builds another one on first use.

use super::{Failure, Outcome, cache, graph};
use falcon_runtime::formats;
use falconc::emit::Product;
use std::process::{Command, ExitCode};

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
    cache::executable("the converter for Parquet and Arrow", Product::Converter, &sources).map(Command::new).map_err(
        |failure| match failure {
            Failure::Message(message) => message,
            Failure::CannotBuildWithin(limit) => cache::advice_on_limit(limit),
            Failure::Rejected => unreachable!("it is no Falcon program"),
        },
    )
}

pub fn run(arguments: &[String]) -> Outcome<ExitCode> {
    graph::on_pool(|| formats::convert(arguments).map(|()| ExitCode::SUCCESS).map_err(Failure::Message))
}
