//! The interpreter, which runs the IR directly. It defines the meaning of the language, and every back end is tested
//! against it.
//!
//! A kernel's iterations run one after another, in order unless they are shuffled. Every scalar is a word, as in [`crate::ir::arithmetic`].

mod actions;
mod collections;
mod combiners;
mod expressions;
#[macro_use]
mod graphs;
mod ports;
mod races;
mod shuffle;
mod statements;

pub use ports::call;
pub use shuffle::Shuffle;

use crate::diagnostic::Diagnostics;
use crate::ir::*;
use crate::passes::combining;
use crate::passes::mutation::{self, Linking};
use crate::source::Sources;
use collections::Handle;
use falcon_runtime::graph::Graph as RuntimeGraph;
use falcon_runtime::libc::Process;
use falcon_runtime::memory::{Column as RuntimeColumn, heap};
use falcon_runtime::stop::{self, Stop};
use la_arena::ArenaMap;
use races::RaceDetector;
use shuffle::Shuffler;

#[derive(Clone, Copy, Default)]
pub struct Options<'a> {
    /// The program's sources, if races are to be looked for.
    pub races_in: Option<&'a Sources>,
    pub shuffle: Option<Shuffle>,
}

/// Runs the program to its end and returns its exit status. The first argument is the program's name.
pub fn run(program: &Program, arguments: &[Vec<u8>], process: &Process) -> i32 {
    run_with(program, arguments, process, Options::default(), &mut Diagnostics::default())
}

/// Like [`run`], and adds an error to `races` for each pair of statements that it sees racing.
pub fn run_checking_races(
    program: &Program,
    arguments: &[Vec<u8>],
    process: &Process,
    sources: &Sources,
    races: &mut Diagnostics,
) -> i32 {
    run_with(program, arguments, process, Options { races_in: Some(sources), shuffle: None }, races)
}

pub fn run_with(
    program: &Program,
    arguments: &[Vec<u8>],
    process: &Process,
    options: Options,
    races: &mut Diagnostics,
) -> i32 {
    let program = &prepared(program);
    let (race_detector, shuffler) = (options.races_in.map(RaceDetector::new), options.shuffle.map(Shuffler::new));
    let mut machine = Machine { race_detector, shuffler, ..Machine::new(program, process) };
    let status = stop::catch(|| {
        let arguments = [arguments.len() as u64, heap::arguments(arguments).0];
        machine.invoke(program.entry(), &arguments, Vec::new());
        machine.result[0] as i32
    });
    machine.race_detector.into_iter().flat_map(|race_detector| race_detector.races).for_each(|race| races.push(race));
    process.conclude(status.map_or_else(|reason| reason, Stop::Exit))
}

/// Has had those steps of every target that a program can notice.
fn prepared(lowered: &Program) -> Program {
    let mut program = lowered.clone();
    mutation::lower(&mut program, Linking::InParallel, &mut Default::default());
    combining::move_adds(&mut program);
    program
}

struct Machine<'p> {
    program: &'p Program,
    process: &'p Process,
    /// Where each local starts in its function's frame.
    offsets: ArenaMap<LocalId, usize>,
    frame_sizes: ArenaMap<FunctionId, usize>,
    stack: Vec<u64>,
    /// Where the current function's frame starts in `stack`.
    frame: usize,
    /// What the last `return` gave.
    result: Vec<u64>,
    graphs: ArenaMap<GraphId, RuntimeGraph>,
    columns: ArenaMap<ColumnId, RuntimeColumn<u64>>,
    collections: ArenaMap<CollectionId, Handle<'p>>,
    /// The resources that declarations in the open blocks have replaced. In a recursion, those are the caller's.
    shadowed: Vec<Shadowed<'p>>,
    /// Set if races are looked for.
    race_detector: Option<RaceDetector<'p>>,
    shuffler: Option<Shuffler>,
    /// The frame of the function with the running kernel.
    kernel_frame: usize,
    ports: ports::Ports,
}

