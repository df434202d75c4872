//! Which variables serial code may still read, at the start of each loop and on every way out of it.
//!
//! ```text
//! while (changed) {...}
//! printf("%d\n", rounds);    // `rounds` is live on the way out, so the program can count them
//! ```

use crate::ir::*;
use std::collections::{BTreeMap, BTreeSet, HashMap};

/// A whole column counts as one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Variable {
    Local(LocalId),
    Column(ColumnId),
    Collection(CollectionId),
}

pub type Variables = BTreeSet<Variable>;

impl Variable {
    /// The variable that `place` is all or part of.
    pub fn of(place: &Place) -> Option<Self> {
        match place {
            Place::Local { local, .. } => Some(Self::Local(*local)),
            Place::Column { column, .. } => Some(Self::Column(*column)),
            Place::Heap { .. } => None,
        }
    }

    fn of_resource(resource: Resource) -> Option<Self> {
        match resource {
            Resource::Column(column) => Some(Self::Column(column)),
            Resource::Collection(collection) => Some(Self::Collection(collection)),
            Resource::Graph(_) => None,
        }
    }

    /// The place, for a local or a shared variable.
    pub fn place(self) -> Place {
        match self {
            Self::Local(local) => Place::local(local),
            Self::Column(column) => Place::variable(column),
            Self::Collection(_) => unreachable!("a Collection is no place"),
        }
    }

    pub fn name(self, program: &Program) -> &str {
        match self {
            Self::Local(local) => &program.locals[local].name,
            Self::Column(column) => &program.columns[column].name,
            Self::Collection(collection) => &program.collections[collection].name,
        }
    }
}

/// What the statement itself reads, without the statements inside it.
fn own_reads(program: &Program, statement: &Statement) -> Vec<Variable> {
    let nodes = || statement.exprs().into_iter().flat_map(Expr::nodes);
    let resources: Vec<Resource> = match statement.kind {
        StatementKind::Store(..) | StatementKind::Declare(_) => nodes().filter_map(Expr::resource).collect(),
        StatementKind::Do { action: Action::Column(_, ColumnAction::Reset), .. } => Vec::new(),
        StatementKind::Do {
            action: Action::Column(_, ColumnAction::CloneOf(source) | ColumnAction::CopyFrom(source)),
            ..
        } => {
            vec![Resource::Column(source)]
        }
        _ => statement.resources(program).into_iter().map(|used| used.0).collect(),
    };
    let locals = nodes().filter_map(Expr::local_read).map(Variable::Local);
    resources.into_iter().filter_map(Variable::of_resource).chain(locals).collect()
}

/// What the statement overwrites in whole.
fn overwritten(program: &Program, statement: &Statement) -> Vec<Variable> {
    use ColumnAction::{CloneOf, CopyFrom, Reset};
    match &statement.kind {
        StatementKind::Declare(resource) => Vec::from_iter(Variable::of_resource(*resource)),
        StatementKind::Store(Place::Local { local, path }, _) if path.is_empty() => vec![Variable::Local(*local)],
        StatementKind::Store(Place::Column { column, element: None, slot: None }, _)
        | StatementKind::Do { action: Action::Column(column, Reset | CloneOf(_) | CopyFrom(_)), .. } => {
            vec![Variable::Column(*column)]
        }
        StatementKind::ForEach(kernel) => {
            let stored = kernel.body.iter().filter_map(Statement::written_column);
            let whole = stored.filter(|&column| kernel.overwrites(program, column)).map(Variable::Column);
            let locals = locals_declared(std::slice::from_ref(statement)).into_iter().map(Variable::Local);
            whole.chain(locals).collect()
        }
        _ => statement.declared_locals().map(Variable::Local).collect(),
    }
}

pub struct Liveness {
    /// What is live just before each `Loop`, `Break`, `Continue` and `Return` of serial code.
    before: HashMap<StatementId, Variables>,
}

struct Solver<'a> {
    program: &'a Program,
    /// The columns and Collections that each function's callers may read after it.
    after_call: BTreeMap<FunctionId, Variables>,
    read_by: BTreeMap<FunctionId, Variables>,
    function: FunctionId,
    after_break: BTreeMap<LabelId, Variables>,
    after_continue: BTreeMap<LabelId, Variables>,
    before: HashMap<StatementId, Variables>,
    has_grown: bool,
}

fn is_shared(variable: &Variable) -> bool {
    !matches!(variable, Variable::Local(_))
}

