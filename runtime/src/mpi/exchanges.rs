//! Sending what has changed between the owners of a column's elements and their mirrors.
//!
//! Kernels mark nothing. Both ends of a mirror remember the value that they last agreed on, and whatever differs
//! from it has changed. They remember that for one set of mirrors; the first broadcast to another sends everything.

use super::links::{Links, Side};
use super::merge::Merge;
use super::variables::Contribution;
use super::{Element, LocalCopy};
#[cfg(feature = "gpu")]
use crate::gpu::Resident;
use crate::memory::{Cells, Place, Scalar, Shared, Storage};
use crate::parallel;
use crate::ranks::{self, List, Partition, Purpose, changes};
use crate::sync::lock;
use std::sync::{Arc, Mutex};

/// Below this many listed elements, one thread makes all messages.
const LEAST_PARALLEL: usize = 1 << 16;

#[inline]
fn differ<T: Scalar>(first: T, second: T) -> bool {
    first.to_word() != second.to_word()
}

/// What one end remembers of a list's elements.
#[derive(Clone)]
enum Agreed<T> {
    /// At the owner: not known. At the mirrors: what they hold now.
    Unrecorded,
    All(T),
    Each(Vec<T>),
}

impl<T: Scalar> Agreed<T> {
    fn snapshot(list: &List, cells: &Cells<T>) -> Self {
        let mut values = Vec::with_capacity(list.len());
        list.zip(cells, 0.., |cell, _| values.push(cell.get()));
        Self::Each(values)
    }

    #[inline]
    fn get(&self, position: usize) -> Option<T> {
        match self {
            Self::Unrecorded => None,
            Self::All(value) => Some(*value),
            Self::Each(values) => Some(values[position]),
        }
    }

    #[inline]
    fn set(&mut self, list: &List, position: usize, value: T) {
        if let Self::All(common) = *self {
            *self = Self::Each(vec![common; list.len()]);
        }
        if let Self::Each(values) = self {
            values[position] = value;
        }
    }

    /// The positions in `list` whose cells hold something else.
    fn changes(&self, list: &List, cells: &Cells<T>) -> changes::Marks {
        match self {
            Self::Unrecorded => changes::Marks::all(list.len()),
            Self::All(common) => list.marks(cells, |_| std::iter::repeat(*common), |cell, old| differ(cell.get(), old)),
            Self::Each(values) => list.marks(cells, |run| values[run].iter(), |cell, &old| differ(cell.get(), old)),
        }
    }
}

/// Each list has an entry for each rank.
struct Agreement<T> {
    links: Arc<Links>,
    at_mirrors: Vec<Agreed<T>>,
    at_owner: Vec<Agreed<T>>,
}

struct Memory<T> {
    agreement: Option<Agreement<T>>,
    /// Whether all mirrors are still the zeros that they started as.
    is_pristine: bool,
}

impl<T: Scalar> Memory<T> {
    fn has(&self, links: &Arc<Links>) -> bool {
        self.agreement.as_ref().is_some_and(|agreement| Arc::ptr_eq(&agreement.links, links))
    }

    fn start(&mut self, links: &Arc<Links>, agreed: Agreed<T>) -> &mut Agreement<T> {
        self.is_pristine = false;
        let each = vec![agreed; ranks::count()];
        self.agreement.insert(Agreement { links: links.clone(), at_mirrors: each.clone(), at_owner: each })
    }

    fn of(&mut self, links: &Arc<Links>) -> &mut Agreement<T> {
        if !self.has(links) {
            self.start(links, if self.is_pristine { Agreed::All(T::default()) } else { Agreed::Unrecorded });
        }
        self.agreement.as_mut().expect("it has just been made")
    }
}

/// One rank's part in a column.
pub(super) struct Replica<H: Storage> {
    pub name: &'static str,
    pub local: LocalCopy<H>,
    pub owners: Partition,
    memory: Mutex<Memory<H::Element>>,
    /// For a column of one element, which needs no other memory: its value before a loop updated it.
    single: Shared<H::Element>,
}

impl<H: Storage<Element: Element>> Replica<H> {
    /// What this rank does not own must be zero.
    pub fn new(name: &'static str, local: LocalCopy<H>, owners: Partition) -> Self {
        let memory = Mutex::new(Memory { agreement: None, is_pristine: true });
        Self { name, local, owners, memory, single: Shared::default() }
    }

    #[inline]
    pub fn owns(&self, index: usize) -> bool {
        self.owners.own().contains(&index)
    }

    pub fn is_single(&self) -> bool {
        self.owners.total() == 1
    }

    /// The mirrors may hold anything.
    pub fn forget(&self) {
        *lock(&self.memory) = Memory { agreement: None, is_pristine: false };
    }

