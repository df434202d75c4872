//! Pulling in place of pushing: each point that can still be changed looks for a neighbour that would change it, and
//! stops at the first that settles it (Beamer, Asanović and Patterson, 2012).

use super::changes::{Changes, is_small, loaded, may_fail, mentions, written_column};
use super::{Verdict, obstacle};
use crate::ir::build::{Builder, all, conjuncts, element, query, reversed, substituted};
use crate::ir::*;
use std::collections::BTreeMap;

/// `if (is_active(p)) foreach (t In p.nbrs) if (is_open(t)) ...`
pub struct Push {
    graph: GraphId,
    direction: Direction,
    centre: LocalId,
    is_active: Expr,
    inner: ForEach,
    is_open: Expr,
    /// Whether running an iteration twice does the same as running it once.
    pub is_repeatable: bool,
}

/// What must hold of the neighbour for the loop's body to do anything.
fn opening(body: &Block) -> Vec<Expr> {
    match &body[..] {
        [Statement { kind: StatementKind::If(test, _, otherwise), .. }] if otherwise.is_empty() => conjuncts(test),
        [first @ Statement { kind: StatementKind::Update(update), .. }, rest @ ..] => {
            let follows_change = |it: &Statement| matches!(&it.kind, StatementKind::If(test, _, otherwise) if otherwise.is_empty() && test.as_local().is_some() && test.as_local() == update.changed);
            let held = Expr::load(update.place.clone(), update.value.ty.clone(), first.site);
            match &update.change {
                _ if !rest.iter().all(follows_change) => Vec::new(),
                Change::Combine(Binary::Min) => vec![held.compare(Comparison::Gt, update.value.clone())],
                Change::Combine(Binary::Max) => vec![held.compare(Comparison::Lt, update.value.clone())],
                Change::SwapIf(expected) => vec![held.compare(Comparison::Eq, expected.clone())],
                Change::Combine(_) => Vec::new(),
            }
        }
        _ => Vec::new(),
    }
}

/// Replaces the locals at the start of `block` by their values, as far as those stay the same `during` the kernel.
pub fn without_leading_locals(mut block: Block, during: &Changes) -> Block {
    let (assigned, mut values) = (locals_assigned(&block), BTreeMap::new());
    while let Some(StatementKind::Let(local, value)) = block.first().map(|it| &it.kind)
        && value.ty.scalar().is_some()
        && during.is_steady(value)
        && !may_fail(value)
        && !assigned.contains(local)
        && let value = substituted(value, |node| values.get(&node.as_local()?).cloned())
        && is_small(&value)
    {
        values.insert(*local, value);
        block.remove(0);
    }
    rewrite_exprs(&mut block, &mut |node| {
        node.as_local().and_then(|it| values.get(&it)).into_iter().for_each(|value| *node = value.clone())
    });
    block
}

/// When a loop over neighbours can be turned round, and its direction then. In-edges are not worth building for it.
pub fn reverse_way(
    program: &Program,
    graph: GraphId,
    direction: Direction,
    uses_edge: bool,
) -> Option<(Expr, Direction)> {
    let has = |derived| {
        program
            .statements()
            .any(|it| it.as_action().is_some_and(|it| it.0 == Action::Graph(graph, GraphAction::Prepare(derived))))
    };
    match direction {
        // An undirected edge is stored twice, and each end has its own copy.
        Direction::Both if uses_edge => None,
        Direction::Out if !has(Derived::InEdges) && (uses_edge || !has(Derived::InNeighbours)) => {
            (!uses_edge).then(|| (query(graph, Query::IsDirected, []).negated(), Direction::Out))
        }
        _ => Some((Expr::truth(true), reversed(direction))),
    }
}

