//! `falconc doctor`: what this machine has for each target, and whether its GPUs give the interpreter's answers.

use super::{Failure, Outcome, SUCCESS, Status, cache, mpi, print};
use crate::emit::{self, Target};
use crate::pipeline::Pipeline;
use crate::{Compilation, SourceFile, disk};
use std::env;
use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};

const SELF_TEST: &str = include_str!("self_test.fal");
const SELF_TEST_NAME: &str = "self_test.fal";

/// Each device is tried as it is, and without its optional features.
const LIMITS: [(&str, &str); 2] = [("", "with its features"), ("webgpu", "without them")];

fn finished(command: &mut Command) -> Option<Output> {
    command.stdin(Stdio::null()).output().ok()
}

fn text(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).trim().to_owned()
}

fn version(program: impl AsRef<OsStr>) -> Option<String> {
    let output = finished(Command::new(program).arg("--version")).filter(|output| output.status.success())?;
    text(&output.stdout).lines().next().map(str::to_owned)
}

/// The self-test for a GPU, and what the interpreter prints for it.
fn self_test() -> Outcome<(PathBuf, String)> {
    let source =
        SourceFile { identity: SELF_TEST_NAME.to_owned(), name: SELF_TEST_NAME.to_owned(), text: SELF_TEST.to_owned() };
    let Compilation { mut diagnostics, program, .. } = crate::compile(source, &disk::Disk);
    let unit = program.and_then(|program| Pipeline::new(&mut diagnostics).finish(program, Target::Gpu, true));
    let sources = unit.and_then(|unit| emit::sources(&unit, SELF_TEST_NAME, &mut diagnostics));
    let executable = cache::executable(
        SELF_TEST_NAME,
        emit::Product::Program(Target::Gpu),
        &sources.expect("the self-test compiles"),
    )?;

    let cannot_interpret = |cause| Failure::Message(format!("cannot interpret the self-test: {cause}"));
    let path = executable.with_file_name(format!("{}-{SELF_TEST_NAME}", std::process::id()));
    std::fs::write(&path, SELF_TEST).map_err(cannot_interpret)?;
    let interpreted =
        env::current_exe().and_then(|own| Command::new(own).args(["run", "--target", "interp"]).arg(&path).output());
    _ = std::fs::remove_file(&path);
    Ok((executable, text(&interpreted.map_err(cannot_interpret)?.stdout)))
}

/// What a program prints with these devices, or else why it has failed.
fn run_on(executable: &Path, devices: &str, limits: &str) -> Result<String, String> {
    let limits = [limits, &env::var("FALCON_GPU_LIMITS").unwrap_or_default()].join(",");
    let mut command = Command::new(executable);
    command.env("FALCON_DEVICES", devices).env("FALCON_GPU_LIMITS", limits.trim_matches(','));
    let output = finished(&mut command).ok_or("it did not start")?;
    let told = text(&output.stderr).lines().last().map_or(output.status.to_string(), str::to_owned);
    if output.status.success() { Ok(text(&output.stdout)) } else { Err(told) }
}

/// None if the device passes.
fn fault(executable: &Path, device: &str, limits: &str, expected: &str) -> Option<String> {
    match run_on(executable, device, limits) {
        Ok(found) if found == expected => None,
        Ok(found) => {
            let wrong = found.lines().zip(expected.lines()).filter(|(found, expected)| found != expected);
            Some(Vec::from_iter(wrong.map(|(found, expected)| format!("`{found}`, and not `{expected}`"))).join("; "))
        }
        Err(told) => Some(told),
    }
}

/// Returns whether all that there are have passed.
fn report_devices() -> Outcome<bool> {
    let (executable, expected) = self_test()?;
    let (adapters, mut is_sound) = (run_on(&executable, "list", ""), true);
    if let Err(told) = &adapters {
        print(&format!("GPU: {}\n", told.trim_start_matches("error: ")))?;
    }
    for adapter in adapters.iter().flat_map(|list| list.lines()) {
        print(&format!("{adapter}\n"))?;
        for (limits, description) in LIMITS {
            let fault = fault(&executable, adapter.split(':').next().unwrap_or_default(), limits, &expected);
            is_sound &= fault.is_none();
            print(&format!(
                "  self-test {description}: {}\n",
                fault.map_or("passed".to_owned(), |fault| format!("FAILED: {fault}"))
            ))?;
        }
    }
    Ok(is_sound)
}

pub fn run() -> Outcome<Status> {
    let cargo = version(env::var_os("CARGO").unwrap_or("cargo".into()));
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    print(&format!(
        "falconc {} on {} {}, {cores} cores\ncargo: {}\nMPI: {}\n",
        env!("CARGO_PKG_VERSION"),
        env::consts::OS,
        env::consts::ARCH,
        cargo.as_deref().unwrap_or("not found; install Rust, or use `falconc run --target interp`"),
        version(mpi::LAUNCHER).unwrap_or(format!("not found, and only the mpi targets need it; {}", mpi::PACKAGES))
    ))?;
    if cargo.is_none() {
        print("GPU: not tried, as that needs cargo\n")?;
    }
    Ok(if cargo.is_some() && report_devices()? { SUCCESS } else { 1 })
}
