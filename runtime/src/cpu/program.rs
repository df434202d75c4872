//! Starting and ending a standalone program.

use crate::libc::{self, arguments};
use crate::memory::{Pointer, heap};
use crate::stop::{self, Stop};
use crate::sync::lock;
use crate::{advice, settings, stats, system};
use std::sync::Mutex;

/// Address space only: a page costs memory once deep recursion or a large local array touches it.
const STACK_SIZE: usize = 512 << 20;

/// Runs Falcon's `main` and exits with its status.
pub fn run(main: impl FnOnce(i32, Pointer) -> i32 + Send) -> ! {
    let mut main = Some(main);
    run_once(&mut |argc, argv| main.take().map_or(0, |main| main(argc, argv)))
}

/// It is not generic, so that the pool is compiled with the runtime and not with each program.
fn run_once(main: &mut (dyn FnMut(i32, Pointer) -> i32 + Send)) -> ! {
    stop::handle_with(finish);
    stats::start_clock();
    finish(Stop::Exit(in_pool(settings::threads(1), main)))
}

/// Runs `work` on the first of this many threads. Inside the pool a loop starts without a hand-over between threads.
pub fn on_pool<T: Send>(threads: usize, work: impl FnOnce() -> T + Send) -> T {
    // Serial code recurses the deepest, so where address space is short its thread gets the largest stack.
    system::on_large_stack(STACK_SIZE, || {
        let _pool = start_pool(threads, true);
        work()
    })
}

pub(crate) fn pool(threads: usize) -> rayon_core::ThreadPool {
    start_pool(threads, false)
}

/// It has fewer threads if there is no room for their stacks.
fn start_pool(threads: usize, includes_caller: bool) -> rayon_core::ThreadPool {
    let (threads, stack_size) = system::stack_plan(threads, STACK_SIZE);
    let builder = rayon_core::ThreadPoolBuilder::new()
        .num_threads(threads)
        .stack_size(stack_size)
        .start_handler(move |_| system::note_new_stack(stack_size));
    let builder = if includes_caller { builder.use_current_thread() } else { builder };
    builder.build().unwrap_or_else(|cause| {
        stop::error(format_args!("cannot start {threads} threads ({cause}); lower FALCON_THREADS"))
    })
}

/// Runs Falcon's `main` on a pool, with the process's arguments.
pub(crate) fn in_pool(threads: usize, main: impl FnOnce(i32, Pointer) -> i32 + Send) -> i32 {
    let arguments = arguments::of_process();
    on_pool(threads, || main(arguments.len() as i32, heap::arguments(&arguments)))
}

fn finish(reason: Stop) -> ! {
    // When several threads fail at once, the first one reports and the others wait for the exit.
    static ENDING: Mutex<()> = Mutex::new(());
    let _first = lock(&ENDING);
    let status = libc::process().conclude(reason);
    advice::line().into_iter().for_each(|line| eprintln!("{line}"));
    system::remove_hidden_files();
    std::process::exit(status)
}
