//! Temporary files without names. The ranks of a host can share one, so that none of them holds its contents in memory.

use super::bytes::Bytes;
use crate::ranks::{self, CONTROL};
use crate::settings;
use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::path::PathBuf;

fn create(name: u64) -> (PathBuf, io::Result<File>) {
    let (path, mut options) = (settings::scratch_folder().join(format!("falcon-{name:016x}")), File::options());
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    let created = options.read(true).write(true).create_new(true).open(&path);
    (path, created)
}

/// For this rank alone.
pub(super) fn own() -> io::Result<File> {
    let (path, created) = create(fastrand::u64(..));
    created.inspect(|_| _ = fs::remove_file(path))
}

/// The first rank that gets to each temporary folder calls `write`. None on all ranks if that fails on any.
pub(super) fn shared(write: impl FnOnce(&mut File) -> io::Result<()>) -> Option<Bytes> {
    let (path, created) = create(ranks::value_from(CONTROL, 0, || fastrand::u64(..)));
    ranks::barrier();
    let (is_writer, file) = match created {
        Err(cause) if cause.kind() == ErrorKind::AlreadyExists => (false, File::open(&path).ok().filter(is_own)),
        created => (created.is_ok(), created.ok()),
    };
    let is_open = ranks::all_agree(file.is_some());
    // Without a name, it goes with the last rank, however that ends.
    if is_writer {
        _ = fs::remove_file(&path);
    }
    let mut file = file.filter(|_| is_open)?;
    ranks::all_agree(
        !is_writer
            || write(&mut file).and_then(|()| if ranks::count() > 1 { file.sync_data() } else { Ok(()) }).is_ok(),
    )
    .then_some(())?;
    let bytes = Bytes::of_file(file).ok();
    let lengths = ranks::all_gather(CONTROL, bytes.as_ref().map_or(usize::MAX, |bytes| bytes.len()));
    bytes.filter(|_| lengths.iter().all(|&length| length == lengths[0]))
}

/// Another user could have seen the name on one host, and taken it on another.
#[cfg(unix)]
fn is_own(file: &File) -> bool {
    // SAFETY: it has no arguments and cannot fail.
    let user = unsafe { libc::geteuid() };
    file.metadata().is_ok_and(|metadata| std::os::unix::fs::MetadataExt::uid(&metadata) == user)
}

#[cfg(not(unix))]
fn is_own(_: &File) -> bool {
    true
}
