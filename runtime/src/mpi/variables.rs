//! Reduces all the variables that loops have updated in one exchange, as soon as any of them is needed.

use crate::ranks::{self, Label, Purpose, Wire};
use crate::stats;
use crate::sync::lock;
use std::sync::{Mutex, Weak};

/// Whether a rank has changed its mirror, and the word that it holds.
pub(super) type Contribution = (bool, u64);

pub(super) trait Variable: Send + Sync {
    /// With its name. None if it is up to date after all.
    fn contribution(&self) -> Option<(&'static str, Contribution)>;

    /// Takes that of each rank.
    fn conclude(&self, all: &mut dyn Iterator<Item = Contribution>);
}

/// In the same order on every rank.
static UPDATED: Mutex<Vec<Weak<dyn Variable>>> = Mutex::new(Vec::new());

pub(super) fn note_updated(variable: Weak<dyn Variable>) {
    let mut updated = lock(&UPDATED);
    updated.retain(|known| known.strong_count() > 0 && !known.ptr_eq(&variable));
    updated.push(variable);
}

/// Also gathers each rank's `value`.
pub(super) fn reduce_with<T: Wire>(label: Label, value: T) -> Vec<T> {
    let (mut variables, mut bytes) = (Vec::new(), ranks::encoded([value]));
    for variable in std::mem::take(&mut *lock(&UPDATED)).iter().filter_map(Weak::upgrade) {
        let Some((name, own)) = variable.contribution() else { continue };
        stats::count_sent(name, Purpose::Reduce, Contribution::BYTES * (ranks::count() - 1));
        own.write(&mut bytes);
        variables.push(variable);
    }
    let all = ranks::all_gather_bytes(label, T::BYTES, &bytes);
    let of_ranks = || all.chunks(bytes.len().max(1));
    for (position, variable) in variables.iter().enumerate() {
        let start = T::BYTES + position * Contribution::BYTES;
        variable.conclude(&mut of_ranks().map(|own| Contribution::read(&mut &own[start..])));
    }
    of_ranks().map(|mut own| T::read(&mut own)).collect()
}
