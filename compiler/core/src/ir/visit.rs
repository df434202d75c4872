//! Traversals of the IR tree, and the simple questions that one traversal answers.

use super::*;
use std::collections::{BTreeMap, BTreeSet};

/// Defines each accessor twice, for `&self` and for `&mut self`.
macro_rules! children {
    ($exprs:ident, $blocks:ident, $operands:ident, $iter:ident $(, $mutable:tt)?) => {
        impl Place {
            /// The expressions that select it.
            pub fn $exprs(&$($mutable)? self) -> Vec<&$($mutable)? Expr> {
                match self {
                    Place::Local { path, .. } => path.$iter().filter_map(|step| match step {
                        Step::Index(index) => Some(index),
                        Step::Field(_) => None,
                    }).collect(),
                    Place::Column { element, slot, .. } => element.$iter().chain(slot).collect(),
                    Place::Heap { pointer, offset, .. } => vec![pointer, offset],
                }
            }
        }

        impl Expr {
            pub fn $operands(&$($mutable)? self) -> Vec<&$($mutable)? Expr> {
                match &$($mutable)? self.kind {
                    ExprKind::Load(place) => place.$exprs(),
                    ExprKind::Apply(_, operands) => operands.$iter().collect(),
                    ExprKind::Constant(_) | ExprKind::Text(_) | ExprKind::Collection(_) => Vec::new(),
                }
            }
        }

        impl Statement {
            /// Its own expressions, without those of the statements inside it.
            pub fn $exprs(&$($mutable)? self) -> Vec<&$($mutable)? Expr> {
                match &$($mutable)? self.kind {
                    StatementKind::Let(_, value) | StatementKind::Reserve(_, value) | StatementKind::If(value, ..) => {
                        vec![value]
                    }
                    StatementKind::Return(value) => value.$iter().collect(),
                    StatementKind::Store(place, value) => std::iter::once(value).chain(place.$exprs()).collect(),
                    StatementKind::Update(update) => {
                        let Update { place, change, value, .. } = &$($mutable)? **update;
                        let mut exprs = place.$exprs();
                        if let Change::SwapIf(expected) = change {
                            exprs.push(expected);
                        }
                        exprs.push(value);
                        exprs
                    }
                    StatementKind::Do { arguments, .. } => arguments.$iter().collect(),
                    StatementKind::ForEach(each) => each.arguments.$iter().chain(&$($mutable)? each.skip).collect(),
                    _ => Vec::new(),
                }
            }

            pub fn $blocks(&$($mutable)? self) -> Vec<&$($mutable)? Block> {
                match &$($mutable)? self.kind {
                    StatementKind::If(_, then, otherwise) => vec![then, otherwise],
                    StatementKind::Block(_, body) | StatementKind::Loop(_, body) => vec![body],
                    StatementKind::ForEach(each) => vec![&$($mutable)? each.body],
                    StatementKind::Sections(sections) => sections.$iter().collect(),
                    _ => Vec::new(),
                }
            }
        }
    };
}
children!(exprs, blocks, operands, iter);
children!(exprs_mut, blocks_mut, operands_mut, iter_mut, mut);

/// Every statement of `block`, at any depth, each before those inside it.
pub fn statements(block: &[Statement]) -> impl Iterator<Item = &Statement> {
    let mut pending: Vec<&Statement> = block.iter().rev().collect();
    std::iter::from_fn(move || {
        let statement = pending.pop()?;
        pending.extend(statement.blocks().into_iter().flatten().rev());
        Some(statement)
    })
}

fn is_loop(statement: &Statement) -> bool {
    matches!(statement.kind, StatementKind::Loop(..) | StatementKind::ForEach(_))
}

/// Like [`statements`], but without those inside the block's loops.
pub fn own_statements(block: &[Statement]) -> impl Iterator<Item = &Statement> {
    let mut pending: Vec<&Statement> = block.iter().rev().collect();
    std::iter::from_fn(move || {
        let statement = pending.pop()?;
        pending.extend(statement.blocks().into_iter().filter(|_| !is_loop(statement)).flatten().rev());
        Some(statement)
    })
}

