//! A snapshot of each diagnostic, under the source that causes it.

use falcon_tests::compile_text;
use falconc::emit::Target;

fn check(name: &str, source: &str) {
    let compilation = compile_text("test.fal", source);
    let told = match name.split('_').next() {
        Some("gpu") => falcon_tests::emit("test.fal", source, Target::Gpu, true).unwrap_err(),
        Some("mpi") => falcon_tests::emit("test.fal", source, Target::Mpi, true).unwrap_err(),
        _ => compilation.diagnostics.render(&compilation.sources),
    };
    assert!(!told.is_empty() && !told.contains("please report"), "{name}: {told}");
    let shown = if source.len() > 2000 { "(long)" } else { source };
    let told: String =
        told.lines().map(|line| format!("{}\n", line.chars().take(160).collect::<String>().trim_end())).collect();
    insta::with_settings!({ snapshot_path => "../golden/diagnostics", prepend_module_to_snapshot => false, omit_expression => true }, {
        insta::assert_snapshot!(name, format!("{shown}\n\n{told}"));
    });
}

/// Each case is `=== name` and a source. One without a `main` is put into a `main` that has a graph `g`.
#[test]
fn each_diagnostic_matches_its_snapshot() {
    for case in include_str!("../diagnostics.txt").split("=== ").skip(1) {
        let (name, source) = case.trim_end().split_once('\n').unwrap();
        let (globals, body) = source.split_once("---\n").unwrap_or(("", source));
        let opening = "int main(int argc, char *argv[]) {\nGraph g; g.addPointProperty(dist, int); g.read(argv[1]);";
        check(
            name,
            &if source.contains("main") { source.to_owned() } else { format!("{globals}{opening}\n{body}\n}}") },
        );
    }
}

#[test]
fn deep_nesting_is_refused_without_a_crash() {
    check("deep_nesting", &format!("int main() {{ return {}1{}; }}", "\n-(".repeat(900), ")".repeat(900)));
    let many = |text: &str| format!("{text}\n").repeat(20_000);
    let bodies = [
        format!("return {}1{};", many("-("), many(")")),
        many("{") + &many("}"),
        format!("int a[1] = {}{};", many("{"), many("}")),
        format!("return {}1;", many("1 +")),
        format!("{};", many("if (0); else")),
        format!("int a{};", many("[1]")),
        format!("int {}a;", many("*")),
    ];
    for body in bodies {
        let compilation = compile_text("test.fal", &format!("int main() {{ {body} }}"));
        assert!(compilation.diagnostics.render(&compilation.sources).contains("nested more than"), "{}", &body[..20]);
    }
}

#[test]
fn an_import_cycle_is_named() {
    let folder = tempfile::tempdir().unwrap();
    let (first, text) = (folder.path().join("a.fal"), "import \"b.fal\"; int main() {}");
    std::fs::write(&first, text).unwrap();
    std::fs::write(folder.path().join("b.fal"), "import \"a.fal\";").unwrap();
    let compilation = compile_text(first.to_str().unwrap(), text);
    let told =
        compilation.diagnostics.render(&compilation.sources).replace(&format!("{}/", folder.path().display()), "");
    assert!(told.contains("these imports form a cycle: a.fal -> b.fal -> a.fal"), "{told}");
}
