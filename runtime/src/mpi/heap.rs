//! A loop's writes to memory that serial code allocated. Every rank has a copy of it.
//!
//! A loop that only stores does so in its own copy. In one that also updates, each word has an owner that makes the
//! writes. Either way all ranks get the written words when the loop ends.

use super::remote::Request;
use super::requests::{self, ServiceSlot};
use crate::memory::{Place, Pointer, Scalar, heap};
use crate::ranks::Purpose;
use crate::ranks::{self, Label};
use crate::sync::lock;
use rustc_hash::FxHashSet;
use std::sync::{LazyLock, Mutex};

const HEAP: Label = ("(heap)", Purpose::Replicate);

/// How many words in a row have one owner.
const RUN: u64 = 512;

static SERVICE: ServiceSlot = ServiceSlot::new();

/// The words of which this rank has the newest value.
static WRITTEN: LazyLock<Mutex<FxHashSet<u64>>> = LazyLock::new(Mutex::default);

fn word(address: u64) -> heap::Word<u64> {
    heap::place_on_this_rank(Pointer(address), 0, HEAP.0)
}

/// The next loop makes atomic updates through pointers.
pub fn ask_heap_owners() {
    let answer = |_, (address, request): (u64, Request)| {
        lock(&WRITTEN).insert(address);
        request.answer(&word(address))
    };
    let learn = |(address, request): (u64, Request), previous| word(address).set(request.outcome(previous));
    SERVICE.set(Some(requests::offer(HEAP.0, answer, learn)));
}

struct Written<T> {
    copy: heap::Word<T>,
    /// None in memory that the loop has allocated itself.
    address: Option<u64>,
}

/// The scalar `offset` words after `pointer`, for writing inside a loop.
pub fn heap_place<T: Scalar>(pointer: Pointer, offset: i64, at: &str) -> impl Place<T> {
    let is_shared = !pointer.is_private() && ranks::count() > 1;
    Written {
        copy: heap::place_on_this_rank(pointer, offset, at),
        address: is_shared.then(|| pointer.0.wrapping_add_signed(offset)),
    }
}

impl<T: Scalar> Written<T> {
    /// The previous word, if another rank has made the write. Otherwise this one must.
    fn ask(&self, request: impl FnOnce(u64) -> Request) -> Option<u64> {
        let address = self.address?;
        let owner = (address / RUN % ranks::count() as u64) as usize;
        let Some(service) = SERVICE.get().filter(|_| owner != ranks::rank()) else {
            lock(&WRITTEN).insert(address);
            return None;
        };
        Some(requests::ask(owner, service, (address, request(word(address).get())), None))
    }
}

impl<T: Scalar> Place<T> for Written<T> {
    fn get(&self) -> T {
        self.copy.get()
    }

    fn set(&self, value: T) {
        if self.ask(|_| Request::Set(value.to_word())).is_none() {
            self.copy.set(value);
        }
    }

    fn replace(&self, old: T, new: T) -> Result<(), T> {
        // The word may have been stored as another type, with other high bits.
        let mut expected = old.to_word();
        let request = |held: u64| {
            expected = if T::from_word(held).to_word() == expected { held } else { expected };
            Request::Swap(expected, new.to_word())
        };
        match self.ask(request) {
            None => self.copy.replace(old, new),
            Some(previous) if previous == expected => Ok(()),
            Some(previous) => Err(T::from_word(previous)),
        }
    }
}

/// Ends a loop's writes, and returns them as addresses and words.
pub(super) fn take_written() -> Vec<(u64, u64)> {
    SERVICE.set(None);
    lock(&WRITTEN).drain().map(|address| (address, word(address).get())).collect()
}

pub(super) fn spread(written: Vec<(u64, u64)>) {
    ranks::each_list(HEAP, written).flatten().for_each(|(address, value)| word(address).set(value));
}
