//! The part of C's library that Falcon offers.
//!
//! The state behind it is a [`Process`]. Generated code uses the one of the real process, through the
//! functions here; the interpreter makes its own.

pub mod arguments;
pub(crate) mod cells;
pub(crate) mod complaint;
mod files;
mod print;
mod process;
mod random;
mod reals;
mod scan;
mod strings;

pub use falcon_abi::format;
pub use files::BROKEN_PIPE_STATUS;
pub use print::{Argument, Printable};
pub use process::{Process, STDERR, STDIN, STDOUT};
pub use strings::{atof, atol, snprintf, sscanf, strcmp, strncmp};

use crate::memory::Pointer;
use crate::{ranks, system};
use std::io::{self, IsTerminal};
use std::path::PathBuf;
use std::sync::LazyLock;
use std::time::{SystemTime, UNIX_EPOCH};

pub fn process() -> &'static Process {
    static PROCESS: LazyLock<Process> = LazyLock::new(|| {
        system::flush_with(|| _ = LazyLock::get(&PROCESS).map(Process::show_output));
        // mpirun gives every rank a terminal, wherever the output goes.
        let interactive = io::stdout().is_terminal() && !ranks::is_connected();
        let lent = std::env::var("FALCON_STDIN").ok().filter(|_| ranks::is_connected() && ranks::rank() == 0);
        let input = lent.map_or(Box::new(io::stdin()) as _, |lent| system::borrowed_standard_input(&lent));
        Process::new(input, Box::new(io::stdout()), interactive, Box::new(io::stderr()))
    });
    &PROCESS
}

pub fn printf(format: impl AsRef<[u8]>, arguments: &[&dyn Printable], at: &str) -> i32 {
    fprintf(STDOUT, format, arguments, at)
}

pub fn fprintf(file: Pointer, format: impl AsRef<[u8]>, arguments: &[&dyn Printable], at: &str) -> i32 {
    process().fprintf(file, format.as_ref(), arguments, at)
}

/// Seconds since 1970. In serial code it is rank 0's time, once all ranks have got there.
pub fn rtclock() -> f64 {
    let now = || SystemTime::now().duration_since(UNIX_EPOCH).map_or(0.0, |time| time.as_secs_f64());
    if ranks::in_loop() {
        return now();
    }
    ranks::barrier();
    ranks::value_from(ranks::CONTROL, 0, now)
}

pub(crate) fn path_from(bytes: &[u8]) -> PathBuf {
    #[cfg(unix)]
    return <std::ffi::OsStr as std::os::unix::ffi::OsStrExt>::from_bytes(bytes).into();
    #[cfg(not(unix))]
    return String::from_utf8_lossy(bytes).into_owned().into();
}

/// Set by a target that needs more. The default suits a CPU's cache, and is the same on every rank.
pub(crate) static PARALLELISM: std::sync::OnceLock<i32> = std::sync::OnceLock::new();

/// How many iterations a parallel loop needs to keep this machine busy.
pub fn parallelism() -> i32 {
    PARALLELISM.get().copied().unwrap_or(256)
}
