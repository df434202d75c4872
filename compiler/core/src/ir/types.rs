//! The types of the IR: scalars, and structs and arrays of them.

use super::{Binary, StructId};
use std::sync::Arc;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Scalar {
    Bool,
    I8,
    U8,
    I16,
    U16,
    I32,
    U32,
    I64,
    U64,
    F32,
    F64,
    /// Casts only to and from `I32`.
    Point,
    /// An edge, or a checked position in an array.
    Index,
    /// A pointer to the heap, a file or a Collection.
    Pointer,
}

impl Scalar {
    #[inline]
    pub fn is_float(self) -> bool {
        matches!(self, Self::F32 | Self::F64)
    }

    #[inline]
    pub fn is_signed(self) -> bool {
        matches!(self, Self::I8 | Self::I16 | Self::I32 | Self::I64)
    }

    #[inline]
    pub fn is_integer(self) -> bool {
        self.is_signed() || matches!(self, Self::U8 | Self::U16 | Self::U32 | Self::U64 | Self::Index)
    }

    /// C's integer promotion.
    pub fn promoted(self) -> Self {
        match self {
            Self::Index => Self::I64,
            _ if self.bytes() < 4 || self == Self::Point => Self::I32,
            _ => self,
        }
    }

    /// The type in which `place op= operand` is computed for a place of this type: the operand's, except in a shift.
    #[inline]
    pub fn working_type(self, operator: Binary, operand: Self) -> Self {
        if matches!(operator, Binary::Shl | Binary::Shr) { self.promoted() } else { operand }
    }

    #[inline]
    pub fn bytes(self) -> usize {
        match self {
            Self::Bool | Self::I8 | Self::U8 => 1,
            Self::I16 | Self::U16 => 2,
            Self::I32 | Self::U32 | Self::F32 | Self::Point => 4,
            Self::I64 | Self::U64 | Self::F64 | Self::Index | Self::Pointer => 8,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Type {
    Scalar(Scalar),
    Struct(StructId),
    Array(Arc<Type>, usize),
    /// The bytes of a string, on their way into a library function. No local has this type.
    Text,
    /// A Collection itself, on its way into an operation. No local has this type.
    Collection(Arc<Type>),
    /// What a `scanf` call read: see [`super::Op::Scanned`].
    Scanned,
}

impl From<Scalar> for Type {
    fn from(scalar: Scalar) -> Self {
        Self::Scalar(scalar)
    }
}

impl Type {
    #[inline]
    pub fn scalar(&self) -> Option<Scalar> {
        match self {
            Self::Scalar(scalar) => Some(*scalar),
            _ => None,
        }
    }

    /// The item type of a Collection.
    pub fn item(&self) -> &Type {
        match self {
            Self::Collection(item) => item,
            other => panic!("{other:?} is no Collection"),
        }
    }
}

/// Whether each value of the type `narrow` is one of `wide`, in the same order.
pub fn holds_all_of(wide: Scalar, narrow: Scalar) -> bool {
    let [wide, narrow] = [wide, narrow].map(|scalar| if scalar == Scalar::Point { Scalar::I32 } else { scalar });
    match (wide.is_float(), narrow.is_float()) {
        _ if wide == narrow => true,
        (true, _) => narrow.bytes() < wide.bytes(),
        (false, true) => false,
        (false, false) => {
            wide.is_integer() && narrow.bytes() < wide.bytes() && (wide.is_signed() || !narrow.is_signed())
        }
    }
}
