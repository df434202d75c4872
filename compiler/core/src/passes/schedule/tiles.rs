//! Marks the kernels whose sums over neighbours may run in tiles. The runtime decides whether they do.

use crate::analysis::{Effects, tiled_loop};
use crate::ir::*;
use crate::passes::notes::{Notes, Schedule};

pub fn mark(program: &mut Program, notes: &mut Notes) {
    program.rewrite_bodies(|program, body| {
        rewrite(body, &mut |statement| {
            if let StatementKind::ForEach(kernel) = &mut statement.kind
                && kernel.parallel
                && tiled_loop(program, kernel, &Effects::of(program, kernel)).is_some()
            {
                kernel.wants_tiles = true;
                let effect =
                    "from its third run on a large graph, the edges are visited in an order that suits the cache";
                notes.applied(program, statement.site, Schedule::Tiling, effect);
            }
        });
    });
}
