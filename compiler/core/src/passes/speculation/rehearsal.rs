//! Writes the body of a speculative loop twice: as the rehearsal, and as the run in earnest.
//!
//! Both come to the same claims in the same order, unless the index of an added element decides what else is touched. A
//! rehearsal has to make such indices up, so each run keeps a hash of its claims, and the second compares the two.

use super::footprint::{Footprint, is_private};
use super::logs::Log;
use crate::ir::build::{Builder, all, int, plus, query};
use crate::ir::*;
use std::collections::BTreeMap;

/// What a rehearsal keeps its own values of.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Logged {
    Column(ColumnId),
    /// The target of an added edge, or its source.
    End(GraphId, bool),
}

/// Turns an element's cell in the table of claims, and whether it is written, into the statements that claim it.
pub type Claim<'a> = &'a dyn Fn(&mut Builder, Expr, bool) -> Block;

pub struct Run<'a, 'p> {
    ir: &'a mut Builder<'p>,
    footprint: &'a Footprint,
    whole: &'a ForEach,
    /// How many elements each growing family had when the batch began.
    counts: &'a BTreeMap<Family, Expr>,
    /// None for the run in earnest.
    claim: Option<Claim<'a>>,
    hash: LocalId,
    /// The block that an iteration leaves when it ends.
    end: LabelId,
    prologue: Block,
    epilogue: Block,
    logs: BTreeMap<Logged, Log>,
    /// How many elements the rehearsal has added.
    added: BTreeMap<Family, LocalId>,
}

impl<'a, 'p> Run<'a, 'p> {
    /// Returns the body, and the hash of its claims.
    pub fn body(
        ir: &'a mut Builder<'p>,
        whole: &'a ForEach,
        (footprint, counts): (&'a Footprint, &'a BTreeMap<Family, Expr>),
        claim: Option<Claim<'a>>,
    ) -> (Block, Expr) {
        let (mut prologue, epilogue, logs) = (Vec::new(), Vec::new(), BTreeMap::new());
        let (hash, end) = (
            ir.declare_local(&mut prologue, "claims_hash", Expr::zero(Scalar::U32)),
            ir.program.add_label("iteration"),
        );
        let added = counts.keys().map(|&family| (family, ir.declare_local(&mut prologue, "added", int(0)))).collect();
        let (site, mut run) =
            (ir.site, Self { ir, footprint, whole, counts, claim, hash, end, prologue, epilogue, logs, added });
        let body = run.block(&whole.body);
        run.ir.site = site;
        let body = vec![run.ir.statement(StatementKind::Block(end, body))];
        ([run.prologue, body, run.epilogue].concat(), run.ir.get(hash))
    }

    fn is_rehearsal(&self) -> bool {
        self.claim.is_some()
    }

    fn family(&self, column: ColumnId) -> Option<Family> {
        match self.ir.program.columns[column].domain {
            Domain::Variable => None,
            Domain::Points(graph) => Some(Family::Points(graph)),
            Domain::Edges(graph) => Some(Family::Edges(graph)),
            Domain::Elements { graph, .. } => {
                let mut arrays = self.ir.program.graphs[graph].graph_wide_properties.iter();
                Some(Family::Elements(arrays.find(|array| array.contains(&column)).map_or(column, |array| array[0])))
            }
        }
    }

    /// Whether the element was there before the batch.
    fn is_old(&self, family: Option<Family>, index: &Expr) -> Expr {
        let count = family.and_then(|family| self.counts.get(&family));
        count
            .map_or(Expr::truth(true), |count| index.clone().cast(Scalar::Index).compare(Comparison::Lt, count.clone()))
    }

    fn log(&mut self, logged: Logged, scalar: Scalar) -> Log {
        self.logs.entry(logged).or_insert_with(|| Log::declare(self.ir, &mut self.prologue, scalar)).clone()
    }

