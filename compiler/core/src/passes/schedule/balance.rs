//! Shares the edges of a list's hubs among the lanes of a GPU.
//!
//! An iteration that has a loop over very many neighbours leaves that loop on a list, in pieces. A second kernel runs
//! each piece in a lane of its own. As with the hubs of a loop over all points, the edges to one neighbour stay together.

use crate::analysis::{Effects, Element, splittable_loops};
use crate::ir::build::{Builder, all, int, plus, query};
use crate::ir::*;
use falcon_abi::shader::PIECE_EDGES;
use std::collections::BTreeSet;

/// A lane takes up to this many edges itself.
const MOST_OWN_EDGES: i64 = 2 * PIECE_EDGES as i64;

/// The last loop over neighbours that is in no other loop. What may run after it is appended to `later`.
fn last_loop<'b>(block: &'b mut Block, later: &mut Block) -> Option<&'b mut Statement> {
    let visits_edges =
        |statement: &Statement| statement.as_loop().is_some_and(|each| matches!(each.source, Source::Neighbours(..)));
    let has_one = |part: &[Statement]| own_statements(part).any(visits_edges);
    let position = block.iter().rposition(|statement| has_one(std::slice::from_ref(statement)))?;
    later.extend_from_slice(&block[position + 1..]);
    match &mut block[position] {
        found if visits_edges(found) => Some(found),
        outer => last_loop(outer.blocks_mut().into_iter().find(|inner| has_one(inner))?, later),
    }
}

/// Whether the loop can wait until after the `later` statements. Some(true) if it can unless there is a self-loop.
fn can_wait(whole: &Effects, of_loop: &Effects, later: &Effects) -> Option<bool> {
    let mut needs_no_self_loop = false;
    for access in later
        .accesses
        .iter()
        .filter(|access| whole.reduction(access.column).is_none() && whole.flag(access.column).is_none())
    {
        for other in of_loop.accesses_to(access.column).filter(|other| other.kind.writes() || access.kind.writes()) {
            matches!((access.element, other.element), (Element::Own, Element::Neighbour(_))).then_some(())?;
            needs_no_self_loop = true;
        }
    }
    let only_adds = later.collections.iter().all(|used| !used.reads && !used.changes);
    (only_adds && !later.has_opaque_call).then_some(needs_no_self_loop)
}

/// A list's item is checked wherever it is used. Where a local has the result already, it is used instead.
fn reuse_checks(program: &Program, kernel: &mut ForEach) {
    let (item, assigned) = (kernel.item, locals_assigned(&kernel.body));
    rewrite_blocks(&mut kernel.body, &mut |block| {
        for position in 0..block.len() {
            let StatementKind::Let(local, checked) = block[position].kind.clone() else { continue };
            if checked.as_checked().is_some_and(|(_, index)| index.as_local() == Some(item))
                && !assigned.contains(&local)
                && !assigned.contains(&item)
            {
                let mut rest = block.split_off(position + 1);
                rewrite_exprs(&mut rest, &mut |node| {
                    if *node == checked {
                        *node = program.load_local(local);
                    }
                });
                block.append(&mut rest);
            }
        }
    });
}

struct Hubs {
    graph: GraphId,
    direction: Direction,
    edges: ForEach,
    centre: LocalId,
    /// The iteration's locals that the loop reads, the centre first.
    captured: Vec<LocalId>,
    must_order_self_loop: bool,
}

impl Hubs {
    fn of(program: &Program, kernel: &ForEach, statement: &Statement, later: &Block) -> Option<Self> {
        let (edges, whole) = (statement.as_loop()?.clone(), std::slice::from_ref(statement));
        let (Source::Neighbours(graph, direction), Some(centre)) = (edges.source, edges.arguments[0].as_local()) else {
            return None;
        };
        let alone = ForEach::new(kernel.label, Source::Points(graph), Vec::new(), centre, whole.to_vec());
        let effects = Effects::of(program, &alone);
        let (_, splits) = splittable_loops(program, &alone, &effects)?;
        let must_order_self_loop = can_wait(&Effects::of(program, kernel), &effects, &effects.within(program, later))?
            | splits[0].must_order_self_loop;
        let uses_heap = |statement: &Statement| matches!(statement.target(), Some(Place::Heap { .. }));
        (!statements(later).any(uses_heap) && !locals_assigned(&kernel.body).contains(&centre)).then_some(())?;
        let has_own_list = statements(&kernel.body).any(|inner| matches!(inner.kind, StatementKind::Declare(_)));
        (splits[0].accumulators.is_empty() && !has_own_list).then_some(())?;
        let of_iteration = BTreeSet::from_iter(locals_declared(&kernel.body).into_iter().chain(kernel.variables()));
        let inner = locals_declared(whole);
        let others = locals_read(whole)
            .into_iter()
            .filter(|local| *local != centre && of_iteration.contains(local) && !inner.contains(local));
        let captured = Vec::from_iter([centre].into_iter().chain(others));
        let are_values =
            captured.iter().all(|&local| !program.scalars(&program.locals[local].ty).contains(&Scalar::Pointer));
        are_values.then_some(Self { graph, direction, edges, centre, captured, must_order_self_loop })
    }

