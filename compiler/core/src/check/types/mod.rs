//! The plain data that the rest of the checker works with: Falcon's types, the values that expressions stand for, the
//! descriptions of properties, and the predefined constants.

mod constants;
mod descriptions;
mod properties;
mod ty;
mod values;

pub use constants::{constant, constant_names};
pub use descriptions::scalar_name;
pub use properties::{Property, PropertyId, PropertyKind, PropertyOrigin};
pub use ty::{
    BOOL, CHAR, Container, Field, GraphKind, INT, LONG, Parent, Part, RUN_TIME_LENGTH, StructInfo, Ty, common_type,
};
pub use values::{Location, Lvalue, PlaceRoot, Value, Variable};
