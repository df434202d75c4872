//! The serial loop around a speculative loop's batches, and the kernels that decide their claims.
//!
//! An iteration loses if one of a higher rank writes what it reads or writes, or reads what it writes. So the winners have
//! nothing in common, and the highest always wins. Neighbouring items often conflict, so their ranks are scattered.

use super::footprint::Footprint;
use super::rehearsal::Run;
use crate::ir::build::{Builder, equals, int, plus, query, size};
use crate::ir::*;
use std::collections::BTreeMap;

const LARGEST_BATCH: usize = 1 << 13;

/// Its multiples are spread evenly below [`LARGEST_BATCH`], and reach each number once.
const RANK_STEP: i64 = 5063;

/// The table of claims has a cell for the highest reader of an element and one for its highest writer. Elements that
/// share those only cost a retry.
const TABLE_CELLS: usize = 1 << 20;

/// A shared array.
#[derive(Clone, Copy)]
struct Array(ColumnId);

impl Array {
    fn declare(ir: &mut Builder, block: &mut Block, name: &str, scalar: Scalar, length: usize) -> Self {
        let column = ir.declare_column(block, name, scalar, Domain::Variable);
        ir.program.columns[column].width = Some(length);
        Self(column)
    }

    fn at(self, position: Expr) -> Place {
        Place::Column { column: self.0, element: None, slot: Some(position.cast(Scalar::Index)) }
    }
}

fn rank(position: Expr) -> Expr {
    plus(position.combine(Binary::Mul, int(RANK_STEP)).combine(Binary::And, int(LARGEST_BATCH as i64 - 1)), 1)
}

struct Batches {
    /// The items of the iterations that are being tried.
    batch: Expr,
    /// Each is a position in the batch and a cell of the table.
    claims: Expr,
    table: Array,
    has_lost: Array,
}

impl Batches {
    fn claim(&self, ir: &mut Builder, position: &Expr, element: Expr, writes: bool) -> Block {
        let pair =
            element.combine(Binary::And, Expr::number(Scalar::U32, TABLE_CELLS as i64 / 2 - 1)).cast(Scalar::I32);
        ir.add_record(&self.claims, [position.clone(), plus(pair.combine(Binary::Mul, int(2)), writes.into())])
    }

    /// Marks the losers, and leaves the table and the list of claims empty.
    fn decide(&self, ir: &mut Builder) -> Block {
        let over_claims = |ir: &mut Builder, work: &dyn Fn(&Builder, Expr, Expr) -> Statement| {
            let each =
                ir.over_items(&self.claims, |ir, claim| vec![work(ir, ir.field(&claim, 0), ir.field(&claim, 1))]);
            ir.kernel(each)
        };
        vec![
            over_claims(ir, &|ir, position, cell| ir.combine(self.table.at(cell), Binary::Max, rank(position))),
            over_claims(ir, &|ir, position, cell| {
                let beaten_at =
                    |cell: Expr| ir.load(&self.table.at(cell)).compare(Comparison::Gt, rank(position.clone()));
                let [writer, other] = [Binary::Or, Binary::Xor].map(|operator| cell.clone().combine(operator, int(1)));
                ir.raise_if(beaten_at(writer).or(beaten_at(other)), &self.has_lost.at(position.clone()))
            }),
            over_claims(ir, &|ir, _, cell| ir.store(self.table.at(cell), int(0))),
            ir.collection_action(CollectionAction::Clear, [self.claims.clone()]),
        ]
    }

    /// Rehearses the batch, and runs its winners.
    fn run(&self, ir: &mut Builder, kernel: &ForEach, footprint: &Footprint, lasting: &mut Block) -> Block {
        let mut block = Vec::new();
        let count = |family| match family {
            Family::Points(graph) => query(graph, Query::PointCount, []),
            Family::Edges(graph) => query(graph, Query::EdgeCount, []),
            Family::Elements(first) => Expr::pure(Op::Length(first), [], Scalar::I32),
        };
        let counts = footprint
            .growing
            .iter()
            .map(|&family| (family, ir.bind(&mut block, "count", count(family).cast(Scalar::Index))));
        let counts = BTreeMap::from_iter(counts);
        let hashes =
            (!counts.is_empty()).then(|| Array::declare(ir, lasting, "claims_hash", Scalar::U32, LARGEST_BATCH));
        let start = |ir: &mut Builder, position: &Expr| {
            let mut body = Vec::new();
            let record = ir.bind(&mut body, "item", ir.item_at(&self.batch, position.clone()));
            let variables = kernel.variables().into_iter().enumerate();
            body.extend(
                variables.map(|(field, local)| ir.statement(StatementKind::Let(local, ir.field(&record, field)))),
            );
            body
        };
        let rehearsing = ir.range(int(0), size(&self.batch), |ir, position| {
            let claim = |ir: &mut Builder, element, writes| self.claim(ir, &position, element, writes);
            let (body, hash) = Run::body(ir, kernel, (footprint, &counts), Some(&claim));
            let noting = Vec::from_iter(hashes.map(|hashes| ir.store(hashes.at(position.clone()), hash)));
            [start(ir, &position), body, noting].concat()
        });
        let running = ir.range(int(0), size(&self.batch), |ir, position| {
            let (body, hash) = Run::body(ir, kernel, (footprint, &counts), None);
            let message = "the index of an added point, edge or element decides what else this iteration touches, so it cannot be tried ahead; write `serial foreach`";
            let comparing = hashes.map(|hashes| ir.fail_if(ir.load(&hashes.at(position.clone())).compare(Comparison::Ne, hash), message));
            let body = [start(ir, &position), body, Vec::from_iter(comparing)].concat();
            vec![ir.when(ir.load(&self.has_lost.at(position)).negated(), body)]
        });
        block.push(ir.kernel(rehearsing));
        block.extend(self.decide(ir));
        block.push(ir.kernel(ForEach { speculates: true, ..running }));
        block
    }
}

