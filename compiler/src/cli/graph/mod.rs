//! `falconc graph`: looking at graph files, converting them, and making them up.

mod arguments;
mod info;

pub use arguments::GraphCommand;

use super::{Failure, Outcome, SUCCESS, Status, print};
use arguments::{Generation, Kind, Source};
use falcon_runtime::formats::{
    self, Attribute, GraphFile, Loaded, Options, ReadError, Request, Task, Weight, WriteError,
};
use falcon_runtime::graph::generate;
use falcon_runtime::libc::BROKEN_PIPE_STATUS;
use falcon_runtime::memory::{Column, Scalar};
use falcon_runtime::stop::{self, Stop};
use falcon_runtime::{cpu, settings};
use std::fmt::Debug;
use std::path::Path;

impl From<ReadError> for Failure {
    fn from(error: ReadError) -> Self {
        Self::Message(error.to_string())
    }
}

struct Describing<'a>(&'a GraphFile);

impl Task for Describing<'_> {
    type Output = Outcome<Status>;

    fn run<W: Scalar + Weight + Debug>(self, loaded: Loaded<W>, columns: Vec<Attribute>) -> Self::Output {
        print(&info::describe(self.0, &loaded, &columns))
    }
}

struct Saving<'a>(&'a Path);

impl Task for Saving<'_> {
    type Output = Outcome<Status>;

    fn run<W: Scalar + Weight + Debug>(self, loaded: Loaded<W>, columns: Vec<Attribute>) -> Self::Output {
        saved(loaded.save(&columns, self.0))
    }
}

pub fn run(command: GraphCommand) -> Outcome<Status> {
    on_pool(|| match &command {
        GraphCommand::Info(source) => open(source).and_then(|file| read(&file, Describing(&file))),
        GraphCommand::Convert { source, output } => {
            formats::check_output_name(output).map_err(Failure::Message)?;
            read(&open(source)?, Saving(output))
        }
        GraphCommand::Gen(generation) => make_up(generation),
    })
}

pub fn on_pool(work: impl FnOnce() -> Outcome<Status> + Send) -> Outcome<Status> {
    let outcome = stop::catch(|| cpu::on_pool(settings::threads(1), work));
    outcome.unwrap_or_else(|stop| match stop {
        Stop::Error(message) => Err(Failure::Message(message)),
        Stop::Exit(status) => Ok(status as u8),
    })
}

fn open(source: &Source) -> Outcome<GraphFile> {
    let options = Options::from_settings().map_err(Failure::Message)?;
    Ok(GraphFile::open(&source.file, Options { undirected: options.undirected || source.undirected, ..options })?)
}

fn read(file: &GraphFile, task: impl Task<Output = Outcome<Status>>) -> Outcome<Status> {
    let request = Request::from_settings().map_err(Failure::Message)?;
    file.read_in_any_type(&Request { takes_all: true, ..request }, task)?
}

fn saved(outcome: Result<(), WriteError>) -> Outcome<Status> {
    match outcome {
        Ok(()) => Ok(SUCCESS),
        Err(WriteError::ClosedPipe) => Ok(BROKEN_PIPE_STATUS as u8),
        Err(WriteError::Failed(message)) => Err(Failure::Message(message)),
    }
}

fn make_up(&Generation { kind, ref output, scale, degree, seed, directed }: &Generation) -> Outcome<Status> {
    /// An edge is listed before it is sorted into its row.
    const LISTED_BYTES: usize = 16;
    let side = (1u32 << scale).isqrt();
    let (points, degree) = if kind == Kind::Road { (side * side, 2) } else { (1 << scale, degree) };
    let edges = u64::from(points) * u64::from(degree);
    let check = |options| formats::check_room(points.into(), 2 * edges, LISTED_BYTES, &options);
    formats::check_output_name(output)
        .and_then(|()| Options::from_settings())
        .and_then(check)
        .map_err(Failure::Message)?;
    let edges: Box<dyn Iterator<Item = generate::Edge>> = match kind {
        Kind::Kronecker => Box::new(generate::kronecker(scale, edges as usize, seed).into_iter()),
        Kind::Uniform => Box::new(generate::uniform(points, edges as usize, seed)),
        Kind::Road => Box::new(generate::roads(side, seed)),
    };
    let (graph, weights) = generate::graph(points as usize, edges, directed);
    saved(graph.save(output, &Column::from(weights)))
}
