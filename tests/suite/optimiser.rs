//! Each rewrite fires on its kind of program and not on a near miss, and none changes a result.

use falcon_tests::graphs::TestGraph;
use falcon_tests::runner::{Runner, clean, finish, output_of};
use falcon_tests::stats::{run_with_stats, total};
use falcon_tests::{
    after_stage, compile, falconc, generator, interpreted, lowered, oracles, programs_in, project, stem, write,
};
use falconc::emit::Target;
use falconc::ir::{self, Program};
use falconc::passes::notes::{Finding, Notes, Schedule};
use falconc::pipeline::Stage;
use std::path::Path;

fn optimise(program: &mut Program, target: Target) -> Notes {
    let unit = after_stage(Stage::Optimise, program, target);
    *program = unit.program;
    unit.notes
}

#[test]
fn the_reworded_and_untuned_programs_are_raised_and_give_the_same() {
    let graphs = [TestGraph::roads(12, 1), TestGraph::kronecker(7, 8, 1), TestGraph::uniform(80, 200, true, 1)];
    let file = tempfile::Builder::new().suffix(".mtx").tempfile().unwrap();
    for path in programs_in("tests/reworded").into_iter().chain(programs_in("tests/untuned")) {
        let (plain, mut optimised) = (compile(&path), compile(&path));
        let notes = optimise(&mut optimised, Target::Cpu);
        let is_raised =
            notes.all().any(|note| matches!(note.finding, Finding::Raised | Finding::Applied(Schedule::Direction)));
        assert!(is_raised && notes.unraised().next().is_none(), "{path:?}:\n{notes}");
        for graph in &graphs {
            graph.save(file.path());
            let [expected, found] = [&plain, &optimised].map(|program| interpreted(program, file.path()));
            let last_column = |output: &str| oracles::column(output, usize::from(output.contains(' ')));
            // Residuals below the threshold stay where the order of the additions has left them.
            let tolerance = if stem(&path) == "pushed_residuals" { 1e-2 } else { 1e-5 };
            assert!(
                expected.0 == 0
                    && (found == expected
                        || oracles::are_close(&last_column(&found.1), &last_column(&expected.1), tolerance)),
                "{path:?}"
            );
        }
    }
}

#[test]
fn explain_gives_the_form_or_the_line_that_prevents_it_and_an_edit() {
    let notes = |last: &str| {
        let declarations =
            "int main(int argc, char *argv[]) { Graph g; g.addPointProperty(cost, int); g.read(argv[1]); int f, n;";
        let relax = "foreach (e In g.edges) MIN(e.dst.cost, e.src.cost + e.weight, f);";
        let source = format!("{declarations}\ndo {{ f = 0; {relax}\nn++;\n}} while (f); return {last}; }}");
        optimise(&mut lowered(&source), Target::Cpu).to_string()
    };
    let form = "test.fal:2: raised: until nothing changes, each active point p offers (cost[p] + weight[e]) to each t in p.outnbrs";
    assert!(notes("g.points[0].cost").starts_with(form), "{}", notes("g.points[0].cost"));
    let (cause, edit) = (
        "test.fal:2: no priority order, because of test.fal:3: `n` is read after the loop",
        "; compute `n` from the result",
    );
    assert!(notes("n").starts_with(cause) && notes("n").contains(edit), "{}", notes("n"));
}

