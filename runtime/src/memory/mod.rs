//! Memory that iterations share: single variables, columns, and the heap behind pointers.

mod array;
mod column;
pub mod heap;
mod place;
pub(crate) mod rank_loop;
mod scalar;

pub use array::Array;
pub(crate) use array::{PlainNumber, SharedBytes, Stored};
pub(crate) use column::COPY_GRAIN;
pub use column::{Cells, Column, Storage};
pub use heap::Pointer;
pub use place::{Exclusive, Outcome, Place, Shared};
pub use scalar::{Integer, Number, Scalar};
