//! Adding points, edges and elements.

use super::Linking;
use super::layout::{Counter, Layout, Lists};
use crate::ir::build::{Builder, element, equals, int, plus, query, size};
use crate::ir::*;

const LEAST_ROOM: i64 = 16;

/// An element of a column of the added edges.
pub fn added(column: ColumnId, position: &Expr) -> Place {
    element(column, position.clone().cast(Scalar::Index))
}

/// The position of an added edge's reverse, in an undirected graph.
pub fn reverse_position(ir: &Builder, partners: ColumnId, position: &Expr) -> Expr {
    position.clone().cast(Scalar::I32).combine(Binary::Add, ir.load(&added(partners, position)).cast(Scalar::I32))
}

pub fn overlay(ir: &Builder, graph: GraphId) -> Overlay {
    ir.program.graphs[graph].overlay.clone().expect("its edges change")
}

fn bucket(lists: Lists, ends: &[Expr]) -> Expr {
    let hash = Expr::pure(Op::Random, [0, 1].map(|end| ends[end].clone().cast(Scalar::U32)), Scalar::U32);
    let count = Expr::pure(Op::Length(lists.heads), [], Scalar::I32).cast(Scalar::U32);
    hash.combine(Binary::Rem, count)
}

/// The list that has the edges from one point to another.
pub fn hashed(lists: Lists, ends: &[Expr]) -> Place {
    lists.head(bucket(lists, ends).cast(Scalar::Index))
}

pub fn resize(ir: &Builder, column: ColumnId, length: Expr) -> Statement {
    Statement::act(Action::Column(column, ColumnAction::Resize), [length.cast(Scalar::Index)], None, ir.site)
}

/// Adds to a place, atomically if the code `is_parallel`.
pub fn increase(ir: &Builder, place: Place, amount: i64, is_parallel: bool) -> Statement {
    if is_parallel {
        ir.combine(place, Binary::Add, int(amount))
    } else {
        ir.store(place.clone(), plus(ir.load(&place), amount))
    }
}

fn push_front(ir: &mut Builder, lists: Lists, head: Place, position: &Expr, is_parallel: bool) -> Block {
    let (link, entry, mut block) = (added(lists.links, position), plus(position.clone(), 1), Vec::new());
    if !is_parallel {
        return vec![ir.store(link, ir.load(&head)), ir.store(head, entry)];
    }
    let first = ir.declare_local(&mut block, "first", ir.load(&head));
    block.push(ir.repeat(|ir, label| {
        let mut body = Vec::new();
        let found = ir.fetch_and_update(&mut body, head, Change::SwapIf(ir.get(first)), entry);
        body.extend([ir.break_if(found.clone().compare(Comparison::Eq, ir.get(first)), label), ir.set(first, found)]);
        body
    }));
    block.push(ir.store(link, ir.get(first)));
    block
}

/// One pass over some of the added edges.
fn pass(
    ir: &mut Builder,
    span: &[Expr; 2],
    is_parallel: bool,
    body: impl FnOnce(&mut Builder, Expr) -> Block,
) -> Block {
    let each = ir.range(span[0].clone(), span[1].clone(), body);
    if is_parallel { vec![ir.kernel(each)] } else { ir.range_as_plain_loop(each) }
}

/// The buckets wait in the links for a second pass. With hashing between them, cache misses would not overlap.
fn link_by_pair(ir: &mut Builder, graph: GraphId, lists: Lists, span: &[Expr; 2], is_parallel: bool) -> Block {
    let hashing = pass(ir, span, is_parallel, |ir, position| {
        let ends = overlay(ir, graph).ends.map(|end| ir.load(&added(end, &position)));
        vec![ir.store(added(lists.links, &position), bucket(lists, &ends).cast(Scalar::I32))]
    });
    let linking = pass(ir, span, is_parallel, |ir, position| {
        let mut body = Vec::new();
        let bucket = ir.bind(&mut body, "bucket", ir.load(&added(lists.links, &position)));
        body.extend(push_front(ir, lists, lists.head(bucket.cast(Scalar::Index)), &position, is_parallel));
        body
    });
    [hashing, linking].concat()
}

impl Counter {
    pub fn set_count(&self, ir: &Builder, count: Expr) -> [Statement; 2] {
        [ir.store(self.count.clone(), count), ir.store(self.taken.clone(), ir.load(&self.count))]
    }

    /// `needed` is an `I64`.
    pub fn make_room(&self, ir: &Builder, needed: Expr) -> Statement {
        let is_short = needed.clone().compare(Comparison::Gt, ir.load(&self.room).cast(Scalar::I64));
        ir.when(is_short, vec![Statement::act(Action::Call(self.grow), [needed], None, ir.site)])
    }

