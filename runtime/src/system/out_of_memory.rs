//! Ending a process that has run out of memory.
//!
//! That can happen anywhere, with any lock held, so nothing here allocates or waits for a lock.

use super::{address_space, hidden_files};
use std::cell::Cell;
use std::fmt;
use std::io::Write;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

static FLUSH: OnceLock<fn()> = OnceLock::new();

/// `flush` writes out what the program has printed. It must not wait for a lock.
pub(crate) fn flush_with(flush: fn()) {
    _ = FLUSH.set(flush);
}

#[cold]
#[inline(never)]
pub(super) fn exit(cause: fmt::Arguments) -> ! {
    static IS_ENDING: AtomicBool = AtomicBool::new(false);
    thread_local! {
        static IS_REPORTER: Cell<bool> = const { Cell::new(false) };
    }
    // The reporter comes here a second time if flushing needs memory.
    if !IS_REPORTER.replace(true) {
        while IS_ENDING.swap(true, Relaxed) {
            std::thread::sleep(Duration::from_secs(1));
        }
        FLUSH.get().inspect(|flush| flush());
    }
    hidden_files::remove_all();
    let mut buffer = [0; 256];
    let mut free = &mut buffer[..];
    _ = match address_space::limit() {
        Some(limit) => writeln!(free, "error: out of memory: {cause}; `ulimit` allows {} MB", limit / 1_000_000),
        None => writeln!(free, "error: out of memory: {cause}"),
    };
    let unused = free.len();
    report_and_exit(&buffer[..buffer.len() - unused])
}

#[cfg(unix)]
fn report_and_exit(message: &[u8]) -> ! {
    // SAFETY: `write` reads only the message, and `_exit` runs none of the process's code.
    unsafe {
        libc::write(libc::STDERR_FILENO, message.as_ptr().cast(), message.len());
        libc::_exit(1)
    }
}

#[cfg(not(unix))]
fn report_and_exit(message: &[u8]) -> ! {
    _ = std::io::stderr().write_all(message);
    std::process::exit(1)
}
