//! Places the exchanges between ranks, by finding which mirrors and owners may be stale at each serial statement.
//!
//! It is a forward dataflow analysis, run over all functions until no state at a loop, a function's entry or its exit
//! grows. An exchange goes directly before the statement that needs it, so a value that nothing reads never travels.

use super::columns::{ColumnUse, Merge, SyncMode};
use super::{KernelPlan, Reach};
use crate::analysis::ResourceUsage;
use crate::ir::*;
use std::collections::{BTreeMap, BTreeSet, HashMap};

#[derive(Clone, Copy, PartialEq)]
pub enum Exchange {
    /// Merges the mirrors' updates into the owners. A variable goes on to every rank in the same step.
    Reduce(ColumnId),
    /// Copies the owners' values to these mirrors.
    Broadcast(ColumnId, Reach),
    /// Drops the mirrors' updates, without a message.
    Discard(ColumnId),
    /// Drops what path compression has left in a Set's mirrors.
    DiscardShortcuts(ColumnId),
}

#[derive(Default)]
pub(super) struct Placement {
    pub before: HashMap<StatementId, Vec<Exchange>>,
    pub before_round: BTreeMap<LocalId, Vec<Exchange>>,
    /// The properties that a serial loop reads, and so fetches from their owners block by block.
    pub streamed: HashMap<StatementId, BTreeSet<ColumnId>>,
    /// For each loop that control gets to: the mirrors that may be stale when a round starts.
    pub stale_at_heads: HashMap<StatementId, BTreeMap<ColumnId, Reach>>,
    /// For a kernel and a column: the lines before which its mirrors' updates go to the owners.
    pub reduced_at: BTreeMap<(LocalId, ColumnId), BTreeSet<String>>,
}

/// What may be out of date in one column.
#[derive(Clone, Default, PartialEq)]
struct ColumnState {
    /// The kernels whose updates may still be in mirrors.
    pending: BTreeSet<LocalId>,
    /// The mirrors that may differ from their owners.
    stale: Reach,
}

/// None where control never gets.
type State = Option<BTreeMap<ColumnId, ColumnState>>;

/// Returns whether `into` has grown.
fn join(into: &mut State, other: &State) -> bool {
    let Some(other) = other else { return false };
    let before = into.clone();
    let column_states = into.get_or_insert_default();
    for (column, column_state) in other {
        let known = column_states.entry(*column).or_default();
        known.pending.extend(&column_state.pending);
        known.stale = known.stale.or(column_state.stale);
    }
    *into != before
}

/// A point where paths of control meet.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Junction {
    Entry(FunctionId),
    Exit(FunctionId),
    /// The start and the end of a loop or block.
    Head(StatementId),
    Tail(StatementId),
}

struct Flow<'a> {
    program: &'a Program,
    kernel_plans: &'a BTreeMap<LocalId, KernelPlan>,
    resource_usage: ResourceUsage,
    junctions: HashMap<Junction, State>,
    has_grown: bool,
    /// The loops and blocks around the current statement.
    open: Vec<&'a Statement>,
    placement: Placement,
}

pub(super) fn place(program: &Program, kernel_plans: &BTreeMap<LocalId, KernelPlan>) -> Placement {
    let junctions = HashMap::from([(Junction::Entry(program.entry()), Some(BTreeMap::new()))]);
    let (resource_usage, open, placement) =
        (ResourceUsage::of(program, BTreeMap::new()), Vec::new(), Placement::default());
    let mut flow = Flow { program, kernel_plans, resource_usage, junctions, has_grown: true, open, placement };
    while std::mem::take(&mut flow.has_grown) {
        flow.placement = Placement::default();
        for &function in program.live_functions.iter().filter(|&&id| !program.functions[id].in_parallel) {
            let mut state = flow.meet(Junction::Entry(function), &None);
            flow.block(function, &program.functions[function].body, &mut state);
            flow.meet(Junction::Exit(function), &state);
        }
    }
    flow.placement
}

/// Collects the exchanges before one statement, and applies them to the state.
struct ExchangePlanner<'s> {
    program: &'s Program,
    column_states: &'s mut BTreeMap<ColumnId, ColumnState>,
    exchanges: Vec<Exchange>,
    reduced: Vec<(LocalId, ColumnId)>,
}

