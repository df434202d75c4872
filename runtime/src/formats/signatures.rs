//! What a file's first bytes say of its format. One that cannot be read is refused by its name.

use super::Format;
use memchr::memmem::find;

/// How far into a text a signature may stand, after comments.
const HEAD_BYTES: usize = 1 << 16;

const AS_TABLE: &str = "save its edges as CSV or Parquet";
const AS_GRAPHML: &str = "save it as GraphML";

/// The start of a file, what it is, and what to do.
const UNREAD: [(&[u8], &str, &str); 26] = [
    (b"\xd0\xcf\x11\xe0", "an Excel workbook or another Office file", AS_TABLE),
    (b"\x89HDF\r\n", "an HDF5 file", AS_TABLE),
    (b"MATLAB 5.0 MAT", "a MATLAB file", "save the matrix as Matrix Market"),
    (b"MATLAB 7.3 MAT", "a MATLAB file", "save the matrix as Matrix Market"),
    (b"SQLite format 3\0", "an SQLite database", AS_TABLE),
    (b"Obj\x01", "an Avro file", AS_TABLE),
    (b"ORC\n", "an ORC file", AS_TABLE),
    (b"FEA1", "a Feather file of version 1", "save it in version 2"),
    (b"PARE", "an encrypted Parquet file", "save it without encryption"),
    (b"X\n\0\0\0", "an R data file", AS_GRAPHML),
    (b"RDX2\n", "an R data file", AS_GRAPHML),
    (b"RDX3\n", "an R data file", AS_GRAPHML),
    (b"\xe2\x9b\xbe gt", "a graph-tool file", AS_GRAPHML),
    (b"7z\xbc\xaf", "a 7z archive", "unpack it"),
    (b"Rar!\x1a", "a RAR archive", "unpack it"),
    (b"\x04\x22\x4d\x18", "an LZ4 file", "unpack it"),
    (b"\x1f\x9d", "a .Z file", "unpack it"),
    (b"%PDF-", "a PDF document", "name a graph file"),
    (b"\x89PNG", "a PNG image", "name a graph file"),
    (b"version https://git-lfs", "a Git LFS pointer", "fetch the file with `git lfs pull`"),
    (b">>graph6<<", "a graph6 file", AS_GRAPHML),
    (b">>sparse6<<", "a sparse6 file", AS_GRAPHML),
    (b"LEDA.GRAPH", "a LEDA file", AS_GRAPHML),
    (b"(tlp ", "a Tulip file", AS_GRAPHML),
    (b"nodedef>", "a GDF file", AS_GRAPHML),
    (b"@prefix ", "an RDF file in Turtle", AS_TABLE),
];

fn refused<T>(what: &str, remedy: &str) -> Result<T, String> {
    Err(format!("this is {what}, which falconc does not read; {remedy}"))
}

/// The name of a zip archive's first file.
fn first_in_zip(bytes: &[u8]) -> Option<&[u8]> {
    let length = u16::from_le_bytes(*bytes.strip_prefix(b"PK\x03\x04")?.get(22..)?.first_chunk()?);
    bytes.get(30..30 + usize::from(length))
}

/// For bytes that may be packed or in any encoding.
pub(super) fn of_bytes(bytes: &[u8]) -> Result<Option<Format>, String> {
    // A text may start with the same four letters.
    let is_binary = || bytes.iter().take(1024).any(|&byte| byte == 0);
    let is_unread = |start: &[u8]| bytes.starts_with(start) && (start.len() > 4 || !start.is_ascii() || is_binary());
    if let Some((_, what, remedy)) = UNREAD.into_iter().find(|(start, ..)| is_unread(start)) {
        return refused(what, remedy);
    }
    Ok(match (bytes, first_in_zip(bytes)) {
        ([b'P', b'A', b'R', b'1', ..], _) if is_binary() || bytes.ends_with(b"PAR1") => Some(Format::Parquet),
        ([b'A', b'R', b'R', b'O', b'W', b'1', 0, ..] | [0xff, 0xff, 0xff, 0xff, ..], _) => Some(Format::Arrow),
        ([0x93, b'N', b'U', b'M', b'P', b'Y', ..], _) => Some(Format::NumPy),
        ([0x80, 2..=5, ..], _) => return refused("a Python pickle", AS_GRAPHML),
        (_, Some(name)) if name.ends_with(b".npy") => Some(Format::NumPy),
        (_, Some(name)) if name == b"mimetype" || find(bytes, b"[Content_Types].xml").is_some() => {
            return refused("a spreadsheet or another Office file", AS_TABLE);
        }
        _ => None,
    })
}