/// Replaces each of the [`own_statements`] for which `replacement` gives a block.
pub fn replace_own_statements(block: &mut Block, replacement: &mut impl FnMut(&Statement) -> Option<Block>) {
    for mut statement in std::mem::take(block) {
        if !is_loop(&statement) {
            statement.blocks_mut().into_iter().for_each(|inner| replace_own_statements(inner, replacement));
        }
        block.extend(replacement(&statement).unwrap_or_else(|| vec![statement]));
    }
}

/// Every expression of `block`, at any depth.
pub fn expressions(block: &[Statement]) -> impl Iterator<Item = &Expr> {
    statements(block).flat_map(Statement::exprs).flat_map(Expr::nodes)
}

/// Changes every statement of `block`, each after those inside it.
pub fn rewrite(block: &mut Block, change: &mut impl FnMut(&mut Statement)) {
    for statement in block {
        statement.blocks_mut().into_iter().for_each(|inner| rewrite(inner, change));
        change(statement);
    }
}

/// Changes `block` and every block inside it, the innermost first.
pub fn rewrite_blocks(block: &mut Block, change: &mut impl FnMut(&mut Block)) {
    block.iter_mut().flat_map(Statement::blocks_mut).for_each(|inner| rewrite_blocks(inner, change));
    change(block);
}

pub fn locals_read(block: &[Statement]) -> BTreeSet<LocalId> {
    expressions(block).filter_map(Expr::local_read).collect()
}

pub fn locals_assigned(block: &[Statement]) -> BTreeSet<LocalId> {
    statements(block).filter_map(Statement::assigned_local).collect()
}

/// The locals that `block` assigns to but does not declare.
pub fn outer_locals_assigned(block: &[Statement]) -> BTreeSet<LocalId> {
    locals_assigned(block).difference(&locals_declared(block)).copied().collect()
}

pub fn locals_declared(block: &[Statement]) -> BTreeSet<LocalId> {
    statements(block).flat_map(Statement::declared_locals).collect()
}

/// Whether `block` has a `Break` or `Continue` for `label`.
pub fn jumps_to(block: &[Statement], label: LabelId) -> bool {
    statements(block).any(
        |statement| matches!(statement.kind, StatementKind::Break(to) | StatementKind::Continue(to) if to == label),
    )
}

impl Expr {
    /// Itself and every expression inside it.
    pub fn nodes(&self) -> impl Iterator<Item = &Expr> {
        // Every pass comes here often, so it allocates only for a node with several operands.
        let (mut next, mut pending) = (Some(self), Vec::new());
        std::iter::from_fn(move || {
            let node = next.take().or_else(|| pending.pop())?;
            node.visit_operands_backwards(&mut |operand| pending.extend(next.replace(operand)));
            Some(node)
        })
    }

    fn visit_operands_backwards<'e>(&'e self, visit: &mut impl FnMut(&'e Expr)) {
        match &self.kind {
            ExprKind::Apply(_, operands) => operands.iter().rev().for_each(visit),
            ExprKind::Load(place) => match &**place {
                Place::Local { path, .. } if path.is_empty() => {}
                Place::Column { element, slot, .. } => slot.iter().chain(element).for_each(visit),
                _ => place.exprs().into_iter().rev().for_each(visit),
            },
            ExprKind::Constant(_) | ExprKind::Text(_) | ExprKind::Collection(_) => {}
        }
    }

    /// Changes every node, each after those inside it.
    pub fn rewrite(&mut self, change: &mut impl FnMut(&mut Expr)) {
        match &mut self.kind {
            ExprKind::Apply(_, operands) => operands.iter_mut().for_each(|operand| operand.rewrite(change)),
            _ => self.operands_mut().into_iter().for_each(|operand| operand.rewrite(change)),
        }
        change(self);
    }

    /// The local that this node reads, in whole or in part.
    pub fn local_read(&self) -> Option<LocalId> {
        match self.as_place()? {
            Place::Local { local, .. } => Some(*local),
            _ => None,
        }
    }

    pub fn mentions(&self, local: LocalId) -> bool {
        self.nodes().any(|node| node.local_read() == Some(local))
    }

