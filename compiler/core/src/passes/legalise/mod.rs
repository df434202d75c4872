//! Rewrites kernels into the forms that a GPU can run well.
//!
//! The result is a second program, from which only the shaders are written. A kernel may also run on the CPU, as a
//! section or a rank can be given that as its device, and there it keeps its first form.

mod extremes;
mod serial_loops;

pub use serial_loops::prepare_loops;

use crate::ir::*;

pub fn for_devices(program: &Program) -> Program {
    let mut legalised = program.clone();
    legalised.rewrite_bodies(|program, body| {
        rewrite(body, &mut |statement| match &mut statement.kind {
            StatementKind::ForEach(kernel) if kernel.parallel => extremes::as_updates(program, kernel),
            _ => {}
        });
    });
    legalised
}
