//! The elements of other ranks that an iteration reads or writes by asking their owners.

use super::distributed::{Distributed, Inner};
use super::links::Mirrors;
use super::slots::{self, Slots};
use super::{Element, requests};
use crate::graph::Point;
use crate::memory::{Cells, Column, Number, Outcome, Place, Scalar, Storage};
use crate::ranks::{self, Wire};
use crate::set;
use crate::sync::lock;
use rustc_hash::FxHashMap;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, OnceLock};

/// With so few ranks, a copy of a whole property is in proportion to a rank's own part, and quicker than asking.
const MOST_REPLICATING_RANKS: usize = 2;

const SHARDS: usize = 16;

/// An operation on one scalar. Its answer is the previous value.
#[derive(Clone, Copy)]
pub(super) enum Request {
    Get,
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
            Self::Get => (0u8, [0, 0]),
            Self::Set(value) => (1, [value, 0]),
            Self::Swap(old, new) => (2, [old, new]),
            Self::Add(value) => (3, [value, 0]),
        };
        words.write(bytes);
    }

    fn read(bytes: &mut &[u8]) -> Self {
        match <(u8, [u64; 2])>::read(bytes) {
            (0, _) => Self::Get,
            (1, [value, _]) => Self::Set(value),
            (2, [old, new]) => Self::Swap(old, new),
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
            Self::Get | Self::Swap(..) => previous.to_word(),
            Self::Add(value) => previous.to_word().wrapping_add(value),
        })
    }

    /// Carries it out, and returns the value before.
    pub fn answer<T: Scalar>(self, place: &impl Place<T>) -> T {
        place.update(|old| self.outcome(old)).previous
    }
}

/// What the current loop has learnt of a column from its owners.
#[derive(Default)]
pub(super) struct Asking<T> {
    service: AtomicUsize,
    /// Whether the answers go to `fetched`. Otherwise they go to the mirrors.
    is_fetching: AtomicBool,
    /// Set if the mirrors are in slots.
    slots: Mutex<Option<Arc<Slots>>>,
    fetched: OnceLock<Vec<Shard<T>>>,
}

type Shard<T> = Mutex<FxHashMap<usize, T>>;

impl<T> Asking<T> {
    fn shard(&self, index: usize) -> &Shard<T> {
        &self.fetched.get_or_init(|| (0..SHARDS).map(|_| Mutex::default()).collect())[index % SHARDS]
    }
}

impl<H: Storage<Element: Element>> Inner<H> {
    fn ask(&self, index: usize, request: Request) -> H::Element {
        let index = lock(&self.asking.slots).as_ref().map_or(index, |slots| slots.point_of(index));
        let (owner, service) = (self.replica.owners.owner(index), self.asking.service.load(Relaxed));
        Scalar::from_word(requests::ask(
            owner,
            service,
            (index, request),
            matches!(request, Request::Swap(..)).then_some(index),
        ))
    }

    #[inline(never)]
    fn fetch(&self, index: usize) -> H::Element {
        let known = lock(self.asking.shard(index)).get(&index).copied();
        known.unwrap_or_else(|| self.ask(index, Request::Get))
    }
}

impl<H: Storage<Element: Element>> Distributed<H> {
    fn serve(&self, slots: Option<Arc<Slots>>) {
        lock(&self.0.asking.slots).clone_from(&slots);
        let (owner, asker) = (self.0.clone(), self.0.clone());
        let answer = move |peer, (index, request): (usize, Request)| {
            let previous = request.answer(&owner.replica.local.cells()[index]);
            if !owner.asking.is_fetching.load(Relaxed) {
                owner.replica.note_mirror_of(peer, index, request.outcome(previous));
            }
            previous.to_word()
        };
        let learn = move |(index, request): (usize, Request), previous| {
            let value = request.outcome(Scalar::from_word(previous));
            let index = slots.as_ref().map_or(index, |slots| slots.slot_of(&asker.replica.owners, index));
            match asker.asking.is_fetching.load(Relaxed) {
                true => _ = lock(asker.asking.shard(index)).insert(index, value),
                false => asker.replica.local.cells()[index].set(value),
            }
        };
        self.0.asking.service.store(requests::offer(self.0.replica.name, answer, learn), Relaxed);
    }

