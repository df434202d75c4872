//! The files around the generated code that make it a crate.

use std::hash::{DefaultHasher, Hash, Hasher};

const RUNTIME: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/runtime_files.rs"));
const RUNTIME_MANIFEST: &str = include_str!(concat!(env!("OUT_DIR"), "/runtime.toml"));
const RUNTIME_LOCK: &str = include_str!(concat!(env!("OUT_DIR"), "/runtime.lock"));

pub fn fingerprint(value: impl Hash) -> String {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    format!("{:016x}", hasher.finish())
}

/// A name for a copy of the runtime that programs share. Another runtime has another.
pub fn shared_runtime_folder() -> String {
    format!("runtime-{}", fingerprint((RUNTIME, RUNTIME_MANIFEST)))
}

/// A name that cargo takes for a package and its executable, as close to `stem` as can be.
pub fn crate_name(stem: &str) -> String {
    let is_allowed = |letter: char| letter.is_ascii_alphanumeric() || matches!(letter, '_' | '-');
    let name: String = stem.chars().take(100).map(|letter| if is_allowed(letter) { letter } else { '_' }).collect();
    match name.as_str() {
        // Cargo keeps folders of these names beside the executables.
        "build" | "deps" | "examples" | "incremental" => name + "_",
        "" => "program".to_owned(),
        _ if name.starts_with('-') => format!("_{name}"),
        _ => name,
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Product {
    Program(super::Target),
    Library,
}

pub struct Package<'a> {
    /// From [`crate_name`].
    pub name: &'a str,
    /// The runtime's folder, from the crate's own.
    pub runtime: &'a str,
    pub product: Product,
}

const RUNTIME_NAME: &str = "falcon-runtime";

impl Package<'_> {
    /// The prefix keeps it apart from the crates that it depends on.
    fn package_name(&self) -> String {
        format!("falcon-{}-{}", if self.product == Product::Library { "library" } else { "program" }, self.name)
    }

    /// Cargo refuses two packages of one name and version, and a project may use several libraries.
    fn runtime_name(&self) -> String {
        if self.product == Product::Library { format!("{RUNTIME_NAME}-for-{}", self.name) } else { RUNTIME_NAME.into() }
    }

    fn with_runtime_name(&self, toml: &str) -> String {
        toml.replacen(&format!("name = {RUNTIME_NAME:?}"), &format!("name = {:?}", self.runtime_name()), 1)
    }

    /// The source of `falcon-runtime`: each file's path in that crate, and its text.
    pub fn runtime_files(&self) -> super::Sources {
        let sources = RUNTIME.iter().map(|&(path, text)| (path.to_owned(), text.to_owned()));
        sources.chain([("Cargo.toml".to_owned(), self.with_runtime_name(RUNTIME_MANIFEST))]).collect()
    }

    pub fn manifest(&self) -> String {
        let (package, Self { name, runtime, product }) = (self.package_name(), self);
        let head =
            format!("[package]\nname = \"{package}\"\nversion = \"0.0.0\"\nedition = \"2024\"\npublish = false\n");
        let Product::Program(target) = product else {
            let (library, copy) = (super::rust::library_name(name), self.runtime_name());
            return format!(
                r#"{head}
[lib]
name = "{library}"

[dependencies]
falcon-runtime = {{ package = "{copy}", path = "{runtime}", features = ["petgraph"] }}
"#
            );
        };
        let features = [Some("standalone"), target.has_devices().then_some("gpu"), target.has_ranks().then_some("mpi")];
        let features = Vec::from_iter(features.into_iter().flatten());
        format!(
            r#"{head}
[[bin]]
name = "{name}"
path = "src/main.rs"

[dependencies]
falcon-runtime = {{ path = "{runtime}", features = {features:?} }}

# The crate stands alone, even inside another workspace's folder.
[workspace]
"#
        )
    }

    /// Pins the versions that falconc was tested with.
    pub fn lock_file(&self) -> String {
        let (pins, name, runtime) = (self.with_runtime_name(RUNTIME_LOCK), self.package_name(), self.runtime_name());
        format!("{pins}\n[[package]]\nname = \"{name}\"\nversion = \"0.0.0\"\ndependencies = [\"{runtime}\"]\n")
    }
}
