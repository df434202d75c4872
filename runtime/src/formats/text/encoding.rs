//! From the encoding that a file was saved in to UTF-8.

use crate::formats::Options;
use crate::formats::bytes::Bytes;
use crate::formats::fault::line_number;
use crate::formats::fault::{Fault, Outcome, shown, warn};
use crate::graph::Names;
use encoding_rs::{UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use std::borrow::Cow;
use std::path::Path;

/// A file that marks no encoding is left as it is. That matters only for [names](in_utf8).
pub(in crate::formats) fn decoded(bytes: Bytes, options: &Options) -> Result<Bytes, String> {
    let encoding = match bytes[..] {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => {
            return Err("this file is in UTF-32; save it as UTF-8".to_owned());
        }
        [0xff, 0xfe, ..] | [9..=0x7e, 0, 9..=0x7e, 0, ..] => Some(UTF_16LE),
        [0xfe, 0xff, ..] | [0, 9..=0x7e, 0, 9..=0x7e, ..] => Some(UTF_16BE),
        [0xef, 0xbb, 0xbf, ..] => options.encoding.and(Some(UTF_8)),
        _ => options.encoding,
    };
    let converted = match encoding.map(|encoding| (encoding, encoding.decode_without_bom_handling(&bytes))) {
        Some((encoding, (text, true))) => {
            let line = line_number(text.as_bytes(), text.find('\u{fffd}').unwrap_or_default());
            return Err(format!(
                "line {line} is not valid {}: the file is cut short, or FALCON_ENCODING must name another encoding",
                encoding.name()
            ));
        }
        Some((_, (Cow::Owned(text), _))) => Some(Bytes::Owned(text.into_bytes())),
        _ => None,
    };
    let bytes = converted.unwrap_or(bytes);
    if bytes.iter().take(1024).any(|&byte| byte == 0) {
        return Err("this is neither text nor a binary graph of Falcon, Galois or GAP".to_owned());
    }
    Ok(bytes)
}

/// None if the names are UTF-8 already. Otherwise they are taken for Western European if their letters are mostly ASCII.
pub(super) fn in_utf8(names: &Names, path: &Path) -> Outcome<Option<Names>> {
    let Some(example) = names.iter().find(|name| str::from_utf8(name).is_err()) else { return Ok(None) };
    let is_other_script = |name: &&[u8]| name.windows(3).any(|run| run.iter().all(|byte| !byte.is_ascii()));
    let is_mixed = names.iter().any(|name| !name.is_ascii() && str::from_utf8(name).is_ok());
    if let Some(name) = is_mixed.then_some(example).or_else(|| names.iter().find(is_other_script)) {
        return Err(Fault::new(format!(
            "names such as `{}` are not in UTF-8; mend them, or set FALCON_ENCODING to the file's code page, such as windows-1251",
            shown(name)
        )));
    }
    let decode = |name| WINDOWS_1252.decode_without_bom_handling(name).0.into_owned();
    let example = shown(decode(example).as_bytes());
    warn(path, &format!("names such as `{example}` are read as windows-1252; set FALCON_ENCODING if that is wrong"));
    Ok(Some(names.iter().map(decode).collect()))
}
