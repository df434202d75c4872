//! What every target needs done to the checker's output, done once.

mod barriers;
mod checks;
mod claims;
mod control;
mod deleted;
mod locals;
mod prepare;
mod unused;
mod worklists;

pub(super) use barriers::pointer_crosses;
pub(super) use control::simplify as simplify_control;
pub(super) use prepare::derive_ahead;
pub use prepare::prepare_after_loading;
pub(super) use unused::{drop_functions, drop_resources};

use super::Program;
use falcon_syntax::diagnostic::Diagnostics;

pub fn lower(program: &mut Program, diagnostics: &mut Diagnostics) {
    tidy(program);
    prepare::sort_whole_graphs(program, diagnostics);
    worklists::mark(program, diagnostics);
    claims::number_iterations(program, diagnostics);
    barriers::split(program, diagnostics);
    deleted::skip(program);
    tidy(program);
    unused::drop_resources(program);
    prepare::derive_ahead(program);
}

/// Each of these steps can give the others more to do.
pub fn tidy(program: &mut Program) {
    let size = |program: &Program| -> usize {
        program.statements().map(|it| 1 + it.exprs().into_iter().flat_map(super::Expr::nodes).count()).sum()
    };
    let mut before = usize::MAX;
    while size(program) < before {
        before = size(program);
        unused::drop_functions(program);
        program.rewrite_bodies(|program, body| {
            control::simplify(body);
            locals::declare_late(body);
            checks::drop_proven(program, body);
            simplify_locals(program, body);
        });
        unused::drop_arguments(program);
    }
}

pub fn simplify_locals(program: &mut Program, block: &mut super::Block) {
    locals::propagate_copies(program, block);
    locals::drop_unread(block);
}
