//! Lowers the deletion of points and edges, and the search for the edges between two points. A kernel only marks an
//! element as pending; the commit after it marks it as deleted.

use super::additions::{add_to, added_element, overlay, pair_list_head, reverse_position};
use super::layout::{Deletions, MutationLayout};
use crate::ir::build::{Builder, element, equals, plus, query, size};
use crate::ir::*;

/// What a search gives if it finds nothing.
pub const NO_EDGE: i64 = -1;

fn next_between(graph: GraphId, [from, to]: [&Expr; 2], least: Expr) -> Expr {
    query(graph, Query::NextBetween, [from.clone(), to.clone(), least])
}

fn state(value: i64) -> Expr {
    Expr::number(Scalar::U8, value)
}

impl Deletions {
    /// Marks an element's deletion as pending, and runs `note` if it was not marked. Racing iterations may each run it.
    fn mark(&self, ir: &Builder, index: &Expr, note: Block) -> Statement {
        let place = element(self.states, index.clone());
        ir.when(
            equals(ir.load(&place), 0),
            [ir.store(place, state(DELETION_PENDING))].into_iter().chain(note).collect(),
        )
    }
}

impl MutationLayout {
    /// Whether loops visit an edge.
    pub fn is_visible(&self, ir: &Builder, graph: GraphId, edge: &Expr) -> Expr {
        let Some((edges, deleted)) = self.edges(graph).and_then(|edges| Some((edges, edges.deleted.as_ref()?))) else {
            return Expr::truth(true);
        };
        ir.load(&edges.has_deleted_edges)
            .and(equals(ir.load(&element(deleted.states, edge.clone())), DELETED))
            .negated()
    }

    /// Runs `body` for each edge from one point to another that loops would visit.
    pub fn for_each_edge_between(
        &self,
        ir: &mut Builder,
        graph: GraphId,
        ends: [&Expr; 2],
        body: &dyn Fn(&mut Builder, Expr) -> Block,
    ) -> Block {
        let visit = |ir: &mut Builder, edge: Expr| {
            let body = body(ir, edge.clone());
            ir.when(self.is_visible(ir, graph, &edge), body)
        };
        let mut block = Vec::new();
        let least = ir.declare_local(&mut block, "least", Expr::zero(Scalar::Index));
        block.push(ir.repeat(|ir, label| {
            let mut round = Vec::new();
            let edge = ir.bind(&mut round, "edge", next_between(graph, ends, ir.get(least)));
            round.extend([ir.break_if(equals(edge.clone(), NO_EDGE), label), ir.set(least, plus(edge.clone(), 1))]);
            round.push(visit(ir, edge));
            round
        }));
        let Some(lists) = self.edges(graph).and_then(|edges| edges.lists_by_pair) else { return block };
        let is_empty = equals(ir.load(&self.counters[&Family::Edges(graph)].count), 0);
        let head = is_empty.select(Expr::zero(Scalar::I32), ir.load(&pair_list_head(lists, &ends.map(Expr::clone))));
        let entry = ir.declare_local(&mut block, "entry", head);
        block.push(ir.repeat(|ir, label| {
            let mut round = vec![ir.break_if(equals(ir.get(entry), 0), label)];
            let position = ir.bind(&mut round, "position", plus(ir.get(entry), -1).cast(Scalar::Index));
            round.push(ir.set(entry, ir.load(&added_element(lists.links, &position))));
            let [from, to] = [0, 1].map(|end| {
                ir.load(&added_element(overlay(ir, graph).ends[end], &position))
                    .compare(Comparison::Eq, ends[end].clone())
            });
            let edge = ir.bind(&mut round, "edge", self.stored_edge_count(ir, graph).combine(Binary::Add, position));
            let visit = visit(ir, edge);
            round.push(ir.when(from.and(to), vec![visit]));
            round
        }));
        block
    }

