//! Rewrites from IR to IR. Each leaves a result that the memory model allows the original to give.

mod activity;
mod changes;
mod components;
mod direction;
mod edges;
mod fixed_point;
mod frontier;
mod fuse;
mod gather;
mod hoist;
mod inline;
mod notes;
mod order;
mod quiet;
mod relaxation;
mod rounds;
mod swap;

pub use inline::helpers_in_loops as inline_helpers;
pub use notes::Notes;

use crate::ir::*;
use crate::target::Target;
use notes::{Obstacle, Verdict};

/// Replaces a repeated relaxation by its fixed point, or else has each round visit only its frontier.
pub fn shorten_rounds(program: &mut Program, target: Target, notes: &mut Notes) {
    program.rewrite_bodies(|program, body| {
        expand(body, &mut |mut statement, out| {
            // Devices and ranks pay too much for an atomic whose result is used, which priority order needs.
            if let StatementKind::Loop(label, body) = &mut statement.kind
                && !(target == Target::Cpu && fixed_point::settle_at_once(program, *label, body, out, notes))
            {
                frontier::restrict(program, body, target, out, notes);
            }
            out.push(statement);
        });
    });
}

pub fn gather_sums(program: &mut Program, notes: &mut Notes) {
    program.rewrite_bodies(|program, body| gather::sums(program, body, notes));
}

pub fn hoist_per_point_values(program: &mut Program, notes: &mut Notes) {
    program.rewrite_bodies(|program, body| hoist::neighbour_expressions(program, body, notes));
}

pub fn fuse_loops(program: &mut Program, notes: &mut Notes) {
    program.rewrite_bodies(|program, body| fuse::adjacent_loops(program, body, notes));
}

pub fn swap_copies(program: &mut Program, notes: &mut Notes) {
    program.rewrite_bodies(|program, body| swap::whole_copies(program, body, notes));
}

fn obstacle<T>(site: Site, cause: impl Into<String>) -> Verdict<T> {
    Err(Obstacle { site, cause: cause.into() })
}
