//! The dataflow pass: what may be out of date at each point of the serial code, and the exchanges that follow.
//!
//! It is a forward analysis, run over all functions until no state at a loop, a function's entry or its exit grows.
//! An exchange goes directly before the statement that needs it, so a value that nothing reads never travels.

use super::columns::{ColumnUse, Mode};
use super::{Reach, Share};
use crate::analysis::Needs;
use crate::ir::*;
use std::collections::{BTreeMap, BTreeSet, HashMap};

#[derive(Clone, Copy, PartialEq)]
pub enum Exchange {
    /// Mirrors to owners. A variable goes on to every rank in the same step.
    Reduce(ColumnId),
    /// Owners to these mirrors.
    Broadcast(ColumnId, Reach),
    /// Drops the mirrors' updates, without a message.
    Discard(ColumnId),
    /// Drops what searches have left in a Set's mirrors.
    DiscardShortcuts(ColumnId),
}

#[derive(Default)]
pub(super) struct Placement {
    pub before: HashMap<StatementId, Vec<Exchange>>,
    pub before_round: BTreeMap<LocalId, Vec<Exchange>>,
    /// For a kernel and a column: the lines before which its mirrors' updates go to the owners.
    pub reduced_at: BTreeMap<(LocalId, ColumnId), BTreeSet<String>>,
}

/// What may be so of one column.
#[derive(Clone, Default, PartialEq)]
struct Fact {
    /// The kernels whose updates may still be in mirrors.
    pending: BTreeSet<LocalId>,
    /// The mirrors that may differ from their owners.
    stale: Reach,
}

/// None where control never gets.
type State = Option<BTreeMap<ColumnId, Fact>>;

/// Returns whether `into` has grown.
fn join(into: &mut State, other: &State) -> bool {
    let Some(other) = other else { return false };
    let before = into.clone();
    let facts = into.get_or_insert_default();
    for (column, fact) in other {
        let known = facts.entry(*column).or_default();
        known.pending.extend(&fact.pending);
        known.stale = known.stale.or(fact.stale);
    }
    *into != before
}

/// Where control flows together.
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
    shares: &'a BTreeMap<LocalId, Share>,
    needs: Needs,
    junctions: HashMap<Junction, State>,
    has_grown: bool,
    /// The loops and blocks around the current statement.
    open: Vec<&'a Statement>,
    placement: Placement,
}

pub(super) fn place(program: &Program, shares: &BTreeMap<LocalId, Share>) -> Placement {
    let junctions = HashMap::from([(Junction::Entry(program.entry()), Some(BTreeMap::new()))]);
    let (needs, open, placement) = (Needs::of(program, BTreeMap::new()), Vec::new(), Placement::default());
    let mut flow = Flow { program, shares, needs, junctions, has_grown: true, open, placement };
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

/// The exchanges before one statement, as they are decided.
struct Step<'s> {
    program: &'s Program,
    facts: &'s mut BTreeMap<ColumnId, Fact>,
    exchanges: Vec<Exchange>,
    reduced: Vec<(LocalId, ColumnId)>,
}

