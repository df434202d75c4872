//! What the effect summaries say, and what the CPU target makes of them.

use falcon_tests::after_stage;
use falcon_tests::lowered;
use falconc::emit::{self, Target};
use falconc::ir::{self, Program, StatementKind};
use falconc::pipeline::Stage;

fn program(body: &str) -> Program {
    let declarations = "Graph g; g.addPointProperty(a, int); g.addPointProperty(b, Point); g.read(argv[1]); int n = 0;";
    lowered(&format!("int main(int argc, char *argv[]) {{ {declarations} {body} return n; }}"))
}

fn summary(body: &str) -> String {
    falconc::analysis::explain(&program(body)).lines().skip(1).map(str::trim).collect::<Vec<_>>().join("; ")
}

fn rust(body: &str) -> String {
    emit::sources(&after_stage(Stage::Specialise, &program(body), Target::Cpu), "test.fal", &mut Default::default())
        .unwrap()
        .remove(0)
        .1
        .split_whitespace()
        .collect()
}

#[test]
fn accesses_are_classified_by_element_and_manner() {
    assert_eq!(summary("foreach (p In g) foreach (t In p.innbrs) MIN(p.a, t.a);"), "a: min own, read in-neighbour");
    assert_eq!(
        summary("foreach (e In g.edges) e.dst.a = e.src.a + e.weight;"),
        "weight: read own; a: read source, write target"
    );
    assert_eq!(summary("foreach (p In g) { p.b.a++; n = 1; }"), "a: add any; b: read own; n: write");
    assert_eq!(
        summary("foreach (i In range(0, g.npoints)) g.points[i].a = g.points[i / 2].a;"),
        "a: read any, write own"
    );
    assert_eq!(summary("foreach (p In g) { Point (g) q; q = p; q.a = 1; }"), "a: write own");
}

#[test]
fn only_an_iterations_own_data_is_updated_without_an_atomic() {
    assert!(rust("foreach (p In g) foreach (t In p.outnbrs) p.a += t.x;").contains(".exclusive()"));
    for racing in [
        "foreach (p In g) { p.a++; foreach (t In p.outnbrs) t.a++; }",
        "foreach (i In range(0, 1000)) g.points[(char)i].a++;",
        "foreach (e In g.edges) e.src.a++;",
        "Point (g) p = 0; foreach (t In p.outnbrs) t.a++;",
        "Collection c[Point(g)]; foreach (p In c) p.a++;",
    ] {
        assert!(!rust(racing).contains(".exclusive()"), "{racing}");
    }
}

#[test]
fn a_hubs_loop_is_shared_out_only_if_its_order_cannot_be_seen() {
    let is_spread = |inner: &str| {
        rust(&format!("foreach (p In g) {{ int s = 0; foreach (t In p.outnbrs) {{ {inner} }} p.b = s; }}"))
            .contains("cpu::pieces")
    };
    for unordered in ["s += t.a;", "MIN(t.a, p.a + 1, n);", "t.a = t.a * 3 + 1;", "p.a += t;", "if (t.a) s = 1;"] {
        assert!(is_spread(unordered), "{unordered}");
    }
    for ordered in [
        "s = s * 3 + t;",
        "s++; t.a = s;",
        "p.a = t;",
        "if (t.a) break; s++;",
        "printf(\"%d\", t);",
        "t.a = rand();",
        "t.a = n++;",
        "int lowered = 0; MIN(p.a, t, lowered); s += lowered;",
        "foreach (u In p.outnbrs) u.a = u.a * 3 + t;",
    ] {
        assert!(!is_spread(ordered), "{ordered}");
    }
}

#[test]
fn sums_and_flags_are_per_thread_unless_the_loop_reads_them() {
    assert!(rust("foreach (p In g) n += p.a;").contains("Partial::new"));
    assert!(rust("foreach (p In g) (p.a) n = 1;").contains("Flag::new"));
    assert!(!rust("foreach (p In g) p.a = n++;").contains("Partial::new"));
    assert!(!rust("foreach (p In g) { n += 2; n *= 3; }").contains("Partial::new"));
    assert!(!rust("foreach (p In g) { n = 1; p.a = n; }").contains("Flag::new"));
}

#[test]
fn weights_and_in_edges_exist_only_if_they_are_used() {
    let plain = rust("foreach (p In g) foreach (t In p.outnbrs) n += t;");
    assert!(!plain.contains("weight") && !plain.contains("prepare"));
    let weighted = rust("foreach (p In g) foreach (t In p.innbrs) n += g.getWeight(t, p);");
    assert!(
        weighted.contains("read_weighted")
            && weighted.contains("prepare_in_edges")
            && !weighted.contains("edge_between")
    );
}

#[test]
fn the_weight_between_an_edges_own_ends_needs_no_search() {
    let body = "foreach (e In g.edges) { Point (g) p = e.src, (g) t = e.dst; n += g.getWeight(p, t); }";
    assert!(!rust(body).contains("edge_between"));
}

#[test]
fn the_verifier_refuses_broken_ir() {
    let broken = |damage: fn(&mut ir::Block)| {
        let mut program = program("foreach (p In g) n += p.a;");
        program.rewrite_bodies(|_, body| damage(body));
        ir::verify(&program, ir::Barriers::Lowered).err().map(|fault| fault.cause)
    };
    assert_eq!(broken(|_| {}), None);
    assert_eq!(broken(|body| _ = body.remove(0)).as_deref(), Some("`g` is not declared"));
    let cause = broken(|body| body.last_mut().unwrap().kind = StatementKind::Return(Some(ir::Expr::truth(true))));
    assert_eq!(cause.as_deref(), Some("a wrong `return`"));
}
