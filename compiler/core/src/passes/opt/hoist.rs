//! Computes what depends on a neighbour alone once for each point, not once for each edge.

use super::Notes;
use super::changes::{Changes, may_fail, mentions};
use super::direction::without_leading_locals;
use crate::ir::build::{Builder, element, substituted};
use crate::ir::*;
use std::collections::BTreeSet;

/// Whether loading it from one array is cheaper than computing it.
fn is_dear(expr: &Expr, neighbour: LocalId) -> bool {
    let lookups = expr.nodes().filter(|node| node.resource().is_some() && mentions(node, neighbour)).count();
    let is_slow = expr
        .nodes()
        .any(|node| matches!(node.as_apply(), Some((Op::Binary(Binary::Div | Binary::Rem) | Op::Math(_), _))));
    lookups > 1 || lookups == 1 && is_slow
}

struct Hoister<'a, 'p> {
    ir: Builder<'p>,
    graph: GraphId,
    neighbour: LocalId,
    during: &'a Changes,
    /// The kernel's locals.
    declared: &'a BTreeSet<LocalId>,
    /// The new columns, and the kernels that fill them.
    before: &'a mut Block,
    made: &'a mut BTreeSet<ColumnId>,
}

impl Hoister<'_, '_> {
    fn expr(&mut self, expr: &mut Expr) {
        let is_alone =
            expr.nodes().filter_map(Expr::local_read).all(|it| it == self.neighbour || !self.declared.contains(&it));
        if expr.ty.scalar().is_some()
            && is_alone
            && self.during.is_steady(expr)
            && !may_fail(expr)
            && is_dear(expr, self.neighbour)
        {
            let column = self.ir.declare_column(self.before, "per_point", expr.scalar(), Domain::Points(self.graph));
            self.before.push(self.ir.over_points(self.graph, |ir, point| {
                let value = substituted(expr, |node| (node.as_local() == Some(self.neighbour)).then(|| point.clone()));
                vec![ir.store(element(column, point), value)]
            }));
            self.made.insert(column);
            *expr = self.ir.load(&element(column, self.ir.get(self.neighbour)));
        } else {
            expr.operands_mut().into_iter().for_each(|operand| self.expr(operand));
        }
    }
}

/// Only what is evaluated for every edge is worth it.
fn in_kernel(program: &mut Program, kernel: &mut ForEach, before: &mut Block, made: &mut BTreeSet<ColumnId>) {
    let (during, item, source) = (Changes::of(program, &kernel.body), kernel.item, kernel.source);
    let declared = locals_declared(&kernel.body).into_iter().chain([item]).collect();
    for statement in &mut kernel.body {
        if let StatementKind::ForEach(inner) = &mut statement.kind
            && let Source::Neighbours(graph, _) = inner.source
            && source == Source::Points(graph)
            && inner.arguments[0].as_local() == Some(item)
            && !jumps_to(&inner.body, inner.label)
        {
            // An expression may be spread over several locals.
            let (mut joined, count) = (without_leading_locals(inner.body.clone(), &during), made.len());
            for statement in &mut joined {
                let ir = Builder { program, site: statement.site };
                let mut hoister =
                    Hoister { ir, graph, neighbour: inner.item, during: &during, declared: &declared, before, made };
                statement.exprs_mut().into_iter().for_each(|expr| hoister.expr(expr));
            }
            if made.len() > count {
                inner.body = joined;
            }
        }
    }
}

pub fn neighbour_expressions(program: &mut Program, body: &mut Block, notes: &mut Notes) {
    let mut made = BTreeSet::new();
    expand(body, &mut |mut statement, out| {
        let before = out.len();
        match &mut statement.kind {
            StatementKind::ForEach(kernel)
                if kernel.parallel
                    && kernel.skip.is_none()
                    && Changes::of(program, &kernel.body).keeps_graphs().is_ok() =>
            {
                in_kernel(program, kernel, out, &mut made);
                if out.len() > before {
                    notes.applied(
                        program,
                        statement.site,
                        "hoisting",
                        "what depends on the neighbour alone is computed once for each point",
                    );
                }
            }
            // The columns last from round to round.
            StatementKind::Loop(_, body) if Changes::of(program, body).keeps_graphs().is_ok() => {
                rewrite_blocks(body, &mut |block| {
                    out.extend(block.extract_if(
                        ..,
                        |it| matches!(it.kind, StatementKind::Declare(Resource::Column(column)) if made.contains(&column)),
                    ))
                })
            }
            _ => {}
        }
        out.push(statement);
    });
}
