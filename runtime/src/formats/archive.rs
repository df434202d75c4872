//! Finding the graph in a zip archive.

use super::fault::shown;
use std::io::Cursor;
use zip::ZipArchive;

pub(super) type Archive<'a> = ZipArchive<Cursor<&'a [u8]>>;

pub(super) fn open(bytes: &[u8]) -> Result<Archive<'_>, String> {
    ZipArchive::new(Cursor::new(bytes)).map_err(|cause| format!("this zip file is cut short or damaged: {cause}"))
}

/// Folders, hidden files and descriptions.
fn is_beside_the_point(path: &str) -> bool {
    let name = path.rsplit('/').next().unwrap_or_default().to_lowercase();
    name.is_empty()
        || path.starts_with("__MACOSX/")
        || [".", "readme", "license", "licence"].iter().any(|start| name.starts_with(start))
        || [".html", ".md", ".pdf", ".png", ".bib"].iter().any(|end| name.ends_with(end))
}

/// The archive, and the index and the name of its one file of data.
pub(super) fn graph_file(bytes: &[u8]) -> Result<(Archive<'_>, usize, String), String> {
    let archive = open(bytes)?;
    let names = archive.file_names_raw().map(|name| String::from_utf8_lossy(name).into_owned()).enumerate();
    let mut files = Vec::from_iter(names.filter(|(_, name)| !is_beside_the_point(name)));
    if files.len() > 1 {
        let [first, second] = [0, 1].map(|index| shown(files[index].1.as_bytes()));
        return Err(format!(
            "this zip file has {} files, such as `{first}` and `{second}`; unpack the one with the graph",
            files.len()
        ));
    }
    let (index, name) = files.pop().ok_or("this zip file has no data in it")?;
    Ok((archive, index, name))
}