impl Step<'_> {
    fn fact(&mut self, column: ColumnId) -> &mut Fact {
        self.facts.entry(column).or_default()
    }

    fn is_of_graph(&self, column: ColumnId) -> bool {
        matches!(self.program.columns[column].domain, Domain::Points(_) | Domain::Edges(_))
    }

    /// The owners and these mirrors must have the newest values.
    fn need(&mut self, column: ColumnId, mirrors: Reach) {
        let pending = std::mem::take(&mut self.fact(column).pending);
        if !pending.is_empty() {
            self.exchanges.push(Exchange::Reduce(column));
            self.reduced.extend(pending.into_iter().map(|kernel| (kernel, column)));
            if self.program.columns[column].is_scalar() {
                self.fact(column).stale = Reach::OWN;
            }
        }
        let stale = self.fact(column).stale;
        if stale.without(mirrors) != stale {
            self.exchanges.push(Exchange::Broadcast(column, mirrors));
            self.fact(column).stale = stale.without(mirrors);
        }
    }

    /// The owners are about to replace every element.
    fn overwrite(&mut self, column: ColumnId) {
        if !std::mem::take(&mut self.fact(column).pending).is_empty() {
            self.exchanges.push(Exchange::Discard(column));
        }
        self.fact(column).stale = Reach::ALL;
    }

    /// Mirrors start as zeros too, but serial code reaches a property through its owners until it is replicated.
    fn create(&mut self, column: ColumnId) {
        *self.fact(column) =
            Fact { pending: BTreeSet::new(), stale: Reach { anywhere: self.is_of_graph(column), ..Reach::OWN } };
    }

    /// The graph's points have other neighbours now.
    fn rewire(&mut self, graph: GraphId) {
        for (column, fact) in self.facts.iter_mut().filter(|(_, fact)| fact.stale.anywhere) {
            if self.program.columns[*column].domain.graph() == Some(graph) {
                fact.stale = Reach::ALL;
            }
        }
    }

    fn serial(&mut self, statement: &Statement) {
        for node in statement.exprs().into_iter().flat_map(Expr::nodes) {
            if let Some(&Place::Column { column, .. }) = node.as_place() {
                self.need(column, if self.is_of_graph(column) { Reach::OWN } else { Reach::ALL });
            }
            node.set_of_find().into_iter().for_each(|set| self.need(set, Reach::ALL));
        }
        match statement.kind {
            StatementKind::Declare(Resource::Column(column)) => self.create(column),
            StatementKind::Store(Place::Column { column, .. }, _) if self.program.columns[column].is_scalar() => {
                self.create(column)
            }
            StatementKind::Store(Place::Column { column, .. }, _) => {
                self.need(column, Reach::OWN);
                // If every rank has the column, every rank stores the value. Otherwise only the owner does.
                if self.fact(column).stale.anywhere {
                    self.fact(column).stale = Reach::ALL;
                }
            }
            StatementKind::Do { action: Action::Union(set), .. } => self.need(set, Reach::ALL),
            StatementKind::Do { action: Action::Column(column, action), .. } => self.column_action(column, action),
            StatementKind::Do { action: Action::Graph(graph, action), .. } => self.graph_action(graph, action),
            _ => {}
        }
        statement.rebuilt_graph().into_iter().for_each(|graph| self.rewire(graph));
    }

    fn column_action(&mut self, column: ColumnId, action: ColumnAction) {
        match action {
            ColumnAction::Reset => self.create(column),
            ColumnAction::Swap(_) | ColumnAction::Receive(_) | ColumnAction::Send(_) => {
                unreachable!("these are only for the CPU")
            }
            ColumnAction::Resize => self.need(column, Reach::ALL),
            // Its points may get other owners.
            ColumnAction::Fit => {
                self.need(column, Reach::ALL);
                self.overwrite(column);
            }
            ColumnAction::CloneOf(source) | ColumnAction::CopyFrom(source) => {
                self.need(source, Reach::OWN);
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
                self.need(column, if Some(column) == overlay.states { Reach::OWN } else { Reach::ALL });
            }
        }
        match action {
            GraphAction::Read => weights.iter().for_each(|&weights| self.overwrite(weights)),
            GraphAction::Write => weights.iter().for_each(|&weights| self.need(weights, Reach::OWN)),
            GraphAction::Compact
            | GraphAction::Absorb
            | GraphAction::MakeUndirected
            | GraphAction::Simplify
            | GraphAction::KeepEdges(_)
            | GraphAction::SortEdges => {
                for &column in edge_columns {
                    self.need(column, Reach::OWN);
                    self.overwrite(column);
                }
            }
            GraphAction::ReadPoints | GraphAction::ResizePoints | GraphAction::CopyOf(_) | GraphAction::Prepare(_) => {}
        }
    }

    fn round(&mut self, kernel: LocalId, shares: &BTreeMap<LocalId, Share>) {
        for (&column, used) in &shares[&kernel].columns {
            let is_alike =
                |other: &ColumnUse| other.mode == used.mode && other.written == used.written && !other.has_other_writes;
            if used.is_overwritten {
                self.overwrite(column);
            } else if !(used.is_pure
                && self.fact(column).pending.iter().all(|earlier| is_alike(&shares[earlier].columns[&column])))
            {
                self.need(column, used.needed());
            }
            if used.mode != Mode::Read {
                self.fact(column).stale = Reach::ALL;
            }
            if matches!(used.mode, Mode::Combine(_) | Mode::Update(_)) && used.flag.is_none() {
                self.fact(column).pending.insert(kernel);
            }
        }
    }
}

