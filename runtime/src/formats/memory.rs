//! Whether a graph will fit, before any of it is read.

use super::Options;
use crate::graph::MAX_POINTS;
use crate::ranks::{self, CONTROL};
use std::fs;

/// A point's offset, and the least that a program's properties take for it.
const POINT_BYTES: u128 = 16;

/// An edge without its weight, while the file is being read.
const EDGE_BYTES: u128 = 6;

/// Memory and swap, or the container's limit. Known on Linux only.
fn of_machine() -> Option<u64> {
    let figures = fs::read_to_string("/proc/meminfo").ok()?;
    let figure = |name: &str| {
        figures.lines().find_map(|line| line.strip_prefix(name)?.split_whitespace().next()?.parse::<u64>().ok())
    };
    let of_container = fs::read_to_string("/sys/fs/cgroup/memory.max").ok().and_then(|text| text.trim().parse().ok());
    Some((1024 * figure("MemTotal:")?).min(of_container.unwrap_or(u64::MAX)) + 1024 * figure("SwapTotal:").unwrap_or(0))
}

/// The bytes of memory of the rank that has the least.
pub(super) fn limit(options: &Options) -> u64 {
    let own = options.memory_bytes.or_else(of_machine).unwrap_or(u64::MAX);
    ranks::all_gather(CONTROL, own).into_iter().min().unwrap_or(own)
}

/// `edges` are directed ones, which the ranks share.
pub fn check_room(points: u64, edges: u64, weight_bytes: usize, options: &Options) -> Result<(), String> {
    if points > MAX_POINTS as u64 {
        return Err(format!("{points} points are too many: the limit is {MAX_POINTS}"));
    }
    let needed = u128::from(points) * POINT_BYTES
        + u128::from(edges) * (EDGE_BYTES + weight_bytes as u128) / ranks::count() as u128;
    let limit = limit(options);
    if needed <= limit.into() {
        return Ok(());
    }
    Err(format!(
        "{points} points and {edges} edges need {} MB of memory, but there are only {} MB; check these counts, or set FALCON_MEMORY_MB if there is more",
        needed.div_ceil(1_000_000),
        limit / 1_000_000
    ))
}