    /// As an `I64`, which is right even if the variable has wrapped.
    pub fn wide_taken(&self, ir: &Builder) -> Expr {
        ir.load(&self.taken).cast(Scalar::U32).cast(Scalar::I64)
    }

    /// Returns the first of `amount` new positions. In a kernel it may have to wait for room.
    pub fn take(&self, ir: &mut Builder, amount: Expr, is_parallel: bool, out: &mut Block) -> Expr {
        if is_parallel {
            let first = ir.fetch_and_update(out, self.taken.clone(), Change::Combine(Binary::Add), amount.clone());
            let end = first.clone().combine(Binary::Add, amount).cast(Scalar::U32);
            let is_full = end.compare(Comparison::Gt, ir.load(&self.room).cast(Scalar::U32));
            out.push(ir.when(is_full, vec![ir.statement(StatementKind::Barrier)]));
            return first;
        }
        let first = ir.bind(out, "first", ir.load(&self.count));
        let end = first.clone().cast(Scalar::I64).combine(Binary::Add, amount.cast(Scalar::I64));
        out.push(self.make_room(ir, end.clone()));
        out.extend(self.set_count(ir, end.cast(Scalar::I32)));
        first
    }
}

impl Layout {
    /// The body of a counter's function.
    pub fn growth(&self, ir: &mut Builder, family: Family, needed: LocalId) -> Block {
        let (counter, needed, graph) = (&self.counters[&family], ir.get(needed), ir.program.graph_of(family));
        let long = |value| Expr::number(Scalar::I64, value);
        let message = match family {
            Family::Points(_) => "a graph can have 2^31 - 1 points at most",
            Family::Edges(_) => "2^31 - 1 edges can be added at most; call `compact()` in between",
            Family::Elements(_) => "a graph-wide property can have 2^31 - 1 elements at most",
        };
        let mut body = vec![ir.fail_if(needed.clone().compare(Comparison::Gt, long(i32::MAX.into())), message)];
        let former = ir.load(&counter.room).cast(Scalar::I64);
        let grown = former.clone().combine(Binary::Add, former.combine(Binary::Div, long(2)));
        let wanted = plus(grown.combine(Binary::Max, needed), LEAST_ROOM);
        let room = ir.bind(&mut body, "room", wanted.combine(Binary::Min, long(i32::MAX.into())).cast(Scalar::I32));
        body.push(ir.store(counter.room.clone(), room.clone()));
        if family == Family::Points(graph) {
            body.push(Statement::act(Action::Graph(graph, GraphAction::ResizePoints), [room], None, ir.site));
            body.extend(
                counter
                    .columns
                    .iter()
                    .map(|&column| Statement::act(Action::Column(column, ColumnAction::Fit), [], None, ir.site)),
            );
            return body;
        }
        body.extend(counter.columns.iter().map(|&column| resize(ir, column, room.clone())));
        if let Some(lists) =
            self.edges(graph).and_then(|edges| edges.by_pair).filter(|_| family == Family::Edges(graph))
        {
            body.extend([resize(ir, lists.heads, int(0)), resize(ir, lists.heads, room)]);
            let all = [int(0), ir.load(&counter.count)];
            body.extend(link_by_pair(ir, graph, lists, &all, false));
        }
        body
    }

    /// `edge` is its ends and, unless the graph's weights are unused, its weight.
    fn describe(&self, ir: &Builder, graph: GraphId, position: &Expr, edge: &[Expr], partner: i64) -> Block {
        let Overlay { ends, added_columns, .. } = overlay(ir, graph);
        let columns = ends.into_iter().chain(ir.program.graphs[graph].weights.map(|weights| added_columns[&weights]));
        let partners = self.edges(graph).and_then(|edges| edges.partners).filter(|_| partner != 0);
        let values =
            columns.zip(edge.iter().cloned()).chain(partners.map(|column| (column, Expr::number(Scalar::I8, partner))));
        values.map(|(column, value)| ir.store(added(column, position), value)).collect()
    }

    fn describe_pair(&self, ir: &Builder, graph: GraphId, first: &Expr, edge: &[Expr]) -> Block {
        let mut reverse = edge.to_vec();
        reverse.swap(0, 1);
        [self.describe(ir, graph, first, edge, 1), self.describe(ir, graph, &plus(first.clone(), 1), &reverse, -1)]
            .concat()
    }

