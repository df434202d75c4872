//! The language server, on the compiler's own parser and checker.
//!
//! `lsp-server` frames the messages. Their few shapes are plain JSON here, as a crate of the protocol's types would slow
//! the first build.

mod analysis;
mod completion;
mod hint_requests;
mod hints;
mod navigation;
mod positions;
mod rename;
mod repair;
mod server;
mod workspace;

pub use server::serve;
pub use workspace::Library;
