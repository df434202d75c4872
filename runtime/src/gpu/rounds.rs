//! A loop's exit test, made by the host. Generated code has [`steer`](super::steer) instead; this is a released path.

use super::mirrored::Mirrored;
use super::words::Element;
use crate::memory::Shared;
use std::marker::PhantomData;

/// A variable that the host assigns to in the loop.
pub trait Assigned {}

impl<T: Element> Assigned for Mirrored<Shared<T>> {}

/// `S` holds the locals that the loop changes.
pub struct Rounds<'a, S>(PhantomData<(&'a (), S)>);

impl<'a, S> Rounds<'a, S> {
    pub fn new(_: &[&'a dyn Assigned]) -> Self {
        Self(PhantomData)
    }

    /// True if `variable == value` is `is_equal`.
    pub fn end_when<T: Element>(&mut self, variable: &Mirrored<Shared<T>>, is_equal: bool, value: T, _: S) -> bool {
        (variable.get() == value) == is_equal
    }

    /// None, as no round has run past the end.
    pub fn finish(self) -> Option<S> {
        None
    }
}
