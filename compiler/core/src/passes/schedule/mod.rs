//! Writes what [`raise`](super::raise) has found as new IR, in the way that suits the target.

mod balance;
mod direction;
mod fixed_point;
mod forest;
mod frontier;
mod fuse;
mod gather;
mod hoist;
mod interior;
mod near_far;
mod rounds;
mod sampling;
mod swap;
mod tiles;
mod triangles;

pub use balance::split_listed_hubs;
pub use forest::sample_unions;
pub use fuse::adjacent_loops as fuse_loops;
pub use gather::sums as gather_sums;
pub use hoist::neighbour_expressions as hoist_per_point_values;
pub use near_far::worklists_as_piles;
pub use rounds::shorten_rounds;
pub use swap::whole_copies as swap_copies;
pub use tiles::mark as mark_tiled_sums;
pub use triangles::intersect_neighbours;
