//! The `falconc` command: all that touches files and processes.

mod arguments;
mod cache;
mod cargo;
mod graph;
mod messages;
mod mpi;
mod output;
mod run;

use arguments::{Command, CommandLine, Input, Target};
use clap::error::ErrorKind;
use clap::{CommandFactory, Parser};
use falconc::analysis::cluster::ClusterPlan;
use falconc::emit::Product;
use falconc::source::Sources;
use falconc::{SourceFile, analysis, disk, emit, ir, opt, stdlib};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

/// Why falconc gives up, with status 1.
enum Failure {
    /// The diagnostics have said it.
    Rejected,
    Message(String),
}

type Outcome<T> = Result<T, Failure>;

/// For `map_err`: names the file, and what could not be done with it.
fn cannot<'a>(verb: &'a str, path: &'a Path) -> impl FnOnce(io::Error) -> Failure + 'a {
    move |cause| Failure::Message(format!("cannot {verb} {}: {cause}", path.display()))
}

pub fn main() -> ExitCode {
    let line = CommandLine::parse();
    let (format, CommandLine { command, input, output, lib }) = (line.message_format(), line);
    let outcome = match (command, input) {
        (Some(Command::Run(run)), _) => run::run(run),
        (Some(Command::Build { input, output }), _) => build(&input, output),
        (Some(Command::Check(input)), _) => compile(&input).map(|_| ExitCode::SUCCESS),
        (Some(Command::Explain { input, ir }), _) => explain(&input, ir),
        (Some(Command::Graph(command)), _) => graph::run(command),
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
        if let Failure::Message(message) = failure {
            format.show_error(&message);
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

struct Compiled {
    program: ir::Program,
    /// Without its folder.
    file_name: String,
    stem: String,
    notes: opt::Notes,
    sources: Sources,
    /// Empty for the interpreter.
    files: emit::Sources,
}

/// The program's text, its file's name without the folder, and that without its extension.
fn read_root(input: &Input) -> Outcome<(SourceFile, String, String)> {
    let root = disk::root(&input.program).map_err(Failure::Message)?;
    let path = PathBuf::from(&root.name);
    let [file_name, stem] =
        [path.file_name(), path.file_stem()].map(|part| part.unwrap_or_default().to_string_lossy().into_owned());
    Ok((root, file_name, stem))
}

fn compile(input: &Input) -> Outcome<Compiled> {
    let (root, file_name, stem) = read_root(input)?;
    let mut compilation = falconc::compile(root, &disk::Disk);
    let optimised = compilation.program.as_mut().filter(|_| input.level > 0 && input.target != Target::Interp);
    let notes = optimised.map(|program| opt::optimise(program, compiled_target(input).machine())).unwrap_or_default();
    let files = match (&compilation.program, input.target) {
        (None, _) | (_, Target::Interp) => Some(Vec::new()),
        (Some(program), _) => emit::sources(program, &file_name, compiled_target(input), &mut compilation.diagnostics),
    };
    input.message_format.show(&compilation.diagnostics, &compilation.sources);
    let (program, files) = compilation.program.zip(files).ok_or(Failure::Rejected)?;
    Ok(Compiled { program, file_name, stem, notes, sources: compilation.sources, files })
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
    let Compiled { program, notes, .. } = compile(input)?;
    let plan = input.target.has_ranks().then(|| ClusterPlan::of(&program, &mut Default::default())).flatten();
    print(&match plan {
        _ if as_ir => program.to_string(),
        Some(plan) => format!("{notes}{}", analysis::cluster::explain(&plan)),
        None => {
            let lowered = ir::without_mutation(&program, ir::Linking::InParallel, &mut Default::default());
            format!("{notes}{}", analysis::explain(&lowered))
        }
    })
}

fn write_crate(input: &Input, folder: Option<PathBuf>) -> Outcome<ExitCode> {
    let (target, compiled) = (compiled_target(input), compile(input)?);
    let folder = output::write_crate(folder, &compiled.stem, Product::Program(target), &compiled.files)?;
    eprintln!("wrote {}; run `cargo build --release` there", folder.display());
    Ok(ExitCode::SUCCESS)
}

fn write_library(input: &Input, folder: Option<PathBuf>) -> Outcome<ExitCode> {
    if input.target != Target::Cpu {
        misused("a library runs on the CPU; leave out --target, or leave out --lib and start the program as a process");
    }
    let (root, _, stem) = read_root(input)?;
    let library = falconc::compile_library(root, &disk::Disk, input.level > 0);
    input.message_format.show(&library.diagnostics, &library.sources);
    let files = [("lib.rs".to_owned(), library.code.ok_or(Failure::Rejected)?)];
    let folder = output::write_crate(folder, &stem, Product::Library, &files)?;
    eprintln!("wrote {0}; use it with `cargo add --path {0}`", folder.display());
    Ok(ExitCode::SUCCESS)
}

fn build(input: &Input, executable: Option<PathBuf>) -> Outcome<ExitCode> {
    let (target, compiled) = (compiled_target(input), compile(input)?);
    let executable = executable.unwrap_or_else(|| format!("{}{}", compiled.stem, std::env::consts::EXE_SUFFIX).into());
    output::check_executable_path(&executable)?;
    output::install(&cache::executable(&compiled.file_name, target, &compiled.files)?, &executable)?;
    Ok(ExitCode::SUCCESS)
}
