//! The files around the generated code that make it a crate.

use falcon_core::emit::{Sources, library_name};
use falcon_core::target::Target;
use std::hash::{DefaultHasher, Hash, Hasher};

const RUNTIME: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/runtime_files.rs"));
const ABI: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/abi_files.rs"));
const ABI_MANIFEST: &str = include_str!(concat!(env!("OUT_DIR"), "/abi.toml"));
const RUNTIME_MANIFEST: &str = include_str!(concat!(env!("OUT_DIR"), "/runtime.toml"));
const RUNTIME_LOCK: &str = include_str!(concat!(env!("OUT_DIR"), "/runtime.lock"));

pub fn fingerprint(value: impl Hash) -> String {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    format!("{:016x}", hasher.finish())
}

/// A name for a copy of the runtime that programs share. Another runtime has another.
pub fn shared_runtime_folder() -> String {
    format!("runtime-{}", fingerprint((RUNTIME, RUNTIME_MANIFEST, ABI, ABI_MANIFEST)))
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
    Program(Target),
    Library,
    /// For Parquet and Arrow.
    Converter,
    GpuLibrary,
    /// What the Python package loads.
    SharedLibrary(Target),
}

impl Product {
    /// Whether it becomes a part of someone's Rust project.
    fn is_dependency(self) -> bool {
        matches!(self, Self::Library | Self::GpuLibrary)
    }
}

pub struct Package<'a> {
    /// From [`crate_name`].
    pub name: &'a str,
    /// The runtime's folder, from the crate's own.
    pub runtime: &'a str,
    pub product: Product,
}

const RUNTIME_NAME: &str = "falcon-runtime";
const ABI_NAME: &str = "falcon-abi";

impl Package<'_> {
    /// The prefix keeps it apart from the crates that it depends on.
    pub fn package_name(&self) -> String {
        format!("falcon-{}-{}", if self.product.is_dependency() { "library" } else { "program" }, self.name)
    }

    /// The name of this crate's copy of a package. Cargo refuses two packages of one name and version, and a project may
    /// use several libraries.
    fn copy_name(&self, package: &str) -> String {
        if self.product.is_dependency() { format!("{package}-for-{}", self.name) } else { package.to_owned() }
    }

    fn with_copy_names(&self, toml: &str) -> String {
        let renamed =
            |toml: &str, name: &str| toml.replace(&format!("{name:?}"), &format!("{:?}", self.copy_name(name)));
        renamed(&renamed(toml, RUNTIME_NAME), ABI_NAME)
    }

    /// The source of `falcon-runtime`, with `falcon-abi` inside: each file's path in that crate, and its text.
    pub fn runtime_files(&self) -> Sources {
        let mut files = Sources::new();
        for (folder, sources, manifest) in [("", RUNTIME, RUNTIME_MANIFEST), ("abi/", ABI, ABI_MANIFEST)] {
            files.extend(sources.iter().map(|&(path, text)| (format!("{folder}{path}"), text.to_owned())));
            files.push((format!("{folder}Cargo.toml"), self.with_copy_names(manifest)));
        }
        files
    }

    pub fn manifest(&self) -> String {
        let (package, Self { name, runtime, product }) = (self.package_name(), self);
        let head =
            format!("[package]\nname = \"{package}\"\nversion = \"0.0.0\"\nedition = \"2024\"\npublish = false\n");
        if product.is_dependency() {
            let (library, copy) = (library_name(name), self.copy_name(RUNTIME_NAME));
            let features = if *product == Product::GpuLibrary { &["petgraph", "gpu"][..] } else { &["petgraph"] };
            return format!(
                r#"{head}
[lib]
name = "{library}"

[dependencies]
falcon-runtime = {{ package = "{copy}", path = "{runtime}", features = {features:?} }}
"#
            );
        }
        let features = match product {
            Product::Program(target) | Product::SharedLibrary(target) => {
                [Some("standalone"), target.has_devices().then_some("gpu"), target.has_ranks().then_some("mpi")]
            }
            _ => [Some("standalone"), Some("arrow"), None],
        };
        let features = Vec::from_iter(features.into_iter().flatten());
        // Programs and shared libraries take turns in one folder, so neither may find the source of the other.
        let (table, kind) = match product {
            Product::SharedLibrary(_) => {
                ("autobins = false\n\n[lib]", "path = \"src/shared.rs\"\ncrate-type = [\"cdylib\"]")
            }
            _ => ("[[bin]]", r#"path = "src/main.rs""#),
        };
        format!(
            r#"{head}
{table}
name = "{name}"
{kind}

[dependencies]
falcon-runtime = {{ path = "{runtime}", features = {features:?} }}

# The crate stands alone, even inside another workspace's folder.
[workspace]
"#
        )
    }

    /// Pins the versions that falconc was tested with.
    pub fn lock_file(&self) -> String {
        let (pins, name, runtime) =
            (self.with_copy_names(RUNTIME_LOCK), self.package_name(), self.copy_name(RUNTIME_NAME));
        format!("{pins}\n[[package]]\nname = \"{name}\"\nversion = \"0.0.0\"\ndependencies = [\"{runtime}\"]\n")
    }
}
