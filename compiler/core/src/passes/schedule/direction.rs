//! Pulling in place of pushing: each point that can still be changed looks for a neighbour that would change it, and
//! stops at the first that settles it (Beamer, Asanović and Patterson, 2012).

use super::sampling::{Share, exceeds, is_long_list};
use crate::ir::build::{Builder, all, as_count, element, equals, int, query, reversed, with_locals, without_branches};
use crate::ir::*;
use crate::passes::canonicalise::{may_order_points, without_item_checks};
use crate::passes::notes::{Notes, Schedule};
use crate::passes::raise::{Push, Search};
use crate::target::Target;

/// A round pulls if it has more than one in this many of the graph's points, or of its edges. Lanes in lockstep gain
/// less from stopping early than threads do.
pub fn pulling_share(target: Target) -> i64 {
    if target.has_devices() { 6 } else { 20 }
}

/// Below this degree, a search that stops early still reads most of a point's edges.
const LEAST_DEGREE: i64 = 8;

/// Whether searching in place of pushing can pay in this graph.
pub fn has_long_rows(graph: GraphId) -> Expr {
    query(graph, Query::TypicalDegree, []).compare(Comparison::Ge, Expr::number(Scalar::Index, LEAST_DEGREE))
}

/// Stores that test nothing are cheap, so they are pulled only from one in this many of the edges on.
const UNTESTED_SHARE: i64 = 4;

/// How to follow a loop's edges from their other ends.
pub struct Reversal {
    pub is_possible: Expr,
    pub direction: Direction,
}

impl Reversal {
    /// In-edges are not worth building for it.
    pub fn of(program: &Program, graph: GraphId, direction: Direction, uses_edge: bool) -> Option<Self> {
        let has = |derived| {
            program
                .statements()
                .filter_map(Statement::as_action)
                .any(|(action, _)| action == Action::Graph(graph, GraphAction::Prepare(derived)))
        };
        match direction {
            // An undirected edge is stored twice, and each end has its own copy.
            Direction::Both if uses_edge => None,
            Direction::Out if !has(Derived::InEdges) && (uses_edge || !has(Derived::InNeighbours)) => {
                (!uses_edge).then(|| Self { is_possible: query(graph, Query::IsDirected, []).negated(), direction })
            }
            _ => Some(Self { is_possible: Expr::truth(true), direction: reversed(direction) }),
        }
    }

    pub fn of_push(program: &Program, push: &Push) -> Option<Self> {
        Self::of(program, push.graph, push.direction, push.edges.companion.is_some())
    }

    /// `effect`, with the graphs for which it holds.
    pub fn describe(&self, effect: &str) -> String {
        format!("{}{effect}", if self.is_possible.as_constant().is_some() { "" } else { "in an undirected graph, " })
    }

    /// A kernel over all points, in which those that pass `test` run `body` for the edges that the push has to them.
    pub fn kernel(&self, ir: &mut Builder, push: &Push, test: Expr, body: Block) -> Statement {
        let Push { graph, centre, edges, .. } = push;
        let sources = ForEach::new(
            edges.label,
            Source::Neighbours(*graph, self.direction),
            vec![ir.get(edges.item)],
            *centre,
            body,
        );
        let mut targets = ForEach::new(
            ir.program.add_label("each"),
            Source::Points(*graph),
            Vec::new(),
            edges.item,
            vec![ir.loop_statement(ForEach { companion: edges.companion, ..sources })],
        );
        if test.as_constant() != Some(1) {
            targets.restrict(test, ir.site);
        }
        ir.kernel(targets)
    }
}

/// A kernel that can search in place of pushing.
pub struct Searcher<'a> {
    kernel: &'a ForEach,
    search: &'a Search,
    reversal: Reversal,
    target: Target,
    /// A test of an active point that rules out searching.
    is_irregular: Expr,
}

impl<'a> Searcher<'a> {
    pub fn of(program: &Program, kernel: &'a ForEach, search: &'a Search, target: Target) -> Option<Self> {
        (search.tests_target() || !target.has_costly_lists() && kernel.source != Source::Collection).then_some(())?;
        let may_act_twice =
            if kernel.source == Source::Collection { search.may_act_twice()? } else { Expr::truth(false) };
        Some(Self {
            kernel,
            search,
            reversal: Reversal::of_push(program, &search.push)?,
            target,
            is_irregular: search.is_irregular.clone().or(may_act_twice),
        })
    }

    pub fn announce(&self, ir: &Builder, notes: &mut Notes) {
        let effect =
            self.reversal.describe("rounds with many edges pull, and stop at the first neighbour that settles a point");
        notes.applied(ir.program, ir.site, Schedule::Direction, &effect);
    }

    /// Whether the graph is one in which searching can pay.
    fn suits_graph(&self) -> Expr {
        let pays = Expr::truth(self.target.has_costly_lists()).or(has_long_rows(self.search.push.graph));
        self.reversal.is_possible.clone().and(pays)
    }

