//! Rewrites of a `foreach` into a simpler loop that visits the same items.

use super::build::{Builder, int, plus, size};
use super::*;

impl Builder<'_> {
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
}
