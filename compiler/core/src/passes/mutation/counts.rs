//! Rewrites the counts, bounds checks and loops of a family that grows. Its columns have spare capacity, so their
//! length is no longer the number of elements.

use super::layout::{GrowthCounters, MutationLayout};
use crate::analysis::graph_changes::GraphUse;
use crate::ir::build::{Builder, element, int, query};
use crate::ir::*;

impl MutationLayout {
    /// None for a family that keeps its size.
    pub fn counters_if_growing(&self, family: Family) -> Option<&GrowthCounters> {
        let is_fixed = matches!(family, Family::Edges(graph) if !self.changes.has(graph, GraphUse::AddsEdges));
        self.counters.get(&family).filter(|_| !is_fixed)
    }

    /// The number of elements, or if `capacity` is set the number that fit, as an `Index`.
    pub fn count_or_capacity(&self, ir: &Builder, family: Family, capacity: bool) -> Expr {
        let counted = self
            .counters_if_growing(family)
            .map(|counter| ir.load(if capacity { &counter.capacity } else { &counter.count }).cast(Scalar::Index));
        match (family, counted) {
            (Family::Edges(graph), Some(added)) => self.stored_edge_count(ir, graph).combine(Binary::Add, added),
            (_, Some(counted)) => counted,
            (Family::Points(graph), None) => query(graph, Query::PointCount, []).cast(Scalar::Index),
            (Family::Edges(graph), None) => query(graph, Query::EdgeCount, []).cast(Scalar::Index),
            (Family::Elements(first), None) => Expr::pure(Op::Length(first), [], Scalar::I32).cast(Scalar::Index),
        }
    }

    pub fn stored_edge_count(&self, ir: &Builder, graph: GraphId) -> Expr {
        ir.load(&self.edges(graph).expect("its edges change").stored)
    }

    /// Fails unless `index` is of the family. Where it `is_growing`, any index below the capacity may have been given
    /// out.
    pub fn bounds_checked(&self, ir: &Builder, family: Family, index: Expr, is_growing: bool, site: Site) -> Expr {
        let index = index.cast(Scalar::I64);
        match self.counters_if_growing(family) {
            None => Expr::apply(Op::Check(family.bound()), [index], family.scalar(), site),
            Some(_) => {
                let operands = [index, self.count_or_capacity(ir, family, is_growing)];
                Expr::apply(Op::Check(Bound::Counted(family)), operands, family.scalar(), site)
            }
        }
    }

    /// The replacement for a count, check, degree or deletion state. None if the node stays.
    pub fn lower_expression(&self, ir: &Builder, node: &Expr, is_growing: &dyn Fn(Family) -> bool) -> Option<Expr> {
        let count = |family| self.counters_if_growing(family).map(|counter| ir.load(&counter.count));
        let check = |family, index: &Expr| {
            self.counters_if_growing(family)
                .map(|_| self.bounds_checked(ir, family, index.clone(), is_growing(family), node.site))
        };
        let state = |states: ColumnId, index: &Expr| ir.load(&element(states, index.clone()));
        match node.as_apply()? {
            (Op::Graph(graph, Query::PointCount), _) => count(Family::Points(graph)),
            (Op::Length(first), _) => count(Family::Elements(first)),
            (Op::Graph(graph, Query::EdgeCount), _) => count(Family::Edges(graph))
                .map(|_| self.count_or_capacity(ir, Family::Edges(graph), false).cast(Scalar::I64)),
            // Skipping the `I64` in between saves a GPU from needing 64-bit numbers.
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

    /// Keeps a loop over all points from visiting those that are only spare capacity.
    pub fn skip_spare_points(&self, ir: &mut Builder, each: &mut ForEach) {
        let Source::Points(graph) = each.source else { return };
        let Some(count) = self.counters_if_growing(Family::Points(graph)).map(|counter| ir.load(&counter.count)) else {
            return;
        };
        if each.parallel && each.covers_whole_source() {
            return each.restrict(ir.get(each.item).cast(Scalar::I32).compare(Comparison::Lt, count), ir.site);
        }
        let position = ir.new_local("position", Scalar::I32);
        each.body.insert(0, ir.statement(StatementKind::Let(each.item, ir.get(position).cast(Scalar::Point))));
        (each.source, each.arguments, each.item) = (Source::Range, vec![int(0), count], position);
    }
}
