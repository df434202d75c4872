//! Leaves an atomic, and what its winner does, to the owner of its point. The iteration then needs no answer.
//!
//! ```text
//! if (MIN(t.cost, offer) > offer) pending.add(t);
//! ```
//!
//! If another rank owns `t`, then `t` and `offer` go on a list. When the iterations are over, a second kernel repeats the
//! statement at the owners. An atomic like this one is first made on the mirror, which *filters*: if it changes nothing there,
//! it would change nothing at the owner.

use crate::analysis::Effects;
use crate::analysis::cluster::{Deferral, Deferrals, Filter, KernelPlan, Reach, ReachAnalysis, SyncMode};
use crate::ir::build::{Builder, is_owned, owned, with_locals};
use crate::ir::*;
use crate::passes::raise::acts_only_with;
use std::collections::BTreeSet;

/// What the kernel's other statements are checked against.
struct Kernel<'a> {
    whole: &'a ForEach,
    plan: &'a KernelPlan,
    effects: Effects,
    reaches: ReachAnalysis<'a>,
}

/// An update and the statements that depend on its result.
#[derive(Clone, Copy)]
struct Candidate<'a> {
    statement: &'a Statement,
    update: &'a Update,
    point: LocalId,
    tail: &'a [Statement],
}

fn filter_of(program: &Program, write: &Statement) -> Option<Filter> {
    let StatementKind::Update(update) = &write.kind else { return None };
    (program.place_type(&update.place)? == update.value.ty).then_some(())?;
    match &update.change {
        Change::SwapIf(expected) => expected.as_constant().filter(|_| !expected.scalar().is_float()).map(Filter::Claim),
        &Change::Combine(operator @ (Binary::Min | Binary::Max | Binary::And | Binary::Or)) => {
            arithmetic::identity(operator, update.value.scalar()).map(|_| Filter::Operator(operator))
        }
        Change::Combine(_) | Change::Replace => None,
    }
}

/// How many of the statements after an update it takes to cover all that depend on its result.
fn tail_length(update: &Statement, rest: &[Statement]) -> usize {
    let (mut results, mut length) = (BTreeSet::from_iter(update.declared_locals()), 0);
    for (position, statement) in rest.iter().enumerate() {
        if !locals_read(std::slice::from_ref(statement)).is_disjoint(&results) {
            results.extend(rest[length..=position].iter().flat_map(Statement::declared_locals));
            length = position + 1;
        }
    }
    length
}

/// Each column that these statements read or write, with the element.
fn column_accesses<'s>(all: impl Iterator<Item = &'s Statement>) -> Vec<(ColumnId, Option<&'s Expr>)> {
    let places = all.flat_map(|statement| {
        let reads = statement.exprs().into_iter().flat_map(Expr::nodes).filter_map(Expr::as_place);
        reads.chain(statement.target())
    });
    let accessed = |place: &'s Place| match place {
        Place::Column { column, element, .. } => Some((*column, element.as_ref())),
        _ => None,
    };
    places.filter_map(accessed).collect()
}

