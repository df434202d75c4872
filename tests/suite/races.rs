//! The race checker and the compiler's warning.

use falcon_tests::runner::{Finished, finish};
use falcon_tests::{compile_text, falconc, programs_in, project};
use std::ffi::OsStr;
use std::fs;
use std::path::Path;

const OPENING: &str = "int main(int argc, char *argv[]) {
Graph g; g.addPointProperty(dist, int); g.addEdgeProperty(mark, int); g.read(argv[1]);
int shared, taken, few[4], *heap = calloc(2, sizeof(int)); Collection items[int]; items.add(0);
foreach (p In g.points) p.dist = 100;";

fn checked(program: &Path, arguments: &[&OsStr]) -> Finished {
    finish(falconc().arg("run").arg(program).args(["--target", "interp", "--check-races", "--"]).args(arguments), "")
}

/// Whether the compiler warns, and the run. Points `a` and `b` both have an edge to `c`.
fn tried(body: &str) -> (bool, Finished) {
    let folder = tempfile::tempdir().unwrap();
    let [program, graph] = ["race.fal", "graph.csv"].map(|name| folder.path().join(name));
    let text = format!(
        "{OPENING}\n{body}\nprintf(\"%d\\n\", shared + few[0] + heap[0] + g.points[0].dist + g.edges[0].mark); }}"
    );
    fs::write(&program, &text).unwrap();
    fs::write(&graph, "from,to,weight\na,c,5\nb,c,3\nc,d,1\n").unwrap();
    let compilation = compile_text("race.fal", &text);
    let warns = compilation.diagnostics.render(&compilation.sources).contains("can write different values");
    (warns, checked(&program, &[graph.as_os_str()]))
}

#[test]
fn races_are_found() {
    for (body, element, shows_statically) in [
        (
            "foreach (p In g) foreach (t In p.outnbrs) { int d = g.getWeight(p, t); if (d < t.dist) t.dist = d; }",
            "`dist` of point `c`",
            true,
        ),
        ("foreach (e In g.edges) e.dst.dist = e.weight;", "`dist` of point `c`", true),
        ("foreach (p In g) shared = p.x;", "`shared`", true),
        ("foreach (p In g) if (p.x > shared) shared = p.x;", "`shared`", true),
        ("foreach (p In g) few[p.x % 2] = p.x;", "`few[0]`", false),
        (
            "foreach (p In g) if (p.x < 2) g.edges[0].mark = p.x;",
            "`mark` of the edge from point `a` to point `c`",
            false,
        ),
        ("foreach (p In g) heap[0] = p.x;", "one place behind a pointer", false),
        ("foreach (p In g) items[0] = p.x;", "item 0 of a Collection", false),
        ("foreach (p In g) single (p) shared = p.x;", "`shared`", false),
    ] {
        let (warns, told) = tried(body);
        let is_found = told.stderr.contains(&format!("two iterations write different values to {element}"));
        assert!(is_found && told.status == Some(1) && warns == shows_statically, "{body}: {}", told.stderr);
    }
}

#[test]
fn both_lines_and_a_fix_are_shown() {
    let told = tried("foreach (p In g) {\nif (p.x == 0) shared = 1;\nif (p.x == 2) shared = 2;\n}").1.stderr;
    for part in ["6 │", "that of point `a` writes 1", "7 │", "that of point `b` writes 2", "`single`"] {
        assert!(told.contains(part), "{part}: {told}");
    }
}

#[test]
fn orderly_writes_are_no_race() {
    for body in [
        "foreach (p In g) foreach (t In p.outnbrs) t.dist = 1;",
        "foreach (p In g) foreach (t In p.outnbrs) t.dist = t.x;",
        "foreach (p In g) foreach (t In p.outnbrs) MIN(t.dist, g.getWeight(p, t));",
        "foreach (p In g) foreach (t In p.innbrs) p.dist = t.x;",
        "foreach (p In g) foreach (t In p.outnbrs) single (t) t.dist = p.x;",
        "foreach (p In g) if (CAS(taken, 0, 1) == 0) shared = p.x;",
        "foreach (p In g) if (p.x == 2) shared = p.dist;",
        "foreach (p In g) shared += p.x;",
        "foreach (p In g) shared = shared || p.x == 1;",
        "foreach (e In g.edges) if (--e.dst.dist == 98) shared++;",
        "foreach (p In g) { p.dist--; if (p.dist == 0) shared++; }",
        "foreach (p In g) few[p.x] = p.x;",
        "foreach (p In g) { if (p.x == 0) shared = 1; barrier(); if (p.x == 1) shared = 2; }",
        "for (int i = 0; i < 2; i++) foreach (p In g) shared = i;",
    ] {
        let (warns, told) = tried(body);
        assert!(!warns && told.status == Some(0) && told.stderr.is_empty(), "{body}: {}", told.stderr);
    }
}

#[test]
fn no_program_of_the_project_is_warned_of_a_trap() {
    let folders = [
        "examples",
        "stdlib",
        "tests/programs",
        "tests/kernels",
        "tests/changing",
        "tests/newcomer",
        "tests/reworded",
        "examples/meshes",
        "examples/hypergraphs",
    ];
    for path in folders.into_iter().flat_map(programs_in).filter(|path| falcon_tests::is_program(path)) {
        let compilation = compile_text(path.to_str().unwrap(), &fs::read_to_string(&path).unwrap());
        let told = compilation.diagnostics.render(&compilation.sources);
        assert!(!told.contains("can pass the test of") && !told.contains("does not see the edges"), "{told}");
    }
}

#[test]
fn the_examples_and_the_library_run_without_a_race() {
    let graph = project("examples/roads.gr");
    let library =
        ["bfs 1", "sssp 1", "cc", "scc", "mst", "mis", "coloring", "pagerank", "bc 1", "kcore", "maxflow 1 144"];
    let lines = library.map(|line| line.split_once(' ').unwrap_or((line, "")));
    let library = lines.map(|(name, rest)| (project(&format!("stdlib/{name}.fal")), rest));
    let tables = ["payments", "accounts"].map(|name| project(&format!("examples/{name}.csv")));
    for (program, rest) in programs_in("examples").into_iter().map(|program| (program, "")).chain(library) {
        let (files, rest) = if program.ends_with("payments.fal") {
            (&tables[..], "2025-03-01 -")
        } else {
            (std::slice::from_ref(&graph), rest)
        };
        let arguments =
            Vec::from_iter(files.iter().map(|file| file.as_os_str()).chain(rest.split_whitespace().map(OsStr::new)));
        let told = checked(&program, &arguments);
        assert_eq!(told.status, Some(0), "{program:?}: {}", told.stderr);
    }
}