    /// The next loop reads elements anywhere, through what this returns. That ends when the result is dropped.
    pub fn will_fetch(&self) -> Fetching<'_, H> {
        self.reduce();
        let (replica, replicates) = (&self.0.replica, ranks::count() <= MOST_REPLICATING_RANKS);
        if replicates {
            self.replicate();
        } else {
            self.0.asking.is_fetching.store(true, Relaxed);
            self.serve(None);
        }
        let at_hand = if replicates { 0..replica.owners.total() } else { replica.owners.own() };
        Fetching { at_hand, inner: &self.0 }
    }

    /// The next loop has its writes made by the owners, through [`Self::at_owner`].
    pub fn will_ask_owners(&self, mirrors: Mirrors) {
        self.will_write();
        if !self.0.asking.is_fetching.load(Relaxed) {
            self.0.replica.expect_answers();
            self.serve(if let Mirrors::Slots(graph, direction) = mirrors {
                Some(slots::of(graph, direction))
            } else {
                None
            });
        }
    }

    #[inline]
    pub fn at_owner(&self, index: usize) -> impl Place<H::Element> {
        AtOwner { inner: &self.0, index }
    }
}

impl<T: Element> Distributed<Column<T>> {
    /// Falcon's `union` inside a loop. The owner of the lower root decides.
    pub fn union(&self, first: Point, second: Point) -> bool {
        set::union_with(self, first, second, |root, step| self.at_owner(root).replace(T::default(), step).is_ok())
    }
}

/// See [`Distributed::will_fetch`].
pub struct Fetching<'a, H: Storage> {
    at_hand: Range<usize>,
    inner: &'a Inner<H>,
}

impl<H: Storage<Element: Element>> Fetching<'_, H> {
    /// `cells` are the column's own, as the loop holds them.
    #[inline]
    pub fn get(&self, cells: &Cells<H::Element>, index: usize) -> H::Element {
        let is_at_hand = index.wrapping_sub(self.at_hand.start) < self.at_hand.end - self.at_hand.start;
        if is_at_hand { cells[index].get() } else { self.inner.fetch(index) }
    }
}

impl<H: Storage> Drop for Fetching<'_, H> {
    fn drop(&mut self) {
        let Asking { is_fetching, fetched, .. } = &self.inner.asking;
        is_fetching.store(false, Relaxed);
        fetched.get().into_iter().flatten().for_each(|shard| *lock(shard) = FxHashMap::default());
    }
}

/// A place whose writes are made by its owner. Reads take the copy here, which the answers keep up.
///
/// An atomic that would not change that copy asks nothing: it counts as made when the owner had that value.
struct AtOwner<'a, H: Storage> {
    inner: &'a Inner<H>,
    index: usize,
}

impl<H: Storage<Element: Element>> AtOwner<'_, H> {
    #[inline]
    fn own(&self) -> Option<&impl Place<H::Element>> {
        self.inner.replica.owns(self.index).then(|| &self.inner.replica.local.cells()[self.index])
    }
}

impl<H: Storage<Element: Element>> Place<H::Element> for AtOwner<'_, H> {
    #[inline]
    fn get(&self) -> H::Element {
        let Self { inner, index } = *self;
        let is_at_hand = !inner.asking.is_fetching.load(Relaxed) || inner.replica.owns(index);
        if is_at_hand { inner.replica.local.cells()[index].get() } else { inner.fetch(index) }
    }

    fn set(&self, value: H::Element) {
        match self.own() {
            Some(own) => own.set(value),
            None => _ = self.inner.ask(self.index, Request::Set(value.to_word())),
        }
    }

    #[inline]
    fn replace(&self, old: H::Element, new: H::Element) -> Result<(), H::Element> {
        if let Some(own) = self.own() {
            return own.replace(old, new);
        }
        let previous = self.inner.ask(self.index, Request::Swap(old.to_word(), new.to_word()));
        if previous.to_word() == old.to_word() { Ok(()) } else { Err(previous) }
    }

    fn fetch_add(&self, value: H::Element) -> Outcome<H::Element>
    where
        H::Element: Number,
    {
        match self.own() {
            None if H::Element::IS_INTEGER && value != Default::default() => {
                Outcome { previous: self.inner.ask(self.index, Request::Add(value.to_word())), changed: true }
            }
            _ => self.update(|old| old.plus(value)),
        }
    }
}