/// A serial loop that lists the kernel's items. It empties a worklist.
fn listing(ir: &mut Builder, kernel: &ForEach, pending: &Expr) -> Block {
    let body = ir.add_record(pending, Vec::from_iter(kernel.variables().into_iter().map(|local| ir.get(local))));
    let mut block = vec![ir.loop_statement(ForEach { parallel: false, speculates: false, body, ..kernel.clone() })];
    ir.program.give_fresh_locals(&mut block);
    block
}

pub fn in_batches(ir: &mut Builder, mut kernel: ForEach, footprint: &Footprint) -> Block {
    let (mut out, item) = (Vec::new(), ir.get(kernel.item));
    if let Source::Points(graph) | Source::Edges(graph) = kernel.source
        && footprint.shrinking.contains(&graph)
    {
        let state = if kernel.source == Source::Points(graph) { Query::PointState } else { Query::EdgeState };
        kernel.restrict(equals(query(graph, state, [item]), 0), ir.site);
    }
    let fields = Vec::from_iter(
        kernel
            .variables()
            .into_iter()
            .zip(["item", "companion"])
            .map(|(local, name)| (name.to_owned(), ir.get(local).ty)),
    );
    let (record, claim) =
        (ir.record_type("iteration", fields), ["position", "cell"].map(|name| (name.to_owned(), Scalar::I32.into())));
    let lists = [("pending", record.clone()), ("batch", record), ("claims", ir.record_type("claim", claim))];
    let [pending, batch, claims] =
        lists.map(|(name, item)| ir.declare_collection(&mut out, name, item, CollectionRole::Plain));
    let table = Array::declare(ir, &mut out, "claimed_by", Scalar::I32, TABLE_CELLS);
    let batches = Batches {
        batch,
        claims,
        table,
        has_lost: Array::declare(ir, &mut out, "has_lost", Scalar::Bool, LARGEST_BATCH),
    };
    let adds =
        kernel.arguments.get(1).filter(|_| kernel.source == Source::Collection).cloned().unwrap_or(Expr::truth(false));
    out.extend(listing(ir, &kernel, &pending));
    let [next, wanted] =
        [("next", 0), ("batch_size", 1)].map(|(name, first)| ir.declare_local(&mut out, name, int(first)));
    let rounds = ir.repeat(|ir, label| {
        let (Batches { batch, has_lost, .. }, mut body) = (&batches, Vec::new());
        let copy = |ir: &Builder, to: &Expr, from: &Expr, position| {
            ir.collection_action(CollectionAction::Add, [to.clone(), ir.item_at(from, position)])
        };
        let count = ir.bind(
            &mut body,
            "count",
            size(&pending).combine(Binary::Sub, ir.get(next)).combine(Binary::Min, ir.get(wanted)),
        );
        let end = ir.get(next).combine(Binary::Add, count.clone());
        let filling = ir.range(ir.get(next), end.clone(), |ir, position| vec![copy(ir, batch, &pending, position)]);
        body.extend([ir.break_if(equals(count.clone(), 0), label), ir.loop_statement(filling), ir.set(next, end)]);
        body.extend(batches.run(ir, &kernel, footprint, &mut out));

        let lost = ir.declare_local(&mut body, "lost", int(0));
        let retrying = ir.range(int(0), count.clone(), |ir, position| {
            let flag = has_lost.at(position.clone());
            let again = vec![
                copy(ir, &pending, batch, position),
                ir.store(flag.clone(), Expr::truth(false)),
                ir.set(lost, plus(ir.get(lost), 1)),
            ];
            vec![ir.when(ir.load(&flag), again)]
        });
        // A batch grows as long as a quarter of it wins.
        let is_crowded = ir
            .get(lost)
            .combine(Binary::Mul, int(4))
            .compare(Comparison::Gt, count.clone().combine(Binary::Mul, int(3)));
        let doubled = count.clone().combine(Binary::Mul, int(2)).combine(Binary::Min, int(LARGEST_BATCH as i64));
        body.extend([
            ir.loop_statement(retrying),
            ir.collection_action(CollectionAction::Clear, [batch.clone()]),
            ir.set(
                wanted,
                is_crowded.select(count.combine(Binary::Div, int(2)), doubled.combine(Binary::Max, ir.get(wanted))),
            ),
        ]);
        let relisting = listing(ir, &kernel, &pending);
        body.extend(ir.under(adds, relisting));
        body
    });
    out.push(rounds);
    out
}
