//! Splits a kernel into *phases* at each `barrier()`, and makes each phase a kernel of its own.
//!
//! ```text
//! foreach (p In graph.points) { int old = p.a; barrier(); p.b = old; }
//! ```
//!
//! The loops and branches around a barrier must be uniform, the same for all iterations, so they move to the host.
//! Running the iterations in step like this is one of the orders that the memory model allows. Locals that are live
//! across a barrier, like `old`, are spilled to a record for each iteration.

use crate::ir::build::Builder;
use crate::ir::*;
use falcon_syntax::diagnostic::{Diagnostic, Diagnostics, error};
use std::collections::{BTreeMap, BTreeSet};

pub fn split(program: &mut Program, diagnostics: &mut Diagnostics) {
    program.rewrite_bodies(|program, body| {
        expand(body, &mut |statement, out| match statement.kind {
            StatementKind::ForEach(kernel) if kernel.parallel && has_barrier(&kernel.body) => {
                match split_kernel(program, *kernel, statement.site) {
                    Ok(mut block) => {
                        rewrite(&mut block, &mut |part| {
                            if part.as_loop().is_some_and(|each| each.parallel) {
                                let mut renewed = vec![part.clone()];
                                program.give_fresh_locals(&mut renewed);
                                *part = renewed.remove(0);
                            }
                        });
                        out.extend(block);
                    }
                    Err(diagnostic) => diagnostics.push(*diagnostic),
                }
            }
            _ => out.push(statement),
        });
        // What is left is in a function that kernels call without inlining it.
        if let Some(barrier) = first_barrier(body) {
            diagnostics.push(
                error(program.span(barrier), "a recursive function cannot have a barrier")
                    .help("end the loop here, and start another"),
            );
        }
    });
}

fn first_barrier(block: &[Statement]) -> Option<Site> {
    statements(block).find(|statement| matches!(statement.kind, StatementKind::Barrier)).map(|barrier| barrier.site)
}

fn split_kernel(program: &mut Program, mut kernel: ForEach, site: Site) -> Result<Block, Box<Diagnostic>> {
    let barrier = program.span(first_barrier(&kernel.body).unwrap_or(site));
    if kernel.source == Source::Collection && kernel.arguments[1].as_constant() != Some(0) {
        return Err(error(barrier, "a worklist loop cannot have a barrier")
            .also(program.span(site), "this loop gains iterations while it runs")
            .help("add to a second Collection, and swap the two in a `while` loop")
            .into());
    }
    let mut body = std::mem::take(&mut kernel.body);
    let has_stable_items = matches!(kernel.source, Source::Points(_) | Source::Edges(_))
        && kernel.skip.is_none()
        && !program.reachable_statements(&body).any(|statement| statement.as_mutation().is_some());
    ranges_to_plain_loops(program, &mut body);
    let mut uniform = UniformControl::default();
    uniform.find(&body);
    let varying = locals_declared(&body).into_iter().chain([kernel.item]).chain(kernel.companion).collect();
    uniform.check(program, &body, &varying).map_err(|culprit| {
        error(barrier, "some iterations may not reach this barrier, or not equally often")
            .also(program.span(culprit), "this can differ between iterations")
            .help("move the barrier out, or make the condition the same for all iterations")
    })?;

    let mut phases = Vec::new();
    let mut host = uniform.hoist(body, &mut phases, site);
    let live_across_phases = live_across_phases(program, &kernel, &phases)?;
    let stops_early = phases.iter().rev().skip(1).any(|phase| jumps_to(phase, kernel.label));

    let is_straight = host.iter().all(|statement| matches!(statement.kind, StatementKind::Barrier));
    let mut phases = phases.into_iter();
    if has_stable_items
        && is_straight
        && !stops_early
        && live_across_phases.0.is_empty()
        && live_across_phases.1.is_empty()
    {
        let plain =
            phases.map(|body| Statement::new(StatementKind::ForEach(ForEach { body, ..kernel.clone() }.into()), site));
        return Ok(plain.collect());
    }
    let records = SpillRecords::new(program, &kernel, live_across_phases, site);
    // Each barrier that is left stands for the next phase.
    let ends_in_phase = host.last().is_some_and(|last| matches!(last.kind, StatementKind::Barrier));
    replace_in_order(&mut host, &mut || {
        let statements = phases.next().unwrap_or_default();
        records.phase(program, &kernel, statements, ends_in_phase && phases.len() == 0)
    });
    rewrite(&mut host, &mut |statement| {
        if let StatementKind::Loop(label, body) = &mut statement.kind
            && uniform.labels.contains(label)
        {
            let size = Expr::pure(
                Op::Collection(CollectionQuery::Size),
                [program.load_collection(records.current)],
                Scalar::I32,
            );
            body.insert(0, Statement::break_if(size.compare(Comparison::Eq, Expr::zero(Scalar::I32)), *label, site));
        }
    });
    let mut whole = records.start(program, kernel);
    whole.extend(host);
    Ok(whole)
}

