//! Small rewrites that only make a program smaller. Other passes use them to clean up after themselves.

mod checks;
mod control;
mod locals;
mod unused;

pub use control::simplify as simplify_control;
pub use locals::declare_late;
pub use unused::{drop_functions, drop_resources};

use crate::ir::{Block, Expr, Program};

/// Repeats all the steps until the program stops shrinking, as each can give the others more to do.
pub fn simplify(program: &mut Program) {
    let size = |program: &Program| -> usize {
        let nodes = program.statements().map(|statement| statement.exprs().into_iter().flat_map(Expr::nodes).count());
        nodes.map(|count| 1 + count).sum()
    };
    let (mut before, mut now) = (usize::MAX, size(program));
    while now < before {
        unused::drop_functions(program);
        program.rewrite_bodies(|program, body| {
            control::simplify(body);
            locals::declare_late(body);
            checks::drop_proven(program, body);
            simplify_locals(program, body);
        });
        unused::drop_arguments(program);
        (before, now) = (now, size(program));
    }
}

pub fn simplify_locals(program: &mut Program, block: &mut Block) {
    locals::propagate_copies(program, block);
    locals::drop_unread(block);
}
