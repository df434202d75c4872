//! The files around the generated code that make it a crate.

const RUNTIME: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/runtime_files.rs"));
const RUNTIME_LOCK: &str = include_str!(concat!(env!("OUT_DIR"), "/runtime.lock"));

/// The source of `falcon-runtime`: each file's path in that crate, and its text.
pub fn runtime_files() -> &'static [(&'static str, &'static str)] {
    RUNTIME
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

pub struct Package<'a> {
    /// From [`crate_name`].
    pub name: &'a str,
    /// The runtime's folder, from the crate's own.
    pub runtime: &'a str,
    pub target: super::Target,
}

impl Package<'_> {
    /// The prefix keeps it apart from the crates that it depends on.
    fn package_name(&self) -> String {
        format!("falcon-program-{}", self.name)
    }

    pub fn manifest(&self) -> String {
        let (package, Self { name, runtime, target }) = (self.package_name(), self);
        let features = [Some("standalone"), target.has_devices().then_some("gpu"), target.has_ranks().then_some("mpi")];
        let features = Vec::from_iter(features.into_iter().flatten());
        format!(
            r#"[package]
name = "{package}"
version = "0.0.0"
edition = "2024"
publish = false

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
        let name = self.package_name();
        format!(
            "{RUNTIME_LOCK}\n[[package]]\nname = \"{name}\"\nversion = \"0.0.0\"\ndependencies = [\"falcon-runtime\"]\n"
        )
    }
}
