//! The start and the end of a parallel loop.

use super::requests::{self, ServiceSlot};
use super::transport::STEPS;
use super::{distributed, heap};
use crate::ranks::{self, CONTROL, FILES};
use crate::{libc, stats};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

static RAND: ServiceSlot = ServiceSlot::new();

/// How many numbers rank 0 has drawn in this loop.
static DRAWS: AtomicUsize = AtomicUsize::new(0);

/// The next loop calls `rand`. Rank 0 draws for all, so that the loop uses the same numbers as on one machine.
pub fn share_rand() {
    RAND.set(Some(requests::offer(|_, ()| draw() as u64)));
}

fn draw() -> i32 {
    DRAWS.fetch_add(1, Relaxed);
    libc::process().rand()
}

/// `rand` inside a loop.
pub fn rand() -> i32 {
    requests::answer_now_and_then();
    match RAND.get().filter(|_| ranks::rank() != 0) {
        Some(service) => requests::ask("(rand)", 0, service, (), |drawn| drawn as i32),
        None => draw(),
    }
}

/// A loop that this rank is running its share of.
#[must_use]
pub struct Running(&'static str);

pub fn start(at: &'static str) -> Running {
    stats::note_loop(at);
    ranks::set_in_loop(true);
    STEPS.fetch_add(1, Relaxed);
    Running(at)
}

impl Running {
    /// Waits for the other ranks, and gives all of them what the loop did outside its properties.
    pub fn finish(self) {
        self.finish_with(|| ());
    }

    /// `last` is still part of the loop, though all iterations are over.
    pub fn finish_with(self, last: impl FnOnce()) {
        requests::answer_to_the_end();
        ranks::set_in_loop(false);
        RAND.set(None);
        let (mut printed, written) = (libc::process().take_held_back(), heap::take_written());
        let all = ranks::all_gather(CONTROL, [!printed.is_empty(), !written.is_empty(), DRAWS.load(Relaxed) > 0]);
        for sender in (0..ranks::count()).filter(|&sender| all[sender][0]) {
            libc::process()
                .put_held_back(&ranks::send_to_first(FILES, sender, || std::mem::take(&mut printed)), self.0);
        }
        if all.iter().any(|&[_, has_written, _]| has_written) {
            heap::spread(written);
        }
        if all[0][2] {
            let draws = ranks::value_from(CONTROL, 0, || DRAWS.swap(0, Relaxed));
            (0..draws).filter(|_| ranks::rank() != 0).for_each(|_| _ = libc::process().rand());
        }
        last();
        distributed::synchronise_all_if_asked();
    }
}
