//! What Falcon adds to C's data: graphs with their properties and coordinates, Sets, Collections, Maps and priority
//! queues, meshes and hypergraphs, and the methods of each.

mod collections;
mod containers;
mod coordinates;
mod derivation;
mod hypergraphs;
mod meshes;
mod methods;
mod mutation;
mod properties;
mod sets;
mod suggestions;
mod tables;
mod views;
mod whole;

pub use collections::COLLECTION_METHODS;
pub use hypergraphs::HYPERGRAPH_METHODS;
pub use meshes::SIDE_MEMBERS;
pub use methods::{GRAPH_METHODS, POINT_METHODS};
pub use sets::SET_METHODS;
pub use suggestions::suggest_falcon_name;
pub use views::View;
