//! Rewrites of a `foreach` into a simpler loop that visits the same items.

use super::build::{Builder, equals, int, plus, size};
use super::*;

impl Builder<'_> {
    /// Appends any ordinary `foreach` to `out` as a `Loop`, which can be entered in the middle and can hold kernels.
    pub fn as_plain_loop(&mut self, each: ForEach, out: &mut Block) {
        let adds =
            each.arguments.get(1).filter(|_| each.source == Source::Collection).cloned().unwrap_or(Expr::truth(false));
        match adds.as_constant() {
            _ if each.source == Source::Range && each.covers_whole_source() => {
                out.extend(self.range_as_plain_loop(each))
            }
            Some(0) => {
                let mut listed = self.loop_over_snapshot(each, out);
                if let Some(Statement { kind: StatementKind::ForEach(filling), .. }) = out.last_mut() {
                    (filling.skip, filling.backwards) = (listed.skip.take(), std::mem::take(&mut listed.backwards));
                }
                let list = listed.arguments[0].clone();
                let by_position = self.loop_by_position(listed, &list);
                out.extend(self.range_as_plain_loop(by_position));
            }
            Some(_) => {
                let (ty, mut round) = (self.program.locals[each.item].ty.clone(), Vec::new());
                round.push(self.break_if(equals(size(&each.arguments[0]), 0), each.label));
                round.push(self.statement(StatementKind::Let(each.item, Expr::zero(ty.clone()))));
                let next = self.new_loop(Source::Collection, each.arguments, ty, |ir, item, label| {
                    vec![ir.set(each.item, item), ir.statement(StatementKind::Break(label))]
                });
                round.extend([self.loop_statement(next)].into_iter().chain(each.body));
                out.push(self.statement(StatementKind::Loop(each.label, round)));
            }
            None => {
                let [draining, plain] = [true, false].map(|adds| {
                    let (arguments, mut block) = (vec![each.arguments[0].clone(), Expr::truth(adds)], Vec::new());
                    self.as_plain_loop(ForEach { arguments, ..each.clone() }, &mut block);
                    self.program.give_fresh_locals(&mut block);
                    block
                });
                out.push(self.branch(adds, draining, plain));
            }
        }
    }

    /// Turns a `foreach` over a whole range into a `Loop` with an explicit counter.
    pub fn range_as_plain_loop(&mut self, each: ForEach) -> Block {
        let mut block = Vec::new();
        let next = self.declare_local(&mut block, "next", each.arguments[0].clone());
        let end = self.bind(&mut block, "end", each.arguments[1].clone());
        let mut body = vec![
            self.break_if(self.get(next).compare(Comparison::Ge, end), each.label),
            self.statement(StatementKind::Let(each.item, self.get(next))),
            self.set(next, plus(self.get(next), 1)),
        ];
        body.extend(each.body);
        block.push(self.statement(StatementKind::Loop(each.label, body)));
        block
    }

    /// Turns a loop over the Collection `items` into one over its positions. The Collection must not change meanwhile.
    pub fn loop_by_position(&mut self, each: ForEach, items: &Expr) -> ForEach {
        let position = self.new_local("position", Scalar::I32);
        let first = self.statement(StatementKind::Let(each.item, self.item_at(items, self.get(position))));
        let body = [first].into_iter().chain(each.body).collect();
        ForEach { source: Source::Range, arguments: vec![int(0), size(items)], item: position, body, ..each }
    }

    /// Appends to `before` a loop that copies all items of `each` into a new Collection. Returns a loop over that
    /// Collection with the body of `each`.
    pub fn loop_over_snapshot(&mut self, mut each: ForEach, before: &mut Block) -> ForEach {
        let declared: Vec<LocalId> = [each.item].into_iter().chain(each.companion).collect();
        let fields: Vec<Local> = declared.iter().map(|&local| self.program.locals[local].clone()).collect();
        let record = self.record_type("listed", fields.iter().map(|field| (field.name.clone(), field.ty.clone())));
        let list = self.declare_collection(before, "list", record, CollectionRole::Plain);
        for argument in each.arguments.iter_mut().filter(|argument| argument.ty.scalar().is_some()) {
            *argument = self.bind_unless_constant(before, "start", argument);
        }

        let fresh_locals: Vec<LocalId> = fields.into_iter().map(|local| self.program.locals.alloc(local)).collect();
        let values: Vec<Expr> = fresh_locals.iter().map(|&local| self.get(local)).collect();
        let (label, body) = (self.program.add_label("listing"), self.add_record(&list, values));
        let filling = ForEach::new(label, each.source, each.arguments.clone(), fresh_locals[0], body);
        let mut filling = self.loop_statement(ForEach { companion: fresh_locals.get(1).copied(), ..filling });
        if each.parallel {
            // A kernel with a single iteration keeps the items in order.
            let once = self.range(int(0), int(1), |_, _| vec![filling]);
            filling = self.kernel(once);
        }
        before.push(filling);

        let over_list = self.over_items(&list, |ir, record| {
            let lets = declared
                .iter()
                .enumerate()
                .map(|(field, &local)| ir.statement(StatementKind::Let(local, ir.field(&record, field))));
            lets.chain(std::mem::take(&mut each.body)).collect()
        });
        let ForEach { source, arguments, item, companion, body, .. } = over_list;
        ForEach { source, arguments, item, companion, body, ..each }
    }

    /// Appends a kernel over a Collection to `out` as a loop of rounds, each of which serves what the last has added.
    /// `finish` gets the kernel of one round, and appends it to the round's block.
    pub fn in_rounds(&mut self, kernel: ForEach, out: &mut Block, finish: impl FnOnce(&mut Self, ForEach, &mut Block)) {
        let (source, adds) =
            (kernel.arguments[0].clone(), self.bind_unless_constant(out, "adds", &kernel.arguments[1]));
        let orders = |statement: &Statement| match statement.as_action() {
            Some((Action::Collection(CollectionAction::Order(_)), [ordered, _])) => ordered.ty == source.ty,
            _ => false,
        };
        let may_be_ordered = kernel.covers_whole_source() && self.program.statements().any(orders);
        let round = self.declare_collection(out, "round", source.ty.item().clone(), CollectionRole::Plain);
        out.push(self.repeat(|ir, label| {
            // The original loop would have emptied an ordered Collection, so an empty loop does that here.
            let draining_loop =
                may_be_ordered.then(|| ir.over_items(&source, |_, _| Vec::new())).map(|each| ir.kernel(each));
            let mut body = vec![
                ir.collection_action(CollectionAction::Assign, [round.clone(), source.clone()]),
                ir.branch(
                    adds.clone(),
                    vec![ir.collection_action(CollectionAction::Clear, [source.clone()])],
                    Vec::from_iter(draining_loop),
                ),
            ];
            finish(ir, ForEach { arguments: vec![round, Expr::truth(false)], ..kernel }, &mut body);
            body.push(ir.break_if(adds.negated().or(equals(size(&source), 0)), label));
            body
        }));
    }
}
