//! The generated code of each example. These show that it changed; the other tests show that it is right.

use falcon_tests::{
    cluster_plan, compile, compile_text, emit_file, emit_plain, is_program, programs_in, project, stem,
};
use falconc::emit::Target;

#[test]
fn generated_code() {
    let cases = [
        (Target::Cpu, "cpu", false),
        (Target::Gpu, "gpu", false),
        (Target::Mpi, "mpi", false),
        (Target::Cpu, "optimised", true),
    ];
    for (target, folder, is_optimised) in cases {
        for path in programs_in("examples") {
            let plain = emit_plain(&path, target);
            let sources = if is_optimised { emit_file(&path, target).unwrap() } else { plain.clone() };
            if is_optimised && sources == plain {
                continue;
            }
            let text: String = sources.into_iter().map(|(file, text)| format!("// ---- {file}\n{text}")).collect();
            let folder = format!("../golden/{folder}");
            insta::with_settings!({ snapshot_path => folder, prepend_module_to_snapshot => false, omit_expression => true }, {
                insta::assert_snapshot!(stem(&path), text);
            });
        }
    }
}

#[test]
fn cluster_plans() {
    for path in programs_in("examples") {
        let plan = cluster_plan(&compile(&path));
        insta::with_settings!({ snapshot_path => "../golden/plans", prepend_module_to_snapshot => false, omit_expression => true }, {
            insta::assert_snapshot!(stem(&path), plan);
        });
    }
}

#[test]
fn printed_ir() {
    let program = compile(&project("tests/programs/barriers.fal"));
    insta::with_settings!({ snapshot_path => "../golden/ir", prepend_module_to_snapshot => false, omit_expression => true }, {
        insta::assert_snapshot!("barriers", program.to_string());
    });
}

#[test]
fn examples_and_library_give_no_warnings() {
    let programs = ["examples", "examples/library", "stdlib"].into_iter().flat_map(programs_in);
    // A loop that keeps its order has no races, even where it is a kernel.
    for path in programs.filter(|path| is_program(path)).chain([project("tests/programs/changes_in_order.fal")]) {
        let compilation = compile_text(path.to_str().unwrap(), &std::fs::read_to_string(&path).unwrap());
        assert_eq!(compilation.diagnostics.render(&compilation.sources), "");
    }
}
