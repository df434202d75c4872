//! Large blocks straight from the kernel.
//!
//! They are not reserved: a rank's arrays are as long as the whole graph's, and Linux refuses a plain allocation that
//! is larger than the machine's memory, however little of it is used. Zeroed ones are the graph and its properties,
//! which are read all over, so they ask for huge pages. A rank asks for those only where it [will use](will_use) them.
//! Otherwise a page gets its memory when a thread first touches it, and so from that thread's part of the machine.

use super::fresh_pages;
use std::alloc::{GlobalAlloc, Layout, System};
use std::ptr;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

pub(super) struct Unreserved;

/// glibc keeps freed blocks of up to this size in a cache for each thread, but its `realloc` passes that by and locks the
/// arena that the block came from. Threads that grow small vectors would then wait for each other.
const MOST_CACHED: usize = 1024;

fn is_large(size: usize, layout: Layout) -> bool {
    size >= 1 << 20 && layout.align() <= 4096
}

fn or_null(start: *mut libc::c_void) -> *mut u8 {
    if start == libc::MAP_FAILED { ptr::null_mut() } else { start.cast() }
}

fn zero_pages(size: usize) -> *mut u8 {
    let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_NORESERVE;
    // SAFETY: this asks for new memory, and disturbs no other mapping.
    or_null(unsafe { libc::mmap(ptr::null_mut(), size, libc::PROT_READ | libc::PROT_WRITE, flags, -1, 0) })
}

/// Only an aligned run of this size can become one page.
const HUGE_PAGE: usize = 2 << 20;

/// A smaller block is within reach of the TLB anyway, and a virtual machine can take much longer to hand out a huge page than
/// its parts.
const LEAST_FOR_HUGE_PAGES: usize = 8 << 20;

static ARE_ZEROS_UNTOUCHED: AtomicBool = AtomicBool::new(false);

/// From now on, a zeroed block takes memory only for the pages that are touched.
#[cfg(feature = "mpi")]
pub fn leave_zeros_untouched() {
    ARE_ZEROS_UNTOUCHED.store(true, Relaxed);
}

/// After [`leave_zeros_untouched`], gives this part of an array its memory at once, in huge pages if it is large.
pub fn will_use<T>(part: &[T]) {
    const LEAST_BYTES: usize = 64 << 10;
    let bytes = size_of_val(part);
    if bytes < LEAST_BYTES || !ARE_ZEROS_UNTOUCHED.load(Relaxed) {
        return;
    }
    // SAFETY: `sysconf` only answers, and neither advice changes what the pages hold. They all lie in `part`.
    unsafe {
        let (start, page) = (part.as_ptr().cast::<u8>().cast_mut(), libc::sysconf(libc::_SC_PAGESIZE) as usize);
        let before = start.align_offset(page);
        let (start, length) = (start.add(before).cast(), (bytes - before) / page * page);
        libc::madvise(start, length, libc::MADV_HUGEPAGE);
        if bytes < LEAST_FOR_HUGE_PAGES {
            libc::madvise(start, length, libc::MADV_POPULATE_WRITE);
        }
    }
}

fn huge_zero_pages(size: usize) -> *mut u8 {
    let is_untouched = ARE_ZEROS_UNTOUCHED.load(Relaxed);
    if size < LEAST_FOR_HUGE_PAGES && !is_untouched {
        let start = zero_pages(size);
        fresh_pages::note(start, size);
        return start;
    }
    let padded = zero_pages(size.saturating_add(HUGE_PAGE));
    if padded.is_null() {
        return padded;
    }
    // SAFETY: `sysconf` only answers. All three ranges lie in the new mapping and start at a page's start.
    unsafe {
        let (before, size) =
            (padded.align_offset(HUGE_PAGE), size.next_multiple_of(libc::sysconf(libc::_SC_PAGESIZE) as usize));
        let start = padded.add(before);
        libc::munmap(padded.cast(), before);
        libc::munmap(start.add(size).cast(), HUGE_PAGE - before);
        libc::madvise(start.cast(), size, if is_untouched { libc::MADV_NOHUGEPAGE } else { libc::MADV_HUGEPAGE });
        start
    }
}

// SAFETY: a block's layout alone decides whether it is a mapping or the system allocator's, so each is given back to
// where it came from. Mappings are aligned to pages.
unsafe impl GlobalAlloc for Unreserved {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises are those that `System` needs.
        if is_large(layout.size(), layout) { zero_pages(layout.size()) } else { unsafe { System.alloc(layout) } }
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        if is_large(layout.size(), layout) {
            huge_zero_pages(layout.size())
        } else {
            // SAFETY: as for `alloc`.
            unsafe { System.alloc_zeroed(layout) }
        }
    }

    unsafe fn dealloc(&self, start: *mut u8, layout: Layout) {
        // SAFETY: the block came from the same side of this test.
        unsafe {
            if is_large(layout.size(), layout) {
                fresh_pages::take(start.addr());
                _ = libc::munmap(start.cast(), layout.size())
            } else {
                System.dealloc(start, layout)
            }
        }
    }

    unsafe fn realloc(&self, start: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: as for `dealloc`; the caller promises that `size` makes a valid layout.
        unsafe {
            match (is_large(layout.size(), layout), is_large(size, layout)) {
                (false, false) if layout.size() > MOST_CACHED => System.realloc(start, layout, size),
                (true, true) => {
                    fresh_pages::take(start.addr());
                    or_null(libc::mremap(start.cast(), layout.size(), size, libc::MREMAP_MAYMOVE))
                }
                _ => {
                    let moved = self.alloc(Layout::from_size_align_unchecked(size, layout.align()));
                    if !moved.is_null() {
                        ptr::copy_nonoverlapping(start, moved, size.min(layout.size()));
                        self.dealloc(start, layout);
                    }
                    moved
                }
            }
        }
    }
}
