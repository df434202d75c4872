//! Embeds what falconc must carry: the runtime's source, its lock file and `stdlib/`.

use std::collections::BTreeSet;
use std::error::Error;
use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::{env, fs};

type Outcome<T> = Result<T, Box<dyn Error>>;

fn main() -> Outcome<()> {
    let [own, runtime, out] = ["CARGO_MANIFEST_DIR", "DEP_FALCON_RUNTIME_FOLDER", "OUT_DIR"].map(env::var);
    let (own, runtime, out) = (PathBuf::from(own?), PathBuf::from(runtime?), PathBuf::from(out?));
    // A package has a lock file of its own.
    let lock = first_that_exists([own.join("Cargo.lock"), own.join("../Cargo.lock")])?;
    let stdlib = Path::new(falcon_stdlib::FOLDER);
    watch(&lock);
    watch(stdlib);
    fs::write(out.join("runtime.lock"), runtime_lock(&fs::read_to_string(lock)?)?)?;
    fs::write(out.join("stdlib_files.rs"), file_table(stdlib, "", &["fal"])?)?;
    for (name, folder) in [("runtime", runtime.as_path()), ("abi", Path::new(falcon_abi::FOLDER))] {
        // A package keeps its manifest as it was written beside the one that cargo made.
        let manifest = first_that_exists([folder.join("Cargo.toml.orig"), folder.join("Cargo.toml")])?;
        watch(&manifest);
        watch(&folder.join("src"));
        fs::write(out.join(format!("{name}_files.rs")), file_table(folder, "src", &["rs", "wgsl"])?)?;
        fs::write(out.join(format!("{name}.toml")), without_links(&fs::read_to_string(manifest)?)?)?;
    }
    Ok(())
}

fn watch(path: &Path) {
    println!("cargo::rerun-if-changed={}", path.display());
}

fn first_that_exists(paths: [PathBuf; 2]) -> Outcome<PathBuf> {
    Ok(paths.iter().find(|path| path.exists()).ok_or(format!("{} is missing", paths[0].display()))?.clone())
}

/// Without `links`, a project can have several copies of the runtime.
fn without_links(original: &str) -> Outcome<String> {
    let mut manifest: toml::Table = original.parse()?;
    manifest["package"].as_table_mut().ok_or("a manifest has no package")?.remove("links");
    Ok(toml::to_string(&manifest)?)
}

/// A Rust slice of (path below `folder`, contents), for the files under `part` with these `extensions`.
fn file_table(folder: &Path, part: &str, extensions: &[&str]) -> Outcome<String> {
    let mut pending = vec![folder.join(part)];
    let mut files = BTreeSet::new();
    while let Some(path) = pending.pop() {
        if path.is_dir() {
            for entry in fs::read_dir(&path)? {
                pending.push(entry?.path());
            }
        } else if path.extension().is_some_and(|extension| extensions.iter().any(|known| extension == *known)) {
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
    // A generated crate has the runtime in a folder, even if falconc got it from a registry.
    for copied in packages.iter_mut().filter(|it| is_named(it, "falcon-runtime") || is_named(it, "falcon-abi")) {
        copied.as_table_mut().into_iter().for_each(|it| it.retain(|key, _| key != "source" && key != "checksum"));
    }
    Ok(toml::to_string(&lock)?)
}
