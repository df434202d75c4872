//! Lowers the addition of points, edges and elements: allocating their indices, growing their columns, and linking new
//! edges into their lists.

use super::Linking;
use super::layout::{EdgeLists, GrowthCounters, MutationLayout};
use crate::ir::build::{Builder, element, equals, int, plus, query, size};
use crate::ir::*;

const MIN_GROWTH: i64 = 16;

/// An element of a column of the added edges.
pub fn added_element(column: ColumnId, position: &Expr) -> Place {
    element(column, position.clone().cast(Scalar::Index))
}

/// The position of an added edge's reverse, in an undirected graph.
pub fn reverse_position(ir: &Builder, reverse_offsets: ColumnId, position: &Expr) -> Expr {
    position
        .clone()
        .cast(Scalar::I32)
        .combine(Binary::Add, ir.load(&added_element(reverse_offsets, position)).cast(Scalar::I32))
}

pub fn overlay(ir: &Builder, graph: GraphId) -> Overlay {
    ir.program.graphs[graph].overlay.clone().expect("its edges change")
}

fn bucket(lists: EdgeLists, ends: &[Expr]) -> Expr {
    let hash = Expr::pure(Op::Random, [0, 1].map(|end| ends[end].clone().cast(Scalar::U32)), Scalar::U32);
    let count = Expr::pure(Op::Length(lists.heads), [], Scalar::I32).cast(Scalar::U32);
    hash.combine(Binary::Rem, count)
}

/// The head of the hash bucket that has the added edges from one point to another.
pub fn pair_list_head(lists: EdgeLists, ends: &[Expr]) -> Place {
    lists.head(bucket(lists, ends).cast(Scalar::Index))
}

pub fn resize(ir: &Builder, column: ColumnId, length: Expr) -> Statement {
    Statement::act(Action::Column(column, ColumnAction::Resize), [length.cast(Scalar::Index)], None, ir.site)
}

/// Adds to a place, atomically if the code `is_parallel`.
pub fn add_to(ir: &Builder, place: Place, amount: i64, is_parallel: bool) -> Statement {
    if is_parallel {
        ir.combine(place, Binary::Add, int(amount))
    } else {
        ir.store(place.clone(), plus(ir.load(&place), amount))
    }
}

