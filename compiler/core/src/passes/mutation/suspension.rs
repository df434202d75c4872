//! Lets an iteration suspend anywhere in its body and resume in a later round, like a coroutine.
//!
//! Here a `Barrier` marks a suspension point, a *stop*, and only the iterations that come to it wait. Each spills its
//! live variables and the stop's number. A second kernel enters the body again with that number, and guards skip all
//! that lies before the stop.

use crate::ir::build::{Builder, equals, int, size};
use crate::ir::*;
use crate::passes::lower::barriers::pointer_crossing_error;
use falcon_syntax::diagnostic::Diagnostic;

fn count_stops(block: &[Statement]) -> i64 {
    statements(block).filter(|statement| matches!(statement.kind, StatementKind::Barrier)).count() as i64
}

/// The locals and Collections that are live across a stop.
#[derive(Default)]
struct Spilled {
    locals: Vec<LocalId>,
    collections: Vec<CollectionId>,
}

impl Spilled {
    /// Finds those of `block`, and turns their declarations into assignments.
    fn collect_from(&mut self, ir: &mut Builder, block: &mut Block) -> Result<(), Box<Diagnostic>> {
        let old = std::mem::take(block);
        for (position, statement) in old.iter().enumerate() {
            let mut statement = statement.clone();
            let stop = (position + 1..old.len()).find(|&later| has_barrier(&old[later..=later]));
            let after = &old[stop.unwrap_or(old.len())..];
            let is_used =
                |local: &LocalId| locals_read(after).contains(local) || locals_assigned(after).contains(local);
            let (mut copies, site) = (Vec::new(), statement.site);
            let crosses =
                |ir: &Builder| pointer_crossing_error(ir.program, site, "an addition or a `single` on a Collection");
            let results: Vec<&mut LocalId> = match &mut statement.kind {
                StatementKind::Reserve(..) if stop.is_some() => return Err(crosses(ir)),
                &mut StatementKind::Declare(Resource::Collection(id)) => {
                    let own = ir.program.load_collection(id);
                    let is_address = |node: &Expr| match node.as_apply() {
                        Some((Op::Collection(CollectionQuery::Address), [collection])) => *collection == own,
                        _ => false,
                    };
                    if stop.is_some() && expressions(&old).any(is_address) {
                        return Err(crosses(ir));
                    } else if expressions(after).any(|node| *node == own) {
                        self.collections.extend(Some(id).filter(|id| !self.collections.contains(id)));
                        statement = ir.collection_action(CollectionAction::Clear, [own]);
                    }
                    Vec::new()
                }
                StatementKind::Let(local, _) => vec![local],
                StatementKind::Do { result, .. } => result.iter_mut().collect(),
                StatementKind::Update(update) => update.previous.iter_mut().chain(&mut update.changed).collect(),
                _ => Vec::new(),
            };
            for local in results.into_iter().filter(|local| is_used(local)) {
                let kept = std::mem::replace(local, ir.program.locals.alloc(ir.program.locals[*local].clone()));
                copies.push(ir.set(kept, ir.get(*local)));
                self.locals.push(kept);
            }
            if has_barrier(std::slice::from_ref(&statement)) {
                statement.blocks_mut().into_iter().try_for_each(|inner| self.collect_from(ir, inner))?;
            }
            block.extend([statement].into_iter().chain(copies));
        }
        Ok(())
    }
}

/// Builds the kernel's body for starting an iteration or, if it `resumes`, for resuming one.
struct BodyBuilder<'a, 'p> {
    ir: &'a mut Builder<'p>,
    /// The number of the stop at which the iteration is suspending or resuming, or 0 while it runs.
    stop: LocalId,
    /// The block that a stop leaves.
    running: LabelId,
    resumes: bool,
    last_stop: i64,
}

impl BodyBuilder<'_, '_> {
    fn is_running(&self) -> Expr {
        if self.resumes { equals(self.ir.get(self.stop), 0) } else { Expr::truth(true) }
    }

    fn is_at_most(&self, number: i64) -> Expr {
        if self.resumes { self.ir.get(self.stop).compare(Comparison::Le, int(number)) } else { Expr::truth(true) }
    }

    /// Unless it `can_run`, the block is only entered on the way to a stop.
    fn block(&mut self, mut block: &[Statement], mut can_run: bool) -> Block {
        let mut out = Vec::new();
        while let Some(position) = block.iter().position(|statement| has_barrier(std::slice::from_ref(statement))) {
            let (plain, [statement, rest @ ..]) = block.split_at(position) else {
                unreachable!("it is at this position")
            };
            out.push(self.ir.when(Expr::truth(can_run).and(self.is_running()), plain.to_vec()));
            let guarded = self.statement(statement, can_run);
            out.push(self.ir.when(Expr::truth(count_stops(rest) == 0).or(self.is_at_most(self.last_stop)), guarded));
            (block, can_run) = (rest, true);
        }
        out.extend(block.iter().filter(|_| can_run).cloned());
        out
    }

