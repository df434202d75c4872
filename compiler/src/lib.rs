//! A compiler for the Falcon graph language.
//!
//! Data flows one way: [`syntax`], [`check`], [`ir`], [`analysis`], [`opt`], and then [`interp`] or [`emit`].
//! The library does no I/O of its own; a [`Loader`] supplies the files that a program imports.

pub mod analysis;
pub mod check;
pub mod diagnostic;
pub mod emit;
pub mod interp;
pub mod ir;
pub mod opt;
pub mod source;
pub mod stdlib;
pub mod syntax;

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
    let program = translate(root, loader, &mut sources, &mut diagnostics).filter(|_| !diagnostics.has_errors());
    Compilation { sources, diagnostics, program }
}

fn translate(
    root: SourceFile,
    loader: &dyn Loader,
    sources: &mut Sources,
    diagnostics: &mut Diagnostics,
) -> Option<ir::Program> {
    let modules = syntax::parse_program(root, loader, sources, diagnostics)?;
    let mut program = check::check(&modules, sources, diagnostics)?;
    ir::lower(&mut program, diagnostics);
    if diagnostics.has_errors() {
        return None;
    }
    analysis::check_sections(&program, diagnostics);
    let lowered = ir::without_mutation(&program, ir::Linking::InParallel, diagnostics);
    if let (false, Err(fault)) = (diagnostics.has_errors(), ir::verify(&lowered)) {
        let message = format!("falconc made a mistake in translating this: {}", fault.cause);
        diagnostics.push(diagnostic::error(lowered.span(fault.site), message).help("please report it"));
    }
    Some(program)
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
