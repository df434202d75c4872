//! The writes that a rehearsed iteration keeps to itself, so that its own reads can find them.

use crate::ir::build::{Builder, equals, plus, size};
use crate::ir::*;

const BUCKETS: u64 = 64;

/// The fields of an entry.
const KEY: usize = 0;
const VALUE: usize = 1;
const NEXT: usize = 2;

/// A hash table for one column. Each bucket is a chain of entries, the newest first, which are counted from 1.
#[derive(Clone)]
pub struct Log {
    heads: LocalId,
    entries: Expr,
}

impl Log {
    pub fn declare(ir: &mut Builder, block: &mut Block, scalar: Scalar) -> Self {
        let fields = [("key", Scalar::Index), ("value", scalar), ("next", Scalar::I32)];
        let entry = ir.record_type("write", fields.map(|(name, scalar)| (name.to_owned(), scalar.into())));
        let heads = Expr::zero(Type::Array(Type::from(Scalar::I32).into(), BUCKETS as usize));
        Self {
            heads: ir.declare_local(block, "newest_writes", heads),
            entries: ir.declare_collection(block, "writes", entry, CollectionRole::Plain),
        }
    }

    fn head(&self, key: &Expr) -> Place {
        let bucket = key.clone().combine(Binary::And, Expr::constant(Scalar::Index, BUCKETS - 1));
        Place::Local { local: self.heads, path: vec![Step::Index(bucket)] }
    }

    pub fn write(&self, ir: &mut Builder, key: &Expr, value: Expr, out: &mut Block) {
        let head = self.head(key);
        out.extend(ir.add_record(&self.entries, [key.clone(), value, ir.load(&head)]));
        out.push(ir.store(head, size(&self.entries)));
    }

    /// The last value written for the key, or else `unwritten`.
    pub fn read(&self, ir: &mut Builder, key: &Expr, unwritten: Expr, out: &mut Block) -> Expr {
        let value = ir.declare_local(out, "value", unwritten);
        let next = ir.declare_local(out, "next", ir.load(&self.head(key)));
        out.push(ir.repeat(|ir, label| {
            let mut body = vec![ir.break_if(equals(ir.get(next), 0), label)];
            let entry = ir.bind(&mut body, "write", ir.item_at(&self.entries, plus(ir.get(next), -1)));
            let found = vec![ir.set(value, ir.field(&entry, VALUE)), ir.statement(StatementKind::Break(label))];
            body.push(ir.when(ir.field(&entry, KEY).compare(Comparison::Eq, key.clone()), found));
            body.push(ir.set(next, ir.field(&entry, NEXT)));
            body
        }));
        ir.get(value)
    }
}
