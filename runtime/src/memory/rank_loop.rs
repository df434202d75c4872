//! Whether this rank is inside a parallel loop. The heap must know, and `ranks` builds on this module, so it is here.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

static IN_LOOP: AtomicBool = AtomicBool::new(false);

/// Whether this rank is running its share of a parallel loop, and so is out of step with the others.
#[inline]
pub fn in_loop() -> bool {
    cfg!(feature = "mpi") && IN_LOOP.load(Relaxed)
}

pub fn set_in_loop(value: bool) {
    IN_LOOP.store(value, Relaxed);
}
