//! What the tests and the benchmarks share.

pub mod files;
pub mod generator;
pub mod graphs;
pub mod meshes;
pub mod oracles;
pub mod python;
pub mod runner;
pub mod shaders;
pub mod stats;
pub mod timing;
pub mod wordings;

use falcon_runtime::libc::Process;
use falconc::disk::Disk;
use falconc::emit::{Sources, Target};
use falconc::ir::Program;
use falconc::pipeline::{Pipeline, Stage, Unit};
use falconc::{Compilation, SourceFile};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::{LazyLock, Once};
use std::{fs, io};

/// A path from the top of the checkout.
pub fn project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).with_file_name(path)
}

/// Inside cargo's target folder, so that builds are kept between runs. What cargo builds there follows `quick.toml`.
pub fn work_folder(name: &str) -> PathBuf {
    static CONFIGURED: Once = Once::new();
    CONFIGURED.call_once(|| write(&target_folder().join("tmp/.cargo/config.toml"), include_str!("quick.toml")));
    let folder = target_folder().join("tmp").join(name);
    fs::create_dir_all(&folder).unwrap();
    folder
}

/// For a crate outside the workspace, whose results go to the work folder `name`.
pub fn quick_cargo(name: &str) -> Command {
    let mut cargo = runner::clean(Path::new(env!("CARGO")));
    cargo.arg("--config").arg(project("tests/support/quick.toml"));
    cargo.env("CARGO_BUILD_BUILD_DIR", target_folder()).env("CARGO_TARGET_DIR", work_folder(name));
    cargo
}

pub fn target_folder() -> PathBuf {
    // This executable is TARGET/PROFILE/deps/NAME.
    std::env::current_exe().unwrap().ancestors().nth(3).unwrap().to_owned()
}

/// Leaves a file alone if it is up to date, so that cargo does not rebuild it.
pub fn write(path: &Path, text: &str) {
    if fs::read_to_string(path).ok().as_deref() != Some(text) {
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, text).unwrap();
    }
}

/// The `.fal` files of one of the project's folders.
pub fn programs_in(folder: &str) -> Vec<PathBuf> {
    let entries = fs::read_dir(project(folder)).unwrap().map(|entry| entry.unwrap().path());
    let mut programs: Vec<_> = entries.filter(|path| path.extension().is_some_and(|it| it == "fal")).collect();
    programs.sort();
    assert!(!programs.is_empty(), "{folder} has no programs");
    programs
}

/// As opposed to a module that can only be imported.
pub fn is_program(path: &Path) -> bool {
    fs::read_to_string(path).unwrap().contains("main(")
}

pub fn stem(path: &Path) -> &str {
    path.file_stem().unwrap().to_str().unwrap()
}

pub fn compile_text(name: &str, text: &str) -> Compilation {
    let source = SourceFile { identity: name.to_owned(), name: name.to_owned(), text: text.to_owned() };
    falconc::with_large_stack(|| falconc::compile(source, &Disk))
}

pub fn library_of(text: &str) -> falconc::Library {
    let source = SourceFile { identity: "module.fal".into(), name: "module.fal".into(), text: text.to_owned() };
    falconc::with_large_stack(|| falconc::compile_library(source, &Disk, true))
}

fn without_errors(Compilation { sources, diagnostics, program }: Compilation) -> Program {
    program.unwrap_or_else(|| panic!("{}", diagnostics.render(&sources)))
}

/// Fails the test if the program has errors.
pub fn compile(path: &Path) -> Program {
    without_errors(compile_text(path.to_str().unwrap(), &fs::read_to_string(path).unwrap()))
}

/// The same for a program's text.
pub fn lowered(source: &str) -> Program {
    without_errors(compile_text("test.fal", source))
}

/// The value of a test program's `// name: value` line.
pub fn setting<'a>(text: &'a str, name: &str) -> Option<&'a str> {
    text.lines().find_map(|line| line.strip_prefix(&format!("// {name}: ")))
}