    fn deleted_edges(&self, graph: GraphId) -> &Deletions {
        self.edges(graph).and_then(|edges| edges.deleted.as_ref()).expect("edges are deleted")
    }

    fn decrement_degrees(&self, ir: &Builder, graph: GraphId, ends: [&Expr; 2], is_parallel: bool) -> Block {
        let degrees = self.edges(graph).into_iter().flat_map(|edges| edges.degrees).zip(ends);
        degrees.filter_map(|(column, end)| Some(add_to(ir, element(column?, end.clone()), -1, is_parallel))).collect()
    }

    fn set_has_deleted_edges(&self, ir: &Builder, graph: GraphId) -> Option<Statement> {
        self.edges(graph).map(|edges| ir.store(edges.has_deleted_edges.clone(), Expr::truth(true)))
    }

    /// Deletes an edge but not its reverse.
    fn delete_one_direction(
        &self,
        ir: &mut Builder,
        graph: GraphId,
        edge: &Expr,
        ends: [&Expr; 2],
        is_parallel: bool,
    ) -> Statement {
        let deleted = self.deleted_edges(graph);
        if is_parallel {
            let note = ir.add_record(&deleted.pending, [ends[0], ends[1], edge].map(Expr::clone));
            return deleted.mark(ir, edge, note);
        }
        let place = element(deleted.states, edge.clone());
        let mut block = self.decrement_degrees(ir, graph, ends, false);
        block
            .extend([ir.store(place.clone(), state(DELETED))].into_iter().chain(self.set_has_deleted_edges(ir, graph)));
        ir.when(equals(ir.load(&place), 0), block)
    }

    /// Finds an edge's reverse. That of a stored edge has the same position among its own parallel edges.
    fn reverse(&self, ir: &mut Builder, graph: GraphId, edge: &Expr, [from, to]: [&Expr; 2], out: &mut Block) -> Expr {
        let (zero, mut stored) = (Expr::zero(Scalar::Index), Vec::new());
        let reverse = ir.declare_local(out, "reverse", zero.clone());
        let own = ir.declare_local(&mut stored, "own", zero);
        stored.push(ir.repeat(|ir, label| {
            let is_missing = equals(ir.get(reverse), NO_EDGE);
            vec![
                ir.set(own, next_between(graph, [from, to], ir.get(own))),
                ir.set(reverse, next_between(graph, [to, from], ir.get(reverse))),
                ir.break_if(ir.get(own).compare(Comparison::Eq, edge.clone()).or(is_missing), label),
                ir.set(own, plus(ir.get(own), 1)),
                ir.set(reverse, plus(ir.get(reverse), 1)),
            ]
        }));
        match self.edges(graph).and_then(|edges| edges.reverse_offsets) {
            None => out.extend(stored),
            Some(reverse_offsets) => {
                let position = edge.clone().combine(Binary::Sub, self.stored_edge_count(ir, graph));
                let position = reverse_position(ir, reverse_offsets, &position).cast(Scalar::Index);
                let beside = vec![ir.set(reverse, self.stored_edge_count(ir, graph).combine(Binary::Add, position))];
                out.push(ir.branch(
                    edge.clone().compare(Comparison::Lt, self.stored_edge_count(ir, graph)),
                    stored,
                    beside,
                ));
            }
        }
        ir.get(reverse)
    }