    /// `owner` numbers what the element belongs to, so that equal indices of two families seldom share a cell.
    fn claim_cell(&mut self, owner: u32, index: &Expr, writes: bool) -> Block {
        let start = Expr::constant(Scalar::U32, owner.wrapping_mul(0x9e37_79b1).into());
        let cell = index.clone().cast(Scalar::U32).combine(Binary::Add, start);
        let mut block = self.claim.map_or(Vec::new(), |claim| claim(self.ir, cell.clone(), writes));
        let hash = self.ir.get(self.hash).combine(Binary::Mul, Expr::number(Scalar::U32, 0x0100_0193));
        block.push(self.ir.set(self.hash, hash.combine(Binary::Add, cell)));
        block
    }

    fn claim_element(&mut self, family: Family, index: &Expr, writes: bool, out: &mut Block) {
        let owner = match family {
            Family::Points(graph) => 3 * graph.into_raw().into_u32(),
            Family::Edges(graph) => 3 * graph.into_raw().into_u32() + 1,
            Family::Elements(first) => 3 * first.into_raw().into_u32() + 2,
        };
        let claiming = self.claim_cell(owner, index, writes);
        out.extend(self.ir.under(self.is_old(Some(family), index), claiming));
    }

    /// Evaluates what selects the place, and claims it if it is contested. Returns the place and its key in a log.
    fn reach(&mut self, place: &Place, writes: bool, out: &mut Block) -> (Place, Expr) {
        let mut place = place.clone();
        for selector in place.exprs_mut() {
            let value = self.expr(selector, out);
            *selector = self.ir.bind_unless_constant(out, "at", &value);
        }
        let Place::Column { column, element, slot } = &place else { return (place, Expr::zero(Scalar::Index)) };
        let [index, position] = [element, slot].map(|it| it.clone().unwrap_or(int(0)).cast(Scalar::Index));
        match self.family(*column) {
            _ if !self.footprint.contested.contains(column) => {}
            Some(family) => self.claim_element(family, &index, writes, out),
            None => out.extend(self.claim_cell(3 * column.into_raw().into_u32() + 2, &position, writes)),
        }
        let width = Expr::constant(Scalar::Index, self.ir.program.columns[*column].slots() as u64);
        (place, index.combine(Binary::Mul, width).combine(Binary::Add, position))
    }

    /// Whether an iteration can read what it has written to the column.
    fn is_logged(&self, column: ColumnId) -> bool {
        let is_weight = |family: &Family| matches!(family, Family::Edges(graph) if self.ir.program.graphs[*graph].weights == Some(column));
        self.footprint.contested.contains(&column) || self.counts.keys().any(is_weight)
    }

    /// Reads a place that has been reached.
    fn load(&mut self, place: &Place, key: &Expr, out: &mut Block) -> Expr {
        let stored = self.ir.load(place);
        let Some((column, element)) = stored.as_column().filter(|_| self.is_rehearsal()) else { return stored };
        let is_old = element.map_or(Expr::truth(true), |index| self.is_old(self.family(column), index));
        let unwritten = is_old.select(stored.clone(), Expr::zero(stored.scalar()));
        if !self.is_logged(column) {
            return unwritten;
        }
        self.log(Logged::Column(column), stored.scalar()).read(self.ir, key, unwritten, out)
    }

    fn expr(&mut self, expr: &Expr, out: &mut Block) -> Expr {
        let (op, operands) = match &expr.kind {
            ExprKind::Load(place) => {
                let (place, key) = self.reach(place, false, out);
                return Expr { site: expr.site, ..self.load(&place, &key, out) };
            }
            ExprKind::Apply(op, operands) => (*op, operands),
            _ => return expr.clone(),
        };
        match (op, &operands[..]) {
            (Op::AndThen, [test, then]) => self.choice(test, [then, &Expr::truth(false)], out),
            (Op::OrElse, [test, otherwise]) => self.choice(test, [&Expr::truth(true), otherwise], out),
            (Op::Select, [test, then, otherwise]) => self.choice(test, [then, otherwise], out),
            _ => {
                let mut operands = Vec::from_iter(operands.iter().map(|operand| self.expr(operand, out)));
                if matches!(op, Op::Check(_) | Op::Graph(..)) {
                    let scalars = operands.iter_mut().filter(|operand| operand.ty.scalar().is_some());
                    scalars.for_each(|operand| *operand = self.ir.bind_unless_constant(out, "at", operand));
                }
                let whole = Expr::apply(op, operands.clone(), expr.ty.clone(), expr.site);
                match op {
                    Op::Check(bound) if self.is_rehearsal() => self.check(bound, &operands[0], whole),
                    Op::Graph(graph, asked) if !operands.is_empty() => self.query(graph, asked, &operands, whole, out),
                    _ => whole,
                }
            }
        }
    }