impl<'a> Flow<'a> {
    /// Adds a state to a junction, and returns all that has come there.
    fn meet(&mut self, junction: Junction, state: &State) -> State {
        let known = self.junctions.entry(junction).or_default();
        self.has_grown |= join(known, state);
        known.clone()
    }

    fn step(&mut self, site: Site, state: &mut State, decide: impl FnOnce(&mut Step)) -> Vec<Exchange> {
        let Some(facts) = state else { return Vec::new() };
        let mut step = Step { program: self.program, facts, exchanges: Vec::new(), reduced: Vec::new() };
        decide(&mut step);
        for updates in step.reduced {
            self.placement.reduced_at.entry(updates).or_default().insert(self.program.location(site).to_owned());
        }
        step.exchanges
    }

    /// What serial code that repeats reads, if it has no kernel. That is fetched once, not element by element.
    fn gathered(&self, statement: &Statement) -> Vec<ColumnId> {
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
        let free = self.needs.free(program, whole);
        let read =
            program.reachable_statements(whole).flat_map(Statement::exprs).flat_map(Expr::nodes).filter_map(|node| {
                match node.as_place() {
                    Some(Place::Column { column, .. }) => Some(*column),
                    _ => node.set_of_find(),
                }
            });
        read.filter(|&column| free.contains_key(&Resource::Column(column))).collect()
    }

    fn block(&mut self, function: FunctionId, block: &'a Block, state: &mut State) {
        for statement in block {
            let gathered = self.gathered(statement);
            let exchanges = self.step(statement.site, state, |step| {
                gathered.into_iter().for_each(|column| step.need(column, Reach::ALL));
                step.serial(statement);
            });
            self.placement.before.insert(statement.id, exchanges);
            self.control(function, statement, state);
        }
    }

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
                    *state = self.meet(head, state);
                }
                let shares = self.shares;
                let exchanges = self.step(statement.site, state, |step| step.round(kernel.item, shares));
                self.placement.before_round.insert(kernel.item, exchanges);
                if repeats {
                    self.meet(head, state);
                }
            }
            StatementKind::Block(..) | StatementKind::Loop(..) | StatementKind::ForEach(_) => {
                *state = self.meet(head, state);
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

    /// Columns that the callee does not use go around it, so that its other callers do not blur them.
    fn call(&mut self, callee: FunctionId, site: Site, state: &mut State) {
        let Some(facts) = state.take() else { return };
        let used = self.needs.function(callee).clone();
        let is_used = |(column, _): &(ColumnId, Fact)| used.contains_key(&Resource::Column(*column));
        let (passed, kept): (BTreeMap<_, _>, BTreeMap<_, _>) = facts.into_iter().partition(is_used);
        self.meet(Junction::Entry(callee), &Some(passed));
        let Some(returned) = self.meet(Junction::Exit(callee), &None) else { return };
        *state = Some(kept);
        self.step(site, state, |step| {
            let reshaped = used
                .iter()
                .filter(|&(_, is_reshaped)| *is_reshaped)
                .filter_map(|(resource, _)| if let Resource::Graph(graph) = resource { Some(*graph) } else { None });
            reshaped.for_each(|graph| step.rewire(graph));
            step.facts.extend(returned.into_iter().filter(is_used));
        });
    }
}
