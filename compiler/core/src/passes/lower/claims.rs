//! Gives each iteration of a kernel with `single(collection)` its key. Where two iterations claim the same element, the
//! higher key wins, and the lowest iteration has the highest.
//!
//! ```text
//! foreach (t In bad_triangles) {
//!     find_cavity(t, cavity);
//!     single (cavity) retriangulate(cavity);    // wins all of its elements or none
//! }
//! ```

use crate::ir::build::{Builder, query};
use crate::ir::*;
use falcon_syntax::diagnostic::{Diagnostics, error, warning};
use std::collections::BTreeMap;

fn claimed(statement: &Statement) -> Option<(Family, GraphId)> {
    if let (graph, Mutation::Claim(family)) = statement.as_mutation()? { Some((family, graph)) } else { None }
}

pub fn number_iterations(program: &mut Program, diagnostics: &mut Diagnostics) {
    let helpers =
        program.live_functions.iter().map(|&id| &program.functions[id]).filter(|function| function.in_parallel);
    for claim in
        helpers.flat_map(|function| statements(&function.body)).filter(|statement| claimed(statement).is_some())
    {
        let diagnostic = error(program.span(claim.site), "a recursive function cannot use `single` on a Collection");
        diagnostics.push(diagnostic.help("let it fill the Collection, and use `single` in its caller"));
    }
    program.rewrite_bodies(|program, body| {
        expand(body, &mut |statement, out| match statement.kind {
            StatementKind::ForEach(kernel)
                if kernel.parallel && statements(&kernel.body).any(|inner| claimed(inner).is_some()) =>
            {
                warn_of_earlier_write(program, &kernel.body, None, diagnostics);
                assign_keys(&mut Builder { program, site: statement.site }, *kernel, out);
            }
            _ => out.push(statement),
        });
    });
}

/// Returns a shared write that may have been made, without a claim before it, when `block` ends.
fn warn_of_earlier_write(
    program: &Program,
    block: &Block,
    mut write: Option<Site>,
    diagnostics: &mut Diagnostics,
) -> Option<Site> {
    for statement in block {
        let has_claim = statements(std::slice::from_ref(statement)).any(|inner| claimed(inner).is_some());
        if let Some(write) = write.filter(|_| claimed(statement).is_some()) {
            diagnostics.push(
                warning(program.span(write), "this shared write is made even if the iteration then loses its claim")
                    .also(program.span(statement.site), "the claim")
                    .help("move it into the body of the `single`"),
            );
        }
        let is_shared = statement.target().is_some_and(|place| !matches!(place, Place::Local { .. }));
        let is_write = is_shared || statement.as_mutation().is_some();
        let inner = statement.blocks().into_iter().filter_map(|inner| {
            let is_left_by_jump = !matches!(statement.kind, StatementKind::If(..));
            warn_of_earlier_write(program, inner, write, diagnostics)
                .filter(|_| is_left_by_jump || falls_through(inner))
        });
        let inner = inner.last();
        if has_claim {
            return None;
        }
        write = write.or(inner).or(is_write.then_some(statement.site));
    }
    write
}

/// Appends the kernel to `out`, with the key and the number of iterations added to each claim.
fn assign_keys(ir: &mut Builder, mut kernel: ForEach, out: &mut Block) {
    let (first, end) = match kernel.source {
        Source::Points(graph) => (Expr::zero(Scalar::I32), query(graph, Query::PointCount, [])),
        Source::Edges(graph) => (Expr::zero(Scalar::I32), query(graph, Query::EdgeCount, [])),
        Source::Range => {
            kernel.arguments =
                kernel.arguments.iter().map(|bound| ir.bind_unless_constant(out, "bound", bound)).collect();
            (kernel.arguments[0].clone(), kernel.arguments[1].clone())
        }
        Source::Collection => return assign_keys_per_round(ir, kernel, out),
        _ => {
            let listed = ir.loop_over_snapshot(kernel, out);
            return assign_keys_per_round(ir, listed, out);
        }
    };
    let length = end.clone().cast(Scalar::U64).combine(Binary::Sub, first.clone().cast(Scalar::U64));
    let is_empty = end.clone().compare(Comparison::Le, first.clone().cast(end.scalar()));
    let length = ir.bind(out, "length", is_empty.select(Expr::zero(Scalar::U64), length));
    let is_long = length.clone().compare(Comparison::Gt, Expr::number(Scalar::U64, i32::MAX.into()));
    out.push(ir.fail_if(is_long, "a loop with `single` on a Collection can have 2^31 - 1 iterations; split it in two"));
    let (count, first) = (ir.bind(out, "iterations", length.cast(Scalar::U32)), first.cast(Scalar::U32));
    let first = ir.bind_unless_constant(out, "first", &first);
    let position = ir.get(kernel.item).cast(Scalar::U32).combine(Binary::Sub, first);

    let families: BTreeMap<Family, GraphId> = statements(&kernel.body).filter_map(claimed).collect();
    for (family, graph) in families {
        let action = Action::Mutate(graph, Mutation::BeginClaims(family));
        let base = ir.act_for_result(out, "keys_above", Scalar::U32, action, vec![count.clone()]);
        let key = base.combine(Binary::Add, count.clone()).combine(Binary::Sub, position.clone());
        rewrite(&mut kernel.body, &mut |statement| {
            if claimed(statement).is_some_and(|(claimed_family, _)| claimed_family == family)
                && let StatementKind::Do { arguments, .. } = &mut statement.kind
            {
                arguments.extend([key.clone(), count.clone()]);
            }
        });
    }
    out.push(ir.loop_statement(kernel));
}

/// Each round of a worklist is a loop of its own, or an item that is added again could never win.
fn assign_keys_per_round(ir: &mut Builder, kernel: ForEach, out: &mut Block) {
    ir.in_rounds(kernel, out, |ir, kernel, body| {
        let round = kernel.arguments[0].clone();
        let by_position = ir.loop_by_position(kernel, &round);
        assign_keys(ir, by_position, body);
    });
}
