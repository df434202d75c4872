//! The table of a program's open files. Only rank 0 touches them.

use super::cells::Table;
use crate::memory::Pointer;
use crate::ranks::{self, FILES};
use crate::stop::Stop;
use crate::system::Draft;
use std::io::{self, BufReader, ErrorKind, Read, Write};

pub(super) const BUFFER_SIZE: usize = 1 << 16;

/// The status of a process that a closed pipe killed.
pub const BROKEN_PIPE_STATUS: i32 = 141;

pub(super) struct Output {
    name: String,
    pub sink: Box<dyn Write + Send>,
    pub pending: Vec<u8>,
    pub buffered: bool,
    /// What `sink` writes to, if the file was opened with mode `wd`.
    draft: Option<Draft>,
    /// It takes the place of `sink`.
    table: Option<Box<dyn Table>>,
}

impl Output {
    pub fn flush(&mut self) -> Result<(), Stop> {
        if ranks::rank() != 0 {
            return Ok(());
        }
        let written = match &mut self.table {
            Some(table) => table.take(&self.pending),
            None => self.sink.write_all(&self.pending).and_then(|()| self.sink.flush()),
        };
        self.pending.clear();
        written.map_err(|cause| self.failure(cause))
    }

    fn failure(&self, cause: io::Error) -> Stop {
        match cause.kind() {
            ErrorKind::BrokenPipe => Stop::Exit(BROKEN_PIPE_STATUS),
            _ => Stop::Error(format!("cannot write to {}: {cause}", self.name)),
        }
    }
}

/// Gives every rank what rank 0 reads.
struct Relayed(Box<dyn Read + Send>);

impl Read for Relayed {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut outcome = Ok(0);
        let bytes = ranks::list_from(FILES, 0, || {
            outcome = self.0.read(buffer);
            buffer[..*outcome.as_ref().unwrap_or(&0)].to_vec()
        });
        buffer[..bytes.len()].copy_from_slice(&bytes);
        outcome.map(|_| bytes.len())
    }
}

pub(super) enum Stream {
    Input { source: BufReader<Box<dyn Read + Send>>, reached_end: bool },
    Output(Output),
}

impl Stream {
    pub fn input(source: Box<dyn Read + Send>) -> Self {
        let source = if ranks::count() > 1 { Box::new(Relayed(source)) } else { source };
        Self::Input { source: BufReader::with_capacity(BUFFER_SIZE, source), reached_end: false }
    }

    pub fn output(name: &str, sink: Box<dyn Write + Send>, buffered: bool) -> Self {
        Self::Output(Output { name: name.to_owned(), sink, pending: Vec::new(), buffered, draft: None, table: None })
    }

    pub fn table(name: &str, table: Option<Box<dyn Table>>) -> Self {
        let (name, sink) = (name.to_owned(), Box::new(io::sink()));
        Self::Output(Output { name, sink, pending: Vec::new(), buffered: true, draft: None, table })
    }

    pub fn draft(name: &str, draft: Draft) -> io::Result<Self> {
        let sink = Box::new(draft.file().try_clone()?);
        Ok(Self::Output(Output {
            name: name.to_owned(),
            sink,
            pending: Vec::new(),
            buffered: true,
            draft: Some(draft),
            table: None,
        }))
    }

    pub fn take_draft(&mut self) -> Option<Draft> {
        if let Self::Output(output) = self { output.draft.take() } else { None }
    }

    pub fn flush(&mut self) -> Result<(), Stop> {
        match self {
            Self::Input { .. } => Ok(()),
            Self::Output(output) => output.flush(),
        }
    }
}

pub(super) struct Files {
    /// In the order of their handles.
    pub open: Vec<(u64, Stream)>,
    /// Handles are never reused, so that using a closed file is noticed.
    pub last_handle: u64,
    /// They wait for the drafts that are still open.
    pub closed_drafts: Vec<Draft>,
}

impl Files {
    fn position(&self, file: Pointer) -> Option<usize> {
        self.open.binary_search_by_key(&file.0, |(handle, _)| *handle).ok()
    }

    pub fn get(&mut self, file: Pointer) -> Option<&mut Stream> {
        self.position(file).map(|position| &mut self.open[position].1)
    }

    /// Completes the file if it is a table. It must have been flushed.
    pub fn finish_table(&mut self, file: Pointer) -> Result<(), Stop> {
        let Some(Stream::Output(output)) = self.get(file) else { return Ok(()) };
        let Some(table) = output.table.take() else { return Ok(()) };
        let text = table.finish().map_err(|cause| output.failure(cause))?;
        match self.get(Pointer(falcon_abi::STDOUT)) {
            Some(Stream::Output(stdout)) => {
                stdout.pending.extend(text);
                stdout.flush()
            }
            _ => Ok(()),
        }
    }

    pub fn close(&mut self, file: Pointer) -> Result<(), String> {
        let closed = self.position(file).map(|position| self.open.remove(position).1);
        self.closed_drafts.extend(closed.and_then(|mut stream| stream.take_draft()));
        let is_draft_open =
            self.open.iter().any(|(_, stream)| matches!(stream, Stream::Output(Output { draft: Some(_), .. })));
        if is_draft_open { Ok(()) } else { commit(std::mem::take(&mut self.closed_drafts)) }
    }
}

pub(super) fn commit(drafts: Vec<Draft>) -> Result<(), String> {
    if drafts.is_empty() { Ok(()) } else { Draft::commit_all(drafts).map_err(|error| error.to_string()) }
}
