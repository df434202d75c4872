//! Keeps two builds out of one cache at once.

use std::fs::{self, File, TryLockError};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

/// How often the holder of a folder shows that it is alive, and how long without that makes it count as killed.
const PULSE: Duration = Duration::from_secs(1);
const PATIENCE: Duration = Duration::from_secs(30);

/// Held until it is dropped.
pub enum Lock {
    File {
        _file: File,
    },
    /// For a file system without `flock`, as Lustre often is. Making a folder is atomic everywhere.
    Folder {
        path: PathBuf,
        stop: Option<mpsc::Sender<()>>,
        pulse: Option<thread::JoinHandle<()>>,
    },
}

fn tell_of_waiting() {
    eprintln!("waiting for another falconc to finish building");
}

impl Lock {
    pub fn take(path: &Path) -> io::Result<Self> {
        let file = File::create(path)?;
        match file.try_lock() {
            Ok(()) => {}
            Err(TryLockError::WouldBlock) => {
                tell_of_waiting();
                file.lock()?;
            }
            Err(TryLockError::Error(_)) => return Self::by_folder(path.with_extension("held")),
        }
        Ok(Self::File { _file: file })
    }

    /// The holder counts up in a file there. Hosts' clocks need not agree, so no time is compared.
    fn by_folder(path: PathBuf) -> io::Result<Self> {
        let (counter, mut seen) = (path.join("pulse"), None::<(Vec<u8>, Instant)>);
        while let Err(cause) = fs::create_dir(&path) {
            if cause.kind() != io::ErrorKind::AlreadyExists {
                return Err(cause);
            } else if seen.is_none() {
                tell_of_waiting();
            }
            let count = fs::read(&counter).unwrap_or_default();
            let since = seen.take().filter(|(last, _)| *last == count).map_or_else(Instant::now, |(_, since)| since);
            let is_dead = since.elapsed() > PATIENCE;
            if is_dead {
                _ = fs::remove_dir_all(&path);
            } else {
                thread::sleep(PULSE / 4);
            }
            seen = Some((count, if is_dead { Instant::now() } else { since }));
        }
        let (stop, stopped) = mpsc::channel();
        let pulse = thread::spawn(move || {
            for count in 0u64.. {
                _ = fs::write(&counter, format!("{} {count}", std::process::id()));
                if stopped.recv_timeout(PULSE) != Err(RecvTimeoutError::Timeout) {
                    break;
                }
            }
        });
        Ok(Self::Folder { path, stop: Some(stop), pulse: Some(pulse) })
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        if let Self::Folder { path, stop, pulse } = self {
            drop(stop.take());
            _ = pulse.take().map(thread::JoinHandle::join);
            _ = fs::remove_dir_all(path);
        }
    }
}
