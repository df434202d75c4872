//! Warns where the text alone shows that iterations write different values to one place:
//!
//! ```text
//! foreach (p In graph.points)
//!     foreach (t In p.outnbrs) t.dist = p.dist + 1;
//! ```
//!
//! There is no warning under a condition that may let only one iteration through. The interpreter's race detector sees
//! those cases.

mod traps;

use crate::ir::*;
use falcon_syntax::diagnostic::{Diagnostics, warning};
use falcon_syntax::source::Sources;
use std::collections::{BTreeMap, BTreeSet};

/// As a loop that keeps its order has.
fn has_one_iteration(kernel: &ForEach) -> bool {
    kernel.source == Source::Range && kernel.arguments.iter().map(Expr::as_constant).eq([Some(0), Some(1)])
}

pub fn warn_of_races(program: &Program, sources: &Sources, diagnostics: &mut Diagnostics) {
    for (kernel, site) in program.kernels().filter(|(kernel, _)| !kernel.speculates) {
        let mut writes = Vec::new();
        guarded_writes(&kernel.body, &mut Vec::new(), &mut writes);
        let definitions = Definitions::of(kernel);
        let unseen = definitions.unseen_addition(program, &writes);
        unseen.into_iter().for_each(|trap| diagnostics.push(trap.also(program.span(site), "until this loop ends")));
        if has_one_iteration(kernel) {
            continue;
        }
        let claim = definitions.unprotected_claim(program, sources, &writes);
        claim.into_iter().for_each(|trap| diagnostics.push(trap.also(program.span(site), "in this parallel loop")));
        for (statement, guards) in writes {
            let StatementKind::Store(place, value) = &statement.kind else { continue };
            let Some(operator) = definitions.race(place, value, &guards) else { continue };
            let span = program.span(statement.site);
            let (place, value) = assignment_sides(sources.snippet(span));
            diagnostics.push(
                warning(span, format!("iterations can write different values to `{place}` at once"))
                    .label("any one of the values may be left")
                    .also(program.span(site), "in this parallel loop")
                    .help(race_advice(place, value, operator)),
            );
        }
        let inner = statements(&kernel.body).flat_map(Statement::blocks);
        for pair in inner.chain([&kernel.body]).flat_map(|block| block.windows(2)) {
            if definitions.counts_and_then_tests(&pair[0], &pair[1]) {
                diagnostics.push(
                    warning(
                        program.span(pair[0].site),
                        "other iterations can count on between this and the test after it",
                    )
                    .label("so several may pass that test, or none")
                    .help("test the value that the step gives, as in `if (--count == 0)`"),
                );
            }
        }
    }
}

/// The place and the value of an assignment, as they are written.
pub fn assignment_sides(assignment: &str) -> (&str, &str) {
    match assignment.split_once('=') {
        Some((place, value)) if !value.contains(['=', '\n']) && !mentions(value, place.trim()) => {
            (place.trim(), value.trim())
        }
        Some((place, _)) => (place.trim(), "value"),
        None => (assignment, "value"),
    }
}

fn mentions(text: &str, place: &str) -> bool {
    text.split(|letter: char| !letter.is_alphanumeric() && !"_.[]".contains(letter)).any(|word| word == place)
}

/// How to remove a race. `operator` is the one that the program seems to mean.
pub fn race_advice(place: &str, value: &str, operator: Option<Binary>) -> String {
    match operator {
        Some(Binary::Min) => format!("`MIN({place}, {value})` compares and writes in one step"),
        Some(_) => format!("`MAX({place}, {value})` compares and writes in one step"),
        None => format!(
            "combine the values with `MIN({place}, {value})`, `MAX` or `+=`, or let one iteration write with `single`"
        ),
    }
}

/// The conditions on the way to a statement, each with the truth that it must have.
type Guards<'a> = Vec<(&'a Expr, bool)>;

