//! Joins the ends of all edges in a Set, and looks at few of them to do so.
//!
//! As in Afforest (Sutton, Ben-Nun and Barak, 2018), two edges of each point are linked first. That nearly always
//! finds the largest component, whose points then need not look at their other edges.

use crate::ir::build::{Builder, equals, int, plus, query};
use crate::ir::*;
use crate::passes::canonicalise::as_point_kernel;
use crate::passes::notes::{Notes, Schedule};
use crate::passes::raise::UnionOverEdges;

const FIRST_EDGES: i64 = 2;
const SAMPLED_POINTS: i64 = 128;

pub struct Forest<'a>(pub &'a UnionOverEdges);

impl Forest<'_> {
    pub fn root(&self, point: Expr) -> Expr {
        Expr::pure(Op::Find(self.0.set), [point], Scalar::Point)
    }

    /// A Set keeps the largest member as the root. Its trees stay flat if that is the one visited first.
    pub fn over_points(&self, ir: &mut Builder, body: impl FnOnce(&mut Builder, Expr) -> Block) -> Statement {
        ir.over_points(self.0.graph, |ir, position| {
            let (last, mut block) = (plus(query(self.0.graph, Query::PointCount, []), -1), Vec::new());
            let point =
                ir.bind(&mut block, "p", last.combine(Binary::Sub, position.cast(Scalar::I32)).cast(Scalar::Point));
            block.extend(body(ir, point));
            block
        })
    }

    /// Links `point` to its out-neighbours, from the highest down: all but those skipped, or only the next.
    fn link(&self, ir: &mut Builder, point: Expr, skipped: i64, only_one: bool) -> Statement {
        let UnionOverEdges { graph, set, on_merge } = self.0;
        let each = ir.neighbours(*graph, Direction::Out, point.clone(), |ir, other, label| {
            let mut body = Vec::new();
            let has_merged =
                ir.act_for_result(&mut body, "has_merged", Scalar::Bool, Action::Union(*set), vec![point, other]);
            body.extend([ir.when(has_merged, on_merge.clone()), ir.break_if(Expr::truth(only_one), label)]);
            body
        });
        ir.loop_statement(ForEach {
            skip: (skipped > 0).then(|| Expr::number(Scalar::Index, skipped)),
            backwards: true,
            ..each
        })
    }

    /// A point of the set that has most of a sample, if one has, by Boyer and Moore's vote.
    fn majority(&self, ir: &mut Builder, block: &mut Block) -> Expr {
        let graph = self.0.graph;
        let (lead, leader) =
            (ir.declare_local(block, "lead", int(0)), ir.declare_local(block, "leader", Expr::zero(Scalar::Point)));
        let voting = ir.range(
            int(0),
            query(graph, Query::PointCount, []).combine(Binary::Min, int(SAMPLED_POINTS)),
            |ir, index| {
                let mut body = Vec::new();
                let point = ir.bind(&mut body, "p", ir.sampled_point(graph, index, SAMPLED_POINTS));
                let root = ir.bind(&mut body, "root", self.root(point.clone()));
                let step = root.clone().compare(Comparison::Eq, ir.get(leader)).select(int(1), int(-1));
                let vote = vec![
                    ir.when(equals(ir.get(lead), 0), vec![ir.set(leader, root)]),
                    ir.set(lead, ir.get(lead).combine(Binary::Add, step)),
                ];
                body.push(ir.when(equals(query(graph, Query::OutDegree, [point]), 0).negated(), vote));
                body
            },
        );
        block.push(ir.loop_statement(voting));
        ir.get(leader)
    }

    pub fn link_all(&self, ir: &mut Builder) -> Block {
        let graph = self.0.graph;
        let mut block = Vec::from_iter(
            (0..FIRST_EDGES).map(|skipped| self.over_points(ir, |ir, point| vec![self.link(ir, point, skipped, true)])),
        );
        let giant = self.majority(ir, &mut block);
        block.push(self.over_points(ir, |ir, point| {
            // In a directed graph, an edge that leaves the giant is seen from there alone.
            let is_outside = query(graph, Query::IsDirected, [])
                .or(self.root(point.clone()).compare(Comparison::Ne, self.root(giant)));
            let has_more = query(graph, Query::OutDegree, [point.clone()]).compare(Comparison::Gt, int(FIRST_EDGES));
            let link = self.link(ir, point, FIRST_EDGES, false);
            vec![ir.when(has_more.and(is_outside), vec![link])]
        }));
        block
    }
}

/// For the kernels that are written as a union over all edges.
pub fn sample_unions(program: &mut Program, notes: &mut Notes) {
    program.rewrite_bodies(|program, body| {
        rewrite(body, &mut |statement| {
            let unites = |kernel: &&ForEach| {
                statements(&kernel.body).any(|inner| matches!(inner.as_action(), Some((Action::Union(_), _))))
            };
            let canonical = statement
                .as_kernel()
                .filter(unites)
                .and_then(|kernel| as_point_kernel(program, kernel, statement.site));
            let Some(unions) = canonical.as_ref().and_then(UnionOverEdges::of) else { return };
            let mut ir = Builder { program, site: statement.site };
            notes.raised(
                ir.program,
                ir.site,
                &format!("`{}` joins the ends of each edge", ir.program.columns[unions.set].name),
            );
            notes.applied(
                ir.program,
                ir.site,
                Schedule::UnionFind,
                "in an undirected graph, most edges of the largest component are skipped",
            );
            let linking = Forest(&unions).link_all(&mut ir);
            *statement = ir.branch(query(unions.graph, Query::IsDirected, []), vec![statement.clone()], linking);
        });
    });
}
