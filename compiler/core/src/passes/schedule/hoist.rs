//! Computes what depends on a neighbour alone once for each point, not once for each edge.

use crate::analysis::Changes;
use crate::ir::build::{Builder, element, with_locals};
use crate::ir::*;
use crate::passes::canonicalise::without_leading_locals;
use crate::passes::notes::{Notes, Schedule};
use std::collections::BTreeSet;

/// Whether computing it costs more than loading it from one array.
fn is_expensive(expr: &Expr, neighbour: LocalId) -> bool {
    let lookups = expr.nodes().filter(|node| node.resource().is_some() && node.mentions(neighbour)).count();
    let is_slow = expr
        .nodes()
        .any(|node| matches!(node.as_apply(), Some((Op::Binary(Binary::Div | Binary::Rem) | Op::Math(_), _))));
    lookups > 1 || lookups == 1 && is_slow
}

struct Hoister<'a, 'p> {
    ir: Builder<'p>,
    graph: GraphId,
    neighbour: LocalId,
    /// What the kernel changes, its own item included.
    during: &'a Changes,
    /// The new columns, and the kernels that fill them.
    before: &'a mut Block,
    made: &'a mut BTreeSet<ColumnId>,
}

impl Hoister<'_, '_> {
    fn is_of_neighbour(&self, expr: &Expr) -> bool {
        expr.ty.scalar().is_some() && self.during.is_invariant(expr, &[self.neighbour]) && !expr.may_fail()
    }

    /// `if (t.degree > 0) sum += x;` becomes `sum += t.degree > 0 ? x : 0;`, so that the test moves with the term.
    fn as_unguarded_sum(&self, statement: &Statement) -> Option<Statement> {
        let (test, then) = statement.as_guarded()?;
        let [only] = &without_leading_locals(then.clone(), self.during, &[self.neighbour])[..] else { return None };
        let (StatementKind::Store(place @ Place::Local { .. }, value), mut sum) = (&only.kind, only.clone()) else {
            return None;
        };
        let (Op::Binary(Binary::Add), [old, term]) = value.without_cast().as_apply()? else { return None };
        let round_trip = self.ir.load(place).cast(old.scalar());
        let is_exact =
            old.scalar().is_float() == value.scalar().is_float() && old.scalar().bytes() >= value.scalar().bytes();
        (*old == round_trip && is_exact && self.is_of_neighbour(test) && self.is_of_neighbour(term)).then_some(())?;
        let nothing = Expr::constant(term.ty.clone(), arithmetic::identity(Binary::Add, term.scalar())?);
        sum.kind = StatementKind::Store(
            place.clone(),
            round_trip.combine(Binary::Add, test.clone().select(term.clone(), nothing)).cast(value.scalar()),
        );
        Some(sum)
    }

    fn expr(&mut self, expr: &mut Expr) {
        if self.is_of_neighbour(expr) && is_expensive(expr, self.neighbour) {
            let column = self.ir.declare_column(self.before, "per_point", expr.scalar(), Domain::Points(self.graph));
            self.before.push(self.ir.over_points(self.graph, |ir, point| {
                vec![ir.store(element(column, point.clone()), with_locals(expr, &[(self.neighbour, point)]))]
            }));
            self.made.insert(column);
            *expr = self.ir.load(&element(column, self.ir.get(self.neighbour)));
        } else {
            expr.operands_mut().into_iter().for_each(|operand| self.expr(operand));
        }
    }
}

/// The block's statements, and those under a test of a degree, which seldom leaves out many edges.
fn run_for_most_points(block: &mut Block) -> Vec<&mut Statement> {
    let is_degree =
        |side: &Expr| matches!(side.as_apply(), Some((Op::Graph(_, Query::OutDegree | Query::InDegree), _)));
    let mut found = Vec::new();
    for statement in block {
        match &statement.kind {
            StatementKind::If(test, ..) if test.operands().into_iter().any(is_degree) => {
                found.extend(statement.blocks_mut().into_iter().flat_map(run_for_most_points))
            }
            _ => found.push(statement),
        }
    }
    found
}

/// Only what is evaluated for every edge is worth it.
fn in_kernel(
    program: &mut Program,
    kernel: &mut ForEach,
    during: &Changes,
    before: &mut Block,
    made: &mut BTreeSet<ColumnId>,
) {
    for statement in run_for_most_points(&mut kernel.body) {
        if let StatementKind::ForEach(inner) = &mut statement.kind
            && let Some((graph, _)) = inner.around(kernel.item)
            && kernel.source == Source::Points(graph)
            && !jumps_to(&inner.body, inner.label)
        {
            // An expression may be spread over several locals.
            let variables = [inner.variables(), vec![kernel.item]].concat();
            let (mut joined, count) = (without_leading_locals(inner.body.clone(), during, &variables), made.len());
            for statement in &mut joined {
                let mut hoister = Hoister {
                    ir: Builder { program, site: statement.site },
                    graph,
                    neighbour: inner.item,
                    during,
                    before,
                    made,
                };
                hoister.as_unguarded_sum(statement).into_iter().for_each(|sum| *statement = sum);
                statement.exprs_mut().into_iter().for_each(|expr| hoister.expr(expr));
            }
            if made.len() > count {
                inner.body = joined;
            }
        }
    }
}

pub fn neighbour_expressions(program: &mut Program, notes: &mut Notes) {
    let mut made = BTreeSet::new();
    program.rewrite_bodies(|program, body| {
        expand(body, &mut |mut statement, out| {
            let is_relevant = statement.as_kernel().is_some_and(|kernel| kernel.skip.is_none()) || matches!(statement.kind, StatementKind::Loop(..));
            let (before, during) = (out.len(), is_relevant.then(|| Changes::of(program, std::slice::from_ref(&statement))));
            match (&mut statement.kind, during.filter(|during| during.restructuring.is_none())) {
                (StatementKind::ForEach(kernel), Some(during)) => {
                    in_kernel(program, kernel, &during, out, &mut made);
                    if out.len() > before {
                        notes.applied(program, statement.site, Schedule::Hoisting, "what depends on the neighbour alone is computed once for each point");
                    }
                }
                // The columns last from round to round.
                (StatementKind::Loop(_, body), Some(_)) => rewrite_blocks(body, &mut |block| {
                    let is_made = |inner: &mut Statement| matches!(inner.kind, StatementKind::Declare(Resource::Column(column)) if made.contains(&column));
                    out.extend(block.extract_if(.., is_made))
                }),
                _ => {}
            }
            out.push(statement);
        });
    });
}
