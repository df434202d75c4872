//! Compiles a module's functions for a Rust caller. Each becomes a program of its own.

use crate::pipeline::{Observer, Pipeline};
use crate::target::Target;
use crate::{check, emit, ir};
use falcon_syntax::ast::Module;
use falcon_syntax::diagnostic::{Diagnostics, error};
use falcon_syntax::source::Sources;
use falcon_syntax::{Imports, SourceFile, StandardLibrary};
use std::path::Path;

pub struct Library {
    pub sources: Sources,
    pub diagnostics: Diagnostics,
    /// One Rust source file. None if there are errors.
    pub code: Option<String>,
}

#[derive(Clone, Copy)]
pub struct LibraryOptions {
    /// The CPU or a GPU.
    pub target: Target,
    pub is_optimised: bool,
    /// Whether the code gets a table of its functions, for a caller that learns their types as it runs.
    pub is_dynamic: bool,
}

pub fn compile_library(root: SourceFile, imports: Imports, is_optimised: bool, observer: Observer) -> Library {
    compile_functions(root, imports, LibraryOptions { target: Target::Cpu, is_optimised, is_dynamic: false }, observer)
        .0
}

/// Also returns each function's lowered program, unless there are errors.
pub fn compile_functions(
    root: SourceFile,
    imports: Imports,
    options: LibraryOptions,
    observer: Observer,
) -> (Library, Vec<ir::Program>) {
    let file_name = Path::new(&root.name).file_name().unwrap_or_default().to_string_lossy().into_owned();
    let watches_inner_loops = !root.identity.starts_with(StandardLibrary::PREFIX);
    let caller = if options.is_dynamic { emit::Caller::Dynamic { watches_inner_loops } } else { emit::Caller::Rust };
    let mut diagnostics = Diagnostics::default();
    let (sources, programs) = lower_functions(root, imports, &mut diagnostics, observer);
    let mut pipeline = Pipeline::new(&mut diagnostics).observed_by(observer);
    let finish = |program: &ir::Program| pipeline.finish(program.clone(), options.target, options.is_optimised);
    let units = programs.iter().map(finish).collect::<Option<Vec<_>>>().filter(|units| !units.is_empty());
    let code = units.and_then(|units| emit::library_for(&units, &file_name, caller, &mut diagnostics));
    let programs = if code.is_some() { programs } else { Vec::new() };
    (Library { sources, diagnostics, code }, programs)
}

/// There are no programs if there are errors.
pub fn lower_functions(
    root: SourceFile,
    imports: Imports,
    diagnostics: &mut Diagnostics,
    observer: Observer,
) -> (Sources, Vec<ir::Program>) {
    let mut sources = Sources::default();
    let modules = falcon_syntax::parse_program(root, imports, check::PRELUDE, &mut sources, diagnostics);
    let programs = modules.map(|modules| public_functions(&modules, &sources, diagnostics, observer));
    (sources, programs.filter(|_| !diagnostics.has_errors()).unwrap_or_default())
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
