//! Makes the writes of a sparse kernel put the points that they may activate on the lists.

use super::Frontiers;
use super::list::List;
use crate::analysis::Changes;
use crate::ir::build::{Builder, element, substituted};
use crate::ir::*;
use crate::passes::raise::{differs, weakened};
use std::collections::BTreeSet;

/// What the place holds after a write that changes it, if the statement says.
pub fn shown_value<'s>(program: &Program, write: &'s Statement) -> Option<&'s Expr> {
    match &write.kind {
        StatementKind::Store(_, value) => Some(value),
        StatementKind::Update(update) => {
            let takes_operand = matches!(update.change, Change::SwapIf(_) | Change::Combine(Binary::Min | Binary::Max));
            (takes_operand && program.place_type(&update.place).as_ref() == Some(&update.value.ty))
                .then_some(&update.value)
        }
        _ => None,
    }
}

impl List<'_> {
    fn has_key_in(&self, column: ColumnId) -> bool {
        self.history.as_ref().is_some_and(|history| history.key.column == column)
    }

    /// For a write that has left `value` in `point`'s element. Other iterations may be changing the columns `in_flux`.
    fn wake(&self, ir: &Builder, column: ColumnId, point: &Expr, value: &Expr, in_flux: &BTreeSet<ColumnId>) -> Block {
        let centre = self.round.kernel.item;
        let after_write = |expr: &Expr| {
            self.round
                .at(&substituted(expr, |node| (node.column_at(centre) == Some(column)).then(|| value.clone())), point)
        };
        if let Some(history) = self.history.as_ref().filter(|_| self.has_key_in(column)) {
            return [
                self.add(ir, point),
                vec![ir.combine(history.highest.clone(), Binary::Max, after_write(&history.key.held))],
            ]
            .concat();
        }
        let is_settled = |test: &Expr| {
            test.nodes().filter_map(Expr::as_column).all(|(read, _)| read == column || !in_flux.contains(&read))
        };
        ir.under(after_write(&weakened(&self.stays_active, &is_settled)), self.add(ir, point))
    }

    /// Whether each iteration of its kernel ends by looking whether its own point is still active.
    pub fn is_kept_by_iterations(&self) -> bool {
        let (kernel, inputs) = (&self.round.kernel, &self.round.inputs);
        let mut own_writes = statements(&kernel.body).filter_map(|write| write.target()?.column_at(kernel.item));
        self.round.pull.is_none() && own_writes.any(|column| inputs.contains(&column))
    }

    /// For the end of an iteration that may have written these columns of its `centre`. What that needs to know of the
    /// iteration's start is appended to `before`.
    fn after_own_writes(
        &self,
        ir: &mut Builder,
        before: &mut Block,
        centre: LocalId,
        written: &BTreeSet<ColumnId>,
    ) -> Block {
        let point = ir.get(centre);
        if self.round.inputs.is_disjoint(written) {
            return Vec::new();
        } else if self.round.kernel.item == centre && self.is_kept_by_iterations() {
            return self.keep(ir, &point);
        }
        // A point that was active is listed already.
        let was_idle = ir.bind(before, "was_idle", self.round.at(&self.stays_active, &point).negated());
        vec![ir.when(was_idle, self.keep(ir, &point))]
    }

    /// Lists `point` if it is active as things stand.
    pub fn keep(&self, ir: &Builder, point: &Expr) -> Block {
        ir.under(self.round.at(&self.stays_active, point), self.add(ir, point))
    }
}

/// Has a write to a point's property take that point and its value from locals, which are appended to `block`.
pub fn bind_operands(ir: &mut Builder, block: &mut Block, write: &mut Statement) -> (Expr, Expr) {
    let (place, value) = match &mut write.kind {
        StatementKind::Store(place, value) => (place, value),
        StatementKind::Update(update) => (&mut update.place, &mut update.value),
        _ => unreachable!("only these writes are watched"),
    };
    let Place::Column { element: Some(point), .. } = place else { unreachable!("it is a property of points") };
    let mut bound = |name: &str, expr: &Expr| {
        if expr.as_local().is_some() { expr.clone() } else { ir.bind_unless_constant(block, name, expr) }
    };
    (*value, *point) = (bound("value", value), bound("point", point));
    (point.clone(), value.clone())
}

