//! Writing crates and executables, without overwriting what is not falconc's.

use super::{Failure, Outcome, cannot};
use falconc::emit::{Package, Product, crate_name};
use std::fs;
use std::io::Read;
use std::path::{Component, Path, PathBuf};

/// A line of explanation, and then the sources that falconc wrote, one on each line.
const MARKER: &str = ".falconc";

/// Leaves a file alone if it is up to date, so that cargo does not rebuild it.
fn write(path: &Path, text: &str) -> Outcome<()> {
    if fs::read(path).is_ok_and(|old| old == text.as_bytes()) {
        return Ok(());
    }
    path.parent().map_or(Ok(()), fs::create_dir_all).and_then(|()| fs::write(path, text)).map_err(cannot("write", path))
}

pub fn write_package(folder: &Path, package: &Package, sources: &[(String, String)]) -> Outcome<()> {
    fs::create_dir_all(folder).map_err(cannot("write", folder))?;
    let runtime = folder.join(package.runtime);
    package.runtime_files().iter().try_for_each(|(path, text)| write(&runtime.join(path), text))?;
    write(&folder.join("Cargo.toml"), &package.manifest())?;
    write(&folder.join("Cargo.lock"), &package.lock_file())?;
    sources.iter().try_for_each(|(path, text)| write(&folder.join("src").join(path), text))
}

/// A source left over from another program or version could keep the crate from building.
fn remove_outdated(folder: &Path, files: &[String]) -> Outcome<()> {
    let marker = fs::read_to_string(folder.join(MARKER)).unwrap_or_default();
    let is_inside = |file: &&str| Path::new(file).components().all(|part| matches!(part, Component::Normal(_)));
    let outdated = marker.lines().skip(1).filter(is_inside).filter(|old| !files.iter().any(|file| file == old));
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
    remove_outdated(folder, &files)?;
    write(&folder.join(MARKER), &format!("falconc wrote these files, and may do so again:\n{}\n", files.join("\n")))?;
    write_package(folder, &package, sources).map(|()| folder.clone())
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
    let folder = target.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let copy = || {
        fs::create_dir_all(folder)?;
        let temporary = tempfile::NamedTempFile::new_in(folder)?.into_temp_path();
        fs::copy(built, &temporary)?;
        temporary.persist(target).map_err(|failure| failure.error)
    };
    copy().map_err(cannot("write", target))
}
