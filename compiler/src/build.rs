//! Compiling Falcon from a Cargo build script.
//!
//! ```no_run
//! // In `main` of build.rs:
//! falconc::build::library("src/paths.fal").unwrap_or_else(|error| error.exit());
//! ```
//!
//! The crate depends on `falcon-runtime`, and brings the result in with
//! `mod paths { include!(concat!(env!("OUT_DIR"), "/paths.rs")); }`.

use crate::emit::Target;
use crate::{Library, LibraryOptions, Loader, SourceFile, compile_functions, disk, with_large_stack};
use std::path::{Path, PathBuf};
use std::{env, fmt, fs};

/// The diagnostics, or why a file could not be read or written.
pub struct Error(String);

impl Error {
    /// Shows the error, and fails the build.
    pub fn exit(&self) -> ! {
        eprintln!("{self}");
        std::process::exit(1)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.0)
    }
}

/// As it is displayed, which is what `?` in a build script's `main` then shows.
impl fmt::Debug for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "\n{self}")
    }
}

impl std::error::Error for Error {}

/// Has cargo run the build script again when a source changes.
struct Watching;

fn watched(source: SourceFile) -> SourceFile {
    if !source.identity.starts_with(crate::stdlib::PREFIX) {
        // With a line break, the rest of the name would be another instruction. A path that is missing counts as changed.
        println!("cargo::rerun-if-changed={}", source.name.replace(['\n', '\r'], " "));
    }
    source
}

impl Loader for Watching {
    fn load(&self, importer: &str, path: &str) -> Result<SourceFile, String> {
        disk::Disk.load(importer, path).map(watched)
    }
}

/// Compiles `NAME.fal`, or `std:NAME`, to `NAME.rs` in `OUT_DIR`, and returns that file. Cargo shows the warnings.
pub fn library(source: impl AsRef<Path>) -> Result<PathBuf, Error> {
    library_on(Target::Cpu, source.as_ref())
}

/// The same with the parallel loops on a GPU. It needs the `gpu` feature of `falcon-runtime`.
pub fn gpu_library(source: impl AsRef<Path>) -> Result<PathBuf, Error> {
    library_on(Target::Gpu, source.as_ref())
}

fn library_on(target: Target, source: &Path) -> Result<PathBuf, Error> {
    let folder = env::var_os("OUT_DIR").ok_or_else(|| Error("OUT_DIR is not set; call this from build.rs".into()))?;
    let root = watched(disk::root(source).map_err(Error)?);
    let path = Path::new(&folder).join(Path::new(&root.name).with_extension("rs").file_name().unwrap_or_default());
    let options = LibraryOptions { target, is_optimised: true, is_dynamic: false };
    let Library { sources, diagnostics, code } = with_large_stack(|| compile_functions(root, &Watching, options).0);
    let code = code.ok_or_else(|| Error(diagnostics.render(&sources)))?;
    diagnostics.render(&sources).lines().for_each(|line| println!("cargo::warning={line}"));
    fs::write(&path, code).map_err(|cause| Error(format!("cannot write {}: {cause}", path.display())))?;
    Ok(path)
}
