//! `falconc fmt`.

use falcon_tests::runner::{finish, output_of};
use falcon_tests::{falconc, project};
use falconc::syntax::words::words;
use falconc::{SourceFile, disk, imports, syntax};
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

fn tracked(patterns: &[&str]) -> Vec<PathBuf> {
    let mut git = Command::new("git");
    git.args(["ls-files", "--cached", "--others", "--exclude-standard"]).args(patterns).current_dir(project(""));
    output_of(&mut git).lines().map(project).collect()
}

fn formatted(path: &Path, text: &str) -> String {
    let source =
        SourceFile { identity: path.display().to_string(), name: path.display().to_string(), text: text.to_owned() };
    let (sources, diagnostics) = &mut Default::default();
    let result = syntax::format::format(&source, imports(&disk::Disk), sources, diagnostics);
    result.unwrap_or_else(|| panic!("{text}\n{}", diagnostics.render(sources)))
}

/// Puts one of the `fillers` before one in `rarity` of the tokens. Directives, and tokens that a comment follows, stay as they are.
fn scattered(text: &str, fillers: &[&str], rarity: u32, seed: u64) -> String {
    let (mut random, mut result, mut done) = (fastrand::Rng::with_seed(seed), String::new(), 0);
    for [last, word] in words(text).array_windows() {
        let is_plain =
            !last.is_in_directive && !word.is_in_directive && text[last.range.end..word.range.start].trim().is_empty();
        if is_plain && random.u32(..rarity) == 0 {
            result += &text[std::mem::replace(&mut done, word.range.start)..word.range.start];
            result += fillers[random.usize(..fillers.len())];
        }
    }
    result + &text[done..]
}

#[test]
fn it_keeps_all_but_white_space_and_a_second_run_changes_nothing() {
    let fillers = [
        " // a\n",
        " /* b */ ",
        "\n\n\n",
        "\n// c \n",
        "\n\n/* d\n   e */\n\n",
        " /* f */ /* g\n*/ // h\n",
        "\n#define I 1\n",
        " \\\n",
        "\t",
    ];
    let paths = tracked(&["*.fal"]);
    assert!(paths.len() > 150);
    for (path, seed) in paths.iter().zip(0..) {
        for rarity in [u32::MAX, 40, 6, 1] {
            let text = scattered(&fs::read_to_string(path).unwrap(), &fillers, rarity, seed);
            let once = formatted(path, &text);
            assert!(
                once.split_whitespace().flat_map(str::chars).eq(text.split_whitespace().flat_map(str::chars)),
                "{path:?}"
            );
            let twice = formatted(path, &once);
            let difference = once.lines().zip(twice.lines()).find(|(one, other)| one != other);
            assert!(once == twice, "{path:?} with a rarity of {rarity}: {difference:?}");
        }
    }
}

#[test]
fn the_style_does_not_depend_on_blanks_or_line_breaks() {
    for (path, seed) in tracked(&["*.fal"]).iter().zip(0..) {
        let text = fs::read_to_string(path).unwrap().replace("\n\n", "\n");
        let lines = |text: &str| {
            Vec::from_iter(formatted(path, text).lines().filter(|line| !line.is_empty()).map(str::to_owned))
        };
        assert_eq!(lines(&scattered(&text, &["\n", "  ", "\t"], 2, seed)), lines(&text), "{path:?}");
    }
}

#[test]
fn the_programs_that_are_meant_to_be_read_are_formatted() {
    assert_eq!(
        output_of(falconc().args(["fmt", "--check"]).args(tracked(&[
            "stdlib/*.fal",
            "examples/*.fal",
            "compiler/*.fal"
        ]))),
        ""
    );
}

const UNTIDY: &str = r#"import "missing.fal";
#define  BEGIN {
typedef struct{int*a,b[2];}pair;enum{A,B=-1};
int f(Graph<GPU>g,Point(g)p,Map m[Point (g),int])
{

  x ReduxSum =-g.points.d*(int)-y;z Redux (f) =- -a++- --b&&!*c; // unknown names
  foreach(t(+1)In p.outnbrs)(t!=p)if(t.a?1:0)single(t)n++;else{}
  do x--;while(x);for(;;);
  switch(x){case 1:case 2:pair q={.a=&x,{1,2}};break;default:return sizeof (int*);}
}"#;

const TIDY: &str = r#"import "missing.fal";
#define  BEGIN {
typedef struct {
    int *a, b[2];
} pair;
enum { A, B = -1 };
int f(Graph <GPU> g, Point (g) p, Map m[Point(g), int]) {
    x ReduxSum= -g.points.d * (int) -y;
    z Redux(f)= - -a++ - --b && !*c; // unknown names
    foreach (t (+ 1) In p.outnbrs) (t != p)
        if (t.a ? 1 : 0)
            single (t) n++;
            else {}
    do x--;
    while (x);
    for (;;);
    switch (x) {
        case 1:
        case 2:
            pair q = { .a = &x, { 1, 2 } };
            break;
        default:
            return sizeof(int *);
    }
}
"#;

#[test]
fn the_command_formats_what_parses_and_leaves_the_rest() {
    let folder = tempfile::tempdir().unwrap();
    let files = [("untidy.fal", UNTIDY), ("broken.fal", "int f( {"), ("windows.fal", "\u{feff}int  x;\r\n")];
    files.iter().for_each(|(name, text)| fs::write(folder.path().join(name), text).unwrap());
    let run = |flags: &[&str]| {
        finish(falconc().current_dir(&folder).arg("fmt").args(flags).args(files.map(|file| file.0)), "")
    };
    let texts = || files.map(|(name, _)| fs::read_to_string(folder.path().join(name)).unwrap());

    let checked = run(&["--check"]);
    assert!(checked.status == Some(1) && checked.stdout.starts_with("untidy.fal:3: not formatted"), "{checked:?}");
    assert_eq!(texts(), files.map(|file| file.1));
    let done = run(&[]);
    assert!(done.status == Some(1) && done.stderr.contains("broken.fal:1:8"), "{done:?}");
    assert_eq!(texts(), [TIDY, "int f( {", "\u{feff}int x;\r\n"]);
    assert_eq!(finish(falconc().args(["fmt", "-"]), UNTIDY).stdout, TIDY);
}
