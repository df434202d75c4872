//! Prepares a program for MPI: plans each kernel, and adds what those plans need to the IR.
//!
//! The exchanges between ranks are not statements. [`crate::analysis::cluster::ClusterPlan`] places them afterwards.

mod deferral;
mod homing;
mod slots;
mod vertex_cut;

use crate::analysis::cluster::{Deferrals, Distribution, KernelPlan, KernelPlans, Reach, plan_kernels};
use crate::ir::build::is_owned;
use crate::ir::*;
use crate::passes::canonicalise::nest_conjunctions;
use crate::passes::lower::prepare::prepare_after_loading;
use crate::target::{Partition, Target};
use falcon_syntax::diagnostic::Diagnostics;

pub fn distribute(
    program: &mut Program,
    target: Target,
    partition: Partition,
    diagnostics: &mut Diagnostics,
) -> Distribution {
    let (mut deferrals, mut distribution) = (Deferrals::new(), Distribution::default());
    let plan_of = |program: &Program, kernel: &ForEach| {
        KernelPlan::of(program, kernel, target, Vec::new(), &mut Diagnostics::default())
    };
    homing::run_at_computed_points(program, &plan_of);
    // A shader has no way to send or to ask, and a device has the properties by their points' indices.
    if !target.has_devices() {
        if partition == Partition::VertexCut {
            distribution.cuts = vertex_cut::cut_kernels(program);
        }
        program.edit_bodies(nest_conjunctions);
        program.number_statements();
        deferrals = deferral::leave_to_owners(program, plan_of);
    }
    distribution.kernels = plan_kernels(program, target, deferrals, diagnostics);
    if !diagnostics.has_errors() {
        leave_flags_to_owners(program, &distribution.kernels);
        if !target.has_devices() {
            distribution.slots = slots::assign(program, &mut distribution.kernels);
        }
        prepare_mirrors(program, &distribution);
    }
    distribution
}

/// Has each rank find its mirrors, the neighbours that other ranks own, as part of loading a graph.
fn prepare_mirrors(program: &mut Program, Distribution { kernels, slots, cuts }: &Distribution) {
    let columns = kernels.values().flat_map(|kernel_plan| &kernel_plan.columns);
    let reaches = columns.flat_map(|(&column, used)| [(column, used.mirrors_needed()), (column, used.written)]);
    let mirrors = reaches.filter_map(|(column, reach)| match program.columns[column].domain {
        domain @ Domain::Points(graph) if reach != Reach::OWN && !reach.anywhere && !reach.is_of_block() => {
            let by_index = Derived::Mirrors(reach.direction(domain));
            Some((graph, slots.direction_for(program, column).map_or(by_index, Derived::Slots)))
        }
        _ => None,
    });
    let spread = program.statements().filter_map(|statement| match statement.as_action()? {
        (Action::Column(column, ColumnAction::Spread(_)), _) => program.columns[column].domain.graph(),
        _ => None,
    });
    let blocks = cuts.iter().map(|(&graph, &direction)| (graph, Derived::Block(direction)));
    let mirrors = mirrors.chain(blocks).chain(spread.map(|graph| (graph, Derived::Slots(Direction::Out)))).collect();
    prepare_after_loading(program, mirrors);
}

/// Where owners raise an atomic's flag as they merge their mirrors, the kernel itself may raise it only for its rank's
/// own points.
fn leave_flags_to_owners(program: &mut Program, kernel_plans: &KernelPlans) {
    program.rewrite_bodies(|program, body| {
        rewrite(body, &mut |statement| {
            let StatementKind::ForEach(kernel) = &mut statement.kind else { return };
            let Some(kernel_plan) = kernel_plans.get(&kernel.item).filter(|plan| !plan.is_follower) else { return };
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
                        *test = test.clone().and(is_owned(graph, point));
                    }
                }
            });
        });
    });
}
