//! Operations that the owner carries out while the asking iteration waits.
//!
//! No thread is set aside for answering. Threads answer while they wait, now and then as they work, and once their
//! rank has finished the loop.

use super::transport::{Tag, poll, world};
use crate::memory::{Number, Outcome, Place, Scalar};
use crate::ranks::{self, Wire};
use crate::stats::{self, Purpose};
use crate::sync::lock;
use mpi::traits::*;
use std::cell::Cell;
use std::sync::{LazyLock, Mutex, PoisonError, RwLock};

/// Takes the asking rank and its request, and returns the answer.
type Service = Box<dyn Fn(usize, &[u8]) -> u64 + Send + Sync>;

/// Those of the current loop, in the same order on every rank.
static SERVICES: RwLock<Vec<Service>> = RwLock::new(Vec::new());

/// One request at a time goes to each rank, so that a mirror takes the answers in the owner's order.
static TURNS: LazyLock<Vec<Mutex<()>>> = LazyLock::new(|| (0..ranks::count()).map(|_| Mutex::default()).collect());

/// A working thread looks for requests after this many operations of its own.
const OPERATIONS_BETWEEN_POLLS: u32 = 64;

/// Returns the number by which other ranks ask for it, until the loop ends.
pub(super) fn offer<Q: Wire>(answer: impl Fn(usize, Q) -> u64 + Send + Sync + 'static) -> usize {
    let mut services = SERVICES.write().unwrap_or_else(PoisonError::into_inner);
    services.push(Box::new(move |peer, mut request| answer(peer, Q::read(&mut request))));
    services.len() - 1
}

fn answer_all() {
    while let Some((peer, message)) = poll(Tag::Request) {
        let mut request = &message[..];
        let service = u16::read(&mut request);
        let answer = SERVICES.read().unwrap_or_else(PoisonError::into_inner)[usize::from(service)](peer, request);
        world().process_at_rank(peer as i32).send_with_tag(&answer, Tag::Reply as i32);
    }
}

fn wait_for<T>(mut attempt: impl FnMut() -> Option<T>) -> T {
    const TRIES_BEFORE_YIELDING: usize = 50;
    for tries in 0.. {
        if let Some(result) = attempt() {
            return result;
        }
        answer_all();
        if tries >= TRIES_BEFORE_YIELDING {
            std::thread::yield_now();
        }
    }
    unreachable!("the tries do not run out")
}

#[inline]
pub(super) fn answer_now_and_then() {
    thread_local!(static OPERATIONS: Cell<u32> = const { Cell::new(0) });
    if OPERATIONS.replace(OPERATIONS.get().wrapping_add(1)).is_multiple_of(OPERATIONS_BETWEEN_POLLS)
        && ranks::count() > 1
    {
        answer_all();
    }
}

/// `take` gets the answer before the next request goes to that rank. The bytes are counted under `name`.
pub(super) fn ask<R>(name: &str, owner: usize, service: usize, request: impl Wire, take: impl FnOnce(u64) -> R) -> R {
    let message = ranks::encoded([(service as u16, request)]);
    stats::count_sent(name, Purpose::Request, message.len() + u64::BYTES);
    let _turn = wait_for(|| TURNS[owner].try_lock().ok());
    let world = world();
    let owner = world.process_at_rank(owner as i32);
    take(mpi::request::scope(|scope| {
        let send = owner.immediate_send_with_tag(scope, &message[..], Tag::Request as i32);
        let (reply, _) = wait_for(|| owner.immediate_matched_probe_with_tag(Tag::Reply as i32));
        send.wait_without_status();
        reply.matched_receive().0
    }))
}

/// Answers until every rank has finished the loop.
pub(super) fn answer_to_the_end() {
    if SERVICES.read().unwrap_or_else(PoisonError::into_inner).is_empty() {
        return;
    }
    let mut all_done = Some(world().immediate_barrier());
    wait_for(|| all_done.take()?.test().map_err(|waiting| all_done = Some(waiting)).ok());
    SERVICES.write().unwrap_or_else(PoisonError::into_inner).clear();
}

/// An operation on one scalar. Its answer is the previous value.
#[derive(Clone, Copy)]
pub(super) enum Request {
    Set(u64),
    /// The word that is expected, and the one to put in its place.
    Swap(u64, u64),
    /// An addition of integers.
    Add(u64),
}

impl Wire for Request {
    const BYTES: usize = 17;

    fn write(&self, bytes: &mut Vec<u8>) {
        let words = match *self {
            Self::Set(value) => (0u8, [value, 0]),
            Self::Swap(old, new) => (1, [old, new]),
            Self::Add(value) => (2, [value, 0]),
        };
        words.write(bytes);
    }

    fn read(bytes: &mut &[u8]) -> Self {
        match <(u8, [u64; 2])>::read(bytes) {
            (0, [value, _]) => Self::Set(value),
            (1, [old, new]) => Self::Swap(old, new),
            (_, [value, _]) => Self::Add(value),
        }
    }
}

impl Request {
    /// What a place holds afterwards.
    pub fn outcome<T: Scalar>(self, previous: T) -> T {
        T::from_word(match self {
            Self::Set(value) => value,
            Self::Swap(old, new) if previous.to_word() == old => new,
            Self::Swap(..) => previous.to_word(),
            Self::Add(value) => previous.to_word().wrapping_add(value),
        })
    }

    /// Carries it out, and returns the values before and after.
    pub fn answer<T: Scalar>(self, place: &impl Place<T>) -> (T, T) {
        let previous = place.update(|old| self.outcome(old)).previous;
        (previous, self.outcome(previous))
    }
}

/// A place whose writes are made by its owner. Reads take the copy here, which the answers keep up.
///
/// An atomic that would not change that copy asks nothing: it counts as made when the owner had that value.
pub(super) struct AtOwner<'a, P, A> {
    copy: &'a P,
    /// None if this rank is the owner.
    ask: Option<A>,
}

impl<'a, P, A> AtOwner<'a, P, A> {
    #[inline]
    pub fn new(copy: &'a P, ask: Option<A>) -> Self {
        answer_now_and_then();
        Self { copy, ask }
    }
}

impl<T: Scalar, P: Place<T>, A: Fn(Request) -> T> Place<T> for AtOwner<'_, P, A> {
    #[inline]
    fn get(&self) -> T {
        self.copy.get()
    }

    fn set(&self, value: T) {
        match &self.ask {
            Some(ask) => _ = ask(Request::Set(value.to_word())),
            None => self.copy.set(value),
        }
    }

    #[inline]
    fn replace(&self, old: T, new: T) -> Result<(), T> {
        let Some(ask) = &self.ask else { return self.copy.replace(old, new) };
        let previous = ask(Request::Swap(old.to_word(), new.to_word()));
        if previous.to_word() == old.to_word() { Ok(()) } else { Err(previous) }
    }

    fn fetch_add(&self, value: T) -> Outcome<T>
    where
        T: Number,
    {
        match &self.ask {
            Some(ask) if T::IS_INTEGER && value != T::default() => {
                Outcome { previous: ask(Request::Add(value.to_word())), changed: true }
            }
            _ => self.update(|old| old.plus(value)),
        }
    }
}

/// Holds the number of one of the current loop's services, for code that is not passed it.
pub(super) struct ServiceSlot(Mutex<Option<usize>>);

impl ServiceSlot {
    pub const fn new() -> Self {
        Self(Mutex::new(None))
    }

    pub fn set(&self, service: Option<usize>) {
        *lock(&self.0) = service;
    }

    pub fn get(&self) -> Option<usize> {
        *lock(&self.0)
    }
}
