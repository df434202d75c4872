//! Generates the parser, and embeds what falconc must carry: the runtime's source, its lock file and `stdlib/`.

use std::collections::BTreeSet;
use std::error::Error;
use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::{env, fs};

type Outcome<T> = Result<T, Box<dyn Error>>;

fn main() -> Outcome<()> {
    lalrpop::Configuration::new().set_in_dir("src").emit_rerun_directives(true).process()?;

    let root = PathBuf::from(env::var("CARGO_MANIFEST_DIR")?).join("..");
    let out = PathBuf::from(env::var("OUT_DIR")?);
    for watched in ["runtime/Cargo.toml", "runtime/src", "stdlib", "Cargo.lock"] {
        println!("cargo::rerun-if-changed={}", root.join(watched).display());
    }
    fs::write(out.join("runtime_files.rs"), file_table(&root.join("runtime"), &["Cargo.toml", "src"])?)?;
    fs::write(out.join("stdlib_files.rs"), file_table(&root.join("stdlib"), &[""])?)?;
    fs::write(out.join("runtime.lock"), runtime_lock(&fs::read_to_string(root.join("Cargo.lock"))?)?)?;
    Ok(())
}

/// A Rust slice of (path below `folder`, contents), for the files at or under `entries`.
fn file_table(folder: &Path, entries: &[&str]) -> Outcome<String> {
    let mut pending: Vec<PathBuf> = entries.iter().map(|entry| folder.join(entry)).collect();
    let mut files = BTreeSet::new();
    while let Some(path) = pending.pop() {
        if path.is_dir() {
            for entry in fs::read_dir(&path)? {
                pending.push(entry?.path());
            }
        } else if path
            .extension()
            .is_some_and(|extension| ["rs", "toml", "fal", "wgsl"].iter().any(|known| extension == *known))
        {
            files.insert(path);
        }
    }
    let mut table = String::from("&[\n");
    for path in files {
        let name = path.strip_prefix(folder)?.to_string_lossy().replace('\\', "/");
        writeln!(table, "    ({name:?}, include_str!({path:?})),")?;
    }
    Ok(table + "]")
}

/// The part of the workspace's lock file that the runtime depends on.
fn runtime_lock(workspace_lock: &str) -> Outcome<String> {
    let mut lock: toml::Table = workspace_lock.parse()?;
    let packages = lock.get_mut("package").and_then(toml::Value::as_array_mut).ok_or("Cargo.lock lists no packages")?;
    // A dependency is written as `name`, or as `name version` where there are several.
    let is_named = |package: &toml::Value, dependency: &str| {
        dependency.split(' ').zip(["name", "version"]).all(|(word, key)| package[key].as_str() == Some(word))
    };
    let mut needed = BTreeSet::new();
    let mut pending = vec!["falcon-runtime".to_owned()];
    while let Some(dependency) = pending.pop() {
        let package =
            packages.iter().find(|package| is_named(package, &dependency)).ok_or("Cargo.lock is incomplete")?;
        if needed.insert(dependency) {
            let dependencies = package.get("dependencies").and_then(toml::Value::as_array).into_iter().flatten();
            pending.extend(dependencies.filter_map(toml::Value::as_str).map(str::to_owned));
        }
    }
    packages.retain(|package| needed.iter().any(|dependency| is_named(package, dependency)));
    Ok(toml::to_string(&lock)?)
}
