//! Turns a `serial foreach` into a plain `Loop` if it holds kernels or changes a graph. Later passes can then rely on
//! every ordinary `foreach` to do neither.

use crate::ir::build::Builder;
use crate::ir::*;
use falcon_syntax::diagnostic::{Diagnostics, error};

fn needs_plain_loop(statement: &Statement) -> bool {
    statement.as_kernel().is_some()
        || matches!(statement.kind, StatementKind::Sections(_) | StatementKind::Declare(Resource::Graph(_)))
        || matches!(statement.as_action(), Some((Action::Graph(..) | Action::Mutate(..) | Action::Column(..), _)))
}

pub fn as_plain_loops(program: &mut Program, diagnostics: &mut Diagnostics) {
    for function in program.live_functions.clone() {
        if !program.functions[function].in_parallel {
            let mut body = program.functions[function].body.clone();
            lower(program, &mut body, diagnostics);
            program.functions[function].body = body;
        }
    }
}

fn lower(program: &mut Program, block: &mut Block, diagnostics: &mut Diagnostics) {
    for mut statement in std::mem::take(block) {
        if statement.as_kernel().is_none() {
            statement.blocks_mut().into_iter().for_each(|inner| lower(program, inner, diagnostics));
        }
        match statement.kind {
            StatementKind::ForEach(each)
                if !each.parallel && program.reachable_statements(&each.body).any(needs_plain_loop) =>
            {
                let rebuilds =
                    |inner: &&Statement| inner.rebuilt_graph().is_some_and(|it| each.source.graph() == Some(it));
                if let Some(rebuilding) = program.reachable_statements(&each.body).find(rebuilds) {
                    diagnostics.push(
                        error(program.span(rebuilding.site), "a graph cannot be rebuilt while a loop runs over it")
                            .also(program.span(statement.site), "this is the loop")
                            .help("do this after the loop, or count with `for`"),
                    );
                }
                Builder { program, site: statement.site }.as_plain_loop(*each, block);
            }
            _ => block.push(statement),
        }
    }
}
