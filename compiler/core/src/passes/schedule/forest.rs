//! Joins the ends of all edges in a Set, and looks at few of them to do so.
//!
//! As in Afforest (Sutton, Ben-Nun and Barak, 2018), two edges of each point are linked first. That nearly always
//! finds the largest component, whose points then need not look at their other edges.

use super::sampling::evenly_spaced;
use crate::ir::build::{Builder, element, equals, int, plus, query};
use crate::ir::*;
use crate::passes::canonicalise::as_point_kernel;
use crate::passes::notes::{Notes, Schedule};
use crate::passes::raise::UnionOverEdges;
use crate::target::Target;

const FIRST_EDGES: i64 = 2;
const SAMPLED_POINTS: i64 = 128;

/// A Set keeps the largest member as the root, and its trees stay flat if that is the one visited first.
pub struct Forest<'a> {
    pub unions: &'a UnionOverEdges,
    /// Whether the Set numbers the points from the end. One that the program can see does not, and is visited backwards.
    pub is_mirrored: bool,
}

impl Forest<'_> {
    fn mirrored_if(&self, is_wanted: bool, point: Expr) -> Expr {
        let last = plus(query(self.unions.graph, Query::PointCount, []), -1);
        if is_wanted { last.combine(Binary::Sub, point.cast(Scalar::I32)).cast(Scalar::Point) } else { point }
    }

    pub fn root(&self, point: Expr) -> Expr {
        self.mirrored_if(
            self.is_mirrored,
            Expr::pure(Op::Find(self.unions.set), [self.mirrored_if(self.is_mirrored, point)], Scalar::Point),
        )
    }

    fn over_points(&self, ir: &mut Builder, body: impl FnOnce(&mut Builder, Expr) -> Block) -> Statement {
        ir.over_points(self.unions.graph, |ir, position| {
            let mut block = Vec::new();
            let point = ir.bind(&mut block, "p", self.mirrored_if(!self.is_mirrored, position));
            block.extend(body(ir, point));
            block
        })
    }

    /// Links `point` to its out-neighbours. `afterwards` gives what follows each.
    fn link(&self, ir: &mut Builder, point: Expr, afterwards: impl FnOnce(&Builder, LabelId) -> Block) -> ForEach {
        let UnionOverEdges { graph, set, on_merge } = self.unions;
        let each = ir.neighbours(*graph, Direction::Out, point.clone(), |ir, other, label| {
            let (ends, mut body) = ([point, other].map(|end| self.mirrored_if(self.is_mirrored, end)), Vec::new());
            let has_merged = ir.act_for_result(&mut body, "has_merged", Scalar::Bool, Action::Union(*set), ends.into());
            body.push(ir.when(has_merged, on_merge.clone()));
            body.extend(afterwards(ir, label));
            body
        });
        ForEach { backwards: !self.is_mirrored, ..each }
    }

    fn link_first(&self, ir: &mut Builder, point: Expr) -> Block {
        let mut body = Vec::new();
        let linked = ir.declare_local(&mut body, "linked", int(0));
        let each = self.link(ir, point, |ir, label| {
            vec![ir.set(linked, plus(ir.get(linked), 1)), ir.break_if(equals(ir.get(linked), FIRST_EDGES), label)]
        });
        body.push(ir.loop_statement(each));
        body
    }

    /// A point of the set that has most of a sample, if one has, by Boyer and Moore's vote.
    fn majority(&self, ir: &mut Builder, block: &mut Block) -> Expr {
        let graph = self.unions.graph;
        let (lead, leader) =
            (ir.declare_local(block, "lead", int(0)), ir.declare_local(block, "leader", Expr::zero(Scalar::Point)));
        let voting = ir.range(
            int(0),
            query(graph, Query::PointCount, []).combine(Binary::Min, int(SAMPLED_POINTS)),
            |ir, index| {
                let mut body = Vec::new();
                let point = ir.bind(
                    &mut body,
                    "p",
                    evenly_spaced(index, SAMPLED_POINTS, query(graph, Query::PointCount, [])).cast(Scalar::Point),
                );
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

    pub fn link_all(&self, ir: &mut Builder, target: Target) -> Block {
        let graph = self.unions.graph;
        let mut block = vec![self.over_points(ir, |ir, point| self.link_first(ir, point))];
        let giant = self.majority(ir, &mut block);
        block.push(self.over_points(ir, |ir, point| {
            // In a directed graph, an edge that leaves the giant is seen from there alone.
            let is_outside = query(graph, Query::IsDirected, [])
                .or(self.root(point.clone()).compare(Comparison::Ne, self.root(giant)));
            let has_more = query(graph, Query::OutDegree, [point.clone()]).compare(Comparison::Gt, int(FIRST_EDGES));
            let all = self.link(ir, point, |_, _| Vec::new());
            // A device shares out a hub's edges only if the loop has them all.
            let rest = match target.has_devices() {
                true => ForEach { backwards: false, ..all },
                false => ForEach { skip: Some(Expr::number(Scalar::Index, FIRST_EDGES)), ..all },
            };
            vec![ir.when(has_more.and(is_outside), vec![ir.loop_statement(rest)])]
        }));
        block
    }
}

/// Ranks leave it to the runtime, which knows only a graph's stored rows.
pub fn is_possible(program: &Program, target: Target) -> bool {
    !target.has_ranks() || program.statements().all(|statement| statement.as_mutation().is_none())
}

pub fn spread(ir: &Builder, column: ColumnId, operator: Binary) -> Statement {
    Statement::act(Action::Column(column, ColumnAction::Spread(operator)), [], None, ir.site)
}

/// On a cluster the components are found first. Then each point joins only the highest of its own, as a Set's root is.
fn join_by_components(ir: &mut Builder, UnionOverEdges { graph, set, on_merge }: &UnionOverEdges) -> Block {
    let mut block = Vec::new();
    let highest = ir.declare_column(&mut block, "highest", Scalar::I32, Domain::Points(*graph));
    block.push(
        ir.over_points(*graph, |ir, point| vec![ir.store(element(highest, point.clone()), point.cast(Scalar::I32))]),
    );
    block.push(spread(ir, highest, Binary::Max));
    block.push(ir.over_points(*graph, |ir, point| {
        let (ends, mut body) = (vec![point.clone(), ir.load(&element(highest, point)).cast(Scalar::Point)], Vec::new());
        let has_merged = ir.act_for_result(&mut body, "has_merged", Scalar::Bool, Action::Union(*set), ends);
        body.push(ir.when(has_merged, on_merge.clone()));
        body
    }));
    block
}

/// For the kernels that are written as a union over all edges.
pub fn sample_unions(program: &mut Program, target: Target, notes: &mut Notes) {
    if !is_possible(program, target) {
        return;
    }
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
            let linking = match target.has_ranks() {
                true => join_by_components(&mut ir, &unions),
                false => Forest { unions: &unions, is_mirrored: false }.link_all(&mut ir, target),
            };
            *statement = ir.branch(query(unions.graph, Query::IsDirected, []), vec![statement.clone()], linking);
        });
    });
}
