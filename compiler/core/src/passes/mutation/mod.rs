//! Lowers adding, deleting and claiming to plain columns and kernels, so that every target can do them alike.
//!
//! graph keeps its *stored* edges in its adjacency rows. Its *added* edges are numbered after those, and are linked
//! into a list for each point. Deleting only sets a mark. Whatever can grow has spare capacity, and an iteration that
//! finds none is suspended until serial code has made more. A kernel's changes are *committed*, made visible to loops,
//! when it ends.
//!
//! This pass comes after the optimiser, which thus sees a changing graph's loops as it sees any other's.

mod additions;
mod claims;
mod counts;
mod deletions;
mod edges;
mod kernels;
mod layout;
mod loop_sources;
mod suspension;
mod whole_graphs;

use crate::analysis::graph_changes::GraphChanges;
use crate::ir::build::Builder;
use crate::ir::*;
use crate::passes::lower::prepare::derive_ahead;
use crate::passes::simplify::{drop_functions, drop_resources, simplify_control, simplify_locals};
use falcon_syntax::diagnostic::Diagnostics;
use layout::MutationLayout;

/// How the edges that a kernel has added get into their lists.
#[derive(Clone, Copy, PartialEq)]
pub enum Linking {
    InParallel,
    /// For MPI, where linking in parallel would need a round trip between ranks for each edge.
    Serially,
}

pub fn is_needed(program: &Program) -> bool {
    program.statements().any(|statement| statement.as_mutation().is_some())
}

/// Leaves no [`Mutation`]. Whether there are `diagnostics` does not depend on `linking`.
pub fn lower(program: &mut Program, linking: Linking, diagnostics: &mut Diagnostics) {
    if !is_needed(program) {
        return;
    }
    let changes = GraphChanges::of(program);
    program.rewrite_bodies(|program, body| loop_sources::simplify(program, &changes, body));
    let layout = MutationLayout::new(program, changes, linking);
    for function in program.live_functions.clone() {
        let Function { mut body, in_parallel, .. } = program.functions[function].clone();
        kernels::lower(program, &layout, &mut body, in_parallel, diagnostics);
        program.functions[function].body = body;
    }
    layout.define_functions(program);
    drop_functions(program);
    program.rewrite_bodies(|program, body| {
        *body = edges::with_added_edges(&mut Builder { program, site: Site::default() }, &layout, body);
        simplify_control(body);
        simplify_locals(program, body);
    });
    drop_resources(program);
    derive_ahead(program);
}
