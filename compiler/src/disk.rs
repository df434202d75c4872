//! Reading Falcon sources.

use crate::{Loader, SourceFile, stdlib};
use std::fs;
use std::path::Path;

pub struct Disk;

impl Loader for Disk {
    fn load(&self, importer: &str, path: &str) -> Result<SourceFile, String> {
        read(&Path::new(importer).with_file_name("").join(path))
    }
}

/// A file, or with `std:NAME` a module of the library.
pub fn root(program: &Path) -> Result<SourceFile, String> {
    match program.to_str().and_then(|name| name.strip_prefix("std:")) {
        Some(name) => stdlib::module(name)
            .ok_or_else(|| format!("the library has no program `{name}`; `falconc list` shows them all")),
        None => read(program),
    }
}

fn read(path: &Path) -> Result<SourceFile, String> {
    let name = path.display().to_string();
    let bytes = fs::read(path).map_err(|cause| format!("cannot read {name}: {cause}"))?;
    let identity = fs::canonicalize(path).map_or_else(|_| name.clone(), |real| real.display().to_string());
    Ok(SourceFile { identity, name, text: decode(&bytes) })
}

/// What is not valid becomes U+FFFD, which is an error anywhere but in a comment.
fn decode(bytes: &[u8]) -> String {
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        String::from_utf16_lossy(&bytes.as_chunks().0.iter().map(|&pair| unit(pair)).collect::<Vec<_>>())
    };
    let text = match bytes {
        [0xff, 0xfe, ..] | [1..=0x7e, 0, ..] => utf16(u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=0x7e, ..] => utf16(u16::from_be_bytes),
        _ => String::from_utf8_lossy(bytes).into_owned(),
    };
    text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n")
}
