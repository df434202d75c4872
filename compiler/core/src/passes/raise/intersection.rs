//! Loops over one point's neighbours that act only on those that another point has too.
//!
//! ```text
//! foreach (w In u.outnbrs) if (g.hasEdge(v, w)) work(w);
//! foreach (w In u.outnbrs) foreach (x In v.outnbrs) if (x == w) work(w);
//! foreach (w In g.commonNbrs(u, v)) work(w);    // the same, if the graph is simple
//! ```

use super::conditions::guarded_work;
use super::message::without_widening;
use crate::ir::build::{all, query, with_locals};
use crate::ir::*;

pub struct Intersection {
    pub graph: GraphId,
    /// The kernel with loops over common neighbours. It does the same in a simple graph.
    pub kernel: ForEach,
    pub needs_undirected: bool,
}

/// The graph, the centre and the direction of a loop that visits all neighbours, and has no use for the edges.
fn as_plain_neighbours(each: &ForEach) -> Option<(GraphId, &Expr, Direction)> {
    let Source::Neighbours(graph, direction) = each.source else { return None };
    (each.covers_whole_source() && each.companion.is_none() && each.arguments[0].as_local().is_some())
        .then(|| (graph, &each.arguments[0], direction))
}

fn under(tests: Vec<Expr>, work: Block, site: Site) -> Statement {
    Statement::new(StatementKind::If(all(tests), work, Vec::new()), site)
}

impl Intersection {
    /// A search of the neighbours for one point becomes a `hasEdge`.
    fn as_lookup(&mut self, program: &Program, each: &ForEach, site: Site) -> Option<Statement> {
        let ((graph, centre, direction), (mut tests, work)) = (as_plain_neighbours(each)?, guarded_work(&each.body));
        let sought_by = |test: &Expr| {
            let (Op::Compare(Comparison::Eq), [left, right]) = test.as_apply()? else { return None };
            let sides = [without_widening(left).as_local()?, without_widening(right).as_local()?];
            sides
                .into_iter()
                .find(|&side| side != each.item)
                .filter(|&side| sides.contains(&each.item) && self.is_neighbour(side))
        };
        let (position, sought) =
            tests.iter().enumerate().find_map(|(position, test)| Some((position, sought_by(test)?)))?;
        let mut work = work.clone();
        work.pop_if(|last| matches!(last.kind, StatementKind::Break(label) if label == each.label));
        if graph != self.graph || jumps_to(&work, each.label) {
            return None;
        }
        self.needs_undirected |= direction != Direction::Out;
        tests[position] = query(graph, Query::HasEdge, [centre.clone(), program.load_local(sought)]);
        let (mut lookup, renaming) = (vec![under(tests, work, site)], [(each.item, program.load_local(sought))]);
        rewrite(&mut lookup, &mut |statement| {
            statement.exprs_mut().into_iter().for_each(|expr| *expr = with_locals(expr, &renaming))
        });
        lookup.pop()
    }

    /// Whether the local is a loop's item, and so a valid point of the graph.
    fn is_neighbour(&self, local: LocalId) -> bool {
        let mut loops = statements(&self.kernel.body).filter_map(Statement::as_loop);
        loops.any(|each| each.item == local && each.source.graph() == Some(self.graph))
    }

    fn as_common(&mut self, each: &ForEach, site: Site) -> Option<Statement> {
        let ((graph, centre, direction), (mut tests, work)) = (as_plain_neighbours(each)?, guarded_work(&each.body));
        let assigned = locals_assigned(work);
        let other_of = |test: &Expr| {
            let (op, [from, to]) = test.as_apply()? else { return None };
            let is_reversed = from.as_local() == Some(each.item);
            let (other, item) = if is_reversed { (to, from) } else { (from, to) };
            let is_fixed = other.as_local().is_some_and(|local| local != each.item && !assigned.contains(&local));
            (op == Op::Graph(self.graph, Query::HasEdge) && item.as_local() == Some(each.item) && is_fixed)
                .then(|| (other.clone(), is_reversed))
        };
        let (position, (other, is_reversed)) = tests
            .iter()
            .enumerate()
            .find_map(|(position, test)| Some((position, other_of(test)?)))
            .filter(|_| graph == self.graph)?;
        self.needs_undirected |= is_reversed || direction != Direction::Out;
        tests.remove(position);
        let common = ForEach::new(
            each.label,
            Source::Common(graph),
            vec![centre.clone(), other],
            each.item,
            vec![under(tests, work.clone(), site)],
        );
        Some(Statement::new(StatementKind::ForEach(common.into()), site))
    }

    /// `kernel` is canonical.
    pub fn of(program: &Program, kernel: &ForEach) -> Option<Self> {
        let mut found = Self { graph: kernel.source.graph()?, kernel: kernel.clone(), needs_undirected: false };
        let (mut body, mut is_found) = (kernel.body.clone(), false);
        rewrite(&mut body, &mut |statement| {
            let site = statement.site;
            if let Some(simpler) = statement
                .as_loop()
                .and_then(|each| found.as_lookup(program, each, site).or_else(|| found.as_common(each, site)))
            {
                (*statement, is_found) = (simpler, true);
            }
        });
        found.kernel.body = body;
        is_found.then_some(found)
    }
}
