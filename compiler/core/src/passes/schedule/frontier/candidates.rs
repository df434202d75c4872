//! Chooses the kernels of a serial loop that get a frontier.

use super::Setup;
use super::wakes::shown_value;
use crate::analysis::{Changes, Liveness, Variable, Variables};
use crate::ir::build::{Builder, any, element};
use crate::ir::*;
use crate::passes::canonicalise::{as_point_kernel, whole_column_kernel};
use crate::passes::notes::{Notes, Obstacle, Schedule, Verdict, obstacle};
use crate::passes::raise::{Round, differs, idempotent_inputs};
use crate::passes::schedule::direction::Searcher;
use crate::passes::schedule::fuse;
use crate::target::Target;
use std::collections::BTreeSet;

/// A kernel moves up past this many serial statements to join another.
const MOST_OVERTAKEN: usize = 8;

pub struct Candidate {
    /// The item of the kernel as the program has it.
    pub original: LocalId,
    pub round: Round,
    pub memory: Option<Memory>,
    /// False if the kernel only gets a form that pulls.
    pub is_listed: bool,
}

/// What an idempotent kernel remembers of its last run, so that it can tell the points that have changed since.
pub struct Memory {
    pub setup: Setup,
    pub afterwards: Statement,
}

fn with_memory(ir: &mut Builder, kernel: &mut ForEach, inputs: BTreeSet<ColumnId>) -> Memory {
    let (point, mut setup) = (ir.get(kernel.item), Setup::default());
    let is_first = ir.declare_local(&mut setup.on_entry, "is_first_round", Expr::truth(true));
    let (mut tests, mut body) = (vec![ir.get(is_first)], Vec::new());
    for input in inputs {
        let Column { name, scalar, domain, .. } = ir.program.columns[input].clone();
        let copy =
            element(ir.declare_column(&mut setup.lasting, &format!("last_{name}"), scalar, domain), point.clone());
        let current = ir.load(&element(input, point.clone()));
        tests.push(differs(ir.load(&copy), current.clone()));
        body.push(ir.store(copy, current));
    }
    body.append(&mut kernel.body);
    kernel.body = vec![ir.when(any(tests), body)];
    Memory { setup, afterwards: ir.set(is_first, Expr::truth(false)) }
}

/// Whether each write to what makes the points active is in a kernel that can itself visit only a few points.
fn check_writes(program: &Program, body: &Block, round: &Round, listed: &[LocalId], target: Target) -> Verdict<()> {
    let can_be_sparse = |kernel: &&ForEach| kernel.source.graph().is_none() || listed.contains(&kernel.item);
    let kernels = own_statements(body).filter_map(Statement::as_kernel).filter(can_be_sparse);
    let watched = BTreeSet::from_iter(kernels.flat_map(|kernel| statements(&kernel.body)).map(std::ptr::from_ref));
    for write in program.reachable_statements(body) {
        let Some(column) = write.written_columns().find(|&column| round.depends_on(column)) else { continue };
        let name = &program.columns[column].name;
        if write.target().is_none() || !watched.contains(&std::ptr::from_ref(write)) {
            return obstacle(
                write.site,
                format!("this can change `{name}` at any point, in every round"),
                format!("change `{name}` only in parallel loops that test their own point first"),
            );
        } else if target.has_costly_lists() && shown_value(program, write).is_none() {
            return obstacle(
                write.site,
                format!("this gives `{name}` values that cannot be foreseen"),
                "assign the level, or use `MIN`",
            );
        }
    }
    Ok(())
}

/// Without a key, a point can be listed in many rounds, and moving those lists may cost more than scanning.
fn suits(round: &Round, target: Target) -> bool {
    let has_level = round.key.as_ref().is_some_and(|key| key.value.scalar().is_integer())
        && round.without_key.as_constant() == Some(0);
    !target.has_costly_lists() || has_level && round.pull.is_none()
}

