//! Unpacking compressed files. All but gzip and zstd are left to the converter.

use super::bytes::Bytes;
use super::{Options, extension, memory, scratch};
use crate::{progress, ranks};
use flate2::bufread::GzDecoder;
use ruzstd::decoding::StreamingDecoder;
use std::fs::File;
use std::io::{self, BufWriter, ErrorKind, Read, Write};
use std::path::{Path, PathBuf};

#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Compression {
    Gzip,
    Zstd,
    Bzip2,
    Xz,
    Zip,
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
                _ => self.others(compression, std::mem::take(&mut packed)),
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

    #[cfg(feature = "converter")]
    fn others(&mut self, compression: Compression, packed: &[u8]) -> io::Result<()> {
        match compression {
            Compression::Bzip2 => {
                self.take_all(&mut bzip2::bufread::MultiBzDecoder::new(packed), |decoder| decoder.get_ref().len())
            }
            Compression::Xz => {
                let kilobytes = (MOST_WINDOW_BYTES.min(self.limit) / 1024) as u32;
                self.take_all(&mut lzma_rust2::XzReader::new_mem_limit(packed, true, kilobytes), |decoder| {
                    decoder.inner().len()
                })
            }
            _ => {
                let archive = super::archive::Archive::open(packed).map_err(io::Error::other)?;
                let file = archive.graph_file().map_err(io::Error::other)?;
                self.take_all(&mut file.reader().map_err(io::Error::other)?, |_| 0)
            }
        }
    }

    #[cfg(not(feature = "converter"))]
    fn others(&mut self, _: Compression, _: &[u8]) -> io::Result<()> {
        unreachable!("they stay packed")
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
            Self::Bzip2 => "bzip2",
            Self::Xz => "xz",
            Self::Zip => "zip",
        }
    }

    pub(super) fn is_built_in(self) -> bool {
        cfg!(feature = "converter") || matches!(self, Self::Gzip | Self::Zstd)
    }

    /// What a file's name asks for, and the name without that.
    pub(super) fn of_name(path: &Path) -> (Option<Self>, PathBuf) {
        match &*extension(path) {
            "gz" => (Some(Self::Gzip), path.with_extension("")),
            "zst" | "zstd" => (Some(Self::Zstd), path.with_extension("")),
            "bz2" => (Some(Self::Bzip2), path.with_extension("")),
            "xz" => (Some(Self::Xz), path.with_extension("")),
            "zip" => (Some(Self::Zip), path.with_extension("")),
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

pub(super) struct Unpacked {
    /// Still packed if the compression is not built in.
    pub bytes: Bytes,
    pub compression: Option<Compression>,
    /// Of the file in an archive.
    pub name: Option<String>,
}

impl Unpacked {
    pub fn is_packed(&self) -> bool {
        self.compression.is_some_and(|compression| !compression.is_built_in())
    }

    /// For a file that the converter does not take.
    pub fn whole(self) -> Result<Bytes, String> {
        match self.compression.filter(|_| self.is_packed()) {
            Some(compression) => {
                Err(format!("this is packed with {}; unpack it, or pack it with gzip or zstd", compression.name()))
            }
            None => Ok(self.bytes),
        }
    }
}

pub(super) fn unpacked(bytes: Bytes, options: &Options) -> Result<Unpacked, String> {
    let compression = match bytes[..] {
        [0x1f, 0x8b, ..] => Some(Compression::Gzip),
        [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Some(Compression::Zstd),
        [b'B', b'Z', b'h', b'1'..=b'9', b'1' | 0x17, b'A' | b'r', ..] => Some(Compression::Bzip2),
        [0xfd, b'7', b'z', b'X', b'Z', ..] => Some(Compression::Xz),
        [b'P', b'K', 3, 4, ..] if super::signatures::of_bytes(&bytes)?.is_none() => Some(Compression::Zip),
        _ => None,
    };
    let name = match compression {
        #[cfg(feature = "converter")]
        Some(Compression::Zip) => Some(super::archive::Archive::open(&bytes)?.graph_file()?.path()),
        _ => None,
    };
    let bytes = match compression.filter(|compression| compression.is_built_in()) {
        Some(compression) => compression.unpack(&bytes, memory::limit(options))?,
        None => bytes,
    };
    match bytes.get(257..263) {
        Some(b"ustar\0" | b"ustar ") if bytes[..257].contains(&0) => {
            Err("this is a tar archive; unpack it, or pipe it from `tar -xO` and name `-` as the graph".to_owned())
        }
        _ => Ok(Unpacked { bytes, compression, name }),
    }
}
