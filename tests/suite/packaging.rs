//! An installed falconc needs nothing of the place that it came from.

use falcon_tests::runner::{clean, finish, output_of};
use falcon_tests::{project, quick_cargo, work_folder};
use std::fs;
use std::path::Path;
use std::process::Command;

const VERSION: &str = "0.1.0";

/// The packages that falconc depends on.
const LIBRARIES: [&str; 6] =
    ["falcon-abi", "falcon-core", "falcon-lsp", "falcon-runtime", "falcon-stdlib", "falcon-syntax"];

fn git(folder: &Path, arguments: &str) -> String {
    let identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"];
    output_of(Command::new("git").args(identity).args(arguments.split(' ')).current_dir(folder))
}

/// A repository with the checkout's files as they are now, committed or not.
fn copy_of_checkout() -> tempfile::TempDir {
    let copy = tempfile::tempdir().unwrap();
    let files = git(&project(""), "ls-files -z --cached --others --exclude-standard");
    for file in files.split('\0').filter(|file| project(file).is_file()) {
        fs::create_dir_all(copy.path().join(file).parent().unwrap()).unwrap();
        fs::copy(project(file), copy.path().join(file)).unwrap();
    }
    ["init -q", "add -A", "commit -q -m copy"].into_iter().for_each(|step| _ = git(copy.path(), step));
    copy
}

fn installer(root: &Path) -> Command {
    let mut cargo = quick_cargo("packaging");
    cargo.args(["install", "--quiet", "--debug", "--root"]).arg(root);
    cargo
}

/// The shared cache spares compiling the runtime again, but the program is built anew.
fn runs_on_every_target(root: &Path, program: &str, expected: &str) {
    fs::write(root.join("graph.txt"), "1 2\n2 3\n1 4\n").unwrap();
    assert_eq!(finish(clean(&root.join("bin/falconc")).args(["fmt", "-"]), "int  x;").stdout, "int x;\n");
    for target in ["cpu", "gpu", "mpi"] {
        let mut falconc = clean(&root.join("bin/falconc"));
        falconc.env("FALCON_CACHE", work_folder("cache")).current_dir(root);
        let output = output_of(falconc.args(["run", program, "--target", target, "--", "graph.txt", "1"]));
        assert_eq!(output, expected, "{target}");
    }
}

#[test]
fn installed_from_packages() {
    let (checkout, unpacked, root) = (copy_of_checkout(), tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap());
    // Installing builds the packages, which is all that verifying does.
    let package = ["package", "--workspace", "--locked", "--no-verify", "--quiet"];
    output_of(quick_cargo("packaging").args(package).current_dir(&checkout));
    drop(checkout);

    let folder = |name: &str| unpacked.path().join(format!("{name}-{VERSION}"));
    let mut install = installer(root.path());
    for name in LIBRARIES.into_iter().chain(["falconc"]) {
        let archive = work_folder("packaging").join(format!("package/{name}-{VERSION}.crate"));
        output_of(Command::new("tar").arg("xzf").arg(archive).current_dir(&unpacked));
    }
    for name in LIBRARIES {
        install.arg("--config").arg(format!("patch.crates-io.{name}.path = {:?}", folder(name)));
    }
    output_of(install.arg("--path").arg(folder("falconc")));
    drop(unpacked);
    runs_on_every_target(root.path(), "std:dfs", "1 0\n2 1\n3 2\n4 3\n");
}

#[test]
fn installed_from_git() {
    let (checkout, root) = (copy_of_checkout(), tempfile::tempdir().unwrap());
    let url = format!("file://{}", checkout.path().display());
    // Cargo takes what it has cloned for unchanging, and would reuse the build of an earlier copy. A setting that depends on
    // the files keeps the two apart.
    let tree = u32::from_str_radix(&git(checkout.path(), "rev-parse HEAD^{tree}")[..4], 16).unwrap();
    let mut install = installer(root.path());
    for name in LIBRARIES.into_iter().chain(["falconc"]) {
        install.arg("--config").arg(format!("profile.dev.package.{name}.codegen-units = {}", tree + 1));
    }
    output_of(install.args(["--locked", "--git", &url, "falconc"]));
    drop(checkout);
    runs_on_every_target(root.path(), "std:bfs", "1 0\n2 1\n3 2\n4 1\n");
}