fn guarded_writes<'a>(block: &'a Block, guards: &mut Guards<'a>, writes: &mut Vec<(&'a Statement, Guards<'a>)>) {
    let outer = guards.len();
    for statement in block {
        match &statement.kind {
            StatementKind::Store(Place::Column { .. }, _)
            | StatementKind::Update(_)
            | StatementKind::Do { action: Action::Mutate(..), .. } => writes.push((statement, guards.clone())),
            StatementKind::If(test, then, otherwise) => {
                for (branch, truth) in [(then, true), (otherwise, false)] {
                    guards.push((test, truth));
                    guarded_writes(branch, guards, writes);
                    guards.pop();
                }
            }
            _ => statement.blocks().into_iter().for_each(|inner| guarded_writes(inner, guards, writes)),
        }
        let jumps = |block: &Block| {
            statements(block)
                .any(|statement| matches!(statement.kind, StatementKind::Break(_) | StatementKind::Continue(_)))
        };
        guards.extend(statements(std::slice::from_ref(statement)).filter_map(|inner| match &inner.kind {
            StatementKind::If(test, then, otherwise) if jumps(then) || jumps(otherwise) => Some((test, !jumps(then))),
            _ => None,
        }));
    }
    guards.truncate(outer);
}

/// Where a kernel's locals get their values.
struct Definitions<'a> {
    kernel: &'a ForEach,
    values: BTreeMap<LocalId, Vec<&'a Expr>>,
    /// The locals that a `Let` declares.
    named: BTreeSet<LocalId>,
    /// The results of atomics, claims and additions.
    atomic_results: BTreeSet<LocalId>,
    /// Points that are reached across an edge, so that other iterations may reach them too.
    across_edges: BTreeSet<LocalId>,
}

impl<'a> Definitions<'a> {
    fn of(kernel: &'a ForEach) -> Self {
        let (values, named, atomic_results, across_edges) = Default::default();
        let mut definitions = Self { kernel, values, named, atomic_results, across_edges };
        definitions.across_edges.extend(kernel.companion.filter(|_| matches!(kernel.source, Source::Edges(_))));
        for statement in statements(&kernel.body) {
            for local in statement.declared_locals().chain(statement.assigned_local()) {
                definitions.values.entry(local).or_default().extend(statement.exprs());
            }
            match &statement.kind {
                StatementKind::Let(local, _) => _ = definitions.named.insert(*local),
                StatementKind::Do { action: Action::Call(_), .. } => {}
                StatementKind::Update(_) | StatementKind::Do { .. } => {
                    definitions.atomic_results.extend(statement.declared_locals())
                }
                StatementKind::ForEach(each) if matches!(each.source, Source::Neighbours(..)) => {
                    definitions.across_edges.insert(each.item);
                }
                _ => {}
            }
        }
        definitions
    }

