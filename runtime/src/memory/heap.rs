//! The memory behind C pointers, checked on every access.
//!
//! A block is a run of 64-bit words, one for each scalar, after a header word. Blocks come in power-of-two
//! size classes. A freed block is reused within its class but never returned to the system, so even a
//! racing `free` cannot leave a thread on unmapped memory. A pointer carries its block's generation, which
//! `free` advances: that is how a dangling pointer is told from a good one.
//!
//! Serial code gets the same pointers on every rank. What a rank's share of a loop allocates is *private*, and comes
//! from classes of its own so as not to disturb that.

use super::rank_loop::in_loop;
use super::{Column, Place, Scalar, Shared};
use crate::stop::fail;
use crate::sync::lock;
use rustc_hash::FxHashMap;
use std::marker::PhantomData;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::sync::atomic::fence;
use std::sync::{LazyLock, Mutex, OnceLock};

/// A C pointer. For heap memory its bits are, from the top: size class, privacy, generation, word address.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd)]
pub struct Pointer(pub u64);

const ADDRESS_BITS: u32 = 40;
const GENERATION_BITS: u32 = 17;
const ADDRESS_MASK: u64 = (1 << ADDRESS_BITS) - 1;
const LAST_GENERATION: u64 = (1 << GENERATION_BITS) - 1;
const CLASSES: usize = ADDRESS_BITS as usize;

impl Pointer {
    pub const NULL: Pointer = Pointer(0);

    #[inline]
    fn pool(self) -> usize {
        (self.0 >> (ADDRESS_BITS + GENERATION_BITS)) as usize
    }

    #[inline]
    fn class(self) -> usize {
        self.pool() / 2
    }

    #[inline]
    pub(crate) fn is_private(self) -> bool {
        self.pool() % 2 == 1
    }

    #[inline]
    fn generation(self) -> u64 {
        (self.0 >> ADDRESS_BITS) & LAST_GENERATION
    }

    #[inline]
    fn slot(self) -> u64 {
        (self.0 & ADDRESS_MASK) >> self.class()
    }