    /// Only the branch that is taken makes its claims.
    fn choice(&mut self, test: &Expr, branches: [&Expr; 2], out: &mut Block) -> Expr {
        let (test, mut blocks) = (self.expr(test, out), [Vec::new(), Vec::new()]);
        let values = [0, 1].map(|side| self.expr(branches[side], &mut blocks[side]));
        let chosen = self.ir.declare_local(out, "choice", Expr::zero(branches[0].ty.clone()));
        blocks.iter_mut().zip(values).for_each(|(block, value)| block.push(self.ir.set(chosen, value)));
        let [then, otherwise] = blocks;
        out.push(self.ir.branch(test, then, otherwise));
        self.ir.get(chosen)
    }

    /// The elements that the rehearsal has added pass too.
    fn check(&self, bound: Bound, index: &Expr, whole: Expr) -> Expr {
        let Some((family, count)) = self.counts.iter().find(|(family, _)| family.bound() == bound) else {
            return whole;
        };
        let position = index.clone().combine(Binary::Sub, count.clone().cast(Scalar::I64)).cast(Scalar::U64);
        let is_added = position.compare(Comparison::Lt, self.ir.get(self.added[family]).cast(Scalar::U64));
        is_added.select(index.clone().cast(family.scalar()), whole)
    }

    /// The end of an edge, which may be one that the rehearsal has added.
    fn end_of(&mut self, graph: GraphId, end: Query, edge: &Expr, out: &mut Block) -> Expr {
        let (stored, family) = (query(graph, end, [edge.clone()]), Family::Edges(graph));
        if !self.is_rehearsal() || !self.counts.contains_key(&family) {
            return stored;
        }
        let unwritten = self.is_old(Some(family), edge).select(stored, Expr::zero(Scalar::Point));
        self.log(Logged::End(graph, end == Query::Target), Scalar::Point).read(self.ir, edge, unwritten, out)
    }

    /// Claims the edges of these points for reading, if the loop changes edges. Returns whether all of them are old.
    fn read_edges(&mut self, graph: GraphId, points: &[Expr], out: &mut Block) -> Expr {
        for point in points.iter().filter(|_| self.footprint.rewired.contains(&graph)) {
            self.claim_element(Family::Points(graph), point, false, out);
        }
        all(points.iter().map(|point| self.is_old(Some(Family::Points(graph)), point)))
    }

    fn query(&mut self, graph: GraphId, asked: Query, operands: &[Expr], whole: Expr, out: &mut Block) -> Expr {
        let is_old = match asked {
            Query::Source | Query::Target => return self.end_of(graph, asked, &operands[0], out),
            Query::Label if self.is_rehearsal() => {
                let point = Expr::apply(
                    Op::Check(Bound::Points(graph)),
                    [operands[0].clone().cast(Scalar::I64)],
                    Scalar::Point,
                    whole.site,
                );
                return Expr::apply(Op::Graph(graph, asked), [point], Type::Text, whole.site);
            }
            Query::EdgeState => {
                // Whatever deletes an edge claims both its ends.
                let target = self.end_of(graph, Query::Target, &operands[0], out);
                self.read_edges(graph, &[target], out);
                self.is_old(Some(Family::Edges(graph)), &operands[0])
            }
            Query::PointState | Query::OutDegree | Query::InDegree | Query::HasEdge | Query::EdgeBetween => {
                self.read_edges(graph, operands, out)
            }
            _ => return whole,
        };
        if self.is_rehearsal() { is_old.select(whole.clone(), Expr::zero(whole.ty)) } else { whole }
    }

