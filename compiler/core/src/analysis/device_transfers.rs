//! Plans the transfers between a GPU and serial code on the host.
//!
//! Kernels upload what they lack by themselves, and serial code outside loops reads and writes single elements in
//! place. A serial loop without kernels instead downloads each column that it uses once, before it starts. A forward
//! dataflow analysis of the host code finds which columns can be newer on the device there.

use crate::ir::*;
use std::collections::{BTreeSet, HashMap, HashSet};
use std::rc::Rc;

#[derive(Clone, Copy, PartialEq)]
pub enum Transfer {
    Download(ColumnId),
    /// Downloads, and drops the device's copy, as the host is about to change the column.
    DownloadForWrite(ColumnId),
    /// Finishes the queued kernels, before input, output or a look at the clock.
    Wait,
    /// Uploads a graph that has just got its structure.
    Upload(GraphId),
}

#[derive(Default)]
pub struct TransferPlan {
    before: HashMap<StatementId, Vec<Transfer>>,
    on_host: HashSet<StatementId>,
}

/// What may be true at one point of the host code.
#[derive(Clone, Default)]
struct State {
    newer_on_device: BTreeSet<ColumnId>,
    has_device_copy: BTreeSet<ColumnId>,
    has_queued_kernels: bool,
    /// The serial loops that may run on the device.
    steered: Rc<HashSet<StatementId>>,
}

/// The columns that statements read, and those that they change.
pub fn columns_used<'a>(program: &Program, statements: impl Iterator<Item = &'a Statement>) -> [BTreeSet<ColumnId>; 2] {
    let column = |resource| if let Resource::Column(column) = resource { Some(column) } else { None };
    let [mut read, mut changed] = [BTreeSet::new(), BTreeSet::new()];
    for statement in statements {
        let replaced = match statement.as_action() {
            Some((
                Action::Column(
                    column,
                    ColumnAction::Reset | ColumnAction::CloneOf(_) | ColumnAction::Take(_) | ColumnAction::Receive(_),
                ),
                _,
            )) => Some(column),
            Some((Action::Graph(graph, GraphAction::Read), _)) => program.graphs[graph].weights,
            _ => None,
        };
        let resources = statement.resources(program).into_iter().filter_map(|(resource, _)| column(resource));
        read.extend(resources.filter(|&column| Some(column) != replaced));
        changed.extend(statement.target().and_then(Place::resource).and_then(column));
        if let Some((Action::Union(column) | Action::Column(column, ColumnAction::CopyFrom(_)), _)) =
            statement.as_action()
        {
            changed.insert(column);
        }
    }
    [read, changed]
}

fn is_kernel(statement: &Statement) -> bool {
    statement.as_loop().is_some_and(|each| each.parallel)
}

fn is_observable(statement: &Statement) -> bool {
    match statement.as_action() {
        Some((Action::Library(function), _)) => {
            !matches!(function, Library::Malloc | Library::Realloc | Library::Free | Library::Rand | Library::Srand)
        }
        Some((Action::Graph(_, action), _)) => {
            matches!(action, GraphAction::Read | GraphAction::ReadPoints | GraphAction::Table(_) | GraphAction::Write)
        }
        _ => false,
    }
}

impl State {
    /// Adds what the kernels that `block` can reach may do.
    fn include(&mut self, program: &Program, block: &[Statement]) {
        for statement in program.reachable_statements(block) {
            if is_kernel(statement) || self.steered.contains(&statement.id) {
                let body = statement.blocks()[0];
                let [read, mut changed] = columns_used(program, statements(body));
                changed.extend(expressions(body).filter_map(Expr::set_of_find));
                self.has_device_copy.extend(read);
                self.newer_on_device.extend(changed);
                self.has_queued_kernels = true;
            } else if let Some((Action::Column(column, ColumnAction::CopyFrom(_)), _)) = statement.as_action() {
                self.has_device_copy.insert(column);
                self.newer_on_device.insert(column);
            } else if let Some(graph) = statement.rebuilt_graph() {
                self.has_device_copy.extend(program.graphs[graph].weights);
            }
        }
    }