/// Links an added edge in at the head of a list, in a kernel with a compare-and-swap loop.
fn push_front(ir: &mut Builder, lists: EdgeLists, head: Place, position: &Expr, is_parallel: bool) -> Block {
    let (link, entry, mut block) = (added_element(lists.links, position), plus(position.clone(), 1), Vec::new());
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

/// A loop over the added edges in a range of positions.
fn loop_over_added(
    ir: &mut Builder,
    positions: &[Expr; 2],
    is_parallel: bool,
    body: impl FnOnce(&mut Builder, Expr) -> Block,
) -> Block {
    let each = ir.range(positions[0].clone(), positions[1].clone(), body);
    if is_parallel { vec![ir.kernel(each)] } else { ir.range_as_plain_loop(each) }
}

/// Links edges into the hash table in two loops: the first leaves each edge's bucket in its link. In one loop, the
/// hashing would keep the cache misses from overlapping.
fn link_by_pair(ir: &mut Builder, graph: GraphId, lists: EdgeLists, positions: &[Expr; 2], is_parallel: bool) -> Block {
    let hashing = loop_over_added(ir, positions, is_parallel, |ir, position| {
        let ends = overlay(ir, graph).ends.map(|end| ir.load(&added_element(end, &position)));
        vec![ir.store(added_element(lists.links, &position), bucket(lists, &ends).cast(Scalar::I32))]
    });
    let linking = loop_over_added(ir, positions, is_parallel, |ir, position| {
        let mut body = Vec::new();
        let bucket = ir.bind(&mut body, "bucket", ir.load(&added_element(lists.links, &position)));
        body.extend(push_front(ir, lists, lists.head(bucket.cast(Scalar::Index)), &position, is_parallel));
        body
    });
    [hashing, linking].concat()
}

impl GrowthCounters {
    pub fn set_count(&self, ir: &Builder, count: Expr) -> [Statement; 2] {
        [ir.store(self.count.clone(), count), ir.store(self.allocated.clone(), ir.load(&self.count))]
    }

    /// `needed` is an `I64`.
    pub fn ensure_capacity(&self, ir: &Builder, needed: Expr) -> Statement {
        let is_short = needed.clone().compare(Comparison::Gt, ir.load(&self.capacity).cast(Scalar::I64));
        ir.when(is_short, vec![Statement::act(Action::Call(self.grow), [needed], None, ir.site)])
    }

    /// It is read as unsigned, so it is right even if the `I32` variable has wrapped.
    pub fn allocated_as_i64(&self, ir: &Builder) -> Expr {
        ir.load(&self.allocated).cast(Scalar::U32).cast(Scalar::I64)
    }

    /// Returns the first of `amount` new positions. In a kernel, the iteration is suspended if they exceed the
    /// capacity.
    pub fn allocate(&self, ir: &mut Builder, amount: Expr, is_parallel: bool, out: &mut Block) -> Expr {
        if is_parallel {
            let first = ir.fetch_and_update(out, self.allocated.clone(), Change::Combine(Binary::Add), amount.clone());
            let end = first.clone().combine(Binary::Add, amount).cast(Scalar::U32);
            let is_full = end.compare(Comparison::Gt, ir.load(&self.capacity).cast(Scalar::U32));
            out.push(ir.when(is_full, vec![ir.statement(StatementKind::Barrier)]));
            return first;
        }
        let first = ir.bind(out, "first", ir.load(&self.count));
        let end = first.clone().cast(Scalar::I64).combine(Binary::Add, amount.cast(Scalar::I64));
        out.push(self.ensure_capacity(ir, end.clone()));
        out.extend(self.set_count(ir, end.cast(Scalar::I32)));
        first
    }
}

impl MutationLayout {
    /// The body of [`GrowthCounters::grow`], which raises the capacity by half, or to what is `needed`.
    pub fn grow_function_body(&self, ir: &mut Builder, family: Family, needed: LocalId) -> Block {
        let (counter, needed, graph) = (&self.counters[&family], ir.get(needed), ir.program.graph_of(family));
        let long = |value| Expr::number(Scalar::I64, value);
        let message = match family {
            Family::Points(_) => "a graph can have 2^31 - 1 points at most",
            Family::Edges(_) => "2^31 - 1 edges can be added at most; call `compact()` in between",
            Family::Elements(_) => "a graph-wide property can have 2^31 - 1 elements at most",
        };
        let mut body = vec![ir.fail_if(needed.clone().compare(Comparison::Gt, long(i32::MAX.into())), message)];
        let former = ir.load(&counter.capacity).cast(Scalar::I64);
        let grown = former.clone().combine(Binary::Add, former.combine(Binary::Div, long(2)));
        let wanted = plus(grown.combine(Binary::Max, needed), MIN_GROWTH);
        let capacity = ir.bind(&mut body, "room", wanted.combine(Binary::Min, long(i32::MAX.into())).cast(Scalar::I32));
        body.push(ir.store(counter.capacity.clone(), capacity.clone()));
        if family == Family::Points(graph) {
            body.push(Statement::act(Action::Graph(graph, GraphAction::ResizePoints), [capacity], None, ir.site));
            body.extend(
                counter
                    .columns
                    .iter()
                    .map(|&column| Statement::act(Action::Column(column, ColumnAction::Fit), [], None, ir.site)),
            );
            return body;
        }
        body.extend(counter.columns.iter().map(|&column| resize(ir, column, capacity.clone())));
        if let Some(lists) =
            self.edges(graph).and_then(|edges| edges.lists_by_pair).filter(|_| family == Family::Edges(graph))
        {
            body.extend([resize(ir, lists.heads, int(0)), resize(ir, lists.heads, capacity)]);
            let all = [int(0), ir.load(&counter.count)];
            body.extend(link_by_pair(ir, graph, lists, &all, false));
        }
        body
    }

    /// Writes an added edge's columns. `edge` is its ends and, unless the graph's weights are unused, its weight.
    fn store_edge(&self, ir: &Builder, graph: GraphId, position: &Expr, edge: &[Expr], reverse_offset: i64) -> Block {
        let Overlay { ends, added_columns, .. } = overlay(ir, graph);
        let columns = ends.into_iter().chain(ir.program.graphs[graph].weights.map(|weights| added_columns[&weights]));
        let reverse_offsets = self.edges(graph).and_then(|edges| edges.reverse_offsets).filter(|_| reverse_offset != 0);
        let values = columns
            .zip(edge.iter().cloned())
            .chain(reverse_offsets.map(|column| (column, Expr::number(Scalar::I8, reverse_offset))));
        values.map(|(column, value)| ir.store(added_element(column, position), value)).collect()
    }

    /// Writes an edge of an undirected graph, and its reverse at the next position.
    fn store_edge_pair(&self, ir: &Builder, graph: GraphId, first: &Expr, edge: &[Expr]) -> Block {
        let mut reverse = edge.to_vec();
        reverse.swap(0, 1);
        [self.store_edge(ir, graph, first, edge, 1), self.store_edge(ir, graph, &plus(first.clone(), 1), &reverse, -1)]
            .concat()
    }

    /// Puts these added edges into their lists, one kind of list at a time, so that its heads stay in the cache.
    fn link(&self, ir: &mut Builder, graph: GraphId, positions: [Expr; 2], is_parallel: bool) -> Block {
        let (edges, mut block) = (self.edges(graph).expect("its edges change"), Vec::new());
        for (side, ends) in overlay(ir, graph).ends.into_iter().enumerate() {
            let end = |ir: &Builder, position: &Expr| ir.load(&added_element(ends, position));
            if let Some(lists) = edges.lists_by_end[side] {
                let linking = loop_over_added(ir, &positions, is_parallel, |ir, position| {
                    push_front(ir, lists, lists.head(end(ir, &position)), &position, is_parallel)
                });
                block.push(ir.when(Expr::truth(side == 0).or(query(graph, Query::IsDirected, [])), linking));
            }
            if let Some(degrees) = edges.degrees[side] {
                block.extend(loop_over_added(ir, &positions, is_parallel, |ir, position| {
                    vec![add_to(ir, element(degrees, end(ir, &position)), 1, is_parallel)]
                }));
            }
        }
        if let Some(lists) = edges.lists_by_pair {
            block.extend(link_by_pair(ir, graph, lists, &positions, is_parallel));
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
        let has_no_reverse = ir.bind(out, "is_alone", query(graph, Query::IsDirected, []).or(is_loop));
        if let Some(deferred) = self.edges(graph)?.deferred.as_ref().filter(|_| is_deferred) {
            let [alone, paired] = deferred.each_ref().map(|collection| ir.add_record(collection, edge.clone()));
            out.push(ir.branch(has_no_reverse, alone, paired));
            return None;
        }
        let counter = &self.counters[&Family::Edges(graph)];
        let first = counter.allocate(ir, has_no_reverse.clone().select(int(1), int(2)), is_parallel, out);
        out.push(ir.branch(
            has_no_reverse,
            self.store_edge(ir, graph, &first, &edge, 0),
            self.store_edge_pair(ir, graph, &first, &edge),
        ));
        if !is_parallel {
            out.extend(self.link(ir, graph, [first.clone(), ir.load(&counter.count)], false));
        }
        Some(self.stored_edge_count(ir, graph).combine(Binary::Add, first.cast(Scalar::Index)))
    }

    /// After a kernel: stores its deferred edges, and links all its new edges into their lists.
    pub fn commit_additions(&self, ir: &mut Builder, graph: GraphId) -> Block {
        let Some((counter, edges)) = self.counters_if_growing(Family::Edges(graph)).zip(self.edges(graph)) else {
            return Vec::new();
        };
        let mut body = Vec::new();
        for (collection, width) in edges.deferred.iter().flatten().zip(1..) {
            let mut block = Vec::new();
            let first = ir.bind(&mut block, "first", ir.load(&counter.allocated));
            let more = size(collection).cast(Scalar::I64).combine(Binary::Mul, Expr::number(Scalar::I64, width));
            let end = ir.bind(&mut block, "end", counter.allocated_as_i64(ir).combine(Binary::Add, more));
            block.extend([
                counter.ensure_capacity(ir, end.clone()),
                ir.store(counter.allocated.clone(), end.cast(Scalar::I32)),
            ]);
            let each = ir.range(int(0), size(collection), |ir, index| {
                let mut body = Vec::new();
                let record = ir.bind(&mut body, "edge", ir.item_at(collection, index.clone()));
                let edge: Vec<Expr> = (0..ir.program.words(&record.ty)).map(|field| ir.field(&record, field)).collect();
                let position = first.combine(Binary::Add, index.combine(Binary::Mul, int(width)));
                body.extend(match width {
                    1 => self.store_edge(ir, graph, &position, &edge, 0),
                    _ => self.store_edge_pair(ir, graph, &position, &edge),
                });
                body
            });
            block.extend([ir.kernel(each), ir.collection_action(CollectionAction::Clear, [collection.clone()])]);
            body.push(ir.when(equals(size(collection), 0).negated(), block));
        }
        let new = [&counter.count, &counter.allocated].map(|bound| ir.bind(&mut body, "bound", ir.load(bound)));
        let mut linking = self.link(ir, graph, new.clone(), self.linking == Linking::InParallel);
        let [first, end] = new;
        linking.push(ir.store(counter.count.clone(), end.clone()));
        body.push(ir.when(first.compare(Comparison::Lt, end), linking));
        body
    }
}
