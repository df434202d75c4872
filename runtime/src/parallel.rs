//! Fork-join loops over runs of indices.
//!
//! Rayon's parallel iterators compile their whole scheduler again at each call site. Here it is compiled once, and
//! reaches a loop's body through a `dyn` call. So a task must be coarse: a run of elements, never a single one.

use crate::sync::lock;
use crate::system;
use crossbeam_utils::CachePadded;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{LazyLock, Mutex, MutexGuard, OnceLock};

/// Like `Fn(A) + Sync`, but its vtable has one method and not three, so the closure is compiled only once.
pub(crate) trait Task<A>: Sync {
    fn run(&self, argument: A);
}

impl<A, F: Fn(A) + Sync> Task<A> for F {
    fn run(&self, argument: A) {
        self(argument);
    }
}

/// How many threads can work on a loop that the calling thread starts.
pub(crate) fn thread_count() -> usize {
    /// A stack of the default size, and a little more.
    const THREAD_BYTES: usize = 4 << 20;
    // Outside any pool, loops run on rayon's global one, which panics if its threads cannot start.
    static HAS_GLOBAL_POOL: LazyLock<bool> = LazyLock::new(|| {
        system::has_room_for(THREAD_BYTES.saturating_mul(std::thread::available_parallelism().map_or(1, usize::from)))
    });
    if rayon_core::current_thread_index().is_some() || *HAS_GLOBAL_POOL { rayon_core::current_num_threads() } else { 1 }
}

/// The calling thread's index in its pool, or 0 outside any.
#[inline(never)]
pub(crate) fn thread_index() -> usize {
    rayon_core::current_thread_index().unwrap_or(0)
}

/// A value for each thread, made on first use. Threads of another pool may have to share one.
#[derive(Default)]
pub(crate) struct PerThread<T>(OnceLock<Vec<CachePadded<Mutex<T>>>>);

impl<T: Default> PerThread<T> {
    #[inline(never)]
    pub fn all(&self) -> &[CachePadded<Mutex<T>>] {
        self.0.get_or_init(|| (0..thread_count()).map(|_| CachePadded::default()).collect())
    }

    #[inline]
    pub fn own(&self) -> MutexGuard<'_, T> {
        let (all, thread) = (self.all(), thread_index());
        lock(all.get(thread).unwrap_or(&all[0]))
    }
}

thread_local! {
    static IS_CONFINED: std::cell::Cell<bool> = const { std::cell::Cell::new(false) };
}

/// Any loop in `work` runs on this thread alone. A thread that waits for others takes on their work, which a small stack
/// has no room for.
#[cfg(feature = "mpi")]
pub(crate) fn without_forking<T>(work: impl FnOnce() -> T) -> T {
    let before = IS_CONFINED.replace(true);
    let result = work();
    IS_CONFINED.set(before);
    result
}

/// Runs `task` exactly once for each index below `count`. The caller runs, in order, those that no other thread takes.
pub(crate) fn for_each_index(count: usize, task: &dyn Task<usize>) {
    fn split(indices: Range<usize>, task: &dyn Task<usize>) {
        if indices.len() == 1 {
            return task.run(indices.start);
        }
        let middle = indices.end - indices.len() / 2;
        rayon_core::join(|| split(indices.start..middle, task), || split(middle..indices.end, task));
    }
    if count <= 1 || thread_count() == 1 || cfg!(feature = "mpi") && IS_CONFINED.get() {
        (0..count).for_each(|index| task.run(index));
    } else {
        split(0..count, task);
    }
}

/// The run with this index, when `range` is cut into runs of `size`.
#[inline]
fn nth_run(range: &Range<usize>, size: usize, index: usize) -> Range<usize> {
    let start = range.start + index * size;
    start..range.end.min(start + size)
}

/// Cuts `range` into runs of `size`, of which the last may be shorter.
pub(crate) fn for_each_run(range: Range<usize>, size: usize, task: &dyn Task<Range<usize>>) {
    for_each_index(range.len().div_ceil(size), &|index| task.run(nth_run(&range, size, index)));
}

