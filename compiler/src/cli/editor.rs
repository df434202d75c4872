//! `falconc fmt` and `falconc lsp`.

use super::arguments::MessageFormat;
use super::{Failure, Outcome, SUCCESS, Status, cache, cannot, print};
use crate::diagnostic::Diagnostics;
use crate::source::Sources;
use crate::{SourceFile, disk, emit, imports, stdlib, syntax};
use falcon_runtime::system::Draft;
use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

fn replace(path: &Path, text: &str) -> io::Result<()> {
    let mut draft = Draft::create(path)?;
    draft.write_all(text.as_bytes())?;
    draft.commit()
}

/// Whether the file is now in the formatter's style. `-` goes from standard input to standard output.
fn format_file(path: &Path, only_checks: bool) -> Outcome<bool> {
    let text = if path == "-" { io::read_to_string(io::stdin()) } else { fs::read_to_string(path) };
    let (name, text) = (path.display().to_string(), text.map_err(cannot("read", path))?);
    let (source, mut sources, mut diagnostics) =
        (SourceFile { identity: name.clone(), name, text }, Sources::default(), Diagnostics::default());
    let formatted = syntax::format::format(&source, imports(&disk::Disk), &mut sources, &mut diagnostics);
    MessageFormat::Human.show(&diagnostics, &sources);
    let formatted = formatted.ok_or(Failure::Rejected)?;
    let is_changed = formatted != source.text;
    if only_checks && is_changed {
        let line = 1 + source.text.split('\n').zip(formatted.split('\n')).take_while(|(old, new)| old == new).count();
        print(&format!("{}:{line}: not formatted; run `falconc fmt` on it\n", source.name))?;
    } else if !only_checks && path == "-" {
        print(&formatted)?;
    } else if is_changed {
        replace(path, &formatted).map_err(cannot("write", path))?;
    }
    Ok(!(only_checks && is_changed))
}

/// A fault in one file does not keep the others from being done.
pub fn format(files: &[PathBuf], only_checks: bool) -> Status {
    let is_done = |path: &&PathBuf| {
        format_file(path, only_checks).unwrap_or_else(|failure| {
            failure.message().iter().for_each(|message| MessageFormat::Human.show_error(message));
            false
        })
    };
    Status::from(files.iter().filter(is_done).count() < files.len())
}

/// A copy in the cache.
fn library_file(name: &str) -> Option<PathBuf> {
    let (text, folder) = (stdlib::module(name)?.text, format!("library-{}", emit::fingerprint(stdlib::LIBRARY.0)));
    let path = cache::folder().ok()?.join(folder).join(name).with_extension("fal");
    if fs::read_to_string(&path).ok().as_ref() != Some(&text) {
        fs::create_dir_all(path.parent()?).and_then(|()| replace(&path, &text)).ok()?;
    }
    Some(path)
}

pub fn serve() -> Outcome<Status> {
    let library = falcon_lsp::Library { modules: stdlib::LIBRARY, file_of: library_file };
    falcon_lsp::serve(library).map(|()| SUCCESS).map_err(|cause| Failure::Message(cause.to_string()))
}
