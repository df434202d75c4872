//! Finding MPI, and starting a job.

use super::{Failure, Outcome};
use falcon_runtime::libc::arguments::shielded;
use std::path::Path;
use std::process::{Command, Stdio};
use std::{env, io};

pub const LAUNCHER: &str = "mpirun";

const DEFAULT_RANKS: u32 = 2;

/// What the `mpi` crate needs to build, and a job to start.
pub const PACKAGES: &str = "on Debian or Ubuntu, install libopenmpi-dev, openmpi-bin, libclang-dev and pkg-config";

/// Settings and not flags, so that another MPI ignores them and the user's own come first.
const OPEN_MPI_DEFAULTS: [(&str, &str); 6] = [
    ("OMPI_ALLOW_RUN_AS_ROOT", "1"),
    ("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1"),
    ("OMPI_MCA_rmaps_base_oversubscribe", "1"),
    // Bound to one core, a rank could not use its threads.
    ("OMPI_MCA_hwloc_base_binding_policy", "none"),
    // Otherwise a job that fails takes seconds to end.
    ("OMPI_MCA_odls_base_sigkill_timeout", "0"),
    // With epoll, the launcher sometimes adds a warning of its own as it ends a job.
    ("EVENT_NOEPOLL", "1"),
];

/// Looks where the `mpi` crate does, so that a missing MPI is told in one line and not by a failed build.
pub fn check_installed() -> Outcome<()> {
    let starts =
        |program: &str| Command::new(program).arg("-show").stdout(Stdio::null()).stderr(Stdio::null()).status().is_ok();
    let is_named =
        ["MPICC", "MPI_PKG_CONFIG", "CRAY_MPICH_DIR", "MSMPI_INC"].iter().any(|name| env::var_os(name).is_some());
    if is_named || starts("mpicc") {
        return Ok(());
    }
    Err(Failure::Message(format!("MPI is not installed, or `mpicc` is not on the PATH; {PACKAGES}")))
}

pub fn launcher(executable: &Path, ranks: Option<u32>, argv: &[Vec<u8>]) -> Command {
    let mut command = Command::new(LAUNCHER);
    command.envs(OPEN_MPI_DEFAULTS.into_iter().filter(|(name, _)| env::var_os(name).is_none()));
    command.arg("-n").arg(ranks.unwrap_or(DEFAULT_RANKS).to_string()).arg(executable).args(shielded(argv));
    command
}

pub fn cannot_launch(cause: io::Error) -> Failure {
    Failure::Message(format!("cannot start {LAUNCHER}: {cause}; {PACKAGES}"))
}
