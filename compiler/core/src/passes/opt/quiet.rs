//! When an iteration can be left out, because it would do nothing.
//!
//! An iteration that reads only its own point's values does the same whenever those are the same. If it changed
//! nothing last time, or only made updates that cannot take effect twice, it is *quiet* until one of them changes.

use super::changes::{Changes, loaded, may_fail, mentions, written_column};
use super::{Verdict, obstacle};
use crate::ir::build::{all, conjuncts};
use crate::ir::*;
use std::collections::BTreeSet;

/// A condition `p.level == level`, where the right side differs from round to round.
pub struct Key {
    pub column: ColumnId,
    pub value: Expr,
}

pub struct Quietness {
    /// The point's own columns that decide what its iteration does.
    pub inputs: BTreeSet<ColumnId>,
    pub key: Option<Key>,
    /// Whether its iterations have a condition or edges, so that leaving them out saves more than a scan.
    pub is_worthwhile: bool,
    /// The statements, by their position among all of the body's, whose running means that the point is not quiet.
    pub wakers: Vec<usize>,
}

struct Judge<'a> {
    kernel: &'a ForEach,
    changes: &'a Changes,
    /// The columns that the loop changes only by one repeatable operator.
    settling: BTreeSet<ColumnId>,
    /// The kernel's locals that depend on nothing but the inputs.
    determined: BTreeSet<LocalId>,
    declared: BTreeSet<LocalId>,
    inputs: BTreeSet<ColumnId>,
    has_condition: bool,
    has_edges: bool,
    wakers: Vec<&'a Statement>,
}

impl<'a> Judge<'a> {
    fn own_column(&self, place: &Place) -> Option<ColumnId> {
        let Place::Column { column, element: Some(point), slot: None } = place else { return None };
        (point.as_local() == Some(self.kernel.item)).then_some(*column)
    }

    /// Whether the inputs decide it. If so, it also counts towards them.
    fn is_determined(&mut self, expr: &Expr) -> bool {
        let own = |node: &Expr| self.own_column(node.as_place()?);
        let is_known = |node: &Expr| match node.local_read() {
            Some(local) if self.declared.contains(&local) => self.determined.contains(&local),
            _ => self.changes.is_steady_node(node) || own(node).is_some(),
        };
        let read: Vec<ColumnId> = expr.nodes().filter_map(own).filter(|it| self.changes.columns.contains(it)).collect();
        expr.nodes().all(is_known).then(|| self.inputs.extend(read)).is_some()
    }

