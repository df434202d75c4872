//! A kernel that pushes along edges, in parts that can run in another order.
//!
//! ```text
//! foreach (p In g.points) (p.active) {                     // the source guard
//!     p.active = false;                                    // the point's own work
//!     foreach (t In p.outnbrs) if (t.level == INVALID)     // the target guard
//!         t.level = p.level + 1;                           // the edge's work
//! }
//! ```

use super::conditions::{Condition, weakened};
use crate::analysis::Changes;
use crate::ir::build::{all, conjuncts, substituted, with_locals};
use crate::ir::*;
use crate::passes::canonicalise::Definitions;
use std::collections::BTreeSet;

pub struct Push {
    pub graph: GraphId,
    pub direction: Direction,
    pub centre: LocalId,
    /// When the point visits its neighbours.
    pub source_guard: Expr,
    /// The kernel's body without that visit. It is empty if it would do nothing. It may run before all edges.
    pub own_work: Block,
    /// Its body mentions no local of the kernel but the centre. It changes only the neighbour's properties, and shared
    /// variables in ways whose order does not matter.
    pub edges: ForEach,
    /// What both the own work writes, and the edges read or write at their targets. The parts are then only apart if
    /// no edge does anything to an active point.
    pub shared_columns: BTreeSet<ColumnId>,
    /// What the edges' work changes.
    pub changes: Changes,
}

/// The tests on the way to the one loop of `block`, and that loop, with their locals written out.
fn way_to_loop(
    block: &Block,
    definitions: &mut Definitions,
    stored: &mut BTreeSet<ColumnId>,
    tests: &mut Vec<Expr>,
) -> Option<ForEach> {
    let has_loop = |block: &[Statement]| statements(block).any(|statement| statement.as_loop().is_some());
    let position = block.iter().position(|statement| has_loop(std::slice::from_ref(statement)))?;
    let is_current = |expr: &Expr, stored: &BTreeSet<ColumnId>| {
        expr.nodes().filter_map(Expr::as_column).all(|load| !stored.contains(&load.0))
    };
    for statement in &block[..position] {
        definitions.learn(statement, |value| is_current(value, stored));
        stored.extend(statements(std::slice::from_ref(statement)).filter_map(Statement::written_column));
    }
    match &block[position].kind {
        StatementKind::If(test, then, otherwise) if is_current(test, stored) && !test.may_fail() => {
            let (test, branch) =
                if has_loop(then) { (test.clone(), then) } else { (test.clone().negated(), otherwise) };
            tests.push(definitions.expand(&test));
            way_to_loop(branch, definitions, stored, tests)
        }
        StatementKind::ForEach(each) => {
            let mut each = (**each).clone();
            definitions.expand_all(&mut each.body);
            Some(each)
        }
        _ => None,
    }
}