    /// The resource that this node reads.
    pub fn resource(&self) -> Option<Resource> {
        match &self.kind {
            ExprKind::Collection(collection) => Some(Resource::Collection(*collection)),
            ExprKind::Load(place) => place.resource(),
            ExprKind::Apply(Op::Graph(graph, _) | Op::Check(Bound::Points(graph) | Bound::Edges(graph)), _) => {
                Some(Resource::Graph(*graph))
            }
            ExprKind::Apply(Op::Length(column) | Op::Find(column) | Op::Check(Bound::Elements(column)), _) => {
                Some(Resource::Column(*column))
            }
            _ => None,
        }
    }

    /// Whether this node's value depends on anything but its operands and locals.
    pub fn reads_state(&self) -> bool {
        self.resource().is_some()
            || matches!(self.as_place(), Some(Place::Heap { .. }))
            || matches!(
                self.as_apply(),
                Some((Op::Collection(_) | Op::Offset | Op::Text(TextOp::At | TextOp::Argument), _))
            )
    }
}

impl Place {
    pub fn resource(&self) -> Option<Resource> {
        match self {
            Place::Column { column, .. } => Some(Resource::Column(*column)),
            _ => None,
        }
    }
}

impl Statement {
    /// The resources that this statement itself names, not those inside it or in a function that it calls. With each
    /// comes whether the statement *reshapes* it: gives it a new structure or length.
    pub fn resources(&self, program: &Program) -> Vec<(Resource, bool)> {
        let read = self.exprs().into_iter().flat_map(Expr::nodes).filter_map(Expr::resource);
        let mut used: Vec<Resource> = read.chain(self.target().and_then(Place::resource)).collect();
        let mut reshaped = Vec::new();
        let sized_by = |column: ColumnId| match program.columns[column].domain {
            Domain::Points(graph) | Domain::Edges(graph) => Some(Resource::Graph(graph)),
            Domain::Variable | Domain::Elements { .. } => None,
        };
        match self.kind {
            StatementKind::ForEach(ref each) => used.extend(each.source.graph().map(Resource::Graph)),
            StatementKind::Declare(Resource::Column(column)) => used.extend(sized_by(column)),
            StatementKind::Do {
                action:
                    Action::Collection(
                        CollectionAction::DropDuplicates(graph)
                        | CollectionAction::HandOver(Recipients::Blocks(graph, _)),
                    ),
                ..
            } => used.push(Resource::Graph(graph)),
            StatementKind::Do { action: Action::Union(set), .. } => used.push(Resource::Column(set)),
            StatementKind::Do { action: Action::Column(column, action), .. } => {
                match action {
                    ColumnAction::Reset | ColumnAction::Fit | ColumnAction::Spread(_) => used.extend(sized_by(column)),
                    ColumnAction::CloneOf(source) | ColumnAction::CopyFrom(source) => {
                        used.push(Resource::Column(source))
                    }
                    ColumnAction::Take(graph) => used.push(Resource::Graph(graph)),
                    ColumnAction::Swap(other) => reshaped.push(Resource::Column(other)),
                    ColumnAction::Resize
                    | ColumnAction::Populate
                    | ColumnAction::Receive(_)
                    | ColumnAction::Send(_) => {}
                }
                let keeps_shape = matches!(
                    action,
                    ColumnAction::CopyFrom(_)
                        | ColumnAction::Send(_)
                        | ColumnAction::Spread(_)
                        | ColumnAction::Populate
                );
                let list = if keeps_shape { &mut used } else { &mut reshaped };
                list.push(Resource::Column(column));
            }
            StatementKind::Do { action: Action::Mutate(graph, mutation), .. } => {
                reshaped.push(Resource::Graph(graph));
                if let Mutation::Add(Family::Elements(first)) | Mutation::Claim(Family::Elements(first)) = mutation {
                    used.push(Resource::Column(first));
                }
            }
            StatementKind::Do { action: Action::Graph(graph, action), .. } => {
                let weights = program.graphs[graph].weights.map(Resource::Column);
                let keeps_shape = matches!(action, GraphAction::Write | GraphAction::Prepare(_));
                let list = if keeps_shape { &mut used } else { &mut reshaped };
                list.push(Resource::Graph(graph));
                if let GraphAction::KeepEdges(kept) = action {
                    used.push(Resource::Column(kept));
                }
                match action {
                    GraphAction::Read => reshaped.extend(weights),
                    GraphAction::Write => used.extend(weights),
                    GraphAction::CopyOf(source) => used.push(Resource::Graph(source)),
                    GraphAction::Derive(derivation) => {
                        used.push(Resource::Graph(derivation.source));
                        used.extend(derivation.columns(program).map(Resource::Column));
                    }
                    GraphAction::Compact
                    | GraphAction::MakeUndirected
                    | GraphAction::Simplify
                    | GraphAction::Rebalance
                    | GraphAction::KeepEdges(_)
                    | GraphAction::SortEdges => {
                        reshaped.extend(program.graphs[graph].edge_columns.iter().copied().map(Resource::Column));
                    }
                    GraphAction::Absorb => {
                        let graph = &program.graphs[graph];
                        reshaped.extend(graph.edge_columns.iter().copied().map(Resource::Column));
                        used.extend(graph.overlay.iter().flat_map(Overlay::columns).map(Resource::Column));
                    }
                    GraphAction::ReadPoints
                    | GraphAction::ResizePoints
                    | GraphAction::Prepare(_)
                    | GraphAction::Table(_) => {}
                }
            }
            _ => {}
        }
        used.into_iter()
            .map(|resource| (resource, false))
            .chain(reshaped.into_iter().map(|resource| (resource, true)))
            .collect()
    }
}

