//! Prepares a program for MPI: plans each kernel, and adds what those plans need to the IR.
//!
//! The exchanges between ranks are not statements. [`crate::analysis::cluster::ClusterPlan`] places them afterwards.

use crate::analysis::cluster::{KernelPlans, Reach, plan_kernels};
use crate::ir::*;
use crate::passes::lower::prepare::prepare_after_loading;
use falcon_syntax::diagnostic::Diagnostics;

pub fn distribute(program: &mut Program, diagnostics: &mut Diagnostics) -> KernelPlans {
    let kernel_plans = plan_kernels(program, diagnostics);
    if !diagnostics.has_errors() {
        leave_flags_to_owners(program, &kernel_plans);
        prepare_mirrors(program, &kernel_plans);
    }
    kernel_plans
}

/// Has each rank find its mirrors, the neighbours that other ranks own, as part of loading a graph.
fn prepare_mirrors(program: &mut Program, kernel_plans: &KernelPlans) {
    let columns = kernel_plans.values().flat_map(|kernel_plan| &kernel_plan.columns);
    let reaches = columns.flat_map(|(&column, used)| [(column, used.mirrors_needed()), (column, used.written)]);
    let mirrors = reaches.filter_map(|(column, reach)| match program.columns[column].domain {
        domain @ Domain::Points(graph) if reach != Reach::OWN && !reach.anywhere => {
            Some((graph, Derived::Mirrors(reach.direction(domain))))
        }
        _ => None,
    });
    let mirrors = mirrors.collect();
    prepare_after_loading(program, mirrors);
}

/// Where owners raise an atomic's flag as they merge their mirrors, the kernel itself may raise it only for its rank's
/// own points.
fn leave_flags_to_owners(program: &mut Program, kernel_plans: &KernelPlans) {
    program.rewrite_bodies(|program, body| {
        rewrite(body, &mut |statement| {
            let StatementKind::ForEach(kernel) = &mut statement.kind else { return };
            let Some(kernel_plan) = kernel_plans.get(&kernel.item) else { return };
            rewrite_blocks(&mut kernel.body, &mut |block| {
                for position in 1..block.len() {
                    let Some(Place::Column { column, element: Some(point), .. }) =
                        block[position - 1].target().cloned()
                    else {
                        continue;
                    };
                    if let (Some(_), Domain::Points(graph)) =
                        (kernel_plan.columns[&column].flag, program.columns[column].domain)
                        && let StatementKind::If(test, ..) = &mut block[position].kind
                    {
                        let [first, end] = [Query::FirstOwned, Query::EndOfOwned]
                            .map(|query| Expr::pure(Op::Graph(graph, query), [], Scalar::I32));
                        let index = point.cast(Scalar::I32);
                        *test = test
                            .clone()
                            .and(index.clone().compare(Comparison::Ge, first).and(index.compare(Comparison::Lt, end)));
                    }
                }
            });
        });
    });
}
