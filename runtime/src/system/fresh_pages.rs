//! Zeroed blocks in small pages that have no memory yet. A parallel loop may give it to one all at once.
//!
//! That is quicker than a fault for each page. And a page that is read before it is written faults twice, of which the second
//! time interrupts all other threads.

use crate::sync::lock;
use std::ops::Range;
use std::sync::Mutex;

/// Addresses, in slots that are empty if unused. The allocator writes them, so they cannot be a `Vec`.
static BLOCKS: Mutex<[Range<usize>; 32]> = Mutex::new([const { 0..0 }; 32]);

/// The largest of any system's small pages.
pub(crate) const PAGE: usize = 64 << 10;

#[cfg(target_os = "linux")]
pub(super) fn note(start: *mut u8, size: usize) {
    if let Some(slot) = lock(&BLOCKS).iter_mut().find(|slot| slot.start == 0 && !start.is_null()) {
        *slot = start.addr()..start.addr() + size;
    }
}

/// The addresses of the block with this start, which is fresh no longer.
pub(crate) fn take(start: usize) -> Option<Range<usize>> {
    lock(&BLOCKS).iter_mut().find(|slot| slot.start == start).map(std::mem::take)
}

/// Gives memory to a part of a block, which starts at a multiple of [`PAGE`] in it.
#[cfg_attr(not(target_os = "linux"), allow(unused_variables))]
pub(crate) fn populate(addresses: Range<usize>) {
    #[cfg(target_os = "linux")]
    // SAFETY: this advice changes no page's contents, and a system that lacks it ignores it.
    unsafe {
        libc::madvise(std::ptr::without_provenance_mut(addresses.start), addresses.len(), libc::MADV_POPULATE_WRITE);
    }
}
