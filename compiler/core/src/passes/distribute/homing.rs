//! Runs an iteration at the owner of a point that it computes, where it would otherwise need the whole graph.
//!
//! ```text
//! foreach (i In range(0, 100)) { Point p = g.points[i * stride]; foreach (t In p.outnbrs) ... }
//! ```
//!
//! One kernel lists the points, with the locals that lead up to them. A second does the rest, over that list.

use crate::analysis::cluster::KernelPlan;
use crate::ir::build::Builder;
use crate::ir::*;

/// Only so many declarations may lead up to the point.
const MOST_LEADING: usize = 8;

fn needs_whole_graph(plan: &KernelPlan) -> bool {
    plan.remote_rows.values().any(|reach| reach.anywhere)
}

/// The list and the two kernels. The first `leading` statements of the body only declare locals.
fn split(ir: &mut Builder, kernel: &ForEach, leading: usize) -> Block {
    let (first, rest) = kernel.body.split_at(leading);
    let locals = Vec::from_iter([kernel.item].into_iter().chain(locals_declared(first)));
    let fields = Vec::from_iter(locals.iter().map(|&local| ir.program.locals[local].clone()));
    let (record, mut block) = (ir.record_type("start", fields.into_iter().map(|it| (it.name, it.ty))), Vec::new());
    let starts = ir.declare_collection(&mut block, "starts", record, CollectionRole::Plain);
    let values = Vec::from_iter(locals.iter().map(|&local| ir.get(local)));
    let listing = [first.to_vec(), ir.add_record(&starts, values)].concat();
    let label = ir.program.add_label("each");
    block.push(ir.kernel(ForEach { label, body: listing, ..kernel.clone() }));
    let going_on = ir.over_items(&starts, |ir, record| {
        let lets = locals.iter().enumerate().map(|(field, &local)| StatementKind::Let(local, ir.field(&record, field)));
        lets.map(|kind| ir.statement(kind)).chain(rest.iter().cloned()).collect()
    });
    block.push(ir.kernel(ForEach { label: kernel.label, ..going_on }));
    block
}

/// `plan_of` gives a kernel's plan as it stands.
pub fn run_at_computed_points(program: &mut Program, plan_of: &dyn Fn(&Program, &ForEach) -> KernelPlan) {
    program.rewrite_bodies(|program, body| {
        expand(body, &mut |statement, out| {
            let kernel = statement.as_kernel().filter(|kernel| kernel.source == Source::Range);
            let homed = kernel.filter(|kernel| needs_whole_graph(&plan_of(program, kernel))).and_then(|kernel| {
                let declared = kernel.body.iter().take(MOST_LEADING).map_while(|statement| match &statement.kind {
                    StatementKind::Let(_, value) => value.ty.scalar().filter(|&scalar| scalar != Scalar::Pointer),
                    _ => None,
                });
                let leading = 1 + Vec::from_iter(declared).iter().rposition(|&scalar| scalar == Scalar::Point)?;
                let block = split(&mut Builder { program, site: statement.site }, kernel, leading);
                let second = block.last().and_then(Statement::as_kernel).expect("it has just been made");
                (!needs_whole_graph(&plan_of(program, second))).then_some(block)
            });
            out.extend(homed.unwrap_or_else(|| vec![statement]));
        });
    });
}
