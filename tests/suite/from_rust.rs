//! Falcon functions called from Rust, through `--lib` and through a build script.

use falcon_tests::runner::{finish, output_of};
use falcon_tests::{falconc, library_of, project, quick_cargo, work_folder, write};
use std::fs;
use std::path::Path;

const CALLER: &str = r#"[package]
name = "caller"
edition = "2024"

[dependencies]
falcon-library-shapes = { path = "shapes" }

[workspace]
"#;

/// The crate is outside the workspace, so this is also where clippy sees it.
fn linted_and_run(folder: &Path) -> String {
    fs::copy(project("Cargo.lock"), folder.join("Cargo.lock")).unwrap();
    let mut cargo = quick_cargo("from-rust");
    cargo.env("RUSTC_WORKSPACE_WRAPPER", "clippy-driver").args(["run", "--quiet"]);
    let finished = finish(cargo.current_dir(folder), "");
    assert!(finished.status == Some(0) && !finished.stderr.contains("warning"), "{}", finished.stderr);
    finished.stdout
}

#[test]
fn a_written_library_passes_each_kind_of_value() {
    let folder = work_folder("caller");
    output_of(falconc().arg(project("tests/exported/shapes.fal")).arg("--lib").current_dir(&folder));
    write(&folder.join("Cargo.toml"), CALLER);
    write(&folder.join("src/main.rs"), include_str!("../exported/caller.rs"));
    assert_eq!(linted_and_run(&folder), "all hold\n");
}

const EMBEDDING_OUTPUT: &str = "fork: [0, 4, 7]\nline: 501 points within 1000\nkite: 2 triangles\n\
                                refused: routes.fal:2: point 7 is out of range: there are 3 points\n";

/// The second folder is the example as release 0.1.0 has it, and must never be edited.
#[test]
fn the_example_and_its_released_form_compile_falcon_in_their_build_scripts() {
    for folder in ["examples/embedding", "tests/released_embedding"] {
        fs::copy(project("Cargo.lock"), project(folder).join("Cargo.lock")).unwrap();
        // The two packages have one name, so cargo would take the build of one for the other's.
        output_of(quick_cargo("from-rust").args(["clean", "--package=embedding"]).current_dir(project(folder)));
        assert_eq!(linted_and_run(&project(folder)), EMBEDDING_OUTPUT, "{folder}");
    }
}

/// The Python package's tests run such code.
#[test]
fn a_library_can_be_for_a_gpu() {
    let folder = tempfile::tempdir().unwrap();
    output_of(
        falconc().arg(project("tests/exported/shapes.fal")).args(["--lib", "--target", "gpu"]).current_dir(&folder),
    );
    let [manifest, code] =
        ["Cargo.toml", "src/lib.rs"].map(|file| fs::read_to_string(folder.path().join("shapes").join(file)).unwrap());
    assert!(manifest.contains(r#"["petgraph", "gpu"]"#) && code.contains("gpu::call") && !code.contains("include_str"));
}

#[test]
fn what_cannot_cross_is_named() {
    for (text, message, is_written) in [
        ("int main() { return 0; }", "no function here that Rust can call", false),
        ("void f(Graph g, char *path) { g.read(path); }", "cannot pass between Rust and Falcon", false),
        ("void f(Graph g, int *n) { *n = 1; } int h(Graph g) { int n; f(g, &n); return n; }", "`f` is left out", true),
    ] {
        let library = library_of(text);
        let told = library.diagnostics.render(&library.sources);
        assert!(told.contains(message) && library.code.is_some() == is_written, "{text}: {told}");
    }
}
