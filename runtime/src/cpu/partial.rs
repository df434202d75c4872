//! One thread's share of a reduction.

use crate::memory::{Place, Scalar, Shared};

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
