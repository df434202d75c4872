//! Ending a program early, by `exit` or by a run-time error.

use std::cell::Cell;
use std::fmt::Display;
use std::panic::{self, AssertUnwindSafe};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// Why a program ended before `main` returned.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Stop {
    Exit(i32),
    Error(String),
}

/// Set by a standalone program. Unwinding would have to wait for every other thread's iteration to end.
static HANDLER: OnceLock<fn(Stop) -> !> = OnceLock::new();

pub(crate) fn handle_with(handler: fn(Stop) -> !) {
    HANDLER.get_or_init(|| handler);
}

fn stop(reason: Stop) -> ! {
    match HANDLER.get() {
        Some(handler) => handler(reason),
        None => panic::resume_unwind(Box::new(reason)),
    }
}

pub fn exit(status: i32) -> ! {
    stop(Stop::Exit(status))
}

/// Stops with a message that already says where the fault is.
#[cold]
#[inline(never)]
pub fn error(message: impl Display) -> ! {
    stop(Stop::Error(message.to_string()))
}

#[cold]
#[inline(never)]
pub fn fail(cause: impl Display, at: &str) -> ! {
    error(format_args!("{at}: {cause}"))
}

/// Runs Falcon code inside another program, which outlives its `exit` and its errors.
pub fn catch<T>(code: impl FnOnce() -> T) -> Result<T, Stop> {
    panic::catch_unwind(AssertUnwindSafe(code)).map_err(|payload| match payload.downcast() {
        Ok(reason) => *reason,
        Err(other) => panic::resume_unwind(other),
    })
}

/// Raised to stop the call whose threads are interruptible. There is one such call at a time.
pub(crate) static IS_INTERRUPTED: AtomicBool = AtomicBool::new(false);

/// Stops if this thread's caller has asked for that.
#[inline]
pub fn poll() {
    #[cold]
    #[inline(never)]
    fn stop_if_interruptible() {
        if IS_INTERRUPTIBLE.get() {
            error("the call was interrupted");
        }
    }
    if IS_INTERRUPTED.load(Relaxed) {
        stop_if_interruptible();
    }
}

thread_local! {
    pub(crate) static IS_INTERRUPTIBLE: Cell<bool> = const { Cell::new(false) };
    static STACK_FLOOR: Cell<usize> = const { Cell::new(0) };
}

#[inline(always)]
fn stack_position() -> usize {
    let marker = 0u8;
    std::ptr::from_ref(&marker).addr()
}

/// Tells [`check_stack`] that this thread has just started with a stack of `size` bytes.
pub fn note_stack(size: usize) {
    // The last quarter is left for the frames of functions that do not check.
    STACK_FLOOR.set(stack_position().saturating_sub(size / 4 * 3));
}

/// Called by recursive functions, so that endless recursion is an error and not a crash.
#[inline]
pub fn check_stack(at: &str) {
    poll();
    if stack_position() < STACK_FLOOR.get() {
        fail("the recursion is too deep; check its base case, or use a loop and a Collection", at);
    }
}
