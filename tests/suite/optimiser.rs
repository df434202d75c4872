//! Each rewrite fires on its kind of program and not on a near miss, and none changes a result.

use falcon_tests::graphs::TestGraph;
use falcon_tests::runner::Runner;
use falcon_tests::stats::{run_with_stats, total};
use falcon_tests::{after_stage, compile, generator, interpreted, lowered, programs_in, project, stem};
use falconc::emit::Target;
use falconc::ir::{self, Program};
use falconc::passes::notes::Notes;
use falconc::pipeline::Stage;

fn optimise(program: &mut Program, target: Target) -> Notes {
    let unit = after_stage(Stage::Optimise, program, target);
    *program = unit.program;
    unit.notes
}

#[test]
fn the_reworded_examples_get_the_same_rewrites() {
    let wanted = [("bfs", "direction"), ("components", "union-find"), ("pagerank", "hoisting"), ("", "priority order")];
    let graph = project("examples/roads.gr");
    for path in programs_in("tests/reworded") {
        let (mut program, rewrite) =
            (compile(&path), wanted.iter().find(|it| stem(&path).starts_with(it.0)).unwrap().1);
        let answer = |program: &Program| interpreted(program, &graph);
        let expected = answer(&program);
        assert!(optimise(&mut program, Target::Cpu).to_string().contains(&format!("applied {rewrite}")), "{path:?}");
        assert_eq!(answer(&program), expected, "{path:?}");
    }
}

#[test]
fn generated_programs_give_the_same_when_optimised() {
    let folder = tempfile::tempdir().unwrap();
    let mut fired = std::collections::BTreeMap::<String, usize>::new();
    let seeds = crate::generated::seeds(2000);
    falconc::with_large_stack(|| {
        for seed in seeds.clone() {
            let (source, path) = (generator::program(seed), folder.path().join("graph.mtx"));
            generator::graph(seed).save(&path);
            let mut program = lowered(&source);
            let expected = interpreted(&program, &path);
            let notes = optimise(&mut program, if seed % 3 == 0 { Target::Gpu } else { Target::Cpu });
            assert!(
                expected.0 == 0 && interpreted(&program, &path) == expected,
                "seed {seed} should give {expected:?}:\n{source}"
            );
            notes.applied_schedules().for_each(|schedule| *fired.entry(schedule.to_string()).or_default() += 1);
        }
    });
    assert!(fired.len() == 7 && fired.values().all(|&count| count >= seeds.clone().count() / 100), "{fired:?}");
}

/// The rewrites that apply to a `main` with this body.
fn applied(body: &str) -> String {
    let properties = "g.addPointProperty(a, int); g.addPointProperty(b, int); g.addPointProperty(c, int); g.addPointProperty(r, float);";
    let source = format!(
        "Graph g; int f, n; int main(int argc, char *argv[]) {{ {properties} g.read(argv[1]); {body} return n + g.points[0].a; }}"
    );
    let notes = optimise(&mut lowered(&source), Target::Cpu);
    let mut names = Vec::from_iter(notes.applied_schedules().map(|schedule| schedule.to_string()));
    names.dedup();
    names.join(", ")
}

fn settled(round: &str) -> String {
    applied(&format!("do {{ f = 0; {round} }} while (f);"))
}

fn relaxed(statement: &str) -> String {
    settled(&format!("foreach (p In g) foreach (t In p.outnbrs) {{ int w = g.getWeight(p, t); {statement} }}"))
}

#[test]
fn priority_order_needs_a_monotone_update_and_unobserved_rounds() {
    for monotone in [
        "MIN(t.a, p.a + w, f);",
        "MAX(t.a, min(p.a, w), f);",
        "MIN(t.r, 2 * p.r + w, f);",
        "if (p.a != INVALID) MIN(t.a, p.a + w, f);",
        "if (p.a < 99 && p.a + w < t.a) { t.a = p.a + w; f = 1; }",
    ] {
        assert_eq!(relaxed(monotone), "priority order", "{monotone}");
    }
    let near_misses = [
        "MIN(t.a, w - p.a, f);",
        "MIN(t.a, p.a % 7 + w, f);",
        "MIN(t.a, p.a * w, f);",
        "MIN(t.a, (char)p.a + w, f);",
        "MIN(t.a, p.a + 9 / w, f);",
        "if ((char)p.a != 5) MIN(t.a, p.a + w, f);",
        "if (p.a > 5) MIN(t.a, p.a + w, f);",
        "MIN(t.a, p.a + w, f); n++;",
        "MIN(t.a, p.a + w, f); MAX(p.a, 3);",
        "if (MIN(t.a, p.a + w) > p.a + w) { f = 1; t.b = p; }",
        "if (MIN(t.a, p.a + w) > p.a + w) { f = 1; n++; }",
        "t.a = p.a + w; f = 1;",
    ];
    near_misses.iter().for_each(|miss| assert!(!relaxed(miss).contains("priority"), "{miss}"));
    let relax = "foreach (p In g) foreach (t In p.outnbrs) MIN(t.a, p.a + 1, f);";
    for observed in [
        format!("do {{ f = 0; {relax} n++; }} while (f);"),
        format!("do {{ f = 0; {relax} printf(\".\"); }} while (f);"),
        format!("for (int i = 0; i < 5; i++) {{ f = 0; {relax} if (!f) break; }}"),
        format!("do {{ f = 0; {relax} }} while (!f);"),
    ] {
        assert_eq!(applied(&observed), "frontier", "{observed}");
    }
    assert_eq!(
        applied(&format!("for (;;) {{ f = 0; {relax} if (f) continue; if (n) break; g.points[3].a = 0; n = 1; }}")),
        ""
    );
}

