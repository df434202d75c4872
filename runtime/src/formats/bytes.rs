//! A file's bytes, of which only those in use take up memory.

use crate::libc::{self, STDIN};
use crate::ranks::{self, CONTROL};
use memmap2::{Mmap, MmapMut, MmapOptions};
use std::fs::File;
use std::io::{self, Read};
use std::ops::{Deref, Range};
use std::path::Path;

pub(super) enum Bytes {
    Mapped(Mmap, File),
    Owned(Vec<u8>),
}

impl Deref for Bytes {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        match self {
            Self::Mapped(map, _) => map,
            Self::Owned(bytes) => bytes,
        }
    }
}

impl AsRef<[u8]> for Bytes {
    fn as_ref(&self) -> &[u8] {
        self
    }
}

impl Bytes {
    /// Every rank opens the file by itself, and all must find the same.
    pub fn open(path: &Path) -> Result<Self, String> {
        // Rank 0 may have just written it.
        ranks::barrier();
        let bytes = Self::open_here(path).map_err(|cause| format!("cannot read the graph: {cause}"));
        let lengths = ranks::all_gather(CONTROL, bytes.as_ref().map_or(usize::MAX, |bytes| bytes.len()));
        match lengths.iter().position(|&length| length != lengths[0]) {
            Some(other) => Err(format!(
                "ranks 0 and {other} do not see the same file; name a regular file that every rank can read"
            )),
            None => bytes,
        }
    }

    fn open_here(path: &Path) -> io::Result<Self> {
        if path == "-" {
            let mut bytes = Vec::new();
            return libc::process().read_rest(STDIN, &mut bytes).map(|_| Self::Owned(bytes));
        }
        Self::of_file(File::open(path)?)
    }

    pub fn of_file(mut file: File) -> io::Result<Self> {
        let mut bytes = Vec::new();
        // SAFETY: the bytes change only if something writes into the graph file while it is in use. `Graph::write`
        // does not: it puts a new file in the old one's place.
        match unsafe { Mmap::map(&file) } {
            Ok(map) if !map.is_empty() => Ok(Self::Mapped(map, file)),
            _ => file.read_to_end(&mut bytes).map(|_| Self::Owned(bytes)),
        }
    }

    /// These bytes of a mapped file again, for changes that the file does not get.
    pub fn private_mapping(&self, range: Range<usize>) -> Option<MmapMut> {
        let Self::Mapped(_, file) = self else { return None };
        // SAFETY: as for the first mapping.
        let map = unsafe { MmapOptions::new().offset(range.start as u64).len(range.len()).map_copy(file) }.ok()?;
        self.release(range);
        #[cfg(target_os = "linux")]
        let _ = map.advise(memmap2::Advice::PopulateRead);
        Some(map)
    }

    /// Gives back the memory of bytes that have been parsed. They are read again if they are needed.
    #[cfg_attr(not(unix), allow(unused_variables))]
    pub fn release(&self, range: Range<usize>) {
        /// Less is not worth a system call.
        #[cfg(unix)]
        const LEAST: usize = 1 << 16;
        #[cfg(unix)]
        if let Self::Mapped(map, _) = self
            && range.len() >= LEAST
        {
            // SAFETY: the mapping is read-only, so its pages come back as they were.
            _ = unsafe { map.unchecked_advise_range(memmap2::UncheckedAdvice::DontNeed, range.start, range.len()) };
        }
    }
}
