//! Large stacks for deep recursion. A page costs memory only once it is touched, but all count against `ulimit -v`.

use super::address_space;
use crate::stop;
use std::{io, panic, thread};

const LEAST_SIZE: usize = 1 << 20;

/// How many of `threads` there is room for, and the size of each one's stack: `wanted`, unless address space is short.
pub(crate) fn stack_plan(threads: usize, wanted: usize) -> (usize, usize) {
    let Some(allowance) = address_space::allowance() else { return (threads, wanted) };
    let threads = threads.min(allowance / LEAST_SIZE).max(1);
    (threads, (allowance / threads / LEAST_SIZE * LEAST_SIZE).max(LEAST_SIZE).min(wanted))
}

/// Runs `work` on a thread with a stack of `wanted` bytes, or less if address space is short. There,
/// [`stop::check_stack`] catches endless recursion.
pub fn on_large_stack<T: Send>(wanted: usize, work: impl FnOnce() -> T + Send) -> T {
    let (mut work, mut result) = (Some(work), None);
    run_on_thread(wanted, &mut || result = work.take().map(|work| work()));
    result.expect("the thread has run")
}

fn run_on_thread(wanted: usize, work: &mut (dyn FnMut() + Send)) {
    let mut size = stack_plan(1, wanted).1;
    // A system that does not overcommit refuses a large stack, with no limit to tell of that.
    while let Err(cause) = try_on_thread(size, work) {
        size /= 4;
        if size < LEAST_SIZE {
            let message = format_args!("cannot start a thread ({cause})");
            if super::allocator::is_our_process() {
                super::out_of_memory::exit(message);
            }
            stop::error(message);
        }
    }
}

fn try_on_thread(size: usize, work: &mut (dyn FnMut() + Send)) -> io::Result<()> {
    thread::scope(|scope| {
        let thread = thread::Builder::new().stack_size(size).spawn_scoped(scope, || {
            note_new_stack(size);
            work();
        })?;
        thread.join().map_err(|payload| panic::resume_unwind(payload))
    })
}

/// The first call on a thread that has a stack of `size` bytes.
pub(crate) fn note_new_stack(size: usize) {
    stop::note_stack(size);
    #[cfg(target_os = "linux")]
    super::stack_overflow::watch(size);
}
