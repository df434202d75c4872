//! The checker resolves names, checks types, finds the graph that each point and edge belongs to, and builds the IR as
//! it goes.
//!
//! How a variable is stored, and which properties a graph has, depend on code that may come later. So the checker
//! iterates to a fixed point: each pass over the program notes [`facts`], and the first that learns nothing new is the
//! result.
//!
//! The folders are layers, and each imports only from those before it: `types`; `scope.rs`, `index.rs` and `facts.rs`; `prelude`,
//! `graph` and `declarations`; `expressions`; `statements` and `builtins`. All add methods to one `Checker`, and those call each
//! other freely, as the grammar is recursive.

mod builtins;
mod declarations;
mod expressions;
mod facts;
mod graph;
mod index;
mod prelude;
mod scope;
mod statements;
mod types;

pub use builtins::built_in_functions;
pub use declarations::is_public;
pub use expressions::built_in_members;
pub use index::{Index, Member, Mention};
pub use prelude::PRELUDE;
pub use types::constant_names;

use crate::ir::{Block, CollectionId, Expr, FunctionId, LocalId, Program, Site, Statement, StatementKind};
use facts::Knowledge;
use falcon_syntax::ast;
use falcon_syntax::diagnostic::{Diagnostic, Diagnostics, error};
use falcon_syntax::source::{Sources, Span};
use rustc_hash::{FxHashMap as HashMap, FxHashSet as HashSet};
use scope::{Frame, JumpTarget, Scope};

/// How deep statements and expressions may be nested, counting those of inlined calls.
pub const MAX_DEPTH: usize = 400;

/// Bounds what inlining can make of functions that call each other many times.
const MAX_STATEMENTS: usize = 500_000;

/// Ends the checking of one statement. It is empty if the cause has already been reported, or if a later pass will know
/// more.
struct Failed(Option<Box<Diagnostic>>);

impl From<Diagnostic> for Failed {
    fn from(diagnostic: Diagnostic) -> Self {
        Self(Some(diagnostic.into()))
    }
}

type Checked<T> = Result<T, Failed>;

fn fail<T>(diagnostic: Diagnostic) -> Checked<T> {
    Err(diagnostic.into())
}

pub struct Outcome {
    /// None if there are errors.
    pub program: Option<Program>,
    /// The functions that the program calls, each as the span of its name.
    pub callees: HashSet<Span>,
}

/// The program starts at `main`, or else is called from Rust at the `exported` function of its last module.
pub fn check(
    modules: &[ast::Module],
    exported: Option<&ast::Function>,
    sources: &Sources,
    diagnostics: &mut Diagnostics,
) -> Outcome {
    let (mut program, mut known) = (Program::default(), Knowledge::default());
    loop {
        known.grew = false;
        let mut checker =
            Checker { modules, sources, program: &mut program, known: &mut known, pass: PassState::default() };
        checker.whole_program(exported);
        let PassState { diagnostics: found, failed, .. } = checker.pass;
        if !known.grew {
            diagnostics.append(found);
            if failed && !diagnostics.has_errors() {
                let span = modules[modules.len() - 1].span;
                diagnostics.push(error(span, "falconc could not check this program").help("please report it"));
            }
            return Outcome { program: (!diagnostics.has_errors()).then_some(program), callees: known.callees };
        }
    }
}

/// What an editor asks of the checker.
#[derive(Clone, Copy, Default)]
pub struct Survey {
    /// Whether some other module imports the last one.
    pub is_imported: bool,
    /// The expression whose members are wanted.
    pub asked_about: Option<Span>,
}

/// Like [`check`], but the last module needs no `main`, and all its functions are checked. The program is that of `main`.
pub fn survey(
    modules: &[ast::Module],
    survey: Survey,
    sources: &Sources,
    diagnostics: &mut Diagnostics,
) -> (Option<Program>, Index) {
    let (mut program, mut known, root) = (Program::default(), Knowledge::default(), modules.len() - 1);
    let has_main = modules[root].functions.iter().any(|function| function.name.text == "main");
    loop {
        (known.grew, known.index) = (false, Some(Index { asked_about: survey.asked_about, ..Index::default() }.into()));
        let mut checker =
            Checker { modules, sources, program: &mut program, known: &mut known, pass: PassState::default() };
        checker.globals();
        if has_main {
            let entry = checker.entry(root);
            checker.report(entry);
        }
        checker.try_uncalled_functions(root, !has_main && !survey.is_imported);
        let PassState { diagnostics: found, failed, .. } = checker.pass;
        if !known.grew {
            diagnostics.append(found);
            let index = known.index.unwrap_or_default().into_inner();
            return ((has_main && !failed && !diagnostics.has_errors()).then_some(program), index);
        }
    }
}

