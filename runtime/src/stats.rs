//! The figures that `FALCON_STATS` asks for.

use crate::settings;
use std::fmt::Write;
use std::path::PathBuf;
use std::sync::{LazyLock, Mutex};
use std::time::Instant;

struct LoopStats {
    at: String,
    launches: u64,
    seconds: f64,
    elements: u64,
}

static FILE: LazyLock<Option<PathBuf>> = LazyLock::new(settings::stats_file);
static LOOPS: Mutex<Vec<LoopStats>> = Mutex::new(Vec::new());

/// Runs one launch of the parallel loop at `at`. `launch` returns the number of elements it visited.
pub fn measure(at: &str, launch: impl FnOnce() -> usize) {
    if FILE.is_none() {
        launch();
        return;
    }
    let start = Instant::now();
    let elements = launch();
    let seconds = start.elapsed().as_secs_f64();
    let mut loops = crate::memory::lock(&LOOPS);
    let index = loops.iter().position(|stats| stats.at == at).unwrap_or_else(|| {
        loops.push(LoopStats { at: at.to_owned(), launches: 0, seconds: 0.0, elements: 0 });
        loops.len() - 1
    });
    loops[index].launches += 1;
    loops[index].seconds += seconds;
    loops[index].elements += elements as u64;
}

/// Writes the figures, if they were asked for.
pub fn save() -> Result<(), String> {
    let Some(path) = &*FILE else { return Ok(()) };
    let loops: Vec<String> = crate::memory::lock(&LOOPS)
        .iter()
        .map(|LoopStats { at, launches, seconds, elements }| {
            let at = json_string(at);
            format!(r#"    {{"loop": {at}, "launches": {launches}, "seconds": {seconds:.6}, "elements": {elements}}}"#)
        })
        .collect();
    let memory = peak_memory().map_or("null".to_owned(), |bytes| bytes.to_string());
    let json = format!(
        "{{\n  \"loops\": [\n{}\n  ],\n  \"ranks\": [{{\"peak_memory_bytes\": {memory}}}]\n}}\n",
        loops.join(",\n")
    );
    std::fs::write(path, json).map_err(|cause| format!("{}: cannot write FALCON_STATS: {cause}", path.display()))
}

fn json_string(text: &str) -> String {
    let mut quoted = String::from('"');
    for character in text.chars() {
        match character {
            '"' | '\\' | '\0'..='\x1f' => _ = write!(quoted, "\\u{:04x}", character as u32),
            plain => quoted.push(plain),
        }
    }
    quoted + "\""
}

/// Known on Linux only.
fn peak_memory() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?;
    Some(line.split_whitespace().next()?.parse::<u64>().ok()? * 1024)
}
