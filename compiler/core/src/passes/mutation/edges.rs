//! Rewrites every access to an edge so that it also reaches the added edges, and skips the deleted ones.
//!
//! loop over edges becomes two: one over the stored rows, and one over the added edges. In each it is known which
//! columns hold the visited edge's values. For any other edge, its index decides at run time.

use super::additions::{added_element, overlay, reverse_position};
use super::deletions::NO_EDGE;
use super::layout::{EdgeLists, EdgeStorage, MutationLayout};
use crate::ir::build::{Builder, element, equals, int, plus, query};
use crate::ir::*;
use std::collections::BTreeMap;

struct EdgeRewriter<'a, 'p> {
    ir: &'a mut Builder<'p>,
    layout: &'a MutationLayout,
    /// The edges that loops are on: each with its graph and, if it is an added one, its position among those.
    visited: BTreeMap<LocalId, (GraphId, Option<Expr>)>,
}

/// Whether an edge is stored, and its position among the added ones otherwise.
struct EdgeLocation {
    is_stored: Expr,
    position: Expr,
}

pub fn with_added_edges(ir: &mut Builder, layout: &MutationLayout, body: &Block) -> Block {
    EdgeRewriter { ir, layout, visited: BTreeMap::new() }.block(body)
}

impl EdgeRewriter<'_, '_> {
    fn gains_edges(&self, graph: GraphId) -> bool {
        self.layout.counters_if_growing(Family::Edges(graph)).is_some()
    }

    fn block(&mut self, block: &Block) -> Block {
        let mut out = Vec::new();
        block.iter().for_each(|statement| self.statement(statement.clone(), &mut out));
        out
    }

    /// Rewrites a loop's body, knowing that `edge` is a stored edge, or the added one at `position`.
    fn block_on_edge(&mut self, edge: Option<LocalId>, graph: GraphId, position: Option<Expr>, body: &Block) -> Block {
        let site = self.ir.site;
        self.visited.extend(edge.map(|edge| (edge, (graph, position))));
        let block = self.block(body);
        self.visited.retain(|local, _| Some(*local) != edge);
        self.ir.site = site;
        block
    }

    /// Finds whether an edge is stored or added. It may move `edge` into a local, which it declares in `out`.
    fn locate(&mut self, graph: GraphId, edge: &mut Expr, out: &mut Block) -> EdgeLocation {
        if let Some((_, position)) = edge
            .as_local()
            .and_then(|local| self.visited.get(&local))
            .filter(|(visited_graph, _)| *visited_graph == graph)
        {
            return EdgeLocation {
                is_stored: Expr::truth(position.is_none()),
                position: position.clone().unwrap_or(int(0)),
            };
        }
        if edge.as_local().is_none() {
            *edge = self.ir.bind(out, "edge", edge.clone());
        }
        let stored = self.layout.stored_edge_count(self.ir, graph);
        EdgeLocation {
            is_stored: edge.clone().compare(Comparison::Lt, stored.clone()),
            position: edge.clone().combine(Binary::Sub, stored),
        }
    }

    /// For a place in an edge column: the test that the edge is stored, and the place to use if it is an added one.
    fn added_place(&mut self, place: &mut Place, out: &mut Block) -> Option<(Expr, Place)> {
        let Place::Column { column, element: Some(edge), slot } = place else { return None };
        let Domain::Edges(graph) = self.ir.program.columns[*column].domain else { return None };
        let EdgeLocation { is_stored, position } = self.gains_edges(graph).then(|| self.locate(graph, edge, out))?;
        let column = overlay(self.ir, graph).added_columns[column];
        Some((is_stored, Place::Column { column, element: Some(position.cast(Scalar::Index)), slot: slot.clone() }))
    }

