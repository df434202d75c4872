//! Finds out what a loop computes, whatever its wording. Nothing here changes the program, or knows of a target.
//!
//! ```text
//! Iterate { exit, EdgeMap { active, direction, source guard, target guard, message, combine, on change } }
//! ```
//!
//! A [`Round`] is one edge map, with facts that let a schedule run the *same* rounds on fewer points and edges. A
//! [`FixedPoint`] is a whole `Iterate` whose rounds cannot be observed, so that a schedule may take any way to its end.

mod boundary;
mod conditions;
mod edge_map;
mod fixed_point;
mod flows;
mod idempotence;
mod intersection;
mod message;
mod model;
mod relaxation;
mod roles;
mod round;
mod selections;
mod triangles;
mod unions;

pub use boundary::Boundary;
pub use conditions::{acts_only_with, differs, weakened};
pub use edge_map::{Push, Search};
pub use fixed_point::FixedPoint;
pub use idempotence::idempotent_inputs;
pub use intersection::Intersection;
pub use message::{Message, StepKind, without_widening};
pub use model::{Class, Decision, Ending, Feature, Final, Stamp, Start};
pub use relaxation::{Relaxation, Send, Sentinel};
pub use round::{Key, Pull, Round};
pub use selections::Ties;
pub use triangles::TriangleCount;
pub use unions::UnionOverEdges;