struct Checker<'a> {
    modules: &'a [ast::Module],
    sources: &'a Sources,
    /// Kept across passes, for the sake of its graphs, structs and properties. The rest is made anew.
    program: &'a mut Program,
    known: &'a mut Knowledge,
    pass: PassState<'a>,
}

/// What each pass over the program starts afresh.
#[derive(Default)]
struct PassState<'a> {
    diagnostics: Diagnostics,
    failed: bool,
    /// Each module's top-level names.
    globals: Vec<Scope>,
    /// The calls that lead to the code being checked.
    frames: Vec<Frame<'a>>,
    /// Creates the globals and statics, at the start of the entry.
    prologue: Block,
    /// The storage of each `static` variable, which all instances of its function share.
    statics: HashMap<Span, types::Location>,
    /// The IR function for each signature with which a function has been called.
    instances: Vec<(declarations::Signature, FunctionId)>,
    called: HashSet<Span>,
    /// The `addProperty` calls met so far.
    declared_properties: HashSet<Span>,
    /// What each struct and property was first declared to hold.
    declared_types: HashMap<(Span, String), Vec<types::Ty>>,
    /// Locals that are never assigned to after their declaration.
    immutable_locals: HashSet<LocalId>,
    /// The `argv` of `main`, if it is never assigned to.
    argv: Option<LocalId>,
    /// The hash table of each Map, by the Collection of its entries.
    map_tables: HashMap<CollectionId, CollectionId>,
    /// The items of loops that are known to be a Hypergraph's points, or the nodes of its hyperedges.
    hypergraph_items: HashSet<LocalId>,
    depth: usize,
    /// The number of statements so far, for [`MAX_STATEMENTS`].
    emitted: usize,
    code: FunctionState,
}

/// The state that belongs to the IR function being built.
#[derive(Default)]
struct FunctionState {
    /// The block that statements are appended to.
    out: Block,
    /// Set inside a kernel.
    parallel: bool,
    /// Set inside a kernel whose iterations cannot meet: one that is speculative, or keeps its order.
    is_isolated: bool,
    /// Set inside any `foreach`, through calls. A loop there is an ordinary one.
    in_foreach: bool,
    /// Set for a function that nothing calls, where it is unknown whether loops are parallel.
    uncalled: bool,
    /// The number of kernels and sections around the current statement.
    parallel_depth: u32,
    /// The edges that the enclosing loops are on, the innermost last.
    visited_edges: Vec<statements::VisitedEdge>,
    reduction: Option<statements::Reduction>,
    /// The Collections that are declared inside the kernel.
    private_collections: HashSet<CollectionId>,
    /// The kernel's item, if no two iterations have the same.
    distinct_item: Option<LocalId>,
    /// The `char` arrays that the library calls being checked write through a copy, each with that copy.
    written_strings: Vec<(types::Lvalue, types::Lvalue)>,
}

impl<'a> Checker<'a> {
    fn globals(&mut self) {
        self.site(self.modules[self.modules.len() - 1].span);
        self.program.live_functions.clear();
        // Each copy of the program would carry the bodies of earlier passes.
        self.program.functions.values_mut().for_each(|function| function.body = Block::new());
        for (index, module) in self.modules.iter().enumerate() {
            self.pass.globals.push(Scope::new());
            self.pass.frames.push(Frame::top_level(index));
            self.check_function_names(module);
            module.globals.iter().for_each(|declaration| self.declaration(declaration));
            self.pass.frames.pop();
            self.pass.prologue.append(&mut self.pass.code.out);
        }
    }

    fn whole_program(&mut self, exported: Option<&'a ast::Function>) {
        let root = self.modules.len() - 1;
        self.globals();
        let entry = match exported {
            Some(function) => self.exported_entry(root, function),
            None => self.entry(root),
        };
        self.report(entry);
        if exported.is_none() {
            self.uncalled_functions(root);
        }
    }