impl ExchangePlanner<'_> {
    fn column_state(&mut self, column: ColumnId) -> &mut ColumnState {
        self.column_states.entry(column).or_default()
    }

    fn is_of_graph(&self, column: ColumnId) -> bool {
        matches!(self.program.columns[column].domain, Domain::Points(_) | Domain::Edges(_))
    }

    /// Makes sure that the owners and these mirrors have the newest values.
    fn require_current(&mut self, column: ColumnId, mirrors: Reach) {
        let pending = std::mem::take(&mut self.column_state(column).pending);
        if !pending.is_empty() {
            self.exchanges.push(Exchange::Reduce(column));
            self.reduced.extend(pending.into_iter().map(|kernel| (kernel, column)));
            if self.program.columns[column].is_scalar() {
                self.column_state(column).stale = Reach::OWN;
            }
        }
        let stale = self.column_state(column).stale;
        if stale.without(mirrors) != stale {
            self.exchanges.push(Exchange::Broadcast(column, mirrors));
            self.column_state(column).stale = stale.without(mirrors);
        }
    }

    /// The owners are about to replace every element.
    fn overwrite(&mut self, column: ColumnId) {
        if !std::mem::take(&mut self.column_state(column).pending).is_empty() {
            self.exchanges.push(Exchange::Discard(column));
        }
        self.column_state(column).stale = Reach::ALL;
    }

    /// The same, with values that depend on the old ones.
    fn rewrite(&mut self, column: ColumnId) {
        self.require_current(column, Reach::OWN);
        self.overwrite(column);
    }

    /// Mirrors start as zeros too, but serial code reaches a property through its owners until it is replicated.
    fn create(&mut self, column: ColumnId) {
        *self.column_state(column) =
            ColumnState { pending: BTreeSet::new(), stale: Reach { anywhere: self.is_of_graph(column), ..Reach::OWN } };
    }

    /// The graph has new edges, so other elements are mirrored now.
    fn invalidate_mirrors(&mut self, graph: GraphId) {
        for (column, column_state) in
            self.column_states.iter_mut().filter(|(_, column_state)| column_state.stale.anywhere)
        {
            if self.program.columns[*column].domain.graph() == Some(graph) {
                column_state.stale = Reach::ALL;
            }
        }
    }

    /// Plans for what a serial statement itself reads and writes.
    fn serial(&mut self, statement: &Statement) {
        for node in statement.exprs().into_iter().flat_map(Expr::nodes) {
            if let Some(&Place::Column { column, .. }) = node.as_place() {
                self.require_current(column, if self.is_of_graph(column) { Reach::OWN } else { Reach::ALL });
            }
            node.set_of_find().into_iter().for_each(|set| self.require_current(set, Reach::ALL));
        }
        match statement.kind {
            StatementKind::Declare(Resource::Column(column)) => self.create(column),
            StatementKind::Store(Place::Column { column, .. }, _) if self.program.columns[column].is_scalar() => {
                self.create(column)
            }
            StatementKind::Store(Place::Column { column, .. }, _) => {
                self.require_current(column, Reach::OWN);
                // If every rank has the column, every rank stores the value. Otherwise only the owner does.
                if self.column_state(column).stale.anywhere {
                    self.column_state(column).stale = Reach::ALL;
                }
            }
            StatementKind::Do { action: Action::Union(set), .. } => self.require_current(set, Reach::ALL),
            StatementKind::Do { action: Action::Column(column, action), .. } => self.column_action(column, action),
            StatementKind::Do { action: Action::Graph(graph, action), .. } => self.graph_action(graph, action),
            _ => {}
        }
        statement.rebuilt_graph().into_iter().for_each(|graph| self.invalidate_mirrors(graph));
    }

    fn column_action(&mut self, column: ColumnId, action: ColumnAction) {
        match action {
            ColumnAction::Reset => self.create(column),
            ColumnAction::Take(_) => self.overwrite(column),
            ColumnAction::Receive(_) | ColumnAction::Send(_) | ColumnAction::Populate => {
                unreachable!("these are only for the CPU")
            }
            ColumnAction::Spread(_) => self.rewrite(column),
            ColumnAction::Swap(other) => [column, other].into_iter().for_each(|side| self.rewrite(side)),
            ColumnAction::Resize => self.require_current(column, Reach::ALL),
            // Its points may get other owners.
            ColumnAction::Fit => {
                self.require_current(column, Reach::ALL);
                self.overwrite(column);
            }
            ColumnAction::CloneOf(source) | ColumnAction::CopyFrom(source) => {
                self.require_current(source, Reach::OWN);
                self.overwrite(column);
                let is_set = |statement: &Statement| {
                    matches!(statement.as_action(), Some((Action::Union(set), _)) if set == column)
                        || statement
                            .exprs()
                            .into_iter()
                            .flat_map(Expr::nodes)
                            .any(|node| node.set_of_find() == Some(column))
                };
                if matches!(action, ColumnAction::CopyFrom(_)) && self.program.statements().any(is_set) {
                    self.exchanges.push(Exchange::DiscardShortcuts(column));
                }
            }
        }
    }

    fn graph_action(&mut self, graph: GraphId, action: GraphAction) {
        let Graph { weights, edge_columns, overlay, .. } = &self.program.graphs[graph];
        if let (GraphAction::Absorb, Some(overlay)) = (action, overlay) {
            for column in overlay.columns() {
                self.require_current(column, if Some(column) == overlay.states { Reach::OWN } else { Reach::ALL });
            }
        }
        match action {
            GraphAction::Read => weights.iter().for_each(|&weights| self.overwrite(weights)),
            GraphAction::Derive(derivation) => {
                derivation.columns(self.program).for_each(|column| self.require_current(column, Reach::OWN));
            }
            GraphAction::Write => weights.iter().for_each(|&weights| self.require_current(weights, Reach::OWN)),
            GraphAction::Compact
            | GraphAction::Absorb
            | GraphAction::Rebalance
            | GraphAction::MakeUndirected
            | GraphAction::Simplify
            | GraphAction::KeepEdges(_)
            | GraphAction::SortEdges => {
                for &column in edge_columns {
                    self.rewrite(column);
                }
            }
            GraphAction::ReadPoints
            | GraphAction::ResizePoints
            | GraphAction::CopyOf(_)
            | GraphAction::Prepare(_)
            | GraphAction::Table(_) => {}
        }
    }

    /// Plans for one run of a kernel, and notes what it leaves stale or pending.
    fn kernel_round(&mut self, kernel: LocalId, kernel_plans: &BTreeMap<LocalId, KernelPlan>) {
        for (&column, used) in &kernel_plans[&kernel].columns {
            let is_alike =
                |other: &ColumnUse| other.mode == used.mode && other.written == used.written && !other.has_other_writes;
            if used.is_overwritten {
                self.overwrite(column);
            } else if !(used.is_pure_reduction
                && self
                    .column_state(column)
                    .pending
                    .iter()
                    .all(|earlier| is_alike(&kernel_plans[earlier].columns[&column])))
            {
                self.require_current(column, used.mirrors_needed());
            }
            if used.mode != SyncMode::Read {
                self.column_state(column).stale = Reach::ALL;
            }
            if let SyncMode::Combine(merge) | SyncMode::Update(merge) = used.mode
                && !matches!(merge, Merge::Filter(_))
                && used.flag.is_none()
            {
                self.column_state(column).pending.insert(kernel);
            }
        }
    }
}

