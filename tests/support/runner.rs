//! Runs the project's Falcon programs on each target.
//!
//! All programs of one target become modules of a single crate, which is built once, with warnings denied.

use crate::{emit_file, emit_plain, falconc, is_program, programs_in, project, stem, work_folder, write};
use falconc::emit::{Package, Product, Sources, Target, shared_runtime_folder};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::{OnceLock, RwLock};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Runner {
    Interpreter,
    Cpu {
        threads: usize,
    },
    /// With this as `FALCON_GPU_LIMITS`.
    Gpu {
        limits: &'static str,
    },
    Mpi {
        ranks: usize,
        threads: usize,
    },
    /// With this as `FALCON_DEVICES`.
    MpiGpu {
        ranks: usize,
        devices: &'static str,
    },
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
    let path = std::env::var("PATH").unwrap_or_default();
    command.env("PATH", format!("{}:{path}", project("tests/support/loopback").display()));
    command
}

/// Starts this many ranks of an executable, as a user would without falconc.
pub fn mpirun(executable: &Path, ranks: usize) -> Command {
    let mut command = clean(Path::new("mpirun"));
    command.args([
        "--allow-run-as-root",
        "--oversubscribe",
        "--bind-to",
        "none",
        "--mca",
        "odls_base_sigkill_timeout",
        "0",
    ]);
    command.args(["-n", &ranks.to_string()]).arg(executable);
    command
}

/// Two ranks in two network namespaces, which talk TCP. The last line of standard error says how many bytes have crossed.
pub fn two_hosts(executable: &Path) -> Command {
    let mut command = clean(&project("tests/support/loopback/two-hosts"));
    command.arg(executable).env("PATH", std::env::var_os("PATH").unwrap_or_default());
    command
}

pub fn finish(command: &mut Command, stdin: &str) -> Finished {
    // Ranks wait for each other by spinning. Beside other work, each of their round trips takes a time slice.
    static CORES: RwLock<()> = RwLock::new(());
    let is_job = command.get_program() == "mpirun";
    let _turn = (is_job.then(|| CORES.write()), (!is_job).then(|| CORES.read()));
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    // A program may end before it has read all.
    _ = child.stdin.take().unwrap().write_all(stdin.as_bytes());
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

/// Whether a program says that the GPU target must refuse it.
pub fn is_for_host(program: &Path) -> bool {
    std::fs::read_to_string(program).unwrap().contains("// gpu: refused")
}

fn module_name(program: &Path) -> String {
    format!("{}_{}", stem(program.parent().unwrap()), stem(program))
}

/// The examples that are also built as at `-O0`, as all of `tests/near_misses` are.
const PLAIN: [&str; 3] = ["bfs_levels", "sssp_active", "pagerank_pull"];

/// The suite's programs as they are generated for a target, each with the name of its module.
pub fn all_sources(target: Target) -> Vec<(String, Sources)> {
    // Building for devices takes long, so `mpi-gpu` goes without the last folders. The very last is for `mpi`.
    let folders = [
        "examples",
        "tests/kernels",
        "tests/changing",
        "tests/near_misses",
        "stdlib",
        "tests/programs",
        "tests/newcomer",
        "examples/meshes",
        "examples/hypergraphs",
        "tests/on_ranks",
    ];
    let folders = match target {
        Target::Mpi => &folders,
        Target::MpiGpu => &folders[..4],
        _ => &folders[..9],
    };
    let modules = folders.iter().copied().flat_map(programs_in).filter(|path| is_program(path)).filter_map(|path| {
        let (module, sources) = (module_name(&path), emit_file(&path, target));
        if target == Target::Gpu && is_for_host(&path) {
            assert!(sources.is_err_and(|told| told.contains("on a GPU")), "{module} is marked as refused");
            return None;
        }
        Some((module, sources.unwrap_or_else(|told| panic!("{told}"))))
    });
    let examples = PLAIN.map(|name| project(&format!("examples/{name}.fal")));
    let plain = examples.into_iter().chain(programs_in("tests/near_misses"));
    let plain = plain.map(|path| (format!("plain_{}", module_name(&path)), emit_plain(&path, target)));
    modules.chain(plain).collect()
}

fn suite(target: Target) -> &'static Path {
    static BUILT: [OnceLock<PathBuf>; 4] = [const { OnceLock::new() }; 4];
    BUILT[target as usize].get_or_init(|| build_modules("suite", target, all_sources(target)))
}

