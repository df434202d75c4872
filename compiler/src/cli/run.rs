//! `falconc run`.

use super::arguments::{Partition, Run, Target};
use super::compile::{Stream, compile};
use super::{Failure, Installation, Outcome, Status, cache, cannot, compiled_target, misused, mpi, order};
use crate::diagnostic::Diagnostics;
use crate::emit::Product;
use crate::{interp, stdlib};
use std::io::{self, IsTerminal};
use std::process;

/// The advice travels in the environment, whose size is limited.
const MOST_ADVISED_LOOPS: usize = 64;

pub fn run(run: Run, installation: &Installation) -> Outcome<Status> {
    let Run { input, threads, ranks, undirected, check_races, check_order, shuffle, profile, arguments } = run;
    if ranks.is_some() && !input.target.has_ranks() {
        misused("--ranks is for `--target mpi` and `--target mpi-gpu`");
    }
    if check_races && input.target != Target::Interp {
        misused("races are found by the interpreter; add `--target interp`");
    }
    if (check_order || shuffle.is_some()) && input.target != Target::Interp {
        misused("iterations are shuffled by the interpreter; add `--target interp`");
    }
    let argv_of = |name: &str| {
        let given = arguments.iter().map(|argument| argument.as_encoded_bytes().to_vec());
        Vec::from_iter([name.into()].into_iter().chain(given))
    };
    let settings = [
        threads.map(|count| ("FALCON_THREADS", count.to_string())),
        installation.executable.as_ref().map(|own| ("FALCON_CONVERTER", own.display().to_string())),
        profile.then(|| ("FALCON_PROFILE", "1".to_owned())),
        undirected.then(|| ("FALCON_UNDIRECTED", "1".to_owned())),
    ];
    let mut settings = Vec::from_iter(settings.into_iter().flatten());
    if let Some(name) = input.program.to_str().and_then(|name| name.strip_prefix(stdlib::PREFIX))
        && (input.target == Target::Cpu
            && input.level > 0
            && input.partition == Partition::EdgeCut
            && input.dump_after.is_none())
        && let Some(start) = (installation.prebuilt)(name)
    {
        start(argv_of(name), settings);
        unreachable!("the program has ended the process");
    }
    let compiled = compile(&input, Stream::Error)?;
    let argv = argv_of(&compiled.stem);
    let interpret = || {
        if undirected {
            falcon_runtime::settings::force_undirected();
        }
        if profile {
            falcon_runtime::settings::force_profile();
        }
        falcon_runtime::stats::start_clock();
        let (program, mut found) = (&compiled.program, Diagnostics::default());
        let status = if check_order {
            order::check(program, &argv, &mut found)
        } else {
            let shuffle = shuffle.map(|seed| interp::Shuffle { seed, only: None });
            let options = interp::Options { races_in: check_races.then_some(&compiled.sources), shuffle };
            interp::run_with(program, &argv, falcon_runtime::libc::process(), options, &mut found)
        };
        input.message_format.show(&found, &compiled.sources);
        if found.is_empty() { status } else { 1 }
    };
    if input.target == Target::Interp {
        process::exit(interpret());
    }
    let executable =
        match cache::executable(&compiled.file_name, Product::Program(compiled_target(&input)), &compiled.files) {
            Err(Failure::CannotBuildWithin(limit)) if input.target == Target::Cpu => {
                let advice = cache::advice_on_limit(limit);
                input
                    .message_format
                    .show_warning(&format!("the program runs in the slow interpreter, because {advice}"));
                process::exit(interpret())
            }
            outcome => outcome?,
        };
    let watched = compiled.unit.as_ref().filter(|_| input.target == Target::Cpu && io::stderr().is_terminal());
    let advice = watched.map(|unit| {
        unit.notes
            .unraised()
            .take(MOST_ADVISED_LOOPS)
            .map(|note| format!("{}\t{}\n", note.location, note.text))
            .collect()
    });
    settings.extend(advice.map(|lines| ("FALCON_ADVICE", lines)));
    if input.target.has_ranks() {
        let mut command = mpi::launcher(&executable, ranks, &argv);
        command.envs(settings);
        return hand_over(command, mpi::LAUNCHER).map_err(mpi::cannot_launch);
    }
    let mut command = process::Command::new(&executable);
    command.args(arguments).envs(settings);
    hand_over(command, &compiled.stem).map_err(cannot("run", &executable))
}

/// The program takes this process's place, so that its signals and status are the user's own.
#[cfg(unix)]
fn hand_over(mut command: process::Command, name: &str) -> io::Result<Status> {
    use std::os::unix::process::CommandExt;
    Err(command.arg0(name).exec())
}

#[cfg(not(unix))]
fn hand_over(mut command: process::Command, _name: &str) -> io::Result<Status> {
    process::exit(command.status()?.code().unwrap_or(1))
}
