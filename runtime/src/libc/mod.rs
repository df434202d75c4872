//! The part of C's library that Falcon offers.
//!
//! The state behind it is a [`Process`]. Generated code uses the one of the real process, through the
//! functions here; the interpreter makes its own.

pub mod format;
mod print;
mod random;
mod scan;
mod streams;
mod strings;

pub use print::{Argument, Printable};
pub use streams::{Process, STDERR, STDIN, STDOUT};
pub use strings::{atof, atol, snprintf, sscanf, strcmp, strncmp};

use crate::memory::Pointer;
use std::io::{self, IsTerminal};
use std::path::PathBuf;
use std::sync::LazyLock;
use std::time::{SystemTime, UNIX_EPOCH};

pub fn process() -> &'static Process {
    static PROCESS: LazyLock<Process> = LazyLock::new(|| {
        Process::new(Box::new(io::stdin()), Box::new(io::stdout()), io::stdout().is_terminal(), Box::new(io::stderr()))
    });
    &PROCESS
}

pub fn printf(format: impl AsRef<[u8]>, arguments: &[&dyn Printable], at: &str) -> i32 {
    fprintf(STDOUT, format, arguments, at)
}

pub fn fprintf(file: Pointer, format: impl AsRef<[u8]>, arguments: &[&dyn Printable], at: &str) -> i32 {
    process().fprintf(file, format.as_ref(), arguments, at)
}

/// Seconds since 1970.
pub fn rtclock() -> f64 {
    SystemTime::now().duration_since(UNIX_EPOCH).map_or(0.0, |time| time.as_secs_f64())
}

pub(crate) fn path_from(bytes: &[u8]) -> PathBuf {
    #[cfg(unix)]
    return <std::ffi::OsStr as std::os::unix::ffi::OsStrExt>::from_bytes(bytes).into();
    #[cfg(not(unix))]
    return String::from_utf8_lossy(bytes).into_owned().into();
}
