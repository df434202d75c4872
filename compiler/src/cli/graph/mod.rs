//! `falconc graph`: looking at graph files, converting them, and making them up.

mod arguments;
mod info;

pub use arguments::GraphCommand;

use super::{Failure, Outcome, print};
use arguments::{Generation, Kind, Source};
use falcon_runtime::formats::{self, GraphFile, Loaded, Options, ReadError, Weight, WriteError};
use falcon_runtime::graph::{Graph, NO_WEIGHTS, generate};
use falcon_runtime::libc::BROKEN_PIPE_STATUS;
use falcon_runtime::memory::{Cells, Column, Scalar};
use falcon_runtime::stop::{self, Stop};
use falcon_runtime::{cpu, settings};
use std::fmt::Debug;
use std::path::Path;
use std::process::ExitCode;

impl From<ReadError> for Failure {
    fn from(error: ReadError) -> Self {
        Self::Message(error.to_string())
    }
}

/// What to do with a graph, whatever the type of its weights.
#[derive(Clone, Copy)]
enum Task<'a> {
    Describe,
    Save(&'a Path),
}

pub fn run(command: GraphCommand) -> Outcome<ExitCode> {
    let work = || match &command {
        GraphCommand::Info(source) => with_file(source, Task::Describe),
        GraphCommand::Convert { source, output } => {
            formats::check_output_name(output).map_err(Failure::Message)?;
            with_file(source, Task::Save(output))
        }
        GraphCommand::Gen(generation) => make_up(generation),
    };
    let outcome = stop::catch(|| cpu::on_pool(settings::threads(1), work));
    outcome.unwrap_or_else(|stop| match stop {
        Stop::Error(message) => Err(Failure::Message(message)),
        Stop::Exit(status) => Ok(ExitCode::from(status as u8)),
    })
}

/// The weights get the first type that holds them all exactly.
fn with_file(source: &Source, task: Task) -> Outcome<ExitCode> {
    let options = Options::from_settings().map_err(Failure::Message)?;
    let file =
        GraphFile::open(&source.file, Options { undirected: options.undirected || source.undirected, ..options })?;
    let mut outcome = attempt::<i32>(&file, task);
    for wider in [attempt::<i64>, attempt::<u64>, attempt::<f64>] {
        if outcome.as_ref().is_err_and(|error| error.is_about_weight_type) {
            outcome = wider(&file, task);
        }
    }
    outcome?
}

fn attempt<W: Scalar + Weight + Debug>(file: &GraphFile, task: Task) -> Result<Outcome<ExitCode>, ReadError> {
    let loaded = file.read::<W>()?;
    Ok(match (task, loaded) {
        (Task::Describe, loaded) => print(&info::describe(file, &loaded)),
        (Task::Save(path), Loaded { graph, is_weighted: false, .. }) => save(&graph, NO_WEIGHTS, path),
        (Task::Save(path), Loaded { graph, weights, .. }) => save(&graph, &Column::from(weights), path),
    })
}

fn save<W: Scalar + Weight>(graph: &Graph, weights: &Cells<W>, path: &Path) -> Outcome<ExitCode> {
    match graph.save(path, weights) {
        Ok(()) => Ok(ExitCode::SUCCESS),
        Err(WriteError::ClosedPipe) => Ok(ExitCode::from(BROKEN_PIPE_STATUS as u8)),
        Err(WriteError::Failed(message)) => Err(Failure::Message(message)),
    }
}

fn make_up(&Generation { kind, ref output, scale, degree, seed, directed }: &Generation) -> Outcome<ExitCode> {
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
    save(&graph, &Column::from(weights), output)
}