    /// Returns the mutation's result, if it has one.
    pub fn delete(
        &self,
        ir: &mut Builder,
        graph: GraphId,
        mutation: Mutation,
        arguments: &[Expr],
        is_parallel: bool,
        out: &mut Block,
    ) -> Option<Expr> {
        let arguments: Vec<Expr> = arguments.iter().map(|argument| ir.bind(out, "deleted", argument.clone())).collect();
        let has_reverse = |from: &Expr, to: &Expr| {
            query(graph, Query::IsDirected, []).negated().and(from.clone().compare(Comparison::Ne, to.clone()))
        };
        match (mutation, &arguments[..]) {
            (Mutation::DeleteEdge, [edge, from, to]) => {
                out.push(self.delete_one_direction(ir, graph, edge, [from, to], is_parallel));
                let mut block = Vec::new();
                let reverse = self.reverse(ir, graph, edge, [from, to], &mut block);
                let deletion = self.delete_one_direction(ir, graph, &reverse, [to, from], is_parallel);
                block.push(ir.when(equals(reverse, NO_EDGE).negated(), vec![deletion]));
                out.push(ir.when(has_reverse(from, to), block));
                None
            }
            (Mutation::DeleteBetween, [from, to]) => {
                let was_there = ir.declare_local(out, "was_there", Expr::truth(false));
                let [forwards, backwards] = [[from, to], [to, from]].map(|ends| {
                    self.for_each_edge_between(ir, graph, ends, &|ir, edge| {
                        vec![
                            self.delete_one_direction(ir, graph, &edge, ends, is_parallel),
                            ir.set(was_there, Expr::truth(true)),
                        ]
                    })
                });
                out.extend(forwards.into_iter().chain([ir.when(has_reverse(from, to), backwards)]));
                Some(ir.get(was_there))
            }
            (_, point) => {
                let (storage, point) = (&self.graphs[&graph], &point[0]);
                let deleted = storage.deleted_points.as_ref()?;
                let mut note =
                    vec![ir.collection_action(CollectionAction::Add, [deleted.pending.clone(), point.clone()])];
                // Only a kernel can go through a point's edges on every target.
                note.extend((!is_parallel).then(|| Statement::act(Action::Call(storage.commit), [], None, ir.site)));
                out.push(deleted.mark(ir, point, note));
                None
            }
        }
    }

    /// After a kernel: deletes the pending points with their edges, and then the pending edges.
    pub fn commit_deletions(&self, ir: &mut Builder, graph: GraphId) -> Block {
        let for_each_pending = |ir: &mut Builder,
                                deleted: &Deletions,
                                body: &dyn Fn(&mut Builder, Expr) -> Block,
                                after: Option<Statement>| {
            let each = ir.over_items(&deleted.pending, |ir, item| body(ir, item));
            let block = [ir.kernel(each), ir.collection_action(CollectionAction::Clear, [deleted.pending.clone()])]
                .into_iter()
                .chain(after);
            ir.when(equals(size(&deleted.pending), 0).negated(), block.collect())
        };
        let mut block = Vec::new();
        if let Some(deleted) = &self.graphs[&graph].deleted_points {
            let body = |ir: &mut Builder, point: Expr| {
                let mut body = vec![ir.store(element(deleted.states, point.clone()), state(DELETED))];
                for direction in [Direction::Out, Direction::In] {
                    let edge = ir.new_local("edge", Scalar::Index);
                    let each = ir.neighbours(graph, direction, point.clone(), |ir, other, _| {
                        let ends = if direction == Direction::Out { [&point, &other] } else { [&other, &point] };
                        vec![self.delete_one_direction(ir, graph, &ir.get(edge), ends, true)]
                    });
                    body.push(ir.loop_statement(ForEach { companion: Some(edge), ..each }));
                }
                body
            };
            block.push(for_each_pending(ir, deleted, &body, None));
        }
        if let Some(deleted) = self.edges(graph).and_then(|edges| edges.deleted.as_ref()) {
            let body = |ir: &mut Builder, record: Expr| {
                let [from, to, edge] = [0, 1, 2].map(|field| ir.field(&record, field));
                match self.decrement_degrees(ir, graph, [&from, &to], true) {
                    none if none.is_empty() => vec![ir.store(element(deleted.states, edge), state(DELETED))],
                    once => ir
                        .combine_and_if_changed(element(deleted.states, edge), Binary::Max, state(DELETED), once)
                        .into(),
                }
            };
            let after = self.set_has_deleted_edges(ir, graph);
            block.push(for_each_pending(ir, deleted, &body, after));
        }
        block
    }
}