impl Overlay {
    pub fn columns(&self) -> impl Iterator<Item = ColumnId> {
        self.ends.into_iter().chain(self.states).chain(self.added_columns.values().copied())
    }
}

impl ForEach {
    /// Whether it stores to the column's element of every point or edge.
    pub fn overwrites(&self, program: &Program, column: ColumnId) -> bool {
        let covers = match (self.source, program.columns[column].domain) {
            (Source::Points(visited), Domain::Points(graph)) | (Source::Edges(visited), Domain::Edges(graph)) => {
                visited == graph
            }
            _ => false,
        };
        let own = Place::Column { column, element: Some(program.load_local(self.item)), slot: None };
        let is_own = |statement: &Statement| matches!(&statement.kind, StatementKind::Store(place, _) if *place == own);
        covers && self.skip.is_none() && !jumps_to(&self.body, self.label) && self.body.iter().any(is_own)
    }
}

impl Program {
    /// Every statement of every function that can run.
    pub fn statements(&self) -> impl Iterator<Item = &Statement> {
        self.live_functions.iter().flat_map(|&function| statements(&self.functions[function].body))
    }

    pub fn has_sections(&self) -> bool {
        self.statements().any(|statement| matches!(statement.kind, StatementKind::Sections(_)))
    }

    pub fn kernels(&self) -> impl Iterator<Item = (&ForEach, Site)> {
        self.statements()
            .filter_map(|statement| Some((statement.as_loop().filter(|each| each.parallel)?, statement.site)))
    }

    /// The bodies of the kernels, and of the functions that they call.
    pub fn parallel_code(&self) -> impl Iterator<Item = &[Statement]> {
        self.kernels().map(|(kernel, _)| &kernel.body[..]).chain(
            self.live_functions
                .iter()
                .map(|&id| &self.functions[id])
                .filter(|function| function.in_parallel)
                .map(|function| &function.body[..]),
        )
    }

    /// `block`'s statements, and those of the functions that it calls.
    pub fn reachable_statements<'a>(&'a self, block: &'a [Statement]) -> impl Iterator<Item = &'a Statement> {
        statements(block)
            .chain(self.callees(block).into_iter().flat_map(|callee| statements(&self.functions[callee].body)))
    }

    /// Replaces the locals that `block` declares by new ones, so that it can stand beside a copy of itself.
    pub fn give_fresh_locals(&mut self, block: &mut Block) {
        let copy = |local: LocalId| (local, self.locals.alloc(self.locals[local].clone()));
        let renewed: BTreeMap<LocalId, LocalId> = locals_declared(block).into_iter().map(copy).collect();
        let renew = |local: &mut LocalId| *local = renewed.get(local).copied().unwrap_or(*local);
        let renew_place = |place: &mut Place| {
            if let Place::Local { local, .. } = place {
                renew(local);
            }
        };
        rewrite_exprs(block, &mut |expr| {
            if let ExprKind::Load(place) = &mut expr.kind {
                renew_place(place);
            }
        });
        rewrite(block, &mut |statement| match &mut statement.kind {
            StatementKind::Let(local, _) | StatementKind::Reserve(local, _) => renew(local),
            StatementKind::Store(place, _) => renew_place(place),
            StatementKind::Update(update) => update.previous.iter_mut().chain(&mut update.changed).for_each(renew),
            StatementKind::Do { result, .. } => result.iter_mut().for_each(renew),
            StatementKind::ForEach(each) => [&mut each.item].into_iter().chain(&mut each.companion).for_each(renew),
            _ => {}
        });
    }

