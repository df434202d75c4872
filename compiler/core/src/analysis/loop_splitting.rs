//! Finds the neighbour loops of a kernel that can be split into pieces that run side by side. That balances the load of
//! a *hub*, a point with very many edges.
//!
//! ```text
//! foreach (p In graph.points) {
//!     double sum = 0;                           // each piece gets a partial sum
//!     foreach (t In p.innbrs) sum += t.rank;    // this loop can be split
//!     p.next = sum;
//! }
//! ```
//!
//! nested loop is an ordinary loop, so splitting it must not be observable. The runtime keeps all edges to one
//! neighbour in one piece, and can run a point's self-loop between the pieces before and after it.

use super::{Access, AccessKind, Effects, Element};
use crate::ir::*;
use std::collections::{BTreeMap, BTreeSet};

/// How a loop changes a local that is declared outside it.
#[derive(Clone, Copy, PartialEq)]
pub enum Accumulation {
    Combine(Binary),
    /// It only ever stores this constant.
    SetFlag(u64),
}

pub struct SplitLoop {
    /// The loop's item, which identifies it.
    pub item: LocalId,
    pub accumulators: BTreeMap<LocalId, Accumulation>,
    /// The columns of which the pieces of one point write the same element.
    pub contended: Vec<ColumnId>,
    /// Whether it matters that across a self-loop the neighbour's element is the point's own. The pieces before that
    /// edge must then finish first.
    pub must_order_self_loop: bool,
}

/// The loops that can be split. All of them have the direction that is returned.
pub fn splittable_loops(program: &Program, kernel: &ForEach, effects: &Effects) -> Option<(Direction, Vec<SplitLoop>)> {
    let mut candidates = Vec::new();
    outermost_loops(&kernel.body, &mut candidates);
    let mut split = candidates.into_iter().filter_map(|inner| match (kernel.source, inner.source) {
        (Source::Points(own), Source::Neighbours(graph, direction))
            if own == graph && inner.arguments[0].as_local() == Some(kernel.item) =>
        {
            Some((direction, analyse(program, effects, inner)?))
        }
        _ => None,
    });
    let (direction, first) = split.next()?;
    let others = split.filter(|&(other, _)| other == direction).map(|(_, split_loop)| split_loop);
    Some((direction, [first].into_iter().chain(others).collect()))
}

fn outermost_loops<'a>(block: &'a Block, found: &mut Vec<&'a ForEach>) {
    for statement in block {
        match &statement.kind {
            StatementKind::ForEach(inner) => found.push(inner),
            StatementKind::Loop(..) => {}
            _ => statement.blocks().into_iter().for_each(|inner| outermost_loops(inner, found)),
        }
    }
}

/// None if splitting the loop `inner` could be observed. `kernel` holds the effects of the whole kernel.
fn analyse(program: &Program, kernel: &Effects, inner: &ForEach) -> Option<SplitLoop> {
    let body = &inner.body;
    let labels: Vec<LabelId> = statements(body).filter_map(Statement::label).collect();
    let is_self_contained = statements(body).all(|statement| match statement.kind {
        StatementKind::Break(label) => labels.contains(&label),
        StatementKind::Continue(label) => label == inner.label || labels.contains(&label),
        StatementKind::Do { action: Action::Union(_), result: Some(_), .. } => false,
        StatementKind::Do { action: Action::Library(function), .. } => function == Library::Fail,
        _ => !matches!(statement.target(), Some(Place::Heap { .. })),
    });
    let effects = kernel.within(program, body);
    let only_adds = effects.collections.iter().all(|used| {
        !used.changes && !used.reads && kernel.collections.iter().any(|shared| shared.collection == used.collection)
    });
    (is_self_contained && only_adds && !effects.has_opaque_call && inner.covers_whole_source()).then_some(())?;

    let mut split = SplitLoop {
        item: inner.item,
        accumulators: accumulators(body)?,
        contended: Vec::new(),
        must_order_self_loop: false,
    };
    // A second loop over the point's neighbours reaches them all from every piece.
    let revisits = statements(body).filter_map(Statement::as_loop).any(|nested| nested.arguments == inner.arguments);
    for column in effects.columns().into_iter().filter(|&column| effects.writes(column)) {
        let accesses: Vec<&Access> = effects.accesses_to(column).collect();
        let (writes, reads): (Vec<&Access>, Vec<&Access>) = accesses.iter().partition(|access| access.kind.writes());
        let is_across =
            |access: &&Access| !revisits && matches!(access.element, Element::Neighbour(_) | Element::VisitedEdge(_));
        let is_own = |access: &&Access| access.element == Element::Own;
        if writes.iter().all(is_across) && reads.iter().all(|read| is_across(read) || is_own(read)) {
            split.must_order_self_loop |= reads.iter().any(is_own);
        } else if commute(&writes, body, column)
            && (reads.is_empty() || writes.iter().all(is_own) && reads.iter().all(is_across))
        {
            split.must_order_self_loop |= !reads.is_empty();
            split.contended.push(column);
        } else {
            return None;
        }
    }
    Some(split)
}

