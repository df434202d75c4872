//! Drops the range checks that cannot fail, and finds the ends of a visited edge without looking them up.
//!
//! ```text
//! foreach (i In range(0, graph.npoints)) graph.points[i].dist = 0;    // needs no check
//! ```

use crate::ir::*;
use std::collections::{BTreeMap, BTreeSet};

struct BoundsProver<'a> {
    program: &'a Program,
    assigned: BTreeSet<LocalId>,
    /// Locals that are within a bound for as long as they exist.
    within: BTreeMap<LocalId, Bound>,
    /// The source and target of an edge that a loop is on.
    ends: BTreeMap<LocalId, (GraphId, [Option<Expr>; 2])>,
    /// The locals that hold the target of such an edge.
    targets: BTreeMap<LocalId, LocalId>,
}

pub fn drop_proven(program: &Program, body: &mut Block) {
    let (within, ends, targets) = Default::default();
    BoundsProver { program, assigned: locals_assigned(body), within, ends, targets }.block(body, false);
}

impl BoundsProver<'_> {
    /// Only in a kernel is a graph sure to keep its size.
    fn block(&mut self, block: &mut Block, in_kernel: bool) {
        for statement in block {
            statement.exprs_mut().into_iter().for_each(|expr| expr.rewrite(&mut |node| self.simplify(node)));
            match &statement.kind {
                StatementKind::Let(local, value) if in_kernel && !self.assigned.contains(local) => {
                    self.within.extend(self.bound_of(value).map(|bound| (*local, bound)));
                    self.targets.extend(self.edge_into(value).map(|edge| (*local, edge)));
                }
                StatementKind::ForEach(each) => self.enter(each),
                _ => {}
            }
            let in_kernel = in_kernel || statement.as_loop().is_some_and(|each| each.parallel);
            statement.blocks_mut().into_iter().for_each(|inner| self.block(inner, in_kernel));
        }
    }

    /// Notes what a loop guarantees of its item and its companion.
    fn enter(&mut self, each: &ForEach) {
        let (item, companion) = (self.program.load_local(each.item), each.companion);
        let bound = match each.source {
            Source::Points(graph) | Source::Common(graph) => Some(Bound::Points(graph)),
            Source::Adjacent { graph, .. } => Some(Bound::Edges(graph)),
            Source::Edges(graph) => {
                self.within.extend(companion.map(|source| (source, Bound::Points(graph))));
                self.ends.insert(each.item, (graph, [companion.map(|source| self.program.load_local(source)), None]));
                Some(Bound::Edges(graph))
            }
            Source::Neighbours(graph, direction) => {
                let centre = each.arguments[0].as_local().filter(|centre| !self.assigned.contains(centre));
                let centre = centre.map(|centre| self.program.load_local(centre));
                let ends = match direction {
                    Direction::Out => [centre, Some(item)],
                    Direction::In => [Some(item), centre],
                    Direction::Both => [None, None],
                };
                self.within.extend(companion.map(|edge| (edge, Bound::Edges(graph))));
                self.ends.extend(companion.map(|edge| (edge, (graph, ends))));
                Some(Bound::Points(graph))
            }
            Source::Range if each.arguments[0].as_constant().is_some_and(|first| first <= i32::MAX as u64) => {
                match each.arguments[1].kind {
                    ExprKind::Apply(Op::Graph(graph, Query::PointCount), _) => Some(Bound::Points(graph)),
                    ExprKind::Apply(Op::Graph(graph, Query::EdgeCount), _) => Some(Bound::Edges(graph)),
                    ExprKind::Apply(Op::Length(column), _) => Some(Bound::Elements(column)),
                    ExprKind::Constant(end) => Some(Bound::Length(end as usize)),
                    _ => None,
                }
            }
            Source::Range | Source::Collection => None,
        };
        self.within.extend(bound.map(|bound| (each.item, bound)));
    }

    /// The bound that `value` is known to be within.
    fn bound_of(&self, value: &Expr) -> Option<Bound> {
        match value.as_apply() {
            None => self.within.get(&value.as_local()?).copied(),
            Some((Op::Check(bound), _)) => Some(bound),
            Some((Op::Graph(graph, Query::Source | Query::Target | Query::Labelled), _)) => Some(Bound::Points(graph)),
            Some((Op::Graph(graph, Query::EdgeBetween), _)) => Some(Bound::Edges(graph)),
            Some((Op::Find(set), _)) => self.program.columns[set].domain.graph().map(Bound::Points),
            Some((Op::Select, [_, one, other])) => {
                self.bound_of(one).filter(|&bound| self.bound_of(other) == Some(bound))
            }
            Some((Op::Cast, [inner]))
                if !value.scalar().is_float() && value.scalar().bytes() >= inner.scalar().bytes() =>
            {
                self.bound_of(inner)
            }
            _ => None,
        }
    }

    /// The edge whose target `point` is known to be.
    fn edge_into(&self, point: &Expr) -> Option<LocalId> {
        match point.as_apply() {
            Some((Op::Graph(_, Query::Target), [edge])) => edge.as_local(),
            _ => self.targets.get(&point.as_local()?).copied(),
        }
    }

    fn simplify(&self, node: &mut Expr) {
        if let Some((wanted, index)) = node.as_checked() {
            let is_proven = match (self.bound_of(index), wanted) {
                (Some(Bound::Length(known)), Bound::Length(length)) => known <= length,
                (known, _) => known == Some(wanted),
            };
            if is_proven {
                *node = index.clone().cast(node.scalar());
            }
        } else if let Some((Op::Graph(graph, end @ (Query::Source | Query::Target)), [edge])) = node.as_apply()
            && let Some((_, ends)) =
                edge.as_local().and_then(|edge| self.ends.get(&edge)).filter(|(own, _)| *own == graph)
            && let Some(known) = &ends[usize::from(end == Query::Target)]
        {
            *node = known.clone();
        } else if let Some((Op::Graph(graph, Query::EdgeBetween), [from, to])) = node.as_apply()
            && let Some(edge) = self.edge_into(to)
            && self.ends.get(&edge).is_some_and(|(own, [source, _])| *own == graph && source.as_ref() == Some(from))
        {
            *node = self.program.load_local(edge);
        }
    }
}
