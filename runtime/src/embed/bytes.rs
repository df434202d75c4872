//! Arrays that cross between Falcon and a caller without being copied.

use crate::memory::{Array, Scalar, SharedBytes, Stored};
use std::borrow::Cow;
use std::ops::Deref;
use std::sync::Arc;

/// A type of the values that cross.
///
/// # Safety
/// It has no padding, and unless it is a `bool`, any bytes are a value.
pub unsafe trait Plain: Scalar {
    const IS_BOOL: bool = false;
}

// SAFETY: it says that it is a `bool`.
unsafe impl Plain for bool {
    const IS_BOOL: bool = true;
}

macro_rules! plain {
    ($($type:ty),*) => {$(
        // SAFETY: it is a number.
        unsafe impl Plain for $type {}
    )*};
}
plain!(i8, u8, i16, u16, i32, u32, i64, u64, usize, f32, f64);

pub(super) fn bytes_of<T: Plain>(values: &[T]) -> &[u8] {
    // SAFETY: `Plain` has no padding.
    unsafe { std::slice::from_raw_parts(values.as_ptr().cast(), size_of_val(values)) }
}

/// Values in this machine's byte order, whose type both sides know. Clones share them.
#[derive(Clone)]
pub struct Bytes(pub(super) SharedBytes);

struct Owned<V, T>(V, fn(&V) -> &[T]);

impl<V, T: Plain> AsRef<[u8]> for Owned<V, T> {
    fn as_ref(&self) -> &[u8] {
        bytes_of(self.1(&self.0))
    }
}

impl Bytes {
    /// The owner must keep its bytes where they are.
    pub fn new(owner: impl AsRef<[u8]> + Send + Sync + 'static) -> Self {
        Self(Arc::new(owner))
    }

    pub fn of<T: Plain>(values: Vec<T>) -> Self {
        Self::part_of(values, Vec::as_slice)
    }

    pub(super) fn part_of<V: Send + Sync + 'static, T: Plain>(owner: V, part: fn(&V) -> &[T]) -> Self {
        Self::new(Owned(owner, part))
    }

    /// `copy` is for values that cannot be used where they are.
    pub(super) fn in_place<T: Plain, S: Stored>(&self, copy: fn(&[T]) -> Vec<S>) -> Array<S> {
        match self.values() {
            Cow::Borrowed(_) if cfg!(target_endian = "little") && size_of::<T>() == S::BYTES => {
                Array::in_file(&self.0, 0..self.len())
            }
            values => copy(&values).into(),
        }
    }

    /// A copy only if they cannot be used where they are.
    pub fn values<T: Plain>(&self) -> Cow<'_, [T]> {
        // SAFETY: it is no `bool`, so any bytes are a value.
        if let Some(([], values, [])) = (!T::IS_BOOL).then(|| unsafe { self.align_to::<T>() }) {
            return values.into();
        }
        self.chunks_exact(size_of::<T>()).map(|bytes| T::from_word(word(bytes))).collect()
    }
}

/// A value's 1, 2, 4 or 8 bytes, with zeros above them.
#[inline(always)]
pub fn word(bytes: &[u8]) -> u64 {
    match *bytes {
        [a] => a.into(),
        [a, b] => u16::from_ne_bytes([a, b]).into(),
        [a, b, c, d] => u32::from_ne_bytes([a, b, c, d]).into(),
        _ => bytes.try_into().map_or(0, u64::from_ne_bytes),
    }
}

impl Default for Bytes {
    fn default() -> Self {
        Self::of(Vec::<u64>::new())
    }
}

impl Deref for Bytes {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        (*self.0).as_ref()
    }
}
