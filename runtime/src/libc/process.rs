//! The state of a running program, and C's functions on it: files and `rand`.

use super::cells::Table;
use super::complaint;
use super::files::{BUFFER_SIZE, Files, Output, Stream, commit};
use super::print::{Printable, print_as};
use super::random::Generator;
use super::scan::{EOF, Scanner};
use crate::memory::{Pointer, heap};
use crate::ranks::{self, FILES, Wire};
use crate::stats;
use crate::stop::{self, Stop, fail};
use crate::sync::lock;
use crate::system::Draft;
use std::fs::File;
use std::io::{self, Read, Write};
use std::sync::Mutex;

pub const STDIN: Pointer = Pointer(falcon_abi::STDIN);
pub const STDOUT: Pointer = Pointer(falcon_abi::STDOUT);
pub const STDERR: Pointer = Pointer(falcon_abi::STDERR);

/// Set in the handle of a table.
const TABLE: u64 = 1 << 32;

pub struct Process {
    files: Mutex<Files>,
    generator: Mutex<Generator>,
}

impl Process {
    /// Standard output is buffered unless it is `interactive`.
    pub fn new(
        stdin: Box<dyn Read + Send>,
        stdout: Box<dyn Write + Send>,
        interactive: bool,
        stderr: Box<dyn Write + Send>,
    ) -> Self {
        let open = Vec::from([
            (STDIN.0, Stream::input(stdin)),
            (STDOUT.0, Stream::output("standard output", stdout, !interactive)),
            (STDERR.0, Stream::output("standard error", stderr, false)),
        ]);
        Self {
            files: Mutex::new(Files { open, last_handle: STDERR.0, closed_drafts: Vec::new() }),
            generator: Mutex::new(Generator::new(1)),
        }
    }

    /// Runs `operation` on an open file. Stopping flushes all files, so it must wait until the lock is free.
    fn with<R>(&self, file: Pointer, at: &str, operation: impl FnOnce(&mut Stream) -> Result<R, Stop>) -> R {
        let outcome = lock(&self.files).get(file).map(operation);
        match outcome {
            Some(Ok(result)) => result,
            Some(Err(Stop::Exit(status))) => stop::exit(status),
            Some(Err(Stop::Error(cause))) => fail(cause, at),
            None if file == Pointer::NULL => fail("null pointer: check the result of fopen before using the file", at),
            None => fail("this file is already closed", at),
        }
    }

    pub fn fprintf(&self, file: Pointer, format: &[u8], arguments: &[&dyn Printable], at: &str) -> i32 {
        let mut text = Vec::with_capacity(64);
        print_as(file.0 & TABLE != 0, &mut text, format, arguments, at);
        self.put(file, &text, at);
        text.len() as i32
    }

    fn put(&self, file: Pointer, text: &[u8], at: &str) {
        if file == STDERR && complaint::hold(text) {
            return;
        }
        self.with(file, at, |stream| {
            let Stream::Output(output) = stream else {
                return Err(Stop::Error("this file is open for reading, not for writing".to_owned()));
            };
            if ranks::rank() == 0 || ranks::in_loop() {
                output.pending.extend_from_slice(text);
            }
            if !output.buffered || output.pending.len() >= BUFFER_SIZE { output.flush() } else { Ok(()) }
        });
    }

    /// What the iterations of a rank other than the first have printed, as runs of a handle, a length and a text.
    pub fn take_held_back(&self) -> Vec<u8> {
        let mut held = Vec::new();
        for (handle, stream) in lock(&self.files).open.iter_mut().filter(|_| ranks::rank() != 0) {
            if let Stream::Output(Output { pending, .. }) = stream
                && !pending.is_empty()
            {
                (*handle, pending.len()).write(&mut held);
                held.append(pending);
            }
        }
        held
    }

    pub fn put_held_back(&self, mut held: &[u8], at: &str) {
        while !held.is_empty() {
            let (file, length) = <(Pointer, usize)>::read(&mut held);
            self.put(file, held.split_off(..length).unwrap_or_default(), at);
        }
    }

    fn read<R>(&self, file: Pointer, at: &str, operation: impl FnOnce(&mut Scanner) -> R) -> R {
        self.with(file, at, |stream| {
            let Stream::Input { source, reached_end } = stream else {
                return Err(Stop::Error("this file is open for writing, not for reading".to_owned()));
            };
            let mut scanner = Scanner::new(source);
            let result = operation(&mut scanner);
            *reached_end = scanner.reached_end;
            scanner.failure.map_or(Ok(result), |cause| Err(Stop::Error(format!("cannot read: {cause}"))))
        })
    }

    /// Returns `slots` words: `fscanf`'s result, then the value of each conversion that stores one. Strings
    /// go straight to the arrays of `strings`.
    pub fn fscanf(
        &self,
        file: Pointer,
        format: impl AsRef<[u8]>,
        strings: &[Pointer],
        slots: usize,
        at: &str,
    ) -> Vec<u64> {
        self.read(file, at, |scanner| scanner.scan(format.as_ref())).store(strings, slots, at)
    }

    pub fn fgets(&self, array: Pointer, size: i32, file: Pointer, at: &str) -> Pointer {
        let Ok(room) = usize::try_from(i64::from(size) - 1) else { return Pointer::NULL };
        let line = self.read(file, at, |scanner| scanner.bytes(room, true).to_vec());
        if line.is_empty() && room > 0 {
            return Pointer::NULL;
        }
        heap::write_text(array, line, at);
        array
    }

