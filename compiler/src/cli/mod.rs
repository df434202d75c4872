//! The `falconc` command: all that touches files and processes.

mod arguments;
mod cache;
mod files;
mod graph;
mod mpi;
mod output;

use arguments::{Command, CommandLine, Input, Run, Target};
use clap::error::ErrorKind;
use clap::{CommandFactory, Parser};
use codespan_reporting::term::termcolor::{ColorChoice, StandardStream};
use falconc::analysis::cluster::ClusterPlan;
use falconc::{analysis, emit, interp, ir, opt, stdlib};
use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::process::{self, ExitCode};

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
    let CommandLine { command, input, output } = CommandLine::parse();
    let outcome = match (command, input) {
        (Some(Command::Run(run)), _) => self::run(run),
        (Some(Command::Build { input, output }), _) => build(&input, output),
        (Some(Command::Check(input)), _) => compile(&input).map(|_| ExitCode::SUCCESS),
        (Some(Command::Explain { input, ir }), _) => explain(&input, ir),
        (Some(Command::Graph(command)), _) => graph::run(command),
        (Some(Command::List), _) => print(&stdlib::listing()),
        (None, Some(input)) => write_crate(&input, output),
        (None, None) => misused("name a program, as in `falconc run prog.fal`"),
    };
    outcome.unwrap_or_else(|failure| {
        if let Failure::Message(message) = failure {
            eprintln!("error: {message}");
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
    /// Empty for the interpreter.
    sources: emit::Sources,
}

fn compile(input: &Input) -> Outcome<Compiled> {
    let root = files::root(&input.program).map_err(Failure::Message)?;
    let path = PathBuf::from(&root.name);
    let [file_name, stem] =
        [path.file_name(), path.file_stem()].map(|part| part.unwrap_or_default().to_string_lossy().into_owned());
    let mut compilation = falconc::compile(root, &files::Disk);
    let optimised = compilation.program.as_mut().filter(|_| input.level > 0 && input.target != Target::Interp);
    let notes = optimised.map(|program| opt::optimise(program, compiled_target(input).machine())).unwrap_or_default();
    let sources = match (&compilation.program, input.target) {
        (None, _) | (_, Target::Interp) => Some(Vec::new()),
        (Some(program), _) => emit::sources(program, &file_name, compiled_target(input), &mut compilation.diagnostics),
    };
    let colour = if io::stderr().is_terminal() { ColorChoice::Auto } else { ColorChoice::Never };
    // There is nowhere left to report a failure to write these.
    _ = compilation.diagnostics.write(&compilation.sources, &mut StandardStream::stderr(colour));
    let (program, sources) = compilation.program.zip(sources).ok_or(Failure::Rejected)?;
    Ok(Compiled { program, file_name, stem, notes, sources })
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
    let name = emit::crate_name(&compiled.stem);
    let folder = folder.unwrap_or_else(|| name.clone().into());
    output::write_crate(&folder, &name, target, &compiled.sources)?;
    eprintln!("wrote {}; run `cargo build --release` there", folder.display());
    Ok(ExitCode::SUCCESS)
}

fn build(input: &Input, executable: Option<PathBuf>) -> Outcome<ExitCode> {
    let (target, compiled) = (compiled_target(input), compile(input)?);
    let executable = executable.unwrap_or_else(|| format!("{}{}", compiled.stem, std::env::consts::EXE_SUFFIX).into());
    output::check_executable_path(&executable)?;
    output::install(&cache::executable(&compiled.file_name, target, &compiled.sources)?, &executable)?;
    Ok(ExitCode::SUCCESS)
}

fn run(Run { input, threads, ranks, undirected, arguments }: Run) -> Outcome<ExitCode> {
    if ranks.is_some() && !input.target.has_ranks() {
        misused("--ranks is for `--target mpi` and `--target mpi-gpu`");
    }
    let compiled = compile(&input)?;
    let given = arguments.iter().map(|it| it.as_encoded_bytes().to_vec());
    let argv: Vec<_> = [compiled.stem.clone().into_bytes()].into_iter().chain(given).collect();
    if input.target == Target::Interp {
        if undirected {
            falcon_runtime::settings::force_undirected();
        }
        process::exit(interp::run(&compiled.program, &argv, falcon_runtime::libc::process()));
    }
    let executable = cache::executable(&compiled.file_name, compiled_target(&input), &compiled.sources)?;
    let settings = [
        threads.map(|count| ("FALCON_THREADS", count.to_string())),
        undirected.then(|| ("FALCON_UNDIRECTED", "1".to_owned())),
    ];
    if input.target.has_ranks() {
        let mut command = mpi::launcher(&executable, ranks, &argv);
        command.envs(settings.into_iter().flatten());
        return hand_over(command, mpi::LAUNCHER).map_err(mpi::cannot_launch);
    }
    let mut command = process::Command::new(&executable);
    command.args(arguments).envs(settings.into_iter().flatten());
    hand_over(command, &compiled.stem).map_err(cannot("run", &executable))
}

/// The program takes this process's place, so that its signals and status are the user's own.
#[cfg(unix)]
fn hand_over(mut command: process::Command, name: &str) -> io::Result<ExitCode> {
    use std::os::unix::process::CommandExt;
    Err(command.arg0(name).exec())
}

#[cfg(not(unix))]
fn hand_over(mut command: process::Command, _name: &str) -> io::Result<ExitCode> {
    process::exit(command.status()?.code().unwrap_or(1))
}
