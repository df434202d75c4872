//! Ways to write one loop as another.

use super::build::{Builder, int, plus, size};
use super::*;

impl Builder<'_> {
    /// A plain loop for one over a whole range.
    pub fn counting(&mut self, each: ForEach) -> Block {
        let mut block = Vec::new();
        let next = self.variable(&mut block, "next", each.arguments[0].clone());
        let end = self.bind(&mut block, "end", each.arguments[1].clone());
        let mut body = vec![
            self.break_if(self.get(next).compare(Comparison::Ge, end), each.label),
            self.at(StatementKind::Let(each.item, self.get(next))),
            self.set(next, plus(self.get(next), 1)),
        ];
        body.extend(each.body);
        block.push(self.at(StatementKind::Loop(each.label, body)));
        block
    }

    /// A loop over the positions in `items`, which must not change meanwhile, for one over that Collection.
    pub fn by_position(&mut self, each: ForEach, items: &Expr) -> ForEach {
        let position = self.local("position", Scalar::I32);
        let first = self.at(StatementKind::Let(each.item, self.item_at(items, self.get(position))));
        let body = [first].into_iter().chain(each.body).collect();
        ForEach { source: Source::Range, arguments: vec![int(0), size(items)], item: position, body, ..each }
    }

    /// Lists the whole source at the end of `before`, and returns a loop over the list that does what `each` does.
    pub fn listed(&mut self, mut each: ForEach, before: &mut Block) -> ForEach {
        let own: Vec<LocalId> = [each.item].into_iter().chain(each.companion).collect();
        let fields: Vec<Local> = own.iter().map(|&local| self.program.locals[local].clone()).collect();
        let record = self.record_type("listed", fields.iter().map(|field| (field.name.clone(), field.ty.clone())));
        let list = self.collection(before, "list", record, Role::Plain);
        for argument in each.arguments.iter_mut().filter(|argument| argument.ty.scalar().is_some()) {
            *argument = self.pin(before, "start", argument);
        }

        let found: Vec<LocalId> = fields.into_iter().map(|local| self.program.locals.alloc(local)).collect();
        let values: Vec<Expr> = found.iter().map(|&local| self.get(local)).collect();
        let (label, body) = (self.program.add_label("listing"), self.add_record(&list, values));
        let filling = ForEach::new(label, each.source, each.arguments.clone(), found[0], body);
        let mut filling = self.nested(ForEach { companion: found.get(1).copied(), ..filling });
        if each.parallel {
            // One iteration keeps the order.
            let once = self.range(int(0), int(1), |_, _| vec![filling]);
            filling = self.kernel(once);
        }
        before.push(filling);

        let over_list = self.over_items(&list, |ir, record| {
            let lets = own
                .iter()
                .enumerate()
                .map(|(field, &local)| ir.at(StatementKind::Let(local, ir.field(&record, field))));
            lets.chain(std::mem::take(&mut each.body)).collect()
        });
        let ForEach { source, arguments, item, companion, body, .. } = over_list;
        ForEach { source, arguments, item, companion, body, ..each }
    }
}
