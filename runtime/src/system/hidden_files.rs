//! The temporary names beside a file that is being replaced. A signal that ends our process removes them first.

use crate::sync::lock;
use std::ffi::CString;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::Mutex;

/// They are C strings already, as a signal handler cannot allocate. A signal waits while this is locked.
static NAMES: Mutex<Vec<CString>> = Mutex::new(Vec::new());

/// Calls `create` with unused hidden names in `folder` until one is free.
pub(super) fn create_in(folder: &Path, create: &mut dyn FnMut(&Path) -> io::Result<()>) -> io::Result<PathBuf> {
    loop {
        let path = folder.join(format!(".falcon-{:x}-{:x}", std::process::id(), fastrand::u32(..)));
        match create(&path) {
            Err(cause) if cause.kind() == ErrorKind::AlreadyExists => {}
            outcome => return outcome.map(|()| path),
        }
    }
}

pub(super) fn c_string(path: &Path) -> io::Result<CString> {
    Ok(CString::new(path.as_os_str().as_encoded_bytes())?)
}

/// Runs `work` to its end even if a signal comes. It is given the names to remove if the process ends early.
pub(super) fn uninterrupted<T>(work: impl FnOnce(&mut Vec<CString>) -> T) -> T {
    #[cfg(unix)]
    signals::catch();
    let result = work(&mut lock(&NAMES));
    #[cfg(unix)]
    signals::obey_pending();
    result
}

/// For a process that is about to end without running destructors.
pub(crate) fn remove_all() {
    if let Ok(names) = NAMES.try_lock() {
        names.iter().for_each(remove);
    }
}

fn remove(name: &CString) {
    #[cfg(unix)]
    // SAFETY: it only reads the string.
    unsafe {
        libc::unlink(name.as_ptr());
    }
    #[cfg(not(unix))]
    let _ = std::fs::remove_file(&*name.to_string_lossy());
}

#[cfg(unix)]
mod signals {
    use super::{NAMES, remove};
    use crate::system::allocator::is_our_process;
    use std::sync::Once;
    use std::sync::atomic::{AtomicI32, Ordering::SeqCst, fence};
    use std::{mem, ptr};

    /// What users, job schedulers and `ulimit` end a process with.
    const FATAL: [libc::c_int; 6] =
        [libc::SIGHUP, libc::SIGINT, libc::SIGQUIT, libc::SIGTERM, libc::SIGXCPU, libc::SIGXFSZ];

    /// The signal that has come, or 0.
    static PENDING: AtomicI32 = AtomicI32::new(0);

    /// A signal that is ignored or handled already stays so.
    pub fn catch() {
        static CAUGHT: Once = Once::new();
        CAUGHT.call_once(|| {
            for signal in FATAL.into_iter().filter(|_| is_our_process()) {
                // SAFETY: zero bytes are a `sigaction`, and the handler has the signature of a plain one.
                unsafe {
                    let mut action: libc::sigaction = mem::zeroed();
                    libc::sigaction(signal, ptr::null(), &mut action);
                    if action.sa_sigaction == libc::SIG_DFL {
                        (action.sa_sigaction, action.sa_flags) =
                            (on_signal as *const () as usize, libc::SA_RESTART | libc::SA_NODEFER);
                        libc::sigaction(signal, &action, ptr::null_mut());
                    }
                }
            }
        });
    }

    extern "C" fn on_signal(signal: libc::c_int) {
        PENDING.store(signal, SeqCst);
        obey_pending();
    }

    /// Dies of the pending signal. If the names are locked, their holder calls this again when it is done.
    pub fn obey_pending() {
        fence(SeqCst);
        let signal = PENDING.load(SeqCst);
        if signal != 0
            && let Ok(names) = NAMES.try_lock()
        {
            names.iter().for_each(remove);
            // SAFETY: both calls are allowed in a signal handler.
            unsafe {
                libc::signal(signal, libc::SIG_DFL);
                libc::raise(signal);
            }
        }
    }
}
