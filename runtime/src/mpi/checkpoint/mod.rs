//! Saving a long loop's state between two rounds, and going on from there after a kill.
//!
//! The same command runs the program from its start. When it comes to a loop that was saved, it takes that state in place of
//! the first round's. A loop is known by how many were entered before it, within the same round of the loop around it.

mod folder;
mod state;

pub use state::State;

use crate::ranks;
use crate::sync::lock;
use crate::{libc, settings, stop};
use folder::{Folder, Saved};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::{LazyLock, Mutex};
use std::time::{Duration, Instant};

fn digest(value: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish()
}

/// One round of a loop, or the whole program.
#[derive(Default)]
struct Scope {
    name: u64,
    entered: u64,
    /// The loops inside it that have a file.
    saved: Vec<u64>,
}

struct Run {
    folder: Folder,
    interval: Duration,
    last_saved: Instant,
    /// The outermost first.
    scopes: Vec<Scope>,
}

static IS_WANTED: LazyLock<bool> = LazyLock::new(|| settings::checkpoint_folder().is_some());
static RUN: Mutex<Option<Run>> = Mutex::new(None);

/// One run of one loop.
pub struct Checkpoint(Option<Entered>);

struct Entered {
    at: &'static str,
    name: u64,
    round: u64,
    /// Of the graphs, and of all else, as they were in the first round.
    fingerprints: [u64; 2],
}

fn with_run<T>(work: impl FnOnce(&mut Run) -> T) -> T {
    work(lock(&RUN).as_mut().expect("a loop has been entered"))
}

fn note(message: &str) {
    if ranks::rank() == 0 {
        eprintln!("note: {message}");
    }
}

impl Checkpoint {
    /// `program` is a fingerprint of the compiled program.
    pub fn enter(program: u64, at: &'static str) -> Self {
        Self(IS_WANTED.then(|| {
            let mut run = lock(&RUN);
            let run = run.get_or_insert_with(|| {
                let folder = Folder::open(program, digest(libc::arguments::of_process().get(1..)));
                Run {
                    folder,
                    interval: settings::checkpoint_interval(),
                    last_saved: Instant::now(),
                    scopes: vec![Scope::default()],
                }
            });
            let outer = run.scopes.last_mut().expect("the program is a scope");
            outer.entered += 1;
            let name = digest((outer.name, outer.entered));
            run.scopes.push(Scope::default());
            Entered { at, name, round: 0, fingerprints: [0; 2] }
        }))
    }

    /// At the start of each round. `visit` shows the state all that the loop reads or changes. True if that has been
    /// replaced by a saved one.
    #[inline]
    pub fn pass(&mut self, mut visit: impl FnMut(&mut State)) -> bool {
        self.0.as_mut().is_some_and(|entered| entered.pass(&mut visit))
    }
}

impl Entered {
    fn pass(&mut self, visit: &mut dyn FnMut(&mut State)) -> bool {
        self.round += 1;
        let has_resumed = self.round == 1 && self.resume(visit);
        if self.round > 1 && !ranks::all_agree(with_run(|run| run.last_saved.elapsed() < run.interval)) {
            self.save(visit);
        }
        with_run(|run| {
            let own = run.scopes.last_mut().expect("the loop is a scope");
            (own.name, own.entered) = (digest((self.name, self.round)), 0);
        });
        has_resumed
    }

    fn resume(&mut self, visit: &mut dyn FnMut(&mut State)) -> bool {
        self.fingerprints = State::fingerprints(visit);
        let Some(Saved { round, fingerprints, bytes }) = with_run(|run| run.folder.read(self.name)) else {
            return false;
        };
        if !ranks::all_agree(fingerprints[0] == self.fingerprints[0]) {
            stop::error(with_run(|run| run.folder.refusal("a run on another graph")));
        } else if !ranks::all_agree(fingerprints[1] == self.fingerprints[1]) {
            note(&format!("the loop at {} starts afresh, as its saved state began with other values", self.at));
            with_run(|run| run.folder.remove(|name, _| name == self.name));
            return false;
        }
        State::restore(&bytes, visit);
        note(&format!("the loop at {} goes on from its saved round {round}", self.at));
        self.round = round;
        true
    }

    fn save(&self, visit: &mut dyn FnMut(&mut State)) {
        let saved = Saved { round: self.round, fingerprints: self.fingerprints, bytes: State::save(visit) };
        with_run(|run| {
            run.folder.write(self.name, &saved);
            // Until every rank has this round, an earlier one is needed.
            ranks::barrier();
            let (own, outer) = run.scopes.split_last_mut().expect("the loop is a scope");
            let inner = std::mem::take(&mut own.saved);
            run.folder.remove(|name, round| name == self.name && round != self.round || inner.contains(&name));
            outer.iter_mut().filter(|scope| !scope.saved.contains(&self.name)).for_each(|it| it.saved.push(self.name));
            run.last_saved = Instant::now();
        });
    }
}

impl Drop for Checkpoint {
    fn drop(&mut self) {
        if self.0.is_some() {
            with_run(|run| run.scopes.pop());
        }
    }
}

/// For the start of a program none of whose loops can be saved.
pub fn note_no_checkpoints() {
    if *IS_WANTED {
        note(
            "FALCON_CHECKPOINT is set, but this program has no loop whose rounds can be saved; see `falconc explain --target mpi`",
        );
    }
}

/// Once the program has succeeded.
pub(super) fn discard() {
    lock(&RUN).iter_mut().for_each(|run| run.folder.remove(|_, _| true));
}
