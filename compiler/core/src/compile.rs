//! Compiles a program's text to lowered IR: parsing, checking, and the passes that all targets share.

use crate::pipeline::{Observer, Pipeline};
use crate::{check, ir};
use falcon_syntax::diagnostic::Diagnostics;
use falcon_syntax::source::Sources;
use falcon_syntax::{Imports, SourceFile};

pub struct Compilation {
    pub sources: Sources,
    pub diagnostics: Diagnostics,
    /// None if there are errors.
    pub program: Option<ir::Program>,
}

pub fn compile(root: SourceFile, imports: Imports, observer: Observer) -> Compilation {
    let (mut sources, mut diagnostics) = (Sources::default(), Diagnostics::default());
    let modules = falcon_syntax::parse_program(root, imports, check::PRELUDE, &mut sources, &mut diagnostics);
    let checked = modules.and_then(|modules| check::check(&modules, None, &sources, &mut diagnostics).program);
    let mut pipeline = Pipeline::new(&mut diagnostics).observed_by(observer);
    let program = checked.and_then(|program| pipeline.lower(program, &sources));
    Compilation { sources, diagnostics, program }
}
