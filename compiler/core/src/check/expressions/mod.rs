//! Expressions: names, operators, members, calls and assignments, with the conversions and memory accesses that they
//! need. IR expressions have no side effects, so those are emitted as statements on the way.

mod assignments;
mod calls;
mod completion;
mod conversions;
mod dispatch;
mod items;
mod members;
mod names;
mod operators;
mod places;

pub use assignments::WantedResults;
pub use completion::built_in_members;