impl Push {
    /// `kernel` is canonical.
    pub fn of(program: &Program, kernel: &ForEach) -> Option<Self> {
        let is_jump =
            |statement: &Statement| matches!(statement.kind, StatementKind::Break(_) | StatementKind::Continue(_));
        let loops = statements(&kernel.body).filter(|statement| statement.as_loop().is_some()).count();
        if loops != 1 || statements(&kernel.body).any(is_jump) {
            return None;
        }
        let (centre, mut tests) = (kernel.item, Vec::new());
        let edges =
            way_to_loop(&kernel.body, &mut Definitions::within(&kernel.body), &mut BTreeSet::new(), &mut tests)?;
        let ((graph, direction), source_guard) = (edges.around(centre)?, all(tests));

        let mut own_work = kernel.body.clone();
        rewrite_blocks(&mut own_work, &mut |block| block.retain(|statement| statement.as_loop().is_none()));
        if Condition::of(program, &own_work).at_point.as_constant() == Some(0) {
            own_work.clear();
        }
        let [changes, own_changes, in_kernel] =
            [&edges.body, &own_work, &kernel.body].map(|block| Changes::of(program, block));
        let is_own = |node: &Expr| node.column_at(centre).is_some() || node.as_local() == Some(centre);
        let is_guard_of_source = source_guard.nodes().all(|node| is_own(node) || in_kernel.is_invariant_node(node));
        let (inner_locals, variables) = (locals_declared(&edges.body), edges.variables());
        let reads_safely =
            |node: &Expr| match (node.local_read(), node.column_at(edges.item).or(node.column_at(centre))) {
                (Some(local), _) if local == centre || variables.contains(&local) || inner_locals.contains(&local) => {
                    true
                }
                (_, Some(column)) => !own_changes.columns.contains(&column) || node.column_at(edges.item).is_some(),
                _ => in_kernel.is_invariant_node(node) || matches!(node.ty, Type::Collection(_)),
            };
        let is_apart = |statement: &Statement| match &statement.kind {
            StatementKind::Let(..) | StatementKind::If(..) => true,
            StatementKind::Store(Place::Local { local, .. }, _) => inner_locals.contains(local),
            StatementKind::Store(place, value) => {
                place.column_at(edges.item).is_some() || place.is_variable() && value.as_constant().is_some()
            }
            StatementKind::Update(update) => {
                let commutes = matches!(
                    update.change,
                    Change::Combine(Binary::Add | Binary::Sub | Binary::Or | Binary::Min | Binary::Max)
                );
                update.place.column_at(edges.item).is_some()
                    || update.place.is_variable() && commutes && update.previous.or(update.changed).is_none()
            }
            StatementKind::Do {
                action: Action::Collection(CollectionAction::Add | CollectionAction::AddUnique),
                result: None,
                ..
            } => true,
            _ => false,
        };
        let at_targets = expressions(&edges.body)
            .filter_map(|node| node.column_at(edges.item))
            .chain(changes.columns.iter().copied());
        let shared_columns = BTreeSet::from_iter(at_targets.filter(|column| own_changes.columns.contains(column)));
        let guards = conjuncts(&source_guard);
        let is_own_constant = |statement: &Statement| matches!(&statement.kind, StatementKind::Store(place, value) if place.column_at(centre).is_some() && value.as_constant().is_some());
        // An inactive point must leave those columns to the edges.
        let is_all_guarded =
            matches!(&own_work[..], [only] if only.as_guarded().is_some_and(|(test, _)| *test == source_guard));
        // Its later part may have run after the edges, and so must not see what they do, nor write where they do.
        let is_independent = |statement: &Statement| {
            statement.as_action().is_none()
                && statement.written_column().is_none_or(|column| {
                    !changes.columns.contains(&column) && !shared_columns.contains(&column)
                        || is_own_constant(statement)
                })
                && (statement
                    .as_guarded()
                    .is_some_and(|(test, _)| conjuncts(test).iter().all(|test| guards.contains(test)))
                    || statement.exprs().into_iter().all(|expr| changes.inputs_of(expr).is_empty()))
        };
        let fits = kernel.source.graph().is_none_or(|own| own == graph)
            && is_guard_of_source
            && (shared_columns.is_empty() || is_all_guarded)
            && expressions(&edges.body).all(reads_safely)
            && statements(&edges.body).all(is_apart)
            && has_one_kind_of_write_to_each_variable(&edges.body)
            && statements(&own_work).all(is_independent);
        fits.then_some(Self { graph, direction, centre, source_guard, own_work, edges, shared_columns, changes })
    }
}

/// Otherwise it would matter which of a point's edges comes last.
fn has_one_kind_of_write_to_each_variable(block: &Block) -> bool {
    let kind = |statement: &Statement| match &statement.kind {
        StatementKind::Update(update) if let Change::Combine(operator) = update.change => (Some(operator), None),
        _ => (None, statement.exprs()[0].as_constant()),
    };
    let mut kinds = std::collections::BTreeMap::new();
    let mut writes = statements(block).filter(|statement| statement.target().is_some_and(Place::is_variable));
    writes.all(|write| *kinds.entry(write.written_column()).or_insert(kind(write)) == kind(write))
}

/// A push in which one edge can settle its target. Each point that is still open may then search its neighbours, and
/// stop early (Beamer, Asanović and Patterson, 2012).
pub struct Search {
    pub push: Push,
    /// The target guard: what must hold of the neighbour for the edge to do anything.
    pub is_open: Expr,
    /// Whether an edge only overwrites what another has stored, so that any one may count as the last.
    pub only_overwrites: bool,
    /// Whether a second visit of a point, even at the same time, changes nothing.
    pub is_repeatable: bool,
    /// Searching is wrong if this holds of an active point.
    pub is_irregular: Expr,
}

/// The source's level is the key, if it is tested for it. That lets `t.level > p.level + 1` be a test of `t` alone.
fn with_keys(push: &Push, block: &mut Block) {
    for test in conjuncts(&push.source_guard) {
        let Some((Op::Compare(Comparison::Eq), [left, right])) = test.as_apply() else { continue };
        let (held, value) = if left.mentions(push.centre) { (left, right) } else { (right, left) };
        if held.column_at(push.centre).is_some() && !value.mentions(push.centre) && !held.scalar().is_float() {
            let replace = |expr: &mut Expr| *expr = substituted(expr, |node| (node == held).then(|| value.clone()));
            rewrite(block, &mut |statement| statement.exprs_mut().into_iter().for_each(replace));
        }
    }
}

/// The innermost block that has all that `block` does.
fn working_block(block: &Block) -> &Block {
    let mut work = block.iter().filter(|statement| !matches!(statement.kind, StatementKind::Let(..)));
    match (work.next().and_then(Statement::as_guarded), work.next()) {
        (Some((_, then)), None) => working_block(then),
        _ => block,
    }
}

