//! The columns of a file: what a program asks for, the cells that a reader offers, and their values in a program's types.

mod attribute;
mod cell;
mod request;
mod times;

pub use attribute::{Attribute, Kind, Owner};
pub(super) use attribute::{Gathering, Role};
pub(super) use cell::{Cell, Records};
pub use request::{Binding, Request};
pub(super) use request::{Tables, WeightChoice, find_title, position_of_title};
pub use times::{DateOrder, atotime};