#[test]
fn bookkeeping_must_mark_just_the_improved_points() {
    let woken = |wake: &str| {
        let relax = "foreach (p In g) (p.b) { p.b = 0; foreach (t In p.outnbrs) MIN(t.a, p.a + 1, f); }";
        settled(&format!("{relax} foreach (p In g) {{ {wake} }}")).contains("priority")
    };
    assert!(woken("if (p.a < p.c) p.b = 1; p.c = p.a;") && woken("p.b = p.a != p.c; p.c = p.a;"));
    for near_miss in [
        "if (p.a > p.c) p.b = 1; p.c = p.a;",
        "p.c = p.a; if (p.a < p.c) p.b = 1;",
        "p.b = p.c == 0;",
        "if (p.a < p.c - 1) p.b = 1; p.c = p.a;",
        "if (p.a < p.c) { p.b = 1; n++; } p.c = p.a;",
    ] {
        assert!(!woken(near_miss), "{near_miss}");
    }
}

#[test]
fn union_find_needs_a_value_that_spreads_unchanged() {
    assert_eq!(relaxed("MIN(t.a, p.a, f); MIN(p.a, t.a, f);"), "union-find");
    assert_eq!(relaxed("MAX(t.a, p.a, f);"), "union-find, priority order");
    for near_miss in [
        "MIN(t.a, p.a, f); MIN(p.a, t.a + 1, f);",
        "if (w > 1) { MIN(t.a, p.a, f); MIN(p.a, t.a, f); }",
        "MIN(t.a, p.a, f); MAX(p.a, t.a, f);",
    ] {
        assert!(!relaxed(near_miss).contains("union-find"), "{near_miss}");
    }
}

#[test]
fn a_frontier_needs_quiet_points_and_pulling_a_test_of_the_neighbour() {
    let levels = |body: &str, after: &str| {
        applied(&format!("for (int l = 0; l < 9; l++) {{ foreach (p In g) (p.a == l) {{ {body} }} {after} }}"))
    };
    let visit = |inner: &str| levels(&format!("foreach (t In p.outnbrs) {{ {inner} }}"), "");
    for settles in ["if (t.a > l + 1) t.a = l + 1;", "MIN(t.a, l + 1, f);", "single (t.b) t.a = l + 1;"] {
        assert_eq!(visit(settles), "frontier, direction", "{settles}");
    }
    for ordered in [
        "t.b += p.b;",
        "if (t.a > l + 1) { t.a = l + 1; break; }",
        "if (t.a > l + 1) { t.a = l + 1; p.b = t; }",
        "if (t.a > l + 1) t.a = p.a + 1;",
    ] {
        assert_eq!(visit(ordered), "frontier", "{ordered}");
    }
    assert_eq!(visit("t.a++;"), "");
    assert_eq!(levels("n++;", "g.points[l].a = l + 1;"), "");
    assert_eq!(levels("n++;", "g.a = g.b;"), "");
    assert_eq!(settled("foreach (p In g) (p.a > n) { p.a--; f = 1; } n++;"), "");
    assert_eq!(settled("foreach (p In g) foreach (t In p.innbrs) MIN(p.a, t.a % 5, f);"), "");
    assert_eq!(settled("foreach (p In g) (p.a > 0) { p.a--; f = 1; }"), "frontier");
}