    /// Has `block` call copies of its functions, for a move into a kernel or out of one. They must be pure.
    pub fn move_calls(&mut self, block: &mut Block, in_parallel: bool) {
        let originals = self.callees(block).into_iter();
        let copies = BTreeMap::from_iter(originals.map(|id| (id, self.functions.alloc(self.functions[id].clone()))));
        let redirect = |block: &mut Block| {
            rewrite(block, &mut |statement| {
                if let StatementKind::Do { action: Action::Call(callee), .. } = &mut statement.kind {
                    *callee = copies[callee];
                }
            })
        };
        redirect(block);
        for &id in copies.values() {
            let Function { parameters, body, site, .. } = self.functions[id].clone();
            let values =
                parameters.iter().filter_map(|it| if let Parameter::Value(local) = it { Some(*local) } else { None });
            let declare = |local| Statement::new(StatementKind::Let(local, self.load_local(local)), site);
            let mut whole = Vec::from_iter(values.map(declare).chain(body));
            self.give_fresh_locals(&mut whole);
            let mut body = whole.split_off(parameters.len());
            redirect(&mut body);
            let parameters = whole.iter().flat_map(Statement::declared_locals).map(Parameter::Value).collect();
            self.functions[id] = Function { parameters, body, in_parallel, ..self.functions[id].clone() };
            self.live_functions.push(id);
        }
    }

    /// The Collection, if `expr` is one with this role.
    pub fn collection_in_role(&self, expr: &Expr, role: CollectionRole) -> Option<CollectionId> {
        if let ExprKind::Collection(id) = expr.kind {
            Some(id).filter(|&id| self.collections[id].role == role)
        } else {
            None
        }
    }

    /// The list of offers that the statement declares, adds to or runs over.
    pub fn offers_of(&self, statement: &Statement) -> Option<CollectionId> {
        match statement.kind {
            StatementKind::Declare(Resource::Collection(id)) => {
                self.collection_in_role(&self.load_collection(id), CollectionRole::Offers)
            }
            _ => self.collection_in_role(statement.exprs().first()?, CollectionRole::Offers),
        }
    }

    /// If the statement asks whether a `COMBINE` changes its place: the loads of the place, and the value's scalars.
    pub fn as_combine_test<'s>(&self, statement: &'s Statement) -> Option<(CombineTest, &'s [Expr], &'s [Expr])> {
        let (Action::Call(callee), arguments) = statement.as_action()? else { return None };
        let (held, offered) = arguments.split_at(arguments.len() / 2);
        Some((self.functions[callee].combine_test?, held, offered))
    }

    /// Changes the body of each function that can run. Meanwhile the program has the old body.
    pub fn rewrite_bodies(&mut self, mut change: impl FnMut(&mut Program, &mut Block)) {
        for function in self.live_functions.clone() {
            let mut body = self.functions[function].body.clone();
            change(self, &mut body);
            self.functions[function].body = body;
        }
    }

    /// Like [`Self::rewrite_bodies`], but without a copy, for a change that needs nothing else of the program.
    pub fn edit_bodies(&mut self, mut change: impl FnMut(&mut Block)) {
        self.live_functions.iter().for_each(|&function| change(&mut self.functions[function].body));
    }

    /// The functions that `block` calls, directly or not, in the order in which they are met.
    pub fn callees(&self, block: &[Statement]) -> Vec<FunctionId> {
        let mut found = Vec::new();
        let mut searched = 0;
        let mut body = block;
        loop {
            for statement in statements(body) {
                if let Some((Action::Call(callee), _)) = statement.as_action()
                    && !found.contains(&callee)
                {
                    found.push(callee);
                }
            }
            let Some(&next) = found.get(searched) else { return found };
            body = &self.functions[next].body;
            searched += 1;
        }
    }
}

