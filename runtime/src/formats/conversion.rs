//! The converter's side of [`super::converter`].

use super::bytes::Bytes;
use super::converter::{self, READ, READ_POINTS, READ_WEIGHTED, WRITE, WRITE_CELLS};
use super::{Attribute, Format, GraphFile, Loaded, Options, Request, Task, Weight, point_table, write};
use crate::memory::Scalar;
use std::fmt::Debug;
use std::fs::File;
use std::io;
use std::path::Path;

#[cfg(unix)]
fn as_file(stream: impl std::os::fd::AsFd) -> io::Result<File> {
    stream.as_fd().try_clone_to_owned().map(File::from)
}

#[cfg(windows)]
fn as_file(stream: impl std::os::windows::io::AsHandle) -> io::Result<File> {
    stream.as_handle().try_clone_to_owned().map(File::from)
}

/// Writes a graph as a file of this name would have it.
struct Saving<'a>(&'a str, &'a mut File);

impl Task for Saving<'_> {
    type Output = io::Result<()>;

    fn run<W: Scalar + Weight + Debug>(self, loaded: Loaded<W>, columns: Vec<Attribute>) -> io::Result<()> {
        write::to_stream(&loaded, &columns, Path::new(self.0), self.1)
    }
}

/// Does the job that the arguments name.
pub fn convert(arguments: &[String]) -> Result<(), String> {
    const NATIVE: &str = "graph.fgraph";
    let misused = || "the converter is for programs that falconc has built; use `falconc graph convert`".to_owned();
    let [job, name, rest @ ..] = arguments else { return Err(misused()) };
    let failed = |cause: io::Error| format!("cannot convert {name}: {cause}");
    let (input, mut output) =
        (as_file(io::stdin()).and_then(Bytes::of_file).map_err(failed)?, as_file(io::stdout()).map_err(failed)?);
    if job == WRITE_CELLS {
        return write::cells_as_parquet(rest, &input, &mut output).map_err(failed);
    }
    let (options, request, written) = match &job[..] {
        WRITE => (
            Options { format: Some(Format::Native), ..Options::default() },
            Request { takes_all: true, ..Request::default() },
            &name[..],
        ),
        _ => {
            let request = Request::of_arguments(rest).ok_or_else(misused)?;
            (Options::from_settings()?, Request { dates: Request::from_settings()?.dates, ..request }, NATIVE)
        }
    };
    let (path, saving) = (Path::new(name), Saving(written, &mut output));
    if job == READ_POINTS {
        let (loaded, columns) = point_table::as_graph(path, input, options, &request).map_err(|it| it.to_string())?;
        return write::to_stream(&loaded, &columns, Path::new(NATIVE), saving.1).map_err(failed);
    }
    let file = GraphFile::of(path, input, options).map_err(|error| error.to_string())?;
    let saved = match &job[..] {
        READ | READ_WEIGHTED if file.needs_converter() => {
            let input = converter::as_input(&file.bytes).map_err(failed)?;
            return converter::run(file.converter(job, &request, "use falconc")?, input, &output);
        }
        READ => file
            .read_columns::<()>(&request)
            .map(|(loaded, columns)| write::to_stream(&loaded, &columns, Path::new(NATIVE), saving.1)),
        READ_WEIGHTED | WRITE => file.read_in_any_type(&request, saving),
        _ => return Err(misused()),
    };
    saved.map_err(|error| error.to_string())?.map_err(failed)
}