    /// The transfers that let the host read and change these columns. The state becomes that after them.
    fn transfers(&mut self, [read, changed]: [BTreeSet<ColumnId>; 2], is_observable: bool) -> Vec<Transfer> {
        let mut transfers =
            Vec::from_iter((is_observable && std::mem::take(&mut self.has_queued_kernels)).then_some(Transfer::Wait));
        for column in read {
            let is_newer = self.newer_on_device.remove(&column);
            if changed.contains(&column) && self.has_device_copy.remove(&column) {
                transfers.push(Transfer::DownloadForWrite(column));
            } else if is_newer {
                transfers.push(Transfer::Download(column));
            }
        }
        transfers
    }
}

impl TransferPlan {
    pub fn of(program: &Program, steered: HashSet<StatementId>) -> Self {
        let (mut plan, at_start) = (Self::default(), State { steered: steered.into(), ..State::default() });
        // A function may be called after any kernel.
        let mut after_any_kernel = at_start.clone();
        after_any_kernel.include(program, &program.functions[program.entry()].body);
        for &id in program.live_functions.iter().filter(|&&id| !program.functions[id].in_parallel) {
            let mut state = if id == program.entry() { at_start.clone() } else { after_any_kernel.clone() };
            plan.block(program, &program.functions[id].body, &mut state);
        }
        plan
    }

    pub fn before(&self, statement: &Statement) -> &[Transfer] {
        self.before.get(&statement.id).map_or(&[], Vec::as_slice)
    }

    /// Whether the host has all the columns that the statement uses, so that it can reach them directly.
    pub fn has_columns_on_host(&self, statement: &Statement) -> bool {
        self.on_host.contains(&statement.id)
    }

    fn block(&mut self, program: &Program, block: &Block, state: &mut State) {
        let mut rebuilt = None;
        for statement in block {
            let whole = std::slice::from_ref(statement);
            let is_setup = matches!(
                statement.as_action(),
                Some((Action::Column(..) | Action::Graph(_, GraphAction::Prepare(_)), _))
            );
            let upload = rebuilt.take_if(|_| !is_setup).filter(|&graph| statement.rebuilt_graph() != Some(graph));
            rebuilt = statement.rebuilt_graph().or(rebuilt);
            let mut transfers = Vec::from_iter(upload.map(Transfer::Upload));

            let repeats = match statement.kind {
                StatementKind::Do { action: Action::Call(callee), .. } => program.functions[callee].recursive,
                StatementKind::Do { action: Action::Column(_, ColumnAction::CopyFrom(_)), .. } => false,
                StatementKind::Do { action: Action::Union(_) | Action::Graph(..) | Action::Column(..), .. } => true,
                _ => matches!(statement.kind, StatementKind::Loop(..) | StatementKind::ForEach(_)),
            };
            let is_copy = |inner: &Statement| {
                matches!(inner.as_action(), Some((Action::Column(_, ColumnAction::CopyFrom(_)), _)))
            };
            if repeats && !program.reachable_statements(whole).any(|inner| is_kernel(inner) || is_copy(inner)) {
                let mut used = columns_used(program, program.reachable_statements(whole));
                let is_outside = |column: &ColumnId| {
                    !declares(whole, Resource::Column(*column))
                        && program
                            .callees(whole)
                            .iter()
                            .all(|&callee| !declares(&program.functions[callee].body, Resource::Column(*column)))
                };
                used[0].retain(is_outside);
                transfers.extend(state.transfers(used, program.reachable_statements(whole).any(is_observable)));
                self.on_host.insert(statement.id);
                state.include(program, whole);
            } else {
                let finds = statement.exprs().into_iter().flat_map(Expr::nodes).filter_map(Expr::set_of_find);
                transfers.extend(state.transfers([finds.collect(), BTreeSet::new()], is_observable(statement)));
                if matches!(
                    statement.kind,
                    StatementKind::Loop(..) | StatementKind::ForEach(_) | StatementKind::Sections(_)
                ) {
                    state.include(program, whole);
                }
                if !is_kernel(statement) {
                    statement.blocks().into_iter().for_each(|inner| self.block(program, inner, &mut state.clone()));
                }
                state.include(program, whole);
            }
            self.before.insert(statement.id, transfers);
        }
    }
}
