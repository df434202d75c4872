//! The `falconc` command: all that touches files and processes.

mod arguments;
mod cache;
mod cargo;
mod compile;
mod converter;
mod doctor;
mod dump;
mod graph;
mod lock;
mod messages;
mod mpi;
mod order;
mod output;
mod run;

use arguments::{Command, CommandLine, Input, Target};
use clap::error::ErrorKind;
use clap::{CommandFactory, Parser};
use compile::{Compiled, Stream, compile};
use falconc::emit::Product;
use falconc::pipeline::Pipeline;
use falconc::{analysis, emit, stdlib};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

/// Why falconc gives up, with status 1.
enum Failure {
    /// The diagnostics have said it.
    Rejected,
    Message(String),
    /// Rustc cannot work within a limit of this many bytes of address space.
    CannotBuildWithin(usize),
}

type Outcome<T> = Result<T, Failure>;

/// For `map_err`: names the file, and what could not be done with it.
fn cannot<'a>(verb: &'a str, path: &'a Path) -> impl FnOnce(io::Error) -> Failure + 'a {
    move |cause| Failure::Message(format!("cannot {verb} {}: {cause}", path.display()))
}

pub fn main() -> ExitCode {
    let line = CommandLine::parse();
    falcon_runtime::formats::convert_with(converter::for_arrow);
    let (format, CommandLine { command, input, output, lib }) = (line.message_format(), line);
    let outcome = match (command, input) {
        (Some(Command::Run(run)), _) => run::run(run),
        (Some(Command::Build { input, output }), _) => build(&input, output),
        (Some(Command::Check(input)), _) => compile(&input, Stream::Output).map(|_| ExitCode::SUCCESS),
        (Some(Command::Explain { input, ir }), _) => explain(&input, ir),
        (Some(Command::Graph(command)), _) => graph::run(command),
        (Some(Command::Converter { arguments }), _) => converter::run(&arguments),
        (Some(Command::Doctor), _) => doctor::run(),
        (Some(Command::List), _) => print(&stdlib::listing()),
        (Some(Command::Completions { shell }), _) => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut CommandLine::command(), "falconc", &mut script);
            print(&String::from_utf8_lossy(&script))
        }
        (None, Some(input)) if lib => write_library(&input, output),
        (None, Some(input)) => write_crate(&input, output),
        (None, None) => misused("name a program, as in `falconc run prog.fal`"),
    };
    outcome.unwrap_or_else(|failure| {
        match failure {
            Failure::Rejected => {}
            Failure::Message(message) => format.show_error(&message),
            Failure::CannotBuildWithin(limit) => format.show_error(&cache::advice_on_limit(limit)),
        }
        ExitCode::FAILURE
    })
}

fn misused(message: &str) -> ! {
    CommandLine::command().error(ErrorKind::InvalidValue, message).exit()
}

fn print(text: &str) -> Outcome<ExitCode> {
    match io::stdout().write_all(text.as_bytes()) {
        Err(cause) if cause.kind() != io::ErrorKind::BrokenPipe => {
            Err(Failure::Message(format!("cannot write the output: {cause}")))
        }
        _ => Ok(ExitCode::SUCCESS),
    }
}

fn compiled_target(input: &Input) -> emit::Target {
    match input.target {
        Target::Cpu => emit::Target::Cpu,
        Target::Gpu => emit::Target::Gpu,
        Target::Mpi => emit::Target::Mpi,
        Target::MpiGpu => emit::Target::MpiGpu,
        Target::Interp => misused("the interpreter writes nothing; use `falconc run --target interp`"),
    }
}

fn explain(input: &Input, as_ir: bool) -> Outcome<ExitCode> {
    let Compiled { program, unit, .. } = compile(input, Stream::Output)?;
    if as_ir {
        return print(&program.to_string());
    }
    // The interpreter's loops are explained as the CPU's are at `-O0`.
    let unit = unit.or_else(|| Pipeline::new(&mut Default::default()).finish(program, emit::Target::Cpu, false));
    let unit = unit.ok_or(Failure::Rejected)?;
    let loops = match unit.cluster_plan() {
        Some(plan) => analysis::cluster::explain(&plan),
        None => analysis::explain(&unit.program),
    };
    print(&format!("{}{loops}", unit.notes))
}

fn write_crate(input: &Input, folder: Option<PathBuf>) -> Outcome<ExitCode> {
    let (target, compiled) = (compiled_target(input), compile(input, Stream::Output)?);
    let folder = output::write_crate(folder, &compiled.stem, Product::Program(target), &compiled.files)?;
    eprintln!("wrote {}; run `cargo build --release` there", folder.display());
    Ok(ExitCode::SUCCESS)
}

fn write_library(input: &Input, folder: Option<PathBuf>) -> Outcome<ExitCode> {
    if input.target != Target::Cpu {
        misused("a library runs on the CPU; leave out --target, or leave out --lib and start the program as a process");
    }
    let (stem, code) = compile::compile_library(input)?;
    let files = [("lib.rs".to_owned(), code)];
    let folder = output::write_crate(folder, &stem, Product::Library, &files)?;
    eprintln!("wrote {0}; use it with `cargo add --path {0}`", folder.display());
    Ok(ExitCode::SUCCESS)
}

fn build(input: &Input, executable: Option<PathBuf>) -> Outcome<ExitCode> {
    let (target, compiled) = (compiled_target(input), compile(input, Stream::Output)?);
    let executable = executable.unwrap_or_else(|| format!("{}{}", compiled.stem, std::env::consts::EXE_SUFFIX).into());
    output::check_executable_path(&executable)?;
    output::install(&cache::executable(&compiled.file_name, Product::Program(target), &compiled.files)?, &executable)?;
    Ok(ExitCode::SUCCESS)
}
