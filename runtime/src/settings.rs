//! The environment variables that a built program obeys.

use crate::stop;
use std::env;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// More threads than any machine has cores; a larger number is a typing mistake.
pub const MAX_THREADS: usize = 4096;

fn text(name: &str) -> Option<String> {
    let value = env::var_os(name)?.to_string_lossy().trim().to_owned();
    (!value.is_empty()).then_some(value)
}

pub fn threads() -> usize {
    let Some(value) = text("FALCON_THREADS") else {
        return std::thread::available_parallelism().map_or(1, usize::from);
    };
    match value.parse() {
        Ok(count @ 1..=MAX_THREADS) => count,
        _ => stop::error(format_args!(
            "FALCON_THREADS is `{value}`; set it to a number from 1 to {MAX_THREADS}, or unset it to use all cores"
        )),
    }
}

static UNDIRECTED: AtomicBool = AtomicBool::new(false);

/// As if `FALCON_UNDIRECTED` were 1.
pub fn force_undirected() {
    UNDIRECTED.store(true, Relaxed);
}

pub fn undirected() -> bool {
    match text("FALCON_UNDIRECTED").as_deref() {
        _ if UNDIRECTED.load(Relaxed) => true,
        None | Some("0") => false,
        Some("1") => true,
        Some(other) => stop::error(format_args!("FALCON_UNDIRECTED is `{other}`; set it to 1 or 0")),
    }
}

pub fn format() -> Option<String> {
    text("FALCON_FORMAT")
}

pub fn stats_file() -> Option<PathBuf> {
    env::var_os("FALCON_STATS").filter(|path| !path.is_empty()).map(PathBuf::from)
}

pub fn devices() -> Option<String> {
    text("FALCON_DEVICES")
}

pub fn gpu_limits() -> Option<String> {
    text("FALCON_GPU_LIMITS")
}
