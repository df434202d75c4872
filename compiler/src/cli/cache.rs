//! Building with cargo in the user's cache.
//!
//! `programs/` holds finished executables under a hash of all that went into them. The rest is used under a lock:
//! `runtime-HASH/` is the runtime's source, `crate/` the program being built, and `target/` cargo's own. Cargo does not
//! notice another MPI, so each has a `target-HASH/`.

use super::lock::Lock;
use super::{Failure, Outcome, cannot, cargo, mpi, output};
use crate::emit::{self, Package, Product};
use falcon_runtime::system::address_space_limit;
use std::hash::Hash;
use std::path::{Path, PathBuf};
use std::time::SystemTime;
use std::{env, fs};

/// How many executables are kept; the longest unused go first.
const MOST_PROGRAMS: usize = 200;

/// Of the crate that is being built.
const SHARED_NAME: &str = "latest_program";

/// Under a smaller limit on address space, rustc cannot even map its own libraries.
const LEAST_ADDRESS_SPACE: usize = 600_000_000;

pub fn advice_on_limit(limit: usize) -> String {
    format!(
        "cargo cannot build within the {} MB that `ulimit` allows; run `falconc build` without that limit, and the executable within it",
        limit / 1_000_000
    )
}

pub fn folder() -> Outcome<PathBuf> {
    let chosen = env::var_os("FALCON_CACHE").filter(|folder| !folder.is_empty()).map(PathBuf::from);
    let folder = chosen.or_else(|| Some(dirs::cache_dir()?.join("falconc")));
    let folder =
        folder.ok_or_else(|| Failure::Message("there is no cache folder; set FALCON_CACHE to one".to_owned()))?;
    fs::create_dir_all(folder.join("programs")).and_then(|()| std::path::absolute(&folder)).map_err(|cause| {
        Failure::Message(format!(
            "cannot use the cache {}: {cause}; set FALCON_CACHE to another folder",
            folder.display()
        ))
    })
}

/// What decides which machines an executable runs on. A cluster's hosts may differ, and share one cache.
fn machine() -> impl Hash {
    let flags =
        ["RUSTFLAGS", "CARGO_ENCODED_RUSTFLAGS", "CARGO_BUILD_RUSTFLAGS", "CARGO_BUILD_TARGET"].map(env::var_os);
    let is_native = flags.iter().flatten().any(|flags| flags.to_string_lossy().contains("native"));
    let features = is_native.then(|| {
        let processors = fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
        processors.lines().find(|line| line.starts_with("flags") || line.starts_with("Features")).map(str::to_owned)
    });
    (env::consts::ARCH, env::consts::OS, flags, features)
}

