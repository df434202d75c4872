//! Stands in for the GPU target's `Mirrored` where there are no devices.

use crate::memory::{Shared, Storage};
use std::ops::{Deref, Range};

pub struct LocalCopy<H>(H);

impl<H> Deref for LocalCopy<H> {
    type Target = H;

    #[inline]
    fn deref(&self) -> &H {
        &self.0
    }
}

impl<H: Storage> LocalCopy<H> {
    pub(super) fn in_window(_name: &str, host: H, _window: Range<usize>) -> Self {
        Self(host)
    }

    #[inline]
    pub(super) fn element(&self, index: usize) -> &Shared<H::Element> {
        &self.0.cells()[index]
    }

    pub(super) fn has_copies(&self) -> bool {
        false
    }

    pub(super) fn copy_on_device(&self, _source: &Self, _range: Range<usize>) -> bool {
        false
    }

    pub(super) fn download(&self) {}

    pub(super) fn take_back(&self) {}

    pub(super) fn push(&self, _indices: &[usize]) {}
}
