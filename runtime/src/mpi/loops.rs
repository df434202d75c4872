//! The start and the end of a parallel loop.

use super::requests::{self, ServiceSlot};
use super::shares::Deal;
use super::transport::STEPS;
use super::{distributed, heap};
use crate::collection::{Bag, Collection, Item, Items};
use crate::ranks::{self, CONTROL, FILES, Purpose, Wire};
use crate::{libc, parallel, stats};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

static RAND: ServiceSlot = ServiceSlot::new();

/// How many numbers rank 0 has drawn in this loop.
static DRAWS: AtomicUsize = AtomicUsize::new(0);

/// The next loop calls `rand`. Rank 0 draws for all, so that the loop uses the same numbers as on one machine.
pub fn share_rand() {
    RAND.set(Some(requests::offer("(rand)", |_, ()| draw() as u64, |(), _| ())));
}

fn draw() -> i32 {
    DRAWS.fetch_add(1, Relaxed);
    libc::process().rand()
}

/// `rand` inside a loop.
pub fn rand() -> i32 {
    match RAND.get().filter(|_| ranks::rank() != 0) {
        Some(service) => requests::ask(0, service, (), None) as i32,
        None => draw(),
    }
}

/// Runs a kernel on one thread. The updates that an iteration has left to an owner must be made in its order.
pub fn in_order(kernel: impl FnOnce()) {
    parallel::without_forking(kernel);
}

/// How an iteration waits for another rank's answer.
#[derive(PartialEq)]
pub enum Waiting {
    /// It pauses, and others run meanwhile.
    Paused,
    /// It needs a large stack, so it holds up its thread.
    InPlace,
}

/// Whether ranks must wait for each other at a loop's end.
#[derive(PartialEq)]
pub enum Ending {
    /// The loop can print, fail, draw numbers or write through pointers.
    Together,
    Alone,
}

/// A loop that this rank is running its share of.
#[must_use]
pub struct Running {
    at: &'static str,
    ending: Ending,
}

pub fn start(at: &'static str, waiting: Waiting, ending: Ending) -> Running {
    stats::note_loop(at);
    requests::open(waiting == Waiting::Paused);
    ranks::set_in_loop(true);
    STEPS.fetch_add(1, Relaxed);
    Running { at, ending }
}

impl Running {
    /// A rank must not get the next loop's questions while it answers this one's.
    fn stop_asking(&mut self) {
        if requests::answer_to_the_end() {
            self.ending = Ending::Together;
        }
        ranks::set_in_loop(false);
    }

    /// Takes the updates that the iterations have left to the owners there, and returns this rank's. They count under `name`.
    pub fn deliver<T: Item + Wire>(&mut self, name: &str, updates: &Collection<T>, deal: Deal<T>) -> Collection<T> {
        self.stop_asking();
        let (mut arrived, delivered) =
            (deal.route((name, Purpose::Reduce), updates.with(Bag::take_all)), Collection::default());
        delivered.with(|bag| bag.replace(&mut arrived));
        ranks::set_in_loop(true);
        STEPS.fetch_add(1, Relaxed);
        delivered
    }

    /// Gives all ranks what the loop did outside its properties.
    pub fn finish(self) {
        self.finish_with(|| ());
    }

    /// `last` is still part of the loop, though all iterations are over.
    pub fn finish_with(mut self, last: impl FnOnce()) {
        self.stop_asking();
        if self.ending == Ending::Together {
            self.share_effects();
        }
        last();
        distributed::synchronise_all_if_asked();
    }

    fn share_effects(&self) {
        RAND.set(None);
        let (mut printed, written) = (libc::process().take_held_back(), heap::take_written());
        let all = ranks::all_gather(CONTROL, [!printed.is_empty(), !written.is_empty(), DRAWS.load(Relaxed) > 0]);
        for sender in (0..ranks::count()).filter(|&sender| all[sender][0]) {
            libc::process()
                .put_held_back(&ranks::send_to_first(FILES, sender, || std::mem::take(&mut printed)), self.at);
        }
        if all.iter().any(|&[_, has_written, _]| has_written) {
            heap::spread(written);
        }
        if all[0][2] {
            let draws = ranks::value_from(CONTROL, 0, || DRAWS.swap(0, Relaxed));
            (0..draws).filter(|_| ranks::rank() != 0).for_each(|_| _ = libc::process().rand());
        }
    }
}