/// The program goes on until its own clock says that the run is long.
#[test]
fn a_long_run_on_a_terminal_names_the_loop_that_was_not_raised() {
    let folder = tempfile::tempdir().unwrap();
    let (program, graph) = (folder.path().join("slow.fal"), folder.path().join("graph.mtx"));
    let source = "int main(int argc, char *argv[]) { Graph g; g.addPointProperty(a, int); g.read(argv[1]);
        for (double start = rtclock(); rtclock() - start < 2.5;)
            foreach (p In g) foreach (t In p.outnbrs) p.a = p.a * 3 + t.a; }";
    write(&program, source);
    TestGraph::roads(100, 1).save(&graph);
    let mut run = falconc();
    run.arg("run").arg(&program).arg("--").arg(&graph);
    assert!(!finish(&mut run, "").stderr.contains("note:"));

    let mut on_terminal = clean(Path::new("script"));
    on_terminal.envs(run.get_envs().filter_map(|(name, value)| Some((name, value?))));
    on_terminal.envs([("FALCONC", run.get_program()), ("PROGRAM", program.as_ref()), ("GRAPH", graph.as_ref())]);
    let shown = output_of(on_terminal.args(["-qec", r#""$FALCONC" run "$PROGRAM" -- "$GRAPH""#, "/dev/null"]));
    let notes = Vec::from_iter(shown.lines().filter(|line| line.contains("note: slow.fal:3 took ")));
    assert!(matches!(notes[..], [only] if only.contains("and has no ")), "{shown}");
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
    assert!(fired.len() == 9 && fired.values().all(|&count| count >= seeds.clone().count() / 100), "{fired:?}");
}

/// The rewrites that apply to a `main` with this body. Tiles are left out, as they go with most.
fn applied(body: &str) -> String {
    let mut names =
        Vec::from_iter(schedules(body).into_iter().filter(|&it| it != Schedule::Tiling).map(|it| it.to_string()));
    names.dedup();
    names.join(", ")
}

fn schedules(body: &str) -> Vec<Schedule> {
    let properties = "g.addPointProperty(a, int); g.addPointProperty(b, int); g.addPointProperty(c, int); g.addPointProperty(r, float);";
    let source = format!(
        "Graph g; int f, n; int main(int argc, char *argv[]) {{ {properties} g.read(argv[1]); {body} return n + g.points[0].a; }}"
    );
    optimise(&mut lowered(&source), Target::Cpu).applied_schedules().collect()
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
        "if (MIN(t.a, p.a + w) > p.a + w) { f = 1; t.b = p; }",
        "if (MIN(t.a, p.a + w) > p.a + w && !f) f = 1;",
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
        "if (MIN(t.a, p.a + w) > p.a + w) { f = 1; n = p; }",
        "if (MIN(t.a, p.a + w) > p.a + w) { f = 1; n++; }",
        "t.a = p.a + w; f = 1;",
    ];
    near_misses.iter().for_each(|miss| assert!(!relaxed(miss).contains("priority"), "{miss}"));
    let relax = "foreach (p In g) foreach (t In p.outnbrs) MIN(t.a, p.a + 1, f);";
    for observed in [
        format!("do {{ f = 0; {relax} n++; }} while (f);"),
        format!("do {{ f = 0; {relax} printf(\".\"); }} while (f);"),
        format!("for (n = 0; n < 5; n++) {{ f = 0; {relax} if (!f) break; }}"),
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
    assert_eq!(relaxed("MAX(t.a, p.a, f);"), "priority order, union-find");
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
    for settles in [
        "if (t.a > l + 1) t.a = l + 1;",
        "MIN(t.a, l + 1, f);",
        "single (t.b) t.a = l + 1;",
        "if (t.a > l + 1) t.a = p.a + 1;",
    ] {
        assert_eq!(visit(settles), "frontier, direction", "{settles}");
    }
    for ordered in [
        "t.b += p.b;",
        "if (t.a > l + 1) { t.a = l + 1; break; }",
        "if (t.a > l + 1) { t.a = l + 1; p.b = t; }",
        "if (t.a > l + 1) { t.a = l + 1; t.b = t.c = p.c; p.c++; }",
    ] {
        assert_eq!(visit(ordered), "frontier", "{ordered}");
    }
    assert_eq!(visit("t.a++;"), "frontier");
    assert_eq!(levels("n++;", "g.points[l].a = l + 1;"), "");
    assert_eq!(levels("n++;", "foreach (p In g) p.a = n + l;"), "");
    assert_eq!(settled("foreach (p In g) (p.a > n) { p.a--; f = 1; } n++;"), "frontier");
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
fn tiles_need_a_sum_that_can_run_ahead_of_its_iteration() {
    let is_tiled = |inner: &str| {
        let body = format!("foreach (p In g) {{ int s = 0, own = random(1, p); own += p.a; {inner} p.a = s + own; }}");
        schedules(&body).contains(&Schedule::Tiling)
    };
    assert!(is_tiled("foreach (t In p.innbrs) if (t.b > p.b) s += t.b * n;"));
    for near_miss in [
        "foreach (t In p.innbrs) s += t.a;",
        "foreach (t In p.innbrs) s += t.b * own;",
        "foreach (t In p.innbrs) s = 2 * s + t.b;",
        "foreach (t In p.innbrs) s += 7 / t.b;",
        "foreach (t In p.innbrs) s += g.getWeight(t, p);",
        "foreach (t In p.innbrs) { s += t.b; if (t.b) break; }",
        "if (p.b) foreach (t In p.innbrs) s += t.b;",
    ] {
        assert!(!is_tiled(near_miss), "{near_miss}");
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

/// Each kernel could wake each other one, and each test could double the paths through a kernel.
#[test]
fn the_optimised_program_grows_in_step_with_the_source() {
    let relax = "foreach (p In g) (p.b) foreach (t In p.outnbrs) if (MIN(t.a, p.a + 1) > p.a + 1) t.b = f = 1;";
    let shapes: [&dyn Fn(usize) -> String; 3] = [
        &|count| format!("do {{ f = 0; {relax} }} while (f);").repeat(count),
        &|count| format!("do {{ f = 0; {} }} while (f);", relax.repeat(count)),
        &|count| {
            let tests: String = (0..count).map(|value| format!("if (t.b == {value}) f = 1;")).collect();
            format!(
                "do {{ f = 0; foreach (p In g) foreach (t In p.outnbrs) {{ MIN(t.a, p.a + 1, f); {tests} }} }} while (f);"
            )
        },
    ];
    for shape in shapes {
        let [small, large] = [12, 96].map(|count| {
            let declarations = "Graph g; g.addPointProperty(a, int); g.addPointProperty(b, int); int f;";
            let mut program =
                lowered(&format!("int main() {{ {declarations} {} return g.points[0].a; }}", shape(count)));
            optimise(&mut program, Target::Cpu);
            program.statements().count()
        });
        assert!(large <= 8 * small, "{small} and {large} statements for {}", shape(1));
    }
}
