//! Faults and figures from the library and the prelude name the user's own line.

use falcon_tests::falconc;
use falcon_tests::runner::{Finished, finish};
use falcon_tests::{compile_text, project};
use std::fs;

/// The body starts on line 3.
fn run(body: &str, flags: &[&str]) -> Finished {
    let folder = tempfile::tempdir().unwrap();
    let opening = "import std.heap; import std.bfs;\n\
        int main(int argc, char *argv[]) { Graph g; g.addPointProperty(hops, int); g.read(argv[1]); Collection heap[struct heap_entry];";
    let (program, mut command) = (folder.path().join("own.fal"), falconc());
    fs::write(&program, format!("{opening}\n{body} }}")).unwrap();
    finish(
        command
            .arg("run")
            .arg(program)
            .args(["--target", "interp"])
            .args(flags)
            .arg("--")
            .arg(project("examples/roads.gr")),
        "",
    )
}

#[test]
fn an_error_names_the_call_that_failed() {
    for (body, parts) in [
        (
            "heap_push(heap, 1, 1); heap_pop(heap);\nheap_pop(heap);",
            ["error: heap.fal:", ", called from own.fal:4: index 0"],
        ),
        (
            "foreach (p In g) { Collection own[struct heap_entry];\nheap_pop(own); }",
            ["error: heap.fal:", ", called from own.fal:4: "],
        ),
        ("PriorityQueue queue[int];\nqueue.pop();", ["error: own.fal:4: ", "the PriorityQueue is empty"]),
        ("PriorityQueue queue[int];\nqueue.push(1, NAN);", ["error: own.fal:4: ", "a priority cannot be NaN"]),
        ("char *none;\nreturn strchr(none, 'a') == NULL;", ["error: own.fal:4: ", "null pointer"]),
        (
            "Map m[int, int]; m[1] = m[2] = 1;\nserial foreach (e In m) m.del(e.key);",
            ["error: own.fal:4: ", "loop over a copy"],
        ),
        ("int none = -argc;\nint a[none]; a[0] = 1;", ["error: own.fal:4: ", "an array's length must be from 0"]),
        ("int a[argc];\na[argc] = 1;", ["error: own.fal:4: ", "out of range"]),
        ("foreach (p In g) { int a[p + 1];\na[1] = 1; }", ["error: own.fal:4: ", "out of range"]),
    ] {
        let told = run(body, &[]);
        assert!(told.status == Some(1) && parts.iter().all(|part| told.stderr.contains(part)), "{body}: {told:?}");
    }
}

#[test]
fn a_race_in_the_library_names_the_call() {
    let told = run("foreach (p In g)\nheap_push(heap, -p, p);", &["--check-races"]).stderr;
    assert!(told.contains("std/heap.fal:") && told.contains("own.fal:4:") && told.contains("in this call"), "{told}");
}

#[test]
fn the_profile_has_each_phase_and_each_call() {
    let told =
        run("foreach (p In g) p.hops = 1;\nbfs(g, g.points[0], g.hops);\nbfs(g, g.points[1], g.hops);", &["--profile"]);
    let has_row =
        |start: &str, part: &str| told.stderr.lines().any(|line| line.starts_with(start) && line.contains(part));
    assert!(["loading", "parallel loops", "serial code"].iter().all(|phase| has_row(phase, "%")), "{}", told.stderr);
    assert!(
        has_row("  own.fal:3 ", " 144") && has_row("  bfs.fal:", "own.fal:4") && has_row("  bfs.fal:", "own.fal:5")
    );
    let shares = told.stderr.lines().filter(|line| !line.starts_with(' ')).filter_map(|line| line.strip_suffix('%'));
    let total: f64 = shares.map(|line| line.rsplit(' ').next().unwrap().parse::<f64>().unwrap()).sum();
    assert!((total - 100.0).abs() < 0.2 && told.stdout.is_empty(), "{}", told.stderr);
}

#[test]
fn an_item_that_is_only_read_stays_as_it_is() {
    let body = "Collection c[int]; c.add(7); int least = MIN(c[0], 5), sum = ADD(c[0], 1);\n\
        Map m[int, Point(g)]; m[0] = g.points[3]; foreach (p In g) m[0].hops += MAX(c[0], 0);\n\
        printf(\"%d %d %d %d %d\", least, sum, c[0], m.size, g.points[3].hops);";
    let told = run(body, &[]);
    assert_eq!(told.stdout, "5 8 7 1 1008", "{}", told.stderr);
}

#[test]
fn a_program_keeps_the_names_of_newer_built_ins() {
    let text = "typedef int Map; struct PriorityQueue { int items; }; int strchr(int a) { return a; } int fail() { return 1; }\n\
        int main() { Map serial = 1, GPU = 2, EXCH = 3; struct PriorityQueue q; int <GPU> precedes, <GPU> strtod;\n\
        return (serial < GPU > EXCH) + strchr(q.items) + fail(); }";
    let compilation = compile_text("own.fal", text);
    assert!(compilation.diagnostics.is_empty(), "{}", compilation.diagnostics.render(&compilation.sources));
}
