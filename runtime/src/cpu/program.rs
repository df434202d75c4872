//! Starting and ending a standalone program.

use crate::libc;
use crate::memory::{Pointer, heap, lock};
use crate::settings;
use crate::stop::{self, Stop};
use std::sync::Mutex;

/// Address space only: a page costs memory once deep recursion or a large local array touches it.
const STACK_SIZE: usize = 512 << 20;

/// Runs Falcon's `main` and exits with its status.
pub fn run(main: fn(i32, Pointer) -> i32) -> ! {
    run_with(main)
}

/// The same, for another target's wrapper around `main`.
pub fn run_with(main: impl FnOnce(i32, Pointer) -> i32 + Send) -> ! {
    stop::handle_with(finish);
    let threads = settings::threads();
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(threads)
        .stack_size(STACK_SIZE)
        .start_handler(|_| stop::note_stack(STACK_SIZE))
        .build()
        .unwrap_or_else(|cause| {
            stop::error(format_args!("cannot start {threads} threads ({cause}); lower FALCON_THREADS"))
        });
    let arguments: Vec<Vec<u8>> = std::env::args_os().map(|argument| argument.into_encoded_bytes()).collect();
    // Inside the pool a loop starts without a hand-over between threads.
    let status = pool.install(|| main(arguments.len() as i32, heap::arguments(&arguments)));
    finish(Stop::Exit(status))
}

fn finish(reason: Stop) -> ! {
    // When several threads fail at once, the first one speaks and the others wait for the exit.
    static ENDING: Mutex<()> = Mutex::new(());
    let _first = lock(&ENDING);
    std::process::exit(libc::process().conclude(reason))
}
