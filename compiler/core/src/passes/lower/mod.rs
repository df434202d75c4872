//! Rewrites that every target needs, the interpreter included. They remove what only the checker produces.

pub mod barriers;
pub mod claims;
pub mod deleted;
pub mod first_use;
pub mod offers;
pub mod ordered;
pub mod prepare;
pub mod serial;
pub mod texts;
pub mod unshared;
pub mod worklists;