/// Replaces each barrier by the next result of `phase`, in the order of the text.
fn replace_in_order(block: &mut Block, phase: &mut impl FnMut() -> Block) {
    for mut statement in std::mem::take(block) {
        if matches!(statement.kind, StatementKind::Barrier) {
            block.extend(phase());
        } else {
            statement.blocks_mut().into_iter().for_each(|inner| replace_in_order(inner, phase));
            block.push(statement);
        }
    }
}

/// Makes a plain loop of each `foreach` over a range that has a barrier.
fn ranges_to_plain_loops(program: &mut Program, body: &mut Block) {
    expand(body, &mut |statement, out| match statement.kind {
        StatementKind::ForEach(each)
            if each.source == Source::Range && each.covers_whole_source() && has_barrier(&each.body) =>
        {
            out.extend(Builder { program, site: statement.site }.range_as_plain_loop(*each));
        }
        _ => out.push(statement),
    });
}

/// The part of a kernel that all iterations run alike: the control flow around its barriers.
#[derive(Default)]
struct UniformControl {
    labels: BTreeSet<LabelId>,
    /// The locals that this control flow depends on.
    locals: BTreeSet<LocalId>,
}

impl UniformControl {
    /// Grows the labels and locals to a fixed point, starting from the barriers.
    fn find(&mut self, body: &Block) {
        let inner = locals_declared(body);
        loop {
            let own: Vec<&Statement> = statements(body).filter(|statement| self.contains(statement)).collect();
            let before = self.labels.len() + self.locals.len();
            for statement in own {
                if let StatementKind::Loop(label, _) | StatementKind::Block(label, _) = statement.kind {
                    self.labels.insert(label);
                }
                let read = statement.exprs().into_iter().flat_map(Expr::nodes).filter_map(Expr::local_read);
                self.locals.extend(read.filter(|local| inner.contains(local)));
            }
            if self.labels.len() + self.locals.len() == before {
                return;
            }
        }
    }

    /// Whether the statement belongs to the uniform control flow, or has one inside it that does.
    fn contains(&self, statement: &Statement) -> bool {
        statements(std::slice::from_ref(statement)).any(|inner| match inner.kind {
            StatementKind::Barrier => true,
            StatementKind::Break(label) | StatementKind::Continue(label) => self.labels.contains(&label),
            _ => inner.declared_locals().chain(inner.assigned_local()).any(|local| self.locals.contains(&local)),
        })
    }

    /// Fails with the site of a statement that should be uniform but depends on the iteration.
    fn check(&self, program: &Program, body: &Block, varying: &BTreeSet<LocalId>) -> Result<(), Site> {
        let mut own: Vec<&Statement> = statements(body).filter(|statement| self.contains(statement)).collect();
        own.sort_by_key(|statement| !matches!(statement.kind, StatementKind::If(..)));
        for statement in own {
            let varies = statement.exprs().into_iter().flat_map(Expr::nodes).any(|node| {
                node.local_read().is_some_and(|local| varying.contains(&local) && !self.locals.contains(&local))
                    || node.resource().is_some_and(|resource| declares(body, resource))
            });
            match &statement.kind {
                StatementKind::Do { action: Action::Call(callee), .. }
                    if !varies && is_pure(&program.functions[*callee].body, |_| true) => {}
                StatementKind::ForEach(_)
                | StatementKind::Update(_)
                | StatementKind::Do { .. }
                | StatementKind::Reserve(..) => return Err(statement.site),
                _ if varies => return Err(statement.site),
                _ => {}
            }
        }
        Ok(())
    }

