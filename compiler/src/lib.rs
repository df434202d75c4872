//! A compiler for the Falcon graph language.
//!
//! Data flows one way: [`syntax`], [`check`], [`ir`], [`analysis`], [`opt`], and then [`interp`] or [`emit`].
//! Those stages do no I/O; a [`Loader`] supplies the files that a program imports. A build script calls [`build`].

pub mod analysis;
pub mod build;
pub mod check;
pub mod diagnostic;
pub mod disk;
pub mod emit;
pub mod interp;
pub mod ir;
mod library;
pub mod opt;
pub mod source;
pub mod stdlib;
pub mod syntax;

pub use library::{Library, compile_library};
pub use syntax::{Loader, SourceFile};

use diagnostic::Diagnostics;
use source::Sources;

pub struct Compilation {
    pub sources: Sources,
    pub diagnostics: Diagnostics,
    /// None if there are errors.
    pub program: Option<ir::Program>,
}

/// Takes a program from its text to verified IR. Call it inside [`with_large_stack`].
pub fn compile(root: SourceFile, loader: &dyn Loader) -> Compilation {
    let (mut sources, mut diagnostics) = (Sources::default(), Diagnostics::default());
    let modules = syntax::parse_program(root, loader, &mut sources, &mut diagnostics);
    let checked = modules.and_then(|modules| check::check(&modules, None, &sources, &mut diagnostics).program);
    let program = checked.and_then(|program| lowered(program, &sources, &mut diagnostics));
    Compilation { sources, diagnostics, program }
}

/// None if there are errors.
fn lowered(mut program: ir::Program, sources: &Sources, diagnostics: &mut Diagnostics) -> Option<ir::Program> {
    ir::lower(&mut program, diagnostics);
    if diagnostics.has_errors() {
        return None;
    }
    analysis::check_sections(&program, diagnostics);
    analysis::races::warn_of_races(&program, sources, diagnostics);
    let lowered = ir::without_mutation(&program, ir::Linking::InParallel, diagnostics);
    if let (false, Err(fault)) = (diagnostics.has_errors(), ir::verify(&lowered)) {
        let message = format!("falconc made a mistake in translating this: {}", fault.cause);
        diagnostics.push(diagnostic::error(lowered.span(fault.site), message).help("please report it"));
    }
    (!diagnostics.has_errors()).then_some(program)
}

/// Every stage recurses over trees, and the interpreter follows the program's own recursion.
pub fn with_large_stack<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    const SIZE: usize = 2 << 30;
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().stack_size(SIZE).spawn_scoped(scope, || {
            falcon_runtime::stop::note_stack(SIZE);
            work()
        });
        thread.expect("cannot start a thread").join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}
