//! Runs the same rounds on fewer points: each kernel visits only its *frontier*, the points that are active in it.
//!
//! A round is *sparse* if it goes over a list, and *dense* if it goes over all points. In a sparse round, each write that
//! may make a point active puts it on the list for that kernel's next run. A dense round keeps no lists, so it costs what
//! the plain loop does. Afterwards a sample says whether it is worth a scan to list the active points again.

mod candidates;
mod forms;
mod list;
mod wakes;

use super::direction::{Searcher, pulling_share};
use super::sampling::{Share, exceeds, is_long_list};
use crate::ir::build::{Builder, any, query, size};
use crate::ir::*;
use crate::passes::notes::{Notes, Schedule};
use crate::passes::raise::Round;
use crate::target::Target;
use candidates::Candidate;
use list::List;
pub(super) use wakes::{bind_operands, shown_value};

/// On a rank's device, a listed point's edge costs as much as looking at this many points: there only a loop over all
/// points shares out a hub's edges.
const POINTS_PER_LISTED_EDGE: i64 = 8;

/// What must stand before the serial loop.
#[derive(Default)]
pub struct Setup {
    /// Declarations that may serve any number of its runs, as long as no graph changes.
    pub lasting: Block,
    pub on_entry: Block,
}

/// The kernels of one serial loop that keep lists.
struct Frontiers<'a> {
    target: Target,
    lists: Vec<List<'a>>,
}

/// The form over all points. It pulls if it can, and the round `is_long`.
fn dense(
    ir: &mut Builder,
    round: &Round,
    target: Target,
    is_long: Expr,
    setup: &mut Setup,
    notes: &mut Notes,
) -> Block {
    let mut marks = |ir: &mut Builder| {
        ir.declare_column(&mut setup.lasting, "is_active", Scalar::Bool, Domain::Points(round.graph))
    };
    match (
        &round.pull,
        round.search.as_ref().and_then(|search| Searcher::of(ir.program, &round.kernel, search, target)),
    ) {
        (Some(pull), _) => forms::dense_pull(ir, round, pull, marks),
        (None, Some(searcher)) => {
            searcher.announce(ir, notes);
            let (marks, pushing) = (marks(ir), ir.kernel(round.kernel.clone()));
            searcher.or_else(ir, is_long, Some(marks), pushing)
        }
        (None, None) => vec![ir.kernel(round.kernel.clone())],
    }
}

