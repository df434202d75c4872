//! The limit that `ulimit -v` or `ulimit -d` sets, as clusters do. It counts memory that is only reserved, too.

use std::sync::LazyLock;

/// In bytes; None if there is none. It allocates nothing, as the allocator calls it.
#[cfg(unix)]
pub fn limit() -> Option<usize> {
    let limits = [libc::RLIMIT_AS, libc::RLIMIT_DATA].map(|resource| {
        let mut limit = libc::rlimit { rlim_cur: libc::RLIM_INFINITY, rlim_max: libc::RLIM_INFINITY };
        // SAFETY: it writes only to `limit`.
        unsafe { libc::getrlimit(resource, &mut limit) };
        limit.rlim_cur
    });
    let least = limits[0].min(limits[1]);
    usize::try_from(least).ok().filter(|_| least != libc::RLIM_INFINITY)
}

#[cfg(not(unix))]
pub fn limit() -> Option<usize> {
    None
}

/// What is mapped now. Known on Linux only.
fn used() -> Option<usize> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let line = status.lines().find_map(|line| line.strip_prefix("VmSize:"))?;
    Some(line.trim_ascii_start().split(' ').next()?.parse::<usize>().ok()? * 1024)
}

/// Each kind of reservation may take one part in this many. The rest is for the program's data.
const PARTS: usize = 8;

/// How many bytes may be reserved now for one purpose, such as stacks. None if there is no limit.
pub(super) fn allowance() -> Option<usize> {
    Some(limit()?.saturating_sub(used().unwrap_or(0)) / PARTS)
}

/// Whether a reservation of this size is small beside the limit.
pub(crate) fn has_room_for(bytes: usize) -> bool {
    static LIMIT: LazyLock<Option<usize>> = LazyLock::new(limit);
    LIMIT.is_none_or(|limit| bytes <= limit / PARTS)
}
