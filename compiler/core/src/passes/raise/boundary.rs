//! A search whose sources stay active for ever, although only those on its boundary have anything to do:
//!
//! ```text
//! foreach (v In g.points) (!v.visited) foreach (u In v.innbrs) if (u.visited) v.next = true;
//! ```

use super::conditions::Condition;
use crate::analysis::Changes;
use crate::ir::build::{all, conjuncts, substituted, with_locals};
use crate::ir::*;

pub struct Boundary {
    pub graph: GraphId,
    /// The kernel's item, in terms of which both tests are given.
    pub point: LocalId,
    pub is_source: Expr,
    /// An edge does nothing unless its target passes this test, which reads only `column`.
    pub is_open: Expr,
    pub column: ColumnId,
    /// The kernel's loop over neighbours, and its direction.
    pub edges: LabelId,
    pub direction: Direction,
    /// Whether those neighbours are the sources.
    pub is_pulled: bool,
}

/// The tests around the block's loop over neighbours.
fn tests_around(block: &Block) -> Vec<Expr> {
    let has_loop = |block: &Block| statements(block).any(|statement| statement.as_loop().is_some());
    let around = block.iter().filter_map(Statement::as_guarded).find(|(_, then)| has_loop(then));
    around.map_or(Vec::new(), |(test, then)| [conjuncts(test), tests_around(then)].concat())
}

/// Whether the test looks like one that holds from a point's discovery on. That decides only what pays.
fn stays_true(body: &Block, test: &Expr, point: LocalId, open_column: ColumnId) -> bool {
    let is_flag = test.as_nonzero_test().is_some() || test.as_place().is_some();
    statements(body).all(|write| {
        let Some(column) = write.written_column() else { return true };
        let with =
            |value: &Expr| substituted(test, |node| (node.column_at(point) == Some(column)).then(|| value.clone()));
        match &write.kind {
            _ if test.nodes().all(|node| node.column_at(point) != Some(column)) => true,
            StatementKind::Store(_, value) if value.as_constant().is_some() => with(value).as_constant() == Some(1),
            _ => column == open_column || !is_flag,
        }
    })
}

impl Boundary {
    /// `kernel` is canonical, and stands in the serial loop with this `body`, which makes the changes `in_loop`.
    pub fn of(program: &Program, kernel: &ForEach, body: &Block, in_loop: &Changes) -> Option<Self> {
        let [inner] = Vec::from_iter(statements(&kernel.body).filter_map(Statement::as_loop))[..] else { return None };
        let (graph, direction) =
            inner.around(kernel.item).filter(|&(graph, _)| kernel.source == Source::Points(graph))?;
        let mut written = statements(&kernel.body).filter_map(Statement::target).filter_map(Place::element);
        let is_pulled = written.all(|point| point.as_local() == Some(kernel.item));
        let (source, target) = if is_pulled { (inner.item, kernel.item) } else { (kernel.item, inner.item) };

        let conditions = [Condition::of(program, &inner.body), Condition::of_effects(program, &kernel.body)];
        let mut tests = tests_around(&kernel.body);
        for test in conditions.iter().flat_map(|condition| conjuncts(&condition.anywhere())) {
            tests.extend((!tests.contains(&test)).then_some(test));
        }
        // Those that change for a point only when its own properties do.
        let marks_of = |point: LocalId| {
            let is_mark = |test: &&Expr| {
                let is_own = |node: &Expr| node.column_at(point).is_some() || node.as_local() == Some(point);
                !test.may_fail()
                    && !in_loop.is_invariant(test, &[point])
                    && test.nodes().all(|node| is_own(node) || in_loop.is_invariant_node(node))
            };
            let item = program.load_local(kernel.item);
            Vec::from_iter(tests.iter().filter(is_mark).map(|test| with_locals(test, &[(point, item.clone())])))
        };
        let is_open = marks_of(target).into_iter().find(|test| in_loop.inputs_of(test).len() == 1)?;
        let (column, of_source) = (in_loop.inputs_of(&is_open).pop_first()?, marks_of(source));
        let is_key = |test: &Expr| {
            matches!(test.as_apply(), Some((Op::Compare(Comparison::Eq), sides))
                if sides.iter().any(|side| side.without_cast().column_at(source).is_some())
                    && sides.iter().all(|side| !in_loop.is_invariant(side, &[])))
        };
        let mut earlier = statements(&kernel.body).take_while(|statement| statement.as_loop().is_none());
        let is_boundary = !of_source.is_empty()
            && !tests.iter().any(is_key)
            && of_source.iter().all(|test| stays_true(body, test, kernel.item, column))
            && !earlier.any(|statement| statement.as_action().is_some() || statement.written_column() == Some(column));
        let (point, is_source, edges) = (kernel.item, all(of_source), inner.label);
        is_boundary.then_some(Self { graph, point, is_source, is_open, column, edges, direction, is_pulled })
    }
}
