//! Compiles one kernel to a WGSL shader.
//!
//! The IR is translated to [`steps`], which are printed as a function `body`; [`entries`] wraps that in entry points.
//! The user's names become camel case and all generated ones have an underscore, so the two never collide. The arrays,
//! helpers and features that a kernel needs are found from the names that its text mentions.

mod arrays;
mod atomics;
mod collections;
mod controller;
mod entries;
mod expressions;
mod functions;
mod layout;
mod library;
mod loops;
mod names;
mod scalars;
mod statements;
mod steps;
mod totals;

use crate::analysis::{Effects, Footprint, SplitLoop, splittable_loops};
use crate::ir::*;
use falcon_syntax::diagnostic::{Diagnostic, error};
use std::collections::{BTreeMap, BTreeSet};
use steps::{Label, Step};

pub use controller::compile_controller;

type ShaderResult<T> = Result<T, Diagnostic>;

/// What the host gives a launch, under its name in the shader.
pub enum Argument {
    Graph(GraphId),
    Column(ColumnId),
    Collection(Expr),
    /// The heap around a pointer, as scalars of one type. It takes one word among the values.
    Block(Expr, Scalar),
    Value(Expr),
}

/// An error that a shader can report at run time. It mirrors the runtime's `Fault`.
#[derive(Clone, PartialEq)]
pub enum Fault {
    /// The name of one of the runtime's variants.
    Plain(&'static str),
    Message(String),
}

pub struct Compiled {
    pub text: String,
    pub arguments: Vec<(String, Argument)>,
    pub faults: Vec<(Fault, Site)>,
}

/// The state of one shader while it is being written.
pub struct Shader<'p> {
    program: &'p Program,
    kernel: &'p ForEach,
    site: Site,
    effects: Effects,
    /// The neighbour loops that are split into pieces at hubs.
    split_loops: Option<(Direction, Vec<SplitLoop>)>,
    /// One for each split loop that has been written.
    split_loop_entries: Vec<loops::SplitLoopEntry>,
    out: Vec<Step>,
    names: BTreeSet<String>,
    locals: BTreeMap<LocalId, String>,
    /// What the pointers that never change were set to.
    pointers: BTreeMap<LocalId, Expr>,
    assigned: BTreeSet<LocalId>,
    functions: functions::Functions,
    /// Set if this is a controller, whose `kernel` is only a frame for the serial loop.
    controller: Option<controller::Controller<'p>>,
    footprint: Footprint,
    /// Those of the helpers and functions that have been counted.
    loop_counts: BTreeMap<String, usize>,
    /// Whether the code so far calls a helper that may loop for many rounds.
    has_long_helper: bool,
    /// The variable of each Collection that the iteration declares, a `local_bag` of `helpers/collections.wgsl`.
    bags: BTreeMap<CollectionId, String>,
    /// Inside a split loop, the variables that hold the point's own elements.
    cached_own_elements: BTreeMap<ColumnId, String>,
    arguments: Vec<(String, Argument)>,
    /// Each array that the text may use.
    arrays: Vec<arrays::Array>,
    faults: Vec<(Fault, Site)>,
    /// Numbers for the runtime, which reads them from the shader's header.
    settings: BTreeMap<String, usize>,
    /// How many pause points and labels have been numbered.
    pause_points: usize,
    labels: usize,
    /// False for the code after the body, which must run to its end.
    may_pause: bool,
}

pub fn compile(program: &Program, kernel: &ForEach, site: Site) -> ShaderResult<Compiled> {
    let mut shader = Shader::new(program, kernel, site);
    let text = shader.shader_text()?;
    Ok(Compiled { text, arguments: shader.arguments, faults: shader.faults })
}

impl<'p> Shader<'p> {
    fn new(program: &'p Program, kernel: &'p ForEach, site: Site) -> Self {
        let effects = Effects::of(program, kernel);
        Self {
            program,
            kernel,
            site,
            split_loops: splittable_loops(program, kernel, &effects).filter(|_| kernel.covers_whole_source()),
            effects,
            split_loop_entries: Vec::new(),
            out: Vec::new(),
            names: BTreeSet::new(),
            locals: BTreeMap::new(),
            pointers: BTreeMap::new(),
            assigned: program.reachable_statements(&kernel.body).filter_map(Statement::assigned_local).collect(),
            functions: Default::default(),
            controller: None,
            footprint: Footprint::of(program, kernel),
            loop_counts: BTreeMap::new(),
            has_long_helper: false,
            bags: BTreeMap::new(),
            cached_own_elements: BTreeMap::new(),
            arguments: Vec::new(),
            arrays: arrays::of_runtime(),
            faults: Vec::new(),
            settings: BTreeMap::new(),
            pause_points: 0,
            labels: 0,
            may_pause: true,
        }
    }

    /// The error for something that a shader cannot do.
    fn refuse<T>(&self, site: Site, what: &str, way_out: &str) -> ShaderResult<T> {
        // What the compiler made up has no place of its own.
        let span = Some(self.program.span(site)).filter(|span| span.end > 0).unwrap_or(self.program.span(self.site));
        let diagnostic = error(span, format!("on a GPU, a parallel loop cannot {what}"))
            .help(format!("{way_out}; or use `--target cpu`"));
        Err(if span == self.program.span(self.site) {
            diagnostic
        } else {
            diagnostic.also(self.program.span(self.site), "in this loop")
        })
    }

