//! Writes a worklist out as rounds over plain lists, which a GPU can run without the host.
//!
//! An ordered one gets a *near* and a *far* pile (Davidson, Baxter, Garland and Owens, 2014). Rounds serve the near pile until it is
//! empty. Then the limit between the two rises, and the far pile is split again. The step by which it rises adapts, so that
//! a phase has enough items to fill a device, and to repay its split.

use crate::ir::build::{Builder, equals, int, plus, size};
use crate::ir::*;

/// A phase that has served fewer items doubles the step, and one that has served `SLACK` times as many halves it.
const ENOUGH_ITEMS: i64 = 2048;
const SLACK: i64 = 4;

/// The more rounds a phase has, the more of its work is undone by a later one. From this many on the step does not grow,
/// and from twice as many it shrinks.
const MANY_ROUNDS: i64 = 12;

/// A phase should also serve one item for this many that its split has looked at.
const ITEMS_PER_SERVED: i64 = 2;

/// Whether the kernel adds to its own Collection, under that name alone, and does nothing else with it.
fn only_adds_to_itself(program: &Program, kernel: &ForEach) -> bool {
    let pending = &kernel.arguments[0];
    let is_declared =
        |list: &Expr| matches!(list.kind, ExprKind::Collection(id) if !program.collections[id].is_parameter);
    let is_local = |list: &Expr| list.resource().is_some_and(|resource| declares(&kernel.body, resource));
    let may_be_it = |list: &&Expr| {
        list.ty == pending.ty && (*list == pending || !(is_local(list) || is_declared(list) && is_declared(pending)))
    };
    let all = || program.reachable_statements(&kernel.body);
    let additions = statements(&kernel.body).filter(|statement| is_addition(statement, pending)).count();
    all().flat_map(Statement::exprs).flat_map(Expr::nodes).filter(may_be_it).count() == additions
        && all().all(|statement| statement.as_mutation().is_none())
        && !parks_collection(&kernel.body)
}

fn is_addition(statement: &Statement, list: &Expr) -> bool {
    matches!(statement.as_action(), Some((Action::Collection(CollectionAction::Add), [target, _])) if target == list)
}

fn declare_list(ir: &mut Builder, block: &mut Block, name: &str, like: &Expr) -> Expr {
    ir.declare_collection(block, name, like.ty.item().clone(), CollectionRole::Plain)
}

/// Moves all items, and leaves `from` empty.
fn take(ir: &Builder, to: &Expr, from: &Expr) -> [Statement; 2] {
    [
        ir.collection_action(CollectionAction::Assign, [to.clone(), from.clone()]),
        ir.collection_action(CollectionAction::Clear, [from.clone()]),
    ]
}

/// The kernel over the items of `near`, which it leaves for the next round's. `add` takes the place of each addition.
fn round(
    ir: &mut Builder,
    before: &mut Block,
    mut kernel: ForEach,
    near: &Expr,
    mut add: impl FnMut(&mut Builder, Expr) -> Block,
) -> Block {
    let (pending, current) = (kernel.arguments[0].clone(), declare_list(ir, before, "current", near));
    expand(&mut kernel.body, &mut |statement, out| match statement.as_action() {
        Some((_, [_, item])) if is_addition(&statement, &pending) => out.extend(add(ir, item.clone())),
        _ => out.push(statement),
    });
    kernel.arguments = vec![current.clone(), Expr::truth(false)];
    take(ir, &current, near).into_iter().chain([ir.loop_statement(kernel)]).collect()
}

fn in_any_order(ir: &mut Builder, kernel: ForEach) -> Block {
    let mut block = Vec::new();
    let next = declare_list(ir, &mut block, "next", &kernel.arguments[0]);
    block.extend(take(ir, &next, &kernel.arguments[0]));
    let serving = round(ir, &mut block, kernel, &next, |ir, item| {
        vec![ir.collection_action(CollectionAction::Add, [next.clone(), item])]
    });
    block.push(ir.repeat(|ir, label| [vec![ir.break_if(equals(size(&next), 0), label)], serving].concat()));
    block
}

struct Piles {
    field: Option<usize>,
    shift: Expr,
    near: Expr,
    far: Expr,
    /// The last bucket of the near pile, and the first of the far one.
    limit: LocalId,
    lowest: Place,
}

impl Piles {
    fn add(&self, ir: &mut Builder, item: Expr) -> Block {
        let mut block = Vec::new();
        let item = ir.bind(&mut block, "item", item);
        let key = self.field.map_or(item.clone(), |field| ir.field(&item, field));
        let key = key.clone().cast(key.scalar().promoted());
        let scalar = key.scalar();
        let shift = self.shift.clone().combine(Binary::Min, Expr::number(Scalar::U32, 8 * scalar.bytes() as i64 - 1));
        // It is only a hint, so one that is out of range may be cut down.
        let mut bucket = key.combine(Binary::Shr, shift);
        if scalar != Scalar::I32 {
            let lowest = Expr::number(scalar, if scalar.is_signed() { i32::MIN.into() } else { 0 });
            bucket = bucket.combine(Binary::Min, Expr::number(scalar, i32::MAX.into())).combine(Binary::Max, lowest);
        }
        let bucket = ir.bind(&mut block, "bucket", bucket.cast(Scalar::I32));
        let [near, far] = [&self.near, &self.far]
            .map(|pile| ir.collection_action(CollectionAction::Add, [pile.clone(), item.clone()]));
        let waiting = vec![far, ir.combine(self.lowest.clone(), Binary::Min, bucket.clone())];
        block.push(ir.branch(bucket.compare(Comparison::Le, ir.get(self.limit)), vec![near], waiting));
        block
    }