    fn block(&mut self, block: &Block) -> Block {
        let mut out = Vec::new();
        for statement in block {
            self.ir.site = statement.site;
            self.statement(statement.clone(), &mut out);
        }
        out
    }

    fn statement(&mut self, mut statement: Statement, out: &mut Block) {
        match &mut statement.kind {
            StatementKind::Store(place @ Place::Column { .. }, value) => {
                let value = self.expr(value, out);
                let value = self.ir.bind_unless_constant(out, "value", &value);
                let (place, key) = self.reach(place, true, out);
                return self.store(place, &key, value, out);
            }
            StatementKind::Update(update) if matches!(update.place, Place::Column { .. }) => {
                return self.update((**update).clone(), out);
            }
            StatementKind::Continue(label) if *label == self.whole.label => {
                return out.push(self.ir.statement(StatementKind::Break(self.end)));
            }
            _ => {}
        }
        statement.exprs_mut().into_iter().for_each(|expr| *expr = self.expr(expr, out));
        statement.blocks_mut().into_iter().for_each(|inner| *inner = self.block(inner));
        self.ir.site = statement.site;
        match (statement.as_action(), statement.as_loop()) {
            (Some((Action::Mutate(graph, mutation), arguments)), _) => {
                let arguments =
                    Vec::from_iter(arguments.iter().map(|it| self.ir.bind_unless_constant(out, "operand", it)));
                self.mutation(graph, mutation, arguments, statement.declared_locals().next(), out)
            }
            (Some((Action::Library(Library::Exit | Library::Fail), _)), _) if self.is_rehearsal() => {
                out.push(self.ir.statement(StatementKind::Break(self.end)))
            }
            (Some((Action::Library(Library::Fprintf | Library::Fflush), _)), _) if self.is_rehearsal() => {}
            (Some((Action::Collection(_), [list, ..])), _)
                if self.is_rehearsal() && !is_private(&self.whole.body, list) => {}
            (_, Some(each)) if let Some(graph) = each.source.graph() => self.graph_loop(graph, each.clone(), out),
            _ => out.push(statement),
        }
    }

    fn store(&mut self, place: Place, key: &Expr, value: Expr, out: &mut Block) {
        match place {
            Place::Column { column, .. } if self.is_rehearsal() => {
                if self.is_logged(column) {
                    self.log(Logged::Column(column), value.scalar()).write(self.ir, key, value, out);
                }
            }
            _ => out.push(self.ir.store(place, value)),
        }
    }

    fn update(&mut self, mut update: Update, out: &mut Block) {
        let key;
        (update.place, key) = self.reach(&update.place, true, out);
        if let Change::SwapIf(expected) = &mut update.change {
            *expected = self.expr(expected, out);
        }
        update.value = self.expr(&update.value, out);
        if !self.is_rehearsal() {
            return out.push(self.ir.statement(StatementKind::Update(update.into())));
        }
        let old = self.load(&update.place, &key, out);
        let old = self.ir.bind(out, "old", old);
        let new = match update.change {
            Change::Combine(operator) => old.clone().updated(operator, update.value, self.ir.site),
            Change::SwapIf(expected) => old.clone().compare(Comparison::Eq, expected).select(update.value, old.clone()),
            Change::Replace => update.value,
        };
        let new = self.ir.bind(out, "new", new);
        let results = [(update.previous, old.clone()), (update.changed, build::has_changed(&old, &new))];
        out.extend(
            results.into_iter().filter_map(|(local, value)| Some(self.ir.statement(StatementKind::Let(local?, value)))),
        );
        self.store(update.place, &key, new, out);
    }

