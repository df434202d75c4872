//! Runs statements: control flow, assignments and loops.

use super::expressions::Cell;
use super::{Machine, Shadowed};
use crate::ir::*;
use falcon_runtime::collection::Items;
use falcon_runtime::memory::heap;
use falcon_runtime::{stats, stop};

/// How a statement ended.
#[derive(Clone, Copy, PartialEq)]
pub enum Flow {
    Next,
    Break(LabelId),
    Continue(LabelId),
    Return,
}

impl Flow {
    /// How the loop with this label ends if its body ends like this. None if it goes on with its next round.
    fn loop_outcome(self, label: LabelId) -> Option<Flow> {
        match self {
            Self::Next => None,
            Self::Continue(target) if target == label => None,
            Self::Break(target) if target == label => Some(Self::Next),
            outer => Some(outer),
        }
    }
}

impl<'p> Machine<'p> {
    pub(super) fn block(&mut self, block: &'p Block) -> Flow {
        let shadowed = self.shadowed.len();
        let flow = block.iter().map(|statement| self.statement(statement)).find(|flow| *flow != Flow::Next);
        self.restore_shadowed(shadowed);
        flow.unwrap_or(Flow::Next)
    }

    fn statement(&mut self, statement: &'p Statement) -> Flow {
        let site = statement.site;
        match &statement.kind {
            StatementKind::Let(local, value) if value.ty.scalar().is_some() => {
                self.set_local(*local, &[self.word(value)])
            }
            StatementKind::Let(local, value) => self.set_local(*local, &self.words(value)),
            StatementKind::Reserve(local, words) => {
                let variable = heap::Variable::new(self.word(words) as usize, self.at(site));
                self.set_local(*local, &[variable.address().0]);
                self.shadowed.push(Shadowed::Variable(variable));
            }
            StatementKind::Declare(resource) => self.declare(*resource),
            StatementKind::Store(place, value) if value.ty.scalar().is_some() => {
                let (word, cell) = (self.word(value), self.cell(place));
                self.set(&cell, word, site);
                self.watch_store(&cell, value, word, site);
            }
            StatementKind::Store(place, value) => {
                let words = self.words(value);
                let Cell::Stack(start) = self.cell(place) else { unreachable!("only a local holds a struct or array") };
                self.stack[start..start + words.len()].copy_from_slice(&words);
            }
            StatementKind::Update(update) => self.update(update, site),
            StatementKind::Do { action, arguments, result } => {
                let words = self.act(*action, arguments, site);
                result.iter().for_each(|&local| self.set_local(local, &words));
            }
            StatementKind::If(test, then, otherwise) => {
                return self.block(if self.word(test) != 0 { then } else { otherwise });
            }
            StatementKind::Block(label, body) => {
                return Some(self.block(body)).filter(|flow| *flow != Flow::Break(*label)).unwrap_or(Flow::Next);
            }
            StatementKind::Loop(label, body) => loop {
                falcon_runtime::stop::poll();
                if let Some(flow) = self.block(body).loop_outcome(*label) {
                    return flow;
                }
            },
            StatementKind::ForEach(each) if each.parallel => {
                self.watch_kernel(Some(each));
                self.shuffle_kernel(Some(site));
                stats::measure(self.at(site), || self.for_each(each).1);
                self.shuffle_kernel(None);
                self.watch_kernel(None);
            }
            StatementKind::ForEach(each) => return self.for_each(each).0,
            StatementKind::Sections(sections) => sections.iter().for_each(|section| _ = self.block(section)),
            StatementKind::Break(label) => return Flow::Break(*label),
            StatementKind::Continue(label) => return Flow::Continue(*label),
            StatementKind::Return(value) => {
                self.result = value.as_ref().map_or(Vec::new(), |value| self.words(value));
                return Flow::Return;
            }
            StatementKind::Barrier => unreachable!("barriers have been lowered"),
        }
        Flow::Next
    }

    fn update(&mut self, update: &Update, site: Site) {
        let cell = self.cell(&update.place);
        let stored =
            self.program.place_type(&update.place).and_then(|ty| ty.scalar()).expect("only scalars are updated");
        let expected = if let Change::SwapIf(expected) = &update.change { self.word(expected) } else { 0 };
        let (value, previous) = (self.word(&update.value), self.get(&cell, site));
        let new = match update.change {
            Change::SwapIf(_) => {
                if arithmetic::compare(Comparison::Eq, stored, previous, expected) {
                    value
                } else {
                    previous
                }
            }
            Change::Replace => value,
            Change::Combine(operator) => arithmetic::updated(operator, stored, previous, update.value.scalar(), value)
                .unwrap_or_else(|| stop::fail("division by zero", self.at(site))),
        };
        self.set(&cell, new, site);
        if new != previous && matches!(update.change, Change::SwapIf(_) | Change::Replace) {
            self.watch_win(&cell, site);
        }
        update.previous.iter().for_each(|&local| self.set_local(local, &[previous]));
        update.changed.iter().for_each(|&local| self.set_local(local, &[(new != previous).into()]));
    }

    /// Also returns how many items it visited.
    fn for_each(&mut self, each: &'p ForEach) -> (Flow, usize) {
        let skip = each.skip.as_ref().map_or(0, |skip| self.word(skip) as usize);
        if each.source == Source::Collection {
            let (collection, adds) = (self.collection(&each.arguments[0]), self.word(&each.arguments[1]) != 0);
            let set = |machine: &mut Self, item: super::collections::Item| machine.set_local(each.item, item.words());
            return match (each.backwards, &each.skip) {
                (true, _) => self.visit(each, collection.snapshot().rev().skip(skip), set),
                (false, Some(_)) => self.visit(each, collection.snapshot().skip(skip), set),
                // The iteration for an item sees what was written before it was added, so that waits for the next round.
                (false, None) if each.parallel && self.is_shuffling() => {
                    let mut visited = self.visit(each, collection.visit(adds), set).1;
                    while adds && collection.size() > 0 {
                        visited += self.visit(each, collection.visit(adds), set).1;
                    }
                    (Flow::Next, visited)
                }
                (false, None) => self.visit(each, collection.visit(adds), set),
            };
        }
        let graph = each.source.graph().map(|graph| self.graphs[graph].clone());
        let items = self.items(each, graph.as_ref());
        let items = if each.backwards { Box::new(items.rev()) } else { items };
        self.visit(each, items.skip(skip), |machine, [item, companion]| {
            machine.set_local(each.item, &[item]);
            each.companion.iter().for_each(|&local| machine.set_local(local, &[companion]));
        })
    }

    fn visit<T>(
        &mut self,
        each: &'p ForEach,
        items: impl Iterator<Item = T>,
        set: impl Fn(&mut Self, T),
    ) -> (Flow, usize) {
        if each.parallel && self.is_shuffling() {
            let items = self.shuffled(items);
            return self.visit_in_order(each, items.into_iter(), set);
        }
        self.visit_in_order(each, items, set)
    }

    fn visit_in_order<T>(
        &mut self,
        each: &'p ForEach,
        items: impl Iterator<Item = T>,
        set: impl Fn(&mut Self, T),
    ) -> (Flow, usize) {
        let mut visited = 0;
        for item in items {
            falcon_runtime::stop::poll();
            set(self, item);
            visited += 1;
            if each.parallel {
                self.watch_iteration();
                self.shuffle_iteration();
            }
            if let Some(flow) = self.block(&each.body).loop_outcome(each.label) {
                return (flow, visited);
            }
        }
        (Flow::Next, visited)
    }
}