    /// Starts a phase. The last one has `served` this many items, in this many `rounds`.
    fn split(&self, ir: &mut Builder, before: &mut Block, [served, rounds]: [LocalId; 2]) -> Block {
        let (waiting, step) =
            (declare_list(ir, before, "waiting", &self.far), ir.declare_local(before, "step", int(1)));
        let mut block = Vec::new();
        let enough = ir.bind(
            &mut block,
            "enough",
            size(&self.far).combine(Binary::Div, int(ITEMS_PER_SERVED)).combine(Binary::Max, int(ENOUGH_ITEMS)),
        );
        let [wider, narrower] = [
            ir.get(step).combine(Binary::Min, int(1 << 28)).combine(Binary::Mul, int(2)),
            plus(ir.get(step), 1).combine(Binary::Div, int(2)),
        ];
        let is_ample = ir.get(served).combine(Binary::Div, int(SLACK)).compare(Comparison::Gt, enough.clone());
        let is_short =
            ir.get(served).compare(Comparison::Lt, enough).and(ir.get(served).compare(Comparison::Gt, int(0)));
        let is_ample = is_ample.or(ir.get(rounds).compare(Comparison::Gt, int(2 * MANY_ROUNDS)));
        let is_short = is_short.and(ir.get(rounds).compare(Comparison::Lt, int(MANY_ROUNDS)));
        let first = ir
            .load(&self.lowest)
            .combine(Binary::Min, int(i32::MAX.into()).combine(Binary::Sub, plus(ir.get(step), -1)));
        block.extend([
            ir.set(step, is_short.select(wider, is_ample.select(narrower, ir.get(step)))),
            ir.set(served, int(0)),
            ir.set(rounds, int(0)),
            ir.set(self.limit, first.combine(Binary::Add, plus(ir.get(step), -1))),
            ir.store(self.lowest.clone(), int(i32::MAX.into())),
        ]);
        block.extend(take(ir, &waiting, &self.far));
        let sorting = ir.over_items(&waiting, |ir, item| self.add(ir, item));
        block.push(ir.kernel(sorting));
        block
    }
}

fn in_order(ir: &mut Builder, kernel: ForEach, field: Option<usize>, shift: Expr) -> Block {
    let mut block = Vec::new();
    let [near, far] = ["near", "far"].map(|name| declare_list(ir, &mut block, name, &kernel.arguments[0]));
    block.extend(take(ir, &far, &kernel.arguments[0]));
    // The first split only finds the lowest bucket.
    let lowest = ir.declare_shared_variable(&mut block, "lowest", int(i32::MIN.into()));
    let [limit, served, rounds] = ["limit", "served", "rounds"].map(|name| ir.declare_local(&mut block, name, int(0)));
    let piles = Piles { field, shift, near, far, limit, lowest };
    let splitting = piles.split(ir, &mut block, [served, rounds]);
    let serving = round(ir, &mut block, kernel, &piles.near, |ir, item| piles.add(ir, item));
    block.push(ir.repeat(|ir, label| {
        let splitting = [vec![ir.break_if(equals(size(&piles.far), 0), label)], splitting].concat();
        let more = size(&piles.near)
            .combine(Binary::Min, int(1 << 29))
            .combine(Binary::Add, ir.get(served).combine(Binary::Min, int(1 << 29)));
        [
            vec![
                ir.when(equals(size(&piles.near), 0), splitting),
                ir.set(served, more),
                ir.set(rounds, plus(ir.get(rounds), 1)),
            ],
            serving,
        ]
        .concat()
    }));
    block
}

/// The order that a statement gives to a Collection of this type.
fn order_of(statement: &Statement, ty: &Type) -> Option<(Option<usize>, Expr, Expr)> {
    match statement.as_action()? {
        (Action::Collection(CollectionAction::Order(field)), [ordered, shift]) if ordered.ty == *ty => {
            Some((field, ordered.clone(), shift.clone()))
        }
        _ => None,
    }
}

pub fn worklists_as_piles(program: &mut Program) {
    // Another section could add to a worklist while its items are elsewhere.
    if program.has_sections() {
        return;
    }
    program.rewrite_bodies(|program, body| {
        expand(body, &mut |statement, out| {
            let is_worklist = |kernel: &&ForEach| {
                kernel.source == Source::Collection
                    && kernel.covers_whole_source()
                    && kernel.arguments[1].as_constant() == Some(1)
                    && only_adds_to_itself(program, kernel)
            };
            let Some(kernel) = statement.as_kernel().filter(is_worklist).cloned() else { return out.push(statement) };
            let orders = Vec::from_iter(program.statements().filter_map(|it| order_of(it, &kernel.arguments[0].ty)));
            let own = orders.iter().find(|order| order.1 == kernel.arguments[0]).or(orders.first());
            let mut ir = Builder { program, site: statement.site };
            // As the step adapts, a shift that is not known here can be done without.
            let rounds = match own {
                Some((field, _, shift)) => {
                    let shift = if shift.as_constant().is_some() { shift.clone() } else { Expr::zero(Scalar::U32) };
                    in_order(&mut ir, kernel, *field, shift)
                }
                None => in_any_order(&mut ir, kernel),
            };
            out.extend(rounds);
        });
    });
}
