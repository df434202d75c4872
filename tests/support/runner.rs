//! Runs the project's Falcon programs on each target.
//!
//! All programs of one target become modules of a single crate, which is built once, with warnings denied.

use crate::{compile, falconc, programs_in, project, stem, work_folder, write};
use falconc::emit::{self, Package};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::LazyLock;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Runner {
    Interpreter,
    Cpu { threads: usize },
}

#[derive(Debug, PartialEq)]
pub struct Finished {
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

/// A command that does not inherit the settings of whoever runs the tests.
pub fn clean(executable: &Path) -> Command {
    let mut command = Command::new(executable);
    for (name, _) in std::env::vars_os().filter(|(name, _)| name.to_string_lossy().starts_with("FALCON_")) {
        command.env_remove(name);
    }
    command
}

pub fn finish(command: &mut Command, stdin: &str) -> Finished {
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    child.stdin.take().unwrap().write_all(stdin.as_bytes()).unwrap();
    let output = child.wait_with_output().unwrap();
    let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
    Finished { status: output.status.code(), stdout, stderr }
}

/// Fails the test unless the command succeeds.
pub fn output_of(command: &mut Command) -> String {
    let finished = finish(command, "");
    assert_eq!(finished.status, Some(0), "{command:?}: {}", finished.stderr);
    finished.stdout
}

fn module_name(program: &Path) -> String {
    format!("{}_{}", stem(program.parent().unwrap()), stem(program))
}

fn build_all(target: emit::Target) -> PathBuf {
    let name = format!("suite-{target:?}").to_lowercase();
    let folder = work_folder(&name);
    let (mut modules, mut arms) = (String::new(), String::new());
    for path in ["examples", "stdlib", "tests/programs"].into_iter().flat_map(programs_in) {
        let (module, program) = (module_name(&path), compile(&path));
        for (file, text) in falconc::with_large_stack(|| emit::sources(&program, stem(&path), target)) {
            let (file, start) =
                if file == "main.rs" { ("mod.rs", "\npub fn start() { main() }\n") } else { (&*file, "") };
            write(&folder.join("src").join(&module).join(file), &(text + start));
        }
        modules += &format!("mod {module};\n");
        arms += &format!("        {module:?} => {module}::start(),\n");
    }
    let choose = "match &*std::env::var(\"SUITE_PROGRAM\").unwrap()";
    let main = format!(
        "#![deny(warnings)]\n{modules}\nfn main() {{\n    {choose} {{\n{arms}        other => panic!(\"{{other}}\"),\n    }}\n}}\n"
    );
    write(&folder.join("src/main.rs"), &main);

    let runtime = project("runtime");
    let package = Package { name: &name, runtime: runtime.to_str().unwrap() };
    let profile = format!("\n[profile.release.package.falcon-program-{name}]\nopt-level = 1\noverflow-checks = true\n");
    write(&folder.join("Cargo.toml"), &(package.manifest() + &profile));
    write(&folder.join("Cargo.lock"), &package.lock_file());
    // falconc's cache has the same dependencies, so they are compiled only once.
    let shared = work_folder("cache").join("target");
    output_of(
        Command::new(env!("CARGO")).args(["build", "--release", "--target-dir"]).arg(&shared).current_dir(&folder),
    );
    shared.join("release").join(name)
}

impl Runner {
    /// Takes the program's own arguments next.
    pub fn command(self, program: &Path) -> Command {
        static CPU: LazyLock<PathBuf> = LazyLock::new(|| build_all(emit::Target::Cpu));
        let mut command = match self {
            Self::Interpreter => falconc(),
            Self::Cpu { .. } => clean(&CPU),
        };
        match self {
            Self::Interpreter => command.arg("run").arg(program).args(["--target", "interp", "--"]),
            Self::Cpu { threads } => command.env("FALCON_THREADS", threads.to_string()),
        };
        command.env("SUITE_PROGRAM", module_name(program));
        command
    }
}
