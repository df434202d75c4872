//! Goes through the serial loops, and gives each the strongest schedule that it allows.

use super::{direction, fixed_point, frontier, interior};
use crate::analysis::{Changes, Liveness};
use crate::ir::*;
use crate::passes::notes::{Notes, Obstacle, Schedule};
use crate::passes::raise::FixedPoint;
use crate::target::Target;
use std::collections::BTreeSet;

/// The work for one loop grows faster than the loop, so these bound it.
const MOST_STATEMENTS: usize = 400;
const MOST_KERNELS: usize = 16;

struct Scheduler<'a> {
    program: &'a mut Program,
    target: Target,
    liveness: Liveness,
    notes: &'a mut Notes,
    /// The declarations that will stand before the outermost of the loops that are being visited.
    lasting: Option<Block>,
}

fn visits_all_points(statement: &Statement) -> bool {
    let is_whole_property = matches!(statement.as_action(), Some((Action::Column(..), _)));
    is_whole_property
        || statement.rebuilt_graph().is_some()
        || statement.as_kernel().is_some_and(|kernel| matches!(kernel.source, Source::Points(_) | Source::Edges(_)))
}

/// The site of a kernel, if the loop with this `body` is too large to be raised. Its inner loops count for themselves.
fn oversized(body: &Block) -> Option<Site> {
    let kernels = Vec::from_iter(own_statements(body).filter(|statement| statement.as_kernel().is_some()));
    let size = own_statements(body).count()
        + kernels.iter().map(|kernel| statements(std::slice::from_ref(kernel)).count()).sum::<usize>();
    kernels.first().map(|first| first.site).filter(|_| kernels.len() > MOST_KERNELS || size > MOST_STATEMENTS)
}

impl Scheduler<'_> {
    /// A fixed point's schedule passes over all points. That is free if the program `has_scanned` them anyway, but
    /// would ruin one that runs many small searches from queues.
    fn block(&mut self, block: &mut Block, mut has_scanned: bool) {
        for mut statement in std::mem::take(block) {
            has_scanned |= visits_all_points(&statement);
            match &mut statement.kind {
                StatementKind::Loop(_, body) if let Some(site) = oversized(body) => {
                    let cause = format!(
                        "the loop around it has more than {MOST_KERNELS} parallel loops or {MOST_STATEMENTS} statements"
                    );
                    self.notes.prevented(
                        self.program,
                        site,
                        Schedule::Frontier,
                        Obstacle::new(site, cause, "repeat the traversal in a loop of its own"),
                    );
                    self.block(body, false);
                }
                StatementKind::Loop(_, body) if statements(body).any(|inner| inner.as_kernel().is_some()) => {
                    match self.as_fixed_point(&statement, has_scanned) {
                        Some(replacement) => block.push(replacement),
                        None => self.with_frontiers(statement, block, has_scanned),
                    }
                    continue;
                }
                StatementKind::ForEach(each) if !each.parallel => self.block(&mut each.body, false),
                StatementKind::ForEach(_) => {}
                _ => statement.blocks_mut().into_iter().for_each(|inner| self.block(inner, has_scanned)),
            }
            block.push(statement);
        }
    }

    fn as_fixed_point(&mut self, serial_loop: &Statement, has_scanned: bool) -> Option<Statement> {
        let is_affordable = has_scanned || statements(std::slice::from_ref(serial_loop)).any(visits_all_points);
        (!self.target.has_costly_lists() && is_affordable).then_some(())?;
        let (site, verdict) = FixedPoint::of(self.program, serial_loop, &self.liveness)?;
        let scheduled =
            verdict.and_then(|found| fixed_point::schedule(self.program, &found, serial_loop, self.target, self.notes));
        scheduled.map_err(|obstacle| self.notes.prevented(self.program, site, Schedule::Buckets, obstacle)).ok()
    }

    fn with_frontiers(&mut self, mut serial_loop: Statement, out: &mut Block, has_scanned: bool) {
        let StatementKind::Loop(_, body) = &mut serial_loop.kind else { unreachable!("it is a serial loop") };
        let as_written = body.clone();
        let retiring = (!self.target.has_costly_lists() && has_scanned).then(|| interior::retire(self.program, body));
        let is_outermost = self.lasting.is_none() && Changes::of(self.program, body).restructuring.is_none();
        if is_outermost {
            self.lasting = Some(Vec::new());
        }
        let setup = frontier::restrict(self.program, body, self.target, self.notes);
        // Retiring points only pays by shortening a frontier.
        match setup {
            Some(_) => out.extend(retiring.into_iter().flatten().flatten()),
            None => *body = as_written,
        }
        if setup.is_none() && !self.target.has_costly_lists() {
            direction::pull_for_long_queues(self.program, body, self.target, self.notes);
        }
        let frontier::Setup { lasting, on_entry } = setup.unwrap_or_default();
        self.lasting.as_mut().unwrap_or(out).extend(lasting);
        self.block(body, false);
        out.extend(self.lasting.take_if(|_| is_outermost).into_iter().flatten().chain(on_entry).chain([serial_loop]));
    }
}

/// The functions that may run many times.
fn repeated_functions(program: &Program) -> BTreeSet<FunctionId> {
    let loops = program
        .statements()
        .filter(|statement| matches!(statement.kind, StatementKind::Loop(..) | StatementKind::ForEach(_)));
    let recursive =
        program.live_functions.iter().map(|&id| &program.functions[id]).filter(|function| function.recursive);
    let bodies = loops.map(std::slice::from_ref).chain(recursive.map(|function| &function.body[..]));
    bodies.flat_map(|body| program.callees(body)).collect()
}

/// Replaces a repeated relaxation by its fixed point, or else has each round visit only its frontier.
pub fn shorten_rounds(program: &mut Program, target: Target, notes: &mut Notes) {
    let (liveness, repeated) = (Liveness::of(program), repeated_functions(program));
    let mut scheduler = Scheduler { program, target, liveness, notes, lasting: None };
    for function in scheduler.program.live_functions.clone() {
        let mut body = scheduler.program.functions[function].body.clone();
        scheduler.block(&mut body, !repeated.contains(&function));
        scheduler.program.functions[function].body = body;
    }
}
