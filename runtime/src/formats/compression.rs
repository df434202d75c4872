//! Unpacking gzip and zstd.

use super::bytes::Bytes;
use super::{Options, extension, memory};
use crate::progress;
use flate2::bufread::GzDecoder;
use ruzstd::decoding::StreamingDecoder;
use std::io::{self, ErrorKind, Read};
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
struct Output {
    bytes: Vec<u8>,
    limit: u64,
}

impl Output {
    /// `left` says how many packed bytes the decoder has yet to read.
    fn take_all<D: Read>(&mut self, decoder: &mut D, left: impl Fn(&D) -> usize) -> io::Result<()> {
        loop {
            let before = left(decoder);
            if decoder.take(STEP).read_to_end(&mut self.bytes)? == 0 {
                return Ok(());
            } else if self.bytes.len() as u64 > self.limit {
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

    fn unpack(self, mut packed: &[u8], limit: u64) -> Result<Vec<u8>, String> {
        progress::stage("unpacking", packed.len());
        let mut output = Output { bytes: Vec::new(), limit };
        // Tape and block devices pad with zeros.
        while packed.iter().any(|&byte| byte != 0) {
            let part =
                if self == Self::Gzip { output.gzip_member(&mut packed) } else { output.zstd_frame(&mut packed) };
            part.map_err(|cause| match cause.kind() {
                ErrorKind::OutOfMemory => {
                    "unpacked, this file does not fit in memory; unpack it to disk first".to_owned()
                }
                _ => {
                    let (cause, lines) = (
                        cause.to_string().replace('\n', " "),
                        super::fault::line_number(&output.bytes, output.bytes.len()),
                    );
                    format!("this {} file is cut short or damaged, after line {}: {cause}", self.name(), lines - 1)
                }
            })?;
        }
        Ok(output.bytes)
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
        Some(compression) => Bytes::Owned(compression.unpack(&bytes, memory::limit(options))?),
        None => bytes,
    };
    match bytes.get(257..263) {
        Some(b"ustar\0" | b"ustar ") if bytes[..257].contains(&0) => piped("a tar archive", "tar -xO"),
        _ => Ok((bytes, compression)),
    }
}
