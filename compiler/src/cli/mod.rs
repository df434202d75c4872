//! The `falconc` command: all that touches files and processes.

mod arguments;
mod cache;
mod cargo;
mod compile;
mod converter;
mod doctor;
mod dump;
mod editor;
mod graph;
mod lock;
mod messages;
mod mpi;
mod order;
mod output;
mod run;

use crate::emit::Product;
use crate::pipeline::Pipeline;
use crate::{analysis, emit, stdlib};
use arguments::{Command, CommandLine, Input, Target};
use clap::error::ErrorKind;
use clap::{CommandFactory, Parser};
use compile::{Compiled, Stream, compile};
use std::ffi::OsString;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

/// Why falconc gives up, with status 1.
enum Failure {
    /// The diagnostics have said it.
    Rejected,
    Message(String),
    /// Rustc cannot work within a limit of this many bytes of address space.
    CannotBuildWithin(usize),
    NoCargo(io::Error),
}

impl Failure {
    fn message(self) -> Option<String> {
        match self {
            Self::Rejected => None,
            Self::Message(message) => Some(message),
            Self::CannotBuildWithin(limit) => Some(cache::advice_on_limit(limit)),
            Self::NoCargo(cause) => {
                Some(format!("cannot start cargo: {cause}; install Rust, or use `falconc run --target interp`"))
            }
        }
    }
}

type Outcome<T> = Result<T, Failure>;

/// For `map_err`: names the file, and what could not be done with it.
fn cannot<'a>(verb: &'a str, path: &'a Path) -> impl FnOnce(io::Error) -> Failure + 'a {
    move |cause| Failure::Message(format!("cannot {verb} {}: {cause}", path.display()))
}

/// What the process exits with.
pub type Status = u8;

const SUCCESS: Status = 0;

/// What differs between the executable and the command of the Python package.
pub struct Installation {
    /// What starts this falconc again.
    pub executable: Option<PathBuf>,
    /// The library's program of this name for the CPU, if it is at hand. It takes the process over.
    pub prebuilt: fn(&str) -> Option<Prebuilt>,
}

/// It takes a program's `argv`, and its settings.
pub type Prebuilt = Box<dyn FnOnce(Vec<Vec<u8>>, Vec<(&'static str, String)>)>;

/// Has cargo build the converter for Parquet and Arrow when such a file is first read.
pub fn convert_on_demand() {
    falcon_runtime::formats::convert_with(converter::for_arrow);
}

/// Builds a shared library from the code of [dynamic](crate::dynamic) functions, unless that has been done before. None if that
/// would take cargo, and there is none.
pub fn shared_library(file_name: &str, target: emit::Target, code: &str) -> Result<Option<PathBuf>, String> {
    let sources = [("shared.rs".to_owned(), format!("{code}\nfalcon_runtime::export_functions!(FUNCTIONS);\n"))];
    match cache::executable(file_name, Product::SharedLibrary(target), &sources) {
        Err(Failure::NoCargo(_)) => Ok(None),
        outcome => outcome.map(Some).map_err(|failure| failure.message().unwrap_or_default()),
    }
}

/// The first argument is the command's own name.
pub fn main(arguments: Vec<OsString>, installation: &Installation) -> Status {
    crate::with_large_stack(|| obey(CommandLine::parse_from(arguments), installation))
}

fn obey(line: CommandLine, installation: &Installation) -> Status {
    convert_on_demand();
    let (format, CommandLine { command, input, output, lib }) = (line.message_format(), line);
    let outcome = match (command, input) {
        (Some(Command::Run(run)), _) => run::run(run, installation),
        (Some(Command::Build { input, output }), _) => build(&input, output),
        (Some(Command::Check(input)), _) => compile(&input, Stream::Output).map(|_| SUCCESS),
        (Some(Command::Explain { input, ir }), _) => explain(&input, ir),
        (Some(Command::Graph(command)), _) => graph::run(command),
        (Some(Command::Converter { arguments }), _) => converter::run(&arguments),
        (Some(Command::Fmt { files, check }), _) => Ok(editor::format(&files, check)),
        (Some(Command::Lsp { .. }), _) => editor::serve(),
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
        failure.message().iter().for_each(|message| format.show_error(message));
        1
    })
}

fn misused(message: &str) -> ! {
    CommandLine::command().error(ErrorKind::InvalidValue, message).exit()
}

fn print(text: &str) -> Outcome<Status> {
    match io::stdout().write_all(text.as_bytes()) {
        Err(cause) if cause.kind() != io::ErrorKind::BrokenPipe => {
            Err(Failure::Message(format!("cannot write the output: {cause}")))
        }
        _ => Ok(SUCCESS),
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

fn explain(input: &Input, as_ir: bool) -> Outcome<Status> {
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

fn write_crate(input: &Input, folder: Option<PathBuf>) -> Outcome<Status> {
    let (target, compiled) = (compiled_target(input), compile(input, Stream::Output)?);
    let folder = output::write_crate(folder, &compiled.stem, Product::Program(target), &compiled.files)?;
    eprintln!("wrote {}; run `cargo build --release` there", folder.display());
    Ok(SUCCESS)
}

fn write_library(input: &Input, folder: Option<PathBuf>) -> Outcome<Status> {
    let product = match input.target {
        Target::Cpu => Product::Library,
        Target::Gpu => Product::GpuLibrary,
        _ => misused(
            "a library runs on the CPU or a GPU; change --target, or leave out --lib and start the program as a process",
        ),
    };
    let (stem, code) = compile::compile_library(input)?;
    let folder = output::write_crate(folder, &stem, product, &[("lib.rs".to_owned(), code)])?;
    eprintln!("wrote {0}; use it with `cargo add --path {0}`", folder.display());
    Ok(SUCCESS)
}

fn build(input: &Input, executable: Option<PathBuf>) -> Outcome<Status> {
    let (target, compiled) = (compiled_target(input), compile(input, Stream::Output)?);
    let executable = executable.unwrap_or_else(|| format!("{}{}", compiled.stem, std::env::consts::EXE_SUFFIX).into());
    output::check_executable_path(&executable)?;
    output::install(&cache::executable(&compiled.file_name, Product::Program(target), &compiled.files)?, &executable)?;
    Ok(SUCCESS)
}
