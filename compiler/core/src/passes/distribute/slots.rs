//! Has kernels reach neighbours' properties by their *slots*: the places where a rank keeps its mirrors side by side.
//!
//! Such a kernel runs on a copy of the rank's rows that leads to slots. Wherever it needs a neighbour as a point, and not
//! as an index into such a property, it asks for the point of that slot.

use crate::analysis::cluster::{KernelPlan, KernelPlans, Reach, ReachAnalysis, Slots};
use crate::ir::build::query;
use crate::ir::*;
use std::collections::BTreeSet;

/// The values of one kernel that are slots of one graph.
struct SlotValues {
    graph: GraphId,
    locals: BTreeSet<LocalId>,
    /// The neighbours that they stand for.
    reach: Reach,
}

impl SlotValues {
    /// None if the kernel looks at rows in a way that needs their points.
    fn of(program: &Program, kernel: &ForEach, plan: &KernelPlan, graph: GraphId) -> Option<Self> {
        let (mut values, assigned) =
            (Self { graph, locals: BTreeSet::new(), reach: Reach::OWN }, locals_assigned(&kernel.body));
        let own_statements = statements(&kernel.body).count();
        for (position, statement) in program.reachable_statements(&kernel.body).enumerate() {
            let mut reach = Reach::OWN;
            for node in statement.exprs().into_iter().flat_map(Expr::nodes) {
                match node.as_apply() {
                    Some((Op::Graph(own, query), _)) if own == graph => match query {
                        Query::HasEdge | Query::EdgeBetween | Query::NextBetween => return None,
                        Query::Target => reach = Reach::across(Direction::Out),
                        _ => {}
                    },
                    _ => {}
                }
            }
            match &statement.kind {
                StatementKind::ForEach(each) if each.source.graph() == Some(graph) => {
                    let Source::Neighbours(_, direction) = each.source else { return None };
                    (!assigned.contains(&each.item)).then_some(())?;
                    values.locals.insert(each.item);
                    reach = reach.or(Reach::across(direction));
                }
                StatementKind::Let(local, value) if values.has(value) && !assigned.contains(local) => {
                    values.locals.insert(*local);
                }
                _ => {}
            }
            (position < own_statements || reach == Reach::OWN).then_some(())?;
            values.reach = values.reach.or(reach);
        }
        (!plan.remote_rows.contains_key(&graph)).then_some(values)
    }

    fn has(&self, expr: &Expr) -> bool {
        expr.as_local().is_some_and(|local| self.locals.contains(&local))
            || matches!(expr.as_apply(), Some((Op::Graph(graph, Query::Target), _)) if graph == self.graph)
    }

    /// Turns each slot in the kernel into its point, except where the slot does as well.
    fn rewrite(&self, kernel: &mut ForEach, is_item_own: bool, columns: &BTreeSet<ColumnId>) {
        let (graph, item) = (self.graph, kernel.item);
        rewrite_exprs(&mut kernel.body, &mut |node| {
            if self.has(node) {
                *node = query(graph, Query::PointOfSlot, [node.clone()]);
            }
        });
        let slot = |expr: &Expr| match expr.as_apply()? {
            (Op::Graph(own, Query::PointOfSlot), [slot]) if own == graph => Some(slot.clone()),
            _ => None,
        };
        let as_slot = |expr: &mut Expr| slot(expr).into_iter().for_each(|slot| *expr = slot);
        let index_by_slot = |place: &mut Place| match place {
            Place::Column { column, element: Some(element), .. } if columns.contains(column) => as_slot(element),
            _ => {}
        };
        // Slots are in the order of their points, and an own point is its own slot.
        let keeps_order = |side: &Expr| {
            let is_border = matches!(side.as_apply(), Some((Op::Graph(own, Query::FirstOwned | Query::EndOfOwned), _)) if own == graph);
            let point = if side.scalar() == Scalar::I32 { side.without_cast() } else { side };
            is_border || slot(point).is_some() || is_item_own && point.as_local() == Some(item)
        };
        rewrite_exprs(&mut kernel.body, &mut |node| match &mut node.kind {
            ExprKind::Load(place) => index_by_slot(place),
            ExprKind::Apply(Op::Graph(own, Query::Owned), operands) if *own == graph => as_slot(&mut operands[0]),
            ExprKind::Apply(Op::Compare(_), sides) if sides.iter().all(keeps_order) => {
                sides.iter_mut().for_each(|side| side.rewrite(&mut |node| as_slot(node)));
            }
            _ => {}
        });
        rewrite(&mut kernel.body, &mut |statement| match &mut statement.kind {
            StatementKind::Let(local, value) if self.locals.contains(local) => as_slot(value),
            StatementKind::Store(place, _) => index_by_slot(place),
            StatementKind::Update(update) => index_by_slot(&mut update.place),
            _ => {}
        });
    }
}