impl Candidate<'_> {
    /// The parts of the tail that the iteration computes and sends along: all that needs its locals, but not the owner.
    fn captures(&self, kernel: &ForEach) -> Vec<Expr> {
        let own = BTreeSet::from_iter(locals_declared(self.tail).into_iter().chain(self.statement.declared_locals()));
        let of_iteration = BTreeSet::from_iter(locals_declared(&kernel.body).into_iter().chain(kernel.variables()));
        let written = BTreeSet::from_iter(statements(self.tail).filter_map(Statement::written_column));
        let needs_owner = |node: &Expr| {
            node.local_read().is_some_and(|local| own.contains(&local) || local == self.point)
                || matches!(node.resource(), Some(Resource::Column(column)) if written.contains(&column))
        };
        let (mut pending, mut found) = (Vec::from_iter(statements(self.tail).flat_map(Statement::exprs)), Vec::new());
        while let Some(expr) = pending.pop() {
            let is_local = expr.nodes().any(|node| node.local_read().is_some_and(|it| of_iteration.contains(&it)));
            if matches!(expr.ty, Type::Collection(_) | Type::Text) || expr.may_fail() || expr.nodes().any(needs_owner) {
                pending.extend(expr.operands());
            } else if is_local && *expr != self.update.value && !found.contains(expr) {
                found.push(expr.clone());
            }
        }
        found
    }

    /// The tail, with these values in place of these parts of it.
    fn tail_with(&self, values: &[(Expr, Expr)]) -> Block {
        fn replace(expr: &mut Expr, values: &[(Expr, Expr)]) {
            match values.iter().find(|(part, _)| part == expr) {
                Some((_, value)) => *expr = value.clone(),
                None => expr.operands_mut().into_iter().for_each(|operand| replace(operand, values)),
            }
        }
        let mut tail = self.tail.to_vec();
        rewrite(&mut tail, &mut |statement| statement.exprs_mut().into_iter().for_each(|expr| replace(expr, values)));
        tail
    }

    /// Whether the owner can run the tail, later, with nothing of the iteration but the point and the captures.
    fn can_move(&self, program: &Program, kernel: &Kernel) -> bool {
        let sent = self.captures(kernel.whole).into_iter().chain([self.update.value.clone()]);
        let tail = self.tail_with(&Vec::from_iter(sent.map(|part| (part.clone(), Expr::zero(part.ty)))));
        let own = BTreeSet::from_iter(locals_declared(&tail).into_iter().chain(self.statement.declared_locals()));
        let of_iteration =
            BTreeSet::from_iter(locals_declared(&kernel.whole.body).into_iter().chain(kernel.whole.variables()));
        let is_point = |element: &Expr| element.as_local() == Some(self.point);
        let can_read = |node: &Expr| match (&node.kind, node.local_read()) {
            (_, Some(local)) => local == self.point || own.contains(&local) || !of_iteration.contains(&local),
            (ExprKind::Load(place), _) => {
                matches!(&**place, Place::Column { column, element, .. } if element.as_ref().map_or(!kernel.effects.writes(*column), is_point))
            }
            (ExprKind::Apply(Op::Graph(_, Query::OutDegree | Query::InDegree), operands), _) => is_point(&operands[0]),
            (ExprKind::Apply(Op::Graph(..), operands), _) => operands.is_empty(),
            (ExprKind::Apply(Op::Collection(CollectionQuery::Pointee), _), _) => true,
            (ExprKind::Apply(op, _), _) => !matches!(op, Op::Find(_) | Op::Collection(_) | Op::Text(_)),
            _ => true,
        };
        let is_only_added = |collection: &Expr| {
            kernel.plan.collections.iter().any(|shared| shared.collection == *collection && !shared.is_read)
        };
        let can_run = |statement: &Statement| match (&statement.kind, statement.target()) {
            (_, Some(Place::Local { local, .. })) => own.contains(local),
            (_, Some(Place::Column { column, element: Some(element), .. })) => {
                is_point(element)
                    && program.columns[*column].domain == program.columns[self.column()].domain
                    && *column != self.column()
            }
            (_, Some(Place::Column { column, .. })) => {
                kernel.effects.flag(*column).is_some() || kernel.effects.reduction(*column).is_some()
            }
            (StatementKind::Do { action, arguments, .. }, _) => {
                *action == Action::Collection(CollectionAction::Add) && is_only_added(&arguments[0])
            }
            (kind, _) => matches!(kind, StatementKind::Let(..) | StatementKind::If(..)),
        };
        let expects_constant =
            !matches!(&self.update.change, Change::SwapIf(expected) if expected.as_constant().is_none());
        expects_constant && statements(&tail).all(can_run) && expressions(&tail).all(can_read)
    }

    /// Whether the tail is `if (previous == expected) ...`, whatever it takes to compute the value.
    fn follows_won_claim(&self) -> bool {
        let (Change::SwapIf(expected), Some(previous)) = (&self.update.change, self.update.previous) else {
            return false;
        };
        self.tail.iter().all(|statement| {
            matches!(statement.as_guarded().and_then(|(test, _)| test.as_apply()),
                Some((Op::Compare(Comparison::Eq), [found, wanted])) if found.as_local() == Some(previous) && wanted == expected)
        })
    }

    fn column(&self) -> ColumnId {
        self.statement.written_column().expect("it updates a property")
    }
}

impl<'a> Kernel<'a> {
    fn is_own(&self, program: &Program, column: ColumnId, element: Option<&Expr>) -> bool {
        element.is_some_and(|element| self.reaches.reach(element, program.columns[column].domain) == Reach::OWN)
    }

