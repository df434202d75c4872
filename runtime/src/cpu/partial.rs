//! One thread's share of a reduction.

use crate::memory::{Place, Scalar, Shared};
use std::mem::ManuallyDrop;

/// Combines values privately, and with the shared variable once, when dropped.
pub struct Partial<'a, T: Scalar, F: Fn(T, T) -> T> {
    total: &'a Shared<T>,
    value: T,
    combine: F,
}

impl<'a, T: Scalar, F: Fn(T, T) -> T> Partial<'a, T, F> {
    #[inline]
    pub fn new(total: &'a Shared<T>, identity: T, combine: F) -> Self {
        Self { total, value: identity, combine }
    }

    #[inline]
    pub fn include(&mut self, value: T) {
        self.value = (self.combine)(self.value, value);
    }
}

impl<T: Scalar, F: Fn(T, T) -> T> Drop for Partial<'_, T, F> {
    #[inline]
    fn drop(&mut self) {
        self.total.update(|total| (self.combine)(total, self.value));
    }
}

/// A [`Partial`] that must be finished by hand. A float would otherwise stay in memory, to be dropped after a panic.
pub struct Subtotal<'a, T: Scalar, F: Fn(T, T) -> T>(ManuallyDrop<Partial<'a, T, F>>);

impl<'a, T: Scalar, F: Fn(T, T) -> T> Subtotal<'a, T, F> {
    #[inline]
    pub fn new(total: &'a Shared<T>, identity: T, combine: F) -> Self {
        Self(ManuallyDrop::new(Partial::new(total, identity, combine)))
    }

    #[inline]
    pub fn include(&mut self, value: T) {
        self.0.include(value);
    }

    #[inline]
    pub fn finish(self) {
        drop(ManuallyDrop::into_inner(self.0));
    }
}

/// A variable to which a loop only ever assigns one value. It gets it when the flag is dropped.
pub struct Flag<'a, T: Scalar> {
    variable: &'a Shared<T>,
    value: T,
    raised: bool,
}

impl<'a, T: Scalar> Flag<'a, T> {
    #[inline]
    pub fn new(variable: &'a Shared<T>, value: T) -> Self {
        Self { variable, value, raised: false }
    }

    #[inline]
    pub fn raise(&mut self) {
        self.raised = true;
    }
}

impl<T: Scalar> Drop for Flag<'_, T> {
    #[inline]
    fn drop(&mut self) {
        if self.raised {
            self.variable.set_if_different(self.value);
        }
    }
}