/// Whether the order of these writes cannot be seen.
fn commute(writes: &[&Access], body: &Block, column: ColumnId) -> bool {
    let commutative_kind = |access: &&Access| match access.kind {
        AccessKind::Reduce { operator: Binary::Sub, exact: true, previous: false, changed: false } => {
            Some(AccessKind::Write(None))
        }
        AccessKind::Reduce { operator: Binary::Add, exact: true, previous: false, changed: false } => {
            Some(AccessKind::Write(None))
        }
        AccessKind::Reduce { operator, exact: true, previous: false, changed }
            if arithmetic::identity(operator, Scalar::I32).is_some() =>
        {
            let is_monotone = matches!(operator, Binary::Min | Binary::Max | Binary::And | Binary::Or);
            (!changed || is_monotone && only_raises_flags(body, column)).then_some(AccessKind::Reduce {
                operator,
                exact: true,
                previous: false,
                changed: false,
            })
        }
        kind @ (AccessKind::Write(Some(_)) | AccessKind::Union) => Some(kind),
        _ => None,
    };
    commutative_kind(&writes[0]).is_some_and(|first| writes.iter().all(|write| commutative_kind(write) == Some(first)))
}

/// Whether a change of `column` does no more than store constants in variables outside the loop.
/// Then it matters only that one happens.
fn only_raises_flags(body: &Block, column: ColumnId) -> bool {
    let changes = statements(body).filter_map(|statement| match &statement.kind {
        StatementKind::Update(update) if update.place.resource() == Some(Resource::Column(column)) => update.changed,
        _ => None,
    });
    let inner = locals_declared(body);
    let is_flag = |statement: &Statement| {
        statement.assigned_local().is_none_or(|local| !inner.contains(&local))
            && matches!(&statement.kind, StatementKind::Store(place, value) if value.as_constant().is_some()
            && place.exprs().into_iter().flat_map(Expr::nodes).all(|node| node.as_place().is_none()))
    };
    changes.collect::<Vec<_>>().into_iter().all(|changed| {
        let mut readers = statements(body).filter(|statement| {
            statement.exprs().into_iter().flat_map(Expr::nodes).any(|node| node.local_read() == Some(changed))
        });
        readers.all(|reader| {
            matches!(&reader.kind, StatementKind::If(test, then, otherwise)
            if test.as_local() == Some(changed) && otherwise.is_empty() && then.iter().all(is_flag))
        })
    })
}

/// None if the loop uses an outer local that it changes in any other way.
fn accumulators(body: &Block) -> Option<BTreeMap<LocalId, Accumulation>> {
    let outer: BTreeSet<LocalId> = outer_locals_assigned(body);
    let (mut found, mut own_reads) = (BTreeMap::new(), 0);
    for statement in statements(body) {
        let Some(local) = statement.assigned_local().filter(|local| outer.contains(local)) else { continue };
        let StatementKind::Store(place, value) = &statement.kind else { return None };
        (*place == Place::local(local) && value.ty.scalar().is_some()).then_some(())?;
        let accumulation = value
            .as_constant()
            .map(Accumulation::SetFlag)
            .or_else(|| combination(local, value).map(Accumulation::Combine))?;
        own_reads += usize::from(value.as_constant().is_none());
        (*found.entry(local).or_insert(accumulation) == accumulation).then_some(())?;
    }
    (expressions(body).filter_map(Expr::local_read).filter(|local| outer.contains(local)).count() == own_reads)
        .then_some(found)
}

/// The operator, if `value` combines `local` with something else.
fn combination(local: LocalId, value: &Expr) -> Option<Binary> {
    let (Op::Binary(operator), [left, right]) = value.without_cast().as_apply()? else { return None };
    let (stored, working) = (value.scalar(), left.scalar());
    let operator = if operator == Binary::Sub {
        left.without_cast().as_local().filter(|&minuend| minuend == local).map(|_| Binary::Add)?
    } else {
        operator
    };
    let is_exact = stored == working
        || operator == Binary::Add
            && (stored.is_float() && working.is_float() || stored.is_integer() && working.is_integer());
    let has_local = |operand: &Expr| {
        if stored == working {
            operand.as_local() == Some(local)
                || combination(local, operand) == Some(operator) && operand.without_cast() == operand
        } else {
            operand.without_cast().as_local() == Some(local)
        }
    };
    let is_subtraction = matches!(value.without_cast().as_apply(), Some((Op::Binary(Binary::Sub), _)));
    (is_exact
        && (has_local(left) || has_local(right) && !is_subtraction)
        && arithmetic::identity(operator, stored).is_some())
    .then_some(operator)
}