impl Push {
    pub fn of(program: &Program, kernel: &ForEach, site: Site) -> Verdict<Self> {
        let during = Changes::of(program, &kernel.body);
        let shapeless = || obstacle(site, "it is not one condition around one loop over neighbours");
        let [Statement { kind: StatementKind::If(is_active, then, otherwise), .. }] = &kernel.body[..] else {
            return shapeless();
        };
        let then = without_leading_locals(then.clone(), &during);
        let ([Statement { kind: StatementKind::ForEach(inner), site, .. }], []) = (&then[..], &otherwise[..]) else {
            return shapeless();
        };
        let Source::Neighbours(graph, direction) = inner.source else { return shapeless() };
        if kernel.source != Source::Points(graph)
            || !inner.covers_whole_source()
            || inner.arguments[0].as_local() != Some(kernel.item)
        {
            return shapeless();
        }
        let inner = ForEach { body: without_leading_locals(inner.body.clone(), &during), ..(**inner).clone() };

        let is_neighbours = |place: &Place| matches!(place, Place::Column { element: Some(point), .. } if point.as_local() == Some(inner.item));
        for statement in statements(&inner.body) {
            let reads_safely = statement
                .exprs()
                .into_iter()
                .flat_map(Expr::nodes)
                .all(|it| during.is_steady_node(it) || it.as_place().is_some_and(is_neighbours));
            let is_apart = match &statement.kind {
                StatementKind::Let(..) | StatementKind::If(..) => true,
                StatementKind::Store(place, value) => {
                    is_neighbours(place)
                        || matches!(place, Place::Column { element: None, .. }) && value.as_constant().is_some()
                }
                StatementKind::Update(update) => {
                    let is_typed = program.place_type(&update.place).as_ref() == Some(&update.value.ty);
                    let is_count = matches!(update.place, Place::Column { element: None, .. })
                        && update.previous.or(update.changed).is_none()
                        && matches!(update.change, Change::Combine(Binary::Add));
                    is_typed && (is_neighbours(&update.place) || is_count)
                }
                _ => false,
            };
            if !reads_safely || !is_apart {
                return obstacle(statement.site, "this depends on the order of a point's edges");
            }
        }
        let is_of_neighbour = |test: &Expr| {
            !mentions(test, kernel.item) && inner.companion.is_none_or(|edge| !mentions(test, edge)) && !may_fail(test)
        };
        let may_fail_first = inner.body.first().is_some_and(|it| it.exprs().into_iter().any(may_fail));
        let is_open = all(opening(&inner.body).into_iter().filter(is_of_neighbour));
        let closers: Vec<ColumnId> =
            is_open.nodes().filter_map(loaded).map(|it| it.0).filter(|it| during.columns.contains(it)).collect();
        if closers.is_empty() || may_fail_first {
            return obstacle(*site, "no test of the neighbour alone says when it is settled");
        }
        let is_fixed_store = |it: &Statement| matches!(&it.kind, StatementKind::Store(_, value) if during.is_steady(value) && !mentions(value, kernel.item) && inner.companion.is_none());
        let is_repeatable = matches!(&inner.body[..], [Statement { kind: StatementKind::If(test, then, _), .. }]
            if *test == is_open && then.iter().all(is_fixed_store) && then.iter().filter_map(written_column).filter(|it| closers.contains(it)).count() == 1);
        Ok(Self { graph, direction, centre: kernel.item, is_active: is_active.clone(), inner, is_open, is_repeatable })
    }

    pub fn way(&self, program: &Program) -> Option<(Expr, Direction)> {
        reverse_way(program, self.graph, self.direction, self.inner.companion.is_some())
    }

    /// `marks` is a column of bools, and `if_active` what each active point also does.
    pub fn pull(
        &self,
        ir: &mut Builder,
        direction: Direction,
        marks: ColumnId,
        if_active: impl FnOnce(&mut Builder, Expr) -> Block,
    ) -> Block {
        let centre = ir.get(self.centre);
        let mut marking = Vec::new();
        let is_active = ir.bind(&mut marking, "is_active", self.is_active.clone());
        let also = if_active(ir, centre.clone());
        marking.extend([ir.store(element(marks, centre.clone()), is_active.clone()), ir.when(is_active, also)]);

        let [marked, searching, label] = ["each"; 3].map(|name| ir.program.add_label(name));
        let mut found = self.inner.body.clone();
        found.push(Statement::break_if(self.is_open.clone().negated(), label, ir.site));
        let body = vec![ir.when(ir.load(&element(marks, centre)), found)];
        let search = ForEach::new(
            label,
            Source::Neighbours(self.graph, direction),
            vec![ir.get(self.inner.item)],
            self.centre,
            body,
        );
        let body = vec![ir.when(
            self.is_open.clone(),
            vec![ir.loop_statement(ForEach { companion: self.inner.companion, ..search })],
        )];
        let over_points = |label, item, body| ForEach::new(label, Source::Points(self.graph), Vec::new(), item, body);
        vec![
            ir.kernel(over_points(marked, self.centre, marking)),
            ir.kernel(over_points(searching, self.inner.item, body)),
        ]
    }
}