    /// Rewrites an expression. Statements that must run before it go to `out`.
    fn expr(&mut self, expr: &mut Expr, out: &mut Block) {
        if let ExprKind::Apply(op @ (Op::AndThen | Op::OrElse | Op::Select), operands) = &mut expr.kind {
            self.expr(&mut operands[0], out);
            let mut branch_statements = [Vec::new(), Vec::new()];
            operands[1..]
                .iter_mut()
                .zip(&mut branch_statements)
                .for_each(|(operand, statements_before)| self.expr(operand, statements_before));
            if branch_statements.iter().any(|statements_before| !statements_before.is_empty()) {
                let test = if *op == Op::OrElse { operands[0].clone().negated() } else { operands[0].clone() };
                let chosen =
                    self.ir.declare_local(out, "chosen", Expr::constant(expr.ty.clone(), (*op == Op::OrElse).into()));
                operands
                    .drain(1..)
                    .zip(&mut branch_statements)
                    .for_each(|(operand, statements_before)| statements_before.push(self.ir.set(chosen, operand)));
                let [then, otherwise] = branch_statements;
                out.push(self.ir.branch(test, then, otherwise));
                *expr = self.ir.get(chosen);
            }
            return;
        }
        expr.operands_mut().into_iter().for_each(|operand| self.expr(operand, out));
        let other = match &mut expr.kind {
            ExprKind::Load(place) => self.added_place(place, out),
            ExprKind::Apply(Op::Graph(graph, end @ (Query::Source | Query::Target)), edge)
                if self.gains_edges(*graph) =>
            {
                let EdgeLocation { is_stored, position } = self.locate(*graph, &mut edge[0], out);
                Some((
                    is_stored,
                    added_element(overlay(self.ir, *graph).ends[usize::from(*end == Query::Target)], &position),
                ))
            }
            ExprKind::Apply(Op::Graph(graph, asked @ (Query::HasEdge | Query::EdgeBetween)), ends)
                if self.layout.edges(*graph).is_some() =>
            {
                *expr = self.search(*graph, *asked, ends, out);
                None
            }
            _ => None,
        };
        if let Some((is_stored, place)) = other {
            *expr = is_stored.select(expr.clone(), self.ir.load(&place));
        }
    }

    /// `hasEdge` or `getEdge`, which gives the lightest of parallel edges.
    fn search(&mut self, graph: GraphId, asked: Query, ends: &[Expr], out: &mut Block) -> Expr {
        let [from, to] = [0, 1].map(|end| self.ir.bind_unless_constant(out, "end", &ends[end]));
        let found = self.ir.declare_local(out, "found", Expr::number(Scalar::Index, NO_EDGE));
        let (label, is_missing) = (self.ir.program.add_label("search"), equals(self.ir.get(found), NO_EDGE));
        let weights =
            self.ir.program.graphs[graph].weights.filter(|_| asked == Query::EdgeBetween && self.gains_edges(graph));
        let search = self.layout.for_each_edge_between(self.ir, graph, [&from, &to], &|ir, edge| {
            let Some(weights) = weights else {
                return vec![ir.set(found, edge), ir.statement(StatementKind::Break(label))];
            };
            let [own, best] = [edge.clone(), ir.get(found)].map(|candidate| ir.load(&element(weights, candidate)));
            let is_earlier = own
                .clone()
                .compare(Comparison::Eq, best.clone())
                .and(edge.clone().compare(Comparison::Lt, ir.get(found)));
            vec![ir.when(
                is_missing.clone().or(own.compare(Comparison::Lt, best)).or(is_earlier),
                vec![ir.set(found, edge)],
            )]
        });
        let search = self.block(&search);
        out.push(self.ir.statement(StatementKind::Block(label, search)));
        if asked == Query::HasEdge {
            return is_missing.negated();
        }
        out.push(
            self.ir.fail_if(is_missing, "there is no edge from the one point to the other; test with hasEdge first"),
        );
        self.ir.get(found)
    }