impl<'a> Flow<'a> {
    /// Joins a state into a junction, and returns the junction's state.
    fn meet(&mut self, junction: Junction, state: &State) -> State {
        let known = self.junctions.entry(junction).or_default();
        self.has_grown |= join(known, state);
        known.clone()
    }

    /// Returns the state at the start of any of its rounds.
    fn enter_loop(&mut self, statement: &Statement, state: &State) -> State {
        let state = self.meet(Junction::Head(statement.id), state);
        let stale = state.as_ref().map(|columns| columns.iter().map(|(&column, own)| (column, own.stale)).collect());
        self.placement.stale_at_heads.extend(stale.map(|stale| (statement.id, stale)));
        state
    }

    fn plan_exchanges(
        &mut self,
        site: Site,
        state: &mut State,
        decide: impl FnOnce(&mut ExchangePlanner),
    ) -> Vec<Exchange> {
        let Some(column_states) = state else { return Vec::new() };
        let mut planner =
            ExchangePlanner { program: self.program, column_states, exchanges: Vec::new(), reduced: Vec::new() };
        decide(&mut planner);
        for updates in planner.reduced {
            self.placement.reduced_at.entry(updates).or_default().insert(self.program.location(site).to_owned());
        }
        planner.exchanges
    }

    /// The columns that a serial loop or recursion without kernels reads. Each comes with whether every
    /// rank needs all of it beforehand, which a property does not.
    fn columns_read_serially(&self, statement: &Statement) -> Vec<(ColumnId, bool)> {
        let (program, whole) = (self.program, std::slice::from_ref(statement));
        let repeats = match statement.kind {
            StatementKind::Do { action: Action::Call(callee), .. } => program.functions[callee].recursive,
            // A point's neighbours are too few to repay it.
            StatementKind::ForEach(ref each) => {
                !matches!(each.source, Source::Neighbours(..) | Source::Adjacent { .. })
            }
            _ => matches!(statement.kind, StatementKind::Loop(..)),
        };
        if !repeats
            || program.reachable_statements(whole).any(|inner| inner.as_loop().is_some_and(|each| each.parallel))
        {
            return Vec::new();
        }
        let free = self.resource_usage.free(program, whole);
        let read =
            program.reachable_statements(whole).flat_map(Statement::exprs).flat_map(Expr::nodes).filter_map(|node| {
                match node.as_place() {
                    Some(Place::Column { column, .. }) => Some((
                        *column,
                        !matches!(program.columns[*column].domain, Domain::Points(_) | Domain::Edges(_)),
                    )),
                    _ => node.set_of_find().map(|set| (set, true)),
                }
            });
        read.filter(|&(column, _)| free.contains_key(&Resource::Column(column))).collect()
    }

