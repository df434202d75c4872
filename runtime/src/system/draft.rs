//! Replacing files so that a failed or interrupted write leaves the old ones, and nothing else.

use super::hidden_files::{self, c_string, uninterrupted};
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

/// A file that takes its place only when it is committed. Dropping it discards it.
///
/// On Linux it has no name until then, so not even `SIGKILL` leaves it behind. Where the file system cannot do that,
/// it has a hidden name beside its place.
pub struct Draft {
    file: File,
    /// None for a pipe or a device, which is written directly.
    place: Option<PathBuf>,
    hidden_name: Option<PathBuf>,
    /// Whether it must be on the disk before the old file goes.
    is_durable: bool,
}

#[derive(Debug)]
pub struct CommitError {
    pub path: PathBuf,
    pub cause: io::Error,
}

impl std::fmt::Display for CommitError {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "cannot write {}: {}", self.path.display(), self.cause)
    }
}

/// A step of a commit, for taking it back.
enum Step {
    MadeFolder(PathBuf),
    MadeFile(PathBuf),
    Replaced { place: PathBuf, backup: PathBuf },
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Where symbolic links lead, even if no file is there yet. None for an open descriptor's name, as `/dev/stderr` is.
fn link_target(path: &Path) -> Option<PathBuf> {
    const MOST_LINKS: usize = 40;
    let mut path = path.to_owned();
    for _ in 0..MOST_LINKS {
        if path.starts_with("/dev/fd") || path.starts_with("/proc/self/fd") {
            return None;
        }
        let Ok(target) = fs::read_link(&path) else { return Some(path) };
        path = folder_of(&path).join(target);
    }
    None
}

impl Draft {
    /// For a user's data. Like `File::create`, it follows links, needs leave to write, and keeps permissions.
    pub fn create(path: &Path) -> io::Result<Self> {
        let existing = fs::metadata(path).ok();
        let Some(place) = link_target(path).filter(|_| existing.as_ref().is_none_or(fs::Metadata::is_file)) else {
            return Ok(Self { file: File::create(path)?, place: None, hidden_name: None, is_durable: false });
        };
        if existing.is_some() {
            File::options().append(true).open(path)?;
        }
        let mut draft = Self::in_folder(folder_of(&place), &place)?;
        draft.is_durable = true;
        existing.map_or(Ok(()), |existing| draft.file.set_permissions(existing.permissions()))?;
        Ok(draft)
    }

    /// For what can be built again. It replaces whatever has the name, even a running executable, and its folders are
    /// made when it is committed.
    pub fn for_product(path: &Path) -> io::Result<Self> {
        let existing = folder_of(path).ancestors().find(|folder| folder.exists());
        Self::in_folder(existing.unwrap_or(Path::new(".")), path)
    }

    fn in_folder(folder: &Path, place: &Path) -> io::Result<Self> {
        match unnamed::create_in(folder) {
            Some(file) => Ok(Self { file, place: Some(place.to_owned()), hidden_name: None, is_durable: false }),
            None => Self::with_hidden_name(folder, place),
        }
    }

    fn with_hidden_name(folder: &Path, place: &Path) -> io::Result<Self> {
        uninterrupted(|names| {
            let mut file = None;
            let name = hidden_files::create_in(folder, &mut |name| File::create_new(name).map(|new| file = Some(new)))?;
            names.push(c_string(&name)?);
            let file = file.expect("it has been created");
            Ok(Self { file, place: Some(place.to_owned()), hidden_name: Some(name), is_durable: false })
        })
    }

    pub fn file(&self) -> &File {
        &self.file
    }

    pub fn commit(self) -> io::Result<()> {
        Self::commit_all(vec![self]).map_err(|error| error.cause)
    }

    /// Puts all in their places, or none. Only `SIGKILL` or a crash between two renames can part them.
    pub fn commit_all(drafts: Vec<Self>) -> Result<(), CommitError> {
        let for_each = |action: &mut dyn FnMut(usize, &Self, &Path) -> io::Result<()>| {
            for (index, draft) in drafts.iter().enumerate() {
                let Some(place) = &draft.place else { continue };
                action(index, draft, place).map_err(|cause| CommitError { path: place.clone(), cause })?;
            }
            Ok(())
        };
        // A full disk may show only now.
        for_each(&mut |_, draft, _| if draft.is_durable { draft.file.sync_all() } else { Ok(()) })?;
        uninterrupted(|_| {
            let mut steps = Vec::new();
            let outcome =
                for_each(&mut |index, draft, place| draft.move_to(place, index + 1 == drafts.len(), &mut steps));
            while let Some(step) = steps.pop() {
                if outcome.is_ok() { step.confirm() } else { step.undo() }
            }
            outcome
        })
    }

