//! The types that the weights of edges can have.

use super::{Graph, Payload};
use crate::memory::{Column, PlainNumber, Scalar};

#[derive(Clone, Copy, PartialEq)]
pub enum WeightType {
    /// The program does not use them: any number will do.
    Unused,
    Integer {
        bytes: u8,
        is_signed: bool,
    },
    Float,
    Double,
}

/// A number, or `()` for none.
pub trait Weight: Payload + PlainNumber {
    const TYPE: WeightType;
    fn of_word(word: u64) -> Self;
    fn word(self) -> u64;
}

impl Weight for () {
    const TYPE: WeightType = WeightType::Unused;

    fn of_word(_: u64) {}

    fn word(self) -> u64 {
        0
    }
}

macro_rules! weight {
    ($($type:ty),*: $kind:expr) => {$(
        impl Weight for $type {
            const TYPE: WeightType = $kind;

            #[inline]
            fn of_word(word: u64) -> Self {
                Self::from_word(word)
            }

            #[inline]
            fn word(self) -> u64 {
                self.to_word()
            }
        }
    )*};
}
weight!(i8, u8, i16, u16, i32, u32, i64, u64: WeightType::Integer { bytes: size_of::<Self>() as u8, is_signed: Self::MIN != 0 });
weight!(f32: WeightType::Float);
weight!(f64: WeightType::Double);

/// A type for which [`Graph::read_weighted`] works. The `formats` module implements it.
pub trait Weighted: Scalar + Weight {
    fn read(graph: &mut Graph, path: &[u8]) -> Column<Self>;
}
