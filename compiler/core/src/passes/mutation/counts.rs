//! Expressions and loops that depend on how many elements there are, which is no longer the length of their columns.

use super::layout::{Counter, Layout};
use crate::analysis::graph_changes::GraphUse;
use crate::ir::build::{Builder, element, int, query};
use crate::ir::*;

impl Layout {
    /// None for a family that keeps its size.
    pub fn growing(&self, family: Family) -> Option<&Counter> {
        let is_fixed = matches!(family, Family::Edges(graph) if !self.changes.has(graph, GraphUse::AddsEdges));
        self.counters.get(&family).filter(|_| !is_fixed)
    }

    /// As an `Index`: how many there are, or how many there is `room` for.
    pub fn extent(&self, ir: &Builder, family: Family, room: bool) -> Expr {
        let counted = self
            .growing(family)
            .map(|counter| ir.load(if room { &counter.room } else { &counter.count }).cast(Scalar::Index));
        match (family, counted) {
            (Family::Edges(graph), Some(added)) => self.stored(ir, graph).combine(Binary::Add, added),
            (_, Some(counted)) => counted,
            (Family::Points(graph), None) => query(graph, Query::PointCount, []).cast(Scalar::Index),
            (Family::Edges(graph), None) => query(graph, Query::EdgeCount, []).cast(Scalar::Index),
            (Family::Elements(first), None) => Expr::pure(Op::Length(first), [], Scalar::I32).cast(Scalar::Index),
        }
    }

    pub fn stored(&self, ir: &Builder, graph: GraphId) -> Expr {
        ir.load(&self.edges(graph).expect("its edges change").stored)
    }

    /// Fails unless `index` is of the family. Where it `is_growing`, any index with room may have been given out.
    pub fn checked(&self, ir: &Builder, family: Family, index: Expr, is_growing: bool, site: Site) -> Expr {
        let index = index.cast(Scalar::I64);
        match self.growing(family) {
            None => Expr::apply(Op::Check(family.bound()), [index], family.scalar(), site),
            Some(_) => {
                let operands = [index, self.extent(ir, family, is_growing)];
                Expr::apply(Op::Check(Bound::Counted(family)), operands, family.scalar(), site)
            }
        }
    }

    /// What takes the place of one node, if anything does.
    pub fn recounted(&self, ir: &Builder, node: &Expr, is_growing: &dyn Fn(Family) -> bool) -> Option<Expr> {
        let count = |family| self.growing(family).map(|counter| ir.load(&counter.count));
        let check = |family, index: &Expr| {
            self.growing(family).map(|_| self.checked(ir, family, index.clone(), is_growing(family), node.site))
        };
        let state = |states: ColumnId, index: &Expr| ir.load(&element(states, index.clone()));
        match node.as_apply()? {
            (Op::Graph(graph, Query::PointCount), _) => count(Family::Points(graph)),
            (Op::Length(first), _) => count(Family::Elements(first)),
            (Op::Graph(graph, Query::EdgeCount), _) => {
                count(Family::Edges(graph)).map(|_| self.extent(ir, Family::Edges(graph), false).cast(Scalar::I64))
            }
            // That spares a device 64-bit numbers.
            (Op::Cast, [wide]) if wide.scalar() == Scalar::I64 && wide.without_cast().scalar() == Scalar::Index => {
                Some(wide.without_cast().clone().cast(node.scalar())).filter(|_| node.scalar().is_integer())
            }
            (Op::Check(Bound::Points(graph)), [index]) => check(Family::Points(graph), index),
            (Op::Check(Bound::Edges(graph)), [index]) => check(Family::Edges(graph), index),
            (Op::Check(Bound::Elements(first)), [index]) => check(Family::Elements(first), index),
            (Op::Graph(graph, Query::Labelled), _) => check(Family::Points(graph), node),
            (Op::Graph(graph, degree @ (Query::OutDegree | Query::InDegree)), [point]) => {
                let change = self.edges(graph)?.degrees[usize::from(degree == Query::InDegree)]?;
                Some(node.clone().combine(Binary::Add, state(change, point)))
            }
            (Op::Graph(graph, Query::PointState), [point]) => {
                Some(state(self.graphs[&graph].deleted_points.as_ref()?.states, point))
            }
            (Op::Graph(graph, Query::EdgeState), [edge]) => {
                Some(state(self.edges(graph)?.deleted.as_ref()?.states, edge))
            }
            _ => None,
        }
    }

    /// Keeps a loop over all points from those that are only room.
    pub fn limit(&self, ir: &mut Builder, each: &mut ForEach) {
        let Source::Points(graph) = each.source else { return };
        let Some(count) = self.growing(Family::Points(graph)).map(|counter| ir.load(&counter.count)) else { return };
        if each.parallel && each.covers_whole_source() {
            return each.restrict(ir.get(each.item).cast(Scalar::I32).compare(Comparison::Lt, count), ir.site);
        }
        let position = ir.new_local("position", Scalar::I32);
        each.body.insert(0, ir.statement(StatementKind::Let(each.item, ir.get(position).cast(Scalar::Point))));
        (each.source, each.arguments, each.item) = (Source::Range, vec![int(0), count], position);
    }
}