/// What stands in the `/* expect ... */` at a test program's end.
pub fn expected_output(text: &str) -> &str {
    let (_, comment) = text.split_once("/* expect\n").expect("the program says what it prints");
    comment.strip_suffix("*/\n").expect("the expected output ends the file")
}

/// The status and standard output of a program that gets this graph as its argument.
pub fn interpreted(program: &Program, graph: &Path) -> (i32, String) {
    let file = tempfile::NamedTempFile::new().unwrap();
    let process = Process::new(Box::new(io::empty()), Box::new(file.reopen().unwrap()), false, Box::new(io::sink()));
    let status =
        falconc::interp::run(program, &[b"test".to_vec(), graph.as_os_str().as_encoded_bytes().to_vec()], &process);
    (status, fs::read_to_string(file.path()).unwrap())
}

/// Fails the test if a pass of the stage gives an error, or leaves IR that does not verify.
pub fn after_stage(stage: Stage, lowered: &Program, target: Target) -> Unit {
    let mut diagnostics = Default::default();
    let unit = Pipeline::new(&mut diagnostics).run(stage, Unit::new(lowered.clone(), target));
    unit.unwrap_or_else(|| panic!("{:?} in\n{lowered}", diagnostics.first_error()))
}

/// What `falconc explain --target mpi -O0` prints.
pub fn cluster_plan(lowered: &Program) -> String {
    falconc::analysis::cluster::explain(&after_stage(Stage::Specialise, lowered, Target::Mpi).cluster_plan().unwrap())
}

/// The generated files, or the diagnostics if the target refuses the program. Fails the test if a shader is not valid.
pub fn emit(name: &str, text: &str, target: Target, is_optimised: bool) -> Result<Sources, String> {
    let Compilation { sources, mut diagnostics, program } = compile_text(name, text);
    let file_name = Path::new(name).file_name().unwrap().to_str().unwrap();
    let emitted = falconc::with_large_stack(|| {
        let unit = Pipeline::new(&mut diagnostics).finish(program?, target, is_optimised)?;
        falconc::emit::sources(&unit, file_name, &mut diagnostics)
    });
    emitted.inspect(|files| shaders::validate_all(name, files)).ok_or_else(|| diagnostics.render(&sources))
}

/// For `--target mpi --partition vertex-cut`.
pub fn emit_vertex_cut(name: &str, text: &str, is_optimised: bool) -> Sources {
    let Compilation { sources, mut diagnostics, program } = compile_text(name, text);
    let emitted = falconc::with_large_stack(|| {
        let (mut pipeline, mut unit) = (Pipeline::new(&mut diagnostics), Unit::new(program?, Target::Mpi));
        unit.partition = falconc::emit::Partition::VertexCut;
        let unit = if is_optimised { pipeline.run(Stage::Optimise, unit)? } else { unit };
        falconc::emit::sources(&pipeline.run(Stage::Specialise, unit)?, "program.fal", &mut diagnostics)
    });
    emitted.unwrap_or_else(|| panic!("{}", diagnostics.render(&sources)))
}

pub fn emit_file(path: &Path, target: Target) -> Result<Sources, String> {
    emit(path.to_str().unwrap(), &fs::read_to_string(path).unwrap(), target, true)
}

/// As at `-O0`.
pub fn emit_plain(path: &Path, target: Target) -> Sources {
    emit(path.to_str().unwrap(), &fs::read_to_string(path).unwrap(), target, false).unwrap()
}

/// The `falconc` command, freshly built, with a cache of its own and none of the caller's settings.
pub fn falconc() -> Command {
    static EXECUTABLE: LazyLock<PathBuf> = LazyLock::new(|| {
        let mut cargo = Command::new(env!("CARGO"));
        // With all of the workspace selected, cargo reuses what it built for the tests.
        cargo
            .args(["build", "--quiet", "--profile=test", "--workspace", "--bins", "--tests", "--target-dir"])
            .arg(target_folder());
        assert!(cargo.current_dir(project("")).status().unwrap().success());
        target_folder().join("debug/falconc")
    });
    let mut command = runner::clean(&EXECUTABLE);
    command.env("FALCON_CACHE", work_folder("cache"));
    command
}
