//! Takes a [`FixedPoint`] to its end without running its rounds.
//!
//! The work is done on a copy of the values. If what the text could not prove turns out not to hold, such as that no
//! weight is negative, the copy is dropped and the loop runs as it is written.

mod bounds;
mod buckets;
mod components;
mod levels;
mod results;
mod survey;
mod values;
mod witnesses;

use super::direction::has_long_rows;
use super::{forest, frontier};
use crate::ir::build::{Builder, query};
use crate::ir::*;
use crate::passes::notes::{Notes, Schedule, Verdict, obstacle};
use crate::passes::raise::{FixedPoint, Sentinel, Ties};
use crate::target::Target;
use survey::Survey;
use values::Values;

/// What all parts of one schedule share.
struct Attempt<'a> {
    fixed_point: &'a FixedPoint,
    values: Values<'a>,
    survey: Survey,
    /// For each improved point, the one whose offer it holds. Only if the program records that.
    senders: Option<ColumnId>,
    /// A `Break` for this label leads to the loop as it is written.
    give_up: LabelId,
    target: Target,
}

/// The loop with frontiers, and before it what they need.
fn with_frontiers(program: &mut Program, mut serial_loop: Statement, target: Target, notes: &mut Notes) -> Block {
    let setup = frontier::restrict(program, serial_loop.blocks_mut()[0], target, notes).unwrap_or_default();
    [setup.lasting, setup.on_entry, vec![serial_loop]].concat()
}

impl Attempt<'_> {
    /// By levels if all edges are equally long and all seeds equally good, and otherwise by buckets.
    fn in_order(&self, ir: &mut Builder, notes: &mut Notes) -> Block {
        let mut block = Vec::new();
        let bounds = bounds::Bounds::declare(ir, &mut block, self);
        let takes_any_sender = !matches!(self.fixed_point.ties, Some(Ties::BySender(..)));
        let by_levels =
            takes_any_sender.then(|| levels::where_possible(ir, &mut block, self, &bounds, notes)).flatten();
        notes.applied(
            ir.program,
            ir.site,
            Schedule::Buckets,
            &format!(
                "{}the best values are passed on first",
                if by_levels.is_some() { "from seeds with different values, " } else { "" }
            ),
        );
        let mut by_buckets = Vec::new();
        let log = witnesses::Log::declare(ir, &mut by_buckets, self);
        by_buckets.extend(buckets::drain(ir, self, &bounds, log.as_ref()));
        match (log, self.senders) {
            (Some(log), _) => by_buckets.extend(log.find_senders(ir, self, &bounds.is_irregular)),
            (None, Some(senders)) => by_buckets.extend(witnesses::along_tight_edges(ir, self, senders)),
            (None, None) => {}
        }
        match by_levels {
            Some((is_possible, by_levels)) => block.push(ir.branch(is_possible, by_levels, by_buckets)),
            None => block.extend(by_buckets),
        }
        block.push(ir.break_if(bounds.hold(ir, self).negated(), self.give_up));
        block.push(results::store(ir, self, |ir, point| self.values.at(ir, point)));
        block
    }
}

/// The statements by which the loop would be left, with `done` in place of its label.
fn exit(program: &mut Program, fixed_point: &FixedPoint, label: Option<LabelId>, done: LabelId) -> Block {
    let mut exit = fixed_point.exit.clone();
    rewrite(&mut exit, &mut |statement| {
        if matches!(statement.kind, StatementKind::Break(to) if Some(to) == label) {
            statement.kind = StatementKind::Break(done);
        }
    });
    program.give_fresh_locals(&mut exit);
    exit
}

/// What takes the place of the `literal` loop.
pub fn schedule(
    program: &mut Program,
    fixed_point: &FixedPoint,
    literal: &Statement,
    target: Target,
    notes: &mut Notes,
) -> Verdict<Statement> {
    let FixedPoint { relaxation, ending, .. } = fixed_point;
    let (graph, site, has_witnesses) = (relaxation.graph, relaxation.site, results::has_witnesses(ending));
    let scalar = program.columns[relaxation.column].scalar;
    let by_components =
        components::condition(relaxation).filter(|_| !has_witnesses && forest::is_possible(program, target));
    if relaxation.is_bitwise() && by_components.is_none() {
        return obstacle(
            site,
            "sets of bits have no order, and these do not spread along all edges unchanged",
            "if they can, drop the conditions on the edges",
        );
    } else if relaxation.sentinel == Some(Sentinel::MinusOne) && (scalar.is_integer() && !scalar.is_signed()) {
        return obstacle(site, "an unsigned value is compared with -1", "use a signed type");
    }
    notes.raised(program, site, &fixed_point.describe(program));

    let (mut ir, mut trying) = (Builder { program, site }, Vec::new());
    let [done, give_up] = ["settled", "attempt"].map(|name| ir.program.add_label(name));
    let needs_order = !relaxation.is_bitwise()
        && (!ending.limits.is_empty() || by_components.as_ref().is_none_or(|when| when.as_constant().is_none()));
    trying.extend(by_components.clone().filter(|_| !needs_order).map(|when| ir.break_if(when.negated(), give_up)));
    let mut declaring = Vec::new();
    let values = Values::declare(&mut ir, &mut declaring, relaxation);
    // Rounds over queues go by levels as they are. The copy of the values pays only if some levels can pull.
    let mut kernels = statements(std::slice::from_ref(literal)).filter_map(Statement::as_kernel);
    if !target.has_ranks()
        && levels::common_step(&values).is_some()
        && kernels.all(|kernel| kernel.source == Source::Collection)
    {
        trying.push(ir.break_if(has_long_rows(graph).negated(), give_up));
    }
    trying.extend(declaring);
    let survey = Survey::take(&mut ir, &mut trying, fixed_point, &values, needs_order, give_up);
    let senders = has_witnesses.then(|| ir.declare_column(&mut trying, "sender", Scalar::I32, Domain::Points(graph)));
    let mut attempt = Attempt { fixed_point, values, survey, senders, give_up, target };

    let mut settling =
        if needs_order { attempt.in_order(&mut ir, notes) } else { vec![ir.statement(StatementKind::Break(give_up))] };
    if needs_order && attempt.values.assume_undirected() {
        let undirected = attempt.in_order(&mut ir, notes);
        settling = vec![ir.branch(query(graph, Query::IsDirected, []), settling, undirected)];
    }
    if let Some(when) = by_components {
        let graphs = if when.as_constant().is_some() { "" } else { "in an undirected graph, " };
        notes.applied(
            ir.program,
            site,
            Schedule::UnionFind,
            &format!("{graphs}each component gets its best value in one pass"),
        );
        let is_possible = when.and(attempt.survey.idle_points_are_worst.clone()).and(bounds::rounds_suffice(
            &ir,
            ending,
            bounds::longest_path(graph),
        ));
        let joining = components::join(&mut ir, &attempt);
        settling = vec![ir.branch(is_possible, joining, settling)];
    }
    trying.extend(settling.into_iter().chain(results::store_variables(&ir, ending)).chain(exit(
        ir.program,
        fixed_point,
        literal.label(),
        done,
    )));

    let mut block = vec![ir.statement(StatementKind::Block(give_up, trying))];
    block.extend(with_frontiers(ir.program, literal.clone(), target, &mut Notes::default()));
    Ok(ir.statement(StatementKind::Block(done, block)))
}