/// The write, and what follows if it changes anything.
fn with_wakes(
    ir: &mut Builder,
    block: &mut Block,
    mut write: Statement,
    lists: &[&List],
    in_flux: &BTreeSet<ColumnId>,
    has_ranks: bool,
) -> Statement {
    let is_shown = shown_value(ir.program, &write).is_some();
    let (point, value) = bind_operands(ir, block, &mut write);
    let column = write.written_column().expect("an input is a property of points");
    let held = ir.load(&element(column, point.clone()));
    let new = if is_shown { value } else { held.clone() };
    let wakes = lists.iter().flat_map(|list| {
        let wake = list.wake(ir, column, &point, &new, in_flux);
        // On a cluster the point may be a mirror, which a test would have to keep up to date. Its owner tests it anyway.
        if has_ranks && !list.has_key_in(column) && !wake.is_empty() { list.add(ir, &point) } else { wake }
    });
    let wakes = Vec::from_iter(wakes);
    match &mut write.kind {
        StatementKind::Update(update) => {
            let changed = *update.changed.get_or_insert_with(|| ir.new_local("changed", Scalar::Bool));
            block.push(write);
            ir.when(ir.get(changed), wakes)
        }
        // A store that changes nothing is left out, so that it cannot undo another's unseen.
        _ => ir.when(differs(held, new), [vec![write], wakes].concat()),
    }
}

/// `body` with its wakes. If it is the iteration of a `centre`, that point is looked at once, at the end.
pub fn watched(ir: &mut Builder, frontiers: &Frontiers, mut body: Block, centre: Option<(LocalId, LabelId)>) -> Block {
    let (in_flux, mut own_writes) = (Changes::of(ir.program, &body).columns, BTreeSet::new());
    rewrite_blocks(&mut body, &mut |block| {
        let mut rest = std::mem::take(block).into_iter().peekable();
        while let Some(statement) = rest.next() {
            let own = centre.and_then(|(centre, _)| statement.target()?.column_at(centre));
            own_writes.extend(own);
            let is_woken = |list: &&List| {
                statement
                    .written_column()
                    .is_some_and(|column| list.has_key_in(column) || own.is_none() && list.round.depends_on(column))
            };
            let lists = Vec::from_iter(frontiers.lists.iter().filter(is_woken));
            if lists.is_empty() {
                block.push(statement);
                continue;
            }
            let waking = with_wakes(
                &mut Builder { program: ir.program, site: statement.site },
                block,
                statement,
                &lists,
                &in_flux,
                frontiers.target.has_ranks(),
            );
            // A flag stays next to its atomic, where the targets look for it.
            let is_flag = |next: &Statement| {
                next.as_guarded().is_some_and(|(test, then)| {
                    test.as_local().is_some()
                        && waking.exprs() == [test]
                        && then.iter().all(|inner| matches!(inner.target(), Some(Place::Column { element: None, .. })))
                })
            };
            block.extend(rest.next_if(is_flag).into_iter().chain([waking]));
        }
    });
    let Some((centre, label)) = centre else { return body };
    let mut before = Vec::new();
    let checks = Vec::from_iter(
        frontiers.lists.iter().flat_map(|list| list.after_own_writes(ir, &mut before, centre, &own_writes)),
    );
    let iteration = ir.program.add_label("iteration");
    rewrite(&mut body, &mut |statement| {
        if matches!(statement.kind, StatementKind::Continue(to) if to == label) {
            statement.kind = StatementKind::Break(iteration);
        }
    });
    [before, vec![ir.statement(StatementKind::Block(iteration, body))], checks].concat()
}
