//! How a kernel's writes to a column get to the owners.

use super::flags::{self, Flag};
use super::reach::{Locator, Reach};
use crate::analysis::Effects;
use crate::ir::*;
use std::collections::BTreeMap;

/// How an owner takes in a mirror's value.
#[derive(Clone, Copy, PartialEq)]
pub enum Merge {
    Operator(Binary),
    /// The mirrors are only given this constant.
    Mark(u64),
    Overwrite,
}

impl Merge {
    /// Whether making an update twice is the same as making it once.
    pub fn is_repeatable(self) -> bool {
        matches!(self, Self::Operator(Binary::Min | Binary::Max | Binary::And | Binary::Or))
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Mode {
    Read,
    WriteOwn,
    /// Mirrors gather updates, starting from the operator's identity.
    Combine(Merge),
    /// Mirrors start from their owners' values.
    Update(Merge),
    /// The owner makes each write while the iteration waits, for this reason.
    Ask(&'static str),
}

pub struct ColumnUse {
    pub mode: Mode,
    pub read: Reach,
    pub written: Reach,
    /// Whether the loop does nothing with the column but the mode's updates, and ignores their results.
    pub is_pure: bool,
    /// Whether owners write in another way than the mode's.
    pub has_other_writes: bool,
    /// Whether every element is given a value that does not depend on the old one.
    pub is_overwritten: bool,
    /// The flag that owners raise if the mirrors' updates change them.
    pub flag: Option<Flag>,
}

impl ColumnUse {
    pub fn reach(&self) -> Reach {
        self.read.or(self.written)
    }

    /// The mirrors that must be up to date when the loop starts.
    pub fn needed(&self) -> Reach {
        if matches!(self.mode, Mode::Combine(_)) { Reach::OWN } else { self.reach() }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Act {
    Read,
    /// With the flag that it raises, if its result is used for nothing else.
    Merge(Merge, Option<Flag>),
    /// Only the owner can make it, for this reason.
    Decide(&'static str),
}

pub(super) struct Touch {
    column: ColumnId,
    pub reach: Reach,
    act: Act,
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
fn act(update: &Update, stored: Scalar, is_tested: bool, flag: Option<Flag>) -> Act {
    let merge = operator(update, stored).map(Merge::Operator);
    // Whether these change a place depends on their operand alone.
    let is_foreseen = stored.is_integer() && matches!(merge, Some(Merge::Operator(Binary::Add | Binary::Xor)));
    match merge {
        _ if matches!(update.change, Change::SwapIf(_)) => Act::Decide("`single` and `CAS` have one winner"),
        None => Act::Decide("their order matters"),
        Some(merge) if update.previous.is_none() && (!is_tested || is_foreseen) => Act::Merge(merge, None),
        Some(merge) if update.previous.is_none() && flag.is_some() && merge.is_repeatable() => Act::Merge(merge, flag),
        Some(_) => Act::Decide("the loop uses their results"),
    }
}

pub(super) fn touches(program: &Program, kernel: &ForEach, locator: &Locator) -> Vec<Touch> {
    let (flags, own_statements) = (flags::raised_by(program, &kernel.body), statements(&kernel.body).count());
    let mut touches = Vec::new();
    for (position, statement) in program.reachable_statements(&kernel.body).enumerate() {
        let mut note = |place: &Place, act| {
            let Place::Column { column, element, .. } = place else { return };
            let reach = match (element, program.columns[*column].domain) {
                (Some(element), domain @ (Domain::Points(_) | Domain::Edges(_))) => locator.reach(element, domain),
                _ => Reach::ALL,
            };
            let is_hidden = position >= own_statements && act != Act::Read;
            touches.push(Touch {
                column: *column,
                reach,
                act: if is_hidden { Act::Decide("a recursive function makes them") } else { act },
            });
        };
        let nodes = || statement.exprs().into_iter().flat_map(Expr::nodes);
        nodes().filter_map(Expr::as_place).for_each(|place| note(place, Act::Read));
        nodes().filter_map(Expr::set_of_find).for_each(|set| note(&Place::variable(set), Act::Read));
        match &statement.kind {
            StatementKind::Store(place, value) => {
                note(place, Act::Merge(value.as_constant().map_or(Merge::Overwrite, Merge::Mark), None))
            }
            StatementKind::Update(update) => {
                let stored =
                    program.place_type(&update.place).and_then(|ty| ty.scalar()).expect("only scalars are updated");
                let is_tested =
                    update.changed.is_some_and(|changed| flags::exact_uses(program, &kernel.body, changed) > 0);
                note(
                    &update.place,
                    act(update, stored, is_tested, update.changed.and_then(|changed| flags.get(&changed).copied())),
                );
            }
            StatementKind::Do { action: Action::Union(set), .. } => {
                note(&Place::variable(*set), Act::Decide("a root can be linked only once"))
            }
            _ => {}
        }
    }
    touches
}

/// `touches` are the column's.
fn judge(program: &Program, kernel: &ForEach, effects: &Effects, column: ColumnId, touches: &[&Touch]) -> ColumnUse {
    let writes = || touches.iter().filter(|access| access.act != Act::Read);
    let read =
        touches.iter().filter(|access| access.act == Act::Read).fold(Reach::OWN, |all, access| all.or(access.reach));
    let written = writes().fold(Reach::OWN, |all, access| all.or(access.reach));
    let remote: Vec<Act> = writes().filter(|access| access.reach != Reach::OWN).map(|access| access.act).collect();
    let is_store = |act: Act| matches!(act, Act::Merge(Merge::Mark(_) | Merge::Overwrite, _));
    let (is_uniform, has_other_writes) =
        (remote.iter().all(|act| *act == remote[0]), writes().any(|access| Some(&access.act) != remote.first()));
    let reason = remote.iter().find_map(|act| if let Act::Decide(reason) = act { Some(*reason) } else { None });

    let mut flag = None;
    let mode = match remote.first().copied() {
        None if writes().next().is_none() => Mode::Read,
        None => Mode::WriteOwn,
        Some(Act::Merge(merge, Some(raised))) if !has_other_writes => {
            // A mirror that is up to date changes only if its owner will, so it may raise the flag itself.
            let can_wait =
                read == Reach::OWN && !written.anywhere && matches!(program.columns[column].domain, Domain::Points(_));
            flag = Some(raised)
                .filter(|raised| can_wait && !effects.hidden && effects.flag(raised.variable) == Some(raised.value));
            if flag.is_some() { Mode::Combine(merge) } else { Mode::Update(merge) }
        }
        Some(Act::Merge(merge, None)) if is_uniform && merge != Merge::Overwrite && read == Reach::OWN => {
            Mode::Combine(merge)
        }
        Some(Act::Merge(merge, None)) if is_uniform && merge.is_repeatable() => Mode::Update(merge),
        Some(_) if remote.iter().all(|&act| is_store(act)) || !effects.hidden && effects.is_exclusive(column) => {
            Mode::Update(Merge::Overwrite)
        }
        Some(_) => Mode::Ask(reason.unwrap_or("the loop also reads them or mixes operators")),
    };
    let only_stores = touches.iter().all(|access| access.reach == Reach::OWN && is_store(access.act));
    ColumnUse {
        mode,
        read,
        written,
        is_pure: matches!(mode, Mode::Combine(merge) if touches.iter().all(|access| access.act == Act::Merge(merge, None))),
        has_other_writes,
        is_overwritten: only_stores && kernel.overwrites(program, column),
        flag,
    }
}

pub(super) fn uses(program: &Program, kernel: &ForEach, locator: &Locator) -> BTreeMap<ColumnId, ColumnUse> {
    let (touches, effects) = (touches(program, kernel, locator), Effects::of(program, kernel));
    let of = |column: ColumnId| touches.iter().filter(|access| access.column == column).collect::<Vec<_>>();
    effects
        .columns()
        .into_iter()
        .map(|column| (column, judge(program, kernel, &effects, column, &of(column))))
        .collect()
}
