//! The Falcon modules that falconc carries.

use crate::SourceFile;

const FILES: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/stdlib_files.rs"));

/// Starts the identity of each module.
pub const PREFIX: &str = "std:";

/// Each module's name and text.
pub fn modules() -> impl Iterator<Item = (&'static str, &'static str)> {
    FILES.iter().filter_map(|&(file, text)| Some((file.strip_suffix(".fal")?, text)))
}

pub fn module(name: &str) -> Option<SourceFile> {
    let (_, text) = modules().find(|module| module.0 == name)?;
    Some(SourceFile { identity: format!("{PREFIX}{name}"), name: format!("std/{name}.fal"), text: text.to_owned() })
}

/// One line for each module: its name, and the comment that it opens with. Programs come first.
pub fn listing() -> String {
    let summary = |text: &'static str| text.lines().next().unwrap_or_default().trim_start_matches('/').trim();
    let lines = |are_programs: bool, prefix: &str| -> String {
        let chosen = modules().filter(|(_, text)| text.contains("\nint main(") == are_programs);
        chosen.map(|(name, text)| format!("{prefix}{name:<14}{}\n", summary(text))).collect()
    };
    format!("{}\nOnly for importing:\n{}", lines(true, PREFIX), lines(false, "std."))
}