    fn statement(&mut self, mut statement: Statement, out: &mut Block) {
        self.ir.site = statement.site;
        statement.exprs_mut().into_iter().for_each(|expr| self.expr(expr, out));
        let added_place = match &mut statement.kind {
            StatementKind::Store(place, _) => self.added_place(place, out),
            StatementKind::Update(update) => self.added_place(&mut update.place, out),
            StatementKind::ForEach(each) => match each.source {
                Source::Edges(graph) if self.gains_edges(graph) => return self.all_edges(graph, each, out),
                Source::Neighbours(graph, direction) if self.layout.edges(graph).is_some() => {
                    return self.neighbours(graph, direction, each, out);
                }
                _ => None,
            },
            _ => None,
        };
        if let Some((is_stored, added_place)) = added_place {
            return self.write_either(statement, is_stored, added_place, out);
        }
        statement.blocks_mut().into_iter().for_each(|inner| *inner = self.block(inner));
        out.push(statement);
    }

    /// Writes to the stored edge's place or to the added one's, as `is_stored` says.
    fn write_either(&mut self, stored: Statement, is_stored: Expr, added_place: Place, out: &mut Block) {
        let mut other = stored.clone();
        match &mut other.kind {
            StatementKind::Update(update) => update.place = added_place,
            StatementKind::Store(place, _) => *place = added_place,
            _ => unreachable!("only these write"),
        }
        if let Some(word) = is_stored.as_constant() {
            return out.push(if word != 0 { stored } else { other });
        }
        let results: Vec<LocalId> = stored.declared_locals().collect();
        out.extend(
            results
                .iter()
                .map(|&result| self.ir.statement(StatementKind::Let(result, Expr::zero(self.ir.get(result).ty)))),
        );
        let [stored, other] = [stored, other].map(|write| {
            let mut block = vec![write];
            self.ir.program.give_fresh_locals(&mut block);
            block.extend(
                block[0].declared_locals().zip(&results).map(|(own, &result)| self.ir.set(result, self.ir.get(own))),
            );
            block
        });
        out.push(self.ir.branch(is_stored, stored, other));
    }

    fn all_edges(&mut self, graph: GraphId, each: &ForEach, out: &mut Block) {
        let edge = self.ir.get(each.item);
        let source = each
            .companion
            .map(|local| self.ir.statement(StatementKind::Let(local, query(graph, Query::Source, [edge.clone()]))));
        let body: Block = source.into_iter().chain(each.body.iter().cloned()).collect();
        // A GPU keeps the parked Collections of only one kernel, so such a loop must stay one kernel.
        if !each.parallel || !each.covers_whole_source() || parks_collection(&body) {
            let arguments =
                vec![Expr::zero(Scalar::Index), self.layout.count_or_capacity(self.ir, Family::Edges(graph), false)];
            let site = self.ir.site;
            let each =
                ForEach { source: Source::Range, arguments, companion: None, body: self.block(&body), ..each.clone() };
            return out.push(Statement::new(StatementKind::ForEach(each.into()), site));
        }
        let stored = ForEach { body: self.block_on_edge(Some(each.item), graph, None, &each.body), ..each.clone() };
        let position = self.ir.new_local("position", Scalar::I32);
        let index = self
            .layout
            .stored_edge_count(self.ir, graph)
            .combine(Binary::Add, self.ir.get(position).cast(Scalar::Index));
        let mut others = vec![self.ir.statement(StatementKind::Let(each.item, index))];
        others.extend(self.block_on_edge(Some(each.item), graph, Some(self.ir.get(position)), &body));
        let count = self.ir.load(&self.layout.counters[&Family::Edges(graph)].count);
        let others =
            self.ir.kernel(ForEach::new(each.label, Source::Range, vec![int(0), count.clone()], position, others));
        out.extend([self.ir.kernel(stored), self.ir.when(equals(count, 0).negated(), vec![others])]);
    }

