//! Where a graph's bytes go. A file gets them all or stays as it was.

use crate::formats::Compression;
use crate::ranks;
use crate::system::Draft;
use flate2::write::GzEncoder;
use ruzstd::encoding::{CompressionLevel, compress_to_vec};
use std::io::{self, Write};
use std::path::Path;

/// Each run of this size is packed by itself.
const RUN: usize = 4 << 20;

enum Target {
    /// Standard output. On ranks other than the first, nothing.
    Stream(Box<dyn Write + Send>),
    File(Draft),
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
        Draft::create(path).map(Self::File)
    }
}

impl Destination {
    pub fn create(path: &Path) -> io::Result<Self> {
        Ok(Self { target: Target::at(path)?, compression: Compression::of_name(path).0, pending: Vec::new() })
    }

    fn pass_on(&mut self) -> io::Result<()> {
        let out: &mut dyn Write = match &mut self.target {
            Target::Stream(stream) => stream,
            Target::File(draft) => draft,
        };
        match self.compression {
            Some(Compression::Zstd) => out.write_all(&compress_to_vec(&self.pending[..], CompressionLevel::Fastest))?,
            Some(Compression::Gzip) => {
                let mut encoder = GzEncoder::new(&mut *out, flate2::Compression::new(3));
                encoder.write_all(&self.pending)?;
                encoder.finish()?;
            }
            _ => out.write_all(&self.pending)?,
        }
        self.pending.clear();
        out.flush()
    }

    pub fn finish(mut self) -> io::Result<()> {
        self.pass_on()?;
        match self.target {
            Target::Stream(_) => Ok(()),
            Target::File(draft) => draft.commit(),
        }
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
