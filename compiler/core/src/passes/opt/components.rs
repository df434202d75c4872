//! Spreading a value unchanged, both ways along every edge, gives each component its best value. A union-find does
//! that in one pass.
//!
//! As in Afforest (Sutton, Ben-Nun and Barak, 2018), two edges of each point are linked first. That nearly always
//! finds the largest component, whose points then need not look at their other edges.

use super::Notes;
use super::relaxation::Relaxation;
use crate::ir::build::{Builder, element, int, query};
use crate::ir::*;

const FIRST_EDGES: i64 = 2;
const SAMPLED_POINTS: i64 = 128;

struct Forest {
    graph: GraphId,
    set: ColumnId,
    last: Expr,
}

impl Forest {
    /// A Set keeps the largest member as the root. Counting points from the end makes that the one visited first.
    fn mirrored(&self, point: Expr) -> Expr {
        self.last.clone().combine(Binary::Sub, point.cast(Scalar::I32)).cast(Scalar::Point)
    }

    fn root(&self, point: Expr) -> Expr {
        self.mirrored(Expr::pure(Op::Find(self.set), [self.mirrored(point)], Scalar::Point))
    }

    /// Links `point` to its out-neighbours: all but those skipped, or only the next.
    fn link(&self, ir: &mut Builder, point: Expr, skipped: i64, only_one: bool) -> Statement {
        let each = ir.neighbours(self.graph, Direction::Out, point.clone(), |ir, other, label| {
            let union =
                Statement::act(Action::Union(self.set), [self.mirrored(point), self.mirrored(other)], None, ir.site);
            [union].into_iter().chain(only_one.then(|| ir.statement(StatementKind::Break(label)))).collect()
        });
        ir.loop_statement(ForEach { skip: (skipped > 0).then(|| Expr::number(Scalar::Index, skipped)), ..each })
    }

    /// A point of the set that has most of a sample, if one has, by Boyer and Moore's vote.
    fn majority(&self, ir: &mut Builder, block: &mut Block) -> Expr {
        let [index, lead] = ["sampled", "lead"].map(|name| ir.declare_local(block, name, int(0)));
        let leader = ir.declare_local(block, "leader", Expr::zero(Scalar::Point));
        block.push(ir.repeat(|ir, label| {
            let is_done = ir
                .get(index)
                .compare(Comparison::Eq, int(SAMPLED_POINTS))
                .or(self.last.clone().compare(Comparison::Lt, int(0)));
            let mut body = vec![Statement::break_if(is_done, label, ir.site)];
            let point = ir.bind(&mut body, "p", ir.sampled_point(self.graph, ir.get(index), SAMPLED_POINTS));
            let root = ir.bind(&mut body, "root", self.root(point.clone()));
            let step = root.clone().compare(Comparison::Eq, ir.get(leader)).select(int(1), int(-1));
            let vote = vec![
                ir.when(ir.get(lead).compare(Comparison::Eq, int(0)), vec![ir.set(leader, root)]),
                ir.set(lead, ir.get(lead).combine(Binary::Add, step)),
            ];
            body.push(ir.when(query(self.graph, Query::OutDegree, [point]).compare(Comparison::Gt, int(0)), vote));
            body.push(ir.set(index, ir.get(index).combine(Binary::Add, int(1))));
            body
        }));
        ir.get(leader)
    }
}

fn by_union_find(ir: &mut Builder, relaxation: &Relaxation) -> Block {
    let Relaxation { graph, column, operator, flag: (flag, raised), .. } = *relaxation;
    let mut block = Vec::new();
    let set = ir.declare_column(&mut block, "components", Scalar::U32, Domain::Points(graph));
    let last = ir.bind(&mut block, "last", query(graph, Query::PointCount, []).combine(Binary::Sub, int(1)));
    let forest = Forest { graph, set, last };
    for skipped in 0..FIRST_EDGES {
        block.push(ir.over_points(graph, |ir, point| vec![forest.link(ir, point, skipped, true)]));
    }
    let giant = forest.majority(ir, &mut block);
    block.push(ir.over_points(graph, |ir, point| {
        // In a directed graph, an edge that leaves the giant is seen from there alone.
        let is_outside = query(graph, Query::IsDirected, [])
            .or(forest.root(point.clone()).compare(Comparison::Ne, forest.root(giant)));
        let has_more = query(graph, Query::OutDegree, [point.clone()]).compare(Comparison::Gt, int(FIRST_EDGES));
        let link = forest.link(ir, point, FIRST_EDGES, false);
        vec![ir.when(has_more.and(is_outside), vec![link])]
    }));
    let raise = ir.store(Place::variable(flag), Expr::constant(ir.program.columns[flag].scalar, raised));
    block.push(ir.over_points(graph, |ir, point| {
        ir.combine_and_if_changed(
            element(column, forest.root(point.clone())),
            operator,
            ir.load(&element(column, point)),
            vec![raise.clone()],
        )
        .into()
    }));
    block.push(ir.over_points(graph, |ir, point| {
        let mut body = Vec::new();
        let (own, best) =
            (element(column, point.clone()), ir.bind(&mut body, "best", ir.load(&element(column, forest.root(point)))));
        body.push(ir.when(best.clone().compare(Comparison::Ne, ir.load(&own)), vec![ir.store(own, best), raise]));
        body
    }));
    block
}

/// `otherwise` is another way to the relaxation's fixed point, for where the graph does not allow this one.
pub fn where_possible(ir: &mut Builder, relaxation: &Relaxation, otherwise: Block, notes: &mut Notes) -> Block {
    let spreads_unchanged =
        relaxation.steps.iter().all(|step| step.guards.is_empty() && relaxation.is_source(&step.value));
    if !spreads_unchanged || !ir.program.columns[relaxation.column].scalar.is_integer() {
        return otherwise;
    }
    let goes = |direction| relaxation.steps.iter().any(|step| [direction, Direction::Both].contains(&step.direction));
    let block = by_union_find(ir, relaxation);
    if goes(Direction::Out) && goes(Direction::In) {
        notes.applied(ir.program, ir.site, "union-find", "each component gets its best value in one pass");
        return block;
    }
    notes.applied(
        ir.program,
        ir.site,
        "union-find",
        "if the graph is undirected, each component gets its best value in one pass",
    );
    vec![ir.branch(query(relaxation.graph, Query::IsDirected, []), otherwise, block)]
}
