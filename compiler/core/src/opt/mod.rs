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

pub use notes::Notes;

use crate::ir::*;
use notes::{Obstacle, Verdict};

/// What the kernels will run on.
#[derive(Clone, Copy, PartialEq)]
pub enum Machine {
    /// Threads that share memory.
    Cpu,
    /// Devices or ranks, on which a round is dear and an atomic whose result is used dearer.
    Other,
}

pub fn optimise(program: &mut Program, machine: Machine) -> Notes {
    let mut notes = Notes::default();
    inline::helpers_in_loops(program);
    tidy(program);
    program.rewrite_bodies(|program, body| {
        expand(body, &mut |mut statement, out| {
            if let StatementKind::Loop(label, body) = &mut statement.kind
                && !(machine == Machine::Cpu && fixed_point::settle_at_once(program, *label, body, out, &mut notes))
            {
                frontier::restrict(program, body, machine, out, &mut notes);
            }
            out.push(statement);
        });
    });
    program.rewrite_bodies(|program, body| {
        gather::sums(program, body, &mut notes);
        hoist::neighbour_expressions(program, body, &mut notes);
        fuse::adjacent_loops(program, body, &mut notes);
    });
    tidy(program);
    if machine == Machine::Cpu {
        program.rewrite_bodies(|program, body| swap::whole_copies(program, body, &mut notes));
    }
    notes
}

fn obstacle<T>(site: Site, cause: impl Into<String>) -> Verdict<T> {
    Err(Obstacle { site, cause: cause.into() })
}
