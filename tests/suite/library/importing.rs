//! The examples that import the library.

use falcon_tests::project;
use falcon_tests::runner::{Runner, output_of};

#[test]
fn actors_are_joined_through_their_films() {
    let between = |one: &str, other: &str| {
        let mut command = Runner::Interpreter.command(&project("examples/library/separation.fal"));
        output_of(command.arg(project("examples/library/films.csv")).args([one, other]))
    };
    let chain = "Captain Marzipan was in The Long Tuesday with Doctor Teapot\n\
                 Doctor Teapot was in Salt, Pepper and Smoke with Madame Quince\n\
                 Madame Quince was in Nine Umbrellas with Professor Turnip\n\
                 degrees of separation: 3\n";
    assert_eq!(between("Captain Marzipan", "Professor Turnip"), chain);
    assert_eq!(between("Captain Marzipan", "The Hermit"), "no films join them\n");
}

#[test]
fn two_modules_share_a_graph() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, "a b\nc b\nd b\nx y\n").unwrap();
    let mut command = Runner::Interpreter.command(&project("examples/library/leaders.fal"));
    assert_eq!(output_of(command.arg(file.path())), "b leads 4 points\ny leads 2 points\n");
}

#[test]
fn a_module_of_the_users_hides_the_library() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("own.fal"), "int require_positive(int x) { return x + 1; }").unwrap();
    let text = r#"import std.weights; import "own.fal"; int main() { printf("%d", require_positive(1)); }"#;
    std::fs::write(folder.path().join("main.fal"), text).unwrap();
    assert_eq!(output_of(&mut Runner::Interpreter.command(&folder.path().join("main.fal"))), "2");
}
