//! The values that fit in one atomic cell.

use super::Pointer;
use std::sync::atomic::{AtomicU8, AtomicU16, AtomicU32, AtomicU64, AtomicUsize, Ordering::Relaxed};

mod sealed {
    /// An atomic integer, seen as a 64-bit word. Only this module implements it.
    pub trait Bits: Default + Send + Sync {
        fn read(&self) -> u64;
        fn write(&self, word: u64);
        fn swap_if(&self, old: u64, new: u64) -> Result<u64, u64>;
        fn add(&self, word: u64) -> u64;
    }
}
pub(super) use sealed::Bits;

macro_rules! bits {
    ($($atomic:ty: $plain:ty),*) => {$(
        impl Bits for $atomic {
            #[inline]
            fn read(&self) -> u64 {
                self.load(Relaxed) as u64
            }
            #[inline]
            fn write(&self, word: u64) {
                self.store(word as $plain, Relaxed);
            }
            #[inline]
            fn swap_if(&self, old: u64, new: u64) -> Result<u64, u64> {
                let swapped = self.compare_exchange(old as $plain, new as $plain, Relaxed, Relaxed);
                swapped.map(|word| word as u64).map_err(|word| word as u64)
            }
            #[inline]
            fn add(&self, word: u64) -> u64 {
                self.fetch_add(word as $plain, Relaxed) as u64
            }
        }
    )*};
}
bits!(AtomicU8: u8, AtomicU16: u16, AtomicU32: u32, AtomicU64: u64, AtomicUsize: usize);

/// A value that converts to and from a 64-bit word. The word 0 is its default.
pub trait Scalar: Copy + Default + PartialOrd + Send + Sync + 'static {
    type Atomic: Bits;
    fn to_word(self) -> u64;
    fn from_word(word: u64) -> Self;
}

macro_rules! scalar {
    ($type:ty, $atomic:ty, |$value:ident| $to:expr, |$word:ident| $from:expr) => {
        impl Scalar for $type {
            type Atomic = $atomic;
            #[inline]
            fn to_word(self) -> u64 {
                let $value = self;
                $to
            }
            #[inline]
            fn from_word($word: u64) -> Self {
                $from
            }
        }
    };
}
scalar!(bool, AtomicU8, |value| value.into(), |word| word != 0);
scalar!(f32, AtomicU32, |value| value.to_bits().into(), |word| f32::from_bits(word as u32));
scalar!(f64, AtomicU64, |value| value.to_bits(), |word| f64::from_bits(word));
scalar!(Pointer, AtomicU64, |pointer| pointer.0, |word| Pointer(word));

/// Arithmetic as Falcon defines it: integers wrap.
pub trait Number: Scalar {
    const IS_INTEGER: bool;
    fn plus(self, other: Self) -> Self;
    fn negated(self) -> Self;
}

pub trait Integer: Number {
    fn quotient(self, divisor: Self) -> Self;
    fn remainder(self, divisor: Self) -> Self;
}

macro_rules! integer {
    ($($type:ty: $atomic:ty),*) => {$(
        scalar!($type, $atomic, |value| value as u64, |word| word as $type);
        impl Number for $type {
            const IS_INTEGER: bool = true;
            #[inline]
            fn plus(self, other: Self) -> Self {
                self.wrapping_add(other)
            }
            #[inline]
            fn negated(self) -> Self {
                self.wrapping_neg()
            }
        }
        impl Integer for $type {
            #[inline]
            fn quotient(self, divisor: Self) -> Self {
                self.wrapping_div(divisor)
            }
            #[inline]
            fn remainder(self, divisor: Self) -> Self {
                self.wrapping_rem(divisor)
            }
        }
    )*};
}
integer!(i8: AtomicU8, u8: AtomicU8, i16: AtomicU16, u16: AtomicU16, i32: AtomicU32, u32: AtomicU32);
integer!(i64: AtomicU64, u64: AtomicU64, usize: AtomicUsize);

macro_rules! float {
    ($($type:ty),*) => {$(
        impl Number for $type {
            const IS_INTEGER: bool = false;
            #[inline]
            fn plus(self, other: Self) -> Self {
                self + other
            }
            #[inline]
            fn negated(self) -> Self {
                -self
            }
        }
    )*};
}
float!(f32, f64);