impl Frontiers<'_> {
    /// Lists the active points again, unless they are many.
    fn relist(&self, ir: &mut Builder, list: &List) -> Block {
        let (round, mut block, mut measuring) = (list.round, Vec::new(), Vec::new());
        let are_many = ir.declare_local(&mut block, "are_many", Expr::truth(false));
        let share = Share::measure(ir, &mut measuring, self.target, round.graph, round.has_edges(), |point| {
            round.at(&round.is_active, &point)
        });
        measuring.push(ir.set(are_many, share.exceeds(pulling_share(self.target))));
        let scan = list.scan(ir);
        block.extend([
            ir.when(Expr::truth(!self.target.has_devices()).or(ir.get(list.was_dense)), measuring),
            ir.when(ir.get(are_many).negated(), scan),
        ]);
        block
    }

    /// What takes the kernel's place.
    fn round(&self, ir: &mut Builder, list: &List, setup: &mut Setup, notes: &mut Notes) -> Block {
        let (round, mut block) = (list.round, list.check_currency(ir));
        let sparse = forms::Sparse::declare(ir, self, list, setup);
        // Without edges, a scan costs as much as the kernel. It pays only if the list will last.
        let spoilers = self
            .lists
            .iter()
            .filter(|other| !round.has_edges() && other.round.has_edges() && list.is_spoiled_by(&other.changes));
        let is_futile = any(spoilers.map(|other| ir.get(other.was_dense))).or(sparse.is_possible.clone().negated());
        let (keeping, relisting) = (sparse.keep_survivors(ir), self.relist(ir, list));
        block.push(ir.when(ir.get(list.is_complete), keeping));
        block.push(ir.when(ir.get(list.is_complete).or(is_futile).negated(), relisting));

        let (divisor, edges) = (pulling_share(self.target), list.edges.as_ref().map(|edges| ir.load(edges)));
        let is_long = match edges {
            None if round.has_edges() => is_long_list(ir, &mut block, round.graph, &list.woken, divisor),
            _ => Share::of_graph(round.graph, size(&list.woken), edges).exceeds(divisor),
        };
        let is_long = ir.bind(&mut block, "is_long", ir.get(list.is_complete).negated().or(is_long));
        let is_heavy = any(list.edges.as_ref().filter(|_| self.target.has_costly_lists()).map(|edges| {
            exceeds(&[ir.load(edges), query(round.graph, Query::PointCount, [])], POINTS_PER_LISTED_EDGE)
        }));
        block.push(ir.set(list.was_dense, is_long.clone().or(is_heavy).or(sparse.is_exhausted(ir))));

        let mut over_all = dense(ir, round, self.target, is_long, setup, notes);
        let spoiled =
            self.lists.iter().filter(|other| std::ptr::eq(*other, list) || other.is_spoiled_by(&list.changes));
        over_all.extend(spoiled.map(|other| ir.set(other.is_complete, Expr::truth(false))));
        let over_list = sparse.write(ir);
        block.push(ir.branch(ir.get(list.was_dense), over_all, over_list));
        block
    }
}

/// For a kernel whose points cannot be listed, but which can pull.
fn unlisted_round(ir: &mut Builder, round: &Round, target: Target, setup: &mut Setup, notes: &mut Notes) -> Block {
    let mut block = Vec::new();
    let share = Share::measure(ir, &mut block, target, round.graph, true, |point| round.at(&round.is_active, &point));
    block.extend(dense(ir, round, target, share.exceeds(pulling_share(target)), setup, notes));
    block
}

/// For the kernels of the serial loop with this `body`. None if it stays as it is.
pub fn restrict(program: &mut Program, body: &mut Block, target: Target, notes: &mut Notes) -> Option<Setup> {
    let (candidates, mut setup) = (candidates::find(program, body, target, notes), Setup::default());
    let mut frontiers = Frontiers { target, lists: Vec::new() };
    for Candidate { round, .. } in candidates.iter().filter(|candidate| candidate.is_listed) {
        frontiers.lists.push(List::declare(&mut Builder { program, site: round.site }, round, target, &mut setup));
    }
    replace_own_statements(body, &mut |statement| {
        let (kernel, mut ir) = (statement.as_kernel()?, Builder { program, site: statement.site });
        let Some(Candidate { round, memory, .. }) =
            candidates.iter().find(|candidate| candidate.original == kernel.item)
        else {
            let body = wakes::watched(&mut ir, &frontiers, kernel.body.clone(), None);
            return Some(vec![Statement {
                kind: StatementKind::ForEach(ForEach { body, ..kernel.clone() }.into()),
                ..statement.clone()
            }]);
        };
        notes.raised(ir.program, ir.site, &round.describe(ir.program));
        let mut block = match frontiers.lists.iter().find(|list| std::ptr::eq(list.round, round)) {
            Some(list) => {
                notes.applied(
                    ir.program,
                    ir.site,
                    Schedule::Frontier,
                    "while few points are active, a round visits a list of them",
                );
                frontiers.round(&mut ir, list, &mut setup, notes)
            }
            None => unlisted_round(&mut ir, round, target, &mut setup, notes),
        };
        if let Some(memory) = memory {
            setup.lasting.extend(memory.setup.lasting.clone());
            setup.on_entry.extend(memory.setup.on_entry.clone());
            block.push(memory.afterwards.clone());
        }
        Some(block)
    });
    (!candidates.is_empty()).then_some(setup)
}