    /// What takes the loop's place.
    fn leave_pieces(&self, ir: &mut Builder, pieces: &Expr, plain: Statement) -> Block {
        let (centre, mut block) = (ir.get(self.centre), Vec::new());
        let counted = if self.direction == Direction::In { Query::InDegree } else { Query::OutDegree };
        let degree = ir.bind(&mut block, "degree", query(self.graph, counted, [centre.clone()]));
        let is_hub = all([
            degree.clone().compare(Comparison::Gt, int(MOST_OWN_EDGES)),
            query(self.graph, Query::IsByTarget, []),
            Expr::truth(self.direction != Direction::Both).or(query(self.graph, Query::IsDirected, []).negated()),
            Expr::truth(!self.must_order_self_loop)
                .or(query(self.graph, Query::HasEdge, [centre.clone(), centre]).negated()),
        ]);
        let count = plus(plus(degree, -1).combine(Binary::Div, int(PIECE_EDGES as i64)), 1);
        let listing = ir.range(int(0), count, |ir, piece| {
            let captured = Vec::from_iter(self.captured.iter().map(|&local| ir.get(local)));
            ir.add_record(pieces, captured.into_iter().chain([piece.combine(Binary::Mul, int(PIECE_EDGES as i64))]))
        });
        block.push(ir.branch(is_hub, vec![ir.loop_statement(listing)], vec![plain]));
        block
    }

    /// A piece has the neighbours whose first edge is among its positions. So it starts one edge early, to see a change.
    fn run_piece(&self, ir: &mut Builder, piece: &Expr) -> Block {
        let lets = self
            .captured
            .iter()
            .enumerate()
            .map(|(field, &local)| ir.statement(StatementKind::Let(local, ir.field(piece, field))));
        let mut block = Vec::from_iter(lets);
        let first = ir.bind(&mut block, "first", ir.field(piece, self.captured.len()));
        let position = ir.declare_local(&mut block, "position", plus(first.clone(), -1).combine(Binary::Max, int(0)));
        let previous = ir.declare_local(&mut block, "previous", int(-1));
        let is_own = ir.declare_local(&mut block, "is_own", Expr::truth(false));
        let (neighbour, end) = (ir.get(self.edges.item).cast(Scalar::I32), plus(first.clone(), PIECE_EDGES as i64));
        let on_change = vec![
            ir.break_if(ir.get(position).compare(Comparison::Ge, end), self.edges.label),
            ir.set(is_own, ir.get(position).compare(Comparison::Ge, first)),
        ];
        let body = vec![
            ir.when(neighbour.clone().compare(Comparison::Ne, ir.get(previous)), on_change),
            ir.set(previous, neighbour),
            ir.set(position, plus(ir.get(position), 1)),
            ir.when(ir.get(is_own), self.edges.body.clone()),
        ];
        block.push(ir.loop_statement(ForEach {
            skip: Some(ir.get(position).cast(Scalar::Index)),
            body,
            ..self.edges.clone()
        }));
        block
    }
}

fn split(ir: &mut Builder, statement: &Statement) -> Option<Block> {
    let is_plain_list =
        |kernel: &&ForEach| kernel.source == Source::Collection && kernel.arguments[1].as_constant() == Some(0);
    let (original, mut block) = (statement.as_kernel().filter(is_plain_list)?, Vec::new());
    let mut kernel = original.clone();
    reuse_checks(ir.program, &mut kernel);
    let mut later = Vec::new();
    let last = last_loop(&mut kernel.body, &mut later)?;
    let hubs = Hubs::of(ir.program, original, last, &later)?;

    let fields =
        hubs.captured.iter().map(|&local| (ir.program.locals[local].name.clone(), ir.program.locals[local].ty.clone()));
    let record = ir.record_type("piece", Vec::from_iter(fields.chain([("first".to_owned(), Scalar::I32.into())])));
    let pieces = ir.declare_collection(&mut block, "pieces", record, CollectionRole::Plain);
    let (label, leaving) = (ir.program.add_label("edges"), hubs.leave_pieces(ir, &pieces, last.clone()));
    *last = ir.statement(StatementKind::Block(label, leaving));
    let follower = ir.over_items(&pieces, |ir, piece| hubs.run_piece(ir, &piece));
    block.extend([ir.loop_statement(kernel), ir.kernel(follower)]);
    Some(block)
}

pub fn split_listed_hubs(program: &mut Program) {
    // A graph that changes has edges outside its rows.
    if program.statements().any(|statement| statement.as_mutation().is_some()) {
        return;
    }
    program.rewrite_bodies(|program, body| {
        expand(body, &mut |statement, out| match split(&mut Builder { program, site: statement.site }, &statement) {
            Some(block) => out.extend(block),
            None => out.push(statement),
        });
    });
}
