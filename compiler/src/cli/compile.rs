//! Takes the program that the command line names through the compiler, and shows what that has to say.

use super::arguments::{Input, Partition, Target};
use super::dump::Dump;
use super::{Failure, Outcome, compiled_target, misused, print};
use crate::diagnostic::Diagnostics;
use crate::pipeline::{Pipeline, Stage, Unit};
use crate::source::Sources;
use crate::{Compilation, Library, LibraryOptions, SourceFile, disk, emit, imports, ir};
use std::path::PathBuf;

/// Where `--dump-after` writes. Standard output belongs to a program that runs.
#[derive(Clone, Copy)]
pub enum Stream {
    Output,
    Error,
}

pub struct Compiled {
    /// Lowered and, unless it is for the interpreter or `-O0` is given, optimised.
    pub program: ir::Program,
    /// As its back end sees it. None for the interpreter.
    pub unit: Option<Unit>,
    /// Without its folder.
    pub file_name: String,
    pub stem: String,
    pub sources: Sources,
    /// Empty for the interpreter.
    pub files: emit::Sources,
}

/// The program's text, its file's name without the folder, and that without its extension.
fn read_root(input: &Input) -> Outcome<(SourceFile, String, String)> {
    let root = disk::root(&input.program).map_err(Failure::Message)?;
    let path = PathBuf::from(&root.name);
    let [file_name, stem] =
        [path.file_name(), path.file_stem()].map(|part| part.unwrap_or_default().to_string_lossy().into_owned());
    Ok((root, file_name, stem))
}

fn report(input: &Input, dump: &Dump, stream: Stream, diagnostics: &Diagnostics, sources: &Sources) -> Outcome<()> {
    match stream {
        Stream::Output => _ = print(&dump.text)?,
        Stream::Error => eprint!("{}", dump.text),
    }
    input.message_format.show(diagnostics, sources);
    if !diagnostics.has_errors() {
        dump.check_pass_ran();
    }
    Ok(())
}

pub fn compile(input: &Input, stream: Stream) -> Outcome<Compiled> {
    if input.partition == Partition::VertexCut && input.target != Target::Mpi {
        misused("a vertex cut is for `--target mpi`");
    }
    let ((root, file_name, stem), mut dump) = (read_root(input)?, Dump::for_input(input));
    let observer = &mut |pass: &str, program: &ir::Program| dump.after(pass, program);
    let Compilation { sources, mut diagnostics, program } = falcon_core::compile(root, imports(&disk::Disk), observer);
    let translated = program.and_then(|program| {
        if input.target == Target::Interp {
            return Some((program, None, Vec::new()));
        }
        let mut pipeline = Pipeline::new(&mut diagnostics).observed_by(observer);
        let mut unit = Unit::new(program, compiled_target(input));
        if input.partition == Partition::VertexCut {
            unit.partition = emit::Partition::VertexCut;
        }
        let unit = if input.level > 0 { pipeline.run(Stage::Optimise, unit)? } else { unit };
        let (program, unit) = (unit.program.clone(), pipeline.run(Stage::Specialise, unit)?);
        let files = emit::sources(&unit, &file_name, &mut diagnostics)?;
        Some((program, Some(unit), files))
    });
    report(input, &dump, stream, &diagnostics, &sources)?;
    let (program, unit, files) = translated.ok_or(Failure::Rejected)?;
    Ok(Compiled { program, unit, file_name, stem, sources, files })
}

/// Returns the file's name without folder and extension, and the library's code.
pub fn compile_library(input: &Input) -> Outcome<(String, String)> {
    let ((root, _, stem), mut dump) = (read_root(input)?, Dump::for_input(input));
    let observer = &mut |pass: &str, program: &ir::Program| dump.after(pass, program);
    let options = LibraryOptions { target: compiled_target(input), is_optimised: input.level > 0, is_dynamic: false };
    let (Library { sources, diagnostics, code }, _) =
        falcon_core::compile_functions(root, imports(&disk::Disk), options, observer);
    report(input, &dump, Stream::Output, &diagnostics, &sources)?;
    Ok((stem, code.ok_or(Failure::Rejected)?))
}
