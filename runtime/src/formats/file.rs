//! A file's bytes, of which only those in use take up memory.

use crate::ranks::{self, CONTROL};
use memmap2::Mmap;
use std::fs::File;
use std::io::{self, Read};
use std::ops::{Deref, Range};
use std::path::Path;

pub(super) enum Bytes {
    Mapped(Mmap),
    Owned(Vec<u8>),
}

impl Deref for Bytes {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        match self {
            Self::Mapped(map) => map,
            Self::Owned(bytes) => bytes,
        }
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
        let mut file = File::open(path)?;
        // SAFETY: the bytes change only if another program writes to the graph file while it is being read.
        match unsafe { Mmap::map(&file) } {
            Ok(map) if !map.is_empty() => Ok(Self::Mapped(map)),
            _ => {
                let mut bytes = Vec::new();
                file.read_to_end(&mut bytes)?;
                Ok(Self::Owned(bytes))
            }
        }
    }

    /// Gives back the memory of bytes that have been parsed. They are read again if they are needed.
    #[cfg_attr(not(unix), allow(unused_variables))]
    pub fn release(&self, range: Range<usize>) {
        #[cfg(unix)]
        if let Self::Mapped(map) = self {
            // SAFETY: the mapping is read-only, so its pages come back as they were.
            _ = unsafe { map.unchecked_advise_range(memmap2::UncheckedAdvice::DontNeed, range.start, range.len()) };
        }
    }
}
