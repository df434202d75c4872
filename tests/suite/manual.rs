//! The programs in the README and `docs/`.

use falcon_tests::runner::finish;
use falcon_tests::{after_stage, compile_text, emit, falconc, library_of, lowered, project};
use falconc::emit::Target;
use falconc::pipeline::Stage;
use falconc::{check, stdlib};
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

/// The opening of a block names the schedules that its function must get.
#[test]
fn the_optimisers_page_has_a_program_for_each_schedule() {
    let (page, mut shown) = (fs::read_to_string(project("docs/optimiser.md")).unwrap(), 0);
    for (names, function) in blocks(&page).filter_map(|(opening, text)| Some((opening.strip_prefix("c ")?, text))) {
        let (head, parameters) = function.split_once(") {").unwrap().0.split_once('(').unwrap();
        let (mut declarations, mut arguments, mut uses) = (String::new(), Vec::new(), String::new());
        for (ty, name) in parameters.split(", ").map(|parameter| parameter.split_once(' ').unwrap()) {
            match name.strip_prefix("g.") {
                Some(property) => {
                    declarations += &format!("g.addPointProperty({property}, {ty}); ");
                    uses += &format!(" + g.points[0].{property}");
                }
                None => declarations += &format!("{ty} {name}; "),
            }
            arguments.push(name.split('[').next().unwrap());
        }
        let call = format!("{}({})", head.split_once(' ').unwrap().1, arguments.join(", "));
        let source = format!(
            "{function}int main(int argc, char *argv[]) {{ {declarations}g.read(argv[1]); {call}; return 0{uses}; }}"
        );
        let notes = after_stage(Stage::Optimise, &lowered(&source), Target::Cpu).notes;
        for name in names.split(' ') {
            assert!(
                notes.applied_schedules().any(|schedule| format!("{schedule:?}") == name),
                "{name}:\n{source}\n{notes}"
            );
            shown += 1;
        }
    }
    assert_eq!(shown, 11);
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

#[test]
fn the_reference_has_every_built_in_and_every_module() {
    let lacks = |page: &str, names: Vec<&'static str>| {
        let text = fs::read_to_string(project(page)).unwrap();
        let code = text.split("```").step_by(2).flat_map(|prose| prose.split('`').skip(1).step_by(2));
        let known =
            Vec::from_iter(code.flat_map(|code| code.split(|letter: char| !letter.is_alphanumeric() && letter != '_')));
        Vec::from_iter(names.into_iter().filter(|name| !known.contains(name)))
    };
    let functions = check::built_in_functions().into_iter().map(|(name, _)| name);
    let built_in = functions.chain(check::built_in_members()).chain(check::constant_names());
    assert_eq!(lacks("docs/language.md", built_in.collect()), [""; 0]);
    assert_eq!(lacks("docs/library.md", stdlib::modules().map(|(name, _)| name).collect()), [""; 0]);
}