    /// All that is left of a file, on every rank.
    pub(crate) fn read_rest(&self, file: Pointer, bytes: &mut Vec<u8>) -> io::Result<usize> {
        match lock(&self.files).get(file) {
            Some(Stream::Input { source, .. }) => source.read_to_end(bytes),
            _ => Err(io::Error::other("it has been closed")),
        }
    }

    pub fn fgetc(&self, file: Pointer, at: &str) -> i32 {
        self.read(file, at, |scanner| scanner.bytes(1, false).first().map_or(EOF, |&byte| byte.into()))
    }

    pub fn feof(&self, file: Pointer, at: &str) -> i32 {
        self.with(file, at, |stream| Ok(matches!(stream, Stream::Input { reached_end: true, .. }).into()))
    }

    /// Null if the file cannot be opened.
    ///
    /// Beside C's modes there is `wd`, which writes a draft. Drafts replace their files together, when the last one is
    /// closed or the program ends with status 0. Any other end leaves the old files.
    pub fn fopen(&self, path: impl AsRef<[u8]>, mode: impl AsRef<[u8]>, at: &str) -> Pointer {
        let path = super::path_from(path.as_ref());
        let output = |file: File| Stream::output(&path.display().to_string(), Box::new(file), true);
        let stream: io::Result<Stream> = match mode.as_ref() {
            b"r" | b"rb" | b"rt" if ranks::rank() != 0 => Ok(Stream::input(Box::new(io::empty()))),
            [b'w' | b'a'] | [b'w' | b'a', b'b' | b't'] | b"wd" if ranks::rank() != 0 => {
                Ok(Stream::output("", Box::new(io::sink()), true))
            }
            b"r" | b"rb" | b"rt" => File::open(&path).map(|file| Stream::input(Box::new(file))),
            b"w" | b"wb" | b"wt" => File::create(&path).map(output),
            b"wd" => Draft::create(&path).and_then(|draft| Stream::draft(&path.display().to_string(), draft)),
            b"a" | b"ab" | b"at" => File::options().append(true).create(true).open(&path).map(output),
            other => fail(
                format_args!("fopen's mode is \"{}\"; use \"r\", \"w\", \"a\" or \"wd\"", other.escape_ascii()),
                at,
            ),
        };
        let (true, Ok(stream)) = (ranks::value_from(FILES, 0, || stream.is_ok()), stream) else { return Pointer::NULL };
        self.add(stream, 0)
    }

    fn add(&self, stream: Stream, flag: u64) -> Pointer {
        let mut files = lock(&self.files);
        files.last_handle += 1;
        let handle = files.last_handle | flag;
        let position = files.open.partition_point(|(other, _)| *other < handle);
        files.open.insert(position, (handle, stream));
        Pointer(handle)
    }

    /// Only rank 0 has a `table`.
    pub(crate) fn open_table(&self, name: &str, table: Option<Box<dyn Table>>) -> Pointer {
        self.add(Stream::table(name, table), TABLE)
    }

    /// Null stands for every open file.
    pub fn fflush(&self, file: Pointer, at: &str) -> i32 {
        let handles = if file == Pointer::NULL {
            lock(&self.files).open.iter().map(|(handle, _)| *handle).collect()
        } else {
            vec![file.0]
        };
        handles.into_iter().for_each(|handle| self.with(Pointer(handle), at, Stream::flush));
        0
    }

    pub fn fclose(&self, file: Pointer, at: &str) -> i32 {
        self.with(file, at, Stream::flush);
        let finished = lock(&self.files).finish_table(file);
        self.with(file, at, |_| finished);
        // Standard error stays open for the runtime's own messages.
        if file != STDERR {
            let closed = lock(&self.files).close(file);
            closed.unwrap_or_else(|cause| fail(cause, at));
        }
        0
    }

    pub fn rand(&self) -> i32 {
        lock(&self.generator).draw()
    }

    pub fn srand(&self, seed: u32) {
        *lock(&self.generator) = Generator::new(seed);
    }

    /// Writes out what the program has printed, unless it is using a file just now.
    pub fn show_output(&self) -> Result<(), Stop> {
        let mut files = self.files.try_lock().ok();
        files.as_mut().and_then(|files| files.get(STDOUT)).map_or(Ok(()), Stream::flush)
    }

    /// Writes out everything, reports an error if there is one, and returns the exit status.
    pub fn conclude(&self, reason: Stop) -> i32 {
        let mut files = lock(&self.files);
        let mut unwritten: Vec<Stop> = files.open.iter_mut().filter_map(|(_, stream)| stream.flush().err()).collect();
        if reason == Stop::Exit(0) && unwritten.is_empty() {
            let handles = Vec::from_iter(files.open.iter().map(|(handle, _)| Pointer(*handle)));
            unwritten.extend(handles.into_iter().filter_map(|handle| files.finish_table(handle).err()));
        }
        let mut drafts = std::mem::take(&mut files.closed_drafts);
        drafts.extend(files.open.iter_mut().filter_map(|(_, stream)| stream.take_draft()));
        if reason != Stop::Exit(0) || !unwritten.is_empty() {
            drafts.clear();
        }
        unwritten.extend(commit(drafts).err().map(Stop::Error));
        let unsaved = stats::save().err().map(Stop::Error);
        let mut status = 0;
        for reason in [reason].into_iter().chain(unwritten).chain(unsaved) {
            match (reason, files.get(STDERR)) {
                (Stop::Error(message), Some(Stream::Output(stderr))) => {
                    // There is nowhere left to report a failure to write this.
                    _ = writeln!(stderr.sink, "error: {message}");
                    status = 1;
                }
                (Stop::Exit(code), _) if status == 0 => status = code,
                _ => {}
            }
        }
        status
    }
}