#[test]
fn hoisting_and_fusion_need_values_that_stay_put() {
    let gather = |term: &str| {
        applied(&format!("foreach (p In g) {{ float s = 0; foreach (t In p.innbrs) s += {term}; p.r = s; }}"))
    };
    assert_eq!(gather("(float)t.a / t.getOutDegree()"), "hoisting");
    for near_miss in ["t.r / t.getOutDegree()", "t.a / t.getOutDegree()", "t.a", "(float)t.a / p.b"] {
        assert_eq!(gather(near_miss), "", "{near_miss}");
    }
    let in_steps = "float share = t.a; int ways = t.getOutDegree(); s += share / ways;";
    assert_eq!(
        applied(&format!("foreach (p In g) {{ float s = 0; foreach (t In p.innbrs) {{ {in_steps} }} p.r = s; }}")),
        "hoisting"
    );
    let after = |second: &str| applied(&format!("foreach (p In g) {{ p.a = p; n++; }} foreach (p In g) {second}"));
    assert_eq!(after("p.b = p.a + 1;"), "fusion");
    for near_miss in ["foreach (t In p.outnbrs) p.b += t.a;", "p.b = n;", "p.b = 7 / p.a;"] {
        assert_eq!(after(near_miss), "", "{near_miss}");
    }
}

#[test]
fn a_sum_is_kept_in_a_local_unless_its_loop_reads_it_or_jumps_out() {
    let has_atomic = |inner: &str| {
        let source = format!(
            "int main() {{ Graph g; g.addPointProperty(a, int); foreach (p In g) {{ {inner} }} return g.points[0].a; }}"
        );
        let mut program = lowered(&source);
        optimise(&mut program, Target::Cpu);
        program.statements().any(|it| matches!(it.kind, ir::StatementKind::Update(_)))
    };
    assert!(!has_atomic("if (p > 2) foreach (t In p.nbrs) { int twice = 2 * t; if (t > p) p.a += twice; }"));
    assert!(has_atomic("foreach (t In p.nbrs) if (p.a < 9) p.a += t;"));
    assert!(has_atomic("foreach (t In p.nbrs) { p.a += t; if (t > p) return; }"));
}

#[test]
fn a_copy_becomes_a_swap_only_if_its_source_is_done_with() {
    let copied = |fill: &str, after: &str| {
        applied(&format!(
            "foreach (p In g) {{ int s = 0; foreach (t In p.nbrs) s += t.a; {fill} }} foreach (p In g) p.a = p.b; {after}"
        ))
    };
    assert_eq!(copied("p.b = s;", ""), "swap");
    for (fill, after) in [
        ("if (s) p.b = s;", ""),
        ("p.b += s;", ""),
        ("p.b = s;", "n = g.points[0].b;"),
        ("p.b = s;", "g.c = g.b; n = g.points[0].c;"),
    ] {
        assert_eq!(copied(fill, after), "", "{fill} {after}");
    }
}

#[test]
fn levels_visit_each_point_a_few_times_on_every_target() {
    let roads = TestGraph::roads(100, 1);
    for runner in [Runner::Cpu { threads: 2 }, Runner::Gpu { limits: "" }, Runner::Mpi { ranks: 2, threads: 1 }] {
        let (_, stats) = run_with_stats(&mut runner.command(&project("examples/bfs_levels.fal")), &roads);
        assert!(total(&stats, "loops", "elements") <= 4 * roads.points as u64, "{runner:?}: {stats}");
    }
}

/// As a tree, the last local's value has 2^60 nodes.
#[test]
fn locals_that_build_on_each_other_are_not_expanded() {
    let chain = |first: &str| -> String {
        let links = (1..=60).map(|link| format!("int v{link} = v{0} ^ (v{0} >> 3);", link - 1));
        [format!("int v0 = {first};")].into_iter().chain(links).collect()
    };
    let (of_source, of_target) = (chain("p.b"), chain("t.b"));
    for body in [
        format!("foreach (p In g) {{ {of_source} foreach (t In p.outnbrs) MIN(t.a, p.a + v60, f); }}"),
        format!("foreach (p In g) foreach (t In p.outnbrs) {{ {of_target} p.a += v60; }}"),
        format!(
            "foreach (p In g) (p.a == n) foreach (t In p.outnbrs) {{ {of_target} if (t.a > v60) t.a = v60; }} n++;"
        ),
        format!("foreach (e In g.edges) {{ Point (g) p = e.src; {of_source} e.dst.a += v60; g.points[v60].a = 1; }}"),
    ] {
        let declarations = "Graph g; g.addPointProperty(a, int); g.addPointProperty(b, int); int f, n;";
        let source = format!("int main() {{ {declarations} do {{ f = 0; {body} }} while (f); return g.points[0].a; }}");
        for target in [Target::Cpu, Target::Gpu, Target::Mpi] {
            let files = falcon_tests::emit("test.fal", &source, target, true).unwrap();
            assert!(files.iter().all(|(_, text)| text.len() < 200_000), "{target:?}: {body}");
        }
    }
}