    /// An element that the iteration has added has no edges yet.
    fn graph_loop(&mut self, graph: GraphId, mut each: ForEach, out: &mut Block) {
        each.arguments
            .iter_mut()
            .for_each(|argument| *argument = self.ir.bind_unless_constant(out, "centre", argument));
        let points = match each.source {
            Source::Adjacent { .. } => {
                [Query::Source, Query::Target].map(|end| self.end_of(graph, end, &each.arguments[0], out)).into()
            }
            _ => each.arguments.clone(),
        };
        let is_old = self.read_edges(graph, &points, out);
        let edge = each.arguments.first().filter(|_| matches!(each.source, Source::Adjacent { .. }));
        let is_old = edge.map_or(is_old, |edge| self.is_old(Some(Family::Edges(graph)), edge));
        out.extend(self.ir.under(is_old, vec![self.ir.loop_statement(each)]));
    }

    fn mutation(
        &mut self,
        graph: GraphId,
        mutation: Mutation,
        arguments: Vec<Expr>,
        result: Option<LocalId>,
        out: &mut Block,
    ) {
        let points = Family::Points(graph);
        let ends = match mutation {
            Mutation::Add(Family::Edges(_)) => &arguments[..2],
            Mutation::DeleteEdge => &arguments[1..],
            _ => &arguments[..],
        };
        ends.iter().for_each(|end| self.claim_element(points, end, true, out));
        let are_old = all(ends.iter().map(|end| self.is_old(Some(points), end)));
        match mutation {
            Mutation::Add(family) if self.is_rehearsal() => {
                return result.into_iter().for_each(|it| self.add(family, &arguments, it, out));
            }
            Mutation::Add(_) => {
                return out.push(Statement::act(Action::Mutate(graph, mutation), arguments, result, self.ir.site));
            }
            Mutation::DeletePoint => {
                let (neighbour, mut claiming) = (self.ir.new_local("t", Scalar::Point), Vec::new());
                self.claim_element(points, &self.ir.get(neighbour), true, &mut claiming);
                let (label, source) = (self.ir.program.add_label("each"), Source::Neighbours(graph, Direction::Both));
                let each = self.ir.loop_statement(ForEach::new(label, source, arguments.clone(), neighbour, claiming));
                out.extend(self.ir.under(are_old.clone(), vec![each]));
            }
            _ => {}
        }
        let had_edge = || are_old.and(query(graph, Query::HasEdge, arguments.clone()));
        out.extend(result.map(|result| self.ir.statement(StatementKind::Let(result, had_edge()))));
        if !self.is_rehearsal() {
            self.delete_at_end(Action::Mutate(graph, mutation), arguments, out);
        }
    }

    /// Makes up the index of a new element.
    fn add(&mut self, family: Family, arguments: &[Expr], result: LocalId, out: &mut Block) {
        let (added, count) = (self.added[&family], self.counts[&family].clone());
        let index = self.ir.bind(out, "index", count.combine(Binary::Add, self.ir.get(added).cast(Scalar::Index)));
        out.push(self.ir.statement(StatementKind::Let(result, index.clone().cast(family.scalar()))));
        out.push(self.ir.set(added, plus(self.ir.get(added), 1)));
        if let Family::Edges(graph) = family {
            let weights = self.ir.program.graphs[graph].weights.map(Logged::Column);
            for (logged, value) in
                [Logged::End(graph, false), Logged::End(graph, true)].into_iter().chain(weights).zip(arguments)
            {
                self.log(logged, value.scalar()).write(self.ir, &index, value.clone(), out);
            }
        }
    }

    /// So that the iteration sees the same graph as its rehearsal.
    fn delete_at_end(&mut self, action: Action, arguments: Vec<Expr>, out: &mut Block) {
        let fields = arguments.iter().enumerate().map(|(position, it)| (format!("part_{position}"), it.ty.clone()));
        let (record, count) = (self.ir.record_type("deletion", fields), arguments.len());
        let list = self.ir.declare_collection(&mut self.prologue, "deletions", record, CollectionRole::Plain);
        out.extend(self.ir.add_record(&list, arguments));
        let deleting = self.ir.over_items(&list, |ir, record| {
            vec![Statement::act(
                action,
                Vec::from_iter((0..count).map(|field| ir.field(&record, field))),
                None,
                ir.site,
            )]
        });
        self.epilogue.push(self.ir.loop_statement(deleting));
    }
}