    #[inline]
    fn offset(self) -> u64 {
        self.0 & ADDRESS_MASK & ((1 << self.class()) - 1)
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Origin {
    Malloc = 1,
    Variable = 2,
    Literal = 3,
}

/// A block's first word. From the top: origin (0 once freed), generation, length.
#[derive(Clone, Copy)]
struct Header(u64);

impl Header {
    fn new(origin: u64, generation: u64, length: u64) -> Self {
        Self((origin << GENERATION_BITS | generation) << ADDRESS_BITS | length)
    }

    #[inline]
    fn is(self, origin: Origin) -> bool {
        self.0 >> (ADDRESS_BITS + GENERATION_BITS) == origin as u64
    }

    #[inline]
    fn generation(self) -> u64 {
        (self.0 >> ADDRESS_BITS) & LAST_GENERATION
    }

    #[inline]
    fn length(self) -> usize {
        (self.0 & ADDRESS_MASK) as usize
    }
}

struct SizeClass {
    /// Segment `s` holds the slots `2^s..2^(s+1)`; there is no slot 0, so no pointer is null.
    segments: [OnceLock<Column<u64>>; CLASSES],
    spare: Mutex<Spare>,
}

struct Spare {
    next: u64,
    freed: Vec<u64>,
}

/// Two pools for each class, of which the second is private.
static HEAP: [SizeClass; 2 * CLASSES] = [const {
    SizeClass {
        segments: [const { OnceLock::new() }; CLASSES],
        spare: Mutex::new(Spare { next: 1, freed: Vec::new() }),
    }
}; 2 * CLASSES];

#[inline]
fn slot_words(pool: usize, slot: u64) -> Option<&'static [Shared<u64>]> {
    let segment = slot.checked_ilog2()?;
    let words = HEAP.get(pool)?.segments[segment as usize].get()?;
    words.get(((slot - (1 << segment)) << (pool / 2)) as usize..)
}

/// The header and the words of the live block that `pointer` points into.
#[inline]
fn live_block(pointer: Pointer) -> Option<(Header, &'static [Shared<u64>])> {
    let (header, words) = slot_words(pointer.pool(), pointer.slot())?.split_first()?;
    let header = Header(header.get());
    fence(Acquire);
    (header.generation() == pointer.generation()).then(|| (header, &words[..header.length()]))
}

#[inline]
fn block(pointer: Pointer, at: &str) -> (Header, &'static [Shared<u64>]) {
    live_block(pointer).unwrap_or_else(|| bad_pointer(pointer, at))
}

#[cold]
fn bad_pointer(pointer: Pointer, at: &str) -> ! {
    if pointer == Pointer::NULL {
        fail("null pointer", at)
    }
    fail("this pointer's memory was freed, or its variable has gone out of scope", at)
}

fn allocate(length: u64, origin: Origin) -> Option<Pointer> {
    let class = length.checked_add(1)?.checked_next_power_of_two()?.ilog2() as usize;
    let pool = 2 * class + usize::from(in_loop());
    let size_class = HEAP.get(pool)?;
    let mut spare = lock(&size_class.spare);
    let reused = spare.freed.pop();
    let slot = reused.unwrap_or(spare.next);
    if reused.is_none() {
        let segment = slot.ilog2() as usize;
        if segment + class >= CLASSES {
            return None;
        }
        if size_class.segments[segment].get().is_none() {
            let words = Column::try_zeroed(1 << (segment + class))?;
            size_class.segments[segment].get_or_init(|| words);
        }
        spare.next += 1;
    }
    drop(spare);

    let (header, words) = slot_words(pool, slot)?.split_first()?;
    if reused.is_some() {
        words[..length as usize].iter().for_each(|word| word.set(0));
    }
    let generation = Header(header.get()).generation();
    fence(Release);
    header.set(Header::new(origin as u64, generation, length).0);
    Some(Pointer(((pool as u64) << GENERATION_BITS | generation) << ADDRESS_BITS | slot << class))
}

fn release(pointer: Pointer, header: Header, at: &str) {
    let generation = header.generation() + 1;
    let words = slot_words(pointer.pool(), pointer.slot()).unwrap_or_else(|| bad_pointer(pointer, at));
    if words[0].replace(header.0, Header::new(0, generation, 0).0).is_err() {
        bad_pointer(pointer, at);
    }
    // A slot whose generations are used up is retired, so that no old pointer ever matches again.
    if generation < LAST_GENERATION {
        lock(&HEAP[pointer.pool()].spare).freed.push(pointer.slot());
    }
}

/// Zeroed room for `count` elements of `width` words, or null if memory is short.
pub fn malloc(count: u64, width: u64) -> Pointer {
    count.checked_mul(width).and_then(|length| allocate(length, Origin::Malloc)).unwrap_or(Pointer::NULL)
}

#[inline]
fn refuse_in_loop(pointer: Pointer, what: &str, at: &str) {
    if in_loop() && !pointer.is_private() {
        fail(
            format_args!("on a cluster, a parallel loop cannot {what} memory from outside it; do that after the loop"),
            at,
        );
    }
}

fn malloced(pointer: Pointer, at: &str) -> (Header, &'static [Shared<u64>]) {
    let (header, words) = block(pointer, at);
    if !header.is(Origin::Malloc) || pointer.offset() != 0 {
        fail("this pointer did not come from malloc or calloc", at);
    }
    refuse_in_loop(pointer, "free or resize", at);
    (header, words)
}

pub fn free(pointer: Pointer, at: &str) {
    if pointer != Pointer::NULL {
        release(pointer, malloced(pointer, at).0, at);
    }
}

pub fn realloc(old: Pointer, count: u64, width: u64, at: &str) -> Pointer {
    let new = malloc(count, width);
    if old != Pointer::NULL && new != Pointer::NULL {
        block(new, at).1.iter().zip(malloced(old, at).1).for_each(|(to, from)| to.set(from.get()));
        free(old, at);
    }
    new
}

fn allocate_or_fail(length: usize, origin: Origin, at: &str) -> Pointer {
    allocate(length as u64, origin).unwrap_or_else(|| fail("out of memory", at))
}

/// The memory of a variable whose address is kept; dropping it ends the variable's life.
pub struct Variable(Pointer);

impl Variable {
    pub fn new(words: usize, at: &str) -> Self {
        Self(allocate_or_fail(words, Origin::Variable, at))
    }