    /// Nothing can fail after the last draft of a commit, so that one needs no backup.
    fn move_to(&self, place: &Path, is_last: bool, steps: &mut Vec<Step>) -> io::Result<()> {
        let folder = folder_of(place);
        make_folder(folder, steps)?;
        let name = match &self.hidden_name {
            Some(name) => name.clone(),
            None => hidden_files::create_in(folder, &mut |name| unnamed::link(&self.file, name))?,
        };
        steps.push(Step::MadeFile(name.clone()));
        let is_replacing = place.symlink_metadata().is_ok_and(|old| !old.is_dir());
        if is_replacing && !is_last {
            // Some file systems have no hard links.
            let mut keep = |backup: &Path| fs::hard_link(place, backup).or_else(|_| fs::rename(place, backup));
            steps.push(Step::Replaced { place: place.to_owned(), backup: hidden_files::create_in(folder, &mut keep)? });
        }
        fs::rename(&name, place)?;
        if !is_replacing {
            steps.push(Step::MadeFile(place.to_owned()));
        }
        Ok(())
    }
}

fn make_folder(folder: &Path, steps: &mut Vec<Step>) -> io::Result<()> {
    if folder.exists() || folder == folder_of(folder) {
        return Ok(());
    }
    make_folder(folder_of(folder), steps)?;
    match fs::create_dir(folder) {
        Ok(()) => steps.push(Step::MadeFolder(folder.to_owned())),
        Err(_) if folder.is_dir() => {}
        Err(cause) => return Err(cause),
    }
    Ok(())
}

impl Step {
    fn confirm(self) {
        if let Self::Replaced { backup, .. } = self {
            _ = fs::remove_file(backup);
        }
    }

    fn undo(self) {
        _ = match self {
            Self::MadeFolder(folder) => fs::remove_dir(folder),
            Self::MadeFile(path) => fs::remove_file(path),
            // If the two are still links to one file, renaming leaves both.
            Self::Replaced { place, backup } => fs::rename(&backup, place).and_then(|()| fs::remove_file(backup)),
        };
    }
}

impl Write for Draft {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        let Some(name) = &self.hidden_name else { return };
        uninterrupted(|names| {
            // After a commit it is gone already.
            _ = fs::remove_file(name);
            names.retain(|other| other.as_bytes() != name.as_os_str().as_encoded_bytes());
        });
    }
}

#[cfg(target_os = "linux")]
mod unnamed {
    use super::*;
    use std::os::fd::AsRawFd;
    use std::os::unix::fs::OpenOptionsExt;

    fn in_proc(file: &File) -> PathBuf {
        format!("/proc/self/fd/{}", file.as_raw_fd()).into()
    }

    /// None if the file system has no such files, or there is no `/proc` to name one through.
    pub fn create_in(folder: &Path) -> Option<File> {
        File::options()
            .write(true)
            .custom_flags(libc::O_TMPFILE)
            .open(folder)
            .ok()
            .filter(|file| in_proc(file).exists())
    }

    pub fn link(file: &File, name: &Path) -> io::Result<()> {
        let (from, to) = (c_string(&in_proc(file))?, c_string(name)?);
        // SAFETY: it only reads the two strings.
        let status = unsafe {
            libc::linkat(libc::AT_FDCWD, from.as_ptr(), libc::AT_FDCWD, to.as_ptr(), libc::AT_SYMLINK_FOLLOW)
        };
        if status == 0 { Ok(()) } else { Err(io::Error::last_os_error()) }
    }
}

#[cfg(not(target_os = "linux"))]
mod unnamed {
    use super::*;

    pub fn create_in(_folder: &Path) -> Option<File> {
        None
    }

    pub fn link(_file: &File, _name: &Path) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn drafts_with_hidden_names_leave_nothing_behind() {
        let folder = hidden_files::create_in(&std::env::temp_dir(), &mut |name| fs::create_dir(name)).unwrap();
        let draft = |name: &str, text: &str| {
            let mut draft = Draft::with_hidden_name(&folder, &folder.join(name)).unwrap();
            draft.write_all(text.as_bytes()).unwrap();
            draft
        };
        let state = || (fs::read_to_string(folder.join("a")).unwrap(), folder.read_dir().unwrap().count());
        draft("a", "first").commit().unwrap();
        drop(draft("a", "dropped"));
        assert_eq!(state(), ("first".to_owned(), 1));
        Draft::commit_all(vec![draft("a", "undone"), draft("new/b", ""), draft("a/below a file", "")]).unwrap_err();
        assert_eq!(state(), ("first".to_owned(), 1));
        Draft::commit_all(vec![draft("a", "second"), draft("b", "")]).unwrap();
        assert_eq!(state(), ("second".to_owned(), 2));
        fs::remove_dir_all(&folder).unwrap();
    }
}
