//! The generated code of each example. These show that it changed; the other tests show that it is right.

use falcon_tests::{compile, compile_text, emit_file, programs_in, project, stem};
use falconc::analysis::cluster::{self, ClusterPlan};
use falconc::emit::Target;

#[test]
fn generated_code() {
    for (target, folder) in
        [(Target::Cpu, "../golden/cpu"), (Target::Gpu, "../golden/gpu"), (Target::Mpi, "../golden/mpi")]
    {
        for path in programs_in("examples") {
            let text: String = emit_file(&path, target)
                .unwrap()
                .into_iter()
                .map(|(file, text)| format!("// ---- {file}\n{text}"))
                .collect();
            insta::with_settings!({ snapshot_path => folder, prepend_module_to_snapshot => false, omit_expression => true }, {
                insta::assert_snapshot!(stem(&path), text);
            });
        }
    }
}

#[test]
fn cluster_plans() {
    for path in programs_in("examples") {
        let plan = ClusterPlan::of(&compile(&path), &mut Default::default()).unwrap();
        insta::with_settings!({ snapshot_path => "../golden/plans", prepend_module_to_snapshot => false, omit_expression => true }, {
            insta::assert_snapshot!(stem(&path), cluster::explain(&plan));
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
    for path in ["examples", "stdlib"].into_iter().flat_map(programs_in) {
        let compilation = compile_text(path.to_str().unwrap(), &std::fs::read_to_string(&path).unwrap());
        assert_eq!(compilation.diagnostics.render(&compilation.sources), "");
    }
}
