//! Decides, for each column that a kernel writes, how the writes get to the owners.

use super::flags::{self, Flag};
use super::kernel_plan::Deferral;
use super::reach::{Reach, ReachAnalysis};
use crate::analysis::Effects;
use crate::ir::*;
use std::collections::BTreeMap;

/// The one kind of update that a kernel makes in a column, and leaves to the owners. Once such an update has changed nothing
/// in a mirror, it would change nothing at the owner.
#[derive(Clone, Copy, PartialEq)]
pub enum Filter {
    Operator(Binary),
    /// A swap that expects this constant.
    Claim(u64),
}

/// How an owner merges a mirror's value into its own.
#[derive(Clone, Copy, PartialEq)]
pub enum Merge {
    Operator(Binary),
    /// The kernel stores only this constant in the mirrors.
    Constant(u64),
    Overwrite,
    /// Not at all, as the updates travel by themselves.
    Filter(Filter),
}

impl Merge {
    /// Whether making an update twice is the same as making it once.
    pub fn is_idempotent(self) -> bool {
        matches!(self, Self::Operator(Binary::Min | Binary::Max | Binary::And | Binary::Or))
    }
}

/// How a kernel keeps a column's mirrors and owners in agreement.
#[derive(Clone, Copy, PartialEq)]
pub enum SyncMode {
    Read,
    /// Each rank writes only the elements that it owns.
    WriteOwn,
    /// Mirrors accumulate updates, starting from the operator's identity.
    Combine(Merge),
    /// Mirrors start from their owners' values.
    Update(Merge),
    /// The owner makes each write while the iteration pauses. The text is the reason, for `falconc explain`.
    AtOwner(&'static str),
}

pub struct ColumnUse {
    pub mode: SyncMode,
    pub read: Reach,
    pub written: Reach,
    /// Whether the loop does nothing with the column but the mode's updates, and ignores their results.
    pub is_pure_reduction: bool,
    /// Whether owners also write in another way than the mode's.
    pub has_other_writes: bool,
    /// Whether every element is given a value that does not depend on the old one.
    pub is_overwritten: bool,
    /// The flag that owners raise if the mirrors' updates change them.
    pub flag: Option<Flag>,
    /// Set if the loop reaches any element by asking its owner: the mirrors that it reads all the same, and the places that it
    /// reads by asking.
    pub fetched: Option<(Reach, Vec<Place>)>,
}

impl ColumnUse {
    pub fn reach(&self) -> Reach {
        self.read.or(self.written)
    }

