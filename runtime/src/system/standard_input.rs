//! Passing standard input to a process that a launcher starts, past that launcher.
//!
//! The lender keeps a second descriptor open, and the other process opens it by its name under `/proc`.

use std::fs::File;
use std::io::{self, Read};

/// What [`borrowed`] takes. None for a terminal or anything else that cannot be opened a second time. The descriptor stays
/// open when this process becomes another program.
#[cfg(target_os = "linux")]
pub fn lend() -> Option<String> {
    use std::os::unix::fs::{FileTypeExt, MetadataExt};
    let about = std::fs::metadata("/proc/self/fd/0").ok().filter(|it| it.file_type().is_fifo() || it.is_file())?;
    // SAFETY: these only ask where the descriptor stands, and make a new one.
    let (position, copy) = unsafe { (libc::lseek(0, 0, libc::SEEK_CUR).max(0), libc::dup(0)) };
    (copy >= 0).then(|| format!("/proc/{}/fd/{copy} {} {position}", std::process::id(), about.ino()))
}

#[cfg(not(target_os = "linux"))]
pub fn lend() -> Option<String> {
    None
}

#[cfg(target_os = "linux")]
fn open(lent: &str) -> Option<File> {
    use std::io::{Seek, SeekFrom};
    use std::os::fd::AsRawFd;
    use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
    let [path, inode, position] = Vec::from_iter(lent.split(' '))[..] else { return None };
    std::fs::metadata(path).ok().filter(|about| inode.parse() == Ok(about.ino()))?;
    // Opening would otherwise wait for a writer, which may have finished.
    let mut file = File::options().read(true).custom_flags(libc::O_NONBLOCK).open(path).ok()?;
    // SAFETY: this only changes the flags of a descriptor that `file` owns.
    unsafe { libc::fcntl(file.as_raw_fd(), libc::F_SETFL, 0) };
    if position != "0" {
        file.seek(SeekFrom::Start(position.parse().ok()?)).ok()?;
    }
    Some(file)
}

#[cfg(not(target_os = "linux"))]
fn open(_lent: &str) -> Option<File> {
    None
}

struct Unreachable;

impl Read for Unreachable {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        Err(io::Error::other("rank 0 is on another host than `falconc run`; put the input in a file, and open that"))
    }
}

pub(crate) fn borrowed(lent: &str) -> Box<dyn Read + Send> {
    open(lent).map_or(Box::new(Unreachable), |file| Box::new(file))
}