/// Without the blanks and the comments of GML and DOT at its start.
fn uncommented(mut text: &[u8]) -> &[u8] {
    loop {
        text = text.trim_ascii_start();
        let length = match text {
            [b'#', ..] | [b'/', b'/', ..] => text.iter().position(|byte| b"\r\n".contains(byte)),
            [b'/', b'*', ..] => find(text, b"*/").map(|start| start + 2),
            _ => return text,
        };
        text = &text[length.unwrap_or(text.len())..];
    }
}

fn after_word<'a>(text: &'a [u8], word: &str) -> Option<&'a [u8]> {
    let (start, rest) = text.split_at_checked(word.len())?;
    (start.eq_ignore_ascii_case(word.as_bytes()) && !rest.first()?.is_ascii_alphanumeric()).then(|| uncommented(rest))
}

/// What follows a word, or a text in quotes.
fn after_value(text: &[u8]) -> Option<&[u8]> {
    let length = match text {
        [b'"', inside @ ..] => inside.iter().position(|&byte| byte == b'"')? + 2,
        _ => text.iter().position(|&byte| byte.is_ascii_whitespace() || byte == b'{')?,
    };
    Some(uncommented(&text[length..]))
}

/// At its start, or at that of a list.
fn has_json_object(text: &[u8]) -> bool {
    let text = text.strip_prefix(b"[").map_or(text, <[u8]>::trim_ascii_start);
    text.strip_prefix(b"{").is_some_and(|rest| rest.trim_ascii_start().starts_with(b"\""))
}

fn is_gml(mut text: &[u8]) -> bool {
    while let Some(rest) =
        ["creator", "version", "comment"].into_iter().find_map(|key| after_value(after_word(text, key)?))
    {
        text = rest;
    }
    after_word(text, "graph").is_some_and(|rest| rest.starts_with(b"["))
}

fn is_dot(text: &[u8]) -> bool {
    let text = after_word(text, "strict").unwrap_or(text);
    let body = after_word(text, "graph").or_else(|| after_word(text, "digraph")).and_then(after_value);
    body.and_then(|body| body.strip_prefix(b"{")).is_some_and(|body| !matches!(body, [b'\'', ..] | [b'}', _, _, _, ..]))
}

/// The name of an XML document's first element, without its prefix.
fn xml_root(mut text: &[u8]) -> Option<&[u8]> {
    loop {
        text = &text[text.iter().position(|&byte| byte == b'<')? + 1..];
        match text {
            [b'!', b'-', b'-', ..] => text = &text[find(text, b"-->")?..],
            [b'!' | b'?', ..] => {}
            _ => {
                return text
                    .split(|byte| byte.is_ascii_whitespace() || b"/>".contains(byte))
                    .next()?
                    .rsplit(|&byte| byte == b':')
                    .next();
            }
        }
    }
}

/// For a text that has been decoded.
pub(super) fn of_text(text: &[u8]) -> Result<Option<Format>, String> {
    let head = text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(text);
    let head = head[..head.len().min(HEAD_BYTES)].trim_ascii_start();
    let first_line = head.split(|byte| b"\r\n".contains(byte)).next().unwrap_or_default().trim_ascii_end();
    Ok(match head {
        [b'<', next, ..] => match &xml_root(head).unwrap_or_default().to_ascii_lowercase()[..] {
            b"graphml" => Some(Format::GraphMl),
            b"gexf" => Some(Format::Gexf),
            b"html" => return refused("a web page", "download the file that it links to"),
            _ if first_line.starts_with(b"<http") && first_line.ends_with(b" .") => {
                return refused("an RDF file of triples", AS_TABLE);
            }
            root if b"?!".contains(next) || find(head, b"</").is_some() => {
                return refused(&format!("an XML file of `<{}>`", super::fault::shown(root)), AS_GRAPHML);
            }
            _ => None,
        },
        [b'[', rest @ ..] if matches!(rest.trim_ascii_start(), [b'{' | b'[', ..]) => Some(Format::Json),
        // JSON has no comments, but its reader's error is better than a list of odd names.
        _ if has_json_object(uncommented(head)) => Some(Format::Json),
        _ if is_gml(uncommented(head)) => Some(Format::Gml),
        _ if is_dot(uncommented(head)) => Some(Format::Dot),
        _ if is_harwell_boeing(head) => {
            return refused("a Harwell-Boeing or Rutherford-Boeing matrix", "take its Matrix Market form");
        }
        _ => None,
    })
}

/// Its third line starts with a type such as `RUA`, and its fourth with a format of Fortran's.
fn is_harwell_boeing(head: &[u8]) -> bool {
    let mut lines = head.split(|&byte| byte == b'\n').skip(2);
    lines.next().is_some_and(|line| matches!(line, [_, _, b'a' | b'A' | b'e' | b'E', b' ', ..]))
        && lines.next().is_some_and(|line| line.starts_with(b"(") && line.iter().any(|byte| b"iI".contains(byte)))
}