    /// Records a failure, so that checking can go on after it.
    fn report<T>(&mut self, outcome: Checked<T>) -> Option<T> {
        let Failed(diagnostic) = match outcome {
            Ok(value) => return Some(value),
            Err(failed) => failed,
        };
        self.pass.failed |= diagnostic.is_some() || !self.pass.code.uncalled;
        diagnostic.into_iter().for_each(|diagnostic| self.warn(*diagnostic));
        None
    }

    fn warn(&mut self, mut diagnostic: Diagnostic) {
        if let Some(call) = self.pass.frames.last().and_then(|frame| frame.call.of_prelude) {
            diagnostic = diagnostic.moved_out_of(|span| self.module_at(span).is_prelude, call);
        }
        self.pass.diagnostics.push(diagnostic);
    }

    fn module_at(&self, span: Span) -> &'a ast::Module {
        let modules = self.modules;
        modules.iter().find(|module| module.span.file == span.file).expect("each file is a module")
    }

    /// Registers a span for the IR to refer to.
    fn site(&mut self, span: Span) -> Site {
        let call = self.pass.frames.last().map(|frame| frame.call).unwrap_or_default();
        let span = call.of_prelude.filter(|_| self.module_at(span).is_prelude).unwrap_or(span);
        let caller = call.of_library.filter(|_| self.module_at(span).is_library);
        *self.known.sites.entry((span, caller)).or_insert_with(|| {
            let mut location = self.sources.location(span);
            location.extend(caller.map(|caller| format!(", called from {}", self.sources.location(caller))));
            self.program.add_site(span, location, caller)
        })
    }

    /// The source text of a span.
    fn text(&self, span: Span) -> &'a str {
        self.sources.snippet(span)
    }

    fn emit(&mut self, kind: StatementKind, span: Span) {
        let site = self.site(span);
        self.pass.emitted += 1;
        self.pass.code.out.push(Statement::new(kind, site));
    }

    /// Returns the statements that `build` emits, instead of emitting them.
    fn capture<T>(&mut self, build: impl FnOnce(&mut Self) -> T) -> (Block, T) {
        let outer = std::mem::take(&mut self.pass.code.out);
        let result = build(self);
        (std::mem::replace(&mut self.pass.code.out, outer), result)
    }

    fn with_depth_limit<T>(&mut self, span: Span, check: impl FnOnce(&mut Self) -> Checked<T>) -> Checked<T> {
        if self.pass.depth >= MAX_DEPTH {
            let message = format!("this is nested more than {MAX_DEPTH} deep");
            return fail(error(Span { end: span.start, ..span }, message).help("split it with variables or functions"));
        }
        self.pass.depth += 1;
        let result = check(self);
        self.pass.depth -= 1;
        result
    }

    /// Declares a local that starts as `value`.
    fn temporary(&mut self, name: &str, value: Expr, span: Span) -> LocalId {
        let local = self.program.add_local(name, value.ty.clone());
        self.emit(StatementKind::Let(local, value), span);
        local
    }

    fn is_immutable(&self, value: &Expr) -> bool {
        value.as_constant().is_some()
            || value.as_local().is_some_and(|local| self.pass.immutable_locals.contains(&local))
    }

    /// Evaluates `value` now, into a local if need be, so that the result can be used later or more than once.
    fn evaluate_once(&mut self, name: &str, value: Expr, span: Span) -> Expr {
        if self.is_immutable(&value) {
            return value;
        }
        let local = self.temporary(name, value, span);
        self.pass.immutable_locals.insert(local);
        self.program.load_local(local)
    }

    fn require_outside_foreach(&self, what: &str, span: Span) -> Checked<()> {
        if !self.pass.code.in_foreach {
            return Ok(());
        }
        let (place, label, header) = match self.outermost_foreach() {
            Some(JumpTarget::InOrder(_, header)) => ("a loop over neighbours", "this is the loop", Some(header)),
            Some(JumpTarget::Kernel(_, header)) => ("a parallel loop", "this is the parallel loop", Some(header)),
            _ => ("a parallel loop", "", None),
        };
        let diagnostic = error(span, format!("{what} inside {place}")).help("do this before or after the loop");
        fail(header.into_iter().fold(diagnostic, |diagnostic, header| diagnostic.also(header, label)))
    }
}
