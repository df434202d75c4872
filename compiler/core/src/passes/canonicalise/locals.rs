//! Reads through the locals that only name a value.

use crate::analysis::Changes;
use crate::ir::build::substituted;
use crate::ir::*;
use std::collections::{BTreeMap, BTreeSet};

/// Without a bound, locals that each use the last one twice would double in size with every line.
const MOST_NODES: usize = 64;

/// The values of locals that are never assigned to, in terms of the other locals.
#[derive(Default)]
pub struct Definitions {
    values: BTreeMap<LocalId, Expr>,
    assigned: BTreeSet<LocalId>,
}

impl Definitions {
    /// None yet, for the locals of `block`.
    pub fn within(block: &[Statement]) -> Self {
        Self { values: BTreeMap::new(), assigned: locals_assigned(block) }
    }

    pub fn expand(&self, expr: &Expr) -> Expr {
        substituted(expr, |node| self.values.get(&node.as_local()?).cloned())
    }

    pub fn expand_all(&self, block: &mut Block) {
        rewrite(block, &mut |statement| statement.exprs_mut().into_iter().for_each(|expr| *expr = self.expand(expr)));
    }

    /// Takes note of a `Let` whose value is small, cannot fail and `is_wanted`. Returns whether it was one.
    pub fn learn(&mut self, statement: &Statement, is_wanted: impl FnOnce(&Expr) -> bool) -> bool {
        let StatementKind::Let(local, value) = &statement.kind else { return false };
        let value = self.expand(value);
        let is_name = value.ty.scalar().is_some()
            && !self.assigned.contains(local)
            && value.nodes().nth(MOST_NODES).is_none()
            && !value.may_fail()
            && is_wanted(&value);
        is_name && self.values.insert(*local, value).is_none()
    }
}

/// Replaces the locals at the start of `block` by their values, as far as those depend on nothing that changes
/// `during` the kernel but its loop `variables`.
pub fn without_leading_locals(mut block: Block, during: &Changes, variables: &[LocalId]) -> Block {
    let mut definitions = Definitions::within(&block);
    let count = block
        .iter()
        .take_while(|first| definitions.learn(first, |value| during.is_invariant(value, variables)))
        .count();
    block.drain(..count);
    definitions.expand_all(&mut block);
    block
}
