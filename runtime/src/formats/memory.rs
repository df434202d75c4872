//! Whether a graph will fit, before any of it is read.

use super::Options;
use crate::graph::MAX_POINTS;
use crate::ranks::{self, CONTROL};
use crate::{stats, system};
use std::fs;
use std::path::Path;

/// A point's offset, and the least that a program's properties take for it.
const POINT_BYTES: u128 = 16;

/// An edge without its weight, while the file is being read.
const EDGE_BYTES: u128 = 6;

/// The lowest limit of the process's control group and of those around it, in either version. `groups` is the text of
/// `/proc/self/cgroup`. A container may see its own group as the root.
fn of_control_groups(groups: &str, read: &dyn Fn(&Path) -> Option<String>) -> Option<u64> {
    let limits = groups.lines().chain(["0::/"]).filter_map(|line| {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        let (root, file) = match controllers {
            "" => ("/sys/fs/cgroup", "memory.max"),
            _ if controllers.split(',').any(|name| name == "memory") => {
                ("/sys/fs/cgroup/memory", "memory.limit_in_bytes")
            }
            _ => return None,
        };
        let folders = Path::new(group.trim_start_matches('/')).ancestors();
        folders.filter_map(|folder| read(&Path::new(root).join(folder).join(file))?.trim().parse().ok()).min()
    });
    limits.min()
}

/// Memory and swap, or the container's limit. Known on Linux only.
fn of_machine() -> Option<u64> {
    let figures = fs::read_to_string("/proc/meminfo").ok()?;
    let figure = |name: &str| {
        figures.lines().find_map(|line| line.strip_prefix(name)?.split_whitespace().next()?.parse::<u64>().ok())
    };
    let groups = fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    let of_container = of_control_groups(&groups, &|path| fs::read_to_string(path).ok());
    Some((1024 * figure("MemTotal:")?).min(of_container.unwrap_or(u64::MAX)) + 1024 * figure("SwapTotal:").unwrap_or(0))
}

/// The bytes of memory of the rank that has the least.
pub(super) fn limit(options: &Options) -> u64 {
    let own = options.memory_bytes.or_else(of_machine).unwrap_or(u64::MAX);
    ranks::all_gather(CONTROL, own).into_iter().min().unwrap_or(own)
}

/// Whether a table that only saves time may take this much. It leaves half of the memory to others.
pub(crate) fn can_spare(bytes: usize) -> bool {
    let limit = Options::from_settings().ok().and_then(|options| options.memory_bytes).or_else(of_machine);
    let needed = (stats::peak_memory().unwrap_or_default() + bytes) as u64;
    system::has_room_for(bytes) && limit.is_none_or(|limit| needed <= limit / 2)
}

/// `edges` are directed ones. The ranks share them, and the points.
pub fn check_room(points: u64, edges: u64, weight_bytes: usize, options: &Options) -> Result<(), String> {
    if points > MAX_POINTS as u64 {
        return Err(format!("{points} points are too many: the limit is {MAX_POINTS}"));
    }
    let whole = u128::from(points) * POINT_BYTES + u128::from(edges) * (EDGE_BYTES + weight_bytes as u128);
    let needed = whole / ranks::count() as u128;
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_lowest_limit_around_a_control_group_counts() {
        let files = [
            ("/sys/fs/cgroup/slurm/job_7/step_0/memory.max", "max\n"),
            ("/sys/fs/cgroup/slurm/job_7/memory.max", "3000\n"),
            ("/sys/fs/cgroup/slurm/memory.max", "9000\n"),
            ("/sys/fs/cgroup/memory/slurm/uid_1/memory.limit_in_bytes", "2000\n"),
            ("/sys/fs/cgroup/memory/memory.limit_in_bytes", "9223372036854771712\n"),
        ];
        let read = |path: &Path| files.iter().find(|file| path == file.0).map(|file| file.1.to_owned());
        assert_eq!(of_control_groups("0::/slurm/job_7/step_0\n", &read), Some(3000));
        assert_eq!(of_control_groups("5:cpu:/slurm\n4:hugetlb,memory:/slurm/uid_1/job_7\n0::/\n", &read), Some(2000));
        assert_eq!(of_control_groups("0::/elsewhere\n", &read), None);
    }
}
