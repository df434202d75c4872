//! Chunks as coroutines, for a loop whose iterations ask other ranks.
//!
//! An iteration that needs an answer pauses its chunk, and the thread starts another. Once no more can start, all their
//! questions travel together.

use crate::parallel;
use crate::sync::lock;
use corosensei::stack::DefaultStack;
use corosensei::{Coroutine, CoroutineResult, Yielder};
use std::cell::{Cell, RefCell};
use std::sync::Mutex;

/// How many chunks of a rank can be paused at once. A thread starts with the second number, and takes more only while they ask
/// about different things: chunks that contend for one place would all wait for each other's answers.
const MOST_PAUSED: usize = 2048;
const LEAST_PER_THREAD: usize = 32;

/// The compiler lets a loop pause only if it has no recursion and no large local arrays.
const STACK_BYTES: usize = 512 << 10;

/// What the running loop needs of other ranks.
#[derive(Clone, Copy)]
pub(crate) struct Conversation {
    /// Answers what they have asked.
    pub answer: fn(),
    /// Sends all questions so far, and waits for the answers. True if most were about different things.
    pub settle: fn() -> bool,
    pub can_pause: bool,
}

static CURRENT: Mutex<Option<Conversation>> = Mutex::new(None);

thread_local! {
    /// Null outside a coroutine.
    static YIELDER: Cell<*const Yielder<(), ()>> = const { Cell::new(std::ptr::null()) };
    static SPARE_STACKS: RefCell<Vec<DefaultStack>> = const { RefCell::new(Vec::new()) };
}

pub(crate) fn set_conversation(conversation: Option<Conversation>) {
    *lock(&CURRENT) = conversation;
}

pub(crate) fn conversation() -> Option<Conversation> {
    *lock(&CURRENT)
}

/// A loop with this many items is cut into chunks of this size, so that enough of them can be paused.
pub(super) fn chunk_size(total: usize) -> usize {
    (total / (2 * MOST_PAUSED)).max(1)
}

/// Returns once the questions so far have been answered. False at once if the caller is no coroutine.
pub(crate) fn pause() -> bool {
    let yielder = YIELDER.get();
    // SAFETY: it is set only while its coroutine runs, which is then the caller.
    let Some(running) = (unsafe { yielder.as_ref() }) else { return false };
    running.suspend(());
    YIELDER.set(yielder);
    true
}

/// Runs it until it pauses or ends. One that has ended leaves its stack for the next.
fn resume(mut coroutine: Coroutine<(), (), ()>) -> Option<Coroutine<(), (), ()>> {
    let outcome = parallel::without_forking(|| coroutine.resume(()));
    YIELDER.set(std::ptr::null());
    if outcome == CoroutineResult::Yield(()) {
        return Some(coroutine);
    }
    SPARE_STACKS.with_borrow_mut(|spare| spare.push(coroutine.into_stack()));
    None
}

impl Conversation {
    /// One thread's share of a loop. `run_chunk` gives false once none is left.
    pub(super) fn run(self, run_chunk: &dyn Fn() -> bool) {
        let (most, is_exhausted) = ((MOST_PAUSED / parallel::thread_count()).max(LEAST_PER_THREAD), Cell::new(false));
        let run_chunks = || {
            while run_chunk() {
                (self.answer)();
            }
            is_exhausted.set(true);
        };
        let stack = || SPARE_STACKS.with_borrow_mut(Vec::pop).or_else(|| DefaultStack::new(STACK_BYTES).ok());
        let (mut paused, mut allowed) = (Vec::new(), LEAST_PER_THREAD);
        loop {
            while self.can_pause
                && !is_exhausted.get()
                && paused.len() < allowed
                && let Some(stack) = stack()
            {
                let body = |yielder: &Yielder<(), ()>, ()| {
                    YIELDER.set(yielder);
                    run_chunks();
                };
                // SAFETY: each coroutine ends, or is dropped, before this function returns.
                paused.extend(resume(unsafe { Coroutine::with_stack_unchecked(stack, body) }));
            }
            if paused.is_empty() {
                // Whatever is left has no stack of its own, and waits where it stands.
                return run_chunks();
            }
            allowed = if (self.settle)() { most.min(4 * allowed) } else { LEAST_PER_THREAD.max(allowed / 2) };
            paused = paused.into_iter().filter_map(resume).collect();
        }
    }
}