    /// The first statement that wakes the point whatever its inputs are, if there is one.
    fn block(&mut self, block: &'a Block, in_loop: bool) -> Result<(), &'a Statement> {
        let mut changed = None;
        for statement in block {
            let is_determined = |judge: &mut Self| statement.exprs().into_iter().all(|it| judge.is_determined(it));
            match &statement.kind {
                // What follows a change does not happen again without one.
                StatementKind::If(test, _, otherwise)
                    if changed.is_some() && test.as_local() == changed && otherwise.is_empty() => {}
                _ if !is_determined(self) => return Err(statement),
                StatementKind::Let(local, _) if !locals_assigned(&self.kernel.body).contains(local) => {
                    _ = self.determined.insert(*local)
                }
                StatementKind::If(test, then, otherwise) => {
                    let reads_inputs = test.nodes().filter_map(loaded).any(|it| self.changes.columns.contains(&it.0));
                    self.has_condition |= reads_inputs;
                    for branch in [then, otherwise] {
                        match self.block(branch, in_loop) {
                            Err(waker) if reads_inputs && !in_loop => self.wakers.push(waker),
                            // The other branch, and what follows, have not been judged.
                            outcome => outcome.map_err(|_| statement)?,
                        }
                    }
                }
                StatementKind::ForEach(inner) if matches!(inner.source, Source::Neighbours(..)) => {
                    self.determined.extend(statement.declared_locals());
                    self.block(&inner.body, true).map_err(|_| statement)?;
                    self.has_edges = true;
                }
                StatementKind::Store(place, _) if !in_loop && let Some(column) = self.own_column(place) => {
                    _ = self.inputs.insert(column)
                }
                StatementKind::Update(update)
                    if update.previous.is_none()
                        && written_column(statement).is_some_and(|it| self.settling.contains(&it)) =>
                {
                    changed = update.changed
                }
                _ => return Err(statement),
            }
        }
        Ok(())
    }
}

/// The columns that `body` changes by nothing but one of the operators that do nothing the second time.
fn settling(program: &Program, body: &Block, changes: &Changes) -> BTreeSet<ColumnId> {
    let operator = |statement: &Statement| match &statement.kind {
        StatementKind::Update(update) if program.place_type(&update.place).as_ref() == Some(&update.value.ty) => {
            match update.change {
                Change::Combine(operator @ (Binary::Min | Binary::Max | Binary::And | Binary::Or)) => Some(operator),
                _ => None,
            }
        }
        _ => None,
    };
    let is_settling = |column: &ColumnId| {
        let operators: Vec<_> =
            program.reachable_statements(body).filter(|it| written_column(it) == Some(*column)).map(operator).collect();
        operators.iter().all(|it| it.is_some() && *it == operators[0])
    };
    changes.columns.iter().copied().filter(is_settling).collect()
}

fn key(program: &Program, kernel: &ForEach, changes: &Changes) -> Option<Key> {
    let [Statement { kind: StatementKind::If(test, _, otherwise), .. }] = &kernel.body[..] else { return None };
    let during = Changes::of(program, &kernel.body);
    let tests = conjuncts(test);
    tests.iter().enumerate().find_map(|(position, test)| {
        let (Op::Compare(Comparison::Eq), [left, right]) = test.as_apply()? else { return None };
        let (own, value) = if mentions(left, kernel.item) { (left, right) } else { (right, left) };
        let (column, point) = loaded(own.without_cast())?;
        let is_own = point.and_then(Expr::as_local) == Some(kernel.item) && program.columns[column].width.is_none();
        let is_key =
            !mentions(value, kernel.item) && during.is_steady(value) && !changes.is_steady(value) && !may_fail(value);
        let is_first_to_fail = !may_fail(&all(tests[..position].to_vec()));
        (is_own && is_key && is_first_to_fail && otherwise.is_empty() && own.scalar().is_integer())
            .then(|| Key { column, value: value.clone() })
    })
}

/// `kernel` is over all points, in the loop with this `body`.
pub fn judge(program: &Program, kernel: &ForEach, body: &Block, changes: &Changes, site: Site) -> Verdict<Quietness> {
    if let Some(key) = key(program, kernel, changes) {
        return Ok(Quietness { inputs: [key.column].into(), key: Some(key), is_worthwhile: true, wakers: Vec::new() });
    }
    let (determined, inputs, wakers) = Default::default();
    let (settling, declared) = (settling(program, body, changes), locals_declared(&kernel.body));
    let mut judge = Judge {
        kernel,
        changes,
        settling,
        determined,
        declared,
        inputs,
        has_condition: false,
        has_edges: false,
        wakers,
    };
    if let Err(waker) = judge.block(&kernel.body, false) {
        return obstacle(waker.site, "this can do something new though nothing about its point has changed");
    }
    if judge.inputs.is_empty() {
        return obstacle(site, "it depends on nothing that the loop around it changes");
    }
    let wakers = statements(&kernel.body)
        .enumerate()
        .filter(|(_, it)| judge.wakers.iter().any(|waker| std::ptr::eq(*waker, *it)));
    let wakers = wakers.map(|(position, _)| position).collect();
    Ok(Quietness { inputs: judge.inputs, key: None, is_worthwhile: judge.has_condition || judge.has_edges, wakers })
}
