//! Writing crates and executables, without overwriting what is not falconc's.

use super::{Failure, Outcome, cannot};
use crate::emit::{Package, Product, crate_name};
use falcon_runtime::system::Draft;
use std::fs;
use std::io::{self, Read, Write};
use std::path::{Component, Path, PathBuf};

/// A line of explanation, and then the sources that falconc wrote, one on each line.
const MARKER: &str = ".falconc";

/// Writes all the files or none. One that is up to date is left alone, so that cargo does not rebuild it.
fn write_all(files: &[(PathBuf, String)]) -> Outcome<()> {
    let mut drafts = Vec::new();
    for (path, text) in files.iter().filter(|(path, text)| !fs::read(path).is_ok_and(|old| old == text.as_bytes())) {
        let mut draft = Draft::for_product(path).map_err(cannot("write", path))?;
        draft.write_all(text.as_bytes()).map_err(cannot("write", path))?;
        drafts.push(draft);
    }
    Draft::commit_all(drafts).map_err(|error| Failure::Message(error.to_string()))
}

fn package_files(folder: &Path, package: &Package, sources: &[(String, String)]) -> Vec<(PathBuf, String)> {
    let mut files =
        vec![(folder.join("Cargo.toml"), package.manifest()), (folder.join("Cargo.lock"), package.lock_file())];
    files.extend(
        package.runtime_files().into_iter().map(|(path, text)| (folder.join(package.runtime).join(path), text)),
    );
    files.extend(sources.iter().map(|(path, text)| (folder.join("src").join(path), text.clone())));
    files
}

pub fn write_package(folder: &Path, package: &Package, sources: &[(String, String)]) -> Outcome<()> {
    // The runtime's path may lead through this folder.
    fs::create_dir_all(folder).map_err(cannot("write", folder))?;
    write_all(&package_files(folder, package, sources))
}

/// A source left over from another program or version could keep the crate from building.
fn remove_outdated(folder: &Path, old_marker: &str, files: &[String]) -> Outcome<()> {
    let is_inside = |file: &&str| Path::new(file).components().all(|part| matches!(part, Component::Normal(_)));
    let outdated = old_marker.lines().skip(1).filter(is_inside).filter(|old| !files.iter().any(|file| file == old));
    let mut paths = outdated.map(|file| folder.join(file)).filter(|path| path.is_file());
    paths.try_for_each(|path| fs::remove_file(&path).map_err(cannot("remove", &path)))
}

/// Returns the folder, which by default is named after the source's `stem`.
pub fn write_crate(
    folder: Option<PathBuf>,
    stem: &str,
    product: Product,
    sources: &[(String, String)],
) -> Outcome<PathBuf> {
    let name = &crate_name(stem);
    let folder = &folder.unwrap_or_else(|| name.into());
    let is_empty = || fs::read_dir(folder).is_ok_and(|mut entries| entries.next().is_none());
    if folder.symlink_metadata().is_ok() && !folder.join(MARKER).is_file() && !is_empty() {
        let folder = folder.display();
        return Err(Failure::Message(format!(
            "{folder} exists, and falconc did not write it; name another folder with -o"
        )));
    }
    let package = Package { name, runtime: "runtime", product };
    let runtime = package.runtime_files().into_iter().map(|(path, _)| format!("runtime/{path}"));
    let files = Vec::from_iter(runtime.chain(sources.iter().map(|(path, _)| format!("src/{path}"))));
    let old_marker = fs::read_to_string(folder.join(MARKER)).unwrap_or_default();
    let marker = format!("falconc wrote these files, and may do so again:\n{}\n", files.join("\n"));
    write_all(&[vec![(folder.join(MARKER), marker)], package_files(folder, &package, sources)].concat())?;
    remove_outdated(folder, &old_marker, &files).map(|()| folder.clone())
}

/// An executable may replace an earlier one, but not a source, a graph or a folder.
pub fn check_executable_path(path: &Path) -> Outcome<()> {
    const SIGNATURES: [&[u8]; 3] = [b"\x7fELF", b"\xcf\xfa\xed\xfe", b"MZ"];
    let mut start = Vec::new();
    let is_replaceable = path.is_file()
        && fs::File::open(path).and_then(|file| file.take(4).read_to_end(&mut start)).is_ok()
        && (start.is_empty() || SIGNATURES.iter().any(|signature| start.starts_with(signature)));
    if path.exists() && !is_replaceable {
        return Err(Failure::Message(format!(
            "{} exists and is not an executable; name another file with -o",
            path.display()
        )));
    }
    Ok(())
}

/// Copies an executable into place in one step, even if the old one is running.
pub fn install(built: &Path, target: &Path) -> Outcome<()> {
    let copy = || {
        let (mut source, draft) = (fs::File::open(built)?, Draft::for_product(target)?);
        io::copy(&mut source, &mut draft.file())?;
        draft.file().set_permissions(source.metadata()?.permissions())?;
        draft.commit()
    };
    copy().map_err(cannot("write", target))
}
