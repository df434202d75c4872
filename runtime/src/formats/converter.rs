//! Having another process convert the formats that are not built in, so that a program compiles none of their crates.
//!
//! The converter's first two arguments are its job and a file's name. Its standard input and output are files. Standard
//! error has its notes, and in a last line its error.

use super::bytes::Bytes;
use super::columns::Request;
use super::fault::{Fault, Outcome, agree_on_fault, tell_once};
use super::scratch;
use crate::settings;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Seek, Write};
use std::process::{Command, Stdio};
use std::sync::OnceLock;

/// From a graph file to `.fgraph`, with or without the weights.
pub(super) const READ_WEIGHTED: &str = "read-weighted";
pub(super) const READ: &str = "read";
/// From a table of points to a `.fgraph` without edges.
pub(super) const READ_POINTS: &str = "read-points";
/// From `.fgraph`, or from a program's cells, to Parquet.
pub(super) const WRITE: &str = "write";
pub(super) const WRITE_CELLS: &str = "write-cells";

type Provider = fn() -> Result<Command, String>;

static PROVIDER: OnceLock<Provider> = OnceLock::new();

/// Otherwise the converter is the `falconc` that `FALCON_CONVERTER` names.
pub fn convert_with(provider: Provider) {
    PROVIDER.get_or_init(|| provider);
}

/// `refusal` is the error if there is none.
pub(super) fn command(job: &str, name: &str, refusal: impl FnOnce() -> String) -> Result<Command, String> {
    let mut command = match (PROVIDER.get(), settings::text("FALCON_CONVERTER")) {
        (Some(provider), _) => provider()?,
        (None, Some(falconc)) => {
            let mut command = Command::new(falconc);
            command.args(["converter", "--"]);
            command
        }
        (None, None) => return Err(format!("{}, or set FALCON_CONVERTER to the path of falconc", refusal())),
    };
    command.args([job, name]).envs(settings::of_first_rank().iter().cloned());
    Ok(command)
}

impl Request {
    pub(super) fn to_arguments(&self) -> Vec<String> {
        let [source, target] = self.ends.clone();
        let takes_all = self.takes_all.then(|| "all".to_owned());
        let bindings = self.bindings.iter().map(|binding| {
            let kind = binding.kind.map_or(u8::MAX, |kind| kind.code());
            format!("{} {kind} {} {}", binding.owner.plural(), binding.has_default, binding.title)
        });
        [source, target, self.weight.clone(), takes_all]
            .into_iter()
            .map(Option::unwrap_or_default)
            .chain(bindings)
            .collect()
    }

    #[cfg(feature = "converter")]
    pub(super) fn of_arguments(arguments: &[String]) -> Option<Self> {
        use super::columns::{Binding, Kind, Owner};
        let (fixed, bindings) = arguments.split_first_chunk::<4>()?;
        let [source, target, weight, all] = fixed.clone().map(|text| Some(text).filter(|text| !text.is_empty()));
        let binding = |text: &String| {
            let [owner, kind, has_default, title] = Vec::from_iter(text.splitn(4, ' '))[..] else { return None };
            let owner = if owner == Owner::Points.plural() { Owner::Points } else { Owner::Edges };
            let kind = Kind::ALL.get(kind.parse::<usize>().ok()?).copied();
            Some(Binding { title: title.to_owned(), owner, kind, has_default: has_default.parse().ok()? })
        };
        let bindings = bindings.iter().map(binding).collect::<Option<_>>()?;
        Some(Self { ends: [source, target], weight, bindings, takes_all: all.is_some(), dates: None })
    }
}

pub(super) fn run(mut command: Command, mut input: File, output: &File) -> Result<(), String> {
    let mut start = || {
        input.rewind()?;
        command.stdin(input.try_clone()?).stdout(output.try_clone()?).stderr(Stdio::piped()).spawn()
    };
    let mut child = start().map_err(|cause| format!("cannot start the converter: {cause}; check FALCON_CONVERTER"))?;
    let mut error = None::<String>;
    for line in BufReader::new(child.stderr.take().expect("it is piped")).split(b'\n').map_while(Result::ok) {
        let line = String::from_utf8_lossy(&line).into_owned();
        error.take().into_iter().for_each(tell_once);
        if line.starts_with("error: ") { error = Some(line) } else { tell_once(line) }
    }
    match (child.wait(), error) {
        (Ok(status), _) if status.success() => Ok(()),
        (_, Some(line)) => Err(line["error: ".len()..].to_owned()),
        (Ok(status), None) => Err(format!("the converter has ended with {status}")),
        (Err(cause), None) => Err(format!("the converter has failed: {cause}")),
    }
}

const NO_SCRATCH: &str = "cannot write a temporary file for the converter; set FALCON_SCRATCH to a folder with room";

pub(super) fn as_input(bytes: &Bytes) -> io::Result<File> {
    match bytes {
        Bytes::Mapped(_, file) => file.try_clone(),
        Bytes::Owned(bytes) => scratch::own().and_then(|mut file| file.write_all(bytes).map(|()| file)),
    }
}

/// What the command makes of these bytes. One rank of each host runs it.
pub(super) fn output_of(command: Result<Command, String>, bytes: &Bytes) -> Outcome<Bytes> {
    let command = agree_on_fault(command.map_err(Fault::new))?;
    let mut outcome = Ok(());
    let output = scratch::shared(|output| {
        let input = as_input(bytes)?;
        outcome = run(command, input, output).map_err(|cause| Fault { is_elsewhere: true, ..Fault::new(cause) });
        outcome.clone().map_err(|_| io::ErrorKind::Other.into())
    });
    agree_on_fault(outcome).and_then(|()| output.ok_or_else(|| Fault::new(NO_SCRATCH)))
}
