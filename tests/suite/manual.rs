//! The programs in the README and `docs/`.

use falcon_tests::runner::finish;
use falcon_tests::{compile_text, emit, falconc, library_of, project};
use falconc::emit::Target;
use std::fs;

/// Each fenced block's opening line without the fence, and its text.
fn blocks(page: &str) -> impl Iterator<Item = (&str, &str)> {
    page.split("```").skip(1).step_by(2).map(|block| block.split_once('\n').unwrap())
}

fn warnings_of_program(text: &str) -> String {
    for target in [Target::Cpu, Target::Gpu, Target::Mpi] {
        emit("page.fal", text, target, true).unwrap_or_else(|told| panic!("{text}{told}"));
    }
    let compilation = compile_text("page.fal", text);
    compilation.diagnostics.render(&compilation.sources)
}

fn warnings_of_library(text: &str) -> String {
    let library = library_of(text);
    library.diagnostics.render(&library.sources)
}

#[test]
fn every_program_compiles_for_every_target() {
    let pages = fs::read_dir(project("docs")).unwrap().map(|entry| entry.unwrap().path());
    let mut count = 0;
    for path in pages.filter(|path| path.extension().is_some_and(|it| it == "md")).chain([project("README.md")]) {
        for (_, text) in blocks(&fs::read_to_string(&path).unwrap()).filter(|it| it.0.split(' ').next() == Some("c")) {
            let told = if text.contains("main(") { warnings_of_program(text) } else { warnings_of_library(text) };
            assert_eq!(told.is_empty(), !text.contains("// A mistake"), "{path:?}:\n{text}{told}");
            count += 1;
        }
    }
    assert!(count > 5);
}

/// A block with a name is a file. A `console` block has commands, and the standard output of each.
#[test]
fn the_tutorial_prints_what_it_shows() {
    let (page, folder) = (fs::read_to_string(project("docs/tutorial.md")).unwrap(), tempfile::tempdir().unwrap());
    let mut count = 0;
    for (opening, text) in blocks(&page) {
        if let Some((_, name)) = opening.split_once(' ') {
            fs::write(folder.path().join(name), text).unwrap();
        }
        for session in text.split("$ falconc run ").skip(1).filter(|_| opening == "console") {
            let (line, expected) = session.split_once('\n').unwrap();
            let target = if line.contains("--target") { &[][..] } else { &["--target", "interp"] };
            let finished = finish(falconc().current_dir(&folder).arg("run").args(target).args(line.split(' ')), "");
            assert_eq!(finished.stdout, expected, "{line}: {}", finished.stderr);
            count += 1;
        }
    }
    assert!(count > 3);
}
