//! Finding MPI, and starting a job.

use super::{Failure, Outcome};
use falcon_runtime::libc::arguments::shielded;
use std::ffi::OsString;
use std::path::Path;
use std::process::{Command, Stdio};
use std::{env, io};

pub const LAUNCHER: &str = "mpirun";

const DEFAULT_RANKS: u32 = 2;

/// What the `mpi` crate needs to build, and a job to start.
pub const PACKAGES: &str = "on Debian or Ubuntu, install libopenmpi-dev, openmpi-bin, libclang-dev and pkg-config";

/// Settings and not flags, so that another MPI ignores them and the user's own come first.
const OPEN_MPI_DEFAULTS: [(&str, &str); 8] = [
    ("OMPI_ALLOW_RUN_AS_ROOT", "1"),
    ("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1"),
    ("OMPI_MCA_rmaps_base_oversubscribe", "1"),
    // Bound to one core, a rank could not use its threads.
    ("OMPI_MCA_hwloc_base_binding_policy", "none"),
    // The same two, as Open MPI 5 calls them.
    ("PRTE_MCA_rmaps_default_mapping_policy", ":oversubscribe"),
    ("PRTE_MCA_hwloc_default_binding_policy", "none"),
    // Otherwise a job that fails takes seconds to end.
    ("OMPI_MCA_odls_base_sigkill_timeout", "0"),
    // With epoll, the launcher sometimes adds a warning of its own as it ends a job.
    ("EVENT_NOEPOLL", "1"),
];

/// The settings by which the `mpi` crate is told where MPI is.
const LOCATIONS: [&str; 4] = ["MPICC", "MPI_PKG_CONFIG", "CRAY_MPICH_DIR", "MSMPI_INC"];

/// The MPI that a build would use. Executables for two different ones must not be taken for each other.
#[derive(Hash)]
pub struct Library {
    locations: [Option<OsString>; 4],
    /// What its compiler wrapper or `pkg-config` adds to a command.
    flags: Option<String>,
}

impl Library {
    /// Looks where the `mpi` crate does.
    pub fn find() -> Self {
        let locations = LOCATIONS.map(env::var_os);
        let output = |command: &mut Command| {
            let finished = command.stdin(Stdio::null()).output().ok()?;
            Some(String::from_utf8_lossy(&finished.stdout).into_owned())
        };
        let flags = match &locations {
            [_, Some(package), ..] => output(Command::new("pkg-config").args(["--libs", "--"]).arg(package)),
            [wrapper, ..] => output(Command::new(wrapper.as_deref().unwrap_or("mpicc".as_ref())).arg("-show")),
        };
        Self { locations, flags }
    }

    /// So that a missing MPI is told in one line, and not by a failed build.
    pub fn check_installed(&self) -> Outcome<()> {
        if self.flags.is_some() || self.locations.iter().any(Option::is_some) {
            return Ok(());
        }
        Err(Failure::Message(format!("MPI is not installed, or `mpicc` is not on the PATH; {PACKAGES}")))
    }

    /// For rustc. They let the executable find an MPI that lies outside the system's folders.
    pub fn link_flags(&self) -> Vec<String> {
        let words = self.flags.iter().flat_map(|flags| flags.split_whitespace());
        let folders = words.filter_map(|word| word.strip_prefix("-L")).filter(|_| cfg!(unix));
        let arguments = folders.flat_map(|folder| ["-Xlinker", "-rpath", "-Xlinker", folder]);
        arguments.map(|argument| format!("-Clink-arg={argument}")).collect()
    }
}

pub fn launcher(executable: &Path, ranks: Option<u32>, argv: &[Vec<u8>]) -> Command {
    let mut command = Command::new(LAUNCHER);
    command.envs(OPEN_MPI_DEFAULTS.into_iter().filter(|(name, _)| env::var_os(name).is_none()));
    command.arg("-n").arg(ranks.unwrap_or(DEFAULT_RANKS).to_string()).arg(executable).args(shielded(argv));
    // Some launchers drop what rank 0 does not read at once. So that rank opens a pipe or a file by itself.
    if let Some(source) = falcon_runtime::system::lend_standard_input() {
        command.env("FALCON_STDIN", source).stdin(Stdio::null());
    }
    command
}

pub fn cannot_launch(cause: io::Error) -> Failure {
    Failure::Message(format!("cannot start {LAUNCHER}: {cause}; {PACKAGES}"))
}
