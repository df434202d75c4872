//! Lowers `speculative foreach` to plain kernels, so that its result is that of some serial order.
//!
//! The iterations run in batches. Each is first *rehearsed*: it keeps its writes and additions to itself, and lists a claim
//! for each element that it reads or writes. One that has lost no claim then runs in earnest, on the very values that it
//! has rehearsed with. The others join a later batch, and have left nothing to undo. This follows deterministic
//! reservations (Blelloch, Fineman, Gibbons and Shun, 2012).

mod footprint;
mod logs;
mod rehearsal;
mod rounds;

use crate::ir::build::Builder;
use crate::ir::*;
use falcon_syntax::diagnostic::Diagnostics;
use footprint::Footprint;

pub fn lower(program: &mut Program, diagnostics: &mut Diagnostics) {
    program.rewrite_bodies(|program, body| {
        expand(body, &mut |statement, out| match statement.kind {
            StatementKind::ForEach(kernel) if kernel.speculates => {
                match Footprint::of(program, &kernel, statement.site) {
                    Ok(footprint) => out.extend(rounds::in_batches(
                        &mut Builder { program, site: statement.site },
                        *kernel,
                        &footprint,
                    )),
                    Err(diagnostic) => diagnostics.push(*diagnostic),
                }
            }
            _ => out.push(statement),
        });
    });
}