impl Solver<'_> {
    fn note_call(&mut self, callee: FunctionId, live: &Variables) -> Variables {
        let (program, after) = (self.program, self.after_call.entry(callee).or_default());
        let known = after.len();
        after.extend(live.iter().copied().filter(is_shared));
        self.has_grown |= after.len() > known;
        let reads =
            || Liveness::reads(program, &program.functions[callee].body).into_iter().filter(is_shared).collect();
        self.read_by.entry(callee).or_insert_with(reads).clone()
    }

    /// Turns what is `live` after the block into what is before it.
    fn block(&mut self, block: &Block, live: &mut Variables) {
        block.iter().rev().for_each(|statement| self.statement(statement, live));
    }

    fn statement(&mut self, statement: &Statement, live: &mut Variables) {
        let whole = std::slice::from_ref(statement);
        overwritten(self.program, statement).iter().for_each(|variable| _ = live.remove(variable));
        match &statement.kind {
            StatementKind::If(_, then, otherwise) => {
                let mut in_otherwise = live.clone();
                self.block(then, live);
                self.block(otherwise, &mut in_otherwise);
                live.append(&mut in_otherwise);
            }
            StatementKind::Block(label, body) => {
                self.after_break.insert(*label, live.clone());
                self.block(body, live);
            }
            StatementKind::Loop(label, body) => {
                self.after_break.insert(*label, std::mem::take(live));
                // What a later trip reads is known from the solver's last sweep.
                let at_start = self.before.get(&statement.id).cloned().unwrap_or_default();
                live.clone_from(&at_start);
                self.after_continue.insert(*label, at_start);
                self.block(body, live);
                live.extend(&self.after_continue[label]);
                self.has_grown |= live.len() > self.after_continue[label].len();
            }
            StatementKind::Break(label) => live.clone_from(&self.after_break[label]),
            StatementKind::Continue(label) => live.clone_from(&self.after_continue[label]),
            StatementKind::Return(_) => live.clone_from(self.after_call.entry(self.function).or_default()),
            StatementKind::Sections(sections) => {
                let mut beside = live.clone();
                beside.extend(Liveness::reads(self.program, whole));
                sections.iter().for_each(|section| self.block(section, &mut beside.clone()));
                *live = beside;
            }
            StatementKind::ForEach(each) if !each.parallel => {
                live.extend(Liveness::reads(self.program, whole));
                self.after_break.insert(each.label, live.clone());
                self.after_continue.insert(each.label, live.clone());
                let mut inside = live.clone();
                self.block(&each.body, &mut inside);
                live.append(&mut inside);
            }
            StatementKind::ForEach(_) => live.extend(Liveness::reads(self.program, whole)),
            StatementKind::Do { action: Action::Call(callee), .. } => {
                let reads = self.note_call(*callee, live);
                live.extend(reads);
            }
            _ => {}
        }
        live.extend(own_reads(self.program, statement));
        if matches!(statement.kind, StatementKind::Loop(..)) || is_jump(statement) {
            self.before.insert(statement.id, live.clone());
        }
    }
}

fn is_jump(statement: &Statement) -> bool {
    matches!(statement.kind, StatementKind::Break(_) | StatementKind::Continue(_) | StatementKind::Return(_))
}

impl Liveness {
    pub fn of(program: &Program) -> Self {
        let (after_call, read_by, after_break, after_continue, before) = Default::default();
        let function = program.entry();
        let mut solver =
            Solver { program, after_call, read_by, function, after_break, after_continue, before, has_grown: true };
        while std::mem::take(&mut solver.has_grown) {
            for &function in program.live_functions.iter().filter(|&&id| !program.functions[id].in_parallel) {
                solver.function = function;
                let mut live = solver.after_call.entry(function).or_default().clone();
                solver.block(&program.functions[function].body, &mut live);
            }
        }
        Self { before: solver.before }
    }

    /// What `block` and the functions that it calls read, apart from the block's own locals.
    pub fn reads(program: &Program, block: &[Statement]) -> Variables {
        let own = locals_declared(block);
        let is_outer = |variable: &Variable| !matches!(variable, Variable::Local(local) if own.contains(local));
        let direct = statements(block).flat_map(|statement| own_reads(program, statement)).filter(is_outer);
        let called = program.callees(block).into_iter().flat_map(|callee| statements(&program.functions[callee].body));
        direct.chain(called.flat_map(|statement| own_reads(program, statement)).filter(is_shared)).collect()
    }

    pub fn at_start_of(&self, serial_loop: &Statement) -> Variables {
        self.before.get(&serial_loop.id).cloned().unwrap_or_default()
    }

    /// For a block that is only left by jumps.
    pub fn before_exit(&self, program: &Program, exit: &[Statement]) -> Variables {
        let at_jumps =
            statements(exit).filter(|statement| is_jump(statement)).filter_map(|jump| self.before.get(&jump.id));
        at_jumps.flatten().copied().chain(Self::reads(program, exit)).collect()
    }
}