    /// All updates of the column at other ranks' points, if each can be left to the owner, and how mirrors can filter them.
    fn candidates(&self, program: &Program, column: ColumnId) -> Option<(Option<Filter>, Vec<Candidate<'a>>)> {
        let (body, mut candidates, mut filters) = (&self.whole.body, Vec::new(), Vec::new());
        for block in statements(body).flat_map(Statement::blocks).chain([body]) {
            for (position, statement) in block.iter().enumerate().filter(|(_, it)| it.written_column() == Some(column))
            {
                filters.push(filter_of(program, statement));
                if !self.is_own(program, column, statement.target()?.element()) {
                    let StatementKind::Update(update) = &statement.kind else { return None };
                    let (point, rest) = (update.place.element()?.as_local()?, &block[position + 1..]);
                    candidates.push(Candidate {
                        statement,
                        update,
                        point,
                        tail: &rest[..tail_length(statement, rest)],
                    });
                }
            }
        }
        let filter = filters.first()?.filter(|_| {
            filters.iter().all(|other| *other == filters[0])
                && !self.plan.columns[&column].reach().anywhere
                && candidates.iter().all(|it| it.follows_won_claim() || acts_only_with(program, it.statement, it.tail))
        });
        // Each has its own list, so they must not take turns.
        let has =
            |block: &Block, candidate: &Candidate| statements(block).any(|it| std::ptr::eq(it, candidate.statement));
        let mut loops =
            statements(body).filter(|it| matches!(it.kind, StatementKind::Loop(..) | StatementKind::ForEach(_)));
        let take_turns = loops.any(|each| candidates.iter().filter(|it| has(each.blocks()[0], it)).count() > 1);

        // The iteration must not miss what it has left to the owner.
        let moved = || candidates.iter().flat_map(|candidate| statements(candidate.tail));
        let (written, is_moved) = (BTreeSet::from_iter(moved().filter_map(Statement::written_column)), |it| {
            moved().any(|own| std::ptr::eq(own, it))
        });
        let staying = || statements(body).filter(|&statement| !is_moved(statement));
        let misses_writes = column_accesses(staying()).into_iter().any(|(other, element)| {
            written.contains(&other) && element.is_some() && !self.is_own(program, other, element)
        });
        // Nor must the owner miss what the iteration has left in mirrors.
        let at_owner = column_accesses(moved());
        let hides_writes = staying().filter_map(Statement::target).any(|place| {
            matches!(place, Place::Column { column: other, element: Some(element), .. }
                if *other != column && at_owner.iter().any(|(read, _)| read == other) && !self.is_own(program, *other, Some(element)))
        });
        // A mirror holds the value of a claim that may have lost, so it can only be asked whether it is `expected`.
        let reads_mirror = |expr: &Expr, expected: Option<u64>| {
            let is_mirror = |node: &Expr| {
                node.as_column().is_some_and(|(read, _)| read == column)
                    && !self.is_own(program, column, node.as_place().and_then(Place::element))
            };
            let tests = expr.nodes().filter_map(Expr::as_apply).filter(|(op, sides)| {
                matches!(op, Op::Compare(Comparison::Eq | Comparison::Ne))
                    && is_mirror(&sides[0])
                    && expected.is_some_and(|word| sides[1].as_constant() == Some(word))
            });
            expr.nodes().filter(|node| is_mirror(node)).count() > tests.count()
        };
        let mut read = staying().flat_map(Statement::exprs);
        let misreads = match filter {
            Some(Filter::Operator(_)) => false,
            Some(Filter::Claim(expected)) => read.any(|expr| reads_mirror(expr, Some(expected))),
            None => read.any(|expr| reads_mirror(expr, None)),
        };
        let is_possible = !take_turns
            && !misses_writes
            && !hides_writes
            && !misreads
            && candidates.iter().all(|it| it.can_move(program, self));
        is_possible.then_some((filter, candidates))
    }
}