    /// The mirrors that must be up to date when the loop starts.
    pub fn mirrors_needed(&self) -> Reach {
        match (self.mode, &self.fetched) {
            (SyncMode::Combine(_), _) => Reach::OWN,
            (_, Some((mirrors, _))) => *mirrors,
            _ => self.reach(),
        }
    }
}

/// What one access does.
#[derive(Clone, Copy, PartialEq)]
enum Operation {
    Read,
    /// A write that a mirror can take. It comes with the flag that it raises, if its result is used for nothing else.
    Merge(Merge, Option<Flag>),
    /// Only the owner can make it, for this reason.
    NeedsOwner(&'static str),
}

pub(super) struct ColumnAccess {
    column: ColumnId,
    pub reach: Reach,
    operation: Operation,
    /// None in a function that the kernel calls, and for a Set.
    place: Option<Place>,
}

/// The operator, if updates of a place of this type give the same in any order and any grouping.
fn operator(update: &Update, stored: Scalar) -> Option<Binary> {
    let Change::Combine(operator) = update.change else { return None };
    let (operator, operand) = (if operator == Binary::Sub { Binary::Add } else { operator }, update.value.scalar());
    // Wrapping commutes with all but the comparisons.
    let wraps = stored.is_integer() && operand.is_integer() && !matches!(operator, Binary::Min | Binary::Max);
    let is_exact = stored == operand || stored.is_float() && operand.is_float() || wraps;
    let is_number = stored.is_integer() || stored.is_float();
    arithmetic::identity(operator, stored).filter(|_| is_exact && is_number).map(|_| operator)
}

/// `is_tested` if the loop asks whether the update changed its place.
fn operation(update: &Update, stored: Scalar, is_tested: bool, flag: Option<Flag>) -> Operation {
    let merge = operator(update, stored).map(Merge::Operator);
    // Whether these change a place depends on their operand alone.
    let is_change_known_locally =
        stored.is_integer() && matches!(merge, Some(Merge::Operator(Binary::Add | Binary::Xor)));
    match merge {
        _ if matches!(update.change, Change::SwapIf(_)) => Operation::NeedsOwner("`single` and `CAS` have one winner"),
        None => Operation::NeedsOwner("their order matters"),
        Some(merge) if update.previous.is_none() && (!is_tested || is_change_known_locally) => {
            Operation::Merge(merge, None)
        }
        Some(merge) if update.previous.is_none() && flag.is_some() && merge.is_idempotent() => {
            Operation::Merge(merge, flag)
        }
        Some(_) => Operation::NeedsOwner("the loop uses their results"),
    }
}

pub(super) fn accesses(
    program: &Program,
    kernel: &ForEach,
    reaches: &ReachAnalysis,
    deferrals: &[Deferral],
) -> Vec<ColumnAccess> {
    let (flags, own_statements) = (flags::raised_by(program, &kernel.body), statements(&kernel.body).count());
    let mut accesses = Vec::new();
    for (position, statement) in program.reachable_statements(&kernel.body).enumerate() {
        let mut note = |place: &Place, operation| {
            let Place::Column { column, element, .. } = place else { return };
            let reach = match (element, program.columns[*column].domain) {
                (Some(element), domain @ (Domain::Points(_) | Domain::Edges(_))) => reaches.reach(element, domain),
                _ => Reach::ALL,
            };
            let is_write_in_callee = position >= own_statements && operation != Operation::Read;
            let deferral = deferrals.iter().find(|deferral| deferral.column == *column && operation != Operation::Read);
            let operation = deferral
                .and_then(|it| it.filter)
                .map_or(operation, |filter| Operation::Merge(Merge::Filter(filter), None));
            accesses.push(ColumnAccess {
                place: Some(place.clone()).filter(|_| position < own_statements && element.is_some()),
                column: *column,
                reach,
                operation: if is_write_in_callee {
                    Operation::NeedsOwner("a recursive function makes them")
                } else {
                    operation
                },
            });
        };
        let nodes = || statement.exprs().into_iter().flat_map(Expr::nodes);
        nodes().filter_map(Expr::as_place).for_each(|place| note(place, Operation::Read));
        nodes().filter_map(Expr::set_of_find).for_each(|set| note(&Place::variable(set), Operation::Read));
        match &statement.kind {
            StatementKind::Store(place, value) => {
                note(place, Operation::Merge(value.as_constant().map_or(Merge::Overwrite, Merge::Constant), None))
            }
            StatementKind::Update(update) => {
                let stored =
                    program.place_type(&update.place).and_then(|ty| ty.scalar()).expect("only scalars are updated");
                let is_tested =
                    update.changed.is_some_and(|changed| flags::exact_uses(program, &kernel.body, changed) > 0);
                note(
                    &update.place,
                    operation(
                        update,
                        stored,
                        is_tested,
                        update.changed.and_then(|changed| flags.get(&changed).copied()),
                    ),
                );
            }
            StatementKind::Do { action: Action::Union(set), .. } => {
                note(&Place::variable(*set), Operation::NeedsOwner("a root can be linked only once"))
            }
            _ => {}
        }
    }
    accesses
}

/// Chooses the mode of a column from all the `accesses` to it.
fn classify(
    program: &Program,
    kernel: &ForEach,
    effects: &Effects,
    column: ColumnId,
    accesses: &[&ColumnAccess],
    can_fetch: bool,
) -> ColumnUse {
    let writes = || accesses.iter().filter(|access| access.operation != Operation::Read);
    let read = accesses
        .iter()
        .filter(|access| access.operation == Operation::Read)
        .fold(Reach::OWN, |all, access| all.or(access.reach));
    let written = writes().fold(Reach::OWN, |all, access| all.or(access.reach));
    let remote: Vec<Operation> =
        writes().filter(|access| access.reach != Reach::OWN).map(|access| access.operation).collect();
    let is_store =
        |operation: Operation| matches!(operation, Operation::Merge(Merge::Constant(_) | Merge::Overwrite, _));
    let (is_uniform, has_other_writes) = (
        remote.iter().all(|operation| *operation == remote[0]),
        writes().any(|access| Some(&access.operation) != remote.first()),
    );
    let reason = remote
        .iter()
        .find_map(|operation| if let Operation::NeedsOwner(reason) = operation { Some(*reason) } else { None });

    let mut flag = None;
    let mode = match remote.first().copied() {
        None if writes().next().is_none() => SyncMode::Read,
        None => SyncMode::WriteOwn,
        Some(Operation::Merge(merge, Some(raised))) if !has_other_writes => {
            // A mirror that is up to date changes only if its owner will, so it may raise the flag itself.
            let can_wait =
                read == Reach::OWN && !written.anywhere && matches!(program.columns[column].domain, Domain::Points(_));
            flag = Some(raised).filter(|raised| {
                can_wait && !effects.has_opaque_call && effects.flag(raised.variable) == Some(raised.value)
            });
            if flag.is_some() { SyncMode::Combine(merge) } else { SyncMode::Update(merge) }
        }
        Some(Operation::Merge(merge, None)) if is_uniform && merge != Merge::Overwrite && read == Reach::OWN => {
            SyncMode::Combine(merge)
        }
        Some(Operation::Merge(merge @ Merge::Filter(_), _)) => SyncMode::Update(merge),
        Some(Operation::Merge(merge, None)) if is_uniform && merge.is_idempotent() => SyncMode::Update(merge),
        Some(_)
            if remote.iter().all(|&operation| is_store(operation))
                || !effects.has_opaque_call && effects.is_exclusive(column) =>
        {
            SyncMode::Update(Merge::Overwrite)
        }
        Some(_) => SyncMode::AtOwner(reason.unwrap_or("the loop also reads them or mixes operators")),
    };
    let only_stores = accesses.iter().all(|access| access.reach == Reach::OWN && is_store(access.operation));
    let only_merges = |merge| accesses.iter().all(|access| access.operation == Operation::Merge(merge, None));
    let is_fetched = can_fetch
        && matches!(mode, SyncMode::Read | SyncMode::WriteOwn | SyncMode::AtOwner(_))
        && matches!(program.columns[column].domain, Domain::Points(_) | Domain::Edges(_))
        && read.or(written).anywhere
        && accesses.iter().all(|access| access.place.is_some());
    let fetched = is_fetched.then(|| {
        // An answer to a write must reach all later reads, so it cannot go to a mirror as well.
        let asks = |reach: Reach| reach.anywhere || reach != Reach::OWN && matches!(mode, SyncMode::AtOwner(_));
        let (asking, others): (Vec<&ColumnAccess>, _) = accesses.iter().partition(|access| asks(access.reach));
        let mirrors = others.iter().fold(Reach::OWN, |all, access| all.or(access.reach));
        (mirrors, asking.into_iter().filter_map(|access| access.place.clone()).collect())
    });
    ColumnUse {
        fetched,
        mode,
        read,
        written,
        is_pure_reduction: matches!(mode, SyncMode::Combine(merge) if only_merges(merge) && !matches!(merge, Merge::Filter(_))),
        has_other_writes,
        is_overwritten: only_stores && kernel.overwrites(program, column),
        flag,
    }
}

pub(super) fn uses(
    program: &Program,
    kernel: &ForEach,
    reaches: &ReachAnalysis,
    deferrals: &[Deferral],
    can_fetch: bool,
) -> BTreeMap<ColumnId, ColumnUse> {
    let (accesses, effects) = (accesses(program, kernel, reaches, deferrals), Effects::of(program, kernel));
    let of = |column: ColumnId| accesses.iter().filter(|access| access.column == column).collect::<Vec<_>>();
    effects
        .columns()
        .into_iter()
        .map(|column| (column, classify(program, kernel, &effects, column, &of(column), can_fetch)))
        .collect()
}
