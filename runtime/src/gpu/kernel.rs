//! A shader, and the errors that it can report.

use super::words::Words;
use crate::memory::heap;
use crate::shader::{Fault, Interface};
use crate::{ops, stop};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, AtomicUsize};

/// The WGSL of one parallel loop.
pub struct Kernel {
    pub(super) at: &'static str,
    pub(super) source: &'static str,
    faults: &'static [(Fault, &'static str)],
    interface: OnceLock<Interface>,
    /// The most words that one of its arrays has grown to. The next Collection that it adds to starts as large.
    pub(super) capacity: AtomicUsize,
    /// For a controller: a bit for each site that its loop has come to. Its next run expects those.
    pub(super) known_sites: AtomicU64,
}

impl Kernel {
    pub const fn new(at: &'static str, source: &'static str, faults: &'static [(Fault, &'static str)]) -> Self {
        Self {
            at,
            source,
            faults,
            interface: OnceLock::new(),
            capacity: AtomicUsize::new(0),
            known_sites: AtomicU64::new(0),
        }
    }

    pub(super) fn interface(&self) -> &Interface {
        self.interface.get_or_init(|| Interface::parse(self.source).expect("a kernel describes its interface"))
    }

    pub(super) fn has_entry(&self, entry: &str) -> bool {
        self.source.contains(&format!("fn {entry}("))
    }

    /// `words` are a 64-bit value and a limit.
    pub(super) fn fail(&self, fault: usize, mut words: &[u32]) -> ! {
        let ((fault, at), value, limit) =
            (self.faults[fault], i64::unpack(&mut words), u32::unpack(&mut words) as usize);
        match fault {
            Fault::Point => ops::out_of_range("point", value, limit, "points", at),
            Fault::Edge => ops::out_of_range("edge", value, limit, "edges", at),
            Fault::Index => ops::out_of_range("index", value, limit, "elements", at),
            Fault::Heap if limit == 0 => stop::fail("null pointer, or memory that was freed or cannot be written", at),
            Fault::Heap => heap::outside(at),
            Fault::Skip => stop::fail(format_args!("a loop cannot skip {value} items"), at),
            Fault::NoEdge => crate::graph::no_edge(value as u32, limit as u32, at),
            Fault::Division => stop::fail("division by zero", at),
            Fault::Empty => stop::fail("del() on an empty Collection", at),
            Fault::CutShort => {
                stop::fail("the device cut this loop short, so its result would be wrong; use --target cpu", at)
            }
            Fault::Exit => stop::exit(value as i32),
            Fault::Message(message) => stop::fail(message, at),
        }
    }
}
