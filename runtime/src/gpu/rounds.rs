//! Several rounds of a fixed-point loop in one submission.
//!
//! The loop's exit test becomes a command. The host goes on queueing rounds without waiting for its result; if the
//! test holds, the queue halts there, and the host takes its own variables back to what they were.

use super::mirrored::Mirrored;
use super::queue::{Command, Dispatch};
use super::words::{Element, packed};
use super::{current, device, is_on_cpu};
use crate::memory::Shared;
use std::time::{Duration, Instant};

const MOST_ROUNDS: usize = 32;

/// Past this time for a round, a round too many costs more than the round trips that it spares.
const WORTH_BATCHING: Duration = Duration::from_millis(1);

/// A variable that the host assigns to in the loop.
pub trait Assigned {
    fn keep_on_device(&self, is_newer_there: bool);
}

impl<T: Element> Assigned for Mirrored<Shared<T>> {
    fn keep_on_device(&self, is_newer_there: bool) {
        self.on_device(is_newer_there);
    }
}

/// `S` holds the locals that the loop changes.
pub struct Rounds<'a, S> {
    assigned: Vec<&'a dyn Assigned>,
    /// The locals at each test whose result is not known yet.
    untested: Vec<S>,
    batch: usize,
    started: Instant,
}

impl<'a, S> Rounds<'a, S> {
    pub fn new(assigned: &[&'a dyn Assigned]) -> Self {
        assigned.iter().filter(|_| !is_on_cpu()).for_each(|variable| variable.keep_on_device(false));
        Self { assigned: assigned.to_vec(), untested: Vec::new(), batch: 1, started: Instant::now() }
    }

    /// True if the loop has ended, now or in an earlier round: when `variable == value` was `is_equal`.
    pub fn end_when<T: Element>(
        &mut self,
        variable: &Mirrored<Shared<T>>,
        is_equal: bool,
        value: T,
        locals: S,
    ) -> bool {
        if !variable.is_stale() {
            return (variable.get() == value) == is_equal;
        }
        let mut test = Dispatch::command(
            "exit_if",
            &variable.on_device(false),
            0..1,
            [packed([value].into_iter())[0], 0, is_equal.into()],
        );
        test.extras[0] = self.untested.len() as u32;
        self.untested.push(locals);
        let mut device = device(current());
        device.push(Command::Single(test));
        if self.untested.len() >= self.batch {
            device.finish();
        }
        if device.exited.is_some() {
            return true;
        }
        if self.untested.len() >= self.batch {
            let elapsed = std::mem::replace(&mut self.started, Instant::now()).elapsed() / self.batch as u32;
            self.batch =
                if elapsed < WORTH_BATCHING { MOST_ROUNDS.min(2 * self.batch) } else { self.batch.div_ceil(2) };
            self.untested.clear();
        }
        false
    }

    /// To be called after the loop. Returns the locals of the round in which it really ended, if that was earlier.
    pub fn finish(mut self) -> Option<S> {
        if self.untested.is_empty() {
            return None;
        }
        let mut device = device(current());
        device.finish();
        let round = device.exited.take()?;
        drop(device);
        self.assigned.iter().for_each(|variable| variable.keep_on_device(true));
        Some(self.untested.swap_remove(round as usize))
    }
}
