//! Building with cargo in the user's cache.
//!
//! `programs/` holds finished executables under a hash of all that went into them. The rest is used under a lock:
//! `runtime-HASH/` is the runtime's source, `crate/` the program being built, and `target/` cargo's own.

use super::{Failure, Outcome, cannot, mpi, output};
use falconc::emit::{self, Package};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::SystemTime;
use std::{env, fs, io};

/// How many executables are kept; the longest unused go first.
const MOST_PROGRAMS: usize = 200;

fn hash(value: impl Hash) -> String {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    format!("{:016x}", hasher.finish())
}

fn folder() -> Outcome<PathBuf> {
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

/// Builds a program unless that has been done before.
pub fn executable(file_name: &str, target: emit::Target, sources: &[(String, String)]) -> Outcome<PathBuf> {
    let cache = folder()?;
    let runtime = format!("runtime-{}", hash(emit::runtime_files()));
    let recipe = Package { name: "program", runtime: &runtime, target };
    let name = format!("program_{}", hash((sources, recipe.manifest(), recipe.lock_file(), env::var_os("RUSTFLAGS"))));
    let executable = cache.join("programs").join(format!("{name}{}", env::consts::EXE_SUFFIX));
    let is_built = || fs::File::open(&executable).map(|file| _ = file.set_modified(SystemTime::now())).is_ok();
    if is_built() {
        return Ok(executable);
    }

    if target.has_ranks() {
        mpi::check_installed()?;
    }
    let lock_path = cache.join("lock");
    let lock = fs::File::create(&lock_path).map_err(cannot("write", &lock_path))?;
    if lock.try_lock().is_err() {
        eprintln!("waiting for another falconc to finish building");
        lock.lock().map_err(cannot("lock", &lock_path))?;
    }
    if !is_built() {
        let warm = cache.join(&runtime).join(format!("built-for-{target:?}"));
        let first = if warm.exists() { "" } else { " (the first build for a target also compiles the runtime)" };
        if !first.is_empty() || io::IsTerminal::is_terminal(&io::stderr()) {
            eprintln!("building {file_name}{first}");
        }
        output::write_runtime(&cache.join(&runtime))?;
        output::write_package(
            &cache.join("crate"),
            &Package { name: &name, runtime: &format!("../{runtime}"), target },
            sources,
        )?;
        let built = cargo(&cache, target)?;
        output::install(&built, &executable)?;
        tidy(&cache, &built, &name);
        fs::write(&warm, "").map_err(cannot("write", &warm))?;
    }
    Ok(executable)
}

fn cargo(cache: &Path, target: emit::Target) -> Outcome<PathBuf> {
    let mut cargo = Command::new(env::var_os("CARGO").unwrap_or("cargo".into()));
    cargo
        .args(["build", "--release", "--quiet", "--message-format=json-render-diagnostics", "--target-dir"])
        .arg(cache.join("target"));
    let finished = cargo
        .current_dir(cache.join("crate"))
        .stdin(Stdio::null())
        .stderr(Stdio::inherit())
        .output()
        .map_err(|cause| {
            Failure::Message(format!("cannot start cargo: {cause}; install Rust, or use `falconc run --target interp`"))
        })?;
    let messages =
        serde_json::Deserializer::from_slice(&finished.stdout).into_iter::<serde_json::Value>().map_while(Result::ok);
    let executable = messages.filter_map(|message| message["executable"].as_str().map(PathBuf::from)).last();
    let hint = if target.has_ranks() {
        format!("; if the fault is in mpi-sys, then {}", mpi::PACKAGES)
    } else {
        String::new()
    };
    let failed = || {
        Failure::Message(format!(
            "cargo could not build the generated crate in {}{hint}",
            cache.join("crate").display()
        ))
    };
    executable.filter(|_| finished.status.success()).ok_or_else(failed)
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