    /// Puts these added edges into their lists, one kind of list at a time, so that its heads stay in the cache.
    fn link(&self, ir: &mut Builder, graph: GraphId, span: [Expr; 2], is_parallel: bool) -> Block {
        let (edges, mut block) = (self.edges(graph).expect("its edges change"), Vec::new());
        for (side, ends) in overlay(ir, graph).ends.into_iter().enumerate() {
            let end = |ir: &Builder, position: &Expr| ir.load(&added(ends, position));
            if let Some(lists) = edges.by_end[side] {
                let linking = pass(ir, &span, is_parallel, |ir, position| {
                    push_front(ir, lists, lists.head(end(ir, &position)), &position, is_parallel)
                });
                block.push(ir.when(Expr::truth(side == 0).or(query(graph, Query::IsDirected, [])), linking));
            }
            if let Some(degrees) = edges.degrees[side] {
                block.extend(pass(ir, &span, is_parallel, |ir, position| {
                    vec![increase(ir, element(degrees, end(ir, &position)), 1, is_parallel)]
                }));
            }
        }
        if let Some(lists) = edges.by_pair {
            block.extend(link_by_pair(ir, graph, lists, &span, is_parallel));
        }
        block
    }

    /// Returns the new edge, unless it `is_deferred`.
    pub fn add_edge(
        &self,
        ir: &mut Builder,
        graph: GraphId,
        arguments: &[Expr],
        [is_parallel, is_deferred]: [bool; 2],
        out: &mut Block,
    ) -> Option<Expr> {
        let used = &arguments[..2 + usize::from(ir.program.graphs[graph].weights.is_some())];
        let edge: Vec<Expr> = used
            .iter()
            .zip(["source", "target", "weight"])
            .map(|(argument, name)| ir.bind_unless_constant(out, name, argument))
            .collect();
        out.extend(arguments[used.len()..].iter().filter_map(|unused| Statement::discard(unused.clone(), ir.site)));
        if let Some(deleted) = &self.graphs[&graph].deleted_points {
            let [from, to] = [0, 1].map(|end| equals(ir.load(&element(deleted.states, edge[end].clone())), DELETED));
            out.push(ir.fail_if(from.or(to), "an edge cannot be added at a deleted point; test `isdel` first"));
        }
        let is_loop = edge[0].clone().compare(Comparison::Eq, edge[1].clone());
        let is_alone = ir.bind(out, "is_alone", query(graph, Query::IsDirected, []).or(is_loop));
        if let Some(deferred) = self.edges(graph)?.deferred.as_ref().filter(|_| is_deferred) {
            let [alone, paired] = deferred.each_ref().map(|collection| ir.add_record(collection, edge.clone()));
            out.push(ir.branch(is_alone, alone, paired));
            return None;
        }
        let counter = &self.counters[&Family::Edges(graph)];
        let first = counter.take(ir, is_alone.clone().select(int(1), int(2)), is_parallel, out);
        out.push(ir.branch(
            is_alone,
            self.describe(ir, graph, &first, &edge, 0),
            self.describe_pair(ir, graph, &first, &edge),
        ));
        if !is_parallel {
            out.extend(self.link(ir, graph, [first.clone(), ir.load(&counter.count)], false));
        }
        Some(self.stored(ir, graph).combine(Binary::Add, first.cast(Scalar::Index)))
    }

    pub fn commit_additions(&self, ir: &mut Builder, graph: GraphId) -> Block {
        let Some((counter, edges)) = self.growing(Family::Edges(graph)).zip(self.edges(graph)) else {
            return Vec::new();
        };
        let mut body = Vec::new();
        for (collection, width) in edges.deferred.iter().flatten().zip(1..) {
            let mut block = Vec::new();
            let first = ir.bind(&mut block, "first", ir.load(&counter.taken));
            let more = size(collection).cast(Scalar::I64).combine(Binary::Mul, Expr::number(Scalar::I64, width));
            let end = ir.bind(&mut block, "end", counter.wide_taken(ir).combine(Binary::Add, more));
            block.extend([counter.make_room(ir, end.clone()), ir.store(counter.taken.clone(), end.cast(Scalar::I32))]);
            let each = ir.range(int(0), size(collection), |ir, index| {
                let mut body = Vec::new();
                let record = ir.bind(&mut body, "edge", ir.item_at(collection, index.clone()));
                let edge: Vec<Expr> = (0..ir.program.words(&record.ty)).map(|field| ir.field(&record, field)).collect();
                let position = first.combine(Binary::Add, index.combine(Binary::Mul, int(width)));
                body.extend(match width {
                    1 => self.describe(ir, graph, &position, &edge, 0),
                    _ => self.describe_pair(ir, graph, &position, &edge),
                });
                body
            });
            block.extend([ir.kernel(each), ir.collection_action(CollectionAction::Clear, [collection.clone()])]);
            body.push(ir.when(equals(size(collection), 0).negated(), block));
        }
        let new = [&counter.count, &counter.taken].map(|bound| ir.bind(&mut body, "bound", ir.load(bound)));
        let mut linking = self.link(ir, graph, new.clone(), self.linking == Linking::InParallel);
        let [first, end] = new;
        linking.push(ir.store(counter.count.clone(), end.clone()));
        body.push(ir.when(first.compare(Comparison::Lt, end), linking));
        body
    }
}
