//! Lowers `single` on a Collection. Each iteration writes its key to its elements with an atomic maximum, suspends
//! until all others have done so, and has won if every element still has its key.
//!
//! Iterations write in even rounds and check in odd ones, so that no element changes hands during a check. A winner
//! raises its keys above those of all iterations.

use super::additions::resize;
use super::layout::{Claims, MutationLayout};
use crate::ir::build::{Builder, element, int, size};
use crate::ir::*;

impl MutationLayout {
    /// Returns a number above which the loop has two keys for each of its iterations.
    pub fn begin_claims(&self, ir: &mut Builder, family: Family, iterations: &Expr, out: &mut Block) -> Expr {
        let (Claims { keys, highest }, zero) = (&self.claims[&family], Expr::zero(Scalar::U32));
        let end = ir.load(highest).combine(Binary::Add, iterations.clone().combine(Binary::Add, iterations.clone()));
        let reset_on_overflow = vec![resize(ir, *keys, int(0)), ir.store(highest.clone(), zero)];
        out.push(ir.when(end.clone().compare(Comparison::Lt, ir.load(highest)), reset_on_overflow));
        let base = ir.bind(out, "keys_above", ir.load(highest));
        out.push(ir.store(highest.clone(), end));
        base
    }

    pub fn ensure_claim_capacity(&self, ir: &Builder, family: Family) -> Statement {
        let (keys, capacity) = (self.claims[&family].keys, self.count_or_capacity(ir, family, true));
        let length = Expr::pure(Op::Length(keys), [], Scalar::I32).cast(Scalar::Index);
        ir.when(length.compare(Comparison::Lt, capacity.clone()), vec![resize(ir, keys, capacity)])
    }

    /// Returns whether the iteration has won.
    pub fn claim(
        &self,
        ir: &mut Builder,
        family: Family,
        arguments: &[Expr],
        is_odd: Expr,
        is_growing: bool,
        out: &mut Block,
    ) -> Expr {
        let [collection, key, iterations] = arguments else { unreachable!("iterations have been numbered") };
        let held = key.clone().combine(Binary::Add, iterations.clone());
        // By position, as a `foreach` would empty an ordered Collection.
        let for_each = |ir: &mut Builder, body: &dyn Fn(&Builder, Place) -> Statement| {
            let each = ir.range(int(0), size(collection), |ir, position| {
                let (mut block, item) = (Vec::new(), ir.item_at(collection, position));
                let item = ir.bind(&mut block, "claimed", self.bounds_checked(ir, family, item, is_growing, ir.site));
                block.push(body(ir, element(self.claims[&family].keys, item.cast(Scalar::Index))));
                block
            });
            ir.loop_statement(each)
        };
        out.push(ir.when(is_odd, vec![ir.statement(StatementKind::Barrier)]));
        out.push(for_each(ir, &|ir, place| ir.combine(place, Binary::Max, key.clone())));
        out.push(ir.statement(StatementKind::Barrier));
        let has_won = ir.declare_local(out, "has_won", Expr::truth(true));
        out.push(for_each(ir, &|ir, place| {
            let [is_other, is_not_held] = [key, &held].map(|own| ir.load(&place).compare(Comparison::Ne, own.clone()));
            ir.when(is_other.and(is_not_held), vec![ir.set(has_won, Expr::truth(false))])
        }));
        let hold = for_each(ir, &|ir, place| ir.store(place, held.clone()));
        out.push(ir.when(ir.get(has_won), vec![hold]));
        ir.get(has_won)
    }
}