/// Whether a statement of `block`, at any depth, creates `resource`.
pub fn declares(block: &[Statement], resource: Resource) -> bool {
    statements(block)
        .any(|statement| matches!(statement.kind, StatementKind::Declare(declared) if declared == resource))
}

pub fn has_barrier(block: &[Statement]) -> bool {
    statements(block).any(|statement| matches!(statement.kind, StatementKind::Barrier))
}

/// Whether an iteration saves a Collection of its own, to resume with it in a later kernel.
pub fn parks_collection(block: &[Statement]) -> bool {
    statements(block)
        .any(|statement| matches!(statement.as_action(), Some((Action::Collection(CollectionAction::Park), _))))
}

/// Whether `block` uses the Collection as a growing array and no more: it adds items, and reaches them by position.
pub fn is_plain_array(block: &[Statement], id: CollectionId) -> bool {
    use CollectionAction::{Add, Clear, Del, SetItem};
    let is_it = |node: &Expr| node.kind == ExprKind::Collection(id);
    let actions = Vec::from_iter(statements(block).filter_map(|statement| match statement.as_action()? {
        (Action::Collection(action @ (Add | Clear | Del | SetItem)), [target, ..]) if is_it(target) => Some(action),
        _ => None,
    }));
    let is_query = |node: &&Expr| matches!(node.as_apply(), Some((Op::Collection(CollectionQuery::Size | CollectionQuery::Item), [of, ..])) if is_it(of));
    let mentions = expressions(block).filter(|node| is_it(node)).count();
    actions.contains(&Add) && mentions == actions.len() + expressions(block).filter(is_query).count()
}

/// Whether running `block` can get to its end.
pub fn falls_through(block: &[Statement]) -> bool {
    let is_left = |body: &Block, label| {
        statements(body).any(|statement| matches!(statement.kind, StatementKind::Break(to) if to == label))
    };
    block.iter().all(|statement| match &statement.kind {
        StatementKind::Break(_) | StatementKind::Continue(_) | StatementKind::Return(_) => false,
        StatementKind::Do { action: Action::Library(Library::Exit | Library::Fail), .. } => false,
        StatementKind::If(test, then, otherwise) => match test.as_constant() {
            Some(word) => falls_through(if word != 0 { then } else { otherwise }),
            None => falls_through(then) || falls_through(otherwise),
        },
        StatementKind::Block(label, body) => falls_through(body) || is_left(body, *label),
        StatementKind::Loop(label, body) => is_left(body, *label),
        _ => true,
    })
}

/// Whether `block` works on locals alone, and calls only functions that `are_pure`.
pub fn is_pure(block: &[Statement], are_pure: impl Fn(FunctionId) -> bool) -> bool {
    !expressions(block).any(Expr::reads_state)
        && statements(block).all(|statement| match statement.kind {
            StatementKind::Do { action: Action::Call(callee), .. } => are_pure(callee),
            StatementKind::Do { action, .. } => action == Action::Evaluate,
            StatementKind::Store(ref place, _) => matches!(place, Place::Local { .. }),
            StatementKind::ForEach(ref each) => each.source == Source::Range && !each.parallel,
            StatementKind::Reserve(..) | StatementKind::Declare(_) | StatementKind::Update(_) => false,
            StatementKind::Sections(_) | StatementKind::Barrier => false,
            _ => true,
        })
}

/// Changes every expression of `block`, at any depth, each after those inside it.
pub fn rewrite_exprs(block: &mut Block, change: &mut impl FnMut(&mut Expr)) {
    rewrite(block, &mut |statement| statement.exprs_mut().into_iter().for_each(|expr| expr.rewrite(change)));
}

/// Replaces each statement of `block`, at any depth, by what `replace` appends to its second argument. Inner statements
/// come first.
pub fn expand(block: &mut Block, replace: &mut impl FnMut(Statement, &mut Block)) {
    rewrite_blocks(block, &mut |block| {
        std::mem::take(block).into_iter().for_each(|statement| replace(statement, block))
    });
}
