//! What Falcon adds to C's data: graphs with their properties and coordinates, Sets and Collections, and the methods of
//! each.

mod collections;
mod coordinates;
mod methods;
mod mutation;
mod properties;
mod sets;
mod suggestions;
mod tables;

pub use collections::COLLECTION_METHODS;
pub use methods::{GRAPH_METHODS, POINT_METHODS};
pub use suggestions::suggest_falcon_name;