    fn block(&mut self, function: FunctionId, block: &'a Block, state: &mut State) {
        for statement in block {
            let read = self.columns_read_serially(statement);
            if self.open.iter().all(|outer| !self.placement.streamed.contains_key(&outer.id)) && !read.is_empty() {
                let streamed = read.iter().filter(|(_, is_whole)| !is_whole).map(|&(column, _)| column);
                self.placement.streamed.insert(statement.id, streamed.collect());
            }
            let exchanges = self.plan_exchanges(statement.site, state, |planner| {
                for (column, is_whole) in read {
                    planner.require_current(column, if is_whole { Reach::ALL } else { Reach::OWN });
                }
                planner.serial(statement);
            });
            self.placement.before.insert(statement.id, exchanges);
            self.control(function, statement, state);
        }
    }

    /// Carries the state through the blocks, jumps and calls of a statement.
    fn control(&mut self, function: FunctionId, statement: &'a Statement, state: &mut State) {
        let (head, tail) = (Junction::Head(statement.id), Junction::Tail(statement.id));
        match &statement.kind {
            StatementKind::If(_, then, otherwise) => {
                let mut other = state.clone();
                self.block(function, then, state);
                self.block(function, otherwise, &mut other);
                join(state, &other);
            }
            StatementKind::Sections(sections) => {
                sections.iter().for_each(|section| self.block(function, section, state))
            }
            StatementKind::ForEach(kernel) if kernel.parallel => {
                let repeats = kernel.source == Source::Collection && kernel.arguments[1].as_constant() != Some(0);
                if repeats {
                    *state = self.enter_loop(statement, state);
                }
                let kernel_plans = self.kernel_plans;
                let exchanges = self
                    .plan_exchanges(statement.site, state, |planner| planner.kernel_round(kernel.item, kernel_plans));
                self.placement.before_round.insert(kernel.item, exchanges);
                if repeats {
                    self.meet(head, state);
                }
            }
            StatementKind::Block(..) | StatementKind::Loop(..) | StatementKind::ForEach(_) => {
                *state = self.enter_loop(statement, state);
                if statement.as_loop().is_some() {
                    self.meet(tail, state);
                }
                self.open.push(statement);
                self.block(function, statement.blocks()[0], state);
                self.open.pop();
                self.meet(if matches!(statement.kind, StatementKind::Block(..)) { tail } else { head }, state);
                *state = self.meet(tail, &None);
            }
            StatementKind::Break(label) | StatementKind::Continue(label) => {
                let target = *self
                    .open
                    .iter()
                    .rfind(|open| open.label() == Some(*label))
                    .expect("the verifier has checked the label");
                let is_break = matches!(statement.kind, StatementKind::Break(_));
                self.meet(if is_break { Junction::Tail(target.id) } else { Junction::Head(target.id) }, &state.take());
            }
            StatementKind::Return(_) => _ = self.meet(Junction::Exit(function), &state.take()),
            StatementKind::Do { action: Action::Library(Library::Exit | Library::Fail), .. } => *state = None,
            StatementKind::Do { action: Action::Call(callee), .. } if !self.program.functions[*callee].in_parallel => {
                self.call(*callee, statement.site, state)
            }
            _ => {}
        }
    }

    /// Columns that the callee does not use bypass it, so that the states of its other callers do not leak into them.
    fn call(&mut self, callee: FunctionId, site: Site, state: &mut State) {
        let Some(column_states) = state.take() else { return };
        let used = self.resource_usage.function(callee).clone();
        let is_used = |(column, _): &(ColumnId, ColumnState)| used.contains_key(&Resource::Column(*column));
        let (passed, kept): (BTreeMap<_, _>, BTreeMap<_, _>) = column_states.into_iter().partition(is_used);
        self.meet(Junction::Entry(callee), &Some(passed));
        let Some(returned) = self.meet(Junction::Exit(callee), &None) else { return };
        *state = Some(kept);
        self.plan_exchanges(site, state, |planner| {
            let reshaped = used
                .iter()
                .filter(|&(_, is_reshaped)| *is_reshaped)
                .filter_map(|(resource, _)| if let Resource::Graph(graph) = resource { Some(*graph) } else { None });
            reshaped.for_each(|graph| planner.invalidate_mirrors(graph));
            planner.column_states.extend(returned.into_iter().filter(is_used));
        });
    }
}
