//! The files that the server knows: those that are open, and those in the editor's folders.

use falcon_syntax::words::words;
use falcon_syntax::{Imports, Loader, SourceFile, StandardLibrary};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

/// A search of the folders ends after this many entries.
const MOST_ENTRIES: usize = 50_000;

const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'/').remove(b'.').remove(b'-').remove(b'_').remove(b'~');

#[derive(Clone, Copy)]
pub struct Library {
    pub modules: StandardLibrary,
    /// A file with this module's text, for the editor to show.
    pub file_of: fn(&str) -> Option<PathBuf>,
}

#[derive(Clone)]
pub struct Document {
    /// As the editor spells it.
    pub uri: String,
    pub version: i64,
    pub text: String,
    pub is_imported: bool,
}

/// A file's *name* is its canonical path, or the URI of one that has none.
#[derive(Clone)]
pub struct Workspace {
    pub library: Library,
    pub folders: Vec<PathBuf>,
    /// By name.
    pub open: BTreeMap<String, Document>,
}

fn canonical(path: &Path) -> String {
    // A file may be open before it is saved.
    let in_folder = || Some(fs::canonicalize(path.parent()?).ok()?.join(path.file_name()?));
    let path = fs::canonicalize(path).ok().or_else(in_folder).unwrap_or_else(|| path.to_owned());
    path.to_string_lossy().trim_start_matches(r"\\?\").to_owned()
}

pub fn name_of(uri: &str) -> String {
    let Some(path) = uri.strip_prefix("file://") else { return uri.to_owned() };
    let path = percent_decode_str(path.trim_start_matches("localhost")).decode_utf8_lossy();
    canonical(Path::new(path.strip_prefix('/').filter(|_| cfg!(windows)).unwrap_or(&path)))
}

/// The lexer ends a line only at `\n`. The text keeps its length.
pub fn with_plain_line_ends(text: &str) -> String {
    Vec::from_iter(text.split("\r\n").map(|part| part.replace('\r', "\n"))).join("\r\n")
}

impl Workspace {
    pub fn imports(&self) -> Imports<'_> {
        Imports { files: self, library: self.library.modules }
    }

    /// An open file is as the editor has it.
    pub fn source(&self, name: &str) -> Result<SourceFile, String> {
        let text = match self.open.get(name) {
            Some(document) => document.text.clone(),
            None => {
                let bytes = fs::read(name).map_err(|cause| format!("cannot read {name}: {cause}"))?;
                with_plain_line_ends(String::from_utf8_lossy(&bytes).trim_start_matches('\u{feff}'))
            }
        };
        Ok(SourceFile { identity: name.to_owned(), name: name.to_owned(), text })
    }

    /// Whether it is one of the user's, and not a module that falconc carries.
    pub fn is_own(&self, name: &str) -> bool {
        self.open.contains_key(name) || Path::new(name).is_absolute()
    }

    /// None for a file of built-in operations.
    pub fn uri_of(&self, name: &str) -> Option<String> {
        if let Some(document) = self.open.get(name) {
            return Some(document.uri.clone());
        }
        let path = if self.is_own(name) {
            name.into()
        } else {
            (self.library.file_of)(name.strip_prefix("std/")?.strip_suffix(".fal")?)?
        };
        let path = path.to_string_lossy().replace(std::path::MAIN_SEPARATOR, "/");
        Some(format!("file:///{}", utf8_percent_encode(path.trim_start_matches('/'), ESCAPED)))
    }

    /// The open files, and the `.fal` files in the editor's folders and beside `name`.
    pub fn files_near(&self, name: &str) -> BTreeSet<String> {
        let (mut found, mut room) = (BTreeSet::from_iter(self.open.keys().cloned()), MOST_ENTRIES);
        let mut pending = Vec::from_iter(self.folders.iter().map(|folder| (folder.clone(), true)));
        pending.extend(Path::new(name).parent().map(|folder| (folder.to_owned(), false)));
        while let Some((folder, is_deep)) = pending.pop() {
            for entry in fs::read_dir(folder).into_iter().flatten().flatten().take(room) {
                let (path, name) = (entry.path(), entry.file_name().to_string_lossy().into_owned());
                room -= 1;
                if name.ends_with(".fal") {
                    found.insert(canonical(&path));
                } else if is_deep && entry.file_type().is_ok_and(|kind| kind.is_dir()) && !is_left_out(&path, &name) {
                    pending.push((path, true));
                }
            }
        }
        found
    }

    pub fn is_imported(&self, name: &str) -> bool {
        let file_name = Path::new(name).file_name().unwrap_or_default().to_string_lossy();
        let is_of_library = self.library.modules.0.iter().any(|(own, _)| *own == file_name);
        let mut others = self.files_near(name).into_iter().filter_map(|other| self.source(&other).ok());
        is_of_library
            || others.any(|SourceFile { name: other, text, .. }| {
                let path_of = |range: std::ops::Range<usize>| imported_name(&other, text[range].trim_matches('"'));
                text.contains(&*file_name)
                    && words(&text)
                        .array_windows()
                        .any(|[word, path]| word.text == "import" && path_of(path.range.clone()) == name)
            })
    }
}

/// Hidden folders, and those that build tools fill.
fn is_left_out(folder: &Path, name: &str) -> bool {
    name.starts_with('.')
        || name == "node_modules"
        || folder.join("CACHEDIR.TAG").exists()
        || folder.join("pyvenv.cfg").exists()
}

pub fn imported_name(importer: &str, path: &str) -> String {
    canonical(&Path::new(importer).with_file_name("").join(path))
}

impl Loader for Workspace {
    fn load(&self, importer: &str, path: &str) -> Result<SourceFile, String> {
        self.source(&imported_name(importer, path))
    }
}
