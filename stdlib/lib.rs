//! Lets the Falcon library travel as a package, from which falconc's build script embeds it.

/// The folder of the `.fal` files.
pub const FOLDER: &str = env!("CARGO_MANIFEST_DIR");
