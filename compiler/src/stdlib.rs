//! The Falcon modules that falconc carries.

use falcon_syntax::{SourceFile, StandardLibrary};

pub const LIBRARY: StandardLibrary = StandardLibrary(include!(concat!(env!("OUT_DIR"), "/stdlib_files.rs")));

/// Starts the identity of each module.
pub const PREFIX: &str = StandardLibrary::PREFIX;

/// Each module's name and text.
pub fn modules() -> impl Iterator<Item = (&'static str, &'static str)> {
    LIBRARY.modules()
}

/// The names of the modules that have a `main`.
pub fn programs() -> impl Iterator<Item = &'static str> {
    modules().filter(|(_, text)| is_program(text)).map(|(name, _)| name)
}

fn is_program(text: &str) -> bool {
    text.contains("\nint main(")
}

pub fn module(name: &str) -> Option<SourceFile> {
    LIBRARY.module(name)
}

/// One line for each module: its name, and the comment that it opens with. Programs come first.
pub fn listing() -> String {
    let summary = |text: &'static str| text.lines().next().unwrap_or_default().trim_start_matches('/').trim();
    let lines = |are_programs: bool, prefix: &str| -> String {
        let chosen = modules().filter(|(_, text)| is_program(text) == are_programs);
        chosen.map(|(name, text)| format!("{prefix}{name:<14}{}\n", summary(text))).collect()
    };
    format!("{}\nOnly for importing:\n{}", lines(true, PREFIX), lines(false, "std."))
}