/// One executable of several programs, for [`Runner::start`].
pub fn build_modules(name: &str, target: Target, programs: Vec<(String, Sources)>) -> PathBuf {
    let name = format!("{name}-{target:?}").to_lowercase();
    let folder = work_folder(&format!("crates/{name}"));
    let (mut modules, mut arms) = (String::new(), String::new());
    for (module, sources) in programs {
        for (file, text) in sources {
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

    // With the runtime and the target folder of falconc's cache, those are compiled only once.
    let runtime = work_folder("cache").join(shared_runtime_folder());
    let package = Package { name: &name, runtime: runtime.to_str().unwrap(), product: Product::Program(target) };
    let lock = std::fs::File::create(work_folder("cache").join("lock")).unwrap();
    lock.lock().unwrap();
    package.runtime_files().iter().for_each(|(path, text)| write(&runtime.join(path), text));
    drop(lock);
    // Only the CPU's suite gets inputs that are large enough to repay optimising.
    let level = u8::from(name == "suite-cpu");
    let profile =
        format!("\n[profile.release.package.falcon-program-{name}]\nopt-level = {level}\noverflow-checks = true\n");
    write(&folder.join("Cargo.toml"), &(package.manifest() + &profile));
    write(&folder.join("Cargo.lock"), &package.lock_file());
    let shared = work_folder("cache").join("target");
    output_of(
        Command::new(env!("CARGO")).args(["build", "--release", "--target-dir"]).arg(&shared).current_dir(&folder),
    );
    shared.join("release").join(name)
}

/// Those of wgpu's back ends that lack features.
pub const LESSER_GPUS: [Runner; 3] =
    [Runner::Gpu { limits: "webgpu" }, Runner::Gpu { limits: "metal" }, Runner::Gpu { limits: "dx12" }];

/// `FALCON_TEST_GPU_LIMITS` lowers the limits of every test.
fn with_common_limits(limits: &str) -> String {
    format!("{limits},{}", std::env::var("FALCON_TEST_GPU_LIMITS").unwrap_or_default()).trim_matches(',').to_owned()
}

impl Runner {
    /// None for the interpreter.
    pub fn target(self) -> Option<Target> {
        match self {
            Self::Interpreter => None,
            Self::Cpu { .. } => Some(Target::Cpu),
            Self::Gpu { .. } => Some(Target::Gpu),
            Self::Mpi { .. } => Some(Target::Mpi),
            Self::MpiGpu { .. } => Some(Target::MpiGpu),
        }
    }

    /// Takes the program's own arguments next.
    pub fn command(self, program: &Path) -> Command {
        let Some(target) = self.target() else {
            let mut command = falconc();
            command.arg("run").arg(program).args(["--target", "interp", "--"]);
            return command;
        };
        self.start(suite(target), &module_name(program))
    }

    /// `line` is the name of a library program, and its arguments after the graph.
    pub fn library(self, line: &str, graph: &Path) -> Command {
        let (program, arguments) = line.split_once(' ').unwrap_or((line, ""));
        let mut command = self.command(&project(&format!("stdlib/{program}.fal")));
        command.arg(graph).args(arguments.split_whitespace());
        command
    }

    /// Like [`Self::command`], for one of the programs that are also built without the optimiser.
    pub fn plain(self, program: &Path) -> Command {
        self.start(suite(self.target().unwrap()), &format!("plain_{}", module_name(program)))
    }

    pub fn plain_example(self, name: &str) -> Command {
        self.plain(&project(&format!("examples/{name}.fal")))
    }

    /// The same for one module of an executable.
    pub fn start(self, executable: &Path, module: &str) -> Command {
        let (mut command, setting, value) = match self {
            Self::Interpreter => panic!("the interpreter has no executable"),
            Self::Cpu { threads } => (clean(executable), "FALCON_THREADS", threads.to_string()),
            Self::Gpu { limits } => (clean(executable), "FALCON_GPU_LIMITS", with_common_limits(limits)),
            Self::Mpi { ranks, threads } => (mpirun(executable, ranks), "FALCON_THREADS", threads.to_string()),
            Self::MpiGpu { ranks, devices } => (mpirun(executable, ranks), "FALCON_DEVICES", devices.to_owned()),
        };
        command.env(setting, value).env("SUITE_PROGRAM", module);
        command
    }
}