/// Builds a program unless that has been done before.
pub fn executable(file_name: &str, product: Product, sources: &[(String, String)]) -> Outcome<PathBuf> {
    let cache = folder()?;
    let runtime = emit::shared_runtime_folder();
    let recipe = Package { name: "program", runtime: &format!("../{runtime}"), product };
    let has_ranks = matches!(product, Product::Program(target) if target.has_ranks());
    let library = has_ranks.then(mpi::Library::find);
    let inputs = (sources, recipe.manifest(), recipe.lock_file(), machine(), &library);
    let name = format!("program_{}", emit::fingerprint(inputs));
    let suffix =
        if matches!(product, Product::SharedLibrary(_)) { env::consts::DLL_SUFFIX } else { env::consts::EXE_SUFFIX };
    let executable = cache.join("programs").join(format!("{name}{suffix}"));
    let is_built = || fs::File::open(&executable).map(|file| _ = file.set_modified(SystemTime::now())).is_ok();
    if is_built() {
        return Ok(executable);
    }

    let limit = address_space_limit();
    if let Some(limit) = limit.filter(|&limit| limit < LEAST_ADDRESS_SPACE) {
        return Err(Failure::CannotBuildWithin(limit));
    }
    library.iter().try_for_each(mpi::Library::check_installed)?;
    let lock_path = cache.join("lock");
    let lock = Lock::take(&lock_path).map_err(cannot("lock", &lock_path))?;
    if !is_built() {
        let (warm, first) = match product {
            Product::Program(target) | Product::SharedLibrary(target) => {
                (format!("built-for-{target:?}"), " (the first build for a target also compiles the runtime)")
            }
            _ => ("built-converter".to_owned(), " (this takes a few minutes, once)"),
        };
        let warm = cache.join(&runtime).join(warm);
        let first = if warm.exists() { "" } else { first };
        let title = format!("building {}{first}", file_name.escape_debug());
        // Under one name for all programs, rustc reuses what an edit has left alone. But cargo goes by modification
        // times, and with a coarse or wrong clock it can take the last program for this one.
        for name in [SHARED_NAME, &name] {
            // Rustc locks what it reuses.
            let is_incremental = name == SHARED_NAME && matches!(lock, Lock::File { .. });
            let built = build(&cache, &Package { name, ..recipe }, sources, library.as_ref(), is_incremental, &title)?;
            let built = built.ok_or_else(|| cannot_build(&cache, has_ranks, limit))?;
            let is_this_program = built.was_compiled || name != SHARED_NAME;
            if is_this_program {
                output::install(&built.executable, &executable)?;
            }
            tidy(&cache, &built.executable, name);
            if is_this_program {
                break;
            }
        }
        fs::write(&warm, "").map_err(cannot("write", &warm))?;
    }
    Ok(executable)
}

/// None if cargo has told why there is no executable.
fn build(
    cache: &Path,
    package: &Package,
    sources: &[(String, String)],
    library: Option<&mpi::Library>,
    is_incremental: bool,
    title: &str,
) -> Outcome<Option<cargo::Built>> {
    output::write_package(&cache.join("crate"), package, sources)?;
    // Sixteen is the number of units without incremental compilation, which would otherwise raise it.
    let profile = format!("profile.release.package.{}", package.package_name());
    let settings = ["incremental = true", "codegen-units = 16"].map(|setting| format!("{profile}.{setting}"));
    let settings = if is_incremental { &settings[..] } else { &[] };
    let target = library.map_or("target".to_owned(), |library| format!("target-{}", emit::fingerprint(library)));
    let link_flags = library.map(mpi::Library::link_flags).unwrap_or_default();
    cargo::build(&cache.join("crate"), &cache.join(target), settings, &link_flags, title)
}

fn cannot_build(cache: &Path, has_ranks: bool, limit: Option<usize>) -> Failure {
    if let Some(limit) = limit {
        return Failure::CannotBuildWithin(limit);
    }
    let hint = has_ranks.then(|| format!("; if the fault is in mpi-sys, then {}", mpi::PACKAGES));
    let (folder, hint) = (cache.join("crate"), hint.unwrap_or_default());
    Failure::Message(format!("cargo could not build the generated crate in {}{hint}", folder.display()))
}

/// Frees space. What cannot be removed does no harm.
fn tidy(cache: &Path, built: &Path, name: &str) {
    let entries = |folder: PathBuf| fs::read_dir(folder).into_iter().flatten().flatten();
    let leftovers = ["", "deps", ".fingerprint"].into_iter().flat_map(|folder| entries(built.with_file_name(folder)));
    for entry in leftovers.filter(|entry| entry.file_name().to_string_lossy().contains(name)) {
        _ = fs::remove_file(entry.path()).or_else(|_| fs::remove_dir_all(entry.path()));
    }
    let mut programs: Vec<_> = entries(cache.join("programs")).collect();
    programs.sort_by_cached_key(|entry| std::cmp::Reverse(entry.metadata().and_then(|it| it.modified()).ok()));
    programs.iter().skip(MOST_PROGRAMS).for_each(|entry| _ = fs::remove_file(entry.path()));
}
