//! The global allocator of a process that is ours.

use super::out_of_memory;
#[cfg(target_os = "linux")]
use super::pages::Unreserved as Source;
#[cfg(not(target_os = "linux"))]
use std::alloc::System as Source;
use std::alloc::{GlobalAlloc, Layout};
use std::cell::Cell;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// When memory runs out it says so and exits with status 1, where Rust would abort. See `install_allocator!`.
pub struct Allocator;

#[cfg(feature = "standalone")]
#[global_allocator]
static ALLOCATOR: Allocator = Allocator;

/// Makes [`Allocator`] an executable's global allocator, unless the `standalone` feature has done so.
#[cfg(not(feature = "standalone"))]
#[macro_export]
macro_rules! install_allocator {
    () => {
        #[global_allocator]
        static ALLOCATOR: $crate::system::Allocator = $crate::system::Allocator;
    };
}

/// Makes [`Allocator`] an executable's global allocator, unless the `standalone` feature has done so.
#[cfg(feature = "standalone")]
#[macro_export]
macro_rules! install_allocator {
    () => {};
}

static HAS_ALLOCATED: AtomicBool = AtomicBool::new(false);

thread_local! {
    /// Whether this thread's caller copes with a null pointer.
    static MAY_FAIL: Cell<bool> = const { Cell::new(false) };
}

static IS_GUEST: AtomicBool = AtomicBool::new(false);

/// A library that another program has loaded may have the [`Allocator`] for itself, and must leave that program's signals alone.
pub fn set_guest(is_guest: bool) {
    IS_GUEST.store(is_guest, Relaxed);
}

pub(super) fn is_our_process() -> bool {
    HAS_ALLOCATED.load(Relaxed) && !IS_GUEST.load(Relaxed)
}

/// Runs at the first allocation, and so before any other thread starts.
#[cold]
fn take_over_process() {
    HAS_ALLOCATED.store(true, Relaxed);
    // glibc reserves 64 MiB for the arena of each thread that allocates.
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    if let Some(limit) = super::address_space::limit() {
        let arenas = (limit >> 30).clamp(1, 1 << 16);
        // SAFETY: it only changes a setting of `malloc`.
        unsafe { libc::mallopt(libc::M_ARENA_MAX, arenas as libc::c_int) };
    }
}

#[inline]
fn checked(start: *mut u8, size: usize) -> *mut u8 {
    if !HAS_ALLOCATED.load(Relaxed) {
        take_over_process();
    }
    if start.is_null() && !MAY_FAIL.get() {
        out_of_memory::exit(format_args!("no room for {size} more bytes"));
    }
    start
}

/// Null if memory is short, whichever allocator the process has.
///
/// # Safety
/// The layout's size must not be zero.
#[inline(never)]
pub(crate) unsafe fn try_alloc_zeroed(layout: Layout) -> *mut u8 {
    // The optimiser assumes that allocating reads no variable, so the call is hidden from it.
    let allocate = std::hint::black_box(std::alloc::alloc_zeroed as unsafe fn(Layout) -> *mut u8);
    MAY_FAIL.set(true);
    // SAFETY: the caller promises a size.
    let start = unsafe { allocate(layout) };
    MAY_FAIL.set(false);
    start
}

// SAFETY: each call goes to `Source` with the caller's own promises, and nothing here unwinds.
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: see above.
        checked(unsafe { Source.alloc(layout) }, layout.size())
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: see above.
        checked(unsafe { Source.alloc_zeroed(layout) }, layout.size())
    }

    unsafe fn dealloc(&self, start: *mut u8, layout: Layout) {
        // SAFETY: see above.
        unsafe { Source.dealloc(start, layout) }
    }

    unsafe fn realloc(&self, start: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: see above.
        checked(unsafe { Source.realloc(start, layout, size) }, size)
    }
}
