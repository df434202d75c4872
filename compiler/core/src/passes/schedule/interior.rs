//! Retires the sources in the interior of a search: those without an open neighbour. The frontier is then its
//! [`Boundary`].
//!
//! That holds while no point opens again. A write that opens one raises a flag, and from then on no source is retired.

use super::direction::Reversal;
use super::frontier::{bind_operands, shown_value};
use crate::analysis::Changes;
use crate::ir::build::{Builder, element, equals, int, plus, query, substituted, with_locals};
use crate::ir::*;
use crate::passes::canonicalise::as_point_kernel;
use crate::passes::raise::Boundary;

/// Retiring a point takes all its edges, which a search that is over so soon would not repay. Small graphs have
/// little to lose, and wait a round for each so many points.
const FIRST_ROUNDS: i64 = 12;
const POINTS_PER_ROUND: i64 = 64;

fn mark(number: i64) -> Expr {
    Expr::number(Scalar::U8, number)
}

/// Whether each write to the column stands in a kernel of the loop, and shows what it leaves there.
fn are_writes_shown(program: &Program, body: &Block, column: ColumnId) -> bool {
    let is_write = |statement: &&Statement| statement.written_columns().any(|written| written == column);
    let in_kernels = own_statements(body).filter_map(Statement::as_kernel).flat_map(|kernel| statements(&kernel.body));
    let shown = in_kernels.filter(is_write).filter(|write| shown_value(program, write).is_some());
    shown.count() == program.reachable_statements(body).filter(is_write).count()
}

fn watch_openings(ir: &mut Builder, body: &mut Block, boundary: &Boundary, has_reopened: &Place) {
    expand(body, &mut |mut write, out| {
        if write.written_column() == Some(boundary.column) {
            let (point, value) = bind_operands(ir, out, &mut write);
            let with_value = substituted(&boundary.is_open, |node| {
                (node.column_at(boundary.point) == Some(boundary.column)).then(|| value.clone())
            });
            let [is_open, was_open] =
                [&with_value, &boundary.is_open].map(|test| with_locals(test, &[(boundary.point, point.clone())]));
            out.extend(
                ir.under(is_open.and(was_open.negated()), vec![ir.store(has_reopened.clone(), Expr::truth(true))]),
            );
        }
        out.push(write);
    });
}

fn retiring_kernel(ir: &mut Builder, boundary: &Boundary, direction: Direction, retired: ColumnId) -> Statement {
    let at = |test: &Expr, point: &Expr| with_locals(test, &[(boundary.point, point.clone())]);
    ir.over_points(boundary.graph, |ir, point| {
        let (own, mut body) = (element(retired, point.clone()), Vec::new());
        let is_inside = ir.declare_local(&mut body, "is_inside", Expr::truth(true));
        let search = ir.neighbours(boundary.graph, direction, point.clone(), |ir, other, label| {
            let found = vec![ir.set(is_inside, Expr::truth(false)), ir.statement(StatementKind::Break(label))];
            vec![ir.when(at(&boundary.is_open, &other), found)]
        });
        body.extend([ir.loop_statement(search), ir.when(ir.get(is_inside), vec![ir.store(own.clone(), mark(1))])]);
        vec![ir.when(equals(ir.load(&own), 0).and(at(&boundary.is_source, &point)), body)]
    })
}

/// For the first such kernel of the serial loop with this `body`. Returns what must stand before the loop.
pub fn retire(program: &mut Program, body: &mut Block) -> Option<Block> {
    let in_loop = Some(Changes::of(program, body)).filter(|changes| changes.restructuring.is_none())?;
    let (original, site, mut kernel, boundary, reversal) = own_statements(body).find_map(|statement| {
        let original = statement.as_kernel().filter(|kernel| kernel.source.graph().is_some())?;
        let kernel = as_point_kernel(program, original, statement.site)?;
        let boundary = Boundary::of(program, &kernel, body, &in_loop)?;
        let reversal = match boundary.is_pulled {
            true => Reversal::of(program, boundary.graph, boundary.direction, false)?,
            false => Reversal { is_possible: Expr::truth(true), direction: boundary.direction },
        };
        let is_watched = are_writes_shown(program, body, boundary.column);
        is_watched.then_some((original.item, statement.site, kernel, boundary, reversal))
    })?;

    let (mut ir, mut setup) = (Builder { program, site }, Vec::new());
    let retired = ir.declare_column(&mut setup, "retired", Scalar::U8, Domain::Points(boundary.graph));
    let has_reopened = ir.declare_shared_variable(&mut setup, "has_reopened", Expr::truth(false));
    // What a retired point holds, until the marks count no longer.
    let valid_mark = ir.declare_local(&mut setup, "valid_mark", mark(1));
    let waited = ir.declare_local(&mut setup, "waited", int(0));
    let is_needed =
        |ir: &Builder, source| ir.load(&element(retired, ir.get(source))).compare(Comparison::Ne, ir.get(valid_mark));
    expand(&mut kernel.body, &mut |mut statement, out| match &mut statement.kind {
        StatementKind::ForEach(edges) if edges.label == boundary.edges && boundary.is_pulled => {
            edges.restrict(is_needed(&ir, edges.item), site);
            out.push(statement);
        }
        StatementKind::ForEach(edges) if edges.label == boundary.edges => {
            out.push(ir.when(is_needed(&ir, boundary.point), vec![statement]));
        }
        _ => out.push(statement),
    });
    let retiring = retiring_kernel(&mut ir, &boundary, reversal.direction, retired);
    let rounds = query(boundary.graph, Query::PointCount, []).combine(Binary::Div, int(POINTS_PER_ROUND));
    let round = vec![
        ir.set(valid_mark, ir.load(&has_reopened).select(mark(2), mark(1))),
        ir.branch(
            ir.get(waited).compare(Comparison::Lt, rounds.combine(Binary::Min, int(FIRST_ROUNDS))),
            vec![ir.set(waited, plus(ir.get(waited), 1))],
            ir.under(reversal.is_possible, vec![retiring]),
        ),
        ir.loop_statement(kernel),
    ];
    replace_own_statements(body, &mut |statement| {
        statement.as_kernel().filter(|kernel| kernel.item == original).map(|_| round.clone())
    });
    watch_openings(&mut ir, body, &boundary, &has_reopened);
    Some(setup)
}
