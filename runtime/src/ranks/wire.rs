//! Values as bytes between ranks, the low byte first.

use crate::memory::Scalar;

pub trait Wire: Sized {
    const BYTES: usize;
    fn write(&self, bytes: &mut Vec<u8>);
    fn read(bytes: &mut &[u8]) -> Self;

    /// Like [`Self::write`], into exactly as many bytes as it takes.
    fn write_over(&self, bytes: &mut [u8]) {
        let mut own = Vec::new();
        self.write(&mut own);
        bytes.copy_from_slice(&own);
    }
}

impl<T: Scalar> Wire for T {
    const BYTES: usize = size_of::<T>();

    #[inline]
    fn write(&self, bytes: &mut Vec<u8>) {
        bytes.extend_from_slice(&self.to_word().to_le_bytes()[..Self::BYTES]);
    }

    #[inline]
    fn write_over(&self, bytes: &mut [u8]) {
        bytes.copy_from_slice(&self.to_word().to_le_bytes()[..Self::BYTES]);
    }

    #[inline]
    fn read(bytes: &mut &[u8]) -> Self {
        let mut word = [0; 8];
        word[..Self::BYTES].copy_from_slice(bytes.split_off(..Self::BYTES).expect("a message is whole"));
        Self::from_word(u64::from_le_bytes(word))
    }
}

impl Wire for () {
    const BYTES: usize = 0;

    fn write(&self, _: &mut Vec<u8>) {}

    fn read(_: &mut &[u8]) {}
}

impl<A: Wire, B: Wire> Wire for (A, B) {
    const BYTES: usize = A::BYTES + B::BYTES;

    #[inline]
    fn write(&self, bytes: &mut Vec<u8>) {
        self.0.write(bytes);
        self.1.write(bytes);
    }

    #[inline]
    fn read(bytes: &mut &[u8]) -> Self {
        (A::read(bytes), B::read(bytes))
    }
}

impl<T: Wire, const N: usize> Wire for [T; N] {
    const BYTES: usize = N * T::BYTES;

    fn write(&self, bytes: &mut Vec<u8>) {
        self.iter().for_each(|element| element.write(bytes));
    }

    fn read(bytes: &mut &[u8]) -> Self {
        std::array::from_fn(|_| T::read(bytes))
    }
}

/// Lets a struct go to other ranks: `wire_value!(Request: point: Point, cost: i32)`.
#[macro_export]
macro_rules! wire_value {
    ($type:ty: $($field:ident: $field_type:ty),+) => {
        impl $crate::ranks::Wire for $type {
            const BYTES: usize = 0 $(+ <$field_type as $crate::ranks::Wire>::BYTES)+;

            fn write(&self, bytes: &mut ::std::vec::Vec<u8>) {
                $($crate::ranks::Wire::write(&self.$field, bytes);)+
            }

            fn read(bytes: &mut &[u8]) -> Self {
                Self { $($field: $crate::ranks::Wire::read(bytes)),+ }
            }
        }
    };
}

pub fn encoded<T: Wire>(values: impl IntoIterator<Item = T>) -> Vec<u8> {
    let values = values.into_iter();
    let mut bytes = Vec::with_capacity(values.size_hint().0 * T::BYTES);
    values.for_each(|value| value.write(&mut bytes));
    bytes
}

pub fn decoded<T: Wire>(bytes: &[u8]) -> impl Iterator<Item = T> {
    bytes.chunks_exact(T::BYTES).map(|mut own| T::read(&mut own))
}

/// With their number first.
#[cfg(feature = "mpi")]
pub(crate) fn write_list<T: Wire>(items: &[T], bytes: &mut Vec<u8>) {
    items.len().write(bytes);
    items.iter().for_each(|item| item.write(bytes));
}

#[cfg(feature = "mpi")]
pub(crate) fn read_list<T: Wire>(bytes: &mut &[u8]) -> Vec<T> {
    (0..usize::read(bytes)).map(|_| T::read(bytes)).collect()
}