/// What takes the place of the candidate and its tail, and the kernel for the owners.
fn split(
    ir: &mut Builder,
    kernel: &ForEach,
    candidate: Candidate,
    is_filtered: bool,
    before: &mut Block,
) -> (Block, Statement, Expr) {
    let (Candidate { update, point, .. }, mut block) = (candidate, Vec::new());
    let graph = ir.program.columns[candidate.column()].domain.graph().expect("it is a property of points");
    let (point, captures) = (ir.get(point), candidate.captures(kernel));
    let value = ir.bind_unless_constant(&mut block, "offer", &update.value);
    let sent = Vec::from_iter(
        [(point.clone(), point.clone()), (update.value.clone(), value.clone())]
            .into_iter()
            .filter(|(part, _)| part.as_constant().is_none())
            .chain(captures.into_iter().map(|part| (part.clone(), part))),
    );
    let fields = sent.iter().enumerate().map(|(position, (part, _))| {
        (if position == 0 { "point".to_owned() } else { format!("value_{position}") }, part.ty.clone())
    });
    let record = ir.record_type("update", fields);
    let requests = ir.declare_collection(before, "updates", record, CollectionRole::Deferred);

    let whole = [std::slice::from_ref(candidate.statement), candidate.tail].concat();
    let follower = ir.over_items(&requests, |ir, record| {
        let mut body = Vec::new();
        let fields = sent.iter().enumerate().map(|(position, (part, _))| {
            let field = ir.field(&record, position);
            (part.clone(), ir.bind(&mut body, "sent", if position == 0 { owned(graph, field) } else { field }))
        });
        let fields = Vec::from_iter(fields);
        body.extend(Candidate { tail: &whole, ..candidate }.tail_with(&fields));
        body
    });

    // What the iteration does itself for one of its rank's own points.
    let mut here = Candidate { tail: &whole, ..candidate }.tail_with(&[(update.value.clone(), value)]);
    let mut filtering = is_filtered.then(|| here.remove(0));
    let own = [(candidate.point, owned(graph, point.clone()))];
    rewrite(&mut here, &mut |statement| statement.exprs_mut().into_iter().for_each(|it| *it = with_locals(it, &own)));
    let posting = ir.add_record(&requests, sent.into_iter().map(|(_, value)| value));
    let has_passed = match filtering.as_mut().map(|statement| &mut statement.kind) {
        Some(StatementKind::Update(update)) => passes_filter(ir, update),
        _ => Expr::truth(true),
    };
    block.extend(
        filtering.into_iter().chain(ir.under(has_passed, vec![ir.branch(is_owned(graph, point), here, posting)])),
    );
    (block, ir.kernel(follower), requests)
}

/// Whether the update, made on a mirror, may also win at the owner.
fn passes_filter(ir: &mut Builder, update: &mut Update) -> Expr {
    match &update.change {
        Change::SwapIf(expected) => {
            let previous = *update.previous.get_or_insert_with(|| ir.new_local("previous", expected.scalar()));
            ir.get(previous).compare(Comparison::Eq, expected.clone())
        }
        Change::Combine(_) | Change::Replace => {
            let changed = *update.changed.get_or_insert_with(|| ir.new_local("changed", Scalar::Bool));
            ir.get(changed)
        }
    }
}

/// Rewrites the kernel's updates of the column, if all allow it. What they need goes `before` and `after` the kernel.
fn defer_column(
    program: &mut Program,
    kernel: &mut ForEach,
    plan: &KernelPlan,
    column: ColumnId,
    [before, after]: [&mut Block; 2],
) -> Vec<Deferral> {
    let whole = kernel.clone();
    let facts = Kernel {
        whole: &whole,
        plan,
        effects: Effects::of(program, &whole),
        reaches: ReachAnalysis::new(&whole, plan.partition_key),
    };
    let found = facts.candidates(program, column).filter(|_| !facts.effects.has_opaque_call);
    let Some((filter, candidates)) = found else { return Vec::new() };
    let deferrals = candidates.into_iter().map(|candidate| {
        let mut ir = Builder { program, site: candidate.statement.site };
        let (replacement, follower, updates) = split(&mut ir, &whole, candidate, filter.is_some(), before);
        rewrite_blocks(&mut kernel.body, &mut |block| {
            if let Some(position) = block.iter().position(|statement| statement.id == candidate.statement.id) {
                block.splice(position..=position + candidate.tail.len(), replacement.clone());
            }
        });
        let item = follower.as_kernel().expect("it is a kernel").item;
        after.push(follower);
        Deferral { column, filter, updates, follower: item }
    });
    deferrals.collect()
}

/// `plan_of` gives a kernel's plan as it stands.
pub fn leave_to_owners(program: &mut Program, plan_of: impl Fn(&Program, &ForEach) -> KernelPlan) -> Deferrals {
    let mut deferrals = Deferrals::new();
    program.rewrite_bodies(|program, body| {
        expand(body, &mut |mut statement, out| {
            let mut after = Vec::new();
            if let StatementKind::ForEach(kernel) = &mut statement.kind
                && kernel.parallel
            {
                let plan = plan_of(program, kernel);
                let asked = plan.columns.iter().filter(|&(&column, used)| {
                    let Column { domain, width, .. } = program.columns[column];
                    matches!((used.mode, domain, width), (SyncMode::AtOwner(_), Domain::Points(_), None))
                });
                let columns = Vec::from_iter(asked.map(|(&column, _)| column));
                // One column only, as the tail of another's update could be part of a tail that has moved.
                let item = kernel.item;
                let mut found =
                    columns.into_iter().map(|column| defer_column(program, kernel, &plan, column, [out, &mut after]));
                deferrals.extend(found.find(|found| !found.is_empty()).map(|found| (item, found)));
            }
            out.push(statement);
            out.extend(after);
        });
    });
    deferrals
}
