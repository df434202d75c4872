//! Where a graph's bytes go. A file gets them all or stays as it was.

use crate::formats::Compression;
use crate::ranks;
use flate2::write::GzEncoder;
use ruzstd::encoding::{CompressionLevel, compress_to_vec};
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use tempfile::NamedTempFile;

/// Each run of this size is packed by itself.
const RUN: usize = 4 << 20;

enum Target {
    /// A pipe or a device. On ranks other than the first, nothing.
    Stream(Box<dyn Write>),
    /// It takes the other's place once it is whole.
    Draft(NamedTempFile, PathBuf),
}

pub(super) struct Destination {
    target: Target,
    compression: Option<Compression>,
    pending: Vec<u8>,
}

impl Target {
    fn at(path: &Path) -> io::Result<Self> {
        if ranks::rank() != 0 {
            return Ok(Self::Stream(Box::new(io::sink())));
        } else if path == "-" || path == "/dev/stdout" {
            return Ok(Self::Stream(Box::new(io::stdout())));
        }
        let existing = fs::metadata(path).ok();
        if let Some(existing) = &existing {
            // Opening it also shows whether the user may replace it.
            let file = File::options().append(true).open(path)?;
            if !existing.is_file() {
                return Ok(Self::Stream(Box::new(file)));
            }
        }
        let real = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
        let folder = real.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        // Unlike tempfile's own, a file made like this has the usual permissions.
        let draft = tempfile::Builder::new().prefix(".falcon-").make_in(folder, |path| File::create_new(path))?;
        existing.map_or(Ok(()), |existing| draft.as_file().set_permissions(existing.permissions()))?;
        Ok(Self::Draft(draft, real))
    }
}

impl Destination {
    pub fn create(path: &Path) -> io::Result<Self> {
        Ok(Self { target: Target::at(path)?, compression: Compression::of_name(path).0, pending: Vec::new() })
    }

    fn pass_on(&mut self) -> io::Result<()> {
        let out: &mut dyn Write = match &mut self.target {
            Target::Stream(stream) => stream,
            Target::Draft(draft, _) => draft.as_file_mut(),
        };
        match self.compression {
            None => out.write_all(&self.pending)?,
            Some(Compression::Zstd) => out.write_all(&compress_to_vec(&self.pending[..], CompressionLevel::Fastest))?,
            Some(Compression::Gzip) => {
                let mut encoder = GzEncoder::new(&mut *out, flate2::Compression::new(3));
                encoder.write_all(&self.pending)?;
                encoder.finish()?;
            }
        }
        self.pending.clear();
        out.flush()
    }

    pub fn finish(mut self) -> io::Result<()> {
        self.pass_on()?;
        let Target::Draft(draft, path) = self.target else { return Ok(()) };
        // A full disk may show only now.
        draft.as_file().sync_all()?;
        draft.persist(path).map(drop).map_err(|failure| failure.error)
    }
}

impl Write for Destination {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.pending.len() >= RUN {
            self.pass_on()?;
        }
        self.pending.extend_from_slice(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.pass_on()
    }
}