    fn neighbours(&mut self, graph: GraphId, direction: Direction, each: &ForEach, out: &mut Block) {
        let centre = self.ir.bind(out, "centre", each.arguments[0].clone());
        let (edge, both) = (
            each.companion.unwrap_or_else(|| self.ir.new_local("edge", Scalar::Index)),
            self.ir.program.add_label("edges"),
        );
        let mut body =
            vec![self.ir.when(self.layout.is_visible(self.ir, graph, &self.ir.get(edge)), each.body.clone())];
        if self.gains_edges(graph) {
            rewrite(&mut body, &mut |statement| match &mut statement.kind {
                StatementKind::Break(label) if *label == each.label => *label = both,
                _ => {}
            });
        }
        let stored = self.block_on_edge(Some(edge), graph, None, &body);
        let mut block = vec![self.ir.loop_statement(ForEach {
            arguments: vec![centre.clone()],
            companion: Some(edge),
            body: stored,
            ..each.clone()
        })];
        self.ir.program.give_fresh_locals(&mut block);
        if self.gains_edges(graph) {
            let position = self.ir.new_local("position", Scalar::Index);
            let index = self.layout.stored_edge_count(self.ir, graph).combine(Binary::Add, self.ir.get(position));
            let mut visit = vec![self.ir.statement(StatementKind::Let(edge, index))];
            visit.extend(self.block_on_edge(Some(edge), graph, Some(self.ir.get(position)), &body));
            let mut listed = self.walk_added_edges(graph, direction, &centre, each, position, visit);
            self.ir.program.give_fresh_locals(&mut listed);
            block.extend(listed);
        }
        out.push(self.ir.statement(StatementKind::Block(both, block)));
    }

    /// Declares `position` and the loop's item for each added edge of a point, and then runs `visit`.
    fn walk_added_edges(
        &mut self,
        graph: GraphId,
        direction: Direction,
        centre: &Expr,
        each: &ForEach,
        position: LocalId,
        visit: Block,
    ) -> Block {
        let (ir, mut block, mut round) = (&mut *self.ir, Vec::new(), Vec::new());
        let EdgeStorage { lists_by_end: [out, incoming], reverse_offsets, .. } =
            *self.layout.edges(graph).expect("edges are added");
        let lists: [EdgeLists; 2] = [out, incoming.or(out)].map(|lists| lists.expect("edges are added"));
        let mut is_incoming = Expr::truth(direction == Direction::In).and(query(graph, Query::IsDirected, []));
        let [first_out, first_in] = lists.map(|lists| ir.load(&lists.head(centre.clone())));
        let entry = ir.declare_local(&mut block, "entry", is_incoming.clone().select(first_in.clone(), first_out));
        if direction == Direction::Both {
            let turned = ir.declare_local(&mut block, "is_incoming", Expr::truth(false));
            is_incoming = ir.get(turned);
            let turns =
                equals(ir.get(entry), 0).and(is_incoming.clone().negated()).and(query(graph, Query::IsDirected, []));
            round.push(ir.when(turns, vec![ir.set(turned, Expr::truth(true)), ir.set(entry, first_in)]));
        }
        round.push(ir.break_if(equals(ir.get(entry), 0), each.label));
        let listed = ir.bind(&mut round, "listed", plus(ir.get(entry), -1));
        let either = |[outgoing, incoming]: [ColumnId; 2]| {
            is_incoming
                .clone()
                .select(ir.load(&added_element(incoming, &listed)), ir.load(&added_element(outgoing, &listed)))
        };
        // In an undirected graph, the in-edges are the reverses of the listed out-edges.
        let visited =
            reverse_offsets.filter(|_| direction == Direction::In).map_or(listed.clone(), |reverse_offsets| {
                is_incoming.clone().select(listed.clone(), reverse_position(ir, reverse_offsets, &listed))
            });
        let [sources, targets] = overlay(ir, graph).ends;
        round.extend([
            ir.statement(StatementKind::Let(position, visited.cast(Scalar::Index))),
            ir.set(entry, either(lists.map(|list| list.links))),
            ir.statement(StatementKind::Let(each.item, either([targets, sources]))),
        ]);
        round.extend(visit);
        block.push(ir.statement(StatementKind::Loop(each.label, round)));
        block
    }
}