    /// The expression that `expr` stands for, looking through checks, casts and locals that are set once.
    fn resolved(&self, expr: &'a Expr) -> &'a Expr {
        let inner = expr.as_checked().map_or(expr.without_cast(), |(_, index)| index);
        let is_named = |local: &LocalId| self.named.contains(local);
        match inner.as_local().filter(is_named).and_then(|local| self.values.get(&local)).map(Vec::as_slice) {
            _ if !std::ptr::eq(inner, expr) => self.resolved(inner),
            Some([only]) => self.resolved(only),
            _ => expr,
        }
    }

    /// All nodes that `expr` depends on, except through the element `given`.
    fn inputs(&self, expr: &'a Expr, given: Option<&Expr>) -> Vec<&'a Expr> {
        let (mut pending, mut found, mut seen) = (vec![expr], Vec::new(), BTreeSet::new());
        while let Some(node) = pending.pop() {
            if Some(self.resolved(node)) != given {
                let local = node.local_read().filter(|&local| seen.insert(local));
                pending.extend(local.and_then(|local| self.values.get(&local)).into_iter().flatten());
                pending.extend(node.operands());
                found.push(node);
            }
        }
        found
    }

    /// Whether it can differ between two iterations that agree on the element `given`.
    fn varies(&self, expr: &'a Expr, given: Option<&Expr>) -> bool {
        let is_own = |local| {
            local == self.kernel.item || Some(local) == self.kernel.companion || self.atomic_results.contains(&local)
        };
        self.inputs(expr, given).into_iter().filter_map(Expr::local_read).any(is_own)
    }

    /// Whether two iterations can select the same element with this index.
    fn is_shared(&self, element: &'a Expr) -> bool {
        element.as_local().is_some_and(|local| self.across_edges.contains(&local))
            || matches!(element.as_apply(), Some((Op::Graph(_, Query::Source | Query::Target) | Op::Find(_), _)))
            || !self.varies(element, None)
    }

    /// As in `t.count--; if (t.count == 0)`.
    fn counts_and_then_tests(&self, first: &'a Statement, second: &'a Statement) -> bool {
        let (StatementKind::Update(update), StatementKind::If(test, ..)) = (&first.kind, &second.kind) else {
            return false;
        };
        let Place::Column { element, slot: None, .. } = &update.place else { return false };
        let is_tested = |side: &'a Expr| self.is_place(side, &update.place);
        let is_equality = |node: &'a Expr| match node.as_apply() {
            Some((Op::Compare(Comparison::Eq | Comparison::Ne), sides)) => sides.iter().any(is_tested),
            _ => false,
        };
        matches!(update.change, Change::Combine(Binary::Add | Binary::Sub))
            && element.as_ref().is_none_or(|element| self.is_shared(self.resolved(element)))
            && test.nodes().any(is_equality)
    }

    fn is_place(&self, expr: &'a Expr, place: &'a Place) -> bool {
        let parts = |place: &'a Place| match place {
            Place::Column { column, element, slot } => {
                Some((column, element.as_ref().map(|at| self.resolved(at)), slot))
            }
            _ => None,
        };
        self.resolved(expr).as_place().is_some_and(|read| parts(read) == parts(place))
    }

    /// Whether an atomic or a claim decides who gets past these conditions.
    fn is_won(&self, guards: &Guards<'a>) -> bool {
        let inputs = guards.iter().flat_map(|(test, _)| self.inputs(test, None));
        inputs.filter_map(Expr::local_read).any(|local| self.atomic_results.contains(&local))
    }

    /// None if no race shows. Otherwise `Min` or `Max`, if the program compares before it writes.
    fn race(&self, place: &'a Place, value: &'a Expr, guards: &Guards<'a>) -> Option<Option<Binary>> {
        let Place::Column { element, slot, .. } = place else { return None };
        let element = element.as_ref().map(|element| self.resolved(element));
        if element.is_some_and(|element| !self.is_shared(element))
            || slot.as_ref().is_some_and(|slot| self.varies(slot, None))
            || !self.varies(value, element)
            || self.is_won(guards)
        {
            return None;
        }
        let is_place = |expr: &'a Expr| self.is_place(expr, place);
        match self.resolved(value).as_apply() {
            Some((Op::Select, [test, then, otherwise])) if is_place(then) || is_place(otherwise) => {
                let guards = [guards, &[(test, is_place(otherwise))][..]].concat();
                return self.race(place, if is_place(otherwise) { then } else { otherwise }, &guards);
            }
            Some((Op::Math(function), operands)) if operands.iter().any(is_place) => match function.c_name() {
                "fmin" => return Some(Some(Binary::Min)),
                "fmax" => return Some(Some(Binary::Max)),
                _ => {}
            },
            _ => {}
        }
        let tests =
            guards.iter().flat_map(|&(test, truth)| self.inputs(test, None).into_iter().zip(std::iter::repeat(truth)));
        let improvement = tests.into_iter().find_map(|(test, truth)| {
            let (Op::Compare(comparison), [left, right]) = test.as_apply()? else { return None };
            let is_less = matches!(comparison, Comparison::Lt | Comparison::Le) == truth;
            let is_value = |expr: &'a Expr| self.resolved(expr) == self.resolved(value);
            let place_is_right = is_place(right) && is_value(left);
            (!matches!(comparison, Comparison::Eq | Comparison::Ne)
                && (place_is_right || is_place(left) && is_value(right)))
            .then_some(if is_less == place_is_right { Binary::Min } else { Binary::Max })
        });
        let is_unconditional = !guards.iter().any(|(test, _)| self.varies(test, element));
        (improvement.is_some() || is_unconditional).then_some(improvement)
    }
}
