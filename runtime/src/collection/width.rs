//! Adapts the width of an ordered loop's buckets while it runs.
//!
//! Work is only ever repeated for a *refill*, an item that is added to the bucket that is being served. So buckets get
//! narrower if one has too many refills, and wider again, up to what the program has asked for, while they have few.

/// A small bucket may have this many refills for each item that it starts with, and a few chunks more. Narrower ones would
/// cost more in rounds than they save.
const REFILLS_PER_ITEM: usize = 6;
const SPARE_CHUNKS: usize = 4;

/// A large bucket may have one refill for two items, and this many chunks more for each thread.
const SPARE_CHUNKS_PER_THREAD: usize = 64;

/// Buckets get wider after at least so many, which together have used at most one in so many of the refills allowed.
const CALM_BUCKETS: usize = 16;
const CALM_SHARE: usize = 4;

/// Changes in one direction double in size, up to this many bits.
const LARGEST_STEP: i32 = 4;

#[derive(Default)]
struct Tally {
    buckets: usize,
    first_items: usize,
    refills: usize,
    allowed: usize,
}

pub(super) struct Width {
    /// The shift that the program has asked for, and the one in use.
    widest: u32,
    shift: u32,
    /// The last change of the shift, or 0 if the buckets have since been fine.
    step: i32,
    least_items: usize,
    threads: usize,
    /// How many more refills the current bucket may have.
    left: usize,
    since_review: Tally,
}

impl Width {
    /// A chunk has `least_items`.
    pub fn new(shift: u32, least_items: usize, threads: usize) -> Self {
        Self { widest: shift, shift, step: 0, least_items, threads, left: 0, since_review: Tally::default() }
    }

    pub fn narrowing(&self) -> u32 {
        self.widest - self.shift
    }

    pub fn start_bucket(&mut self, items: usize) {
        let if_small = REFILLS_PER_ITEM * items + SPARE_CHUNKS * self.least_items;
        self.left = if_small.min(items / 2 + SPARE_CHUNKS_PER_THREAD * self.least_items * self.threads);
        self.since_review.buckets += 1;
        self.since_review.first_items += items;
        self.since_review.allowed += self.left;
    }

    pub fn count_refills(&mut self, items: usize) {
        self.left = self.left.saturating_sub(items);
        self.since_review.refills += items;
    }

    pub fn refills_left(&self) -> usize {
        if self.shift == 0 { usize::MAX } else { self.left }
    }

    /// For a bucket that has no refills left, and whose items' fields differ by `spread`. False if that cannot help.
    pub fn narrow(&mut self, spread: u64) -> bool {
        let Some(bits) = spread.checked_ilog2() else { return false };
        self.step = (2 * self.step).clamp(-LARGEST_STEP, -1);
        self.shift = self.shift.saturating_add_signed(self.step).min(bits + LARGEST_STEP as u32);
        self.since_review = Tally::default();
        true
    }

    /// Between two buckets. True if they are now wider, which is only worth it once as many items have been served as are
    /// `pending`.
    pub fn review(&mut self, pending: usize) -> bool {
        let Tally { buckets, first_items, refills, allowed } = self.since_review;
        if buckets >= 2 {
            self.step = self.step.max(0);
        }
        if buckets < CALM_BUCKETS || first_items + refills < pending {
            return false;
        }
        let is_calm = CALM_SHARE * refills <= allowed && self.shift < self.widest;
        self.step = if is_calm { (2 * self.step).clamp(1, LARGEST_STEP) } else { 0 };
        self.shift = self.widest.min(self.shift.saturating_add_signed(self.step));
        self.since_review = Tally::default();
        is_calm
    }
}
