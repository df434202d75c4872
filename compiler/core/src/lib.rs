//! The Falcon compiler from syntax trees to Rust and WGSL. It does no I/O and does not depend on the runtime.

pub mod analysis;
pub mod check;
pub mod emit;
pub mod ir;
mod library;
pub mod opt;

pub use library::{Library, compile_library};

use falcon_syntax::diagnostic::{self, Diagnostics};
use falcon_syntax::source::Sources;
use falcon_syntax::{Imports, SourceFile};

pub struct Compilation {
    pub sources: Sources,
    pub diagnostics: Diagnostics,
    /// None if there are errors.
    pub program: Option<ir::Program>,
}

/// Takes a program from its text to verified IR.
pub fn compile(root: SourceFile, imports: Imports) -> Compilation {
    let (mut sources, mut diagnostics) = (Sources::default(), Diagnostics::default());
    let modules = falcon_syntax::parse_program(root, imports, &mut sources, &mut diagnostics);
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
