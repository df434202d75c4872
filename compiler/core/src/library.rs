//! Compiles a module's functions for a Rust caller. Each becomes a program of its own.

use crate::pipeline::{Observer, Pipeline};
use crate::target::Target;
use crate::{check, emit, ir};
use falcon_syntax::ast::Module;
use falcon_syntax::diagnostic::{Diagnostics, error};
use falcon_syntax::source::Sources;
use falcon_syntax::{Imports, SourceFile};
use std::path::Path;

pub struct Library {
    pub sources: Sources,
    pub diagnostics: Diagnostics,
    /// One Rust source file. None if there are errors.
    pub code: Option<String>,
}

pub fn compile_library(root: SourceFile, imports: Imports, is_optimised: bool, observer: Observer) -> Library {
    let (mut sources, mut diagnostics) = (Sources::default(), Diagnostics::default());
    let file_name = Path::new(&root.name).file_name().unwrap_or_default().to_string_lossy().into_owned();
    let modules = falcon_syntax::parse_program(root, imports, check::PRELUDE, &mut sources, &mut diagnostics);
    let programs = modules.map(|modules| public_functions(&modules, &sources, &mut diagnostics, observer));
    let code = programs.filter(|_| !diagnostics.has_errors()).and_then(|programs| {
        let mut pipeline = Pipeline::new(&mut diagnostics).observed_by(observer);
        let finish = |program| Some(pipeline.finish(program, Target::Cpu, is_optimised)?.program);
        let programs: Vec<_> = programs.into_iter().map(finish).collect::<Option<_>>()?;
        Some(emit::library(&programs, &file_name))
    });
    Library { sources, diagnostics, code }
}

/// A function that cannot be called from Rust is an error, unless it serves as a helper to another.
fn public_functions(
    modules: &[Module],
    sources: &Sources,
    diagnostics: &mut Diagnostics,
    observer: Observer,
) -> Vec<ir::Program> {
    let root = modules.last().expect("there is a root");
    let mut helpers = check::check(modules, None, sources, &mut Diagnostics::default()).callees;
    let mut attempts = Vec::new();
    for function in root.functions.iter().filter(|function| check::is_public(function)) {
        let mut found = Diagnostics::default();
        let check::Outcome { program, mut callees } = check::check(modules, Some(function), sources, &mut found);
        callees.remove(&function.name.span);
        helpers.extend(callees);
        let lowered =
            program.and_then(|program| Pipeline::new(&mut found).observed_by(observer).lower(program, sources));
        attempts.push((&function.name, lowered, found));
    }
    let mut programs = Vec::new();
    for (name, program, found) in attempts {
        match found.first_error() {
            Some(cause) if root.is_library || helpers.contains(&name.span) => diagnostics.push(
                cause
                    .as_cause_of_warning(name.span, format!("`{}` is left out of the library", name.text))
                    .help("make it `static` if only Falcon is to call it"),
            ),
            _ => diagnostics.append(found),
        }
        programs.extend(program);
    }
    if programs.is_empty() && !diagnostics.has_errors() {
        diagnostics.push(error(root.span, "there is no function here that Rust can call").help(
            "write one that takes a graph and its results' properties, as in `void hops(Graph g, Point source, int g.level)`",
        ));
    }
    programs
}