/// The candidates, and the obstacles of the other kernels that visit edges.
fn judge(program: &mut Program, body: &Block, target: Target) -> (Vec<Candidate>, Vec<(Site, Obstacle)>) {
    let (mut in_loop, mut kernels) = (Changes::of(program, body), Vec::new());
    for statement in own_statements(body) {
        let (site, original) = (statement.site, statement.as_kernel().filter(|kernel| kernel.source.graph().is_some()));
        let Some((original, mut kernel)) =
            original.and_then(|kernel| Some((kernel.item, as_point_kernel(program, kernel, site)?)))
        else {
            continue;
        };
        let inputs = idempotent_inputs(program, &kernel, body, &in_loop).filter(|_| !target.has_costly_lists());
        let memory = inputs.map(|inputs| with_memory(&mut Builder { program, site }, &mut kernel, inputs));
        if let Some(memory) = &memory {
            in_loop.include(Changes::of(program, &[&memory.setup.lasting[..], &memory.setup.on_entry].concat()));
        }
        kernels.push((original, kernel, memory, site));
    }

    let declared = statements(body).filter(|statement| matches!(statement.kind, StatementKind::Declare(_)));
    let short_lived = declared.filter_map(Statement::written_column).collect();
    let (mut candidates, mut obstacles) = (Vec::new(), Vec::new());
    for (original, kernel, memory, site) in kernels {
        let has_edges = statements(&kernel.body).any(|statement| statement.as_loop().is_some());
        let verdict = match in_loop.restructuring {
            Some(cause) => obstacle(
                cause,
                "the loop around it changes a graph or starts sections",
                "repeat the traversal in a loop of its own",
            ),
            None => Round::of(program, kernel, &in_loop, &short_lived, site),
        };
        match verdict {
            Ok(round) if suits(&round, target) => {
                candidates.push(Candidate { original, round, memory, is_listed: true })
            }
            Ok(_) if has_edges => obstacles.push((
                site,
                Obstacle::new(
                    site,
                    "on this target only levels gain from a list",
                    "push from the points with `p.level == level`",
                ),
            )),
            Err(obstacle) if has_edges => obstacles.push((site, obstacle)),
            _ => {}
        }
    }
    loop {
        let listed = Vec::from_iter(
            candidates.iter().filter(|candidate| candidate.is_listed).map(|candidate| candidate.original),
        );
        let mut verdicts = candidates.iter_mut().filter(|candidate| candidate.is_listed).filter_map(|candidate| {
            Some((check_writes(program, body, &candidate.round, &listed, target).err()?, candidate))
        });
        let Some((obstacle, candidate)) = verdicts.next() else { break };
        candidate.is_listed = false;
        obstacles.extend(candidate.round.has_edges().then_some((candidate.round.site, obstacle)));
    }
    let can_pull = |round: &Round| {
        !target.has_costly_lists()
            && round
                .search
                .as_ref()
                .is_some_and(|search| Searcher::of(program, &round.kernel, search, target).is_some())
    };
    candidates.retain(|candidate| candidate.is_listed || can_pull(&candidate.round));
    (candidates, obstacles)
}

/// Whether `kernel` gives the same if it runs before `statement`, which is serial code's own.
fn can_overtake(program: &Program, kernel: &Statement, statement: &Statement) -> bool {
    let written = match &statement.kind {
        StatementKind::Let(local, _) => Some(Variable::Local(*local)),
        StatementKind::Store(place, _) if place.exprs().is_empty() => Variable::of(place),
        _ => None,
    };
    let [kernel, statement] = [kernel, statement].map(std::slice::from_ref);
    let in_kernel = Variables::from_iter(Changes::of(program, kernel).columns.into_iter().map(Variable::Column));
    written.is_some_and(|written| !in_kernel.contains(&written) && !Liveness::reads(program, kernel).contains(&written))
        && in_kernel.is_disjoint(&Liveness::reads(program, statement))
        && !expressions(statement).any(Expr::may_fail)
}

/// The body with kernels in place of the copies and swaps of whole properties, and with as few kernels without edges as
/// possible, since each needs a list. Also returns the items of the kernels that this has made.
fn with_merged_point_kernels(program: &mut Program, body: &Block) -> (Block, Vec<LocalId>) {
    let (mut body, mut items) = (body.clone(), Vec::new());
    replace_own_statements(&mut body, &mut |statement| {
        let kernel = whole_column_kernel(program, statement)?;
        items.extend(kernel.as_kernel().map(|kernel| kernel.item));
        Some(vec![kernel])
    });
    let own = Vec::from_iter(own_statements(&body).filter_map(|statement| Some(statement.as_kernel()?.item)));
    let has_no_edges = |kernel: &ForEach| {
        own.contains(&kernel.item) && statements(&kernel.body).all(|inner| inner.as_loop().is_none())
    };
    expand(&mut body, &mut |statement, out| {
        if let Some(second) = statement.as_kernel().filter(|kernel| has_no_edges(kernel))
            && let Some(Statement { kind: StatementKind::ForEach(first), .. }) =
                out.iter_mut().rev().take(MOST_OVERTAKEN).find(|earlier| !can_overtake(program, &statement, earlier))
            && has_no_edges(first)
            && fuse::join(program, first, second)
        {
            items.retain(|&item| item != second.item);
            return items.push(first.item);
        }
        out.push(statement);
    });
    (body, items)
}

/// It may reword `body`.
pub fn find(program: &mut Program, body: &mut Block, target: Target, notes: &mut Notes) -> Vec<Candidate> {
    let (reworded, made) =
        if !target.has_costly_lists() { with_merged_point_kernels(program, body) } else { Default::default() };
    let are_listed = |(candidates, _): &(Vec<Candidate>, _)| {
        made.iter().all(|&item| candidates.iter().any(|candidate| candidate.is_listed && candidate.original == item))
    };
    let (candidates, obstacles) = match (!made.is_empty()).then(|| judge(program, &reworded, target)).filter(are_listed)
    {
        Some(judged) => {
            *body = reworded;
            judged
        }
        None => judge(program, body, target),
    };
    obstacles.into_iter().for_each(|(site, obstacle)| notes.prevented(program, site, Schedule::Frontier, obstacle));
    candidates
}
