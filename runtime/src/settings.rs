//! The environment variables that a built program obeys.

use crate::{ranks, stop};
use std::env;
use std::path::PathBuf;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// More threads than any machine has cores; a larger number is a typing mistake.
pub const MAX_THREADS: usize = 4096;

/// Rank 0's settings. A launcher need not pass the environment on to other hosts.
static OF_FIRST_RANK: OnceLock<Vec<(String, String)>> = OnceLock::new();

/// These may differ between hosts.
const PER_RANK: [&str; 3] = ["FALCON_THREADS", "FALCON_DEVICES", "FALCON_GPU_LIMITS"];

/// Makes all ranks obey the settings of the first.
pub fn agree() {
    if ranks::count() == 1 {
        return;
    }
    let listed = ranks::list_from(ranks::CONTROL, 0, || {
        let own = env::vars_os().map(|(name, value)| format!("{}={}\0", name.display(), value.display()));
        own.filter(|setting| setting.starts_with("FALCON_")).collect::<String>().into_bytes()
    });
    let listed = String::from_utf8_lossy(&listed);
    let pairs = listed.split('\0').filter_map(|setting| setting.split_once('='));
    OF_FIRST_RANK.get_or_init(|| pairs.map(|(name, value)| (name.to_owned(), value.to_owned())).collect());
}

/// On a cluster, for a process that this rank starts.
pub(crate) fn of_first_rank() -> &'static [(String, String)] {
    OF_FIRST_RANK.get().map_or(&[], Vec::as_slice)
}

pub(crate) fn text(name: &str) -> Option<String> {
    let own = env::var_os(name).map(|value| value.to_string_lossy().into_owned());
    let value = match OF_FIRST_RANK.get() {
        Some(settings) if own.is_none() || !PER_RANK.contains(&name) => {
            settings.iter().find(|(known, _)| known == name).map(|(_, value)| value.clone())
        }
        _ => own,
    };
    Some(value?.trim().to_owned()).filter(|value| !value.is_empty())
}

/// By default the cores are divided among the ranks that are `sharing` them.
pub fn threads(sharing: usize) -> usize {
    let Some(value) = text("FALCON_THREADS") else {
        return (std::thread::available_parallelism().map_or(1, usize::from) / sharing).max(1);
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

static PROFILES: AtomicBool = AtomicBool::new(false);

/// As if `FALCON_PROFILE` were 1.
pub fn force_profile() {
    PROFILES.store(true, Relaxed);
}

pub(crate) fn profiles() -> bool {
    PROFILES.load(Relaxed) || text("FALCON_PROFILE").is_some_and(|value| value != "0")
}

pub fn stats_file() -> Option<PathBuf> {
    if ranks::rank() != 0 {
        return text("FALCON_STATS").map(PathBuf::from);
    }
    env::var_os("FALCON_STATS").filter(|path| !path.is_empty()).map(PathBuf::from)
}

pub(crate) fn advice() -> Option<String> {
    text("FALCON_ADVICE")
}

pub fn devices() -> Option<String> {
    text("FALCON_DEVICES")
}

pub fn gpu_limits() -> Option<String> {
    text("FALCON_GPU_LIMITS")
}

/// Whether every property is sent to every rank after every loop.
pub fn synchronises_all() -> bool {
    match text("FALCON_SYNC").as_deref() {
        None | Some("planned") => false,
        Some("all") => true,
        Some(other) => stop::error(format_args!("FALCON_SYNC is `{other}`; set it to planned or all")),
    }
}

/// Longer messages are split. MPI counts bytes in 31 bits.
pub fn message_bytes() -> usize {
    const MOST: usize = 1 << 30;
    match text("FALCON_MESSAGE_BYTES").map(|value| (value.parse(), value)) {
        None => MOST,
        Some((Ok(bytes @ 8..=MOST), _)) => bytes,
        Some((_, value)) => {
            stop::error(format_args!("FALCON_MESSAGE_BYTES is `{value}`; set it to a number from 8 to {MOST}"))
        }
    }
}

/// Where a host's ranks share a file that they have unpacked.
pub(crate) fn scratch_folder() -> PathBuf {
    text("FALCON_SCRATCH").map_or_else(std::env::temp_dir, PathBuf::from)
}

/// Where a cluster saves the state of long loops.
#[cfg(feature = "mpi")]
pub(crate) fn checkpoint_folder() -> Option<PathBuf> {
    text("FALCON_CHECKPOINT").map(PathBuf::from)
}

#[cfg(feature = "mpi")]
pub(crate) fn checkpoint_interval() -> std::time::Duration {
    use std::time::Duration;
    let Some(value) = text("FALCON_CHECKPOINT_SECONDS") else { return Duration::from_secs(600) };
    value.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok()).unwrap_or_else(|| {
        stop::error(format_args!("FALCON_CHECKPOINT_SECONDS is `{value}`; set it to a number of seconds, such as 600"))
    })
}