    /// Moves the code between the uniform statements to `phases`. Returns the host's code, with a barrier in the place
    /// of each phase.
    fn hoist(&self, block: Block, phases: &mut Vec<Block>, site: Site) -> Block {
        let mut host = Vec::new();
        let mut is_open = false;
        for mut statement in block {
            if !self.contains(&statement) {
                if !std::mem::replace(&mut is_open, true) {
                    phases.push(Vec::new());
                    host.push(Statement::new(StatementKind::Barrier, site));
                }
                phases.last_mut().expect("a phase is open").push(statement);
                continue;
            }
            is_open = false;
            statement
                .blocks_mut()
                .into_iter()
                .for_each(|inner| *inner = self.hoist(std::mem::take(inner), phases, site));
            host.extend(Some(statement).filter(|statement| !matches!(statement.kind, StatementKind::Barrier)));
        }
        host
    }
}

/// The locals and Collections that one phase declares and another uses.
type LiveAcrossPhases = (Vec<LocalId>, Vec<CollectionId>);

fn live_across_phases(
    program: &Program,
    kernel: &ForEach,
    phases: &[Block],
) -> Result<LiveAcrossPhases, Box<Diagnostic>> {
    let (mut locals, mut collections) = (Vec::new(), Vec::new());
    for (index, statement) in
        phases.iter().enumerate().flat_map(|(index, phase)| phase.iter().map(move |statement| (index, statement)))
    {
        let others = || phases.iter().enumerate().filter(|&(other, _)| other != index).map(|(_, phase)| phase);
        let is_used = |local: &LocalId| {
            others().any(|other| locals_read(other).contains(local) || locals_assigned(other).contains(local))
        };
        match statement.kind {
            StatementKind::Declare(resource @ Resource::Collection(id)) => {
                if program.collections[id].address_taken && index + 1 < phases.len() {
                    return Err(pointer_crossing_error(program, statement.site, "a barrier"));
                }
                collections.extend(
                    others()
                        .flat_map(|other| expressions(other))
                        .any(|node| node.resource() == Some(resource))
                        .then_some(id),
                );
            }
            StatementKind::Reserve(local, _) if is_used(&local) => {
                return Err(pointer_crossing_error(program, statement.site, "a barrier"));
            }
            StatementKind::ForEach(_) => {}
            _ => locals.extend(statement.declared_locals().filter(|local| *local != kernel.item).filter(is_used)),
        }
    }
    Ok((locals, collections))
}

pub fn pointer_crossing_error(program: &Program, site: Site, what: &str) -> Box<Diagnostic> {
    let message = format!("a variable whose address is kept cannot last across {what}");
    error(program.span(site), message).help("declare it after that, or use `malloc`").into()
}

/// The saved state of the iterations that are still running: each phase reads `current` and fills `next`.
struct SpillRecords {
    record: StructId,
    /// The local that each field of the record saves.
    locals: Vec<LocalId>,
    /// The field that holds each local Collection's ticket.
    tickets: BTreeMap<CollectionId, LocalId>,
    current: CollectionId,
    next: CollectionId,
    site: Site,
}

impl SpillRecords {
    fn new(
        program: &mut Program,
        kernel: &ForEach,
        (live_across_phases, collections): LiveAcrossPhases,
        site: Site,
    ) -> Self {
        let tickets: BTreeMap<_, _> =
            collections.into_iter().map(|id| (id, program.add_local("ticket", Scalar::Pointer.into()))).collect();
        let locals: Vec<_> = [kernel.item]
            .into_iter()
            .chain(kernel.companion)
            .chain(live_across_phases)
            .chain(tickets.values().copied())
            .collect();
        let fields = locals
            .iter()
            .map(|&local| (program.locals[local].name.clone(), program.locals[local].ty.clone()))
            .collect();
        let record = program.structs.alloc(Struct { name: "iteration".to_owned(), fields });
        let [current, next] = ["waiting", "arrived"].map(|name| {
            program.collections.alloc(Collection {
                name: name.to_owned(),
                item: Type::Struct(record),
                is_parameter: false,
                address_taken: false,
                role: CollectionRole::SuspendedIterations,
            })
        });
        Self { record, locals, tickets, current, next, site }
    }