    fn statement(&mut self, statement: &Statement, can_run: bool) -> Block {
        let kind = match &statement.kind {
            StatementKind::If(test, then, otherwise) => {
                let (before, then) = (self.last_stop, self.block(then, can_run));
                let is_in_then = Expr::truth(self.last_stop > before).and(self.is_at_most(self.last_stop));
                let test = Expr::truth(can_run).and(self.is_running()).select(test.clone(), is_in_then);
                StatementKind::If(test, then, self.block(otherwise, can_run))
            }
            StatementKind::Block(label, body) => StatementKind::Block(*label, self.block(body, can_run)),
            StatementKind::Loop(label, body) => StatementKind::Loop(*label, self.block(body, true)),
            _ => {
                self.last_stop += 1;
                let leave = vec![
                    self.ir.set(self.stop, int(self.last_stop)),
                    self.ir.statement(StatementKind::Break(self.running)),
                ];
                return vec![
                    self.ir.when(Expr::truth(can_run).and(self.is_running()), leave),
                    self.ir.set(self.stop, int(0)),
                ];
            }
        };
        vec![Statement::new(kind, statement.site)]
    }
}

/// Runs the kernel until no iteration waits, with `between` before each further round.
pub fn run_until_none_suspended(
    ir: &mut Builder,
    mut kernel: ForEach,
    between: Block,
) -> Result<Block, Box<Diagnostic>> {
    let (mut body, mut spilled, mut out) = (std::mem::take(&mut kernel.body), Spilled::default(), Vec::new());
    expand(&mut body, &mut |statement, out| match statement.kind {
        StatementKind::ForEach(each) if has_barrier(&each.body) => ir.as_plain_loop(*each, out),
        _ => out.push(statement),
    });
    spilled.collect_from(ir, &mut body)?;
    let (stop, running) = (ir.new_local("stop", Scalar::I32), ir.program.add_label("running"));
    let tickets: Vec<LocalId> = spilled.collections.iter().map(|_| ir.new_local("ticket", Scalar::Pointer)).collect();
    let given: Vec<LocalId> = [kernel.item].into_iter().chain(kernel.companion).collect();
    let locals = [&given[..], &[stop], &spilled.locals, &tickets].concat();
    let fields: Vec<_> = locals
        .iter()
        .map(|&local| (ir.program.locals[local].name.clone(), ir.program.locals[local].ty.clone()))
        .collect();
    let record = ir.record_type("iteration", fields);
    let [waiting, stopped] = ["waiting", "stopped"]
        .map(|name| ir.declare_collection(&mut out, name, record.clone(), CollectionRole::SuspendedIterations));

    let build_body = |ir: &mut Builder, resumed: Option<Expr>| {
        let mut block = Vec::new();
        for (field, &local) in locals.iter().enumerate().skip(if resumed.is_some() { 0 } else { given.len() }) {
            let value = resumed.as_ref().map_or(Expr::zero(ir.get(local).ty), |record| ir.field(record, field));
            block.push(ir.statement(StatementKind::Let(local, value)));
        }
        let mut saving = Vec::new();
        for (&id, &ticket) in spilled.collections.iter().zip(&tickets) {
            let collection = ir.program.load_collection(id);
            block.push(ir.statement(StatementKind::Declare(Resource::Collection(id))));
            block.extend(
                resumed
                    .is_some()
                    .then(|| ir.collection_action(CollectionAction::Unpark, [collection.clone(), ir.get(ticket)])),
            );
            let parked = ir.act_for_result(
                &mut saving,
                "parked",
                Scalar::Pointer,
                Action::Collection(CollectionAction::Park),
                vec![collection],
            );
            saving.push(ir.set(ticket, parked));
        }
        saving.extend(ir.add_record(&stopped, Vec::from_iter(locals.iter().map(|&local| ir.get(local)))));
        let mut work =
            BodyBuilder { ir, stop, running, resumes: resumed.is_some(), last_stop: 0 }.block(&body, resumed.is_none());
        work.push(ir.statement(StatementKind::Continue(kernel.label)));
        block.extend([ir.statement(StatementKind::Block(running, work))].into_iter().chain(saving));
        block
    };
    let resuming =
        ForEach { label: kernel.label, ..ir.over_items(&waiting, |ir, record| build_body(ir, Some(record))) };
    let starting = ForEach { body: build_body(ir, None), ..kernel.clone() };
    let resuming = ir.repeat(|ir, label| {
        let mut round = vec![ir.break_if(equals(size(&stopped), 0), label)];
        round.extend(between);
        round.push(ir.collection_action(CollectionAction::Swap, [waiting, stopped.clone()]));
        round.extend([ir.collection_action(CollectionAction::Clear, [stopped]), ir.kernel(resuming)]);
        round
    });
    let mut both = vec![ir.kernel(starting), resuming];
    match &kernel.arguments[..] {
        // Resumed iterations can add to the worklist.
        [worklist, adds] if kernel.source == Source::Collection && adds.as_constant() != Some(0) => {
            out.push(ir.repeat(|ir, label| {
                both.push(ir.break_if(adds.clone().negated().or(equals(size(worklist), 0)), label));
                both
            }))
        }
        _ => out.extend(both),
    }
    Ok(out)
}