    /// Reserves a WGSL name that is close to `wanted`.
    fn name(&mut self, wanted: &str) -> String {
        let free = names::free_name(wanted, &self.names);
        self.names.insert(free.clone());
        free
    }

    fn line(&mut self, line: String) {
        self.out.push(Step::Line(line));
    }

    fn declare(&mut self, wanted: &str, ty: impl Into<Type>, value: String, is_mutable: bool) -> String {
        let name = self.name(wanted);
        // A constant in a `let` is folded, and WGSL refuses a folded overflow or division by zero.
        let is_mutable = is_mutable
            || !value.replace("_bits(", "(").contains('_')
                && !steps::identifiers(&value).any(|word| self.names.contains(word) || word == "index");
        self.out.push(Step::Declare { name: name.clone(), ty: ty.into(), value, is_mutable });
        name
    }

    fn declare_local(&mut self, local: LocalId, value: String) {
        let Local { name, ty } = &self.program.locals[local];
        let name = self.declare(name, ty.clone(), value, self.assigned.contains(&local) || ty.scalar().is_none());
        self.locals.insert(local, name);
    }

    /// Returns the steps that `build` emits, instead of emitting them.
    fn capture<T>(&mut self, build: impl FnOnce(&mut Self) -> ShaderResult<T>) -> ShaderResult<(Vec<Step>, T)> {
        let outer = std::mem::take(&mut self.out);
        let result = build(self);
        let steps = std::mem::replace(&mut self.out, outer);
        Ok((steps, result?))
    }

    fn when(&mut self, test: String, build: impl FnOnce(&mut Self) -> ShaderResult<()>) -> ShaderResult<()> {
        let (steps, ()) = self.capture(build)?;
        self.out.push(Step::If(test, steps, Vec::new()));
        Ok(())
    }

    fn label(&mut self) -> Label {
        self.labels += 1;
        Label::Own(self.labels)
    }

    /// Adds a point at which the invocation does `work`, and then pauses if `pause_if` holds.
    fn pause_point(&mut self, work: Option<String>, pause_if: &str) {
        if self.may_pause {
            self.pause_points += 1;
            self.out.push(Step::PausePoint { number: self.pause_points, work, pause_if: pause_if.to_owned() });
        }
    }

    /// The result of a helper that may stall, which is then called again.
    fn call_until_done(&mut self, wanted: &str, scalar: Scalar, call: String) -> String {
        let name = self.declare(wanted, scalar, scalars::constant(scalar, 0), true);
        self.pause_point(Some(format!("{name} = {call};")), "is_stalled");
        name
    }

    /// A loop that can pause at the start of each round, once the invocation has used up its steps.
    fn repeat(&mut self, label: Label, build: impl FnOnce(&mut Self) -> ShaderResult<()>) -> ShaderResult<()> {
        let (steps, ()) = self.capture(|this| {
            this.pause_point(None, "out_of_steps()");
            build(this)
        })?;
        self.out.push(Step::Loop(label, steps));
        Ok(())
    }

    fn break_if(&mut self, test: String, label: Label) {
        self.out.push(Step::If(test, vec![Step::Break(label)], Vec::new()));
    }

    /// The number by which the shader reports this fault.
    fn fault(&mut self, fault: Fault, site: Site) -> usize {
        let is_same =
            |known: &(Fault, Site)| known.0 == fault && self.program.location(known.1) == self.program.location(site);
        1 + self.faults.iter().position(is_same).unwrap_or_else(|| {
            self.faults.push((fault, site));
            self.faults.len() - 1
        })
    }

    /// The name of an argument, and its first word among the values.
    fn argument(&mut self, wanted: &str, argument: Argument) -> (String, usize) {
        let is_same = |known: &Argument| match (known, &argument) {
            (Argument::Graph(one), Argument::Graph(other)) => one == other,
            (Argument::Column(one), Argument::Column(other)) => one == other,
            (Argument::Collection(one), Argument::Collection(other))
            | (Argument::Value(one), Argument::Value(other)) => one == other,
            (Argument::Block(one, first), Argument::Block(other, second)) => one == other && first == second,
            _ => false,
        };
        let position = self.arguments.iter().position(|(_, known)| is_same(known)).unwrap_or(self.arguments.len());
        if position == self.arguments.len() {
            let name = self.name(wanted);
            self.add_arrays(&name, &argument);
            self.arguments.push((name, argument));
        }
        (self.arguments[position].0.clone(), self.value_words(position))
    }

    /// How many words the first `count` arguments take among the values.
    fn value_words(&self, count: usize) -> usize {
        let words = self.arguments[..count].iter().map(|(_, argument)| match argument {
            Argument::Value(value) => self.word_count(&value.ty),
            Argument::Block(..) => 1,
            _ => 0,
        });
        words.sum()
    }

    fn graph(&mut self, graph: GraphId) -> String {
        self.argument(&self.program.graphs[graph].name, Argument::Graph(graph)).0
    }

    fn column(&mut self, column: ColumnId) -> String {
        self.argument(&self.program.columns[column].name, Argument::Column(column)).0
    }

    /// A value that the host computes once for the whole launch.
    fn host_value(&mut self, wanted: &str, value: Expr) -> String {
        format!("{}_value()", self.argument(wanted, Argument::Value(value)).0)
    }
}
