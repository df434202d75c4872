//! Reporting a full stack as a lack of memory, where a limit on address space has made the stack small.
//!
//! Falcon's own recursion checks its depth. This catches the rest: large local arrays, and the compiler's walks over
//! deeply nested source.

use super::{address_space, allocator, out_of_memory};
use std::cell::Cell;
use std::sync::OnceLock;
use std::{mem, ptr};

/// More than the guard pages below a stack take.
const GUARD_BYTES: usize = 1 << 16;

thread_local! {
    /// The lowest and the highest address of this thread's stack, with its guard.
    static SPAN: Cell<(usize, usize)> = const { Cell::new((0, 0)) };
}

static FORMER_ACTION: OnceLock<libc::sigaction> = OnceLock::new();

/// The calling thread has just started, with a stack of `size` bytes.
pub(super) fn watch(size: usize) {
    if !allocator::is_our_process() || address_space::limit().is_none() {
        return;
    }
    let top = ptr::from_ref(&size).addr();
    SPAN.set((top.saturating_sub(size + GUARD_BYTES), top));
    // SAFETY: zero bytes are a `sigaction`, and the handler has the signature that `SA_SIGINFO` asks for. Rust gives
    // each of its threads the spare stack that `SA_ONSTACK` needs.
    FORMER_ACTION.get_or_init(|| unsafe {
        let (mut action, mut former): (libc::sigaction, libc::sigaction) = mem::zeroed();
        action.sa_sigaction = on_fault as *const () as usize;
        action.sa_flags = libc::SA_SIGINFO | libc::SA_ONSTACK;
        libc::sigaction(libc::SIGSEGV, &action, &mut former);
        former
    });
}

extern "C" fn on_fault(signal: libc::c_int, details: *mut libc::siginfo_t, _context: *mut libc::c_void) {
    // SAFETY: the kernel passes the details of this fault.
    let address = unsafe { (*details).si_addr() }.addr();
    let (bottom, top) = SPAN.get();
    if (bottom..top).contains(&address) {
        out_of_memory::exit(format_args!("a stack of {} MB is full", (top - bottom) / 1_000_000));
    }
    // Any other fault happens again on return, and then goes to the former handler.
    if let Some(former) = FORMER_ACTION.get() {
        // SAFETY: this action was in place before.
        unsafe { libc::sigaction(signal, former, ptr::null_mut()) };
    }
}