impl Search {
    pub fn of(program: &Program, mut push: Push) -> Option<Self> {
        let mut body = std::mem::take(&mut push.edges.body);
        with_keys(&push, &mut body);
        let (centre, target, changes) = (push.centre, push.edges.item, &push.changes);
        let is_of_target = |test: &Expr| {
            test.nodes().all(|node| match node.local_read() {
                Some(local) => local == target || local != centre && Some(local) != push.edges.companion,
                None => node.column_at(target).is_some() || changes.is_invariant_node(node),
            })
        };
        let is_open = weakened(&Condition::of(program, &body).anywhere(), &is_of_target);
        let reads_changes = |expr: &Expr, point| {
            expr.nodes().any(|node| node.column_at(point).is_some_and(|column| changes.columns.contains(&column)))
        };

        let is_plain_store = |statement: &Statement| matches!(&statement.kind, StatementKind::Store(_, value) if !reads_changes(value, target) && !value.may_fail());
        let stores = match &body[..] {
            [only] if let Some((test, then)) = only.as_guarded() => Some((test.clone(), then)),
            _ => Some((Expr::truth(true), &body)),
        };
        let stores = stores.filter(|(test, then)| !test.may_fail() && then.iter().all(is_plain_store));
        let only_overwrites =
            stores.as_ref().is_some_and(|(test, _)| is_of_target(test) && !reads_changes(test, target))
                && push.edges.companion.is_none();
        if !only_overwrites && changes.inputs_of(&is_open).is_empty() {
            return None;
        }

        let closes = |write: &Statement| {
            let after =
                |node: &Expr| (node.column_at(target) == write.written_column()).then(|| write.exprs()[0].clone());
            conjuncts(&is_open).iter().any(|test| substituted(test, after).as_constant() == Some(0))
        };
        statements(&push.own_work)
            .filter(|write| write.written_column().is_some_and(|column| push.shared_columns.contains(&column)))
            .all(closes)
            .then_some(())?;

        // A source that is open could change between its own edges.
        let reads_source = !push.shared_columns.is_empty()
            || statements(&body).flat_map(Statement::exprs).any(|expr| reads_changes(expr, centre));
        let is_irregular =
            Expr::truth(reads_source).and(with_locals(&is_open, &[(target, program.load_local(centre))]));
        let is_repeatable = stores.is_some() && push.own_work.is_empty();
        push.edges.body = body;
        (is_irregular.as_constant() != Some(1)).then_some(Self {
            push,
            is_open,
            only_overwrites,
            is_repeatable,
            is_irregular,
        })
    }

    /// Whether an edge looks at its target before it writes there.
    pub fn tests_target(&self) -> bool {
        self.push.edges.body.iter().any(|statement| !matches!(statement.kind, StatementKind::Store(..)))
    }

    /// For a kernel over a Collection, which may have a point twice: a test of the source that holds unless the second
    /// visit of an edge does nothing.
    pub fn may_act_twice(&self) -> Option<Expr> {
        if self.only_overwrites {
            return Some(Expr::truth(false));
        }
        let (Push { edges, changes, .. }, mut definitions) = (&self.push, Definitions::within(&self.push.edges.body));
        statements(&edges.body).for_each(|statement| _ = definitions.learn(statement, |_| true));
        let closers = changes.inputs_of(&self.is_open);
        let is_closing =
            |statement: &&Statement| statement.written_column().is_some_and(|column| closers.contains(&column));
        let work = working_block(&edges.body);
        let [closing] = Vec::from_iter(statements(work).filter(is_closing))[..] else { return None };
        let position = work.iter().position(|statement| std::ptr::eq(statement, closing))?;
        let value = match &closing.kind {
            StatementKind::Store(_, value) => value,
            StatementKind::Update(update) if is_first_and_decides(work, position, update) => &update.value,
            _ => return None,
        };
        let value = definitions.expand(value);
        let after = substituted(&self.is_open, |node| {
            (node.as_place() == closing.target()).then(|| value.clone().cast(node.scalar()))
        });
        let inner = Vec::from_iter(locals_declared(&edges.body).into_iter().chain(edges.variables()));
        let stays_open = weakened(&after, &|test| !inner.iter().any(|&local| test.mentions(local)));
        (!stays_open.may_fail() && stays_open.as_constant() != Some(1)).then_some(stays_open)
    }
}

/// Whether all that `block` does follows from the update at `position` storing its operand.
fn is_first_and_decides(block: &Block, position: usize, update: &Update) -> bool {
    let is_result = |test: &Expr| match (test.as_apply(), &update.change) {
        (Some((Op::Compare(Comparison::Eq), [previous, other])), Change::SwapIf(expected)) => {
            previous.as_local() == update.previous && other == expected
        }
        (Some((Op::Compare(Comparison::Gt), [previous, other])), Change::Combine(Binary::Min)) => {
            previous.as_local() == update.previous && *other == update.value
        }
        _ => test.as_local().is_some() && test.as_local() == update.changed,
    };
    matches!(update.change, Change::SwapIf(_) | Change::Combine(Binary::Min | Binary::Max))
        && block[..position].iter().all(|statement| matches!(statement.kind, StatementKind::Let(..)))
        && block[position + 1..].iter().all(|statement| statement.as_guarded().is_some_and(|(test, _)| is_result(test)))
}
