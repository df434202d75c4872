//! Lowers adding, deleting and claiming to plain columns and kernels, so that every target can do them alike.
//!
//! A graph keeps its stored rows. Its added edges are numbered after those, and are linked into a list for each point.
//! Deleting only marks. What can grow has spare room, and an iteration that finds none is suspended until serial code has
//! made more. This comes after the optimiser, which thus sees a changed graph's loops as it sees any other's.

mod additions;
mod changes;
mod claims;
mod counts;
mod deletions;
mod edges;
mod kernels;
mod layout;
mod sources;
mod suspension;
mod whole_graphs;

pub(super) use changes::{Changes, Use};

use super::build::Builder;
use super::*;
use falcon_syntax::diagnostic::Diagnostics;
use layout::Layout;
use std::borrow::Cow;

/// The states of a point or edge. Loops still visit one that the current kernel has deleted.
const DYING: i64 = 1;
pub(super) const GONE: i64 = 2;

/// How the edges that a kernel has added get into their lists.
#[derive(Clone, Copy, PartialEq)]
pub enum Linking {
    InParallel,
    /// For ranks, which would need a round trip for each edge.
    Serially,
}

/// The program without [`Mutation`]s. Whether there are `diagnostics` does not depend on `linking`.
pub fn without_mutation<'p>(program: &'p Program, linking: Linking, diagnostics: &mut Diagnostics) -> Cow<'p, Program> {
    if program.statements().all(|it| it.as_mutation().is_none()) {
        return Cow::Borrowed(program);
    }
    let (mut program, changes) = (program.clone(), Changes::of(program));
    program.rewrite_bodies(|program, body| sources::simplify(program, &changes, body));
    let layout = Layout::new(&mut program, changes, linking);
    for function in program.live.clone() {
        let Function { mut body, in_parallel, .. } = program.functions[function].clone();
        kernels::lower(&mut program, &layout, &mut body, in_parallel, diagnostics);
        program.functions[function].body = body;
    }
    layout.define_functions(&mut program);
    lower::drop_functions(&mut program);
    program.rewrite_bodies(|program, body| {
        *body = edges::with_added_edges(&mut Builder { program, site: Site::default() }, &layout, body);
        lower::simplify_control(body);
        simplify_locals(program, body);
    });
    lower::drop_resources(&mut program);
    lower::derive_ahead(&mut program);
    Cow::Owned(program)
}