    pub fn address(&self) -> Pointer {
        self.0
    }
}

impl Drop for Variable {
    fn drop(&mut self) {
        release(self.0, block(self.0, "").0, "");
    }
}

/// One scalar on the heap.
pub struct Word<T>(&'static Shared<u64>, PhantomData<T>);

impl<T: Scalar> Place<T> for Word<T> {
    #[inline]
    fn get(&self) -> T {
        T::from_word(self.0.get())
    }

    #[inline]
    fn set(&self, value: T) {
        self.0.set(value.to_word());
    }

    #[inline]
    fn replace(&self, old: T, new: T) -> Result<(), T> {
        let word = self.0.get();
        if T::from_word(word).to_word() != old.to_word() {
            return Err(T::from_word(word));
        }
        self.0.replace(word, new.to_word()).map_err(T::from_word)
    }
}

#[cold]
pub(crate) fn outside(at: &str) -> ! {
    fail("index out of range: this is outside the memory that the pointer points to", at)
}

#[inline]
fn word_at(words: &'static [Shared<u64>], pointer: Pointer, offset: i64, at: &str) -> &'static Shared<u64> {
    words.get(pointer.offset().wrapping_add_signed(offset) as usize).unwrap_or_else(|| outside(at))
}

#[inline]
fn writable(pointer: Pointer, at: &str) -> &'static [Shared<u64>] {
    let (header, words) = block(pointer, at);
    if header.is(Origin::Literal) {
        fail("a string literal or label cannot be changed; copy it to a char array first", at);
    }
    words
}

/// Reads the scalar `offset` words after `pointer`.
#[inline]
pub fn read<T: Scalar>(pointer: Pointer, offset: i64, at: &str) -> T {
    T::from_word(word_at(block(pointer, at).1, pointer, offset, at).get())
}

/// The scalar `offset` words after `pointer`, for writing.
#[inline]
pub fn place<T: Scalar>(pointer: Pointer, offset: i64, at: &str) -> Word<T> {
    refuse_in_loop(pointer, "write text to", at);
    place_on_this_rank(pointer, offset, at)
}

/// The same, for a caller that tells the other ranks what it writes.
#[inline]
pub(crate) fn place_on_this_rank<T: Scalar>(pointer: Pointer, offset: i64, at: &str) -> Word<T> {
    Word(word_at(writable(pointer, at), pointer, offset, at), PhantomData)
}

/// All the words of the block that `pointer` points into, and its offset there. None if it cannot be used so.
pub fn extent(pointer: Pointer, for_writing: bool) -> (&'static [Shared<u64>], usize) {
    match live_block(pointer) {
        Some((header, words)) if !(for_writing && header.is(Origin::Literal)) => (words, pointer.offset() as usize),
        _ => (&[], 0),
    }
}

/// C's `&pointer[offset]`, in words. It may point just past the end.
pub fn offset(pointer: Pointer, offset: i64, at: &str) -> Pointer {
    if pointer.offset().wrapping_add_signed(offset) > block(pointer, at).1.len() as u64 {
        outside(at);
    }
    Pointer(pointer.0.wrapping_add_signed(offset))
}

/// The bytes of the C string at `pointer`.
pub fn text(pointer: Pointer, at: &str) -> Vec<u8> {
    if pointer == Pointer::NULL {
        fail("null pointer where a string is needed; is a command-line argument missing?", at);
    }
    let words = block(pointer, at).1.get(pointer.offset() as usize..).unwrap_or_default();
    let bytes: Vec<u8> = words.iter().map(|word| word.get() as u8).take_while(|&byte| byte != 0).collect();
    if bytes.len() == words.len() {
        fail("this string has no terminating '\\0' inside its array", at);
    }
    bytes
}

fn fill(words: &[Shared<u64>], bytes: &[u8]) {
    words.iter().zip(bytes.iter().chain(&[0])).for_each(|(word, &byte)| word.set((byte as i8).to_word()));
}

/// Stores `bytes` and a terminating zero at `pointer`.
pub fn write_text(pointer: Pointer, bytes: impl AsRef<[u8]>, at: &str) {
    let bytes = bytes.as_ref();
    refuse_in_loop(pointer, "write text to", at);
    let words = writable(pointer, at).get(pointer.offset() as usize..).unwrap_or_default();
    if bytes.len() >= words.len() {
        let (needed, room) = (bytes.len() + 1, words.len());
        fail(format_args!("a string of {needed} bytes, with its '\\0', does not fit in an array of {room}"), at);
    }
    fill(words, bytes);
}

/// A read-only string that lasts as long as the program.
pub fn literal(bytes: impl AsRef<[u8]>, at: &str) -> Pointer {
    type Known = Mutex<FxHashMap<Vec<u8>, Pointer>>;
    static KNOWN: LazyLock<[Known; 2]> = LazyLock::new(Default::default);
    let bytes = bytes.as_ref();
    let mut known = lock(&KNOWN[usize::from(in_loop())]);
    known.get(bytes).copied().unwrap_or_else(|| {
        let pointer = allocate_or_fail(bytes.len() + 1, Origin::Literal, at);
        fill(block(pointer, at).1, bytes);
        known.insert(bytes.to_vec(), pointer);
        pointer
    })
}

/// Builds `argv`, with the null that C puts at its end.
pub fn arguments(arguments: &[Vec<u8>]) -> Pointer {
    let at = "argv";
    let argv = allocate_or_fail(arguments.len() + 1, Origin::Variable, at);
    for (index, argument) in arguments.iter().enumerate() {
        let string = allocate_or_fail(argument.len() + 1, Origin::Variable, at);
        write_text(string, argument, at);
        place(argv, index as i64, at).set(string);
    }
    argv
}

/// The string `argv[index]`, with a message about the command line if there is none.
pub fn argument(argv: Pointer, index: i64, at: &str) -> Vec<u8> {
    let given = block(argv, at).1.len() as i64 - 2;
    if index > given {
        fail(format_args!("the program needs argument {index}, but was given {given}"), at);
    }
    text(read(argv, index, at), at)
}
