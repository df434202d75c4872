//! Unpacking gzip and zstd.

use super::bytes::Bytes;
use super::{Options, extension, memory, scratch};
use crate::{progress, ranks};
use flate2::bufread::GzDecoder;
use ruzstd::decoding::StreamingDecoder;
use std::fs::File;
use std::io::{self, BufWriter, ErrorKind, Read, Write};
use std::path::{Path, PathBuf};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Compression {
    Gzip,
    Zstd,
}

const STEP: u64 = 1 << 20;

/// The window of `zstd --long=31`.
const MOST_WINDOW_BYTES: u64 = 1 << 31;

/// What has been unpacked so far.
struct Output<W> {
    bytes: W,
    count: u64,
    limit: u64,
}

impl<W: Write> Output<W> {
    fn unpack(&mut self, compression: Compression, mut packed: &[u8]) -> io::Result<()> {
        progress::stage("unpacking", packed.len());
        // Tape and block devices pad with zeros.
        while packed.iter().any(|&byte| byte != 0) {
            match compression {
                Compression::Gzip => self.gzip_member(&mut packed),
                Compression::Zstd => self.zstd_frame(&mut packed),
            }?;
        }
        Ok(())
    }

    /// `left` says how many packed bytes the decoder has yet to read.
    fn take_all<D: Read>(&mut self, decoder: &mut D, left: impl Fn(&D) -> usize) -> io::Result<()> {
        loop {
            let before = left(decoder);
            let step = io::copy(&mut decoder.take(STEP), &mut self.bytes)?;
            self.count += step;
            if step == 0 {
                return Ok(());
            } else if self.count > self.limit {
                return Err(ErrorKind::OutOfMemory.into());
            }
            progress::advance(before - left(decoder));
        }
    }

    fn gzip_member(&mut self, packed: &mut &[u8]) -> io::Result<()> {
        self.take_all(&mut GzDecoder::new(packed), |decoder| decoder.get_ref().len())
    }

    fn zstd_frame(&mut self, packed: &mut &[u8]) -> io::Result<()> {
        if let [0x50..=0x5f, 0x2a, 0x4d, 0x18, a, b, c, d, rest @ ..] = *packed {
            // A frame to skip.
            *packed = rest.get(u32::from_le_bytes([*a, *b, *c, *d]) as usize..).ok_or(ErrorKind::UnexpectedEof)?;
            return Ok(());
        }
        let window = MOST_WINDOW_BYTES.min(self.limit);
        let mut decoder = StreamingDecoder::new_with_max_window_size(packed, window).map_err(io::Error::other)?;
        self.take_all(&mut decoder, |decoder| decoder.get_ref().len())?;
        let frame = decoder.into_frame_decoder();
        match frame.get_checksum_from_data() {
            Some(stored) if Some(stored) != frame.get_calculated_checksum() => Err(io::Error::other("wrong checksum")),
            _ => Ok(()),
        }
    }
}

impl Compression {
    pub fn name(self) -> &'static str {
        match self {
            Self::Gzip => "gzip",
            Self::Zstd => "zstd",
        }
    }

    /// What a file's name asks for, and the name without that.
    pub(super) fn of_name(path: &Path) -> (Option<Self>, PathBuf) {
        match &*extension(path) {
            "gz" => (Some(Self::Gzip), path.with_extension("")),
            "zst" | "zstd" => (Some(Self::Zstd), path.with_extension("")),
            _ => (None, path.to_owned()),
        }
    }

    fn unpack(self, packed: &[u8], limit: u64) -> Result<Bytes, String> {
        let into_file = |file: &mut File| {
            let (bytes, limit) =
                (BufWriter::with_capacity(STEP as usize, file), limit.saturating_mul(ranks::count() as u64));
            let mut output = Output { bytes, count: 0, limit };
            output.unpack(self, packed).and_then(|()| output.bytes.flush())
        };
        // If the disk is full or the file is damaged, the ranks try again in memory, and find out which.
        if let Some(bytes) = (ranks::count() > 1).then(|| scratch::shared(into_file)).flatten() {
            return Ok(bytes);
        }
        let mut output = Output { bytes: Vec::new(), count: 0, limit };
        output.unpack(self, packed).map_err(|cause| match cause.kind() {
            ErrorKind::OutOfMemory => "unpacked, this file does not fit in memory; unpack it to disk first".to_owned(),
            _ => {
                let cause = cause.to_string().replace('\n', " ");
                let lines = super::fault::line_number(&output.bytes, output.bytes.len());
                format!("this {} file is cut short or damaged, after line {}: {cause}", self.name(), lines - 1)
            }
        })?;
        Ok(Bytes::Owned(output.bytes))
    }
}

pub(super) fn unpacked(bytes: Bytes, options: &Options) -> Result<(Bytes, Option<Compression>), String> {
    let piped = |kind: &str, tool: &str| {
        Err(format!("this is {kind}; unpack it, or pipe it from `{tool}` and name `-` as the graph"))
    };
    let compression = match bytes[..] {
        [0x1f, 0x8b, ..] => Some(Compression::Gzip),
        [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Some(Compression::Zstd),
        [b'B', b'Z', b'h', b'1'..=b'9', b'1', b'A', b'Y', ..] => return piped("a bzip2 file", "bzcat"),
        [0xfd, b'7', b'z', b'X', b'Z', ..] => return piped("an xz file", "xzcat"),
        [b'P', b'K', 3, 4, ..] => return piped("a zip file, or a spreadsheet that must be saved as CSV", "unzip -p"),
        _ => None,
    };
    let bytes = match compression {
        Some(compression) => compression.unpack(&bytes, memory::limit(options))?,
        None => bytes,
    };
    match bytes.get(257..263) {
        Some(b"ustar\0" | b"ustar ") if bytes[..257].contains(&0) => piped("a tar archive", "tar -xO"),
        _ => Ok((bytes, compression)),
    }
}
