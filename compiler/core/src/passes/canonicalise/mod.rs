//! Small rewrites that remove differences of wording. Each is plainly right, and none needs to know what a loop computes.

mod accumulators;
mod conjunctions;
mod inline;
mod kernels;
mod locals;
mod structs;

pub use conjunctions::nest_conjunctions;
pub use inline::helpers_in_loops as inline_helpers;
pub use kernels::{as_point_kernel, whole_column_kernel, without_item_checks};
pub use locals::{Definitions, without_leading_locals};
pub use structs::split_structs;

use crate::ir::build::{Builder, equals, size};
use crate::ir::*;

/// Three copies through a spare column become one swap, if nothing else uses the spare.
pub fn swaps(program: &mut Program) {
    let as_clone = |statement: &Statement| match statement.as_action()? {
        (Action::Column(target, ColumnAction::CloneOf(source) | ColumnAction::CopyFrom(source)), _) => {
            Some([target, source])
        }
        _ => None,
    };
    let mut readers = std::collections::BTreeMap::<Resource, usize>::new();
    for statement in program.statements() {
        let read = statement.exprs().into_iter().flat_map(Expr::nodes).filter_map(Expr::resource);
        let copied = match statement.as_action() {
            Some((Action::Column(_, ColumnAction::CloneOf(source) | ColumnAction::CopyFrom(source)), _)) => {
                Some(source)
            }
            Some((Action::Column(sent, ColumnAction::Send(_)), _)) => Some(sent),
            _ => None,
        };
        read.chain(copied.map(Resource::Column)).for_each(|resource| *readers.entry(resource).or_default() += 1);
    }
    program.rewrite_bodies(|program, body| {
        expand(body, &mut |statement, out| {
            if let [.., saving, moving] = &out[..]
                && let (Some([spare, first]), Some([moved, second]), Some(restoring)) =
                    (as_clone(saving), as_clone(moving), as_clone(&statement))
                && (moved, restoring) == (first, [second, spare])
                && first != second
                && readers[&Resource::Column(spare)] == 1
                && matches!(program.columns[spare], Column { domain: Domain::Points(_), width: None, .. })
                && [first, second].iter().all(|&column| program.columns[column].domain == program.columns[spare].domain)
            {
                out.truncate(out.len() - 2);
                return out.push(Statement::act(
                    Action::Column(first, ColumnAction::Swap(second)),
                    [],
                    None,
                    statement.site,
                ));
            }
            out.push(statement);
        });
    });
}

/// Whether a Collection of points may have an order. A loop over one that has leaves it empty.
pub fn may_order_points(program: &Program) -> bool {
    program.statements().any(|statement| {
        matches!(statement.as_action(), Some((Action::Collection(CollectionAction::Order(_)), [ordered, _]))
            if *ordered.ty.item() == Scalar::Point.into())
    })
}

/// A worklist of points that visits their edges becomes the rounds that it runs in: a serial loop with two queues.
pub fn worklists_as_rounds(program: &mut Program) {
    // Another section could add to the worklist while it is swapped.
    if may_order_points(program) || program.has_sections() {
        return;
    }
    program.rewrite_bodies(|program, body| {
        expand(body, &mut |statement, out| match statement.kind {
            StatementKind::ForEach(mut kernel) if is_worklist_of_points(&kernel) => {
                let (mut ir, pending) = (Builder { program, site: statement.site }, kernel.arguments[0].clone());
                let round = ir.declare_collection(out, "round", Scalar::Point.into(), CollectionRole::Plain);
                kernel.arguments = vec![round.clone(), Expr::truth(false)];
                out.push(ir.repeat(|ir, label| {
                    vec![
                        ir.break_if(equals(size(&pending), 0), label),
                        ir.collection_action(CollectionAction::Swap, [round.clone(), pending]),
                        ir.loop_statement(*kernel),
                        ir.collection_action(CollectionAction::Clear, [round]),
                    ]
                }));
            }
            _ => out.push(statement),
        });
    });
}

fn is_worklist_of_points(kernel: &ForEach) -> bool {
    kernel.parallel
        && kernel.source == Source::Collection
        && kernel.arguments[1].as_constant() == Some(1)
        && *kernel.arguments[0].ty.item() == Scalar::Point.into()
        && statements(&kernel.body)
            .filter_map(Statement::as_loop)
            .any(|inner| matches!(inner.source, Source::Neighbours(..)))
        && statements(&kernel.body).all(|statement| statement.as_mutation().is_none())
}
