//! Moves the loop that applies the offers of a `COMBINE` behind its kernel, and their list before it.
//!
//! ```text
//! foreach (e In g.edges) COMBINE(e.dst.route, route_over(e), shorter);
//! ```
//!
//! Nothing then changes the place while the kernel runs, so no iteration reads half of one value and half of another.

use crate::ir::build::Builder;
use crate::ir::*;
use falcon_syntax::diagnostic::{Diagnostics, error, warning};

pub fn move_behind_kernels(program: &mut Program, diagnostics: &mut Diagnostics) {
    let helpers =
        program.live_functions.iter().map(|&id| &program.functions[id]).filter(|function| function.in_parallel);
    if let Some(offer) =
        helpers.flat_map(|function| statements(&function.body)).find(|it| program.offers_of(it).is_some())
    {
        let message = "in a parallel loop, a recursive function cannot combine into a shared place";
        return diagnostics
            .push(error(program.span(offer.site), message).help("let it return the value, and combine that"));
    }
    program.rewrite_bodies(|program, body| {
        expand(body, &mut |statement, out| match statement.kind {
            StatementKind::ForEach(kernel)
                if kernel.parallel && statements(&kernel.body).any(|inner| program.offers_of(inner).is_some()) =>
            {
                let mut ir = Builder { program, site: statement.site };
                let mut finish = |ir: &mut Builder, kernel, out: &mut Block| surround(ir, kernel, out, diagnostics);
                // The iteration for an added item must see the offers that came before it.
                if kernel.source == Source::Collection && kernel.arguments[1].as_constant() != Some(0) {
                    ir.in_rounds(*kernel, out, finish);
                } else {
                    finish(&mut ir, *kernel, out);
                }
            }
            _ => out.push(statement),
        });
    });
}

fn surround(ir: &mut Builder, mut kernel: ForEach, out: &mut Block, diagnostics: &mut Diagnostics) {
    let mut applying = Vec::new();
    expand(&mut kernel.body, &mut |statement, kept| match (&statement.kind, ir.program.offers_of(&statement)) {
        (StatementKind::Declare(_), Some(_)) => out.push(statement),
        (StatementKind::ForEach(_), Some(_)) => applying.push(statement),
        _ => kept.push(statement),
    });
    warn_of_later_use(ir.program, &kernel, diagnostics);
    ir.program.move_calls(&mut applying, false);
    out.extend([ir.loop_statement(kernel)].into_iter().chain(applying));
}

fn warn_of_later_use(program: &Program, kernel: &ForEach, diagnostics: &mut Diagnostics) {
    let mut combined: Vec<(&Place, Site)> = Vec::new();
    for statement in statements(&kernel.body) {
        if let Some((_, held, _)) = program.as_combine_test(statement) {
            combined.extend(held.iter().filter_map(Expr::as_place).map(|place| (place, statement.site)));
            continue;
        }
        let mut used =
            statement.exprs().into_iter().flat_map(Expr::nodes).filter_map(Expr::as_place).chain(statement.target());
        if let Some((_, site)) = used.find_map(|place| combined.iter().find(|known| known.0 == place)) {
            return diagnostics.push(
                warning(program.span(statement.site), "this place may not have got the iteration's own value yet")
                    .also(program.span(*site), "this takes effect by the end of the loop")
                    .help("put a `barrier()` between the two, or combine into a local and assign that"),
            );
        }
    }
}
