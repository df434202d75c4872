//! Values as a device holds them: in 32-bit words, the low word first.

use crate::graph::Point;
use crate::memory::{Pointer, Scalar};
use crate::shader::Word;

pub trait Words: Sized {
    const COUNT: usize;
    fn pack(&self, words: &mut Vec<u32>);
    fn unpack(words: &mut &[u32]) -> Self;
}

/// A scalar that an array can hold.
pub trait Element: Words + Scalar {
    const WORD: Word;
}

macro_rules! scalars {
    ($($word:ident, $count:literal: $($type:ty),*;)*) => {$($(
        impl Words for $type {
            const COUNT: usize = $count;

            #[inline]
            fn pack(&self, words: &mut Vec<u32>) {
                words.extend_from_slice(&[self.to_word() as u32, (self.to_word() >> 32) as u32][..$count]);
            }

            #[inline]
            fn unpack(words: &mut &[u32]) -> Self {
                let own = words.split_off(..$count).expect("the value's words are there");
                Self::from_word(own.iter().rfold(0, |high, &low| high << 32 | u64::from(low)))
            }
        }

        impl Element for $type {
            const WORD: Word = Word::$word;
        }
    )*)*};
}
scalars! {
    I32, 1: i8, i16, i32, Point;
    U32, 1: bool, u8, u16, u32, f32;
    I64, 2: i64;
    U64, 2: u64, f64, Pointer;
}

/// An edge or element is an `i32` on a device. One that does not fit is no valid index there, and stays invalid.
impl Words for usize {
    const COUNT: usize = 1;

    fn pack(&self, words: &mut Vec<u32>) {
        i32::try_from(*self as i64).unwrap_or(-1).pack(words);
    }

    fn unpack(words: &mut &[u32]) -> Self {
        i32::unpack(words) as usize
    }
}

impl Element for usize {
    const WORD: Word = Word::I32;
}

impl<T: Words, const N: usize> Words for [T; N] {
    const COUNT: usize = N * T::COUNT;

    fn pack(&self, words: &mut Vec<u32>) {
        self.iter().for_each(|element| element.pack(words));
    }

    fn unpack(words: &mut &[u32]) -> Self {
        std::array::from_fn(|_| T::unpack(words))
    }
}

impl<A: Words, B: Words> Words for (A, B) {
    const COUNT: usize = A::COUNT + B::COUNT;

    fn pack(&self, words: &mut Vec<u32>) {
        self.0.pack(words);
        self.1.pack(words);
    }

    fn unpack(words: &mut &[u32]) -> Self {
        (A::unpack(words), B::unpack(words))
    }
}

/// Lets a struct go to a device: `device_value!(Request: point: Point, cost: i32)`.
#[macro_export]
macro_rules! device_value {
    ($type:ty: $($field:ident: $field_type:ty),+) => {
        impl $crate::gpu::Words for $type {
            const COUNT: usize = 0 $(+ <$field_type as $crate::gpu::Words>::COUNT)+;

            fn pack(&self, words: &mut ::std::vec::Vec<u32>) {
                $($crate::gpu::Words::pack(&self.$field, words);)+
            }

            fn unpack(words: &mut &[u32]) -> Self {
                Self { $($field: $crate::gpu::Words::unpack(words)),+ }
            }
        }
    };
}

pub fn packed<T: Words>(values: impl Iterator<Item = T>) -> Vec<u32> {
    let mut words = Vec::with_capacity(values.size_hint().0 * T::COUNT);
    values.for_each(|value| value.pack(&mut words));
    words
}

pub fn unpacked<T: Words>(words: &[u32]) -> impl Iterator<Item = T> {
    words.chunks_exact(T::COUNT).map(|mut own| T::unpack(&mut own))
}