/// The properties whose mirrors something other than a kernel needs at their points' own indices.
fn needed_by_index(program: &Program) -> BTreeSet<ColumnId> {
    let of_actions = program.statements().filter_map(Statement::as_action).filter_map(|(action, _)| match action {
        Action::Union(column) | Action::Column(column, ColumnAction::Fit) => Some(column),
        Action::Column(column, ColumnAction::CopyFrom(source)) => {
            (program.columns[column].domain != program.columns[source].domain).then_some(source)
        }
        _ => None,
    });
    let sets = program.statements().flat_map(Statement::exprs).flat_map(Expr::nodes).filter_map(Expr::set_of_find);
    of_actions.chain(sets).collect()
}

/// Whether the kernel reaches the column only at its own points and at slots.
fn reaches_by_slots(program: &Program, kernel: &ForEach, plan: &KernelPlan, column: ColumnId) -> bool {
    let (domain, reach) = (program.columns[column].domain, plan.columns[&column].reach());
    let Some(values) = domain.graph().and_then(|graph| SlotValues::of(program, kernel, plan, graph)) else {
        return false;
    };
    let reaches = ReachAnalysis::new(kernel, plan.partition_key);
    let places = expressions(&kernel.body)
        .filter_map(Expr::as_place)
        .chain(statements(&kernel.body).filter_map(Statement::target));
    let mut elements =
        places.filter(|place| place.resource() == Some(Resource::Column(column))).filter_map(Place::element);
    !reach.anywhere
        && plan.cut_graph.is_none()
        && elements.all(|element| values.has(element) || reaches.reach(element, domain) == Reach::OWN)
}

fn remote_columns(plan: &KernelPlan) -> impl Iterator<Item = ColumnId> {
    plan.columns.iter().filter(|(_, used)| used.reach() != Reach::OWN).map(|(&column, _)| column)
}

/// Changes the kernels that will run on slots.
pub fn assign(program: &mut Program, plans: &mut KernelPlans) -> Slots {
    let (mut excluded, mut slots) = (needed_by_index(program), Slots::default());
    for (kernel, _) in program.kernels() {
        let plan = &plans[&kernel.item];
        for column in remote_columns(plan) {
            let is_plain = matches!(program.columns[column], Column { domain: Domain::Points(_), width: None, .. });
            match is_plain && reaches_by_slots(program, kernel, plan, column) {
                true => slots.columns.insert(column),
                false => excluded.insert(column),
            };
        }
    }
    slots.columns.retain(|column| !excluded.contains(column));
    program.rewrite_bodies(|program, body| {
        rewrite(body, &mut |statement| {
            let StatementKind::ForEach(kernel) = &mut statement.kind else { return };
            let Some(plan) = plans.get_mut(&kernel.item) else { return };
            let columns = remote_columns(plan).filter(|column| slots.columns.contains(column));
            plan.slotted_graphs = columns.filter_map(|column| program.columns[column].domain.graph()).collect();
            for &graph in &plan.slotted_graphs {
                let values = SlotValues::of(program, kernel, plan, graph).expect("its columns have slots");
                let reach = slots.reaches.entry(graph).or_default();
                *reach = reach.or(values.reach);
                let is_item_own = plan.partition_key.is_some_and(|key| key.domain == Domain::Points(graph))
                    && program.locals[kernel.item].ty == Scalar::Point.into();
                values.rewrite(kernel, is_item_own, &slots.columns);
            }
        });
    });
    slots
}