    fn act(
        &self,
        program: &Program,
        action: CollectionAction,
        collection: CollectionId,
        rest: Option<Expr>,
        result: Option<LocalId>,
    ) -> Statement {
        let arguments: Vec<_> = [program.load_collection(collection)].into_iter().chain(rest).collect();
        Statement::act(Action::Collection(action), arguments, result, self.site)
    }

    /// Adds a record of the `saved` locals to a Collection.
    fn save(&self, program: &mut Program, saved: impl Fn(LocalId) -> bool, to: CollectionId) -> Block {
        let record = program.add_local("saved", Type::Struct(self.record));
        let mut block =
            vec![Statement::new(StatementKind::Let(record, Expr::zero(Type::Struct(self.record))), self.site)];
        for (field, &local) in self.locals.iter().enumerate().filter(|(_, local)| saved(**local)) {
            let place = Place::Local { local: record, path: vec![Step::Field(field)] };
            block.push(Statement::new(StatementKind::Store(place, program.load_local(local)), self.site));
        }
        block.push(self.act(program, CollectionAction::Add, to, Some(program.load_local(record)), None));
        block
    }

    /// Declares the two Collections, and gives each iteration its first record.
    fn start(&self, program: &mut Program, kernel: ForEach) -> Block {
        let body = self.save(program, |local| local == kernel.item || Some(local) == kernel.companion, self.current);
        let declarations = [self.current, self.next].map(|id| StatementKind::Declare(Resource::Collection(id)));
        let kinds = declarations.into_iter().chain([StatementKind::ForEach(ForEach { body, ..kernel }.into())]);
        kinds.map(|kind| Statement::new(kind, self.site)).collect()
    }

    /// The kernel that restores each iteration, runs `statements` and saves it again, and then the swap of the two
    /// Collections.
    fn phase(&self, program: &mut Program, kernel: &ForEach, statements: Block, is_last: bool) -> Block {
        let record = program.add_local("resumed", Type::Struct(self.record));
        let declared = locals_declared(&statements);
        let mut body = Vec::new();
        for (field, &local) in self.locals.iter().enumerate().filter(|(_, local)| !declared.contains(local)) {
            let value = Expr::load(
                Place::Local { local: record, path: vec![Step::Field(field)] },
                program.locals[local].ty.clone(),
                self.site,
            );
            body.push(Statement::new(StatementKind::Let(local, value), self.site));
        }
        let mut parking = Vec::new();
        for (&collection, &ticket) in &self.tickets {
            if !declares(&statements, Resource::Collection(collection)) {
                body.push(Statement::new(StatementKind::Declare(Resource::Collection(collection)), self.site));
                body.push(self.act(
                    program,
                    CollectionAction::Unpark,
                    collection,
                    Some(program.load_local(ticket)),
                    None,
                ));
            }
            let parked = program.add_local("parked", Scalar::Pointer.into());
            parking.push(self.act(program, CollectionAction::Park, collection, None, Some(parked)));
            parking.push(Statement::new(
                StatementKind::Store(Place::local(ticket), program.load_local(parked)),
                self.site,
            ));
        }
        body.extend(statements);
        if !is_last {
            body.extend(parking.into_iter().chain(self.save(program, |_| true, self.next)));
        }
        let each = ForEach::new(
            kernel.label,
            Source::Collection,
            vec![program.load_collection(self.current), Expr::truth(false)],
            record,
            body,
        );
        vec![
            Statement::new(StatementKind::ForEach(ForEach { parallel: true, ..each }.into()), self.site),
            self.act(program, CollectionAction::Swap, self.current, Some(program.load_collection(self.next)), None),
            self.act(program, CollectionAction::Clear, self.next, None, None),
        ]
    }
}
