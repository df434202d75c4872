//! Sending what has changed between the owners of a column's elements and their mirrors.
//!
//! Kernels mark nothing. Both ends of a mirror remember the value that they last agreed on, and whatever differs
//! from it has changed.

use super::links::{Links, Side};
use super::{Element, LocalCopy};
#[cfg(feature = "gpu")]
use crate::gpu::Resident;
use crate::memory::{Column, Place, Scalar, Shared, Storage};
use crate::parallel;
use crate::ranks::Purpose;
use crate::ranks::{self, List, Partition, changes};

/// How an owner takes in what a loop did to a mirror.
#[derive(Clone, Copy)]
pub enum Merge<T> {
    /// An idempotent operator, such as the minimum: its name, its identity, and itself.
    Settle(&'static str, T, fn(T, T) -> T),
    /// One that is not idempotent, such as a sum.
    Accumulate(&'static str, T, fn(T, T) -> T),
    /// The loop stores nothing but this value.
    Mark(T),
    Overwrite,
}

impl<T: Scalar> Merge<T> {
    pub(super) fn is(self, other: Self) -> bool {
        let key = |merge| match merge {
            Self::Settle(name, ..) | Self::Accumulate(name, ..) => (name, 0),
            Self::Mark(value) => ("mark", value.to_word()),
            Self::Overwrite => ("", 0),
        };
        key(self) == key(other)
    }

    /// What a mirror holds while no iteration has updated it.
    pub(super) fn neutral(self) -> T {
        match self {
            Self::Settle(_, identity, _) | Self::Accumulate(_, identity, _) => identity,
            Self::Mark(value) => T::from_word(value.to_word() ^ 1),
            Self::Overwrite => T::default(),
        }
    }

    /// Whether a mirror keeps a value that it has sent.
    pub(super) fn keeps(self) -> bool {
        matches!(self, Self::Settle(..) | Self::Overwrite)
    }

    fn apply(self, owned: T, sent: T) -> T {
        match self {
            Self::Settle(_, _, combine) | Self::Accumulate(_, _, combine) => combine(owned, sent),
            Self::Mark(_) | Self::Overwrite => sent,
        }
    }
}

#[inline]
fn differ<T: Scalar>(first: T, second: T) -> bool {
    first.to_word() != second.to_word()
}

/// One rank's part in a column.
pub(super) struct Replica<H: Storage> {
    pub name: &'static str,
    pub local: LocalCopy<H>,
    pub owners: Partition,
    /// For each mirror here, the value that it and its owner last agreed on.
    agreed: Column<H::Element>,
    /// The owner's side of that: for each other rank, and each element that this one owns.
    agreed_with: Column<H::Element>,
}

impl<H: Storage<Element: Element>> Replica<H> {
    /// What this rank does not own must be zero.
    pub fn new(name: &'static str, local: LocalCopy<H>, owners: Partition) -> Self {
        let others = usize::from(ranks::count() > 1);
        let (agreed, own) = (Column::zeroed(owners.total() * others), owners.own());
        Self { name, local, agreed, agreed_with: Column::zeroed(own.len() * ranks::count() * others), owners }
    }

    #[inline]
    pub fn owns(&self, index: usize) -> bool {
        self.owners.own().contains(&index)
    }

    #[inline]
    pub fn agreed_with(&self, peer: usize, index: usize) -> &Shared<H::Element> {
        &self.agreed_with[..][peer * self.owners.own().len() + index - self.owners.own().start]
    }

    /// Sets a mirror to what its owner knows it to hold.
    #[inline]
    pub fn set_mirror(&self, index: usize, value: H::Element) {
        self.local.cells()[index].set(value);
        self.agreed[..][index].set(value);
    }

    /// All ranks store the same value.
    pub fn set_everywhere(&self, index: usize, value: H::Element) {
        self.local.element(index).set(value);
        if self.owns(index) {
            let others = (0..ranks::count()).filter(|&peer| peer != ranks::rank());
            others.for_each(|peer| self.agreed_with(peer, index).set(value));
        } else {
            self.agreed[..][index].set(value);
        }
    }

    /// Brings the host's copy of these elements up to date, if a device has newer values.
    #[cfg_attr(not(feature = "gpu"), expect(unused_variables))]
    fn pull(&self, side: &Side) {
        #[cfg(feature = "gpu")]
        self.local.pull(&side.lists, &side.on_device);
    }

    fn push_all(&self, side: &Side) {
        if self.local.has_copies() {
            self.local.push(&side.lists.iter().flat_map(List::iter).collect::<Vec<_>>());
        }
    }

    /// Gives all these mirrors one value, without a message.
    pub fn fill_mirrors(&self, links: &Links, value: H::Element) {
        links.mirrors.lists.iter().flat_map(List::iter).for_each(|index| self.set_mirror(index, value));
        for (peer, list) in links.copies.lists.iter().enumerate() {
            list.iter().for_each(|index| self.agreed_with(peer, index).set(value));
        }
        self.push_all(&links.mirrors);
    }

    /// Undoes what loops have done to these mirrors.
    pub fn rewind_mirrors(&self, links: &Links) {
        let (cells, agreed) = (self.local.cells(), &self.agreed[..]);
        links
            .mirrors
            .lists
            .iter()
            .flat_map(List::iter)
            .for_each(|index| cells[index].set_if_different(agreed[index].get()));
        self.push_all(&links.mirrors);
    }

    /// Sends each peer the elements of `from` that `has_changed` picks, and gives `take` those that arrive for `to`.
    /// Returns the positions sent to each peer. `take` says whether it changed the element.
    fn swap_changes(
        &self,
        purpose: Purpose,
        [from, to]: [&Side; 2],
        has_changed: impl Fn(usize, usize, H::Element) -> bool + Sync,
        mut take: impl FnMut(usize, usize, H::Element) -> bool,
    ) -> Vec<Vec<usize>> {
        let cells = self.local.cells();
        let messages = parallel::tabulate(from.lists.len(), 1, |peer| {
            let list = &from.lists[peer];
            let mut changed = Vec::new();
            let picked = list.iter().enumerate().filter(|&(_, index)| has_changed(peer, index, cells[index].get()));
            picked.for_each(|(position, _)| changed.push(position));
            let message = changes::encode(list.len(), &changed, |position| cells[list.get(position)].get());
            ((!list.is_empty()).then_some(message), changed)
        });
        let (outgoing, sent): (Vec<_>, _) = messages.into_iter().unzip();
        let expected: Vec<bool> = to.lists.iter().map(|list| !list.is_empty()).collect();
        let (mut written, has_copies) = (Vec::new(), self.local.has_copies());
        for (peer, message) in ranks::exchange((self.name, purpose), &outgoing, &expected).into_iter().enumerate() {
            let list = &to.lists[peer];
            changes::decode(list.len(), &message, |position, value| {
                if take(peer, list.get(position), value) && has_copies {
                    written.push(list.get(position));
                }
            });
        }
        self.local.push(&written);
        sent
    }

    /// Mirrors to owners. Returns whether an element that this rank owns has changed.
    pub fn reduce(&self, links: &Links, merge: Merge<H::Element>) -> bool {
        self.pull(&links.mirrors);
        self.pull(&links.copies);
        let (cells, agreed, mut any) = (self.local.cells(), &self.agreed[..], false);
        let has_changed = |_, index: usize, value| differ(value, agreed[index].get());
        let sent =
            self.swap_changes(Purpose::Reduce, [&links.mirrors, &links.copies], has_changed, |peer, index, value| {
                let (agreed, owned) = (self.agreed_with(peer, index), cells[index].get());
                if !differ(value, agreed.get()) {
                    return false;
                }
                if merge.keeps() {
                    agreed.set(value);
                }
                let merged = merge.apply(owned, value);
                cells[index].set(merged);
                any |= differ(merged, owned);
                differ(merged, owned)
            });
        let sent = || {
            sent.iter()
                .zip(&links.mirrors.lists)
                .flat_map(|(sent, list)| sent.iter().map(|&position| list.get(position)))
        };
        if merge.keeps() {
            sent().for_each(|index| agreed[index].set(cells[index].get()));
        } else {
            sent().for_each(|index| cells[index].set(agreed[index].get()));
            if self.local.has_copies() {
                self.local.push(&sent().collect::<Vec<_>>());
            }
        }
        any
    }

    /// Owners to mirrors: what has changed, or `everything`.
    pub fn broadcast(&self, links: &Links, purpose: Purpose, everything: bool) {
        self.pull(&links.copies);
        let has_changed = |peer, index, value| {
            let agreed = self.agreed_with(peer, index);
            let is_sent = everything || differ(value, agreed.get());
            if is_sent {
                agreed.set(value);
            }
            is_sent
        };
        let agreed = &self.agreed[..];
        self.swap_changes(purpose, [&links.copies, &links.mirrors], has_changed, |_, index, value| {
            let is_new = differ(value, agreed[index].get());
            if is_new {
                self.set_mirror(index, value);
            }
            is_new
        });
    }

    /// Both ways in one step, for a column of one element. Returns whether the mirrors changed it.
    pub fn reduce_single(&self, merge: Merge<H::Element>) -> bool {
        self.local.download();
        let value = self.local.cells()[0].get();
        let has_changed = !self.owns(0) && differ(value, self.agreed[..][0].get());
        let all = ranks::all_gather((self.name, Purpose::Reduce), (has_changed, value));
        let owned = all[self.owners.owner(0)].1;
        let merged = all
            .iter()
            .filter(|(has_changed, _)| *has_changed)
            .fold(owned, |merged, &(_, sent)| merge.apply(merged, sent));
        self.set_everywhere(0, merged);
        differ(merged, owned)
    }
}