    fn pays(&self, ir: &mut Builder, block: &mut Block) -> Expr {
        let Push { graph, centre, source_guard, .. } = &self.search.push;
        let is_active = |point| with_locals(source_guard, &[(*centre, point)]);
        let share =
            (!self.search.tests_target()).then(|| Share::measure(ir, block, self.target, *graph, true, is_active));
        all(share.and_then(|share| share.edges).map(|edges| exceeds(&edges, UNTESTED_SHARE)))
    }

    fn mark(&self, ir: &mut Builder, block: &mut Block, marks: ColumnId) -> Expr {
        let (Push { centre, source_guard, .. }, mut body) = (&self.search.push, Vec::new());
        let (mark, is_active) =
            (element(marks, ir.get(*centre)), ir.bind(&mut body, "is_active", without_branches(source_guard)));
        body.push(ir.store(mark, is_active.clone()));
        let faults = self
            .is_irregular
            .as_constant()
            .is_none_or(|word| word != 0)
            .then(|| ir.declare_shared_variable(block, "irregular", int(0)));
        body.extend(
            faults
                .clone()
                .map(|faults| ir.combine(faults, Binary::Or, as_count(&is_active.and(self.is_irregular.clone())))),
        );
        block.push(ir.kernel(ForEach { body, ..self.kernel.clone() }));
        faults.map_or(Expr::truth(true), |faults| equals(ir.load(&faults), 0))
    }

    /// Searches if the round `is_long`, and runs `pushing` otherwise. Without `marks`, a column of bools, each search makes its own.
    pub fn or_else(&self, ir: &mut Builder, is_long: Expr, marks: Option<ColumnId>, pushing: Statement) -> Block {
        let (Search { push, is_open, only_overwrites, .. }, mut block, mut trying) =
            (self.search, Vec::new(), Vec::new());
        let has_pulled = ir.declare_local(&mut block, "has_pulled", Expr::truth(false));
        let marks = marks
            .unwrap_or_else(|| ir.declare_column(&mut trying, "is_active", Scalar::Bool, Domain::Points(push.graph)));
        let is_regular = self.mark(ir, &mut trying, marks);

        let mut found = push.edges.body.clone();
        found.push(ir.break_if(Expr::truth(*only_overwrites).or(is_open.clone().negated()), push.edges.label));
        let found = vec![ir.when(ir.load(&element(marks, ir.get(push.centre))), found)];
        let mut pulling = Vec::from_iter(
            (!push.own_work.is_empty())
                .then(|| ir.kernel(ForEach { body: push.own_work.clone(), ..self.kernel.clone() })),
        );
        pulling.extend([self.reversal.kernel(ir, push, is_open.clone(), found), ir.set(has_pulled, Expr::truth(true))]);
        trying.push(ir.when(is_regular, pulling));
        let mut weighing = Vec::new();
        let pays = self.pays(ir, &mut weighing);
        weighing.push(ir.when(pays, trying));
        block.extend([
            ir.when(is_long.and(self.suits_graph()), weighing),
            ir.when(ir.get(has_pulled).negated(), vec![pushing]),
        ]);
        block
    }
}

fn with_pulling(ir: &mut Builder, statement: &Statement, target: Target, notes: &mut Notes) -> Option<Block> {
    let kernel = statement.as_kernel().filter(|kernel| kernel.source == Source::Collection)?;
    let graph = statements(&kernel.body).find_map(|inner| inner.as_loop()?.source.graph())?;
    let canonical =
        without_item_checks(ir.program, kernel, graph, ir.site).filter(|_| !may_order_points(ir.program))?;
    let search = Search::of(ir.program, Push::of(ir.program, &canonical)?)?;
    let (searcher, mut block) = (Searcher::of(ir.program, &canonical, &search, target)?, Vec::new());
    let [queue, is_worklist] = &kernel.arguments[..] else { return None };
    (is_worklist.as_constant() != Some(1)).then_some(())?;
    searcher.announce(ir, notes);
    let (is_long, mut counting) = (ir.declare_local(&mut block, "is_long", Expr::truth(false)), Vec::new());
    let has_many = is_long_list(ir, &mut counting, graph, queue, pulling_share(target));
    counting.push(ir.set(is_long, has_many));
    block.push(ir.when(is_worklist.clone().negated().and(searcher.suits_graph()), counting));
    let is_long = ir.get(is_long);
    block.extend(searcher.or_else(ir, is_long, None, statement.clone()));
    Some(block)
}

/// For the kernels of a serial loop whose frontiers the program keeps itself, in Collections.
pub fn pull_for_long_queues(program: &mut Program, body: &mut Block, target: Target, notes: &mut Notes) {
    replace_own_statements(body, &mut |statement| {
        with_pulling(&mut Builder { program, site: statement.site }, statement, target, notes)
    });
}