/// Whether some run passes. Once one has, the rest are skipped.
pub(crate) fn any_run(range: Range<usize>, size: usize, test: &(dyn Fn(Range<usize>) -> bool + Sync)) -> bool {
    let has_passed = AtomicBool::new(false);
    for_each_run(range, size, &|run| {
        if !has_passed.load(Relaxed) && test(run) {
            has_passed.store(true, Relaxed);
        }
    });
    has_passed.into_inner()
}

/// The start of an array, of which each thread uses other elements.
pub(crate) struct Disjoint<T>(*mut T);

// SAFETY: no element is reached by two threads, so each is only sent, never shared.
unsafe impl<T: Send> Sync for Disjoint<T> {}

impl<T> Disjoint<T> {
    #[inline]
    pub fn new(start: *mut T) -> Self {
        Self(start)
    }

    #[inline]
    pub fn element(&self, index: usize) -> *mut T {
        self.0.wrapping_add(index)
    }
}

/// The vector of `value(0)`, `value(1)` and so on. A task computes `size` elements.
pub(crate) fn tabulate<T: Send>(length: usize, size: usize, value: impl Fn(usize) -> T + Sync) -> Vec<T> {
    let mut values = Vec::<T>::with_capacity(length);
    let slots = Disjoint::new(values.as_mut_ptr());
    for_each_run(0..length, size, &|run: Range<usize>| {
        for index in run {
            // SAFETY: the index is below the capacity, and is in no other run.
            unsafe { slots.element(index).write(value(index)) };
        }
    });
    // SAFETY: every element has been written. If a task unwinds, this is not reached, and the elements only leak.
    unsafe { values.set_len(length) };
    values
}

/// The result of each run, in order.
pub(crate) fn map_runs<T: Send>(range: Range<usize>, size: usize, task: impl Fn(Range<usize>) -> T + Sync) -> Vec<T> {
    tabulate(range.len().div_ceil(size), 1, |index| task(nth_run(&range, size, index)))
}

/// Gives `task` each chunk of `size` elements, and the index of its first.
pub(crate) fn for_each_chunk<T: Send>(elements: &mut [T], size: usize, task: impl Fn(usize, &mut [T]) + Sync) {
    let slots = Disjoint::new(elements.as_mut_ptr());
    for_each_run(0..elements.len(), size, &|run: Range<usize>| {
        // SAFETY: the run lies within `elements`, which is borrowed exclusively, and overlaps no other run.
        task(run.start, unsafe { std::slice::from_raw_parts_mut(slots.element(run.start), run.len()) });
    });
}

/// The error of the first index that has one. Later indices may be skipped.
pub(crate) fn try_each_index<E: Send>(count: usize, task: &(dyn Fn(usize) -> Result<(), E> + Sync)) -> Result<(), E> {
    let first_failure = Mutex::new((usize::MAX, Ok(())));
    for_each_index(count, &|index| {
        if index > lock(&first_failure).0 {
            return;
        }
        if let Err(error) = task(index) {
            let mut first = lock(&first_failure);
            if index < first.0 {
                *first = (index, Err(error));
            }
        }
    });
    std::mem::replace(&mut lock(&first_failure).1, Ok(()))
}

/// The same for runs.
pub(crate) fn try_each_run<E: Send>(
    range: Range<usize>,
    size: usize,
    task: &(dyn Fn(Range<usize>) -> Result<(), E> + Sync),
) -> Result<(), E> {
    try_each_index(range.len().div_ceil(size), &|index| task(nth_run(&range, size, index)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn runs_cover_a_range_once_and_in_order() {
        assert_eq!(map_runs(3..13, 4, |run| run), [3..7, 7..11, 11..13]);
        assert!(map_runs(5..5, 4, |run| run).is_empty());
        assert_eq!(tabulate(1000, 7, |index| index.to_string()), Vec::from_iter((0..1000).map(|n| n.to_string())));
        let mut numbers = vec![0; 1000];
        for_each_chunk(&mut numbers, 7, |first, chunk| chunk.iter_mut().zip(first..).for_each(|(slot, n)| *slot += n));
        assert!(numbers.into_iter().eq(0..1000));
    }

    #[test]
    fn the_first_error_wins() {
        assert_eq!(try_each_index(1000, &|index| if index % 400 == 399 { Err(index) } else { Ok(()) }), Err(399));
        assert!(any_run(0..1000, 7, &|run| run.contains(&999)) && !any_run(0..1000, 7, &|run| run.contains(&1000)));
    }
}