    /// The mirrors are about to change by other ways than exchanges.
    pub fn expect_answers(&self) {
        let mut memory = lock(&self.memory);
        memory.is_pristine = false;
        memory.agreement.iter_mut().for_each(|agreement| agreement.at_mirrors.fill(Agreed::Unrecorded));
    }

    /// A peer has been told the value of an element that this rank owns.
    pub fn note_mirror_of(&self, peer: usize, index: usize, value: H::Element) {
        if let Some(Agreement { links, at_owner, .. }) = &mut lock(&self.memory).agreement {
            let list = &links.copies.lists[peer];
            list.position(index).into_iter().for_each(|position| at_owner[peer].set(list, position, value));
        }
    }

    /// All ranks store the same value.
    pub fn set_everywhere(&self, index: usize, value: H::Element) {
        self.local.element(index).set(value);
        let mut memory = lock(&self.memory);
        memory.is_pristine = false;
        let Some(Agreement { links, at_mirrors, at_owner }) = &mut memory.agreement else { return };
        let (side, agreed) = if self.owns(index) { (&links.copies, at_owner) } else { (&links.mirrors, at_mirrors) };
        for (list, agreed) in side.lists.iter().zip(agreed) {
            list.position(index).into_iter().for_each(|position| agreed.set(list, position, value));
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
    pub fn fill_mirrors(&self, links: &Arc<Links>, value: H::Element) {
        let cells = self.local.cells();
        links.mirrors.prepare(cells);
        links.mirrors.lists.iter().for_each(|list| list.zip(cells, 0.., |cell, _| cell.set(value)));
        self.push_all(&links.mirrors);
        if self.is_single() {
            return self.single.set(value);
        }
        lock(&self.memory).start(links, Agreed::All(value));
    }

    /// Takes note of these mirrors, which are up to date, so that a loop's updates of them can be told.
    pub fn record_mirrors(&self, links: &Arc<Links>) {
        let (cells, mut memory) = (self.local.cells(), lock(&self.memory));
        if self.is_single() {
            return self.single.set(self.local.element(0).get());
        }
        let Agreement { at_mirrors, at_owner, .. } = memory.of(links);
        for (side, agreed) in [(&links.mirrors, at_mirrors), (&links.copies, at_owner)] {
            for (list, agreed) in side.lists.iter().zip(agreed).filter(|(_, it)| matches!(it, Agreed::Unrecorded)) {
                self.pull(side);
                *agreed = Agreed::snapshot(list, cells);
            }
        }
    }

    /// Undoes what loops have done to these mirrors.
    pub fn rewind_mirrors(&self, links: &Arc<Links>) {
        let cells = self.local.cells();
        if self.is_single() {
            return self.forget();
        }
        for (list, agreed) in links.mirrors.lists.iter().zip(&lock(&self.memory).of(links).at_mirrors) {
            list.zip(cells, 0.., |cell, position| agreed.get(position).into_iter().for_each(|old| cell.set(old)));
        }
        self.push_all(&links.mirrors);
    }

    /// Sends each peer the elements of `from` that differ from what is `agreed`, and returns the messages for `to`. `sent`
    /// is then given that peer's part of `agreed`, its list, and those elements.
    fn swap_changes(
        &self,
        purpose: Purpose,
        [from, to]: [&Side; 2],
        agreed: &mut [Agreed<H::Element>],
        sent: impl Fn(&mut Agreed<H::Element>, &List, &changes::Marks) + Sync,
    ) -> Vec<Vec<u8>> {
        let (cells, mut parts) = (self.local.cells(), Vec::from_iter(agreed.iter_mut().map(|agreed| (agreed, None))));
        let is_large = from.lists.iter().map(List::len).sum::<usize>() >= LEAST_PARALLEL;
        parallel::for_each_chunk(&mut parts, if is_large { 1 } else { from.lists.len() }, |first, parts| {
            for ((agreed, message), list) in parts.iter_mut().zip(&from.lists[first..]).filter(|(_, it)| !it.is_empty())
            {
                let changed = agreed.changes(list, cells);
                *message = Some(changed.encode(|position| cells[list.get(position)].get()));
                sent(agreed, list, &changed);
            }
        });
        let outgoing = Vec::from_iter(parts.into_iter().map(|(_, message)| message));
        let expected = Vec::from_iter(to.lists.iter().map(|list| !list.is_empty()));
        ranks::exchange((self.name, purpose), &outgoing, &expected)
    }

    /// Has `agreed` follow the cells that have `changed`.
    fn record(&self, agreed: &mut Agreed<H::Element>, list: &List, changed: &changes::Marks) {
        let cells = self.local.cells();
        match agreed {
            _ if changed.count() == 0 => {}
            Agreed::Each(values) if changed.count() < list.len() / 4 => {
                changed.for_each(|position| values[position] = cells[list.get(position)].get());
            }
            Agreed::Each(values) => list.zip(cells, values.iter_mut(), |cell, value| *value = cell.get()),
            _ => *agreed = Agreed::snapshot(list, cells),
        }
    }

    /// Mirrors to owners. Returns whether an element that this rank owns has changed.
    pub fn reduce(&self, links: &Arc<Links>, merge: Merge<H::Element>) -> bool {
        self.pull(&links.mirrors);
        self.pull(&links.copies);
        let (cells, has_copies, written) = (self.local.cells(), self.local.has_copies(), Mutex::new(Vec::new()));
        let mut memory = lock(&self.memory);
        let Agreement { at_mirrors, at_owner, .. } = memory.of(links);
        let sent = |agreed: &mut Agreed<H::Element>, list: &List, changed: &changes::Marks| {
            if merge.keeps() {
                return self.record(agreed, list, changed);
            }
            changed.for_each(|position| {
                agreed.get(position).into_iter().for_each(|old| cells[list.get(position)].set(old))
            });
            if has_copies {
                changed.for_each(|position| lock(&written).push(list.get(position)));
            }
        };
        let messages = self.swap_changes(Purpose::Reduce, [&links.mirrors, &links.copies], at_mirrors, sent);
        let (mut written, mut any) = (std::mem::take(&mut *lock(&written)), false);
        for ((message, list), agreed) in messages.iter().zip(&links.copies.lists).zip(at_owner) {
            changes::decode(list.len(), message, |position, value| {
                if agreed.get(position).is_some_and(|old| !differ(value, old)) {
                    return;
                } else if merge.keeps() {
                    agreed.set(list, position, value);
                }
                let (cell, owned) = (&cells[list.get(position)], cells[list.get(position)].get());
                let merged = merge.apply(owned, value);
                cell.set(merged);
                any |= differ(merged, owned);
                written.extend((has_copies && differ(merged, owned)).then(|| list.get(position)));
            });
        }
        self.local.push(&written);
        any
    }

    /// Owners to mirrors.
    pub fn broadcast(&self, links: &Arc<Links>, purpose: Purpose) {
        self.pull(&links.copies);
        let (cells, has_copies, mut memory) = (self.local.cells(), self.local.has_copies(), lock(&self.memory));
        if self.is_single() {
            let value = ranks::value_from((self.name, purpose), self.owners.owner(0), || self.local.element(0).get());
            return self.local.element(0).set(value);
        } else if !memory.has(links) {
            links.mirrors.prepare(cells);
        }
        let Agreement { at_mirrors, at_owner, .. } = memory.of(links);
        let sent = |agreed: &mut _, list: &_, changed: &_| self.record(agreed, list, changed);
        let (messages, mut written) =
            (self.swap_changes(purpose, [&links.copies, &links.mirrors], at_owner, sent), Vec::new());
        for ((message, list), agreed) in messages.iter().zip(&links.mirrors.lists).zip(at_mirrors) {
            if matches!(agreed, Agreed::All(_)) && !message.is_empty() {
                *agreed = Agreed::Unrecorded;
            }
            if matches!(agreed, Agreed::Unrecorded) && !has_copies {
                changes::decode(list.len(), message, |position, value| cells[list.get(position)].set(value));
                continue;
            }
            changes::decode(list.len(), message, |position, value| {
                let index = list.get(position);
                written.extend((has_copies && differ(value, cells[index].get())).then_some(index));
                cells[index].set(value);
                agreed.set(list, position, value);
            });
        }
        self.local.push(&written);
    }

    /// For a column of one element, which is reduced and broadcast in one step.
    pub fn contribution(&self) -> Contribution {
        self.local.download();
        let value = self.local.cells()[0].get();
        (!self.owns(0) && differ(value, self.single.get()), value.to_word())
    }

    /// Takes that of each rank. Without a `merge`, only its owner has changed it. Returns whether the mirrors did.
    pub fn conclude(&self, merge: Option<Merge<H::Element>>, all: impl Iterator<Item = Contribution>) -> bool {
        let all = Vec::from_iter(all.map(|(has_changed, word)| (has_changed, H::Element::from_word(word))));
        let owned = all[self.owners.owner(0)].1;
        let sent = all.iter().filter_map(|&(has_changed, sent)| merge.filter(|_| has_changed).zip(Some(sent)));
        let merged = sent.fold(owned, |merged, (merge, sent)| merge.apply(merged, sent));
        self.local.element(0).set(merged);
        differ(merged, owned)
    }
}