enum Shadowed<'p> {
    Graph(GraphId, Option<RuntimeGraph>),
    Column(ColumnId, Option<RuntimeColumn<u64>>),
    Collection(CollectionId, Option<Handle<'p>>),
    Variable(#[expect(dead_code, reason = "dropping it frees the variable")] heap::Variable),
}

impl<'p> Machine<'p> {
    fn new(program: &'p Program, process: &'p Process) -> Self {
        let (mut offsets, mut frame_sizes) = (ArenaMap::new(), ArenaMap::new());
        for &id in &program.live_functions {
            let function = &program.functions[id];
            let parameters = function
                .parameters
                .iter()
                .filter_map(|parameter| if let Parameter::Value(local) = parameter { Some((*local, 0)) } else { None });
            let declared = statements(&function.body).flat_map(|statement| {
                let scanned = match statement.as_action() {
                    Some((Action::Library(Library::Fscanf(words) | Library::Sscanf(words)), _)) => words,
                    _ => 0,
                };
                statement.declared_locals().map(move |local| (local, scanned))
            });
            let mut size = 0;
            for (local, scanned) in parameters.chain(declared) {
                offsets.insert(local, size);
                size += program.words(&program.locals[local].ty).max(scanned);
            }
            frame_sizes.insert(id, size);
        }
        let (graphs, columns, collections) = Default::default();
        Self {
            program,
            process,
            offsets,
            frame_sizes,
            stack: Vec::new(),
            frame: 0,
            result: Vec::new(),
            graphs,
            columns,
            collections,
            shadowed: Vec::new(),
            race_detector: None,
            shuffler: None,
            kernel_frame: 0,
            ports: Default::default(),
        }
    }

    fn at(&self, site: Site) -> &'p str {
        self.program.location(site)
    }

    fn set_local(&mut self, local: LocalId, words: &[u64]) {
        let start = self.frame + self.offsets[local];
        self.stack[start..start + words.len()].copy_from_slice(words);
    }

    /// `values` holds the words of all the parameters that are not Collections.
    fn invoke(&mut self, id: FunctionId, values: &[u64], collections: Vec<Handle<'p>>) {
        let function = &self.program.functions[id];
        stop::check_stack(self.at(function.site));
        let (caller, shadowed) = (std::mem::replace(&mut self.frame, self.stack.len()), self.shadowed.len());
        self.stack.extend(values);
        self.stack.resize(self.frame + self.frame_sizes[id], 0);
        let parameters = function
            .parameters
            .iter()
            .filter_map(|parameter| if let Parameter::Collection(id) = parameter { Some(*id) } else { None });
        for (parameter, handle) in parameters.zip(collections) {
            self.shadowed.push(Shadowed::Collection(parameter, self.collections.insert(parameter, handle)));
        }
        self.block(&function.body);
        self.restore_shadowed(shadowed);
        self.stack.truncate(std::mem::replace(&mut self.frame, caller));
    }

    fn declare(&mut self, resource: Resource) {
        let old = match resource {
            Resource::Graph(graph) => Shadowed::Graph(graph, self.graphs.insert(graph, RuntimeGraph::default())),
            Resource::Column(column) => Shadowed::Column(column, self.columns.insert(column, self.zeroed(column))),
            Resource::Collection(id) => Shadowed::Collection(
                id,
                self.collections.insert(id, collections::new(self.program.collections[id].address_taken)),
            ),
        };
        self.shadowed.push(old);
    }

    fn restore_shadowed(&mut self, keep: usize) {
        fn restore<K, V>(map: &mut ArenaMap<la_arena::Idx<K>, V>, key: la_arena::Idx<K>, old: Option<V>) {
            match old {
                Some(old) => map.insert(key, old),
                None => map.remove(key),
            };
        }
        while self.shadowed.len() > keep {
            match self.shadowed.pop() {
                Some(Shadowed::Graph(graph, old)) => restore(&mut self.graphs, graph, old),
                Some(Shadowed::Column(column, old)) => restore(&mut self.columns, column, old),
                Some(Shadowed::Collection(collection, old)) => restore(&mut self.collections, collection, old),
                Some(Shadowed::Variable(_)) | None => {}
            }
        }
    }
}
